//! The scalar functions that generated code calls: those that have no vector form, and the rare cases of those that do.
//!
//! None comes from the C library, whose last bit depends on its version and on the processor, and whose `log10` is
//! off by more than 1 ULP. pxfm rounds correctly; its error functions are slow for that, so those are libm's.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_SQRT_PI};

/// √½ − `FRAC_1_SQRT_2`.
const FRAC_1_SQRT_2_LOW: f64 = -4.833646656726457e-17;

macro_rules! export {
    ($($symbol:ident($($argument:ident),+) = $value:expr;)*) => {$(
        #[unsafe(no_mangle)]
        extern "C" fn $symbol($($argument: f64),+) -> f64 {
            // Other NaNs could pass for boxed values.
            let value: f64 = $value;
            if value.is_nan() { f64::from_bits(0x7FF8 << 48) } else { value }
        }
    )*};
}

export! {
    xt_math_sin(x) = pxfm::f_sin(x);
    xt_math_cos(x) = pxfm::f_cos(x);
    xt_math_tan(x) = pxfm::f_tan(x);
    xt_math_asin(x) = pxfm::f_asin(x);
    xt_math_acos(x) = pxfm::f_acos(x);
    xt_math_atan(x) = pxfm::f_atan(x);
    xt_math_atan2(y, x) = pxfm::f_atan2(y, x);
    xt_math_sinh(x) = pxfm::f_sinh(x);
    xt_math_cosh(x) = pxfm::f_cosh(x);
    xt_math_tanh(x) = pxfm::f_tanh(x);
    xt_math_log10(x) = pxfm::f_log10(x);
    xt_math_log2(x) = pxfm::f_log2(x);
    xt_math_erf(x) = libm::erf(x);
    xt_math_fmod(x, y) = x % y;
    xt_math_normalCdf(x) = normal_cdf(x);
    xt_math_normalInv(p) = normal_inverse(p);
}

/// erfc(−x / √2) / 2.
fn normal_cdf(x: f64) -> f64 {
    // Beyond this the result is 0 or 1.
    let x = x.clamp(-40.0, 40.0);
    let t = -x * FRAC_1_SQRT_2;
    // The tail magnifies the rounding of t by x², so what was rounded away goes back in by the derivative.
    let t_low = (-x).mul_add(FRAC_1_SQRT_2, -t) - x * FRAC_1_SQRT_2_LOW;
    0.5 * (libm::erfc(t) - t_low * FRAC_2_SQRT_PI * pxfm::f_exp(-t * t))
}

/// Wichura's algorithm AS 241 (Applied Statistics 37, 1988).
fn normal_inverse(p: f64) -> f64 {
    let offset = p - 0.5;
    if offset.abs() <= 0.425 {
        return offset * CENTRE.at(0.180625 - offset * offset);
    }
    let depth = (-pxfm::f_log(p.min(1.0 - p))).sqrt();
    let distance = match depth {
        ..=5.0 => TAIL.at(depth - 1.6),
        f64::INFINITY => depth,
        _ => FAR_TAIL.at(depth - 5.0),
    };
    distance.copysign(offset)
}

/// One polynomial over another, lowest powers first.
struct Ratio([f64; 8], [f64; 8]);

impl Ratio {
    fn at(&self, x: f64) -> f64 {
        let [above, below] = [self.0, self.1].map(|terms| terms.iter().rfold(0.0, |sum, term| sum * x + term));
        above / below
    }
}

