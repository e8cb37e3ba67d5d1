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

use super::layers;
use super::survey::Survey;
use crate::cost::MODEST_CELLS;
use crate::eval::{Store, Worker};
use crate::plan::{Keeping, Plan};

/// What a range earns by being read again, where storing one costs 1, and the most that a variable can have.
const EARNED: u8 = 3;
const MOST: u8 = 6;
/// Storing the fields of one step adds little to a chain of this many, as long as they are no more than these.
const LONG_CHAIN: i64 = 16;
const MOST_FIELDS: usize = 16;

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

/// Marks the fields from which the top of a long chain of layers was made, if there are several.
///
/// A simulation that hands on several fields is asked for one of them, and then for the next. Each needs the fields of the
/// step before, and it would take the whole chain to compute those again.
pub fn foresee_fields(worker: &Worker, survey: &mut Survey) {
    let (stores, long) = (&survey.holdings.stores, worker.model().scaled(LONG_CHAIN, 2));
    let Some(top) = stores.iter().rev().find(|store| store.history.depth() >= long && !store.is_complete()) else {
        return;
    };
    let lazy = |store: &Store| layers::arguments(store).into_iter().filter(|it| !it.is_complete());
    let mut pending: SmallVec<[&Store; 8]> = lazy(top).collect();
    let site = |store: &Store| store.variable.map(|variable| variable.site);
    if pending.iter().all(|&it| site(it) == site(pending[0])) {
        return;
    }
    for _ in 0..MOST_FIELDS {
        let Some(field) = pending.pop() else { break };
        match stores.iter().rposition(|&store| std::ptr::eq(store, field)) {
            Some(id) => survey.nodes[id].is_likely_reread |= field.whole().cells() <= MODEST_CELLS,
            // This plan does not need the field, so a later one will make it from those before.
            None => pending.extend(lazy(field)),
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
