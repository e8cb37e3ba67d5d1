//! Numbers as people write them: with thousands apart, a currency or percent sign, or an accountant's minus.
//! `toNumber` and the readers of tables share this one scanner.

use extend_runtime::Value;
use smallvec::SmallVec;

/// What starts the decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    Point,
    Comma,
}

/// What the spelling of a number shows of the decimal mark.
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

    pub fn of(byte: u8) -> Option<Self> {
        match byte {
            b'.' => Some(Self::Point),
            b',' => Some(Self::Comma),
            _ => None,
        }
    }
}

/// The ways of writing digits that suggest a code, and not a quantity.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Usual,
    /// A whole number with leading zeros, such as `007`.
    Padded,
    /// A whole number that no Number equals.
    Inexact,
    /// Beyond the largest Number, as `31E770002` is.
    Overflowing,
    /// With a capital E and neither a mark nor a sign, such as `15E3`.
    BareExponent,
    /// A whole number with plain spaces in it, such as `1 200`.
    Spaced,
}

#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "full"), expect(dead_code, reason = "only the readers of tables ask how it was written"))]
pub struct Amount {
    pub value: f64,
    pub clue: Clue,
    pub form: Form,
    pub currency: Option<char>,
    /// Whether it is only a sign and ASCII digits, with their marks and no leading zero.
    pub is_plain: bool,
}

pub fn to_number(s: Value) -> Option<f64> {
    let Some(text) = s.as_text() else { return s.as_number() };
    let amount = read(text, Mark::Point)?;
    (amount.clue != Clue::Decimal(Mark::Comma) && amount.form != Form::Overflowing).then_some(amount.value)
}

/// The amount that all of a text spells. A doubtful mark starts decimals if it is `assumed`.
pub fn read(text: &[u8], assumed: Mark) -> Option<Amount> {
    let text = text.trim_ascii();
    // Nearly all words are turned away here.
    if text.first()?.is_ascii_alphabetic() && text.last()?.is_ascii_alphabetic() {
        return named(text);
    }
    plain(text, assumed).or_else(|| {
        let text = str::from_utf8(text).ok()?;
        let amount = if !text.is_ascii() && text.contains(is_full_width) {
            decorated(&text.chars().map(narrowed).collect::<String>(), assumed)?
        } else {
            decorated(text, assumed)?
        };
        Some(Amount { is_plain: false, ..amount })
    })
}

/// A number with no more around it than a sign in front.
fn plain(text: &[u8], assumed: Mark) -> Option<Amount> {
    let unsigned = [&b"-"[..], "−".as_bytes(), b"+"].iter().find_map(|sign| text.strip_prefix(*sign)).unwrap_or(text);
    let is_negative = unsigned.len() < text.len() && text[0] != b'+';
    let amount = named(unsigned).or_else(|| digits(unsigned, assumed, false))?;
    Some(Amount { value: if is_negative { -amount.value } else { amount.value }, ..amount })
}

fn named(text: &[u8]) -> Option<Amount> {
    let value = match text {
        b"NaN" | b"nan" => f64::NAN,
        b"Inf" | b"inf" | b"Infinity" => f64::INFINITY,
        _ => return None,
    };
    Some(Amount { value, clue: Clue::None, form: Form::Usual, currency: None, is_plain: true })
}

/// Peels off at most one sign or pair of brackets, and one currency or percent sign, in whichever order they come.
fn decorated(mut text: &str, assumed: Mark) -> Option<Amount> {
    const MINUSES: [char; 3] = ['-', '−', '–'];
    let (mut sign, mut unit) = (None, None);
    loop {
        text = text.trim();
        let in_brackets = || text.strip_prefix('(')?.strip_suffix(')');
        let negated = text.strip_prefix(MINUSES).or_else(|| text.strip_suffix(MINUSES)).or_else(in_brackets);
        let signed = negated.map(|rest| (-1.0, rest)).or_else(|| Some((1.0, text.strip_prefix('+')?)));
        if let Some((factor, rest)) = signed.filter(|_| sign.is_none()) {
            (sign, text) = (Some(factor), rest);
        } else if let Some((symbol, rest)) = without_unit(text).filter(|_| unit.is_none()) {
            (unit, text) = (Some(symbol), rest);
        } else {
            break;
        }
    }
    let amount = digits(text.as_bytes(), assumed, unit == Some('%'))?;
    let form = match amount.form {
        Form::Padded | Form::Spaced if unit.is_some() => Form::Usual,
        form => form,
    };
    Some(Amount {
        value: sign.unwrap_or(1.0) * amount.value,
        form,
        currency: unit.filter(|&unit| unit != '%'),
        ..amount
    })
}

/// The currency sign at either end of a text, or the percent sign at its end, and the rest.
fn without_unit(text: &str) -> Option<(char, &str)> {
    let is_currency = |c: &char| matches!(c, '$' | '£' | '¤' | '¥' | '֏' | '৳' | '฿' | '៛' | '\u{20a0}'..='\u{20c0}');
    // A dollar may say whose it is, as in `US$` and `R$`.
    let capitals = text.bytes().take(2).take_while(u8::is_ascii_uppercase).count();
    if let Some(rest) = text[capitals..].strip_prefix('$') {
        return Some(('$', rest));
    }
    let (mut after_first, mut before_last) = (text.chars(), text.chars());
    let first = after_first.next().filter(is_currency).map(|symbol| (symbol, after_first.as_str()));
    first.or_else(|| Some((before_last.next_back().filter(|c| *c == '%' || is_currency(c))?, before_last.as_str())))
}

