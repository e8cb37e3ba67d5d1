//! Which demands are shared among ranks. `crate::ranks` has the protocol, and the reason why no choice here can hang it.
//!
//! A plan shares its costly passes and its aggregate (`plans.rs`), and thunks share a long run of costly cells
//! (`thunks.rs`). Either way the pieces are speculation: what a rank cannot compute without an effect or an error is left
//! out of the answer, and each rank then comes to it in the order of the one-thread procedure.

mod division;
mod names;
mod plans;
mod target;
mod thunks;

use std::time::Duration;

pub use names::note_declared;
pub use plans::{Offer, Spread, offer};
pub use thunks::visit;

use super::rival;
use crate::abi::VariableDef;
use crate::cost::{self, Work};
use crate::eval::{Allowance, Worker};
use crate::geometry::Interval;
use crate::ranks::{Name, Part, Ranks, Terms, Turn};

/// How often a rank that waits in a round looks whether it still wants the answer.
const BETWEEN_LOOKS: Duration = Duration::from_millis(2);

/// Under the `tiny` tuning any demand is worth a round, until there have been this many. Rank 0 gives the others a head
/// start in most, so that what it prints depends on their parts.
const TINY_ROUNDS: i64 = 1000;
const TINY_HEAD_START: Duration = Duration::from_millis(5);

/// The ranks, if this thread may begin a round now.
#[inline]
pub fn available(worker: &Worker) -> Option<&Ranks> {
    let ranks = worker.instance().settings.ranks.as_deref()?;
    (worker.id == 0 && !worker.planning.holds_piece.get() && !rival::is_running(worker)).then_some(ranks)
}

fn is_eager(worker: &Worker) -> bool {
    let has_had_few = |ranks: &Ranks| ranks.account.lock().effort.rounds < TINY_ROUNDS;
    worker.model().is_tiny && worker.instance().settings.ranks.as_deref().is_some_and(has_had_few)
}

/// What a demand costs, in the time of one rank.
#[derive(Clone, Copy)]
struct Price {
    cells: i64,
    /// The work of a cell, divided by the threads that share it.
    cell: f64,
}

impl Price {
    /// Whether a round would save more than it takes. Cells that are exchanged must also be worth their own passage.
    fn is_worth_a_round(self, worker: &Worker, passage: Work) -> bool {
        let saving = self.cells as f64 * (self.cell - passage as f64);
        self.cells >= 2 && (is_eager(worker) || (saving >= cost::ROUND as f64 && self.cell >= 2.0 * passage as f64))
    }

    /// The terms for a demand that takes `overhead` for each piece, and of which a rank should have `fewest` cells at a
    /// time to keep its threads and vectors full. Cells that may differ in cost are lent in smaller pieces.
    fn terms(
        self,
        worker: &Worker,
        ranks: &Ranks,
        positions: Interval,
        overhead: Work,
        fewest: i64,
        is_even: bool,
    ) -> Terms {
        let (ranks, cells) = (ranks.size as i64, positions.len());
        let (share, piece) = ((cells + ranks - 1) / ranks, overhead.saturating_add(cost::PIECE + ranks * cost::BOARD));
        let least = (share / 64).max(fewest).max((8.0 * piece as f64 / self.cell) as i64).min(share);
        let least = worker.model().scaled(least, share / 2);
        Terms { positions, grain: 1, least, most: if is_even { share } else { share / 8 }, is_total: false }
    }
}

/// Takes part in a round, and gives its answer. `compute` gives the position that it has reached in a piece, with the
/// words for that much, or else `None` if the demand is no longer wanted. So does this function, then.
fn round(
    worker: &Worker,
    ranks: &Ranks,
    (name, variable): (Name, &'static VariableDef),
    terms: Terms,
    mut compute: impl FnMut(Interval) -> Option<(i64, Vec<u64>)>,
) -> Option<Part> {
    worker.events().used(if terms.is_total { "aggregate across ranks" } else { "cells across ranks" });
    ranks.account.lock().effort.rounds += 1;
    let defers = is_eager(worker) && ranks.rank == 0 && !name.0.is_multiple_of(4);
    let head_start = if defers { TINY_HEAD_START } else { Duration::ZERO };
    let (mut round, mut own_cells) = (worker.detached(|| ranks.join(name, terms, head_start)), 0);
    let answer = loop {
        match worker.detached(|| round.next_turn(BETWEEN_LOOKS)) {
            Some(Turn::Answer(answer)) => break answer,
            Some(Turn::Piece(piece)) => {
                let began = worker.work();
                worker.planning.holds_piece.set(true);
                let computed = worker.with_pins(|| worker.speculate(Allowance::UNMETERED, || Ok(compute(piece))));
                worker.planning.holds_piece.set(false);
                let (reached, words) = computed.ok().flatten().filter(|_| !worker.should_give_up())?;
                own_cells += reached - piece.start;
                ranks.account.lock().effort.own_work += worker.work() - began;
                round.hand_in(Part { piece, reached, work: worker.work() - began, words });
            }
            // Waiting counts as work, so that a speculation with a limit cannot wait for ever.
            None if worker.work_left().is_some() => _ = worker.count(cost::of_waiting(BETWEEN_LOOKS)),
            None => {}
        }
        if worker.should_give_up() {
            return None;
        }
    };
    let (cells, account) = (answer.reached - answer.piece.start, &mut *ranks.account.lock());
    if ranks.rank == 0 && cells > own_cells {
        worker.events().used("part from another rank");
    }
    account.effort.work = account.effort.work.wrapping_add(answer.work);
    let sharing = account.variables.entry(variable.site).or_default();
    (sharing.name, sharing.cells, sharing.own_cells) =
        (variable.name.as_str(), sharing.cells + cells, sharing.own_cells + own_cells);
    *(if terms.is_total { &mut sharing.totals } else { &mut sharing.exchanges }) += 1;
    sharing.cell_work = answer.work.checked_div(cells).or(sharing.cell_work);
    Some(answer)
}
