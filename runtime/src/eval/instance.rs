//! All that the threads of one run of a program share. A process may hold any number of instances.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicPtr, AtomicU8, AtomicU32};
use std::sync::{Arc, OnceLock};

use extend_scheduler::{Host, ThreadId};

use super::derived::Memo;
use super::duties::Duties;
use super::embedder::Embedding;
use super::events::Events;
use super::planner::Planner;
use super::waits::Waits;
use super::worker::Worker;
use crate::abi::{ProgramDef, SiteId, Slots};
use crate::cost::{Model, Tuning};
use crate::heap::{self, Heap, Mutator, stack};
use crate::ranks::Ranks;

/// How a program is to be run. None of it changes what the program does.
#[derive(Clone)]
pub struct Settings {
    /// How many threads there may be, and how many of them may work at once.
    pub threads: usize,
    pub at_once: usize,
    pub tuning: Tuning,
    /// Whether the listener is told of each cell that a thunk computes.
    pub is_profiled: bool,
    /// Whether the program has probes, and ends with a report of what they found.
    pub is_audited: bool,
    /// The other processes that run the same program, if there are any.
    pub ranks: Option<Arc<Ranks>>,
}

impl Settings {
    /// Whether anything needs to know which cell a thunk is computing.
    pub(super) fn follows_cells(&self) -> bool {
        self.is_profiled || self.is_audited
    }
}

pub struct Instance {
    pub program: &'static ProgramDef,
    pub settings: Settings,
    pub model: Model,
    pub events: Events,
    pub duties: Duties,
    pub(super) planner: &'static dyn Planner,
    pub(super) waits: Waits,
    pub(super) embedding: Embedding,
    heap: Arc<Heap>,
    /// Null until the leader has made the frame of the globals, which is before any helper starts.
    globals: AtomicPtr<u64>,
    memo: OnceLock<&'static Memo>,
    workers: Box<[OnceLock<Box<Worker>>]>,
    grains: Box<[AtomicU32]>,
    trusts: Box<[AtomicU8]>,
}

// SAFETY: a worker is used whole only by its own thread. Others use its atomic fields, and the collector its mutator
// while it is detached. Only the leader uses the embedder. The program's definitions are constant.
unsafe impl Send for Instance {}
// SAFETY: as for `Send`.
unsafe impl Sync for Instance {}

impl Instance {
    /// Workers point to their instance, so it is put where it cannot move.
    pub fn new(
        program: &'static ProgramDef,
        settings: Settings,
        planner: &'static dyn Planner,
        events: Events,
        duties: Duties,
    ) -> Arc<Self> {
        let model = Model {
            threads: settings.at_once as i64,
            memory: heap::capacity(),
            cache: heap::cache(),
            is_tiny: settings.tuning.tiny,
        };
        Arc::new(Self {
            program,
            model,
            events,
            duties,
            planner,
            waits: Waits::default(),
            embedding: Embedding::default(),
            heap: Arc::new(Heap::new(model.memory, settings.tuning.collect)),
            globals: AtomicPtr::default(),
            memo: OnceLock::new(),
            workers: (0..settings.threads).map(|_| OnceLock::new()).collect(),
            grains: program.sites.iter().map(|_| AtomicU32::new(0)).collect(),
            trusts: program.sites.iter().map(|_| AtomicU8::new(0)).collect(),
            settings,
        })
    }

    /// Gives this thread of the pool its worker, and runs `body` on the worker's stack, detached. `None` if there is
    /// no memory for the stack, or if the thread has had its worker already.
    pub fn run_worker<R>(&self, body: impl FnOnce(&Worker) -> R) -> Option<R> {
        let id = extend_scheduler::current_thread();
        // Following cells adds a frame for each cell of a chain.
        let deepest = stack::DEEPEST + if self.settings.follows_cells() { stack::DEEPEST / 4 } else { 0 };
        let mutator = Mutator::new(self.heap.clone(), id, deepest)?;
        // SAFETY: the worker is kept in this instance, which is in an `Arc` and so does not move.
        let worker = unsafe { Worker::new(self, id, mutator, self.globals.load(Acquire)) };
        self.workers[id].set(Box::new(worker)).ok()?;
        // SAFETY: the worker is new, so nothing runs on its stack yet.
        Some(unsafe { self.workers[id].get()?.run(body) })
    }

    /// The worker of thread 0, which must have [been run](Self::run_worker).
    pub fn leader(&self) -> &Worker {
        self.workers[0].get().expect("the leader is the first to run")
    }

    /// Forgets all that bears on how demands are answered, so that what comes next is as fast as in a new process.
    ///
    /// # Safety
    /// The leader is not running, and no helper is in a job.
    pub unsafe fn start_afresh(&self) {
        self.grains.iter().for_each(|grain| grain.store(0, Relaxed));
        self.trusts.iter().for_each(|trust| trust.store(0, Relaxed));
        // SAFETY: the caller's promise is passed on.
        self.workers.iter().filter_map(OnceLock::get).for_each(|worker| unsafe { worker.start_afresh() });
    }

    /// How many bytes have been taken from the heap since the start, whether or not they have been freed.
    pub fn total_allocated(&self) -> usize {
        self.heap.total_allocated()
    }

    pub(super) fn set_globals(&self, globals: Slots, memo: &'static Memo) {
        self.globals.store(globals, Release);
        _ = self.memo.set(memo);
    }

    /// The memo for values that are derived from no range that a call is given.
    pub fn memo(&self) -> &Memo {
        self.memo.get().expect("the globals are made first")
    }

    /// Interrupts every thread that has started, and gives the part of each that the collector needs.
    pub(super) fn interrupt_all(&self) -> Vec<&Mutator> {
        (0..self.workers.len()).for_each(|thread| self.interrupt(thread));
        self.workers.iter().filter_map(|worker| Some(&worker.get()?.mutator)).collect()
    }

    /// The work that the leader has counted so far.
    pub fn leaders_work(&self) -> i64 {
        self.workers[0].get().map_or(0, |leader| leader.work())
    }

    /// For the recursive kernel at a site: calls that are nested in fewer shared ranges than this have proved too
    /// large for one thread.
    pub fn grain(&self, site: SiteId) -> &AtomicU32 {
        &self.grains[site]
    }

    /// For the variable at a site: how many more of its ranges may be stored in the hope of their being read again.
    pub fn trust(&self, site: SiteId) -> &AtomicU8 {
        &self.trusts[site]
    }
}

impl Host for Instance {
    fn run_thread(&self, body: &mut dyn FnMut()) {
        self.run_worker(|_| body());
    }

    fn interrupt(&self, thread: ThreadId) {
        if let Some(worker) = self.workers[thread].get() {
            worker.registers.poll_limit.store(usize::MAX, SeqCst);
        }
    }

    fn block(&self, wait: &mut dyn FnMut()) {
        Worker::with_current(|worker| worker.detached(wait));
    }
}
