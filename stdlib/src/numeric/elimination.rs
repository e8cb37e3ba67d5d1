//! A short cut to the bits that `solve` gives for a small square system, at a quarter of the cost.
//!
//! `solve` refines its solution twice, with residuals in twice the precision. Before its last rounding it is therefore
//! far nearer to the exact solution than one unit in the last place, unless the system is badly conditioned. So if the
//! exact solution is not close to half way between two doubles, `solve` gives the double that is nearest to it.
//!
//! Here Gaussian elimination and one refinement find the exact solution to the same precision. It is taken only if all
//! within the errors of both methods rounds to one double. This is Ziv's test, as in correctly rounded maths libraries.
//!
//! # The errors
//!
//! Let `u` be the unit roundoff, `k` the condition of the balanced matrix, and `c` a bound on the constant in the
//! backward error of a factoring and a solution. Sizes are relative to the largest cell of the solution.
//!
//! - The first solution of `solve` is off by at most `c k u`.
//! - A refinement by the normal equations multiplies the error by at most `r = c k² u`, and its residuals add `c k u²`.
//!   So after one, which is rounded, the error is `u + r c k u`, and after two it is `r` times that and `c k u²`.
//! - The refinement here multiplies the error by `c k u`, and the size of its correction shows that error.

use crate::householder::{CompensatedSum, Real};

/// The most unknowns. With more, elimination could grow the cells beyond what the constant allows for.
pub const MOST_UNKNOWNS: usize = 8;
const ROUNDOFF: f64 = f64::EPSILON / 2.0;

/// The solution for one right-hand side, if it is sure to be that of `solve`. The matrix lies by rows.
#[inline(always)]
pub fn solve<const N: usize>(matrix: &[f64], side: &[f64]) -> Option<[f64; N]> {
    let (mut a, mut b, mut scales) = ([[0.0; N]; N], [0.0; N], [0.0; N]);
    for row in 0..N {
        let cells = &matrix[row * N..][..N];
        let scale = largest(cells).balancing();
        b[row] = side[row] * scale;
        for column in 0..N {
            a[row][column] = cells[column] * scale;
            scales[column] = larger(scales[column], a[row][column].abs());
        }
    }
    for column in 0..N {
        scales[column] = scales[column].balancing();
        for row in &mut a {
            row[column] *= scales[column];
        }
    }

    let factors = Factors::of(a);
    let first = factors.solve(b, |cell| -cell);
    let mut residuals = [0.0; N];
    for row in 0..N {
        let mut sum = CompensatedSum::default();
        sum.add(b[row]);
        for column in 0..N {
            sum.add_product(a[row][column], -first[column]);
        }
        residuals[row] = sum.total();
    }
    let correction = factors.solve(residuals, |cell| -cell);

    let size = largest(&first);
    let margin = margin::<N>(factors.inverse_bound(), size, largest(&correction));
    let (mut x, mut is_sure) = ([0.0; N], (1e-100..1e100).contains(&size));
    for row in 0..N {
        let nearest = first[row] + correction[row];
        let left_over = (first[row] - nearest) + correction[row];
        is_sure &= (nearest + (left_over + margin) == nearest) & (nearest + (left_over - margin) == nearest);
        x[row] = nearest * scales[row];
    }
    is_sure.then_some(x)
}

/// How far the two methods may be from each other before they round.
#[inline(always)]
fn margin<const N: usize>(inverse_bound: f64, size: f64, correction: f64) -> f64 {
    // No balanced cell is above 2. The other factors are for the change from one norm to another.
    let (n, u) = (N as f64, ROUNDOFF);
    let (c, k) = (8.0 * n * n, 2.0 * n * n.sqrt() * inverse_bound);
    let r = c * k * k * u;
    let of_solve = (r * (1.0 + r * c * k) + c * k * u) * u * size;
    let own = (1 << N) as f64 * c * k * u * (correction + u * size);
    n.sqrt() * (of_solve + own)
}

#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

#[inline(always)]
fn largest(cells: &[f64]) -> f64 {
    let mut largest = 0.0;
    for cell in cells {
        largest = larger(largest, cell.abs());
    }
    largest
}

