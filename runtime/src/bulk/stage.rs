//! A kernel with its captures evaluated, and the geometry of what it computes and reads.

use std::sync::atomic::AtomicBool;
use std::time::Instant;

use smallvec::{SmallVec, smallvec};

use crate::abi::{Captured, KernelCall, KernelDef, Operand, ReadAxis, ReadDef, Schedule, Sweep, limit};
use crate::range::{Interval, Range, Rect};
use crate::value::{Kind, Value};
use crate::variable::Frame;
use crate::watch::{self, Setback};
use crate::worker::Worker;

/// For each of a kernel's inputs, a rectangle of it.
pub type Footprint = SmallVec<[Rect; 6]>;

pub struct Stage {
    pub kernel: &'static KernelDef,
    pub captured: SmallVec<[Captured; 6]>,
    /// The captures that are Ranges.
    pub ranges: SmallVec<[Option<Range>; 6]>,
    limits: SmallVec<[i64; 64]>,
    /// Whether the kernel has left some cell to the thunks.
    pub has_left_cells: AtomicBool,
}

/// A rectangle in a schedule's coordinates. Its steps are `cross + skew * lane`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Area {
    pub lanes: Interval,
    pub cross: Interval,
}

impl Stage {
    /// Evaluates the captures, as speculation, and pins them.
    pub fn new(worker: &Worker, kernel: &'static KernelDef, frame: Frame, deadline: Instant) -> Self {
        let (mut captured, mut ranges) = (SmallVec::<[Captured; 6]>::new(), SmallVec::new());
        for &operand in kernel.captures.iter() {
            let value = match operand {
                Operand::Given(slot) => Some(frame.slot(slot).peek()),
                _ => worker.speculate(Some(deadline), || frame.evaluate(worker, operand)),
            };
            if value.is_none() {
                watch::note(kernel, Setback::Capture);
            }
            let range = value.and_then(Value::as_range);
            range.inspect(|range| worker.pin_object(range.store));
            ranges.push(range);
            let twin = |text| captured.iter().map(|other| other.value).find(|other| other.as_text() == Some(text));
            let value =
                value.map(|value| value.as_text().map_or(value, |text| twin(text).unwrap_or(worker.pin(value))));
            captured.push(Captured {
                value: value.filter(|value| value.kind() != Kind::Range).unwrap_or(Value::UNKNOWN),
                size: value.map_or([0; 2], |value| <[usize; 2]>::from(value.size()).map(|length| length as i64)),
            });
        }
        let (limits, has_left_cells) = (smallvec![0; kernel.limit_count], AtomicBool::new(false));
        let mut stage = Self { kernel, captured, ranges, limits, has_left_cells };
        // SAFETY: the captures are the kernel's own, and there is room for its limits.
        unsafe { (kernel.set_up)(&stage.call(), stage.limits.as_mut_ptr()) };
        stage
    }

    /// A call with no inputs or output yet.
    pub fn call(&self) -> KernelCall {
        KernelCall {
            captured: self.captured.as_ptr(),
            limits: self.limits.as_ptr(),
            inputs: std::ptr::null(),
            output: std::ptr::null_mut(),
            plane_stride: 0,
            step_stride: 0,
            step_mask: -1,
            held: Rect::default(),
            fuel: 0,
            positions: std::ptr::null(),
            stack_floor: 0,
        }
    }

    pub fn has_all_captures(&self) -> bool {
        self.captured.iter().all(|captured| captured.size[0] > 0)
    }

    pub fn lacks_vital_capture(&self) -> bool {
        self.kernel.vital_captures.iter().any(|&capture| self.captured[capture].size[0] == 0)
    }

