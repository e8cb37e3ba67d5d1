//! Compiles a program, runs it in every configuration, and compares what it does with what the interpreter did.

use crate::interpreter::{Outcome, Stop};
use crate::setting;
use crate::support::{EXTENDC, Finished, Sandbox, finish, process};
use crate::work::Counted;
use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fmt;
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

/// A number of threads, and a value of `EXTEND_TUNING`.
pub type Configuration = (u32, &'static str);

/// The plainest comes first: where the interpreter cannot judge, the others are held against it.
pub const CONFIGURATIONS: &[Configuration] = &[
    (1, "no-kernels"),
    (1, ""),
    (1, "tiny"),
    (2, "tiny"),
    (8, "tiny"),
    (2, "tiny,collect"),
    (2, "tiny,no-kernels,collect"),
    (8, "tiny,no-kernels"),
];

/// For large sizes, with the thresholds that users have.
pub const USUAL_CONFIGURATIONS: &[Configuration] = &[CONFIGURATIONS[0], (1, ""), (2, ""), (8, ""), (2, "no-kernels")];

/// What thunks may take over a large case, if it is to be tried.
const AFFORDABLE: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Symptom {
    DoesNotCompile,
    /// A hang too.
    Signal,
    Output,
    Status,
    Message,
    /// Far more than thunks take.
    Memory,
    /// More counted work, or more of it wasted, than the bounds allow.
    Work,
}

pub struct Difference {
    pub symptom: Symptom,
    pub configuration: Configuration,
    detail: String,
}

impl fmt::Display for Difference {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (threads, tuning) = self.configuration;
        write!(out, "{:?} with EXTEND_THREADS={threads} EXTEND_TUNING={tuning}: {}", self.symptom, self.detail)
    }
}

pub struct Executable {
    folder: Sandbox,
    /// What the runs since the last census have done.
    traits: RefCell<BTreeSet<String>>,
}

impl Executable {
    pub fn build(source: &str) -> Result<Self, Difference> {
        let folder = Sandbox::with_program(source);
        let mut build =
            folder.command(setting("COMPILER", EXTENDC.to_owned()), &["build", "case.xtnd", "-o", "program"]);
        let built = finish(build.args(setting("FLAGS", String::new()).split_whitespace()));
        if built.status.success() {
            return Ok(Self { folder, traits: RefCell::default() });
        }
        let mut complaint =
            built.stderr.lines().skip_while(|line| !line.starts_with("error") && !line.contains("panicked"));
        let detail = format!("{}\n{}", built.status, complaint.by_ref().take(8).collect::<Vec<_>>().join("\n"));
        Err(Difference { symptom: Symptom::DoesNotCompile, configuration: CONFIGURATIONS[0], detail })
    }

    fn run(
        &self,
        arguments: &[String],
        (threads, tuning): Configuration,
        patience: Duration,
    ) -> (Finished, Option<Counted>) {
        let words = setting("UNDER", String::new()) + " ./program";
        let mut words = words.split_whitespace();
        let mut command = self.folder.command(words.next().unwrap(), &[]);
        command.args(words).args(arguments).env("EXTEND_THREADS", threads.to_string());
        command.env("EXTEND_TUNING", format!("{tuning},census=census").trim_start_matches(','));
        self.folder.write("census", "");
        let (finished, census) = (process::run(&mut command, patience), self.folder.read("census"));
        let kinds = census.lines().filter(|line| Counted::parse(line).is_none());
        self.traits.borrow_mut().extend(kinds.map(|kind| format!("plan: {kind}")));
        (finished, census.lines().find_map(Counted::parse))
    }

    /// Whether thunks come to an end soon, and far from the limits on which configurations may differ.
    pub fn can_afford(&self, arguments: &[String]) -> bool {
        let (run, _) = self.run(arguments, CONFIGURATIONS[0], AFFORDABLE);
        run.status.signal() != Some(libc::SIGKILL) && !run.error().contains("out of memory")
    }

