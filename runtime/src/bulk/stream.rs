//! Aggregates of lazy ranges, computed a tile at a time and never stored.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::pass::{Hand, Pass, Stopped};
use super::plan::{DEEPEST_FUSION, Keeping, NodeId, Plan, Reader};
use super::scratch::Scratch;
use super::sweep::Sink;
use super::tiling::Tiling;
use super::{layers, policy};
use crate::abi::status;
use crate::aggregate::Tally;
use crate::demand::NOTHING_MORE;
use crate::failure::Outcome;
use crate::range::{Block, Interval, Range, Rect};
use crate::tuning::{census, threshold};
use crate::worker::Worker;

/// A range up to this size is stored even by an aggregate: it costs little, and lets go of its frame.
const SMALL: i64 = 2048;

/// Adds the cells of a range to a tally, as if each were computed in turn.
pub fn stream(worker: &Worker, range: Range, tally: &mut Tally) -> Outcome<()> {
    let by_thunks = |positions: Interval, tally: &mut Tally| {
        range.visit(worker, positions, NOTHING_MORE, |cell| {
            tally.add(cell, cell);
            Ok(())
        })
    };
    layers::complete_if_awkward(worker, &range);
    let (mut position, mut stretch) = (0, 1);
    while position < range.cells() {
        if !policy::suits_bulk(worker, &range) {
            match range.stored().filter(|_| position == 0) {
                Some(block) => tally.add_blocks(&block, &block),
                None => by_thunks(Interval::new(position, range.cells()), tally)?,
            }
            // Without a block, the pages have every cell, and the frame can go at no cost.
            let is_whole = position == 0 && range.cells() == range.store.whole().cells();
            return if is_whole && range.store.block().is_none() { range.store.finish(worker) } else { Ok(()) };
        }
        let rest = Rect::new(Interval::new(position / range.columns(), range.rows()), range.bounds().columns);
        let (reached, is_provisional) =
            worker.with_pins(|| Stream::new(worker, &[range], rest, position).run(worker, tally));
        // Thunks take over for a stretch, a longer one each time. The first may evaluate what the kernel lacked.
        stretch = if is_provisional && stretch == 1 { 2 } else { (4 * stretch).max(threshold(4096, 8)) };
        let positions = Interval::new(reached, range.cells().min(reached + stretch));
        if !positions.is_empty() && !is_provisional {
            let rows = Interval::new(positions.start / range.columns(), (positions.end - 1) / range.columns() + 1);
            let columns = if rows.len() == 1 { positions.shifted(-rows.start * range.columns()) } else { rest.columns };
            let slice = range.slice(Rect::new(rows, columns));
            policy::store(worker, &slice, &slice);
        }
        by_thunks(positions, tally)?;
        position = positions.end;
    }
    Ok(())
}

/// The tally of two ranges of one size, if kernels can compute every cell of both.
pub fn stream_pair(worker: &Worker, a: Range, b: Range, mut tally: Tally) -> Option<Tally> {
    let is_ready = |range: &Range| policy::suits_bulk(worker, range) || range.stored().is_some();
    if !(is_ready(&a) && is_ready(&b) && (policy::suits_bulk(worker, &a) || policy::suits_bulk(worker, &b))) {
        return None;
    }
    let (reached, _) = worker.with_pins(|| Stream::new(worker, &[a, b], a.bounds(), 0).run(worker, &mut tally));
    (reached == a.cells()).then_some(tally)
}

struct Stream<'a> {
    plan: Plan,
    roots: SmallVec<[NodeId; 2]>,
    ranges: &'a [Range],
    tiling: Tiling,
    /// Cells before this position have been counted already.
    start: i64,
}

impl<'a> Stream<'a> {
    fn new(worker: &Worker, ranges: &'a [Range], rect: Rect, start: i64) -> Self {
        let (mut plan, roots) = Plan::discover(worker, ranges, ranges);
        let lead = usize::from(plan.nodes[roots[0]].stage.is_none() && roots.len() > 1);
        let tiling = plan.tiling(roots[lead], ranges[lead].in_store(rect)).reordered(rect, ranges[lead].is_transposed);
        for (range, &root) in ranges.iter().zip(&roots) {
            let samples = tiling.samples().map(|sample| range.in_store(sample));
            plan.demand(
                root,
                range.in_store(rect),
                Reader { samples, tiles: tiling.count(), depth: Some(0), is_final: false, by_columns: None },
            );
            // What took many layers to compute should not take them again.
            let is_precious = plan.nodes.len() > DEEPEST_FUSION && policy::fits(rect);
            plan.nodes[root].must_be_stored =
                is_precious || (range.store.whole().cells() <= threshold(SMALL, 0) && rect == range.bounds());
        }
        Self { plan, roots, ranges, tiling, start }
    }

