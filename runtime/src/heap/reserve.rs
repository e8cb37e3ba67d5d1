//! Memory that is set aside in a process which must outlive a program that takes all the rest.
//!
//! A small allocation cannot report its failure, so it is given the reserve. The heap then refuses to grow until
//! the reserve can be had again, and so the program meets an error that it can report. An executable keeps no reserve.
//!
//! This takes no lock, as a fork may come at any time.

use std::ffi::c_void;
use std::ptr::{null_mut, without_provenance_mut};
use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::SeqCst;

/// Enough to report an error and to collect garbage. It is never touched.
const BYTES: usize = 8 << 20;
const SPENT: *mut c_void = without_provenance_mut(1);

/// Null, [`SPENT`] or a mapping. Once that is removed, any of `malloc`'s arenas can have its addresses.
static MAPPED: AtomicPtr<c_void> = AtomicPtr::new(null_mut());
/// This stands in where `malloc` has kept all the addresses that an earlier program took.
static ALLOCATED: AtomicPtr<c_void> = AtomicPtr::new(null_mut());

/// Sets the reserve aside. If there is no room for it, the process does without.
pub fn keep() {
    if is_memory(MAPPED.load(SeqCst)) || map() {
        return;
    }
    _ = MAPPED.compare_exchange(SPENT, null_mut(), SeqCst, SeqCst);
    if ALLOCATED.load(SeqCst).is_null() {
        // SAFETY: what another thread has put there meanwhile is null, or came from `malloc` too.
        unsafe { libc::free(ALLOCATED.swap(libc::malloc(BYTES), SeqCst)) };
    }
}

/// Gives up the reserve, if there is one.
pub fn spend() {
    let (mapped, allocated) = (MAPPED.swap(SPENT, SeqCst), ALLOCATED.swap(null_mut(), SeqCst));
    // SAFETY: each is freed as it was made, and is no longer the reserve.
    unsafe {
        if is_memory(mapped) {
            libc::munmap(mapped, BYTES);
        }
        libc::free(allocated);
    }
}

/// Whether the heap may ask the system for more.
pub(super) fn allows_growth() -> bool {
    MAPPED.load(SeqCst) != SPENT || map()
}

fn is_memory(state: *mut c_void) -> bool {
    state.addr() > SPENT.addr()
}

/// Says whether the reserve could be mapped.
fn map() -> bool {
    let (access, kind) = (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: the mapping is a new one, and is removed only if it has not become the reserve.
    unsafe {
        let new = libc::mmap(null_mut(), BYTES, access, kind, -1, 0);
        let is_mapped = new != libc::MAP_FAILED;
        if is_mapped && MAPPED.fetch_update(SeqCst, SeqCst, |old| (!is_memory(old)).then_some(new)).is_err() {
            libc::munmap(new, BYTES);
        }
        is_mapped
    }
}
