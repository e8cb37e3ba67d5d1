//! What the scheduler needs from the program that uses it.

use crate::identity::ThreadId;

/// The program that uses a pool. Any thread of the pool may call these methods.
pub trait Host: Send + Sync {
    /// Runs the body of a new helper thread; `current_thread()` is already its id. It may decline by not calling it.
    fn run_thread(&self, body: &mut dyn FnMut());

    /// Makes a thread ask [`is_cancelled`](crate::is_cancelled) soon. The thread may never have been started.
    fn interrupt(&self, thread: ThreadId);

    /// Runs `wait`, in which the owner of an offer waits for its helpers to leave.
    fn block(&self, wait: &mut dyn FnMut());
}
