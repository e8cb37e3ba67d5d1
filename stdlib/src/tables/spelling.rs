//! The plain numbers that fill most tables, and a quick way to read them.

use crate::text::amounts::{self, Clue, Mark};

/// The number that a whole field spells plainly. A doubtful mark starts decimals if it is `assumed`.
pub fn number(field: &[u8], assumed: Mark) -> Option<(f64, Clue)> {
    amounts::read(field, assumed).filter(|amount| amount.is_plain).map(|amount| (amount.value, amount.clue))
}

/// Reads the usual spellings quickly, as [`number`] would, from the start of `text`. Gives the length too.
#[inline]
pub fn leading_number(text: &[u8], separator: u8, assumed: Mark) -> Option<(f64, Clue, usize)> {
    let start = usize::from(*text.first()? == b'-');
    let with_sign = |magnitude: f64| f64::from_bits(magnitude.to_bits() | (start as u64) << 63);
    let (whole, length) = leading_digits(&text[start..])?;
    let (end, starts_with_zero) = (start + length, text[start] == b'0');
    if (length == 0) | (length > EXACT_DIGITS) | (starts_with_zero & (length > 1)) {
        return None;
    }
    let Some(mark) = text.get(end).filter(|&&byte| byte != separator).and_then(|&byte| Mark::of(byte)) else {
        return Some((with_sign(whole as f64), Clue::None, end));
    };
    let (fraction, decimals) = eight_digits(*text[end + 1..].first_chunk()?);
    let last = end + 1 + decimals;
    if decimals == 8 || length + decimals > EXACT_DIGITS || matches!(text.get(last), Some(b'e' | b'E')) {
        let (number, last) = fast_float2::parse_partial(text).ok().filter(|_| mark == Mark::Point)?;
        return f64::is_finite(number).then_some((number, Clue::Decimal(mark), last));
    }
    let is_doubtful = (decimals == 3) & (length <= 3) & !starts_with_zero;
    let clue = if is_doubtful { Clue::Doubtful(mark) } else { Clue::Decimal(mark) };
    let number = (whole * POWERS[decimals] + fraction) as f64 / POWERS[decimals] as f64;
    (!is_doubtful | (mark == assumed)).then_some((with_sign(number), clue, last))
}

/// An integer of this many digits is exact, so its quotient by a power of ten is rounded correctly.
const EXACT_DIGITS: usize = 15;
const POWERS: [i64; EXACT_DIGITS + 1] = {
    let (mut powers, mut exponent) = ([1; EXACT_DIGITS + 1], 0);
    while exponent < EXACT_DIGITS {
        exponent += 1;
        powers[exponent] = 10 * powers[exponent - 1];
    }
    powers
};

/// The value and the count of up to 16 digits. `None` too near the end of the text.
#[inline]
fn leading_digits(text: &[u8]) -> Option<(i64, usize)> {
    let (value, count) = eight_digits(*text.first_chunk()?);
    if count < 8 {
        return Some((value, count));
    }
    let (more, further) = eight_digits(*text[8..].first_chunk()?);
    Some((value * POWERS[further] + more, 8 + further))
}

/// Works on all eight bytes at once: a loop would end at a place that the processor cannot predict.
#[inline]
fn eight_digits(bytes: [u8; 8]) -> (i64, usize) {
    const EACH_BYTE: u64 = u64::MAX / 0xFF;
    let values = u64::from_le_bytes(bytes) ^ (EACH_BYTE * u64::from(b'0'));
    let above_nine = (values.wrapping_add(EACH_BYTE * (0x80 - 10)) | values) & (EACH_BYTE * 0x80);
    let count = above_nine.trailing_zeros() / 8;
    // With zeros in front, neighbours are joined into pairs, then fours, then all eight.
    let digits = values.unbounded_shl(8 * (8 - count));
    let pairs = (digits * 10 + (digits >> 8)) & 0x00FF_00FF_00FF_00FF;
    let fours = (pairs * 100 + (pairs >> 16)) & 0x0000_FFFF_0000_FFFF;
    (i64::from((fours as u32) * 10_000 + (fours >> 32) as u32), count as usize)
}
