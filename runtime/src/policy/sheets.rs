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
//! needed, the sheets of that whole layer are completed together, from the bottom up, a level at a time. Threads share
//! the sheets of a level, and a sheet is freed once those that read it are complete.

use std::collections::HashSet;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use extend_scheduler::Shift;

use super::attempt::{Attempt, Limits, Yield};
use super::rival::{self, Rival};
use super::sharing::NOTHING_MORE;
use super::{range, usable_kernel};
use crate::cost::{self, Debtor, MODEST_CELLS, Risk, Share, Work};
use crate::eval::{self, Allowance, Claim, Links, Outcome, Owner, Range, Store, Worker};
use crate::geometry::Interval;
use crate::value::Value;

/// The most cells that a layer may have in all of its sheets.
const MOST_CELLS: i64 = 16 * MODEST_CELLS;
/// What a cell of a sheet may take before the sheet is dear.
const FREE_CELL: Work = 64 * cost::CELL;

/// The store of a value that is a sheet worth a plan of its own.
fn as_sheet(worker: &Worker, value: Value) -> Option<&'static Store> {
    let has_kernel = |store: &&Store| store.binding().is_some_and(|binding| binding.variable().kernel.is_some());
    let store = value.as_range().map(|range| range.store).filter(has_kernel)?;
    (store.whole().cells() >= worker.model().scaled(256, 2)).then_some(store)
}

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
    making(worker, || whole.visit(worker, Interval::new(0, whole.cells()), |_| Ok(())))?;
    layer.finish(worker)
}

/// Computes a cell of a [holder](note_holder), or gives `UNKNOWN` to leave it to its thunk.
pub fn missed(worker: &Worker, store: &'static Store, row: i64, column: i64) -> Outcome<Value> {
    if worker.planning.is_making_sheets.get() {
        return Ok(Value::UNKNOWN);
    }
    let value = making(worker, || store.cell(worker, row, column).checked())?;
    if let Some(sheet) = as_sheet(worker, value).filter(|sheet| sheet.history.depth() > 1) {
        worker.if_there_is_room(|| sheet.set_links(worker, Links { holder: Some(store), ..sheet.links() }));
    }
    Ok(value)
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
                complete(worker, holder, Rival::new(&[*range], 0, 0));
                lock.cancel();
            }
            _ => {}
        }
    }
}

/// The same for a layer whose chain is being collapsed, if its sheets are small enough for that to be due.
pub fn collapse(worker: &Worker, holder: &'static Store, is_due: impl Fn(&Store) -> bool) {
    let middle = holder.peek(holder.whole().rows() / 2, holder.whole().columns() / 2);
    if middle.is_known() && as_sheet(worker, middle).is_some_and(is_due) {
        complete(worker, holder, Rival::default());
    }
}

#[inline(never)]
fn complete(worker: &Worker, holder: &'static Store, rival: Rival) {
    let begin = |site| Attempt::begin(worker, Debtor::Layers(site), rival, holder.history.depth());
    let Some(mut attempt) = holder.variable.and_then(|variable| begin(variable.site)) else { return };
    let is_complete = worker.with_pins(|| {
        let mut pending = survey(worker, &mut attempt, holder)?;
        worker.events().used("sheets by levels");
        while let Some(lowest) = pending.last().map(|sheet| sheet.1) {
            let level: Vec<_> = pending.iter().rev().take_while(|it| it.1 == lowest).map(|it| it.0).collect();
            let cells: i64 = level.iter().map(|sheet| sheet.whole().cells()).sum();
            attempt.stake(Share::of(Risk::Guess, cells * cost::KEPT_CELL, worker.model())).continue_value()?;
            let free = cells * FREE_CELL + worker.model().moment();
            attempt.guess(Limits { free, first: free, most: 16 * free }, || complete_level(worker, &level)).ok()?;
            pending.truncate(pending.len() - level.len());
            level.iter().for_each(|_| worker.unpin());
        }
        Some(())
    });
    if is_complete.is_none() {
        // Other sheets of the layer would fare no better.
        holder.history.ask_at.store(eval::History::NEVER, Relaxed);
    }
    attempt.end(Yield { delivered: f64::from(is_complete.is_some()), ..Yield::default() });
}

