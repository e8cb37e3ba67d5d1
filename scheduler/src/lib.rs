//! Shares work between threads, knowing nothing of Extend's values.
//!
//! The thread that wants work done always does it itself, and merely [offers](offer) a share to others. So nothing
//! ever waits for a thread to *start* helping, and no result depends on whether one did. Helpers come from a rayon
//! pool, but no rayon job ever waits on another, so none is stolen by a thread that holds unfinished work.
//!
//! The free functions act on the [`Pool`] that the current thread belongs to. Outside a pool, all work is done by its
//! owner.
//!
//! A module imports only from the rows below its own.
//!
//! | Module | Job |
//! |---|---|
//! | `sums` | A sum for each of many groups |
//! | `loops`, `sum` | Parallel loops; the one order of a sum |
//! | `pool` | The helper threads |
//! | `job` | Offers of work, and helping with them |
//! | `wait` | Waiting for another thread, or for work |
//! | `activity`, `host` | Which threads are working; what the scheduler needs from its user |
//! | `identity` | Which thread of which pool this is |
//! | `scoped`, `leaves` | Thread-local values that last for a scope; the lowest level of a sum, in vectors |

mod activity;
mod host;
mod identity;
mod job;
mod leaves;
mod loops;
mod pool;
mod scoped;
mod sum;
mod sums;
mod wait;

pub use activity::Activity;
pub use host::Host;
pub use identity::{ThreadId, current_thread, threads};
pub use job::{Shift, dismiss_helpers, help_thread, is_cancelled, offer, open_offers};
pub use leaves::{FAN_OUT, Term};
pub use loops::{Progress, for_each, for_each_near, for_each_with, lockstep};
pub use pool::{MAX_THREADS, Pool};
pub use sum::{OrderedSum, add_leaves};
pub use sums::OrderedSums;
pub use wait::Patience;
