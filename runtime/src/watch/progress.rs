//! What the progress line says: which range the leader is working through, and how far it has got.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicUsize};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::summary;
use super::terminal::Terminal;
use super::threads::{self, Records};
use crate::abi::{ProgramDef, VariableDef};
use crate::eval::Goal;
use crate::geometry::Interval;

const BETWEEN_TICKS: Duration = Duration::from_millis(200);
/// The line is drawn once the program has left the terminal alone for this long, and a task inside another is shown in
/// its place once it has lasted this long.
const LONG_TICKS: usize = 10;
/// Tasks that lie deeper than this are not followed, so that a recursion pays nothing.
const DEEPEST: usize = 3;

pub struct Progress {
    pub terminal: Terminal,
    pub between_ticks: Duration,
    began: Instant,
    ticks: AtomicUsize,
    /// How many of the slots are in use.
    depth: AtomicUsize,
    slots: [Slot; DEEPEST],
}

#[derive(Default)]
#[repr(align(128))]
struct Slot {
    task: Mutex<Option<Followed>>,
    /// For thunks, the cells that the leader has passed.
    passed: AtomicI64,
}

struct Followed {
    variable: &'static VariableDef,
    goal: Goal,
    first_tick: usize,
    /// For kernels, the operations that had been done before the task.
    earlier_work: i64,
    /// For thunks, the cells ahead of the leader that helpers have reached.
    helped: Interval,
}

impl Progress {
    /// A hasty line does not wait, and is drawn often, so that tests are quick.
    pub fn new(is_hasty: bool) -> Self {
        let (between_ticks, quiet_ticks) = if is_hasty { (BETWEEN_TICKS / 20, 0) } else { (BETWEEN_TICKS, LONG_TICKS) };
        let (ticks, depth, slots) = Default::default();
        Self { terminal: Terminal::new(quiet_ticks), between_ticks, began: Instant::now(), ticks, depth, slots }
    }

    /// Only the leader's outermost tasks are followed.
    pub fn begin(&self, variable: &'static VariableDef, goal: Goal, records: &Records) -> Option<usize> {
        let depth = self.depth.load(Relaxed);
        let slot = self.slots.get(depth).filter(|_| extend_scheduler::current_thread() == 0)?;
        self.depth.store(depth + 1, Relaxed);
        slot.passed.store(0, Relaxed);
        let (first_tick, earlier_work) = (self.ticks.load(Relaxed), records.kernel_work());
        *slot.task.lock() = Some(Followed { variable, goal, first_tick, earlier_work, helped: Interval::default() });
        Some(depth)
    }

    pub fn advance(&self, task: usize) {
        threads::add(&self.slots[task].passed, 1);
    }

    pub fn help(&self, task: usize, cells: Interval) {
        let Slot { task, passed } = &self.slots[task];
        if let Some(Followed { goal: Goal::Positions(all), helped, .. }) = &mut *task.lock() {
            let cells = cells.shifted(-all.start);
            let is_first_of_stretch = helped.end <= passed.load(Relaxed);
            *helped = if is_first_of_stretch {
                cells
            } else {
                Interval::new(helped.start.min(cells.start), helped.end.max(cells.end))
            };
        }
    }

    pub fn end(&self, task: usize) {
        *self.slots[task].task.lock() = None;
        self.depth.store(task, Relaxed);
    }

    /// Draws the line, if this is a time for one.
    pub fn tick(&self, program: &ProgramDef, records: &Records) {
        let tick = self.ticks.fetch_add(1, Relaxed);
        self.terminal.tick(|| format!("[{} s] {}", self.began.elapsed().as_secs(), self.state(program, records, tick)));
    }

    fn state(&self, program: &ProgramDef, records: &Records, tick: usize) -> String {
        let describe = |slot: &Slot, least_ticks: usize| {
            let task = slot.task.lock();
            let task = task.as_ref().filter(|task| tick + 1 >= task.first_tick + least_ticks)?;
            let passed = slot.passed.load(Relaxed);
            let (done, all) = match task.goal {
                Goal::Operations(all) => (records.kernel_work().wrapping_sub(task.earlier_work), all),
                Goal::Positions(all) => (passed + (task.helped.end - task.helped.start.max(passed)).max(0), all.len()),
            };
            // Tiles overlap, so the count may overshoot.
            let percent = (100.0 * done as f64 / all as f64).clamp(0.0, 99.0) as u32;
            Some(format!("{percent}% of {}", summary::title(program, task.variable.name.as_str(), task.variable.site)))
        };
        let lasting = self.slots.iter().rev().find_map(|slot| describe(slot, LONG_TICKS));
        lasting.or_else(|| describe(&self.slots[0], 0)).unwrap_or_else(|| "working".to_owned())
    }
}
