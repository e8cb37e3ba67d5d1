//! Recurrences, computed step by step in a *ring* that holds only the steps still to be read.
//!
//! What a cell reads decides the schedule. In each example the first row and column have formulas of their own.
//!
//! **A chain**, `s[1:] = 0.9 * s[[-1]] + #x`. There is one lane and each cell is a step, so this is one loop on one
//! thread, with the last few cells in registers.
//!
//! **Independent lanes**, `p[:, 1:] = p[, [-1]] * #growth`. Each row is a lane and each column a step. The rows are cut
//! into *strips*, which threads take in any order. A strip goes through all its steps in a ring that fits the cache.
//!
//! **Strips with a halo**, `t[1:, 1:] = t[[-1], ] + t[[-1], [-1]]`. Each row is a step, and a strip of columns also
//! reads the last column of the strip before: its *halo*. Each strip passes that edge to the next, which follows a
//! little behind on another thread.
//!
//! **A wavefront**, `t[1:, 1:] = nmax(t[[-1], ], t[, [-1]])`. A cell reads its own row, so the steps are the diagonals
//! `row() + column()`, within which no cell reads another. Strips then follow each other as they do with a halo.
//!
//! **Lockstep**, `best[1:, :] = nmax(best[[-1], ], best[[-1], [-#weight]] + #worth)`. A cell may read any lane of the
//! row above, so threads share one ring, take a part of each row, and meet before the next.
//!
//! **Serial**, `best[1:, :] = nmax(best[[-1], ], best[, [-#weight]] + #worth)`. A cell reads its own row at a distance
//! that is data, so one thread goes along each row in order, in vectors where the distance allows.
//!
//! **A quadrant** has a module of its own.

mod cone;
mod outlet;
mod quadrant;
mod strip;

use std::ops::ControlFlow;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use extend_scheduler::Progress;

use self::cone::Cone;
use self::outlet::Outlet;
pub use self::outlet::Sink;
pub use self::strip::Strip;
use self::strip::{Edge, Neighbours};
use super::pass::{Pass, PassThread, Stopped};
use super::runner::Runner;
use crate::abi::Sweep;
use crate::eval::Checkpoint;
use crate::geometry::Interval;
use crate::plan::{Area, Cut, LINE, NodeId, Stage};
use crate::value::RawBlock;

/// What a sweep takes and gives beside the cells of its node.
#[derive(Default)]
pub struct Extras {
    /// The checkpoint that it begins with, and the block of the one that it leaves.
    pub start: Option<&'static Checkpoint>,
    pub end: Option<RawBlock>,
    /// Where it stores tables, its other planes with the blocks that they go to.
    pub siblings: Vec<(usize, RawBlock)>,
}

/// One sweep. Whoever makes it has promised what [`Pass::sweep`] asks.
struct Course<'c> {
    id: NodeId,
    stage: &'c Stage,
    reach: Area,
    wanted: Area,
    sink: &'c Sink<'c>,
    extras: &'c Extras,
}

impl<'a> Pass<'a> {
    /// Sweeps to a node's need on all threads. Returns the status of its cells.
    ///
    /// # Safety
    /// The blocks that `extras` is to be given are of the plan's sizes, and are memory that nobody else is using.
    pub unsafe fn sweep(&'a self, id: NodeId, sink: &Sink, extras: &Extras) -> Result<u64, Stopped> {
        let (stage, step) = (self.stage(id)?, &self.plan.steps[id]);
        let schedule = stage.schedule();
        let (reach, wanted) = (schedule.area(step.route.reach), schedule.area(stage.in_domain(step.need)));
        self.events.used(match schedule.sweep {
            Sweep::Strips if schedule.skew != 0 => "wavefront",
            Sweep::Strips if schedule.halo != 0 => "strips with a halo",
            Sweep::Strips if stage.kernel.least_lanes == 1 => "chain",
            Sweep::Strips => "independent lanes",
            Sweep::Lockstep => "lockstep",
            Sweep::Quadrant if stage.kernel.mirrors > 0 => "quadrant with a mirror",
            Sweep::Quadrant => "quadrant",
            _ => "serial",
        });
        extras.start.inspect(|_| self.events.used("from a checkpoint"));
        let course = &Course { id, stage, reach, wanted, sink, extras };
        let status = match step.cut {
            Cut::Strips(width) if schedule.sweep == Sweep::Quadrant => self.in_quadrant(course, width),
            Cut::Strips(width) => self.in_strips(course, width),
            Cut::Lockstep(parts) => self.in_lockstep(course, parts),
            _ => Err(Stopped),
        };
        self.check().and(status)
    }

    /// A wide step whose cells each read many others is done in pieces, so that it can be stopped.
    fn run_steps(&self, stage: &Stage, runner: &mut Runner, area: Area, steps: Interval) -> Result<(), Stopped> {
        let (piece, many) = self.plan.model.scaled((4096, 64), (16, 2));
        if steps.len() > 1 || area.lanes.len() <= 2 * piece || stage.fan_in() <= many {
            return runner.run(area, steps);
        }
        area.lanes
            .pieces(piece)
            .try_for_each(|lanes| self.check().and_then(|()| runner.run(Area { lanes, ..area }, steps)))
    }

