//! Recurrences, computed step by step in a ring that holds only the steps still to be read.
//!
//! Where a cell reads only its own lane and a few before it, the lanes are cut into *strips*. Each strip goes through
//! all its steps in a ring small enough for the nearest cache, and passes its last lanes to the next strip, which
//! follows a little behind on another thread: a wavefront. Where a cell may read any lane, threads share one ring
//! and keep in step.

mod cone;
mod outlet;
mod shape;
mod strip;

use std::ops::ControlFlow;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use extend_scheduler::Progress;

use self::cone::Cone;
use self::outlet::Outlet;
pub use self::outlet::Sink;
use self::shape::strip_width;
pub use self::shape::{can_resume, chunks, is_one_strip, strip, tiling};
pub use self::strip::Strip;
use self::strip::{Edge, Neighbours};
use crate::abi::Sweep;
use crate::bulk::pass::{Hand, Pass, Stopped};
use crate::bulk::plan::{Node, NodeId};
use crate::bulk::runner::Runner;
use crate::bulk::scratch::LINE;
use crate::bulk::stage::Area;
use crate::range::{Interval, Rect};
use crate::tuning::{census, threshold};

/// Operations that are worth a meeting of threads.
const WORTH_A_BARRIER: i64 = 40_000;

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

    /// A wide step whose cells each read many others is done in pieces, so that it can be stopped.
    fn run_steps(&self, node: &Node, runner: &mut Runner, area: Area, steps: Interval) -> Result<(), Stopped> {
        let piece = threshold(4096, 16);
        let is_long = steps.len() == 1
            && area.lanes.len() > 2 * piece
            && node.stage.as_ref().is_some_and(|stage| stage.fan_in() > threshold(64, 2));
        let outcome = if is_long {
            area.lanes
                .pieces(piece)
                .try_for_each(|lanes| self.check().and_then(|()| runner.run(Area { lanes, ..area }, steps)))
        } else {
            runner.run(area, steps)
        };
        outcome.inspect_err(|_| node.give_up_if_out_of_fuel(runner.status, self))
    }

    fn in_strips(&'a self, id: NodeId, reach: Area, wanted: Area, sink: &Sink) -> Result<u64, Stopped> {
        let stage = self.plan.nodes[id].stage.as_ref().ok_or(Stopped)?;
        let (schedule, width) = (stage.schedule(), strip_width(stage, reach));
        let count = reach.lanes.piece_count(width) as usize;
        let is_wavefront = schedule.halo > 0 && count > 1;
        // Strips end in order, so an edge is free again once each thread has begun another strip.
        let edge_count = if is_wavefront { extend_scheduler::threads() + 1 } else { 0 };
        let edges = (0..edge_count).map(|_| Edge::new(stage, reach)).collect::<Option<Vec<Edge>>>().ok_or(Stopped)?;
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
                let strip =
                    Strip::new(stage, reach, reach.lanes.piece(width, index as i64), Cone::towards(schedule, wanted));
                let flow = self.flow(strip.and_then(|mut strip| {
                    let end = schedule.steps(strip.area).end;
                    hand.advance(id, &mut strip, end, wanted, &mut out, &neighbours)
                }));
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
        let ring = Strip::new(stage, reach, reach.lanes, Cone::EVERYTHING)?;
        let width = (reach.lanes.piece_count(parts) + LINE - 1) & -LINE;
        let status = AtomicU64::new(0);
        let run = |hand: &mut Hand, step: u64, part: usize| -> ControlFlow<()> {
            let (node, steps) = (&self.plan.nodes[id], Interval::at(reach.cross.start + step as i64));
            let area = Area { lanes: reach.lanes.piece(width, part as i64), cross: steps };
            self.flow(self.check().and_then(|()| {
                let stage = node.stage.as_ref().ok_or(Stopped)?;
                let inputs = hand.inputs(node, stage, stage.schedule().rect(area))?;
                let mut runner = Runner::new(stage, &inputs, &ring.output, self.fuel);
                self.run_steps(node, &mut runner, area, steps)?;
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
