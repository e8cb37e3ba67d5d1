//! Solves a small, well-conditioned system with no branch and no allocation. Scalar kernels call this on doubles, and
//! the compiler runs it on the nodes of a vector kernel's graph, so that each lane solves a system of its own.
//!
//! Each step has the arithmetic of the same step in `numeric/solve.rs`, in the same order, so the two give the same
//! bits. This one leaves out the estimate of the condition, and vouches only for a system that a cheap bound shows to be
//! far from singular.
//!
//! Its loops are plain ones, since a closure that is not inlined would lose its caller's constants and CPU features.

use std::ops::{Add, BitAnd, Div, Mul, Neg, Sub};

/// Refining costs more than the factoring where there are many right-hand sides, as for an inverse.
pub const MOST_SIDES_REFINED: usize = 32;
/// The bound on the condition is at most this share of what would make a system singular.
const MARGIN: f64 = 1e-3;

/// A double, or something that stands for one.
pub trait Real:
    Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> + Div<Output = Self> + Neg<Output = Self>
{
    type Truth: Copy + BitAnd<Output = Self::Truth>;

    /// A constant of the same kind as this.
    fn constant(self, value: f64) -> Self;
    fn abs(self) -> Self;
    fn sqrt(self) -> Self;
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// The power of two that brings a size near one. Scaling by a power of two rounds nothing.
    fn balancing(self) -> Self;
    fn is_below(self, other: Self) -> Self::Truth;
    fn choose(condition: Self::Truth, yes: Self, no: Self) -> Self;
}

/// The exponent of a scale is no further than this from 0.
pub const MOST_BALANCING: i32 = 1000;

impl Real for f64 {
    type Truth = bool;

    #[inline(always)]
    fn constant(self, value: f64) -> Self {
        value
    }

    #[inline(always)]
    fn abs(self) -> Self {
        self.abs()
    }

    #[inline(always)]
    fn sqrt(self) -> Self {
        self.sqrt()
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self.mul_add(factor, addend)
    }

    #[inline(always)]
    fn balancing(self) -> Self {
        let exponent = (self.to_bits() >> 52) as i32 - 1023;
        f64::from_bits(((1023 - exponent.clamp(-MOST_BALANCING, MOST_BALANCING)) as u64) << 52)
    }

    #[inline(always)]
    fn is_below(self, other: Self) -> bool {
        self < other
    }

    #[inline(always)]
    fn choose(condition: bool, yes: Self, no: Self) -> Self {
        if condition { yes } else { no }
    }
}

/// A sum that keeps the rounding error of each addition, and so has about twice the precision of a double.
#[derive(Clone, Copy, Default)]
pub struct CompensatedSum<R = f64> {
    sum: R,
    error: R,
}

impl<R: Real> CompensatedSum<R> {
    #[inline(always)]
    pub fn add(&mut self, term: R) {
        let sum = self.sum + term;
        let added = sum - self.sum;
        self.error = self.error + ((self.sum - (sum - added)) + (term - added));
        self.sum = sum;
    }

    #[inline(always)]
    pub fn add_product(&mut self, a: R, b: R) {
        self.add(a * b);
        self.add(a.mul_add(b, -(a * b)));
    }

    #[inline(always)]
    pub fn total(self) -> R {
        self.sum + self.error
    }
}

/// How much room [`solve`] needs.
pub const fn room_for(rows: usize, unknowns: usize) -> usize {
    2 * rows * unknowns + 4 * rows + 4 * unknowns
}

