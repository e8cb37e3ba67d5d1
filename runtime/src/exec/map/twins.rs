//! Computes a tile with a kernel that has a plane for each of several twins, and sends each plane to its node.

use std::sync::atomic::Ordering::Relaxed;

use crate::exec::inputs::Inputs;
use crate::exec::output::Output;
use crate::exec::pass::{PassThread, Stopped};
use crate::exec::scratch::Scratch;
use crate::geometry::Rect;
use crate::plan::NodeId;
use crate::value::RawBlock;

impl PassThread<'_> {
    /// The planes of twins that the node's pass does not host are dropped.
    ///
    /// # Safety
    /// As for [`Self::map_tile`]. The same cells of the hosted twins are this thread's too.
    pub(super) unsafe fn twins_tile(&mut self, id: NodeId, inputs: &Inputs, block: RawBlock) -> Result<u64, Stopped> {
        let (pass, stage) = (self.pass, self.pass.stage(id)?);
        let (area, planes) = (stage.schedule().area(block.rect), stage.kernel.planes as i64);
        let (_memory, origin, stride) =
            Scratch::lines(planes * area.cross.len(), area.lanes, &pass.plan.model).ok_or(Stopped)?;
        let origin = origin.wrapping_offset(-(area.cross.start * stride) as isize);
        let output = Output::new(origin, area.cross.len() * stride, stride, -1, block.rect);
        // SAFETY: the output is new, and has room for all planes of these cells.
        let status = unsafe { self.with_runner(id, inputs, &output, |runner| runner.run(area, area.cross)) }?;
        let send = |id: NodeId, to: RawBlock| {
            let first = output.address(pass.nodes[id].plane, area.cross.start, area.lanes.start);
            let plane =
                RawBlock { first, rect: Rect::new(area.cross, area.lanes), row_stride: stride, column_stride: 1 };
            let plane = if stage.lies_by_columns() { plane.transposed() } else { plane };
            // SAFETY: the kernel has written the plane, and the caller has promised the rest.
            unsafe { to.copy_from(&plane.assume_written(false)) };
        };
        send(id, block);
        for guest in pass.guests.iter().filter(|guest| pass.plan.twins(id).any(|twin| twin == guest.id)) {
            pass.events.used("twins");
            send(guest.id, guest.block);
            guest.status.fetch_or(status, Relaxed);
        }
        Ok(status)
    }
}
