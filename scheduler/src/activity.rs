//! Which threads are working, for a profiler to sample. CPU time would not tell, as a thread that waits also spins.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam::utils::CachePadded;

use crate::pool::{MAX_THREADS, ThreadId, current_thread};

/// Whether each thread is doing other than it began with: a helper working, or the first thread waiting.
static HAS_CHANGED: [CachePadded<AtomicBool>; MAX_THREADS] =
    [const { CachePadded::new(AtomicBool::new(false)) }; MAX_THREADS];

/// Whether a thread is working, rather than waiting for another or for work.
pub fn is_busy(thread: ThreadId) -> bool {
    HAS_CHANGED[thread].load(Relaxed) != (thread == 0)
}

/// Says whether this thread is working. Returns what was said before.
pub(crate) fn set_busy(is_now_busy: bool) -> bool {
    let thread = current_thread();
    let was_busy = is_busy(thread);
    HAS_CHANGED[thread].store(is_now_busy != (thread == 0), Relaxed);
    was_busy
}
