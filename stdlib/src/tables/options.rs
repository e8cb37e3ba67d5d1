//! The options of `readTable`, which settle what it would otherwise guess.

use encoding_rs::Encoding;
use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use super::dates::Order;
use super::encoding;
use super::records::{self, NO_SEPARATOR};
use crate::support::{excerpt, listing, size_of_value};
use crate::text::amounts::Mark;
use crate::text::print::text_of;

/// Each option's name, and what its value must be.
const KNOWN: [(&str, &str); 9] = [
    ("sheet", "a name, or an index from 0"),
    ("skip", "a whole number of lines"),
    ("header", "1 if the first row names the columns, or else 0"),
    ("separator", "one ASCII character such as \";\", or \" \" for runs of spaces, or \"\" for none"),
    ("decimal", "\".\" or \",\""),
    ("encoding", "a name such as \"utf-8\", \"utf-16le\", \"windows-1252\" or \"shift_jis\""),
    ("dates", "\"dmy\" or \"mdy\""),
    ("text", "a header, or a row of them"),
    ("numbers", "a header, or a row of them"),
];

#[derive(Default)]
pub struct Options {
    pub sheet: Option<Value>,
    pub skip: Option<usize>,
    pub header: Option<bool>,
    pub separator: Option<u8>,
    pub decimal: Option<Mark>,
    pub encoding: Option<&'static Encoding>,
    pub dates: Option<Order>,
    pub text: Vec<ColumnName>,
    pub numbers: Vec<ColumnName>,
}

pub struct ColumnName {
    pub text: Vec<u8>,
    /// A Number that is no header counts columns from 0.
    pub index: Option<usize>,
}

impl Options {
    /// Reads rows of a name and a value. A value of `empty` leaves its option unset.
    pub fn of(call: &Call, rows: Value) -> Outcome<Self> {
        let mut options = Self::default();
        if rows.kind() == Kind::Empty {
            return Ok(options);
        }
        if rows.size().1 < 2 {
            let message = format!("options are rows of a name and a value, but these are {}", size_of_value(rows));
            return Err(call.error_with_hint(message, "write them as in `{\"skip\", 4; \"dates\", \"dmy\"}`"));
        }
        let mut seen = Vec::new();
        for row in 0..rows.size().0 {
            let name = text_of(call, call.cell(rows, row, 0)?)?;
            let Some(&(name, wanted)) = KNOWN.iter().find(|(known, _)| known.as_bytes() == name) else {
                let known = listing(&KNOWN.map(|(name, _)| name));
                return Err(call.error(format!("`readTable` has no option {}; it has {known}", excerpt(&name))));
            };
            for column in 1..rows.size().1 {
                let value = call.cell(rows, row, column)?;
                if value.kind() == Kind::Empty {
                    continue;
                }
                if seen.contains(&name) && !matches!(name, "text" | "numbers") {
                    let message = format!("the option `{name}` is given more than one value");
                    return Err(call.error_with_hint(message, "each option has a row of its own, after a semicolon"));
                }
                seen.push(name);
                if options.set(call, name, value)?.is_none() {
                    let given = excerpt(&text_of(call, value)?);
                    return Err(call.error(format!("the option `{name}` must be {wanted}, but is {given}")));
                }
            }
        }
        Ok(options)
    }

    /// Gives `None` if the option cannot have that value.
    fn set(&mut self, call: &Call, name: &str, value: Value) -> Outcome<Option<()>> {
        match (name, call.text(value), count_of(value)) {
            ("sheet", ..) if matches!(value.kind(), Kind::Number | Kind::String) => self.sheet = Some(value),
            ("skip", _, Some(lines)) => self.skip = Some(lines),
            ("header", _, Some(rows @ (0 | 1))) => self.header = Some(rows == 1),
            ("separator", Some(b""), _) => self.separator = Some(NO_SEPARATOR),
            ("separator", Some(&[byte]), _) if records::can_separate(byte) => self.separator = Some(byte),
            ("decimal", Some(&[byte @ (b'.' | b',')]), _) => self.decimal = Mark::of(byte),
            ("encoding", Some(label), _) if encoding::named(label).is_some() => self.encoding = encoding::named(label),
            ("dates", Some(b"dmy"), _) => self.dates = Some(Order::DayFirst),
            ("dates", Some(b"mdy"), _) => self.dates = Some(Order::MonthFirst),
            ("text", ..) => return add_names(call, value, &mut self.text),
            ("numbers", ..) => return add_names(call, value, &mut self.numbers),
            _ => return Ok(None),
        }
        Ok(Some(()))
    }
}

fn count_of(value: Value) -> Option<usize> {
    value.as_number().filter(|number| *number >= 0.0 && number.fract() == 0.0).map(|number| number as usize)
}

fn add_names(call: &Call, headers: Value, names: &mut Vec<ColumnName>) -> Outcome<Option<()>> {
    let (rows, columns) = headers.size();
    for index in 0..rows * columns {
        let header = call.cell(headers, index / columns, index % columns)?;
        match header.kind() {
            Kind::Empty => {}
            Kind::Range => return Ok(None),
            _ => names.push(ColumnName { text: text_of(call, header)?, index: count_of(header) }),
        }
    }
    Ok(Some(()))
}
