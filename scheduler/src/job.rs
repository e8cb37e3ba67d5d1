//! Offers of work. A job lives on its owner's stack, and is listed on the owner's desk while helpers may enter it.

use std::cell::{Cell, RefCell};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;
use parking_lot::Mutex;

use crate::pool::{self, ThreadId, current_thread};
use crate::wait::Patience;

const ASK_AGAIN_AFTER: Duration = Duration::from_micros(200);

/// Why a helper left a job.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shift {
    /// Nothing is left to hand out.
    Finished,
    /// There may be work later.
    Later,
}

struct Job<'a> {
    help: &'a (dyn Fn() -> Shift + Sync),
    /// When helpers may next enter, or `None` once there is nothing for them.
    opens_at: Mutex<Option<Instant>>,
    helpers: AtomicUsize,
    cancelled: AtomicBool,
}

/// A job whose owner does not return while it is listed or has a helper.
#[derive(Clone, Copy)]
struct Listed(*const Job<'static>);

// SAFETY: every field of `Job` is `Sync`.
unsafe impl Send for Listed {}

#[derive(Default)]
struct Desk {
    /// Outermost first.
    jobs: Mutex<Vec<Listed>>,
}

static DESKS: OnceLock<Vec<CachePadded<Desk>>> = OnceLock::new();

thread_local! {
    static OPEN_OFFERS: Cell<usize> = const { Cell::new(0) };
    /// The jobs of others that this thread is inside.
    static ENTERED: RefCell<Vec<Listed>> = const { RefCell::new(Vec::new()) };
}

pub(crate) fn make_desks(count: usize) {
    DESKS.get_or_init(|| (0..count).map(|_| CachePadded::default()).collect());
}

fn desks() -> &'static [CachePadded<Desk>] {
    DESKS.get().map_or(&[], Vec::as_slice)
}

/// Runs `own`, during which idle threads may run `help`, though none before `delay` has passed: that keeps them out
/// of work that turns out to be small. Then cancels the helpers and waits until they have left.
pub fn offer<R>(delay: Duration, help: &(dyn Fn() -> Shift + Sync), own: impl FnOnce() -> R) -> R {
    let Some(pool) = pool::shared() else { return own() };
    let opens_at = Mutex::new(Some(Instant::now() + delay));
    let job = Job { help, opens_at, helpers: AtomicUsize::new(0), cancelled: AtomicBool::new(false) };
    let desk = &desks()[current_thread()];
    desk.jobs.lock().push(Listed(std::ptr::from_ref(&job).cast()));
    OPEN_OFFERS.set(OPEN_OFFERS.get() + 1);
    let _withdraw = Withdrawal { job: &job, desk, host: &pool.host };
    pool.recruit();
    own()
}

/// Ends an offer, even if its owner panics.
struct Withdrawal<'a> {
    job: &'a Job<'a>,
    desk: &'a Desk,
    host: &'a pool::Host,
}

impl Drop for Withdrawal<'_> {
    fn drop(&mut self) {
        self.desk.jobs.lock().pop();
        OPEN_OFFERS.set(OPEN_OFFERS.get() - 1);
        let helpers = &self.job.helpers;
        if helpers.load(SeqCst) > 0 {
            self.job.cancelled.store(true, SeqCst);
            (0..desks().len()).for_each(self.host.interrupt);
            (self.host.block)(&mut || Patience::until(|| helpers.load(SeqCst) == 0));
        }
    }
}

/// Cancels the helpers of every offer that this thread has open. What is left of those jobs it does alone.
pub fn dismiss_helpers() {
    let Some(pool) = pool::shared() else { return };
    for listed in desks()[current_thread()].jobs.lock().iter() {
        // SAFETY: the job is listed, as the desk is locked.
        let job = unsafe { &*listed.0 };
        *job.opens_at.lock() = None;
        job.cancelled.store(true, SeqCst);
    }
    (0..desks().len()).for_each(pool.host.interrupt);
}

/// How many offers this thread has open.
#[inline]
pub fn open_offers() -> usize {
    OPEN_OFFERS.get()
}

/// Whether the owner of some job that this thread is helping with has no more use for its help.
pub fn is_cancelled() -> bool {
    // SAFETY: this thread is counted among the helpers of each job it has entered.
    ENTERED.with_borrow(|entered| entered.iter().any(|job| unsafe { &*job.0 }.cancelled.load(SeqCst)))
}

/// Helps with one of `owner`'s jobs, leaving out its `outer` oldest, provided that `still_wanted` holds once the job
/// can no longer end unnoticed. Says whether there was such a job.
pub fn help_thread(owner: ThreadId, outer: usize, still_wanted: impl FnOnce() -> bool) -> bool {
    let Ok(job) = enter(&desks()[owner], outer) else { return false };
    work(job, still_wanted());
    true
}

pub(crate) enum Search {
    Helped,
    NotYet,
    Nothing,
}

pub(crate) fn help_anyone(on_entry: impl FnOnce()) -> Search {
    let mut found = Search::Nothing;
    for desk in desks() {
        match enter(desk, 0) {
            Ok(job) => {
                on_entry();
                work(job, true);
                return Search::Helped;
            }
            Err(Search::NotYet) => found = Search::NotYet,
            Err(_) => {}
        }
    }
    found
}

pub(crate) fn any_on_offer() -> bool {
    // SAFETY: the jobs are listed, as the desk is locked.
    desks().iter().any(|desk| in_sight(&desk.jobs.lock()).any(|job| unsafe { &*job.0 }.opens_at.lock().is_some()))
}

/// A deep recursion may have a job at every level, so only those near either end are looked at.
fn in_sight(jobs: &[Listed]) -> impl Iterator<Item = &Listed> {
    const SEEN: usize = 32;
    let (outermost, rest) = jobs.split_at(jobs.len().min(SEEN));
    outermost.iter().chain(&rest[rest.len().saturating_sub(SEEN)..])
}

/// Becomes a helper of the outermost open job: that is where the largest pieces of work are.
fn enter(desk: &Desk, outer: usize) -> Result<Listed, Search> {
    let mut found = Search::Nothing;
    let jobs = desk.jobs.lock();
    for &listed in in_sight(jobs.get(outer..).unwrap_or_default()) {
        // SAFETY: the job is listed, as the desk is locked.
        let job = unsafe { &*listed.0 };
        match *job.opens_at.lock() {
            Some(time) if time <= Instant::now() => {
                job.helpers.fetch_add(1, SeqCst);
                return Ok(listed);
            }
            Some(_) => found = Search::NotYet,
            None => {}
        }
    }
    Err(found)
}

fn work(listed: Listed, is_wanted: bool) {
    // SAFETY: `enter` counted this thread as a helper, and the job is not touched once that is undone.
    let job = unsafe { &*listed.0 };
    if is_wanted {
        ENTERED.with_borrow_mut(|entered| entered.push(listed));
        let shift = if job.cancelled.load(SeqCst) { Shift::Finished } else { (job.help)() };
        ENTERED.with_borrow_mut(Vec::pop);
        let mut opens_at = job.opens_at.lock();
        *opens_at = opens_at.filter(|_| shift == Shift::Later).map(|_| Instant::now() + ASK_AGAIN_AFTER);
    }
    job.helpers.fetch_sub(1, SeqCst);
}
