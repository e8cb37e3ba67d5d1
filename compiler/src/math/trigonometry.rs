//! Sine and cosine from those of r, where |x| = n π/2 + r and |r| is about π/4 at most; and the arctangent.

use super::coefficients::{ATAN, COS, SIN};
use super::lanes::Bits;
use super::{Float, Lanes, Long, ROUNDER, two_to};
use std::f64::consts::{FRAC_2_PI, FRAC_PI_2};

/// π/2 as a sum of doubles.
const HALF_PI: [f64; 3] = [FRAC_PI_2, 6.123233995736766e-17, -1.4973849048591698e-33];
/// Up to here, those 160 bits leave r accurate however much cancels.
const LIMIT: f64 = two_to(40);

pub fn sin<L: Lanes>(x: Float<L>) -> Float<L> {
    let (n, r) = reduce(x.abs());
    sine(n, r).flip_sign(x.bits()).unless_library(x.abs().above(LIMIT), "sin", [x])
}

pub fn cos<L: Lanes>(x: Float<L>) -> Float<L> {
    let (n, r) = reduce(x.abs());
    sine(n + 1, r).unless_library(x.abs().above(LIMIT), "cos", [x])
}

/// n π/4 + atan t, where n is 0, 1 or 2 and |t| ≤ 1 / 2.
pub fn atan<L: Lanes>(x: Float<L>) -> Float<L> {
    // Beyond this the result is π/2.
    let size = x.abs().at_most(two_to(60));
    let (is_small, is_large) = (size.below(0.5), size.above(2.0));
    let choose =
        |small: Float<L>, middle: Float<L>, large: Float<L>| middle.except(is_small, small).except(is_large, large);
    let [zero, half, one] = [0.0, 0.5, 1.0].map(|value| x.constant(value));
    let below = Long::sum(size.except(is_small, 0.0), one.except(is_large, 0.0));
    let t = Long::exactly(choose(size, size - 1.0, -one)).over(below);

    let right_angles = choose(zero, half, one);
    let head = Long::sum(right_angles * HALF_PI[0], t.high);
    let square = t.high * t.high;
    let low = right_angles.mul_add(HALF_PI[1], t.low.mul_add(-square, t.low) + head.low);
    (head.high + (square * t.high).mul_add(square.long_polynomial(&ATAN), low)).flip_sign(x.bits())
}

/// The low bits of n, and r.
fn reduce<L: Lanes>(x: Float<L>) -> (Bits<L>, Long<L>) {
    let rounded = x.mul_add(FRAC_2_PI, ROUNDER);
    let n = rounded - ROUNDER;
    let exact = n.mul_add(-HALF_PI[0], x);
    let second = Long::product(n, n.constant(HALF_PI[1]));
    let high = exact - second.high;
    let low = exact - high - second.high - n.mul_add(HALF_PI[2], second.low);
    (rounded.bits(), Long { high, low })
}

/// sin(n π/2 + r).
fn sine<L: Lanes>(n: Bits<L>, Long { high: r, low }: Long<L>) -> Float<L> {
    let square = r * r;
    let parabola = Long::mul_add(r * -0.5, r, r.constant(1.0));
    let sine = r + (square * r).mul_add(square.polynomial(&SIN), low * parabola.high);
    let cosine = parabola.high + (square * square).mul_add(square.polynomial(&COS), low.mul_add(-r, parabola.low));
    sine.except(n.is_odd(), cosine).flip_sign(n << 62)
}
