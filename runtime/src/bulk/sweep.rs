//! Recurrences, computed step by step in a ring that holds only the steps still to be read.
//!
//! Where a cell reads only its own lane and a few before it, the lanes are cut into *strips*. Each strip goes through
//! all its steps in a ring small enough for the nearest cache, and passes its last lanes to the next strip, which
//! follows a little behind on another thread: a wavefront. Where a cell may read any lane, threads share one ring
//! and keep in step.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU64};

use extend_scheduler::Progress;
use parking_lot::Mutex;

use super::pass::{Hand, Pass, Stopped};
use super::plan::{Keeping, Node, NodeId};
use super::runner::{Output, Runner};
use super::scratch::{LINE, Scratch};
use super::stage::{Area, Stage};
use super::tiling::Tiling;
use crate::abi::{Sweep, status};
use crate::aggregate::Tally;
use crate::range::{Block, Interval, Rect};
use crate::tuning::{census, threshold};
use crate::value::Value;

const WIDEST_STRIP: i64 = 1024;
/// Cells that are computed in one call, where the ring is free to be that deep.
const RUN_CELLS: i64 = 1024;
/// Cells whose inputs are got ready at once.
const CHUNK_CELLS: i64 = 8192;
/// Operations that are worth a meeting of threads.
const WORTH_A_BARRIER: i64 = 40_000;

/// Where the wanted cells go.
pub enum Sink<'a> {
    Block(Block),
    /// An aggregate that ignores the order of its cells. Parts are added to a copy of the first, then to the second.
    Tally(&'a Tally, &'a Mutex<Tally>),
}

/// The state of a sweep along some lanes.
pub struct Strip {
    /// What it computes, if it goes on to the end.
    area: Area,
    output: Output,
    /// How many steps the ring holds, and how many are computed at once; both powers of two.
    depth: i64,
    run: i64,
    next_step: i64,
    _memory: Scratch,
}

/// The lanes of one thread's strip.
fn strip_width(stage: &Stage, reach: Area) -> i64 {
    let schedule = stage.schedule();
    let edge = reach.cross.len().saturating_mul(schedule.halo * stage.kernel.planes as i64);
    if schedule.sweep != Sweep::Strips || edge > 1 << 22 {
        return reach.lanes.len();
    }
    let share = (reach.lanes.len() / (2 * extend_scheduler::threads() as i64) + LINE - 1) & -LINE;
    let narrowest = if schedule.halo == 0 { 64 } else { 256 };
    let width = threshold(share.clamp(narrowest, WIDEST_STRIP), 12).max(4 * schedule.halo);
    if reach.lanes.len() < width + width / 2 { reach.lanes.len() } else { width }
}

/// A typical strip of a sweep over `reach`.
pub fn strip(stage: &Stage, reach: Rect) -> Rect {
    let area = stage.schedule().area(reach);
    stage.schedule().rect(Area { lanes: area.lanes.piece(strip_width(stage, area), 0), ..area })
}

fn chunk_steps(stage: &Stage, lanes: Interval) -> i64 {
    let least = if stage.schedule().halo > 0 { 64 } else { 1 };
    threshold((CHUNK_CELLS / lanes.len().max(1)).max(least), 5)
}

/// Two successive chunks of a strip.
pub fn chunks(stage: &Stage, strip: Rect) -> [Rect; 2] {
    let area = stage.schedule().area(strip);
    let length = chunk_steps(stage, area.lanes);
    let last = (area.cross.piece_count(length) - 1).max(0);
    [last / 2, (last / 2 + 1).min(last)]
        .map(|index| stage.schedule().rect(Area { cross: area.cross.piece(length, index), ..area }))
}

/// Tiles in which an aggregate might read a sweep.
pub fn tiling(stage: &Stage, rect: Rect) -> Tiling {
    let schedule = stage.schedule();
    let are_rows_apart = schedule.lane_axis == 0 && schedule.sweep == Sweep::Strips && schedule.halo == 0;
    if are_rows_apart && stage.domain().rows.len() > 1 {
        Tiling::new(rect, threshold((CHUNK_CELLS / rect.columns.len()).max(64), 12), rect.columns.len())
    } else {
        Tiling::plain(rect)
    }
}

/// Whether one thread can sweep to a rectangle about as well as several.
pub fn is_one_strip(stage: &Stage, rect: Rect) -> bool {
    stage.schedule().area(stage.reach(rect)).lanes.len() <= 4 * WIDEST_STRIP
}

/// Whether a sweep that has reached the first of two tiles can go on to the second.
pub fn can_resume(stage: &Stage, samples: [Rect; 2]) -> bool {
    let [first, second] = samples.map(|sample| stage.schedule().area(stage.in_domain(sample)));
    let [first_lanes, second_lanes] = samples.map(|sample| stage.schedule().area(stage.reach(sample)).lanes);
    first_lanes == second_lanes
        && first.cross.start <= second.cross.start
        && first.cross.end - second.cross.start <= 2 * run_steps(stage, first_lanes)
}

