//! Locks, thread-local variables, time and waiting, as the model has them.

use real_parking_lot::MutexGuard;
use real_std::cell::Cell;
use shuttle::thread::{LocalKey, yield_now};

/// Unlike shuttle's own, this can live in a static from one execution to the next.
#[derive(Default)]
pub struct Mutex<T>(real_parking_lot::Mutex<T>);

impl<T> Mutex<T> {
    pub fn new(value: T) -> Self {
        Self(value.into())
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        loop {
            yield_now();
            if let Some(guard) = self.0.try_lock() {
                return guard;
            }
        }
    }
}

pub struct Local<T: 'static>(pub &'static LocalKey<T>);

impl<T> Local<T> {
    pub fn with<R>(&self, body: impl FnOnce(&T) -> R) -> R {
        self.0.with(body)
    }
}

impl<T: Copy> Local<Cell<T>> {
    pub fn get(&self) -> T {
        self.0.with(Cell::get)
    }

    pub fn set(&self, value: T) {
        self.0.with(|cell| cell.set(value));
    }
}

/// Every moment has come and every interval is long, so an execution depends on its schedule alone.
pub mod time {
    use real_std::ops::{Add, AddAssign};
    pub use real_std::time::Duration;

    #[derive(Clone, Copy, PartialEq, PartialOrd)]
    pub struct Instant;

    impl Instant {
        pub fn now() -> Self {
            Self
        }

        pub fn elapsed(self) -> Duration {
            Duration::from_secs(1)
        }
    }

    impl Add<Duration> for Instant {
        type Output = Self;

        fn add(self, _: Duration) -> Self {
            self
        }
    }

    impl AddAssign<Duration> for Instant {
        fn add_assign(&mut self, _: Duration) {}
    }
}

pub mod wait {
    use real_std::time::Duration;

    /// A wait is long from its second pause on.
    #[derive(Default)]
    pub struct Patience(u32);

    impl Patience {
        pub fn until(mut is_over: impl FnMut() -> bool) {
            while !is_over() {
                super::yield_now();
            }
        }

        pub fn pause(&mut self) {
            self.0 += 1;
            super::yield_now();
        }

        pub fn is_long(&self) -> bool {
            self.0 > 1
        }

        /// Each pause counts as a second, since every interval of the model is long.
        pub fn waited(&self) -> Duration {
            Duration::from_secs(self.0.into())
        }
    }
}