/// L below the diagonal and U above it, with the reciprocals of the pivots on it.
struct Factors<const N: usize> {
    cells: [[f64; N]; N],
    /// Which row of the system each is.
    order: [usize; N],
}

impl<const N: usize> Factors<N> {
    #[inline(always)]
    fn of(mut cells: [[f64; N]; N]) -> Self {
        let mut order = std::array::from_fn(|row| row);
        for step in 0..N {
            for row in step + 1..N {
                if cells[row][step].abs() > cells[step][step].abs() {
                    cells.swap(row, step);
                    order.swap(row, step);
                }
            }
            cells[step][step] = 1.0 / cells[step][step];
            let pivot = cells[step];
            for row in &mut cells[step + 1..] {
                row[step] *= pivot[step];
                for column in step + 1..N {
                    row[column] = row[step].mul_add(-pivot[column], row[column]);
                }
            }
        }
        Self { cells, order }
    }

    /// Substitutes forwards and backwards. `weight` gives what a known cell is multiplied by, from a cell of the factors.
    #[inline(always)]
    fn solve(&self, side: [f64; N], weight: impl Fn(f64) -> f64) -> [f64; N] {
        let mut x = [0.0; N];
        for row in 0..N {
            x[row] = side[self.order[row]];
            for column in 0..row {
                x[row] = weight(self.cells[row][column]).mul_add(x[column], x[row]);
            }
        }
        for row in (0..N).rev() {
            for column in (row + 1..N).rev() {
                x[row] = weight(self.cells[row][column]).mul_add(x[column], x[row]);
            }
            x[row] *= weight(-self.cells[row][row]);
        }
        x
    }

    /// Substitution in which nothing cancels bounds the rows of the inverse. It is not finite if a factor is not.
    #[inline(always)]
    fn inverse_bound(&self) -> f64 {
        let (bounds, mut any_nan) = (self.solve([1.0; N], f64::abs), 0.0);
        for bound in bounds {
            any_nan += bound * 0.0;
        }
        largest(&bounds) + any_nan
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::householder;

    /// Of systems from well to badly conditioned, how many took the short cut.
    fn compare<const N: usize>(count: u64) -> u64 {
        let mut state = N as u64;
        let mut random = move || {
            state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
        };
        let agrees = |&trial: &u64| {
            let (nearness, is_whole) = (0.1f64.powi((trial % 9) as i32), trial % 7 == 0);
            let mut cell = |spread: f64| if is_whole { (random() * 9.0).round() } else { random() * spread };
            let mut a: Vec<f64> =
                (0..N * N).map(|at| cell(30f64.powi((at % N * (trial % 2) as usize) as i32))).collect();
            (0..N).for_each(|column| a[column] = a[column] * nearness + a[N + column]);
            let b: Vec<f64> = (0..N).map(|_| cell(1.0)).collect();
            let Some(x) = solve::<N>(&a, &b) else { return false };
            let (mut room, mut expected) = (vec![0.0; householder::room_for(N, N)], [0.0; N]);
            assert!(householder::solve(&a, &b, N, &mut room, &mut expected), "{a:?}");
            assert_eq!(x.map(f64::to_bits), expected.map(f64::to_bits), "{a:?} {b:?}");
            true
        };
        (0..count).filter(agrees).count() as u64
    }

    #[test]
    fn what_it_gives_has_the_bits_of_solve() {
        let count = std::env::var("EXTEND_SYSTEMS").map_or(3000, |text| text.parse().unwrap());
        for taken in [compare::<2>(count), compare::<3>(count), compare::<5>(count), compare::<MOST_UNKNOWNS>(count)] {
            assert!(count / 20 < taken && taken < count, "{taken}");
        }
    }

    #[test]
    fn it_declines_what_is_singular_or_not_finite() {
        for corner in [4.0, f64::NAN, f64::INFINITY] {
            assert_eq!(solve::<2>(&[1.0, 2.0, 2.0, corner], &[1.0, 3.0]), None);
        }
        assert_eq!(solve::<2>(&[1.0, 2.0, 2.0, 5.0], &[1.0, f64::NAN]), None);
        assert_eq!(solve::<2>(&[1.0, 2.0, 2.0, 5.0], &[1.0, 3.0]), Some([-1.0, 1.0]));
    }
}
