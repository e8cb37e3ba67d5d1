//! One thread's sweep along some lanes: its ring, and the edges that it shares with its neighbours.

use std::sync::atomic::Ordering::Relaxed;

use extend_scheduler::Progress;

use super::Extras;
use super::cone::Cone;
use super::outlet::{Outlet, Sink};
use crate::abi::Schedule;
use crate::cost::Model;
use crate::eval::Checkpoint;
use crate::exec::output::Output;
use crate::exec::pass::{PassThread, Stopped};
use crate::exec::runner::Runner;
use crate::exec::scratch::Scratch;
use crate::geometry::{Interval, Rect};
use crate::plan::strips::{chunk_steps, run_steps};
use crate::plan::{Area, NodeId, Stage};
use crate::value::RawBlock;

/// The state of a sweep along some lanes.
pub struct Strip {
    /// What the strip computes, if it goes on to the end.
    pub area: Area,
    pub output: Output,
    cone: Cone,
    /// How many steps the ring holds, and how many are computed at once; both powers of two.
    depth: i64,
    run: i64,
    next_step: i64,
    _memory: [Scratch; 2],
}

impl Strip {
    /// A strip of `reach`, with room for the lanes before it that it reads.
    pub fn new(stage: &Stage, reach: Area, lanes: Interval, cone: Cone, model: &Model) -> Result<Self, Stopped> {
        let (schedule, area) = (stage.schedule(), Area { lanes, ..reach });
        let held = Area { lanes: Interval::new(lanes.start - schedule.halo, lanes.end).meet(reach.lanes), ..reach };
        let (run, steps) = (run_steps(stage, lanes, model), schedule.steps(held));
        let mut depth = ((schedule.window + run).min(steps.len()).max(2 * run) as u64).next_power_of_two() as i64;
        // A chain loads several earlier cells at once, so all steps but its last must lie in one turn of the ring.
        // They begin at 0 if it runs forwards, but may begin anywhere below 0 if it runs backwards.
        let is_unbroken = schedule.window == Schedule::WHOLE_HISTORY && lanes.len() == 1 && schedule.skew == 0;
        while is_unbroken && steps.start.div_euclid(depth) < (steps.end - 2).div_euclid(depth) {
            depth *= 2;
        }
        let planes = stage.kernel.planes as i64;
        let (memory, origin, step_stride) = Scratch::lines(depth * planes, held.lanes, model).ok_or(Stopped)?;
        let output = Output::new(origin, depth * step_stride, step_stride, depth - 1, schedule.rect(held));
        Ok(Self { area, output, cone, depth, run, next_step: steps.start, _memory: [memory, Scratch::default()] })
    }

    /// A strip of all of `reach` that forgets no step, with the kernel's mirrors.
    pub fn table(stage: &Stage, reach: Area, model: &Model) -> Result<Self, Stopped> {
        let lines = |planes: usize, lines: Interval, cells: Interval| {
            let (memory, origin, stride) = Scratch::lines(planes as i64 * lines.len(), cells, model).ok_or(Stopped)?;
            Ok((memory, origin.wrapping_offset((-lines.start * stride) as isize), [lines.len() * stride, stride]))
        };
        let (memory, origin, [plane_stride, step_stride]) = lines(stage.kernel.planes, reach.cross, reach.lanes)?;
        let (mirrors, mirror, mirror_strides) = lines(stage.kernel.mirrors, reach.lanes, reach.cross)?;
        let output = Output::new(origin, plane_stride, step_stride, -1, stage.schedule().rect(reach));
        let (output, next_step) = (Output { mirror, mirror_strides, ..output }, reach.cross.start);
        Ok(Self {
            area: reach,
            output,
            cone: Cone::EVERYTHING,
            depth: 0,
            run: 1,
            next_step,
            _memory: [memory, mirrors],
        })
    }

    /// Cuts steps into runs that do not go round the end of the ring.
    pub fn runs(&self, steps: Interval) -> impl Iterator<Item = Interval> + use<> {
        let aligned = Interval::new(steps.start & -self.run, steps.end);
        aligned.pieces(self.run).map(move |run| run.meet(steps)).filter(|run| !run.is_empty())
    }

    /// Puts a checkpoint's steps in the ring, to go on after them. It must be of the strip's first steps and lanes.
    pub fn restore(&mut self, stage: &Stage, checkpoint: &Checkpoint) {
        let held = stage.schedule().area(self.output.held);
        assert!(checkpoint.cells.rect().columns.covers(held.lanes) && checkpoint.steps.start == held.cross.start);
        for line in self.lines(stage, checkpoint.steps, held.lanes) {
            // SAFETY: the ring has room for these lanes of any step, and is borrowed mutably.
            unsafe { line.copy_from(&checkpoint.cells) };
        }
        if !checkpoint.cells.is_numeric() {
            self.output.mixed_until.store(checkpoint.steps.end + stage.schedule().window, Relaxed);
        }
        self.next_step = checkpoint.steps.end;
    }

