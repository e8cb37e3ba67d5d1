//! When kernels are tried, and when what they compute is stored. All of it bears on time and memory only.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::plan::{Plan, Reader};
use super::stage::{Area, Stage};
use super::{layers, trial};
use crate::abi::{KernelDef, Sweep};
use crate::cell::{Claim, Owner};
use crate::demand::NOTHING_MORE;
use crate::failure::Outcome;
use crate::range::{Block, Interval, Range, Rect, Store};
use crate::tuning::{census, threshold, tuning};
use crate::value::Value;
use crate::variable::Frame;
use crate::worker::Worker;
use crate::{heap, waits};

/// Making a plan takes as long as this many thunks.
pub(super) const LEAST_CELLS: i64 = 24;
/// A thunk takes as long as this many cells of a cheap kernel, at the very least.
pub(super) const THUNK_CELLS: i64 = 16;
/// From this many lazy layers on, even one cell is worth a plan.
pub(super) const DEEP: i64 = 8;
const NEIGHBOURS: i64 = 16;
const MOST_DELAYS: u8 = 2;
/// A range up to this size is stored when it is computed for the second time.
pub(super) const MODEST: i64 = 4 << 20;

/// The kernel of a store that is not complete, if it may be used now.
pub(super) fn kernel_of(worker: &Worker, store: &Store) -> Option<(&'static KernelDef, Frame)> {
    let kernel = store.variable?.kernel?;
    let is_barred = tuning().no_kernels
        || worker.should_give_up()
        || worker.is_probing.get()
        || trial::is_error_near()
        || store.history.is_given_up.load(Relaxed)
        || store.history.is_resting()
        || worker.without_kernels.borrow().contains(&std::ptr::from_ref(store));
    store.frame().filter(|_| !is_barred).map(|frame| (kernel, frame))
}

/// Runs thunks that may come back to a store while its plan is being made.
pub(super) fn without_kernel<R>(worker: &Worker, store: &Store, work: impl FnOnce() -> R) -> R {
    worker.without_kernels.borrow_mut().push(store);
    let result = work();
    worker.without_kernels.borrow_mut().pop();
    result
}

/// Whether a plan would speed up going through a range.
pub(super) fn suits_bulk(worker: &Worker, range: &Range) -> bool {
    if range.store.block().is_some_and(|block| block.rect.covers(range.extent())) {
        return range.cells() >= threshold(1 << 17, 64) && range.stored().is_some();
    }
    kernel_of(worker, range.store).is_some_and(|(kernel, _)| {
        let is_enough = range.cells() >= threshold(LEAST_CELLS, 2) || is_far(kernel, range.store, range.extent());
        is_enough && (kernel.schedule.sweep != Sweep::Graph || suits_graph(range.store, range.extent()))
    })
}

/// Whether thunks would have a long way to go, back along a recurrence or down through layers.
fn is_far(kernel: &KernelDef, store: &Store, rect: Rect) -> bool {
    let schedule = &kernel.schedule;
    let distance = || {
        let (all, wanted) = (schedule.area(store.whole().bounds()), schedule.area(rect));
        let lanes =
            if schedule.sweep == Sweep::Strips && schedule.halo == 0 { 0 } else { wanted.lanes.end - all.lanes.start };
        wanted.cross.end - all.cross.start + lanes
    };
    store.history.depth() >= threshold(DEEP, 2)
        || (schedule.sweep != Sweep::Free && distance() >= threshold(LEAST_CELLS, 3))
}

pub(super) fn fits(rect: Rect) -> bool {
    rect.cells() <= MODEST || rect.cells() <= (heap::capacity() / 4 / size_of::<Value>()) as i64
}

/// If a range keeps being computed, the rectangle to store: `need`, or more if it is being asked for piecemeal.
/// One whose readers are about to be stored is given the benefit of the doubt for longer.
pub(super) fn worth_storing(store: &Store, stage: &Stage, need: Rect, has_final_readers: bool) -> Option<Rect> {
    let (spent, whole, schedule) = (store.history.spent(), store.whole().bounds(), stage.schedule());
    let has_paid_for = |rect: Rect, times: i64| {
        let times = if rect.cells() > MODEST && stage.cost() < 100 { times * 4 } else { times };
        let times = if has_final_readers { times + 2 } else { times };
        spent >= stage.reach(rect).cells().saturating_mul(times) && fits(rect)
    };
    if !stage.is_sweep() {
        return [whole, need].into_iter().find(|&rect| has_paid_for(rect, 1));
    }
    let reach = schedule.area(stage.reach(need));
    let further = Area { cross: Interval::new(reach.cross.start, reach.cross.end + reach.cross.len()), ..reach };
    let further = stage.with_planes(schedule.rect(further), whole).meet(whole);
    let wider = [whole, further].into_iter().find(|&rect| has_paid_for(rect, 2));
    wider.or(has_paid_for(need, 1).then_some(need))
}

