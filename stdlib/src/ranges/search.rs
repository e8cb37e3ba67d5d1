//! Finding a value in a vector, computing only the cells on the way to it.

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use super::sort;
use crate::support::{excerpt, listing, vector_length, whole};
use crate::text::print::text_of;

pub fn first_match(call: &Call, vector: Value, x: Value) -> Outcome<Value> {
    vector_length(call, vector)?;
    Ok(call.first_match(vector, &[x])?.map_or(Value::EMPTY, whole))
}

/// Finds the first `x` in a vector that is in the order that `mergesort` gives.
pub fn bisect(call: &Call, sorted: Value, x: Value) -> Outcome<Value> {
    let length = vector_length(call, sorted)?;
    let place = |value| (sort::key(value), call.text(value));
    let (mut low, mut high, wanted) = (0, length, place(x));
    while low < high {
        let middle = low.midpoint(high);
        if place(element(call, sorted, middle)?) < wanted { low = middle + 1 } else { high = middle }
    }
    Ok(if low < length && call.equal(element(call, sorted, low)?, x)? { whole(low) } else { Value::EMPTY })
}

fn element(call: &Call, vector: Value, index: usize) -> Outcome<Value> {
    if vector.size().0 == 1 { call.cell(vector, 0, index) } else { call.cell(vector, index, 0) }
}

/// Finds the one column that has `name` in its first row. A Number, such as a year, may be a name too.
pub fn column_named(call: &Call, table: Value, name: Value) -> Outcome<Value> {
    if table.kind() != Kind::Range || !matches!(name.kind(), Kind::String | Kind::Number) {
        return Ok(Value::EMPTY);
    }
    let header = |column| {
        let cell = call.cell(table, 0, column)?;
        if matches!(cell.kind(), Kind::Empty | Kind::Range) { Ok(Vec::new()) } else { text_of(call, cell) }
    };
    let (headers, name) = ((0..table.size().1).map(header).collect::<Outcome<Vec<_>>>()?, text_of(call, name)?);
    let folded = |text: &[u8]| match str::from_utf8(text) {
        Ok(text) => text.trim().to_lowercase().into_bytes(),
        Err(_) => text.trim_ascii().to_ascii_lowercase(),
    };
    let wanted = folded(&name);
    let alike: Vec<usize> = (0..headers.len()).filter(|&column| folded(&headers[column]) == wanted).collect();
    let same: Vec<usize> = alike.iter().copied().filter(|&column| headers[column] == name).collect();
    match (&alike[..], &same[..]) {
        (&[column], _) | (_, &[column]) => Ok(whole(column)),
        ([], _) => {
            Err(call.error(format!("no column is named {}; the headers are {}", excerpt(&name), listing(&headers))))
        }
        ([first, second, ..], _) => Err(call.error_with_hint(
            format!("columns {first} and {second} are both named {}", excerpt(&name)),
            format!("select one by its index, as in `table[1:, {first}]`"),
        )),
    }
}
