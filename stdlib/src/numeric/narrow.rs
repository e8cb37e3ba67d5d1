//! Products with few columns, such as those of a tall table, with the bits that `matrixmultiply` gives.
//!
//! That crate copies the left matrix, which here would take as long as the arithmetic, and one thread would take all of a
//! product that has few rows too. This reads the left matrix as it lies, and gives each run of terms separately.

use std::arch::x86_64::{__m256d, _mm256_fmadd_pd, _mm256_set1_pd, _mm256_setzero_pd};
use std::ops::Range;

use super::matrix_vector::{RUN, has_instructions};
use super::without_fma::Grid;

/// Beyond this many columns, copying the left matrix repays itself.
pub const MOST_COLUMNS: usize = 32;
const LANES: usize = 4;
/// The sums of this many rows, by this many vectors, fit the registers and hide the latency of addition.
const ROWS: usize = 6;
const VECTORS: usize = 2;
const WIDTH: usize = LANES * VECTORS;

/// The terms of a product, cut into the runs whose sums are added in order.
pub fn runs(inner: usize) -> impl Iterator<Item = Range<usize>> {
    (0..inner).step_by(RUN).map(move |start| start..inner.min(start + RUN))
}

/// Adds one run's sum to each cell of a product that lies by rows, and has so many columns.
///
/// # Panics
/// If the CPU lacks [the instructions](has_instructions), or a matrix lacks a cell.
pub fn add_run(left: Grid, right: Grid, run: Range<usize>, columns: usize, product: &mut [f64]) {
    assert!(has_instructions());
    // SAFETY: the CPU has both sets of instructions.
    unsafe { add_run_in_vectors(left, right, run, columns, product) }
}

#[target_feature(enable = "avx2,fma")]
fn add_run_in_vectors(left: Grid, right: Grid, run: Range<usize>, columns: usize, product: &mut [f64]) {
    let mut packed = vec![[0.0; WIDTH]; columns.div_ceil(WIDTH) * run.len()];
    for (factors, first) in packed.chunks_mut(run.len()).zip((0..columns).step_by(WIDTH)) {
        for (factors, term) in factors.iter_mut().zip(run.clone()) {
            let cells = &right.cells[term * right.down + first * right.across..];
            match cells.first_chunk().filter(|_| right.across == 1 && first + WIDTH <= columns) {
                Some(adjacent) => *factors = *adjacent,
                None => (0..WIDTH.min(columns - first)).for_each(|it| factors[it] = cells[it * right.across]),
            }
        }
    }
    for (band, cells) in product.chunks_mut(ROWS * columns).enumerate() {
        // Beyond the last row, that row is repeated.
        let (last, span) = (cells.len() / columns - 1, (run.len() - 1) * left.across + 1);
        let line =
            |row: usize| &left.cells[(band * ROWS + row.min(last)) * left.down + run.start * left.across..][..span];
        let lines: [&[f64]; ROWS] = std::array::from_fn(line);
        for (factors, first) in packed.chunks(run.len()).zip((0..columns).step_by(WIDTH)) {
            let mut sums = [[_mm256_setzero_pd(); VECTORS]; ROWS];
            for (term, &factors) in factors.iter().enumerate() {
                // SAFETY: a vector is four doubles.
                let factors = unsafe { std::mem::transmute::<[f64; WIDTH], [__m256d; VECTORS]>(factors) };
                for (sums, line) in sums.iter_mut().zip(lines) {
                    // SAFETY: a line spans all the terms of the run.
                    let cell = _mm256_set1_pd(unsafe { *line.get_unchecked(term * left.across) });
                    (0..VECTORS).for_each(|it| sums[it] = _mm256_fmadd_pd(cell, factors[it], sums[it]));
                }
            }
            // SAFETY: a vector is four doubles.
            let sums = unsafe { std::mem::transmute::<[[__m256d; VECTORS]; ROWS], [[f64; WIDTH]; ROWS]>(sums) };
            for (row, sums) in cells.chunks_mut(columns).zip(&sums) {
                row[first..].iter_mut().zip(sums).for_each(|(cell, sum)| *cell += sum);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bits_are_those_of_the_general_product() {
        let cells: Vec<f64> = (0..80_000).map(|index| f64::from(index).sin() * 1.3f64.powi(index % 40)).collect();
        let sizes = [[1, 700, 2], [7, 255, 8], [13, 257, 9], [100, 3, 32], [6, 600, 24]];
        for [rows, inner, columns] in sizes.into_iter().filter(|_| has_instructions()) {
            for [down, across] in [[700, 1], [1, 100]] {
                let (left, right) =
                    (Grid { cells: &cells, down, across }, Grid { cells: &cells[5..], down: across, across: down });
                let (mut expected, mut actual) = (vec![0.0; rows * columns], vec![0.0; rows * columns]);
                let (a, b, c) = (cells.as_ptr(), right.cells.as_ptr(), expected.as_mut_ptr());
                let [down, across, width] = [down, across, columns].map(|stride| stride as isize);
                // SAFETY: the sizes and strides stay inside the slices.
                unsafe {
                    matrixmultiply::dgemm(rows, inner, columns, 1.0, a, down, across, b, across, down, 0.0, c, width, 1)
                };
                runs(inner).for_each(|run| add_run(left, right, run, columns, &mut actual));
                assert!(actual == expected, "{rows} by {inner} by {columns}");
            }
        }
    }
}
