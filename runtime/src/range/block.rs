//! Blocks: rectangles of values laid out with strides, as kernels and library functions read them.

use super::rect::{Interval, Rect};
use crate::failure::Outcome;
use crate::heap::Contents;
use crate::value::Value;
use crate::worker::Worker;

/// A rectangle of cells in memory that someone else keeps alive. A cell may be `UNKNOWN`. The cells are written before
/// the block is shared, each by one thread, and do not change after.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Block {
    /// The first cell of `rect`.
    pub first: *mut Value,
    pub rect: Rect,
    pub row_stride: i64,
    pub column_stride: i64,
    /// True only if every cell is a Number.
    pub is_numeric: bool,
}

// SAFETY: see the type's description.
unsafe impl Send for Block {}
// SAFETY: as above.
unsafe impl Sync for Block {}

impl Default for Block {
    fn default() -> Self {
        Self::over(std::ptr::dangling_mut(), Rect::default(), false)
    }
}

impl Block {
    /// `first` must have room for the rectangle, for as long as the block is used.
    pub fn over(first: *mut Value, rect: Rect, by_columns: bool) -> Self {
        let (row_stride, column_stride) = if by_columns { (1, rect.rows.len()) } else { (rect.columns.len(), 1) };
        Self { first, rect, row_stride, column_stride, is_numeric: false }
    }

    /// A block on the heap, whose cells are yet to be written.
    pub fn allocate(worker: &Worker, rect: Rect, by_columns: bool, contents: Contents) -> Outcome<Self> {
        let bytes = (rect.cells() as usize).saturating_mul(size_of::<Value>());
        Ok(Self::over(worker.allocate(bytes, contents)?.cast(), rect, by_columns))
    }

    /// Where a cell is, or would be.
    #[inline]
    pub fn address(&self, row: i64, column: i64) -> *mut Value {
        let (down, across) = (row - self.rect.rows.start, column - self.rect.columns.start);
        self.first.wrapping_offset(
            down.wrapping_mul(self.row_stride).wrapping_add(across.wrapping_mul(self.column_stride)) as isize,
        )
    }

    /// `UNKNOWN` outside the block.
    #[inline]
    pub fn get(&self, row: i64, column: i64) -> Value {
        // SAFETY: the cell is inside.
        if self.rect.has(row, column) { unsafe { *self.address(row, column) } } else { Value::UNKNOWN }
    }

    #[inline]
    pub fn shifted(self, down: i64, across: i64) -> Self {
        Self { rect: self.rect.shifted(down, across), ..self }
    }

    #[inline]
    pub fn transposed(self) -> Self {
        Self { rect: self.rect.transposed(), row_stride: self.column_stride, column_stride: self.row_stride, ..self }
    }

    #[inline]
    pub fn within(self, rect: Rect) -> Self {
        let rect = self.rect.meet(rect);
        if rect.is_empty() {
            return Self::default();
        }
        Self { first: self.address(rect.rows.start, rect.columns.start), rect, ..self }
    }

    /// Whether the cells of a row are next to each other.
    #[inline]
    pub fn has_dense_rows(&self) -> bool {
        self.column_stride == 1 || self.rect.columns.len() <= 1
    }

    /// All cells in row-major order, if that is how they lie.
    #[inline]
    pub fn as_slice<'a>(&self) -> Option<&'a [Value]> {
        let is_dense =
            self.has_dense_rows() && (self.row_stride == self.rect.columns.len() || self.rect.rows.len() <= 1);
        // SAFETY: they are all inside, and adjacent.
        is_dense.then(|| unsafe { std::slice::from_raw_parts(self.first, self.rect.cells() as usize) })
    }

    /// Whether `test` holds of every run of adjacent cells, taken in any order.
    #[inline]
    pub fn all_runs(&self, mut test: impl FnMut(&[Value]) -> bool) -> bool {
        let block = if self.prefers_columns() { self.transposed() } else { *self };
        if let Some(cells) = block.as_slice() {
            return test(cells);
        }
        block.rect.rows.indices().all(|row| match block.row(row).as_slice() {
            Some(cells) => test(cells),
            None => block.rect.columns.indices().all(|column| test(&[block.get(row, column)])),
        })
    }

    #[inline]
    pub fn row(&self, row: i64) -> Self {
        self.within(Rect::new(Interval::at(row), self.rect.columns))
    }

    pub fn has_only_numbers(&self) -> bool {
        self.is_numeric || self.all_runs(Value::are_numbers)
    }

    pub fn is_known(&self) -> bool {
        self.is_numeric || self.all_runs(|cells| cells.iter().fold(true, |all, cell| all & cell.is_known()))
    }

    /// Whether it is quicker to go down the columns than along the rows.
    #[inline]
    fn prefers_columns(&self) -> bool {
        let Rect { rows, columns } = self.rect;
        rows.len() > 1 && (columns.len() == 1 || self.row_stride.abs() < self.column_stride.abs())
    }

    /// Writes every cell, in row-major order.
    ///
    /// # Safety
    /// Nobody else is using these cells.
    #[inline]
    pub unsafe fn fill(&self, mut value: impl FnMut(i64, i64) -> Value) {
        for row in self.rect.rows.indices() {
            for column in self.rect.columns.indices() {
                // SAFETY: the cell is inside, and the caller's alone.
                unsafe { self.address(row, column).write(value(row, column)) };
            }
        }
    }

    /// Copies the cells that both blocks have.
    ///
    /// # Safety
    /// Nobody else is using those cells of this block, and the two do not overlap in memory.
    pub unsafe fn copy_from(&self, source: &Self) {
        const TILE: i64 = 32;
        let (mut to, mut from) = (self.within(source.rect), source.within(self.rect));
        if to.prefers_columns() {
            (to, from) = (to.transposed(), from.transposed());
        }
        let Rect { rows, columns } = to.rect;
        if to.has_dense_rows() && from.has_dense_rows() {
            for row in rows.indices() {
                let (to, from) = (to.address(row, columns.start), from.address(row, columns.start));
                // SAFETY: the row is inside both.
                unsafe { to.copy_from_nonoverlapping(from, columns.len() as usize) };
            }
            return;
        }
        // In bands, so that a transposing copy uses each cache line whole.
        for piece in columns.pieces(TILE) {
            for row in rows.indices() {
                let (mut target, mut cell) = (to.address(row, piece.start), from.address(row, piece.start));
                for _ in piece.indices() {
                    // SAFETY: the piece is inside both.
                    unsafe { target.write(*cell) };
                    (target, cell) = (
                        target.wrapping_offset(to.column_stride as isize),
                        cell.wrapping_offset(from.column_stride as isize),
                    );
                }
            }
        }
    }
}
