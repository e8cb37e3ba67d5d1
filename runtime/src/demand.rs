//! Demand for many cells, answered by thunks.
//!
//! The thread that wants them goes through them in order, as it would alone. Helpers start from the far end of the
//! stretch in hand and come to meet it, so that it finds the later cells already computed.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use extend_scheduler::Shift;

use crate::bulk;
use crate::failure::Outcome;
use crate::heap::{Contents, world};
use crate::range::{Block, Interval, Range};
use crate::tuning::{census, threshold};
use crate::value::Value;
use crate::watch::Task;
use crate::worker::Worker;

/// What helpers do with a cell's value once they have computed it.
pub type Ahead = fn(&Worker, Value) -> Outcome<()>;

pub const NOTHING_MORE: Ahead = |_, _| Ok(());

impl Range {
    /// Computes the cells at these row-major positions, and gives each in turn to `visit`.
    #[inline]
    pub fn visit(
        &self,
        worker: &Worker,
        positions: Interval,
        ahead: Ahead,
        mut visit: impl FnMut(Value) -> Outcome<()>,
    ) -> Outcome<()> {
        let is_costly = self.store.variable.is_some_and(|variable| variable.is_costly != 0);
        let is_large = positions.len() >= if is_costly { 2 } else { threshold(512, 2) };
        let outer = worker.nesting.replace(worker.nesting.get() + usize::from(is_costly));
        let outcome = if is_large && Task::is_wanted() && self.store.frame().is_some() {
            self.visit_as_task(worker, positions, ahead, &mut visit)
        } else if is_large && extend_scheduler::threads() > 1 && self.store.frame().is_some() {
            self.visit_with_help(worker, positions, ahead, None, &mut visit)
        } else {
            self.visit_alone(worker, positions, visit)
        };
        worker.nesting.set(outer);
        outcome
    }

    #[inline]
    fn visit_alone(
        &self,
        worker: &Worker,
        positions: Interval,
        mut visit: impl FnMut(Value) -> Outcome<()>,
    ) -> Outcome<()> {
        let (mut row, mut column) = (positions.start / self.columns(), positions.start % self.columns());
        for _ in positions.indices() {
            worker.poll()?;
            visit(self.cell(worker, row, column)?)?;
            (row, column) = if column + 1 < self.columns() { (row, column + 1) } else { (row + 1, 0) };
        }
        Ok(())
    }

    /// Keeps count for the progress line.
    #[inline(never)]
    fn visit_as_task(
        &self,
        worker: &Worker,
        positions: Interval,
        ahead: Ahead,
        visit: &mut dyn FnMut(Value) -> Outcome<()>,
    ) -> Outcome<()> {
        let task = self.store.variable.and_then(|variable| Task::of_thunks(variable, positions));
        let mut visit = |value| {
            task.iter().for_each(Task::advance);
            visit(value)
        };
        if extend_scheduler::threads() > 1 {
            self.visit_with_help(worker, positions, ahead, task.as_ref(), &mut visit)
        } else {
            self.visit_alone(worker, positions, visit)
        }
    }

    #[inline(never)]
    fn visit_with_help(
        &self,
        worker: &Worker,
        positions: Interval,
        ahead: Ahead,
        task: Option<&Task>,
        visit: &mut dyn FnMut(Value) -> Outcome<()>,
    ) -> Outcome<()> {
        // Where each cell needs the one before, helpers only get in the way, so they are sent off for a while.
        let (mut alone_for, mut next_time) = (0, 4);
        for stretch in positions.pieces(threshold(16_384 * extend_scheduler::threads() as i64, 24)) {
            if alone_for > 0 {
                alone_for -= 1;
                self.visit_alone(worker, stretch, &mut *visit)?;
                continue;
            }
            let (began, waited) = (Instant::now(), worker.waited.get());
            let meeting = Meeting {
                range: *self,
                ahead,
                task,
                nesting: worker.nesting.get(),
                front: stretch.start.into(),
                back: stretch.end.into(),
            };
            let delay = threshold(Duration::from_micros(30), Duration::ZERO);
            extend_scheduler::offer(delay, &|| meeting.help(), || {
                self.visit_alone(worker, stretch, |value| {
                    meeting.front.store(meeting.front.load(Relaxed) + 1, Relaxed);
                    visit(value)
                })
            })?;
            let was_hindered = (worker.waited.get() - waited) * 4 > began.elapsed();
            (alone_for, next_time) = if was_hindered { (next_time, (next_time * 4).min(256)) } else { (0, 4) };
        }
        Ok(())
    }

