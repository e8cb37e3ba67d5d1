//! What belongs to one process, and is not passed on by a fork: its main thread and its ticker.
//!
//! A child has none of its parent's other threads, and they may have held any lock. So whatever has threads or locks
//! notes the process that made it, and a child leaves that untouched and makes its own.

use std::sync::Once;
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{Acquire, Release};

use pyo3::prelude::*;

use crate::ticker::Ticker;

/// Null until it is asked for, and again in a child. No process is ever freed, so no two have the same address.
static CURRENT: AtomicPtr<Process> = AtomicPtr::new(std::ptr::null_mut());

pub struct Process {
    main_thread: libc::pthread_t,
    ticker: Ticker,
}

impl Process {
    pub fn current(py: Python) -> PyResult<&'static Self> {
        static WATCHING_FORKS: Once = Once::new();
        extern "C" fn forget() {
            CURRENT.store(std::ptr::null_mut(), Release);
        }
        loop {
            // SAFETY: the pointer is null, or is of a box that has been leaked.
            if let Some(process) = unsafe { CURRENT.load(Acquire).as_ref() } {
                return Ok(process);
            }
            // SAFETY: the handler only stores a word, and Python never unloads this module.
            WATCHING_FORKS.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(forget)) });
            let main_thread = py.import("threading")?.call_method0("main_thread")?.getattr("ident")?.extract()?;
            let new = Box::leak(Box::new(Self { main_thread, ticker: Ticker::default() }));
            _ = CURRENT.compare_exchange(std::ptr::null_mut(), new, Release, Acquire);
        }
    }

    pub fn is_current(&self) -> bool {
        std::ptr::eq(self, CURRENT.load(Acquire))
    }

    /// The ticker, if this is the one thread on which Python handles signals.
    pub fn ticker(&self) -> Option<&Ticker> {
        // SAFETY: this only reads the thread's name.
        (unsafe { libc::pthread_self() } == self.main_thread).then_some(&self.ticker)
    }
}
