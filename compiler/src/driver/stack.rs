//! The stack that the compiler runs on.

use std::thread;

use crate::diagnostic::{Diagnostic, reason};

/// The compiler's stack, in mebibytes: room for every pass to recurse through the deepest expression allowed. Only the
/// pages that are touched cost memory; the smaller sizes are for a process that is short of address space.
const STACK_SIZES: [usize; 3] = [1024, 256, 32];

pub fn on_large_stack<T: Send>(work: &(dyn Fn() -> T + Sync)) -> Result<T, Diagnostic> {
    thread::scope(|scope| {
        let spawn = |size: usize| thread::Builder::new().stack_size(size << 20).spawn_scoped(scope, work);
        let [first, others @ ..] = STACK_SIZES;
        let thread = others.into_iter().fold(spawn(first), |thread, size| thread.or_else(|_| spawn(size)));
        let thread = thread.map_err(|error| Diagnostic::error(format!("cannot start a thread: {}", reason(&error))))?;
        Ok(thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    })
}
