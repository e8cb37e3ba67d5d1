//! Takes a run of seeds through the generator, the interpreter and the product, and keeps count.

use crate::generator::{self, Case};
use crate::interpreter::{Outcome, Stop, interpret};
use crate::product::{CONFIGURATIONS, Configuration, Difference, Executable, USUAL_CONFIGURATIONS};
use crate::setting;
use crate::shrink::shrink;
use crate::syntax::{Program, parse};
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::sync::Mutex;

const STEPS: u64 = 2_000_000;

/// One run of a case, and what it should do.
pub struct Trial {
    pub arguments: Vec<String>,
    expected: Outcome,
    configurations: &'static [Configuration],
}

impl Trial {
    fn new(program: &Program, arguments: Vec<String>) -> Option<Self> {
        let expected = interpret(program, &arguments, STEPS);
        let has_ended = !matches!(expected.stop, Some(Stop::OutOfSteps | Stop::Rejected));
        has_ended.then_some(Trial { arguments, expected, configurations: CONFIGURATIONS })
    }

    /// A run that is beyond the interpreter, so that thunks are the judge.
    fn large(arguments: Vec<String>) -> Self {
        let expected = Outcome { output: String::new(), stop: None, exact_until: Some(0) };
        Trial { arguments, expected, configurations: USUAL_CONFIGURATIONS }
    }

    pub fn is_large(&self) -> bool {
        self.configurations == USUAL_CONFIGURATIONS
    }

    /// The case at each of its sizes, or at smaller ones where those take too many steps.
    pub fn all(case: &Case) -> Vec<Self> {
        let source = generator::program([case]);
        let program = parse(&source).unwrap_or_else(|| panic!("the generator wrote no program:\n{source}"));
        assert_ne!(interpret(&program, &[], 100).stop, Some(Stop::Rejected), "in\n{source}");
        let arguments = |[rows, columns]: [u32; 2]| vec![case.seed.to_string(), rows.to_string(), columns.to_string()];
        let at = |sizes: [u32; 2], by: u32| Trial::new(&program, arguments(sizes.map(|side| side.div_ceil(by))));
        let mut trials: Vec<_> = case.sizes.iter().map_while(|&sizes| at(sizes, 1).or_else(|| at(sizes, 5))).collect();
        if !trials.is_empty() && case.seed.is_multiple_of(setting("LARGE", 25)) {
            trials.push(Trial::large(arguments(case.large_sizes)));
        }
        trials
    }

    /// What the trial exercises.
    pub fn traits(&self) -> Vec<String> {
        if self.is_large() {
            return vec!["also run at a large size".to_owned()];
        }
        let values: Vec<_> =
            self.expected.output.split(|c| "{}\",; \n".contains(c)).filter(|word| !word.is_empty()).collect();
        let is_telling =
            |word: &&&str| word.parse().map_or(**word != "empty", |x: f64| x.is_finite() && x != 0.0 && x != 1.0);
        let traits = [
            (2 * values.iter().filter(is_telling).count() > values.len()).then(|| TELLING.to_owned()),
            self.expected.exact_until.map(|_| "in part compared only among configurations".to_owned()),
            self.expected.stop.map(|stop| format!("ends in {stop:?}")),
        ];
        traits.into_iter().flatten().collect()
    }
}

pub const TELLING: &str = "prints mostly text, or finite numbers other than 0 and 1";

#[derive(Default)]
pub struct Campaign {
    pub programs: u64,
    /// How many programs had each trait or used each kind of plan.
    pub counts: BTreeMap<String, u64>,
    pub failures: Vec<String>,
}

