//! Layers whose cells are themselves lazy ranges, or *sheets*, such as the pictures of a film or the planes of a cube.
//!
//! ```text
//! smooth([n, 1] film, passes) {
//!   [n, 1] next := blend(film[row() - 1], #film);
//!   return passes == 0 ? film : smooth(next, passes - 1);
//! }
//! ```
//!
//! One sheet of the last pass leads to most sheets of the earlier ones. A plan for it would compute those and forget
//! them, and so would the plan for the next sheet. So a sheet remembers the layer that *holds* it. When its cells are
//! needed, the sheets of that whole layer are completed together (`levels.rs`).

use std::sync::atomic::Ordering::Relaxed;

use super::attempt::{Attempt, Yield};
use super::levels::{self, as_sheet};
use super::rival::{self, Rival};
use crate::cost::{self, Debtor};
use crate::eval::{self, Allowance, Claim, Ending, Links, Outcome, Owner, Range, Store, Worker};
use crate::geometry::Interval;
use crate::value::Value;

/// A plan for a sheet of this many cells takes less time than a scalar kernel.
const LARGE_SHEET: i64 = 4096;

/// Notes whether a new store is a layer whose cells seem to be ranges, and says so.
pub fn note_holder(store: &Store) -> bool {
    let holds_ranges =
        |store: &Store| store.variable.is_some_and(|it| it.holds_ranges != 0 && it.cell_kernel.is_none());
    let mut arguments = store.binding().into_iter().flat_map(|binding| binding.arguments()).filter_map(Value::as_range);
    let is_holder = holds_ranges(store) && (store.history.depth() > 0 || arguments.any(|it| holds_ranges(it.store)));
    // No block can hold the cells of such a layer.
    store.history.is_holder.store(is_holder, Relaxed);
    store.history.is_beyond_kernel.store(is_holder, Relaxed);
    is_holder
}

pub fn is_holder(store: &Store) -> bool {
    store.history.is_holder.load(Relaxed)
}

/// Runs thunks that make sheets. Those are not collapsed one by one, unless they lie very deep.
fn making<R>(worker: &Worker, work: impl FnOnce() -> R) -> R {
    let outer = worker.planning.is_making_sheets.replace(true);
    let result = work();
    worker.planning.is_making_sheets.set(outer);
    result
}

/// Computes every cell of a layer, on this thread, and leaves its sheets lazy.
pub fn make_all(worker: &Worker, layer: &'static Store) -> Outcome<()> {
    let whole = layer.whole();
    let visit = |value| {
        link(worker, value, layer);
        Ok(())
    };
    making(worker, || whole.visit(worker, Interval::new(0, whole.cells()), visit))?;
    layer.finish(worker)
}

/// Computes a cell of a [holder](note_holder), or gives `UNKNOWN` to leave it to its thunk.
pub fn missed(worker: &Worker, store: &'static Store, row: i64, column: i64) -> Outcome<Value> {
    if worker.planning.is_making_sheets.get() {
        return Ok(Value::UNKNOWN);
    }
    let value = making(worker, || store.cell(worker, row, column).checked())?;
    link(worker, value, store);
    Ok(value)
}

/// Lets a value remember the layer that holds it, if it is a sheet with others below it.
fn link(worker: &Worker, value: Value, holder: &'static Store) {
    if let Some(sheet) = as_sheet(worker, value).filter(|sheet| sheet.history.depth() > 1) {
        set_holder(worker, sheet, holder);
    }
}

fn set_holder(worker: &Worker, sheet: &Store, holder: &'static Store) {
    worker.if_there_is_room(|| sheet.set_links(worker, Links { holder: Some(holder), ..sheet.links() }));
}

/// Whether a range is a layer of sheets that are so large that plans do better with them than a scalar kernel would.
pub fn has_large_sheets(worker: &Worker, range: &Range) -> bool {
    let middle = || making(worker, || range.cell(worker, range.rows() / 2, range.columns() / 2));
    let is_large = |value: Value| value.as_range().is_some_and(|sheet| sheet.cells() >= LARGE_SHEET);
    is_holder(range.store) && worker.speculate(Allowance::of(worker.model().moment()), middle).is_ok_and(is_large)
}

/// Completes the sheets of the layer that holds a range, if there is one, for a demand on that range.
#[inline]
pub fn complete_holder(worker: &Worker, range: &Range) {
    if let Some(holder) = range.store.links().holder.filter(|_| !rival::is_running(worker)) {
        range.store.clear_links();
        let lock = &holder.history.lock;
        match lock.try_claim(Owner::of(worker)) {
            Claim::Lost(owner) if owner.strand.thread() != worker.id && worker.is_speculating() => {
                _ = eval::wait(worker, lock, owner);
            }
            Claim::Lost(owner) if owner.strand.thread() != worker.id => {
                _ = worker.speculate(Allowance::UNMETERED, || eval::wait(worker, lock, owner));
            }
            Claim::Won => {
                let ending = complete(worker, holder, Rival::new(&[*range], 0, 0));
                lock.cancel();
                if ending == Err(Ending::OutOfWork) && worker.is_speculating() {
                    // One sheet at a time would be slower still. The guess around this may be made again, with more.
                    set_holder(worker, range.store, holder);
                    worker.forfeit();
                }
            }
            _ => {}
        }
    }
}

/// The same for a layer whose chain is being collapsed, if its sheets are small enough for that to be due.
pub fn collapse(worker: &Worker, holder: &'static Store, is_due: impl Fn(&Store) -> bool) {
    let middle = holder.peek(holder.whole().rows() / 2, holder.whole().columns() / 2);
    if middle.is_known() && as_sheet(worker, middle).is_some_and(is_due) {
        _ = complete(worker, holder, Rival::default());
    }
}

/// It ends with `OutOfWork` only if an enclosing speculation has too little left.
#[inline(never)]
fn complete(worker: &Worker, holder: &'static Store, rival: Rival) -> Result<(), Ending> {
    let begin = |site| Attempt::begin(worker, Debtor::Layers(site), rival, holder.history.depth());
    let mut attempt = holder.variable.and_then(|variable| begin(variable.site)).ok_or(Ending::Hindered)?;
    let is_limited = worker.work_left().is_some();
    let work = holder.whole().cells().saturating_mul(holder.history.depth().max(1)).saturating_mul(8 * cost::CELL);
    let made = attempt.guess(attempt.limits(work), || make_all(worker, holder));
    let ending = made.and_then(|()| worker.with_pins(|| levels::complete(worker, &mut attempt, holder)));
    let ending = ending.map_err(|it| if it == Ending::OutOfWork && !is_limited { Ending::Hindered } else { it });
    if ending.is_err_and(|it| it != Ending::OutOfWork) {
        // Other sheets of the layer would fare no better.
        holder.history.ask_at.store(eval::History::NEVER, Relaxed);
    }
    attempt.end(Yield { delivered: f64::from(ending.is_ok()), ..Yield::default() });
    ending
}
