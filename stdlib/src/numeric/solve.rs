//! Linear systems and least squares: Householder QR of the balanced matrix, and then refinement in twice the precision.

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};
use nalgebra::{DMatrix, DVector};

use super::elimination;
use crate::householder::{self, CompensatedSum, MOST_SIDES_REFINED, Real};
use crate::support::{expect_multiplications, misfit, parallel};

pub fn solve(call: &Call, a: Value, b: Value) -> Outcome<Value> {
    if [a, b].iter().any(|x| matches!(x.kind(), Kind::Empty | Kind::String)) {
        return Ok(Value::EMPTY);
    }
    let ((rows, unknowns), (b_rows, sides)) = (a.size(), b.size());
    if rows != b_rows || rows < unknowns {
        return Err(misfit(call, a, b, "`a` must have as many rows as `b`, and no more columns than rows"));
    }
    let (a, b) = (call.cells(a)?, call.cells(b)?);
    if !a.are_numbers() || !b.are_numbers() {
        return Ok(Value::EMPTY);
    }
    call.reserve((3 * rows * (unknowns + sides)).saturating_mul(size_of::<f64>()))?;
    expect_multiplications(call, (rows * unknowns).saturating_mul(unknowns + sides))?;
    let Some(x) = call.detached(|| least_squares(matrix(a), matrix(b))) else {
        let hint = "some column is, or very nearly is, a combination of the others, so there is no single solution";
        return Err(call.error_with_hint("the matrix is singular", hint));
    };
    call.range(unknowns, sides, |cells| {
        cells.iter_mut().zip(&x.transpose()).for_each(|(cell, &x)| *cell = Value::number(x));
        Ok(())
    })
}

/// Solves a system of Numbers that lie by rows, and says whether it has a single solution. Unless it is nearly singular,
/// this takes no memory but the room that [`householder::room_for`] asks for.
pub fn solve_cells(a: &[f64], b: &[f64], rows: usize, room: &mut [f64], x: &mut [f64]) -> bool {
    let is_solved = if is_x86_feature_detected!("fma") {
        // SAFETY: the CPU has the feature.
        unsafe { solve_with_fma(a, b, rows, room, x) }
    } else {
        householder::solve(a, b, rows, room, x)
    };
    if is_solved {
        return true;
    }
    let by_rows = |cells: &[f64]| DMatrix::from_row_slice(rows, cells.len() / rows, cells);
    let Some(solution) = least_squares(by_rows(a), by_rows(b)) else { return false };
    x.copy_from_slice(solution.transpose().as_slice());
    true
}

#[target_feature(enable = "fma")]
fn solve_with_fma(a: &[f64], b: &[f64], rows: usize, room: &mut [f64], x: &mut [f64]) -> bool {
    #[target_feature(enable = "fma")]
    fn square<const N: usize>(a: &[f64], b: &[f64], x: &mut [f64]) -> bool {
        elimination::solve::<N>(a, b).map(|solution| x.copy_from_slice(&solution)).is_some()
    }
    let is_solved = match rows {
        _ if (a.len(), b.len()) != (rows * rows, rows) => false,
        2 => square::<2>(a, b, x),
        3 => square::<3>(a, b, x),
        4 => square::<4>(a, b, x),
        5 => square::<5>(a, b, x),
        6 => square::<6>(a, b, x),
        7 => square::<7>(a, b, x),
        elimination::MOST_UNKNOWNS => square::<{ elimination::MOST_UNKNOWNS }>(a, b, x),
        _ => false,
    };
    is_solved || householder::solve(a, b, rows, room, x)
}

fn matrix(cells: Cells) -> DMatrix<f64> {
    DMatrix::from_fn(cells.rows(), cells.columns(), |row, column| {
        cells.get(row, column).as_number().unwrap_or(f64::NAN)
    })
}

/// Finds the `x` that brings `a x` nearest to `b`, or gives `None` if `a` is singular.
fn least_squares(mut a: DMatrix<f64>, mut b: DMatrix<f64>) -> Option<DMatrix<f64>> {
    let (unknowns, sides) = (a.ncols(), b.ncols());
    if !a.iter().all(|x| x.is_finite()) {
        return Some(DMatrix::repeat(unknowns, sides, f64::NAN));
    }
    // Rows and columns are scaled so that their units do not decide what is singular. The rows of a tall system are
    // left alone, since scaling them would change its answer.
    if a.is_square() {
        for (mut a, mut b) in a.row_iter_mut().zip(b.row_iter_mut()) {
            let scale = a.amax().balancing();
            a *= scale;
            b *= scale;
        }
    }
    let scales: Vec<f64> = a.column_iter().map(|column| column.amax().balancing()).collect();
    a.column_iter_mut().zip(&scales).for_each(|(mut column, &scale)| column *= scale);

    let factors = a.clone().qr();
    let r = factors.r();
    if is_singular(&r, a.nrows()) {
        return None;
    }
    let columns = parallel::map(0..sides, |side| {
        let b = b.column(side).into_owned();
        let mut rotated = b.clone();
        factors.q_tr_mul(&mut rotated);
        let mut x = r.solve_upper_triangular(&rotated.rows(0, unknowns))?;
        for _ in 0..if sides <= MOST_SIDES_REFINED { 2 } else { 0 } {
            let correction = solve_normal(&r, &gradient(&a, &b, &x))?;
            if correction.iter().all(|x| x.is_finite()) {
                x += correction;
            }
        }
        Some(x.component_mul(&DVector::from_column_slice(&scales)))
    });
    Some(DMatrix::from_columns(&columns.into_iter().collect::<Option<Vec<_>>>()?))
}

/// Tells whether the least singular value is lost in the rounding of the greatest. Inverse iteration estimates the
/// least, since the diagonal of `r` need not show it.
fn is_singular(r: &DMatrix<f64>, rows: usize) -> bool {
    let mut direction =
        DVector::from_fn(r.ncols(), |index, _| (index as f64 * 0.618_033_988_749_895).fract() + 0.5).normalize();
    let mut growth = 0.0;
    for _ in 0..3 {
        let Some(next) = solve_normal(r, &direction) else { return true };
        growth = next.norm();
        direction = next / growth;
    }
    let greatest = r.column_iter().map(|column| column.norm()).fold(0.0, f64::max);
    let condition = greatest * growth.sqrt();
    condition.is_nan() || condition * f64::EPSILON * (rows as f64).sqrt() * 2.0 > 1.0
}

/// Solves `rᵀ r x = y` for `x`.
fn solve_normal(r: &DMatrix<f64>, y: &DVector<f64>) -> Option<DVector<f64>> {
    r.solve_upper_triangular(&r.tr_solve_upper_triangular(y)?)
}

/// Computes `aᵀ (b − a x)`, which is zero at the solution, with each sum in twice the precision.
fn gradient(a: &DMatrix<f64>, b: &DVector<f64>, x: &DVector<f64>) -> DVector<f64> {
    let mut residuals = vec![CompensatedSum::<f64>::default(); b.len()];
    residuals.iter_mut().zip(b).for_each(|(residual, &b)| residual.add(b));
    for (column, &x) in a.column_iter().zip(x) {
        residuals.iter_mut().zip(&column).for_each(|(residual, &a)| residual.add_product(a, -x));
    }
    DVector::from_fn(x.len(), |index, _| {
        let mut sum = CompensatedSum::<f64>::default();
        residuals.iter().zip(&a.column(index)).for_each(|(residual, &a)| sum.add_product(a, residual.total()));
        sum.total()
    })
}
