//! Ranges. A [`Range`] is a view, perhaps transposed, of a rectangle of a [`Store`], which holds the cells.

mod block;
mod pages;
mod rect;
mod store;

pub use block::Block;
pub use rect::{Interval, Rect};
pub use store::Store;

use crate::abi::tag;
use crate::failure::Outcome;
use crate::value::Value;
use crate::worker::Worker;

#[derive(Clone, Copy)]
pub struct Range {
    pub store: &'static Store,
    /// The corner, in the store.
    top: i32,
    left: i32,
    /// The size, as the viewer sees it.
    rows: i32,
    columns: i32,
    pub is_transposed: bool,
}

impl Range {
    pub fn of(store: &'static Store, rect: Rect) -> Self {
        let (top, left) = (rect.rows.start as i32, rect.columns.start as i32);
        Self {
            store,
            top,
            left,
            rows: rect.rows.len() as i32,
            columns: rect.columns.len() as i32,
            is_transposed: false,
        }
    }

    #[inline]
    pub fn rows(&self) -> i64 {
        self.rows.into()
    }

    #[inline]
    pub fn columns(&self) -> i64 {
        self.columns.into()
    }

    #[inline]
    pub fn cells(&self) -> i64 {
        self.rows() * self.columns()
    }

    /// All of it, in its own coordinates.
    pub fn bounds(&self) -> Rect {
        Rect::sized(self.rows(), self.columns())
    }

    /// Where a rectangle of this view lies in the store.
    pub fn in_store(&self, rect: Rect) -> Rect {
        if self.is_transposed { rect.transposed() } else { rect }.shifted(self.top.into(), self.left.into())
    }

    /// The cells of the store that it shows.
    pub fn extent(&self) -> Rect {
        self.in_store(self.bounds())
    }

    /// A block of the store, in this view's coordinates.
    pub fn view(&self, block: Block) -> Block {
        let block = block.shifted(-i64::from(self.top), -i64::from(self.left));
        if self.is_transposed { block.transposed() } else { block }.within(self.bounds())
    }

    pub fn slice(&self, rect: Rect) -> Self {
        let slice = Self::of(self.store, self.in_store(rect));
        if self.is_transposed { slice.transposed() } else { slice }
    }

    pub fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows, is_transposed: !self.is_transposed, ..self }
    }

    #[inline]
    fn position(&self, row: i64, column: i64) -> (i64, i64) {
        let (down, across) = if self.is_transposed { (column, row) } else { (row, column) };
        (i64::from(self.top) + down, i64::from(self.left) + across)
    }

    /// Computes a cell, which must be inside.
    #[inline]
    pub fn cell(&self, worker: &Worker, row: i64, column: i64) -> Outcome<Value> {
        self.cell_or_failed(worker, row, column).checked()
    }

    /// As [`Self::cell`], in a form that can be a tail call.
    #[inline(always)]
    pub fn cell_or_failed(&self, worker: &Worker, row: i64, column: i64) -> Value {
        let (row, column) = self.position(row, column);
        self.store.cell(worker, row, column)
    }

    /// The value that it is: its one cell's, if it has no more.
    pub fn into_value(self, worker: &Worker) -> Outcome<Value> {
        if self.cells() == 1 { self.cell(worker, 0, 0) } else { Ok(Value::boxed(tag::RANGE, worker.new_object(self)?)) }
    }

    /// The same for two ranges only if they show the same cells in the same way.
    pub fn identity(&self) -> (usize, [i32; 4], bool) {
        (std::ptr::from_ref(self.store).addr(), [self.top, self.left, self.rows, self.columns], self.is_transposed)
    }
}
