//! The one pass that aggregates the rows of every key. It is speculation, as the program may need only some of them.

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::new_table;
use crate::cost;
use crate::eval::{Outcome, Range, Worker};
use crate::geometry::{Interval, Rect};
use crate::keys::{GroupTally, Question};
use crate::plan::{Demand, NodeId};
use crate::policy::aggregate::store_around_holes;
use crate::policy::range::to_block;
use crate::policy::rival::Rival;
use crate::policy::sharing::{self, NOTHING_MORE};
use crate::policy::temporaries::Temporaries;
use crate::policy::{bulk, layers, stretch};
use crate::value::{Block, Value};

/// The most cells of each range that are copied at once.
const PIECE: i64 = 1 << 15;

/// The table from each key to its aggregate. The ranges are of one size, and are the columns that `question` names.
pub fn table(worker: &Worker, ranges: &[Range], question: Question) -> Outcome<Value> {
    worker.events().used("groups");
    worker.with_pins(|| {
        let mut pass = Pass { worker, ranges, tally: GroupTally::new(question, 0), pinned: 0 };
        pass.run()?;
        let tally = pass.tally;
        new_table(worker, tally.keys(), |number| tally.result(number), tally.result(usize::MAX), None)
    })
}

struct Pass<'a> {
    worker: &'a Worker,
    ranges: &'a [Range],
    tally: GroupTally,
    /// How many values of the tally's keys have been pinned.
    pinned: usize,
}

impl Pass<'_> {
    /// Kernels and thunks take turns, each going on from the position that the other has reached.
    fn run(&mut self) -> Outcome<()> {
        let (worker, ranges) = (self.worker, self.ranges);
        let (mut position, mut length, end) = (0, 0, ranges[0].cells());
        while position < end {
            ranges.iter().for_each(|range| layers::complete_if_awkward(worker, range));
            if !ranges.iter().any(|range| bulk::is_promising(worker, range)) {
                return if position == 0 { self.by_blocks() } else { self.by_thunks(Interval::new(position, end)) };
            }
            let reached = self.by_kernels(position);
            self.check()?;
            length = stretch::after(worker, ranges[0].store, length);
            if reached.is_some() {
                // Kernels that have run but not finished have stopped at a tile with a hole, which is that long.
                length = length.max(worker.model().scaled(4096, 8));
            }
            let start = reached.unwrap_or(position);
            let positions = Interval::new(start, end.min(start.saturating_add(length)));
            if reached.is_some() && !positions.is_empty() {
                ranges.iter().for_each(|range| store_around_holes(worker, range, positions));
            }
            self.by_thunks(positions)?;
            position = positions.end;
        }
        Ok(())
    }

    /// Pins the new keys, which must come before any poll, and fails if the tally is of no use.
    fn check(&mut self) -> Outcome<()> {
        let values = self.tally.keys().values();
        values[self.pinned..].iter().filter(|value| !value.is_number()).for_each(|&value| _ = self.worker.pin(value));
        self.pinned = values.len();
        if self.tally.is_spoilt() { Err(self.worker.decline()) } else { self.worker.poll() }
    }

    /// Returns the position that kernels have reached, or `None` if no plan ran.
    fn by_kernels(&mut self, start: i64) -> Option<i64> {
        let (ranges, tally) = (self.ranges, &mut self.tally);
        let operands =
            |roots: &[NodeId]| roots.iter().zip(ranges).map(|(&id, range)| (id, **range)).collect::<SmallVec<_>>();
        let demand = |roots: &[NodeId]| Demand::Reduce {
            operands: operands(roots),
            start,
            ignores_order: false,
            is_by_key: true,
        };
        let rival = Rival::new(ranges, start, 0);
        bulk::answer(self.worker, ranges, &Temporaries::default(), rival, demand, |run, roots| {
            let reached = run.group(&operands(roots), start, tally);
            // A tally that is spoilt is no fault of the kernels'.
            let part =
                if tally.is_spoilt() { 1.0 } else { (reached - start) as f64 / (ranges[0].cells() - start) as f64 };
            (reached, part)
        })
    }

    fn by_thunks(&mut self, positions: Interval) -> Outcome<()> {
        let worker = self.worker;
        for piece in positions.pieces(PIECE) {
            worker.with_pins(|| {
                let mut cells = Vec::new();
                for range in self.ranges {
                    sharing::visit(worker, range, piece, NOTHING_MORE, |value| {
                        cells.push(worker.pin(value));
                        Ok(())
                    })?;
                }
                self.tally.add_rows(&cells.chunks(piece.len() as usize).collect::<Vec<_>>());
                worker.count(piece.len() * cost::KEYED_ROW);
                Ok(())
            })?;
            self.check()?;
        }
        Ok(())
    }

    /// Stores every range, and shares their rows among threads.
    fn by_blocks(&mut self) -> Outcome<()> {
        let (worker, question) = (self.worker, self.tally.question());
        let stored = |range| to_block(worker, range).inspect(|block| worker.pin_object(block.raw().first));
        let blocks: Vec<Block> = self.ranges.iter().map(stored).collect::<Outcome<_>>()?;
        let Rect { rows, columns } = self.ranges[0].bounds();
        let work = self.ranges[0].cells().saturating_mul(cost::KEYED_ROW);
        worker.afford(work)?;
        let band = rows.piece_count(worker.model().tasks(work).min(2 * worker.model().threads));
        let parts: Vec<_> = rows.pieces(band).map(|_| Mutex::new(None)).collect();
        let add_band = |index: usize| {
            let band = rows.piece(band, index as i64);
            let mut part = GroupTally::new(question, band.start * columns.len());
            for piece in band.pieces((PIECE / 8 / columns.len()).max(1)) {
                let within = blocks.iter().map(|block| block.within(Rect::new(piece, columns)));
                part.add_blocks(&within.collect::<SmallVec<[Block; 3]>>(), 0);
                if part.is_spoilt() {
                    break;
                }
            }
            *parts[index].lock() = Some(part);
        };
        worker.detached(|| extend_scheduler::for_each(parts.len(), add_band));
        worker.count(work);
        for part in parts.into_iter().filter_map(Mutex::into_inner) {
            self.tally.append(part);
            self.check()?;
        }
        Ok(())
    }
}
