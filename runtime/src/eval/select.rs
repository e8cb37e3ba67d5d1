//! Selection: `e[rows, columns]`, once `e` and the bounds have been evaluated.

use super::worker::Worker;
use crate::abi::slices::*;
use crate::geometry::{Interval, Rect};
use crate::value::Value;

/// All that decides what a selection gives.
pub struct Selection {
    pub base: Value,
    pub form: u64,
    /// The row and column of the cell that makes it.
    pub position: [i64; 2],
    pub bounds: [Value; 4],
}

impl Selection {
    /// Whether it selects any cell, and none that is outside.
    pub fn is_inside(&self) -> bool {
        resolve(self.base, self.form, self.position[0], self.position[1], self.bounds).is_some()
    }
}

/// One slice: its form, as bits, and its bounds.
#[derive(Clone, Copy)]
struct Slice {
    form: u64,
    start: Value,
    end: Value,
}

impl Slice {
    /// The indices that it selects, if they are all inside. `own` is the computing cell's index.
    #[inline(always)]
    fn resolve(self, own: i64, length: i64) -> Option<Interval> {
        let bound = |value: Value, relative: u64| {
            let index = i64::from(value.rounded()?);
            Some(index + if self.form & relative != 0 { own } else { length * i64::from(index < 0) })
        };
        let is_between = self.form & IS_BETWEEN != 0;
        let start = match self.form & HAS_START {
            0 if is_between || length == 1 => 0,
            0 => own,
            _ => bound(self.start, START_IS_RELATIVE)?,
        };
        let end = match self.form & HAS_END {
            0 if is_between => length,
            0 => start + 1,
            _ => bound(self.end, END_IS_RELATIVE)?,
        };
        (0 <= start && start < end && end <= length).then_some(Interval::new(start, end))
    }
}

#[inline(always)]
fn resolve(base: Value, form: u64, row: i64, column: i64, bounds: [Value; 4]) -> Option<Rect> {
    let (rows, columns) = base.size();
    let (rows, columns) = (rows as i64, columns as i64);
    let first = Slice { form, start: bounds[0], end: bounds[1] };
    let second = Slice { form: form >> COLUMN_SHIFT, start: bounds[2], end: bounds[3] };
    Some(match (form & ALONG, rows, columns) {
        (0, ..) => Rect::new(first.resolve(row, rows)?, second.resolve(column, columns)?),
        (_, 1, _) => Rect::new(Interval::at(0), first.resolve(column, columns)?),
        (_, _, 1) => Rect::new(first.resolve(row, rows)?, Interval::at(0)),
        _ => return None,
    })
}

/// A selection in which no slice has a colon, made by the cell at `row` and `column`. Gives a value or `FAILED`.
#[inline(always)]
pub fn select_cell(worker: &Worker, base: Value, form: u64, row: i64, column: i64, [a, b]: [Value; 2]) -> Value {
    let form = form & !((IS_BETWEEN | HAS_END) * (1 | 1 << COLUMN_SHIFT));
    let Some(rect) = resolve(base, form, row, column, [a, a, b, b]) else { return Value::EMPTY };
    base.as_range().map_or(base, |range| range.cell_or_failed(worker, rect.rows.start, rect.columns.start))
}

/// Any selection, made by the cell at `row` and `column`. Gives a value or `FAILED`.
#[inline(always)]
pub fn select(worker: &Worker, base: Value, form: u64, row: i64, column: i64, bounds: &[Value; 4]) -> Value {
    let Some(rect) = resolve(base, form, row, column, *bounds) else { return Value::EMPTY };
    base.as_range().map_or(base, |range| Value::returned(range.slice(rect).into_value(worker)))
}
