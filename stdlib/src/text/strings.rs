//! Functions on the bytes of Strings.

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use crate::support::{given, make_room, padded_range, room_for, vector_length, whole};

/// A String of up to so many bytes is changed on the stack.
const SHORT: usize = 128;

pub fn length(s: Value) -> Option<f64> {
    Some(s.as_text()?.len() as f64)
}

pub fn to_upper(call: &Call, s: Value) -> Outcome<Value> {
    changed(call, s, <[u8]>::make_ascii_uppercase)
}

pub fn to_lower(call: &Call, s: Value) -> Outcome<Value> {
    changed(call, s, <[u8]>::make_ascii_lowercase)
}

pub fn reverse(call: &Call, s: Value) -> Outcome<Value> {
    changed(call, s, <[u8]>::reverse)
}

#[inline]
fn changed(call: &Call, s: Value, change: impl FnOnce(&mut [u8])) -> Outcome<Value> {
    let text = given!(call.text(s));
    let (mut short, mut long) = ([0; SHORT], Vec::new());
    let bytes = match short.get_mut(..text.len()) {
        Some(short) => short,
        None => {
            make_room(call, &mut long, text.len())?;
            long.resize(text.len(), 0);
            &mut long[..]
        }
    };
    bytes.copy_from_slice(text);
    change(bytes);
    if bytes == text { Ok(s) } else { call.string(bytes) }
}

/// Makes a String of a part of the String `s`. One that is all of `s` needs no memory.
#[inline]
fn part_of(call: &Call, s: Value, part: impl FnOnce(&[u8]) -> &[u8]) -> Outcome<Value> {
    let text = given!(call.text(s));
    match part(text) {
        part if part.len() == text.len() => Ok(s),
        part => call.string(part),
    }
}

pub fn trim(call: &Call, s: Value) -> Outcome<Value> {
    part_of(call, s, |text| without_leading_space(without_trailing_space(text)))
}

pub fn trim_left(call: &Call, s: Value) -> Outcome<Value> {
    part_of(call, s, without_leading_space)
}

pub fn trim_right(call: &Call, s: Value) -> Outcome<Value> {
    part_of(call, s, without_trailing_space)
}

/// As C's `isspace`: Rust's own test leaves out the vertical tab.
fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

pub fn without_leading_space(text: &[u8]) -> &[u8] {
    &text[text.iter().take_while(|byte| is_space(byte)).count()..]
}

fn without_trailing_space(text: &[u8]) -> &[u8] {
    &text[..text.len() - text.iter().rev().take_while(|byte| is_space(byte)).count()]
}

pub fn left(call: &Call, s: Value, n: Value) -> Outcome<Value> {
    substring(call, s, whole(0), n)
}

pub fn right(call: &Call, s: Value, n: Value) -> Outcome<Value> {
    let n = given!(amount(n));
    part_of(call, s, |text| &text[text.len().saturating_sub(n)..])
}

pub fn substring(call: &Call, s: Value, start: Value, n: Value) -> Outcome<Value> {
    let (start, n) = (i64::from(given!(start.rounded())), given!(amount(n)));
    part_of(call, s, |text| {
        let inside = |index: i64| index.clamp(0, text.len() as i64) as usize;
        &text[inside(start)..inside(start + n as i64)]
    })
}

pub fn repeat(call: &Call, s: Value, n: Value) -> Outcome<Value> {
    let text = given!(call.text(s));
    padded(call, b"", text, text.len().saturating_mul(given!(amount(n))))
}

pub fn pad_left(call: &Call, s: Value, pad: Value, width: Value) -> Outcome<Value> {
    let (text, pad, width) = (given!(call.text(s)), given!(call.text(pad)), given!(amount(width)));
    padded(call, text, pad, if pad.is_empty() { 0 } else { width.saturating_sub(text.len()) })
}

/// `text` after the first `length` bytes of `pad` over and over.
fn padded(call: &Call, text: &[u8], pad: &[u8], length: usize) -> Outcome<Value> {
    let mut bytes = room_for(call, length.saturating_add(text.len()))?;
    bytes.extend_from_slice(&pad[..length.min(pad.len())]);
    while bytes.len() < length {
        bytes.extend_from_within(..bytes.len().min(length - bytes.len()));
    }
    bytes.extend_from_slice(text);
    call.string(&bytes)
}

/// A count, of which a negative one is none.
fn amount(n: Value) -> Option<usize> {
    n.rounded().map(|n| n.max(0) as usize)
}

pub fn byte_at(s: Value, i: Value) -> Option<f64> {
    let (text, i) = (s.as_text()?, i.rounded()? as isize);
    let index = if i < 0 { text.len().checked_add_signed(i)? } else { i as usize };
    text.get(index).map(|&byte| byte.into())
}

pub fn to_codes(call: &Call, s: Value) -> Outcome<Value> {
    let text = given!(call.text(s));
    call.range(1, text.len(), |cells| {
        cells.iter_mut().zip(text).for_each(|(cell, &byte)| *cell = Value::number(byte.into()));
        Ok(())
    })
}

pub fn from_codes(call: &Call, vector: Value) -> Outcome<Value> {
    if vector.kind() == Kind::Empty {
        return call.string(b"");
    }
    vector_length(call, vector)?;
    let codes = call.cells(vector)?.row_major();
    let bytes: Option<Vec<u8>> = codes.iter().map(|code| code.rounded()?.try_into().ok()).collect();
    call.string(&given!(bytes))
}

pub fn split(call: &Call, s: Value, by: Value) -> Outcome<Value> {
    let parts = strings_between(call, given!(call.text(s)), given!(call.text(by)))?;
    call.range(parts.len(), 1, |cells| {
        cells.copy_from_slice(&parts);
        Ok(())
    })
}

pub fn split_to_range(call: &Call, s: Value, rows_by: Value, columns_by: Value) -> Outcome<Value> {
    let (text, rows_by, columns_by) = (given!(call.text(s)), given!(call.text(rows_by)), given!(call.text(columns_by)));
    let rows = parts_between(text, rows_by).map(|row| strings_between(call, row, columns_by));
    padded_range(call, &rows.collect::<Outcome<Vec<_>>>()?)
}

fn strings_between(call: &Call, text: &[u8], by: &[u8]) -> Outcome<Vec<Value>> {
    let mut strings = Vec::new();
    for part in parts_between(text, by) {
        call.poll()?;
        make_room(call, &mut strings, 1)?;
        strings.push(call.string(part)?);
    }
    Ok(strings)
}

/// An empty separator stands between every two bytes.
fn parts_between<'a>(text: &'a [u8], by: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
    let separators = memchr::memmem::find_iter(text, by).filter(|at| !by.is_empty() || (1..text.len()).contains(at));
    let mut start = 0;
    separators.chain([text.len()]).map(move |end| &text[std::mem::replace(&mut start, end + by.len())..end])
}
