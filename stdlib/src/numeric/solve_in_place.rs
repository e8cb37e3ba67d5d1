//! Solves a well-conditioned system in memory that the caller gives, for the many small ones of a scalar kernel.
//!
//! Each step has the arithmetic of the same step in `solve.rs`, in the same order, so the two give the same bits. This
//! one leaves out the estimate of the condition, and declines any system that a cheap bound does not show to be far from
//! singular.

use extend_runtime::Value;

use super::solve::{MOST_SIDES_REFINED, add_product, balancing};
use super::statistics::CompensatedSum;

/// The bound on the condition is at most this share of what would make a system singular.
const MARGIN: f64 = 1e-3;

/// `a` and `b` lie by rows. `room` has at least `2 * a.len() + 4 * rows + 3 * unknowns` words. Says whether it has
/// written the solution.
pub fn solve(a: &[f64], b: &[f64], rows: usize, room: &mut [f64], x: &mut [Value]) -> bool {
    #[target_feature(enable = "fma")]
    fn with_fma(a: &[f64], b: &[f64], rows: usize, room: &mut [f64], x: &mut [Value]) -> Option<()> {
        solve_all(a, b, rows, room, x)
    }
    let has_fma = is_x86_feature_detected!("fma");
    // SAFETY: the CPU has the feature.
    if has_fma { unsafe { with_fma(a, b, rows, room, x) } } else { solve_all(a, b, rows, room, x) }.is_some()
}

#[inline(always)]
fn solve_all(given: &[f64], b: &[f64], rows: usize, mut room: &mut [f64], solution: &mut [Value]) -> Option<()> {
    let (unknowns, sides) = (given.len() / rows, b.len() / rows);
    let mut take = |length: usize| room.split_off_mut(..length);
    let (a, factors) = (take(given.len())?, take(given.len())?);
    let (row_scales, side, rotated, residuals) = (take(rows)?, take(rows)?, take(rows)?, take(rows)?);
    let (scales, diagonal, correction) = (take(unknowns)?, take(unknowns)?, take(unknowns)?);
    given.iter().all(|x| x.is_finite()).then_some(())?;

    for (scale, row) in row_scales.iter_mut().zip(given.chunks_exact(unknowns)) {
        *scale = if rows == unknowns { balancing(largest(row)) } else { 1.0 };
    }
    for (index, (column, scale)) in a.chunks_exact_mut(rows).zip(&mut *scales).enumerate() {
        (0..rows).for_each(|row| column[row] = given[row * unknowns + index] * row_scales[row]);
        *scale = balancing(largest(column));
        column.iter_mut().for_each(|cell| *cell *= *scale);
    }
    factors.copy_from_slice(a);
    factor(factors, rows, diagonal)?;
    let factors = Factors { cells: factors, rows, diagonal };
    factors.is_far_from_singular(correction).then_some(())?;

    for index in 0..sides {
        (0..rows).for_each(|row| side[row] = b[row * sides + index] * row_scales[row]);
        rotated.copy_from_slice(side);
        (0..unknowns)
            .for_each(|step| reflect(&factors.column(step)[step..], factors.diagonal[step], &mut rotated[step..]));
        let x = &mut rotated[..unknowns];
        factors.solve_upper(x);
        for _ in 0..if sides <= MOST_SIDES_REFINED { 2 } else { 0 } {
            gradient(a, side, x, residuals, correction);
            factors.solve_lower(correction);
            factors.solve_upper(correction);
            if correction.iter().all(|x| x.is_finite()) {
                x.iter_mut().zip(&*correction).for_each(|(x, correction)| *x += correction);
            }
        }
        (0..unknowns).for_each(|row| solution[row * sides + index] = Value::number(x[row] * scales[row]));
    }
    Some(())
}

#[inline(always)]
fn largest(cells: &[f64]) -> f64 {
    cells.iter().fold(0.0, |largest, cell| if cell.abs() > largest { cell.abs() } else { largest })
}

/// Adds in the order that nalgebra does: eight sums side by side, and then what is left over.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_runs, a_rest), (b_runs, b_rest), mut total) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>(), 0.0);
    if !a_runs.is_empty() {
        let sums =
            a_runs.iter().zip(b_runs).fold([0.0; 8], |sums, (a, b)| std::array::from_fn(|at| sums[at] + a[at] * b[at]));
        total = (0..4).fold(total, |total, at| total + (sums[at] + sums[at + 4]));
    }
    a_rest.iter().zip(b_rest).fold(total, |total, (a, b)| total + a * b)
}

