//! What happens when `malloc` has no more to give. Rust would abort; here the program ends with an error.
//!
//! Whatever may be large is allocated [`fallibly`], so that the error can name its place. This is for all the rest.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Once;

thread_local! {
    static IS_FALLIBLE: Cell<bool> = const { Cell::new(false) };
}

/// Runs an allocation that reports its own failure, such as `try_reserve`.
#[inline]
pub fn fallibly<R>(allocate: impl FnOnce() -> R) -> R {
    let outer = IS_FALLIBLE.replace(true);
    let result = allocate();
    IS_FALLIBLE.set(outer);
    result
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: each method is the system's own, except that it may end the process.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        checked(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        checked(unsafe { System.realloc(memory, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(memory, layout) }
    }
}

#[inline]
fn checked(memory: *mut u8) -> *mut u8 {
    if memory.is_null() && !IS_FALLIBLE.get() {
        end_program();
    }
    memory
}

/// Allocates nothing, and takes none of the runtime's locks, since this thread may hold any of them.
#[cold]
fn end_program() {
    const MESSAGE: &str = "error: out of memory: the system gives this program no more\n";
    static ENDING: Once = Once::new();
    ENDING.call_once(|| {
        // SAFETY: a null stream means all of them, and the message has that length.
        unsafe {
            libc::fflush(std::ptr::null_mut());
            libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len());
            libc::_exit(1);
        }
    });
}
