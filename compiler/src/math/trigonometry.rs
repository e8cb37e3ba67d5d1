//! Sine and cosine from those of r, where |x| = n π/2 + r and |r| is about π/4 at most.

use super::coefficients::{COS, SIN};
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
