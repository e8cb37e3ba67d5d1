//! C's `fmod`, exactly, with no division where the divisor is fixed.

use super::{Float, Lanes, two_to};

pub fn remainder<L: Lanes>(x: Float<L>, y: Float<L>) -> Float<L> {
    let (dividend, divisor) = (x.abs(), y.abs());
    // Below the limit the quotient is off by less than one, so what it leaves is a double and the fma is exact.
    let quotient = dividend.mul_add(divisor.recip(), two_to(52)) - two_to(52);
    let left = quotient.mul_add(-divisor, dividend);
    let left = left.except(left.below(0.0), left + divisor);

    // A divisor of zero has given NaN already. Other extreme ones have no accurate reciprocal.
    let is_extreme = divisor.below(two_to(-1021)) | divisor.above(two_to(1021));
    let limit = (divisor * two_to(50)).except(is_extreme, -1.0).except(divisor.equals(0.0), f64::INFINITY);
    left.flip_sign(x.bits()).unless_library(dividend.above(limit), "fmod", [x, y])
}
