//! A matrix times a vector, with the bits that `matrixmultiply` gives.
//!
//! That crate first copies the matrix into a layout of its own, which here would take most of the time. Where the CPU
//! has fused multiply-adds, it takes the terms of a cell in runs of 256, adds each run by those from left to right, and
//! then adds the runs in order. The same arithmetic can be done on the matrix as it lies.

pub const RUN: usize = 256;
/// So many rows go at once, to hide the latency of each one's additions.
const ROWS: usize = 8;
/// Their bounds are checked once for so many columns.
const COLUMNS: usize = 8;
/// The most cells of the product that are added to at once, where the matrix lies by columns.
const BAND: usize = 512;

/// Lines of adjacent Numbers, of which each next one begins `stride` further on.
#[derive(Clone, Copy)]
pub struct Strided<'a> {
    pub cells: &'a [f64],
    pub stride: usize,
}

/// Whether the lines of a matrix are its rows or its columns.
#[derive(Clone, Copy)]
pub enum Layout<'a> {
    ByRows(Strided<'a>),
    ByColumns(Strided<'a>),
}

/// Whether the CPU has what this module needs. `matrixmultiply` fuses its multiply-adds on the same condition.
pub fn has_instructions() -> bool {
    is_x86_feature_detected!("fma") && is_x86_feature_detected!("avx2")
}

/// Gives `store` each of so many cells of the product, with its index. Does nothing and says so if the CPU lacks the
/// instructions.
pub fn multiply(matrix: Layout, vector: &[f64], [rows, inner]: [usize; 2], store: &mut dyn FnMut(usize, f64)) -> bool {
    if !has_instructions() {
        return false;
    }
    // SAFETY: the CPU has both sets of instructions.
    unsafe {
        match matrix {
            Layout::ByRows(matrix) => by_rows(matrix, vector, [rows, inner], store),
            Layout::ByColumns(matrix) => by_columns(matrix, vector, [rows, inner], store),
        }
    }
    true
}

#[target_feature(enable = "avx2,fma")]
fn by_rows(matrix: Strided, vector: &[f64], [rows, inner]: [usize; 2], store: &mut dyn FnMut(usize, f64)) {
    for first in (0..rows).step_by(ROWS) {
        let mut totals = [0.0; ROWS];
        for start in (0..inner).step_by(RUN) {
            let length = RUN.min(inner - start);
            // Beyond the last row, that row is repeated.
            let line = |row: usize| &matrix.cells[(first + row).min(rows - 1) * matrix.stride + start..][..length];
            let (lines, mut sums): ([&[f64]; ROWS], _) = (std::array::from_fn(line), [0.0; ROWS]);
            let (factors, whole) = (&vector[start..][..length], length - length % COLUMNS);
            for column in (0..whole).step_by(COLUMNS) {
                add_terms::<COLUMNS>(&mut sums, &lines, factors, column);
            }
            for column in whole..length {
                add_terms::<1>(&mut sums, &lines, factors, column);
            }
            add_run(&mut totals, &sums, start);
        }
        (first..rows).zip(totals).for_each(|(row, total)| store(row, total));
    }
}

/// Adds to each row's sum its next `N` terms, from a column on.
#[inline(always)]
fn add_terms<const N: usize>(sums: &mut [f64; ROWS], lines: &[&[f64]; ROWS], factors: &[f64], column: usize) {
    for (sum, line) in sums.iter_mut().zip(lines) {
        for (cell, factor) in line[column..][..N].iter().zip(&factors[column..][..N]) {
            *sum = cell.mul_add(*factor, *sum);
        }
    }
}

#[target_feature(enable = "avx2,fma")]
fn by_columns(matrix: Strided, vector: &[f64], [rows, inner]: [usize; 2], store: &mut dyn FnMut(usize, f64)) {
    for first in (0..rows).step_by(BAND) {
        let (mut totals, height) = ([0.0; BAND], BAND.min(rows - first));
        for start in (0..inner).step_by(RUN) {
            let mut sums = [0.0; BAND];
            for (column, &factor) in (start..inner.min(start + RUN)).zip(&vector[start..]) {
                let line = &matrix.cells[column * matrix.stride + first..];
                for (sum, cell) in sums.iter_mut().zip(&line[..height]) {
                    *sum = cell.mul_add(factor, *sum);
                }
            }
            add_run(&mut totals, &sums[..height], start);
        }
        (first..rows).zip(totals).for_each(|(row, total)| store(row, total));
    }
}

/// The first run is taken as it is, since adding it to 0 would lose the sign of a zero.
#[inline]
fn add_run(totals: &mut [f64], sums: &[f64], start: usize) {
    totals.iter_mut().zip(sums).for_each(|(total, sum)| *total = if start == 0 { *sum } else { *total + sum });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bits_are_those_of_the_general_product() {
        let cells: Vec<f64> = (0..600 * 700).map(|index| f64::from(index).sin() * 1.3f64.powi(index % 40)).collect();
        let vector = &cells[5..];
        for [rows, inner] in [[1, 700], [7, 255], [9, 256], [530, 257], [600, 700]] {
            let lying = |stride| Strided { cells: &cells, stride };
            for (matrix, down, across) in
                [(Layout::ByRows(lying(700)), 700, 1), (Layout::ByColumns(lying(600)), 1, 600)]
            {
                let (mut expected, mut actual) = (vec![0.0; rows], vec![0.0; rows]);
                let (a, b, c) = (cells.as_ptr(), vector.as_ptr(), expected.as_mut_ptr());
                // SAFETY: the sizes and strides stay inside the slices.
                unsafe { matrixmultiply::dgemm(rows, inner, 1, 1.0, a, down, across, b, 1, 1, 0.0, c, 1, 1) };
                let is_done = multiply(matrix, vector, [rows, inner], &mut |row, cell| actual[row] = cell);
                assert!(!is_done || actual == expected, "{rows} by {inner}");
            }
        }
    }
}
