//! Writes a table as text, with a separator between its fields.

use std::ops::Range;

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};

use crate::io::whole::write_whole;
use crate::support::parallel;
use crate::text::numerals;
use crate::text::print::text_of;

const CELLS_PER_TASK: usize = 1 << 13;
const TASKS_AT_ONCE: usize = 64;

#[derive(Clone, Copy)]
pub struct Dialect {
    separator: u8,
    /// Whether to mark the Strings that `readTable` could take for something else. `writeCSV` leaves them bare.
    is_unambiguous: bool,
}

impl Dialect {
    pub const PLAIN_CSV: Self = Self { separator: b',', is_unambiguous: false };

    pub fn unambiguous(separator: u8) -> Self {
        Self { separator, is_unambiguous: true }
    }

    /// A spreadsheet runs what starts like a formula, even in quotes, unless an apostrophe comes first.
    fn needs_guard(self, mut field: &[u8]) -> bool {
        // A String that already looks guarded gets one more apostrophe, since the reader takes one off.
        while let (true, [b'\'', rest @ ..]) = (self.is_unambiguous, field) {
            field = rest;
        }
        matches!(field.first(), Some(b'\t' | b'\r'))
            || matches!(field.trim_ascii_start(), [b'=' | b'+' | b'-' | b'@', ..])
    }

    fn needs_quotes(self, field: &[u8], is_only_column: bool) -> bool {
        // Other readers take other separators, and drop the spaces around a bare field.
        let is_special = |byte: &u8| matches!(byte, b',' | b';' | b'\t' | b'|' | b'"' | b'\r' | b'\n');
        // A bare field could pass for a comment, for a byte-order mark, or for columns that are aligned by spaces.
        let could_mislead = || {
            field.starts_with(b"#")
                || field.starts_with("\u{feff}".as_bytes())
                || (is_only_column && field.contains(&b' '))
        };
        field.is_empty()
            || field.trim_ascii().len() < field.len()
            || field.iter().any(is_special)
            || (self.is_unambiguous && could_mislead())
    }

    fn push_field(self, text: &mut Vec<u8>, field: &[u8], is_only_column: bool) {
        let guarded = self.needs_guard(field).then(|| [b"'", field].concat());
        let field = guarded.as_deref().unwrap_or(field);
        if !self.needs_quotes(field, is_only_column) {
            return text.extend_from_slice(field);
        }
        text.push(b'"');
        let start = text.len();
        text.resize(start + 2 * field.len(), 0);
        let (_, _, length) = csv_core::quote(field, &mut text[start..], b'"', b'\\', true);
        text.truncate(start + length);
        text.push(b'"');
    }
}

pub fn write(call: &Call, path: &[u8], cells: &Cells, dialect: Dialect) -> Outcome<()> {
    let (count, is_only_column) = (cells.rows() * cells.columns(), cells.columns() == 1);
    write_whole(call, path, |sink| {
        let mut text = Vec::new();
        for start in (0..count).step_by(CELLS_PER_TASK * TASKS_AT_ONCE) {
            let tasks = (start..count).step_by(CELLS_PER_TASK).take(TASKS_AT_ONCE);
            let spell = |first| spell_numbers(cells, first..count.min(first + CELLS_PER_TASK), dialect.separator);
            for (numbers, gaps) in parallel::map(tasks, spell) {
                let mut done = 0;
                for (at, value) in gaps {
                    text.extend_from_slice(&numbers[std::mem::replace(&mut done, at)..at]);
                    match call.text(value) {
                        Some(field) => dialect.push_field(&mut text, field, is_only_column),
                        None => dialect.push_field(&mut text, &text_of(call, value)?, is_only_column),
                    }
                }
                text.extend_from_slice(&numbers[done..]);
                sink(&text)?;
                text.clear();
            }
        }
        Ok(())
    })
}

/// The text of some cells, in row-major order, and the places in it where Strings and Ranges belong.
fn spell_numbers(cells: &Cells, indices: Range<usize>, separator: u8) -> (Vec<u8>, Vec<(usize, Value)>) {
    let (mut text, mut gaps, width) = (Vec::new(), Vec::new(), cells.columns());
    for index in indices {
        let value = cells.get(index / width, index % width);
        match value.as_number() {
            Some(number) => numerals::push_exact(&mut text, number),
            None if value.kind() != Kind::Empty => gaps.push((text.len(), value)),
            // A line with nothing on it would not count as a row.
            None if width == 1 => text.extend_from_slice(b"\"\""),
            None => {}
        }
        if index % width == width - 1 { text.extend_from_slice(b"\r\n") } else { text.push(separator) }
    }
    (text, gaps)
}
