//! Looks through the cells that a library function has just read, for origins and for what it skipped.

use std::collections::HashSet;

use super::ledger::{Origin, origin_of};
use crate::abi::{Aggregate, WRITTEN_EMPTY};
use crate::eval::{Outcome, Range, Worker};
use crate::keys::hash;
use crate::policy::keys;
use crate::value::{Kind, Value};

/// What some cells hold besides ordinary Numbers.
#[derive(Default)]
pub struct Census {
    /// Distinct, in order of appearance.
    pub origins: Vec<Origin>,
    /// How many of the cells should have been Numbers.
    pub cells: u64,
    /// How many of those are not, leaving out each `empty` that has an origin or was written.
    pub skipped: u64,
    pub first_skipped: Option<(Value, i64, i64)>,
}

/// Which cells count as skipped.
#[derive(Clone, Copy, PartialEq)]
pub enum Skips {
    Nothing,
    AllButEmpty,
    All,
}

impl Census {
    /// Goes through a value as far as its cells have been computed.
    pub fn add(&mut self, value: Value, skips: Skips) {
        match value.as_range() {
            Some(range) => known_cells(range).for_each(|(cell, row, column)| self.add_cell(cell, row, column, skips)),
            None => self.add_cell(value, 0, 0, skips),
        }
    }

    /// Finds the origins in a value and in the ranges inside it.
    pub fn add_nested(&mut self, value: Value) {
        self.add_cell(value, 0, 0, Skips::Nothing);
        let (mut pending, mut seen) = (Vec::from_iter(value.as_range()), HashSet::new());
        while let Some(range) = pending.pop() {
            for (cell, row, column) in known_cells(range) {
                self.add_cell(cell, row, column, Skips::Nothing);
                pending.extend(cell.as_range().filter(|inner| seen.insert(inner.identity())));
            }
        }
    }

    /// Goes through the rows of `values` that have a key, given the arguments and the result of `sumif`.
    pub fn add_rows_of_key(&mut self, worker: &Worker, [keys, key, values]: [Value; 3], result: Value) -> Outcome<()> {
        let key = key.as_range().map_or_else(|| vec![key], |key| known_cells(key).map(|(cell, ..)| cell).collect());
        let Some((keys, values)) = keys.as_range().zip(values.as_range()) else {
            [keys, values].into_iter().for_each(|value| self.add_cell(value, 0, 0, Skips::Nothing));
            return Ok(());
        };
        let keys = keys::upright(&keys, key.len());
        let values = if values.rows() == keys.rows() { values } else { values.transposed() };
        if keys.columns() != key.len() as i64 || values.rows() != keys.rows() || hash::of_key(&key).is_none() {
            return Ok(());
        }
        // These counts come from tables, so that clean data is not gone through again for each key.
        let count = |values| keys::aggregate_by_key(worker, Aggregate::Count, &keys, &key, values).map(Value::bits);
        let is_number = result.as_number().is_some_and(|number| !number.is_nan());
        if is_number && values.columns() == 1 && count(Some(values))? == count(None)? {
            return Ok(());
        }
        let has_key = |&row: &i64| (0..).zip(&key).all(|(column, &it)| hash::are_equal(it, peek(&keys, row, column)));
        for row in (0..keys.rows()).filter(has_key) {
            for column in 0..values.columns() {
                self.add_cell(peek(&values, row, column), row, column, Skips::All);
            }
        }
        Ok(())
    }

    fn add_cell(&mut self, cell: Value, row: i64, column: i64, skips: Skips) {
        self.cells += u64::from(skips != Skips::Nothing);
        let is_skipped = match (origin_of(cell), cell.kind()) {
            (Some(origin), _) => {
                self.origins.extend(Some(origin).filter(|origin| !self.origins.contains(origin)));
                false
            }
            (None, Kind::Number) => false,
            (None, Kind::Empty) => skips == Skips::All && cell.bits() != WRITTEN_EMPTY,
            (None, Kind::String | Kind::Range) => skips != Skips::Nothing,
        };
        if is_skipped {
            self.skipped += 1;
            self.first_skipped.get_or_insert((cell, row, column));
        }
    }
}

fn peek(range: &Range, row: i64, column: i64) -> Value {
    let (row, column) = range.position(row, column);
    range.store.peek(row, column)
}

/// The cells in row-major order, up to the first that has not been computed: the rest of a range may be vast.
fn known_cells(range: Range) -> impl Iterator<Item = (Value, i64, i64)> {
    let places = (0..range.rows()).flat_map(move |row| (0..range.columns()).map(move |column| (row, column)));
    places.map(move |(row, column)| (peek(&range, row, column), row, column)).take_while(|(cell, ..)| cell.is_known())
}
