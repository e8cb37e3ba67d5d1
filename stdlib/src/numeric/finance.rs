//! What payments at different times are worth today, and the rate at which that comes to nothing.

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};
use pxfm::{f_exp, f_expm1, f_log1p};

use super::statistics::numbers;
use crate::support::{expect_multiplications, given, misfit, room_for, vector_length};
use crate::text::dates;

/// Where the search for a rate begins, as in a spreadsheet. Of several solutions it decides which is found.
const USUAL_RATE: f64 = 0.1;
const DAYS_IN_A_YEAR: f64 = 365.0;
/// About how many multiplications a search takes for each payment, and for each that has a date.
const SEARCH_WORK: usize = 100;
const DATED_SEARCH_WORK: usize = 2000;

/// What 1 at the end of each period is worth today. The usual formula would cancel at a small rate.
pub fn annuity(rate: f64, periods: f64) -> f64 {
    if rate == 0.0 { periods } else { -f_expm1(-periods * f_log1p(rate)) / rate }
}

pub fn present_value(call: &Call, rate: Value, flows: Value) -> Outcome<Value> {
    Ok(present_value_of(given!(rate.as_number()), &numbers(call, flows)?))
}

/// The first flow is at the end of the first period.
pub fn present_value_of(rate: f64, flows: &[f64]) -> Value {
    let growth = 1.0 + rate;
    let worth = flows.iter().rev().fold(0.0, |later, flow| (later + flow) / growth);
    if growth == 0.0 { Value::EMPTY } else { Value::number(worth) }
}

pub fn internal_rate(call: &Call, flows: Value) -> Outcome<Value> {
    let flows = numbers(call, flows)?;
    expect_multiplications(call, flows.len() * SEARCH_WORK)?;
    Ok(internal_rate_of(&flows))
}

pub fn internal_rate_of(flows: &[f64]) -> Value {
    break_even(flows.iter().copied(), |rate| {
        let discount = 1.0 / (1.0 + rate);
        let step = |(worth, slope): (f64, f64), flow: &f64| (worth * discount + flow, slope * discount + worth);
        let (worth, slope) = flows.iter().rev().fold((0.0, 0.0), step);
        (worth, -slope * discount * discount)
    })
}

pub fn dated_internal_rate(call: &Call, flows: Value, dates: Value) -> Outcome<Value> {
    if flows.kind() == Kind::Empty || dates.kind() == Kind::Empty {
        return Ok(Value::EMPTY);
    }
    let count = vector_length(call, flows)?;
    if vector_length(call, dates)? != count {
        return Err(misfit(call, flows, dates, "each flow needs one date"));
    }
    let (flows, dates) = (call.cells(flows)?.row_major(), call.cells(dates)?.row_major());
    let mut payments = room_for(call, count)?;
    for (flow, &date) in flows.iter().zip(&*dates) {
        if let Some(flow) = flow.as_number() {
            payments.push((flow, given!(date.as_number().or_else(|| dates::day_number(date)))));
        }
    }
    expect_multiplications(call, count * DATED_SEARCH_WORK)?;
    let first = payments.iter().map(|&(_, day)| day).fold(f64::INFINITY, f64::min);
    Ok(break_even(payments.iter().map(|&(flow, _)| flow), |rate| {
        let force = f_log1p(rate);
        payments.iter().fold((0.0, 0.0), |(worth, slope), &(flow, day)| {
            let years = (day - first) / DAYS_IN_A_YEAR;
            let term = flow * f_exp(-years * force);
            (worth + term, slope - term * years / (1.0 + rate))
        })
    }))
}

/// The rate above -1 at which the flows are worth nothing. `worth` gives their worth at a rate, and its derivative.
fn break_even(mut flows: impl Iterator<Item = f64> + Clone, worth: impl Fn(f64) -> (f64, f64)) -> Value {
    let has_both_signs = flows.clone().any(|flow| flow > 0.0) && flows.clone().any(|flow| flow < 0.0);
    let rate = (has_both_signs && flows.all(f64::is_finite))
        .then(|| by_newton(&worth).or_else(|| by_bisection(|rate| worth(rate).0)));
    rate.flatten().map_or(Value::EMPTY, Value::number)
}

fn by_newton(worth: impl Fn(f64) -> (f64, f64)) -> Option<f64> {
    let mut rate = USUAL_RATE;
    for _ in 0..60 {
        let (worth, slope) = worth(rate);
        let step = Some(worth / slope).filter(|step| step.is_finite() && slope.is_finite())?;
        if step.abs() < 1e-10 * (1.0 + rate) {
            return Some(rate - step);
        }
        rate = (rate - step).max((rate - 1.0) / 2.0);
    }
    None
}

/// Looks outwards on both sides of the usual rate, in steps that grow, for a change of sign.
fn by_bisection(worth: impl Fn(f64) -> f64) -> Option<f64> {
    let rate_at = |distance: f64| (1.0 + USUAL_RATE) * f_exp(distance) - 1.0;
    let distances = std::iter::successors(Some((0.0, 0.01)), |&(_, far): &(f64, f64)| Some((far, far * 1.1 + 0.002)));
    let (mut near, mut far) = distances
        .take_while(|&(near, _)| near < 700.0)
        .flat_map(|(near, far)| [(rate_at(near), rate_at(far)), (rate_at(-near), rate_at(-far))])
        .find(|&(near, far)| far > -1.0 && crosses_zero(worth(near), worth(far)))?;
    let at_near = worth(near);
    loop {
        let middle = near + (far - near) / 2.0;
        if middle == near || middle == far {
            return Some(far);
        }
        *(if crosses_zero(at_near, worth(middle)) { &mut far } else { &mut near }) = middle;
    }
}

/// A worth that has dwindled to zero far from any solution has not crossed it.
fn crosses_zero(a: f64, b: f64) -> bool {
    (a >= 0.0 && b < 0.0) || (a <= 0.0 && b > 0.0)
}
