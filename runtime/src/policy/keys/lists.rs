//! A list of the rows of each key, for a formula whose values depend on the key that is wanted.
//!
//! ```text
//! [n, 1] deviation := #branch == name ? #amount - mean : empty;
//! ```
//!
//! No one pass can add these up for all keys. But an aggregate need evaluate the formula only in its own key's rows, and
//! so all keys together evaluate it once for each row.

use super::{as_table, new_table};
use crate::abi::Aggregate;
use crate::cost;
use crate::eval::{Allowance, Outcome, Range, Store, Worker};
use crate::geometry::Interval;
use crate::keys::{KeySet, RUN, Totals};
use crate::policy::range::to_block;
use crate::value::Value;

/// A kernel goes through this many rows while a thunk computes one.
const ROWS_FOR_A_THUNK: i64 = 64;

/// A pair: the table from each key to where its list begins, and the lists. Each is its length and then its row-major
/// positions. The thread must be speculating.
pub fn of_keys(worker: &Worker, keys: &[Range], most_keys: usize) -> Outcome<Value> {
    worker.events().used("lists of rows");
    let rows = keys[0].cells();
    if !worker.model().fits(keys[0].bounds()) || rows > i64::from(i32::MAX / 2) {
        return Err(worker.decline());
    }
    let stored = |range| to_block(worker, range).inspect(|block| worker.pin_object(block.raw().first));
    let blocks = keys.iter().map(stored).collect::<Outcome<Vec<_>>>()?;
    let (mut set, mut of_row) = (KeySet::new(keys.len()), vec![0; rows as usize]);
    for (run, numbers) in Interval::new(0, rows).pieces(RUN as i64).zip(of_row.chunks_mut(RUN)) {
        let width = keys[0].columns();
        let cells = blocks.iter().flat_map(|block| run.indices().map(move |at| block.get(at / width, at % width)));
        set.number_rows(&Vec::from_iter(cells.collect::<Vec<_>>().chunks(numbers.len())), numbers);
        worker.count(run.len() * 2 * cost::KEYED_ROW);
        worker.poll()?;
        if set.count() > most_keys {
            return Err(worker.decline());
        }
    }
    let mut lengths = vec![0u32; set.count()];
    of_row.iter().for_each(|&number| lengths[number as usize] += 1);
    let start = |next: &mut u32, length: &u32| Some(std::mem::replace(next, *next + length + 1));
    let starts: Vec<u32> = lengths.iter().scan(0, start).collect();
    let lists = Store::literal(worker, rows + set.count() as i64, 1, |cells| {
        starts.iter().zip(&lengths).for_each(|(&at, &length)| cells[at as usize] = Value::number(length.into()));
        let mut ends = starts.clone();
        for (position, &number) in of_row.iter().enumerate() {
            ends[number as usize] += 1;
            cells[ends[number as usize] as usize] = Value::number(position as f64);
        }
    })?;
    let table = new_table(worker, &set, |number| Value::number(starts[number].into()), Value::EMPTY, None)?;
    Store::literal(worker, 1, 2, |pair| pair.copy_from_slice(&[table, lists]))
}

/// The aggregate of a store that picks the rows of a key. `None` if those are too many for thunks, or if one fails.
pub fn aggregate(worker: &Worker, kind: Aggregate, pair: Value, key: &[Value], store: &Store) -> Option<Value> {
    let &[table, lists] = pair.as_range()?.stored()?.as_slice()? else { return None };
    let lists = Value::as_doubles(lists.as_range()?.stored()?.as_slice()?);
    let list = |start: f64| &lists[start as usize + 1..][..lists[start as usize] as usize];
    let positions = as_table(table)?.find(key).as_number().map_or(&[][..], list);
    let (grouping, whole) = (store.binding()?.grouping()?, store.whole());
    let has_kernel = store.variable.is_some_and(|variable| variable.kernel.is_some());
    if has_kernel && positions.len() as i64 * worker.model().scaled(ROWS_FOR_A_THUNK, 1) > whole.cells() {
        return None;
    }
    let mut totals = Totals::new(kind, 0);
    totals.grow(1);
    // The plain pass would evaluate the same in the same order, so this needs no limit.
    let add_rows = || {
        for position in positions.iter().map(|&position| position as i64) {
            worker.count(cost::CELL);
            worker.poll()?;
            let value = grouping.evaluate(worker, position / whole.columns(), position % whole.columns())?;
            totals.skip_to(position);
            totals.add_run(&[0], &[value]);
        }
        Ok(())
    };
    worker.speculate(Allowance::UNMETERED, add_rows).ok()?;
    totals.skip_to(whole.cells());
    Some(totals.result(0, grouping.elsewhere()))
}
