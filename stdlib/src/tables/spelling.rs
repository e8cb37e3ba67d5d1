//! Which fields spell a number, and what they show of the file's decimal mark.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

/// What the spelling of a number shows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clue {
    None,
    /// This is the decimal mark, as in `1.5` or `1,234,567`.
    Decimal(Mark),
    /// This mark could start decimals or a group of thousands, as in `1.234`.
    Doubtful(Mark),
}

impl Mark {
    pub fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }

    fn of(byte: u8) -> Option<Self> {
        match byte {
            b'.' => Some(Self::Point),
            b',' => Some(Self::Comma),
            _ => None,
        }
    }
}

/// What may part thousands besides the two marks: spaces of three kinds, and the Swiss apostrophe.
const SPACERS: [&[u8]; 6] = [b" ", "\u{a0}".as_bytes(), "\u{202f}".as_bytes(), b"\xa0", b"'", "’".as_bytes()];

/// The number that a whole field spells. A doubtful mark starts decimals if it is `assumed`.
pub fn number(field: &[u8], assumed: Mark) -> Option<(f64, Clue)> {
    let field = field.trim_ascii();
    let unsigned = [&b"-"[..], "−".as_bytes(), b"+"].iter().find_map(|sign| field.strip_prefix(*sign)).unwrap_or(field);
    let sign = if unsigned.len() < field.len() && field[0] != b'+' { -1.0 } else { 1.0 };
    let (magnitude, clue) = match unsigned {
        [b'0'..=b'9' | b'.' | b',', ..] => digits(unsigned, assumed)?,
        b"NaN" | b"nan" => (f64::NAN, Clue::None),
        b"Inf" | b"inf" | b"Infinity" => (f64::INFINITY, Clue::None),
        _ => return None,
    };
    Some((sign * magnitude, clue))
}

fn digits(text: &[u8], assumed: Mark) -> Option<(f64, Clue)> {
    let count_digits = |text: &[u8]| text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let (first, mut rest) = text.split_at(count_digits(text));
    if matches!(first, [b'0', _, ..]) || is_address(text) {
        return None;
    }
    let may_group = matches!(first, [b'1'..=b'9', ..]) && first.len() <= 3;
    let is_doubtful = may_group && rest.len() == 4 && count_digits(&rest[1..]) == 3;
    let doubtful = rest.first().and_then(|&byte| Mark::of(byte)).filter(|_| is_doubtful);

    // The same number as Rust and C spell it.
    let mut plain = first.to_vec();
    let mut clue = Clue::None;
    let spacer = SPACERS.into_iter().chain([&b"."[..], b","]).find(|spacer| rest.starts_with(spacer));
    if let Some(spacer) = spacer.filter(|_| may_group && doubtful != Some(assumed)) {
        let mark = Mark::of(spacer[0]);
        // In India, the groups before the last have two digits.
        let has_last_group = |after: &[u8]| mark == Some(Mark::Comma) && after.get(2) == Some(&b',');
        while let Some(after) = rest.strip_prefix(spacer) {
            let length = count_digits(after);
            let is_exponent_next = plain.len() == first.len() && matches!(after.get(length), Some(b'e' | b'E'));
            if is_exponent_next || !(length == 3 || (length == 2 && first.len() < 3 && has_last_group(after))) {
                break;
            }
            plain.extend_from_slice(&after[..length]);
            rest = &after[length..];
            clue = mark.map_or(Clue::None, |mark| Clue::Decimal(mark.other()));
        }
    }
    if let Some(mark) = rest.first().and_then(|&byte| Mark::of(byte)) {
        if clue == Clue::Decimal(mark.other()) {
            return None;
        }
        clue = Clue::Decimal(mark);
        plain.push(b'.');
        rest = &rest[1..];
    } else if !matches!(rest, [] | [b'e' | b'E', ..]) {
        return None;
    }
    plain.extend_from_slice(rest);
    Some((fast_float2::parse(plain).ok()?, doubtful.map_or(clue, Clue::Doubtful)))
}

/// Such as `192.168.100.200`, which is far likelier than 192 billion.
fn is_address(text: &[u8]) -> bool {
    text.len() > 12 && str::from_utf8(text).is_ok_and(|text| text.parse::<std::net::Ipv4Addr>().is_ok())
}

/// Whether text is a number with a currency sign, a percent sign, or an accountant's minus.
pub fn is_amount(field: &[u8]) -> bool {
    let text = String::from_utf8_lossy(field);
    let is_decoration = |c: char| "$€£¥₹%()-\u{fffd}".contains(c) || c.is_whitespace();
    number(text.trim_matches(is_decoration).as_bytes(), Mark::Point).is_some()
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
        return Some((number, Clue::Decimal(mark), last));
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
