//! Names for ranges and demands, by which ranks know that they want the same values.
//!
//! A name is a hash, of 128 bits, of what decides the values. It says nothing of how a rank came to them.
//!
//! | A range of | Is named by |
//! |---|---|
//! | A global, or a variable of a `main` that nothing calls | The variable, as it has only one range |
//! | Any other variable | The variable, the call's arguments, and the call's variables with effects that it depends on |
//! | A literal, or one that is complete and has had no name | Its cells |
//!
//! So a variable whose own formulas have effects has no name until it is complete, nor has what is made from it.
//!
//! The name of a demand also has the number of effects so far. A rank that has computed some cells with no further effect
//! thus has what any rank with the same name would get, and that one would have no effect in them either.
//!
//! Ranks may give one range different names, or none. They then do not share it, which costs only time.

use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;
use twox_hash::XxHash3_128;

use crate::abi::Naming;
use crate::eval::{Range, Store, Worker};
use crate::ranks::{Name, Ranks};
use crate::value::{Value, tag};

/// How far down a demand looks for the names of ranges that have none yet, and how far a new range does.
const DEEPEST: u32 = 64;
const DEEPEST_AT_FIRST: u32 = 6;
/// A longer String is hashed for a demand only, and not for each call that is given it.
const LONG_TEXT: usize = 1024;
/// The words of a hash are folded into two whenever there are this many.
const MOST_WORDS: usize = 512;

/// What a name is of.
#[derive(Clone, Copy)]
pub enum Subject {
    Variable,
    Contents,
    /// An aggregate, which the low bits say.
    Total = 1 << 8,
    KernelCells = 2 << 8,
    ThunkCells = 3 << 8,
}

/// Names a new range while its frame is there, as that goes when the range is complete.
#[inline(never)]
pub fn note_declared(worker: &Worker, store: &Store) {
    Namer { worker, is_for_demand: false }.store(store, DEEPEST_AT_FIRST);
}

/// The name of a demand on some ranges, which `detail` tells from others of its subject.
pub fn of_demand(worker: &Worker, ranks: &Ranks, subject: Subject, detail: u64, ranges: &[Range]) -> Option<Name> {
    let mut hash = Hash::of([subject as u64, detail, ranks.effects()]);
    ranges.iter().try_for_each(|range| Namer { worker, is_for_demand: true }.add_range(&mut hash, range, DEEPEST))?;
    Some(hash.name())
}

struct Hash(SmallVec<[u64; 32]>);

impl Hash {
    fn of(words: [u64; 3]) -> Self {
        Self(words[..].into())
    }

    fn add(&mut self, word: u64) {
        if self.0.len() == MOST_WORDS {
            self.0 = self.name().words()[..].into();
        }
        self.0.push(word);
    }

    fn add_name(&mut self, name: Name) {
        name.words().into_iter().for_each(|word| self.add(word));
    }

    fn name(&self) -> Name {
        // SAFETY: any word is eight valid bytes.
        Name(XxHash3_128::oneshot(unsafe { self.0.align_to() }.1))
    }
}

#[derive(Clone, Copy)]
struct Namer<'a> {
    worker: &'a Worker,
    /// Whether the name is worth some trouble. If not, a store that has once had none is not looked at again.
    is_for_demand: bool,
}

impl Namer<'_> {
    fn store(self, store: &Store, depth: u32) -> Option<Name> {
        if let Some(name) = store.history.name() {
            return Some(name);
        }
        if depth == 0 || (!self.is_for_demand && store.history.is_nameless.load(Relaxed)) {
            return None;
        }
        let name = if store.is_complete() { self.by_cells(store, depth - 1) } else { self.by_call(store, depth - 1) };
        match name {
            Some(name) => _ = self.worker.if_there_is_room(|| store.history.set_name(self.worker, name)),
            None => store.history.is_nameless.store(true, Relaxed),
        }
        name
    }

    fn by_call(self, store: &Store, depth: u32) -> Option<Name> {
        let binding = store.binding()?;
        let mut hash = Hash::of([Subject::Variable as u64, binding.variable().site as u64, 0]);
        match binding.variable().naming {
            Naming::Alone => {}
            Naming::ByCall => {
                binding
                    .arguments()
                    .chain(binding.witnesses())
                    .try_for_each(|it| self.add_value(&mut hash, it, depth))?;
            }
            Naming::ByCells => return None,
        }
        Some(hash.name())
    }

    fn by_cells(self, store: &Store, depth: u32) -> Option<Name> {
        let (rows, columns) = (store.whole().rows(), store.whole().columns());
        // Its Strings are hashed just once.
        let namer = Self { is_for_demand: true, ..self };
        let mut hash = Hash::of([Subject::Contents as u64, rows as u64, columns as u64]);
        for row in 0..rows {
            for column in 0..columns {
                match store.peek(row, column) {
                    number if number.is_number() => hash.add(number.bits()),
                    text if text.as_text().is_some() => namer.add_value(&mut hash, text, depth)?,
                    other => self.add_value(&mut hash, other, depth)?,
                }
            }
        }
        Some(hash.name())
    }

    fn add_value(self, hash: &mut Hash, value: Value, depth: u32) -> Option<()> {
        match (value.as_range(), value.as_text()) {
            (Some(range), _) => self.add_range(hash, &range, depth)?,
            (_, Some(text)) if text.len() > LONG_TEXT && !self.is_for_demand => return None,
            (_, Some(text)) => {
                hash.add(tag::STRING);
                hash.add_name(Name(XxHash3_128::oneshot(text)));
            }
            _ => hash.add(value.is_known().then_some(value.bits())?),
        }
        Some(())
    }

    fn add_range(self, hash: &mut Hash, range: &Range, depth: u32) -> Option<()> {
        let (rows, columns) = (range.extent().rows, range.extent().columns);
        hash.add(tag::RANGE | u64::from(range.is_transposed));
        hash.add_name(self.store(range.store, depth)?);
        [rows, columns].into_iter().for_each(|it| hash.add((it.start << 32 | it.end) as u64));
        Some(())
    }
}
