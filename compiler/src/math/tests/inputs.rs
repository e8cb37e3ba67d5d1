//! Arguments to try the routines on.

use crate::math::{Float, rand, two_to};

/// How many arguments each interval gets. `EXTEND_MATH_SAMPLES` asks for a longer search.
fn samples() -> u32 {
    std::env::var("EXTEND_MATH_SAMPLES").map_or(4000, |count| count.parse().expect("a count"))
}

/// Spread evenly over the interval, and independently of other intervals.
pub fn between(low: f64, high: f64) -> impl Iterator<Item = f64> {
    let uniform = move |i: f64| rand(Float(low + 0.37 * high), Float(i)).0;
    (0..samples())
        .map(f64::from)
        .map(move |i| (high - low).mul_add(uniform(i), low) * (1.0 + uniform(i + 0.5) * two_to(-50)))
}

/// Positive, and spread evenly over the exponents between these two.
pub fn magnitudes(low: f64, high: f64) -> impl Iterator<Item = f64> {
    between(low, high).zip(between(1.0, 2.0)).map(|(exponent, mantissa)| exponent.floor().exp2() * mantissa)
}

pub fn with_neighbours(x: f64) -> [f64; 3] {
    [x.next_down(), x, x.next_up()]
}

/// Every pair of the values at which some routine changes its method, of both signs.
pub fn edges() -> Vec<(f64, f64)> {
    let powers =
        [-1022, -1021, -511, -341, -53, -1, 0, 1, 2, 40, 50, 52, 53, 70, 256, 342, 512, 1021, 1023].map(two_to);
    let others = [3.0, 7.0, 0.1, 709.782712893384, 745.1332191019411, 746.0, f64::MAX, f64::from_bits(1)];
    let sizes = powers.into_iter().chain(others).flat_map(with_neighbours).chain([f64::NAN]);
    let values = Vec::from_iter(sizes.flat_map(|size| [size, -size]));
    values.iter().flat_map(|&x| values.iter().map(move |&y| (x, y))).collect()
}
