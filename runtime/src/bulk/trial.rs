//! Trials by thunks, before bulk work that may be far more than the program needs.
//!
//! A kernel computes all that a cell *might* need, and does not stop at an error. Thunks do only what the language's
//! procedure does, but are up to a few hundred times slower. So they go first, for a small part of the kernel's time.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use smallvec::SmallVec;

use super::plan::{Keeping, Node, Plan};
use super::policy::{kernel_of, without_kernel};
use super::stage::Stage;
use crate::abi::Schedule;
use crate::demand::NOTHING_MORE;
use crate::range::{Interval, Range, Rect, Store};
use crate::stack;
use crate::tuning::{census, threshold, tuning};
use crate::worker::{Allowance, Ending, Worker};

/// About how many of a kernel's operations take a nanosecond.
const OPERATIONS_A_NANOSECOND: i64 = 20;
const THUNK_NANOSECONDS: i64 = 50;
/// A user does not mind waiting this many nanoseconds.
const QUICK: i64 = 250_000_000;
const VERY_LONG: i64 = 40 * QUICK;

static IS_ERROR_NEAR: AtomicBool = AtomicBool::new(false);

/// Whether the leader is known to be a short way, by thunks, from an error. No plan could then be of use.
pub fn is_error_near() -> bool {
    IS_ERROR_NEAR.load(Relaxed)
}

/// In nanoseconds. Writing a cell to new memory takes about two.
fn time_for(operations: i64, new_cells: i64) -> i64 {
    (operations / OPERATIONS_A_NANOSECOND).saturating_add(new_cells.saturating_mul(2))
}

/// For a trial that is likely to be of use: the longer the work that it may save, the greater its share. It is no
/// use without time for the cells that thunks are `sure` to compute.
fn generous(nanoseconds: i64, sure: i64) -> Allowance {
    let for_cells = sure.saturating_mul(4 * THUNK_NANOSECONDS).min(nanoseconds / 16).min(QUICK / 4);
    let time = for_cells + nanoseconds / 400 + ((nanoseconds - VERY_LONG) / 64).clamp(0, QUICK);
    Allowance {
        time: duration(time),
        stack: (nanoseconds as usize / 200).clamp(stack::DEEPEST_SPECULATION, stack::DEEPEST),
    }
}

/// For one that is not. Its time and its stack stay small, however long the work is.
fn slight(nanoseconds: i64) -> Allowance {
    Allowance { time: duration((nanoseconds / 400).min(QUICK)), stack: 256 << 10 }
}

fn duration(nanoseconds: i64) -> Duration {
    // Thunks are that much slower when they keep collecting.
    let handicap = if tuning().collect { 100 } else { 1 };
    Duration::from_nanos((nanoseconds.min(1 << 40) + threshold(100_000, 0)) as u64) * handicap
}

fn attempt(worker: &Worker, range: &Range, allowance: Allowance) -> Ending {
    worker.attempt(allowance, || range.visit(worker, Interval::new(0, range.cells()), NOTHING_MORE, |_| Ok(())))
}

/// Whether a sweep to a few cells can be done without, as thunks have come to an end of them. They get no trial once
/// the cells that they have `computed` have taken as long as this sweep and all before it.
pub fn spares_sweep(worker: &Worker, store: &'static Store, stage: &Stage, need: Rect, computed: u32) -> bool {
    let reach = stage.reach(need).cells();
    let operations = |cells: i64| cells.saturating_mul(if stage.is_costly() { stage.cost().max(1000) } else { 10 });
    let is_long = |cells: i64| operations(cells) > threshold(40_000_000, 4000);
    let Schedule { window, is_dense, .. } = *stage.schedule();
    let kept = reach.min(stage.schedule().area(stage.reach(need)).lanes.len().saturating_mul(window));
    let (time, is_dense) = (time_for(operations(reach), kept.saturating_mul(2)), is_dense != 0);
    let allowance = match () {
        () if reach / 64 <= need.cells() => return false,
        () if is_long(reach) && is_dense => slight(time),
        () if is_long(reach) => generous(time, 5 * need.cells().min(2000)),
        // Many short sweeps add up, and thunks would not compute anything twice.
        () if is_long(store.history.spent()) && !is_dense => {
            Allowance { time: Duration::from_nanos(time as u64 / 2), ..generous(0, 0) }
        }
        () => return false,
    };
    let sweeping = time.saturating_add(time_for(operations(store.history.spent()), 0));
    i64::from(computed) * THUNK_NANOSECONDS < sweeping && {
        census("trial before a sweep");
        without_kernel(worker, store, || attempt(worker, &Range::of(store, need), allowance)) != Ending::Unfinished
    }
}

