//! Aggregates of lazy ranges, computed a tile at a time and never stored.
//!
//! ```text
//! [100000000, 1] price := exp(row() / 1e8);
//! return sum(price);
//! ```
//!
//! Threads take runs of tiles, compute each tile of `price` in the cache, and add it to a partial sum that knows its
//! position. The partial sums are joined in order, which gives the bits that one thread would. If a tile has a cell
//! that the kernel could not compute, the aggregate stops before that tile, and thunks go on from there.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::members::Owner;
use super::pass::{Pass, PassThread, Stopped};
use super::run::Run;
use super::sweep::{Extras, Sink};
use super::tally::Tally;
use crate::abi::status;
use crate::cost;
use crate::geometry::{Interval, Rect, View};
use crate::plan::{DEMAND, NodeId, Reduction, Tasks};
use crate::value::Block;

impl Run<'_> {
    /// Adds as many cells of the plan's operands to a tally as kernels can compute, from the row-major position
    /// `start`. Returns the position that it reached.
    pub fn reduce(&mut self, operands: &[(NodeId, View)], start: i64, tally: &mut Tally) -> i64 {
        let (root, view) = operands[0];
        let roots: SmallVec<[NodeId; 2]> = operands.iter().map(|operand| operand.0).collect();
        let Ok((rooms, guests)) = self.guests(DEMAND) else { return start };
        let reached = Pass::run(self, &roots, &guests, None, |pass| match pass.plan.reduction {
            None => start,
            Some(Reduction::Tiles(tasks)) => Stream { operands, start, tasks }.add_tiles(pass, tally),
            Some(Reduction::Sweep) => {
                let total = Mutex::new(tally.clone());
                // SAFETY: there are no other blocks to fill.
                let status = unsafe { pass.sweep(root, &Sink::tally(tally, &total), &Extras::default()) };
                if !status.is_ok_and(|it| it & status::INCOMPLETE == 0) {
                    return start;
                }
                *tally = total.into_inner();
                view.cells()
            }
        });
        if reached == view.cells() && matches!(self.plan.reduction, Some(Reduction::Tiles(_))) {
            // SAFETY: every tile has been computed, with the parts that it owns.
            unsafe { self.keep_guests(rooms, guests) };
        }
        reached
    }
}

struct Stream<'a> {
    operands: &'a [(NodeId, View)],
    /// Cells before this position have been counted already.
    start: i64,
    tasks: Tasks,
}

impl Stream<'_> {
    fn add_tiles<'p>(&self, pass: &'p Pass<'p>, tally: &mut Tally) -> i64 {
        pass.events.used(if self.tasks.count() > 1 { "parallel aggregate" } else { "aggregate" });
        let (blank, first_bad) = (tally.clone(), AtomicI64::new(i64::MAX));
        // This holds the total so far with the position that it has reached, and later parts by their positions.
        let merged = Mutex::new((tally, self.start, BTreeMap::<i64, (Tally, i64)>::new()));
        pass.relays.end_before(self.start);
        pass.share(&self.tasks, |thread, task| {
            let tiles = self.tasks.tiles(task);
            let start = self.positions(tiles.start).start;
            let (mut part, mut end) = (blank.fresh_at(start), start);
            for tile in tiles.indices().take_while(|&tile| tile < first_bad.load(Relaxed)) {
                if pass.check().and_then(|()| self.add_tile(thread, tile, &mut part)).is_err() {
                    first_bad.fetch_min(tile, Relaxed);
                    pass.relays.end_before(i64::MAX);
                    break;
                }
                end = self.positions(tile).end;
            }
            let (total, reached, later) = &mut *merged.lock();
            if end > start {
                later.insert(start, (part, end));
            }
            while let Some((part, end)) = later.remove(reached) {
                total.append(&part);
                *reached = end;
            }
            pass.relays.end_before(*reached);
            // Unless the tasks go in order, some before the bad tile may be yet to start.
            let goes_on = first_bad.load(Relaxed) == i64::MAX || !self.tasks.is_ordered;
            if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        merged.into_inner().1
    }

    /// The row-major positions of a tile that are still to be counted.
    fn positions(&self, tile: i64) -> Interval {
        let (Rect { rows, columns }, width) = (self.tasks.tile(tile), self.operands[0].1.columns());
        let (start, end) = (rows.start * width + columns.start, (rows.end - 1) * width + columns.end);
        Interval::new(start.max(self.start), end.max(self.start))
    }

    fn add_tile(&self, thread: &mut PassThread, index: i64, tally: &mut Tally) -> Result<(), Stopped> {
        let (pass, rect, positions) = (thread.pass, self.tasks.tile(index), self.positions(index));
        if positions.is_empty() {
            return Ok(());
        }
        thread.position = positions.start;
        let (read, first) = (self.operands.iter().map(|(id, view)| (*id, view.in_store(rect))), self.operands[0].1);
        let members = thread.members(DEMAND, read, Some(Owner { tile: first.in_store(rect), all: first.extent() }))?;
        let cells = |id: NodeId| members.block(id).unwrap_or_else(|| pass.cells[id].block());
        let seen = self.operands.iter().map(|(id, view)| cells(*id).seen_through(view).within(rect));
        let blocks: SmallVec<[Block; 2]> = seen.collect();
        if !blocks.iter().all(|block| block.rect() == rect && block.is_known()) {
            return Err(Stopped);
        }
        // Only the first row of the first tile may have been begun by thunks.
        let counted = rect.cells() - positions.len();
        let first_row =
            Rect::new(Interval::at(rect.rows.start), Interval::new(rect.columns.start + counted, rect.columns.end));
        let rest = Rect::new(Interval::new(rect.rows.start + 1, rect.rows.end), rect.columns);
        for part in if counted == 0 { [rect, Rect::default()] } else { [first_row, rest] } {
            tally.add_blocks(&blocks[0].within(part), &blocks[blocks.len() - 1].within(part));
        }
        thread.count(positions.len() * cost::READ_CELL);
        Ok(())
    }
}
