//! Starts a compiled program.

use std::ffi::OsString;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use crate::diagnostic::{Diagnostic, reason};

/// A linked program.
pub struct Executable {
    /// Its entry in the cache, if it could be put there.
    pub(super) path: Option<PathBuf>,
    pub(super) image: Vec<u8>,
}

/// One run that succeeded.
pub struct Measurement {
    pub seconds: f64,
    /// Hashes of standard output and standard error.
    pub output: [blake3::Hash; 2],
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

    /// Runs the program to its end, with `input` or nothing as its standard input.
    pub fn measure(
        &self,
        arguments: &[OsString],
        threads: u32,
        input: Option<&Path>,
    ) -> Result<Measurement, Diagnostic> {
        let input = input.unwrap_or(Path::new("/dev/null"));
        let input = File::open(input)
            .map_err(|error| Diagnostic::error(format!("cannot read `{}`: {}", input.display(), reason(&error))))?;
        let (run, status, messages) = self.launch(arguments, Some(threads), |command| {
            let (mut output, mut messages) = (blake3::Hasher::new(), tempfile::tempfile()?);
            command.stdin(input.try_clone()?).stdout(Stdio::piped()).stderr(messages.try_clone()?);
            // A profile is never the same twice.
            command.env_remove("EXTEND_PROFILE");
            let start = Instant::now();
            let mut child = command.spawn()?;
            child.stdout.take().map(|stream| output.update_reader(stream)).transpose()?;
            let status = child.wait()?;
            let seconds = start.elapsed().as_secs_f64();
            let mut text = Vec::new();
            messages.rewind().and_then(|()| messages.read_to_end(&mut text))?;
            Ok((Measurement { seconds, output: [output.finalize(), blake3::hash(&text)] }, status, text))
        })?;
        if !status.success() {
            _ = io::stderr().write_all(&messages);
            return Err(Diagnostic::error(format!("the program failed ({status}), so it cannot be timed")));
        }
        Ok(run)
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
