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
//! the sheets of a level. Those below the top are only temporaries, each freed once all that read it have been computed.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use extend_scheduler::Shift;
use smallvec::SmallVec;

use super::attempt::{Attempt, Limits, Yield};
use super::rival::{self, Rival};
use super::sharing::NOTHING_MORE;
use super::temporaries::{self, Temporaries};
use super::{bulk, range, usable_kernel};
use crate::abi::CapturesCells;
use crate::cost::{self, Debtor, MODEST_CELLS, Risk, Share, Work};
use crate::eval::{self, Allowance, Claim, Ending, Links, Outcome, Owner, Range, Store, Worker};
use crate::geometry::Interval;
use crate::value::Value;

/// The most cells that a layer may have in all of its sheets.
const MOST_CELLS: i64 = 16 * MODEST_CELLS;
/// A plan for a sheet of this many cells takes less time than a scalar kernel.
const LARGE_SHEET: i64 = 4096;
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
    let ending = worker.with_pins(|| by_levels(worker, &mut attempt, holder));
    let ending = ending.map_err(|it| if it == Ending::OutOfWork && !is_limited { Ending::Hindered } else { it });
    if ending.is_err_and(|it| it != Ending::OutOfWork) {
        // Other sheets of the layer would fare no better.
        holder.history.ask_at.store(eval::History::NEVER, Relaxed);
    }
    attempt.end(Yield { delivered: f64::from(ending.is_ok()), ..Yield::default() });
    ending
}

fn by_levels(worker: &Worker, attempt: &mut Attempt, holder: &'static Store) -> Result<(), Ending> {
    let work = holder.whole().cells().saturating_mul(holder.history.depth().max(1)).saturating_mul(8 * cost::CELL);
    attempt.guess(attempt.limits(work), || make_all(worker, holder))?;
    let (mut pending, temporaries) = survey(worker, holder).ok_or(Ending::Hindered)?;
    worker.count(pending.len() as Work * cost::CALL);
    // Temporaries are lost if the work runs out half way.
    let cells = pending.iter().fold(0, |all: i64, (sheet, _)| all.saturating_add(sheet.whole().cells()));
    worker.afford(cells.saturating_mul(cost::KEPT_CELL)).map_err(|_| Ending::OutOfWork)?;
    worker.events().used("sheets by levels");
    while let Some(lowest) = pending.last().map(|sheet| sheet.1) {
        let level: Vec<_> = pending.iter().rev().take_while(|it| it.1 == lowest).map(|it| it.0).collect();
        let cells: i64 = level.iter().map(|sheet| sheet.whole().cells()).sum();
        let share = Share::of(Risk::Guess, cells * cost::KEPT_CELL, worker.model());
        attempt.stake(share).continue_value().ok_or(Ending::Hindered)?;
        let free = cells * FREE_CELL + worker.model().moment();
        attempt
            .guess(Limits { free, first: free, most: 16 * free }, || complete_level(worker, &level, &temporaries))?;
        pending.truncate(pending.len() - level.len());
        level.iter().for_each(|_| worker.unpin());
    }
    Ok(())
}

