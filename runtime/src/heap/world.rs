//! Stopping the world for a collection.
//!
//! A thread is *attached* while it may change the heap, and *detached* while it waits or runs a kernel. The collector
//! raises a flag, interrupts everyone, and waits until all are detached. A thread that attaches announces it first and
//! reads the flag second, both sequentially consistent, so either it sees the flag or the collector sees it.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use extend_scheduler::{MAX_THREADS, Patience, ThreadId};

use crate::stack;
use crate::watch::{self, Chore};
use crate::worker::Worker;

static STOPPING: AtomicBool = AtomicBool::new(false);
static WORKERS: [OnceLock<Registered>; MAX_THREADS] = [const { OnceLock::new() }; MAX_THREADS];

struct Registered(&'static Worker);

// SAFETY: other threads use a worker's atomic fields only, except for the collector, while the worker is detached.
unsafe impl Send for Registered {}
// SAFETY: as above.
unsafe impl Sync for Registered {}

/// The value of [`Worker::detached_at`] while it is attached.
const ATTACHED: usize = 0;

pub fn register(worker: &'static Worker) {
    WORKERS[worker.id].get_or_init(|| Registered(worker));
}

pub fn current_worker() -> &'static Worker {
    WORKERS[extend_scheduler::current_thread()].get().expect("every thread registers before it works").0
}

pub fn interrupt(thread: ThreadId) {
    if let Some(worker) = WORKERS[thread].get() {
        worker.0.poll_limit.store(usize::MAX, SeqCst);
    }
}

pub fn is_stopping() -> bool {
    STOPPING.load(SeqCst)
}

/// Runs `collect` while every thread is detached; or waits for the thread that is already doing so.
pub(super) fn stop(worker: &Worker, collect: fn(&[&Worker])) {
    let is_collector = !STOPPING.swap(true, SeqCst);
    worker.detached(|| {
        if is_collector {
            let _activity = watch::chore(Chore::Collecting);
            let workers: Vec<&Worker> = WORKERS.iter().filter_map(OnceLock::get).map(|worker| worker.0).collect();
            workers.iter().for_each(|worker| interrupt(worker.id));
            // A thread that attaches now detaches again at once, at the same place.
            workers.iter().for_each(|worker| Patience::until(|| worker.detached_at.load(SeqCst) != ATTACHED));
            collect(&workers);
            STOPPING.store(false, SeqCst);
        }
    });
}

impl Worker {
    /// Runs something that does not allocate, and uses only objects that are kept alive from outside it.
    pub(crate) fn detached<R>(&self, body: impl FnOnce() -> R) -> R {
        if self.detached_at.load(SeqCst) != ATTACHED {
            return body();
        }
        let (mut body, mut result) = (Some(body), None);
        stack::with_registers_saved(&mut |pointer| {
            self.detached_at.store(pointer, SeqCst);
            result = body.take().map(|body| body());
            self.attach(pointer);
        });
        result.expect("the body has run")
    }

    /// The reverse of [`Self::detached`].
    pub(crate) fn attached<R>(&self, body: impl FnOnce() -> R) -> R {
        let pointer = self.detached_at.load(SeqCst);
        if pointer == ATTACHED {
            return body();
        }
        self.attach(pointer);
        let result = body();
        self.detached_at.store(pointer, SeqCst);
        result
    }

    fn attach(&self, pointer: usize) {
        loop {
            self.detached_at.store(ATTACHED, SeqCst);
            if !is_stopping() {
                return;
            }
            self.detached_at.store(pointer, SeqCst);
            Patience::until(|| !is_stopping());
        }
    }

    /// The stack and the pins of a thread that is stopped.
    pub(super) fn roots(&self) -> [std::ops::Range<usize>; 2] {
        let mut pointer = ATTACHED;
        Patience::until(|| {
            pointer = self.detached_at.load(SeqCst);
            pointer != ATTACHED
        });
        // SAFETY: a detached thread leaves its pins alone.
        let pins = unsafe { &*self.pins.as_ptr() }.as_ptr_range();
        [pointer..self.stack.top(), pins.start.expose_provenance()..pins.end.expose_provenance()]
    }
}
