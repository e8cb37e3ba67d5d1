//! What a call asks of its host while it runs: whether to stop, and to carry its standard streams.
//!
//! The library is given streams of C's that lead to the host, and hold back no output. C functions still print to the
//! real `stdout`, so each side is flushed before the other writes.

use std::cell::{Cell, OnceCell};
use std::ffi::{c_char, c_int, c_void};
use std::ptr::{NonNull, null, null_mut};

use super::Host;
use crate::eval::{Embedder, Worker};
use crate::host::foreign;

/// The functions behind a stream that leads to no descriptor.
#[repr(C)]
struct CookieFunctions {
    read: unsafe extern "C" fn(&Cookie, *mut u8, usize) -> isize,
    write: unsafe extern "C" fn(&Cookie, *const u8, usize) -> isize,
    seek: *const c_void,
    close: unsafe extern "C" fn(*mut Cookie) -> c_int,
}

struct Cookie {
    console: *const Console,
    descriptor: c_int,
}

unsafe extern "C" {
    fn fopencookie(cookie: *mut c_void, mode: *const c_char, functions: CookieFunctions) -> *mut libc::FILE;
}

/// Only the leader uses a console, and it must not move once it has.
#[derive(Default)]
pub struct Console {
    /// The host of the call in progress.
    host: Cell<Option<NonNull<Host<'static>>>>,
    streams: OnceCell<[NonNull<libc::FILE>; 3]>,
    /// Whether C has had the last turn to print, so that it may hold output and the host holds none.
    is_turn_of_c: Cell<bool>,
}

impl Console {
    /// Runs a call for a host. The error is that of output which C code has left.
    pub fn serve<R>(&self, host: &Host, call: impl FnOnce() -> R) -> (R, Result<(), String>) {
        self.host.set(Some(NonNull::from(host).cast()));
        // SAFETY: the stream is open. The input that had ended may not be this host's.
        self.streams.get().inspect(|[input, ..]| unsafe { libc::clearerr(input.as_ptr()) });
        let result = call();
        self.host.set(None);
        (result, self.end_turn_of_c())
    }

    fn begin_turn_of_c(&self) {
        if !self.is_turn_of_c.replace(true) {
            // SAFETY: the host's function is given its own context.
            self.ask(|host| unsafe { (host.flush)(host.context) });
        }
    }

    fn end_turn_of_c(&self) -> Result<(), String> {
        if self.is_turn_of_c.replace(false) { foreign::finish() } else { Ok(()) }
    }

    fn host(&self) -> Option<&Host<'_>> {
        // SAFETY: the pointer is set only while `serve` borrows the host.
        self.host.get().map(|host| unsafe { host.as_ref() })
    }

    /// A host may well check that it is on its own stack, as Python does.
    fn ask<R>(&self, question: impl FnOnce(&Host) -> R) -> Option<R> {
        let host = self.host()?;
        Some(Worker::with_current(|leader| leader.on_outer_stack(|| question(host))))
    }

    fn open(&self, descriptor: c_int) -> NonNull<libc::FILE> {
        let cookie = Box::into_raw(Box::new(Cookie { console: self, descriptor }));
        let mode = if descriptor == libc::STDIN_FILENO { c"r" } else { c"w" };
        // SAFETY: the stream owns the cookie, and is closed before the console goes.
        let stream =
            unsafe { fopencookie(cookie.cast(), mode.as_ptr(), CookieFunctions { read, write, seek: null(), close }) };
        let stream = NonNull::new(stream).expect("there is memory for a stream");
        if descriptor != libc::STDIN_FILENO {
            // SAFETY: the stream is open.
            unsafe { libc::setvbuf(stream.as_ptr(), null_mut(), libc::_IONBF, 0) };
        }
        stream
    }
}

impl Embedder for Console {
    fn wants_stop(&self) -> bool {
        // SAFETY: the host's function is given its own context.
        self.ask(|host| unsafe { (host.wants_stop)(host.context) }) == Some(true)
    }

    fn streams(&self) -> [NonNull<libc::FILE>; 3] {
        *self.streams.get_or_init(|| [0, 1, 2].map(|descriptor| self.open(descriptor)))
    }

    fn call_c(&self, invoke: &mut dyn FnMut()) {
        self.begin_turn_of_c();
        self.host().expect("only a call leads to C").c_lock.hold(invoke);
        // A cell that the function has asked for may have printed, which ended the turn.
        self.begin_turn_of_c();
    }
}

impl Drop for Console {
    fn drop(&mut self) {
        for stream in self.streams.take().into_iter().flatten() {
            // SAFETY: the stream is open, and the instance that used it is gone.
            unsafe { libc::fclose(stream.as_ptr()) };
        }
    }
}

/// # Safety
/// The cookie's console is alive, and there is room for that many bytes.
unsafe extern "C" fn read(cookie: &Cookie, bytes: *mut u8, most: usize) -> isize {
    // SAFETY: the caller has promised both.
    let count = unsafe { (*cookie.console).ask(|host| (host.read)(host.context, bytes, most)) };
    count.filter(|&count| count >= 0).unwrap_or_else(|| refuse(-1))
}

/// # Safety
/// The cookie's console is alive, and there are that many bytes.
unsafe extern "C" fn write(cookie: &Cookie, bytes: *const u8, count: usize) -> isize {
    // SAFETY: the caller has promised both.
    let is_written = unsafe {
        let console = &*cookie.console;
        console.end_turn_of_c().is_ok()
            && console.ask(|host| (host.write)(host.context, cookie.descriptor, bytes, count)) == Some(true)
    };
    if is_written { count as isize } else { refuse(0) }
}

/// # Safety
/// The cookie is in a box, and is not used again.
unsafe extern "C" fn close(cookie: *mut Cookie) -> c_int {
    // SAFETY: the caller has promised this.
    drop(unsafe { Box::from_raw(cookie) });
    0
}

/// Gives a stream's function its way of failing, with a cause that nobody takes for a reason to try again.
fn refuse(failure: isize) -> isize {
    // SAFETY: the place is this thread's own.
    unsafe { *libc::__errno_location() = libc::EIO };
    failure
}