    /// Computes every cell, in row-major order. Numbers may be left out of what `visit` is given.
    pub fn compute(&self, worker: &Worker, ahead: Ahead, mut visit: impl FnMut(Value) -> Outcome<()>) -> Outcome<()> {
        if self.store.frame().is_some() {
            worker.reserve((self.cells() as usize).saturating_mul(size_of::<Value>()))?;
            bulk::prepare(worker, self, &mut visit)?;
        }
        if self.stored().is_some_and(|block| block.is_numeric) {
            return Ok(());
        }
        self.visit(worker, Interval::new(0, self.cells()), ahead, visit)?;
        if self.cells() == self.store.whole().cells() { self.store.finish(worker) } else { Ok(()) }
    }

    /// Its cells in a block, if they are all in one already.
    pub fn stored(&self) -> Option<Block> {
        let block = self.view(*self.store.block()?);
        // Even in a complete variable, cells that a kernel left unknown may be in the pages only.
        (block.rect == self.bounds() && (self.store.variable.is_none() || block.is_known())).then_some(block)
    }

    /// Computes every cell, in row-major order, into a block.
    pub fn to_block(self, worker: &Worker) -> Outcome<Block> {
        if let Some(block) = self.stored() {
            return Ok(block);
        }
        self.compute(worker, NOTHING_MORE, |_| Ok(()))?;
        let block = self.stored().map_or_else(|| self.gather(worker), Ok)?;
        if !block.is_known() {
            // Some cells were only in a block that a larger one has since replaced.
            for (row, column) in
                block.rect.rows.indices().flat_map(|row| block.rect.columns.indices().map(move |column| (row, column)))
            {
                let value = self.cell(worker, row, column)?;
                // SAFETY: the cell is inside, and a block with holes is a copy that `gather` gave to nobody else.
                unsafe { block.address(row, column).write(value) };
            }
        }
        Ok(block)
    }

    /// Copies the cells that have been computed into a block, which the store keeps if it has them all.
    pub fn gather(&self, worker: &Worker) -> Outcome<Block> {
        let mut block = Block::allocate(worker, self.extent(), false, Contents::Pointers)?;
        // SAFETY: the block is new.
        unsafe { block.fill(|row, column| self.store.peek(row, column)) };
        block.is_numeric = block.has_only_numbers();
        if block.rect == self.store.whole().bounds() && block.is_known() {
            self.store.publish(worker, block)?;
        }
        Ok(self.view(block))
    }
}

/// A stretch of cells that is being computed from both ends.
#[repr(align(128))]
struct Meeting<'a> {
    range: Range,
    ahead: Ahead,
    task: Option<&'a Task>,
    nesting: usize,
    /// Where the owner has got to.
    front: AtomicI64,
    /// Helpers have taken all from here on.
    back: AtomicI64,
}

impl Meeting<'_> {
    fn help(&self) -> Shift {
        let worker = world::current_worker();
        if worker.rests_until.get().is_some_and(|time| Instant::now() < time) {
            return Shift::Later;
        }
        let Self { range, ahead, .. } = *self;
        let outer = worker.nesting.replace(self.nesting);
        let shift = worker.attached(|| {
            while let Some(piece) = self.take() {
                census("parallel thunks");
                let began = Instant::now();
                if worker.speculate(None, || range.visit_alone(worker, piece, |value| ahead(worker, value))).is_none() {
                    if !extend_scheduler::is_cancelled() {
                        // The owner must do this again. Resting bounds the waste, which could compound in a recursion.
                        worker.rests_until.set(Some(Instant::now() + began.elapsed() * 2));
                    }
                    return Shift::Later;
                }
                self.task.inspect(|task| task.help(piece));
            }
            Shift::Finished
        });
        worker.nesting.set(outer);
        shift
    }

    fn take(&self) -> Option<Interval> {
        let front = self.front.load(Relaxed) + 1;
        let length = |back: i64| ((back - front) / (8 * extend_scheduler::threads() as i64)).clamp(1, 512);
        let end = self.back.fetch_update(Relaxed, Relaxed, |back| (back > front).then(|| back - length(back))).ok()?;
        Some(Interval::new(end - length(end), end))
    }
}
