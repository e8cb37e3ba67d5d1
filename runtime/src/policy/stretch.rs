//! How long thunks go on with a demand that a plan has not answered, before the budget is asked for another plan.
//!
//! The cause may be a few cells that thunks soon pass, so the first *stretch* is short. Each is several times as long
//! as the last, so that a demand sees few plans however large it is.

use std::sync::atomic::Ordering::Relaxed;

use crate::eval::{History, Store, Worker};

const GROWTH: i64 = 4;

/// The cells of the first stretch. A capture that a plan has lacked is likely to be evaluated by the very next formula.
fn first(worker: &Worker, store: &Store) -> i64 {
    if store.history.shortfalls.load(Relaxed) == 1 { 1 } else { worker.model().scaled(64, 2) }
}

/// The length of the stretch that follows one of length `last`, which is 0 at first.
pub fn after(worker: &Worker, store: &Store, last: i64) -> i64 {
    last.saturating_mul(GROWTH).max(first(worker, store))
}

/// Leaves a stretch of a store's cells to the thunks, in so far as they are asked for one at a time. It grows with
/// those that have been asked for so far if a plan has failed, but not if one has only been refused.
pub fn leave_to_thunks(worker: &Worker, store: &Store, has_failed: bool) {
    let misses = i64::from(store.history.misses.load(Relaxed));
    let end = (misses - 1).max(0) * if has_failed { GROWTH } else { 1 } + first(worker, store);
    store.history.ask_at.fetch_max(end.min(History::NEVER.into()) as u32, Relaxed);
}
