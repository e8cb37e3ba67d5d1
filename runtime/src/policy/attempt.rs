//! Attempts: what the budget must allow before work is staked, and what it is told afterwards.

use std::ops::ControlFlow;

use parking_lot::Mutex;

use super::rival::Rival;
use crate::cost::{self, Debtor, Risk, Share, Work};
use crate::eval::{Allowance, Ending, Outcome, Worker};

/// Even when an attempt has nothing left for guesses, one may take this much: enough to name a range or a variable.
const LEAST_GUESS: Work = 16 * cost::CELL;
/// However large a demand is, its guesses are raced from here on. It is a few seconds.
const MOST_FREE: Work = 1 << 36;

/// One attempt's entry in the budget.
pub struct Entry<'a> {
    worker: &'a Worker,
    debtor: Debtor,
    began: Work,
    wasted_before: Work,
}

impl<'a> Entry<'a> {
    /// `None` if the debtor owes too much.
    #[inline]
    pub fn open(worker: &'a Worker, debtor: Debtor) -> Option<Self> {
        let (mut budget, began) = (worker.planning.budget.borrow_mut(), worker.work());
        if !budget.allows(debtor, began) {
            worker.events().used("refused by the budget");
            return None;
        }
        Some(Self { worker, debtor, began, wasted_before: budget.wasted() })
    }

    /// What attempts inside this one have lost.
    fn nested_losses(&self) -> Work {
        self.worker.planning.budget.borrow().wasted() - self.wasted_before
    }

    /// The work since the entry was opened, apart from what is booked already.
    pub fn spent(&self) -> Work {
        self.worker.work() - self.began - self.nested_losses()
    }

    /// Books the difference between what the attempt cost and what its results are worth. `spared` is the part of
    /// that worth which thunks were sure to have to do.
    pub fn close(self, cost: Work, worth: Work, spared: Work) {
        if self.worker.should_give_up() {
            // The speculation around the attempt has ended, and answers for all of it.
            return;
        }
        let nested = self.nested_losses();
        let budget = &mut self.worker.planning.budget.borrow_mut();
        if cost > worth {
            budget.book_loss(self.debtor, cost - worth, nested);
        } else {
            budget.book_gain(self.debtor, spared.min(worth - cost));
        }
    }
}

/// An attempt to answer a demand, with the rival that races it.
pub struct Attempt<'a> {
    entry: Entry<'a>,
    rival: Mutex<Rival>,
    /// What guesses by thunks may still take before they are dear, which is what the attempt hopes to save. It goes
    /// below zero.
    free: Work,
    /// Work that gave no cell: surveying, and guesses that failed.
    overhead: Work,
}

/// How much a guess by thunks may take.
#[derive(Clone, Copy)]
pub struct Limits {
    /// All beyond this is dear work.
    pub free: Work,
    /// The guess is given `first`, and then at least twice as much each time that it runs out, up to `most`.
    pub first: Work,
    pub most: Work,
}

/// What an attempt gave.
#[derive(Clone, Copy, Default)]
pub struct Yield {
    /// The part of the demand that it answered, from 0 to 1.
    pub delivered: f64,
    /// What thunks would have taken over the cells that its kernels computed, and over those that were sure to be
    /// needed, if it had answered all.
    pub worth: Work,
    pub sure_worth: Work,
    /// The work of blocks that were thrown away.
    pub discarded: Work,
}

impl<'a> Attempt<'a> {
    /// `depth` is the number of lazy layers below the demand. `None` if the budget refuses.
    pub fn begin(worker: &'a Worker, debtor: Debtor, rival: Rival, depth: i64) -> Option<Self> {
        let free = rival.least_work().min(MOST_FREE) + 2 * depth * worker.model().node();
        Some(Self { entry: Entry::open(worker, debtor)?, rival: Mutex::new(rival), free, overhead: 0 })
    }

    /// Gives the rival its share of work that is about to be done. Breaks if the attempt is no longer wanted.
    pub fn stake(&self, share: Share) -> ControlFlow<()> {
        self.rival.lock().owe(self.entry.worker, share)
    }

    /// The same as [`Self::stake`], in a form that a pass can hold while other threads share it.
    pub fn watchdog(&self) -> impl Fn(&Worker, Share) -> ControlFlow<()> + Sync + use<'_> {
        let rival = &self.rival;
        |worker, share| rival.lock().owe(worker, share)
    }

    pub fn is_wanted(&self) -> bool {
        !self.rival.lock().has_won && !self.entry.worker.should_give_up()
    }

    /// Counts work that gives no cell by itself.
    pub fn add_overhead(&mut self, work: Work) {
        self.entry.worker.count(work);
        self.overhead += work;
        self.free -= work;
    }

    /// Whether guesses have yet to use up what the attempt hopes to save, and a moment more.
    pub fn has_room(&self) -> bool {
        self.free + self.entry.worker.model().moment() > 0
    }

    /// What a guess may take if it is to draw only on what the attempt hopes to save.
    pub fn room(&self) -> Work {
        (self.free + self.entry.worker.model().moment()).max(LEAST_GUESS)
    }

    /// The limits of a guess that draws on that room first. The saving may be no more than a hope, as an error may be
    /// near, so the rival has a turn as soon as its share is worth starting for.
    pub fn limits(&self, most: Work) -> Limits {
        let first = self.room().min(self.entry.worker.model().unraced());
        Limits { free: self.free.max(0), first: first.min(most.max(LEAST_GUESS)), most }
    }

    /// Runs thunks that the program may not need, taking turns with the rival.
    pub fn guess<R>(&mut self, limits: Limits, work: impl Fn() -> Outcome<R>) -> Result<R, Ending> {
        let (worker, stack) = (self.entry.worker, Allowance::of(limits.most.max(limits.first)).stack);
        let (mut allowance, mut spent, mut raced) = (limits.first, 0, limits.free);
        let result = loop {
            let before = self.entry.spent();
            let result = worker.speculate(Allowance { work: allowance, stack }, &work);
            spent += self.entry.spent() - before;
            let is_last = allowance >= limits.most.min(worker.work_left().unwrap_or(Work::MAX));
            let goes_on = matches!(result, Err(Ending::OutOfWork)) && !is_last;
            // A round that was refused a large piece of work has used little, but shows that the next will use more.
            let reached = if goes_on { spent.max(allowance) } else { spent };
            // A guess that has failed for good is a plain loss, which there is no need to race.
            let dear = if goes_on || result.is_ok() { (reached - raced).max(0) } else { 0 };
            raced += dear;
            let next = allowance.saturating_mul(2).max(self.room()).min(limits.most);
            let ahead = if goes_on { (next.min(limits.free) - allowance).max(0) } else { 0 };
            let share = Share::of(Risk::Dear, dear, worker.model()).plus(Share::of(Risk::Sure, ahead, worker.model()));
            if (share != Share::default() && self.stake(share).is_break()) || !goes_on {
                break result;
            }
            allowance = next;
        };
        self.free -= spent.min(self.free.max(0) + worker.model().moment());
        if result.is_err() {
            self.overhead += spent;
        }
        result
    }

    pub fn end(self, gave: Yield) {
        let rival = self.rival.into_inner();
        let spent = (self.entry.spent() - rival.spent).max(0);
        let part = |work: Work| if rival.has_won { 0 } else { (work as f64 * gave.delivered) as Work };
        let worth = part((spent - self.overhead - gave.discarded).max(0).saturating_add(gave.worth));
        self.entry.close(spent, worth, part(gave.sure_worth));
    }
}
