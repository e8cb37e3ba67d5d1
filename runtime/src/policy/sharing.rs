//! Demand for many cells, answered by the thunks of several threads.
//!
//! The thread that wants them goes through them in order, as it would alone. Helpers start from the far end of the
//! stretch in hand and come to meet it, so that it finds the later cells already computed.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use extend_scheduler::Shift;

use super::{ranks, rival};
use crate::cost::{Budget, Debtor};
use crate::eval::{Allowance, Goal, Outcome, Range, Task, Worker};
use crate::geometry::Interval;
use crate::value::Value;

/// Fewer cheap cells than this are over before another thread could join in.
const LEAST_SHARED: i64 = 512;
/// Helpers keep out for this long, in case the cells turn out to be quick.
const HEAD_START: Duration = Duration::from_micros(30);
/// The cells of a stretch, for each thread.
const STRETCH: i64 = 16_384;

/// What helpers do with a cell's value once they have computed it.
pub type Ahead = fn(&Worker, Value) -> Outcome<()>;

pub const NOTHING_MORE: Ahead = |_, _| Ok(());

/// Computes the cells at these row-major positions, and gives each in turn to `visit`.
#[inline]
pub fn visit(
    worker: &Worker,
    range: &Range,
    positions: Interval,
    ahead: Ahead,
    mut visit: impl FnMut(Value) -> Outcome<()>,
) -> Outcome<()> {
    match ranks::available(worker).filter(|_| is_large(worker, range, positions) && !range.store.is_complete()) {
        Some(ranks) => ranks::visit(worker, ranks, range, positions, ahead, &mut visit),
        None => visit_on_this_rank(worker, range, positions, ahead, visit),
    }
}

#[inline]
fn is_costly(range: &Range) -> bool {
    range.store.variable.is_some_and(|variable| variable.is_costly != 0)
}

#[inline]
fn is_large(worker: &Worker, range: &Range, positions: Interval) -> bool {
    positions.len() >= if is_costly(range) { 2 } else { worker.model().scaled(LEAST_SHARED, 2) }
}

/// The same, with no help from other ranks.
#[inline]
pub fn visit_on_this_rank(
    worker: &Worker,
    range: &Range,
    positions: Interval,
    ahead: Ahead,
    mut visit: impl FnMut(Value) -> Outcome<()>,
) -> Outcome<()> {
    let (is_costly, is_large) = (is_costly(range), is_large(worker, range, positions));
    let nesting = &worker.planning.nesting;
    let outer = nesting.replace(nesting.get() + u32::from(is_costly));
    let (is_shared, is_heard) = (worker.model().threads > 1, worker.events().are_heard());
    let outcome = if !(is_large && (is_shared || is_heard)) || range.store.is_complete() || rival::is_running(worker) {
        range.visit(worker, positions, visit)
    } else if is_heard || positions.len() > stretch_length(worker) {
        visit_stretches(worker, range, positions, ahead, &mut visit)
    } else {
        visit_with_help(worker, range, positions, ahead, None, &mut visit)
    };
    nesting.set(outer);
    outcome
}

fn stretch_length(worker: &Worker) -> i64 {
    worker.model().scaled(STRETCH * worker.model().threads, 24)
}

fn debtor(range: &Range) -> Debtor {
    range.store.variable.map_or(Debtor::Blocks, |variable| Debtor::Sharing(variable.site))
}

/// This and [`visit_with_help`] are functions of their own so that a deep nest of small ranges has small frames.
#[inline(never)]
fn visit_stretches(
    worker: &Worker,
    range: &Range,
    positions: Interval,
    ahead: Ahead,
    visit: &mut dyn FnMut(Value) -> Outcome<()>,
) -> Outcome<()> {
    let task = range.store.variable.and_then(|it| worker.events().begin_task(it, Goal::Positions(positions)));
    let mut visit = |value| {
        task.iter().for_each(Task::advance);
        visit(value)
    };
    // Where each cell needs the one before, helpers only get in the way. Later stretches of the same range are the only
    // ones likely to be hindered too, so the loss goes into a budget of the range's own.
    let (mut budget, first) = (Budget::default(), worker.work());
    for stretch in positions.pieces(stretch_length(worker)) {
        let (began, waited) = (worker.work(), worker.waited());
        if worker.model().threads == 1 || !budget.allows(debtor(range), began - first) {
            range.visit(worker, stretch, &mut visit)?;
            continue;
        }
        visit_with_help(worker, range, stretch, ahead, task.as_ref(), &mut visit)?;
        let spent = worker.work() - began;
        if (worker.waited() - waited) * 4 > spent {
            budget.book_loss(debtor(range), spent, 0);
        }
    }
    Ok(())
}

#[inline(never)]
fn visit_with_help(
    worker: &Worker,
    range: &Range,
    stretch: Interval,
    ahead: Ahead,
    task: Option<&Task>,
    visit: &mut dyn FnMut(Value) -> Outcome<()>,
) -> Outcome<()> {
    let (front, back, nesting) = (stretch.start.into(), stretch.end.into(), worker.planning.nesting.get());
    let meeting = Meeting { range: *range, ahead, task, nesting, front, back };
    let help = || Worker::with_current(|helper| meeting.help(helper));
    extend_scheduler::offer(worker.model().scaled(HEAD_START, Duration::ZERO), &help, || {
        range.visit(worker, stretch, |value| {
            meeting.front.store(meeting.front.load(Relaxed) + 1, Relaxed);
            visit(value)
        })
    })
}

/// A stretch of cells that is being computed from both ends.
#[repr(align(64))]
struct Meeting<'a> {
    range: Range,
    ahead: Ahead,
    task: Option<&'a Task<'a>>,
    nesting: u32,
    /// The position that the owner has got to.
    front: AtomicI64,
    /// Helpers have taken all from this position on.
    back: AtomicI64,
}

impl Meeting<'_> {
    fn help(&self, worker: &Worker) -> Shift {
        let (budget, nesting) = (&worker.planning.helping, &worker.planning.nesting);
        if !budget.borrow_mut().allows(debtor(&self.range), worker.instance().leaders_work()) {
            return Shift::Later;
        }
        let outer = nesting.replace(self.nesting);
        let shift = worker.attached(|| {
            while let Some(piece) = self.take(worker) {
                worker.events().used("parallel thunks");
                let mut last_success = worker.work();
                let ahead = |value| (self.ahead)(worker, value).map(|()| last_success = worker.work());
                if worker.speculate(Allowance::UNMETERED, || self.range.visit(worker, piece, ahead)).is_err() {
                    if !extend_scheduler::is_cancelled() {
                        // The owner must do that cell again, a waste which could compound in a recursion.
                        budget.borrow_mut().book_loss(debtor(&self.range), worker.work() - last_success, 0);
                    }
                    return Shift::Later;
                }
                self.task.inspect(|task| task.help(piece));
            }
            Shift::Finished
        });
        nesting.set(outer);
        shift
    }

    /// Takes the next cells from the far end, fewer as the two ends come together.
    fn take(&self, worker: &Worker) -> Option<Interval> {
        let front = self.front.load(Relaxed) + 1;
        let length = |back: i64| ((back - front) / (8 * worker.model().threads)).clamp(1, LEAST_SHARED);
        let end = self.back.fetch_update(Relaxed, Relaxed, |back| (back > front).then(|| back - length(back))).ok()?;
        Some(Interval::new(end - length(end), end))
    }
}
