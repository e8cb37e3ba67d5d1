//! Helpers that are always awake, in place of the scheduler's pool.

use crate::host::Host;
use crate::identity::{ThreadId, with_identity};
use crate::job::Offers;
use real_std::sync::Arc;
use real_std::sync::atomic::{AtomicBool, Ordering::SeqCst};

pub const MAX_THREADS: usize = 3;

struct ModelHost;

impl Host for ModelHost {
    fn run_thread(&self, body: &mut dyn FnMut()) {
        body();
    }

    /// Every poll of the model asks whether it is cancelled, so no thread needs an interrupt.
    fn interrupt(&self, _: ThreadId) {}

    fn block(&self, wait: &mut dyn FnMut()) {
        wait();
    }
}

/// Runs `lead` as thread 0, while others take whatever work is offered.
pub fn with_helpers<R>(lead: impl FnOnce() -> R) -> R {
    let offers = Arc::new(Offers::new(MAX_THREADS, Arc::new(ModelHost)));
    let is_over = AtomicBool::new(false);
    let help = |id| {
        as_thread(&offers, id, || {
            while !is_over.load(SeqCst) {
                offers.help_anyone(|| ());
            }
        });
    };
    shuttle::thread::scope(|scope| {
        for id in 1..MAX_THREADS {
            scope.spawn(move || help(id));
        }
        let result = as_thread(&offers, 0, lead);
        is_over.store(true, SeqCst);
        result
    })
}

/// Runs `body` as thread `id`. The helpers never sleep, so an offer has none to recruit.
fn as_thread<R>(offers: &Arc<Offers>, id: ThreadId, body: impl FnOnce() -> R) -> R {
    with_identity(id, MAX_THREADS, || offers.as_member(|| (), body))
}
