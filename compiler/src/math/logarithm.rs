//! log x as k ln 2 + log(1 + f), where x = 2ᵏ (1 + f) and √½ ≤ 1 + f < √2.
//!
//! With u = f / (1 + f / 2), log(1 + f) is u + u³ / 12 + u⁵ / 80 + …, which converges quickly.

use super::coefficients::{LOG, LONG_LOG};
use super::{Float, Lanes, Long, MANTISSA_BITS, two_to};
use std::f64::consts::{FRAC_1_SQRT_2, LOG2_E, LOG10_E};

/// The first 42 bits of ln 2, whose product with any k is exact.
const LN_2_HIGH: f64 = 0.6931471805598903;
const LN_2_LOW: f64 = 5.497923018708371e-14;
/// 1 / 12, less the nearest double.
const TWELFTH_LOW: f64 = 4.625929269271485e-18;

pub fn log<L: Lanes>(x: Float<L>) -> Float<L> {
    let (k, f) = split(x);
    let half = f * 0.5;
    let u = f / (half + 1.0);
    let square = u * u;
    // As u = f − f²/2 + u f²/4, the rounding of u reaches only the terms of third order.
    let third_order = u.mul_add(square.mul_add(square.polynomial(&LOG), half * half), k * LN_2_LOW);
    let logarithm = k.mul_add(LN_2_HIGH, f + half.mul_add(-f, third_order));
    at_extremes(x, logarithm).except(x.below(0.0), f64::NAN)
}

pub fn log2<L: Lanes>(x: Float<L>) -> Float<L> {
    scaled_log(x, LOG2_E, 2.0355273740931033e-17)
}

pub fn log10<L: Lanes>(x: Float<L>) -> Float<L> {
    scaled_log(x, LOG10_E, 1.098319650216765e-17)
}

/// (`factor` + `factor_low`) log x, rounded once, so that a result which is a double comes out exactly.
fn scaled_log<L: Lanes>(x: Float<L>, factor: f64, factor_low: f64) -> Float<L> {
    let Long { high, low } = long_log(x);
    let scaled = high.mul_add(factor, high.mul_add(factor_low, low * factor));
    at_extremes(x, scaled).except(x.below(0.0), f64::NAN)
}

/// log x to about 65 bits, for x that is not negative. Where the high part is not finite, the low one means nothing.
pub(super) fn long_log<L: Lanes>(x: Float<L>) -> Long<L> {
    let (k, f) = split(x);
    let half = f * 0.5;
    let inverse = (half + 1.0).recip();
    let u = f * inverse;
    let u_low = u.mul_add(-half, f - u) * inverse;

    let square = Long::product(u, u);
    let cube = Long::product(square.high, u);
    let factor = Long::mul_add(square.high, square.high.polynomial(&LONG_LOG), u.constant(1.0 / 12.0));
    let series = Long::mul_add(cube.high, factor.high, u);

    let slope = square.high.polynomial(&[1.0, 1.0 / 4.0, 1.0 / 16.0]);
    let low = cube.high.mul_add(factor.low + TWELFTH_LOW, series.low);
    let low = square.low.mul_add(u, cube.low).mul_add(factor.high, low);
    let low = k.mul_add(LN_2_LOW, u_low.mul_add(slope, low));

    let high = k.mul_add(LN_2_HIGH, series.high);
    Long { high: at_extremes(x, high), low: k.mul_add(LN_2_HIGH, -high) + series.high + low }
}

/// k and f, for x that is positive and finite.
fn split<L: Lanes>(x: Float<L>) -> (Float<L>, Float<L>) {
    const LOWEST: u64 = FRAC_1_SQRT_2.to_bits();
    const BIAS: f64 = two_to(52) + 1023.0;
    let is_subnormal = x.below(f64::MIN_POSITIVE);
    let normal = x.except(is_subnormal, x * two_to(52));
    let bias = x.constant(BIAS).except(is_subnormal, BIAS + 52.0);

    // The addition carries into the exponent where the mantissa is √2 or more.
    let shifted = normal.bits() + (1f64.to_bits() - LOWEST);
    let k = ((shifted >> MANTISSA_BITS) | two_to(52).to_bits()).float() - bias;
    let mantissa = ((shifted & ((1 << MANTISSA_BITS) - 1)) + LOWEST).float();
    (k, mantissa - 1.0)
}

/// Puts right the logarithms of zero, infinity and NaN.
fn at_extremes<L: Lanes>(x: Float<L>, logarithm: Float<L>) -> Float<L> {
    logarithm.only(x.below(f64::INFINITY), x).except(x.equals(0.0), f64::NEG_INFINITY)
}
