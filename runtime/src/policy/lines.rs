//! Running and sliding aggregates that thunks ask for one slice at a time.
//!
//! ```text
//! [n, 1] line := "so far: " + toString(sum(amount[:[1]]));
//! ```
//!
//! No kernel makes Strings, so each cell here adds its own slice. The store notices that slices of one of its lines
//! keep an end or a length. Once they have cost as much as a table of all such slices would, it makes that table.

use std::sync::atomic::Ordering::Relaxed;

use super::attempt::Entry;
use super::{range, rival};
use crate::abi::Aggregate;
use crate::cost::{self, Debtor, Work};
use crate::eval::{Allowance, Failed, Outcome, Range, Store, Worker};
use crate::exec;
use crate::geometry::{Interval, Rect};
use crate::plan::Measure;
use crate::value::Value;

/// A slice of fewer cells is added as quickly as it is looked up.
const LEAST_CELLS: i64 = 256;
/// The kinds of entry that are put in memos here.
const LAST_SLICE: u64 = u64::from_be_bytes(*b"line.end");
const TABLE: u64 = u64::from_be_bytes(*b"line.all");

/// What a slice has in common with the one before.
#[derive(Clone, Copy, PartialEq)]
enum Family {
    Start,
    End,
    Length,
}

/// An aggregate of one range, if a table has it.
#[inline]
pub fn look_up(worker: &Worker, kind: Aggregate, slice: &Range) -> Option<Value> {
    let is_long = slice.cells() >= worker.model().scaled(LEAST_CELLS, 3) && slice.rows().min(slice.columns()) == 1;
    (is_long && !slice.is_whole() && kind.arity() == 1).then(|| in_line(worker, kind, slice))?
}

#[inline(never)]
fn in_line(worker: &Worker, kind: Aggregate, slice: &Range) -> Option<Value> {
    let is_column = slice.extent().columns.len() == 1;
    let (whole, extent) = (*slice.store.whole(), slice.extent());
    let (whole, Rect { rows, columns: own }) =
        if is_column { (whole.transposed(), extent.transposed()) } else { (whole, extent) };
    if own.len() == whole.columns() || worker.instance().settings.tuning.no_kernels || rival::is_running(worker) {
        return None;
    }
    let name = |rest: [i64; 2]| {
        [kind as i64, is_column.into(), rows.start, rest[0], rest[1]].map(|it| Value::number(it as f64))
    };
    let last = worker.if_there_is_room(|| slice.store.derivation(worker, LAST_SLICE, &name([0; 2])))?;
    // A race may give a wrong family, which costs only time.
    let last = Interval::new(last.spent.swap(own.start, Relaxed), last.reach.swap(own.end, Relaxed));
    let (family, common, cells, index) = match () {
        () if own.start == last.start => {
            (Family::Start, own.start, Interval::new(own.start, whole.columns()), own.len() - 1)
        }
        () if own.end == last.end => (Family::End, own.end, Interval::new(0, own.end), own.start),
        () if own.len() == last.len() && measure(kind).is_some() => {
            (Family::Length, own.len(), whole.bounds().columns, own.start)
        }
        () => return None,
    };
    let entry = worker.if_there_is_room(|| slice.store.derivation(worker, TABLE, &name([family as i64, common])))?;
    let table = entry.peek().or_else(|| {
        let (line, work) = (whole.slice(Rect::new(rows, cells)), own.len() * cost::READ_CELL);
        let each = if line.store.is_complete() { 2 * cost::KEPT_CELL } else { 2 * cost::CELL };
        let (spent, price) =
            (entry.spent.fetch_add(work, Relaxed) + work, cells.len() * worker.model().scaled(each, 1));
        // After a failure, the slices must cost twice as much before the next attempt.
        let is_due = spent >= price.max(2 * entry.reach.load(Relaxed)) && worker.model().fits(line.bounds());
        let attempt = is_due.then(|| Entry::open(worker, Debtor::Blocks))??;
        entry.reach.store(spent, Relaxed);
        let make = || entry.force(worker, || table(worker, kind, family, own.len(), &line));
        let table = worker.speculate(Allowance::of(spent.saturating_add(worker.model().moment())), make).ok();
        let cost = attempt.spent();
        attempt.close(cost, if table.is_some() { cost } else { 0 }, 0);
        table
    })?;
    worker.events().used("slice from a table");
    worker.count(cost::CALL);
    Some(table.as_range()?.store.peek(0, index)).filter(|value| value.is_known())
}

fn measure(kind: Aggregate) -> Option<Measure> {
    match kind {
        Aggregate::Count => Some(Measure::Count),
        Aggregate::Min => Some(Measure::Min),
        Aggregate::Max => Some(Measure::Max),
        _ => None,
    }
}

/// A row with the aggregate of each slice of a family. `width` is the length of one.
fn table(worker: &Worker, kind: Aggregate, family: Family, width: i64, line: &Range) -> Outcome<Value> {
    let block = range::to_block(worker, line)?;
    worker.expect_memory(4 * line.cells() as usize * size_of::<Value>())?;
    worker.count(line.cells() as Work * cost::KEPT_CELL);
    let cells = match family {
        Family::Length => measure(kind).and_then(|it| exec::sliding_aggregates(it, width, &block.to_vec())),
        _ => exec::running_aggregates(kind, family == Family::End, &block.to_vec()),
    };
    let cells = cells.ok_or(Failed)?;
    Store::literal(worker, 1, line.cells(), |own| own.copy_from_slice(&cells))
}
