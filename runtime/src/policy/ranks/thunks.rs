//! Runs of cells that have no kernel, shared among ranks.
//!
//! ```text
//! [1000, 1] report := describe(simulate(row()));
//! ```
//!
//! What such a cell costs is not known beforehand, so each rank computes the first few in the ordinary way. That also
//! computes what all the cells have in common, which may be shared in its turn. If the rest promise to take long, ranks
//! compute them a piece at a time, and put each other's values in their stores. They then go on through them in order.

use super::names::{self, Subject};
use super::{Price, round};
use crate::abi::Sweep;
use crate::cost::{self, Debtor, MODEST_CELLS, Work};
use crate::eval::parcel::{self, Known, Unpacker};
use crate::eval::{Allowance, Ending, Outcome, Range, Worker};
use crate::geometry::Interval;
use crate::policy::attempt::Entry;
use crate::policy::sharing::{self, Ahead};
use crate::ranks::{Effort, Ranks};
use crate::value::Value;

/// Each stretch that is computed in the ordinary way is this many times as long as the last.
const GROWTH: i64 = 4;
/// With fewer cells than this for each thread of the job, one cell is a large part of what a thread has to do.
const FEW: i64 = 16;

/// As [`sharing::visit`].
#[inline(never)]
pub fn visit(
    worker: &Worker,
    ranks: &Ranks,
    range: &Range,
    positions: Interval,
    ahead: Ahead,
    visit: &mut dyn FnMut(Value) -> Outcome<()>,
) -> Outcome<()> {
    let run = Run { worker, ranks, range, ahead };
    let (mut rest, mut length) = (positions, 1);
    let mut cell = run.price_of_first(positions);
    while !rest.is_empty() {
        let shared = cell.and_then(|cell| run.share(rest, cell)).filter(|&reached| reached > rest.start);
        let stretch = Interval::new(rest.start, shared.unwrap_or(rest.start.saturating_add(length)).min(rest.end));
        let (began, before) = (worker.work(), run.effort());
        sharing::visit_on_this_rank(worker, range, stretch, ahead, &mut *visit)?;
        rest.start = stretch.end;
        let alone = run.work_alone(worker.work() - began, before, rest);
        // The first cell has paid for what the others have in common, so it is no guide unless there are few.
        let is_guide = shared.is_none() && (stretch.start > positions.start || run.are_few(rest));
        cell = alone.filter(|_| is_guide).map(|work| work / stretch.len() as f64);
        // A helper thread would take a whole cell for itself, so cells that ranks share inside go one at a time.
        length = if alone.is_some() { length.saturating_mul(GROWTH) } else { 1 };
    }
    Ok(())
}

struct Run<'a> {
    worker: &'a Worker,
    ranks: &'a Ranks,
    range: &'a Range,
    ahead: Ahead,
}

impl Run<'_> {
    fn effort(&self) -> Effort {
        self.ranks.account.lock().effort
    }

    /// What the cells that this thread has just `counted` work for would have taken one rank alone. `None` if ranks have
    /// shared what is inside them, and would do little better by sharing out the `rest` of the cells.
    fn work_alone(&self, counted: Work, before: Effort, rest: Interval) -> Option<f64> {
        let (now, ranks) = (self.effort(), self.ranks.size as i64);
        let (rounds, unshared) = (now.rounds - before.rounds, (counted - (now.own_work - before.own_work)) as f64);
        let shared = now.work.wrapping_sub(before.work) as f64 / self.worker.model().threads as f64;
        let inside = unshared + shared / ranks as f64 + (rounds * 2 * (cost::PIECE + ranks * cost::BOARD)) as f64;
        let outside = (unshared + shared) * rest.piece_count(ranks) as f64 / rest.len() as f64;
        let kernel = self.range.store.variable.and_then(|variable| variable.kernel.or(variable.cell_kernel));
        let is_recurrence = kernel.is_some_and(|kernel| kernel.schedule.sweep != Sweep::Free);
        (rounds == 0 || (inside > 1.25 * outside && !is_recurrence)).then_some(unshared + shared)
    }

    fn are_few(&self, positions: Interval) -> bool {
        positions.len() < FEW * self.ranks.size as i64 * self.worker.model().threads
    }

    fn entry(&self) -> Option<Entry<'_>> {
        Entry::open(self.worker, Debtor::Ranks(self.range.store.variable?.site))
    }

    /// Of a few cells, the first is too large a part for every rank to compute. So it is tried for a moment, and this
    /// gives a price if it proves to be long work in which ranks would find nothing to share.
    fn price_of_first(&self, positions: Interval) -> Option<f64> {
        let (worker, most) = (self.worker, self.worker.model().scaled(cost::ROUND, 4 * cost::CELL));
        let entry = (self.are_few(positions) && worker.work_left().is_none()).then(|| self.entry())??;
        // A round shows that there is something to share inside the cell, and so does a plan that is too large for the try.
        let signs = || (self.effort().rounds, worker.planning.refusals.get());
        let (before, first) = (signs(), Interval::at(positions.start));
        let ending =
            worker.speculate(Allowance::of(most), || self.range.visit(worker, first, |it| (self.ahead)(worker, it)));
        let spent = entry.spent();
        entry.close(spent, if ending.is_ok() { spent } else { 0 }, 0);
        (ending == Err(Ending::OutOfWork) && signs() == before).then_some(f64::INFINITY)
    }

    /// Has the ranks compute these cells, or the first of very many, if that is worth it at this price for a cell.
    /// Returns the position up to which the store has been given what they could.
    #[inline(never)]
    fn share(&self, rest: Interval, cell: f64) -> Option<i64> {
        let Self { worker, ranks, range, .. } = *self;
        let positions = Interval::new(rest.start, rest.end.min((rest.start / MODEST_CELLS + 1) * MODEST_CELLS));
        let price = Price { cells: positions.len(), cell };
        let entry =
            (price.is_worth_a_round(worker, cost::CELL) && !range.store.is_complete()).then(|| self.entry())??;
        let name = names::of_demand(worker, ranks, Subject::ThunkCells, positions.end as u64, &[*range])?;
        let terms = price.terms(worker, ranks, positions, 0, worker.model().threads, false);
        let answer = round(worker, ranks, (name, range.store.variable?), terms, |piece| Some(self.compute(piece)))?;
        let (spent, done) = (entry.spent(), Interval::new(answer.piece.start, answer.reached));
        entry.close(spent, if done.is_empty() { 0 } else { answer.work.max(spent / 2) }, answer.work);
        worker.with_pins(|| worker.if_there_is_room(|| self.keep(done, &answer.words)))?;
        Some(done.end)
    }

    /// The cells of a piece, up to the first that this speculation cannot compute.
    fn compute(&self, piece: Interval) -> (i64, Vec<u64>) {
        let (mut reached, mut words) = (piece.start, Vec::new());
        _ = sharing::visit_on_this_rank(self.worker, self.range, piece, self.ahead, |value| {
            (self.ahead)(self.worker, value)?;
            parcel::pack_cell(value, &mut words);
            reached += 1;
            Ok(())
        });
        (reached, words)
    }

    fn keep(&self, positions: Interval, words: &[u64]) -> Outcome<()> {
        let (mut known, width) = (Known::default(), self.range.columns());
        let mut cells = Unpacker::new(self.worker, words, &mut known);
        positions.indices().try_for_each(|position| {
            let (row, column) = self.range.position(position / width, position % width);
            self.range.store.offer(self.worker, row, column, cells.value()?)
        })
    }
}
