//! Ranges in which no cell reads another.
//!
//! ```text
//! [1000, 1000] a := row() * column(), b := sqrt(#a) + a[, [-1]];
//! ```
//!
//! `b` is cut into tiles of a few rows, which threads take in any order. If `a` is fused into `b`, the thread first
//! computes the part of `a` that its tile reads, in memory that stays in the cache, so `a` never exists whole.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::inputs::Inputs;
use super::output::Output;
use super::pass::{Pass, PassThread, Stopped};
use super::scratch::{Blank, Tile};
use super::sweep::Sink;
use crate::geometry::Rect;
use crate::plan::{NodeId, Tasks};
use crate::value::RawBlock;

impl<'a> Pass<'a> {
    /// Computes a node's tiles on all threads, and returns the status of their cells.
    ///
    /// # Safety
    /// As for [`Pass::fill`].
    pub unsafe fn map(&'a self, id: NodeId, tasks: &Tasks, block: RawBlock) -> Result<u64, Stopped> {
        let (stage, status) = (self.stage(id)?, AtomicU64::new(0));
        self.events.used(if tasks.count() > 1 { "parallel map" } else { "map" });
        extend_scheduler::for_each_with(
            tasks.count(),
            || self.thread(),
            |thread, task| {
                self.flow(tasks.tiles(task).indices().try_for_each(|index| {
                    self.check()?;
                    let tile = tasks.tile(index);
                    let inputs = thread.inputs(id, stage.in_domain(tile))?;
                    // SAFETY: the tiles do not overlap, and each goes to one thread.
                    let tile_status = unsafe { thread.map_tile(id, &inputs, block.within(tile)) }?;
                    if tile_status != 0 {
                        status.fetch_or(tile_status, Relaxed);
                    }
                    Ok(())
                }))
            },
        );
        self.flow(Ok(())).continue_value().map(|()| status.into_inner()).ok_or(Stopped)
    }
}

impl PassThread<'_> {
    /// Computes a rectangle of a fused node.
    pub fn compute_fused(&mut self, id: NodeId, rect: Rect) -> Result<Tile<'static>, Stopped> {
        let (pass, stage) = (self.pass, self.pass.stage(id)?);
        let rect = stage.with_planes(rect, pass.nodes[id].whole);
        pass.events.used(if stage.is_sweep() { "fused sweep" } else { "fused map" });
        // The inputs come first, so that the tile can reuse the memory that computing them has let go of.
        let inputs = (!stage.is_sweep()).then(|| self.inputs(id, stage.in_domain(rect))).transpose()?;
        let blank = Blank::new(rect, stage.lies_by_columns(), &pass.plan.model).ok_or(Stopped)?;
        // SAFETY: the tile is new and lies as the kernel writes, and either way of computing it writes every cell.
        unsafe {
            let status = match inputs {
                Some(inputs) => self.map_tile(id, &inputs, blank.raw()),
                None => self.resume(id, rect, &Sink::block(blank.raw())),
            };
            Ok(blank.assume_written(status? == 0))
        }
    }

    /// # Safety
    /// `inputs` are those for the block, which lies as the kernel writes and is memory that nobody else is using.
    unsafe fn map_tile(&mut self, id: NodeId, inputs: &Inputs, block: RawBlock) -> Result<u64, Stopped> {
        let stage = self.pass.stage(id)?;
        let (schedule, held) = (stage.schedule(), stage.in_domain(block.rect));
        let across = if schedule.lane_axis == 0 { block.column_stride } else { block.row_stride };
        let (output, area) = (Output::new(block.address(0, 0), across, across, -1, held), schedule.area(held));
        // SAFETY: the output is the block, and the cells are the block's.
        unsafe { self.with_runner(id, inputs, &output, |runner| runner.run(area, area.cross)) }
    }
}
