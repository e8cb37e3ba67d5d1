//! Ranges in which no cell reads another.
//!
//! ```text
//! [1000, 1000] a := row() * column(), b := sqrt(#a) + a[, [-1]];
//! ```
//!
//! `b` is cut into tiles of a few rows, which threads take in any order. If `a` is fused into `b`, the thread first
//! computes the part of `a` that its tile reads, in memory that stays in the cache, so `a` never exists whole.

mod bytes;
mod skewed;
mod twins;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::inputs::Inputs;
use super::members::Owner;
use super::output::Output;
use super::pass::{Pass, PassThread, Stopped};
use super::scratch::Blank;
use crate::plan::{Area, NodeId, Skew, Tasks};
use crate::value::RawBlock;

/// So many cells stay in the level-1 cache.
const BUFFERED_CELLS: i64 = 1536;

impl<'a> Pass<'a> {
    /// Computes a node's tiles on all threads, and returns the status of their cells.
    ///
    /// # Safety
    /// As for [`Pass::fill`].
    pub unsafe fn map(
        &'a self,
        id: NodeId,
        tasks: &Tasks,
        skew: Option<&Skew>,
        block: RawBlock,
    ) -> Result<u64, Stopped> {
        let status = AtomicU64::new(0);
        self.events.used(if tasks.count() > 1 { "parallel map" } else { "map" });
        self.share(tasks, |thread, task| {
            self.flow(tasks.tiles(task).indices().try_for_each(|index| {
                self.check()?;
                let owner = Owner { tile: tasks.tile(index), all: tasks.rect() };
                // SAFETY: the tiles do not overlap, and each goes to one thread.
                let tile_status = unsafe {
                    match skew {
                        Some(skew) => thread.skewed_tile(id, skew, owner, block.within(owner.tile)),
                        None => thread.whole_tile(id, owner, block.within(owner.tile)),
                    }
                }?;
                if tile_status != 0 {
                    status.fetch_or(tile_status, Relaxed);
                }
                Ok(())
            }))
        });
        self.flow(Ok(())).continue_value().map(|()| status.into_inner()).ok_or(Stopped)
    }
}

impl PassThread<'_> {
    /// Computes all that a tile reads of each member, and then the tile.
    ///
    /// # Safety
    /// The block is of the tile, lies as the kernel writes, and is memory that nobody else is using.
    unsafe fn whole_tile(&mut self, id: NodeId, owner: Owner, block: RawBlock) -> Result<u64, Stopped> {
        let inputs = self.hosting_inputs(id, self.pass.stage(id)?.in_domain(owner.tile), Some(owner))?;
        // SAFETY: the caller's promise is passed on.
        unsafe {
            match self.pass.overwritten {
                Some(_) => self.map_tile_in_place(id, &inputs, block),
                None => self.map_tile(id, &inputs, block),
            }
        }
    }

    /// # Safety
    /// `inputs` are those for the block, which lies as the kernel writes and is memory that nobody else is using.
    pub unsafe fn map_tile(&mut self, id: NodeId, inputs: &Inputs, block: RawBlock) -> Result<u64, Stopped> {
        let stage = self.pass.stage(id)?;
        if stage.has_twins() {
            // SAFETY: the caller's promise is passed on. Only a node with a pass of its own hosts its twins.
            return unsafe { self.twins_tile(id, inputs, block) };
        }
        let (schedule, held) = (stage.schedule(), stage.in_domain(block.rect));
        let across = if schedule.lane_axis == 0 { block.column_stride } else { block.row_stride };
        let (output, area) = (Output::new(block.address(0, 0), across, across, -1, held), schedule.area(held));
        // SAFETY: the output is the block, and the cells are the block's.
        unsafe { self.with_runner(id, inputs, &output, |runner| runner.run(area, area.cross)) }
    }

    /// A kernel may compute a cell twice, so it cannot write over its own input. It fills a small buffer instead, which
    /// is then copied.
    ///
    /// # Safety
    /// As for [`Self::map_tile`], but the inputs may be the block's own cells.
    unsafe fn map_tile_in_place(&mut self, id: NodeId, inputs: &Inputs, block: RawBlock) -> Result<u64, Stopped> {
        let (stage, model) = (self.pass.stage(id)?, &self.pass.plan.model);
        let (schedule, most, mut status) = (stage.schedule(), model.scaled(BUFFERED_CELLS, 20), 0);
        let area = schedule.area(block.rect);
        let width = area.lanes.piece_count(area.lanes.piece_count(most));
        for cross in area.cross.pieces((most / width).max(1)) {
            for lanes in area.lanes.pieces(width) {
                let buffer =
                    Blank::new(schedule.rect(Area { lanes, cross }), stage.lies_by_columns(), model).ok_or(Stopped)?;
                // SAFETY: the buffer is new, and the kernel writes all of it. The caller has promised the rest.
                unsafe {
                    status |= self.map_tile(id, inputs, buffer.raw())?;
                    block.copy_from(&buffer.assume_written(false).block());
                }
            }
        }
        Ok(status)
    }
}