fn run_steps(stage: &Stage, lanes: Interval) -> i64 {
    let most = threshold(RUN_CELLS, 4) / (lanes.len() * stage.kernel.planes as i64).max(1);
    if stage.schedule().halo > 0 || most < 1 { 1 } else { 1 << most.ilog2() }
}

impl Strip {
    /// A strip of `reach`, with room for the lanes before it that it reads.
    fn new(stage: &Stage, reach: Area, lanes: Interval) -> Result<Self, Stopped> {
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
        Ok(Self { area, output, depth, run, next_step: steps.start, _memory: memory })
    }

    /// Steps, in runs that do not go round the end of the ring.
    fn runs(&self, steps: Interval) -> impl Iterator<Item = Interval> + use<> {
        let aligned = Interval::new(steps.start & -self.run, steps.end);
        aligned.pieces(self.run).map(move |run| run.meet(steps)).filter(|run| !run.is_empty())
    }

    /// Sends on the cells of `wanted` that one run of steps has computed.
    fn emit(&self, node: &Node, stage: &Stage, wanted: Area, steps: Interval, out: &mut Outlet) {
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

/// One thread's end of a [`Sink`].
struct Outlet<'a> {
    sink: &'a Sink<'a>,
    tally: Option<Tally>,
    status: u64,
}

impl<'a> Outlet<'a> {
    fn new(sink: &'a Sink) -> Self {
        let tally = if let Sink::Tally(empty, _) = sink { Some(Tally::clone(empty)) } else { None };
        Self { sink, tally, status: 0 }
    }

    fn block(&mut self, block: &Block) {
        if !block.has_only_numbers() {
            self.status |= status::MIXED | if block.is_known() { 0 } else { status::INCOMPLETE };
        }
        match (self.sink, &mut self.tally) {
            // SAFETY: each cell is sent once, by the thread that computed it.
            (Sink::Block(to), _) => unsafe { to.copy_from(block) },
            (_, Some(tally)) => tally.add_blocks(block, block),
            _ => {}
        }
    }

    /// Cells that lie in a line, of which `at` are the first two.
    fn diagonal(&mut self, cells: &[Value], at: [Rect; 2]) {
        let line = Block::over(cells.as_ptr().cast_mut(), Rect::sized(1, cells.len() as i64), false);
        let Sink::Block(to) = self.sink else { return self.block(&line) };
        let [first, second] = at.map(|cell| to.address(cell.rows.start, cell.columns.start));
        let column_stride = (second.addr().wrapping_sub(first.addr()) as i64) / size_of::<Value>() as i64;
        let along = Sink::Block(Block { first, column_stride, ..line });
        let mut outlet = Outlet::new(&along);
        outlet.block(&line);
        self.status |= outlet.status;
    }

    fn close(self) -> u64 {
        if let (Sink::Tally(_, total), Some(tally)) = (self.sink, &self.tally) {
            total.lock().append(tally);
        }
        self.status
    }
}

/// The last lanes of a strip, at each of its steps, for the strip that follows.
struct Edge {
    cells: Output,
    _memory: Scratch,
}

/// A strip's neighbours in a wavefront.
#[derive(Default)]
struct Neighbours<'a> {
    before: Option<(&'a Edge, &'a Progress)>,
    after: Option<(&'a Edge, &'a Progress)>,
}

