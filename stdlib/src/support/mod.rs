//! What many natives do: check their arguments, get memory without the risk of an abort, and share work among threads.

pub mod parallel;

use extend_runtime::native::Call;
use extend_runtime::{Failed, Outcome, Value, fallibly};

/// Unwraps an argument that has the right type, or else makes the function give `empty`.
macro_rules! given {
    ($argument:expr) => {
        match $argument {
            Some(argument) => argument,
            None => return Ok(extend_runtime::Value::EMPTY),
        }
    };
}
pub(crate) use given;

/// Makes a Number of a length or an index.
pub fn whole(number: usize) -> Value {
    Value::number(number as f64)
}

/// Gives the size of a value as messages show it.
pub fn size_of_value(value: Value) -> String {
    let (rows, columns) = value.size();
    format!("{rows} × {columns}")
}

/// Makes the error for two arguments whose sizes break `rule`.
pub fn misfit(call: &Call, a: Value, b: Value, rule: &str) -> Failed {
    call.error_with_hint(format!("dimensions do not fit: {} and {}", size_of_value(a), size_of_value(b)), rule)
}

/// Counts the cells of a row or a column. Any other shape is an error.
pub fn vector_length(call: &Call, vector: Value) -> Outcome<usize> {
    match vector.size() {
        (1, length) | (length, 1) => Ok(length),
        _ => Err(call.error_with_hint(
            format!("dimensions do not fit: a row or a column is needed, and this is {}", size_of_value(vector)),
            "select one, as in `x[:, 0]`, or `flatten` the range",
        )),
    }
}

/// Makes room for `more` items.
#[inline]
pub fn make_room<T>(call: &Call, items: &mut Vec<T>, more: usize) -> Outcome<()> {
    if items.capacity() - items.len() >= more {
        return Ok(());
    }
    // Twice the bytes are reserved, since the vector may double and its contents are usually copied into a value.
    let bytes = items.len().saturating_add(more).saturating_mul(size_of::<T>());
    call.reserve(bytes.saturating_mul(2))?;
    fallibly(|| items.try_reserve(more))
        .map_err(|_| call.error(format!("out of memory: there is no room for {bytes} bytes")))
}

/// Announces long arithmetic, so that a thread that is only speculating can give up before it starts.
pub fn expect_multiplications(call: &Call, count: usize) -> Outcome<()> {
    // Eight multiplications take about as long as filling a byte. The cap keeps the request from exceeding the memory.
    call.reserve((count / 8).min(128 << 20))
}

/// Makes an empty vector with room for `count` items.
pub fn room_for<T>(call: &Call, count: usize) -> Outcome<Vec<T>> {
    let mut items = Vec::new();
    make_room(call, &mut items, count).map(|()| items)
}

/// Makes a vector of `count` copies of an item.
pub fn filled<T: Clone>(call: &Call, count: usize, item: T) -> Outcome<Vec<T>> {
    let mut items = room_for(call, count)?;
    items.resize(count, item);
    Ok(items)
}

/// Makes a range of these rows, and pads the short ones with `empty`.
pub fn padded_range(call: &Call, rows: &[Vec<Value>]) -> Outcome<Value> {
    let width = rows.iter().map(Vec::len).max().unwrap_or(1);
    call.range(rows.len(), width, |cells| {
        cells.chunks_mut(width).zip(rows).for_each(|(cells, row)| cells[..row.len()].copy_from_slice(row));
        Ok(())
    })
}

/// Quotes a user's text for a message: on one line, in backquotes, and cut short if it is long.
pub fn excerpt(text: &[u8]) -> String {
    const LONGEST: usize = 40;
    let text = String::from_utf8_lossy(text);
    let shown: String = text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}

/// Lists the first few names for a message, and says how many more there are.
pub fn listing<T: AsRef<[u8]>>(names: &[T]) -> String {
    const MOST: usize = 40;
    let shown = names.iter().take(MOST).map(|name| excerpt(name.as_ref())).collect::<Vec<_>>().join(", ");
    if names.len() > MOST { format!("{shown} and {} more", names.len() - MOST) } else { shown }
}
