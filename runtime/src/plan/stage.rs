//! A kernel with its captures evaluated, and the geometry of what it computes and reads.

use smallvec::{SmallVec, smallvec};

use super::{Area, Summary};
use crate::abi::{Captured, KernelCall, KernelDef, ReadAxis, ReadDef, SUMMARY_INPUTS, Schedule, Sweep, limit};
use crate::cost::{self, Work};
use crate::geometry::{Interval, Rect, View};
use crate::value::Value;

/// About how many times slower an operation is in a thunk than in a lane of a vector.
const SCALAR_SLOWDOWN: i64 = 8;

/// For each of a kernel's inputs, a rectangle of it.
pub type Footprint = SmallVec<[Rect; 6]>;

pub struct Stage {
    pub kernel: &'static KernelDef,
    captured: SmallVec<[Captured; 6]>,
    /// For each capture that is a Range, what it shows of its store.
    views: SmallVec<[Option<View>; 6]>,
    limits: SmallVec<[i64; 64]>,
    summary: Option<Summary>,
}

impl Stage {
    /// There must be a value and a view for each of the kernel's captures.
    pub fn new(
        kernel: &'static KernelDef,
        captured: SmallVec<[Captured; 6]>,
        views: SmallVec<[Option<View>; 6]>,
    ) -> Box<Self> {
        assert_eq!([captured.len(), views.len()], [kernel.captures.len(); 2]);
        let limits = smallvec![0; kernel.limit_count];
        let mut stage = Box::new(Self { kernel, captured, views, limits, summary: None });
        stage.set_up();
        stage
    }

    fn set_up(&mut self) {
        // SAFETY: there are as many captures as the kernel has, and there is room for its limits.
        self.kernel.set_up.map(|set_up| unsafe { set_up(&self.call(), self.limits.as_mut_ptr()) });
    }

    /// The stage of a summary whose cells are `whole`.
    pub fn of_summary(
        kernel: &'static KernelDef,
        summary: Summary,
        whole: Rect,
        inputs: [Option<View>; SUMMARY_INPUTS],
    ) -> Box<Self> {
        let mut stage = Self::new(kernel, inputs.iter().map(|&view| captured_range(view)).collect(), inputs[..].into());
        let [cost, fan_in] = summary.cost_and_fan_in(inputs[0].map_or(0, |line| line.columns()));
        stage.limits[limit::DOMAIN..][..2].copy_from_slice(&[whole.rows.len(), whole.columns.len()]);
        (stage.limits[limit::COST], stage.limits[limit::FAN_IN], stage.summary) = (cost, fan_in, Some(summary));
        stage
    }

    /// Gives a derived capture its table, or marks it as one that could not be had.
    pub fn set_derived(&mut self, capture: usize, table: Option<View>) {
        (self.captured[capture], self.views[capture]) = (captured_range(table), table);
        self.set_up();
    }

    pub fn limit(&self, index: usize) -> i64 {
        self.limits[index]
    }

    pub fn summary(&self) -> Option<&Summary> {
        self.summary.as_ref()
    }

    /// Gives a scalar kernel the limits that any other works out for itself, from the cells of its variable.
    pub fn fit_to(&mut self, whole: Rect) {
        let (Some(scalar), domain) = (self.kernel.scalar, self.in_domain(whole)) else { return };
        self.limits[limit::DOMAIN..][..2].copy_from_slice(&[domain.rows.len(), domain.columns.len()]);
        (self.limits[limit::COST], self.limits[limit::FAN_IN]) = (scalar.weight * cost::INSTRUCTION, scalar.weight);
        self.limits[limit::EVERYWHERE..][..2].copy_from_slice(&[0, i32::MAX.into()]);
    }

    pub fn is_scalar(&self) -> bool {
        self.kernel.scalar.is_some()
    }

