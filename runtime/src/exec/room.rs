//! The memory that a pass fills, and what becomes of it afterwards.

use super::pass::Stopped;
use super::run::Run;
use super::scratch::{self, Blank, Tile};
use crate::abi::status;
use crate::geometry::Rect;
use crate::heap::Contents;
use crate::plan::{self, Keeping, NodeId};
use crate::value::{Block, RawBlock};

/// Memory for the need of a node that is kept.
pub struct Room {
    pub id: NodeId,
    pub blank: Blank,
}

/// A temporary that a node's pass both reads and writes over.
pub struct Overwritten {
    pub id: NodeId,
    pub source: NodeId,
    /// A tile's own part of these is as the source left it, until that tile writes it.
    pub cells: RawBlock,
    pub is_numeric: bool,
    /// Copies for the inputs that read other parts.
    pub saved: Vec<(usize, Tile<'static>)>,
}

impl Run<'_> {
    /// A block on the heap, pinned, whose cells are yet to be written.
    pub(super) fn new_block(&self, rect: Rect, by_columns: bool, contents: Contents) -> Result<RawBlock, Stopped> {
        let worker = self.worker;
        let raw = worker.if_there_is_room(|| worker.new_block(rect, by_columns, contents)).ok_or(Stopped)?;
        worker.pin_object(raw.first);
        // SAFETY: the block is new, and dense.
        unsafe { scratch::spoil(raw.first, raw.rect.cells(), &self.plan.model) };
        Ok(raw)
    }

    /// A block that is expected to get Strings is scanned from the start, which spares a copy.
    fn contents(&self, id: NodeId) -> Contents {
        let has_texts = self.nodes[id].stage.as_ref().is_some_and(|stage| stage.makes_texts());
        if has_texts { Contents::Pointers } else { Contents::Plain }
    }

    pub(super) fn room(&self, id: NodeId) -> Result<Room, Stopped> {
        let step = &self.plan.steps[id];
        let by_columns = self.nodes[id].stage.as_ref().ok_or(Stopped)?.lies_by_columns();
        let blank = if step.keeping == Keeping::Stored {
            Blank::borrowed(self.new_block(step.need, by_columns, self.contents(id))?)
        } else {
            self.worker.events().used("temporary");
            Blank::new(step.need, by_columns, &self.plan.model).ok_or(Stopped)?
        };
        Ok(Room { id, blank })
    }

    /// The memory of the temporary that a node is to write over, if that has all been computed and lies the same way.
    pub(super) fn room_in_place(&mut self, id: NodeId) -> Option<(Room, Overwritten)> {
        let (node, step) = (&self.nodes[id], &self.plan.steps[id]);
        let (stage, source) = node.stage.as_deref().zip(step.replaces)?;
        let old = self.cells[source].block();
        if old.rect() != step.need || !old.is_dense(stage.lies_by_columns()) {
            return None;
        }
        let save = |(input, rect): (usize, Rect)| {
            let by_columns = stage.preference(input).unwrap_or(rect.rows.len() > rect.columns.len());
            Some((input, Tile::copy_of(&old.within(rect), by_columns, &self.plan.model)?))
        };
        let saved = plan::saved_inputs(node, stage, source, step.need).map(save).collect::<Option<_>>()?;
        let is_numeric = old.is_numeric();
        let blank = std::mem::take(&mut self.cells[source]).into_blank().map_err(|it| self.cells[source] = it).ok()?;
        self.worker.events().used("in place");
        let overwritten = Overwritten { id, source, cells: blank.raw(), is_numeric, saved };
        Some((Room { id, blank }, overwritten))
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
        let Some(block) = tile.as_borrowed() else { return self.cells[id] = tile };
        let lasting = if self.contents(id) == Contents::Pointers { Some(block) } else { self.lasting(block) };
        let Some(block) = lasting else { return self.discarded.push(id) };
        if block.holes() > self.plan.steps[id].most_holes {
            self.discarded.push(id);
        } else {
            worker.if_there_is_room(|| self.holdings.stores[id].publish(worker, block));
        }
        self.cells[id] = Tile::borrowed(block);
    }

    /// A plain block from [`Self::new_block`] in a form that may outlast the plan, whose inputs keep its Strings alive till then.
    pub(super) fn lasting(&self, block: Block<'static>) -> Option<Block<'static>> {
        if !block.has_objects() {
            return Some(block);
        }
        let (worker, by_columns) = (self.worker, !block.is_dense(false));
        worker.events().used("Strings from a kernel");
        let copy = worker.if_there_is_room(|| worker.new_block(block.rect(), by_columns, Contents::Pointers))?;
        worker.pin_object(copy.first);
        // SAFETY: the copy is new and pinned, and is given every cell.
        unsafe {
            copy.copy_from(&block);
            Some(copy.assume_written(false))
        }
    }
}
