//! One attempt to answer a demand with a plan: survey, plan, give the rival its share, run, and book the outcome.

use std::cell::RefCell;
use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::attempt::{Attempt, Limits, Yield};
use super::ranks::{self, Offer, Spread};
use super::rival::Rival;
use super::survey::Survey;
use super::temporaries::Temporaries;
use super::{nested, range, stretch, trust, usable_kernel, without_kernel};
use crate::abi::{Derivation, KernelDef};
use crate::cost::{self, Debtor, Risk, Work};
use crate::eval::{Ending, Range, Worker};
use crate::exec::{Run, Tally};
use crate::geometry::Interval;
use crate::plan::{self, Demand, Keeping, Node, NodeId, Plan, Request};
use crate::value::Block;

/// Whether a kernel could be quicker than thunks over a range whose cells are not in a block yet.
pub fn is_promising(worker: &Worker, range: &Range) -> bool {
    let (store, rect) = (range.store, range.extent());
    let is_worth_it = |kernel: &KernelDef| {
        // However few its cells are, each may stand for a tall column.
        kernel.derived.iter().any(|it| it.derivation == Derivation::Blocks && rect == store.whole().bounds())
            || plan::is_worth_a_plan(
                &kernel.schedule,
                store.whole().bounds(),
                rect,
                store.history.depth(),
                worker.model(),
            )
    };
    store.variable.and_then(|variable| variable.kernel).is_some_and(is_worth_it)
        && !store.block().is_some_and(|block| block.rect().covers(rect))
        && usable_kernel(worker, store).is_some()
}

/// Has kernels store what they can of a range, of which the program is sure to compute the part that is `needed`.
/// Returns the cells of that part if they have computed them all, even where the store has kept a larger block.
/// `head_start` is the rival's.
#[inline(never)]
pub fn store(worker: &Worker, range: &Range, needed: &Range, head_start: Work) -> Option<Block<'static>> {
    let rival = Rival::new(&[*needed], 0, head_start);
    let demand = |roots: &[NodeId]| Demand::Store { node: roots[0], rect: range.extent(), needed: needed.extent() };
    answer(worker, &[*range], &Temporaries::default(), rival, demand, |run, roots| {
        let (block, cells) = (run.stored(roots[0]).seen_through(range), run.stored(roots[0]).seen_through(needed));
        let is_published = range.store.block().is_some_and(|block| block.rect().covers(range.extent()));
        match cells.rect() == needed.bounds() && cells.is_known() {
            true => (Some(cells), 1.0),
            false if is_published => (None, (block.rect().cells() - block.holes()) as f64 / range.cells() as f64),
            false => (None, 0.0),
        }
    })?
}

/// Has kernels store what they can of several whole ranges, which nothing is sure to need.
#[inline(never)]
pub fn store_all(worker: &Worker, ranges: &[Range]) {
    let demand = |roots: &[NodeId]| Demand::StoreAll { nodes: roots.into() };
    answer(worker, ranges, &Temporaries::default(), Rival::new(ranges, 0, 0), demand, |_, _| {
        ((), ranges.iter().filter(|range| range.store.is_complete()).count() as f64 / ranges.len() as f64)
    });
}

/// Has kernels compute a whole range from some temporaries. It is stored unless it is one of those itself.
#[inline(never)]
pub fn among_temporaries(worker: &Worker, range: &Range, temporaries: &Temporaries) {
    let (store, rect) = (range.store, range.bounds());
    let demand = |roots: &[NodeId]| match roots[0] {
        node if temporaries.has(store) => Demand::Lend { node },
        node => Demand::Store { node, rect, needed: rect },
    };
    answer(worker, &[*range], temporaries, Rival::new(&[*range], 0, 0), demand, |run, roots| {
        // Nothing would keep the Strings of a temporary alive.
        let is_whole = |block: Block| block.rect() == rect && block.is_known() && !block.has_objects();
        if let Some(tile) = run.take(roots[0]).filter(|tile| is_whole(tile.block())) {
            temporaries.put(store, tile);
        }
        ((), f64::from(store.is_complete() || temporaries.is_computed(store)))
    });
}

