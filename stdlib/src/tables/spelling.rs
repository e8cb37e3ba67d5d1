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
    // An integer of this many digits is exact, and so is its quotient by a power of ten rounded correctly.
    const EXACT_DIGITS: usize = 15;
    const POWERS: [f64; EXACT_DIGITS + 1] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let start = usize::from(*text.first()? == b'-');
    let with_sign = |magnitude: f64| f64::from_bits(magnitude.to_bits() | (start as u64) << 63);
    let (whole, end) = more_digits(text, start, 0);
    let length = end - start;
    if length == 0 || length > EXACT_DIGITS {
        return None;
    }
    let starts_with_zero = text[start] == b'0';
    if starts_with_zero & (length > 1) {
        return None;
    }
    let (number, mark, last) = match text.get(end) {
        Some(b'.') if separator != b'.' => {
            let (number, last) = fast_float2::parse_partial(text).ok()?;
            (number, Mark::Point, last)
        }
        Some(b',') if separator != b',' => {
            let (digits, last) = more_digits(text, end + 1, whole);
            let decimals = last - end - 1;
            let power = POWERS.get(decimals).filter(|_| length + decimals <= EXACT_DIGITS)?;
            (with_sign(digits as f64 / power), Mark::Comma, last)
        }
        _ => return Some((with_sign(whole as f64), Clue::None, end)),
    };
    let is_doubtful =
        (last == end + 4) & (length <= 3) & !starts_with_zero && text[end + 1..last].iter().all(u8::is_ascii_digit);
    (!is_doubtful || mark == assumed).then_some((
        number,
        if is_doubtful { Clue::Doubtful(mark) } else { Clue::Decimal(mark) },
        last,
    ))
}

/// Appends the digits from `at` on to `number`, and says where they end.
#[inline]
fn more_digits(text: &[u8], mut at: usize, mut number: i64) -> (i64, usize) {
    while let Some(digit @ 0..=9) = text.get(at).map(|byte| byte.wrapping_sub(b'0')) {
        number = number.wrapping_mul(10).wrapping_add(digit.into());
        at += 1;
    }
    (number, at)
}