fn is_full_width(c: char) -> bool {
    narrowed(c) != c
}

/// East Asian text has a wide twin of each ASCII character, and of some currency signs.
fn narrowed(c: char) -> char {
    match c {
        '！'..='～' => char::from((u32::from(c) - u32::from('！')) as u8 + b'!'),
        '￡' => '£',
        '￥' => '¥',
        '￦' => '₩',
        _ => c,
    }
}

/// What may part thousands besides the two marks: spaces of three kinds, and the Swiss apostrophe.
const SPACERS: [&[u8]; 6] = [b" ", "\u{a0}".as_bytes(), "\u{202f}".as_bytes(), b"\xa0", b"'", "’".as_bytes()];

fn digits(text: &[u8], assumed: Mark, is_percent: bool) -> Option<Amount> {
    if !matches!(text, [b'0'..=b'9' | b'.' | b',', ..]) || is_address(text) {
        return None;
    }
    let (first, after_first) = text.split_at(count_digits(text));
    let may_group = matches!(first, [b'1'..=b'9', ..]) && first.len() <= 3;
    let is_doubtful = may_group && after_first.len() == 4 && count_digits(&after_first[1..]) == 3;
    let doubtful = after_first.first().and_then(|&byte| Mark::of(byte)).filter(|_| is_doubtful);

    // This becomes the same number as Rust and C spell it.
    let mut bare = SmallVec::<[u8; 32]>::from_slice(first);
    let (mut rest, mut clue) = (after_first, Clue::None);
    if may_group && doubtful != Some(assumed) {
        (rest, clue) = join_groups(&mut bare, rest);
    }
    let has_leading_zero = matches!(first, [b'0', _, ..]);
    let mut form = Form::Usual;
    if let Some(mark) = rest.first().and_then(|&byte| Mark::of(byte)) {
        if clue == Clue::Decimal(mark.other()) {
            return None;
        }
        clue = Clue::Decimal(mark);
        bare.push(b'.');
        rest = &rest[1..];
    } else {
        form = match rest {
            [] if has_leading_zero => Form::Padded,
            [] if !is_percent && !is_exact(&bare) => Form::Inexact,
            [] if after_first.starts_with(b" ") => Form::Spaced,
            [b'E' | b'e', b'0'..=b'9', ..] if has_leading_zero => Form::Padded,
            [b'E', b'0'..=b'9', ..] => Form::BareExponent,
            [] | [b'e' | b'E', ..] => Form::Usual,
            _ => return None,
        };
    }
    bare.extend_from_slice(rest);
    if is_percent {
        // Dividing by 100 would round twice, so that `1.1%` would not equal 0.011.
        bare.extend_from_slice(b"e-2");
    }
    let value: f64 = fast_float2::parse(bare).ok()?;
    let form = if value.is_finite() { form } else { Form::Overflowing };
    Some(Amount {
        value,
        clue: doubtful.map_or(clue, Clue::Doubtful),
        form,
        currency: None,
        is_plain: !has_leading_zero,
    })
}

/// Adds the groups of thousands at the start of `rest` to the first, which is in `bare`. Gives what follows them.
fn join_groups<'a>(bare: &mut SmallVec<[u8; 32]>, mut rest: &'a [u8]) -> (&'a [u8], Clue) {
    let (first, mut clue) = (bare.len(), Clue::None);
    let Some(spacer) = SPACERS.into_iter().chain([&b"."[..], b","]).find(|spacer| rest.starts_with(spacer)) else {
        return (rest, clue);
    };
    let mark = Mark::of(spacer[0]);
    // In India, the groups before the last have two digits.
    let has_last_group = |after: &[u8]| mark == Some(Mark::Comma) && after.get(2) == Some(&b',');
    while let Some(after) = rest.strip_prefix(spacer) {
        let length = count_digits(after);
        let is_exponent_next = bare.len() == first && matches!(after.get(length), Some(b'e' | b'E'));
        if is_exponent_next || !(length == 3 || (length == 2 && first < 3 && has_last_group(after))) {
            break;
        }
        bare.extend_from_slice(&after[..length]);
        rest = &after[length..];
        clue = mark.map_or(Clue::None, |mark| Clue::Decimal(mark.other()));
    }
    (rest, clue)
}

pub fn count_digits(text: &[u8]) -> usize {
    text.iter().take_while(|byte| byte.is_ascii_digit()).count()
}

/// Whether a Number equals the whole number with these digits, of which the first is not 0.
fn is_exact(digits: &[u8]) -> bool {
    let written_out = || Some(format!("{:.0}", fast_float2::parse::<f64, _>(digits).ok()?));
    match str::from_utf8(digits).ok().and_then(|digits| digits.parse::<u128>().ok()) {
        Some(whole) => whole == 0 || whole >> whole.trailing_zeros() < 1 << f64::MANTISSA_DIGITS,
        None => written_out().is_some_and(|text| text.as_bytes() == digits),
    }
}

/// Such as `192.168.100.200`, which is far likelier than 192 billion.
fn is_address(text: &[u8]) -> bool {
    text.len() > 12 && str::from_utf8(text).is_ok_and(|text| text.parse::<std::net::Ipv4Addr>().is_ok())
}
