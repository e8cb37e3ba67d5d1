//! Which threads are working, for a profiler to sample. CPU time would not tell, as a thread that waits also spins.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam::utils::CachePadded;

use crate::identity::ThreadId;
use crate::scoped::ScopedRef;

/// A view of which threads of one pool are working. Any thread may read it, and it may outlive the pool.
#[derive(Clone)]
pub struct Activity(Arc<[CachePadded<AtomicBool>]>);

thread_local! {
    /// This thread's flag in the activity of its pool. No other thread writes to it.
    static IS_BUSY: ScopedRef<AtomicBool> = const { ScopedRef::empty() };
}

impl Activity {
    pub(crate) fn new(size: usize) -> Self {
        Self((0..size).map(|_| CachePadded::default()).collect())
    }

    /// Whether a thread is working, rather than waiting for another or for work. A thread that is not running in the
    /// pool is not busy.
    pub fn is_busy(&self, thread: ThreadId) -> bool {
        self.0.get(thread).is_some_and(|flag| flag.load(Relaxed))
    }

    /// Runs `body`, during which [`set_busy`] reports on `thread` of this pool.
    pub(crate) fn record<R>(&self, thread: ThreadId, body: impl FnOnce() -> R) -> R {
        IS_BUSY.with(|slot| slot.lend(&self.0[thread], body))
    }
}

/// Records whether this thread is working, and returns what was recorded before. Outside a pool it does nothing.
pub(crate) fn set_busy(is_busy: bool) -> bool {
    let replace = |flag: &AtomicBool| {
        let was_busy = flag.load(Relaxed);
        flag.store(is_busy, Relaxed);
        was_busy
    };
    IS_BUSY.with(|slot| slot.read(|flag| flag.is_some_and(replace)))
}