/// Has kernels add what they can of one range, or of two of one size, to a tally, from the row-major position `start`.
/// Returns the position that they reached, or `None` if no plan ran.
#[inline(never)]
pub fn reduce(worker: &Worker, ranges: &[Range], start: i64, tally: &mut Tally) -> Option<i64> {
    let operands =
        |roots: &[NodeId]| roots.iter().zip(ranges).map(|(&id, range)| (id, **range)).collect::<SmallVec<_>>();
    let ignores_order = tally.ignores_order();
    let demand =
        |roots: &[NodeId]| Demand::Reduce { operands: operands(roots), start, ignores_order, is_by_key: false };
    let (tally, end) = (RefCell::new(tally), ranges[0].cells());
    let result = |reached: i64| {
        // Thunks cannot take over half way through two ranges, as they must read all of the first before the second.
        let kept = if ranges.len() > 1 && reached < end { start } else { reached };
        (reached, (kept - start) as f64 / (end - start) as f64)
    };
    let by_ranks = |spread: &mut Spread| spread.add_to(&mut tally.borrow_mut()).map(result);
    let finish = |run: &mut Run, roots: &[NodeId]| result(run.reduce(&operands(roots), start, &mut tally.borrow_mut()));
    answer_with_ranks(worker, ranges, &Temporaries::default(), Rival::new(ranges, start, 0), demand, by_ranks, finish)
}

/// `finish` takes the result from the run, and says what part of the demand that answers.
pub(super) fn answer<R>(
    worker: &Worker,
    ranges: &[Range],
    temporaries: &Temporaries,
    rival: Rival,
    demand: impl FnOnce(&[NodeId]) -> Demand,
    finish: impl FnOnce(&mut Run, &[NodeId]) -> (R, f64),
) -> Option<R> {
    answer_with_ranks(worker, ranges, temporaries, rival, demand, |_| None, finish)
}

/// If there are other ranks, `by_ranks` may give the same as `finish` would, and the plan then need not run.
fn answer_with_ranks<R>(
    worker: &Worker,
    ranges: &[Range],
    temporaries: &Temporaries,
    rival: Rival,
    demand: impl FnOnce(&[NodeId]) -> Demand,
    by_ranks: impl FnOnce(&mut Spread) -> Option<(R, f64)>,
    finish: impl FnOnce(&mut Run, &[NodeId]) -> (R, f64),
) -> Option<R> {
    let history = &ranges[0].store.history;
    let kernel = ranges.iter().find_map(|range| range.store.binding()?.variable().kernel);
    let depth = ranges.iter().map(|range| range.store.history.depth()).sum();
    let debtor = kernel.map_or(Debtor::Blocks, |kernel| Debtor::Kernel(kernel.site));
    let Some(mut attempt) = Attempt::begin(worker, debtor, rival, depth) else {
        stretch::leave_to_thunks(worker, ranges[0].store, false);
        return None;
    };
    let (result, gave, lacks_capture) = worker.with_pins(|| {
        let mut survey = Survey::of(worker, &mut attempt, ranges, temporaries);
        // Thunks go first once, as they may evaluate a capture that a guess could not.
        if survey.is_blocked || (survey.is_provisional && history.shortfalls.load(Relaxed) == 0) {
            return (None, Yield::default(), true);
        }
        let (demand, is_provisional) = (demand(&survey.roots), survey.is_provisional);
        let request = Request { demand, is_provisional, work_left: worker.work_left() };
        let Some(mut plan) = prepare(worker, &mut attempt, &mut survey, &request) else {
            return (None, Yield::default(), false);
        };
        let watchdog = attempt.watchdog();
        match ranks::offer(worker, &mut survey, (&request, &plan), &watchdog, by_ranks) {
            Offer::Declined => {}
            Offer::PartlyDone => plan = plan::plan(&survey.nodes, &request, worker.model()),
            Offer::Answered((result, delivered)) => {
                note_computed(worker, &survey, &plan, delivered);
                return (Some(result), appraise(&survey, &plan, &[], delivered), is_provisional && delivered < 1.0);
            }
            Offer::Dropped => return (None, Yield::default(), false),
        }
        let mut run = Run::new(worker, &survey.holdings, &survey.nodes, &plan, &watchdog);
        let (result, delivered) = finish(&mut run, &survey.roots);
        note_computed(worker, &survey, &plan, delivered);
        run.discarded.sort_unstable();
        let lacks_capture = is_provisional && (delivered < 1.0 || !run.discarded.is_empty());
        (Some(result), appraise(&survey, &plan, &run.discarded, delivered), lacks_capture)
    });
    if (gave.delivered < 1.0 || gave.discarded > 0) && !worker.should_give_up() {
        history.shortfalls.store(history.shortfalls.load(Relaxed).saturating_add(lacks_capture.into()), Relaxed);
        history.has_failed.fetch_or(result.is_some() && gave.delivered < 0.5 && attempt.is_wanted(), Relaxed);
        stretch::leave_to_thunks(worker, ranges[0].store, true);
    }
    attempt.end(gave);
    result
}

