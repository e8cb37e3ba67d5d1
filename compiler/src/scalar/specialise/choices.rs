//! The choices that one try at a kernel hands on to the next. Each only ever moves one way, so the tries come to an end.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use crate::scalar::types::{Join, Type};

/// Names a call by the calls that lead to it, or something in that call's frame. Two things that got the same name would
/// only share their choices.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Path(u64);

impl Path {
    pub fn then(self, step: impl Hash) -> Self {
        let mut hasher = DefaultHasher::new();
        (self, step).hash(&mut hasher);
        Self(hasher.finish())
    }
}

/// How far a cell of a recurrence is from the one that reads it, on each axis where that is a constant.
pub type Offsets = [Option<i64>; 2];

#[derive(Default)]
pub struct Choices {
    types: HashMap<Path, Type>,
    /// The variables that are kept in tables.
    stored: HashSet<Path>,
    /// The ranges of tuples whose last few cells are kept, as a recurrence's are.
    streamed: HashSet<Path>,
    /// For each recurrence, where it reads itself, and how many steps it keeps if it has no table.
    offsets: HashMap<Path, BTreeSet<Offsets>>,
    windows: HashMap<Path, i64>,
    /// Whether a recursion divides and conquers, so that its tables may be of any size.
    pub divides: bool,
    /// Whether the code grew too large, so that less is unrolled and inlined.
    pub is_frugal: bool,
    is_revised: bool,
}

impl Choices {
    pub fn frugal() -> Self {
        Self { is_frugal: true, ..Self::default() }
    }

    /// Whether any choice has been revised since this was last asked.
    pub fn take_revision(&mut self) -> bool {
        std::mem::take(&mut self.is_revised)
    }

    pub fn type_at(&self, path: Path) -> Type {
        self.types.get(&path).cloned().unwrap_or(Type::Never)
    }

    pub fn widen(&mut self, path: Path, seen: &Type, assumes_numbers: bool) -> Type {
        let old = self.type_at(path);
        let new = Join { assumes_numbers, widens: true }.of(&old, seen);
        self.is_revised |= new != old;
        self.types.insert(path, new.clone());
        new
    }

    pub fn is_stored(&self, path: Path) -> bool {
        self.stored.contains(&path)
    }

    pub fn store(&mut self, path: Path) {
        self.is_revised |= self.stored.insert(path);
    }

    pub fn is_streamed(&self, path: Path) -> bool {
        self.streamed.contains(&path)
    }

    pub fn stream(&mut self, path: Path) {
        self.is_revised |= self.streamed.insert(path);
    }

    pub fn offsets(&self, path: Path) -> Vec<Offsets> {
        self.offsets.get(&path).into_iter().flatten().copied().collect()
    }

    pub fn note_offsets(&mut self, path: Path, offsets: Offsets) {
        self.is_revised |= self.offsets.entry(path).or_default().insert(offsets);
    }

    pub fn window(&self, path: Path) -> i64 {
        self.windows.get(&path).copied().unwrap_or(1)
    }

    pub fn keep_steps(&mut self, path: Path, steps: i64) {
        if steps > self.window(path) {
            self.windows.insert(path, steps);
            self.is_revised = true;
        }
    }

    pub fn note_division(&mut self) {
        self.is_revised |= !std::mem::replace(&mut self.divides, true);
    }

    /// The most cells of a range that is kept in registers.
    pub fn largest_tuple(&self) -> i64 {
        if self.is_frugal { 4 } else { 36 }
    }
}