/// Solves `a x = b` in the least squares, where all three lie by rows. Says whether the solution is to be trusted, which
/// it never is if a cell of `a` is not finite.
#[inline(always)]
pub fn solve<R: Real>(given: &[R], b: &[R], rows: usize, mut room: &mut [R], solution: &mut [R]) -> R::Truth {
    let (unknowns, sides) = (given.len() / rows, b.len() / rows);
    let mut take = |length: usize| room.split_off_mut(..length).expect("there is room");
    let (a, factors) = (take(given.len()), take(given.len()));
    let (row_scales, side, rotated, residuals) = (take(rows), take(rows), take(rows), take(rows));
    let (scales, diagonal, signs, correction) = (take(unknowns), take(unknowns), take(unknowns), take(unknowns));

    for row in 0..rows {
        let cells = &given[row * unknowns..][..unknowns];
        row_scales[row] = if rows == unknowns { largest(cells).balancing() } else { cells[0].constant(1.0) };
    }
    for index in 0..unknowns {
        let column = &mut a[index * rows..][..rows];
        for row in 0..rows {
            column[row] = given[row * unknowns + index] * row_scales[row];
        }
        scales[index] = largest(column).balancing();
        for cell in column.iter_mut() {
            *cell = *cell * scales[index];
        }
    }
    factors.copy_from_slice(a);
    let infinity = given[0].constant(f64::INFINITY);
    factor(factors, rows, diagonal, signs);
    let factors = Factors { cells: factors, rows, diagonal };
    let is_trusted = factors.is_far_from_singular(correction);

    for index in 0..sides {
        for row in 0..rows {
            side[row] = b[row * sides + index] * row_scales[row];
        }
        rotated.copy_from_slice(side);
        for step in 0..unknowns {
            reflect(&factors.column(step)[step..], signs[step], &mut rotated[step..]);
        }
        let x = &mut rotated[..unknowns];
        factors.solve_upper(x);
        for _ in 0..if sides <= MOST_SIDES_REFINED { 2 } else { 0 } {
            gradient(a, side, x, residuals, correction);
            factors.solve_lower(correction);
            factors.solve_upper(correction);
            let is_finite = are_below(correction, infinity);
            for (x, &more) in x.iter_mut().zip(&*correction) {
                *x = R::choose(is_finite, *x + more, *x);
            }
        }
        for row in 0..unknowns {
            solution[row * sides + index] = x[row] * scales[row];
        }
    }
    is_trusted
}

#[inline(always)]
fn largest<R: Real>(cells: &[R]) -> R {
    let mut largest = cells[0].constant(0.0);
    for cell in cells {
        largest = R::choose(largest.is_below(cell.abs()), cell.abs(), largest);
    }
    largest
}

/// Whether the size of every cell is below a limit.
#[inline(always)]
fn are_below<R: Real>(cells: &[R], limit: R) -> R::Truth {
    let mut all = cells[0].abs().is_below(limit);
    for cell in &cells[1..] {
        all = all & cell.abs().is_below(limit);
    }
    all
}

/// Adds to `zero` in the order that nalgebra does: eight sums side by side, and then what is left over.
#[inline(always)]
fn dot<R: Real>(a: &[R], b: &[R], zero: R) -> R {
    let ((a_runs, a_rest), (b_runs, b_rest), mut total) = (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>(), zero);
    if !a_runs.is_empty() {
        let mut sums = [zero; 8];
        for (a, b) in a_runs.iter().zip(b_runs) {
            for at in 0..8 {
                sums[at] = sums[at] + a[at] * b[at];
            }
        }
        for at in 0..4 {
            total = total + (sums[at] + sums[at + 4]);
        }
    }
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total = total + a * b;
    }
    total
}

/// Reflects a vector in the plane whose normal is `axis`, and multiplies it by a sign.
#[inline(always)]
fn reflect<R: Real>(axis: &[R], sign: R, vector: &mut [R]) {
    let times = dot(axis, vector, sign.constant(0.0)) * (sign * sign.constant(-2.0));
    for (cell, &axis) in vector.iter_mut().zip(axis) {
        *cell = times * axis + sign * *cell;
    }
}

/// Householder's QR of columns that lie one after another. It gives the size and the sign of each pivot.
#[inline(always)]
fn factor<R: Real>(cells: &mut [R], rows: usize, diagonal: &mut [R], signs: &mut [R]) {
    let [zero, one, two] = [0.0, 1.0, 2.0].map(|value| cells[0].constant(value));
    for step in 0..diagonal.len() {
        let (column, later) = cells[step * rows..].split_at_mut(rows);
        let axis = &mut column[step..];
        let square = dot(axis, axis, zero);
        (diagonal[step], signs[step]) = (square.sqrt(), R::choose(axis[0].is_below(zero), one, -one));
        let scale = ((square + axis[0].abs() * diagonal[step]) * two).sqrt();
        axis[0] = axis[0] - signs[step] * diagonal[step];
        for cell in axis.iter_mut() {
            *cell = *cell / scale;
        }
        let nearly_one = dot(axis, axis, zero).sqrt();
        for cell in axis.iter_mut() {
            *cell = *cell / nearly_one;
        }
        for at in 0..diagonal.len() - step - 1 {
            reflect(axis, signs[step], &mut later[at * rows..][step..rows]);
        }
    }
}

