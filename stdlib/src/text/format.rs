//! `format`, which writes a value as a specification like Python's says: `[[fill]align][sign][0][width][,][.precision][type]`.

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::figures::{Figures, MOST_WHOLE, with_commas};
use super::numerals;
use super::print::text_of;
use crate::support::{excerpt, given, room_for};

/// No double has more figures than this, and Rust's own formatting has a limit not far beyond.
const MOST_PRECISION: usize = 1100;

#[derive(Clone, Copy, PartialEq)]
enum Align {
    Left,
    Right,
    Centre,
    /// The fill goes between the sign and the digits.
    AfterSign,
}

#[derive(Default)]
struct Specification {
    fill: Option<char>,
    align: Option<Align>,
    /// What stands before a Number that is not negative.
    plus: Option<&'static str>,
    has_zeros: bool,
    width: usize,
    has_commas: bool,
    precision: Option<usize>,
    kind: Option<char>,
}

pub fn format(call: &Call, x: Value, spec: Value) -> Outcome<Value> {
    let text = given!(call.text(spec));
    let Some(spec) = str::from_utf8(text).ok().and_then(Specification::parse) else {
        let hint = "write any of alignment, sign, width, `,`, precision and `e f g %` in that order, as in `>12,.2f`";
        return Err(call.error_with_hint(format!("{} is no format", excerpt(text)), hint));
    };
    // Padding is the only part that can be vast.
    drop(room_for::<char>(call, spec.width)?);
    let written = match x.as_number() {
        Some(number) => given!(spec.number(number)),
        None => given!(spec.text(&text_of(call, x)?)),
    };
    call.string(&written)
}

impl Specification {
    fn parse(mut rest: &str) -> Option<Self> {
        let align = |symbol| match symbol {
            Some('<') => Some(Align::Left),
            Some('>') => Some(Align::Right),
            Some('^') => Some(Align::Centre),
            Some('=') => Some(Align::AfterSign),
            _ => None,
        };
        let take = |rest: &mut &str, is_wanted: &dyn Fn(char) -> bool| {
            let symbol = rest.chars().next().filter(|&symbol| is_wanted(symbol))?;
            *rest = &rest[symbol.len_utf8()..];
            Some(symbol)
        };
        let count = |rest: &mut &str| {
            let digits;
            (digits, *rest) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
            (!digits.is_empty()).then(|| digits.parse::<u32>().ok().map(|count| count as usize))
        };
        let has_fill = align(rest.chars().nth(1)).is_some();
        let mut spec = Self { fill: take(&mut rest, &|_| has_fill), ..Self::default() };
        spec.align = align(take(&mut rest, &|symbol| align(Some(symbol)).is_some()));
        spec.plus = take(&mut rest, &|symbol| "+- ".contains(symbol)).map(|sign| match sign {
            '+' => "+",
            ' ' => " ",
            _ => "",
        });
        spec.has_zeros = take(&mut rest, &|symbol| symbol == '0').is_some();
        spec.width = count(&mut rest).unwrap_or(Some(0))?;
        spec.has_commas = take(&mut rest, &|symbol| symbol == ',').is_some();
        if take(&mut rest, &|symbol| symbol == '.').is_some() {
            spec.precision = Some(count(&mut rest)?.filter(|&precision| precision <= MOST_PRECISION)?);
        }
        spec.kind = take(&mut rest, &|symbol| "efg%ds".contains(symbol));
        (rest.is_empty() && (spec.kind != Some('d') || spec.precision.is_none())).then_some(spec)
    }

    /// `None` if the specification is one for Numbers.
    fn text(&self, text: &[u8]) -> Option<Vec<u8>> {
        let is_for_numbers = self.plus.is_some() || self.has_commas || self.align == Some(Align::AfterSign);
        let starts = || (0..text.len()).filter(|&at| text[at] & 0xC0 != 0x80);
        let end = self.precision.and_then(|most| starts().nth(most)).unwrap_or(text.len());
        let length = starts().take_while(|&at| at < end).count();
        (!is_for_numbers && matches!(self.kind, None | Some('s')))
            .then(|| self.padded("", &text[..end], length, self.align.unwrap_or(Align::Left)))
    }

    /// `None` if the specification is one for Strings.
    fn number(&self, number: f64) -> Option<Vec<u8>> {
        let size = if self.kind == Some('%') { number.abs() * 100.0 } else { number.abs() };
        let precision = self.precision.unwrap_or(6);
        let digits = match (self.kind, numerals::name_of(size)) {
            (Some('s'), _) => return None,
            (_, Some(name)) => name.to_owned(),
            (Some('d'), _) => format!("{size:.0}"),
            (Some('f' | '%'), _) => format!("{size:.precision$}"),
            (Some('e'), _) => Figures::of(size, Some(precision + 1)).scientific(),
            (None, _) if self.precision.is_none() => Figures::of(size, None).general(MOST_WHOLE),
            _ => Figures::of(size, Some(precision.max(1))).general(precision.max(1)),
        } + if self.kind == Some('%') { "%" } else { "" };
        let is_negative = number < 0.0 || (number.to_bits() == 1 << 63 && self.kind.is_some_and(|kind| kind != 'd'));
        let sign = if is_negative { "-" } else { self.plus.unwrap_or("") };
        let align = self.align.unwrap_or(if self.has_zeros { Align::AfterSign } else { Align::Right });
        let least =
            if align == Align::AfterSign && self.fill() == '0' { self.width.saturating_sub(sign.len()) } else { 0 };
        let digits = if self.has_commas && size.is_finite() { with_commas(&digits, least) } else { digits };
        Some(self.padded(sign, digits.as_bytes(), sign.len() + digits.len(), align))
    }

    fn fill(&self) -> char {
        self.fill.unwrap_or(if self.has_zeros { '0' } else { ' ' })
    }

    /// `length` is the number of characters in the sign and the body.
    fn padded(&self, sign: &str, body: &[u8], length: usize, align: Align) -> Vec<u8> {
        let missing = self.width.saturating_sub(length);
        let [before, between, after] = match align {
            Align::Left => [0, 0, missing],
            Align::Right => [missing, 0, 0],
            Align::Centre => [missing / 2, 0, missing - missing / 2],
            Align::AfterSign => [0, missing, 0],
        }
        .map(|count| self.fill().encode_utf8(&mut [0; 4]).repeat(count));
        [before.as_bytes(), sign.as_bytes(), between.as_bytes(), body, after.as_bytes()].concat()
    }
}
