//! Writes a table as text, with a separator between its fields.

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};

use crate::io::whole::write_whole;
use crate::support::{given, parallel};
use crate::text::numerals;
use crate::text::print::text_of;

pub fn write(call: &Call, path: Value, x: Value) -> Outcome<Value> {
    const CELLS_PER_TASK: usize = 1 << 13;
    const TASKS_AT_ONCE: usize = 64;
    let name = given!(call.text(path));
    call.complete(x)?;
    let cells = call.cells(x)?;
    let count = cells.rows() * cells.columns();
    write_whole(call, name, |sink| {
        let mut text = Vec::new();
        for start in (0..count).step_by(CELLS_PER_TASK * TASKS_AT_ONCE) {
            let tasks = (start..count).step_by(CELLS_PER_TASK).take(TASKS_AT_ONCE);
            for (numbers, gaps) in
                parallel::map(tasks, |first| write_numbers(&cells, first..count.min(first + CELLS_PER_TASK)))
            {
                let mut done = 0;
                for (at, value) in gaps {
                    text.extend_from_slice(&numbers[std::mem::replace(&mut done, at)..at]);
                    match call.text(value) {
                        Some(field) => push_text(&mut text, field),
                        None => push_text(&mut text, &text_of(call, value)?),
                    }
                }
                text.extend_from_slice(&numbers[done..]);
                sink(&text)?;
                text.clear();
            }
        }
        Ok(())
    })
    .map(|()| path)
}

/// The text of some cells, in row-major order, and the places in it where Strings and Ranges belong.
fn write_numbers(cells: &Cells, indices: std::ops::Range<usize>) -> (Vec<u8>, Vec<(usize, Value)>) {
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
        text.extend_from_slice(if index % width == width - 1 { b"\r\n" } else { b"," });
    }
    (text, gaps)
}

fn push_text(text: &mut Vec<u8>, field: &[u8]) {
    // A spreadsheet runs what starts like a formula, even in quotes, unless an apostrophe comes first.
    let is_formula = matches!(field.first(), Some(b'\t' | b'\r'))
        || matches!(field.trim_ascii_start(), [b'=' | b'+' | b'-' | b'@', ..]);
    let guarded = is_formula.then(|| [b"'", field].concat());
    let field = guarded.as_deref().unwrap_or(field);
    // Other readers take other separators, and drop the spaces around a bare field.
    let is_special = |byte: &u8| matches!(byte, b',' | b';' | b'\t' | b'|' | b'"' | b'\r' | b'\n');
    if !field.is_empty() && field.trim_ascii().len() == field.len() && !field.iter().any(is_special) {
        return text.extend_from_slice(field);
    }
    text.push(b'"');
    let start = text.len();
    text.resize(start + 2 * field.len(), 0);
    let (_, _, length) = csv_core::quote(field, &mut text[start..], b'"', b'\\', true);
    text.truncate(start + length);
    text.push(b'"');
}
