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
        if let Some((number, decimals)) = long_decimal(whole, length - usize::from(starts_with_zero), &text[end + 1..])
        {
            return Some((with_sign(number), Clue::Decimal(mark), end + 1 + decimals));
        }
        let (number, last) = fast_float2::parse_partial(text).ok().filter(|_| mark == Mark::Point)?;
        return f64::is_finite(number).then_some((number, Clue::Decimal(mark), last));
    }
    let is_doubtful = (decimals == 3) & (length <= 3) & !starts_with_zero;
    let clue = if is_doubtful { Clue::Doubtful(mark) } else { Clue::Decimal(mark) };
    let number = (whole * POWERS[decimals] + fraction) as f64 / POWERS[decimals] as f64;
    (!is_doubtful | (mark == assumed)).then_some((with_sign(number), clue, last))
}

/// Reads the decimals after a `whole` part of `length` digits, as programs write them in full, and counts them. Gives
/// `None` for an exponent, for more digits than 64 bits hold, and where 64 bits cannot tell which way to round.
#[inline]
fn long_decimal(whole: i64, length: usize, text: &[u8]) -> Option<(f64, usize)> {
    let (mut digits, mut decimals) = (whole as u64, 0);
    for (index, &eight) in text.first_chunk::<24>()?.as_chunks().0.iter().enumerate() {
        let (value, count) = std::hint::select_unpredictable(decimals == 8 * index, eight_digits(eight), (0, 0));
        (digits, decimals) = (digits.wrapping_mul(POWERS[count] as u64).wrapping_add(value as u64), decimals + count);
    }
    if length + decimals > LONG_DIGITS || decimals == 0 || digits == 0 || matches!(text[decimals], b'e' | b'E') {
        return None;
    }
    let ((reciprocal, bits), shift) = (RECIPROCALS[decimals], digits.leading_zeros());
    // Both the reciprocal and the product are cut short, so the true quotient is up to 2 more than this.
    let quotient = ((u128::from(digits << shift) * u128::from(reciprocal)) >> 65) as i64;
    let scale = f64::from_bits(u64::from(1023 + 2 - bits - shift) << 52);
    (quotient as f64 == (quotient + 2) as f64).then_some((quotient as f64 * scale, decimals))
}

/// An integer of this many digits fits in 64 bits.
const LONG_DIGITS: usize = 19;
/// For each power of ten from 10 on, `2 ** (63 + bits)` over it, and the `bits` that it takes.
const RECIPROCALS: [(u64, u32); LONG_DIGITS + 1] = {
    let (mut reciprocals, mut exponent) = ([(0, 0); LONG_DIGITS + 1], 0);
    while exponent < LONG_DIGITS {
        exponent += 1;
        let power = 10u128.pow(exponent as u32);
        let bits = power.ilog2() + 1;
        reciprocals[exponent] = (((1 << (63 + bits)) / power) as u64, bits);
    }
    reciprocals
};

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_decimals_are_rounded_as_the_standard_parser_rounds_them() {
        let spread = (1..200_000u64).map(|i| i.wrapping_mul(0x9E37_79B9_7F4A_7C15).to_string());
        let any_length = spread.enumerate().map(|(i, digits)| {
            let digits = &digits[..digits.len().min(9 + i % 12)];
            let (whole, decimals) = digits.split_at(i / 12 % 9);
            format!("{}.{decimals}", if whole.is_empty() { "0" } else { whole })
        });
        // These lie halfway between two Numbers, or just beside that.
        let halfway = ["562949953421312.0625", "562949953421312.0626", "562949953421312.1875", "562949953421312.1874"];
        let ends = ["0.0000000000000000001", "0.9999999999999999999", "0.00000000", "999999999999999.9999"];
        for text in any_length.chain(halfway.into_iter().chain(ends).map(String::from)) {
            let (number, _, length) = leading_number(format!("{text:,<48}").as_bytes(), b',', Mark::Point).unwrap();
            assert_eq!((number, length), (text.parse().unwrap(), text.len()), "{text}");
        }
    }
}
