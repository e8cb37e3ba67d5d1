//! The three ways to write a Number.

use std::io::Write;

/// No double has more decimals than this.
const MOST_DECIMALS: usize = 1074;
/// The longest that a Number can be, apart from its decimals.
pub const LONGEST: usize = 320;

/// The most that [`whole`] writes.
pub const WHOLE_DIGITS: usize = 20;

/// The same digits as [`push_plain`] gives, with no need of a vector, if the Number is a modest whole one.
#[inline]
pub fn whole(number: f64, room: &mut [u8; WHOLE_DIGITS]) -> Option<&[u8]> {
    let integer = Some(number as i64).filter(|&integer| integer as f64 == number && number.abs() < 1e18)?;
    let (mut rest, mut start) = (integer.unsigned_abs(), WHOLE_DIGITS);
    while rest > 0 || start == WHOLE_DIGITS {
        start -= 1;
        (room[start], rest) = (b'0' + (rest % 10) as u8, rest / 10);
    }
    room[start - 1] = b'-';
    Some(&room[start - usize::from(integer < 0)..])
}

/// As `toString` does: an integer if it is all but one, else six decimals.
pub fn push_plain(text: &mut Vec<u8>, number: f64) {
    let nearest = number.round_ties_even();
    // Adding zero takes the sign off -0.
    if (number - nearest).abs() < 1e-7 { push_fixed(text, nearest + 0.0, 0) } else { push_fixed(text, number, 6) }
}

/// As C's `%.*f` does.
pub fn push_fixed(text: &mut Vec<u8>, number: f64, decimals: usize) {
    if let Some(name) = name_of(number) {
        return text.extend(name.bytes());
    }
    let Some(mut digits) = scaled(number.abs(), decimals) else {
        let written = decimals.min(MOST_DECIMALS);
        write!(text, "{number:.written$}").expect("a vector takes any bytes");
        return text.resize(text.len() + decimals - written, b'0');
    };
    let start = text.len();
    for place in 0.. {
        if place > decimals && digits == 0 {
            break;
        }
        if place == decimals && place > 0 {
            text.push(b'.');
        }
        text.push(b'0' + (digits % 10) as u8);
        digits /= 10;
    }
    text.extend(number.is_sign_negative().then_some(b'-'));
    text[start..].reverse();
}

/// The shortest text that reads back as the same Number.
pub fn push_exact(text: &mut Vec<u8>, number: f64) {
    let mut buffer = ryu::Buffer::new();
    let digits = name_of(number).unwrap_or_else(|| buffer.format_finite(number));
    text.extend_from_slice(digits.strip_suffix(".0").unwrap_or(digits).as_bytes());
}

pub fn name_of(number: f64) -> Option<&'static str> {
    match number {
        f64::INFINITY => Some("Inf"),
        f64::NEG_INFINITY => Some("-Inf"),
        _ => number.is_nan().then_some("NaN"),
    }
}

/// `magnitude * 10 ** decimals` to the nearest integer, halves to even, where integer arithmetic gives it exactly.
fn scaled(magnitude: f64, decimals: usize) -> Option<u64> {
    let power = 10u64.checked_pow(decimals.try_into().ok()?)?;
    if magnitude == 0.0 {
        return Some(0);
    }
    let bits = magnitude.to_bits();
    let shift = 1075u64.checked_sub(bits >> 52).filter(|shift| (1..128).contains(shift))?;
    let product = u128::from(bits & ((1 << 52) - 1) | 1 << 52) * u128::from(power);
    let is_odd = (product >> shift) & 1;
    u64::try_from((product + (1 << (shift - 1)) - 1 + is_odd) >> shift).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fixed_agrees_with_the_standard_formatter() {
        let eighths = (-40..40).map(|i| f64::from(i) / 8.0);
        let spread = (-3000..3000).map(|i| 1.037f64.powi(i));
        for number in eighths.chain(spread).chain([-0.0, 5e-324, f64::MAX, 4503599627370497.0]) {
            for decimals in [0, 1, 2, 6, 19, 20] {
                let mut text = Vec::new();
                push_fixed(&mut text, number, decimals);
                assert_eq!(String::from_utf8(text).unwrap(), format!("{number:.decimals$}"));
            }
        }
    }
}
