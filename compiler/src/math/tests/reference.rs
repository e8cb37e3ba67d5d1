//! The functions to about 90 bits, by textbook series in double-double arithmetic.

use std::f64::consts::{FRAC_PI_2, LN_2, SQRT_2};
use std::ops::{Add, Div, Mul};

const HALF_PI: [f64; 4] = [FRAC_PI_2, 6.123233995736766e-17, -1.4973849048591698e-33, 5.562271104316826e-50];
const LOG_OF_TWO: Wide = Wide(LN_2, 2.3190468138462996e-17);
const ROOT_OF_TWO: Wide = Wide(SQRT_2, -9.667293313452913e-17);
/// 1 / √(2π).
const PEAK_DENSITY: Wide = Wide(0.3989422804014327, -2.49232720227773e-17);

/// The sum of two doubles.
#[derive(Clone, Copy)]
struct Wide(f64, f64);

fn wide(x: f64) -> Wide {
    Wide(x, 0.0)
}

fn exact_sum(a: f64, b: f64) -> Wide {
    let sum = a + b;
    let b_part = sum - a;
    Wide(sum, (a - (sum - b_part)) + (b - b_part))
}

impl Add for Wide {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (high, low) = (exact_sum(self.0, other.0), exact_sum(self.1, other.1));
        let sum = exact_sum(high.0, high.1 + low.0);
        exact_sum(sum.0, sum.1 + low.1)
    }
}

impl Mul for Wide {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let high = self.0 * other.0;
        exact_sum(high, self.0.mul_add(other.0, -high) + (self.0 * other.1 + self.1 * other.0))
    }
}

impl Div for Wide {
    type Output = Self;

    fn div(self, other: Self) -> Self {
        let first = self.0 / other.0;
        exact_sum(first, (self + other * wide(-first)).0 / other.0)
    }
}

/// A true value: `mantissa` times two to the `exponent`.
pub struct Truth {
    mantissa: Wide,
    exponent: i32,
}

impl Truth {
    fn of(mantissa: Wide) -> Self {
        Self { mantissa, exponent: 0 }
    }

    fn value(&self) -> Wide {
        self.times_two_to(0)
    }

    fn times_two_to(&self, power: i32) -> Wide {
        Wide(scale(self.mantissa.0, self.exponent + power), scale(self.mantissa.1, self.exponent + power))
    }

    fn times(self, factor: Wide) -> Self {
        Self { mantissa: self.mantissa * factor, ..self }
    }

    /// How far `actual` is, in units of the last place of the true value.
    pub fn error(&self, actual: f64) -> f64 {
        let Wide(high, low) = self.mantissa;
        if actual.is_infinite() && scale(high, self.exponent) == actual {
            return 0.0;
        }
        let size = if high * low < 0.0 { high.abs().next_down() } else { high.abs() };
        let unit = (size.next_up() - size).max(scale(f64::from_bits(1), -self.exponent));
        (scale(actual, -self.exponent) - high - low).abs() / unit
    }
}

fn scale(x: f64, exponent: i32) -> f64 {
    x * 2f64.powi(exponent / 2) * 2f64.powi(exponent - exponent / 2)
}

fn wide_exp(x: Wide) -> Truth {
    let k = (x.0 / LN_2).round();
    let r = x + LOG_OF_TWO * wide(-k);
    let mantissa = (1..22).rev().fold(wide(1.0), |sum, n| wide(1.0) + sum * r / wide(n.into()));
    Truth { mantissa, exponent: k as i32 }
}

fn wide_log(x: f64) -> Wide {
    let k = x.log2().round();
    let mantissa = scale(x, -k as i32);
    let s = wide(mantissa - 1.0) / exact_sum(mantissa, 1.0);
    let series = (0..20).rev().fold(wide(0.0), |sum, n| sum * s * s + wide(2.0) / wide(f64::from(2 * n + 1)));
    LOG_OF_TWO * wide(k) + s * series
}