    pub fn schedule(&self) -> &'static Schedule {
        &self.kernel.schedule
    }

    pub fn is_sweep(&self) -> bool {
        self.schedule().sweep != Sweep::Free
    }

    pub fn cost(&self) -> i64 {
        self.limits[limit::COST].max(1)
    }

    pub fn fan_in(&self) -> i64 {
        self.limits[limit::FAN_IN].max(1)
    }

    /// Whether a cell that is computed needlessly may cost far more than a thunk's overhead.
    pub fn is_costly(&self) -> bool {
        self.kernel.has_loops != 0 || self.cost() > 1000
    }

    pub fn domain(&self) -> Rect {
        Rect::sized(self.limits[limit::DOMAIN], self.limits[limit::DOMAIN + 1])
    }

    pub fn interior(&self) -> Rect {
        let edge = |index| self.limits[limit::INTERIOR + index];
        let interior = Rect::new(Interval::new(edge(0), edge(1)), Interval::new(edge(2), edge(3)));
        if self.kernel.fast.is_some() { interior } else { Rect::default() }
    }

    /// A rectangle of a variable, with the planes' axis collapsed.
    pub fn in_domain(&self, rect: Rect) -> Rect {
        self.with_planes(rect, Rect::at(0, 0))
    }

    /// `rect`, but as `planes` is on the axis that is split into planes.
    pub fn with_planes(&self, rect: Rect, planes: Rect) -> Rect {
        let [rows, columns] = self.kernel.is_split.map(|is_split| if is_split != 0 { planes } else { rect });
        Rect::new(rows.rows, columns.columns)
    }

    /// The part of the domain that is computed in order to have a rectangle of a variable.
    pub fn reach(&self, rect: Rect) -> Rect {
        let (schedule, rect) = (self.schedule(), self.in_domain(rect));
        if schedule.sweep == Sweep::Free || rect.is_empty() {
            return rect;
        }
        if schedule.sweep == Sweep::Graph {
            return self.domain();
        }
        let (wanted, all) = (schedule.area(rect), schedule.area(self.domain()));
        let lanes = match schedule.sweep {
            Sweep::Strips if schedule.skew == 0 => {
                let cone = schedule.halo * (wanted.cross.end - 1 - all.cross.start);
                Interval::new(all.lanes.start.max(wanted.lanes.start - cone), wanted.lanes.end)
            }
            Sweep::Strips => Interval::new(all.lanes.start, wanted.lanes.end),
            _ => all.lanes,
        };
        // A steep wavefront also reads ahead in the lanes before, but never beyond the last wanted step.
        let ahead = if schedule.skew > 1 { schedule.skew * lanes.len() } else { 0 };
        let cross = Interval::new(all.cross.start, wanted.cross.end.max((wanted.cross.end + ahead).min(all.cross.end)));
        schedule.rect(Area { lanes, cross })
    }

    /// What computing a rectangle of the domain may read, before clipping to the inputs.
    pub fn footprint(&self, rect: Rect, is_wanted: impl Fn(&ReadDef) -> bool) -> Footprint {
        let mut footprint = smallvec![Rect::default(); self.kernel.inputs.len()];
        let interior = rect.meet(self.interior());
        self.add_reads(&mut footprint, &self.kernel.fast_reads, interior, &is_wanted);
        rect.around(interior)
            .for_each(|edge| self.add_reads(&mut footprint, &self.kernel.careful_reads, edge, &is_wanted));
        footprint
    }

    /// What the fast kernel reads, without looking, to compute the interior of a rectangle.
    pub fn unchecked_footprint(&self, rect: Rect) -> Footprint {
        let mut footprint = smallvec![Rect::default(); self.kernel.inputs.len()];
        self.add_reads(&mut footprint, &self.kernel.fast_reads, rect.meet(self.interior()), |read| {
            read.is_checked == 0
        });
        footprint
    }

    fn add_reads(
        &self,
        footprint: &mut Footprint,
        reads: &[ReadDef],
        rect: Rect,
        is_wanted: impl Fn(&ReadDef) -> bool,
    ) {
        let indices = |axis: ReadAxis| {
            let (rows, columns) = (rect.rows.scaled(axis.per_row), rect.columns.scaled(axis.per_column));
            let (start, end) = (self.limits[axis.start], self.limits[axis.end]);
            Interval::new(rows.start + columns.start + start, rows.end + columns.end - 2 + end)
        };
        for read in reads.iter().filter(|read| !rect.is_empty() && is_wanted(read)) {
            footprint[read.input] = footprint[read.input].join(Rect::new(indices(read.axes[0]), indices(read.axes[1])));
        }
    }

    /// The axes along which an input has one index that stands for all.
    pub fn repeated_axes(&self, input: usize) -> [bool; 2] {
        let input = &self.kernel.inputs[input];
        [0, 1].map(|axis| input.repeats[axis] != 0 && self.captured[input.capture].size[axis] == 1)
    }

    /// The cells of an input that a part of its footprint stands for.
    pub fn clip(&self, input: usize, rect: Rect) -> Rect {
        let [rows, columns] = self.captured[self.kernel.inputs[input].capture].size;
        let [one_row, one_column] = self.repeated_axes(input).map(|repeats| repeats && !rect.is_empty());
        let all = Rect::sized(rows, columns);
        Rect::new(if one_row { all.rows } else { rect.rows }, if one_column { all.columns } else { rect.columns })
            .meet(all)
    }

    /// The Range that an input is, if it is one.
    pub fn input_range(&self, input: usize) -> Option<&Range> {
        self.ranges[self.kernel.inputs[input].capture].as_ref()
    }

    /// A footprint as rectangles of stores, by input.
    pub fn in_stores(&self, footprint: &Footprint) -> impl Iterator<Item = (usize, Rect)> {
        footprint.iter().enumerate().filter_map(|(input, &rect)| {
            let rect = self.clip(input, rect);
            Some((input, self.input_range(input).filter(|_| !rect.is_empty())?.in_store(rect)))
        })
    }
}

impl Schedule {
    pub(super) fn area(&self, rect: Rect) -> Area {
        let rect = if self.lane_axis == 0 { rect.transposed() } else { rect };
        Area { lanes: rect.columns.scaled(self.lane_sign), cross: rect.rows.scaled(self.cross_sign) }
    }

    pub(super) fn rect(&self, area: Area) -> Rect {
        let rect = Rect::new(area.cross.scaled(self.cross_sign), area.lanes.scaled(self.lane_sign));
        if self.lane_axis == 0 { rect.transposed() } else { rect }
    }

    pub(super) fn steps(&self, area: Area) -> Interval {
        Interval::new(
            area.cross.start + self.skew * area.lanes.start,
            area.cross.end + self.skew * (area.lanes.end - 1),
        )
    }

    /// The lanes of an area that a step passes through.
    pub(super) fn lanes_at(&self, area: Area, step: i64) -> Interval {
        let lanes = match self.skew {
            0 if area.cross.has(step) => area.lanes,
            0 => Interval::default(),
            1 => Interval::new(step - area.cross.end + 1, step - area.cross.start + 1),
            skew => Interval::new(
                (step - area.cross.end).div_euclid(skew) + 1,
                (step - area.cross.start).div_euclid(skew) + 1,
            ),
        };
        lanes.meet(area.lanes)
    }

    /// The least area that holds all of `area` that these steps pass through.
    pub(super) fn during(&self, area: Area, steps: Interval) -> Area {
        let cross =
            Interval::new(steps.start - self.skew * (area.lanes.end - 1), steps.end - self.skew * area.lanes.start);
        Area { lanes: area.lanes, cross: cross.meet(area.cross) }
    }
}
