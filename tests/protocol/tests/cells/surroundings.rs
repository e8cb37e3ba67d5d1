//! The least that `cell.rs` and `waits.rs` need of the rest of the runtime.

pub mod heap {
    pub enum Contents {
        Pointers,
    }
}

pub mod failure {
    pub struct Failed;
    pub type Outcome<T> = Result<T, Failed>;

    /// The number of a cell.
    pub type Step = usize;

    #[derive(Clone, Copy, Debug, PartialEq)]
    pub enum Failure {
        Circular,
        Raised,
    }
}

pub mod value {
    use super::failure::{Failed, Outcome};

    pub mod tag {
        pub const MASK: u64 = 0xFFFF << 48;
        pub const BUSY: u64 = 0xFFFD << 48;
        pub const UNKNOWN: u64 = u64::MAX;
    }

    #[derive(Clone, Copy, PartialEq)]
    pub struct Value(pub u64);

    impl Value {
        pub const UNKNOWN: Self = Self(tag::UNKNOWN);
        pub const FAILED: Self = Self(0xFFFE << 48);

        /// # Safety
        /// Any bits will do in the model.
        pub unsafe fn from_bits(bits: u64) -> Self {
            Self(bits)
        }

        pub fn bits(self) -> u64 {
            self.0
        }

        pub fn checked(self) -> Outcome<Self> {
            if self == Self::FAILED { Err(Failed) } else { Ok(self) }
        }
    }
}

pub mod worker {
    use super::failure::{Failed, Failure, Outcome, Step};
    use super::heap::Contents;
    use crate::waits::{Strand, Waits};
    use std::cell::{Cell, RefCell};
    use std::sync::LazyLock;
    use std::time::Duration;

    /// All that a user can see of a run, but for its value.
    #[derive(Debug, Default, PartialEq)]
    pub struct Record {
        pub effects: Vec<Step>,
        pub failure: Option<Failure>,
        /// From the failure outwards.
        pub path: Vec<Step>,
    }

    pub struct Worker {
        pub id: usize,
        pub strand: Cell<Strand>,
        /// Only the leader has one, and only while it is not speculating.
        pub record: RefCell<Option<Record>>,
    }

    shuttle::thread_local! {
        pub static WORKER: Worker = {
            let id = extend_scheduler::current_thread();
            Worker { id, strand: Cell::new(Strand::first(id)), record: RefCell::default() }
        };
    }

    impl Worker {
        pub fn speculate(&self, work: impl FnOnce()) {
            let record = self.record.take();
            work();
            self.record.replace(record);
        }

        pub fn is_speculating(&self) -> bool {
            self.record.borrow().is_none()
        }

        pub fn should_give_up(&self) -> bool {
            self.is_speculating() && extend_scheduler::is_cancelled()
        }

        pub fn poll(&self) -> Outcome<()> {
            if self.should_give_up() { Err(Failed) } else { Ok(()) }
        }

        pub fn poll_for_cell(&self) -> Outcome<()> {
            self.poll()
        }

        pub fn give_up(&self) -> Failed {
            Failed
        }

        pub fn count_waiting(&self, _: Duration) {}

        pub fn waits(&self) -> &Waits {
            static WAITS: LazyLock<Waits> = LazyLock::new(Waits::default);
            &WAITS
        }

        pub fn events(&self) -> &Self {
            self
        }

        pub fn used(&self, _: &str) {}

        pub fn fail_in_cycle(&self, _: &crate::cell::Cell) -> Failed {
            self.fail(|| Failure::Circular)
        }

        pub fn note(&self, write: impl FnOnce(&mut Record)) -> Outcome<()> {
            self.record.borrow_mut().as_mut().map(write).ok_or(Failed)
        }

        pub fn fail(&self, failure: impl FnOnce() -> Failure) -> Failed {
            _ = self.note(|record| record.failure = Some(failure()));
            Failed
        }

        pub fn unwind(&self, step: Step, _: Option<&crate::cell::Cell>) {
            _ = self.note(|record| record.path.push(step));
        }

        pub fn detached<R>(&self, body: impl FnOnce() -> R) -> R {
            body()
        }

        pub fn allocate(&self, _: usize, _: Contents) -> Outcome<*mut u8> {
            Err(Failed)
        }
    }
}
