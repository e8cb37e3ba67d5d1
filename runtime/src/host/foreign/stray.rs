//! C code that calls back from outside any call, such as on a thread of its own.
//!
//! Nothing says which program such a call belongs to. So it is given a harmless value and noted for the whole process,
//! and the next program to return from C, or to end, reports it and clears the note.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::{CValue, HARMLESS};

static HAS_STRAYED: AtomicBool = AtomicBool::new(false);
/// C may write to a value that it is given. Rust never reads this one.
static mut GIVEN: CValue = HARMLESS;

/// Notes a stray call, and gives the value to return from it.
pub(super) fn note() -> *mut CValue {
    HAS_STRAYED.store(true, Relaxed);
    &raw mut GIVEN
}

/// The message for a stray call, if there has been one since the last check.
pub(super) fn check() -> Result<(), String> {
    if HAS_STRAYED.load(Relaxed) && HAS_STRAYED.swap(false, Relaxed) {
        return Err("C code used extend.h outside a call from Extend, or on a thread of its own".into());
    }
    Ok(())
}
