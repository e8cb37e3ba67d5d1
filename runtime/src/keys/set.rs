//! A growing set of keys, which numbers them in order of first appearance.

use super::hash;
use crate::value::{Value, tag};

const VACANT: u32 = u32::MAX;
/// Up to this many slots a set is kept a quarter full, and then half full.
const SPARSE_SLOTS: usize = 1 << 16;

/// Its Strings must be kept alive from elsewhere.
pub struct KeySet {
    width: usize,
    /// The values of each key in turn.
    keys: Vec<Value>,
    slots: Vec<Slot>,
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
        Self { width, keys: Vec::new(), slots, keeps_strays_apart: false, stray: None }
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
            for (number, &value) in numbers.iter_mut().zip(*column) {
                let is_text = value.bits() & tag::MASK == tag::STRING;
                let is_same = |keys: &[Value], number: usize| !is_text || hash::are_equal(keys[number], value);
                *number = self.find_or_add(hash::of_value(value), &[value], is_same);
            }
            return;
        }
        let mut key = vec![Value::EMPTY; self.width];
        for (row, number) in numbers.iter_mut().enumerate() {
            key.iter_mut().zip(columns).for_each(|(value, column)| *value = column[row]);
            *number = self.number(&key);
        }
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

/// How many slots a table of this many keys has.
pub fn slots_for(keys: usize) -> usize {
    (4 * keys).min(SPARSE_SLOTS.max(2 * keys)).next_power_of_two().max(2)
}