/// Sheets with their depths, from the top down.
type Levels = Vec<(&'static Store, i64)>;

/// The lazy sheets that a layer's own lead to, which are the latest pins, and those of them that need not be stored.
fn survey(worker: &Worker, holder: &'static Store) -> Option<(Levels, Temporaries)> {
    let (whole, mut found, mut known) = (holder.whole(), Vec::new(), foldhash::HashSet::default());
    // The pins keep the sheets until they have been sorted, in case another thread completes one.
    let (sorted, temporaries) = worker.with_pins(|| {
        let mut add = |found: &mut Vec<_>, value: Value| {
            let sheet = as_sheet(worker, value).filter(|&sheet| known.insert(std::ptr::from_ref(sheet)));
            found.extend(sheet.inspect(|&sheet| worker.pin_object(sheet)).map(|it| (it, it.history.depth())));
        };
        let cells = whole.bounds().rows.indices().flat_map(|row| (0..whole.columns()).map(move |it| (row, it)));
        cells.for_each(|(row, column)| add(&mut found, holder.peek(row, column)));
        let size = found.iter().fold(0, |all: i64, (sheet, _)| all.saturating_add(sheet.whole().cells()));
        let largest = found.iter().map(|(sheet, _)| sheet.whole().cells()).max()?;
        let (own, mut next) = (found.len(), 0);
        while let Some(&(sheet, _)) = found.get(next) {
            let arguments = sheet.binding().into_iter().flat_map(|binding| binding.arguments());
            let alike = arguments.filter(|it| it.as_range().is_some_and(|it| it.store.whole().cells() <= 8 * largest));
            alike.for_each(|argument| add(&mut found, argument));
            next += 1;
        }
        let lazy = || found.iter().map(|it| it.0).filter(|sheet| !sheet.is_complete());
        let reads = lazy().map(|sheet| Some(usable_kernel(worker, sheet)?.kernel().captures_cells));
        let reads = reads.collect::<Option<Vec<_>>>().filter(|_| size <= MOST_CELLS)?;
        // Captures are evaluated by thunks, which cannot see a temporary.
        let below = if reads.iter().all(|&it| it == CapturesCells::None) { &found[own..] } else { &[] };
        let temporaries = Temporaries::new(below.iter().map(|it| it.0), lazy());
        found.sort_by_key(|&(_, depth)| std::cmp::Reverse(depth));
        Some((found, temporaries))
    })?;
    // Nothing has been allocated since, so there has been no collection.
    sorted.iter().for_each(|&(sheet, _)| worker.pin_object(sheet));
    Some((sorted, temporaries))
}

fn compute(worker: &Worker, sheet: &'static Store, temporaries: &Temporaries) -> Outcome<()> {
    let arguments: SmallVec<[_; 4]> = temporaries::arguments(sheet).collect();
    if temporaries.has(sheet) || arguments.iter().any(|argument| temporaries.has(argument)) {
        // With no holder, a plan that meets the sheet does not begin all this again.
        sheet.clear_links();
        bulk::among_temporaries(worker, sheet.whole(), temporaries);
    }
    if temporaries.is_computed(sheet) {
        worker.events().used("sheet as a temporary");
    } else {
        // With a depth of 0, completing a sheet looks no further down.
        sheet.history.set_depth(0);
        sheet.clear_links();
        range::compute(worker, sheet.whole(), NOTHING_MORE, |_| Ok(()))?;
    }
    arguments.iter().for_each(|argument| temporaries.release(argument));
    Ok(())
}

/// The owner goes through the sheets from one end, and helpers from the other.
fn complete_level(worker: &Worker, level: &[&'static Store], temporaries: &Temporaries) -> Outcome<()> {
    let is_done = |sheet: &Store| sheet.is_complete() || temporaries.is_computed(sheet);
    let compute = |worker: &Worker, sheet| if is_done(sheet) { Ok(()) } else { compute(worker, sheet, temporaries) };
    let (untaken, back) = (AtomicUsize::new(level.len()), AtomicUsize::new(level.len()));
    let take = || untaken.fetch_update(Relaxed, Relaxed, |count| count.checked_sub(1)).is_ok();
    let help = || {
        Worker::with_current(|helper| {
            let next = |sheet| helper.speculate(Allowance::UNMETERED, || compute(helper, sheet)).is_ok();
            helper.attached(|| while take() && next(level[back.fetch_sub(1, Relaxed) - 1]) {});
        });
        Shift::Finished
    };
    let own = || level.iter().take_while(|_| take()).try_for_each(|sheet| compute(worker, sheet));
    extend_scheduler::offer(Duration::ZERO, &help, own)?;
    // A helper that is told to leave may give up the sheet that it has in hand.
    level.iter().try_for_each(|sheet| compute(worker, sheet))
}
