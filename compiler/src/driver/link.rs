//! Joins generated code, the runtime and the program's C libraries into an executable, with the system's `cc`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, io};

use tempfile::TempDir;

use super::headers;
use crate::diagnostic::{Diagnostic, reason};
use crate::ir::{Callee, ExprKind, Function, Program, Slot};

/// The runtime and the native library, built by `build.rs`.
static ARCHIVE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/natives.a"));
/// The same with tables, charts and `solve`. It takes longer to link.
static FULL_ARCHIVE: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/full.a"));

/// What Rust's standard library needs from the system.
const SYSTEM_LIBRARIES: [&str; 4] = ["-lm", "-lpthread", "-ldl", "-lrt"];

/// A file of the user's for the linker.
pub enum Library {
    /// An object or an archive. The linker must be told if it holds what Clang makes with `-flto`.
    Static { path: PathBuf, has_bitcode: bool },
    /// A shared library, whose path is absolute. If its SONAME would not lead to it, the linker is given a copy
    /// without one.
    Shared { path: PathBuf, without_soname: Option<Vec<u8>> },
}

impl Library {
    /// Adds the library to the linker's command. If a copy stands in for it, this gives the path of the copy and its own.
    fn add_to(&self, linker: &mut Command, copy_path: PathBuf) -> io::Result<Option<(PathBuf, &Path)>> {
        match self {
            Self::Static { path, has_bitcode } => _ = linker.arg(path).args(has_bitcode.then_some("-flto")),
            Self::Shared { path, without_soname } => {
                // Unlike the newer kind of search path, this one also serves for the libraries that the library needs.
                linker.args(["-Wl,--disable-new-dtags", "-Xlinker", "-rpath", "-Xlinker"]).args(path.parent());
                if let Some(copy) = without_soname {
                    fs::write(&copy_path, copy)?;
                    // The slashes make room for the library's own path, which will be written over this one.
                    let padded =
                        OsString::from_iter(["/".repeat(path.as_os_str().len()).into(), copy_path.into_os_string()]);
                    linker.arg(&padded);
                    return Ok(Some((padded.into(), path)));
                }
                linker.arg(path);
            }
        }
        Ok(None)
    }
}

/// An executable asks for a library without a SONAME by the path that the linker was given. This changes that path to
/// one that is no longer.
fn redirect(image: &mut [u8], from: &Path, to: &Path) {
    let [from, to] = [from, to].map(|path| path.as_os_str().as_encoded_bytes());
    if let Some(start) = image.windows(from.len()).position(|bytes| bytes == from) {
        image[start..][..from.len()].fill(0);
        image[start..][..to.len()].copy_from_slice(to);
    }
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

    /// A folder here that holds `extend.h`.
    pub fn include_folder(&self) -> Result<PathBuf, Diagnostic> {
        let folder = self.path("include");
        headers::install(&folder).map_err(|error| scratch_error(&error))?;
        Ok(folder)
    }

    pub fn write(&self, name: &str, contents: &[u8]) -> Result<PathBuf, Diagnostic> {
        let path = self.path(name);
        fs::write(&path, contents).map_err(|error| scratch_error(&error))?;
        Ok(path)
    }
}

pub fn link(
    mut linker: Command,
    program: &Program,
    objects: &[Vec<u8>],
    libraries: &[Library],
    scratch: &Scratch,
) -> Result<Vec<u8>, Diagnostic> {
    let archive = archive_for(program);
    if archive.is_empty() {
        let error = Diagnostic::error("this extendc was built without the runtime that the program needs");
        return Err(error.hint("build it with `EXTEND_ARCHIVE` unset"));
    }
    let output = scratch.path("program");
    linker.arg("-o").arg(&output).args(["-Wl,--gc-sections,--as-needed,-z,noexecstack", "-Wl,--start-group"]);
    for (number, object) in objects.iter().enumerate() {
        linker.arg(scratch.write(&format!("program{number}.o"), object)?);
    }
    let stand_ins = add_libraries(&mut linker, libraries, scratch)?;
    linker.arg(scratch.write("libextend.a", archive)?).arg("-Wl,--end-group").args(SYSTEM_LIBRARIES);
    finish(&mut linker, &output, &stand_ins)
}

/// Joins a program's C libraries into one shared library, which calls a shared runtime.
pub fn shared(
    program: &Program,
    libraries: &[Library],
    runtime: &Path,
    scratch: &Scratch,
) -> Result<Vec<u8>, Diagnostic> {
    let output = scratch.path("functions.so");
    let mut linker = c_compiler();
    linker.arg("-shared").arg("-o").arg(&output).arg("-Wl,-Bsymbolic,--no-undefined,--no-as-needed,-z,noexecstack");
    linker.args(program.externs.iter().map(|function| format!("-Wl,--undefined=extend_{}", function.name)));
    let stand_ins = add_libraries(linker.arg("-Wl,--start-group"), libraries, scratch)?;
    linker.arg("-Wl,--end-group").arg(runtime).args(SYSTEM_LIBRARIES);
    finish(&mut linker, &output, &stand_ins)
}

/// Gives the path of each copy that stands in for a library, with the library's own.
fn add_libraries<'a>(
    linker: &mut Command,
    libraries: &'a [Library],
    scratch: &Scratch,
) -> Result<Vec<(PathBuf, &'a Path)>, Diagnostic> {
    let mut stand_ins = Vec::new();
    for (number, library) in libraries.iter().enumerate() {
        let added = library.add_to(linker, scratch.path(&format!("shared{number}.so")));
        stand_ins.extend(added.map_err(|error| scratch_error(&error))?);
    }
    Ok(stand_ins)
}

fn finish(linker: &mut Command, output: &Path, stand_ins: &[(PathBuf, &Path)]) -> Result<Vec<u8>, Diagnostic> {
    run(linker, "cannot link the program")?;
    let mut image = fs::read(output).map_err(|error| scratch_error(&error))?;
    stand_ins.iter().for_each(|(copy, library)| redirect(&mut image, copy, library));
    Ok(image)
}

fn archive_for(program: &Program) -> &'static [u8] {
    let mut needs_full = false;
    let globals = program.globals.iter().flat_map(Slot::expressions);
    for expression in program.functions.iter().flat_map(Function::expressions).chain(globals) {
        expression.walk(&mut |part| {
            needs_full |= matches!(part.kind, ExprKind::Call(Callee::Native(native), _) if native.needs_full_archive);
        });
    }
    if needs_full { FULL_ARCHIVE } else { ARCHIVE }
}

/// `cc`, or the command in `CC`, which may carry flags.
pub fn c_compiler() -> Command {
    let setting = env::var("CC").unwrap_or_default();
    let mut words = setting.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or("cc"));
    command.args(words).stdin(Stdio::null());
    command
}

/// Whether `CC` names a C compiler, or else `cc` is on the path.
pub fn has_c_compiler() -> bool {
    c_compiler().get_program() != "cc"
        || env::var_os("PATH").is_none_or(|path| env::split_paths(&path).any(|folder| folder.join("cc").exists()))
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