    /// Copies its own lanes of its last steps to the block of a checkpoint.
    ///
    /// # Safety
    /// The strip has computed those, and nobody else is using these lanes of the block.
    pub unsafe fn save(&self, stage: &Stage, block: RawBlock) {
        let steps = Interval::new(self.area.cross.end - stage.schedule().window, self.area.cross.end);
        // SAFETY: the caller has promised this, and a ring holds at least the window.
        self.lines(stage, steps, self.area.lanes).for_each(|it| unsafe { block.copy_from(&it.assume_written(false)) });
    }

    /// Where the ring has each row of a checkpoint.
    fn lines(&self, stage: &Stage, steps: Interval, lanes: Interval) -> impl Iterator<Item = RawBlock> {
        let lines = (0..stage.kernel.planes).flat_map(move |plane| steps.indices().map(move |step| (plane, step)));
        lines.zip(0..).map(move |((plane, step), row)| {
            RawBlock::dense(self.output.address(plane, step, lanes.start), Rect::new(Interval::at(row), lanes), false)
        })
    }

    /// Copies some cells of the other variables of a sweep to their blocks.
    ///
    /// # Safety
    /// As for [`Self::emit`], and no other thread copies the same cells.
    pub unsafe fn emit_siblings(&self, stage: &Stage, extras: &Extras, area: Area) {
        for &(plane, block) in &extras.siblings {
            let all = stage.schedule().area(block.rect);
            let own = Area { lanes: all.lanes.meet(area.lanes), ..all };
            // SAFETY: the caller has promised this.
            unsafe { self.emit((plane, block.rect), stage, own, area.cross, &mut Outlet::new(&Sink::block(block))) };
        }
    }

    /// Sends on the cells of `wanted` that one run of steps has computed, of a variable's first plane and its whole.
    ///
    /// # Safety
    /// Those cells are in the ring, and no thread is writing them.
    pub unsafe fn emit(
        &self,
        (plane, whole): (usize, Rect),
        stage: &Stage,
        wanted: Area,
        steps: Interval,
        out: &mut Outlet,
    ) {
        let schedule = stage.schedule();
        if schedule.skew != 0 {
            let lanes = schedule.lanes_at(wanted, steps.start);
            if !lanes.is_empty() {
                // SAFETY: the caller has promised that these lanes of this step are there.
                let cells = unsafe {
                    std::slice::from_raw_parts(
                        self.output.address(plane, steps.start, lanes.start),
                        lanes.len() as usize,
                    )
                };
                let cross = |lane| Interval::at(steps.start - schedule.skew * lane);
                out.diagonal(
                    cells,
                    [lanes.start, lanes.start + 1]
                        .map(|lane| schedule.rect(Area { lanes: Interval::at(lane), cross: cross(lane) })),
                );
            }
            return;
        }
        let area = Area { cross: wanted.cross.meet(steps), ..wanted };
        if area.cross.is_empty() || area.lanes.is_empty() {
            return;
        }
        let first = |indices: Interval, sign: i64| if sign > 0 { indices.start } else { indices.end - 1 };
        let along = if stage.kernel.is_split == [0, 0] { schedule.lane_sign } else { self.output.plane_stride };
        let (across, rect) = (schedule.cross_sign * self.output.step_stride, schedule.rect(area));
        let (row_stride, column_stride) = if schedule.lane_axis == 0 { (along, across) } else { (across, along) };
        let first =
            self.output.address(plane, first(area.cross, schedule.cross_sign), first(area.lanes, schedule.lane_sign));
        let block = RawBlock { first, rect: stage.with_planes(rect, whole), row_stride, column_stride };
        // SAFETY: the caller has promised that the cells are there, and the runner notes any that is no Number.
        out.block(&unsafe { block.assume_written(self.output.is_numeric_from(steps.start)) });
    }
}

/// The last lanes of a strip, at each of its steps, for the strip that follows.
pub struct Edge {
    cells: Output,
    _memory: Scratch,
}

/// A strip's neighbours in a wavefront.
#[derive(Default)]
pub struct Neighbours<'a> {
    pub before: Option<(&'a Edge, &'a Progress)>,
    pub after: Option<(&'a Edge, &'a Progress)>,
}

impl Edge {
    pub fn new(stage: &Stage, reach: Area, model: &Model) -> Result<Self, Stopped> {
        let schedule = stage.schedule();
        let lines = reach.cross.len() + schedule.skew * schedule.halo;
        let (memory, origin, step_stride) =
            Scratch::lines(lines * stage.kernel.planes as i64, Interval::new(0, schedule.halo), model)
                .ok_or(Stopped)?;
        Ok(Self { cells: Output::new(origin, lines * step_stride, step_stride, -1, Rect::default()), _memory: memory })
    }

