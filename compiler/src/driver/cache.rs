//! Keeps executables between runs, and the parts of programs that are loaded into this process.
//!
//! An entry is an executable with a checksum after it, named by a hash of all that it was made from. It appears by
//! a rename, so concurrent runs see all of it or none. Any trouble with the cache only costs a compilation.

use std::cmp::Reverse;
use std::ffi::{CStr, OsStr, c_void};
use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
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
        static COMPILER: LazyLock<Option<fs::Metadata>> = LazyLock::new(|| fs::metadata(own_file()).ok());
        let compiler = COMPILER.as_ref()?;
        let mut key = Self(blake3::Hasher::new());
        key.add(env!("CARGO_PKG_VERSION")).add(compiler.len().to_le_bytes()).add(compiler.ino().to_le_bytes());
        key.add(compiler.mtime().to_le_bytes()).add(compiler.mtime_nsec().to_le_bytes());
        Some(key)
    }

    /// The key of something else that is made from the same.
    pub fn of_kind(mut self, kind: &str) -> Self {
        self.add(kind);
        self
    }

    pub fn add(&mut self, part: impl AsRef<[u8]>) -> &mut Self {
        self.0.update(&part.as_ref().len().to_le_bytes()).update(part.as_ref());
        self
    }

    fn checksum(&self, image: &[u8]) -> [u8; blake3::OUT_LEN] {
        blake3::keyed_hash(self.0.finalize().as_bytes(), image).into()
    }
}

/// The file that this code is in: a shared library, or else the executable of the process.
fn own_file() -> PathBuf {
    let file_at = |address: *const c_void| {
        // SAFETY: zeros are a valid description, and the call only fills it in.
        unsafe {
            let mut found: libc::Dl_info = std::mem::zeroed();
            (libc::dladdr(address, &mut found) != 0).then_some(found)
        }
    };
    // SAFETY: this only reads what the system has told the process.
    let executable = file_at(std::ptr::without_provenance(unsafe { libc::getauxval(libc::AT_ENTRY) } as usize));
    match file_at(own_file as *const c_void) {
        Some(own) if executable.is_none_or(|executable| executable.dli_fbase != own.dli_fbase) => {
            // SAFETY: the name ends in a zero, and lasts as long as the library.
            OsStr::from_bytes(unsafe { CStr::from_ptr(own.dli_fname) }.to_bytes()).into()
        }
        _ => "/proc/self/exe".into(),
    }
}

impl Cache {
    /// The parts that are kept under a key, or else those that `make` gives, which are then kept.
    pub fn parts<E>(key: Option<Key>, make: impl FnOnce() -> Result<Vec<Vec<u8>>, E>) -> Result<Vec<Vec<u8>>, E> {
        let Some((cache, key)) = Self::open().zip(key) else { return make() };
        if let Some(entry) = cache.find(&key) {
            let mut rest = &entry.image[..entry.image.len() - blake3::OUT_LEN];
            let next = || {
                let length = usize::from_le_bytes(*rest.split_off(..size_of::<usize>())?.first_chunk()?);
                rest.split_off(..length).map(<[u8]>::to_vec)
            };
            return Ok(std::iter::from_fn(next).collect());
        }
        let parts = make()?;
        let with_length = |part: &Vec<u8>| [&part.len().to_le_bytes(), &part[..]].concat();
        _ = cache.store(&key, &Vec::from_iter(parts.iter().map(with_length)).concat());
        Ok(parts)
    }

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
