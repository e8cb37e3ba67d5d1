//! Reads one field: what it looks like, and what it becomes in its column.

use std::borrow::Cow;

use super::dates::{self, Order};
use super::notes::{Looks, Sort};
use super::records::Field;
use crate::text::amounts::{self, Amount, Clue, Form, Mark};
use crate::text::numerals;

const MISSING_MARKS: [&str; 10] = ["NA", "n/a", "null", "-", "--", "---", ".", "#N/A", "–", "—"];
const FAILURES: [&str; 8] = ["#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", "#CALC!"];

/// What a column's fields are made into. A doubtful mark starts decimals if it is the one given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// The rule of `readCSV` and `readXLSX`: each plain number is a Number, whatever stands above and below it.
    ByCell(Mark),
    Numbers(Mark),
    Dates(Order),
    Text,
}

/// What holds for all the fields of a table.
#[derive(Clone, Copy)]
pub struct Conventions {
    /// In the text of a sheet, the cells that the workbook stores as text are quoted, and no others.
    pub is_sheet: bool,
    pub separator: u8,
    /// The decimal mark that the program has stated.
    pub decimal: Option<Mark>,
}

pub enum Cell<'a> {
    Empty,
    Number(f64),
    Text(Cow<'a, [u8]>),
}

impl Type {
    pub fn mark(self) -> Option<Mark> {
        match self {
            Self::ByCell(mark) | Self::Numbers(mark) => Some(mark),
            Self::Dates(_) | Self::Text => None,
        }
    }
}

impl Conventions {
    /// The number in a field, if a workbook stores it as one.
    pub fn stored_number(self, field: &Field) -> Option<f64> {
        (self.is_sheet && !field.is_quoted).then(|| fast_float2::parse(field.raw).ok())?
    }

    /// A field as messages and options name it.
    pub fn shown(self, field: &Field) -> Vec<u8> {
        self.stored_number(field).map_or_else(|| self.unguarded(field).into_owned(), spelled)
    }

