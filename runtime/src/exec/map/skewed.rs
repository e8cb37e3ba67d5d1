//! Goes through a tall tile a slice at a time, with each member a few steps ahead of its readers.
//!
//! ```text
//! step   0 1 2 3 4 5 6 7 8 9      With slices of three steps, `b` computes steps 4 to 6 in the second slice. It reads
//! a      . . . . . = = =          steps 3 to 7 of `a`, of which the first two are left from the slice before.
//! b      . . . . = = =
//! c      . . . = = =
//! ```
//!
//! The plan says how far ahead each member is, and which buffer it writes.

use smallvec::SmallVec;

use crate::exec::members::{Members, Owner};
use crate::exec::pass::{PassThread, Stopped};
use crate::exec::scratch::Blank;
use crate::geometry::{Interval, Rect};
use crate::plan::{Area, LINE, NodeId, Skew};
use crate::value::RawBlock;

impl PassThread<'_> {
    /// Computes one tile of a node with all the members of its scope, and returns the status of its cells.
    ///
    /// # Safety
    /// The block is of the tile, lies as the kernel writes, and is memory that nobody else is using.
    pub(super) unsafe fn skewed_tile(
        &mut self,
        id: NodeId,
        skew: &Skew,
        owner: Owner,
        block: RawBlock,
    ) -> Result<u64, Stopped> {
        let (pass, stage) = (self.pass, self.pass.stage(id)?);
        let (ids, places, schedule) = (pass.plan.members(id), pass.plan.places(id), stage.schedule());
        pass.events.used("skewed tiles");
        let wants = self.wants(id, pass.nodes[id].reads(&stage.tile_footprint(owner.tile)), Some(owner))?;
        let areas: Vec<Area> = wants.iter().map(|want| schedule.area(want.rect)).collect();
        let widest = areas.iter().map(|area| area.lanes.end - (area.lanes.start & -LINE)).max().unwrap_or(0);
        let room = Rect::sized(skew.room, widest.max(1));
        let buffers: Option<SmallVec<[Blank; 8]>> =
            (0..skew.buffers).map(|index| Blank::staggered(room, index, &pass.plan.model)).collect();
        let buffers = buffers.ok_or(Stopped)?;

        let own = schedule.area(owner.tile);
        let turns = areas.iter().zip(places).filter(|(area, _)| !area.cross.is_empty() && !area.lanes.is_empty());
        let turns = turns.map(|(area, place)| area.cross.shifted(-place.lead));
        let all = turns.fold(own.cross, |all, it| Interval::new(all.start.min(it.start), all.end.max(it.end)));
        let (mut members, mut statuses) = (Members::yet_to_come(ids), vec![0; ids.len()]);
        // This is the step that the first line of each buffer holds.
        let (mut first, mut status) = (all.start + skew.span.start, 0);
        for slice in all.pieces(skew.slice) {
            pass.check()?;
            if slice.end + skew.span.end > first + skew.room {
                let kept = skew.span.shifted(slice.start - first);
                // SAFETY: the buffers are this thread's, and each member gets a new block before it is next read.
                buffers.iter().for_each(|buffer| unsafe { move_to_start(buffer.raw(), kept) });
                first += kept.start;
            }
            for (index, (&area, place)) in areas.iter().zip(places).enumerate() {
                let lines = buffers[place.buffer].raw();
                let lines = RawBlock { rect: room.shifted(first, area.lanes.start & -LINE), ..lines };
                let lines = if stage.lies_by_columns() { lines.transposed() } else { lines };
                let part =
                    |steps: Interval| lines.within(schedule.rect(Area { cross: area.cross.meet(steps), ..area }));
                let fresh = part(slice.shifted(place.lead));
                // SAFETY: by the plan, nothing will read what these lines of the buffer hold.
                statuses[index] |= unsafe { self.slice(ids[index], &members, fresh) }?;
                let needed = Blank::borrowed(part(Interval::new(slice.start + place.tail, slice.end + place.lead)));
                // SAFETY: this slice and earlier ones have written those steps, which the plan leaves alone until the
                // last of their readers has run.
                let tile = unsafe { needed.assume_written(statuses[index] == 0) };
                // SAFETY: only this tile owns those cells.
                unsafe {
                    self.hand_over(ids[index], wants[index].owned.meet(fresh.rect), Some(&tile), statuses[index])
                };
                members.set(index, tile);
            }
            // SAFETY: the caller has promised this.
            status |= unsafe { self.slice(id, &members, block.within(schedule.rect(Area { cross: slice, ..own }))) }?;
        }
        Ok(status)
    }

    /// # Safety
    /// As for [`Self::map_tile`]. The block overlaps none of the members that the node reads.
    unsafe fn slice(&mut self, id: NodeId, members: &Members, block: RawBlock) -> Result<u64, Stopped> {
        if block.rect.is_empty() {
            return Ok(0);
        }
        let inputs = self.present(id, block.rect, members)?;
        // SAFETY: the caller's promise is passed on.
        unsafe { self.map_tile(id, &inputs, block) }
    }
}

/// # Safety
/// The buffer lies by rows, has these lines, and is memory that nobody else is using.
unsafe fn move_to_start(buffer: RawBlock, lines: Interval) {
    // SAFETY: the lines are inside, with their padding. Cells that were never written are only copied.
    unsafe { buffer.first.copy_from(buffer.address(lines.start, 0), (lines.len() * buffer.row_stride) as usize) };
}