/// sin(x + `quarters` π/2), for |x| below 2⁴⁵.
fn wide_sin(x: f64, quarters: i64) -> Truth {
    let n = (x / FRAC_PI_2).round();
    let r = HALF_PI.iter().fold(wide(x), |r, &part| r + wide(-n) * wide(part));
    let quarters = n as i64 + quarters;
    let (first, power) = if quarters % 2 == 0 { (r, 1) } else { (wide(1.0), 0) };
    let powers = (1..14).rev().map(|term| f64::from(2 * term + power));
    let series = powers.fold(wide(1.0), |sum, p| wide(1.0) + sum * r * r / wide(p * (1.0 - p)));
    Truth::of(first * series * wide(if quarters & 2 == 0 { 1.0 } else { -1.0 }))
}

pub fn exp(x: f64, _: f64) -> Truth {
    wide_exp(wide(x))
}

pub fn log(x: f64, _: f64) -> Truth {
    Truth::of(wide_log(x))
}

pub fn sin(x: f64, _: f64) -> Truth {
    wide_sin(x, 0)
}

pub fn cos(x: f64, _: f64) -> Truth {
    wide_sin(x, 1)
}

pub fn pow(x: f64, y: f64) -> Truth {
    wide_exp(wide_log(x) * wide(y))
}

pub fn log2(x: f64, _: f64) -> Truth {
    Truth::of(wide_log(x) / LOG_OF_TWO)
}

pub fn log10(x: f64, _: f64) -> Truth {
    Truth::of(wide_log(x) / wide_log(10.0))
}

pub fn tanh(x: f64, _: f64) -> Truth {
    if x.abs() < 1e-6 {
        return Truth::of(exact_sum(x, -x * x * x / 3.0));
    }
    let power = wide_exp(wide(2.0 * x.clamp(-50.0, 50.0))).value();
    Truth::of((power + wide(-1.0)) / (power + wide(1.0)))
}

/// By Euler's series.
pub fn atan(x: f64, _: f64) -> Truth {
    let t = if x.abs() > 1.0 { wide(-1.0) / wide(x) } else { wide(x) };
    let below = wide(1.0) + t * t;
    let ratio = t * t / below;
    let terms = (1..90).rev().map(|n| f64::from(2 * n));
    let series = terms.fold(wide(1.0), |sum, n| wide(1.0) + sum * ratio * wide(n) / wide(n + 1.0));
    let right_angles = if x.abs() > 1.0 { x.signum() } else { 0.0 };
    Truth::of(Wide(HALF_PI[0], HALF_PI[1]) * wide(right_angles) + series * t / below)
}

/// Where the series of Φ gives way to the continued fraction.
const NORMAL_TAIL: f64 = 4.0;

fn density(x: Wide) -> Truth {
    wide_exp(x * x * wide(-0.5)).times(PEAK_DENSITY)
}

/// Φ(−|x|), by Laplace's continued fraction.
fn normal_tail(x: Wide) -> Truth {
    let size = x * wide(x.0.signum());
    density(x).times(wide(1.0) / (1..90).rev().fold(size, |rest, n| size + wide(n.into()) / rest))
}

/// Φ(x) − ½.
fn normal_centre(x: Wide) -> Wide {
    if x.0.abs() > NORMAL_TAIL {
        return (normal_tail(x).value() + wide(-0.5)) * wide(-x.0.signum());
    }
    let series = (1..70).rev().fold(wide(1.0), |sum, n| wide(1.0) + sum * x * x / wide(f64::from(2 * n + 1)));
    density(x).value() * series * x
}

pub fn erf(x: f64, _: f64) -> Truth {
    Truth::of(normal_centre(wide(x.clamp(-10.0, 10.0)) * ROOT_OF_TWO) * wide(2.0))
}

pub fn normal_cdf(x: f64, _: f64) -> Truth {
    if x < -NORMAL_TAIL { normal_tail(wide(x)) } else { Truth::of(normal_centre(wide(x)) + wide(0.5)) }
}

/// One step of Newton's method, which doubles the digits of a good guess and moves away from a bad one.
pub fn normal_inverse(p: f64, guess: f64) -> Truth {
    let slope = density(wide(guess));
    let excess = normal_cdf(guess, 0.0).times_two_to(-slope.exponent) + wide(-scale(p, -slope.exponent));
    Truth::of(wide(guess) + excess / slope.mantissa * wide(-1.0))
}
