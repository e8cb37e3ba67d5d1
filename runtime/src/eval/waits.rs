//! Waiting for a cell that another thread is computing, and the graph of who waits for whom.

use std::time::Duration;

use extend_scheduler::{MAX_THREADS, Patience, ThreadId};
use parking_lot::Mutex;
use petgraph::algo::has_path_connecting;
use petgraph::graphmap::DiGraphMap;

use super::cell::{Cell, Owner};
use super::failure::Outcome;
use super::worker::Worker;

/// An edge may be a moment out of date. The worst that follows is that some speculation is given up needlessly.
pub type Waits = Mutex<DiGraphMap<Strand, ()>>;

/// A cycle that lasts this long is hardly made of edges that are out of date.
const LASTING: Duration = Duration::from_millis(20);

/// A thread, and how many waits it has set aside to help with. The cells that it claimed before a wait are held up by
/// that wait; those that it claims while helping are not.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Strand(pub u16);

impl Strand {
    pub fn first(thread: ThreadId) -> Self {
        Self(thread as u16)
    }

    pub fn thread(self) -> ThreadId {
        usize::from(self.0) % MAX_THREADS
    }

    fn next(self) -> Option<Self> {
        self.0.checked_add(MAX_THREADS as u16).map(Self)
    }
}

/// Returns once `owner` has published or cancelled the cell. Only speculation, or a stopped call, can fail here.
pub fn wait(worker: &Worker, cell: &Cell, owner: Owner) -> Outcome<()> {
    worker.events().used("wait for a cell");
    let is_pending = || cell.owner() == Some(owner);
    let (mut patience, mut counted) = (Patience::default(), Duration::ZERO);
    let (strand, mut is_in_graph) = (worker.strand.get(), false);
    worker.detached(|| {
        let mut outcome = Ok(());
        while outcome.is_ok() && is_pending() {
            patience.pause();
            // Waiting counts as work, so that a speculation with a limit cannot wait for ever.
            let waited = patience.waited().max(counted);
            worker.count_waiting(waited - std::mem::replace(&mut counted, waited));
            if !patience.is_long() {
                continue;
            }
            is_in_graph = true;
            let is_in_cycle = {
                let mut waits = worker.waits().lock();
                waits.add_edge(strand, owner.strand, ());
                has_path_connecting(&*waits, owner.strand, strand, None)
            };
            if worker.should_give_up() || (is_in_cycle && worker.is_speculating()) {
                outcome = Err(worker.give_up());
            } else if is_in_cycle {
                if waited > LASTING {
                    extend_scheduler::dismiss_helpers();
                }
            } else if let Some(helping) = strand.next() {
                worker.strand.set(helping);
                // Work that the owner has offered since it claimed the cell is part of the cell, and ends with it.
                if extend_scheduler::help_thread(owner.strand.thread(), owner.outer_offers, is_pending) {
                    (patience, counted) = Default::default();
                }
                worker.strand.set(strand);
            }
        }
        if is_in_graph {
            worker.waits().lock().remove_edge(strand, owner.strand);
        }
        outcome
    })
}
