//! `mergesort`, `sort`, `sortBy` and `rank`.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

pub use super::order::key;
use super::order::{Direction, Order};
use super::rows::{Rows, check_beside, key_count};
use crate::support::{given, misfit, parallel, room_for, vector_length, whole};
use crate::text::print::text_of;

pub fn sort_rows(call: &Call, rows: Value, column: Value) -> Outcome<Value> {
    let width = rows.size().1;
    let column = i64::from(given!(column.rounded()));
    let column = if column < 0 { column + width as i64 } else { column };
    let column = given!(usize::try_from(column).ok().filter(|&column| column < width));
    let rows = Rows::of(call, rows)?;
    let order = Order::of(call, rows.count, Direction::Ascending, |row| rows.get(row, column))?;
    rows.gather(call, rows.count, |place| order.row(place))
}

pub fn sort(call: &Call, vector: Value, direction: Value) -> Outcome<Value> {
    vector_length(call, vector)?;
    sort_by(call, vector, vector, direction)
}

pub fn sort_by(call: &Call, rows: Value, keys: Value, direction: Value) -> Outcome<Value> {
    let count = key_count(keys);
    if !check_beside(call, keys, count, rows)? {
        return Ok(Value::EMPTY);
    }
    let (rows, columns) = (Rows::counted(call, rows, count)?, Rows::counted(call, keys, count)?);
    let directions = given!(directions(call, keys, columns.width, direction)?);
    let order = Order::by_columns(call, count, &directions, |row, column| columns.get(row, column))?;
    rows.gather(call, count, |place| order.row(place))
}

/// The direction of each of the `width` columns of keys, from one Number for all of them or one for each.
fn directions(call: &Call, keys: Value, width: usize, given: Value) -> Outcome<Option<Vec<Direction>>> {
    if ![(1, 1), (1, width), (width, 1)].contains(&given.size()) {
        return Err(misfit(call, keys, given, "give one direction, or one for each column of keys"));
    }
    let mut directions = room_for(call, width)?;
    for &cell in call.cells(given)?.row_major().iter().cycle().take(width) {
        directions.push(match cell.as_number() {
            None => return Ok(None),
            Some(1.0) => Direction::Ascending,
            Some(-1.0) => Direction::Descending,
            Some(_) => {
                let shown = String::from_utf8_lossy(&text_of(call, cell)?).into_owned();
                return Err(call.error_with_hint(
                    format!("the direction of a sort cannot be {shown}"),
                    "1 ascends and -1 descends; to sort by a column, write `sortBy(rows, rows[:, column])`",
                ));
            }
        });
    }
    Ok(Some(directions))
}

pub fn rank(call: &Call, vector: Value) -> Outcome<Value> {
    let cells = Rows::counted(call, vector, vector_length(call, vector)?)?;
    let order = Order::of(call, cells.count, Direction::Ascending, |row| cells.get(row, 0))?;
    let mut smaller = room_for(call, cells.count)?;
    smaller.resize_with(cells.count, AtomicU32::default);
    let key_at = |place: usize| key(cells.get(order.row(place), 0));
    call.detached(|| {
        parallel::map(parallel::parts(cells.count), |places| {
            // A part may begin among equal Numbers, of which the first is found by bisection.
            let (mut first, mut end, mut last) = (0, places.start, key_at(places.start));
            while first < end {
                let middle = first.midpoint(end);
                if key_at(middle) < last { first = middle + 1 } else { end = middle }
            }
            for place in places {
                if std::mem::replace(&mut last, key_at(place)) != last {
                    first = place;
                }
                smaller[order.row(place)].store(first as u32, Relaxed);
            }
        })
    });
    let (height, width) = vector.size();
    call.range(height, width, |ranks| {
        parallel::fill_rows(ranks, 1, |row, rank| {
            rank[0] = match cells.get(row, 0).as_number() {
                None => Value::EMPTY,
                Some(number) if number.is_nan() => Value::number(number),
                Some(_) => whole(1 + smaller[row].load(Relaxed) as usize),
            }
        });
        Ok(())
    })
}
