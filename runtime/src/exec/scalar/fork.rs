//! Shares two calls of a scalar kernel's recursion between two threads.
//!
//! The owner makes the first call and offers the second. A helper that takes it has an arena of its own, from which the
//! owner copies the result. The helper's work goes to the owner's meter, so that one thread answers for all of it.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::time::Duration;

use extend_scheduler::{Patience, Shift};
use parking_lot::Mutex;

use super::machine::{Charge, Machine, Workspace};
use crate::abi::{ForkDef, Reason, ScalarCall, Table};
use crate::cost::Model;

/// A call that is over sooner than this is not worth another thread's coming.
const DELAY: Duration = Duration::from_micros(30);
/// A helper looks this often whether it is still wanted.
const HELPERS_FUEL: i64 = 1 << 18;

/// The second call.
struct Offer<'a> {
    fork: &'a ForkDef,
    words: *mut u64,
    /// The owner's call, as it was.
    call: ScalarCall,
    model: &'a Model,
    is_taken: AtomicBool,
    is_done: AtomicBool,
    uncounted: AtomicI64,
    outcome: Mutex<Option<(Reason, Workspace)>>,
}

// SAFETY: the words are used only by the thread that takes the call, until it is done. What they and the call point to
// is not changed meanwhile, as the owner takes and frees only memory above it.
unsafe impl Sync for Offer<'_> {}

impl Offer<'_> {
    fn take(&self) -> bool {
        !self.is_taken.swap(true, Relaxed)
    }

    fn help(&self) -> Shift {
        if self.take() {
            let meter = |work, _| {
                self.uncounted.fetch_add(work, Relaxed);
                !extend_scheduler::is_cancelled()
            };
            let (mut workspace, call) = (Workspace::default(), ScalarCall { ..self.call });
            let mut machine = Machine::with_call(call, &mut workspace, HELPERS_FUEL, self.model, &meter);
            let reason = if machine.open_arena() {
                // SAFETY: the words are this thread's, now that it has taken the call.
                unsafe { machine.call_routine(self.fork, self.words) }
            } else {
                Reason::Beyond
            };
            meter(machine.take_work(), Charge::Done);
            *self.outcome.lock() = Some((reason, workspace));
            self.is_done.store(true, Release);
        }
        Shift::Finished
    }
}

impl Machine<'_> {
    /// Makes two calls, and says whether both have given their results.
    ///
    /// # Safety
    /// Each address has the arguments of one call of the routine, and room for its results.
    pub unsafe fn call_both(&mut self, fork: &ForkDef, first: *mut u64, second: *mut u64) -> bool {
        self.call.forks -= 1;
        let (is_taken, is_done, uncounted, outcome) = Default::default();
        let (call, model) = (ScalarCall { ..self.call }, self.model);
        let offer = Offer { fork, words: second, call, model, is_taken, is_done, uncounted, outcome };
        // SAFETY: the caller has promised this, and the second words are used only once the call is taken or done.
        let are_done = extend_scheduler::offer(model.scaled(DELAY, Duration::ZERO), &|| offer.help(), || unsafe {
            self.call_routine(fork, first) == Reason::None
                && if offer.take() { self.call_routine(fork, second) == Reason::None } else { self.collect(&offer) }
        });
        self.call.forks += 1;
        are_done
    }

    /// # Safety
    /// As for [`Self::call_both`].
    unsafe fn call_routine(&mut self, fork: &ForkDef, words: *mut u64) -> Reason {
        // SAFETY: the caller has promised this.
        unsafe { (fork.call)(std::ptr::from_mut(self).cast(), words) };
        self.call.reason
    }

    /// Waits for the helper, and takes over its result.
    fn collect(&mut self, offer: &Offer) -> bool {
        let mut is_wanted = true;
        Patience::until(|| {
            let is_done = offer.is_done.load(Acquire);
            is_wanted = self.charge(offer.uncounted.swap(0, Relaxed), Charge::Done);
            is_done || !is_wanted
        });
        let Some((reason, _workspace)) = offer.outcome.lock().take().filter(|_| is_wanted) else { return false };
        self.call.reason = reason;
        // SAFETY: the helper is done, and its workspace is still here. Each index is that of a table among the results.
        reason == Reason::None
            && offer.fork.tables.iter().all(|&[index, width]| unsafe {
                self.adopt(&mut *offer.words.add(index).cast::<Table>(), width as i64)
            })
    }
}
