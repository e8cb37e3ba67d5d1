//! Single values from scalar kernels: the result of a recursive function, or a far cell of a recurrence of tuples.
//!
//! Such a kernel computes all of a result that thunks would leave lazy, so it may do far more than they would. Thunks
//! therefore go first, with a little work, and again with twice as much whenever the kernel has done [`RATE`] times
//! what they were last given. So they slow a kernel that was right by a few hundredths, and one that was wrong costs
//! at most about that many times what they take.

use std::cell::{Cell, RefCell};
use std::sync::atomic::Ordering::Relaxed;

use super::attempt::Entry;
use super::{nested, range, sheets, survey};
use crate::abi::Reason;
use crate::cost::{self, Debtor, Work};
use crate::eval::{Activity, Allowance, Captures, Ending, Event, Outcome, Range, Setback, Store, Worker};
use crate::exec::{self, Charge, Imported, Machine, Workspace};
use crate::plan::Stage;
use crate::value::{Block, Value};

const RATE: Work = 128;
/// What thunks are given first, which is about what it costs to enter a kernel and take its result.
const HEAD_START: Work = 16 * cost::CELL;
/// How much fuel the kernel is given at a time.
const TANK: i64 = 1 << 15;
/// At least how many times as long thunks take over the same work.
const THUNK_SLOWDOWN: Work = 8;
/// An argument of up to this many cells is computed before the kernel has shown that it reads it.
const SMALL_INPUT: i64 = 256;
/// Ranges inside an input are completed only if it has at most this many cells.
const MOST_NESTED: i64 = 4096;

/// Thunks that race the kernel for the same value.
struct Race<'a> {
    worker: &'a Worker,
    thunks: &'a dyn Fn() -> Outcome<Value>,
    /// What the kernel and its inputs have taken, what thunks were last given, and all that they have taken.
    staked: Cell<Work>,
    given: Cell<Work>,
    spent: Cell<Work>,
    /// The pinned value, or `UNKNOWN` if thunks have met what only the program itself may meet.
    outcome: Cell<Option<Value>>,
}

impl Race<'_> {
    /// Notes work that is done ahead of the thunks, and lets them run if that is due. Says whether to go on.
    fn stake(&self, work: Work) -> bool {
        let (worker, model) = (self.worker, self.worker.model());
        self.staked.update(|staked| staked.saturating_add(work));
        let owed = self.staked.get() / model.scaled(RATE, 2);
        if owed >= self.given.get() && self.outcome.get().is_none() {
            self.given.set((2 * owed).max(model.scaled(HEAD_START, cost::CALL)));
            let (began, outer) = (worker.work(), worker.planning.thunks_until.replace(Work::MAX));
            let ending = worker
                .attached(|| worker.speculate(Allowance::of(self.given.get()), self.thunks).map(|it| worker.pin(it)));
            let spent = worker.work() - began;
            self.spent.update(|all| all + spent);
            let is_stuck = matches!(ending, Err(Ending::Error | Ending::Cycle | Ending::Effect));
            // What stopped them is no further away than that, and no kernel on the way to it could be of use.
            worker.planning.thunks_until.set(if is_stuck { outer.max(worker.work() + 2 * spent) } else { outer });
            self.outcome.set(ending.ok().or(is_stuck.then_some(Value::UNKNOWN)));
        }
        self.outcome.get().is_none() && !worker.should_give_up()
    }

    /// Runs thunks that the program may not need, with twice as much work each time that they run out.
    fn guess<R>(&self, work: &dyn Fn() -> Outcome<R>) -> Option<R> {
        loop {
            let allowance = self.given.get().saturating_mul(self.worker.model().scaled(RATE, 2));
            let (began, ending) = (self.worker.work(), self.worker.speculate(Allowance::of(allowance), work));
            // More would be of no use if it was an enclosing speculation that had too little left.
            let is_last = allowance >= self.worker.work_left().unwrap_or(Work::MAX);
            match ending {
                Err(Ending::OutOfWork) if !is_last && self.stake(allowance) => {}
                Err(_) => return None,
                Ok(result) => {
                    self.staked.update(|staked| staked + self.worker.work() - began);
                    return Some(result);
                }
            }
        }
    }
}

/// The value that a kernel gives at a position, or that `thunks` give, or else `UNKNOWN`.
pub fn by_kernel(
    worker: &Worker,
    entry: Entry,
    captures: Captures,
    position: [i64; 2],
    thunks: &dyn Fn() -> Outcome<Value>,
) -> Value {
    let (staked, given, spent, outcome) = Default::default();
    let (race, kernel, events) =
        (Race { worker, thunks, staked, given, spent, outcome }, captures.kernel(), worker.events());
    worker.with_pins(|| {
        if !race.stake(0) {
            return race.outcome.get().unwrap_or(Value::UNKNOWN);
        }
        let _activity = events.begin(Activity::Kernel(kernel));
        events.tell(Event::Computed(kernel, 1, 0));
        worker.count(worker.model().scaled(HEAD_START, cost::CALL));
        let result = compute(&race, captures, position);
        events.used(if result.is_some() { "scalar value" } else { "scalar value abandoned" });
        if result.is_none() {
            events.tell(Event::Setback(kernel, Setback::Abandoned));
        }
        // Thunks would have had to do what they last did, so that much is no loss.
        let kept =
            if race.outcome.get().is_some_and(Value::is_known) { race.given.get().min(race.spent.get()) } else { 0 };
        let worth = result.map_or(kept, |_| race.staked.get().saturating_mul(THUNK_SLOWDOWN) + race.spent.get());
        let cost = entry.spent();
        entry.close(cost, worth, if result.is_some() { race.spent.get() } else { 0 });
        result.or(race.outcome.get()).unwrap_or(Value::UNKNOWN)
    })
}

