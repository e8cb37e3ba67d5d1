//! Error bounds, exact results and special cases.

use super::inputs::{between, edges, magnitudes, with_neighbours};
use super::reference::{self, Truth};
use super::{binary, is_same, unary};
use crate::math::{cos, exp, log, pow, remainder, sin, two_to};
use std::f64::consts::FRAC_PI_2;

fn assert_within_one_ulp(
    name: &str,
    routine: impl Fn(f64, f64) -> f64,
    truth: fn(f64, f64) -> Truth,
    arguments: impl Iterator<Item = (f64, f64)>,
) {
    let errors = arguments.map(|(x, y)| (truth(x, y).error(routine(x, y)).abs(), x, y));
    let (error, x, y) = errors.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    println!("{name}: at worst {error:.3} ULP, at {x:e}, {y:e}");
    // Rounding alone costs half a unit, so a smaller figure would mean that the measure is broken.
    assert!((0.49..1.0).contains(&error));
}

fn alone(x: f64) -> (f64, f64) {
    (x, 0.0)
}

#[test]
fn exp_is_within_one_ulp() {
    let arguments = between(-750.0, 712.0).chain(between(-712.0, -706.0)).chain(between(-2.0, 2.0));
    assert_within_one_ulp("exp", unary(exp), reference::exp, arguments.chain(magnitudes(-60.0, 0.0)).map(alone));
}

#[test]
fn log_is_within_one_ulp() {
    let near_one = magnitudes(-52.0, -2.0).flat_map(|offset| [1.0 - offset, 1.0 + offset]);
    let arguments = magnitudes(-1074.0, 1023.0).chain(between(0.25, 3.0)).chain(near_one);
    assert_within_one_ulp("log", unary(log), reference::log, arguments.map(alone));
}

#[test]
fn sin_and_cos_are_within_one_ulp() {
    let near_zeros = magnitudes(0.0, 40.0).flat_map(|n| with_neighbours(n.round() * FRAC_PI_2));
    // Doubles that are unusually near a multiple of π/2.
    let nearest = [45.553093477052, 321307.9594422229, 14461176.67027838, 57844706.68111352];
    let arguments = between(-7.0, 7.0).chain(magnitudes(-40.0, 42.0)).chain(near_zeros).chain(nearest);
    let arguments = Vec::from_iter(arguments.map(alone));
    assert_within_one_ulp("sin", unary(sin), reference::sin, arguments.iter().copied());
    assert_within_one_ulp("cos", unary(cos), reference::cos, arguments.into_iter());
}

#[test]
fn pow_is_within_one_ulp() {
    let near_one = magnitudes(-52.0, -2.0).map(|offset| 1.0 + offset);
    let bases = [Vec::from_iter(magnitudes(-1074.0, 1023.0)), near_one.collect(), between(0.69, 1.43).collect()];
    let reaching = |(&x, logarithm): (&f64, f64)| (x, logarithm / x.ln());
    let wide = bases.iter().flat_map(|bases| bases.iter().zip(between(-750.0, 712.0)).map(reaching));
    let everyday = between(0.001, 100.0).zip(between(-10.0, 10.0));
    assert_within_one_ulp("pow", binary(pow), reference::pow, wide.chain(everyday));
}

#[test]
fn shortcuts_of_pow_are_within_one_ulp() {
    for y in [2.0, 3.0, 4.0, 0.5, -1.0f64] {
        let reach = y.abs().max(1.0);
        let bases = magnitudes(-1074.0 / reach, 1023.0 / reach).chain(magnitudes(-1026.0 / reach, -1018.0 / reach));
        assert_within_one_ulp("pow", binary(pow), reference::pow, bases.map(|x| (x, y)));
    }
    assert!(edges().into_iter().all(|(x, _)| is_same(binary(pow)(x, 2.0), x * x)));
}

#[test]
fn powers_that_are_doubles_are_exact() {
    let pow = binary(pow);
    for base in (3..3000).step_by(2).map(f64::from).chain(magnitudes(10.0, 25.0).map(f64::round)) {
        let powers = std::iter::successors(Some(base), |power| Some(power * base));
        for (n, power) in (1..).map(f64::from).zip(powers.take_while(|&power| power < two_to(53))) {
            for shift in [-29, -1, 0, 1, 28] {
                assert_eq!(pow(base * two_to(shift), n), power * two_to(shift * n as i64), "{base} ** {n}");
            }
            assert_eq!(pow(-base, n), if n % 2.0 == 1.0 { -power } else { power });
            if base < two_to(13) {
                assert_eq!((pow(base.powi(2), n / 2.0), pow(base.powi(4), n / 4.0)), (power, power));
            }
        }
    }
    for n in (-1074..1024).map(f64::from) {
        assert_eq!([pow(2.0, n), pow(0.5, -n), pow(4.0, n / 2.0), pow(n.exp2(), 1.0)], [n.exp2(); 4]);
    }
    assert_eq!(pow(10.0, 22.0), 1e22);
}

#[test]
fn edges_are_as_in_c() {
    for (x, y) in edges() {
        let results = [
            ("exp", unary(exp)(x, y), x.exp()),
            ("log", unary(log)(x, y), x.ln()),
            ("sin", unary(sin)(x, y), x.sin()),
            ("cos", unary(cos)(x, y), x.cos()),
            ("pow", binary(pow)(x, y), x.powf(y)),
        ];
        for (name, actual, expected) in results {
            let is_special = !expected.is_finite() || [x, y].iter().all(|it| [0.0, f64::INFINITY].contains(&it.abs()));
            let is_near = !is_special && actual.to_bits().abs_diff(expected.to_bits()) <= 1;
            assert!(is_same(actual, expected) || is_near, "{name}({x:e}, {y:e}) is {actual:e}, not {expected:e}");
        }
    }
    assert_eq!(unary(log)(1.0, 0.0).to_bits(), 0);
}

#[test]
fn remainder_is_exact() {
    let divisors = || magnitudes(-1074.0, 1023.0).chain(between(-9.0, 9.0));
    let quotients = || magnitudes(-3.0, 56.0).chain(magnitudes(-2.0, 4.0));
    let any = divisors().zip(quotients()).map(|(y, quotient)| (y * quotient, y));
    let near_multiples = divisors()
        .zip(quotients())
        .flat_map(|(y, quotient)| with_neighbours(y * quotient.round() / 2.0).map(|x| (x, y)));
    let integers = between(-1e14, 1e14).map(|x| (x.round(), 2147483647.0));
    for (x, y) in any.chain(near_multiples).chain(integers).chain(edges()) {
        let actual = binary(remainder)(x, y);
        assert!(is_same(actual, x % y), "{x:e} % {y:e} is not {actual:e}");
    }
}
