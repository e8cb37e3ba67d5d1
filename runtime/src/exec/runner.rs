//! Calls a kernel on some steps and lanes: the fast one in the interior, and the careful one around it and wherever
//! the fast one gives up.

use std::sync::atomic::Ordering::Relaxed;

use super::inputs::Inputs;
use super::output::Output;
use super::pass::Stopped;
use super::scalar::{self, Machine};
use crate::abi::{KernelCall, KernelFn, Sweep, status};
use crate::cost::{self, Work};
use crate::eval::{Activity, Event, Events};
use crate::geometry::{Interval, Rect};
use crate::plan::{Area, Stage};

/// The most lanes that a kernel computes at once.
pub const PADDING: usize = 32;

/// The most cells that the fast kernel computes before the careful one takes the edges of their steps.
const BAND_CELLS: i64 = 8192;

/// Up to this many lanes are quicker one at a time than under a vector's masks.
const WIDEST_EDGE: i64 = 2;

pub struct Runner<'a> {
    stage: &'a Stage,
    output: &'a Output,
    call: KernelCall,
    /// For a scalar kernel, which makes no use of the call.
    pub machine: Option<Machine<'a>>,
    interior: Area,
    events: &'a Events,
    /// The union of the careful kernel's statuses.
    pub status: u64,
    /// How many cells the kernels have been given, and how many of those the careful one.
    cells: i64,
    careful_cells: i64,
    /// How many turns their loops have taken.
    pub turns: i64,
}

impl<'a> Runner<'a> {
    /// # Safety
    /// `inputs` are those for all the cells that are then run. `output` has room for those cells, which are this
    /// thread's alone, and holds the earlier steps that they read.
    pub unsafe fn new(stage: &'a Stage, inputs: &'a Inputs, output: &'a Output, fuel: i64, events: &'a Events) -> Self {
        let Output { origin, plane_stride, step_stride, step_mask, mirror, mirror_strides, held, .. } = *output;
        let call = KernelCall {
            inputs: inputs.blocks.as_ptr(),
            output: origin,
            plane_stride,
            step_stride,
            step_mask,
            mirror,
            mirror_strides,
            held,
            fuel: fuel.into(),
            ..stage.call()
        };
        let interior = stage.schedule().area(if inputs.suit_fast { stage.interior() } else { Rect::default() });
        Self { stage, output, call, machine: None, interior, events, status: 0, cells: 0, careful_cells: 0, turns: 0 }
    }

    /// The work of all calls so far.
    pub fn work(&self) -> Work {
        let slower =
            if self.stage.kernel.fast.is_some() { self.careful_cells * (cost::CAREFUL_SLOWDOWN - 1) } else { 0 };
        (self.cells + slower).saturating_mul(self.stage.cost()).min(1 << 40) + self.turns * cost::TURN
    }

    /// For a worklist: computes listed cells into lanes from 0. The list must be padded with [`PADDING`] more.
    pub fn run_list(&mut self, positions: &[u64]) -> Result<(), Stopped> {
        let _activity = self.events.begin(Activity::Kernel(self.stage.kernel));
        self.call.positions = positions.as_ptr();
        self.careful(Interval::at(0), Interval::new(0, (positions.len() - PADDING) as i64))
    }

