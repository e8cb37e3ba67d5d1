//! A session of the shared runtime, which takes one call at a time, without the GIL.

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use extend_runtime::embedding::{self, CLock, Ending, Parcel};
use extendc::Model;
use pyo3::prelude::*;

use crate::host::Interpreter;
use crate::process::Process;

/// How many threads a call may use, or 0 for as many as the command would.
static THREADS: AtomicUsize = AtomicUsize::new(0);

#[pyfunction]
pub fn set_threads(count: usize) {
    THREADS.store(count, Relaxed);
}

pub struct Session {
    raw: NonNull<embedding::Session>,
    /// Keeps the program loaded.
    model: Arc<Model>,
    c_lock: Arc<CLock>,
    process: &'static Process,
    threads: usize,
}

// SAFETY: a session takes calls from any thread.
unsafe impl Send for Session {}

/// What a call has left. If Python has raised an exception, that counts for more than the rest.
pub struct Answer {
    pub ending: Ending,
    pub words: Vec<u64>,
    pub raised: Option<PyErr>,
}

impl Session {
    pub fn open(model: Arc<Model>, c_lock: Arc<CLock>, process: &'static Process) -> Self {
        let threads = THREADS.load(Relaxed);
        // SAFETY: the model is kept until the session is closed.
        let raw = unsafe { (model.entries.open)(&*model.program(), threads) };
        Self { raw: NonNull::new(raw).expect("it is a box"), model, c_lock, process, threads }
    }

    /// Whether it has the threads that a call is now to have.
    pub fn is_fit(&self) -> bool {
        self.process.is_current() && self.threads == THREADS.load(Relaxed)
    }

    /// # Safety
    /// The arrays that the parcel points to stay where they are.
    pub unsafe fn call(&mut self, py: Python, parcel: &Parcel) -> Answer {
        let (this, words) = (self, parcel.words());
        py.detach(move || {
            let (interpreter, entries) = (Interpreter::default(), this.model.entries);
            let host = interpreter.as_host(&this.c_lock);
            // SAFETY: the session is open.
            let session = unsafe { this.raw.as_ref() };
            // SAFETY: the session is borrowed for this call alone, and the caller has promised the arrays.
            let call = || unsafe { (entries.call)(session, words.as_ptr(), words.len(), &host) };
            let (ending, words) = match this.process.ticker() {
                Some(ticker) => ticker.during(session, entries.nudge, call).open(),
                None => call().open(),
            };
            Answer { ending, words, raised: interpreter.into_exception() }
        })
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        // In a child it would wait for threads that are not there.
        if self.process.is_current() {
            // SAFETY: the session is open, and no call is in progress.
            unsafe { (self.model.entries.close)(self.raw.as_ptr()) };
        }
    }
}
