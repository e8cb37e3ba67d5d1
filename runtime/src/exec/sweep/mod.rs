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

mod cone;
mod outlet;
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
use crate::geometry::Interval;
use crate::plan::{Area, Cut, LINE, NodeId, Stage};

impl<'a> Pass<'a> {
    /// Sweeps to a node's need on all threads. Returns the status of its cells.
    pub fn sweep(&'a self, id: NodeId, sink: &Sink) -> Result<u64, Stopped> {
        let (stage, step) = (self.stage(id)?, &self.plan.steps[id]);
        let schedule = stage.schedule();
        let (reach, wanted) = (schedule.area(stage.reach(step.need)), schedule.area(stage.in_domain(step.need)));
        self.events.used(match schedule.sweep {
            Sweep::Strips if schedule.skew != 0 => "wavefront",
            Sweep::Strips if schedule.halo != 0 => "strips with a halo",
            Sweep::Strips if stage.kernel.least_lanes == 1 => "chain",
            Sweep::Strips => "independent lanes",
            Sweep::Lockstep => "lockstep",
            _ => "serial",
        });
        let status = match step.cut {
            Cut::Strips(width) => self.in_strips(id, reach, width, wanted, sink),
            Cut::Lockstep(parts) => self.in_lockstep(id, reach, parts, wanted, sink),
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

    fn in_strips(&'a self, id: NodeId, reach: Area, width: i64, wanted: Area, sink: &Sink) -> Result<u64, Stopped> {
        let (stage, model) = (self.stage(id)?, &self.plan.model);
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
                    thread.advance(id, &mut strip, end, wanted, &mut out, &neighbours)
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
        let stage = self.stage(id)?;
        let ring = Strip::new(stage, reach, reach.lanes, Cone::EVERYTHING, &self.plan.model)?;
        let width = (reach.lanes.piece_count(parts) + LINE - 1) & -LINE;
        let status = AtomicU64::new(0);
        let run = |thread: &mut PassThread, step: u64, part: usize| -> ControlFlow<()> {
            let steps = Interval::at(reach.cross.start + step as i64);
            let area = Area { lanes: reach.lanes.piece(width, part as i64), cross: steps };
            self.flow(self.check().and_then(|()| {
                let inputs = thread.inputs(id, stage.schedule().rect(area))?;
                let body = |runner: &mut Runner| self.run_steps(stage, runner, area, steps);
                // SAFETY: the ring holds every lane, the part is this thread's alone, and earlier steps have ended.
                unsafe { thread.with_runner(id, &inputs, &ring.output, body) }?;
                if wanted.cross.has(steps.start) {
                    let (mut out, own) = (Outlet::new(sink), Area { lanes: wanted.lanes.meet(area.lanes), ..wanted });
                    // SAFETY: this thread has just computed those cells.
                    unsafe { ring.emit(&self.nodes[id], stage, own, steps, &mut out) };
                    status.fetch_or(out.close(), Relaxed);
                }
                Ok(())
            }))
        };
        extend_scheduler::lockstep(reach.cross.len() as u64, parts as usize, || self.thread(), run);
        Ok(status.into_inner())
    }
}
