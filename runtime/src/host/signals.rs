//! What signals do to a program that has a process to itself.
//!
//! SIGINT, SIGTERM and SIGHUP *stop* it. The handler only wakes a thread that has slept since the start, so it does not
//! matter what the program's own threads are doing, or which locks they hold. That thread has the [`Duties`] carried out,
//! waiting for each stage only so long, and then ends the process by the same signal.
//!
//! SIGPIPE and SIGXFSZ only make the write fail that raised them. A signal that is ignored, as under `nohup`, or that C
//! code already handles, is left alone.

use std::cell::UnsafeCell;
use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;
use std::ptr::{NonNull, null, null_mut};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32};
use std::sync::{OnceLock, mpsc};
use std::time::Duration;

use crate::eval::{Action, Duties, Stage};
use crate::files::descriptors;

const STOPS: [c_int; 3] = [libc::SIGINT, libc::SIGTERM, libc::SIGHUP];

/// How long a stop waits for each stage. A disk may be slow, but the reader of a full pipe may never read again.
const PATIENCE: [(Stage, Duration); 3] = [
    (Stage::Files, Duration::from_secs(10)),
    (Stage::Pipes, Duration::from_secs(1)),
    (Stage::Reports, Duration::from_secs(1)),
];

const STACK_BYTES: usize = 256 << 10;

static DUTIES: OnceLock<Duties> = OnceLock::new();
/// The process that has the sleeping thread. A child that C code forks has the handlers but not the thread.
static OWNER: AtomicI32 = AtomicI32::new(0);
/// The signal that has stopped the program, or 0.
static STOPPED_BY: AtomicI32 = AtomicI32::new(0);
static WAKE_UP: Semaphore = Semaphore(UnsafeCell::new(MaybeUninit::uninit()));
static IS_OUTPUT_CHECKED: AtomicBool = AtomicBool::new(false);

/// The one means of waking a thread that a handler is allowed.
struct Semaphore(UnsafeCell<MaybeUninit<libc::sem_t>>);

// SAFETY: only the functions for semaphores touch it, and they are made for several threads.
unsafe impl Sync for Semaphore {}

impl Semaphore {
    fn pointer(&self) -> *mut libc::sem_t {
        self.0.get().cast()
    }
}

/// Installs the handlers, the first time, and gives the list that a stop carries out.
pub fn install() -> &'static Duties {
    DUTIES.get_or_init(|| {
        let duties = Duties::default();
        // SAFETY: standard output is never closed. C code prints to it too, so it belongs to the process.
        std::mem::forget(unsafe { duties.add_stream(standard_output()) });
        handle(libc::SIGPIPE, on_broken_pipe);
        handle(libc::SIGXFSZ, on_file_too_large);
        if start_sleeper() {
            STOPS.into_iter().for_each(|signal| handle(signal, on_stop));
        }
        duties
    })
}

/// C's `stdout`.
pub fn standard_output() -> NonNull<libc::FILE> {
    unsafe extern "C" {
        static stdout: NonNull<libc::FILE>;
    }
    // SAFETY: C sets it up before `main`.
    unsafe { stdout }
}

/// Notes that the library is in use, which finds out for itself when standard output has lost its reader.
pub fn expect_checked_output() {
    IS_OUTPUT_CHECKED.store(true, SeqCst);
}

/// Never returns if a stop has begun, so that the process does not end before the duties are done.
pub fn yield_to_a_stop() {
    while STOPPED_BY.load(SeqCst) != 0 {
        std::thread::park();
    }
}

/// Ends the process at once if a stop has begun. This allocates nothing.
pub fn cut_short_a_stop() {
    match STOPPED_BY.load(SeqCst) {
        0 => {}
        signal => end_by(signal),
    }
}

fn handle(signal: c_int, handler: extern "C" fn(c_int)) {
    // SAFETY: zeros are a valid `sigaction`, and each handler does only what a handler may.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, null(), &mut action);
        if action.sa_sigaction == libc::SIG_DFL {
            (action.sa_sigaction, action.sa_flags) = (handler as libc::sighandler_t, libc::SA_RESTART);
            libc::sigaction(signal, &action, null_mut());
        }
    }
}

