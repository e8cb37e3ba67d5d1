//! Aggregates for all keys at once, from lazy ranges of keys and of values that are never stored.
//!
//! ```text
//! [20000000, 1] branch := row() % 2000, amount := row() / 8;
//! [2000, 1] total := sumif(branch, row(), amount);
//! ```
//!
//! This is the pass of `reduce.rs`, with a table of keys in each partial result. Those are dear to join, so a thread
//! takes long runs of tiles, and the runs go in order.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::members::Owner;
use super::pass::{Pass, PassThread, Stopped};
use super::run::Run;
use crate::cost;
use crate::geometry::{Interval, Rect, View};
use crate::keys::GroupTally;
use crate::plan::{DEMAND, NodeId, Reduction, Tasks};
use crate::value::Block;

/// The rows are cut into about this many runs for each thread.
const RUNS_FOR_A_THREAD: i64 = 6;

impl Run<'_> {
    /// Adds as many cells of the plan's operands to a tally as kernels can compute, from the row-major position
    /// `start`. Returns the position that it reached.
    pub fn group(&mut self, operands: &[(NodeId, View)], start: i64, tally: &mut GroupTally) -> i64 {
        let Some(Reduction::Tiles(tasks)) = self.plan.reduction else { return start };
        let roots: SmallVec<[NodeId; 3]> = operands.iter().map(|operand| operand.0).collect();
        let Ok((rooms, guests)) = self.guests(DEMAND) else { return start };
        let rows = Rows { operands, start, tasks };
        let reached = Pass::run(self, &roots, &guests, None, |pass| rows.add_tiles(pass, tally));
        if reached == operands[0].1.cells() {
            // SAFETY: every tile has been computed, with the parts that it owns.
            unsafe { self.keep_guests(rooms, guests) };
        }
        reached
    }
}

struct Rows<'a> {
    operands: &'a [(NodeId, View)],
    /// Cells before this position have been added already.
    start: i64,
    tasks: Tasks,
}

impl Rows<'_> {
    fn add_tiles<'p>(&self, pass: &'p Pass<'p>, tally: &mut GroupTally) -> i64 {
        pass.events.used("groups by kernels");
        let (tasks, threads) = (self.tasks.count(), pass.plan.model.threads);
        let tiles = Interval::new(0, self.tasks.tiles(tasks - 1).end);
        let runs = if threads == 1 { 1 } else { (tasks as i64).min(RUNS_FOR_A_THREAD * threads) };
        let (length, question, first_bad) = (tiles.piece_count(runs), tally.question(), AtomicI64::new(i64::MAX));
        // This holds the total so far with the position that it has reached, and later parts by their positions.
        let merged = Mutex::new((tally, self.start, BTreeMap::<i64, (GroupTally, i64)>::new()));
        let add_run = |thread: &mut PassThread, run: usize| {
            let tiles = tiles.piece(length, run as i64);
            let start = self.positions(tiles.start).start;
            let (mut part, mut end) = (GroupTally::new(question, start), start);
            for tile in tiles.indices().take_while(|&tile| tile < first_bad.load(Relaxed)) {
                if part.is_spoilt() || pass.check().and_then(|()| self.add_tile(thread, tile, &mut part)).is_err() {
                    first_bad.fetch_min(tile, Relaxed);
                    break;
                }
                end = self.positions(tile).end;
            }
            let (total, reached, later) = &mut *merged.lock();
            if end > start {
                later.insert(start, (part, end));
            }
            while let Some((part, end)) = later.remove(reached) {
                total.append(part);
                *reached = end;
            }
            let goes_on = first_bad.load(Relaxed) == i64::MAX && !total.is_spoilt();
            if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        extend_scheduler::for_each_with(tiles.piece_count(length) as usize, || pass.thread(), add_run);
        merged.into_inner().1
    }

    /// The row-major positions of a tile that are still to be added.
    fn positions(&self, tile: i64) -> Interval {
        let (Rect { rows, columns }, width) = (self.tasks.tile(tile), self.operands[0].1.columns());
        let (start, end) = (rows.start * width + columns.start, (rows.end - 1) * width + columns.end);
        Interval::new(start.max(self.start), end.max(self.start))
    }

    fn add_tile(&self, thread: &mut PassThread, index: i64, tally: &mut GroupTally) -> Result<(), Stopped> {
        let (pass, rect, positions) = (thread.pass, self.tasks.tile(index), self.positions(index));
        if positions.is_empty() {
            return Ok(());
        }
        let (read, first) = (self.operands.iter().map(|(id, view)| (*id, view.in_store(rect))), self.operands[0].1);
        let members = thread.members(DEMAND, read, Some(Owner { tile: first.in_store(rect), all: first.extent() }))?;
        let cells = |id: NodeId| members.block(id).unwrap_or_else(|| pass.cells[id].block());
        let seen = self.operands.iter().map(|(id, view)| cells(*id).seen_through(view).within(rect));
        let blocks: SmallVec<[Block; 3]> = seen.collect();
        if !blocks.iter().all(|block| block.rect() == rect && block.is_known()) {
            return Err(Stopped);
        }
        tally.add_blocks(&blocks, (rect.cells() - positions.len()) as usize);
        thread.count(positions.len() * cost::KEYED_ROW);
        Ok(())
    }
}
