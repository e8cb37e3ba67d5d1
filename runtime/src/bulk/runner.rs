//! Calls a kernel on some steps and lanes: the fast one in the interior, and the careful one around it and wherever
//! the fast one gives up.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use super::inputs::Inputs;
use super::pass::Stopped;
use super::stage::{Area, Stage};
use crate::abi::{KernelCall, Sweep, status};
use crate::range::{Interval, Rect};
use crate::tuning::census;
use crate::value::Value;
use crate::watch::{self, Setback};

/// The most lanes that a kernel computes at once.
pub const PADDING: usize = 32;

/// Where a kernel writes, and a sweep reads its earlier steps.
pub struct Output {
    /// Lane 0 of step 0 of plane 0, which need not itself be in the memory.
    pub origin: *mut Value,
    pub plane_stride: i64,
    pub step_stride: i64,
    pub step_mask: i64,
    /// The part of the domain that has room here.
    pub held: Rect,
    /// Steps before this may read a cell that is no Number.
    pub mixed_until: AtomicI64,
}

// SAFETY: threads that share an output write different cells, and read only those of steps that have ended.
unsafe impl Sync for Output {}

impl Output {
    pub fn address(&self, plane: usize, step: i64, lane: i64) -> *mut Value {
        let offset = plane as i64 * self.plane_stride + (step & self.step_mask) * self.step_stride + lane;
        self.origin.wrapping_offset(offset as isize)
    }
}

pub struct Runner<'a> {
    stage: &'a Stage,
    output: &'a Output,
    call: KernelCall,
    interior: Area,
    /// The union of the careful kernel's statuses.
    pub status: u64,
}

impl<'a> Runner<'a> {
    /// `inputs` must be those for all that is then run, and `output` must hold it.
    pub fn new(stage: &'a Stage, inputs: &'a Inputs, output: &'a Output, fuel: i64) -> Self {
        let Output { origin, plane_stride, step_stride, step_mask, held, .. } = *output;
        let inputs_start = inputs.blocks.as_ptr();
        let call = KernelCall {
            inputs: inputs_start,
            output: origin,
            plane_stride,
            step_stride,
            step_mask,
            held,
            fuel,
            ..stage.call()
        };
        let interior = stage.schedule().area(if inputs.suit_fast { stage.interior() } else { Rect::default() });
        Self { stage, output, call, interior, status: 0 }
    }

    /// For a graph: computes listed cells into lanes from 0. The list must be padded with [`PADDING`] more.
    pub fn run_list(&mut self, positions: &[u64]) -> Result<(), Stopped> {
        // Cells may be tried many times, so they are counted when they are done.
        let _activity = watch::kernel(self.stage.kernel, || (0, 0));
        self.call.positions = positions.as_ptr();
        self.careful(Interval::at(0), Interval::new(0, (positions.len() - PADDING) as i64))
    }

    /// Computes all of `area` that these steps pass through.
    pub fn run(&mut self, area: Area, steps: Interval) -> Result<(), Stopped> {
        let schedule = self.stage.schedule();
        let cells = || steps.indices().map(|step| schedule.lanes_at(area, step).len()).sum();
        let _activity = watch::kernel(self.stage.kernel, || (cells(), self.stage.cost()));
        let are_lanes_apart = match schedule.sweep {
            Sweep::Free | Sweep::Graph => true,
            Sweep::Strips => schedule.halo == 0,
            Sweep::Lockstep | Sweep::Serial => false,
        };
        if schedule.skew != 0 || !(are_lanes_apart || self.interior.lanes.covers(area.lanes)) {
            for step in steps.indices() {
                self.run_across(
                    Interval::at(step),
                    schedule.lanes_at(area, step),
                    schedule.lanes_at(self.interior, step),
                )?;
            }
            return Ok(());
        }
        let [before, within, after] = steps.meet(area.cross).split(self.interior.cross);
        self.careful(before, area.lanes)?;
        self.run_across(within, area.lanes, self.interior.lanes)?;
        self.careful(after, area.lanes)
    }

    #[inline]
    fn run_across(&mut self, steps: Interval, lanes: Interval, interior: Interval) -> Result<(), Stopped> {
        let kernel = self.stage.kernel;
        let [left, middle, right] = lanes.split(interior);
        let Some(fast) =
            kernel.fast.filter(|_| middle.len() >= kernel.least_lanes && steps.len() >= kernel.least_steps)
        else {
            return self.careful(steps, lanes);
        };
        self.careful(steps, left)?;
        let is_done = steps.start >= self.output.mixed_until.load(Relaxed) && {
            census("fast kernel");
            // SAFETY: the cells are in the interior and in the output, and the inputs suit the fast kernel.
            let run = |lanes: Interval| unsafe { fast(&self.call, steps.start, steps.end, lanes.start, lanes.end) };
            let status = if kernel.least_steps > 1 {
                // Its steps load the same cells, so each vector of lanes goes through them all while those are cached.
                let whole = |lanes: Interval| Interval::new(lanes.end - kernel.least_lanes, lanes.end);
                middle.pieces(kernel.least_lanes).map(whole).map(run).find(|&status| status != 0).unwrap_or(0)
            } else {
                run(middle)
            };
            if status & status::OUT_OF_FUEL != 0 {
                self.status |= status::OUT_OF_FUEL;
                return Err(Stopped);
            }
            status == 0
        };
        if !is_done {
            self.careful(steps, middle)?;
        }
        self.careful(steps, right)
    }

    #[inline]
    fn careful(&mut self, steps: Interval, lanes: Interval) -> Result<(), Stopped> {
        if steps.is_empty() || lanes.is_empty() {
            return Ok(());
        }
        // SAFETY: the cells are in the output, and this kernel checks all that it reads.
        let status = unsafe { (self.stage.kernel.careful)(&self.call, steps.start, steps.end, lanes.start, lanes.end) };
        self.status |= status;
        // In a graph, that is only how a cell waits for another.
        if status & status::INCOMPLETE != 0 && self.call.positions.is_null() && !self.stage.has_left_cells.load(Relaxed)
        {
            self.stage.has_left_cells.store(true, Relaxed);
        }
        if status & status::INCOMPLETE != 0 {
            watch::note(self.stage.kernel, Setback::LeftCells);
        }
        if status & status::MIXED != 0 && self.stage.is_sweep() {
            self.output.mixed_until.fetch_max(steps.end + self.stage.schedule().window, Relaxed);
        }
        if status & status::OUT_OF_FUEL != 0 { Err(Stopped) } else { Ok(()) }
    }
}
