//! A memo of values that are derived from the cells of a store, such as an index of its keys.
//!
//! An entry is named by a kind and a few values. Numbers go by their bits, Strings by their bytes, and Ranges by the
//! cells that they show, so a slice that is made twice finds the same entry. A name keeps none of its Ranges alive: it
//! holds a *token* for the store, a small object whose address no other store can have while the name exists.
//!
//! The list of entries is replaced rather than changed. It is bounded, so any entry may be forgotten.

use std::hash::BuildHasher;
use std::sync::atomic::Ordering::{AcqRel, Acquire};
use std::sync::atomic::{AtomicI64, AtomicPtr};

use smallvec::SmallVec;

use super::cell::{Cell, Claim, Owner};
use super::failure::Outcome;
use super::store::Store;
use super::waits;
use super::worker::Worker;
use crate::cost::MODEST_CELLS;
use crate::geometry::Rect;
use crate::heap::Contents;
use crate::value::{Value, tag};

/// The most entries that have a value, and the most that are yet to get one.
const MOST_KNOWN: usize = 256;
const MOST_PENDING: usize = 64;
/// Older entries are forgotten once newer ones hold this many cells for each of the store's.
const CELLS_FOR_A_CELL: i64 = 16;

#[derive(Default)]
pub struct Memo(AtomicPtr<List>);

struct List {
    token: &'static u64,
    /// The newest first, each with the hash of its name.
    entries: &'static [(u64, &'static Derivation)],
}

/// One entry of a memo.
pub struct Derivation {
    name: &'static [u64],
    cell: Cell,
    /// What has been spent for want of the value, and how far that went. Whoever would derive it keeps these.
    pub spent: AtomicI64,
    pub reach: AtomicI64,
}

type Name = SmallVec<[u64; 24]>;

impl Store {
    /// The value of this name, from `make` if the store does not have it yet. See [`Derivation::force`].
    pub fn derived(
        &self,
        worker: &Worker,
        kind: u64,
        key: &[Value],
        make: impl FnOnce() -> Outcome<Value>,
    ) -> Outcome<Value> {
        self.derivation(worker, kind, key)?.force(worker, make)
    }

    /// The entry of this name, which is added if there is none.
    pub fn derivation(&self, worker: &Worker, kind: u64, key: &[Value]) -> Outcome<&'static Derivation> {
        self.memo.entry(worker, kind, key, self.whole().cells())
    }
}

impl Memo {
    fn list(&self) -> Option<&'static List> {
        // SAFETY: the memo keeps its list alive, and nobody changes a list.
        unsafe { self.0.load(Acquire).as_ref() }
    }

    fn replace(&self, worker: &Worker, old: Option<&'static List>, new: List) -> Outcome<bool> {
        let address = |list: &List| std::ptr::from_ref(list).cast_mut();
        let (old, new) = (old.map_or(std::ptr::null_mut(), address), address(worker.new_object(new)?));
        Ok(self.0.compare_exchange(old, new, AcqRel, Acquire).is_ok())
    }

    fn list_or_new(&self, worker: &Worker) -> Outcome<&'static List> {
        loop {
            if let Some(list) = self.list() {
                return Ok(list);
            }
            self.replace(worker, None, List { token: worker.new_object(0)?, entries: &[] })?;
        }
    }

    /// The entry of this name, if there is one.
    #[inline]
    pub fn find(&self, worker: &Worker, kind: u64, key: &[Value]) -> Outcome<Option<&'static Derivation>> {
        let Some(list) = self.list() else { return Ok(None) };
        Ok(list.find(&name(worker, kind, key)?))
    }

    /// The entry of this name, which is added if there is none. The values are derived from this many cells.
    pub fn entry(&self, worker: &Worker, kind: u64, key: &[Value], cells: i64) -> Outcome<&'static Derivation> {
        let name = name(worker, kind, key)?;
        loop {
            let list = self.list_or_new(worker)?;
            if let Some(entry) = list.find(&name) {
                return Ok(entry);
            }
            let (cell, spent, reach) = Default::default();
            let entry = worker.new_object(Derivation { name: new_slice(worker, &name)?, cell, spent, reach })?;
            let room = cells.saturating_mul(CELLS_FOR_A_CELL).saturating_add(MODEST_CELLS / 4);
            let mut entries = SmallVec::<[_; 16]>::from_elem((hash(&name), entry), 1);
            entries.extend(list.survivors(room));
            let entries = new_slice(worker, &entries)?;
            // The old list and the new entry are used from here on, so they have kept all the entries alive.
            if self.replace(worker, Some(list), List { token: list.token, entries })? {
                return Ok(entry);
            }
        }
    }
}