    pub fn makes_texts(&self) -> bool {
        self.kernel.scalar.is_some_and(|scalar| scalar.makes_texts != 0)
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
            mirror: std::ptr::null_mut(),
            mirror_strides: [0; 2],
            held: Rect::default(),
            fuel: 0.into(),
            positions: std::ptr::null(),
            stack_floor: 0,
            largest_byte: 0,
            summary: self.summary().map_or(std::ptr::null(), |summary| std::ptr::from_ref(summary).cast()),
        }
    }

    pub fn captured(&self) -> &[Captured] {
        &self.captured
    }

    pub fn schedule(&self) -> &'static Schedule {
        &self.kernel.schedule
    }

    pub fn is_sweep(&self) -> bool {
        self.schedule().sweep != Sweep::Free
    }

    /// Whether it is a sweep that stores all of its variables, as far as it goes.
    pub fn stores_tables(&self) -> bool {
        let has_several = self.kernel.planes > 1 && self.kernel.is_split == [0, 0];
        self.schedule().sweep == Sweep::Quadrant || (self.schedule().keeps_table() && has_several)
    }

    /// Whether it is a map that computes several variables, each as one plane.
    pub fn has_twins(&self) -> bool {
        self.kernel.planes > 1 && self.kernel.is_split == [0, 0] && !self.is_sweep()
    }

    /// The work of one cell of the domain, apart from loops whose length is data.
    pub fn cost(&self) -> Work {
        self.limits[limit::COST].max(1)
    }

    /// About what thunks would take over one cell of the domain.
    pub fn thunk_cost(&self) -> Work {
        self.cost().saturating_mul(SCALAR_SLOWDOWN).saturating_add(cost::CELL * self.kernel.planes as i64)
    }

    /// About how many cells of its inputs one cell reads.
    pub fn fan_in(&self) -> i64 {
        self.limits[limit::FAN_IN].max(1)
    }

    /// Whether a cell that is computed needlessly may cost far more than a thunk's overhead.
    pub fn is_costly(&self) -> bool {
        self.kernel.has_loops != 0 || self.cost() > cost::CELL
    }

    /// Whether a cell reads several cells around its own place in some input.
    pub fn has_halo(&self) -> bool {
        let is_wide = |axis: &ReadAxis| {
            (axis.per_row, axis.per_column) != (0, 0) && self.limits[axis.end] - self.limits[axis.start] > 1
        };
        self.kernel.careful_reads.iter().chain(self.kernel.fast_reads.iter()).any(|read| read.axes.iter().any(is_wide))
    }

    /// Whether each cell reads of an input only the cell in its own row and column.
    pub fn reads_only_own_place(&self, input: usize) -> bool {
        let lengths = [self.domain().rows.len(), self.domain().columns.len()];
        let is_own = |(axis, read): (usize, &ReadAxis)| {
            let follows = [read.per_row, read.per_column] == [[1, 0], [0, 1]][axis];
            let is_only = lengths[axis] == 1 && [read.per_row, read.per_column] == [0, 0];
            let is_repeated = self.repeated_axes(input)[axis] && lengths[axis] > 1;
            (follows || is_only) && !is_repeated && [self.limits[read.start], self.limits[read.end]] == [0, 1]
        };
        let reads = self.kernel.careful_reads.iter().chain(self.kernel.fast_reads.iter());
        reads.filter(|read| read.input == input).all(|read| read.axes.iter().enumerate().all(is_own))
    }

    pub fn domain(&self) -> Rect {
        Rect::sized(self.limits[limit::DOMAIN], self.limits[limit::DOMAIN + 1])
    }

    /// The part of the domain that the fast kernel may be given.
    pub fn interior(&self) -> Rect {
        let edge = |index| self.limits[limit::INTERIOR + index];
        let interior = Rect::new(Interval::new(edge(0), edge(1)), Interval::new(edge(2), edge(3)));
        if self.kernel.fast.is_some() { interior } else { Rect::default() }
    }

    /// A rectangle of a variable, with the planes' axis collapsed.
    pub fn in_domain(&self, rect: Rect) -> Rect {
        self.with_planes(rect, Rect::at(0, 0))
    }

    /// Takes the axis that is split into planes from `planes`, and the other from `rect`.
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
            Sweep::Strips | Sweep::Quadrant => Interval::new(all.lanes.start, wanted.lanes.end),
            _ => all.lanes,
        };
        // A steep wavefront also reads ahead in the lanes before, but never beyond the last wanted step.
        let ahead = if schedule.skew > 1 { schedule.skew * lanes.len() } else { 0 };
        let cross = Interval::new(all.cross.start, wanted.cross.end.max((wanted.cross.end + ahead).min(all.cross.end)));
        schedule.rect(Area { lanes, cross })
    }

    /// How many cells the kernel goes through in order to have a rectangle of a variable.
    pub fn effort(&self, rect: Rect) -> i64 {
        match self.summary().filter(|summary| summary.has_lead_in()) {
            Some(summary) => self.clip(0, summary.footprint(rect)[0]).cells().max(rect.cells()),
            None => self.reach(rect).cells(),
        }
    }

    /// How many cells of a wide rectangle take as long as one of this, which may be too narrow for the fast kernel.
    pub fn narrowness(&self, rect: Rect) -> i64 {
        let (lanes, all) = (self.schedule().area(rect).lanes.len(), self.schedule().area(self.domain()).lanes.len());
        let is_narrow = (1..self.kernel.least_lanes.min(all)).contains(&lanes);
        if is_narrow { self.kernel.least_lanes * cost::CAREFUL_SLOWDOWN / lanes } else { 1 }
    }

    /// How many cells a sweep to a rectangle holds at once for later steps to read.
    pub fn ring_cells(&self, rect: Rect) -> i64 {
        let reach = self.schedule().area(self.reach(rect));
        reach.lanes.len().saturating_mul(reach.cross.len().min(self.schedule().window))
    }

    /// Whether a column of the kernel's output is adjacent in memory.
    pub fn lies_by_columns(&self) -> bool {
        match self.kernel.is_split {
            [0, 0] => self.schedule().lane_axis == 0,
            [rows, _] => rows == 0,
        }
    }

    /// Whether the kernel wants the store of an input to lie by columns, if it matters.
    pub fn preference(&self, input: usize) -> Option<bool> {
        let [rows, columns] = self.kernel.inputs[input].is_dense;
        (rows != columns).then_some((rows != 0) != self.input_view(input)?.is_transposed)
    }

    /// What computing a rectangle of the domain may read, before clipping to the inputs.
    pub fn footprint(&self, rect: Rect, is_wanted: impl Fn(&ReadDef) -> bool) -> Footprint {
        if let Some(summary) = self.summary() {
            return summary.footprint(rect);
        }
        let mut footprint = smallvec![Rect::default(); self.kernel.inputs.len()];
        let interior = rect.meet(self.interior());
        self.add_reads(&mut footprint, &self.kernel.fast_reads, interior, &is_wanted);
        rect.around(interior)
            .for_each(|edge| self.add_reads(&mut footprint, &self.kernel.careful_reads, edge, &is_wanted));
        footprint
    }

    /// What must be at hand to compute a tile. A scalar kernel has all of its inputs from the start of the pass.
    pub fn tile_footprint(&self, rect: Rect) -> Footprint {
        if self.is_scalar() { Footprint::new() } else { self.footprint(rect, |_| true) }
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

    /// What an input shows of its store, if it is a Range.
    pub fn input_view(&self, input: usize) -> Option<&View> {
        self.capture_view(self.kernel.inputs[input].capture)
    }

    pub fn capture_view(&self, capture: usize) -> Option<&View> {
        self.views[capture].as_ref()
    }

    /// A footprint as rectangles of stores, by input.
    pub fn in_stores(&self, footprint: &Footprint) -> impl Iterator<Item = (usize, Rect)> {
        footprint.iter().enumerate().filter_map(|(input, &rect)| {
            let rect = self.clip(input, rect);
            Some((input, self.input_view(input).filter(|_| !rect.is_empty())?.in_store(rect)))
        })
    }
}

fn captured_range(view: Option<View>) -> Captured {
    Captured { value: Value::UNKNOWN, size: view.map_or([0; 2], |view| [view.rows(), view.columns()]) }
}
