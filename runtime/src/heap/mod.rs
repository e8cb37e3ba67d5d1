//! The garbage-collected heap of one program, and its threads' stacks.
//!
//! Frames outlive their calls and refer to one another in cycles, and values are shared between threads, so counting
//! references would be both slow and incomplete. Instead the world is stopped now and then, and whatever cannot be
//! reached from a stack or a pin is freed. Any word that points into an object keeps it, so neither generated code nor
//! the runtime has to say where its values are, and objects never move.
//!
//! That leaves two rules which types do not check. A reference to an object that is put anywhere but on a stack or in
//! another object, such as in a `Vec`, must be [pinned](Mutator::pin) for as long as it is there. And where an enum may
//! hold a reference, its other variants must hold whole words: if a byte shares the reference's place, the optimiser
//! may keep that word in two pieces, neither of which points to the object.

mod arena;
mod cgroup;
mod large;
mod mutator;
pub mod reserve;
mod small;
pub mod stack;
mod system;
mod texts;

use std::sync::atomic::AtomicBool;

pub use arena::Arena;
pub use large::Buffer;
pub use mutator::Mutator;
use parking_lot::Mutex;
pub use system::{cache, capacity, fallibly, is_fallible, prefer_huge_pages};

use crate::value::tag;

/// The least that is allocated between two collections.
const LEAST_ALLOWANCE: usize = 6 << 20;
/// An object of this size, and of this many times what a collection scans, is worth one of its own: it may then get the
/// memory of one that has just died, which is still in the cache.
const WORTH_A_COLLECTION: [usize; 2] = [512 << 10, 8];
/// Blocks of Numbers may take this many times what a collection scans before the next is due, up to a limit.
const BLOCK_SPEED: usize = 12;
const MOST_IN_BLOCKS: usize = 32 << 20;
/// Bytes that are scanned before what they point to.
const PIECE: usize = 4096;
/// How many of the Strings that it has marked a collection remembers, as a column often has a few many times over.
const RECENT_TEXTS: usize = 1 << 12;
/// Marking a String takes about as long as scanning this many bytes.
const TEXT_BYTES: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Contents {
    /// Nothing that points to another object.
    Plain,
    Pointers,
}

pub struct Heap {
    spaces: Mutex<Spaces>,
    texts: texts::Texts,
    /// Whether some thread is waiting to collect, or is collecting.
    is_stopping: AtomicBool,
    capacity: usize,
    /// Whether to collect very often, for tests.
    is_stressed: bool,
}

struct Spaces {
    small: small::Space,
    large: large::Space,
    allocated: usize,
    /// The bytes that have ever been handed out.
    total: usize,
    /// Collecting takes time in proportion to the memory it scans, so it is put off in proportion.
    allowance: usize,
    /// How many bytes the last collection scanned.
    scanned: usize,
    /// When the heap is stressed, how many short runs of objects may be handed out before the next collection.
    runs_left: usize,
}

impl Heap {
    pub fn new(capacity: usize, is_stressed: bool) -> Self {
        let (small, large) = (small::Space::new(capacity), large::Space::new(capacity));
        let spaces = Mutex::new(Spaces {
            small,
            large,
            allocated: 0,
            total: 0,
            allowance: LEAST_ALLOWANCE,
            scanned: 0,
            runs_left: 0,
        });
        Self {
            spaces,
            texts: texts::Texts::new(is_stressed),
            is_stopping: AtomicBool::new(false),
            capacity,
            is_stressed,
        }
    }

    /// How many bytes have been handed out since the start, whether or not they have been freed.
    pub fn total_allocated(&self) -> usize {
        self.spaces.lock().total
    }

