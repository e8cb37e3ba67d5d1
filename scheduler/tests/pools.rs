//! Pools are independent of each other, and leave no thread behind.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use extend_scheduler::{
    Host, MAX_THREADS, Patience, Pool, Shift, ThreadId, current_thread, dismiss_helpers, for_each, help_thread,
    is_cancelled, offer, open_offers, threads,
};
use parking_lot::Mutex;

/// A host that counts its threads, and declines those whose id is above `accepted`.
struct Counter {
    accepted: usize,
    started: AtomicUsize,
    ended: Arc<AtomicUsize>,
}

/// Counts a thread as ended when its thread-local variables are destroyed, which is the last thing that it does.
struct CountOnExit(Arc<AtomicUsize>);

impl Drop for CountOnExit {
    fn drop(&mut self) {
        // The delay makes a thread that nobody joins miss the count.
        std::thread::sleep(Duration::from_millis(5));
        self.0.fetch_add(1, SeqCst);
    }
}

thread_local! {
    static ON_EXIT: RefCell<Option<CountOnExit>> = const { RefCell::new(None) };
}

impl Host for Counter {
    fn run_thread(&self, body: &mut dyn FnMut()) {
        self.started.fetch_add(1, SeqCst);
        ON_EXIT.set(Some(CountOnExit(Arc::clone(&self.ended))));
        if (1..=self.accepted).contains(&current_thread()) {
            body();
        }
    }

    fn interrupt(&self, _: ThreadId) {}

    fn block(&self, wait: &mut dyn FnMut()) {
        wait();
    }
}

impl Counter {
    fn accepting(accepted: usize) -> Arc<Self> {
        Arc::new(Self { accepted, started: AtomicUsize::new(0), ended: Arc::default() })
    }

    fn started_and_ended(&self) -> (usize, usize) {
        (self.started.load(SeqCst), self.ended.load(SeqCst))
    }
}

fn pool(size: usize) -> Pool {
    Pool::new(size, size, Counter::accepting(size))
}

fn wait_until(is_over: impl Fn() -> bool) {
    let mut patience = Patience::default();
    while !is_over() {
        assert!(patience.waited() < Duration::from_secs(30), "the wait did not end");
        patience.pause();
    }
}

/// Runs `task` once on each of `count` threads of the current pool, all at the same time. Returns their ids in order.
fn on_threads(count: usize, task: impl Fn() + Sync) -> Vec<ThreadId> {
    let ids = Mutex::new(Vec::new());
    for_each(count, |_| {
        ids.lock().push(current_thread());
        wait_until(|| ids.lock().len() == count);
        task();
    });
    let mut ids = ids.into_inner();
    ids.sort_unstable();
    ids
}

fn assert_all_work(size: usize) {
    assert_eq!(on_threads(size, || assert_eq!(threads(), size)), Vec::from_iter(0..size));
}

fn thread_state() -> (ThreadId, usize, usize, bool) {
    (current_thread(), threads(), open_offers(), is_cancelled())
}

const ALONE: (ThreadId, usize, usize, bool) = (0, 1, 0, false);

#[test]
fn without_a_pool_the_owner_does_all_the_work() {
    assert_eq!(offer(Duration::ZERO, &|| unreachable!(), thread_state), ALONE);
    assert!(!help_thread(0, 0, || true));
    dismiss_helpers();
}

#[test]
fn two_pools_run_one_after_another() {
    for size in [3, 2] {
        pool(size).run(|| assert_all_work(size));
        assert_eq!(thread_state(), ALONE);
    }
}

#[test]
fn two_pools_run_at_once() {
    let all_threads = Barrier::new(2 + 3);
    let task = |size| {
        all_threads.wait();
        assert_eq!(threads(), size);
    };
    std::thread::scope(|scope| {
        for size in [2, 3] {
            scope
                .spawn(move || assert_eq!(pool(size).run(|| on_threads(size, || task(size))), Vec::from_iter(0..size)));
        }
    });
}

#[test]
fn a_pool_runs_inside_each_thread_of_another() {
    let nest = || {
        let outer = (current_thread(), threads(), open_offers());
        pool(3).run(|| {
            assert_eq!(thread_state(), (0, 3, 0, false));
            assert_all_work(3);
        });
        assert_eq!((current_thread(), threads(), open_offers()), outer);
    };
    pool(2).run(|| {
        assert_eq!(on_threads(2, nest), [0, 1]);
        assert_all_work(2);
    });
}

#[test]
fn an_inner_pool_does_not_see_the_cancellation_of_an_outer_job() {
    let has_entered = AtomicBool::new(false);
    let help = || {
        has_entered.store(true, SeqCst);
        wait_until(is_cancelled);
        assert_eq!(pool(1).run(thread_state), ALONE);
        assert!(is_cancelled());
        Shift::Finished
    };
    pool(2).run(|| offer(Duration::ZERO, &help, || wait_until(|| has_entered.load(SeqCst))));
}

#[test]
fn no_thread_starts_until_work_is_offered() {
    let host = Counter::accepting(3);
    Pool::new(4, 4, host.clone()).run(|| ());
    assert_eq!(host.started_and_ended(), (0, 0));
}

#[test]
fn every_thread_has_ended_when_run_returns_however_many_the_host_declines() {
    for accepted in 0..=3 {
        let host = Counter::accepting(accepted);
        let ids = Pool::new(4, 4, host.clone()).run(|| {
            for_each(100, |_| ());
            on_threads(accepted + 1, || ())
        });
        assert_eq!(ids, Vec::from_iter(0..=accepted));
        assert_eq!(host.started_and_ended(), (3, 3));
        assert_eq!(Arc::strong_count(&host), 1);
    }
}

#[test]
fn a_panic_stops_the_pool_and_restores_the_thread() {
    let host = Counter::accepting(2);
    let lead = || offer(Duration::ZERO, &|| Shift::Later, || panic!("on purpose"));
    assert!(catch_unwind(AssertUnwindSafe(|| Pool::new(3, 3, host.clone()).run(lead))).is_err());
    assert_eq!(host.started_and_ended(), (2, 2));
    assert_eq!(thread_state(), ALONE);
}

#[test]
fn activity_shows_the_threads_that_are_working() {
    let pool = pool(2);
    let activity = pool.activity();
    pool.run(|| {
        assert!(activity.is_busy(0) && !activity.is_busy(1));
        on_threads(2, || assert!(activity.is_busy(current_thread())));
    });
    assert!((0..MAX_THREADS).all(|thread| !activity.is_busy(thread)));
}