impl List {
    fn find(&self, name: &[u64]) -> Option<&'static Derivation> {
        let wanted = hash(name);
        self.entries.iter().find(|(hash, entry)| *hash == wanted && entry.name == name).map(|(_, entry)| *entry)
    }

    /// The newest entries, as far as their values fit in this many cells.
    fn survivors(&self, mut room: i64) -> impl Iterator<Item = (u64, &'static Derivation)> {
        let (mut known, mut pending) = (0, 0);
        self.entries.iter().copied().filter(move |(_, entry)| {
            let Some(value) = entry.peek() else {
                pending += 1;
                return pending < MOST_PENDING;
            };
            let has_room = room > 0;
            (known, room) = (known + 1, room.saturating_sub(cells_held(value)));
            has_room && known < MOST_KNOWN
        })
    }
}

impl Derivation {
    pub fn peek(&self) -> Option<Value> {
        Some(self.cell.peek()).filter(|value| value.is_known())
    }

    /// The value, from `make` if nobody has made it yet. A thread that meets another's `make` waits, and helps. An
    /// entry leaves no step in an error, and is never the place where a circular reference is reported.
    pub fn force(&self, worker: &Worker, make: impl FnOnce() -> Outcome<Value>) -> Outcome<Value> {
        if let Some(value) = self.peek() {
            return Ok(value);
        }
        loop {
            worker.poll()?;
            match self.cell.try_claim(Owner::of(worker)) {
                Claim::Won => break,
                Claim::Complete(value) => return Ok(value),
                Claim::Lost(owner) if owner.strand.thread() != worker.id => waits::wait(worker, &self.cell, owner)?,
                Claim::Lost(_) if worker.is_speculating() => return Err(worker.fail_in_cycle(&self.cell)),
                Claim::Lost(_) => return make(),
            }
        }
        make().inspect(|&value| self.cell.publish(value)).inspect_err(|_| self.cell.cancel())
    }

    /// Puts a better value in the place of the last. No thread may be inside [`Self::force`]'s `make`.
    pub fn improve(&self, value: Value) {
        self.cell.publish(value);
    }
}

/// The cells of a value, or of the two that it is a pair of.
fn cells_held(value: Value) -> i64 {
    let cells = |value: Value| value.as_range().map_or(1, |range| range.cells());
    match value.as_range().filter(|range| range.cells() == 2).and_then(|pair| pair.stored()?.as_slice()) {
        Some(pair) => pair.iter().map(|&part| cells(part)).sum(),
        None => cells(value),
    }
}

fn name(worker: &Worker, kind: u64, key: &[Value]) -> Outcome<Name> {
    let mut words = Name::from_elem(kind, 1);
    for value in key {
        if let Some(range) = value.as_range() {
            let token = std::ptr::from_ref(range.store.memo.list_or_new(worker)?.token).expose_provenance();
            let Rect { rows, columns } = range.extent();
            words.extend([tag::RANGE | u64::from(range.is_transposed), token as u64]);
            words.extend([rows.start, rows.end, columns.start, columns.end].map(|bound| bound as u64));
        } else if let Some(text) = value.as_text() {
            words.push(tag::STRING | text.len() as u64);
            words.extend(text.chunks(8).map(|bytes| bytes.iter().fold(0, |word, &byte| word << 8 | u64::from(byte))));
        } else {
            words.push(value.bits());
        }
    }
    Ok(words)
}

fn hash(name: &[u64]) -> u64 {
    foldhash::fast::FixedState::default().hash_one(name)
}

fn new_slice<T: Copy>(worker: &Worker, items: &[T]) -> Outcome<&'static [T]> {
    let first = worker.allocate(size_of_val(items), Contents::Pointers)?.cast::<T>();
    // SAFETY: the memory is new, and is given every item.
    unsafe {
        first.copy_from_nonoverlapping(items.as_ptr(), items.len());
        Ok(std::slice::from_raw_parts(first, items.len()))
    }
}
