//! A pool of helper threads: when they are started, woken, let sleep and stopped.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::thread::JoinHandle;

use parking_lot::{Mutex, RwLock};

use crate::activity::{Activity, set_busy};
use crate::host::Host;
use crate::identity::{ThreadId, current_thread, with_identity};
use crate::job::{Offers, Search};
use crate::wait::Linger;

/// The most threads that a program may ask for.
pub const MAX_THREADS: usize = 1024;

const HELPER_STACK_BYTES: usize = 256 << 10;
/// A generous bound on what the C library, the standard library and rayon allocate for a new thread.
const HELPER_HEAP_BYTES: usize = 128 << 10;

/// Threads that share one another's work. Pools have nothing in common, so they can run one after another, at once on
/// different threads, or one inside another.
pub struct Pool(Arc<Shared>);

/// The state that every thread of a pool uses.
struct Shared {
    host: Arc<dyn Host>,
    size: usize,
    at_once: usize,
    offers: Arc<Offers>,
    activity: Activity,
    /// Rayon's pool, which the first offer starts. It is `None` if it failed to start or has been stopped, and only
    /// stopping it takes the lock for writing.
    rayon: RwLock<OnceLock<Option<rayon::ThreadPool>>>,
    /// Rayon does not join its threads, so their handles are kept here.
    handles: Mutex<Vec<JoinHandle<()>>>,
    /// How many helpers are in a job or looking for one.
    awake: AtomicUsize,
    /// How many helpers are looking for a job.
    looking: AtomicUsize,
    is_stopping: AtomicBool,
}

impl Pool {
    /// Makes a pool of `size` threads, the caller of [`run`](Self::run) included, of which `at_once` may work at the
    /// same time. No thread is started until work is offered.
    pub fn new(size: usize, at_once: usize, host: Arc<dyn Host>) -> Self {
        let size = size.clamp(1, MAX_THREADS);
        Self(Arc::new(Shared {
            offers: Arc::new(Offers::new(size, Arc::clone(&host))),
            host,
            size,
            at_once: at_once.clamp(1, size),
            activity: Activity::new(size),
            rayon: RwLock::default(),
            handles: Mutex::default(),
            awake: AtomicUsize::new(0),
            looking: AtomicUsize::new(0),
            is_stopping: AtomicBool::new(false),
        }))
    }

    /// A view of which threads are working, for a profiler to read from a thread of its own.
    pub fn activity(&self) -> Activity {
        self.0.activity.clone()
    }

    /// Runs `lead` as thread 0 of this pool. Every helper has ended by the time this returns or unwinds.
    ///
    /// If the caller belongs to another pool, that pool's offers and cancellations are hidden from it until then.
    pub fn run<R>(self, lead: impl FnOnce() -> R) -> R {
        self.enter(lead)
    }

    /// As [`run`](Self::run), but the helpers stay until the pool is dropped. One thread may be inside at a time.
    pub fn enter<R>(&self, lead: impl FnOnce() -> R) -> R {
        self.0.as_thread(0, || {
            let _idle = IdleOnDrop;
            set_busy(true);
            lead()
        })
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        self.0.stop();
    }
}

/// Ends the leading thread's work, even if it panics.
struct IdleOnDrop;

impl Drop for IdleOnDrop {
    fn drop(&mut self) {
        set_busy(false);
    }
}

impl Shared {
    /// Runs `body` with the crate's free functions acting on this pool, as its thread `id`.
    fn as_thread<R>(self: &Arc<Self>, id: ThreadId, body: impl FnOnce() -> R) -> R {
        let pool = Arc::clone(self);
        let recruit = move || pool.recruit();
        with_identity(id, self.at_once, || self.activity.record(id, || self.offers.as_member(recruit, body)))
    }

    /// Sees that some helper is looking for work, if one is free.
    #[inline]
    fn recruit(self: &Arc<Self>) {
        let has_room = |awake: usize| (awake + 1 < self.at_once).then_some(awake + 1);
        if self.looking.load(SeqCst) == 0 && self.awake.fetch_update(SeqCst, SeqCst, has_room).is_ok() {
            self.wake_helper();
        }
    }

