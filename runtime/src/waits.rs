//! Waiting for a cell that another thread is computing, and the graph of who waits for whom.

use std::sync::LazyLock;
use std::time::Instant;

use extend_scheduler::{Patience, ThreadId};
use parking_lot::Mutex;
use petgraph::algo::has_path_connecting;
use petgraph::graphmap::DiGraphMap;

use crate::cell::{Cell, Owner};
use crate::failure::{Failed, Outcome};
use crate::tuning::census;
use crate::worker::Worker;

/// An edge may be a moment out of date. The worst that follows is that some speculation is given up needlessly.
static WAITS: LazyLock<Mutex<DiGraphMap<ThreadId, ()>>> = LazyLock::new(Mutex::default);

/// Returns once `owner` has published or cancelled the cell. Only speculation can fail here.
pub fn wait(worker: &Worker, cell: &Cell, owner: Owner) -> Outcome<()> {
    census("wait for a cell");
    let is_pending = || cell.owner() == Some(owner);
    let mut idle_since = Instant::now();
    let mut patience = Patience::default();
    worker.detached(|| {
        let mut outcome = Ok(());
        while outcome.is_ok() && is_pending() {
            patience.pause();
            if !patience.is_long() {
                continue;
            }
            let is_in_cycle = {
                let mut waits = WAITS.lock();
                waits.add_edge(worker.id, owner.thread, ());
                has_path_connecting(&*waits, owner.thread, worker.id, None)
            };
            if worker.should_give_up() || (is_in_cycle && worker.is_speculating()) {
                outcome = Err(Failed);
            }
            // Work that the owner has offered since it claimed the cell is part of the cell, and ends with it.
            let is_wanted = || {
                WAITS.lock().remove_edge(worker.id, owner.thread);
                is_pending()
            };
            let helping_since = Instant::now();
            if outcome.is_ok() && extend_scheduler::help_thread(owner.thread, owner.outer_offers, is_wanted) {
                idle_since += helping_since.elapsed();
                patience = Patience::default();
            }
        }
        if patience.is_long() {
            WAITS.lock().remove_edge(worker.id, owner.thread);
        }
        worker.waited.set(worker.waited.get() + idle_since.elapsed());
        outcome
    })
}