/// R is above the diagonal of the cells, and has a diagonal of its own.
struct Factors<'a, R> {
    cells: &'a [R],
    rows: usize,
    diagonal: &'a [R],
}

impl<R: Real> Factors<'_, R> {
    #[inline(always)]
    fn column(&self, index: usize) -> &[R] {
        &self.cells[index * self.rows..][..self.rows]
    }

    /// Solves `R x = y` in the place of `y`.
    #[inline(always)]
    fn solve_upper(&self, y: &mut [R]) {
        for index in (0..y.len()).rev() {
            let known = y[index] / self.diagonal[index];
            y[index] = known;
            for (y, &r) in y[..index].iter_mut().zip(self.column(index)) {
                *y = *y + -known * r;
            }
        }
    }

    /// Solves `Rᵀ x = y` in the place of `y`.
    #[inline(always)]
    fn solve_lower(&self, y: &mut [R]) {
        for index in 0..y.len() {
            y[index] = (y[index] - dot(&self.column(index)[..index], y, y[0].constant(0.0))) / self.diagonal[index];
        }
    }

    /// Back substitution in which nothing cancels bounds the rows of R's inverse. No balanced cell is above 2.
    #[inline(always)]
    fn is_far_from_singular(&self, bounds: &mut [R]) -> R::Truth {
        bounds.fill(self.cells[0].constant(1.0));
        for index in (0..bounds.len()).rev() {
            let known = bounds[index] / self.diagonal[index];
            bounds[index] = known;
            for (bound, r) in bounds[..index].iter_mut().zip(self.column(index)) {
                *bound = *bound + known * r.abs();
            }
        }
        let is_finite = are_below(self.diagonal, bounds[0].constant(f64::INFINITY));
        let most = MARGIN / (4.0 * f64::EPSILON * (self.rows * bounds.len()) as f64);
        is_finite & are_below(bounds, bounds[0].constant(most))
    }
}

/// Computes `aᵀ (b − a x)`, with each sum in twice the precision.
#[inline(always)]
fn gradient<R: Real>(a: &[R], b: &[R], x: &[R], residuals: &mut [R], result: &mut [R]) {
    let (rows, zero) = (b.len(), b[0].constant(0.0));
    side_by_side(
        residuals,
        zero,
        #[inline(always)]
        |sums, lanes| {
            sums.add(lanes.map(|row| b[row]));
            for column in 0..x.len() {
                sums.add_product(lanes.map(|row| a[column * rows + row]), -x[column]);
            }
        },
    );
    side_by_side(
        result,
        zero,
        #[inline(always)]
        |sums, lanes| {
            for row in 0..rows {
                sums.add_product(lanes.map(|column| a[column * rows + row]), residuals[row]);
            }
        },
    );
}

/// Sums that go on together, as each addition would otherwise wait for the one before.
struct Sums<R>([CompensatedSum<R>; 4]);

impl<R: Real> Sums<R> {
    #[inline(always)]
    fn add(&mut self, terms: [R; 4]) {
        for (sum, term) in self.0.iter_mut().zip(terms) {
            sum.add(term);
        }
    }

    #[inline(always)]
    fn add_product(&mut self, factors: [R; 4], common: R) {
        for (sum, factor) in self.0.iter_mut().zip(factors) {
            sum.add_product(factor, common);
        }
    }
}

/// Has `add` make the totals four at a time. Where fewer are left, it is given the index of the last one again.
#[inline(always)]
fn side_by_side<R: Real>(totals: &mut [R], zero: R, add: impl Fn(&mut Sums<R>, [usize; 4])) {
    for first in (0..totals.len()).step_by(4) {
        let lanes = [0, 1, 2, 3].map(|lane| (first + lane).min(totals.len() - 1));
        let mut sums = Sums([CompensatedSum { sum: zero, error: zero }; 4]);
        add(&mut sums, lanes);
        for lane in 0..4 {
            totals[lanes[lane]] = sums.0[lane].total();
        }
    }
}
