//! Takes a run of seeds through the generator, the interpreter and the product, and keeps count.

use crate::generator::{self, Case};
use crate::interpreter::{Outcome, Stop, interpret};
use crate::product::{CONFIGURATIONS, Configuration, Difference, Executable};
use crate::setting;
use crate::shrink::shrink;
use crate::syntax::{Program, parse};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

const STEPS: u64 = 2_000_000;

/// One run of a case, and what it should do.
pub struct Trial {
    arguments: Vec<String>,
    expected: Outcome,
}

impl Trial {
    fn new(program: &Program, arguments: Vec<String>) -> Option<Self> {
        let expected = interpret(program, &arguments, STEPS);
        (!matches!(expected.stop, Some(Stop::OutOfSteps | Stop::Rejected))).then_some(Trial { arguments, expected })
    }

    /// The case at each of its sizes, or at smaller ones where those take too many steps.
    pub fn all(case: &Case) -> Vec<Self> {
        let source = generator::program([case]);
        let program = parse(&source).unwrap_or_else(|| panic!("the generator wrote no program:\n{source}"));
        assert_ne!(interpret(&program, &[], 100).stop, Some(Stop::Rejected), "in\n{source}");
        let at = |sizes: [u32; 2], divisor: u32| {
            let sizes = sizes.map(|side| side.div_ceil(divisor).to_string());
            Trial::new(&program, [case.seed.to_string()].into_iter().chain(sizes).collect())
        };
        case.sizes.iter().map_while(|&sizes| at(sizes, 1).or_else(|| at(sizes, 5))).collect()
    }

    /// Collecting at every allocation takes quadratic time, which on a long range would pass for a hang.
    fn configurations(&self) -> Vec<Configuration> {
        let is_long = self.arguments[1..].iter().any(|side| side.parse().is_ok_and(|side: u32| side > 1000));
        CONFIGURATIONS.iter().copied().filter(|(_, tuning)| !(is_long && tuning.contains("collect"))).collect()
    }

    /// What the trial exercises.
    pub fn traits(&self) -> Vec<String> {
        let values: Vec<_> =
            self.expected.output.split(|c| "{}\",; \n".contains(c)).filter(|word| !word.is_empty()).collect();
        let is_telling = |word: &&&str| word.parse().is_ok_and(|x: f64| x.is_finite() && x != 0.0 && x != 1.0);
        let traits = [
            (2 * values.iter().filter(is_telling).count() > values.len()).then(|| TELLING.to_owned()),
            self.expected.exact_until.map(|_| "in part compared only among configurations".to_owned()),
            self.expected.stop.map(|stop| format!("ends in {stop:?}")),
        ];
        traits.into_iter().flatten().collect()
    }
}

pub const TELLING: &str = "prints mostly finite numbers other than 0 and 1";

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
        let mut cases = cases.filter(|(trials, _)| !trials.is_empty()).take(count).peekable();
        let mut campaign = Campaign::default();
        while cases.peek().is_some() {
            campaign.test_together(&cases.by_ref().take(setting("PACK", 10)).collect::<Vec<_>>());
        }
        campaign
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
            let compare =
                |trial: &Trial| executable.compare(&trial.arguments, &trial.expected, &trial.configurations()).err();
            if let Some((trial, difference)) = trials.iter().find_map(|trial| Some((trial, compare(trial)?))) {
                self.report(case, &source, trial, difference);
            }
            let mut traits: BTreeSet<_> = executable.take_census().iter().map(|kind| format!("plan: {kind}")).collect();
            traits.extend(trials.iter().flat_map(Trial::traits));
            traits.into_iter().for_each(|name| *self.counts.entry(name).or_default() += 1);
            self.programs += 1;
        }
    }

    /// Keeps the smallest program that shows the difference: the whole pack, if the case alone does not.
    fn report(&mut self, case: &Case, pack: &str, trial: &Trial, mut difference: Difference) {
        let (symptom, configurations) = (difference.symptom, [CONFIGURATIONS[0], difference.configuration]);
        let mut builds_left: u32 = if self.failures.len() < setting("SHRINK", 1) { 400 } else { 1 };
        let mut still_differs = |program: &Program| {
            let trial = (builds_left > 0).then(|| Trial::new(program, trial.arguments.clone())).flatten();
            let Some(Trial { arguments, expected }) = trial else { return false };
            builds_left -= 1;
            let built = Executable::build(&program.to_string());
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
