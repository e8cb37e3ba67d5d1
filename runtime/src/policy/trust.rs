//! Learns which variables' ranges are read again by a later plan, so as to store them when they are first computed.
//!
//! ```text
//! solve(r, rounds) { [n, n] next := #r * 0.5; return sumsq(next) < 1e-9 ? next : solve(next, rounds - 1); }
//! ```
//!
//! The first `next` is computed for its sum, and again for the next round. From then on the variable is *trusted*: its
//! newest range in a plan is stored. Each such range uses up some trust, and earns more if it is indeed read again.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::survey::Survey;
use crate::cost::MODEST_CELLS;
use crate::eval::{Store, Worker};
use crate::plan::{Keeping, Plan};

/// What a range earns by being read again, where storing one costs 1, and the most that a variable can have.
const EARNED: u8 = 3;
const MOST: u8 = 6;

fn trust<'w>(worker: &'w Worker, store: &Store) -> Option<&'w AtomicU8> {
    Some(worker.instance().trust(store.variable?.site))
}

/// Marks the newest lazy range of each trusted variable.
pub fn foresee(worker: &Worker, survey: &mut Survey) {
    let mut marked = SmallVec::<[*const AtomicU8; 4]>::new();
    for (node, store) in survey.nodes.iter_mut().zip(&survey.holdings.stores).rev() {
        let trust = trust(worker, store).filter(|trust| node.stage.is_some() && trust.load(Relaxed) > 0);
        if let Some(trust) = trust.map(std::ptr::from_ref).filter(|trust| !marked.contains(trust)) {
            marked.push(trust);
            node.is_likely_reread = true;
        }
    }
}

/// Takes note of a plan that is about to run.
pub fn learn(worker: &Worker, survey: &Survey, plan: &Plan) {
    for ((node, store), step) in survey.nodes.iter().zip(&survey.holdings.stores).zip(&plan.steps) {
        let Some(trust) = trust(worker, store).filter(|_| !step.need.is_empty()) else { continue };
        let (had, is_on_trust) = (trust.load(Relaxed), &store.history.is_on_trust);
        let is_reread = step.keeping == Keeping::AsItIs && is_on_trust.load(Relaxed);
        // A range that is made from no other is as cheap to make again as ever, unless it has paid to be stored.
        let is_derived = node.sources.iter().any(Option::is_some) && node.whole.cells() <= 4 * MODEST_CELLS;
        let is_repeated = step.is_paid_for || (step.is_computed() && is_derived && node.computed >= node.whole.cells());
        if is_reread || (is_repeated && step.need == node.whole) {
            is_on_trust.store(false, Relaxed);
            trust.store(MOST.min(had + EARNED), Relaxed);
        } else if node.is_likely_reread && step.keeping == Keeping::Stored {
            worker.events().used("stored on trust");
            is_on_trust.store(true, Relaxed);
            trust.store(had.saturating_sub(1), Relaxed);
        }
    }
}
