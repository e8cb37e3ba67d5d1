//! A *pass*, in which threads share the computing of one node, with all the nodes that are fused into it.
//!
//! Threads add up the work that they do. Between tiles, the thread that owns the pass counts that work as its own, and
//! tells the watchdog of any that the plan could not foresee.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};

use extend_scheduler::ThreadId;

use super::inputs::Inputs;
use super::members::Guest;
use super::output::Output;
use super::relay::Relays;
use super::room::Overwritten;
use super::run::Run;
use super::runner::Runner;
use super::scalar::{Charge, Imported, Machine};
use super::scratch::{KeepingLarge, Tile};
use super::sweep::{Extras, Sink, Strip};
use crate::abi::status;
use crate::cost::{self, Risk, Share, Work};
use crate::eval::{Activity, Begun, Event, Events, Setback, Worker};
use crate::plan::{Cut, DEMAND, Node, NodeId, Plan, Stage, Step, Tasks};
use crate::value::RawBlock;

/// A thread adds its work to the pass's once it has this much, so that threads seldom fight over the total.
const WORK_BETWEEN_REPORTS: Work = 1 << 20;

/// A scalar kernel reports its work after this much fuel, so that the rival need not wait for a long cell.
const SCALAR_TANK: i64 = 1 << 18;

/// Is told what more the rival is owed, and says whether the plan is still wanted.
pub type Watchdog<'a> = dyn Fn(&Worker, Share) -> ControlFlow<()> + Sync + 'a;

/// The pass was given up: it is no longer wanted, or it lacks fuel or memory.
pub struct Stopped;

pub struct Pass<'a> {
    pub nodes: &'a [Node],
    pub plan: &'a Plan,
    pub cells: &'a [Tile<'a>],
    pub events: &'a Events,
    /// The nodes that it hosts.
    pub guests: &'a [Guest],
    pub overwritten: Option<&'a Overwritten>,
    pub relays: Relays,
    /// The inputs of each node of the pass that has a scalar kernel.
    imported: Vec<(NodeId, Imported<'a>)>,
    watchdog: &'a Watchdog<'a>,
    step: &'a Step,
    owner: ThreadId,
    is_stopped: AtomicBool,
    /// Work that the owner has yet to count, and the part of it that was in loops whose length is data.
    uncounted: AtomicI64,
    uncounted_turns: AtomicI64,
    /// Whether a scalar kernel has had a part in that work. It may compute local cells that nothing needs.
    is_guess: AtomicBool,
    /// What is left of the step's [`Step::cheap_turns`].
    cheap_turns: AtomicI64,
}

/// One thread's part in a pass.
pub struct PassThread<'a> {
    pub pass: &'a Pass<'a>,
    /// The fused sweeps that the thread has begun.
    pub strips: Vec<(NodeId, Strip)>,
    /// In an aggregate, the row-major position at which its tile begins.
    pub position: i64,
    /// Work that is not in the pass's totals yet, and the part of it that was in loops whose length is data.
    work: Work,
    turns: Work,
    _activity: Option<Begun<'a>>,
    _large: KeepingLarge,
}

impl<'a> Pass<'a> {
    /// Runs the pass over a node, or over the operands of an aggregate, detached from the heap.
    pub fn run<R>(
        run: &Run,
        roots: &[NodeId],
        guests: &[Guest],
        overwritten: Option<&Overwritten>,
        body: impl for<'p> FnOnce(&'p Pass<'p>) -> R,
    ) -> R {
        let (worker, step) = (run.worker, &run.plan.steps[roots[0]]);
        let pass = Pass {
            nodes: run.nodes,
            plan: run.plan,
            cells: &run.cells,
            events: worker.events(),
            guests,
            overwritten,
            relays: Relays::of(run.plan, run.plan.members(DEMAND)),
            imported: run.import(roots, guests),
            watchdog: run.watchdog,
            step,
            owner: worker.id,
            is_stopped: false.into(),
            uncounted: 0.into(),
            uncounted_turns: 0.into(),
            is_guess: false.into(),
            cheap_turns: step.cheap_turns.into(),
        };
        let result = worker.detached(|| body(&pass));
        _ = pass.count_work(worker);
        result
    }

    pub fn thread(&'a self) -> PassThread<'a> {
        let (_activity, _large) = (self.events.begin(Activity::Tiles), KeepingLarge::begin());
        PassThread { pass: self, strips: Vec::new(), position: 0, work: 0, turns: 0, _activity, _large }
    }

    /// Runs tasks on all threads. Once one breaks, no more start.
    pub fn share(&'a self, tasks: &Tasks, run: impl Fn(&mut PassThread<'a>, usize) -> ControlFlow<()> + Sync) {
        match u32::try_from(tasks.count()) {
            Ok(count) if !tasks.is_ordered => extend_scheduler::for_each_near(count, || self.thread(), run),
            _ => extend_scheduler::for_each_with(tasks.count(), || self.thread(), run),
        }
    }

