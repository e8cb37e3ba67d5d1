//! Demands that go by key: searches, aggregates of the rows that have a key, and numbering the distinct keys.
//!
//! One search or aggregate costs a pass over the keys, and so does a table that answers them all. Such a table is made
//! by speculation and kept in the memo of a store. Whatever it cannot tell is left to the plain pass.

mod formulas;
mod grouped;
mod index;
mod lists;
mod numbering;
mod pass;

pub use self::{grouped::grouped, index::index};
pub use formulas::{aggregate, leave_to_tables};
pub use grouped::aggregate_by_key;
pub use index::first_match;
pub use numbering::{Groups, aggregate_groups, groups};

use crate::cost::{self, Work};
use crate::eval::{Outcome, Range, Store, Worker};
use crate::keys::{KeySet, Table};
use crate::value::Value;

/// The kinds of entry that are put in memos here.
mod kind {
    const FIRST: u64 = u32::from_be_bytes(*b"keys") as u64 * 256;
    pub const WHOLE_INDEX: u64 = FIRST;
    pub const GROWING_INDEX: u64 = FIRST + 1;
    pub const BY_KEY: u64 = FIRST + 2;
    pub const BY_FORMULA: u64 = FIRST + 3;
    pub const STORED: u64 = FIRST + 4;
}

/// What a key takes while it is in both a set and a table, with its aggregate.
const BYTES_FOR_A_KEY: usize = 256;

/// Keys of this width with a row for each: a row vector of single values becomes a column.
pub fn upright(keys: &Range, width: usize) -> Range {
    if width == 1 && keys.rows() == 1 { keys.transposed() } else { *keys }
}

/// The most keys that may be kept in memory without the program having asked for that.
fn most_keys(worker: &Worker, width: usize) -> usize {
    (worker.model().memory / 4 / BYTES_FOR_A_KEY / width).min(i32::MAX as usize / 8)
}

/// The table of a set, as [`Table::write`] lays it out.
fn new_table(
    worker: &Worker,
    keys: &KeySet,
    payload: impl Fn(usize) -> Value,
    absent: Value,
    partial: Option<i64>,
) -> Outcome<Value> {
    let (rows, columns) = Table::size_for(keys);
    let table = Store::literal(worker, rows as i64, columns as i64, |cells| {
        Table::write(cells, keys, payload, absent, partial);
    });
    worker.count(keys.count() as Work * cost::NEW_KEY);
    table
}

/// The table that [`new_table`] has made.
fn as_table(table: Value) -> Option<Table<'static>> {
    let range = table.as_range()?;
    Some(Table::new(range.stored()?.as_slice()?, range.columns() as usize - 1))
}

/// Whether a row of keys equals a key, computing its cells up to the first difference.
#[inline]
fn row_equals(worker: &Worker, keys: &Range, row: i64, key: &[Value]) -> Outcome<bool> {
    worker.poll()?;
    for (column, &value) in (0..).zip(key) {
        if !super::equal(worker, keys.cell(worker, row, column)?, value)? {
            return Ok(false);
        }
    }
    Ok(true)
}
