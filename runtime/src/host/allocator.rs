//! The allocator of the process, and what happens when `malloc` has no more to give.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::null_mut;
use std::sync::Once;
use std::time::Duration;

use super::signals;
use crate::heap;

const TRIES: u32 = 100;
const BETWEEN_TRIES: Duration = Duration::from_millis(2);

/// When `malloc` has no more to give, Rust would abort. This ends the process with an error instead, unless the caller
/// has said that it can report the failure itself, as all do whose request may be large.
struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: each method is the system's own, except that it may end the process.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        checked(|| unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        checked(|| unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        checked(|| unsafe { System.realloc(memory, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[inline]
fn checked(allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let memory = allocate();
    if memory.is_null() && !heap::is_fallible() { insist(&allocate) } else { memory }
}

/// One try is not enough. Another thread may be halfway through giving up the reserve, or may take it back at once.
#[cold]
fn insist(allocate: &dyn Fn() -> *mut u8) -> *mut u8 {
    for _ in 0..TRIES {
        heap::reserve::spend();
        let memory = allocate();
        if !memory.is_null() {
            return memory;
        }
        std::thread::sleep(BETWEEN_TRIES);
    }
    end_program();
    null_mut()
}

/// This allocates nothing, and takes none of the runtime's locks, since this thread may hold any of them.
#[cold]
fn end_program() {
    const MESSAGE: &str = "error: out of memory: the system gives this program no more\n";
    static ENDING: Once = Once::new();
    // A stop keeps the streams locked, so they could not be flushed here.
    signals::cut_short_a_stop();
    ENDING.call_once(|| {
        // SAFETY: a null stream means all of them, and the message has that length.
        unsafe {
            libc::fflush(null_mut());
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    });
}
