//! Tests programs on the ranks of an MPI job: what is shared, effects, errors, lost ranks, and the commands.

mod command;
mod effects;
mod failures;
mod hosts;
mod sharing;
#[path = "../support/mod.rs"]
mod support;

use std::process::Command;

use support::mpi::Mpi;
use support::{Sandbox, finish};

/// A program that has been built for MPI, as `program`.
struct Built {
    sandbox: Sandbox,
    mpi: Mpi,
}

impl Built {
    fn new(mpi: Mpi, source: &str) -> Self {
        Self::in_sandbox(mpi, Sandbox::with_program(source))
    }

    #[track_caller]
    fn in_sandbox(mpi: Mpi, sandbox: Sandbox) -> Self {
        let built = mpi.build(&sandbox, "case.xtnd", "program");
        assert!(built.status.success() && built.stderr.is_empty(), "{}", built.stderr);
        Self { sandbox, mpi }
    }

    fn job(&self, ranks: u32, arguments: &[&str]) -> Command {
        let mut job = self.mpi.job(&self.sandbox, ranks, "program");
        job.args(arguments);
        job
    }

    /// The output and the profile of a job that must succeed.
    #[track_caller]
    fn profiled(&self, ranks: u32, arguments: &[&str]) -> (String, String) {
        let finished = finish(self.job(ranks, arguments).env("EXTEND_PROFILE", "1"));
        assert!(finished.status.success(), "{}", finished.stderr);
        (finished.stdout, finished.stderr)
    }
}

/// What a profile says was sent for a variable: `totals`, `cells` or `both`.
fn sent<'a>(profile: &'a str, variable: &str) -> Option<&'a str> {
    let mut lines = profile.lines().skip_while(|line| !line.starts_with("ranks: "));
    lines.find(|line| line.contains(&format!("`{variable}` in")))?.split_whitespace().nth(3)
}