impl Edge {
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
    fn advance(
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
        // The first lane of a step that the wanted cells can depend on. A fused sweep may be asked for more later.
        let is_narrowing = schedule.halo > 0 && schedule.skew == 0 && node.keeping != Keeping::Fused;
        let (tip, last_step) = (wanted.lanes.start, wanted.cross.end - 1);
        let cone = |step: i64| if is_narrowing { tip - schedule.halo * (last_step - step) } else { i64::MIN };
        let end = if is_narrowing { end.min(last_step + 1 - (tip - lanes.end).max(0) / schedule.halo) } else { end };
        let wanted = Area { lanes: wanted.lanes.meet(lanes), ..wanted };
        for chunk in Interval::new(strip.next_step, end).pieces(chunk_steps(stage, lanes)) {
            neighbours.before.inspect(|(_, progress)| progress.wait_for(chunk.end));
            self.pass.check()?;
            let inputs = self.inputs(node, stage, schedule.rect(schedule.during(strip.area, chunk)))?;
            let mut runner = Runner::new(stage, &inputs, &strip.output, self.pass.fuel);
            for run in strip.runs(chunk) {
                let live = Interval::new(cone(run.start), i64::MAX);
                neighbours.before.inspect(|(edge, _)| edge.exchange(stage, strip, lanes.start, live, run.start, true));
                runner
                    .run(Area { lanes: lanes.meet(live), ..strip.area }, run)
                    .inspect_err(|_| node.give_up_if_out_of_fuel(runner.status, self.pass))?;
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
            None => Strip::new(stage, Area { lanes, ..schedule.area(stage.domain()) }, lanes)?,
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

impl<'a> Pass<'a> {
    /// Sweeps to a rectangle on all threads. Returns the status of its cells.
    pub fn sweep(&'a self, id: NodeId, rect: Rect, sink: &Sink) -> Result<u64, Stopped> {
        let stage = self.plan.nodes[id].stage.as_ref().ok_or(Stopped)?;
        let schedule = stage.schedule();
        let (reach, wanted) = (schedule.area(stage.reach(rect)), schedule.area(stage.in_domain(rect)));
        let parts = reach.lanes.len().saturating_mul(stage.cost()) / threshold(WORTH_A_BARRIER, 40);
        let parts = parts.min(extend_scheduler::threads() as i64).min(reach.lanes.len() / LINE);
        census(match schedule.sweep {
            Sweep::Strips if schedule.skew != 0 => "wavefront",
            Sweep::Strips if schedule.halo != 0 => "strips with a halo",
            Sweep::Strips if stage.kernel.least_lanes == 1 => "chain",
            Sweep::Strips => "independent lanes",
            Sweep::Lockstep => "lockstep",
            _ => "serial",
        });
        let status = if schedule.sweep == Sweep::Lockstep && parts > 1 {
            self.in_lockstep(id, reach, parts, wanted, sink)
        } else {
            self.in_strips(id, reach, wanted, sink)
        };
        self.check().and(status)
    }

    fn in_strips(&'a self, id: NodeId, reach: Area, wanted: Area, sink: &Sink) -> Result<u64, Stopped> {
        let stage = self.plan.nodes[id].stage.as_ref().ok_or(Stopped)?;
        let (schedule, width) = (stage.schedule(), strip_width(stage, reach));
        let count = reach.lanes.piece_count(width) as usize;
        let is_wavefront = schedule.halo > 0 && count > 1;
        let new_edge = |_| {
            let lines = reach.cross.len() + schedule.skew * schedule.halo;
            let (memory, origin, step_stride) =
                Scratch::lines(lines * stage.kernel.planes as i64, Interval::new(0, schedule.halo))?;
            let (plane_stride, held, mixed_until) = (lines * step_stride, Rect::default(), AtomicI64::default());
            Some(Edge {
                cells: Output { origin, plane_stride, step_stride, step_mask: -1, held, mixed_until },
                _memory: memory,
            })
        };
        // Strips end in order, so an edge is free again once each thread has begun another strip.
        let edge_count = if is_wavefront { extend_scheduler::threads() + 1 } else { 0 };
        let edges = (0..edge_count).map(new_edge).collect::<Option<Vec<Edge>>>().ok_or(Stopped)?;
        let progress: Vec<Progress> = (0..if is_wavefront { count } else { 0 }).map(|_| Progress::default()).collect();
        let link = |index: usize| {
            progress.get(index).filter(|_| index + 1 < count).map(|progress| (&edges[index % edge_count], progress))
        };
        let status = AtomicU64::new(0);
        extend_scheduler::for_each_with(
            count,
            || self.hand(),
            |hand, index| {
                let neighbours = Neighbours { before: link(index.wrapping_sub(1)), after: link(index) };
                let mut out = Outlet::new(sink);
                let flow = self.flow(Strip::new(stage, reach, reach.lanes.piece(width, index as i64)).and_then(
                    |mut strip| {
                        let end = schedule.steps(strip.area).end;
                        hand.advance(id, &mut strip, end, wanted, &mut out, &neighbours)
                    },
                ));
                status.fetch_or(out.close(), Relaxed);
                neighbours.before.inspect(|(_, progress)| progress.wait_for(i64::MAX));
                neighbours.after.inspect(|(_, progress)| progress.reach(i64::MAX));
                flow
            },
        );
        Ok(status.into_inner())
    }

    fn in_lockstep(&'a self, id: NodeId, reach: Area, parts: i64, wanted: Area, sink: &Sink) -> Result<u64, Stopped> {
        let stage = self.plan.nodes[id].stage.as_ref().ok_or(Stopped)?;
        let ring = Strip::new(stage, reach, reach.lanes)?;
        let width = (reach.lanes.piece_count(parts) + LINE - 1) & -LINE;
        let status = AtomicU64::new(0);
        let run = |hand: &mut Hand, step: u64, part: usize| -> ControlFlow<()> {
            let (node, steps) = (&self.plan.nodes[id], Interval::at(reach.cross.start + step as i64));
            let area = Area { lanes: reach.lanes.piece(width, part as i64), cross: steps };
            self.flow(self.check().and_then(|()| {
                let stage = node.stage.as_ref().ok_or(Stopped)?;
                let inputs = hand.inputs(node, stage, stage.schedule().rect(area))?;
                let mut runner = Runner::new(stage, &inputs, &ring.output, self.fuel);
                runner.run(area, steps).inspect_err(|_| node.give_up_if_out_of_fuel(runner.status, self))?;
                if wanted.cross.has(steps.start) {
                    let mut out = Outlet::new(sink);
                    ring.emit(node, stage, Area { lanes: wanted.lanes.meet(area.lanes), ..wanted }, steps, &mut out);
                    status.fetch_or(out.close(), Relaxed);
                }
                Ok(())
            }))
        };
        extend_scheduler::lockstep(reach.cross.len() as u64, parts as usize, || self.hand(), run);
        Ok(status.into_inner())
    }
}