/// The lazy sheets that a layer's own lead to, with their depths, from the top down. They are the latest pins.
fn survey(worker: &Worker, attempt: &mut Attempt, holder: &'static Store) -> Option<Vec<(&'static Store, i64)>> {
    let (whole, mut found, mut known) = (holder.whole(), Vec::new(), HashSet::new());
    let work = whole.cells().saturating_mul(holder.history.depth().max(1)).saturating_mul(8 * cost::CELL);
    attempt.guess(attempt.limits(work), || make_all(worker, holder)).ok()?;
    // The pins keep the sheets until they have been sorted, in case another thread completes one.
    let sorted = worker.with_pins(|| {
        let mut add = |found: &mut Vec<_>, value: Value| {
            let sheet = as_sheet(worker, value).filter(|&sheet| known.insert(std::ptr::from_ref(sheet)));
            found.extend(sheet.inspect(|&sheet| worker.pin_object(sheet)).map(|it| (it, it.history.depth())));
        };
        let cells = whole.bounds().rows.indices().flat_map(|row| (0..whole.columns()).map(move |it| (row, it)));
        cells.for_each(|(row, column)| add(&mut found, holder.peek(row, column)));
        let size = found.iter().fold(0, |all: i64, (sheet, _)| all.saturating_add(sheet.whole().cells()));
        let largest = found.iter().map(|(sheet, _)| sheet.whole().cells()).max()?;
        let mut next = 0;
        while let Some(&(sheet, _)) = found.get(next) {
            let arguments = sheet.binding().into_iter().flat_map(|binding| binding.arguments());
            let alike = arguments.filter(|it| it.as_range().is_some_and(|it| it.store.whole().cells() <= 8 * largest));
            alike.for_each(|argument| add(&mut found, argument));
            next += 1;
        }
        found.sort_by_key(|&(_, depth)| std::cmp::Reverse(depth));
        let have_kernels = found.iter().all(|(sheet, _)| sheet.is_complete() || usable_kernel(worker, sheet).is_some());
        (size <= MOST_CELLS && have_kernels).then_some(found)
    })?;
    // Nothing has been allocated since, so there has been no collection.
    sorted.iter().for_each(|&(sheet, _)| worker.pin_object(sheet));
    attempt.add_overhead(sorted.len() as Work * cost::CALL);
    Some(sorted)
}

/// The owner goes through the sheets from one end, and helpers from the other.
fn complete_level(worker: &Worker, level: &[&'static Store]) -> Outcome<()> {
    let compute = |worker: &Worker, sheet: &Store| {
        // With a depth of 0, completing a sheet looks no further down.
        sheet.history.set_depth(0);
        sheet.clear_links();
        range::compute(worker, sheet.whole(), NOTHING_MORE, |_| Ok(())).map(drop)
    };
    let (untaken, back) = (AtomicUsize::new(level.len()), AtomicUsize::new(level.len()));
    let take = || untaken.fetch_update(Relaxed, Relaxed, |count| count.checked_sub(1)).is_ok();
    let help = || {
        Worker::with_current(|helper| {
            let next = |sheet| helper.speculate(Allowance::UNMETERED, || compute(helper, sheet)).is_ok();
            helper.attached(|| while take() && next(level[back.fetch_sub(1, Relaxed) - 1]) {});
        });
        Shift::Finished
    };
    let own = || {
        level.iter().take_while(|_| take()).try_for_each(|sheet| compute(worker, sheet))?;
        // This also finishes the sheet that a helper has in hand, rather than wait for it.
        level.iter().filter(|sheet| !sheet.is_complete()).try_for_each(|sheet| compute(worker, sheet))
    };
    extend_scheduler::offer(Duration::ZERO, &help, own)
}
