//! `lookup`, `sumif`, `avgif` and `countif`, which ask about one key. The runtime shares one pass among many calls.

use std::borrow::Cow;

use extend_runtime::abi::Aggregate;
use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};
use extend_scheduler::OrderedSum;

use super::rows::{check_beside, key_count};
use crate::support::{given, misfit};

/// A key, and how many rows there are to compare it with.
struct Search<'a> {
    /// A value for each column of the keys.
    key: Cow<'a, [Value]>,
    count: usize,
}

impl<'a> Search<'a> {
    /// Gives `None` if `empty` stands where a row of keys is needed.
    #[inline]
    fn of(call: &Call<'a>, keys: Value, key: &'a Value) -> Outcome<Option<Self>> {
        let (height, width) = keys.size();
        // A table may happen to have just one row, which then differs from a vector only by the shape of the key.
        let is_table =
            width > 1 && (height > 1 || key.size() == (1, width) && call.cell(keys, 0, 0)?.kind() != Kind::Range);
        if !is_table {
            return Ok(Some(Self { key: std::slice::from_ref(key).into(), count: key_count(keys) }));
        }
        if key.kind() == Kind::Empty {
            return Ok(None);
        }
        if ![(1, width), (width, 1)].contains(&key.size()) {
            return Err(misfit(call, keys, *key, "each row is a key, so the key must have a cell for each column"));
        }
        Ok(Some(Self { key: call.cells(*key)?.row_major(), count: height }))
    }

    /// The same, with `values` that must have a row for each key.
    #[inline]
    fn beside(call: &Call<'a>, keys: Value, key: &'a Value, values: Value) -> Outcome<Option<Self>> {
        let Some(search) = Self::of(call, keys, key)? else { return Ok(None) };
        Ok(check_beside(call, keys, search.count, values)?.then_some(search))
    }

    fn is_in_row(&self, call: &Call, keys: Value, row: usize) -> Outcome<bool> {
        for (column, &part) in self.key.iter().enumerate() {
            let cell = if keys.size().0 == self.count { call.cell(keys, row, column) } else { call.cell(keys, 0, row) };
            if !call.equal(cell?, part)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

pub fn lookup(call: &Call, keys: Value, values: Value, key: Value) -> Outcome<Value> {
    let search = given!(Search::beside(call, keys, &key, values)?);
    let row = given!(call.first_match(keys, &search.key)?);
    match values.size() {
        (height, _) if height != search.count => call.cell(values, 0, row),
        (_, 1) => call.cell(values, row, 0),
        _ => call.row(values, row),
    }
}

pub fn count_if(call: &Call, keys: Value, key: Value) -> Outcome<Value> {
    call.aggregate_by_key(Aggregate::Count, keys, &given!(Search::of(call, keys, &key)?).key, None)
}

pub fn sum_if(call: &Call, keys: Value, key: Value, values: Value) -> Outcome<Value> {
    aggregate_if(call, Aggregate::Sum, keys, key, values)
}

pub fn average_if(call: &Call, keys: Value, key: Value, values: Value) -> Outcome<Value> {
    aggregate_if(call, Aggregate::Average, keys, key, values)
}

/// `kind` is a sum or an average.
fn aggregate_if(call: &Call, kind: Aggregate, keys: Value, key: Value, values: Value) -> Outcome<Value> {
    let search = given!(Search::beside(call, keys, &key, values)?);
    let (height, width) = values.size();
    if height != search.count || width == 1 {
        return call.aggregate_by_key(kind, keys, &search.key, Some(values));
    }
    // The runtime's tables hold one column of values, so several take a pass for each call.
    let (mut sum, mut numbers) = (OrderedSum::default(), 0);
    for row in 0..height {
        call.poll()?;
        let is_wanted = search.is_in_row(call, keys, row)?;
        for column in 0..width {
            let number = if is_wanted { call.cell(values, row, column)?.as_number() } else { None };
            sum.add(number.unwrap_or(0.0));
            numbers += u64::from(number.is_some());
        }
    }
    Ok(match kind {
        Aggregate::Average if numbers == 0 => Value::EMPTY,
        Aggregate::Average => Value::number(sum.total() / numbers as f64),
        _ => Value::number(sum.total()),
    })
}
