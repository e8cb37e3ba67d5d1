//! Writes a file whole or not at all: into a draft beside it, which takes its name once it is safe on the disk.
//!
//! Some files can be written but not replaced: one that is a mount point, as in a container, and one whose folder is
//! read-only or somebody else's. There the finished draft is copied over the file, once the disk has given the room.

use std::ffi::CString;
use std::fs::{self, File};
use std::hash::{BuildHasher, RandomState};
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use super::{chain_of_links, folder_of};

/// The next contents of a file. If it is dropped before it is published, nothing has changed.
pub struct Draft {
    file: File,
    /// `None` if the draft has no name: it is hidden, or it is elsewhere as the target's folder takes no new file.
    path: Option<PathBuf>,
    is_hidden: bool,
    target: PathBuf,
}

impl Draft {
    /// Starts a draft for a path, or for the file that it links to. The draft has `mode`, less the umask.
    pub fn new(path: &Path, mode: u32) -> io::Result<Self> {
        let target = chain_of_links(path).last().unwrap_or_default();
        let path = new_path_beside(&target);
        match File::options().read(true).write(true).create_new(true).mode(mode).open(&path) {
            Ok(file) => Ok(Self { file, path: Some(path), is_hidden: false, target }),
            Err(error) if forbids_replacing(&error) && target.is_file() => {
                Ok(Self { file: nameless_file()?, path: None, is_hidden: false, target })
            }
            Err(error) => Err(error),
        }
    }

    /// The same for a process that may be killed without warning. Where the file system allows, the draft has no name
    /// until it is whole, so that nothing is left of it then.
    pub fn hidden(path: &Path, mode: u32) -> io::Result<Self> {
        let target = chain_of_links(path).last().unwrap_or_default();
        match File::options().read(true).write(true).mode(mode).custom_flags(libc::O_TMPFILE).open(folder_of(&target)) {
            Ok(file) => Ok(Self { file, path: None, is_hidden: true, target }),
            Err(_) => Self::new(path, mode),
        }
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    /// What would be left behind if the process ended now.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// Gives the target the draft's contents, for good. `uninterrupted` must run the step that it is given, during
    /// which the target is neither old nor new.
    pub fn publish(
        mut self,
        uninterrupted: impl FnOnce(&dyn Fn() -> io::Result<()>) -> io::Result<()>,
    ) -> io::Result<()> {
        if self.is_hidden || self.path.is_some() {
            // Otherwise a crash could leave the new name on a file whose contents never reached the disk.
            sync(&self.file)?;
        }
        // Nothing slow may come between this and the renaming, as a kill there would leave the draft behind.
        if self.is_hidden {
            self.path = Some(give_name(&self.file, new_path_beside(&self.target))?);
        }
        if let Some(path) = &self.path {
            match fs::rename(path, &self.target) {
                Ok(()) => {
                    self.path = None;
                    // A folder that may be written but not read cannot be opened.
                    return File::open(folder_of(&self.target)).map_or(Ok(()), |folder| sync(&folder));
                }
                Err(error) if forbids_replacing(&error) && self.target.is_file() => {}
                Err(error) => return Err(error),
            }
        }
        uninterrupted(&|| overwrite(&File::options().write(true).open(&self.target)?, &self.file))
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        self.path.iter().for_each(|path| _ = fs::remove_file(path));
    }
}

fn new_path_beside(target: &Path) -> PathBuf {
    // A process's number alone may be in use on another machine that shares the folder.
    folder_of(target).join(format!(".extend-{}-{:x}.draft", std::process::id(), RandomState::new().hash_one(())))
}

/// Links a file that has no name into its folder, and gives the path back.
fn give_name(file: &File, path: PathBuf) -> io::Result<PathBuf> {
    let from = CString::new(format!("/proc/self/fd/{}", file.as_raw_fd()))?;
    let to = CString::new(path.as_os_str().as_encoded_bytes())?;
    // SAFETY: both paths end in a zero.
    let result =
        unsafe { libc::linkat(libc::AT_FDCWD, from.as_ptr(), libc::AT_FDCWD, to.as_ptr(), libc::AT_SYMLINK_FOLLOW) };
    if result == 0 { Ok(path) } else { Err(io::Error::last_os_error()) }
}

fn forbids_replacing(error: &io::Error) -> bool {
    use ErrorKind::{CrossesDevices, PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
    matches!(error.kind(), CrossesDevices | PermissionDenied | ReadOnlyFilesystem | ResourceBusy)
}

/// A file in the temporary folder or, in a container that has none to write to, in memory.
fn nameless_file() -> io::Result<File> {
    let mut options = File::options();
    options.read(true).write(true).mode(0o600).custom_flags(libc::O_TMPFILE);
    options.open(std::env::temp_dir()).or_else(|_| {
        // SAFETY: the name ends in a zero.
        let descriptor = unsafe { libc::memfd_create(c"draft".as_ptr(), libc::MFD_CLOEXEC) };
        // SAFETY: the descriptor is new, so nothing else owns it.
        if descriptor < 0 { Err(io::Error::last_os_error()) } else { Ok(unsafe { File::from_raw_fd(descriptor) }) }
    })
}

/// Copies first what lies beyond the target's old end. If the disk has no room for that, the old contents are intact.
fn overwrite(mut target: &File, mut draft: &File) -> io::Result<()> {
    let (old_length, new_length) = (target.metadata()?.len(), draft.metadata()?.len());
    let mut copy = |start: u64, end: u64| {
        draft.seek(SeekFrom::Start(start))?;
        target.seek(SeekFrom::Start(start))?;
        io::copy(&mut draft.take(end - start), &mut target)?;
        target.set_len(new_length)?;
        sync(target)
    };
    let shared = old_length.min(new_length);
    if shared < new_length
        && let Err(error) = copy(shared, new_length)
    {
        _ = target.set_len(old_length);
        return Err(error);
    }
    copy(0, shared)
}

/// Waits for the disk, on the file systems that can.
fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(error) if matches!(error.kind(), ErrorKind::InvalidInput | ErrorKind::Unsupported) => Ok(()),
        outcome => outcome,
    }
}