    /// Allocates for a thread that has used up its run of free objects. `collect` stops the world and collects.
    fn allocate(
        &self,
        cursors: &small::Cursors,
        bytes: usize,
        contents: Contents,
        collect: impl Fn(),
    ) -> Option<*mut u8> {
        let is_hurried = self.is_stressed && {
            let mut spaces = self.spaces.lock();
            spaces.runs_left = spaces.runs_left.saturating_sub(1);
            spaces.runs_left == 0
        };
        if !is_hurried && let Some(object) = cursors.take_from_next_run(bytes, contents) {
            return Some(object);
        }
        let mut claimed = bytes;
        let mut must_collect = is_hurried || {
            let spaces = self.spaces.lock();
            // Filling a block takes far less time than scanning as many bytes, so a few more of them may wait.
            if contents == Contents::Plain {
                let in_blocks = spaces.allowance.max(MOST_IN_BLOCKS.min(BLOCK_SPEED * spaces.scanned));
                claimed = (bytes as f64 * spaces.allowance as f64 / in_blocks as f64) as usize;
            }
            let [least, times] = WORTH_A_COLLECTION;
            spaces.allocated > 0
                && (spaces.allocated + claimed > spaces.allowance || bytes >= least.max(times * spaces.scanned))
        };
        loop {
            if must_collect {
                collect();
            }
            let mut spaces = self.spaces.lock();
            let taken = if bytes > small::LARGEST {
                spaces.large.take(bytes, contents).map(|object| (object, claimed))
            } else {
                spaces.small.refill(cursors, bytes, contents)
            };
            if let Some((object, claimed)) = taken {
                spaces.allocated += claimed;
                spaces.total += claimed.max(bytes);
                return Some(object);
            }
            if std::mem::replace(&mut must_collect, true) {
                return None;
            }
        }
    }

    /// Frees what none of these threads can reach. They are all that use the heap, and are all detached. Large
    /// objects go to `dispose`. Returns how many bytes were scanned.
    fn collect(&self, mutators: &[&Mutator], dispose: &mut dyn FnMut(Buffer)) -> usize {
        let mut spaces = self.spaces.lock();
        let Spaces { small, large, .. } = &mut *spaces;
        small.clear_marks();
        large.clear_marks();
        mutators.iter().for_each(|mutator| mutator.cursors.reset());
        let mut pending: Vec<std::ops::Range<usize>> = mutators.iter().flat_map(|mutator| mutator.roots()).collect();
        let (mut scanned, mut recent_texts) = (0, [0; RECENT_TEXTS]);
        while let Some(mut words) = pending.pop() {
            // Scanning a piece at a time keeps the list short, even when a stack is deep.
            if fallibly(|| pending.try_reserve(PIECE / size_of::<u64>() + 1)).is_err() {
                // The marks are incomplete, so nothing is freed or reused. The allocation that needed room will fail.
                self.texts.sweep(|_| false);
                small.forget_room();
                return scanned;
            }
            if words.len() > PIECE {
                pending.push(words.start + PIECE..words.end);
                words.end = words.start + PIECE;
            }
            scanned += words.len();
            for address in words.step_by(size_of::<u64>()) {
                // SAFETY: the address is in a stack or a live object. A detached thread may be writing it, but not
                // moving its only reference to an object.
                let word = unsafe { std::ptr::with_exposed_provenance::<u64>(address).read_volatile() };
                if word & tag::MASK == tag::STRING {
                    if std::mem::replace(&mut recent_texts[word as usize / 16 % RECENT_TEXTS], word) == word {
                        continue;
                    }
                    scanned += TEXT_BYTES;
                }
                if matches!(word & tag::MASK, 0 | tag::STRING | tag::RANGE | tag::LONE) {
                    let target = (word & !tag::MASK) as usize;
                    pending.extend(small.mark(target).unwrap_or_else(|| large.mark(target)));
                }
            }
        }
        let allowance = scanned.max(LEAST_ALLOWANCE);
        self.texts.sweep(|address| small.is_marked(address));
        small.sweep(allowance);
        large.sweep(dispose);
        (spaces.allocated, spaces.allowance, spaces.runs_left) = (0, allowance, scanned >> 14);
        spaces.scanned = scanned;
        scanned
    }
}
