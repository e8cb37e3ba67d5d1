//! eˣ as 2ᵏ eʳ, where x = k ln 2 + r and |r| ≤ ln 2 / 2.

use super::coefficients::{COSH, SINH};
use super::lanes::Bits;
use super::{Float, Lanes, Long, MANTISSA_BITS, ROUNDER};
use std::f64::consts::{LN_2, LOG2_E};

/// ln 2 − `LN_2`.
const LN_2_LOW: f64 = 2.3190468138462996e-17;

pub fn exp<L: Lanes>(x: Float<L>) -> Float<L> {
    let reduced = Reduced::new(x);
    let r = reduced.k.mul_add(-LN_2_LOW, reduced.r);
    reduced.scale(curve(r).mul_add(r, 1.0).mul_add(r, 1.0))
}

/// eˣ, off by less than 2⁻⁵⁴ before its last rounding, so that a result which is a double comes out exactly.
pub(super) fn long_exp<L: Lanes>(x: Long<L>) -> Float<L> {
    let reduced = Reduced::new(x.high);
    let r = reduced.r;
    let r_low = reduced.k.mul_add(-LN_2_LOW, x.low.only(x.high.abs().below(LIMIT), 0.0));
    let head = r + 1.0;
    let tail = (r * r).mul_add(curve(r), r - (head - 1.0));
    reduced.scale(head + (head + tail).mul_add(r_low, tail))
}

/// m / (m + 2), where m = e²ˣ − 1 is carried in extra precision. Within 2 ULP.
pub fn tanh<L: Lanes>(x: Float<L>) -> Float<L> {
    // Beyond this the result is 1.
    let reduced = Reduced::new(x.abs().at_most(20.0) * 2.0);
    let (r, power) = (reduced.r, reduced.scale(x.constant(1.0)));
    let curved = r * r * curve(r);
    let tail = (reduced.k * -LN_2_LOW).mul_add(r + curved + 1.0, curved);
    let head = Long::mul_add(power, r, power - 1.0);
    let above = Long::sum(head.high, power.mul_add(tail, head.low));
    let below = Long::sum(above.high, x.constant(2.0));
    let quotient = above.over(Long { low: below.low + above.low, ..below });
    (quotient.high + quotient.low).flip_sign(x.bits())
}

/// (eʳ − 1 − r) / r², from its even and odd halves, which can be computed side by side.
fn curve<L: Lanes>(r: Float<L>) -> Float<L> {
    let square = r * r;
    let rest = square.polynomial(&COSH[1..]).mul_add(r, square.polynomial(&SINH));
    rest.mul_add(r, COSH[0])
}

/// Beyond this, eˣ is infinite or zero.
const LIMIT: f64 = 746.0;

struct Reduced<L> {
    k: Float<L>,
    /// x − k `LN_2`, exactly.
    r: Float<L>,
    /// Its low bits are k plus twice the bias of an exponent.
    biased: Float<L>,
}

impl<L: Lanes> Reduced<L> {
    fn new(x: Float<L>) -> Self {
        const OFFSET: f64 = ROUNDER + 2.0 * 1023.0;
        let x = x.clamp(-LIMIT, LIMIT);
        let biased = x.mul_add(LOG2_E, OFFSET);
        let k = biased - OFFSET;
        Self { k, r: k.mul_add(-LN_2, x), biased }
    }

    /// 2ᵏ `value`. Each half of the power is a double even where the whole is not.
    fn scale(&self, value: Float<L>) -> Float<L> {
        let half = |exponent: Bits<L>| ((exponent >> 1) << MANTISSA_BITS).float();
        value * half(self.biased.bits()) * half(self.biased.bits() + 1)
    }
}