    #[cold]
    fn wake_helper(self: &Arc<Self>) {
        if let Some(rayon) = self.rayon.read().get_or_init(|| self.start()) {
            self.looking.fetch_add(1, SeqCst);
            // If the host declines every thread, the task stays queued for ever, so it must not keep the host alive.
            let pool = Arc::downgrade(self);
            rayon.spawn(move || pool.upgrade().iter().for_each(Self::look_for_work));
        } else if current_thread() == 0 {
            // Rayon has told the threads that did start to end. Joining them now frees their stacks for the program.
            self.join_helpers();
        }
    }

    /// Starts every helper thread. If there is no room for them all, the pool does without helpers.
    fn start(self: &Arc<Self>) -> Option<rayon::ThreadPool> {
        // Spawning until the system refuses would leave the new threads nothing to allocate, and that aborts.
        if !has_room_for(self.size * (HELPER_STACK_BYTES + HELPER_HEAP_BYTES)) {
            return None;
        }
        let spawn = |worker: rayon::ThreadBuilder| {
            let pool = Arc::clone(self);
            let builder = std::thread::Builder::new().stack_size(HELPER_STACK_BYTES);
            let handle = builder.spawn(move || pool.run_helper(worker))?;
            self.handles.lock().push(handle);
            Ok(())
        };
        rayon::ThreadPoolBuilder::new().num_threads(self.size - 1).spawn_handler(spawn).build().ok()
    }

    fn run_helper(self: &Arc<Self>, worker: rayon::ThreadBuilder) {
        let id = worker.index() + 1;
        let mut worker = Some(worker);
        self.as_thread(id, || self.host.run_thread(&mut || worker.take().into_iter().for_each(|worker| worker.run())));
    }

    /// Helps with any job on offer, until there has been none for a while or the pool stops.
    fn look_for_work(self: &Arc<Self>) {
        let mut linger = Linger::start();
        while !self.is_stopping.load(SeqCst) {
            let on_entry = || {
                self.looking.fetch_sub(1, SeqCst);
                self.recruit();
                set_busy(true);
            };
            match self.offers.help_anyone(on_entry) {
                Search::Helped => {
                    set_busy(false);
                    self.looking.fetch_add(1, SeqCst);
                    linger = Linger::start();
                }
                Search::NotYet if linger.is_over() => linger.sleep(),
                Search::Nothing if linger.is_over() => break,
                Search::NotYet | Search::Nothing => linger.spin(),
            }
        }
        self.awake.fetch_sub(1, SeqCst);
        self.looking.fetch_sub(1, SeqCst);
        // An offer made a moment ago may have counted on this thread.
        if self.offers.any_on_offer() {
            self.recruit();
        }
    }

    /// Ends every helper. All offers have been withdrawn by now, so no helper is in a job.
    fn stop(&self) {
        self.is_stopping.store(true, SeqCst);
        // Dropping rayon's pool makes its threads return once the tasks in its queue have run.
        *self.rayon.write() = OnceLock::from(None);
        self.join_helpers();
    }

    fn join_helpers(&self) {
        let handles = std::mem::take(&mut *self.handles.lock());
        // Unparking cuts short the sleep of a lingering helper.
        handles.iter().for_each(|handle| handle.thread().unpark());
        // Rayon aborts if a task panics, so an error here is a panic outside any job, which no result depends on.
        handles.into_iter().for_each(|handle| _ = handle.join());
    }
}

/// Whether this many bytes could be allocated now, which under `ulimit -v` they may not be. The bytes are not touched.
fn has_room_for(bytes: usize) -> bool {
    // Stacks are mapped, so `malloc` is no judge: it may answer from its heap, and keeps what it has added to that.
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: the mapping is a new one, and is removed without being used.
    unsafe {
        let probe = libc::mmap(std::ptr::null_mut(), bytes, access, kind, -1, 0);
        probe != libc::MAP_FAILED && libc::munmap(probe, bytes) == 0
    }
}
