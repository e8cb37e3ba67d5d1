//! Reads a program's files from the disk, for the front end.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::unix::fs::MetadataExt;
use std::path::{self, Path};

pub use extend_front::load::Input;
use extend_front::load::{self, ExternBlock, Files};

use super::externs::ExternFile;
use crate::diagnostic::Diagnostic;
use crate::ir::Source;
use crate::syntax::ast::Item;

/// The most that one source file may hold, in mebibytes.
const SIZE_LIMIT: u64 = 64;

pub struct Loaded {
    /// The main file first, the prelude last.
    pub sources: Vec<Source>,
    pub items: Vec<Item>,
    pub prelude: Vec<Item>,
    pub extern_files: Vec<ExternFile>,
    pub visited: Visited,
}

/// A set of files, however their paths are spelled.
pub struct Visited(HashSet<(u64, u64)>);

/// The file system.
pub struct Disk;

/// Fails only if the main file cannot be read; other mistakes join `diagnostics`.
pub fn load(input: Input, diagnostics: &mut Vec<Diagnostic>) -> Result<Loaded, Diagnostic> {
    load_from(&Disk, input, diagnostics)
}

/// The same, with sources that need not all be on the disk.
pub fn load_from(files: &impl Files, input: Input, diagnostics: &mut Vec<Diagnostic>) -> Result<Loaded, Diagnostic> {
    Loaded::new(load::load(files, input, diagnostics)?)
}

impl Loaded {
    pub fn new(
        load::Loaded { sources, paths, items, prelude, extern_blocks }: load::Loaded,
    ) -> Result<Self, Diagnostic> {
        let all_paths = paths.iter().chain(extern_blocks.iter().map(|block| &block.path));
        let visited = Visited(all_paths.filter_map(|path| Disk.identity(path)).collect());
        let extern_file = |ExternBlock { path, written, functions }| {
            let path = path::absolute(&path).map_err(|error| load::unreadable(&Disk, &path, &error))?;
            Ok(ExternFile { path, written, functions })
        };
        let extern_files = extern_blocks.into_iter().map(extern_file).collect::<Result<_, Diagnostic>>()?;
        Ok(Self { sources, items, prelude, extern_files, visited })
    }
}

impl Visited {
    pub fn contains(&self, path: &Path) -> bool {
        Disk.identity(path).is_some_and(|file| self.0.contains(&file))
    }
}

impl Files for Disk {
    /// The device and the inode.
    type Identity = (u64, u64);

    fn identity(&self, path: &Path) -> Option<(u64, u64)> {
        fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
    }

    fn read(&self, path: &Path) -> io::Result<Vec<u8>> {
        read_source(File::open(path)?)
    }
}

pub fn read_source(file: File) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    file.take((SIZE_LIMIT << 20) + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > SIZE_LIMIT << 20 {
        return Err(io::Error::other(format!("a source file may hold at most {SIZE_LIMIT} MiB")));
    }
    Ok(bytes)
}
