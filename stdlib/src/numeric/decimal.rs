//! Rounds a Number as the decimal that it is written as, and not as the binary fraction that it is.

use crate::text::figures::Figures;

/// The powers of ten that a double holds exactly.
const POWERS: [f64; 23] = {
    let (mut powers, mut exponent) = ([1.0; 23], 1);
    while exponent < powers.len() {
        powers[exponent] = powers[exponent - 1] * 10.0;
        exponent += 1;
    }
    powers
};

/// Rounds the shortest decimal form of `x` to so many decimals, with halves away from zero.
pub fn round_half_up(x: f64, digits: f64) -> f64 {
    if !x.is_finite() || digits.is_nan() {
        return if digits.is_nan() { digits } else { x };
    }
    // No double has a digit beyond these places.
    let digits = digits.round_ties_even().clamp(-400.0, 400.0) as i32;
    let size = by_arithmetic(x.abs(), digits).unwrap_or_else(|| by_digits(x.abs(), digits));
    // Adding zero takes the sign off -0.
    size.copysign(x) + 0.0
}

/// Compares with the double that is nearest to the halfway point. Rounding keeps order, so only equality needs thought:
/// two decimals of at most 15 digits never round to one double, and so the shortest form is then that very point.
fn by_arithmetic(size: f64, digits: i32) -> Option<f64> {
    let power = *POWERS.get(digits.unsigned_abs() as usize)?;
    let unscale = |units: f64| if digits < 0 { units * power } else { units / power };
    let scaled = if digits < 0 { size / power } else { size * power };
    // If the product has been rounded across a whole number, that number is the answer either way.
    let units = (scaled < 1e14).then_some(scaled as i64 as f64)?;
    Some(unscale(units + f64::from(size >= unscale(units + 0.5))))
}

fn by_digits(size: f64, digits: i32) -> f64 {
    let (whole, place) = Figures::of(size, None).as_whole();
    let Ok(dropped @ 1..) = u32::try_from(-digits - place) else { return size };
    // No double has more than 17 figures, so all are gone if the unit is too large to hold.
    let units = 10u64.checked_pow(dropped).map_or(0, |unit| (whole + unit / 2) / unit);
    format!("{units}e{}", -digits).parse().expect("it is a decimal")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn halves_as_they_are_written_go_away_from_zero() {
        let cases = [
            (10.155, 2.0, 10.16),
            (1.005, 2.0, 1.01),
            (-2.5, 0.0, -3.0),
            (0.49999999999999994, 0.0, 0.0),
            (1250.0, -2.0, 1300.0),
            (1.5e-30, 30.0, 2e-30),
            (5e300, -301.0, 1e301),
            (4e300, -302.0, 0.0),
            (0.30000000000000004, 16.0, 0.3),
            (0.30000000000000004, 17.0, 0.30000000000000004),
            (4503599627370495.5, 0.0, 4503599627370496.0),
            (0.1, f64::INFINITY, 0.1),
        ];
        for (x, digits, expected) in cases {
            assert_eq!(round_half_up(x, digits), expected, "{x} to {digits}");
        }
        assert_eq!(round_half_up(-0.001, 2.0).to_bits(), 0);
    }

    #[test]
    fn the_short_cut_agrees_with_the_digits_at_and_beside_every_half() {
        let units = (0..300u64).chain((0..120).map(|step| 1.3f64.powi(step) as u64));
        for (units, digits) in units.flat_map(|units| (-22..=22).map(move |digits| (units, digits))) {
            for last in [0, 5] {
                let x: f64 = format!("{units}.{last}e{}", -digits).parse().unwrap();
                for size in [x.next_down().abs(), x, x.next_up()] {
                    assert_eq!(by_arithmetic(size, digits), Some(by_digits(size, digits)), "{size} to {digits}");
                }
            }
        }
    }
}