    fn in_strips(&'a self, course: &Course, width: i64) -> Result<u64, Stopped> {
        let (&Course { id, stage, reach, wanted, sink, extras }, model) = (course, &self.plan.model);
        let (schedule, count) = (stage.schedule(), reach.lanes.piece_count(width) as usize);
        let are_linked = schedule.halo > 0 && count > 1;
        // Strips end in order, so an edge is free again once each thread has begun another strip.
        let edge_count = if are_linked { extend_scheduler::threads() + 1 } else { 0 };
        let edges: Vec<Edge> = (0..edge_count).map(|_| Edge::new(stage, reach, model)).collect::<Result<_, _>>()?;
        let progress: Vec<Progress> = (0..if are_linked { count } else { 0 }).map(|_| Progress::default()).collect();
        let link = |index: usize| {
            progress.get(index).filter(|_| index + 1 < count).map(|progress| (&edges[index % edge_count], progress))
        };
        let status = AtomicU64::new(0);
        extend_scheduler::for_each_with(
            count,
            || self.thread(),
            |thread, index| {
                let neighbours = Neighbours { before: link(index.wrapping_sub(1)), after: link(index) };
                let (mut out, lanes) = (Outlet::new(sink), reach.lanes.piece(width, index as i64));
                let strip = Strip::new(stage, reach, lanes, Cone::towards(schedule, wanted), model);
                let flow = self.flow(strip.and_then(|mut strip| {
                    let end = schedule.steps(strip.area).end;
                    self.restore(course, &mut strip, &mut out);
                    thread.advance(id, &mut strip, end, wanted, &mut out, &neighbours)?;
                    // SAFETY: the strip has come to the end, and no other has these lanes.
                    extras.end.inspect(|&block| unsafe { strip.save(stage, block) });
                    Ok(())
                }));
                status.fetch_or(out.close(), Relaxed);
                neighbours.before.inspect(|(_, progress)| progress.wait_for(i64::MAX));
                neighbours.after.inspect(|(_, progress)| progress.reach(i64::MAX));
                flow
            },
        );
        Ok(status.into_inner())
    }

    /// Begins a strip with the sweep's checkpoint if there is one, and sends on the wanted cells that are in that.
    fn restore(&self, course: &Course, strip: &mut Strip, out: &mut Outlet) {
        let Some(checkpoint) = course.extras.start else { return };
        strip.restore(course.stage, checkpoint);
        let wanted = Area { lanes: course.wanted.lanes.meet(strip.area.lanes), ..course.wanted };
        for run in strip.runs(checkpoint.steps) {
            // SAFETY: those steps have just been put in the ring.
            unsafe { strip.emit(self.nodes[course.id].planes(), course.stage, wanted, run, out) };
        }
    }

    fn in_lockstep(&'a self, course: &Course, parts: i64) -> Result<u64, Stopped> {
        let &Course { id, stage, reach, wanted, sink, extras } = course;
        let mut ring = Strip::new(stage, reach, reach.lanes, Cone::EVERYTHING, &self.plan.model)?;
        let mut out = Outlet::new(sink);
        self.restore(course, &mut ring, &mut out);
        let left = Interval::new(extras.start.map_or(reach.cross.start, |start| start.steps.end), reach.cross.end);
        let width = (reach.lanes.piece_count(parts) + LINE - 1) & -LINE;
        let status = AtomicU64::new(out.close());
        let run = |thread: &mut PassThread, step: u64, part: usize| -> ControlFlow<()> {
            let steps = Interval::at(left.start + step as i64);
            let area = Area { lanes: reach.lanes.piece(width, part as i64), cross: steps };
            self.flow(self.check().and_then(|()| {
                let inputs = thread.inputs(id, stage.schedule().rect(area))?;
                let body = |runner: &mut Runner| self.run_steps(stage, runner, area, steps);
                // SAFETY: the ring holds every lane, the part is this thread's alone, and earlier steps have ended.
                unsafe { thread.with_runner(id, &inputs, &ring.output, body) }?;
                // SAFETY: this thread has just computed those cells.
                unsafe { ring.emit_siblings(stage, extras, area) };
                if wanted.cross.has(steps.start) {
                    let (mut out, own) = (Outlet::new(sink), Area { lanes: wanted.lanes.meet(area.lanes), ..wanted });
                    // SAFETY: this thread has just computed those cells.
                    unsafe { ring.emit(self.nodes[id].planes(), stage, own, steps, &mut out) };
                    status.fetch_or(out.close(), Relaxed);
                }
                Ok(())
            }))
        };
        if extend_scheduler::lockstep(left.len() as u64, parts as usize, || self.thread(), run) {
            // SAFETY: every step has ended.
            extras.end.inspect(|&block| unsafe { ring.save(stage, block) });
        }
        Ok(status.into_inner())
    }
}
