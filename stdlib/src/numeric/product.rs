//! The matrix product. Its bits are the same on every processor, and at any number of threads.

use std::borrow::Cow;
use std::ops::Range;

use extend_runtime::abi::SMALL_PRODUCT;
use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};

use super::matrix_vector::{self, Layout, Strided};
use super::narrow;
use super::without_fma::{self, Grid};
use crate::support::{expect_multiplications, misfit, parallel, room_for};

/// So many multiplications repay waking another thread.
const WORK_OF_A_TASK: usize = 1 << 20;
/// The rows of a narrow product whose totals stay in the cache, and how many tasks' sums are held at once.
const NARROW_BAND: usize = 192;
const TASKS_AT_ONCE: usize = 256;

pub fn multiply(call: &Call, a: Value, b: Value) -> Outcome<Value> {
    if [a, b].iter().any(|x| matches!(x.kind(), Kind::Empty | Kind::String)) {
        return Ok(Value::EMPTY);
    }
    let ((rows, inner), (b_rows, columns)) = (a.size(), b.size());
    if inner != b_rows {
        return Err(misfit(call, a, b, "the first matrix must have as many columns as the second has rows"));
    }
    let (a, b) = (call.cells(a)?, call.cells(b)?);
    let cell_by_cell = |row, column| {
        let terms = (0..inner).filter_map(|k| Some(a.get(row, k).as_number()? * b.get(k, column).as_number()?));
        Value::number(terms.fold(0.0, |sum, term| sum + term))
    };
    // For a small product, packing the matrices would take longer than multiplying them.
    if (rows * columns).saturating_mul(inner) <= SMALL_PRODUCT {
        return call.range(rows, columns, |product| {
            parallel::fill_rows(product, columns, |row, cells| {
                cells.iter_mut().enumerate().for_each(|(column, cell)| *cell = cell_by_cell(row, column));
            });
            Ok(())
        });
    }
    expect_multiplications(call, (rows * columns).saturating_mul(inner))?;
    let (left, right) = (Matrix::of(call, a)?, Matrix::of(call, b)?);
    // A zero in place of a skipped cell is only wrong where it meets an infinity or a NaN, which gives NaN.
    let has_skipped = [&left, &right].iter().any(|matrix| matches!(matrix.cells, Cow::Owned(_)));
    // A row lies in memory as a column does, so a row times a matrix is the transposed matrix times a column.
    let (left, right) = if rows == 1 { (right.transposed(), left.transposed()) } else { (left, right) };
    let band = band_height(left.rows, inner, right.columns);
    call.range(rows, columns, |product| {
        let multiply_band = |(index, product): (usize, &mut [Value])| {
            left.multiply_rows(index * band, &right, product);
            if has_skipped {
                let cells = (index * band * right.columns..).zip(product);
                for (at, cell) in cells.filter(|(_, cell)| cell.rounded().is_none()) {
                    *cell = cell_by_cell(at / columns, at % columns);
                }
            }
        };
        call.detached(|| parallel::map(product.chunks_mut(band * right.columns).enumerate(), multiply_band));
        Ok(())
    })
}

/// Multiplies Numbers that lie by rows, as [`multiply`] does where the product is not small.
pub fn multiply_cells(a: &[Value], b: &[Value], inner: usize, product: &mut [Value]) {
    let by_rows = |cells, columns| {
        let cells: &[Value] = cells;
        Matrix { cells: cells.into(), rows: cells.len() / columns, columns, down: columns, across: 1 }
    };
    by_rows(a, inner).multiply_rows(0, &by_rows(b, b.len() / inner), product);
}

/// Chooses how many rows of the product make one task. A thread gets one task, as each packs the whole right matrix
/// again. `matrixmultiply` works in tiles of 4 or 8 rows, so a multiple of 8 gives every cell the same arithmetic.
fn band_height(rows: usize, inner: usize, columns: usize) -> usize {
    // With few columns, the time goes on reading the left matrix.
    if columns > 1 && columns <= narrow::MOST_COLUMNS && rows <= NARROW_BAND && matrix_vector::has_instructions() {
        return rows;
    }
    rows.div_ceil(extend_scheduler::threads()).max(WORK_OF_A_TASK / (inner * columns.max(16))).next_multiple_of(8)
}

/// A matrix of Numbers. The next row is `down` cells further on, and the next column `across` cells.
struct Matrix<'a> {
    cells: Cow<'a, [Value]>,
    rows: usize,
    columns: usize,
    down: usize,
    across: usize,
}

impl<'a> Matrix<'a> {
    /// Borrows the cells if all are Numbers. Otherwise it copies them, with zero for each that is not.
    fn of(call: &Call, cells: Cells<'a>) -> Outcome<Self> {
        let (rows, columns) = (cells.rows(), cells.columns());
        if cells.are_numbers() {
            let (cells, down, across) = cells.strided();
            return Ok(Self { cells: cells.into(), rows, columns, down, across });
        }
        let mut copy = room_for(call, rows * columns)?;
        copy.extend(cells.row_major().iter().map(|cell| Value::number(cell.as_number().unwrap_or(0.0))));
        Ok(Self { cells: copy.into(), rows, columns, down: columns, across: 1 })
    }

    fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows, down: self.across, across: self.down, ..self }
    }

    fn grid_from(&self, row: usize) -> Grid<'_> {
        Grid { cells: Value::as_doubles(&self.cells[row * self.down..]), down: self.down, across: self.across }
    }

    /// As [`Self::multiply_rows`], for a vector on the right. Says whether it could.
    fn multiply_vector(&self, first: usize, vector: &Self, product: &mut [Value]) -> bool {
        let lying = |stride| Strided { cells: Value::as_doubles(&self.cells[first * self.down..]), stride };
        let matrix = match (self.down, self.across) {
            (down, 1) => Layout::ByRows(lying(down)),
            (1, across) => Layout::ByColumns(lying(across)),
            _ => return false,
        };
        let (cells, down) = (Value::as_doubles(&vector.cells), vector.down);
        let vector: Cow<[f64]> =
            if down == 1 { cells.into() } else { (0..vector.rows).map(|it| cells[it * down]).collect() };
        let size = [product.len(), self.columns];
        matrix_vector::multiply(matrix, &vector, size, &mut |row, cell| product[row] = Value::number(cell))
    }

    /// Writes the rows of `self · right` from `first` on, as many as `product` holds.
    fn multiply_rows(&self, first: usize, right: &Self, product: &mut [Value]) {
        let rows = product.len() / right.columns;
        let is_by_vector = right.columns == 1 && (self.down == 1 || self.across == 1);
        if is_by_vector && self.multiply_vector(first, right, product) {
            return;
        }
        if matrix_vector::has_instructions() && (2..=narrow::MOST_COLUMNS).contains(&right.columns) {
            return self.multiply_narrow(first, right, product);
        } else if matrix_vector::has_instructions() {
            self.multiply_packed(first, right, product);
        } else {
            let (size, store) =
                ([rows, self.columns, right.columns], &mut |at, cell| product[at] = Value::number(cell));
            without_fma::multiply(self.grid_from(first), right.grid_from(0), size, store);
        }
        // Where a negative product underflows, `matrixmultiply` gives 0 with AVX2 but -0 with AVX-512.
        if !is_by_vector && (!matrix_vector::has_instructions() || is_x86_feature_detected!("avx512f")) {
            product.iter_mut().filter(|cell| cell.as_number() == Some(0.0)).for_each(|cell| *cell = Value::number(0.0));
        }
    }

    /// As [`Self::multiply_rows`], for a few columns.
    fn multiply_narrow(&self, first: usize, right: &Self, product: &mut [Value]) {
        let (inner, columns) = (self.columns, right.columns);
        for (index, cells) in product.chunks_mut(NARROW_BAND * columns).enumerate() {
            let (left, mut totals) = (self.grid_from(first + index * NARROW_BAND), vec![0.0; cells.len()]);
            let add = |run, totals: &mut [f64]| narrow::add_run(left, right.grid_from(0), run, columns, totals);
            if self.rows > NARROW_BAND || cells.len() * inner <= WORK_OF_A_TASK {
                narrow::runs(inner).for_each(|run| add(run, &mut totals));
            } else {
                // The rows are too few to share, so threads take the runs.
                let (runs, count) = (Vec::from_iter(narrow::runs(inner)), cells.len());
                let sums_of = |runs: &[Range<usize>]| {
                    let mut sums = vec![0.0; runs.len() * count];
                    sums.chunks_mut(count).zip(runs).for_each(|(sums, run)| add(run.clone(), sums));
                    sums
                };
                let each = (WORK_OF_A_TASK / 4).div_ceil(count * matrix_vector::RUN);
                for parts in runs.chunks(each * TASKS_AT_ONCE).map(|runs| parallel::map(runs.chunks(each), sums_of)) {
                    for sums in parts.iter().flat_map(|part| part.chunks(count)) {
                        totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
                    }
                }
            }
            cells.iter_mut().zip(totals).for_each(|(cell, total)| *cell = Value::number(total));
        }
    }

    /// As [`Self::multiply_rows`], by `matrixmultiply`.
    fn multiply_packed(&self, first: usize, right: &Self, product: &mut [Value]) {
        let rows = product.len() / right.columns;
        assert!(first + rows <= self.rows && self.columns == right.rows);
        let (a, b) = (self.cells[first * self.down..].as_ptr().cast(), right.cells.as_ptr().cast());
        let [a_down, a_across, b_down, b_across, down] =
            [self.down, self.across, right.down, right.across, right.columns].map(|stride| stride as isize);
        let (inner, columns, to) = (self.columns, right.columns, product.as_mut_ptr().cast());
        // SAFETY: the sizes and strides stay inside the three slices. A Number is a double, and arithmetic on Numbers
        // never makes a NaN that is a box.
        unsafe {
            matrixmultiply::dgemm(
                rows, inner, columns, 1.0, a, a_down, a_across, b, b_down, b_across, 0.0, to, down, 1,
            );
        }
    }
}
