//! Indexes, which give the first row that has a key.
//!
//! ```text
//! [1000000, 1] price := prices[match(codes, #ordered)];
//! ```
//!
//! The first searches go through `codes` cell by cell. Once they have cost about what an index would, the rows that
//! they have reached get one, with as many more as speculation can compute for the same work. A key that is not in it
//! is searched for from where it ends, and those searches pay for a longer index in their turn.

use std::sync::atomic::Ordering::Relaxed;

use super::{as_table, kind, most_keys, new_table, row_equals, upright};
use crate::cost::{self, Work};
use crate::eval::{Allowance, Derivation, Ending, Outcome, Range, Worker};
use crate::geometry::{Interval, Rect};
use crate::keys::{KeySet, has_range};
use crate::policy::range::to_block;
use crate::value::Value;

/// A search of fewer rows is quicker than keeping count of it.
const LEAST_NOTED: i64 = 24;
/// Indexing a row takes as long as this many steps of a search.
const STEPS_FOR_A_ROW: i64 = 4;

/// The table from each cell of a vector to its first index, for a kernel. The thread must be speculating. If a cell
/// fails, the table is a partial one of the cells before it.
pub fn index(worker: &Worker, vector: &Range) -> Outcome<Value> {
    let keys = upright(vector, 1);
    let make = || {
        if worker.speculate(Allowance::UNMETERED, || to_block(worker, &keys)).err() == Some(Ending::OutOfWork) {
            // A caller with more work to give can have the whole table.
            worker.afford(Work::MAX)?;
        }
        worker.stop_and_look()?;
        let rows = computed_rows(&keys);
        table_of(worker, &keys, rows, rows < keys.rows())
    };
    let name = [keys.into_value(worker)?];
    let table = keys.store.derived(worker, kind::WHOLE_INDEX, &name, make)?;
    match as_table(table).and_then(|table| table.partial()) {
        Some(rows) if is_computed(&keys, rows) => {
            let (entry, table) = (keys.store.derivation(worker, kind::WHOLE_INDEX, &name)?, make()?);
            entry.force(worker, || Ok(table))?;
            entry.improve(table);
            Ok(table)
        }
        _ => Ok(table),
    }
}

/// The first row of `keys` that equals `key`. No cell beyond those that a plain search computes can fail it.
pub fn first_match(worker: &Worker, keys: &Range, key: &[Value]) -> Outcome<Option<i64>> {
    let least = worker.model().scaled(LEAST_NOTED, 2);
    if keys.rows() < least || has_range(key) {
        return search(worker, keys, 0, key);
    }
    // Slices that differ only in where they end share an index.
    let (top, left) = keys.position(0, 0);
    let name = [top, left, keys.columns(), keys.is_transposed.into()].map(|part| Value::number(part as f64));
    let entry = keys.store.memo.find(worker, kind::GROWING_INDEX, &name)?;
    let mut start = 0;
    if let Some(table) = entry.and_then(Derivation::peek).and_then(as_table) {
        worker.events().used("search by index");
        worker.count(cost::CALL);
        if let Some(row) = table.find(key).as_number() {
            return Ok(Some(row as i64).filter(|&row| row < keys.rows()));
        }
        start = table.partial().unwrap_or(0);
    }
    let found = search(worker, keys, start, key)?;
    let end = found.map_or(keys.rows(), |row| row + 1);
    if end - start >= if entry.is_some() { 1 } else { least } {
        worker.if_there_is_room(|| {
            let entry = entry.map_or_else(|| keys.store.derivation(worker, kind::GROWING_INDEX, &name), Ok)?;
            note_search(worker, entry, keys, Interval::new(start, end))
        });
    }
    Ok(found)
}

#[inline]
fn search(worker: &Worker, keys: &Range, start: i64, key: &[Value]) -> Outcome<Option<i64>> {
    for row in start..keys.rows() {
        if row_equals(worker, keys, row, key)? {
            return Ok(Some(row));
        }
    }
    Ok(None)
}

/// Counts the rows that a search has gone through, and makes a new index if the searches have paid for one.
#[inline(never)]
fn note_search(worker: &Worker, entry: &Derivation, keys: &Range, searched: Interval) -> Outcome<()> {
    let reach = entry.reach.fetch_max(searched.end, Relaxed).max(searched.end);
    let steps = entry.spent.fetch_add(searched.len(), Relaxed) + searched.len();
    let whole = keys.store.whole();
    let (whole, (top, left)) = (if keys.is_transposed { whole.transposed() } else { *whole }, keys.position(0, 0));
    let (top, left) = if keys.is_transposed { (left, top) } else { (top, left) };
    let rows = (2 * reach).min(whole.rows() - top).min(most_keys(worker, keys.columns() as usize) as i64);
    let price = rows * worker.model().scaled(STEPS_FOR_A_ROW, 1);
    // Of the threads that find the price paid, only one takes the payment.
    if rows <= searched.start || steps < price || entry.spent.compare_exchange(steps, 0, Relaxed, Relaxed).is_err() {
        return Ok(());
    }
    let keys = whole.slice(Rect::sized(rows, keys.columns()).shifted(top, left));
    _ = worker.speculate(Allowance::of(steps * cost::CALL), || to_block(worker, &keys));
    let rows = computed_rows(&keys);
    if rows > searched.start {
        entry.improve(table_of(worker, &keys, rows, true)?);
    }
    Ok(())
}

/// How many rows from the first have been computed.
fn computed_rows(keys: &Range) -> i64 {
    if keys.stored().is_some() {
        return keys.rows();
    }
    (0..keys.rows()).take_while(|&row| is_computed(keys, row)).count() as i64
}

fn peek(keys: &Range, row: i64, column: i64) -> Value {
    let (row, column) = keys.position(row, column);
    keys.store.peek(row, column)
}

fn is_computed(keys: &Range, row: i64) -> bool {
    (0..keys.columns()).all(|column| peek(keys, row, column).is_known())
}

/// The index of the first rows of some keys, which have been computed.
fn table_of(worker: &Worker, keys: &Range, rows: i64, is_partial: bool) -> Outcome<Value> {
    worker.events().used("index");
    let width = keys.columns() as usize;
    let (mut set, mut first_rows, mut key) = (KeySet::new(width), Vec::new(), Vec::new());
    worker.with_pins(|| {
        for row in 0..rows {
            key.clear();
            for column in 0..keys.columns() {
                let value = keys.cell(worker, row, column)?;
                key.push(if value.is_number() { value } else { worker.pin(value) });
            }
            if set.number(&key) as usize == first_rows.len() {
                first_rows.push(row as u32);
            } else {
                key.iter().filter(|value| !value.is_number()).for_each(|_| worker.unpin());
            }
            if first_rows.len() > most_keys(worker, width) {
                return Err(worker.decline());
            }
        }
        worker.count(rows as Work * cost::KEYED_ROW);
        let first_row = |number: usize| Value::number(first_rows[number].into());
        new_table(worker, &set, first_row, Value::EMPTY, is_partial.then_some(rows))
    })
}
