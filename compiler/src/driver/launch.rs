//! Starts a compiled program.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::diagnostic::{Diagnostic, reason};

/// A linked program.
pub struct Executable {
    /// Its entry in the cache, if it could be put there.
    pub(super) path: Option<PathBuf>,
    pub(super) image: Vec<u8>,
}

impl Executable {
    /// Hands `start` a command that runs the program with `arguments`, the first of which is its name.
    ///
    /// If the cached file will not start, say because it has just been evicted or its file system runs nothing, the
    /// program is started from memory.
    pub fn launch<T>(
        &self,
        arguments: &[OsString],
        threads: Option<u32>,
        start: impl Fn(&mut Command) -> io::Result<T>,
    ) -> Result<T, Diagnostic> {
        let start_from = |path: &Path| {
            let mut command = Command::new(path);
            command.arg0(&arguments[0]).args(&arguments[1..]);
            start(command.envs(threads.map(|count| ("EXTEND_THREADS", count.to_string()))))
        };
        if let Some(Ok(started)) = self.path.as_deref().map(start_from) {
            return Ok(started);
        }
        self.in_memory()
            .and_then(|file| start_from(Path::new(&format!("/proc/self/fd/{}", file.as_raw_fd()))))
            .map_err(|error| Diagnostic::error(format!("cannot start the compiled program: {}", reason(&error))))
    }

    fn in_memory(&self) -> io::Result<File> {
        // SAFETY: the name is a C string.
        let descriptor = unsafe { libc::memfd_create(c"extend".as_ptr(), libc::MFD_CLOEXEC) };
        if descriptor < 0 {
            return Err(io::Error::last_os_error());
        }
        // SAFETY: the descriptor is open, and nothing else owns it.
        let mut file = unsafe { File::from_raw_fd(descriptor) };
        file.write_all(&self.image)?;
        Ok(file)
    }
}
