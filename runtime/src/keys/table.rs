//! A finished hash table, laid out as the cells of a range, so that it is a value and can be a kernel's input.
//!
//! Each row but the last is a slot: the values of a key, and then its *payload*. A vacant slot's key is NaN. The last
//! row ends with the answer for a key that is absent. It begins with `empty`, or in a *partial* table with the number
//! of rows that the table was made from; a key that is absent from one of those may be in a later row.

use super::hash;
use super::set::{KeySet, slots_for};
use crate::value::{Kind, Value, tag};

const VACANT: u64 = f64::NAN.to_bits();

#[derive(Clone, Copy)]
pub struct Table<'a> {
    cells: &'a [Value],
    width: usize,
    slots: usize,
}

impl<'a> Table<'a> {
    /// The rows and columns of the table of a set.
    pub fn size_for(keys: &KeySet) -> (usize, usize) {
        (slots_for(keys.count()) + 1, keys.width() + 1)
    }

    /// Writes the table of a set over that many cells. `payload` is given the number of each key.
    pub fn write(
        cells: &mut [Value],
        keys: &KeySet,
        payload: impl Fn(usize) -> Value,
        absent: Value,
        partial: Option<i64>,
    ) {
        let (width, slots) = (keys.width(), slots_for(keys.count()));
        let row = |at: usize| at * (width + 1)..(at + 1) * (width + 1);
        cells.iter_mut().step_by(width + 1).for_each(|first| *first = Value::number(f64::NAN));
        for (number, key) in keys.iter().enumerate() {
            let Some(word) = hash::of_key(key) else { continue };
            let mut at = hash::home(word, slots);
            while cells[row(at).start].bits() != VACANT {
                at = (at + 1) & (slots - 1);
            }
            let slot = &mut cells[row(at)];
            // A search for a Number compares bits, so -0 is kept as 0. Likewise `empty` is kept without an origin.
            let plain = |value: Value| match value.as_number() {
                Some(number) => Value::number(number + 0.0),
                None if value.kind() == Kind::Empty => Value::EMPTY,
                None => value,
            };
            slot.iter_mut().zip(key).for_each(|(cell, &value)| *cell = plain(value));
            slot[width] = payload(number);
        }
        let last = &mut cells[row(slots)];
        (last[0], last[width]) = (partial.map_or(Value::EMPTY, |rows| Value::number(rows as f64)), absent);
    }

    /// The table that has been written over these cells.
    #[inline]
    pub fn new(cells: &'a [Value], width: usize) -> Self {
        Self { cells, width, slots: cells.len() / (width + 1) - 1 }
    }

    /// For a partial table, how many rows it was made from.
    #[inline]
    pub fn partial(&self) -> Option<i64> {
        self.row(self.slots)[0].as_number().map(|rows| rows as i64)
    }

    #[inline]
    fn row(&self, at: usize) -> &'a [Value] {
        &self.cells[at * (self.width + 1)..][..=self.width]
    }

    #[inline]
    fn absent(&self) -> Value {
        if self.partial().is_some() { Value::UNKNOWN } else { self.row(self.slots)[self.width] }
    }

    /// The payload of a key or the answer for an absent one, or `UNKNOWN` if the table cannot tell.
    pub fn find(&self, key: &[Value]) -> Value {
        if hash::has_range(key) || !key.iter().all(|value| value.is_known()) {
            return Value::UNKNOWN;
        }
        let Some(word) = hash::of_key(key) else { return self.absent() };
        let mut at = hash::home(word, self.slots);
        loop {
            let row = self.row(at);
            if row[0].bits() == VACANT {
                return self.absent();
            } else if hash::are_all_equal(row, key) {
                return row[self.width];
            }
            at = (at + 1) & (self.slots - 1);
        }
    }

    /// Replaces each key by what [`Self::find_one`] gives. Most keys are in the first slot that is tried, with the same
    /// bits, so that is tried for many before any other, and their cache misses overlap.
    #[inline(always)]
    pub fn find_each(&self, keys: &mut [Value]) {
        for keys in keys.chunks_mut(u32::BITS as usize) {
            let mut missed = match keys[0].as_text() {
                Some(_) => self.find_at_home(keys, |key| hash::of_value(key).unwrap_or(0)),
                None => self.find_at_home(keys, Value::bits),
            };
            while missed != 0 {
                let key = &mut keys[missed.trailing_zeros() as usize];
                (*key, missed) = (self.find_one(*key), missed & (missed - 1));
            }
        }
    }

    /// Returns a bit for each key that it has left as it is.
    #[inline(always)]
    fn find_at_home(&self, keys: &mut [Value], word_of: impl Fn(Value) -> u64) -> u32 {
        let slots = &self.cells.as_chunks::<2>().0[..self.slots];
        keys.iter_mut().rev().fold(0, |missed, key| {
            let [held, payload] = &slots[hash::home(word_of(*key), slots.len())];
            let is_found = (held.bits() == key.bits()) & (held.bits() != VACANT);
            *key = std::hint::select_unpredictable(is_found, *payload, *key);
            missed << 1 | u32::from(!is_found)
        })
    }

    /// The same as [`Self::find`], in a table whose keys are one value each.
    #[inline(always)]
    pub fn find_one(&self, key: Value) -> Value {
        let Some(word) = hash::of_value(key) else { return self.find(&[key]) };
        let (slots, is_text) = (&self.cells.as_chunks::<2>().0[..self.slots], word & tag::MASK == tag::STRING);
        let mut at = hash::home(word, slots.len());
        loop {
            let [held, payload] = slots[at];
            if if is_text { hash::are_equal(key, held) } else { held.bits() == word } {
                return payload;
            } else if held.bits() == VACANT {
                return self.absent();
            }
            at = (at + 1) & (slots.len() - 1);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn written(keys: &KeySet, partial: Option<i64>) -> Vec<Value> {
        let (rows, columns) = Table::size_for(keys);
        let mut cells = vec![Value::EMPTY; rows * columns];
        Table::write(&mut cells, keys, |number| Value::number(number as f64), Value::number(-1.0), partial);
        cells
    }

    #[test]
    fn keys_are_the_same_where_the_language_says_so() {
        let (mut keys, number) = (KeySet::new(1), Value::number);
        let values = [number(-0.0), number(f64::NAN), Value::EMPTY, number(0.0), number(f64::NAN), number(2.5)];
        let mut numbers = [0; 6];
        keys.number_rows(&[&values], &mut numbers);
        assert_eq!(numbers, [0, 1, 2, 0, 1, 3]);
        let cells = written(&keys, None);
        for find in [|table: Table, key| table.find_one(key), |table: Table, key| table.find(&[key])] {
            let found = values.map(|key| find(Table::new(&cells, 1), key));
            assert_eq!(Value::as_doubles(&found), [0.0, -1.0, 2.0, 0.0, -1.0, 3.0]);
            assert!(!find(Table::new(&cells, 1), Value::UNKNOWN).is_known());
        }
    }

    #[test]
    fn a_partial_table_cannot_tell_that_a_key_is_absent() {
        let (mut keys, pair) =
            (KeySet::new(2), |index: u32| [index / 300, index % 300].map(f64::from).map(Value::number));
        (0..100_000).for_each(|index| assert_eq!(keys.number(&pair(index % 70_000)), index % 70_000));
        let cells = written(&keys, Some(100_000));
        let table = Table::new(&cells, 2);
        (0..70_000).for_each(|index| assert_eq!(table.find(&pair(index)).as_number(), Some(index.into())));
        assert!(!table.find(&pair(70_000)).is_known() && table.partial() == Some(100_000));
    }
}
