//! `readCSV`, as far as the encoding, and `writeCSV`.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};

use super::read::{self, Given};
use super::source::{Remark, Source};
use crate::io::whole::write_whole;
use crate::support::{given, parallel};
use crate::text::numerals;
use crate::text::print::text_of;

pub fn read(call: &Call, path: Value) -> Outcome<Value> {
    let source = Source::open(call, given!(call.text(path)))?;
    let mut given = Given::default();
    let utf_16 = utf_16_of(&source, &mut given).map_err(|remark| source.error(call, remark))?;
    let Some(encoding) = utf_16 else { return read::table(call, &source, given) };
    call.reserve(source.length.saturating_mul(3))?;
    let bytes = source.read(given.start..source.length).map_err(|error| source.error(call, error.into()))?;
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes);
    let damage = text.find(char::REPLACEMENT_CHARACTER).filter(|_| is_damaged);
    let decoded = Source::in_memory(source.name.clone(), text.into_owned().into_bytes());
    drop(bytes);
    match damage {
        Some(at) => Err(decoded.error(call, Remark::at(at, "this is not valid UTF-16; the file may be cut short"))),
        None => read::table(call, &decoded, Given { start: 0, ..given }),
    }
}

/// The kind of UTF-16 that the file is, if any. Notes a byte-order mark in `given`, and refuses what is not text.
fn utf_16_of(source: &Source, given: &mut Given) -> Result<Option<&'static Encoding>, Remark> {
    let head = source.read(0..4096)?;
    match &head[..] {
        [b'P', b'K', 3, 4, ..] => {
            Err(Remark::new("it is a workbook or a ZIP file").hint("`readXLSX` reads workbooks"))?
        }
        [0x1F, 0x8B, ..] => {
            Err(Remark::new("it is compressed").hint("pipe it through `zcat`, and read the path \"-\""))?
        }
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, 0xFE, 0xFF, ..] => Err(Remark::new("it is UTF-32").hint("save it as UTF-8"))?,
        _ => {}
    }
    if let Some((encoding, length)) = Encoding::for_bom(&head) {
        given.start = length;
        return Ok((encoding != UTF_8).then_some(encoding));
    }
    let Some(zero) = memchr::memchr(0, &head) else { return Ok(None) };
    // In UTF-16, every other byte of digits and separators is zero.
    let zeros = |parity| head.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
    let encoding = match [zeros(0), zeros(1)] {
        [even, odd] if 8 * odd > head.len() && odd > 8 * even => UTF_16LE,
        [even, odd] if 8 * even > head.len() && even > 8 * odd => UTF_16BE,
        _ => return Err(Remark::at(zero, "it holds a zero byte, so it is not text")),
    };
    given
        .warnings
        .push(Remark::at(0, format!("there is no byte-order mark; the encoding is guessed to be {}", encoding.name())));
    Ok(Some(encoding))
}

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
