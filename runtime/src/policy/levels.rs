//! Completes all the sheets of a layer together, from the bottom up, a level at a time.
//!
//! Threads share the sheets of a level. Those below the top are only temporaries, each of which is freed once all that
//! read it have been computed.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use extend_scheduler::Shift;
use smallvec::SmallVec;

use super::attempt::{Attempt, Limits};
use super::sharing::NOTHING_MORE;
use super::temporaries::{self, Temporaries};
use super::{bulk, range, usable_kernel};
use crate::abi::CapturesCells;
use crate::cost::{self, MODEST_CELLS, Risk, Share, Work};
use crate::eval::{Allowance, Ending, Outcome, Store, Worker};
use crate::value::Value;

/// The most cells that a layer may have in all of its sheets.
const MOST_CELLS: i64 = 16 * MODEST_CELLS;
/// What a cell of a sheet may take before the sheet is dear.
const FREE_CELL: Work = 64 * cost::CELL;

/// The store of a value that is a sheet worth a plan of its own.
pub fn as_sheet(worker: &Worker, value: Value) -> Option<&'static Store> {
    let has_kernel = |store: &&Store| store.binding().is_some_and(|binding| binding.variable().kernel.is_some());
    let store = value.as_range().map(|range| range.store).filter(has_kernel)?;
    (store.whole().cells() >= worker.model().scaled(256, 2)).then_some(store)
}

/// Completes the sheets of a layer whose cells have all been computed. It leaves pins behind.
pub fn complete(worker: &Worker, attempt: &mut Attempt, holder: &'static Store) -> Result<(), Ending> {
    let (mut pending, temporaries) = survey(worker, holder).ok_or(Ending::Hindered)?;
    worker.count(pending.len() as Work * cost::CALL);
    // Temporaries are lost if the work runs out half way.
    let cells = pending.iter().fold(0, |all: i64, (sheet, _)| all.saturating_add(sheet.whole().cells()));
    worker.afford(cells.saturating_mul(cost::KEPT_CELL)).map_err(|_| Ending::OutOfWork)?;
    worker.events().used("sheets by levels");
    let mut pinned = pending.clone();
    while let Some(lowest) = pending.last().map(|sheet| sheet.1) {
        let level: Vec<_> = pending.iter().rev().take_while(|it| it.1 == lowest).map(|it| it.0).collect();
        let cells: i64 = level.iter().map(|sheet| sheet.whole().cells()).sum();
        let share = Share::of(Risk::Guess, cells * cost::KEPT_CELL, worker.model());
        attempt.stake(share).continue_value().ok_or(Ending::Hindered)?;
        let free = cells * FREE_CELL + worker.model().moment();
        attempt
            .guess(Limits { free, first: free, most: 16 * free }, || complete_level(worker, &level, &temporaries))?;
        pending.truncate(pending.len() - level.len());
        // A temporary is known by its store's address, which must not go to another store while it has cells.
        while pinned.len() > pending.len() && pinned.pop_if(|it| temporaries.cells(it.0).is_none()).is_some() {
            worker.unpin();
        }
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
