//! What a thread knows of its place in a pool: its own id, and how many threads can work at once.

use std::cell::Cell;

use crate::scoped::with_value;

/// A small number that names a thread within its pool. The thread that runs the pool is 0.
pub type ThreadId = usize;

// These have no destructors and start as constants, so reading one is a single load.
thread_local! {
    static CURRENT: Cell<ThreadId> = const { Cell::new(0) };
    static AT_ONCE: Cell<usize> = const { Cell::new(1) };
}

/// The id of this thread in its pool, or 0 if it is in none.
#[inline]
pub fn current_thread() -> ThreadId {
    CURRENT.get()
}

/// How many threads of this thread's pool can work at once, or 1 if it is in none.
#[inline]
pub fn threads() -> usize {
    AT_ONCE.get()
}

/// Runs `body` as thread `id` of a pool in which `at_once` threads can work at once.
pub(crate) fn with_identity<R>(id: ThreadId, at_once: usize, body: impl FnOnce() -> R) -> R {
    CURRENT.with(|current| with_value(current, id, || AT_ONCE.with(|count| with_value(count, at_once, body))))
}
