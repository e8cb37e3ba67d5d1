//! The descriptors that the process already has, and the paths that are other names for them.
//!
//! Opening such a path makes a second way into the same file, with a position of its own, and may empty the file or
//! replace it. So output for `/dev/stdout`, or for the `log` of `>> log`, has to go through the descriptor itself.

use std::fs::{self, File};
use std::io;
use std::os::fd::{FromRawFd, RawFd};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use libc::{STDERR_FILENO, STDIN_FILENO, STDOUT_FILENO};

use super::{chain_of_links, folder_of};

/// The width of a terminal that does not tell its own.
pub const USUAL_WIDTH: usize = 80;

/// Takes the number of each standard stream that is closed, so that no file gets it. Using the stream still fails.
pub fn hold_closed_streams() {
    // Each is opened for the opposite of its use. `open` gives the lowest free number, which is the one wanted.
    let uses = [(STDIN_FILENO, libc::O_WRONLY), (STDOUT_FILENO, libc::O_RDONLY), (STDERR_FILENO, libc::O_RDONLY)];
    for (_, access) in uses.into_iter().filter(|&(stream, _)| access_of(stream).is_none()) {
        // SAFETY: both paths end in a zero.
        unsafe {
            if libc::open(c"/dev/null".as_ptr(), access) < 0 {
                libc::open(c"/".as_ptr(), libc::O_RDONLY);
            }
        }
    }
}

/// The descriptor that a path such as `/dev/stdout` or `/proc/self/fd/3` stands for, itself or through links.
pub fn named_by(path: &Path) -> Option<RawFd> {
    chain_of_links(path).find_map(|step| {
        let name = step.file_name()?.to_str()?;
        let descriptor = name.parse().ok().filter(|number: &RawFd| number.to_string() == name)?;
        (lists_descriptors(folder_of(&step)) && access_of(descriptor).is_some()).then_some(descriptor)
    })
}

/// The descriptor that must take what is written to a path, if there is one.
pub fn for_output(path: &Path) -> Option<RawFd> {
    let named = named_by(path);
    if matches!(named, Some(STDOUT_FILENO | STDERR_FILENO)) {
        return named;
    }
    let file = fs::metadata(path).ok().and_then(|about| identity(about.mode(), about.dev(), about.ino()));
    let is_that_file = |&stream: &RawFd| file.is_some() && is_writable(stream) && identity_at(stream) == file;
    [STDOUT_FILENO, STDERR_FILENO].into_iter().find(is_that_file).or(named)
}

/// Whether two descriptors are one, or lead to the same file, pipe or socket.
pub fn lead_to_one_place(a: RawFd, b: RawFd) -> bool {
    a == b || identity_at(a).is_some_and(|file| Some(file) == identity_at(b))
}

/// How many characters fit a line, if the descriptor is a terminal's.
pub fn terminal_width(descriptor: RawFd) -> Option<usize> {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: this request writes one `winsize`, and fails on all but a terminal.
    let is_terminal = unsafe { libc::ioctl(descriptor, libc::TIOCGWINSZ, &mut size) } == 0;
    is_terminal.then_some(if size.ws_col == 0 { USUAL_WIDTH } else { size.ws_col.into() })
}

pub fn is_readable(descriptor: RawFd) -> bool {
    matches!(access_of(descriptor), Some(libc::O_RDONLY | libc::O_RDWR))
}

pub fn is_writable(descriptor: RawFd) -> bool {
    matches!(access_of(descriptor), Some(libc::O_WRONLY | libc::O_RDWR))
}

/// Whether a descriptor is a file on a disk, and so never waits for another process.
pub fn is_file(descriptor: RawFd) -> bool {
    status_of(descriptor).is_some_and(|status| status.st_mode & libc::S_IFMT == libc::S_IFREG)
}

/// Whether a descriptor is a pipe or a socket whose reader has gone. A signal handler may call this.
pub fn has_lost_its_reader(descriptor: RawFd) -> bool {
    let mut watched = libc::pollfd { fd: descriptor, events: 0, revents: 0 };
    // SAFETY: `poll` writes to the one entry, and does not wait.
    unsafe { libc::poll(&mut watched, 1, 0) };
    watched.revents & (libc::POLLERR | libc::POLLHUP) != 0
}

/// A second descriptor that shares the position of the first.
pub fn duplicate(descriptor: RawFd) -> io::Result<File> {
    // SAFETY: this touches no memory.
    let copy = unsafe { libc::fcntl(descriptor, libc::F_DUPFD_CLOEXEC, STDERR_FILENO + 1) };
    // SAFETY: the copy is new, so nothing else owns it.
    if copy < 0 { Err(io::Error::last_os_error()) } else { Ok(unsafe { File::from_raw_fd(copy) }) }
}

/// Whether a folder is the one with this process's descriptors, under any of its names.
fn lists_descriptors(folder: &Path) -> bool {
    // These two count even where `/proc` is not mounted.
    if folder == "/dev/fd" || folder == "/proc/self/fd" {
        return true;
    }
    let (Ok(folder), Ok(process)) = (fs::canonicalize(folder), fs::canonicalize("/proc/self")) else { return false };
    // Each thread has the same list, in `task/THREAD/fd`.
    folder.ends_with("fd") && folder.starts_with(process)
}

/// `None` if the descriptor is closed.
fn access_of(descriptor: RawFd) -> Option<libc::c_int> {
    // SAFETY: this touches no memory.
    let flags = unsafe { libc::fcntl(descriptor, libc::F_GETFL) };
    (flags >= 0).then_some(flags & libc::O_ACCMODE)
}

fn status_of(descriptor: RawFd) -> Option<libc::stat> {
    // SAFETY: zeros are a valid `stat`, which is all that `fstat` writes to.
    unsafe {
        let mut status = std::mem::zeroed();
        (libc::fstat(descriptor, &mut status) == 0).then_some(status)
    }
}

fn identity_at(descriptor: RawFd) -> Option<(u64, u64)> {
    status_of(descriptor).and_then(|status| identity(status.st_mode, status.st_dev, status.st_ino))
}

/// What tells a file, a pipe or a socket from all others. A device has none, as all who open `/dev/null` share it.
fn identity(mode: u32, device: u64, inode: u64) -> Option<(u64, u64)> {
    matches!(mode & libc::S_IFMT, libc::S_IFREG | libc::S_IFIFO | libc::S_IFSOCK).then_some((device, inode))
}
