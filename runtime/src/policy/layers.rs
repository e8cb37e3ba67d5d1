//! Long chains of lazy ranges, each made by a call from the one before, as in a simulation's steps.
//!
//! ```text
//! after(plate, steps) { return steps == 0 ? plate : after(relax(plate), steps - 1); }
//! ```
//!
//! A plan takes such *layers* all at once, and fuses several at a time. This module completes layers early where that
//! will not do, so that they can be freed. It is there to bound memory, and works with or without kernels.

use std::sync::atomic::Ordering::Relaxed;

use super::attempt::{Attempt, Entry, Limits, Yield};
use super::rival::{self, Rival};
use super::sharing::NOTHING_MORE;
use super::{range, usable_kernel};
use crate::cost::{self, Debtor, MODEST_CELLS, Risk, Share, Work};
use crate::eval::{Allowance, Outcome, Range, Store, Worker};
use crate::plan::least_depth;

/// What a cell may take when a chain is collapsed, which is a guess that no demand stands behind.
const COLLAPSED_CELL: Work = 8 * cost::CELL;
/// What a cell of a layer may take before the layer is dear, and the most that it may take.
const FREE_CELL: Work = 64 * cost::CELL;
const LONGEST_CELL: Work = 5 * cost::MOMENT;

/// The lazy range among the arguments of a store's call that lies on the most layers.
fn below(store: &Store) -> Option<&'static Store> {
    let stores = store.binding()?.arguments().filter_map(|argument| argument.as_range()).map(|range| range.store);
    stores.filter(|store| !store.is_complete()).max_by_key(|store| store.history.depth())
}

fn compute(worker: &Worker, layer: &Store) -> Outcome<()> {
    range::compute(worker, layer.whole(), NOTHING_MORE, |_| Ok(())).map(drop)
}

/// Notes how many lazy layers a new range lies on. If the frames of those have come to outweigh the cells of one,
/// it *collapses* the chain: it completes the layer below, which frees all the others.
#[inline]
pub fn add(worker: &Worker, store: &Store) {
    let Some(below) = below(store) else { return };
    let (depth, cells) = (below.history.depth(), below.whole().cells());
    let is_due =
        depth >= worker.model().scaled(if cells <= 1 << 14 { 64 } else { 1 << 15 }, 4) && cells <= MODEST_CELLS;
    store.history.set_depth(if is_due && collapse(worker, below) { 0 } else { depth + 1 });
}

#[inline(never)]
fn collapse(worker: &Worker, layer: &Store) -> bool {
    let Some(entry) = layer.variable.and_then(|it| Entry::open(worker, Debtor::Layers(it.site))) else { return false };
    worker.events().used("collapse");
    let work = (layer.whole().cells() * layer.history.depth()).saturating_mul(COLLAPSED_CELL);
    let allowance = Allowance::of(work.saturating_add(worker.model().moment()));
    let is_complete = worker.speculate(allowance, || compute(worker, layer)).is_ok();
    let spent = entry.spent();
    entry.close(spent, if is_complete { spent } else { 0 }, 0);
    is_complete
}

/// Completes the layers below a range from the bottom up, freeing each in turn, if they are *awkward*.
///
/// Thunks go through layers depth first, and so would keep them all. That is what would happen to layers that have no
/// kernel, to those whose captures read the layer below, and to those whose plan has failed.
#[inline]
pub fn complete_if_awkward(worker: &Worker, range: &Range) {
    if range.store.history.depth() >= least_depth(worker.model()) && are_awkward(worker, range.store) {
        complete_below(worker, range);
    }
}

/// A range and the layers below it, as far down as they are of a like size.
fn layers(top: &'static Store) -> impl Iterator<Item = &'static Store> {
    let largest = top.whole().cells().saturating_mul(8).min(16 * MODEST_CELLS);
    std::iter::successors(Some(top), move |layer| below(layer).filter(|layer| layer.whole().cells() <= largest))
}

#[inline(never)]
fn are_awkward(worker: &Worker, top: &'static Store) -> bool {
    let is_awkward = |layer: &Store| usable_kernel(worker, layer).is_none_or(|it| it.kernel().captures_cells != 0);
    // One awkward layer is likely to be the first, which a plan takes in its stride.
    let has_several =
        || layers(top).take(3).any(is_awkward) && layers(top).filter(|it| is_awkward(it)).nth(1).is_some();
    !top.is_complete()
        && !rival::is_running(worker)
        && !worker.should_give_up()
        && (top.history.has_failed.load(Relaxed) || has_several())
}

#[inline(never)]
fn complete_below(worker: &Worker, range: &Range) {
    let (top, cells) = (range.store, range.store.whole().cells());
    let begin = |site| Attempt::begin(worker, Debtor::Layers(site), Rival::new(&[*range], 0, 0), 0);
    let Some(mut attempt) = top.variable.and_then(|variable| begin(variable.site)) else { return };
    let has_kernel = usable_kernel(worker, top).is_some() && !top.history.has_failed.load(Relaxed);
    let work =
        cells.saturating_mul(top.history.depth()).saturating_mul(if has_kernel { cost::KEPT_CELL } else { cost::CELL });
    if range.cells() < cells / 4 && attempt.stake(Share::of(Risk::Guess, work, worker.model())).is_break() {
        return attempt.end(Yield::default());
    }
    worker.events().used("layers from the bottom");
    let delivered = worker.with_pins(|| {
        // With a depth of 0, completing a layer does not begin all this again.
        let take = |layer: &'static Store| (layer, layer.history.depth.swap(0, Relaxed));
        let mut pending: Vec<_> = layers(top).inspect(|&layer| worker.pin_object(layer)).map(take).collect();
        let (count, mut last_work) = (pending.len(), 0);
        worker.count(count as Work * cost::CALL);
        while let [_, .., (layer, _)] = pending[..] {
            let (cells, began) = (layer.whole().cells(), worker.work());
            let free = (cells * FREE_CELL + worker.model().moment()).max(2 * last_work);
            let limits = Limits { free, first: free, most: cells * LONGEST_CELL };
            if attempt.guess(limits, || compute(worker, layer)).is_err() || !attempt.is_wanted() {
                pending.iter().for_each(|&(layer, depth)| layer.history.depth.store(depth, Relaxed));
                break;
            }
            last_work = worker.work() - began;
            pending.pop();
            worker.unpin();
        }
        pending.len() < count || count == 1
    });
    attempt.end(Yield { delivered: f64::from(delivered), ..Yield::default() });
}
