//! The garbage-collected heap.
//!
//! Frames outlive their calls and refer to one another in cycles, and values are shared between threads, so counting
//! references would be both slow and incomplete. Instead the world is stopped now and then, and whatever cannot be
//! reached from a stack or a pin is freed. Any word that points into an object keeps it, so neither generated code nor
//! the runtime has to say where its values are, and objects never move.

mod exhaustion;
mod large;
mod small;
pub mod world;

use std::sync::OnceLock;

use parking_lot::Mutex;

pub use exhaustion::fallibly;
pub use large::Buffer;
pub use small::Cursors;

use crate::abi::tag;
use crate::failure::{Failed, Failure, Outcome};
use crate::tuning::tuning;
use crate::worker::Worker;

/// The least that is allocated between two collections.
const LEAST_ALLOWANCE: usize = 6 << 20;
/// Bytes that are scanned before what they point to.
const PIECE: usize = 4096;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contents {
    /// Nothing that points to another object.
    Plain,
    Pointers,
}

struct Heap {
    small: small::Space,
    large: large::Space,
    allocated: usize,
    /// Collecting takes time in proportion to the memory it scans, so it is put off in proportion.
    allowance: usize,
    /// Under the `collect` tuning, how many short runs of objects may be handed out before the next collection.
    runs_left: usize,
}

static HEAP: Mutex<Heap> = Mutex::new(Heap {
    small: small::Space::new(),
    large: large::Space::new(),
    allocated: 0,
    allowance: LEAST_ALLOWANCE,
    runs_left: 0,
});

impl Worker {
    /// Memory, aligned to 16 bytes, which the caller must initialise.
    #[inline]
    pub(crate) fn allocate(&self, bytes: usize, contents: Contents) -> Outcome<*mut u8> {
        match self.cursors.take(bytes, contents) {
            Some(object) => Ok(object),
            None => self.allocate_slowly(bytes, contents),
        }
    }

    #[inline]
    pub(crate) fn new_object<T>(&self, object: T) -> Outcome<&'static T> {
        let place = self.allocate(size_of::<T>(), Contents::Pointers)?.cast::<T>();
        // SAFETY: the memory is new and large enough, and the reference keeps it alive wherever the collector looks.
        unsafe {
            place.write(object);
            Ok(&*place)
        }
    }

    #[cold]
    fn allocate_slowly(&self, bytes: usize, contents: Contents) -> Outcome<*mut u8> {
        let is_hurried = tuning().collect && {
            let mut heap = HEAP.lock();
            heap.runs_left = heap.runs_left.saturating_sub(1);
            heap.runs_left == 0
        };
        if !is_hurried && let Some(object) = self.cursors.take_from_next_run(bytes, contents) {
            return Ok(object);
        }
        self.reserve(bytes)?;
        let mut must_collect = is_hurried || {
            let heap = HEAP.lock();
            heap.allocated > 0 && heap.allocated + bytes > heap.allowance
        };
        loop {
            if must_collect {
                world::stop(self, collect);
            }
            let mut heap = HEAP.lock();
            let taken = if bytes > small::LARGEST {
                heap.large.take(bytes, contents).map(|object| (object, bytes))
            } else {
                heap.small.refill(&self.cursors, bytes, contents)
            };
            if let Some((object, claimed)) = taken {
                heap.allocated += claimed;
                return Ok(object);
            }
            if std::mem::replace(&mut must_collect, true) {
                return Err(self.out_of_memory());
            }
        }
    }

    #[cold]
    pub(crate) fn out_of_memory(&self) -> Failed {
        self.run_out(|| {
            Failure::new("out of memory: the cells that are needed here do not fit")
                .with_hint("each cell that is kept takes 8 bytes; select the part that you need")
        })
    }
}

fn collect(workers: &[&Worker]) {
    let mut heap = HEAP.lock();
    let Heap { small, large, .. } = &mut *heap;
    small.clear_marks();
    large.clear_marks();
    let mut pending: Vec<std::ops::Range<usize>> = workers.iter().flat_map(|worker| worker.roots()).collect();
    let mut scanned = 0;
    while let Some(mut words) = pending.pop() {
        // A piece at a time, so that the list stays short even when a stack is deep.
        if fallibly(|| pending.try_reserve(PIECE / size_of::<u64>() + 1)).is_err() {
            // The marks are incomplete, so nothing is freed or reused. The allocation that needed room will fail.
            workers.iter().for_each(|worker| worker.cursors.reset());
            return small.forget_room();
        }
        if words.len() > PIECE {
            pending.push(words.start + PIECE..words.end);
            words.end = words.start + PIECE;
        }
        scanned += words.len();
        for address in words.step_by(size_of::<u64>()) {
            // SAFETY: the address is in a stack or a live object. A detached thread may be writing it, but not moving
            // its only reference to an object.
            let word = unsafe { std::ptr::with_exposed_provenance::<u64>(address).read_volatile() };
            if matches!(word & tag::MASK, 0 | tag::STRING | tag::RANGE | tag::LONE) {
                let target = (word & !tag::MASK) as usize;
                pending.extend(if small.holds(target) { small.mark(target) } else { large.mark(target) });
            }
        }
    }
    workers.iter().for_each(|worker| worker.cursors.reset());
    let allowance = scanned.max(LEAST_ALLOWANCE);
    small.sweep(allowance);
    large.sweep();
    (heap.allocated, heap.allowance, heap.runs_left) = (0, allowance, scanned >> 14);
}

/// Maps new memory at an address that must be free.
pub fn map_at(address: usize, bytes: usize) -> bool {
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE | libc::MAP_FIXED_NOREPLACE;
    let wanted = std::ptr::with_exposed_provenance_mut(address);
    // SAFETY: the flags forbid replacing an existing mapping.
    let mapped = unsafe { libc::mmap(wanted, bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
    prefer_huge_pages(address, bytes);
    mapped == wanted
}

/// Touching memory for the first time costs several times less in huge pages.
pub fn prefer_huge_pages(address: usize, bytes: usize) {
    if bytes >= 4 << 20 {
        let start = address.next_multiple_of(4096);
        // SAFETY: this advice changes no contents.
        unsafe { libc::madvise(std::ptr::without_provenance_mut(start), address + bytes - start, libc::MADV_HUGEPAGE) };
    }
}

/// The most memory that this process could ever have.
pub fn capacity() -> usize {
    static CAPACITY: OnceLock<usize> = OnceLock::new();
    *CAPACITY.get_or_init(|| {
        let mut limit = libc::rlimit { rlim_cur: u64::MAX, rlim_max: u64::MAX };
        // SAFETY: these only read settings, and write to `limit`.
        let physical = unsafe {
            libc::getrlimit(libc::RLIMIT_AS, &mut limit);
            libc::sysconf(libc::_SC_PHYS_PAGES) as usize * libc::sysconf(libc::_SC_PAGESIZE) as usize
        };
        let container = std::fs::read_to_string("/sys/fs/cgroup/memory.max").ok();
        let container = container.and_then(|text| text.trim().parse().ok()).unwrap_or(usize::MAX);
        physical.min(limit.rlim_cur as usize).min(container)
    })
}

/// Has `malloc` keep freed buffers for reuse, and not reserve address space for each thread.
pub fn configure_malloc() {
    // SAFETY: these only change settings.
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 12 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 32 << 20);
        libc::mallopt(libc::M_ARENA_MAX, 4);
    }
}