/// What a run has given. A block that was discarded is worth nothing, even if the demand got a cell out of it.
fn appraise(survey: &Survey, plan: &Plan, discarded: &[NodeId], delivered: f64) -> Yield {
    for &id in discarded.iter().filter(|_| !survey.is_provisional) {
        let is_most = plan.steps[id].need.cells() >= survey.nodes[id].whole.cells() / 2;
        survey.holdings.stores[id].history.is_beyond_kernel.fetch_or(is_most, Relaxed);
    }
    let is_discarded = |id| discarded.binary_search(&id).is_ok();
    Yield {
        delivered,
        worth: plan.total(|id, step| if is_discarded(id) { 0 } else { step.worth }),
        sure_worth: plan.total(|id, step| if is_discarded(id) || step.risk != Risk::Sure { 0 } else { step.worth }),
        discarded: plan.total(|id, step| if is_discarded(id) { step.work } else { 0 }),
    }
}

/// Makes the plan, and has thunks do all that comes before it. `None` if the plan is not to run.
fn prepare(worker: &Worker, attempt: &mut Attempt, survey: &mut Survey, request: &Request) -> Option<Plan> {
    let make = |survey: &Survey| plan::plan(&survey.nodes, request, worker.model());
    let mut plan = make(survey);
    if take_shortcuts(worker, attempt, survey, &plan) {
        plan = make(survey);
    }
    if is_out_of_turn(worker, survey, &plan) {
        worker.stand_aside();
    } else if worker.afford(plan.sure_work()).is_err() {
        // Thunks would be slower still.
        worker.forfeit();
    }
    if worker.should_give_up() || attempt.stake(plan.share).is_break() || worker.afford(plan.work()).is_err() {
        return None;
    }
    if compute_inputs(worker, attempt, survey, &plan) && survey.take_stored(worker) {
        plan = make(survey);
    }
    if worker.instance().settings.tuning.plans {
        _ = writeln!(std::io::stderr(), "{}", plan.text(&survey.nodes));
    }
    trust::learn(worker, survey, &plan);
    for (store, step) in survey.holdings.stores.iter().zip(&plan.steps).filter(|_| attempt.is_wanted()) {
        store.history.copied.store(step.copied.min(u32::MAX.into()) as u32, Relaxed);
    }
    attempt.is_wanted().then_some(plan)
}

