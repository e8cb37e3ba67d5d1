//! What the progress line says: which range the leader is working through, and how far it has got.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicUsize};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{desk, summary, terminal};
use crate::abi::VariableDef;
use crate::range::Interval;
use crate::tuning::threshold;

const TICK: Duration = Duration::from_millis(200);
/// A task inside another is shown in its place once it has lasted this long.
const LONG_TICKS: usize = 10;
/// Tasks that lie deeper than this are not followed, so that a recursion pays nothing.
const DEEPEST: usize = 3;

static IS_ON: AtomicBool = AtomicBool::new(false);
static TICKS: AtomicUsize = AtomicUsize::new(0);
static DEPTH: AtomicUsize = AtomicUsize::new(0);
static SLOTS: [Slot; DEEPEST] = [const { Slot { goal: Mutex::new(None), done: AtomicI64::new(0) } }; DEEPEST];

#[repr(align(128))]
struct Slot {
    goal: Mutex<Option<Goal>>,
    /// For thunks, the cells that the leader has passed.
    done: AtomicI64,
}

struct Goal {
    variable: &'static VariableDef,
    first_tick: usize,
    /// Operations, or row-major positions.
    all: Interval,
    /// For kernels, the operations that had been done before it.
    earlier_work: Option<i64>,
    /// For thunks, the cells ahead of the leader that helpers have reached.
    helped: Interval,
}

/// Lasts while the leader works through a range.
pub struct Task(&'static Slot);

impl Task {
    /// Whether a task begun now would be followed.
    #[inline]
    pub fn is_wanted() -> bool {
        IS_ON.load(Relaxed) && extend_scheduler::current_thread() == 0 && DEPTH.load(Relaxed) < DEEPEST
    }

    /// Kernels are about to do this many operations.
    pub fn of_kernels(variable: &'static VariableDef, work: i64) -> Option<Self> {
        Self::is_wanted().then(|| Self::begin(variable, Interval::new(0, work), Some(kernel_work())))
    }

    /// Thunks are about to compute the cells at these positions.
    pub fn of_thunks(variable: &'static VariableDef, cells: Interval) -> Option<Self> {
        Self::is_wanted().then(|| Self::begin(variable, cells, None))
    }

    fn begin(variable: &'static VariableDef, all: Interval, earlier_work: Option<i64>) -> Self {
        let slot = &SLOTS[DEPTH.fetch_add(1, Relaxed)];
        slot.done.store(0, Relaxed);
        let (first_tick, helped) = (TICKS.load(Relaxed), Interval::default());
        *slot.goal.lock() = Some(Goal { variable, first_tick, all, earlier_work, helped });
        Self(slot)
    }

    /// The leader has passed one more cell.
    pub fn advance(&self) {
        desk::add(&self.0.done, 1);
    }

    /// Helpers have got through these cells.
    pub fn help(&self, cells: Interval) {
        let leader = self.0.done.load(Relaxed);
        if let Some(Goal { all, helped, .. }) = &mut *self.0.goal.lock() {
            let cells = cells.shifted(-all.start);
            let is_first_of_stretch = helped.end <= leader;
            *helped = if is_first_of_stretch {
                cells
            } else {
                Interval::new(helped.start.min(cells.start), helped.end.max(cells.end))
            };
        }
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        *self.0.goal.lock() = None;
        DEPTH.fetch_sub(1, Relaxed);
    }
}

fn kernel_work() -> i64 {
    desk::all().fold(0, |sum, desk| sum.wrapping_add(desk.work.load(Relaxed)))
}

pub fn start() {
    IS_ON.store(true, Relaxed);
    terminal::start();
    super::spawn(|| {
        let began = Instant::now();
        loop {
            std::thread::sleep(threshold(TICK, TICK / 20));
            let tick = TICKS.fetch_add(1, Relaxed);
            terminal::offer(|| format!("[{} s] {}", began.elapsed().as_secs(), state(tick)));
        }
    });
}

fn state(tick: usize) -> String {
    let describe = |slot: &Slot, least_ticks: usize| {
        let goal = slot.goal.lock();
        let goal = goal.as_ref().filter(|goal| tick + 1 >= goal.first_tick + least_ticks)?;
        let passed = slot.done.load(Relaxed);
        let done = match goal.earlier_work {
            Some(earlier) => kernel_work().wrapping_sub(earlier),
            None => passed + (goal.helped.end - goal.helped.start.max(passed)).max(0),
        };
        // Tiles overlap, so the count may overshoot.
        let percent = (100.0 * done as f64 / goal.all.len() as f64).clamp(0.0, 99.0) as u32;
        Some(format!("{percent}% of {}", summary::title(goal.variable.name.as_str(), goal.variable.site)))
    };
    let lasting = SLOTS.iter().rev().find_map(|slot| describe(slot, LONG_TICKS));
    lasting.or_else(|| describe(&SLOTS[0], 0)).unwrap_or_else(|| "working".to_owned())
}