/// A second signal changes nothing: `timeout` and a closing terminal send two at once.
extern "C" fn on_stop(signal: c_int) {
    if OWNER.load(SeqCst) != std::process::id() as i32 {
        end_by(signal);
    }
    if STOPPED_BY.compare_exchange(0, signal, SeqCst, SeqCst).is_ok() {
        // SAFETY: the semaphore is set up before this handler is installed.
        unsafe { libc::sem_post(WAKE_UP.pointer()) };
    }
}

/// C code seldom checks its `printf`. If it alone prints, and to nobody, it ends as any C program would.
extern "C" fn on_broken_pipe(signal: c_int) {
    let is_unnoticed = !IS_OUTPUT_CHECKED.load(SeqCst) && STOPPED_BY.load(SeqCst) == 0;
    if is_unnoticed && descriptors::has_lost_its_reader(libc::STDOUT_FILENO) {
        end_by(signal);
    }
}

/// A handler, unlike an order to ignore the signal, is not passed on to the commands that C code runs.
extern "C" fn on_file_too_large(_: c_int) {}

/// Starts the thread that carries out a stop, and says whether it could. A thread of Rust's would use `malloc` at once,
/// which reserves 64 MB of what `ulimit -v` allows.
fn start_sleeper() -> bool {
    OWNER.store(std::process::id() as i32, SeqCst);
    // SAFETY: each structure is valid as zeros, and is set up by the first call that is given it.
    unsafe {
        let (mut attributes, mut thread, mut all, mut blocked) = std::mem::zeroed();
        libc::sem_init(WAKE_UP.pointer(), 0, 0);
        libc::pthread_attr_init(&mut attributes);
        libc::pthread_attr_setstacksize(&mut attributes, STACK_BYTES);
        // The new thread inherits this mask, and so never takes a signal that C code is waiting for.
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut blocked);
        // The small stack is refused if C code has more thread-local data than fits in it.
        let is_started = [&raw const attributes, null()]
            .into_iter()
            .any(|attributes| libc::pthread_create(&mut thread, attributes, sleep_until_stopped, null_mut()) == 0);
        libc::pthread_sigmask(libc::SIG_SETMASK, &blocked, null_mut());
        libc::pthread_attr_destroy(&mut attributes);
        is_started
    }
}

extern "C" fn sleep_until_stopped(_: *mut c_void) -> *mut c_void {
    // SAFETY: the semaphore is set up before this thread starts.
    while unsafe { libc::sem_wait(WAKE_UP.pointer()) } != 0 {}
    carry_out_duties();
    end_by(STOPPED_BY.load(SeqCst))
}

/// Stops the program as a signal would, whatever its threads are doing, but ends with some last words and a status.
pub fn abandon(status: c_int, last_words: impl FnOnce()) -> ! {
    carry_out_duties();
    last_words();
    // SAFETY: this touches no memory.
    unsafe { libc::_exit(status) }
}

fn carry_out_duties() {
    let actions = DUTIES.wait().seize();
    for (stage, patience) in PATIENCE {
        let actions = Vec::from_iter(actions.iter().filter(|(of, _)| *of == stage).map(|(_, action)| action.clone()));
        // Files may be many, and share one thread. Each pipe has its own, since it may be full.
        let shares = actions.chunks(if stage == Stage::Files { usize::MAX } else { 1 });
        carry_out(shares, patience, stage == Stage::Files);
    }
}

/// Gives each share of actions a thread, and waits for them, but no longer than `patience`.
fn carry_out<'a>(shares: impl Iterator<Item = &'a [Action]>, patience: Duration, is_sure_to_end: bool) {
    let run = |share: &[Action]| share.iter().for_each(|action| action());
    // Nothing is sent. The channel closes when the last thread drops its end.
    let (working, all_done) = mpsc::channel::<()>();
    for share in shares {
        let (own, working) = (share.to_vec(), working.clone());
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(move || {
            run(&own);
            drop(working);
        });
        if thread.is_err() && is_sure_to_end {
            run(share);
        }
    }
    drop(working);
    _ = all_done.recv_timeout(patience);
}

/// Ends the process as the signal would have without a handler. A handler may call this.
fn end_by(signal: c_int) -> ! {
    // SAFETY: zeros are an empty set, and none of the calls touches other memory.
    unsafe {
        let mut set = std::mem::zeroed();
        libc::sigaddset(&mut set, signal);
        libc::signal(signal, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &set, null_mut());
        libc::raise(signal);
        // The first process of a container survives that. It gets the status that a shell would show.
        libc::_exit(128 + signal)
    }
}
