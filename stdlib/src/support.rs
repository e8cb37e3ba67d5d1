//! What many natives do: check their arguments, and get memory without the risk of an abort.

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

/// A length or an index as a Number.
pub fn whole(number: usize) -> Value {
    Value::number(number as f64)
}

/// A size as messages show it.
pub fn size_of_value(value: Value) -> String {
    let (rows, columns) = value.size();
    format!("{rows} × {columns}")
}

/// The error for two arguments whose sizes break `rule`.
pub fn misfit(call: &Call, a: Value, b: Value, rule: &str) -> Failed {
    call.error_with_hint(format!("dimensions do not fit: {} and {}", size_of_value(a), size_of_value(b)), rule)
}

/// The number of cells of a row or a column.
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
    // Twice over: the vector may double, and what it holds is usually copied into a value.
    let bytes = items.len().saturating_add(more).saturating_mul(size_of::<T>());
    call.reserve(bytes.saturating_mul(2))?;
    fallibly(|| items.try_reserve(more))
        .map_err(|_| call.error(format!("out of memory: there is no room for {bytes} bytes")))
}

/// Gives up before long arithmetic if the work is only a guess, with little time allowed for it.
pub fn expect_multiplications(call: &Call, count: usize) -> Outcome<()> {
    // About as long as filling this many bytes takes, and never so many as to seem too much memory.
    call.reserve((count / 8).min(128 << 20))
}

/// An empty vector with room for `count` items.
pub fn room_for<T>(call: &Call, count: usize) -> Outcome<Vec<T>> {
    let mut items = Vec::new();
    make_room(call, &mut items, count).map(|()| items)
}

/// The range with these rows, of which the short ones are padded with `empty`.
pub fn padded_range(call: &Call, rows: &[Vec<Value>]) -> Outcome<Value> {
    let width = rows.iter().map(Vec::len).max().unwrap_or(1);
    call.range(rows.len(), width, |cells| {
        cells.chunks_mut(width).zip(rows).for_each(|(cells, row)| cells[..row.len()].copy_from_slice(row));
        Ok(())
    })
}

/// A user's text as a message shows it: on one line, in backquotes, and cut short if it is long.
pub fn excerpt(text: &[u8]) -> String {
    const LONGEST: usize = 40;
    let text = String::from_utf8_lossy(text);
    let shown: String = text.chars().take(LONGEST).map(|c| if c.is_control() { ' ' } else { c }).collect();
    format!("`{shown}{}`", if text.chars().nth(LONGEST).is_some() { "…" } else { "" })
}

/// Names for a message: the first few, and how many more there are.
pub fn listing<T: AsRef<[u8]>>(names: &[T]) -> String {
    const MOST: usize = 40;
    let shown = names.iter().take(MOST).map(|name| excerpt(name.as_ref())).collect::<Vec<_>>().join(", ");
    if names.len() > MOST { format!("{shown} and {} more", names.len() - MOST) } else { shown }
}