impl Campaign {
    /// Tests `count` programs. One that takes too many steps is passed over and does not count.
    pub fn run(first_seed: u64, count: usize) -> Self {
        let cases = (first_seed..).map(generator::case).map(|case| (Trial::all(&case), case));
        let cases = Mutex::new(cases.filter(|(trials, _)| !trials.is_empty()).take(count));
        let next_pack = || Vec::from_iter(cases.lock().unwrap().by_ref().take(setting("PACK", 10)));
        let job = || {
            let mut campaign = Campaign::default();
            std::iter::repeat_with(next_pack)
                .take_while(|pack| !pack.is_empty())
                .for_each(|pack| campaign.test_together(&pack));
            campaign
        };
        std::thread::scope(|scope| {
            let jobs: Vec<_> = (0..setting("JOBS", 2)).map(|_| scope.spawn(job)).collect();
            jobs.into_iter().map(|job| job.join().unwrap()).fold(Campaign::default(), Campaign::joined)
        })
    }

    fn joined(mut self, other: Self) -> Self {
        self.programs += other.programs;
        other.counts.into_iter().for_each(|(name, count)| *self.counts.entry(name).or_default() += count);
        self.failures.extend(other.failures);
        self
    }

    fn test_together(&mut self, pack: &[(Vec<Trial>, Case)]) {
        let source = generator::program(pack.iter().map(|(_, case)| case));
        let executable = match Executable::build(&source) {
            Ok(executable) => executable,
            Err(difference) if pack.len() == 1 => return self.report(&pack[0].1, &source, &pack[0].0[0], difference),
            Err(difference) => {
                let before = self.failures.len();
                pack.chunks(1).for_each(|alone| self.test_together(alone));
                if self.failures.len() == before {
                    self.report(&pack[0].1, &source, &pack[0].0[0], difference);
                }
                return;
            }
        };
        for (trials, case) in pack {
            let trials: Vec<_> =
                trials.iter().filter(|trial| !trial.is_large() || executable.can_afford(&trial.arguments)).collect();
            let compare =
                |trial: &Trial| executable.compare(&trial.arguments, &trial.expected, trial.configurations).err();
            if let Some((trial, difference)) = trials.iter().find_map(|trial| Some((trial, compare(trial)?))) {
                self.report(case, &source, trial, difference);
            }
            let mut traits = executable.take_census();
            traits.extend(trials.into_iter().flat_map(Trial::traits));
            traits.extend(case.subjects.iter().map(|subject| format!("routine: {subject}")));
            traits.into_iter().for_each(|name| *self.counts.entry(name).or_default() += 1);
            self.programs += 1;
        }
    }

    /// Keeps the smallest program that shows the difference: the whole pack, if the case alone does not.
    fn report(&mut self, case: &Case, pack: &str, trial: &Trial, mut difference: Difference) {
        let (symptom, configurations) = (difference.symptom, [CONFIGURATIONS[0], difference.configuration]);
        let mut builds_left: u32 = if self.failures.len() < setting("SHRINK", 1) { 400 } else { 1 };
        let mut still_differs = |program: &Program| {
            let again = |arguments| match trial.is_large() {
                true => Some(Trial::large(arguments)),
                false => Trial::new(program, arguments),
            };
            let again = (builds_left > 0).then(|| again(trial.arguments.clone())).flatten();
            let Some(Trial { arguments, expected, .. }) = again else { return false };
            builds_left -= 1;
            let built = Executable::build(&program.to_string());
            if trial.is_large() && built.as_ref().is_ok_and(|executable| !executable.can_afford(&arguments)) {
                return false;
            }
            let found = built.and_then(|executable| executable.compare(&arguments, &expected, &configurations)).err();
            found.filter(|found| found.symptom == symptom).map(|found| difference = found).is_some()
        };
        let alone = parse(&generator::program([case])).expect("it was parsed before");
        let source =
            if still_differs(&alone) { shrink(alone, &mut still_differs).to_string() } else { pack.to_owned() };
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("differential-{}.xtnd", case.seed));
        fs::write(&path, source).unwrap();
        let failure = format!("{} {}\n  {difference}", path.display(), trial.arguments.join(" "));
        println!("{failure}");
        self.failures.push(failure);
    }
}
