//! Lets the user watch a run: a profile after it, and a progress line during it.
//!
//! Each thread notes on its [desk](desk::Desk) what it is doing, and a thread of the watcher's own looks now and then.
//! When nobody watches, a tile, a plan or a new range pays for one branch, and a cell for nothing.

mod desk;
mod profile;
mod progress;
mod summary;
pub mod terminal;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

pub(crate) use desk::{Activity, Chore};
pub(crate) use profile::{Setback, instrumented, is_profiling, note};
pub(crate) use progress::Task;

use crate::abi::KernelDef;

static IS_ON: AtomicBool = AtomicBool::new(false);

/// Whether there is a profile or a progress line.
#[inline]
pub(crate) fn is_on() -> bool {
    IS_ON.load(Relaxed)
}

/// To be called before the program runs, once the threads are configured.
pub(crate) fn start() {
    let switch = |name| std::env::var_os(name).filter(|value| !value.is_empty()).map(|value| value != "0");
    if switch("EXTEND_PROFILE") == Some(true) {
        IS_ON.store(true, Relaxed);
        profile::start();
    }
    if switch("EXTEND_PROGRESS") != Some(false) && terminal::is_suitable() {
        IS_ON.store(true, Relaxed);
        progress::start();
    }
}

/// To be called when the program has ended, and any error has been shown.
pub(crate) fn finish() {
    profile::finish();
}

/// Counts a kernel's cells, and its time until the result is dropped. `cells` gives their number and the cost of each.
#[inline]
pub(crate) fn kernel(kernel: &'static KernelDef, cells: impl FnOnce() -> (i64, i64)) -> Option<Activity> {
    is_on().then(|| begin_kernel(kernel, cells()))
}

#[inline(never)]
fn begin_kernel(kernel: &'static KernelDef, (cells, cost): (i64, i64)) -> Activity {
    desk::add(&desk::own().work, cells.saturating_mul(cost));
    profile::count_kernel(kernel, cells);
    Activity::at(kernel.site)
}

/// Counts the time until the result is dropped as the runtime's own.
#[inline]
pub(crate) fn chore(chore: Chore) -> Option<Activity> {
    is_on().then(|| Activity::at(chore.index()))
}

/// Without the thread there is less to see, but the program runs the same.
fn spawn(body: fn()) {
    _ = std::thread::Builder::new().stack_size(128 << 10).spawn(body);
}
