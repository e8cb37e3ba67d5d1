//! Statistics and the matrix product, with their operations in the order that gives the library's bits.

use super::library::aggregate;
use super::value::Value;
use super::{DIMENSION, Interpreter, Result};

/// A product of more multiplications than this is right only up to rounding.
const EXACT_MULTIPLICATIONS: i64 = 512;

/// The two Numbers on either side of a quantile, and how far it lies from the first to the second.
fn neighbours(cells: &[Value], share: f64) -> Option<(f64, f64, f64)> {
    let mut numbers: Vec<_> = cells.iter().filter_map(Value::number).collect();
    if numbers.iter().any(|number| number.is_nan()) {
        return Some((f64::NAN, f64::NAN, 0.0));
    }
    numbers.sort_by(f64::total_cmp);
    let place = numbers.len().checked_sub(1)? as f64 * share;
    Some((numbers[place.floor() as usize], numbers[place.ceil() as usize], place.fract()))
}

pub fn median(cells: &[Value]) -> Option<f64> {
    neighbours(cells, 0.5).map(|(below, above, _)| below.midpoint(above))
}

pub fn quantile(cells: &[Value], share: f64) -> Option<f64> {
    let (below, above, fraction) = neighbours(cells, share)?;
    Some(if below == above {
        below
    } else if (above - below).is_infinite() {
        below * (1.0 - fraction) + above * fraction
    } else if fraction < 0.5 {
        below + (above - below) * fraction
    } else {
        above - (above - below) * (1.0 - fraction)
    })
}

pub fn stdev(cells: &[Value]) -> Option<f64> {
    let (count, mean) = (aggregate("count", cells).filter(|&count| count >= 2.0)?, aggregate("avg", cells)?);
    let deviations: Vec<Value> = cells.iter().map(|cell| cell.number().map(|x| x - mean).into()).collect();
    let excess = aggregate("sum", &deviations)?;
    let squares = aggregate("sumsq", &deviations)? - excess * excess / count;
    Some((if squares < 0.0 { 0.0 } else { squares } / (count - 1.0)).sqrt())
}

impl Interpreter<'_> {
    pub(super) fn normalize(&mut self, x: &Value) -> Result {
        let cells = self.cells(x)?;
        let norm = aggregate("sumsq", &cells).map(f64::sqrt);
        let unit = |cell: &Value| cell.number().zip(norm).map(|(x, norm)| x / norm).into();
        Ok(self.table(cells.chunks(x.size()[1] as usize).map(|row| row.iter().map(unit).collect()).collect()))
    }

    pub(super) fn matrix_product(&mut self, a: &Value, b: &Value) -> Result {
        if [a, b].iter().any(|x| matches!(x, Value::Empty | Value::Text(_))) {
            return Ok(Value::Empty);
        }
        let ([rows, inner], [height, columns]) = (a.size(), b.size());
        if inner != height {
            return Err(DIMENSION);
        }
        let (a, b) = (self.cells(a)?, self.cells(b)?);
        self.spend((rows * inner * columns) as u64)?;
        if rows * inner * columns > EXACT_MULTIPLICATIONS {
            self.leave_exactness();
        }
        let cell = |row: &[Value], column: usize| {
            let pairs = row.iter().zip(b[column..].iter().step_by(columns as usize));
            Value::Number(pairs.filter_map(|(a, b)| Some(a.number()? * b.number()?)).fold(0.0, |sum, term| sum + term))
        };
        let product = a.chunks(inner as usize).map(|row| (0..columns as usize).map(|at| cell(row, at)).collect());
        Ok(self.table(product.collect()))
    }
}
