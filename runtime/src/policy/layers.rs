//! Long chains of lazy ranges, each made by a call from the one before, as in a simulation's steps.
//!
//! ```text
//! after(plate, steps) { return steps == 0 ? plate : after(relax(plate), steps - 1); }
//! ```
//!
//! A plan takes such *layers* all at once, and fuses several at a time. This module completes layers early where that
//! will not do, so that they can be freed. It is there to bound memory, and works with or without kernels.

use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::attempt::{Attempt, Entry, Limits, Yield};
use super::rival::{self, Rival};
use super::sharing::NOTHING_MORE;
use super::{bulk, range, sheets, usable_kernel};
use crate::abi::CapturesCells;
use crate::cost::{self, Debtor, MODEST_CELLS, Risk, Share, Work};
use crate::eval::{Allowance, Outcome, Range, Store, Worker};
use crate::plan::least_depth;
use crate::value::Value;

/// What a cell may take when a chain is collapsed, which is a guess that no demand stands behind.
const COLLAPSED_CELL: Work = 8 * cost::CELL;
/// The frames of 64 layers of this many cells outweigh the cells of one.
const SMALL_LAYER: i64 = 1 << 14;
/// A layer that holds ranges has a call's frame for each, which every collection must go through.
const HOLDER_DEPTH: i64 = 16;
/// What a cell of a layer may take before the layer is dear, and the most that it may take.
const FREE_CELL: Work = 64 * cost::CELL;
const LONGEST_CELL: Work = 5 * cost::MOMENT;

/// The most cells of a literal that is taken for a tuple of ranges.
const LARGEST_TUPLE: i64 = 16;

/// The stores among the arguments of a store's call, and in the tuples among those.
#[inline]
fn for_arguments(store: &Store, mut visit: impl FnMut(&'static Store)) {
    for range in store.binding().into_iter().flat_map(|binding| binding.arguments()).filter_map(Value::as_range) {
        let is_tuple = range.store.variable.is_none() && range.cells() <= LARGEST_TUPLE;
        match range.store.block().filter(|block| is_tuple && !block.is_numeric()).and_then(|it| it.as_slice()) {
            Some(cells) => cells.iter().filter_map(|cell| cell.as_range()).for_each(|inner| visit(inner.store)),
            None => visit(range.store),
        }
    }
}

pub fn arguments(store: &Store) -> SmallVec<[&'static Store; 8]> {
    let mut all = SmallVec::new();
    for_arguments(store, |argument| all.push(argument));
    all
}

/// The lazy range among the arguments of a store's call that lies on the most layers.
#[inline]
fn below(store: &Store) -> Option<&'static Store> {
    let mut deepest: Option<&'static Store> = None;
    for_arguments(store, |argument| {
        if !argument.is_complete() && deepest.is_none_or(|other| other.history.depth() <= argument.history.depth()) {
            deepest = Some(argument);
        }
    });
    deepest
}

fn compute(worker: &Worker, layer: &Store) -> Outcome<()> {
    range::compute(worker, layer.whole(), NOTHING_MORE, |_| Ok(())).map(drop)
}

/// Notes how many lazy layers a new range lies on. If the frames of those have come to outweigh the cells of one,
/// it *collapses* the chain: it completes the layers just below, which frees all the others.
#[inline]
pub fn add(worker: &Worker, store: &Store) {
    let Some(deepest) = below(store) else { return };
    let (mut depth, cells) = (deepest.history.depth() + 1, deepest.whole().cells());
    let is_alike = |other: &Store| other.whole().cells() <= cells && other.history.depth() >= depth / 2;
    if is_due(worker, deepest) {
        depth = if collapse(worker, store, is_alike) { 0 } else { depth };
    } else if catch_up(worker, store, deepest) {
        depth = below(store).map_or(0, |deepest| deepest.history.depth() + 1);
    }
    store.history.set_depth(depth);
}

fn is_due(worker: &Worker, layer: &Store) -> bool {
    let (cells, times) = (layer.whole().cells(), if worker.planning.is_making_sheets.get() { 8 } else { 1 });
    let most = match () {
        () if sheets::is_holder(layer) => HOLDER_DEPTH,
        () if cells <= SMALL_LAYER => 64,
        () => 1 << 15,
    };
    let most = worker.model().scaled(most, 4);
    layer.history.depth() >= most * times && cells <= MODEST_CELLS
}

/// Completes the arguments of a store's call that are left behind, if the deepest is. Says whether it tried.
fn catch_up(worker: &Worker, store: &Store, deepest: &Store) -> bool {
    let cells = deepest.whole().cells();
    let is_due = cells > worker.model().scaled(SMALL_LAYER, 0) && is_left_behind(store, deepest);
    if is_due {
        collapse(worker, store, |other| other.whole().cells() <= cells && is_left_behind(store, other));
    }
    is_due
}

