//! Waiting for another thread. Waiters poll, so no wake-up can be lost, and the thread they wait for pays nothing.

use std::time::{Duration, Instant};

use crossbeam::utils::Backoff;

use crate::activity::set_busy;

const YIELD_FOR: Duration = Duration::from_micros(500);
const LONGEST_SLEEP: Duration = Duration::from_millis(2);

/// One wait: spins at first, then yields, then sleeps for a small part of the time already spent.
#[derive(Default)]
pub struct Patience {
    backoff: Backoff,
    since: Option<Instant>,
}

impl Patience {
    pub fn until(mut is_over: impl FnMut() -> bool) {
        let mut patience = Self::default();
        while !is_over() {
            patience.pause();
        }
    }

    pub fn pause(&mut self) {
        let was_busy = set_busy(false);
        self.idle();
        set_busy(was_busy);
    }

    fn idle(&mut self) {
        if !self.backoff.is_completed() {
            return self.backoff.snooze();
        }
        let waited = self.since.get_or_insert_with(Instant::now).elapsed();
        if waited < YIELD_FOR { std::thread::yield_now() } else { std::thread::sleep((waited / 16).min(LONGEST_SLEEP)) }
    }

    /// Whether the wait has outlasted the spinning.
    pub fn is_long(&self) -> bool {
        self.since.is_some()
    }
}
