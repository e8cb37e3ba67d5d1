//! Elementary functions, written once over [`Lanes`], so that scalar and vector code give the same bits.
//!
//! They use only operations that IEEE 754 defines exactly, and no tables: a gather costs more than the terms of a
//! polynomial that it would save. Each is within 1 ULP unless it says otherwise, with C's special cases. Zeros,
//! negatives, infinities and NaNs take no slow path, since a vector also computes the lanes whose branch was not taken.
//!
//! A NaN result is a NaN argument or the default NaN, with either sign, so it never passes for a boxed value.

mod balancing;
mod coefficients;
mod exponential;
mod lanes;
mod logarithm;
mod normal;
mod power;
mod random;
mod remainder;
#[cfg(test)]
pub(crate) mod tests;
mod trigonometry;

pub use balancing::balancing;
pub use exponential::{exp, tanh};
pub use lanes::{Comparison, Float, Lanes, Operation};
pub use logarithm::{log, log2, log10};
pub use normal::{erf, normal_cdf, normal_inverse};
pub use power::pow;
pub use random::rand;
pub use remainder::remainder;
pub use trigonometry::{atan, cos, sin};

/// Adding this to a small number rounds it to an integer, which the sum's low bits hold in two's complement.
const ROUNDER: f64 = (3u64 << 51) as f64;
const MANTISSA_BITS: u64 = 52;
const SIGN: u64 = 1 << 63;

const fn two_to(power: i64) -> f64 {
    f64::from_bits(((1023 + power) as u64) << MANTISSA_BITS)
}

/// A number with about twice a double's precision: the sum of its parts.
#[derive(Clone, Copy)]
struct Long<L> {
    high: Float<L>,
    low: Float<L>,
}

impl<L: Lanes> Long<L> {
    /// Exact, short of overflow and underflow.
    fn product(a: Float<L>, b: Float<L>) -> Self {
        let high = a * b;
        Self { high, low: a.mul_add(b, -high) }
    }

    fn exactly(high: Float<L>) -> Self {
        Self { high, low: high.constant(0.0) }
    }

    /// Exact, whichever is the larger.
    fn sum(a: Float<L>, b: Float<L>) -> Self {
        let high = a + b;
        let from_b = high - a;
        Self { high, low: (a - (high - from_b)) + (b - from_b) }
    }

    /// With one division. The low parts must be no more than a few ULP of the high ones.
    fn over(self, divisor: Self) -> Self {
        let inverse = divisor.high.recip();
        let high = self.high * inverse;
        let left = high.mul_add(-divisor.low, high.mul_add(-divisor.high, self.high) + self.low);
        Self { high, low: left * inverse }
    }

    /// `a * b + c`, where the product is no more than half of `c`.
    fn mul_add(a: Float<L>, b: Float<L>, c: Float<L>) -> Self {
        let high = a.mul_add(b, c);
        Self { high, low: a.mul_add(b, c - high) }
    }
}
