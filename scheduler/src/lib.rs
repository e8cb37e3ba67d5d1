//! Shares work between threads, knowing nothing of Extend's values.
//!
//! The thread that wants work done always does it itself, and merely [offers](offer) a share to others. So nothing
//! ever waits for a thread to *start* helping, and no result depends on whether one did. Helpers come from a rayon
//! pool, but no rayon job ever waits on another, so none is stolen by a thread that holds unfinished work.

mod activity;
mod job;
mod loops;
mod pool;
mod sum;
mod wait;

pub use activity::is_busy;
pub use job::{Shift, dismiss_helpers, help_thread, is_cancelled, offer, open_offers};
pub use loops::{Progress, for_each, for_each_with, lockstep};
pub use pool::{Host, MAX_THREADS, ThreadId, configure, current_thread, pool_size, threads};
pub use sum::{FAN_OUT, OrderedSum};
pub use wait::Patience;
