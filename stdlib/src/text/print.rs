//! Values as text.

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};

use super::numerals;
use crate::support::{given, make_room, room_for, vector_length};

pub fn to_string(call: &Call, x: Value) -> Outcome<Value> {
    if x.kind() == Kind::String { Ok(x) } else { to_literal(call, x) }
}

pub fn to_literal(call: &Call, x: Value) -> Outcome<Value> {
    let mut room = [0; numerals::WHOLE_DIGITS];
    if let Some(digits) = x.as_number().and_then(|number| numerals::whole(number, &mut room)) {
        return call.string(digits);
    }
    let mut text = Vec::new();
    push_literal(call, &mut text, x)?;
    call.string(&text)
}

pub fn fixed(call: &Call, x: Value, digits: Value) -> Outcome<Value> {
    let (number, decimals) = (given!(x.as_number()), given!(digits.rounded().and_then(|n| usize::try_from(n).ok())));
    let mut text = room_for(call, numerals::LONGEST + decimals)?;
    numerals::push_fixed(&mut text, number, decimals);
    call.string(&text)
}

pub fn exact(call: &Call, x: Value) -> Outcome<Value> {
    let mut text = Vec::new();
    numerals::push_exact(&mut text, given!(x.as_number()));
    call.string(&text)
}

pub fn join(call: &Call, vector: Value, by: Value) -> Outcome<Value> {
    given!(call.text(by));
    vector_length(call, vector)?;
    join_range(call, vector, by, by)
}

pub fn join_range(call: &Call, x: Value, rows_by: Value, columns_by: Value) -> Outcome<Value> {
    let (rows_by, columns_by) = (given!(call.text(rows_by)), given!(call.text(columns_by)));
    call.complete(x)?;
    let cells = call.cells(x)?;
    let mut text = Vec::new();
    for row in 0..cells.rows() {
        for column in 0..cells.columns() {
            if row + column > 0 {
                push_bytes(call, &mut text, if column == 0 { rows_by } else { columns_by })?;
            }
            push_string(call, &mut text, cells.get(row, column))?;
        }
    }
    call.string(&text)
}

/// `toString(value)`.
pub fn text_of(call: &Call, value: Value) -> Outcome<Vec<u8>> {
    let mut text = Vec::new();
    push_string(call, &mut text, value).map(|()| text)
}

fn push_string(call: &Call, text: &mut Vec<u8>, value: Value) -> Outcome<()> {
    match call.text(value) {
        Some(bytes) => push_bytes(call, text, bytes),
        None => push_literal(call, text, value),
    }
}

fn push_bytes(call: &Call, text: &mut Vec<u8>, bytes: &[u8]) -> Outcome<()> {
    call.poll()?;
    make_room(call, text, bytes.len())?;
    text.extend_from_slice(bytes);
    Ok(())
}

fn push_literal(call: &Call, text: &mut Vec<u8>, value: Value) -> Outcome<()> {
    // This fixes the order in which cells are computed, and refuses a range that contains itself.
    call.complete(value)?;
    push_complete(call, text, value)
}

fn push_complete(call: &Call, text: &mut Vec<u8>, value: Value) -> Outcome<()> {
    call.poll()?;
    if value.kind() == Kind::Range {
        push_range(call, text, &call.cells(value)?)
    } else {
        push_single(call, text, value)
    }
}

fn push_range(call: &Call, text: &mut Vec<u8>, cells: &Cells) -> Outcome<()> {
    for row in 0..cells.rows() {
        for column in 0..cells.columns() {
            let before: &[u8] = match (row, column) {
                (0, 0) => b"{",
                (_, 0) => b";\n",
                _ => b", ",
            };
            push_bytes(call, text, before)?;
            push_complete(call, text, cells.get(row, column))?;
        }
    }
    push_bytes(call, text, b"}")
}

// Out of line, to keep the frames of the recursion small.
#[inline(never)]
fn push_single(call: &Call, text: &mut Vec<u8>, value: Value) -> Outcome<()> {
    if let Some(number) = value.as_number() {
        make_room(call, text, numerals::LONGEST)?;
        numerals::push_plain(text, number);
    } else if let Some(bytes) = call.text(value) {
        make_room(call, text, 2 * bytes.len() + 2)?;
        text.push(b'"');
        for &byte in bytes {
            text.extend(matches!(byte, b'"' | b'\\').then_some(b'\\'));
            text.push(byte);
        }
        text.push(b'"');
    } else {
        push_bytes(call, text, b"empty")?;
    }
    Ok(())
}
