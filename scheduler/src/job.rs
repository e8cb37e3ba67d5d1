//! Offers of work. A job lives on its owner's stack, and is in the owner's job list while helpers may enter it.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

use crossbeam::utils::CachePadded;
use parking_lot::Mutex;

use crate::host::Host;
use crate::identity::{ThreadId, current_thread, threads};
use crate::scoped::{ScopedRef, with_value};
use crate::wait::Patience;

/// A job that had nothing for a helper stays closed for this long.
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

/// The jobs that one thread has on offer, outermost first.
type JobList = Mutex<Vec<Listed>>;

/// The job lists of one pool, one for each thread.
pub(crate) struct Offers {
    lists: Box<[CachePadded<JobList>]>,
    host: Arc<dyn Host>,
}

/// What one thread needs to make and take the offers of its pool.
struct Member {
    offers: Arc<Offers>,
    /// Asks the pool to have a helper look for work.
    recruit: Box<dyn Fn()>,
    /// The jobs of others that this thread is inside.
    entered: RefCell<Vec<Listed>>,
}

thread_local! {
    static MEMBER: ScopedRef<Member> = const { ScopedRef::empty() };
    /// The length of this thread's job list. It is kept apart so that reading it is a single load.
    static OPEN_OFFERS: Cell<usize> = const { Cell::new(0) };
}

/// What a helper found when it looked for a job.
pub(crate) enum Search {
    Helped,
    /// Some job will open later.
    NotYet,
    Nothing,
}

impl Offers {
    pub fn new(size: usize, host: Arc<dyn Host>) -> Self {
        Self { lists: (0..size).map(|_| CachePadded::default()).collect(), host }
    }

    /// Runs `body` as a thread that has no offer open and is inside no job. Each offer that it makes is listed here,
    /// and calls `recruit`.
    pub fn as_member<R>(self: &Arc<Self>, recruit: impl Fn() + 'static, body: impl FnOnce() -> R) -> R {
        let member = Member { offers: Arc::clone(self), recruit: Box::new(recruit), entered: RefCell::default() };
        MEMBER.with(|slot| slot.lend(&member, || OPEN_OFFERS.with(|count| with_value(count, 0, body))))
    }

