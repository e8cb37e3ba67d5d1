//! Waiting for another thread, or for work. Waiters poll, so no wake-up can be lost, and the thread they wait for pays
//! nothing.

use std::time::{Duration, Instant};

use crossbeam::utils::Backoff;

use crate::activity::set_busy;

const YIELD_FOR: Duration = Duration::from_micros(500);
const LONGEST_SLEEP: Duration = Duration::from_millis(2);
/// About how long the first pause of a wait takes. Each of the next `DOUBLINGS` pauses spins for twice as long.
const FIRST_PAUSE: Duration = Duration::from_nanos(20);
const DOUBLINGS: u32 = 6;

/// Waking a thread takes tens of microseconds, so one that has just helped looks for more work for this long.
const LINGER: Duration = Duration::from_micros(400);
/// Each look at the offers costs their owners a cache miss, so looks are this far apart.
const BETWEEN_LOOKS: Duration = Duration::from_micros(4);

/// One wait: spins at first, then yields, then sleeps for a small part of the time already spent.
#[derive(Default)]
pub struct Patience {
    backoff: Backoff,
    /// How many pauses were spent spinning.
    spins: u32,
    /// When the spinning ended.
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
            self.spins += 1;
            return self.backoff.snooze();
        }
        let waited = self.since.get_or_insert_with(Instant::now).elapsed();
        if waited < YIELD_FOR { std::thread::yield_now() } else { std::thread::sleep((waited / 16).min(LONGEST_SLEEP)) }
    }

    /// Whether the wait has outlasted the spinning.
    pub fn is_long(&self) -> bool {
        self.since.is_some()
    }

    /// About how long this wait has lasted. The spinning is estimated from the number of pauses, so that a short wait
    /// never reads the clock.
    pub fn waited(&self) -> Duration {
        let spinning = FIRST_PAUSE * (0..self.spins).map(|pause| 1 << pause.min(DOUBLINGS)).sum::<u32>();
        self.since.map_or(spinning, |since| spinning + since.elapsed())
    }
}

/// The time for which an idle helper stays awake in case more work is offered.
pub(crate) struct Linger {
    since: Instant,
}

impl Linger {
    pub fn start() -> Self {
        Self { since: Instant::now() }
    }

    pub fn is_over(&self) -> bool {
        self.since.elapsed() > LINGER
    }

    /// Spins until it is time for the next look at the offers.
    pub fn spin(&self) {
        let start = Instant::now();
        while start.elapsed() < BETWEEN_LOOKS {
            std::hint::spin_loop();
        }
    }

    /// Sleeps between looks at an offer that is slow to open. Unparking the thread ends the sleep early.
    pub fn sleep(&self) {
        std::thread::park_timeout(LINGER / 4);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_waited_grows_while_spinning_and_then_follows_the_clock() {
        let mut patience = Patience::default();
        assert_eq!(patience.waited(), Duration::ZERO);
        while !patience.backoff.is_completed() {
            let before = patience.waited();
            patience.pause();
            assert!(before < patience.waited() && patience.waited() < YIELD_FOR);
        }
        patience.pause();
        std::thread::sleep(LONGEST_SLEEP);
        assert!(patience.waited() > LONGEST_SLEEP);
    }
}
