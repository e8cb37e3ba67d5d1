//! The one budget, which keeps attempts that come to nothing to a fixed share of a thread's work.
//!
//! An attempt is anything tried in the hope of saving time: a plan, a recursive kernel, completing layers early, or
//! sharing cells among threads. What an attempt cost beyond what it gave is a *loss*, which its [`Debtor`] owes. Debts
//! are paid in two ways: from a sixteenth of all the work that the thread counts, and from a quarter of the work that
//! the debtor's own successes spare the thunks. A debtor may owe three times its largest loss. One that owes more may
//! not begin an attempt.
//!
//! # The bound
//!
//! Whenever no attempt is in progress,
//!
//! ```text
//! wasted ≤ work / 16 + spared / 4 + 4 × (the sum of each debtor's largest loss)
//! ```
//!
//! All that is wasted is either paid or owed. [`Budget::allows`] never pays more than a sixteenth of the work, and
//! [`Budget::book_gain`] never more than a quarter of what was spared. A debtor's last attempt began when it owed at
//! most three of its largest losses, and added at most one more, as a loss is measured with those nested in it.
//!
//! The last term does not grow with the number of attempts. `policy/rival.rs` bounds it in turn: no loss is more than a
//! fixed multiple of what thunks have done towards the same demand.

use super::Work;
use crate::abi::SiteId;

/// Losses may take one part in this many of a thread's work.
const WORK_SHARE: Work = 16;
/// A debtor's losses may also take one part in this many of what it spares the thunks.
const SPARED_SHARE: Work = 4;
/// How many of its largest losses a debtor may owe. The first few are often for a cause that soon passes.
const OVERDRAFT: Work = 3;

/// Who answers for an attempt. One that keeps failing has to wait, but holds up no other.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Debtor {
    /// The kernel at this site, for the plans that begin with it.
    Kernel(SiteId),
    /// The variable at this site, for completing the layers below it.
    Layers(SiteId),
    /// The variable at this site, for sharing its thunks among threads.
    Sharing(SiteId),
    /// The variable at this site, for sharing its thunks among ranks.
    Ranks(SiteId),
    /// The variable at this site, for aggregating the rows of all keys at once. `None` stands for the library.
    Groups(Option<SiteId>),
    /// Plans that only read blocks which are there already.
    Blocks,
}

#[derive(Default)]
struct Debt {
    owed: Work,
    largest_loss: Work,
}

/// The terms of the bound, for one thread.
#[derive(Clone, Copy)]
pub struct Statement {
    pub work: Work,
    pub wasted: Work,
    pub spared: Work,
    pub largest_losses: Work,
}

#[derive(Default)]
pub struct Budget {
    wasted: Work,
    spared: Work,
    /// What has been paid out of the share of the thread's work.
    paid: Work,
    /// In order of debtor.
    debts: Vec<(Debtor, Debt)>,
}

impl Budget {
    /// Whether a debtor may begin an attempt, now that the thread has counted `work`.
    #[inline]
    pub fn allows(&mut self, debtor: Debtor, work: Work) -> bool {
        let Ok(index) = self.find(debtor) else { return true };
        let debt = &mut self.debts[index].1;
        let overdue = (debt.owed - OVERDRAFT * debt.largest_loss).max(0);
        let payment = overdue.min(work / WORK_SHARE - self.paid);
        (debt.owed, self.paid) = (debt.owed - payment, self.paid + payment);
        payment == overdue
    }

    /// Books what an attempt has lost. `nested` is what attempts inside it have lost, and have booked already.
    pub fn book_loss(&mut self, debtor: Debtor, loss: Work, nested: Work) {
        let index = self.find(debtor).unwrap_or_else(|index| {
            self.debts.insert(index, (debtor, Debt::default()));
            index
        });
        let debt = &mut self.debts[index].1;
        debt.owed += loss;
        debt.largest_loss = debt.largest_loss.max(loss + nested);
        self.wasted += loss;
    }

    /// Books the work that an attempt has spared the thunks. It pays past debts only: none of it is saved up.
    pub fn book_gain(&mut self, debtor: Debtor, spared: Work) {
        self.spared = self.spared.saturating_add(spared);
        if let Ok(index) = self.find(debtor) {
            let debt = &mut self.debts[index].1;
            debt.owed = (debt.owed - spared / SPARED_SHARE).max(0);
        }
    }

    pub fn wasted(&self) -> Work {
        self.wasted
    }

    pub fn statement(&self, work: Work) -> Statement {
        let largest_losses = self.debts.iter().map(|(_, debt)| debt.largest_loss).sum();
        Statement { work, wasted: self.wasted, spared: self.spared, largest_losses }
    }

    #[inline]
    fn find(&self, debtor: Debtor) -> Result<usize, usize> {
        self.debts.binary_search_by_key(&debtor, |(debtor, _)| *debtor)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each round does 1,000 of useful work, and lets each debtor that the budget allows lose its amount.
    fn attempts(losses: &[Work], rounds: i64) -> (Vec<i64>, Budget, Work) {
        let (mut budget, mut work, mut counts) = (Budget::default(), 0, vec![0; losses.len()]);
        for _ in 0..rounds {
            for (site, &loss) in losses.iter().enumerate() {
                work += 1000;
                if budget.allows(Debtor::Kernel(site), work) {
                    work += loss;
                    budget.book_loss(Debtor::Kernel(site), loss, 0);
                    counts[site] += 1;
                }
            }
        }
        (counts, budget, work)
    }

    #[test]
    fn any_number_of_failing_kernels_share_one_sixteenth() {
        for losses in [vec![5000], vec![5000; 100], vec![10, 1_000_000, 3000]] {
            let (_, budget, work) = attempts(&losses, 100_000);
            assert!(budget.wasted() <= work / 16 + 4 * losses.iter().sum::<Work>(), "{losses:?}");
            assert!(budget.wasted() > work / 17, "a kernel that has paid may try again");
        }
    }

    #[test]
    fn a_large_debt_does_not_hold_up_a_small_one() {
        let (counts, ..) = attempts(&[1_000_000, 10], 100_000);
        assert!(counts[0] < 20 && counts[1] == 100_000, "{counts:?}");
    }

    #[test]
    fn a_kernel_that_spares_more_than_it_loses_never_waits() {
        let mut budget = Budget::default();
        for round in 0..1000 {
            assert!(budget.allows(Debtor::Kernel(0), round * 5100));
            budget.book_loss(Debtor::Kernel(0), 5000, 0);
            budget.book_gain(Debtor::Kernel(0), 20_000);
        }
    }
}
