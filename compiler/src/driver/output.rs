//! Writes what the compiler makes: to a file, whole or not at all, or to standard output.

use std::fs::{self, Permissions};
use std::io::{self, Write};
use std::os::fd::RawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use extend_runtime::files::{Draft, descriptors};

use crate::diagnostic::{Diagnostic, reason};

/// How the name of an entry of the cache starts until all of it is written.
pub const PARTIAL_PREFIX: &str = ".extendc-partial-";

/// Writes a file with `mode`, less the umask. A path of `-` is standard output.
pub fn write_file(path: &Path, contents: &[u8], mode: u32) -> Result<(), Diagnostic> {
    if path == "-" {
        return write_standard_output(contents);
    }
    let outcome = match descriptors::for_output(path) {
        Some(descriptor) => write_to(descriptor, contents),
        // Devices and pipes are written to, not replaced.
        None if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) => fs::write(path, contents),
        None => Draft::new(path, mode).and_then(|draft| {
            draft.file().write_all(contents)?;
            draft.publish(|step| step())
        }),
    };
    outcome.map_err(|error| Diagnostic::error(format!("cannot write `{}`: {}", path.display(), reason(&error))))
}

/// A reader that has seen enough and closed the pipe is no error.
pub fn write_standard_output(contents: &[u8]) -> Result<(), Diagnostic> {
    match write_to(libc::STDOUT_FILENO, contents) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Diagnostic::error(format!("cannot write to standard output: {}", reason(&error))))
        }
        _ => Ok(()),
    }
}

/// Rust's own `stdout` would pass over a stream that is closed in silence.
fn write_to(descriptor: RawFd, contents: &[u8]) -> io::Result<()> {
    descriptors::duplicate(descriptor)?.write_all(contents)
}

/// Puts an entry of the cache in place by a rename. It has a checksum, so there is no need to wait for the disk.
pub fn replace(path: &Path, contents: &[u8], mode: u32) -> io::Result<()> {
    let mut builder = tempfile::Builder::new();
    builder.prefix(PARTIAL_PREFIX).permissions(Permissions::from_mode(mode));
    let mut partial = builder.tempfile_in(path.parent().unwrap_or(path))?;
    partial.as_file_mut().write_all(contents)?;
    // Closed first, since a file that is open for writing cannot be run.
    Ok(partial.into_temp_path().persist(path)?)
}