/// Adds what a plan has computed to each range's history. An aggregate may have stopped after a part of its tiles.
fn note_computed(worker: &Worker, survey: &Survey, plan: &Plan, delivered: f64) {
    let overhead = worker.model().scaled(worker.model().node() / cost::KEPT_CELL, 0);
    for ((store, node), step) in survey.holdings.stores.iter().zip(&survey.nodes).zip(&plan.steps) {
        let Some(stage) = node.stage.as_ref().filter(|_| step.is_computed()) else { continue };
        let is_streamed =
            plan.reduction.is_some() && step.last_use == NodeId::MAX && !step.is_kept() && !stage.is_sweep();
        let cells = if is_streamed { (step.cells as f64 * delivered) as i64 } else { step.cells };
        let slower = if stage.is_sweep() { 1 } else { stage.narrowness(step.route.reach) };
        let computed = &store.history.computed;
        computed.store(
            computed.load(Relaxed).saturating_add(cells.saturating_mul(slower)).saturating_add(overhead),
            Relaxed,
        );
    }
}

/// Whether a helper would make a long sweep through another thread's recurrence. That thread is likely to come to the
/// same steps in order, from checkpoint to checkpoint, while a helper begins at the far end. Or it is making the same
/// table, and would be glad of help with that.
fn is_out_of_turn(worker: &Worker, survey: &Survey, plan: &Plan) -> bool {
    let is_table = |node: &Node| node.stage.as_ref().is_some_and(|it| it.stores_tables());
    worker.id != 0
        && plan.steps.iter().zip(&survey.nodes).zip(&survey.holdings.stores).any(|((step, node), store)| {
            let is_long = (step.route.is_staged || is_table(node)) && step.work > worker.model().moment();
            is_long && usize::from(store.history.declarer.load(Relaxed)) != worker.id
        })
}

/// Lets thunks try the few cells that are read of each long sweep inside the plan. Where they come to an end of those,
/// they replace the kernel. Says whether any did.
fn take_shortcuts(worker: &Worker, attempt: &mut Attempt, survey: &mut Survey, plan: &Plan) -> bool {
    let mut has_changed = false;
    for (id, step) in plan.steps.iter().enumerate().rev() {
        let Some(most) = step.shortcut.filter(|_| attempt.is_wanted()) else { continue };
        let range = Range::of(survey.holdings.stores[id], step.need);
        let compute = || range.visit(worker, Interval::new(0, range.cells()), |_| Ok(()));
        let ending = without_kernel(worker, range.store, || attempt.guess(attempt.limits(most), compute));
        if !matches!(ending, Err(Ending::OutOfWork | Ending::OutOfRoom)) {
            worker.events().used("shortcut past a sweep");
            (survey.nodes[id].stage, has_changed) = (None, true);
        }
    }
    has_changed
}

/// Has thunks compute the ranges that the plan reads and that have no kernel. Says whether there were any.
fn compute_inputs(worker: &Worker, attempt: &mut Attempt, survey: &mut Survey, plan: &Plan) -> bool {
    let mut has_any = false;
    for (id, step) in plan.steps.iter().enumerate().rev() {
        let Keeping::ByThunks(most) = step.keeping else { continue };
        if !attempt.is_wanted() {
            break;
        }
        has_any = true;
        let limits = attempt.limits(most);
        let limits = if step.risk == Risk::Sure { Limits { free: most, ..limits } } else { limits };
        let input = Range::of(survey.holdings.stores[id], step.need);
        let by_thunks = || range::as_input(worker, &input, |work| attempt.guess(limits, work).ok());
        if let Some(block) = without_kernel(worker, input.store, by_thunks) {
            // A scalar kernel can read the ranges in an input's cells too, as far as they have been computed.
            let is_scalar_reader =
                |node: &Node| node.sources.contains(&Some(id)) && node.stage.as_ref().is_some_and(|it| it.is_scalar());
            if !block.is_numeric() && survey.nodes[id..].iter().any(is_scalar_reader) {
                let complete = || input.into_value(worker).and_then(|value| nested::complete(worker, value));
                _ = without_kernel(worker, input.store, || attempt.guess(attempt.limits(most), complete));
            }
            survey.set_block(worker, id, block);
        }
    }
    has_any
}
