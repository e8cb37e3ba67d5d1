//! Error bounds, exact results and special cases.

use super::inputs::{between, edges, magnitudes, with_neighbours};
use super::reference::{self, Truth};
use super::{binary, is_same, unary};
use crate::math::{
    atan, cos, erf, exp, log, log2, log10, normal_cdf, normal_inverse, pow, remainder, sin, tanh, two_to,
};
use std::f64::consts::FRAC_PI_2;

fn assert_within_one_ulp(
    name: &str,
    routine: impl Fn(f64, f64) -> f64,
    truth: fn(f64, f64) -> Truth,
    arguments: impl Iterator<Item = (f64, f64)>,
) {
    assert_within(1.0, name, routine, truth, arguments);
}

fn assert_within(
    ulps: f64,
    name: &str,
    routine: impl Fn(f64, f64) -> f64,
    truth: fn(f64, f64) -> Truth,
    arguments: impl Iterator<Item = (f64, f64)>,
) {
    let errors = arguments.map(|(x, y)| (truth(x, y).error(routine(x, y)).abs(), x, y));
    let (error, x, y) = errors.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    println!("{name}: at worst {error:.3} ULP, at {x:e}, {y:e}");
    // Rounding alone costs half a unit, so a smaller figure would mean that the measure is broken.
    assert!((0.49..ulps).contains(&error));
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
fn logarithms_are_within_one_ulp() {
    let near_one = magnitudes(-52.0, -2.0).flat_map(|offset| [1.0 - offset, 1.0 + offset]);
    let arguments = magnitudes(-1074.0, 1023.0).chain(between(0.25, 3.0)).chain(near_one);
    let arguments = Vec::from_iter(arguments.map(alone));
    assert_within_one_ulp("log", unary(log), reference::log, arguments.iter().copied());
    assert_within_one_ulp("log2", unary(log2), reference::log2, arguments.iter().copied());
    assert_within_one_ulp("log10", unary(log10), reference::log10, arguments.into_iter());
}

#[test]
fn logarithms_of_powers_of_the_base_are_exact() {
    for n in (-1074..1024).map(f64::from) {
        assert!(is_same(unary(log2)(n.exp2(), 0.0), n), "{n}");
    }
    for n in -307..309 {
        assert!(is_same(unary(log10)(format!("1e{n}").parse().unwrap(), 0.0), n.into()), "{n}");
    }
}

/// Of both signs, and most of them where a function that levels off still changes.
fn around_zero() -> impl Iterator<Item = (f64, f64)> {
    let sizes = magnitudes(-900.0, 70.0).chain(magnitudes(-8.0, 5.0));
    sizes.chain(between(-7.0, 7.0)).chain(between(-1.2, 1.2)).map(alone)
}

#[test]
fn tanh_is_within_two_ulps() {
    assert_within(2.0, "tanh", unary(tanh), reference::tanh, around_zero());
}

#[test]
fn atan_is_within_one_ulp() {
    assert_within_one_ulp("atan", unary(atan), reference::atan, around_zero());
}

#[test]
fn erf_is_within_one_ulp() {
    assert_within_one_ulp("erf", unary(erf), reference::erf, around_zero());
}

#[test]
fn normal_cdf_is_within_four_ulps() {
    let arguments = between(-39.0, 9.0).chain(between(-4.0, 4.0)).chain(magnitudes(-60.0, 0.0).map(|x| -x));
    assert_within(4.0, "normalCdf", unary(normal_cdf), reference::normal_cdf, arguments.map(alone));
}

#[test]
fn normal_inverse_is_within_eight_ulps() {
    let near_ends = magnitudes(-52.0, -2.0).flat_map(|offset| [offset, 0.5 + offset, 1.0 - offset]);
    let arguments = between(0.001, 0.999).chain(magnitudes(-1074.0, -2.0)).chain(near_ends);
    let routine = unary(normal_inverse);
    assert_within(8.0, "normalInv", &routine, reference::normal_inverse, arguments.map(|p| (p, routine(p, 0.0))));
}

#[test]
fn the_normal_distribution_has_its_special_values() {
    let (infinity, nan) = (f64::INFINITY, f64::NAN);
    let check = |routine, cases: &[(f64, f64)]| {
        for &(x, expected) in cases {
            assert!(is_same(unary(routine)(x, 0.0), expected), "at {x}");
        }
    };
    check(erf, &[(0.0, 0.0), (-0.0, -0.0), (infinity, 1.0), (-infinity, -1.0), (5e-324, 5e-324), (nan, nan)]);
    check(normal_cdf, &[(0.0, 0.5), (-0.0, 0.5), (infinity, 1.0), (-infinity, 0.0), (-1e300, 0.0), (nan, nan)]);
    check(normal_inverse, &[(0.0, -infinity), (0.5, 0.0), (1.0, infinity), (-0.1, nan), (1.1, nan), (nan, nan)]);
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
            ("log2", unary(log2)(x, y), x.log2()),
            ("log10", unary(log10)(x, y), x.log10()),
            ("tanh", unary(tanh)(x, y), x.tanh()),
            ("atan", unary(atan)(x, y), x.atan()),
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