pub(super) fn after(nanoseconds: i64) -> Option<Instant> {
    Some(Instant::now() + Duration::from_nanos(nanoseconds.clamp(0, 1 << 40) as u64 + 100_000))
}

/// A graph's kernel computes every cell, as there is no telling which of them some will need.
fn suits_graph(store: &Store, need: Rect) -> bool {
    let whole = store.whole().bounds();
    need.cells() >= whole.cells() / 2 && whole.cells() < u32::MAX.into() && fits(whole)
}

/// Whether a node of a plan is better left to thunks than to its kernel.
pub(super) fn thunks_are_quicker(worker: &Worker, store: &'static Store, stage: &Stage, need: Rect) -> bool {
    match stage.schedule().sweep {
        Sweep::Graph => !suits_graph(store, need),
        _ => trial::spares_sweep(worker, store, stage, need, 0),
    }
}

/// A rectangle of a range that has no kernel, as far as thunks can compute it in a time that suits its readers.
pub(super) fn from_thunks(worker: &Worker, store: &'static Store, need: Rect, reads: i64) -> Option<Block> {
    census("input from thunks");
    if !fits(need) {
        return None;
    }
    let range = Range::of(store, need);
    let computed = without_kernel(worker, store, || {
        worker.speculate(after(reads.saturating_mul(2000)), || range.to_block(worker))
    });
    let block = computed.or_else(|| worker.speculate(None, || computed_part(&range).gather(worker)))?;
    worker.pin_object(block.first);
    Some(block.shifted(need.rows.start, need.columns.start))
}

/// What is worth copying of a range that thunks could not finish: not much beyond the first cell that they left.
fn computed_part(range: &Range) -> Range {
    let Rect { rows, columns } = range.extent();
    let is_known = |position: &i64| {
        range.store.peek(rows.start + position / columns.len(), columns.start + position % columns.len()).is_known()
    };
    let cells = (0..range.cells()).take_while(is_known).count() as i64 + MODEST / 64;
    range.slice(Rect::sized((cells / columns.len()).max(1), cells).meet(range.bounds()))
}

/// Whether to let thunks go first, in the hope that they evaluate a capture that speculation could not, such as a
/// table from a file. After a few tries, that capture is taken to be one that few cells use.
pub(super) fn is_premature(plan: &Plan, store: &Store) -> bool {
    let delay = |delays: u8| (delays < MOST_DELAYS).then_some(delays + 1);
    plan.is_blocked || (plan.is_provisional && store.history.delays.fetch_update(Relaxed, Relaxed, delay).is_ok())
}

/// Has kernels store what they can of a range, of which the program is sure to compute the part that is `needed`.
/// Returns the first cell of that, and whether another try might do better.
pub(super) fn store(worker: &Worker, range: &Range, needed: &Range) -> (Value, bool) {
    layers::complete_if_awkward(worker, range);
    worker.with_pins(|| {
        let (mut plan, roots) = Plan::discover(worker, &[*range], &[*needed]);
        let (root, rect) = (roots[0], range.extent());
        let Some(stage) = plan.nodes[root].stage.as_ref().filter(|_| !is_premature(&plan, range.store)) else {
            return (Value::UNKNOWN, plan.is_provisional);
        };
        let misses = range.store.history.misses.load(Relaxed);
        if needed.cells() < range.cells() && trial::spares_sweep(worker, range.store, stage, needed.extent(), misses) {
            return (Value::UNKNOWN, false);
        }
        plan.demand(
            root,
            rect,
            Reader { samples: [rect; 2], tiles: 1, depth: None, is_final: false, by_columns: None },
        );
        plan.nodes[root].must_be_stored = true;
        plan.settle(worker);
        plan.run(worker);
        let first = needed.view(plan.nodes[root].block).get(0, 0);
        if !first.is_known() && !worker.should_give_up() {
            // Thunks will now go down through these, and must not make a plan at each layer.
            let is_final = !plan.is_provisional || plan.lookout.has_stopped_plan();
            for history in plan.nodes.iter().filter(|node| is_final || !node.is_root).map(|node| &node.store.history) {
                let later = history.misses.load(Relaxed).saturating_mul(2).max(if is_final { 256 } else { 2 });
                history.next_try.fetch_max(later, Relaxed);
            }
        }
        (first, plan.is_provisional)
    })
}