    /// The kinds of plan that the runs since the last census have used, and how their work compared with that of thunks.
    pub fn take_census(&self) -> BTreeSet<String> {
        self.traits.take()
    }

    pub fn compare(
        &self,
        arguments: &[String],
        expected: &Outcome,
        configurations: &[Configuration],
    ) -> Result<(), Difference> {
        let mut plainest = None;
        for &configuration in configurations {
            let run = self.run(arguments, configuration, Duration::from_secs(setting("PATIENCE", 30)));
            let (plain, by_thunks) = plainest.as_ref().unwrap_or(&run);
            let excess =
                || self.excess(arguments, &run, *by_thunks, configuration).map(|detail| (Symptom::Work, detail));
            if let Some((symptom, detail)) = disagreement(&run.0, expected, plain).or_else(excess) {
                return Err(Difference { symptom, configuration, detail });
            }
            plainest.get_or_insert(run);
        }
        Ok(())
    }

    /// Only on one thread does the leader count all the work, and no time spent waiting.
    fn excess(
        &self,
        arguments: &[String],
        (finished, run): &(Finished, Option<Counted>),
        by_thunks: Option<Counted>,
        (threads, tuning): Configuration,
    ) -> Option<String> {
        let Some((run, by_thunks)) = run.zip(by_thunks) else { return Some("the work was not counted".to_owned()) };
        if (threads, tuning) == (1, "") {
            self.traits.borrow_mut().extend(run.traits(&by_thunks));
        }
        let over = |by_thunks: &Counted| run.excess_over(by_thunks, tuning == "tiny", !finished.status.success());
        let excess = over(&by_thunks).filter(|_| threads == 1).and_then(|detail| {
            // This tuning also has short chains of layers completed early, with or without kernels.
            let alike = (tuning == "tiny").then(|| self.run(arguments, (1, "tiny,no-kernels"), AFFORDABLE).1);
            alike.flatten().map_or(Some(detail), |by_thunks| over(&by_thunks))
        });
        run.breach_of_budget().or(excess)
    }
}

fn disagreement(run: &Finished, expected: &Outcome, plainest: &Finished) -> Option<(Symptom, String)> {
    let ending = format!("{}, {}", run.status, run.stderr.trim_start().lines().take(3).collect::<Vec<_>>().join(" "));
    let ended_as_expected = match expected.stop {
        _ if expected.exact_until.is_some() => run.status == plainest.status,
        Some(Stop::Error(word)) => run.status.code() == Some(1) && run.error().contains(word),
        _ => run.status.success() && run.stderr.is_empty(),
    };
    let certain = &expected.output[..expected.exact_until.unwrap_or(expected.output.len())];
    let is_open_ended = expected.exact_until.is_some() && run.stdout.starts_with(certain);
    let output = if is_open_ended { &plainest.stdout } else { certain };
    if !matches!(run.status.code(), Some(0 | 1)) {
        Some((Symptom::Signal, ending))
    } else if !ended_as_expected {
        Some((Symptom::Status, format!("expected {:?}, got {ending}", expected.stop)))
    } else if run.stdout != output {
        Some((Symptom::Output, first_difference(output, &run.stdout)))
    } else if run.stderr != plainest.stderr {
        Some((Symptom::Message, format!("expected\n{}got\n{}", plainest.stderr, run.stderr)))
    } else if run.peak_megabytes > (4 * plainest.peak_megabytes).max(process::own_peak_megabytes()) + 200 {
        Some((Symptom::Memory, format!("{} MB, against {} by thunks", run.peak_megabytes, plainest.peak_megabytes)))
    } else {
        None
    }
}

pub fn first_difference(expected: &str, actual: &str) -> String {
    let same = expected.bytes().zip(actual.bytes()).take_while(|(a, b)| a == b).count();
    let [expected_part, actual_part] =
        [expected, actual].map(|text| text.chars().skip(same.saturating_sub(30)).take(70).collect::<String>());
    format!("on line {}, expected {expected_part:?}, got {actual_part:?}", expected[..same].matches('\n').count() + 1)
}
