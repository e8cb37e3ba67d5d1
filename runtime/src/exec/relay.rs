//! Hands the aggregates of a line's blocks from each tile to the next, for the summaries that `plan/relay.rs` has chosen.
//!
//! A tile first works out its own blocks, and only then waits for those of the tiles before. So threads follow each other
//! at the distance of one such wait. Tiles are taken in order, and a tile stops waiting once all earlier ones have ended,
//! so no wait is for ever.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::{Acquire, Release};

use extend_scheduler::Patience;
use parking_lot::Mutex;

use super::scratch::Tile;
use super::summary::of_whole_blocks;
use crate::abi::{Aggregate, BLOCK};
use crate::cost::Model;
use crate::geometry::{Interval, Rect};
use crate::plan::{BLOCK_INPUTS, NodeId, Plan, Summary};
use crate::value::{Block, Value};

/// The relays of one pass.
pub struct Relays {
    lines: Vec<(NodeId, Line)>,
    /// No tile before this row-major position will add a block.
    ended: AtomicI64,
}

#[derive(Default)]
struct Line {
    /// The aggregates of its blocks so far, and of the blocks of those.
    levels: Mutex<[Vec<Value>; 2]>,
    blocks: AtomicI64,
}

impl Relays {
    pub fn of(plan: &Plan, members: &[NodeId]) -> Self {
        let relayed = members.iter().filter(|&&id| plan.steps[id].is_relayed);
        Self { lines: relayed.map(|&id| (id, Line::default())).collect(), ended: 0.into() }
    }

    /// Notes that all tiles before a position have ended, or are of no more use.
    pub fn end_before(&self, position: i64) {
        self.ended.fetch_max(position, Release);
    }

    /// The inputs of blocks for some cells of a summary in the tile at a position, given what they read of its lines.
    /// `None` if a cell of those is missing, or the earlier tiles have left a gap.
    pub fn pass_on(
        &self,
        (id, summary): (NodeId, &Summary),
        (position, cells): (i64, Interval),
        lines: [Block; 2],
        model: &Model,
    ) -> Option<[Tile<'static>; 2]> {
        let (&Summary::Running { aggregate, .. }, (_, line)) = (summary, self.lines.iter().find(|it| it.0 == id)?)
        else {
            return None;
        };
        let read = Rect::new(Interval::at(0), summary.read(0, cells));
        let [a, b] = lines.map(|line| line.within(read).as_slice().filter(|cells| cells.len() as i64 == read.cells()));
        let b = if aggregate.arity() == 2 { b? } else { &[] };
        let (first, own) = (read.columns.start / BLOCK, of_whole_blocks(aggregate, a?, b)?);
        Patience::until(|| line.blocks.load(Acquire) >= first || self.ended.load(Acquire) >= position);

        let mut levels = line.levels.lock();
        let known = levels[0].len().checked_sub(first as usize)?;
        add(&mut levels, aggregate, own.get(known..).unwrap_or_default())?;
        line.blocks.store(levels[0].len() as i64, Release);
        let [blocks, top] = [0, 1].map(|level| {
            let wanted = summary.read(BLOCK_INPUTS[level], cells);
            let known = levels[level].get(wanted.start as usize..wanted.end as usize)?;
            Tile::copy_of(&Block::new(known, Rect::new(Interval::at(0), wanted)), false, model)
        });
        Some([blocks?, top?])
    }
}

fn add([blocks, top]: &mut [Vec<Value>; 2], aggregate: Aggregate, more: &[Value]) -> Option<()> {
    blocks.extend(more);
    top.extend(of_whole_blocks(aggregate.of_parts(), &blocks[top.len() * BLOCK as usize..], &[])?);
    Some(())
}