/// To be called before all the cells of a range are computed in order, and given to `visit`, which may see the first
/// few twice.
pub fn prepare(worker: &Worker, range: &Range, mut visit: impl FnMut(Value) -> Outcome<()>) -> Outcome<()> {
    layers::complete_if_awkward(worker, range);
    for tries in 0..=i64::from(MOST_DELAYS) {
        if !(suits_bulk(worker, range) && store(worker, range, range).1 && range.stored().is_none()) {
            break;
        }
        // The first cells are due now anyway, and may evaluate what the kernel lacked.
        let first = Interval::new(0, range.cells().min(2 + tries * (range.columns() + 1)));
        without_kernel(worker, range.store, || range.visit(worker, first, NOTHING_MORE, &mut visit))?;
    }
    Ok(())
}

/// To be called when one cell is wanted that has no value yet. Returns it, or `UNKNOWN` to leave it to its thunk.
#[inline]
pub fn on_miss(worker: &Worker, store: &'static Store, row: i64, column: i64) -> Outcome<Value> {
    let history = &store.history;
    if store.variable.is_none_or(|variable| variable.kernel.is_none()) || history.is_given_up.load(Relaxed) {
        return Ok(Value::UNKNOWN);
    }
    let misses = history.misses.load(Relaxed);
    history.misses.store(misses.saturating_add(1), Relaxed);
    if misses < history.next_try.load(Relaxed) {
        Ok(Value::UNKNOWN)
    } else {
        plan_for_cell(worker, store, Rect::at(row, column), misses)
    }
}

/// Thunks that have begun on a recurrence will go on to ask for other cells of the same few steps, and each would be
/// another sweep. Where a sweep computes those anyway, they are kept with the first.
fn with_neighbours(kernel: &KernelDef, whole: Rect, cell: Rect) -> Rect {
    let schedule = &kernel.schedule;
    let (all, wanted) = (schedule.area(whole), schedule.area(cell));
    let lanes = match schedule.sweep {
        Sweep::Lockstep | Sweep::Serial => all.lanes,
        Sweep::Strips if schedule.halo > 0 => {
            Interval::new(wanted.lanes.start - NEIGHBOURS, wanted.lanes.end + NEIGHBOURS)
        }
        _ => return cell,
    };
    let steps = (MODEST / 8 / lanes.len()).min(NEIGHBOURS) / 2;
    let around = schedule
        .rect(Area { lanes, cross: Interval::new(wanted.cross.start - steps, wanted.cross.end + steps) })
        .meet(whole);
    if fits(around) { around } else { cell }
}

#[cold]
#[inline(never)]
fn plan_for_cell(worker: &Worker, store: &'static Store, cell: Rect, misses: u32) -> Outcome<Value> {
    let (history, whole) = (&store.history, store.whole());
    worker.poll()?;
    let Some((kernel, _)) = kernel_of(worker, store) else { return Ok(Value::UNKNOWN) };
    let put_off = |until: i64| {
        history.next_try.store(until.min(u32::MAX.into()) as u32, Relaxed);
        Ok(Value::UNKNOWN)
    };
    if store.block().is_some_and(|block| block.rect.covers(cell)) {
        // The kernel has had its turn at this cell. Counting on would only make threads fight over the count.
        history.is_given_up.fetch_or(store.block().is_some_and(|block| block.rect == whole.bounds()), Relaxed);
        return Ok(Value::UNKNOWN);
    }
    let rect = if kernel.schedule.sweep == Sweep::Graph {
        return put_off(i64::MAX);
    } else if is_far(kernel, store, cell) {
        if misses == 0 { cell } else { with_neighbours(kernel, whole.bounds(), cell) }
    } else if kernel.schedule.sweep != Sweep::Free {
        return Ok(Value::UNKNOWN);
    } else {
        // Once thunks have taken as long as the kernel would over the whole range, more cells are likely to follow.
        let enough = (whole.cells() / THUNK_CELLS / 4).max(threshold(LEAST_CELLS, 2));
        if store.variable.is_some_and(|variable| variable.is_costly != 0) || !fits(whole.bounds()) {
            return put_off(i64::MAX);
        } else if i64::from(misses) < enough {
            return put_off(enough);
        }
        whole.bounds()
    };
    match history.lock.try_claim(Owner::of(worker)) {
        Claim::Lost(owner) if owner.strand.thread() != worker.id => waits::wait(worker, &history.lock, owner)?,
        Claim::Won => {
            census("plan for one cell");
            let (first, _) = self::store(worker, &Range::of(store, rect), &Range::of(store, cell));
            history.lock.cancel();
            if !first.is_known() {
                put_off((2 * i64::from(misses) + 1).max(history.next_try.load(Relaxed).into()))?;
            } else {
                return Ok(first);
            }
        }
        _ => {}
    }
    Ok(store.peek(cell.rows.start, cell.columns.start))
}
