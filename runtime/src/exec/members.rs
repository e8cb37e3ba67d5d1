//! Computes the members of a scope for one tile, each once, over all that is read of it.
//!
//! ```text
//! [n, n] e := #e0 - (#h0 - h0[, [-1]]), h := #h0 - (e[, [1]] - #e);
//! ```
//!
//! Both `e` and `h` read `h0`. What a tile of `h` needs is passed down from reader to source, and then the members
//! are computed from the bottom up. Each is let go once its last reader has run, so the next can have its memory.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::{SmallVec, smallvec};

use super::pass::{PassThread, Stopped};
use super::scratch::{Blank, Tile};
use super::sweep::Sink;
use crate::geometry::Rect;
use crate::plan::{self, DEMAND, NodeId, Scope};
use crate::value::{Block, RawBlock};

/// The block of a hosted node, and the union of the statuses of the cells that have been written to it.
pub struct Guest {
    pub id: NodeId,
    pub block: RawBlock,
    pub status: AtomicU64,
}

/// One tile of a pass that hosts, and the rectangle that all of its tiles cover.
#[derive(Clone, Copy)]
pub struct Owner {
    pub tile: Rect,
    pub all: Rect,
}

/// The cells of a scope's members for one tile.
pub struct Members<'a> {
    ids: &'a [NodeId],
    tiles: SmallVec<[Tile<'static>; 4]>,
}

impl<'a> Members<'a> {
    /// Members that have no cells until they are [set](Self::set).
    pub fn yet_to_come(ids: &'a [NodeId]) -> Self {
        Self { ids, tiles: ids.iter().map(|_| Tile::default()).collect() }
    }

    pub fn set(&mut self, index: usize, tile: Tile<'static>) {
        self.tiles[index] = tile;
    }

    /// `None` if the node is no member.
    pub fn block(&self, id: NodeId) -> Option<Block<'_>> {
        Some(self.tiles.get(self.ids.binary_search(&id).ok()?)?.block())
    }
}

/// What is wanted of one member.
#[derive(Clone, Default)]
pub struct Want {
    pub rect: Rect,
    /// The part of that which goes to its block.
    pub owned: Rect,
    /// The index of the last member that reads it, or one beyond them all.
    last_reader: usize,
}

impl<'a> PassThread<'a> {
    /// Computes the members that these rectangles of nodes are, or lead to, and those that the tile owns a part of.
    pub fn members(
        &mut self,
        scope: Scope,
        read: impl Iterator<Item = (NodeId, Rect)>,
        owner: Option<Owner>,
    ) -> Result<Members<'a>, Stopped> {
        let (pass, ids) = (self.pass, self.pass.plan.members(scope));
        let mut members = Members { ids, tiles: SmallVec::new() };
        if ids.is_empty() {
            return Ok(members);
        }
        let wants = self.wants(scope, read, owner)?;
        for (index, &id) in ids.iter().enumerate() {
            let is_summed = scope == DEMAND && wants[index].last_reader == ids.len();
            let tile = self.member(id, &wants[index], is_summed, &members)?;
            members.tiles.push(tile);
            let sources = pass.nodes[id].sources.iter().flatten().filter_map(|source| ids.binary_search(source).ok());
            sources.filter(|&it| wants[it].last_reader == index).for_each(|it| members.tiles[it] = Tile::default());
        }
        Ok(members)
    }

    /// Passes what is read of a scope's members down to the others.
    pub fn wants(
        &self,
        scope: Scope,
        read: impl Iterator<Item = (NodeId, Rect)>,
        owner: Option<Owner>,
    ) -> Result<SmallVec<[Want; 4]>, Stopped> {
        let (pass, ids) = (self.pass, self.pass.plan.members(scope));
        let mut wants: SmallVec<[Want; 4]> = smallvec![Want::default(); ids.len()];
        let want = |wants: &mut [Want], id: NodeId, rect: Rect, reader: usize| {
            if let Ok(index) = ids.binary_search(&id) {
                wants[index].rect = wants[index].rect.join(rect);
                wants[index].last_reader = wants[index].last_reader.max(reader);
            }
        };
        read.for_each(|(id, rect)| want(&mut wants, id, rect, ids.len()));
        for (index, &id) in ids.iter().enumerate().rev() {
            let (node, stage, step) = (&pass.nodes[id], pass.stage(id)?, &pass.plan.steps[id]);
            let (earlier, [own, ..]) = wants.split_at_mut(index) else { break };
            if let Some(Owner { tile, all }) = owner.filter(|_| step.host.is_some()) {
                own.owned = plan::owned(tile, all, step.need);
                own.rect = own.rect.join(own.owned);
            }
            if !own.rect.is_empty() && !stage.is_sweep() {
                let footprint = stage.tile_footprint(stage.in_domain(own.rect));
                node.reads(&footprint).for_each(|(source, rect)| want(earlier, source, rect, index));
            }
        }
        Ok(wants)
    }

    fn member(
        &mut self,
        id: NodeId,
        want: &Want,
        is_summed: bool,
        earlier: &Members,
    ) -> Result<Tile<'static>, Stopped> {
        if want.rect.is_empty() {
            return Ok(Tile::default());
        }
        let (pass, stage) = (self.pass, self.pass.stage(id)?);
        let rect = stage.with_planes(want.rect, pass.nodes[id].whole);
        let guest = pass.guests.iter().find(|guest| guest.id == id && !want.owned.is_empty());
        pass.events.used(match guest {
            Some(_) => "hosted map",
            None if stage.is_sweep() => "fused sweep",
            None => "fused map",
        });
        let in_place = guest.filter(|_| rect == want.owned).map(|guest| guest.block.within(rect));
        let layout = if is_summed && !stage.lies_by_columns() { Blank::dense } else { Blank::new };
        let new = || layout(rect, stage.lies_by_columns(), &pass.plan.model);
        let blank = in_place.map(Blank::borrowed).or_else(new).ok_or(Stopped)?;
        // SAFETY: the memory is new, or is the part of a block that only this tile owns, and it lies as the kernel
        // writes. Either way of computing it writes every cell.
        let (tile, status) = unsafe {
            let status = if stage.is_sweep() {
                self.resume(id, rect, &Sink::block(blank.raw()))
            } else {
                let inputs = self.present(id, stage.in_domain(rect), earlier)?;
                self.map_tile(id, &inputs, blank.raw())
            }?;
            (blank.assume_written(status == 0), status)
        };
        // SAFETY: only this tile owns that part of the block.
        unsafe { self.hand_over(id, want.owned, in_place.is_none().then_some(&tile), status) };
        Ok(tile)
    }

    /// Gives the block of a hosted node a part of its cells, unless they are there already, and their status.
    ///
    /// # Safety
    /// Nobody else is using that part of the block.
    pub unsafe fn hand_over(&self, id: NodeId, part: Rect, cells: Option<&Tile>, status: u64) {
        let Some(guest) = self.pass.guests.iter().find(|guest| guest.id == id && !part.is_empty()) else { return };
        // SAFETY: the caller has promised this.
        cells.inspect(|tile| unsafe { guest.block.within(part).copy_from(&tile.block()) });
        if status != 0 {
            guest.status.fetch_or(status, Relaxed);
        }
    }
}
