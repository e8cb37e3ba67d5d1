//! What users of other evaluators have met, and the limits: none of it may end in a signal, a hang or a wrong answer.

mod aggregates;
mod constants;
mod keys;
mod laziness;
mod limits;
mod linear;
mod memory;
mod relays;
mod scale;
#[path = "../support/mod.rs"]
mod support;
mod system;
mod waste;

use std::process::Command;
use support::{Finished, Sandbox, finish};

/// A built program, in a folder of its own.
struct Program {
    folder: Sandbox,
    tuning: &'static str,
}

impl Program {
    fn new(source: &str) -> Self {
        let folder = Sandbox::with_program(source);
        let built = folder.run(&["build", "case.xtnd", "-o", "program"]);
        assert!(built.status.success(), "{}\n{}", built.status, built.stderr);
        Program { folder, tuning: "" }
    }

    /// The program under `ulimit` with these flags.
    fn limited(&self, threads: u32, limit: &str) -> Command {
        let mut command = self.folder.command("sh", &["-c", &format!("ulimit {limit} && exec ./program \"$@\""), "sh"]);
        command.env("EXTEND_THREADS", threads.to_string()).env("EXTEND_TUNING", self.tuning);
        command
    }

    /// The program in 4 GB of address space, as on a cluster.
    fn capped(&self, threads: u32) -> Command {
        self.limited(threads, "-v 4194304")
    }

    /// Runs on one thread with no cap, and on eight with it.
    fn runs(&self, arguments: &[&str]) -> [Finished; 2] {
        [self.limited(1, "-c 0"), self.capped(8)].map(|mut command| finish(command.args(arguments)))
    }

    /// Checks the output of every run, and gives the most megabytes that any took.
    #[track_caller]
    fn prints(&self, expected: &str) -> i64 {
        let runs = self.runs(&[]);
        for run in &runs {
            assert!(run.status.success(), "{}: {}", run.status, run.stderr);
            assert_eq!(run.stdout, expected);
        }
        runs.iter().map(|run| run.peak_megabytes).max().unwrap()
    }
}

#[track_caller]
fn assert_refused(run: &Finished, words: &str) {
    assert_eq!(run.status.code(), Some(1), "{}: {}", run.status, run.stderr);
    assert!(run.error().contains(words), "{}", run.stderr);
}
