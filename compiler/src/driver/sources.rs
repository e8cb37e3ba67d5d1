//! Finds, reads and rewrites source files one by one, for the formatter and the language server.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::{MetadataExt, fchown};
use std::path::{Path, PathBuf};

use extend_front::load::{self, Files};
use extend_runtime::files::{Draft, descriptors};
use walkdir::{DirEntry, WalkDir};

use super::load::{Disk, read_source};
use crate::diagnostic::{Diagnostic, reason};

/// These folders hold what tools have made or fetched, as do those whose names begin with a dot.
const FOREIGN_FOLDERS: [&str; 2] = ["node_modules", "target"];

pub fn is_folder(path: &Path) -> bool {
    path.is_dir()
}

pub fn canonical(path: &Path) -> Option<PathBuf> {
    fs::canonicalize(path).ok()
}

/// The `.xtnd` files up to `depth` levels below a folder, among its first `most` entries. Links to folders are not
/// followed.
pub fn under(folder: &Path, depth: usize, most: usize) -> impl Iterator<Item = Result<PathBuf, Diagnostic>> + use<> {
    let is_own = |entry: &DirEntry| {
        let name = entry.file_name();
        let is_foreign = name.as_encoded_bytes().starts_with(b".") || FOREIGN_FOLDERS.iter().any(|it| name == *it);
        entry.depth() == 0 || !is_foreign
    };
    let entries = WalkDir::new(folder).max_depth(depth).sort_by_file_name().into_iter().filter_entry(is_own);
    entries.take(most).filter_map(|entry| match entry.map(DirEntry::into_path) {
        Ok(path) => (path.extension().is_some_and(|it| it == "xtnd") && path.is_file()).then_some(Ok(path)),
        Err(error) => Some(Err(load::unreadable(&Disk, error.path()?, error.io_error()?))),
    })
}

/// Refuses a pipe or a device, which could keep its reader waiting and could not be written back.
pub fn read_regular(path: &Path) -> io::Result<Vec<u8>> {
    if fs::metadata(path).is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir()) {
        return Err(io::Error::other("it is not a regular file"));
    }
    Disk.read(path)
}

/// A path of `-` is standard input.
pub fn read(path: &Path) -> Result<Vec<u8>, Diagnostic> {
    let bytes =
        if path == "-" { descriptors::duplicate(libc::STDIN_FILENO).and_then(read_source) } else { read_regular(path) };
    bytes.map_err(|error| load::unreadable(&Disk, path, &error))
}

/// Replaces the contents of a file, or of the one that it links to, whole or not at all.
pub fn rewrite(path: &Path, contents: &[u8]) -> Result<(), Diagnostic> {
    let replace = || {
        // Renaming would get round the protection of a read-only file.
        let old = File::options().write(true).open(path)?.metadata()?;
        let draft = Draft::new(path, old.mode())?;
        // Only root can give a file away, and some file systems have no owners or modes to set.
        _ = fchown(draft.file(), Some(old.uid()), Some(old.gid()))
            .or_else(|_| fchown(draft.file(), None, Some(old.gid())));
        _ = draft.file().set_permissions(old.permissions());
        draft.file().write_all(contents)?;
        draft.publish(|step| step())
    };
    replace().map_err(|error| Diagnostic::error(format!("cannot write `{}`: {}", path.display(), reason(&error))))
}
