//! What the heap asks of the operating system and of `malloc`.

use std::cell::Cell;
use std::io;

thread_local! {
    static IS_FALLIBLE: Cell<bool> = const { Cell::new(false) };
}

/// Runs an allocation that reports its own failure, such as `try_reserve`. Whatever may be large is allocated so, as
/// the error can then name its place.
#[inline]
pub fn fallibly<R>(allocate: impl FnOnce() -> R) -> R {
    let outer = IS_FALLIBLE.replace(true);
    let result = allocate();
    IS_FALLIBLE.set(outer);
    result
}

/// Whether this thread is inside [`fallibly`].
#[inline]
pub fn is_fallible() -> bool {
    IS_FALLIBLE.get()
}

/// Zeroed memory straight from the system, which goes back when this is dropped.
pub(super) struct Mapping {
    pub start: usize,
    bytes: usize,
}

impl Mapping {
    pub fn anywhere(bytes: usize) -> Option<Self> {
        Self::new(0, bytes, 0).ok()
    }

    /// Fails with `AlreadyExists` if any of the addresses is in use.
    pub fn at(address: usize, bytes: usize) -> io::Result<Self> {
        // Linux before 4.17 takes the address as a hint.
        let mapping = Self::new(address, bytes, libc::MAP_FIXED_NOREPLACE)?;
        if mapping.start == address { Ok(mapping) } else { Err(io::ErrorKind::AlreadyExists.into()) }
    }

    fn new(address: usize, bytes: usize, placing: libc::c_int) -> io::Result<Self> {
        if !super::reserve::allows_growth() {
            return Err(io::ErrorKind::OutOfMemory.into());
        }
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | placing;
        let wanted = std::ptr::without_provenance_mut(address);
        // SAFETY: none of these flags lets the system replace a mapping that exists.
        let mapped = unsafe { libc::mmap(wanted, bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
        if mapped == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        prefer_huge_pages(mapped.addr(), bytes);
        Ok(Self { start: mapped.expose_provenance(), bytes })
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the mapping is this value's own, and whoever holds it has finished with the memory.
        unsafe { libc::munmap(std::ptr::with_exposed_provenance_mut(self.start), self.bytes) };
    }
}

/// Touching memory for the first time costs several times less in huge pages.
pub fn prefer_huge_pages(address: usize, bytes: usize) {
    if bytes >= 2 << 20 {
        let start = address.next_multiple_of(4096);
        // SAFETY: this advice changes no contents.
        unsafe { libc::madvise(std::ptr::without_provenance_mut(start), address + bytes - start, libc::MADV_HUGEPAGE) };
    }
}

/// What `ulimit -v` allows, if it is set.
pub(super) fn address_limit() -> Option<usize> {
    let mut limit = libc::rlimit { rlim_cur: libc::RLIM_INFINITY, rlim_max: libc::RLIM_INFINITY };
    // SAFETY: this only writes to `limit`.
    unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) };
    (limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as usize)
}

/// The most memory that this process could have: the least of the machine's, its control groups' and `ulimit -v`.
pub fn capacity() -> usize {
    // SAFETY: these only read settings.
    let physical = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) as usize * libc::sysconf(libc::_SC_PAGESIZE) as usize };
    [address_limit(), super::cgroup::memory_limit()].into_iter().flatten().fold(physical, usize::min)
}

/// The bytes of one core's level-2 cache, within the sizes that tiles have been tried for.
pub fn cache() -> usize {
    // SAFETY: this only reads a setting.
    unsafe { libc::sysconf(libc::_SC_LEVEL2_CACHE_SIZE) }.clamp(512 << 10, 1152 << 10) as usize
}
