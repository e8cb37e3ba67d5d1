//! The options of `readTable`, which settle what it would otherwise guess.

use encoding_rs::Encoding;
use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use super::dates::Order;
use super::encoding;
use super::records::{self, NO_SEPARATOR};
use crate::text::amounts::Mark;
use crate::text::options::Known;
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
    pub fn of(call: &Call, rows: Value) -> Outcome<Self> {
        let example = r#"{"skip", 4; "dates", "dmy"}"#;
        let known = Known { function: "readTable", options: &KNOWN, repeatable: &["text", "numbers"], example };
        let mut options = Self::default();
        known.read(call, rows, |name, value| options.set(call, name, value))?;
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
