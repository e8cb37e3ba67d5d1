//! One thread's state, its count of work, and the poll at which it grows its stack, lets the collector run, or gives up
//! speculating.

use std::cell::{Cell, RefCell};
use std::ptr::NonNull;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use extend_scheduler::ThreadId;

use super::events::Events;
use super::failure::{Failure, Outcome};
use super::instance::Instance;
use super::planner::Planning;
use super::resources::Resources;
use super::speculation::Ending;
use super::waits::{Strand, Waits};
use crate::abi::{Registers, Slots, VariableDef};
use crate::cost::{self, Model, Work};
use crate::heap::{Mutator, stack};

thread_local! {
    /// Set only while [`Worker::run`] is in progress.
    static CURRENT: Cell<*const Worker> = const { Cell::new(std::ptr::null()) };
}

#[repr(C)]
pub struct Worker {
    /// Being first, they let generated code pass their address for the worker's.
    pub(super) registers: Registers,
    instance: NonNull<Instance>,
    pub(crate) id: ThreadId,
    /// A copy of the setting, which each cell tests.
    pub(super) follows_cells: bool,
    pub(super) strand: Cell<Strand>,
    /// While the thread speculates, the lowest that its stack pointer may go.
    pub(super) floor: Cell<Option<usize>>,
    /// Why speculation last failed.
    pub(super) ending: Cell<Ending>,
    /// The part of the counted work that was spent waiting for other threads' cells.
    pub(super) waited: Cell<Work>,
    pub(crate) failure: RefCell<Option<Failure>>,
    pub(crate) planning: Planning,
    /// Only the leader has effects, so only it has any of these.
    pub(crate) resources: Resources,
    pub(super) mutator: Mutator,
    /// The variable, row and column of the innermost cell in progress, if cells are followed.
    pub(crate) cell_in_hand: Cell<Option<(&'static VariableDef, i64, i64)>>,
}

impl Worker {
    /// # Safety
    /// The instance stays where it is for as long as the worker is used.
    pub(super) unsafe fn new(instance: &Instance, id: ThreadId, mutator: Mutator, globals: Slots) -> Self {
        Self {
            registers: Registers {
                poll_limit: mutator.stack.limit().into(),
                work: 0.into(),
                deadline: Work::MAX.into(),
                globals: globals.into(),
            },
            instance: instance.into(),
            id,
            follows_cells: instance.settings.follows_cells(),
            strand: Strand::first(id).into(),
            floor: Cell::default(),
            ending: Ending::Hindered.into(),
            waited: Cell::default(),
            failure: RefCell::default(),
            planning: Planning::default(),
            resources: Resources::default(),
            mutator,
            cell_in_hand: Cell::default(),
        }
    }

    /// Runs `body` on this worker's stack, as this thread's current worker.
    ///
    /// # Safety
    /// The worker is not running already.
    pub(crate) unsafe fn run<R>(&self, body: impl FnOnce(&Self) -> R) -> R {
        let outer = CURRENT.replace(self);
        // SAFETY: only this method runs anything on the stack.
        let result = unsafe { self.mutator.stack.run(|| body(self)) };
        CURRENT.set(outer);
        result
    }

    /// Runs `body` on the stack that this thread had before [`Self::run`]. It must not use this worker.
    pub(crate) fn on_outer_stack<R>(&self, body: impl FnOnce() -> R) -> R {
        self.mutator.stack.step_outside(body)
    }

    /// Forgets its work and its debts, and gives back what a deep recursion has added to its stack.
    ///
    /// # Safety
    /// The worker is idle: it is not running, or is a helper between jobs.
    pub(super) unsafe fn start_afresh(&self) {
        self.registers.work.store(0, Relaxed);
        self.waited.set(0);
        self.planning.clear();
        // SAFETY: an idle worker uses only the top of its stack.
        unsafe { self.mutator.stack.shrink() };
        self.registers.poll_limit.store(usize::MAX, SeqCst);
    }

    /// Finds this thread's worker, for work that the scheduler may give to any thread.
    pub(crate) fn with_current<R>(body: impl FnOnce(&Self) -> R) -> R {
        // SAFETY: the pointer is set only while `run` borrows the worker, further up this thread's stack.
        body(unsafe { CURRENT.get().as_ref() }.expect("every thread of a pool has a worker"))
    }

    #[inline]
    pub(crate) fn instance(&self) -> &Instance {
        // SAFETY: whoever made the worker has promised this.
        unsafe { self.instance.as_ref() }
    }

    #[inline]
    pub(crate) fn model(&self) -> &Model {
        &self.instance().model
    }

    #[inline]
    pub(crate) fn events(&self) -> &Events {
        &self.instance().events
    }

    pub(super) fn waits(&self) -> &Waits {
        &self.instance().waits
    }

    /// What generated code is given for the worker.
    #[inline]
    pub(crate) fn registers(&self) -> *const Registers {
        std::ptr::from_ref(self).cast()
    }

    /// All the work that this thread has counted. It includes what helpers do of the kernels that it runs.
    #[inline]
    pub(crate) fn work(&self) -> Work {
        self.registers.work.load(Relaxed)
    }

    pub(crate) fn waited(&self) -> Work {
        self.waited.get()
    }

    /// Counts work, and returns the new total.
    #[inline(always)]
    pub(crate) fn count(&self, work: Work) -> Work {
        let total = self.work() + work;
        self.registers.work.store(total, Relaxed);
        total
    }

    pub(super) fn count_waiting(&self, time: std::time::Duration) {
        self.waited.set(self.waited.get() + cost::of_waiting(time));
        self.count(cost::of_waiting(time));
    }

    /// To be called in every loop and recursion that may go on for long.
    #[inline(always)]
    pub(crate) fn poll(&self) -> Outcome<()> {
        self.poll_after(cost::CALL)
    }

    /// The poll before a cell is computed.
    #[inline(always)]
    pub(super) fn poll_for_cell(&self) -> Outcome<()> {
        self.poll_after(cost::CELL)
    }

    #[inline(always)]
    fn poll_after(&self, work: Work) -> Outcome<()> {
        let is_late = self.count(work) > self.registers.deadline.get();
        if is_late || stack::pointer() < self.registers.poll_limit.load(Relaxed) {
            self.stop_and_look()
        } else {
            Ok(())
        }
    }

    /// The slow path of a poll.
    #[cold]
    #[inline(never)]
    pub(crate) fn stop_and_look(&self) -> Outcome<()> {
        let (floor, stack) = (self.floor.get().unwrap_or(0), &self.mutator.stack);
        if stack::pointer() < floor || (stack::pointer() < stack.limit() && !stack.grow()) {
            return Err(self.run_out(Failure::too_deep));
        }
        // The limit is lowered before the causes of an interrupt are read, so that none is lost.
        self.registers.poll_limit.store(stack.limit().max(floor), SeqCst);
        self.mutator.yield_to_collector();
        if self.should_give_up() { Err(self.give_up()) } else { Ok(()) }
    }

    /// The stack must grow before its pointer goes below this.
    pub(crate) fn stack_limit(&self) -> usize {
        self.mutator.stack.limit()
    }

    /// Grows the stack, as far as it can, until this many bytes of it are free.
    pub(crate) fn make_stack_room(&self, bytes: usize) {
        while stack::pointer() < self.mutator.stack.limit() + bytes && self.mutator.stack.grow() {}
    }
}
