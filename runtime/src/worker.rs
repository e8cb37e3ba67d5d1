//! One thread's state, and the poll at which it grows its stack, lets the collector run, or gives up speculating.

use std::cell::{Cell, RefCell};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use extend_scheduler::ThreadId;

use crate::failure::{Failed, Failure, Outcome};
use crate::heap::{self, Cursors, world};
use crate::range::Store;
use crate::stack::{self, Stack};
use crate::value::Value;
use crate::waits::Strand;

/// Reading the clock costs as much as several polls.
const POLLS_BETWEEN_CLOCKS: u32 = 64;

#[repr(C)]
pub struct Worker {
    /// The stack's limit; or the highest address, to make the next poll stop and look.
    pub(crate) poll_limit: AtomicUsize,
    pub(crate) id: ThreadId,
    pub(crate) strand: Cell<Strand>,
    pub(crate) stack: Stack,
    /// The stack pointer at which it detached from the heap.
    pub(crate) detached_at: AtomicUsize,
    pub(crate) cursors: Cursors,
    /// Objects that are referred to from where the collector does not look.
    pub(crate) pins: RefCell<Vec<Value>>,
    pub(crate) failure: RefCell<Option<Failure>>,
    speculation: Cell<Option<Speculation>>,
    polls: Cell<u32>,
    /// Why speculation last failed.
    pub(crate) ending: Cell<Ending>,
    /// The stores whose plans are being made, and so cannot be used yet.
    pub(crate) without_kernels: RefCell<Vec<*const Store>>,
    /// Whether it is finding out how soon thunks alone would be done.
    pub(crate) is_probing: Cell<bool>,
    /// How many ranges of costly cells are being gone through, one inside another.
    pub(crate) nesting: Cell<usize>,
    /// All the time spent waiting for other threads' cells.
    pub(crate) waited: Cell<Duration>,
    /// After speculating in vain, a thread helps nobody until then.
    pub(crate) rests_until: Cell<Option<Instant>>,
}

#[derive(Clone, Copy)]
struct Speculation {
    deadline: Option<Instant>,
    /// The lowest that the stack pointer may go.
    floor: usize,
}

/// How much processor time and stack an [attempt](Worker::attempt) may take.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub time: Duration,
    pub stack: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ending {
    Done,
    /// An error that the program would meet too, if it did this work.
    Error,
    Effect,
    /// For lack of time, stack or memory.
    Unfinished,
    /// Other threads were in the way, so nothing was learned.
    Hindered,
}

