//! `unique`, `groupBy` and `pivot`, which give a row or a cell for every key.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use extend_runtime::native::{Call, Groups};
use extend_runtime::{Kind, Outcome, Value};

use super::order::{Direction, Order};
use super::rows::{Rows, check_beside, key_count};
use super::summary::{Grouping, Summary};
use crate::support::{filled, given, misfit, parallel, room_for};

pub fn unique(call: &Call, x: Value) -> Outcome<Value> {
    let rows = Rows::counted(call, x, key_count(x))?.upright();
    let first_rows = call.groups(x, rows.width)?.first_rows;
    rows.gather(call, first_rows.len(), |group| first_rows[group] as usize)
}

/// The distinct keys of some rows, in ascending order.
struct Keys<'a> {
    rows: Rows<'a>,
    groups: Groups,
    order: Order,
}

impl<'a> Keys<'a> {
    fn of(call: &Call<'a>, keys: Value, count: usize) -> Outcome<Self> {
        let rows = Rows::counted(call, keys, count)?;
        let groups = call.groups(keys, rows.width)?;
        let (first_rows, directions) = (&groups.first_rows, filled(call, rows.width, Direction::Ascending)?);
        let cell = |group: usize, column| rows.get(first_rows[group] as usize, column);
        Ok(Self { rows, order: Order::by_columns(call, first_rows.len(), &directions, cell)?, groups })
    }

    fn count(&self) -> usize {
        self.groups.first_rows.len()
    }

    fn group_at(&self, place: usize) -> usize {
        self.order.row(place)
    }

    /// One column of the key that comes at a place.
    fn part(&self, place: usize, column: usize) -> Value {
        self.rows.get(self.groups.first_rows[self.group_at(place)] as usize, column)
    }
}

/// How many rows `values` has for some keys. `None` if there are no keys, or no values.
fn rows_beside(call: &Call, keys: Value, values: Value) -> Outcome<Option<usize>> {
    // One value beside a row of keys is a table that happens to have just one row.
    let is_one_row = values.size() == (1, 1) && values.kind() != Kind::Empty;
    let count = if is_one_row { keys.size().0 } else { key_count(keys) };
    Ok((keys.kind() != Kind::Empty && check_beside(call, keys, count, values)?).then_some(count))
}

pub fn group_by(call: &Call, keys: Value, values: Value, how: Value) -> Outcome<Value> {
    let summary = Summary::named(call, given!(call.text(how)))?;
    let count = given!(rows_beside(call, keys, values)?);
    let keys = Keys::of(call, keys, count)?;
    let (left, right) = (keys.rows.width, Rows::counted(call, values, count)?.width);
    let grouping = Grouping { of_row: &keys.groups.of_row, count: keys.count() };
    call.range(keys.count(), left + right, |table| {
        parallel::fill_rows(table, left + right, |place, row| {
            row[..left].iter_mut().enumerate().for_each(|(column, cell)| *cell = keys.part(place, column));
        });
        for column in 0..right {
            call.poll()?;
            let results = summary.of(call, grouping, values, column)?;
            parallel::fill_rows(table, left + right, |place, row| row[left + column] = results[keys.group_at(place)]);
        }
        Ok(())
    })
}

pub fn pivot(call: &Call, row_keys: Value, column_keys: Value, values: Value, how: Value) -> Outcome<Value> {
    let summary = Summary::named(call, given!(call.text(how)))?;
    let count = given!(rows_beside(call, row_keys, values)?);
    if given!(rows_beside(call, column_keys, values)?) != count {
        return Err(misfit(call, row_keys, column_keys, "there must be as many keys of each kind"));
    }
    if values.size() != (count, 1) && values.size() != (1, count) {
        return Err(misfit(call, row_keys, values, "a pivot table summarises one column of values"));
    }
    let (down, across) = (Keys::of(call, row_keys, count)?, Keys::of(call, column_keys, count)?);
    let (top, left) = (across.rows.width, down.rows.width);
    call.range(top + down.count(), left + across.count(), |table| {
        let pairs = Pairs::of(call, &down, &across)?;
        let results = summary.of(call, Grouping { of_row: &pairs.of_row, count: pairs.count }, values, 0)?;
        parallel::fill_rows(table, left + across.count(), |row, cells| {
            let (heads, body) = cells.split_at_mut(left);
            let Some(place) = row.checked_sub(top) else {
                return body.iter_mut().enumerate().for_each(|(place, cell)| *cell = across.part(place, row));
            };
            heads.iter_mut().enumerate().for_each(|(column, cell)| *cell = down.part(place, column));
            let numbers = &pairs.numbers[down.group_at(place) * across.count()..];
            for (place, cell) in body.iter_mut().enumerate() {
                let group = numbers[across.group_at(place)].load(Relaxed).checked_sub(1);
                *cell = group.map_or(Value::EMPTY, |group| results[group as usize]);
            }
        });
        Ok(())
    })
}

/// The groups of the rows that share a key of each kind. Only the pairs that occur are groups.
struct Pairs {
    of_row: Vec<u32>,
    count: usize,
    /// For each group of the first kind and each of the second, 1 more than the pair's group, or 0.
    numbers: Vec<AtomicU32>,
}

impl Pairs {
    fn of(call: &Call, first: &Keys, second: &Keys) -> Outcome<Self> {
        let (rows, mut count) = (first.rows.count, 0);
        let mut numbers = room_for(call, first.count() * second.count())?;
        numbers.resize_with(first.count() * second.count(), AtomicU32::default);
        let pair_of =
            |row: usize| first.groups.of_row[row] as usize * second.count() + second.groups.of_row[row] as usize;
        parallel::map(parallel::parts(rows), |rows| {
            // Most marks are there already, and reading them leaves them in every thread's cache.
            let marks = rows.map(|row| &numbers[pair_of(row)]);
            marks.filter(|mark| mark.load(Relaxed) == 0).for_each(|mark| mark.store(1, Relaxed));
        });
        for number in numbers.iter_mut().map(AtomicU32::get_mut).filter(|mark| **mark != 0) {
            count += 1;
            *number = count;
        }
        let mut of_row = filled(call, rows, 0)?;
        parallel::fill_rows(&mut of_row, 1, |row, group| group[0] = numbers[pair_of(row)].load(Relaxed) - 1);
        Ok(Self { of_row, count: count as usize, numbers })
    }
}