    pub fn stage(&self, id: NodeId) -> Result<&'a Stage, Stopped> {
        self.nodes[id].stage.as_deref().ok_or(Stopped)
    }

    /// To be asked between tiles.
    pub fn check(&self) -> Result<(), Stopped> {
        let is_unwanted = Worker::with_current(|worker| match worker.id == self.owner {
            true => self.count_work(worker).is_break() || worker.should_give_up(),
            false => worker.is_stopped(),
        });
        self.flow(if is_unwanted { Err(Stopped) } else { Ok(()) }).continue_value().ok_or(Stopped)
    }

    fn count_work(&self, worker: &Worker) -> ControlFlow<()> {
        if self.uncounted.load(Relaxed) == 0 && self.uncounted_turns.load(Relaxed) == 0 {
            return ControlFlow::Continue(());
        }
        worker.count(self.uncounted.swap(0, Relaxed));
        let (turns, model) = (self.uncounted_turns.swap(0, Relaxed), &self.plan.model);
        if turns == 0 {
            return ControlFlow::Continue(());
        }
        let cheap = turns.min(self.cheap_turns.fetch_sub(turns, Relaxed).max(0));
        let share = |risk, work: Work| Share::of(risk, work / model.threads, model);
        let risk = if self.is_guess.load(Relaxed) { Risk::Guess } else { self.step.risk };
        worker.attached(|| (self.watchdog)(worker, share(risk, cheap).plus(share(Risk::Dear, turns - cheap))))
    }

    /// Takes the work of a scalar kernel that is still running, and says whether it may go on. Only the owner can have
    /// the rival race a long cell, and only in a sweep is there no better way to compute one.
    fn meter(&self, stage: &Stage, work: Work, charge: Charge) -> bool {
        self.is_guess.store(true, Relaxed);
        self.uncounted_turns.fetch_add(work, Relaxed);
        let may_be_long = stage.is_sweep() && extend_scheduler::current_thread() == self.owner;
        let goes_on = self.check().is_ok() && (charge != Charge::DoneOnOneCell || may_be_long);
        if goes_on || charge != Charge::Ahead {
            self.uncounted.fetch_add(work, Relaxed);
        }
        goes_on
    }

    /// Stops the pass if a part of it has stopped.
    pub fn flow(&self, outcome: Result<(), Stopped>) -> ControlFlow<()> {
        if outcome.is_err() {
            self.is_stopped.store(true, Relaxed);
        }
        if self.is_stopped.load(Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    /// Writes every cell of a node's need into a block, and returns the status of the cells.
    ///
    /// # Safety
    /// The block is of that rectangle, lies as the node's kernel writes, and is memory that nobody else is using.
    /// The same holds of the blocks of `extras`.
    pub unsafe fn fill(&'a self, id: NodeId, block: RawBlock, extras: &Extras) -> Result<u64, Stopped> {
        // SAFETY: the caller's promise is passed on.
        unsafe {
            match self.plan.steps[id].cut {
                Cut::None => Err(Stopped),
                Cut::Tiles(tasks) => self.map(id, &tasks, None, block),
                Cut::Skewed(tasks, skew) => self.map(id, &tasks, Some(&skew), block),
                Cut::Strips(_) | Cut::Lockstep(_) => self.sweep(id, &Sink::block(block), extras),
                Cut::Worklist => self.worklist(id, block),
            }
        }
    }
}

impl PassThread<'_> {
    /// Lets `body` call a node's kernel, and counts what it does. Returns the status of the cells.
    ///
    /// # Safety
    /// `inputs` are those for all the cells that `body` asks for. `output` has room for those cells, which are this
    /// thread's alone, and holds the earlier steps that they read.
    pub unsafe fn with_runner(
        &mut self,
        id: NodeId,
        inputs: &Inputs,
        output: &Output,
        body: impl FnOnce(&mut Runner) -> Result<(), Stopped>,
    ) -> Result<u64, Stopped> {
        let (stage, events) = (self.pass.stage(id)?, self.pass.events);
        let (pass, fuel) = (self.pass, self.pass.plan.steps[id].fuel);
        let meter = |work, charge| pass.meter(stage, work, charge);
        let mut scalar = pass.imported.iter().find(|it| it.0 == id).map(|it| (&it.1, output.workspace.lock()));
        // SAFETY: the caller's promise is passed on.
        let mut runner = unsafe { Runner::new(stage, inputs, output, fuel, events) };
        runner.machine = scalar.as_mut().map(|(inputs, workspace)| {
            events.used(if stage.is_sweep() { "scalar sweep" } else { "scalar map" });
            let most = fuel * (cost::TURN / cost::FUEL);
            let mut machine = Machine::new(inputs, workspace, most.min(SCALAR_TANK), &pass.plan.model, &meter);
            machine.long_cell = most;
            machine
        });
        let outcome = body(&mut runner);
        if let Some(machine) = &mut runner.machine {
            pass.is_guess.store(true, Relaxed);
            runner.turns = machine.take_work() / cost::TURN;
        }
        if runner.status & status::OUT_OF_FUEL != 0 {
            events.used("out of fuel");
            events.tell(Event::Setback(stage.kernel, Setback::OutOfFuel));
        }
        if runner.status & status::INCOMPLETE != 0 {
            events.tell(Event::Setback(stage.kernel, Setback::LeftCells));
        }
        self.turns += runner.turns * cost::TURN;
        self.count(runner.work());
        outcome.map(|()| runner.status)
    }

    pub fn count(&mut self, work: Work) {
        self.work += work;
        if self.work >= self.pass.plan.model.scaled(WORK_BETWEEN_REPORTS, 1) {
            self.report();
        }
    }

    fn report(&mut self) {
        if self.turns != 0 {
            self.pass.uncounted_turns.fetch_add(std::mem::take(&mut self.turns), Relaxed);
        }
        self.pass.uncounted.fetch_add(std::mem::take(&mut self.work), Relaxed);
    }
}

impl Drop for PassThread<'_> {
    fn drop(&mut self) {
        self.report();
    }
}
