//! Recurrences whose cells read far back on both axes, in one table that threads share.
//!
//! ```text
//! [n, n] low := column() >= row() ? 1 : (#a - sumproduct(low[row(), :column()], low[column(), :column()])) / n;
//! ```
//!
//! A thread takes a narrow strip of columns and goes down it, a little behind the thread that has the strip before.
//! The rows that the strip's cells read again and again stay in its cache, and each other row is loaded once for the
//! whole strip. A plane whose folds go down its columns is also written to a *mirror*, where those lie as rows.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use extend_scheduler::Progress;

use super::Course;
use super::outlet::Outlet;
use super::strip::Strip;
use crate::exec::pass::{Pass, PassThread, Stopped};
use crate::plan::Area;
use crate::plan::strips::chunk_steps;

impl<'a> Pass<'a> {
    pub(super) fn in_quadrant(&'a self, course: &Course, width: i64) -> Result<u64, Stopped> {
        let (&Course { id, stage, reach, wanted, sink, extras }, model) = (course, &self.plan.model);
        let (table, status) = (Strip::table(stage, reach, model)?, AtomicU64::new(0));
        let progress: Vec<Progress> = reach.lanes.pieces(width).map(|_| Progress::default()).collect();
        let run = |thread: &mut PassThread, index: usize, out: &mut Outlet| {
            let lanes = reach.lanes.piece(width, index as i64);
            reach.cross.pieces(chunk_steps(stage, lanes, model)).try_for_each(|steps| {
                progress[..index].last().inspect(|before| before.wait_for(steps.end));
                self.check()?;
                let area = Area { lanes, cross: steps };
                let inputs = thread.inputs(id, stage.schedule().rect(area))?;
                // SAFETY: the table has room for every cell, and the strip is this thread's alone. Each strip waits
                // for the one before, so all earlier lanes have been computed up to the end of these steps.
                unsafe { thread.with_runner(id, &inputs, &table.output, |runner| runner.run(area, steps)) }?;
                progress[index].reach(steps.end);
                let own = Area { lanes: wanted.lanes.meet(lanes), ..wanted };
                // SAFETY: this thread has just computed those cells, and each goes to its block once.
                unsafe {
                    table.emit(self.nodes[id].planes(), stage, own, steps, out);
                    table.emit_siblings(stage, extras, area);
                }
                Ok(())
            })
        };
        extend_scheduler::for_each_with(
            progress.len(),
            || self.thread(),
            |thread, index| {
                let mut out = Outlet::new(sink);
                // A strip that has stopped says so before it lets the next go on.
                let flow = self.flow(run(thread, index, &mut out));
                status.fetch_or(out.close(), Relaxed);
                progress[index].reach(i64::MAX);
                flow
            },
        );
        Ok(status.into_inner())
    }
}