    /// Adds as many tiles as it can. Returns the position that it reached, and whether the plan was provisional.
    fn run(mut self, worker: &Worker, tally: &mut Tally) -> (i64, bool) {
        if policy::is_premature(&self.plan, self.ranges[0].store) {
            return (self.start, true);
        }
        self.plan.settle(worker);
        let (root, end) = (self.roots[0], self.ranges[0].cells());
        let node = &self.plan.nodes[root];
        let is_sweep = node.stage.as_ref().is_some_and(|stage| stage.is_sweep());
        let is_exact = node.need == self.ranges[0].extent() && self.start == 0;
        let is_swept = is_sweep && is_exact && node.keeping == Keeping::Temporary && tally.ignores_order();
        if is_swept {
            self.plan.nodes[root].keeping = Keeping::Fused;
        }
        self.plan.run(worker);
        let pass = Pass::new(&self.plan, worker, None);
        let reached = worker.detached(|| {
            if is_swept {
                let total = Mutex::new(tally.clone());
                let status = pass.sweep(root, self.ranges[0].extent(), &Sink::Tally(tally, &total));
                if !status.is_ok_and(|status| status & status::INCOMPLETE == 0) {
                    return 0;
                }
                *tally = total.into_inner();
                return end;
            }
            self.add_tiles(&pass, tally)
        });
        (reached, self.plan.is_provisional)
    }

    fn add_tiles(&self, pass: &Pass, tally: &mut Tally) -> i64 {
        let fused = self.roots.iter().map(|&root| &self.plan.nodes[root]).filter(|node| node.keeping == Keeping::Fused);
        let work = fused.fold(self.ranges[0].cells().saturating_mul(4), |work, node| work.saturating_add(node.work));
        let (count, tasks) = (self.tiling.task_count(work), self.tiling.tasks(work));
        census(if count > 1 { "parallel aggregate" } else { "aggregate" });
        let (blank, first_bad) = (tally.clone(), AtomicI64::new(i64::MAX));
        // The total so far with the position that it has reached, and later parts with the positions they span.
        let merged = Mutex::new((tally, self.start, BTreeMap::<i64, (Tally, i64)>::new()));
        extend_scheduler::for_each_with(
            count,
            || pass.hand(),
            |hand, task| {
                let tiles = tasks(task);
                let start = self.positions(tiles.start).start;
                let (mut part, mut end) = (blank.fresh_at(start), start);
                for tile in tiles.indices().take_while(|&tile| tile < first_bad.load(Relaxed)) {
                    if pass.check().and_then(|()| self.add_tile(hand, tile, &mut part)).is_err() {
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
                    total.append(&part);
                    *reached = end;
                }
                if first_bad.load(Relaxed) == i64::MAX { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            },
        );
        merged.into_inner().1
    }

    /// The row-major positions of a tile that are still to be counted.
    fn positions(&self, tile: i64) -> Interval {
        let (Rect { rows, columns }, width) = (self.tiling.tile(tile), self.ranges[0].columns());
        let (start, end) = (rows.start * width + columns.start, (rows.end - 1) * width + columns.end);
        Interval::new(start.max(self.start), end.max(self.start))
    }

    fn add_tile(&self, hand: &mut Hand, index: i64, tally: &mut Tally) -> Result<(), Stopped> {
        let (tile, positions) = (self.tiling.tile(index), self.positions(index));
        if positions.is_empty() {
            return Ok(());
        }
        let mut memory = SmallVec::<[Scratch; 2]>::new();
        let mut blocks = SmallVec::<[Block; 2]>::new();
        for (range, &root) in self.ranges.iter().zip(&self.roots) {
            let mut block = self.plan.nodes[root].block;
            if self.plan.nodes[root].keeping == Keeping::Fused {
                let (scratch, computed) = hand.compute(root, range.in_store(tile))?;
                memory.push(scratch);
                block = computed;
            }
            blocks.push(
                Some(range.view(block).within(tile))
                    .filter(|block| block.rect == tile && block.is_known())
                    .ok_or(Stopped)?,
            );
        }
        // Only the first row of the first tile may have been begun by thunks.
        let counted = tile.cells() - positions.len();
        let first_row =
            Rect::new(Interval::at(tile.rows.start), Interval::new(tile.columns.start + counted, tile.columns.end));
        let rest = Rect::new(Interval::new(tile.rows.start + 1, tile.rows.end), tile.columns);
        for part in if counted == 0 { [tile, Rect::default()] } else { [first_row, rest] } {
            tally.add_blocks(&blocks[0].within(part), &blocks[blocks.len() - 1].within(part));
        }
        Ok(())
    }
}
