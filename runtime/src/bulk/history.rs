//! What each store remembers of the plans made for it, so that those which come to nothing are made less often.

use std::sync::LazyLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU8, AtomicU32};
use std::time::{Duration, Instant};

use super::policy::{LEAST_CELLS, THUNK_CELLS};
use crate::cell::Cell;
use crate::tuning::threshold;
use crate::worker::Worker;

/// How often a plan may be blocked, or its results lost, before the kernel has to rest.
const FREE_FAILURES: u8 = 3;

/// What has been asked of a store so far.
pub struct History {
    /// Held by the thread that is sweeping for one of its cells, so that others wait rather than sweep too.
    pub(super) lock: Cell,
    /// Cells computed by kernels, stored or not.
    spent: AtomicI64,
    /// Cells asked for one at a time, and how many there must be for the next plan.
    pub(super) misses: AtomicU32,
    pub(super) next_try: AtomicU32,
    /// The longest chain of lazy ranges that it was made from.
    depth: AtomicU32,
    copied: AtomicU32,
    /// In milliseconds, or 0.
    rests_until: AtomicU32,
    blockages: AtomicU8,
    pub(super) delays: AtomicU8,
    /// How often what a kernel computed for it had to be thrown away.
    losses: AtomicU8,
    pub(super) is_given_up: AtomicBool,
}

impl Default for History {
    fn default() -> Self {
        let (spent, misses, next_try, depth, copied, rests_until) = Default::default();
        let (lock, (blockages, delays, losses, is_given_up)) = (Cell::fresh(), Default::default());
        Self { lock, spent, misses, next_try, depth, copied, rests_until, blockages, delays, losses, is_given_up }
    }
}

impl History {
    pub(super) fn depth(&self) -> i64 {
        self.depth.load(Relaxed).into()
    }

    /// How long the captures of a plan for this store may take, given a first guess. It doubles with each plan that
    /// was blocked, so that they are had in the end even if no thunk comes to them.
    pub(super) fn patience(&self, nanoseconds: i64) -> Duration {
        Duration::from_nanos(((nanoseconds + 200_000) << self.blockages.load(Relaxed)).min(1 << 32) as u64)
    }

    /// A capture may never end, so thunks get twice as long as was `wasted` on it.
    pub(super) fn note_blockage(&self, wasted: Duration) {
        self.blockages.store((self.blockages.load(Relaxed) + 1).min(16), Relaxed);
        if self.blockages.load(Relaxed) > FREE_FAILURES {
            self.rests_until.store(milliseconds_until(Instant::now() + 2 * wasted), Relaxed);
        }
    }

    /// After a few losses the kernel rests until thunks have done as much again, which bounds the waste.
    pub(super) fn note_loss(&self, worker: &Worker) {
        if worker.should_give_up() {
            // It was the speculation around the plan that ran out of time.
            return;
        }
        self.losses.store(self.losses.load(Relaxed).saturating_add(1), Relaxed);
        if self.losses.load(Relaxed) > FREE_FAILURES {
            self.next_try.fetch_max(self.misses.load(Relaxed).saturating_mul(2).max(LEAST_CELLS as u32), Relaxed);
        }
    }

    pub(super) fn is_resting(&self) -> bool {
        let until = self.rests_until.load(Relaxed);
        (until != 0 && milliseconds_until(Instant::now()) < until)
            || (self.losses.load(Relaxed) > FREE_FAILURES && self.misses.load(Relaxed) < self.next_try.load(Relaxed))
    }

    pub(super) fn set_depth(&self, depth: i64) {
        self.depth.store(depth.min(u32::MAX.into()) as u32, Relaxed);
    }

    /// Adds to the cells that readers have had to copy into another layout, and returns the total.
    pub(super) fn note_copying(&self, cells: i64) -> i64 {
        let total = i64::from(self.copied.load(Relaxed)).saturating_add(cells).max(0);
        self.copied.store(total.min(u32::MAX.into()) as u32, Relaxed);
        total
    }

    pub(super) fn spent(&self) -> i64 {
        self.spent.load(Relaxed)
    }

    pub(super) fn spend(&self, cells: i64) {
        self.spent
            .store(self.spent.load(Relaxed).saturating_add(cells + threshold(THUNK_CELLS * LEAST_CELLS, 0)), Relaxed);
    }
}

fn milliseconds_until(time: Instant) -> u32 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    time.saturating_duration_since(*START).as_millis().try_into().unwrap_or(u32::MAX)
}
