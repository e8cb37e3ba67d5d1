//! The short Strings that kernels have given lately, so that one which comes again can be the same object.
//!
//! A column of a million months or codes then takes no memory for its Strings, they stay in the cache, and most
//! comparisons end at their bits. Nothing may rely on that: the table forgets, and equal Strings can be two objects.
//!
//! The table keeps nothing alive. A collection drops the entries of the Strings that it frees.

use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
use std::cell::Cell;
use std::hint::select_unpredictable;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::system::fallibly;
use crate::value::{Value, hash_of_text, tag};

const LONGEST: usize = 40;
/// A String may be in any of so many neighbouring entries.
const WAYS: usize = 4;
const SETS: usize = 1 << 16;
const SETS_WHEN_STRESSED: usize = 16;
/// A thread makes this many Strings before it uses the table, so that most programs never have one.
const FIRST_REST: usize = 2000;
/// A thread that has found too few in a round of this many rests for several rounds.
const ROUND: usize = 1 << 16;
const FEWEST_FOUND: usize = ROUND / 8;
const ROUNDS_OF_REST: usize = 16;
/// So many Strings are looked for together, so that their cache misses overlap.
const BATCH: usize = 32;

/// Each entry is 0, or a String's address with some bits of its hash in place of the tag.
#[derive(Default)]
#[repr(align(32))]
struct Set([AtomicU64; WAYS]);

pub(super) struct Texts {
    sets: OnceLock<Vec<Set>>,
    length: usize,
}

/// How the table has served one thread.
pub(super) struct Record {
    rest: Cell<usize>,
    tried: Cell<usize>,
    found: Cell<usize>,
}

impl Record {
    pub fn new(is_stressed: bool) -> Self {
        Self { rest: Cell::new(if is_stressed { 0 } else { FIRST_REST }), tried: Cell::new(0), found: Cell::new(0) }
    }

    fn should_try(&self, count: usize) -> bool {
        if self.tried.get() >= ROUND {
            self.tried.set(0);
            self.rest.set(if self.found.take() < FEWEST_FOUND { ROUNDS_OF_REST * ROUND } else { 0 });
        }
        let is_rested = self.rest.replace(self.rest.get().saturating_sub(count)) == 0;
        self.tried.update(|tried| tried + if is_rested { count } else { 0 });
        is_rested
    }
}

impl Set {
    /// A String whose hash has the same high bits. It is alive until this thread next lets a collection run.
    #[inline]
    fn candidate(&self, hash: u64) -> Option<Value> {
        let matching = |found, entry: u64| select_unpredictable((entry ^ hash) & tag::MASK == 0, entry, found);
        let address = self.0.iter().map(|entry| entry.load(Acquire)).fold(0, matching) & !tag::MASK;
        // SAFETY: an entry was a complete String, and no collection has freed it.
        (address != 0).then(|| unsafe { Value::from_bits(tag::STRING | address) })
    }

    fn add(&self, hash: u64, text: Value) {
        let vacant = self.0.iter().find(|entry| entry.load(Relaxed) == 0);
        let entry = vacant.unwrap_or(&self.0[(hash >> 32) as usize % WAYS]);
        entry.store(text.bits() & !tag::MASK | hash & tag::MASK, Release);
    }
}

fn prefetch<T>(address: *const T) {
    // SAFETY: every x86-64 processor has this instruction, and it cannot fault.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) }
}

impl Texts {
    pub fn new(is_stressed: bool) -> Self {
        Self { sets: OnceLock::new(), length: if is_stressed { SETS_WHEN_STRESSED } else { SETS } }
    }

    /// Replaces each String by an equal one from the table, or else by what `make` gives. The thread must be attached.
    pub fn share<E>(
        &self,
        record: &Record,
        texts: &mut [&mut Value],
        make: impl Fn(&[u8]) -> Result<Value, E>,
    ) -> Result<(), E> {
        for batch in texts.chunks_mut(BATCH) {
            let (sets, mut places) = (if record.should_try(batch.len()) { self.sets() } else { &[] }, [None; BATCH]);
            for (place, text) in places.iter_mut().zip(&*batch) {
                let hash = text.as_text().filter(|bytes| bytes.len() <= LONGEST && !sets.is_empty()).map(hash_of_text);
                *place = hash.map(|hash| (hash, &sets[hash as usize & (sets.len() - 1)]));
                place.inspect(|&(_, set)| prefetch(set));
            }
            for candidate in places.iter().flatten().filter_map(|&(hash, set)| set.candidate(hash)) {
                prefetch(std::ptr::without_provenance::<u8>((candidate.bits() & !tag::MASK) as usize));
            }
            for (place, text) in places.into_iter().zip(batch) {
                let known = place.and_then(|(hash, set)| set.candidate(hash));
                if let Some(known) = known.filter(|known| known.as_text() == text.as_text()) {
                    record.found.update(|found| found + 1);
                    **text = known;
                } else {
                    **text = make(text.as_text().unwrap_or_default())?;
                    place.inspect(|&(hash, set)| set.add(hash, **text));
                }
            }
        }
        Ok(())
    }

    /// There are none if there was no memory for them.
    fn sets(&self) -> &[Set] {
        self.sets.get_or_init(|| {
            let mut sets = Vec::new();
            if fallibly(|| sets.try_reserve_exact(self.length)).is_ok() {
                sets.resize_with(self.length, Set::default);
            }
            sets
        })
    }

    /// Drops the Strings at the addresses that are no longer alive. The world must be stopped.
    pub fn sweep(&self, mut is_alive: impl FnMut(usize) -> bool) {
        for entry in self.sets.get().into_iter().flatten().flat_map(|set| &set.0) {
            let address = (entry.load(Relaxed) & !tag::MASK) as usize;
            if address != 0 && !is_alive(address) {
                entry.store(0, Relaxed);
            }
        }
    }
}
