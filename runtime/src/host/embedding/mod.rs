//! Lets another program, the *host*, call a program's functions many times. Python is one.
//!
//! The host loads the runtime as a shared library, so that it is the very code that executables have. This file is the
//! interface between the two, in C's layouts. The host installs no signal handler of the runtime's, and keeps its own
//! standard streams. Both sides must allocate with `malloc`.
//!
//! | File | Job |
//! |---|---|
//! | `parcel.rs` | Values as words, which is how they cross in both directions |
//! | `session.rs` | An instance that stays from one call to the next |
//! | `arguments.rs`, `result.rs` | From a parcel to the heap, and back |
//! | `console.rs` | What a call asks of its host while it runs |

mod arguments;
mod console;
mod parcel;
mod result;
mod session;

use std::cell::UnsafeCell;
use std::ffi::{CStr, c_int, c_void};

pub use parcel::{DEEPEST, Item, Items, NoRoom, Numbers, Parcel};
pub use session::Session;

use crate::abi::ProgramDef;

/// The symbol of the function that gives the [`Entries`].
pub const ENTRIES: &CStr = c"xt_embedding";

/// All that a host may call.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct Entries {
    /// Makes a session with this many threads, or for 0 as many as an executable would have. The program must stay
    /// loaded until the session is closed.
    pub open: unsafe extern "C" fn(&'static ProgramDef, threads: usize) -> *mut Session,
    /// Calls the program's `main` on the one value of a parcel. A session takes one call at a time, from any thread.
    /// The [`Numbers`] in the parcel must not change until the call returns.
    pub call: unsafe extern "C" fn(&Session, words: *const u64, count: usize, &Host) -> Reply,
    /// Has the call in progress ask [`Host::wants_stop`] soon. Any thread may do this at any time.
    pub nudge: extern "C" fn(&Session),
    pub close: unsafe extern "C" fn(*mut Session),
}

/// What a call may ask of its host. It does so only on the thread and the stack that made the call, and each function
/// is given `context`.
#[repr(C)]
pub struct Host<'a> {
    pub context: *const c_void,
    pub wants_stop: unsafe extern "C" fn(*const c_void) -> bool,
    /// Writes all the bytes to standard output or standard error, and says whether it could.
    pub write: unsafe extern "C" fn(*const c_void, descriptor: c_int, *const u8, usize) -> bool,
    /// Reads from standard input, as C's `read` does.
    pub read: unsafe extern "C" fn(*const c_void, *mut u8, usize) -> isize,
    /// Passes on to the system whatever output the host holds, as C code is about to print.
    pub flush: unsafe extern "C" fn(*const c_void),
    pub c_lock: &'a CLock,
}

/// Keeps C functions with effects to one call at a time, among all the sessions that share it.
#[repr(C)]
pub struct CLock(UnsafeCell<libc::pthread_mutex_t>);

// SAFETY: only the functions for mutexes touch it.
unsafe impl Sync for CLock {}

impl Default for CLock {
    fn default() -> Self {
        // A function may ask for a cell that calls another.
        Self(UnsafeCell::new(libc::PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP))
    }
}

impl CLock {
    fn hold(&self, work: &mut dyn FnMut()) {
        // SAFETY: the mutex is set up, and cannot move while it is borrowed.
        unsafe { libc::pthread_mutex_lock(self.0.get()) };
        work();
        // SAFETY: this thread has locked it.
        unsafe { libc::pthread_mutex_unlock(self.0.get()) };
    }
}

/// How a call has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(C)]
pub enum Ending {
    /// The reply holds the result.
    Returned,
    /// The reply holds the error's message, as a String. It has none if there was no memory for one.
    Failed,
    /// The host wanted a stop.
    Stopped,
}

/// The answer to a call. It is the host's to [open](Self::open).
#[repr(C)]
pub struct Reply {
    ending: Ending,
    words: *mut u64,
    count: usize,
    capacity: usize,
}

impl Reply {
    fn new(ending: Ending, parcel: Parcel) -> Self {
        let (words, count, capacity) = parcel.into_words().into_raw_parts();
        Self { ending, words, count, capacity }
    }

    /// The host must `free` the allocation of each of the [`Numbers`] in the parcel.
    pub fn open(self) -> (Ending, Vec<u64>) {
        // SAFETY: the parts are those of a vector, and both sides allocate with `malloc`.
        (self.ending, unsafe { Vec::from_raw_parts(self.words, self.count, self.capacity) })
    }
}

#[unsafe(no_mangle)]
extern "C" fn xt_embedding() -> Entries {
    Entries { open, call, nudge, close }
}

extern "C" fn open(program: &'static ProgramDef, threads: usize) -> *mut Session {
    Box::into_raw(Box::new(Session::new(program, Some(threads).filter(|&count| count > 0))))
}

/// # Safety
/// As [`Entries::call`] says.
unsafe extern "C" fn call(session: &Session, words: *const u64, count: usize, host: &Host) -> Reply {
    // SAFETY: the caller's promises are passed on.
    unsafe { session.call(std::slice::from_raw_parts(words, count), host) }
}

extern "C" fn nudge(session: &Session) {
    session.nudge();
}

/// # Safety
/// The session came from [`open`], and nothing else is using it.
unsafe extern "C" fn close(session: *mut Session) {
    // SAFETY: the caller has promised this.
    drop(unsafe { Box::from_raw(session) });
}