impl Worker {
    /// Runs `body` on this thread's new stack, detached. `None` if there is no memory for the stack.
    pub(crate) fn start<R>(body: impl FnOnce(&'static Self) -> R) -> Option<R> {
        let id = extend_scheduler::current_thread();
        let stack = Stack::new(id)?;
        let worker = Box::leak(Box::new(Self {
            poll_limit: AtomicUsize::new(stack.limit()),
            id,
            strand: Cell::new(Strand::first(id)),
            detached_at: AtomicUsize::new(stack.top()),
            stack,
            cursors: Cursors::default(),
            pins: RefCell::default(),
            failure: RefCell::default(),
            speculation: Cell::default(),
            polls: Cell::default(),
            ending: Cell::new(Ending::Hindered),
            without_kernels: RefCell::default(),
            is_probing: Cell::default(),
            nesting: Cell::default(),
            waited: Cell::default(),
            rests_until: Cell::default(),
        }));
        world::register(worker);
        Some(worker.stack.run(|| body(worker)))
    }

    /// To be called in every loop and recursion that may go on for long.
    #[inline(always)]
    pub(crate) fn poll(&self) -> Outcome<()> {
        if stack::pointer() < self.poll_limit.load(Relaxed) { self.stop_and_look() } else { Ok(()) }
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn stop_and_look(&self) -> Outcome<()> {
        let speculation = self.speculation.get();
        let floor = speculation.map_or(0, |speculation| speculation.floor);
        if stack::pointer() < floor || (stack::pointer() < self.stack.limit() && !self.stack.grow()) {
            return Err(self.run_out(Failure::too_deep));
        }
        let is_timed = self.deadline().is_some();
        if is_timed {
            self.polls.set(self.polls.get().wrapping_add(1));
            if !self.polls.get().is_multiple_of(POLLS_BETWEEN_CLOCKS) {
                return Ok(());
            }
        } else {
            // Lowered before the causes are read, so that no interrupt is lost.
            self.poll_limit.store(self.stack.limit().max(floor), SeqCst);
        }
        if world::is_stopping() {
            self.detached(|| ());
        }
        if self.should_give_up() {
            // An enclosing speculation may be out of time too, and must not go on to start others.
            self.polls.set(POLLS_BETWEEN_CLOCKS - 1);
            self.ending.set(Ending::Unfinished);
            self.poll_limit.store(usize::MAX, SeqCst);
            return Err(Failed);
        }
        Ok(())
    }

    pub(crate) fn should_give_up(&self) -> bool {
        self.is_speculating()
            && (self.deadline().is_some_and(|deadline| Instant::now() > deadline) || extend_scheduler::is_cancelled())
    }

    #[inline]
    pub(crate) fn is_speculating(&self) -> bool {
        self.speculation.get().is_some()
    }

    pub(crate) fn deadline(&self) -> Option<Instant> {
        self.speculation.get()?.deadline
    }

    /// Does work that the program may not need, until `deadline` if there is one. The work has no effect, and
    /// its failure no consequence.
    pub(crate) fn speculate<R>(&self, deadline: Option<Instant>, work: impl FnOnce() -> Outcome<R>) -> Option<R> {
        // A generous time is of no use without the stack to go with it: a byte for each half nanosecond.
        let time =
            || deadline.map_or(0, |deadline| deadline.saturating_duration_since(Instant::now()).as_nanos() as usize);
        self.speculate_in(|| (2 * time()).clamp(stack::DEEPEST_SPECULATION, stack::DEEPEST), deadline, work)
    }

    #[inline]
    fn speculate_in<R>(
        &self,
        room: impl FnOnce() -> usize,
        deadline: Option<Instant>,
        work: impl FnOnce() -> Outcome<R>,
    ) -> Option<R> {
        let outer = self.speculation.get();
        let floor = outer.map_or_else(|| stack::pointer() - room(), |outer| outer.floor);
        let deadline = self.deadline().into_iter().chain(deadline).min();
        if self.deadline().is_none() {
            // So that a few steps always succeed, however the thread is scheduled.
            self.polls.set(0);
        }
        self.speculation.set(Some(Speculation { deadline, floor }));
        self.poll_limit.store(usize::MAX, Relaxed);
        let result = work();
        self.speculation.set(outer);
        // Whoever gives up because this did has met no error or effect of its own.
        self.ending.set(Ending::Hindered);
        self.poll_limit.store(usize::MAX, Relaxed);
        result.ok()
    }

    /// Speculates, and says how that ended. On a busy machine it tries again, for the time that the thread was denied.
    pub(crate) fn attempt(&self, allowance: Allowance, work: impl Fn() -> Outcome<()>) -> Ending {
        let (began, mut time) = (processor_time(), allowance.time);
        for _ in 0..4 {
            let (deadline, mut ending) = (Instant::now() + time, Ending::Hindered);
            self.ending.set(ending);
            let work = || work().inspect_err(|_| ending = self.ending.get());
            if self.speculate_in(|| allowance.stack, Some(deadline), work).is_some() {
                return Ending::Done;
            }
            time = allowance.time.saturating_sub(processor_time() - began);
            if ending != Ending::Unfinished || Instant::now() < deadline || time <= allowance.time / 2 {
                return ending;
            }
        }
        Ending::Hindered
    }

    /// Passes a failure of speculation on, unless it was only an effect.
    pub(crate) fn unless_effect(&self, failed: Failed) -> Outcome<()> {
        if self.ending.get() != Ending::Effect {
            return Err(failed);
        }
        self.ending.set(Ending::Hindered);
        Ok(())
    }

    /// Fails for lack of stack or memory. Speculation has less of them, so for it that is no sign of an error.
    pub(crate) fn run_out(&self, failure: impl FnOnce() -> Failure) -> Failed {
        let failed = self.fail(failure);
        self.ending.set(Ending::Unfinished);
        failed
    }

    /// Must come before any effect. It fails if this thread is only speculating.
    #[inline]
    pub(crate) fn effect(&self) -> Outcome<()> {
        if self.is_speculating() {
            self.ending.set(Ending::Effect);
            return Err(Failed);
        }
        Ok(())
    }

    /// Fails if this much memory could never be had, or could not be filled in the time that speculation has left.
    pub(crate) fn reserve(&self, bytes: usize) -> Outcome<()> {
        if bytes < 1 << 20 {
            return Ok(());
        }
        if bytes > heap::capacity() {
            return Err(self.out_of_memory());
        }
        let filled = || Instant::now() + Duration::from_nanos(bytes as u64 / 4);
        if self.deadline().is_some_and(|deadline| filled() > deadline) {
            self.ending.set(Ending::Unfinished);
            return Err(Failed);
        }
        Ok(())
    }

    /// Runs `body`, and then lets go of all that was [pinned](Self::pin) during it.
    #[inline]
    pub(crate) fn with_pins<R>(&self, body: impl FnOnce() -> R) -> R {
        let outer = self.pins.borrow().len();
        let result = body();
        self.pins.borrow_mut().truncate(outer);
        result
    }

    #[inline]
    pub(crate) fn pin(&self, value: Value) -> Value {
        self.pins.borrow_mut().push(value);
        value
    }

    pub(crate) fn pin_object<T>(&self, object: *const T) {
        self.pin(Value::boxed(0, object));
    }
}

/// How long this thread has run.
fn processor_time() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: this only writes to `time`.
    unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
