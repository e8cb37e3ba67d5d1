//! What the end-to-end tests share: a scratch folder with a cache of its own, in which they run `extendc` as a user does.

#![allow(dead_code, reason = "each test crate that includes this module uses a part of it")]

pub mod mpi;
pub mod process;

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

pub use process::Finished;
use tempfile::TempDir;

/// Far more than any test needs on a busy machine.
pub const HANG_LIMIT: Duration = Duration::from_secs(120);

pub const EXTENDC: &str = env!("CARGO_BIN_EXE_extendc");

/// A path in the repository.
pub fn repository(path: impl AsRef<Path>) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap().join(path)
}

/// The files with this extension in a folder of the repository, in order. There is at least one.
pub fn files(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(repository(folder)).unwrap().map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = entries.filter(|path| path.extension().is_some_and(|it| it == extension)).collect();
    assert!(!paths.is_empty(), "{folder} has no .{extension} file");
    paths.sort();
    paths
}

pub fn finish(command: &mut Command) -> Finished {
    process::run(command, HANG_LIMIT)
}

/// The standard output of a command that must succeed without a word on standard error.
#[track_caller]
pub fn output_of(command: &mut Command) -> String {
    let finished = finish(command);
    assert!(finished.status.success() && finished.stderr.is_empty(), "{}\n{}", finished.status, finished.stderr);
    finished.stdout
}

/// A working directory that is removed afterwards.
pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A sandbox that holds `case.xtnd`.
    pub fn with_program(source: impl AsRef<[u8]>) -> Self {
        let sandbox = Self::new();
        sandbox.write("case.xtnd", source);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// A command that runs here, with the cache in `cache`.
    pub fn command(&self, program: impl AsRef<OsStr>, arguments: &[&str]) -> Command {
        let mut command = Command::new(program);
        command.args(arguments).current_dir(self.0.path()).env("EXTEND_CACHE_DIR", self.path("cache"));
        command.env_remove("EXTEND_THREADS");
        command
    }

    pub fn extendc(&self, arguments: &[&str]) -> Command {
        self.command(EXTENDC, arguments)
    }

    pub fn run(&self, arguments: &[&str]) -> Finished {
        finish(&mut self.extendc(arguments))
    }

    /// What `extendc` prints, when it must succeed quietly.
    #[track_caller]
    pub fn output(&self, arguments: &[&str]) -> String {
        output_of(&mut self.extendc(arguments))
    }

    /// What `extendc` says, when it must fail with this status.
    #[track_caller]
    pub fn failure(&self, status: i32, arguments: &[&str]) -> String {
        let finished = self.run(arguments);
        assert_eq!(finished.status.code(), Some(status), "{finished:#?}");
        finished.stderr
    }
}
