//! An instance inside another program: what it asks of that program, and how it is stopped without a signal.
//!
//! Any thread may *nudge* the instance. The leader then asks the embedder, at its next poll or between two tiles,
//! whether to stop. If so, every thread gives up as speculation does, and leaves its cells as if they were never tried.

use std::ptr::NonNull;
use std::rc::Rc;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use extend_scheduler::Host;

use super::instance::Instance;
use super::worker::Worker;

const RUNNING: u8 = 0;
const NUDGED: u8 = 1;
const STOPPED: u8 = 2;

/// The program that an instance is inside. Only the leader calls it.
pub trait Embedder {
    fn wants_stop(&self) -> bool;

    /// What the library is to use for standard input, output and error.
    fn streams(&self) -> [NonNull<libc::FILE>; 3];

    /// Runs a call of a C function that has effects.
    fn call_c(&self, invoke: &mut dyn FnMut());
}

#[derive(Default)]
pub(super) struct Embedding {
    embedder: OnceLock<Rc<dyn Embedder>>,
    state: AtomicU8,
}

impl Instance {
    pub fn embed(&self, embedder: Rc<dyn Embedder>) {
        _ = self.embedding.embedder.set(embedder);
    }

    pub fn nudge(&self) {
        _ = self.embedding.state.compare_exchange(RUNNING, NUDGED, SeqCst, SeqCst);
        self.interrupt(0);
    }

    /// Lets the instance run again, and says whether it had been stopped.
    pub fn end_stop(&self) -> bool {
        self.embedding.state.swap(RUNNING, SeqCst) == STOPPED
    }
}

impl Worker {
    /// The embedder, if there is one and this is the leader.
    pub(crate) fn embedder(&self) -> Option<&dyn Embedder> {
        self.instance().embedding.embedder.get().filter(|_| self.id == 0).map(|embedder| &**embedder)
    }

    /// Whether the embedder has stopped the call in progress.
    #[inline]
    pub(crate) fn is_stopped(&self) -> bool {
        self.instance().embedding.state.load(Relaxed) != RUNNING && self.answer_nudge()
    }

    #[cold]
    fn answer_nudge(&self) -> bool {
        let state = &self.instance().embedding.state;
        if let Some(embedder) = self.embedder().filter(|_| state.load(SeqCst) == NUDGED) {
            let wants_stop = embedder.wants_stop();
            state.store(if wants_stop { STOPPED } else { RUNNING }, SeqCst);
            if wants_stop {
                self.instance().interrupt_all();
            }
        }
        state.load(SeqCst) == STOPPED
    }
}
