//! A growing set of keys, which numbers them in order of first appearance.

use super::hash;
use crate::value::{Value, tag};

const VACANT: u32 = u32::MAX;
/// No single value has this for its hash, or for its bits.
const NO_WORD: u64 = tag::UNKNOWN;
const BATCH: usize = 128;
const SMALL: usize = 4096;
/// Up to this many slots a set is kept an eighth full, and then half full.
const SPARSE_SLOTS: usize = 1 << 16;

/// Its Strings must be kept alive from elsewhere.
pub struct KeySet {
    width: usize,
    /// The values of each key in turn.
    keys: Vec<Value>,
    slots: Vec<Slot>,
    /// The numbers of some of the keys that are one [small](as_small) value.
    of_small: Option<Box<[u32; SMALL]>>,
    /// Whether each key that has no hash gets a new number, rather than all of them sharing `stray`.
    keeps_strays_apart: bool,
    stray: Option<u32>,
}

#[derive(Clone, Copy)]
struct Slot {
    word: u64,
    number: u32,
}

impl KeySet {
    /// A set in which all keys with a NaN or a Range share one number.
    pub fn new(width: usize) -> Self {
        let slots = vec![Slot { word: 0, number: VACANT }; 64];
        Self { width, keys: Vec::new(), slots, of_small: None, keeps_strays_apart: false, stray: None }
    }

    /// A set in which each of those is new.
    pub fn keeping_strays_apart(width: usize) -> Self {
        Self { keeps_strays_apart: true, ..Self::new(width) }
    }

    pub fn width(&self) -> usize {
        self.width
    }

    pub fn count(&self) -> usize {
        self.keys.len() / self.width
    }

    /// The values of all keys, key after key.
    pub fn values(&self) -> &[Value] {
        &self.keys
    }

    /// The keys, in order of their numbers.
    pub fn iter(&self) -> impl Iterator<Item = &[Value]> {
        self.keys.chunks_exact(self.width)
    }

    /// The number of a key, which is added if it is new.
    #[inline]
    pub fn number(&mut self, key: &[Value]) -> u32 {
        let is_same = |keys: &[Value], number: usize| hash::are_all_equal(&keys[number * key.len()..], key);
        self.find_or_add(hash::of_key(key), key, is_same)
    }

    /// Writes the number of each row's key, given a column for each of its values.
    pub fn number_rows(&mut self, columns: &[&[Value]], numbers: &mut [u32]) {
        if let [column] = columns {
            return column.chunks(BATCH).zip(numbers.chunks_mut(BATCH)).for_each(|(a, b)| self.number_batch(a, b));
        }
        let mut key = vec![Value::EMPTY; self.width];
        for (first, numbers) in (0..).step_by(BATCH).zip(numbers.chunks_mut(BATCH)) {
            self.settle_rows(columns, first, numbers);
            for (row, number) in (first..).zip(numbers).filter(|(_, number)| **number == VACANT) {
                key.iter_mut().zip(columns).for_each(|(value, column)| *value = column[row]);
                *number = self.number(&key);
            }
        }
    }

    /// Numbers those of a batch of rows whose key is in its home slot with the same bits, a column at a time.
    fn settle_rows(&self, columns: &[&[Value]], first: usize, numbers: &mut [u32]) {
        let (mut words, mut has_hash) = ([0; BATCH], [true; BATCH]);
        for column in columns {
            for ((word, has_hash), &value) in words.iter_mut().zip(&mut has_hash).zip(&column[first..]) {
                let own = hash::of_value(value);
                (*word, *has_hash) = (hash::extended(*word, own.unwrap_or(0)), *has_hash & own.is_some());
            }
        }
        for ((number, word), has_hash) in numbers.iter_mut().zip(words).zip(has_hash) {
            *number = if has_hash { self.slots[hash::home(word, self.slots.len())].number } else { VACANT };
        }
        for (index, column) in columns.iter().enumerate() {
            for (number, value) in numbers.iter_mut().zip(&column[first..]) {
                let held = self.keys.get(*number as usize * self.width + index).map_or(NO_WORD, |key| key.bits());
                *number = std::hint::select_unpredictable(held == value.bits(), *number, VACANT);
            }
        }
    }