    /// Helps with the first open job of any thread, and calls `on_entry` before it begins.
    pub fn help_anyone(&self, on_entry: impl FnOnce()) -> Search {
        let mut found = Search::Nothing;
        for list in &self.lists {
            match enter(list, 0) {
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

    /// Whether some job is open to helpers, or will be.
    pub fn any_on_offer(&self) -> bool {
        // SAFETY: each job stays listed while its list is locked.
        self.lists.iter().any(|list| in_sight(&list.lock()).any(|job| unsafe { &*job.0 }.opens_at.lock().is_some()))
    }

    fn interrupt_all(&self) {
        (0..self.lists.len()).for_each(|thread| self.host.interrupt(thread));
    }
}

/// Passes `body` this thread's membership of its pool, or `None` if it has no thread to share work with.
#[inline]
fn with_member<R>(body: impl FnOnce(Option<&Member>) -> R) -> R {
    MEMBER.with(|slot| slot.read(|member| body(member.filter(|_| threads() > 1))))
}

/// Runs `own`, during which idle threads may run `help`, though none before `delay` has passed: that keeps them out
/// of work that turns out to be small. Then cancels the helpers and waits until they have left.
pub fn offer<R>(delay: Duration, help: &(dyn Fn() -> Shift + Sync), own: impl FnOnce() -> R) -> R {
    with_member(|member| {
        let Some(Member { offers, recruit, .. }) = member else { return own() };
        let opens_at = Mutex::new(Some(Instant::now() + delay));
        let job = Job { help, opens_at, helpers: AtomicUsize::new(0), cancelled: AtomicBool::new(false) };
        let list = &offers.lists[current_thread()];
        list.lock().push(Listed(std::ptr::from_ref(&job).cast()));
        OPEN_OFFERS.set(OPEN_OFFERS.get() + 1);
        let _withdraw = Withdrawal { job: &job, list, offers };
        recruit();
        own()
    })
}

/// Ends an offer, even if its owner panics.
struct Withdrawal<'a> {
    job: &'a Job<'a>,
    list: &'a JobList,
    offers: &'a Offers,
}

impl Drop for Withdrawal<'_> {
    fn drop(&mut self) {
        self.list.lock().pop();
        OPEN_OFFERS.set(OPEN_OFFERS.get() - 1);
        let helpers = &self.job.helpers;
        if helpers.load(SeqCst) > 0 {
            self.job.cancelled.store(true, SeqCst);
            self.offers.interrupt_all();
            self.offers.host.block(&mut || Patience::until(|| helpers.load(SeqCst) == 0));
        }
    }
}

/// Cancels the helpers of every offer that this thread has open. What is left of those jobs it does alone.
pub fn dismiss_helpers() {
    with_member(|member| {
        let Some(Member { offers, .. }) = member else { return };
        for listed in offers.lists[current_thread()].lock().iter() {
            // SAFETY: the job stays listed while its list is locked.
            let job = unsafe { &*listed.0 };
            *job.opens_at.lock() = None;
            job.cancelled.store(true, SeqCst);
        }
        offers.interrupt_all();
    });
}

/// How many offers this thread has open.
#[inline]
pub fn open_offers() -> usize {
    OPEN_OFFERS.get()
}

/// Whether the owner of some job that this thread is helping with has no more use for its help.
pub fn is_cancelled() -> bool {
    // SAFETY: this thread is counted among the helpers of each job it has entered.
    let is_cancelled = |job: &Listed| unsafe { &*job.0 }.cancelled.load(SeqCst);
    with_member(|member| member.is_some_and(|member| member.entered.borrow().iter().any(is_cancelled)))
}

/// Helps with one of `owner`'s jobs, leaving out its `outer` oldest, provided that `still_wanted` holds once the job
/// can no longer end unnoticed. Says whether there was such a job.
pub fn help_thread(owner: ThreadId, outer: usize, still_wanted: impl FnOnce() -> bool) -> bool {
    let Some(job) = with_member(|member| enter(&member?.offers.lists[owner], outer).ok()) else { return false };
    work(job, still_wanted());
    true
}

/// A deep recursion may have a job at every level, so only those near either end are looked at.
fn in_sight(jobs: &[Listed]) -> impl Iterator<Item = &Listed> {
    const SEEN: usize = 32;
    let (outermost, rest) = jobs.split_at(jobs.len().min(SEEN));
    outermost.iter().chain(&rest[rest.len().saturating_sub(SEEN)..])
}

/// Becomes a helper of the outermost open job: that is where the largest pieces of work are.
fn enter(list: &JobList, outer: usize) -> Result<Listed, Search> {
    let mut found = Search::Nothing;
    let jobs = list.lock();
    for &listed in in_sight(jobs.get(outer..).unwrap_or_default()) {
        // SAFETY: the job stays listed while its list is locked.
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

/// Helps with a job that this thread has entered, if it `is_wanted`, and then leaves the job.
fn work(listed: Listed, is_wanted: bool) {
    // SAFETY: `enter` counted this thread as a helper, and the job is not touched once that is undone.
    let job = unsafe { &*listed.0 };
    if is_wanted {
        let shift = with_member(|member| {
            let entered = &member.expect("only a thread of a shared pool enters a job").entered;
            entered.borrow_mut().push(listed);
            let shift = if job.cancelled.load(SeqCst) { Shift::Finished } else { (job.help)() };
            entered.borrow_mut().pop();
            shift
        });
        let mut opens_at = job.opens_at.lock();
        *opens_at = opens_at.filter(|_| shift == Shift::Later).map(|_| Instant::now() + ASK_AGAIN_AFTER);
    }
    job.helpers.fetch_sub(1, SeqCst);
}
