//! The *rival*: thunks that race a plan on the cells that the program needs.
//!
//! A kernel computes all that a cell might need, and does not stop at an error. Thunks do only what the language's
//! procedure does, but are up to a few hundred times slower. So whenever work is staked, the rival is owed a share of it
//! (`cost::Share`), and does that share first. If it finishes the demand, or meets an error, the plan is dropped.
//!
//! # The bound
//!
//! The rival does nothing that the program would not do without a plan. It runs whenever it is owed as much again as
//! it has had, so a plan goes on only if thunks have failed to finish with a quarter of its share. An attempt therefore
//! takes at most about 4 × 256 times as long as thunks would over the same demand, and 4 × 4 times in so far as its
//! work is dear. A plan whose work is foreseen pays its share at once, which makes those factors 256 and 4. Conversely,
//! a plan that was right is slowed by its share alone.
//!
//! Three things are outside the bound. The rival does not start for less than a moment's work unless it could finish
//! with that. Its stack is limited, so a chain of cells can end its turn early. And against work that is sure to be
//! needed, where it can only find an error, it stops after a quarter of a second.

use std::ops::ControlFlow;

use smallvec::SmallVec;

use crate::cost::{self, Share, Work};
use crate::eval::{Allowance, Ending, Outcome, Range, Worker};

#[derive(Default)]
pub struct Rival {
    /// The program will compute these ranges from this row-major position on, unless it fails first.
    needed: SmallVec<[Range; 2]>,
    start: i64,
    owed: Share,
    /// How much of its share it has had.
    given: Work,
    pub spent: Work,
    pub has_won: bool,
}

impl Rival {
    /// `head_start` is work that thunks have done on the same store already, which counts towards the share.
    pub fn new(needed: &[Range], start: i64, head_start: Work) -> Self {
        Self { needed: needed.into(), start, given: head_start, ..Self::default() }
    }

    /// What thunks would take over the needed cells, at the least.
    pub fn least_work(&self) -> Work {
        self.needed
            .iter()
            .fold(0, |work: Work, range| work.saturating_add((range.cells() - self.start).saturating_mul(cost::CELL)))
    }

    /// Adds to what the rival is owed, and lets it run if that is due. Breaks once it has won.
    pub fn owe(&mut self, worker: &Worker, share: Share) -> ControlFlow<()> {
        self.owed = self.owed.plus(share);
        let work = self.owed.work() - self.given;
        let is_due = work > 0 && work >= self.given.max(self.least_work().min(worker.model().moment()));
        if is_due && !self.has_won && !self.needed.is_empty() {
            self.given += work;
            self.has_won = self.run(worker, Allowance { work, stack: self.owed.stack() });
        }
        if self.has_won { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn run(&mut self, worker: &Worker, allowance: Allowance) -> bool {
        worker.events().used("rival");
        let (began, outer) = (worker.work(), worker.planning.thunks_until.replace(Work::MAX));
        let may_have_effects = !worker.is_speculating();
        let ending = worker.speculate(allowance, || self.compute(worker, may_have_effects));
        let spent = worker.work() - began;
        self.spent += spent;
        let has_met_error = matches!(ending, Err(Ending::Error | Ending::Cycle));
        // The error is no further away than that, and no plan made on the way to it could be of use.
        worker.planning.thunks_until.set(if has_met_error { outer.max(worker.work() + 2 * spent) } else { outer });
        match ending {
            Ok(()) => worker.events().used("overtaken by thunks"),
            _ if has_met_error => worker.events().used("stopped for an error"),
            _ => return false,
        }
        true
    }

    /// Passes over the cells that have effects, which no kernel could compute either. Their work is put back, and the
    /// next such cell may do it all again. So once they have taken most of the work, the demand is one for thunks.
    /// A demand that may have no effect ends at the first.
    fn compute(&self, worker: &Worker, may_have_effects: bool) -> Outcome<()> {
        let (began, mut put_back) = (worker.work(), 0);
        for range in &self.needed {
            for position in self.start..range.cells() {
                worker.poll()?;
                let before = worker.work();
                match range.cell(worker, position / range.columns(), position % range.columns()) {
                    Err(_) if worker.has_met_effect() && !may_have_effects => return Ok(()),
                    Err(_) if worker.has_met_effect() => put_back += worker.work() - before,
                    outcome => _ = outcome?,
                }
                if 2 * put_back > worker.work() - began + worker.model().moment() {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

/// Whether this thread is running a rival, which must be thunks on one thread and nothing else.
pub fn is_running(worker: &Worker) -> bool {
    worker.planning.thunks_until.get() == Work::MAX
}
