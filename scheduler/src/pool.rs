//! The helper threads: when they are started, woken and let sleep.

use std::cell::Cell;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use crate::activity::set_busy;
use crate::job::{self, Search};

/// The most threads that a program may ask for.
pub const MAX_THREADS: usize = 1024;

/// Waking a thread takes tens of microseconds, so one that has just helped looks for more work for this long.
const LINGER: Duration = Duration::from_micros(400);
/// Each look at the offers costs their owners a cache miss.
const BETWEEN_LOOKS: Duration = Duration::from_micros(4);

/// A small number that names a thread. The thread that calls [`configure`] is 0.
pub type ThreadId = usize;

/// What the scheduler needs from the program that uses it.
pub struct Host {
    /// Runs the body of a new thread. It may decline, if the thread cannot be given what it needs.
    pub run_thread: fn(&mut dyn FnMut()),
    /// Makes a thread ask [`is_cancelled`](crate::is_cancelled) soon.
    pub interrupt: fn(ThreadId),
    /// Runs something that waits for other threads.
    pub block: fn(&mut dyn FnMut()),
}

pub(crate) struct Pool {
    pub host: Host,
    size: usize,
    at_once: usize,
    helpers: OnceLock<Option<rayon::ThreadPool>>,
    /// Helpers that are in a job or looking for one.
    awake: AtomicUsize,
    looking: AtomicUsize,
}

static POOL: OnceLock<Pool> = OnceLock::new();

thread_local! {
    static CURRENT: Cell<ThreadId> = const { Cell::new(0) };
}

/// Sets the number of threads, the caller included, and how many of them may run at once. None is started until
/// work is offered. Until this is called, all work is done by its owner.
pub fn configure(size: usize, at_once: usize, host: Host) {
    let size = size.clamp(1, MAX_THREADS);
    POOL.get_or_init(|| {
        job::make_desks(size);
        let (awake, looking) = Default::default();
        Pool { host, size, at_once: at_once.clamp(1, size), helpers: OnceLock::new(), awake, looking }
    });
}

/// How many threads can work at once.
pub fn threads() -> usize {
    POOL.get().map_or(1, |pool| pool.at_once)
}

/// How many threads there may be.
pub fn pool_size() -> usize {
    POOL.get().map_or(1, |pool| pool.size)
}

pub fn current_thread() -> ThreadId {
    CURRENT.get()
}

/// The pool, if there is anyone to share with.
pub(crate) fn shared() -> Option<&'static Pool> {
    POOL.get().filter(|pool| pool.at_once > 1)
}

impl Pool {
    /// Sees that some helper is looking for work, if one is free.
    pub fn recruit(&'static self) {
        if self.looking.load(SeqCst) > 0 {
            return;
        }
        let has_room = |awake: usize| (awake + 1 < self.at_once).then_some(awake + 1);
        if self.awake.fetch_update(SeqCst, SeqCst, has_room).is_ok()
            && let Some(helpers) = self.helpers.get_or_init(|| self.start())
        {
            self.looking.fetch_add(1, SeqCst);
            helpers.spawn(|| self.look_for_work());
        }
    }

    fn start(&'static self) -> Option<rayon::ThreadPool> {
        let spawn = |thread: rayon::ThreadBuilder| {
            let id = thread.index() + 1;
            let mut thread = Some(thread);
            let body = move || {
                CURRENT.set(id);
                (self.host.run_thread)(&mut || thread.take().into_iter().for_each(rayon::ThreadBuilder::run));
            };
            std::thread::Builder::new().stack_size(256 << 10).spawn(body).map(drop)
        };
        rayon::ThreadPoolBuilder::new().num_threads(self.size - 1).spawn_handler(spawn).build().ok()
    }

    fn look_for_work(&'static self) {
        let mut last_useful = Instant::now();
        loop {
            let on_entry = || {
                self.looking.fetch_sub(1, SeqCst);
                self.recruit();
                set_busy(true);
            };
            match job::help_anyone(on_entry) {
                Search::Helped => {
                    set_busy(false);
                    self.looking.fetch_add(1, SeqCst);
                    last_useful = Instant::now();
                }
                Search::NotYet if last_useful.elapsed() > LINGER => std::thread::sleep(LINGER / 4),
                Search::Nothing if last_useful.elapsed() > LINGER => break,
                Search::NotYet | Search::Nothing => {
                    let start = Instant::now();
                    while start.elapsed() < BETWEEN_LOOKS {
                        std::hint::spin_loop();
                    }
                }
            }
        }
        self.awake.fetch_sub(1, SeqCst);
        self.looking.fetch_sub(1, SeqCst);
        // An offer made a moment ago may have counted on this thread.
        if job::any_on_offer() {
            self.recruit();
        }
    }
}
