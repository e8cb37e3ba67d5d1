//! Blocks: rectangles of values laid out with strides, as kernels and library functions read them.
//!
//! A [`RawBlock`] is only arithmetic on an address, so whatever touches memory through one is unsafe. A [`Block`]
//! borrows cells that have been written, and reading it is safe.

use std::marker::PhantomData;

use super::{Value, tag};
use crate::geometry::{Interval, Rect, View};

/// Where the cells of a rectangle lie.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct RawBlock {
    /// The first cell of `rect`.
    pub first: *mut Value,
    pub rect: Rect,
    pub row_stride: i64,
    pub column_stride: i64,
}

// SAFETY: no safe method follows the address.
unsafe impl Send for RawBlock {}
// SAFETY: no safe method follows the address.
unsafe impl Sync for RawBlock {}

impl Default for RawBlock {
    fn default() -> Self {
        Self::dense(std::ptr::dangling_mut(), Rect::default(), false)
    }
}

impl RawBlock {
    /// The layout with no gaps, row after row or column after column.
    pub fn dense(first: *mut Value, rect: Rect, by_columns: bool) -> Self {
        let (row_stride, column_stride) = if by_columns { (1, rect.rows.len()) } else { (rect.columns.len(), 1) };
        Self { first, rect, row_stride, column_stride }
    }

