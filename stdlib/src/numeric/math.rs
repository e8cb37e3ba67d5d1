//! The scalar functions that generated code calls: those that have no vector form, and the rare cases of those that do.
//!
//! None comes from the C library, whose last bit depends on its version and on the processor. pxfm rounds correctly.

macro_rules! export {
    ($($symbol:ident($($argument:ident),+) = $value:expr;)*) => {$(
        #[allow(non_snake_case, reason = "symbols have the names that the library gives them")]
        #[unsafe(no_mangle)]
        extern "C" fn $symbol($($argument: f64),+) -> f64 {
            // Every NaN becomes the default one, since another could pass for a boxed value.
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
    xt_math_atan2(y, x) = pxfm::f_atan2(y, x);
    xt_math_sinh(x) = pxfm::f_sinh(x);
    xt_math_cosh(x) = pxfm::f_cosh(x);
    xt_math_fmod(x, y) = x % y;
    xt_math_roundHalfUp(x, digits) = super::decimal::round_half_up(x, digits);
    xt_math__annuity(rate, periods) = super::finance::annuity(rate, periods);
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::{FRAC_PI_3, FRAC_PI_6};

    // Expected values are from mpmath.
    fn assert_exact(function: extern "C" fn(f64) -> f64, cases: &[(f64, f64)]) {
        for &(x, expected) in cases {
            assert_eq!(function(x), expected, "at {x}");
        }
    }

    #[test]
    fn elementary_functions_round_correctly() {
        assert_exact(xt_math_sin, &[(1e22, -0.8522008497671888)]);
        assert_exact(xt_math_cos, &[(1e22, 0.523214785395139)]);
        assert_exact(xt_math_tan, &[(1.0, 1.5574077246549023)]);
        assert_exact(xt_math_asin, &[(0.5, FRAC_PI_6)]);
        assert_exact(xt_math_acos, &[(0.5, FRAC_PI_3)]);
        assert_exact(xt_math_sinh, &[(1.0, 1.1752011936438014)]);
        assert_exact(xt_math_cosh, &[(1.0, 1.5430806348152437)]);
        assert_eq!(xt_math_atan2(1.0, -2.0), 2.677945044588987);
        assert_eq!(xt_math_fmod(-1e22, 7.0), -4.0);
    }

    #[test]
    fn every_nan_is_the_default_one() {
        let boxed = f64::from_bits(0xFFFC_0000_0000_1234);
        let out_of_domain = [xt_math_asin(2.0), xt_math_acos(-2.0), xt_math_fmod(1.0, 0.0)];
        let passed_on = [xt_math_tan(boxed), xt_math_sinh(boxed), xt_math_atan2(1.0, boxed)];
        assert!(out_of_domain.iter().chain(&passed_on).all(|nan| nan.to_bits() == 0x7FF8 << 48));
    }
}