/// Reflects a vector in the plane whose normal is `axis`, and gives it the sign of `pivot`.
#[inline(always)]
fn reflect(axis: &[f64], pivot: f64, vector: &mut [f64]) {
    let sign = pivot.signum();
    let times = dot(axis, vector) * (sign * -2.0);
    vector.iter_mut().zip(axis).for_each(|(cell, axis)| *cell = times * axis + sign * *cell);
}

/// Householder's QR of columns that lie one after another. `None` if one of them vanishes.
#[inline(always)]
fn factor(mut cells: &mut [f64], rows: usize, diagonal: &mut [f64]) -> Option<()> {
    for (step, pivot) in diagonal.iter_mut().enumerate() {
        let axis = &mut cells.split_off_mut(..rows)?[step..];
        let square = dot(axis, axis);
        let length = if axis[0] >= 0.0 { square.sqrt() } else { -square.sqrt() };
        let scale = Some((square + axis[0].abs() * length.abs()) * 2.0).filter(|&scale| scale != 0.0)?.sqrt();
        axis[0] += length;
        axis.iter_mut().for_each(|cell| *cell /= scale);
        let nearly_one = dot(axis, axis).sqrt();
        axis.iter_mut().for_each(|cell| *cell /= nearly_one);
        *pivot = -length;
        cells.chunks_exact_mut(rows).for_each(|column| reflect(axis, *pivot, &mut column[step..]));
    }
    Some(())
}

/// R is above the diagonal of the cells, and its own diagonal is the size of each pivot.
struct Factors<'a> {
    cells: &'a [f64],
    rows: usize,
    diagonal: &'a [f64],
}

impl Factors<'_> {
    #[inline(always)]
    fn column(&self, index: usize) -> &[f64] {
        &self.cells[index * self.rows..][..self.rows]
    }

    /// Solves `R x = y` in the place of `y`.
    #[inline(always)]
    fn solve_upper(&self, y: &mut [f64]) {
        for index in (0..y.len()).rev() {
            let known = y[index] / self.diagonal[index].abs();
            y[index] = known;
            y[..index].iter_mut().zip(self.column(index)).for_each(|(y, r)| *y += -known * r);
        }
    }

    /// Solves `Rᵀ x = y` in the place of `y`.
    #[inline(always)]
    fn solve_lower(&self, y: &mut [f64]) {
        for index in 0..y.len() {
            y[index] = (y[index] - dot(&self.column(index)[..index], y)) / self.diagonal[index].abs();
        }
    }

    /// Back substitution in which nothing cancels bounds the rows of R's inverse. No balanced cell is above 2.
    #[inline(always)]
    fn is_far_from_singular(&self, bounds: &mut [f64]) -> bool {
        bounds.fill(1.0);
        for index in (0..bounds.len()).rev() {
            let known = bounds[index] / self.diagonal[index].abs();
            bounds[index] = known;
            bounds[..index].iter_mut().zip(self.column(index)).for_each(|(bound, r)| *bound += known * r.abs());
        }
        let most = MARGIN / (4.0 * f64::EPSILON * (self.rows * bounds.len()) as f64);
        bounds.iter().all(|&bound| bound < most)
    }
}

/// Computes `aᵀ (b − a x)`, with each sum in twice the precision.
#[inline(always)]
fn gradient(a: &[f64], b: &[f64], x: &[f64], residuals: &mut [f64], result: &mut [f64]) {
    let rows = b.len();
    for (row, residual) in residuals.iter_mut().enumerate() {
        let mut sum = CompensatedSum::default();
        sum.add(b[row]);
        x.iter().zip(a.chunks_exact(rows)).for_each(|(x, column)| add_product(&mut sum, column[row], -x));
        *residual = sum.total();
    }
    for (result, column) in result.iter_mut().zip(a.chunks_exact(rows)) {
        let mut sum = CompensatedSum::default();
        column.iter().zip(&*residuals).for_each(|(&a, &residual)| add_product(&mut sum, a, residual));
        *result = sum.total();
    }
}
