//! The scheduler's own `job.rs` and three modules beneath it, unchanged, on threads whose every step shuttle orders.
//!
//! This crate poses as `std` and as `parking_lot`, to those files and to those that the tests include, so that their
//! atomics, locks and thread-local variables are the model's. Waiters poll, so a deadlock shows as an execution that
//! exceeds shuttle's limit on steps.

extern crate parking_lot as real_parking_lot;
extern crate self as parking_lot;
extern crate self as std;
extern crate std as real_std;

macro_rules! thread_local {
    ($($(#[$doc:meta])* static $name:ident: $kind:ty = $initial:expr;)*) => {$(
        static $name: $crate::primitives::Local<$kind> = {
            shuttle::thread_local!(static KEY: $kind = $initial);
            $crate::primitives::Local(&KEY)
        };
    )*};
}

#[path = "../../../scheduler/src/host.rs"]
mod host;
#[path = "../../../scheduler/src/identity.rs"]
mod identity;
#[path = "../../../scheduler/src/job.rs"]
#[allow(dead_code, reason = "the model's helpers never sleep")]
mod job;
mod pool;
mod primitives;
#[path = "../../../scheduler/src/scoped.rs"]
mod scoped;

pub use host::Host;
pub use identity::{ThreadId, current_thread, threads};
pub use job::{Shift, dismiss_helpers, help_thread, is_cancelled, offer, open_offers};
pub use pool::{MAX_THREADS, with_helpers};
pub use primitives::{Mutex, time, wait, wait::Patience};
pub use real_std::*;

pub mod sync {
    pub use real_std::sync::{Arc, LazyLock, Mutex, OnceLock};
    pub use shuttle::sync::atomic;
}
