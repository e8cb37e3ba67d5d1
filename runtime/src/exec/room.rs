//! The memory that a pass fills, and what becomes of it afterwards.

use super::pass::Stopped;
use super::run::Run;
use super::scratch::{self, Blank, Tile};
use crate::abi::status;
use crate::geometry::Rect;
use crate::heap::Contents;
use crate::plan::{Keeping, NodeId};
use crate::value::RawBlock;

/// Memory for the need of a node that is kept.
pub struct Room {
    pub id: NodeId,
    pub blank: Blank,
}

impl Run<'_> {
    /// A block on the heap, pinned, whose cells are yet to be written.
    pub(super) fn new_block(&self, rect: Rect, by_columns: bool) -> Result<RawBlock, Stopped> {
        let worker = self.worker;
        let raw = worker.if_there_is_room(|| worker.new_block(rect, by_columns, Contents::Plain)).ok_or(Stopped)?;
        worker.pin_object(raw.first);
        // SAFETY: the block is new, and dense.
        unsafe { scratch::spoil(raw.first, raw.rect.cells(), &self.plan.model) };
        Ok(raw)
    }

    pub(super) fn room(&self, id: NodeId) -> Result<Room, Stopped> {
        let step = &self.plan.steps[id];
        let by_columns = self.nodes[id].stage.as_ref().ok_or(Stopped)?.lies_by_columns();
        let blank = if step.keeping == Keeping::Stored {
            Blank::borrowed(self.new_block(step.need, by_columns)?)
        } else {
            self.worker.events().used("temporary");
            Blank::new(step.need, by_columns, &self.plan.model).ok_or(Stopped)?
        };
        Ok(Room { id, blank })
    }

    /// Gives a node's readers its cells, and its store too if they are to be stored.
    ///
    /// # Safety
    /// Every cell has been written, and `status` is the union of their statuses.
    pub(super) unsafe fn keep(&mut self, Room { id, blank }: Room, status: u64) {
        let worker = self.worker;
        if status & status::INCOMPLETE != 0 {
            worker.events().used("left to thunks");
        }
        // SAFETY: the caller has promised this, and a block on the heap is pinned.
        let tile: Tile = unsafe { blank.assume_written(status == 0) };
        match tile.as_borrowed() {
            Some(block) if block.holes() > self.plan.steps[id].most_holes => self.discarded.push(id),
            Some(block) => _ = worker.if_there_is_room(|| self.holdings.stores[id].publish(worker, block)),
            None => {}
        }
        self.cells[id] = tile;
    }
}
