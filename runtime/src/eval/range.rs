//! Ranges. A [`Range`] is a view, perhaps transposed, of a rectangle of a [`Store`], which holds the cells.

use std::ops::Deref;

use super::failure::Outcome;
use super::store::Store;
use super::worker::Worker;
use crate::geometry::{Interval, Rect, View};
use crate::value::{Block, Value, tag};

#[derive(Clone, Copy)]
pub struct Range {
    pub store: &'static Store,
    view: View,
}

impl Deref for Range {
    type Target = View;

    #[inline]
    fn deref(&self) -> &View {
        &self.view
    }
}

impl Range {
    pub fn of(store: &'static Store, rect: Rect) -> Self {
        Self { store, view: View::of(rect) }
    }

    pub fn slice(&self, rect: Rect) -> Self {
        Self { view: self.view.slice(rect), ..*self }
    }

    pub fn transposed(self) -> Self {
        Self { view: self.view.transposed(), ..self }
    }

    /// Whether it shows every cell of its store.
    pub fn is_whole(&self) -> bool {
        self.cells() == self.store.whole().cells()
    }

    /// Computes a cell, which must be inside.
    #[inline]
    pub fn cell(&self, worker: &Worker, row: i64, column: i64) -> Outcome<Value> {
        self.cell_or_failed(worker, row, column).checked()
    }

    /// As [`Self::cell`], in a form that can be a tail call.
    #[inline(always)]
    pub(super) fn cell_or_failed(&self, worker: &Worker, row: i64, column: i64) -> Value {
        let (row, column) = self.position(row, column);
        self.store.cell(worker, row, column)
    }

    /// Computes the cells at these row-major positions on this thread, and gives each in turn to `visit`.
    #[inline]
    pub fn visit(
        &self,
        worker: &Worker,
        positions: Interval,
        mut visit: impl FnMut(Value) -> Outcome<()>,
    ) -> Outcome<()> {
        let (mut row, mut column) = (positions.start / self.columns(), positions.start % self.columns());
        for _ in positions.indices() {
            worker.poll()?;
            visit(self.cell(worker, row, column)?)?;
            (row, column) = if column + 1 < self.columns() { (row, column + 1) } else { (row + 1, 0) };
        }
        Ok(())
    }

    /// The range's cells in a block, if they are all in one already.
    pub fn stored(&self) -> Option<Block<'static>> {
        let block = self.store.block()?.seen_through(self);
        // Even in a complete variable, cells that a kernel left unknown may be in the pages only.
        (block.rect() == self.bounds() && (self.store.variable.is_none() || block.is_known())).then_some(block)
    }

    /// The range as a value, which is that of its one cell if it has no more.
    pub fn into_value(self, worker: &Worker) -> Outcome<Value> {
        if self.cells() == 1 {
            return self.cell(worker, 0, 0);
        }
        // SAFETY: the object is a range.
        Ok(unsafe { Value::boxed(tag::RANGE, worker.new_object(self)?) })
    }

    /// The same for two ranges only if they show the same cells in the same way.
    pub fn identity(&self) -> (usize, View) {
        (std::ptr::from_ref(self.store).addr(), self.view)
    }
}

impl Value {
    #[inline]
    pub(crate) fn as_range(self) -> Option<Range> {
        // SAFETY: the tag is only ever put on a `Range`, which this value keeps alive.
        self.unboxed(tag::RANGE).map(|range: *const Range| unsafe { *range })
    }

    /// Rows and columns; 1 by 1 for what is no Range.
    #[inline]
    pub fn size(self) -> (usize, usize) {
        self.as_range().map_or((1, 1), |range| (range.rows() as usize, range.columns() as usize))
    }
}