/// Whether a lazy argument of a store's call keeps a stored range that has just been replaced by a newer one of the same
/// variable. That is so of a solver's result, which nothing reads while each round stores a new residual.
fn is_left_behind(store: &Store, layer: &Store) -> bool {
    let is_large = |other: &&&Store| other.is_complete() && 2 * other.whole().cells() >= layer.whole().cells();
    let is_newer = |new: &Store, old: &Store| {
        !std::ptr::eq(new, old) && new.variable.zip(old.variable).is_some_and(|(new, old)| std::ptr::eq(new, old))
    };
    let (now, before) = (arguments(store), arguments(layer));
    let is_replaced = |old: &&Store| {
        !now.iter().any(|it| std::ptr::eq(*it, *old)) && now.iter().filter(is_large).any(|new| is_newer(new, old))
    };
    layer.whole().cells() <= 16 * MODEST_CELLS && before.iter().filter(is_large).any(is_replaced)
}

/// Completes some of the lazy arguments of a store's call, and says whether it could.
#[inline(never)]
fn collapse(worker: &Worker, store: &Store, is_wanted: impl Fn(&Store) -> bool) -> bool {
    let mut layers: SmallVec<[Range; 8]> = SmallVec::new();
    for layer in arguments(store).into_iter().filter(|layer| !layer.is_complete() && is_wanted(layer)) {
        if layers.len() < layers.inline_size() && !layers.iter().any(|other| std::ptr::eq(other.store, layer)) {
            layers.push(*layer.whole());
        }
    }
    let site = layers.first().and_then(|layer| layer.store.variable).map(|variable| variable.site);
    let Some(entry) = site.and_then(|site| Entry::open(worker, Debtor::Layers(site))) else { return false };
    worker.events().used("collapse");
    let cells = layers.iter().map(|layer| layer.cells().saturating_mul(layer.store.history.depth() + 1));
    let work = cells.fold(0, i64::saturating_add).saturating_mul(COLLAPSED_CELL);
    let complete = || {
        if layers.len() > 1 && layers.iter().all(|it| bulk::is_promising(worker, it) && !are_awkward(worker, it.store))
        {
            bulk::store_all(worker, &layers);
        }
        layers.iter().try_for_each(|layer| match sheets::is_holder(layer.store) {
            true => sheets::make_all(worker, layer.store),
            false => compute(worker, layer.store),
        })
    };
    let is_complete = worker.speculate(Allowance::of(work.saturating_add(worker.model().moment())), complete).is_ok();
    let spent = entry.spent();
    entry.close(spent, if is_complete { spent } else { 0 }, 0);
    let is_small = |sheet: &Store| sheet.whole().cells() <= SMALL_LAYER;
    layers.iter().filter(|_| is_complete).for_each(|it| sheets::collapse(worker, it.store, is_small));
    is_complete
}

/// Completes the layers below a range from the bottom up, freeing each in turn, if they are *awkward*. Any that would be
/// left behind beside them are completed too.
///
/// Thunks go through layers depth first, and so would keep them all. That is what would happen to layers that have no
/// kernel, to those whose captures read the layer below, and to those whose plan has failed.
#[inline]
pub fn complete_if_awkward(worker: &Worker, range: &Range) {
    sheets::complete_holder(worker, range);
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
    let is_awkward = |layer: &Store| {
        usable_kernel(worker, layer).is_none_or(|captures| match captures.kernel().captures_cells {
            CapturesCells::None => false,
            // A cell of a tuple is there already.
            CapturesCells::OfArguments => layer.binding().is_some_and(|binding| {
                binding.arguments().filter_map(Value::as_range).any(|argument| !argument.store.is_complete())
            }),
            CapturesCells::Any => captures.expressions().any(|capture| capture.peek(worker).is_none()),
        })
    };
    // One awkward layer is likely to be the first, which a plan takes in its stride.
    let has_several =
        || layers(top).take(3).any(is_awkward) && layers(top).filter(|it| is_awkward(it)).nth(1).is_some();
    // A few totals by key take far more work than a guess is given for their cells, and little memory.
    let is_few_totals =
        |layer: &Store| layer.variable.is_some_and(|it| it.asks_by_key != 0) && layer.whole().cells() <= SMALL_LAYER;
    !top.is_complete()
        && !layers(top).take(2).any(is_few_totals)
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
            below(layer).inspect(|beside| _ = catch_up(worker, layer, beside));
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