    /// Copies one step of the lanes just before `boundary`, into a strip's ring or out of it.
    fn exchange(&self, stage: &Stage, strip: &Strip, boundary: i64, live: Interval, step: i64, is_incoming: bool) {
        let schedule = stage.schedule();
        let area = Area { lanes: Interval::new(boundary - schedule.halo, boundary), ..strip.area };
        let line = step - schedule.steps(area).start;
        for lane in schedule.lanes_at(area, step).meet(live).indices() {
            for plane in 0..stage.kernel.planes {
                let (here, there) =
                    (self.cells.address(plane, line, lane - area.lanes.start), strip.output.address(plane, step, lane));
                let (from, to) = if is_incoming { (here, there) } else { (there, here) };
                // SAFETY: both hold this lane of this step, which has been computed.
                let value = unsafe { *from };
                // SAFETY: nobody reads it until this thread has gone on.
                unsafe { to.write(value) };
                if !value.is_number() {
                    strip.output.mixed_until.fetch_max(step + 1 + schedule.window, Relaxed);
                }
            }
        }
    }
}

impl PassThread<'_> {
    /// Carries a strip on to `end`, sending on the cells of `wanted`.
    pub fn advance(
        &mut self,
        id: NodeId,
        strip: &mut Strip,
        end: i64,
        wanted: Area,
        out: &mut Outlet,
        neighbours: &Neighbours,
    ) -> Result<(), Stopped> {
        let (pass, stage) = (self.pass, self.pass.stage(id)?);
        let (schedule, lanes) = (stage.schedule(), strip.area.lanes);
        let wanted = Area { lanes: wanted.lanes.meet(lanes), ..wanted };
        let end = end.min(strip.cone.end_step(lanes));
        for chunk in Interval::new(strip.next_step, end).pieces(chunk_steps(stage, lanes, &pass.plan.model)) {
            neighbours.before.inspect(|(_, progress)| progress.wait_for(chunk.end));
            pass.check()?;
            let inputs = self.inputs(id, schedule.rect(schedule.during(strip.area, chunk)))?;
            let body = |runner: &mut Runner| {
                strip.runs(chunk).try_for_each(|run| {
                    let live = Interval::new(strip.cone.first_lane(run.start), i64::MAX);
                    neighbours
                        .before
                        .inspect(|(edge, _)| edge.exchange(stage, strip, lanes.start, live, run.start, true));
                    pass.run_steps(stage, runner, Area { lanes: lanes.meet(live), ..strip.area }, run)?;
                    neighbours
                        .after
                        .inspect(|(edge, _)| edge.exchange(stage, strip, lanes.end, live, run.start, false));
                    // SAFETY: the run has just been computed, and the wanted cells are inside the cone.
                    unsafe { strip.emit(pass.nodes[id].planes(), stage, wanted, run, out) };
                    Ok(())
                })
            };
            // SAFETY: the inputs are the chunk's. The ring is this thread's, and is deep enough for a run and what it reads.
            unsafe { self.with_runner(id, &inputs, &strip.output, body) }?;
            neighbours.after.inspect(|(_, progress)| progress.reach(chunk.end));
        }
        strip.next_step = strip.next_step.max(end);
        Ok(())
    }

    /// Computes a rectangle of a fused sweep on this thread, going on from its last tile if it can.
    pub fn resume(&mut self, id: NodeId, rect: Rect, sink: &Sink) -> Result<u64, Stopped> {
        let (pass, stage) = (self.pass, self.pass.stage(id)?);
        let schedule = stage.schedule();
        let (wanted, lanes) = (schedule.area(stage.in_domain(rect)), schedule.area(stage.reach(rect)).lanes);
        let begun =
            self.strips.iter().position(|(other, _)| *other == id).map(|index| self.strips.swap_remove(index).1);
        let mut strip = match begun
            .filter(|strip| strip.area.lanes == lanes && wanted.cross.start >= strip.next_step - strip.depth)
        {
            Some(strip) => strip,
            None => {
                let all = schedule.area(stage.domain());
                Strip::new(stage, Area { lanes, ..all }, lanes, Cone::within(schedule, all, lanes), &pass.plan.model)?
            }
        };
        let mut out = Outlet::new(sink);
        for run in strip.runs(Interval::new(wanted.cross.start, strip.next_step)) {
            // SAFETY: a strip is resumed only if its ring still holds these steps.
            unsafe { strip.emit(pass.nodes[id].planes(), stage, wanted, run, &mut out) };
        }
        self.advance(id, &mut strip, wanted.cross.end, wanted, &mut out, &Neighbours::default())?;
        self.strips.push((id, strip));
        Ok(out.close())
    }
}
