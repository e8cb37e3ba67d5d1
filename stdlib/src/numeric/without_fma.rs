//! The matrix product on a processor without fused multiply-adds, with the bits that it has on all others.
//!
//! The order of the arithmetic is that of `matrix_vector`. Each fused multiply-add is made of ordinary operations: the
//! product is found exactly as two doubles, and the small parts of the sum are rounded *to odd*, after which one ordinary
//! rounding gives what rounding the exact sum would. That has no branch, so several rows go in one vector.

use super::matrix_vector::RUN;

const LANES: usize = 8;

/// The cells of a matrix. The next row is `down` cells further on, and the next column `across` cells.
#[derive(Clone, Copy)]
pub struct Grid<'a> {
    pub cells: &'a [f64],
    pub down: usize,
    pub across: usize,
}

/// Gives `store` each cell of the product, with its index in row-major order.
pub fn multiply(a: Grid, b: Grid, [rows, inner, columns]: [usize; 3], store: &mut dyn FnMut(usize, f64)) {
    let mut totals = vec![[0.0; LANES]; columns];
    let (mut left, mut right) = (Vec::new(), Vec::new());
    for first in (0..rows).step_by(LANES) {
        for start in (0..inner).step_by(RUN) {
            let run = start..inner.min(start + RUN);
            // Beyond the last row, that row is repeated.
            let cell = |lane: usize, k: usize| a.cells[(first + lane).min(rows - 1) * a.down + k * a.across];
            left.clear();
            left.extend(run.clone().map(|k| std::array::from_fn(|lane| cell(lane, k))));
            let is_left_moderate = are_moderate(left.as_flattened());
            for (column, totals) in totals.iter_mut().enumerate() {
                right.clear();
                right.extend(run.clone().map(|k| b.cells[k * b.down + column * b.across]));
                let sums = if is_left_moderate && are_moderate(&right) {
                    add_run(&left, &right, fused)
                } else {
                    add_run(&left, &right, f64::mul_add)
                };
                *totals = if start == 0 { sums } else { std::array::from_fn(|lane| totals[lane] + sums[lane]) };
            }
        }
        for (column, totals) in totals.iter().enumerate() {
            (first..rows).zip(totals).for_each(|(row, &total)| store(row * columns + column, total));
        }
    }
}

#[inline(never)]
fn add_run(left: &[[f64; LANES]], right: &[f64], mul_add: impl Fn(f64, f64, f64) -> f64) -> [f64; LANES] {
    let mut sums = [0.0; LANES];
    for (cells, &factor) in left.iter().zip(right) {
        for (sum, &cell) in sums.iter_mut().zip(cells) {
            *sum = mul_add(cell, factor, *sum);
        }
    }
    sums
}

/// Whether no product of such numbers, no part of one and no sum of them can overflow or underflow.
fn are_moderate(numbers: &[f64]) -> bool {
    numbers.iter().all(|x| *x == 0.0 || (1e-120..1e120).contains(&x.abs()))
}

/// `a * b + c`, rounded once, for [moderate](are_moderate) factors and a sum of such products that began at 0.
#[inline(always)]
fn fused(a: f64, b: f64, c: f64) -> f64 {
    let ((a_high, a_low), (b_high, b_low), product) = (halves(a), halves(b), a * b);
    let product_error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low;
    let (sum, sum_error) = exact_sum(c, product);
    sum + round_to_odd(exact_sum(sum_error, product_error))
}

/// Two numbers of at most 26 bits that add up to `x`, so that their products are exact.
#[inline(always)]
fn halves(x: f64) -> (f64, f64) {
    let scaled = x * f64::from((1 << 27) + 1);
    let high = scaled - (scaled - x);
    (high, x - high)
}

/// The rounded sum, and what the rounding lost.
#[inline(always)]
fn exact_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let from_b = sum - a;
    (sum, (a - (sum - from_b)) + (b - from_b))
}

/// A sum that is exact stays. Otherwise this is whichever of its two neighbours has an odd last bit.
#[inline(always)]
fn round_to_odd((sum, error): (f64, f64)) -> f64 {
    let is_inexact = u64::from(error != 0.0);
    let was_rounded_outwards = ((sum.to_bits() ^ error.to_bits()) >> 63) & is_inexact;
    f64::from_bits((sum.to_bits() - was_rounded_outwards) | is_inexact)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Numbers whose bits are mostly alike, so that sums often cancel or lie half way between two doubles.
    fn awkward_numbers() -> impl FnMut() -> f64 {
        let mut state = 1u64;
        let mut below = move |limit: u64| {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (state >> 11) % limit
        };
        move || {
            let sparse = (1 << below(52)) | (1 << below(52));
            let fraction = [0, sparse, (1 << 52) - sparse, below(1 << 52)][below(4) as usize];
            f64::from_bits((below(2) << 63) | ((993 + below(60)) << 52) | fraction)
        }
    }

    #[test]
    fn ordinary_operations_give_the_fused_result() {
        let mut next = awkward_numbers();
        for _ in 0..200_000 {
            let (a, b, c) = (next(), next(), next());
            for (a, b, c) in
                [(a, b, c), (a, b, -a * b), (a, b, c * 1e16), (a, -0.0, 0.0), (a * 1e-110, b * 1e-110, 0.0)]
            {
                assert_eq!(fused(a, b, c).to_bits(), a.mul_add(b, c).to_bits(), "{a:e} * {b:e} + {c:e}");
            }
        }
    }

    #[test]
    fn the_bits_are_those_of_the_general_product() {
        if !crate::numeric::matrix_vector::has_instructions() {
            return eprintln!("skipped: this processor has no fused product to compare with");
        }
        let mut cells = Vec::from_iter(std::iter::repeat_with(awkward_numbers()).take(12_000));
        [cells[700], cells[3000], cells[5000], cells[9000]] = [1e-310, 0.0, 1e200, -1e-200];
        for size @ [rows, inner, columns] in [[9, 9, 9], [1, 700, 3], [17, 257, 1], [19, 600, 13]] {
            let a = Grid { cells: &cells, down: inner, across: 1 };
            let b = Grid { cells: &cells[100..], down: 1, across: inner };
            let (mut expected, mut actual) = (vec![0.0; rows * columns], vec![0.0; rows * columns]);
            let (left, right, to) = (a.cells.as_ptr(), b.cells.as_ptr(), expected.as_mut_ptr());
            let (k, n) = (inner as isize, columns as isize);
            // SAFETY: the sizes and strides stay inside the slices.
            unsafe { matrixmultiply::dgemm(rows, inner, columns, 1.0, left, k, 1, right, 1, k, 0.0, to, n, 1) };
            multiply(a, b, size, &mut |at, cell| actual[at] = cell);
            assert_eq!(actual, expected, "{size:?}");
        }
    }
}
