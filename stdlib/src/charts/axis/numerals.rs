//! Round numbers, and how numbers are written on a chart. Both work on decimal digits, so no label shows a rounding error.

use crate::charts::figure::extremes;
use crate::text::figures::{Figures, with_commas};

/// `digits * 10 ** exponent`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Decimal {
    pub digits: i64,
    pub exponent: i32,
}

impl Decimal {
    /// A finite number, to between 1 and 17 significant digits.
    pub fn rounded(number: f64, significant: usize) -> Self {
        let (digits, exponent) = Figures::of(number, Some(significant)).as_whole();
        Self { digits: digits as i64 * if number < 0.0 { -1 } else { 1 }, exponent }
    }

    /// 1, 2 and 5 times the powers of ten, from the first that is no less than `least`.
    pub fn round_steps(least: f64) -> impl Iterator<Item = Self> {
        let least = least.clamp(f64::MIN_POSITIVE, f64::MAX);
        let steps = (place_of(least)..).flat_map(|exponent| [1, 2, 5].map(|digits| Self { digits, exponent }));
        steps.skip_while(move |step| step.value() < least)
    }

    pub fn round_step(least: f64) -> Self {
        Self::round_steps(least).next().expect("the steps have no end")
    }

    pub fn value(self) -> f64 {
        format!("{}e{}", self.digits, self.exponent).parse().expect("digits and an exponent spell a number")
    }

    pub fn times(self, factor: i64) -> Self {
        Self { digits: self.digits * factor, ..self }
    }

    /// The same number, without zeros at the end of its digits.
    pub fn trimmed(self) -> Self {
        match self.digits {
            0 => Self { digits: 0, exponent: 0 },
            digits if digits % 10 == 0 => Self { digits: digits / 10, exponent: self.exponent + 1 }.trimmed(),
            _ => self,
        }
    }

    /// Writes the number in the notation, and with the power of ten, that suits others as large as `largest`.
    pub fn label(self, largest: f64) -> String {
        // Four digits go without a comma, since they may be a year.
        if is_plain(largest) { self.plain(largest >= 1e4) } else { self.scientific(place_of(largest)) }
    }

    pub fn scientific(self, place: i32) -> String {
        if self.digits == 0 {
            return "0".to_owned();
        }
        format!("{}×{}", Self { exponent: self.exponent - place, ..self }.plain(false), power_of_ten(place))
    }

    pub fn plain(self, has_commas: bool) -> String {
        let sign = if self.digits < 0 { "−" } else { "" };
        let digits = self.digits.unsigned_abs().to_string();
        let decimals = (-self.exponent).max(0) as usize;
        let zeros = if self.digits == 0 { 0 } else { self.exponent.max(0) as usize };
        let digits = format!("{digits:0>0$}{1}", decimals + 1, "0".repeat(zeros));
        let (whole, fraction) = digits.split_at(digits.len() - decimals);
        let whole = if has_commas { with_commas(whole, 0) } else { whole.to_owned() };
        format!("{sign}{whole}{}{fraction}", if decimals == 0 { "" } else { "." })
    }
}

/// Whether numbers of this size are written without a power of ten.
pub fn is_plain(size: f64) -> bool {
    size == 0.0 || (1e-4..1e10).contains(&size)
}

/// The power of ten of a finite number's first digit.
fn place_of(number: f64) -> i32 {
    Figures::of(number, None).exponent
}

pub fn power_of_ten(exponent: i32) -> String {
    const RAISED: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];
    let raise = |character: char| character.to_digit(10).map_or('⁻', |digit| RAISED[digit as usize]);
    "10".chars().chain(exponent.to_string().chars().map(raise)).collect()
}

/// Writes a number by itself, to some significant digits, but with all of its whole part.
pub fn label_of(number: f64, significant: usize) -> String {
    match number {
        f64::INFINITY => "Inf".to_owned(),
        f64::NEG_INFINITY => "−Inf".to_owned(),
        _ if number.is_nan() => "NaN".to_owned(),
        _ => {
            let whole_digits = if is_plain(number.abs()) { (place_of(number) + 1).max(0) as usize } else { 0 };
            let rounded = Decimal::rounded(number, significant.max(whole_digits)).trimmed();
            rounded.label(rounded.value().abs().min(f64::MAX))
        }
    }
}

/// How many significant digits tell each number from the next: six, or more if they are close.
pub fn digits_to_tell_apart(numbers: impl Iterator<Item = f64> + Clone) -> usize {
    let pairs = numbers.clone().zip(numbers.skip(1)).filter(|(a, b)| a != b);
    let closest = extremes(pairs.map(|(a, b)| (a - b).abs() / a.abs().max(b.abs())));
    closest.map_or(6, |(closest, _)| (2 - place_of(closest)).clamp(6, 17) as usize)
}
