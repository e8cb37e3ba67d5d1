//! Calls of recursive functions by their kernels, which compute a whole tree of calls without touching the heap.
//!
//! If the function makes ranges, a call that proves large is abandoned, and made through thunks instead: they share
//! its cells among threads, and the calls in those cells try the kernel again. So the parallelism is at the outermost
//! levels that have enough of it, and the kernel's *grain* is the level below those. A function that makes no ranges
//! shares its own calls (`exec/recursion.rs`).

use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::attempt::Entry;
use super::{range, rival, survey, value};
use crate::abi::FunctionKernelDef;
use crate::cost::{self, Debtor, Work};
use crate::eval::{Activity, Allowance, Captures, Event, Outcome, Range, Setback, Worker};
use crate::exec::{self, CallTree};
use crate::value::{Block, Value};

/// The fuel of an outermost call, which lasts about a millisecond.
const FUEL: i64 = 1 << 21;
/// Setting the kernel up for one call.
const ENTERING: Work = 40 * cost::CALL;
/// Asking the budget takes as long as a small call, so after a refusal thunks do this much before it is asked again.
const BETWEEN_REFUSALS: Work = 8 * ENTERING;
/// How many times as long thunks take as the kernel, over a function that makes no ranges and over one that does.
const THUNK_SLOWDOWN: [Work; 2] = [3, 16];
/// The most cells in an argument that is computed for the kernel.
const LARGEST_INPUT: i64 = 4096;

/// The result of the call that the captures are of, or `UNKNOWN` to leave it to thunks.
#[inline]
pub fn call_by_kernel(worker: &Worker, captures: Captures, function: &FunctionKernelDef) -> Value {
    let (site, (refused, until)) = (function.kernel.site, worker.planning.refused.get());
    let is_racing = function.again.is_some() && worker.work() < worker.planning.thunks_until.get();
    let is_refused = is_racing || (site == refused && worker.work() < until);
    if is_refused || worker.planning.nesting.get() < worker.instance().grain(site).load(Relaxed) {
        return Value::UNKNOWN;
    }
    attempt(worker, captures, function)
}

/// This is apart from its caller so that a call which is refused costs next to nothing.
#[inline(never)]
fn attempt(worker: &Worker, captures: Captures, function: &FunctionKernelDef) -> Value {
    let (site, is_off) = (function.kernel.site, worker.instance().settings.tuning.no_kernels);
    let Some(entry) = (!is_off).then(|| Entry::open(worker, Debtor::Kernel(site))).flatten() else {
        worker.planning.refused.set((site, worker.work() + worker.model().scaled(BETWEEN_REFUSALS, 0)));
        return Value::UNKNOWN;
    };
    if let Some(again) = captures.call_again(function) {
        return value::by_kernel(worker, entry, captures, [0; 2], &|| again.evaluate(worker));
    }
    let (result, work) = worker.with_pins(|| call(worker, captures, function));
    let (spent, slowdown) = (entry.spent(), THUNK_SLOWDOWN[usize::from(function.has_ranges != 0)]);
    let worth = if result.is_known() { work.saturating_mul(slowdown) } else { 0 };
    entry.close(spent, worth, worth);
    result
}

/// Returns the result, and the work of the kernel itself.
fn call(worker: &Worker, captures: Captures, function: &FunctionKernelDef) -> (Value, Work) {
    let (kernel, model, events, nesting) =
        (function.kernel, worker.model(), worker.events(), worker.planning.nesting.get());
    let _activity = events.begin(Activity::Kernel(kernel));
    events.tell(Event::Computed(kernel, 1, 0));
    worker.count(model.scaled(ENTERING, cost::CALL));
    let moment = Allowance::of(model.moment());
    let (stage, ranges) =
        survey::stage(worker, captures, |_, it| worker.speculate(moment, || it.evaluate(worker)).ok());
    let block = |capture: usize| ranges[capture].and_then(|range| input(worker, &range)).unwrap_or_default();
    let inputs = kernel.inputs.iter().enumerate().map(|(index, it)| exec::present(&stage, index, block(it.capture)));
    let inputs: SmallVec<[Block; 6]> = inputs.collect();

    let full = model.scaled(FUEL, 300) << nesting.min(4);
    let fuel = worker.work_left().map_or(full, |left| full.min(left / cost::FUEL).max(1));
    let (tree, began) = (CallTree { function, stage: &stage, inputs: &inputs, fuel, model, events }, worker.work());
    let first = worker.detached(|| tree.try_small());
    let goes_on = first.has_run_dry && function.has_ranges == 0 && !worker.should_give_up();
    let result = if goes_on { worker.detached(|| tree.finish()) } else { first.result };
    if first.has_run_dry && function.has_ranges != 0 && fuel == full {
        // The grain moves by a growing stride, so that a deep recursion does not fail at every level.
        worker.instance().grain(kernel.site).fetch_max(nesting + 1 + nesting / 4, Relaxed);
    }
    events.used(if result.is_known() { "function kernel" } else { "function kernel abandoned" });
    if !result.is_known() {
        events.tell(Event::Setback(kernel, Setback::Abandoned));
    }
    (result, worker.work() - began)
}

/// The cells of an argument, pinned, if they are stored already or are few.
fn input(worker: &Worker, range: &Range) -> Option<Block<'static>> {
    let stored = range.store.block().filter(|block| block.rect().covers(range.extent())).copied();
    let allowance = Allowance::of(range.cells().min(LARGEST_INPUT) * 64 * cost::CELL + worker.model().moment());
    let guess = |work: &dyn Fn() -> Outcome<Block<'static>>| worker.speculate(allowance, work).ok();
    let computed = || range::as_input(worker, &Range::of(range.store, range.extent()), guess);
    // A rival must not spend its share on cells that the program may not need.
    let may_compute = range.cells() <= LARGEST_INPUT && !rival::is_running(worker);
    stored.inspect(|block| worker.pin_object(block.raw().first)).or_else(|| may_compute.then(computed)?)
}