    /// The first two loops have no branch on what a slot holds, so the loads of many rows overlap. They settle each key
    /// that is in its home slot with the same bits.
    #[inline(never)]
    fn number_batch(&mut self, values: &[Value], numbers: &mut [u32]) {
        if values.first().is_some_and(|&first| as_small(first).1) && self.number_small(values, numbers) {
            return;
        }
        let mut words = [NO_WORD; BATCH];
        words.iter_mut().zip(values).for_each(|(word, &value)| *word = hash::of_value(value).unwrap_or(NO_WORD));
        let (slots, keys) = (&self.slots[..], &self.keys[..]);
        for ((number, &word), value) in numbers.iter_mut().zip(&words).zip(values) {
            let found = slots[hash::home(word, slots.len())].number;
            let held = keys.get((found as usize).min(keys.len().wrapping_sub(1))).map_or(NO_WORD, |key| key.bits());
            *number = std::hint::select_unpredictable(held == value.bits(), found, VACANT);
        }
        for ((number, &word), &value) in numbers.iter_mut().zip(&words).zip(values) {
            if *number == VACANT {
                let is_same = |keys: &[Value], number: usize| hash::are_equal(keys[number], value);
                *number = self.find_or_add((word != NO_WORD).then_some(word), &[value], is_same);
            }
        }
    }

    /// Labels, months and the like need no hash. Says whether all of a batch were such.
    fn number_small(&mut self, values: &[Value], numbers: &mut [u32]) -> bool {
        let (mut indices, mut are_small) = ([0; BATCH], true);
        for (index, &value) in indices.iter_mut().zip(values) {
            let (own, is_small) = as_small(value);
            (*index, are_small) = (own, are_small & is_small);
        }
        if !are_small {
            return false;
        }
        let mut known = self.of_small.take().unwrap_or_else(|| Box::new([VACANT; SMALL]));
        for ((number, index), &value) in numbers.iter_mut().zip(indices).zip(values) {
            let known = &mut known[index % SMALL];
            if *known == VACANT {
                *known = self.number(&[value]);
            }
            *number = *known;
        }
        self.of_small = Some(known);
        true
    }

    #[inline(always)]
    fn find_or_add(&mut self, word: Option<u64>, key: &[Value], is_same: impl Fn(&[Value], usize) -> bool) -> u32 {
        let Some(word) = word else { return self.add_stray(key) };
        let mut at = hash::home(word, self.slots.len());
        loop {
            let slot = self.slots[at];
            if slot.number == VACANT {
                return self.add(at, word, key);
            } else if slot.word == word && is_same(&self.keys, slot.number as usize) {
                return slot.number;
            }
            at = (at + 1) & (self.slots.len() - 1);
        }
    }

    #[inline(never)]
    fn add_stray(&mut self, key: &[Value]) -> u32 {
        let number = self.stray.filter(|_| !self.keeps_strays_apart).unwrap_or_else(|| self.push(key));
        *self.stray.insert(number)
    }

    fn push(&mut self, key: &[Value]) -> u32 {
        self.keys.extend_from_slice(key);
        (self.count() - 1) as u32
    }

    #[inline(never)]
    fn add(&mut self, at: usize, word: u64, key: &[Value]) -> u32 {
        let number = self.push(key);
        self.slots[at] = Slot { word, number };
        let length = slots_for(number as usize + 1);
        if length > self.slots.len() {
            let old = std::mem::replace(&mut self.slots, vec![Slot { word: 0, number: VACANT }; length]);
            for slot in old.into_iter().filter(|slot| slot.number != VACANT) {
                let mut at = hash::home(slot.word, length);
                while self.slots[at].number != VACANT {
                    at = (at + 1) & (length - 1);
                }
                self.slots[at] = slot;
            }
        }
        number
    }
}

/// The value as an index, and whether it is a whole Number from 0 to below [`SMALL`].
#[inline(always)]
fn as_small(value: Value) -> (usize, bool) {
    // Adding this leaves a whole Number in the low bits. All that is no Number is a NaN, and equals no index.
    const SHIFTER: f64 = (1u64 << 52) as f64;
    let number = f64::from_bits(value.bits());
    let index = (number + SHIFTER).to_bits() % SMALL as u64;
    (index as usize, f64::from_bits(SHIFTER.to_bits() | index) - SHIFTER == number)
}

/// How many slots a table of this many keys has.
pub fn slots_for(keys: usize) -> usize {
    (8 * keys).min(SPARSE_SLOTS.max(2 * keys)).next_power_of_two().max(2)
}
