//! xʸ as exp(y log |x|), carried in extra precision.
//!
//! What depends on y alone is kept apart, so that it folds when y is a constant and leaves a loop that y is fixed in.

use super::exponential::long_exp;
use super::logarithm::long_log;
use super::{Float, Lanes, Long, two_to};

pub fn pow<L: Lanes>(x: Float<L>, y: Float<L>) -> Float<L> {
    let has_shortcut = y.equals(2.0) | y.equals(3.0) | y.equals(4.0) | y.equals(0.5) | y.equals(-1.0);
    general(x, y).unless_rare(has_shortcut, || {
        (x * x)
            .except(y.equals(3.0), cube(x))
            .except(y.equals(4.0), fourth_power(x))
            .except(y.equals(0.5), x.sqrt().abs().except(x.equals(f64::NEG_INFINITY), f64::INFINITY))
            .except(y.equals(-1.0), x.recip())
    })
}

fn general<L: Lanes>(x: Float<L>, y: Float<L>) -> Float<L> {
    // Past this bound every y is even and gives 0, 1 or infinity. A finite one gives 1 for |x| = 1, as C asks.
    let y = y.clamp(-two_to(70), two_to(70));
    let logarithm = long_log(x.abs());
    let exponent = Long::product(y, logarithm.high);
    let magnitude = long_exp(Long { low: y.mul_add(logarithm.low, exponent.low), ..exponent });

    let half = y * 0.5;
    let is_odd = y.rint().equals(y) & half.rint().differs_from(half);
    let is_complex = y.rint().differs_from(y) & x.below(0.0) & x.above(f64::NEG_INFINITY);
    magnitude
        .flip_sign(x.bits() & y.constant(-0.0).only(is_odd, 0.0).bits())
        .except(is_complex, f64::NAN)
        .except(y.equals(0.0) | x.equals(1.0), 1.0)
}

fn cube<L: Lanes>(x: Float<L>) -> Float<L> {
    let size = x.abs();
    let square = Long::product(x, x);
    let correction = (square.low * size).only(size.below(two_to(342)), 0.0);
    square.high.mul_add(size, correction).flip_sign(x.bits())
}

fn fourth_power<L: Lanes>(x: Float<L>) -> Float<L> {
    let square = Long::product(x, x);
    let correction = ((square.low + square.low) * square.high).only(x.abs().below(two_to(256)), 0.0);
    square.high.mul_add(square.high, correction)
}
