//! Quantiles of one range, and the straight line through two.

use extend_runtime::native::Call;
use extend_runtime::quantile::Quantile;
use extend_runtime::{Outcome, Value};

use super::selection;
use crate::householder::CompensatedSum;
use crate::support::{given, misfit, padded_range, parallel, room_for};

pub fn median(call: &Call, x: Value) -> Outcome<Value> {
    Ok(median_of(&mut numbers(call, x)?))
}

pub fn quantile(call: &Call, x: Value, p: Value) -> Outcome<Value> {
    let p = given!(p.as_number().filter(|p| (0.0..=1.0).contains(p)));
    Ok(quantile_of(&mut numbers(call, x)?, p))
}

pub fn numbers(call: &Call, x: Value) -> Outcome<Vec<f64>> {
    let cells = call.cells(x)?;
    let mut numbers = room_for(call, cells.rows() * cells.columns())?;
    for row in 0..cells.rows() {
        numbers.extend((0..cells.columns()).filter_map(|column| cells.get(row, column).as_number()));
    }
    Ok(numbers)
}

pub fn median_of(numbers: &mut [f64]) -> Value {
    select(numbers, Quantile::Median)
}

/// `p` is from 0 to 1.
pub fn quantile_of(numbers: &mut [f64], p: f64) -> Value {
    select(numbers, Quantile::At(p))
}

fn select(numbers: &mut [f64], quantile: Quantile) -> Value {
    if numbers.is_empty() {
        return Value::EMPTY;
    } else if numbers.iter().fold(false, |any, number| any | number.is_nan()) {
        return Value::number(f64::NAN);
    }
    let (index, fraction) = quantile.place(numbers.len());
    Value::number(quantile.between(selection::with_next(numbers, index, fraction != 0.0), fraction))
}

pub fn fit_line(call: &Call, ys: Value, xs: Value) -> Outcome<Value> {
    let line = given!(Moments::of(call, ys, xs)?).line();
    let titles = vec![call.string(b"Intercept estimate")?, call.string(b"Slope estimate")?];
    padded_range(call, &[titles, line.into()])
}

pub fn correlation(call: &Call, a: Value, b: Value) -> Outcome<Value> {
    Ok(given!(Moments::of(call, a, b)?).correlation())
}

pub fn covariance(call: &Call, a: Value, b: Value) -> Outcome<Value> {
    Ok(given!(Moments::of(call, a, b)?).covariance())
}

/// The means of two ranges, and the sums of squares and products about them. Only pairs of Numbers count.
pub struct Moments {
    count: f64,
    means: [f64; 2],
    squares: [f64; 2],
    product: f64,
}

impl Moments {
    /// Gives `None` if there are fewer than two pairs.
    fn of(call: &Call, a: Value, b: Value) -> Outcome<Option<Self>> {
        if [a, b].iter().any(|x| x.size() == (1, 1) && x.as_number().is_none()) {
            return Ok(None);
        }
        if a.size() != b.size() {
            return Err(misfit(
                call,
                a,
                b,
                "both ranges must have the same size; `transpose` turns a row into a column",
            ));
        }
        Ok(Self::of_cells(&call.cells(a)?.row_major(), &call.cells(b)?.row_major()))
    }

    /// The intercept and the slope of the first range against the second.
    pub fn line(&self) -> [Value; 2] {
        let (&Self { means: [y, x], .. }, slope) = (self, self.product / self.squares[1]);
        [(-slope).mul_add(x, y), slope].map(Value::number)
    }

    pub fn correlation(&self) -> Value {
        let [a, b] = self.squares;
        // The root of the product is exact for equal spreads. Separate roots serve where it overflows or underflows.
        let spread = if (a * b).is_normal() { (a * b).sqrt() } else { a.sqrt() * b.sqrt() };
        Value::number((self.product / spread).clamp(-1.0, 1.0))
    }

    pub fn covariance(&self) -> Value {
        Value::number(self.product / (self.count - 1.0))
    }

    pub fn of_cells(a: &[Value], b: &[Value]) -> Option<Self> {
        let [count, a_sum, b_sum] = sum_pairs(a, b, |a, b| [1.0, a, b]);
        let (a_mean, b_mean) = (a_sum / count, b_sum / count);
        let [a_excess, b_excess, aa, bb, ab] = sum_pairs(a, b, |a, b| {
            let (a, b) = (a - a_mean, b - b_mean);
            [a, b, a * a, b * b, a * b]
        });
        // The deviations from an exact mean would sum to zero, so their excess corrects for the rounding of the means.
        (count >= 2.0).then_some(Self {
            count,
            means: [a_mean + a_excess / count, b_mean + b_excess / count],
            squares: [aa - a_excess * a_excess / count, bb - b_excess * b_excess / count],
            product: ab - a_excess * b_excess / count,
        })
    }
}

/// Sums the terms of each pair of Numbers, in blocks whose bounds depend on the length alone.
fn sum_pairs<const N: usize>(a: &[Value], b: &[Value], terms: impl Fn(f64, f64) -> [f64; N] + Sync) -> [f64; N] {
    const BLOCK: usize = 1 << 15;
    let of_block = |(a, b): (&[Value], &[Value])| {
        compensated_sums(a.iter().zip(b).filter_map(|(a, b)| Some(terms(a.as_number()?, b.as_number()?))))
    };
    if a.len() <= BLOCK {
        return compensated_sums([of_block((a, b))].into_iter());
    }
    compensated_sums(parallel::map(a.chunks(BLOCK).zip(b.chunks(BLOCK)), of_block).into_iter())
}

fn compensated_sums<const N: usize>(terms: impl Iterator<Item = [f64; N]>) -> [f64; N] {
    let mut sums = [CompensatedSum::default(); N];
    terms.for_each(|terms| sums.iter_mut().zip(terms).for_each(|(sum, term)| sum.add(term)));
    sums.map(CompensatedSum::total)
}
