//! Long chains of lazy ranges, each made by a call from the one before, as in a simulation's steps.
//!
//! A plan takes such a chain whole, fusing several layers at a time. What is here is for when that will not do.

use super::policy::{DEEP, MODEST, after, kernel_of};
use super::trial;
use crate::abi::tag;
use crate::demand::NOTHING_MORE;
use crate::range::{Range, Store};
use crate::tuning::{census, threshold};
use crate::value::Value;
use crate::worker::Worker;

/// The lazy range among a frame's arguments that has the most layers.
fn deepest_argument(store: &Store) -> Option<&'static Store> {
    let (frame, variable) = store.frame().zip(store.variable)?;
    let ranges = (0..variable.parameter_count).filter_map(|slot| frame.slot(slot).peek().as_range());
    ranges.map(|range| range.store).filter(|store| store.frame().is_some()).max_by_key(|store| store.history.depth())
}

/// Notes how many lazy layers a new range lies on, and completes the one below if the layers have come to outweigh it.
#[inline]
pub fn on_declare(worker: &Worker, store: &Store) {
    let Some(below) = deepest_argument(store) else { return };
    let (depth, cells) = (below.history.depth(), below.whole().cells());
    // At powers of two only, so that failing costs no more than a constant factor.
    let is_due = depth >= threshold(if cells <= 1 << 14 { 64 } else { 1 << 15 }, 4) && (depth as u64).is_power_of_two();
    let is_collapsed = is_due && cells <= MODEST && {
        census("collapse");
        try_to_complete(worker, below.whole(), 200 * depth)
    };
    store.history.set_depth(if is_collapsed { 0 } else { depth + 1 });
}

/// Thunks go through layers depth first, and so would keep them all; and a plan cannot be made in one go through
/// layers whose captures read the layer below. This completes such layers from the bottom up, freeing each in turn.
pub fn complete_if_awkward(worker: &Worker, range: &Range) {
    let is_awkward = |layer: &Store| kernel_of(worker, layer).is_none_or(|(kernel, _)| kernel.captures_cells != 0);
    let (top, depth) = (range.store, range.store.history.depth());
    if depth < threshold(DEEP, 2) || worker.is_probing.get() || top.frame().is_none() || worker.should_give_up() {
        return;
    }
    let is_comparable =
        |layer: &&Store| layer.whole().cells() <= top.whole().cells().saturating_mul(8).min(16 * MODEST);
    let layers = || std::iter::successors(Some(top), |layer| deepest_argument(layer).filter(is_comparable));
    // One awkward layer is likely to be the first, which a plan takes in its stride.
    if !layers().take(3).any(is_awkward) || layers().filter(|layer| is_awkward(layer)).nth(1).is_none() {
        return;
    }
    if range.cells() < top.whole().cells() / 4 && trial::spares_layers(worker, range, depth) {
        return;
    }
    census("layers from the bottom");
    worker.with_pins(|| {
        let outer = worker.pins.borrow().len();
        for layer in layers() {
            // So that completing one does not begin all this again.
            layer.history.set_depth(0);
            worker.pin(layer.boxed(tag::RANGE));
        }
        let next = || worker.pins.borrow_mut().pop().and_then(Value::as_range);
        while worker.pins.borrow().len() > outer + 1
            && next().is_some_and(|layer| try_to_complete(worker, &layer, 1_000_000))
        {}
    });
    if worker.should_give_up() {
        // The layers were not at fault, and may be tried again with more time.
        let count = layers().count() as i64;
        layers().zip((0..count).rev()).for_each(|(layer, depth)| layer.history.set_depth(depth));
    }
}

fn try_to_complete(worker: &Worker, range: &Range, nanoseconds_a_cell: i64) -> bool {
    let deadline = after(range.cells().saturating_mul(nanoseconds_a_cell));
    worker.speculate(deadline, || range.compute(worker, NOTHING_MORE, |_| Ok(()))).is_some()
}
