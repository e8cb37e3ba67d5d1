//! Helpers that are always awake, in place of the scheduler's pool.

use crate::job;
use real_std::cell::Cell;
use real_std::sync::atomic::{AtomicBool, Ordering::SeqCst};

pub const MAX_THREADS: usize = 3;

pub type ThreadId = usize;

pub struct Host {
    pub interrupt: fn(ThreadId),
    pub block: fn(&mut dyn FnMut()),
}

pub struct Pool {
    pub host: Host,
}

impl Pool {
    pub fn recruit(&self) {}
}

thread_local! {
    static CURRENT: Cell<ThreadId> = Cell::new(0);
}

pub fn current_thread() -> ThreadId {
    CURRENT.get()
}

/// Every poll of the model asks whether it is cancelled, so none needs an interrupt.
pub fn shared() -> Option<&'static Pool> {
    Some(&Pool { host: Host { interrupt: |_| (), block: |wait| wait() } })
}

/// Runs `lead` as thread 0, while others take whatever work is offered.
pub fn with_helpers<R>(lead: impl FnOnce() -> R) -> R {
    job::make_desks(MAX_THREADS);
    let is_over = AtomicBool::new(false);
    let help = |id| {
        CURRENT.set(id);
        while !is_over.load(SeqCst) {
            job::help_anyone(|| ());
        }
    };
    shuttle::thread::scope(|scope| {
        for id in 1..MAX_THREADS {
            scope.spawn(move || help(id));
        }
        let result = lead();
        is_over.store(true, SeqCst);
        result
    })
}