    /// Where a cell is, or would be.
    #[inline]
    pub fn address(&self, row: i64, column: i64) -> *mut Value {
        let (down, across) = (row - self.rect.rows.start, column - self.rect.columns.start);
        self.first.wrapping_offset(
            down.wrapping_mul(self.row_stride).wrapping_add(across.wrapping_mul(self.column_stride)) as isize,
        )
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

    /// Whether it is quicker to go down the columns than along the rows.
    #[inline]
    fn prefers_columns(&self) -> bool {
        let Rect { rows, columns } = self.rect;
        rows.len() > 1 && (columns.len() == 1 || self.row_stride.abs() < self.column_stride.abs())
    }

    /// # Safety
    /// Every cell has been written, and stays where it is, unchanged, for `'a`. If `is_numeric`, all are Numbers.
    #[inline]
    pub unsafe fn assume_written<'a>(self, is_numeric: bool) -> Block<'a> {
        Block { raw: self, is_numeric, cells: PhantomData }
    }

    /// Writes every cell, in row-major order.
    ///
    /// # Safety
    /// The cells are in memory that nobody else is using.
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
    /// Those cells of this block are in memory that nobody else is using.
    pub unsafe fn copy_from(&self, source: &Block) {
        const BAND: i64 = 32;
        let (mut to, mut from) = (self.within(source.rect()), source.raw.within(self.rect));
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
        // Copying in bands lets a transposing copy use each cache line whole.
        for piece in columns.pieces(BAND) {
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

/// A rectangle of cells that are borrowed for reading. A cell may be `UNKNOWN`.
#[derive(Clone, Copy, Default)]
pub struct Block<'a> {
    raw: RawBlock,
    is_numeric: bool,
    cells: PhantomData<&'a [Value]>,
}

impl<'a> Block<'a> {
    /// The block of these cells, row after row. There must be just enough for the rectangle.
    pub fn new(cells: &'a [Value], rect: Rect) -> Self {
        assert_eq!(cells.len() as i64, rect.cells());
        Self { raw: RawBlock::dense(cells.as_ptr().cast_mut(), rect, false), ..Self::default() }
    }

    #[inline]
    pub fn raw(&self) -> RawBlock {
        self.raw
    }

    #[inline]
    pub fn rect(&self) -> Rect {
        self.raw.rect
    }

    /// Whether every cell is known, without looking, to be a Number.
    #[inline]
    pub fn is_numeric(&self) -> bool {
        self.is_numeric
    }

    /// The same block, having looked whether its cells are all Numbers.
    pub fn inspected(self) -> Self {
        Self { is_numeric: self.has_only_numbers(), ..self }
    }

    /// A cell, or `UNKNOWN` outside the block.
    #[inline]
    pub fn get(&self, row: i64, column: i64) -> Value {
        // SAFETY: the cell is inside, and so is borrowed.
        if self.raw.rect.has(row, column) { unsafe { *self.raw.address(row, column) } } else { Value::UNKNOWN }
    }

    #[inline]
    pub fn shifted(self, down: i64, across: i64) -> Self {
        Self { raw: RawBlock { rect: self.rect().shifted(down, across), ..self.raw }, ..self }
    }

    #[inline]
    pub fn transposed(self) -> Self {
        Self { raw: self.raw.transposed(), ..self }
    }

    #[inline]
    pub fn within(self, rect: Rect) -> Self {
        let raw = self.raw.within(rect);
        Self { raw, is_numeric: self.is_numeric && !raw.rect.is_empty(), ..self }
    }

    /// The part of this block that a view shows, in the view's coordinates.
    pub fn seen_through(self, view: &View) -> Self {
        let (top, left) = view.position(0, 0);
        let block = self.shifted(-top, -left);
        if view.is_transposed { block.transposed() } else { block }.within(view.bounds())
    }

    /// Makes the first row, or the first column, or both, stand for every index.
    pub fn repeating(mut self, [rows, columns]: [bool; 2]) -> Self {
        let (every_index, has_cells) = (Interval::new(0, i32::MAX.into()), !self.rect().is_empty());
        if rows && has_cells {
            (self.raw.rect.rows, self.raw.row_stride) = (every_index, 0);
        }
        if columns && has_cells {
            (self.raw.rect.columns, self.raw.column_stride) = (every_index, 0);
        }
        self
    }

    #[inline]
    pub fn row(&self, row: i64) -> Self {
        self.within(Rect::new(Interval::at(row), self.rect().columns))
    }

    /// Whether the cells of each row, or else of each column, are next to each other.
    #[inline]
    pub fn is_dense(&self, by_columns: bool) -> bool {
        if by_columns { self.raw.transposed() } else { self.raw }.has_dense_rows()
    }

    /// All cells in row-major order, if that is how they lie.
    #[inline]
    pub fn as_slice(&self) -> Option<&'a [Value]> {
        let RawBlock { first, rect, row_stride, .. } = self.raw;
        let is_dense = self.is_dense(false) && (row_stride == rect.columns.len() || rect.rows.len() <= 1);
        // SAFETY: the cells are adjacent, and are all borrowed for `'a`.
        is_dense.then(|| unsafe { std::slice::from_raw_parts(first, rect.cells() as usize) })
    }

    /// A copy of all cells, in row-major order.
    pub fn to_vec(self) -> Vec<Value> {
        let mut cells = vec![Value::EMPTY; self.rect().cells() as usize];
        // SAFETY: the vector is new, and of the block's size.
        unsafe { RawBlock::dense(cells.as_mut_ptr(), self.rect(), false).copy_from(&self) };
        cells
    }

    /// Whether `test` holds of every run of adjacent cells, taken in any order.
    #[inline]
    pub(crate) fn all_runs(&self, mut test: impl FnMut(&[Value]) -> bool) -> bool {
        let block = if self.raw.prefers_columns() { self.transposed() } else { *self };
        if let Some(cells) = block.as_slice() {
            return test(cells);
        }
        block.rect().rows.indices().all(|row| match block.row(row).as_slice() {
            Some(cells) => test(cells),
            None => block.rect().columns.indices().all(|column| test(&[block.get(row, column)])),
        })
    }

    pub fn has_only_numbers(&self) -> bool {
        self.is_numeric || self.all_runs(Value::are_numbers)
    }

    pub fn is_known(&self) -> bool {
        self.is_numeric || self.all_runs(Value::are_known)
    }

    /// Whether a cell holds a String or a Range, which the collector must be able to find there.
    pub fn has_objects(&self) -> bool {
        let is_object = |cell: &Value| cell.is_known() & (cell.bits() >= tag::STRING);
        !self.is_numeric && !self.all_runs(|cells| !cells.iter().fold(false, |any, cell| any | is_object(cell)))
    }

    /// How many of the cells are `UNKNOWN`.
    pub fn holes(&self) -> i64 {
        let mut holes = 0;
        _ = self.is_known()
            || self.all_runs(|cells| {
                holes += cells.iter().filter(|cell| !cell.is_known()).count() as i64;
                true
            });
        holes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn views_and_copies_agree_with_the_cells() {
        let cells: Vec<_> = (0..12).map(|index| Value::number(f64::from(index))).collect();
        let block = Block::new(&cells, Rect::sized(3, 4));
        let seen = block.seen_through(&View::of(Rect::sized(2, 3).shifted(1, 1)).transposed());
        assert_eq!(Value::as_doubles(&seen.to_vec()), [5.0, 9.0, 6.0, 10.0, 7.0, 11.0]);
        assert!(seen.as_slice().is_none() && !seen.get(3, 0).is_known());
        assert_eq!(block.row(2).repeating([true, false]).get(1000, 1).as_number(), Some(9.0));
    }

    #[test]
    #[should_panic(expected = "left == right")]
    fn a_block_cannot_reach_beyond_its_cells() {
        Block::new(&[Value::EMPTY; 5], Rect::sized(2, 3));
    }
}
