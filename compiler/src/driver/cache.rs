//! Keeps executables between runs.
//!
//! An entry is an executable with a checksum after it, named by a hash of all that it was made from. It appears by
//! a rename, so concurrent runs see all of it or none. Any trouble with the cache only costs a compilation.

use std::cmp::Reverse;
use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use std::{env, path};

use super::Executable;
use super::output::{self, PARTIAL_PREFIX};

/// The bytes that entries may take up. Those used longest ago make room.
const SIZE_LIMIT: u64 = 256 << 20;

pub struct Cache {
    folder: PathBuf,
}

/// A hash of all that an executable depends on.
pub struct Key(blake3::Hasher);

impl Key {
    /// A key that no other build of the compiler shares.
    pub fn for_this_compiler() -> Option<Self> {
        let compiler = fs::metadata("/proc/self/exe").ok()?;
        let mut key = Self(blake3::Hasher::new());
        key.add(env!("CARGO_PKG_VERSION")).add(compiler.len().to_le_bytes()).add(compiler.ino().to_le_bytes());
        key.add(compiler.mtime().to_le_bytes()).add(compiler.mtime_nsec().to_le_bytes());
        Some(key)
    }

    pub fn add(&mut self, part: impl AsRef<[u8]>) -> &mut Self {
        self.0.update(&part.as_ref().len().to_le_bytes()).update(part.as_ref());
        self
    }

    fn checksum(&self, image: &[u8]) -> [u8; blake3::OUT_LEN] {
        blake3::keyed_hash(self.0.finalize().as_bytes(), image).into()
    }
}

impl Cache {
    pub fn open() -> Option<Self> {
        let setting = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let folder = setting("EXTEND_CACHE_DIR")
            .or_else(|| Some(setting("XDG_CACHE_HOME")?.join("extendc")))
            .or_else(|| Some(setting("HOME")?.join(".cache/extendc")))?;
        Some(Self { folder: path::absolute(folder).ok()? })
    }

    pub fn folder(&self) -> &Path {
        &self.folder
    }

    pub fn create(&self) -> io::Result<()> {
        DirBuilder::new().recursive(true).mode(0o700).create(&self.folder)
    }

    pub fn find(&self, key: &Key) -> Option<Executable> {
        let path = self.path(key);
        let contents = fs::read(&path).ok()?;
        let (image, checksum) = contents.split_last_chunk()?;
        if key.checksum(image) != *checksum {
            return None;
        }
        // The time of last use. In a cache that is read-only, nothing is evicted either.
        _ = File::open(&path).and_then(|file| file.set_modified(SystemTime::now()));
        Some(Executable { path: Some(path), image: contents })
    }

    pub fn store(&self, key: &Key, image: &[u8]) -> io::Result<PathBuf> {
        self.create()?;
        self.make_room(image.len() as u64)?;
        let path = self.path(key);
        output::replace(&path, &[image, &key.checksum(image)].concat(), 0o755)?;
        Ok(path)
    }

    fn path(&self, key: &Key) -> PathBuf {
        self.folder.join(format!("{}.program", key.0.finalize().to_hex()))
    }

    /// Removes only files with names of the cache's own making: the folder may be the user's.
    fn make_room(&self, mut total: u64) -> io::Result<()> {
        let is_ours = |name: &str| {
            name.starts_with(PARTIAL_PREFIX)
                || name.strip_suffix(".program").is_some_and(|stem| blake3::Hash::from_hex(stem).is_ok())
        };
        let mut entries: Vec<_> = fs::read_dir(&self.folder)?
            .flatten()
            .filter(|entry| entry.file_name().to_str().is_some_and(is_ours))
            .filter_map(|entry| Some((entry.metadata().ok()?, entry.path())))
            .collect();
        entries.sort_by_key(|(metadata, _)| Reverse((metadata.mtime(), metadata.mtime_nsec())));
        for (metadata, path) in entries {
            total += metadata.len();
            if total > SIZE_LIMIT {
                // Another run may have got there first.
                _ = fs::remove_file(path);
            }
        }
        Ok(())
    }
}