    /// What a field that is not blank looks like, and its cell.
    pub fn read<'a>(self, field: &Field<'a>, column: Type) -> (Looks, Cell<'a>) {
        if let Some(number) = self.stored_number(field) {
            let cell = if column.mark().is_some() { Cell::Number(number) } else { Cell::Text(spelled(number).into()) };
            return (Looks(Sort::Stored, None), cell);
        }
        let amount = amounts::read(field.raw, column.mark().unwrap_or(Mark::Point));
        match (column, amount) {
            (Type::ByCell(_), Some(amount)) => self.read_alone(field, amount),
            (Type::ByCell(_), None) => (Looks(Sort::Word, None), Cell::Text(field.text())),
            (_, Some(amount)) => {
                let looks = self.looks_of(amount);
                let is_read = matches!(column, Type::Numbers(_)) && looks.0 != Sort::Unread;
                (looks, if is_read { Cell::Number(amount.value) } else { Cell::Text(field.text()) })
            }
            (_, None) => self.read_text(field, column),
        }
    }

    /// A header is text, unless it is a plain number such as a year.
    pub fn read_header<'a>(self, field: &Field<'a>, mark: Mark) -> Cell<'a> {
        let is_year = |amount: &Amount| amount.is_plain && amount.form == Form::Usual && amount.value.is_finite();
        let spelled = amounts::read(field.raw, mark).filter(|amount| is_year(amount) && !self.is_sheet);
        match self.stored_number(field).or(spelled.map(|amount| amount.value)) {
            Some(number) => Cell::Number(number),
            None if field.is_blank() => Cell::Empty,
            None => Cell::Text(self.unguarded(field)),
        }
    }

    fn read_alone<'a>(self, field: &Field<'a>, amount: Amount) -> (Looks, Cell<'a>) {
        if !amount.is_plain {
            let sort = if amount.form == Form::Padded { Sort::Padded } else { Sort::Unread };
            return (Looks(sort, None), Cell::Text(field.text()));
        }
        let loses_spelling = || {
            let has_decimals = amount.clue != Clue::None && field.raw.contains(&b'.');
            field.raw.starts_with(b"+") || (has_decimals && field.raw.ends_with(b"0"))
        };
        let extra = match amount.form {
            Form::Overflowing => Some(Sort::Overflowing),
            Form::Inexact => Some(Sort::Rounded),
            Form::BareExponent => Some(Sort::BareExponent),
            Form::Spaced => Some(Sort::Spaced),
            _ if !field.is_quoted || !amount.value.is_finite() => None,
            _ if !self.is_sheet && loses_spelling() => Some(Sort::QuotedCode),
            _ => Some(Sort::Quoted),
        };
        (Looks(Sort::of(amount.clue), extra), Cell::Number(amount.value))
    }

    fn looks_of(self, amount: Amount) -> Looks {
        let sort = match amount.form {
            Form::Padded => Sort::Padded,
            Form::Inexact | Form::Overflowing => Sort::Inexact,
            _ if self.decimal.is_some_and(|mark| amount.clue == Clue::Decimal(mark.other())) => Sort::Unread,
            _ if self.is_sheet && !amount.value.is_finite() => Sort::StoredNotFinite,
            _ => Sort::of(amount.clue),
        };
        let extra = match (amount.currency, amount.form) {
            (Some('$'), _) => Some(Sort::Dollar),
            (Some('€'), _) => Some(Sort::Euro),
            (Some('£'), _) => Some(Sort::Pound),
            (Some('¥'), _) => Some(Sort::Yen),
            (Some(_), _) => Some(Sort::OtherCurrency),
            (None, Form::BareExponent) => Some(Sort::BareExponent),
            (None, Form::Spaced) => Some(Sort::Spaced),
            _ => (!amount.is_plain).then_some(Sort::Decorated),
        };
        Looks(sort, extra)
    }

    fn read_text<'a>(self, field: &Field<'a>, column: Type) -> (Looks, Cell<'a>) {
        if is_missing(field.raw) {
            let cell = if column == Type::Text { Cell::Text(field.text()) } else { Cell::Empty };
            return (Looks(Sort::Missing, None), cell);
        }
        let Some(date) = dates::read(field.raw) else {
            let sort = match field.raw {
                text if FAILURES.iter().any(|failure| text == failure.as_bytes()) => Sort::Failed,
                text if has_unit(text) => Sort::Unread,
                _ => Sort::Word,
            };
            return (Looks(sort, None), Cell::Text(self.unguarded(field)));
        };
        let sort = match date.dates {
            [_, None] => Sort::DayFirst,
            [None, _] => Sort::MonthFirst,
            [one, other] if one == other => Sort::Date,
            _ => Sort::EitherFirst,
        };
        let iso = if let Type::Dates(order) = column { date.in_iso(order) } else { None };
        (Looks(sort, date.has_short_year.then_some(Sort::ShortYear)), Cell::Text(iso.unwrap_or_else(|| field.text())))
    }

    /// A field's text, without the apostrophe that keeps a spreadsheet from running it as a formula.
    fn unguarded<'a>(self, field: &Field<'a>) -> Cow<'a, [u8]> {
        let apostrophes = field.raw.iter().take_while(|&&byte| byte == b'\'').count();
        let rest = &field.raw[apostrophes..];
        let is_guarded = apostrophes > 0
            && !self.is_sheet
            && (matches!(rest, [b'\t' | b'\r', ..])
                || matches!(rest.trim_ascii_start(), [b'=' | b'+' | b'-' | b'@', ..]));
        Field { raw: &field.raw[usize::from(is_guarded)..], ..*field }.text()
    }
}

fn spelled(number: f64) -> Vec<u8> {
    let mut text = Vec::new();
    numerals::push_exact(&mut text, number);
    text
}

fn is_missing(text: &[u8]) -> bool {
    let text = text.trim_ascii();
    MISSING_MARKS.iter().any(|mark| text.eq_ignore_ascii_case(mark.as_bytes()))
}

/// Whether a text is what fills the body of a table, and not its header: an amount, a date or a missing mark.
pub fn is_value(text: &[u8]) -> bool {
    amounts::read(text, Mark::Point).is_some() || is_missing(text) || dates::read(text).is_some()
}

/// Whether a text is a number and a short word, such as `12 kg`, or a currency's code and a number, such as `CHF 4.50`.
fn has_unit(text: &[u8]) -> bool {
    const LONGEST_UNIT: usize = 5;
    let is_number = |text| amounts::read(text, Mark::Point).is_some();
    match text {
        [b'0'..=b'9' | b'-', ..] => memchr::memrchr(b' ', text).is_some_and(|space| {
            let unit = &text[space + 1..];
            unit.len() <= LONGEST_UNIT && !unit.iter().any(u8::is_ascii_digit) && is_number(&text[..space])
        }),
        [b'A'..=b'Z', b'A'..=b'Z', b'A'..=b'Z', b' ', rest @ ..] => {
            rest.iter().any(|&byte| Mark::of(byte).is_some()) && is_number(rest)
        }
        _ => false,
    }
}