    /// Computes all of `area` that these steps pass through.
    pub fn run(&mut self, area: Area, steps: Interval) -> Result<(), Stopped> {
        let (kernel, schedule) = (self.stage.kernel, self.stage.schedule());
        if self.events.are_heard() {
            let cells = steps.indices().map(|step| schedule.lanes_at(area, step).len()).sum();
            self.events.tell(Event::Computed(kernel, cells, self.stage.cost()));
        }
        let _activity = self.events.begin(Activity::Kernel(kernel));
        if self.machine.is_some() {
            return self.careful(steps.meet(area.cross), area.lanes);
        }
        if schedule.skew != 0 || !(self.are_lanes_apart() || self.interior.lanes.covers(area.lanes)) {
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
        // The edges of a step are computed while what it reads is still in the cache.
        let is_banded =
            schedule.sweep == Sweep::Free && kernel.least_steps == 1 && !self.interior.lanes.covers(area.lanes);
        let band = if is_banded { BAND_CELLS / area.lanes.len().max(1) } else { within.len() };
        within.pieces(band.max(1)).try_for_each(|steps| self.run_across(steps, area.lanes, self.interior.lanes))?;
        self.careful(after, area.lanes)
    }

    /// Whether no cell reads one of another lane.
    fn are_lanes_apart(&self) -> bool {
        match self.stage.schedule().sweep {
            Sweep::Free | Sweep::Graph => true,
            Sweep::Strips => self.stage.schedule().halo == 0,
            Sweep::Lockstep | Sweep::Serial | Sweep::Quadrant => false,
        }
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
        // Where the order is free, the fast kernel is the first to touch memory, as its loads are prefetched.
        let (left, later) =
            if self.stage.is_sweep() { (left, Interval::default()) } else { (Interval::default(), left) };
        self.careful(steps, left)?;
        let is_done = steps.start >= self.output.mixed_until.load(Relaxed) && {
            self.events.used("fast kernel");
            let mut run = |lanes: Interval| self.call(fast, steps, lanes);
            let status = if kernel.least_steps > 1 {
                // Its steps load the same cells, so each vector of lanes goes through them all while those are cached.
                let whole = |lanes: Interval| Interval::new(lanes.end - kernel.least_lanes, lanes.end);
                middle.pieces(kernel.least_lanes).map(whole).map(&mut run).find(|&status| status != 0).unwrap_or(0)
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
        self.careful(steps, later)?;
        self.careful(steps, right)
    }

    #[inline]
    fn careful(&mut self, steps: Interval, lanes: Interval) -> Result<(), Stopped> {
        if steps.is_empty() || lanes.is_empty() {
            return Ok(());
        }
        let status = match (&mut self.machine, self.stage.kernel.careful) {
            // SAFETY: whoever made the runner has promised that the inputs and the output suit these cells.
            (Some(machine), _) => unsafe {
                scalar::compute_cells(machine, self.stage.kernel, self.output, steps, lanes)
            },
            (None, careful) => {
                self.careful_cells += steps.len() * lanes.len();
                let may_go_by_lanes = lanes.len() == 1 || steps.len() == 1 || self.are_lanes_apart();
                match self.stage.kernel.edge.filter(|_| lanes.len() <= WIDEST_EDGE && may_go_by_lanes) {
                    Some(edge) => lanes.indices().fold(0, |all, it| all | self.call(edge, steps, Interval::at(it))),
                    None => self.call(careful.ok_or(Stopped)?, steps, lanes),
                }
            }
        };
        self.status |= status;
        if status & status::MIXED != 0 && self.stage.is_sweep() {
            self.note_mixed(steps, lanes);
        }
        if status & status::OUT_OF_FUEL != 0 { Err(Stopped) } else { Ok(()) }
    }

    /// Keeps the fast kernel from the steps that may read some cells which are not all Numbers.
    fn note_mixed(&self, steps: Interval, lanes: Interval) {
        let schedule = self.stage.schedule();
        if self.are_lanes_apart() && lanes.meet(schedule.area(self.stage.interior()).lanes).is_empty() {
            self.output.has_mixed_border.store(true, Relaxed);
        } else {
            self.output.mixed_until.fetch_max(steps.end + schedule.window, Relaxed);
        }
    }

    /// The fast kernel may be given only cells of the interior.
    #[inline]
    fn call(&mut self, kernel: KernelFn, steps: Interval, lanes: Interval) -> u64 {
        // SAFETY: whoever made the runner has promised that the inputs and the output suit these cells. The careful
        // kernel checks all that it reads, and the interior is empty unless the inputs suit the fast one.
        let returned = unsafe { kernel(&self.call, steps.start, steps.end, lanes.start, lanes.end) };
        let is_dry = returned & status::OUT_OF_FUEL != 0;
        self.turns += if is_dry { self.call.fuel.get() } else { (returned >> status::TURNS_SHIFT) as i64 };
        self.cells += steps.len() * lanes.len();
        returned % (1 << status::TURNS_SHIFT)
    }
}