/// Large inputs are computed only once the kernel has missed one, as it may give up before it comes to them.
fn compute(race: &Race, captures: Captures, position: [i64; 2]) -> Option<Value> {
    let worker = race.worker;
    let (stage, ranges) = survey::stage(worker, captures, |_, expression| race.guess(&|| expression.evaluate(worker)));
    let blocks = RefCell::new(vec![None; ranges.len()]);
    for largest in [SMALL_INPUT, i64::MAX] {
        let mut is_any_new = largest == SMALL_INPUT;
        for capture in stage.kernel.inputs.iter().map(|input| input.capture) {
            if let Some(range) = ranges[capture].filter(|_| blocks.borrow()[capture].is_none()) {
                let block = input(race, &range, largest);
                is_any_new |= block.is_some();
                blocks.borrow_mut()[capture] = block;
            }
        }
        match (is_any_new && race.stake(0)).then(|| run(race, &stage, &blocks.borrow(), position))? {
            Err(Reason::Missing) => {}
            result => return result.ok(),
        }
    }
    None
}

/// The cells of an input in its store's coordinates, pinned.
fn input(race: &Race, range: &Range, largest: i64) -> Option<Block<'static>> {
    let (worker, part) = (race.worker, Range::of(range.store, range.extent()));
    let stored = range.store.block().filter(|block| block.rect().covers(range.extent()) && block.is_numeric()).copied();
    let may_compute =
        range.cells() <= largest && worker.model().fits(range.bounds()) && !sheets::has_large_sheets(worker, range);
    let block = stored.or_else(|| may_compute.then(|| range::as_input(worker, &part, |work| race.guess(work)))?)?;
    worker.pin_object(block.raw().first);
    if !block.is_numeric() && range.cells() <= MOST_NESTED {
        race.guess(&|| part.into_value(worker).and_then(|value| nested::complete(worker, value)));
    }
    Some(block)
}

fn run(race: &Race, stage: &Stage, blocks: &[Option<Block<'static>>], position: [i64; 2]) -> Result<Value, Reason> {
    let (worker, model) = (race.worker, race.worker.model());
    let (inputs, mut workspace) =
        (Imported::new(worker, stage, |capture| blocks[capture].unwrap_or_default(), |_| None), Workspace::default());
    let variants = stage.kernel.scalar.map_or(&[][..], |scalar| &scalar.variants);
    // Offers to other threads would cost a small call more than it takes, so a call that proves large begins again.
    let may_go_on = Cell::new(model.threads == 1 || stage.kernel.scalar.is_none_or(|scalar| scalar.forks == 0));
    let meter = |work: Work, charge: Charge| {
        let goes_on = race.stake(work) && (may_go_on.get() || charge != Charge::DoneOnOneCell);
        worker.count(if goes_on || charge != Charge::Ahead { work } else { 0 });
        goes_on
    };
    let mut machine = Machine::new(&inputs, &mut workspace, model.scaled(TANK, 200), model, &meter);
    let mut result = worker.detached(|| machine.compute_value(variants, position));
    if result == Err(Reason::Stopped) && !may_go_on.replace(true) && race.stake(0) {
        machine.allow_forks();
        result = worker.detached(|| machine.compute_value(variants, position));
    }
    let work = machine.take_work();
    worker.count(work);
    race.staked.update(|staked| staked + work);
    // SAFETY: the bits are the kernel's result, and its inputs and workspace last until this function returns.
    result.and_then(|bits| race.guess(&|| unsafe { exec::export(worker, bits) }).ok_or(Reason::Beyond))
}

/// A cell of a recurrence whose cells are ranges, or `UNKNOWN` to leave it to its thunk.
///
/// The kernel goes through the recurrence from its start and keeps nothing. That pays for a far cell, but not for many,
/// so once it has made a few times as many steps as there are cells, thunks compute the rest.
pub fn far_cell(worker: &Worker, store: &'static Store, captures: Captures, row: i64, column: i64) -> Value {
    let (whole, history) = (store.whole().bounds(), &store.history);
    let neighbours = [(-1, 0), (1, 0), (0, -1), (0, 1)].map(|(down, across)| (row + down, column + across));
    let is_near = neighbours.iter().any(|&(row, column)| whole.has(row, column) && store.peek(row, column).is_known());
    let is_spent = history.computed.load(Relaxed) >= 3 * whole.cells();
    if is_spent {
        history.ask_at.store(crate::eval::History::NEVER, Relaxed);
    }
    let Some(entry) =
        (!is_near && !is_spent).then(|| Entry::open(worker, Debtor::Kernel(captures.kernel().site))).flatten()
    else {
        return Value::UNKNOWN;
    };
    history.computed.fetch_add(whole.cells(), Relaxed);
    super::without_kernel(worker, store, || {
        by_kernel(worker, entry, captures, [row, column], &|| store.cell(worker, row, column).checked())
    })
}
