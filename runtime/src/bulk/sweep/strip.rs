//! One thread's sweep along some lanes: its ring, and the edges that it shares with its neighbours.

use super::cone::Cone;
use super::outlet::{Outlet, Sink};
use super::shape::{chunk_steps, run_steps};
use crate::bulk::pass::{Hand, Stopped};
use crate::bulk::plan::{Node, NodeId};
use crate::bulk::runner::{Output, Runner};
use crate::bulk::scratch::Scratch;
use crate::bulk::stage::{Area, Stage};
use crate::range::{Block, Interval, Rect};
use extend_scheduler::Progress;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

/// The state of a sweep along some lanes.
pub struct Strip {
    /// What it computes, if it goes on to the end.
    pub area: Area,
    pub output: Output,
    cone: Cone,
    /// How many steps the ring holds, and how many are computed at once; both powers of two.
    depth: i64,
    run: i64,
    next_step: i64,
    _memory: Scratch,
}

impl Strip {
    /// A strip of `reach`, with room for the lanes before it that it reads.
    pub fn new(stage: &Stage, reach: Area, lanes: Interval, cone: Cone) -> Result<Self, Stopped> {
        let (schedule, area) = (stage.schedule(), Area { lanes, ..reach });
        let held = Area { lanes: Interval::new(lanes.start - schedule.halo, lanes.end).meet(reach.lanes), ..reach };
        let (run, steps) = (run_steps(stage, lanes), schedule.steps(held));
        let depth = ((schedule.window + run).min(steps.len()).max(2 * run) as u64).next_power_of_two() as i64;
        let planes = stage.kernel.planes as i64;
        let (memory, origin, step_stride) = Scratch::lines(depth * planes, held.lanes).ok_or(Stopped)?;
        let output = Output {
            origin,
            plane_stride: depth * step_stride,
            step_stride,
            step_mask: depth - 1,
            held: schedule.rect(held),
            mixed_until: AtomicI64::new(i64::MIN),
        };
        Ok(Self { area, output, cone, depth, run, next_step: steps.start, _memory: memory })
    }

    /// Steps, in runs that do not go round the end of the ring.
    pub fn runs(&self, steps: Interval) -> impl Iterator<Item = Interval> + use<> {
        let aligned = Interval::new(steps.start & -self.run, steps.end);
        aligned.pieces(self.run).map(move |run| run.meet(steps)).filter(|run| !run.is_empty())
    }

    /// Sends on the cells of `wanted` that one run of steps has computed.
    pub fn emit(&self, node: &Node, stage: &Stage, wanted: Area, steps: Interval, out: &mut Outlet) {
        let (schedule, plane) = (stage.schedule(), node.store.variable.map_or(0, |variable| variable.plane));
        if schedule.skew != 0 {
            let lanes = schedule.lanes_at(wanted, steps.start);
            if !lanes.is_empty() {
                // SAFETY: these lanes of this step have just been computed.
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
        out.block(&Block {
            first: self.output.address(
                plane,
                first(area.cross, schedule.cross_sign),
                first(area.lanes, schedule.lane_sign),
            ),
            rect: stage.with_planes(rect, node.store.whole().bounds()),
            row_stride,
            column_stride,
            is_numeric: steps.start >= self.output.mixed_until.load(Relaxed),
        });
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
    pub fn new(stage: &Stage, reach: Area) -> Option<Self> {
        let schedule = stage.schedule();
        let lines = reach.cross.len() + schedule.skew * schedule.halo;
        let (memory, origin, step_stride) =
            Scratch::lines(lines * stage.kernel.planes as i64, Interval::new(0, schedule.halo))?;
        let (plane_stride, held, mixed_until) = (lines * step_stride, Rect::default(), AtomicI64::default());
        Some(Self {
            cells: Output { origin, plane_stride, step_stride, step_mask: -1, held, mixed_until },
            _memory: memory,
        })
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

impl Hand<'_> {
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
        let node = &self.pass.plan.nodes[id];
        let stage = node.stage.as_ref().ok_or(Stopped)?;
        let (schedule, lanes) = (stage.schedule(), strip.area.lanes);
        let wanted = Area { lanes: wanted.lanes.meet(lanes), ..wanted };
        let end = end.min(strip.cone.end_step(lanes));
        for chunk in Interval::new(strip.next_step, end).pieces(chunk_steps(stage, lanes)) {
            neighbours.before.inspect(|(_, progress)| progress.wait_for(chunk.end));
            self.pass.check()?;
            let inputs = self.inputs(node, stage, schedule.rect(schedule.during(strip.area, chunk)))?;
            let mut runner = Runner::new(stage, &inputs, &strip.output, self.pass.fuel);
            for run in strip.runs(chunk) {
                let live = Interval::new(strip.cone.first_lane(run.start), i64::MAX);
                neighbours.before.inspect(|(edge, _)| edge.exchange(stage, strip, lanes.start, live, run.start, true));
                self.pass.run_steps(node, &mut runner, Area { lanes: lanes.meet(live), ..strip.area }, run)?;
                neighbours.after.inspect(|(edge, _)| edge.exchange(stage, strip, lanes.end, live, run.start, false));
                strip.emit(node, stage, wanted, run, out);
            }
            neighbours.after.inspect(|(_, progress)| progress.reach(chunk.end));
        }
        strip.next_step = strip.next_step.max(end);
        Ok(())
    }

    /// Computes a rectangle of a fused sweep on this thread, going on from its last tile if it can.
    pub fn resume(&mut self, id: NodeId, rect: Rect, sink: &Sink) -> Result<u64, Stopped> {
        let node = &self.pass.plan.nodes[id];
        let stage = node.stage.as_ref().ok_or(Stopped)?;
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
                Strip::new(stage, Area { lanes, ..all }, lanes, Cone::within(schedule, all, lanes))?
            }
        };
        let mut out = Outlet::new(sink);
        for run in strip.runs(Interval::new(wanted.cross.start, strip.next_step)) {
            strip.emit(node, stage, wanted, run, &mut out);
        }
        self.advance(id, &mut strip, wanted.cross.end, wanted, &mut out, &Neighbours::default())?;
        self.strips.push((id, strip));
        Ok(out.close())
    }
}
