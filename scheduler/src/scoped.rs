//! Values that hold for the length of a call. Every thread-local variable of this crate is set this way, which is what
//! lets one pool run inside another.

use std::cell::Cell;
use std::ptr::NonNull;

/// Gives `cell` a value while `body` runs, and restores the old value afterwards, even if `body` panics.
pub(crate) fn with_value<T: Copy, R>(cell: &Cell<T>, value: T, body: impl FnOnce() -> R) -> R {
    struct Restore<'a, T: Copy>(&'a Cell<T>, T);

    impl<T: Copy> Drop for Restore<'_, T> {
        fn drop(&mut self) {
            self.0.set(self.1);
        }
    }

    let _restore = Restore(cell, cell.replace(value));
    body()
}

/// A slot through which a call lends a reference to the code that it runs. It has no destructor.
pub(crate) struct ScopedRef<T>(Cell<Option<NonNull<T>>>);

impl<T> ScopedRef<T> {
    pub const fn empty() -> Self {
        Self(Cell::new(None))
    }

    /// Makes `value` the one that [`read`](Self::read) finds while `body` runs.
    pub fn lend<R>(&self, value: &T, body: impl FnOnce() -> R) -> R {
        with_value(&self.0, Some(NonNull::from(value)), body)
    }

    /// Passes `body` the value of the innermost call of [`lend`](Self::lend), if one is running.
    #[inline]
    pub fn read<R>(&self, body: impl FnOnce(Option<&T>) -> R) -> R {
        // SAFETY: the slot is not `Sync`, so the pointer comes from a call of `lend` that encloses this call on the
        // same thread. That call borrows the value until it returns, and the reference cannot escape from `body`.
        body(self.0.get().map(|value| unsafe { value.as_ref() }))
    }
}
