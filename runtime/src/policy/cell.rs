//! Demand for one cell, which is worth a plan if thunks would have far to go, or if many others have been asked for.

use std::sync::atomic::Ordering::Relaxed;

use super::{bulk, layers, may_use_kernel, sheets, stretch, usable_kernel, value};
use crate::abi::Sweep;
use crate::cost::{self, Work};
use crate::eval::{self, Binding, Claim, History, Outcome, Owner, Range, Store, Worker};
use crate::geometry::Rect;
use crate::plan::{self, Misses, Response};
use crate::value::{Block, Value};

/// Gives the cell's value, or `UNKNOWN` to leave it to its thunk.
pub fn missed(worker: &Worker, store: &'static Store, row: i64, column: i64) -> Outcome<Value> {
    let (history, whole, cell) = (&store.history, store.whole().bounds(), Rect::at(row, column));
    let count = i64::from(history.misses.load(Relaxed).saturating_sub(1));
    let ask_at = |misses: i64| {
        history.ask_at.store(misses.min(History::NEVER.into()) as u32, Relaxed);
        Ok(Value::UNKNOWN)
    };
    let is_off = worker.instance().settings.tuning.no_kernels;
    if sheets::is_holder(store) && !is_off {
        return sheets::missed(worker, store, row, column);
    } else if is_off || history.is_beyond_kernel.load(Relaxed) {
        return ask_at(i64::MAX);
    }
    if let Some(captures) = store.binding().and_then(Binding::cell_captures) {
        let is_usable = may_use_kernel(worker, store);
        return Ok(if is_usable { value::far_cell(worker, store, captures, row, column) } else { Value::UNKNOWN });
    }
    let stored = store.block().map_or(Rect::default(), |block| block.rect());
    if stored == whole {
        return ask_at(i64::MAX);
    } else if stored.covers(cell) {
        // The kernel has had its turn at this cell, and most likely at the next few.
        stretch::leave_to_thunks(worker, store, false);
        return Ok(Value::UNKNOWN);
    }
    let Some(captures) = usable_kernel(worker, store) else { return Ok(Value::UNKNOWN) };
    let (is_costly, paused) = (store.variable.is_some_and(|it| it.is_costly != 0), history.ask_at.load(Relaxed).into());
    let looks_up =
        captures.kernel().derived.iter().any(|it| it.derivation.saves_work()) && captures.kernel().has_loops == 0;
    let misses = Misses { whole, stored, count, paused, depth: history.depth(), is_costly, looks_up };
    let rect = match plan::for_cell(&captures.kernel().schedule, misses, cell, worker.model()) {
        Response::Store(rect) => rect,
        Response::Thunk => return Ok(Value::UNKNOWN),
        Response::Wait(misses) => return ask_at(misses),
        Response::Never => return ask_at(i64::MAX),
    };
    worker.poll()?;
    match history.lock.try_claim(Owner::of(worker)) {
        Claim::Lost(owner) if owner.strand.thread() != worker.id => eval::wait(worker, &history.lock, owner)?,
        Claim::Won => {
            // What thunks have done on other cells of a recurrence may be no part of what this one needs.
            let is_paid_for = captures.kernel().schedule.sweep == Sweep::Free && rect != cell;
            let block = store_around(worker, store, rect, cell, if is_paid_for { count * cost::CELL } else { 0 });
            history.lock.cancel();
            if let Some(block) = block {
                return Ok(block.get(0, 0));
            }
        }
        _ => {}
    }
    Ok(store.peek(row, column))
}

/// Has kernels store a rectangle, and gives the block of one cell in it if they have computed that.
fn store_around(
    worker: &Worker,
    store: &'static Store,
    rect: Rect,
    cell: Rect,
    head_start: Work,
) -> Option<Block<'static>> {
    worker.events().used("plan for one cell");
    let range = Range::of(store, rect);
    layers::complete_if_awkward(worker, &range);
    let is_wanted = !store.peek(cell.rows.start, cell.columns.start).is_known();
    is_wanted.then(|| bulk::store(worker, &range, &Range::of(store, cell), head_start))?
}
