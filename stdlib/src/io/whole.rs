//! Writes a file whole or not at all: into a draft beside it, which takes its name once it is complete.

use std::ffi::{CString, c_char, c_int};
use std::fs;
use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::SeqCst;

use extend_runtime::Outcome;
use extend_runtime::native::{Call, Terminal};

use super::handles::{self, STDOUT};
use super::stream::Stream;
use super::{path_of, reason, shown};

/// Takes the next bytes of a file.
pub type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Outcome<()>;

/// The path `-` is standard output.
pub fn write_whole(call: &Call, path: &[u8], contents: impl FnOnce(Sink) -> Outcome<()>) -> Outcome<()> {
    if path == b"-" {
        return contents(&mut |bytes| handles::write_bytes(call, STDOUT, bytes));
    }
    handles::flush_files(call)?;
    let failed = |error| call.error(format!("cannot write `{}`: {}", shown(path), reason(&error)));
    let draft = Draft::for_path(path).map_err(failed)?;
    let mut stream = match &draft {
        Some(draft) => draft.create(&call.terminal()),
        None => Stream::open(path, b"a", &call.terminal()),
    }
    .map_err(failed)?;
    let written = contents(&mut |bytes| call.detached(|| stream.write_all(bytes)).map_err(failed));
    let closed = stream.close();
    written?;
    closed.and_then(|()| draft.map_or(Ok(()), Draft::publish)).map_err(failed)
}

/// The signals that stop a program, and that would otherwise leave the draft behind.
const STOPS: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

/// The path of the latest draft. It is never freed, as a handler on another thread may be reading it.
static DRAFT: AtomicPtr<c_char> = AtomicPtr::new(std::ptr::null_mut());

/// Removes its file when dropped.
struct Draft {
    path: PathBuf,
    target: PathBuf,
    permissions: Option<fs::Permissions>,
}

impl Draft {
    /// `None` for a device or a pipe, which must be written to and not replaced.
    fn for_path(path: &[u8]) -> io::Result<Option<Self>> {
        let mut target = path_of(path).to_owned();
        let permissions = match fs::metadata(&target) {
            Ok(existing) if !existing.is_file() || path == b"/dev/stdout" || path == b"/dev/stderr" => return Ok(None),
            // Renaming would get round the protection of a read-only file.
            Ok(existing) => fs::File::options().write(true).open(&target).map(|_| Some(existing.permissions()))?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        while let Ok(link) = fs::read_link(&target) {
            target = target.with_file_name(link);
        }
        // A process's number alone may be in use on another machine that shares the folder.
        let now = std::time::UNIX_EPOCH.elapsed().unwrap_or_default().as_nanos();
        let path = target.with_file_name(format!(".extend-{}-{now:x}.draft", std::process::id()));
        Ok(Some(Self { path, target, permissions }))
    }

    fn create(&self, terminal: &Terminal) -> io::Result<Stream> {
        let path = self.path.as_os_str().as_bytes();
        if DRAFT.swap(CString::new(path)?.into_raw(), SeqCst).is_null() {
            STOPS.into_iter().for_each(remove_draft_on);
        }
        let stream = Stream::open(path, b"wx", terminal)?;
        if let Some(permissions) = self.permissions.clone() {
            // Some file systems have no permissions to set.
            _ = fs::set_permissions(&self.path, permissions);
        }
        Ok(stream)
    }

    fn publish(self) -> io::Result<()> {
        fs::rename(&self.path, &self.target)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        _ = fs::remove_file(&self.path);
    }
}

fn remove_draft_on(signal: c_int) {
    extern "C" fn handle(signal: c_int) {
        // SAFETY: all three may be called in a handler, and the path is set before the handler is.
        unsafe {
            libc::unlink(DRAFT.load(SeqCst));
            libc::signal(signal, libc::SIG_DFL);
            libc::raise(signal);
        }
    }
    // SAFETY: the first call only reads. A signal that is ignored, as under `nohup`, or that C handles is left alone.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action);
        if action.sa_sigaction == libc::SIG_DFL {
            libc::signal(signal, handle as extern "C" fn(c_int) as libc::sighandler_t);
        }
    }
}
