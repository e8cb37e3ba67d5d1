//! Writes what the compiler makes: to a file, whole or not at all, or to standard output.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use crate::diagnostic::{Diagnostic, reason};

/// How the name of a file starts until all of it is written.
pub const PARTIAL_PREFIX: &str = ".extendc-partial-";

/// Writes a file with `mode`, less the umask. A path of `-` is standard output.
pub fn write_file(path: &Path, contents: &[u8], mode: u32) -> Result<(), Diagnostic> {
    if path == "-" {
        return write_standard_output(contents);
    }
    let outcome = match fs::metadata(path) {
        // Devices and pipes are written to, not replaced.
        Ok(metadata) if !metadata.is_file() => fs::write(path, contents),
        Ok(_) => fs::canonicalize(path).and_then(|file| replace(&file, contents, mode)),
        Err(_) => replace(path, contents, mode),
    };
    outcome.map_err(|error| Diagnostic::error(format!("cannot write `{}`: {}", path.display(), reason(&error))))
}

/// A reader that has seen enough and closed the pipe is no error.
pub fn write_standard_output(contents: &[u8]) -> Result<(), Diagnostic> {
    let mut stream = io::stdout().lock();
    match stream.write_all(contents).and_then(|()| stream.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Diagnostic::error(format!("cannot write to standard output: {}", reason(&error))))
        }
        _ => Ok(()),
    }
}

/// Puts a file in place by a rename, which also works while the old one is running.
pub fn replace(path: &Path, contents: &[u8], mode: u32) -> io::Result<()> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(PARTIAL_PREFIX).permissions(Permissions::from_mode(mode));
    let mut partial = builder.tempfile_in(path.parent().unwrap_or(path))?;
    partial.as_file_mut().write_all(contents)?;
    // Closed first, since a file that is open for writing cannot be run.
    Ok(partial.into_temp_path().persist(path)?)
}
