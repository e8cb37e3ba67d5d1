//! Tests the parts of the library that need files, pipes, signals or a C compiler. The rest is in `tests/programs`.

mod c_functions;
mod charts;
mod csv_reading;
mod descriptors;
mod drafts;
mod examples;
mod handles;
mod instances;
mod keys;
mod large_ranges;
mod manual;
mod matrices;
mod other_tables;
mod processors;
mod round_trips;
mod signals;
#[path = "../support/mod.rs"]
mod support;
mod table_reading;
mod workbooks;
mod write_table;
mod writing;

use std::process::Command;

use support::{Finished, Sandbox, finish};

/// A program that is built once, to be run many times.
struct Built(Sandbox);

impl std::ops::Deref for Built {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

impl Built {
    fn new(source: &str) -> Self {
        Self::in_sandbox(Sandbox::new(), source)
    }

    fn in_sandbox(sandbox: Sandbox, source: &str) -> Self {
        sandbox.write("case.xtnd", source);
        sandbox.output(&["build", "case.xtnd", "-o", "program"]);
        Self(sandbox)
    }

    fn program(&self, arguments: &[&str]) -> Command {
        self.command(self.path("program"), arguments)
    }

    /// Runs a shell command in which the program is `./program`.
    fn shell(&self, script: &str) -> Finished {
        finish(&mut self.command("sh", &["-c", script]))
    }

    /// Runs the program on one thread and on several, which must end alike.
    #[track_caller]
    fn outcome(&self, arguments: &[&str]) -> Finished {
        let [one, several] = ["1", "4"].map(|threads| finish(self.program(arguments).env("EXTEND_THREADS", threads)));
        assert_eq!((one.status, &one.stdout, &one.stderr), (several.status, &several.stdout, &several.stderr));
        several
    }

    /// What the program prints, when it must succeed quietly.
    #[track_caller]
    fn prints(&self, arguments: &[&str]) -> String {
        let finished = self.outcome(arguments);
        assert!(finished.status.success() && finished.stderr.is_empty(), "{arguments:?}: {finished:#?}");
        finished.stdout.trim_end().to_owned()
    }
}

/// The program must have ended with status 1, and an error that holds `words`.
#[track_caller]
fn assert_error(finished: &Finished, words: &str) {
    let first = finished.stderr.lines().find(|line| line.starts_with("error")).unwrap_or_default();
    assert!(finished.status.code() == Some(1) && first.contains(words), "no error with {words:?}: {finished:#?}");
}
