//! Joins generated code, the runtime and the program's C libraries into an executable, with the system's `cc`.

use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::{env, fs, io};

use tempfile::TempDir;

use crate::diagnostic::{Diagnostic, reason};

/// The runtime and the native library, built by `build.rs`.
static ARCHIVE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/libextend.a"));

/// What Rust's standard library needs from the system.
const SYSTEM_LIBRARIES: [&str; 4] = ["-lm", "-lpthread", "-ldl", "-lrt"];

/// A file of the user's for the linker.
pub struct Library {
    pub path: PathBuf,
    /// For a shared library, where the executable will look for it.
    pub run_time_folder: Option<PathBuf>,
}

/// A folder for files that only the C compiler sees.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Result<Self, Diagnostic> {
        tempfile::Builder::new().prefix("extendc-").tempdir().map(Self).map_err(|error| scratch_error(&error))
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: &[u8]) -> Result<PathBuf, Diagnostic> {
        let path = self.path(name);
        fs::write(&path, contents).map_err(|error| scratch_error(&error))?;
        Ok(path)
    }
}

pub fn link(objects: &[Vec<u8>], libraries: &[Library], scratch: &Scratch) -> Result<Vec<u8>, Diagnostic> {
    if ARCHIVE.is_empty() {
        return Err(Diagnostic::error("this extendc has no runtime").hint("build it without `EXTEND_ARCHIVE=skip`"));
    }
    let output = scratch.path("program");
    let mut linker = c_compiler();
    linker.arg("-o").arg(&output).args(["-Wl,--gc-sections,--as-needed,-z,noexecstack", "-Wl,--start-group"]);
    for (number, object) in objects.iter().enumerate() {
        linker.arg(scratch.write(&format!("program{number}.o"), object)?);
    }
    for library in libraries {
        linker.arg(&library.path);
        if let Some(folder) = &library.run_time_folder {
            linker.args(["-Xlinker", "-rpath", "-Xlinker"]).arg(folder);
        }
    }
    linker.arg(scratch.write("libextend.a", ARCHIVE)?).arg("-Wl,--end-group").args(SYSTEM_LIBRARIES);
    run(&mut linker, "cannot link the program")?;
    fs::read(output).map_err(|error| scratch_error(&error))
}

/// `cc`, or the command in `CC`, which may carry flags.
pub fn c_compiler() -> Command {
    let setting = env::var("CC").unwrap_or_default();
    let mut words = setting.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or("cc"));
    command.args(words).stdin(Stdio::null());
    command
}

/// Runs the C compiler, and gives its standard output. If it fails, its messages are shown under `title`.
pub fn run(compiler: &mut Command, title: &str) -> Result<Vec<u8>, Diagnostic> {
    let output = compiler.output().map_err(|error| {
        let name = compiler.get_program().display();
        Diagnostic::error(format!("cannot run the C compiler `{name}`: {}", reason(&error)))
            .note("extendc needs it to link programs")
            .hint("on Debian or Ubuntu, run `sudo apt-get install gcc libc6-dev`; or name another compiler in `CC`")
    })?;
    if !output.status.success() {
        return Err(Diagnostic::error(title).note(String::from_utf8_lossy(&output.stderr).trim_end()));
    }
    Ok(output.stdout)
}

fn scratch_error(error: &io::Error) -> Diagnostic {
    let cause = reason(error);
    Diagnostic::error(format!("cannot use the temporary folder `{}`: {cause}", env::temp_dir().display()))
        .hint("set `TMPDIR` to a folder with room to write")
}