const CENTRE: Ratio = Ratio(
    [
        3.3871328727963665,
        133.14166789178438,
        1971.5909503065513,
        13731.69376550946,
        45921.95393154987,
        67265.7709270087,
        33430.57558358813,
        2509.0809287301227,
    ],
    [
        1.0,
        42.31333070160091,
        687.1870074920579,
        5394.196021424751,
        21213.794301586597,
        39307.89580009271,
        28729.085735721943,
        5226.495278852854,
    ],
);
const TAIL: Ratio = Ratio(
    [
        1.4234371107496835,
        4.630337846156546,
        5.769497221460691,
        3.6478483247632045,
        1.2704582524523684,
        0.2417807251774506,
        0.022723844989269184,
        0.0007745450142783414,
    ],
    [
        1.0,
        2.053191626637759,
        1.6763848301838038,
        0.6897673349851,
        0.14810397642748008,
        0.015198666563616457,
        0.0005475938084995345,
        1.0507500716444169e-09,
    ],
);
const FAR_TAIL: Ratio = Ratio(
    [
        6.657904643501103,
        5.463784911164114,
        1.7848265399172913,
        0.29656057182850487,
        0.026532189526576124,
        0.0012426609473880784,
        2.7115555687434876e-05,
        2.0103343992922881e-07,
    ],
    [
        1.0,
        0.599832206555888,
        0.1369298809227358,
        0.014875361290850615,
        0.0007868691311456133,
        1.8463183175100548e-05,
        1.421511758316446e-07,
        2.0442631033899397e-15,
    ],
);

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::{FRAC_PI_3, FRAC_PI_6};

    // Expected values are from mpmath.
    fn assert_near(function: extern "C" fn(f64) -> f64, ulps: u64, cases: &[(f64, f64)]) {
        for &(x, expected) in cases {
            let actual = function(x);
            assert!(actual.to_bits().abs_diff(expected.to_bits()) <= ulps, "at {x}: {actual}, not {expected}");
        }
    }

    #[test]
    fn elementary_functions_round_correctly() {
        assert_near(xt_math_sin, 0, &[(1e22, -0.8522008497671888)]);
        assert_near(xt_math_cos, 0, &[(1e22, 0.523214785395139)]);
        assert_near(xt_math_tan, 0, &[(1.0, 1.5574077246549023)]);
        assert_near(xt_math_asin, 0, &[(0.5, FRAC_PI_6)]);
        assert_near(xt_math_acos, 0, &[(0.5, FRAC_PI_3)]);
        assert_near(xt_math_atan, 0, &[(2.0, 1.1071487177940904)]);
        assert_near(xt_math_sinh, 0, &[(1.0, 1.1752011936438014)]);
        assert_near(xt_math_cosh, 0, &[(1.0, 1.5430806348152437)]);
        assert_near(xt_math_tanh, 0, &[(0.5, 0.46211715726000974)]);
        assert_near(xt_math_log10, 0, &[(1000.0, 3.0), (1e22, 22.0)]);
        assert_near(xt_math_log2, 0, &[(8.0, 3.0), (5e-324, -1074.0)]);
        assert_eq!(xt_math_atan2(1.0, -2.0), 2.677945044588987);
        assert_eq!(xt_math_fmod(-1e22, 7.0), -4.0);
    }

    #[test]
    fn the_normal_distribution_is_accurate_in_its_tails() {
        assert_near(xt_math_erf, 1, &[(1.0, 0.8427007929497149)]);
        assert_near(xt_math_normalCdf, 0, &[(f64::NEG_INFINITY, 0.0), (0.0, 0.5), (f64::INFINITY, 1.0)]);
        let tails = [(-37.3, 8.205494844930773e-305), (-10.1, 2.762109471764517e-24), (5.0, 0.9999997133484281)];
        assert_near(xt_math_normalCdf, 3, &tails);
        assert_near(xt_math_normalInv, 0, &[(0.0, f64::NEG_INFINITY), (0.5, 0.0), (1.0, f64::INFINITY)]);
        let tails = [(5e-324, -38.467405617144344), (1e-10, -6.361340902404057), (0.975, 1.9599639845400538)];
        assert_near(xt_math_normalInv, 5, &tails);
        assert_near(xt_math_normalInv, 5, &[(0.5000001, 2.506628273311648e-7)]);
    }

    #[test]
    fn every_nan_is_the_default_one() {
        let boxed = f64::from_bits(0xFFFC_0000_0000_1234);
        let out_of_domain = [xt_math_asin(2.0), xt_math_log10(-1.0), xt_math_normalInv(1.5), xt_math_normalInv(-1.0)];
        let passed_on = [xt_math_tan(boxed), xt_math_normalCdf(boxed), xt_math_normalInv(boxed), xt_math_erf(boxed)];
        assert!(out_of_domain.iter().chain(&passed_on).all(|nan| nan.to_bits() == 0x7FF8 << 48));
    }
}
