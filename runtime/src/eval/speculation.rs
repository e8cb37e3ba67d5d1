//! Work that the program may not need. It has no effect, its failure has no consequence, and it can be given a limit.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::failure::{Failed, Failure, Outcome};
use super::worker::Worker;
use crate::cost::Work;
use crate::heap::stack;

/// How much counted work, and how many bytes of stack, a speculation may take.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub work: Work,
    pub stack: usize,
}

impl Allowance {
    const USUAL_STACK: usize = 16 << 20;

    /// For work that ends by itself or is cancelled. An enclosing speculation still limits it.
    pub const UNMETERED: Self = Self { work: Work::MAX, stack: Self::USUAL_STACK };

    /// This much work, with the stack that a chain of cells would need for about a third of it.
    pub fn of(work: Work) -> Self {
        Self { work, stack: (work as usize / 20).clamp(Self::USUAL_STACK, stack::DEEPEST) }
    }
}

/// Why a speculation failed. It is a whole word, for the reason that [`crate::heap`] gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
pub enum Ending {
    /// It met an error that the program would meet too, if it did this work.
    Error,
    /// It needed a cell that this thread is computing. That is an error now, but need not be one later.
    Cycle,
    Effect,
    OutOfWork,
    /// It ran out of stack or memory. Speculation has less of them, so that is no sign of an error.
    OutOfRoom,
    /// Other threads were in its way, or had no more use for it.
    Hindered,
}

impl Worker {
    pub(crate) fn speculate<R>(&self, allowance: Allowance, work: impl FnOnce() -> Outcome<R>) -> Result<R, Ending> {
        let (outer_floor, outer_deadline) = (self.floor.get(), self.registers.deadline.get());
        self.floor.set(outer_floor.max(Some(stack::pointer().saturating_sub(allowance.stack))));
        self.registers.deadline.set(outer_deadline.min(self.work().saturating_add(allowance.work)));
        self.ending.set(Ending::Hindered);
        self.look_at_next_poll();
        let result = work().map_err(|_| self.ending.get());
        self.floor.set(outer_floor);
        self.registers.deadline.set(outer_deadline);
        self.look_at_next_poll();
        result
    }

    /// Runs a short step that can fail only for lack of memory, which is then no error.
    pub(crate) fn if_there_is_room<R>(&self, work: impl FnOnce() -> Outcome<R>) -> Option<R> {
        let deadline = self.registers.deadline.replace(Work::MAX);
        let result = self.speculate(Allowance::UNMETERED, work).ok();
        self.registers.deadline.set(deadline);
        result
    }

    fn look_at_next_poll(&self) {
        self.registers.poll_limit.store(usize::MAX, Relaxed);
    }

    #[inline]
    pub(crate) fn is_speculating(&self) -> bool {
        self.floor.get().is_some()
    }

    /// The work that the speculation in progress may still do, if it has a limit.
    #[inline]
    pub(crate) fn work_left(&self) -> Option<Work> {
        Some(self.registers.deadline.get()).filter(|&deadline| deadline < Work::MAX).map(|end| end - self.work())
    }

    /// Ends the speculation in progress at its next poll, as it cannot finish within its limit.
    pub(crate) fn forfeit(&self) {
        if self.work_left().is_some() {
            self.registers.deadline.set(self.work() - 1);
        }
    }

    /// Ends the speculation in progress at its next poll, whatever its limit, as another thread is better placed.
    pub(crate) fn stand_aside(&self) {
        if self.is_speculating() {
            self.registers.deadline.set(self.work() - 1);
        }
    }

    /// Whether the speculation in progress is to end, or else the whole of an embedder's call.
    pub(crate) fn should_give_up(&self) -> bool {
        let is_unwanted =
            || self.work() > self.registers.deadline.get() || extend_scheduler::is_cancelled() || self.is_recalled();
        self.is_stopped() || (self.is_speculating() && is_unwanted())
    }

    /// Whether this thread is computing a piece that the other ranks have no more use for.
    fn is_recalled(&self) -> bool {
        self.planning.holds_piece.get() && self.instance().settings.ranks.as_ref().is_some_and(|it| it.is_recalled())
    }

    /// Fails a speculation that [should give up](Self::should_give_up), or that is in another thread's way.
    pub(super) fn give_up(&self) -> Failed {
        let is_late = self.work() > self.registers.deadline.get();
        self.ending.set(if is_late { Ending::OutOfWork } else { Ending::Hindered });
        // An enclosing speculation may have been cancelled too, and must not go on to start others.
        self.registers.poll_limit.store(usize::MAX, SeqCst);
        Failed
    }

    /// Fails if speculation has too little left for work that is about to be done in one piece.
    pub(crate) fn afford(&self, work: Work) -> Outcome<()> {
        if self.work_left().is_some_and(|left| left < work) {
            self.ending.set(Ending::OutOfWork);
            self.planning.refusals.update(|count| count + 1);
            return Err(Failed);
        }
        Ok(())
    }

    /// Fails a speculation that has proved not to be worth going on with.
    pub(crate) fn decline(&self) -> Failed {
        self.ending.set(Ending::OutOfRoom);
        Failed
    }

    /// Fails for lack of stack or memory.
    pub(super) fn run_out(&self, failure: impl FnOnce() -> Failure) -> Failed {
        let failed = self.fail(failure);
        self.ending.set(Ending::OutOfRoom);
        failed
    }

    /// Must come before any effect. It fails if this thread is only speculating.
    #[inline]
    pub(crate) fn effect(&self) -> Outcome<()> {
        if self.is_speculating() {
            self.ending.set(Ending::Effect);
            return Err(Failed);
        }
        Ok(())
    }

    /// Whether the failure in hand is only that speculation has come to an effect.
    pub(crate) fn has_met_effect(&self) -> bool {
        self.ending.get() == Ending::Effect
    }
}
