//! The value of a variable: a single cell, or a new store once its dimensions have been evaluated.

use super::failure::{Failure, Outcome, Step};
use super::frame::Binding;
use super::range::Range;
use super::store::Store;
use super::worker::Worker;
use crate::geometry::Rect;
use crate::value::{Kind, Value, tag};

impl Binding {
    #[inline]
    pub fn value(self, worker: &Worker) -> Outcome<Value> {
        let known = self.slot().peek();
        if known.is_known() {
            return Ok(known);
        }
        if let Some(outcome) = self.single_value(worker) {
            return outcome;
        }
        let value = self.slot().force(worker, || Step::Dimensions(self.variable()), || self.declare(worker))?;
        match value.unboxed::<Range>(tag::LONE) {
            // SAFETY: `declare` put the tag on a store, which begins with its range.
            Some(range) => unsafe { &*range }.cell(worker, 0, 0),
            None => Ok(value),
        }
    }

    #[inline(never)]
    fn declare(self, worker: &Worker) -> Outcome<Value> {
        let [rows, columns] = self.dimensions();
        let sizes = [rows.evaluate(worker)?, columns.evaluate(worker)?];
        let [rows, columns] = sizes.map(|size| finite_index(size).filter(|&size| size >= 1));
        let (Some(rows), Some(columns)) = (rows, columns) else {
            let (axis, size) = if rows.is_none() { ("rows", sizes[0]) } else { ("columns", sizes[1]) };
            return Err(worker.fail(|| {
                let name = self.variable().name.as_str();
                Failure::new(format!("bad dimension: the number of {axis} of `{name}` is {}", describe(size)))
                    .with_hint("a dimension must be a finite Number that rounds to 1 or more")
            }));
        };
        let store = Store::lazy(worker, Rect::sized(rows, columns), self)?;
        worker.instance().planner.declared(worker, store);
        // SAFETY: both tags stand for a range, with which a store begins.
        Ok(unsafe { Value::boxed(if rows * columns == 1 { tag::LONE } else { tag::RANGE }, store) })
    }
}

/// A dimension, or a bound on the left of a formula, if the value can be one.
pub(super) fn finite_index(value: Value) -> Option<i64> {
    value.as_number().filter(|number| number.is_finite()).and(value.rounded()).map(i64::from)
}

/// A value, in a few words for a message.
pub fn describe(value: Value) -> String {
    match (value.kind(), value.as_number()) {
        (_, Some(number)) => number.to_string().replace("inf", "Inf"),
        (Kind::Empty, _) => "empty".into(),
        (Kind::Range, _) => "a Range".into(),
        _ => "a String".into(),
    }
}