/// Whether a few cells need so little of `depth` layers that thunks have come to an end of them.
pub fn spares_layers(worker: &Worker, range: &Range, depth: i64) -> bool {
    let cells = range.store.whole().cells().saturating_mul(depth);
    let has_kernel = kernel_of(worker, range.store).is_some();
    let time = if has_kernel { time_for(0, cells) } else { cells.saturating_mul(THUNK_NANOSECONDS) };
    let allowance = generous(time, range.cells().saturating_mul(depth));
    by_thunks_alone(worker, || attempt(worker, range, allowance)) != Ending::Unfinished
}

/// Stops a plan that thunks show to be needless: they meet an error, or finish first. It makes one trial before a plan
/// that looks long, and more as time goes by if there is cause for doubt.
pub struct Lookout {
    /// Ranges all of whose cells the program will compute, unless it fails first.
    needed: SmallVec<[Range; 2]>,
    /// Whether the plan is for nothing more than those.
    is_all: bool,
    began: Instant,
    next_look: Mutex<Duration>,
    has_stopped: AtomicBool,
}

impl Lookout {
    pub fn new(needed: &[Range], is_all: bool) -> Self {
        let next_look = Mutex::new(threshold(Duration::from_millis(40), Duration::from_micros(100)));
        Self { needed: needed.into(), is_all, began: Instant::now(), next_look, has_stopped: AtomicBool::new(false) }
    }

    pub fn has_stopped_plan(&self) -> bool {
        self.has_stopped.load(Relaxed)
    }

    /// For a plan that is settled.
    pub fn look_ahead(&self, worker: &Worker, plan: &Plan) {
        let kept = plan.nodes.iter().filter(|node| matches!(node.keeping, Keeping::Temporary | Keeping::Stored));
        let time = kept.map(|node| time_for(node.work, node.need.cells())).fold(0, i64::saturating_add);
        if time > threshold(QUICK / 4, 3000) {
            self.look(worker, slight(time));
        }
    }

    /// To be called between tiles, by the thread whose plan it is.
    pub fn look_if_due(&self, worker: &Worker, plan: &Plan) {
        let (elapsed, mut next_look) = (self.began.elapsed(), self.next_look.lock());
        if elapsed < *next_look {
            return;
        }
        *next_look = 2 * elapsed;
        let elapsed = elapsed.as_nanos() as i64;
        let is_doubtful = |node: &Node| {
            let may_fail = node.stage.as_ref().is_some_and(|stage| stage.has_left_cells.load(Relaxed));
            may_fail || (elapsed > 4 * QUICK && node.keeping != Keeping::AsItIs && node.is_speculative())
        };
        if plan.nodes.iter().any(is_doubtful) {
            let allowance = Allowance { time: duration((elapsed / 16).min(QUICK)), stack: stack::DEEPEST_SPECULATION };
            worker.attached(|| self.look(worker, allowance));
        }
    }

    fn look(&self, worker: &Worker, allowance: Allowance) {
        let has_met_effect = Cell::new(false);
        let compute = |range: &Range| {
            (0..range.cells()).try_for_each(|position| {
                worker.poll()?;
                let cell = range.cell(worker, position / range.columns(), position % range.columns());
                // A cell with an effect says nothing of those after it.
                cell.map(drop).or_else(|failed| worker.unless_effect(failed).map(|()| has_met_effect.set(true)))
            })
        };
        match by_thunks_alone(worker, || worker.attempt(allowance, || self.needed.iter().try_for_each(compute))) {
            Ending::Error => {
                census("stopped for an error");
                IS_ERROR_NEAR.fetch_or(!worker.is_speculating(), Relaxed);
            }
            Ending::Done if self.is_all && !has_met_effect.get() => census("overtaken by thunks"),
            _ => return,
        }
        self.has_stopped.store(true, Relaxed);
    }
}

fn by_thunks_alone<R>(worker: &Worker, work: impl FnOnce() -> R) -> R {
    let outer = worker.is_probing.replace(true);
    let result = work();
    worker.is_probing.set(outer);
    result
}
