//! What each thread is doing, and how much it has done. Only the thread itself writes there.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicUsize};

use extend_scheduler::{MAX_THREADS, ThreadId};

use crate::start::program;

static DESKS: [OnceLock<Box<Desk>>; MAX_THREADS] = [const { OnceLock::new() }; MAX_THREADS];

#[repr(align(128))]
pub struct Desk {
    /// The site of a kernel or a formula, or after all the sites a [`Chore`].
    pub doing: AtomicUsize,
    /// Operations that kernels have begun.
    pub work: AtomicI64,
    /// For a profile, the cells computed at each site.
    pub cells: OnceLock<Box<[AtomicI64]>>,
}

/// Work that belongs to no kernel or formula.
#[derive(Clone, Copy)]
pub enum Chore {
    Other,
    Tiles,
    Collecting,
}

impl Chore {
    pub(super) const ALL: [Self; 3] = [Self::Other, Self::Tiles, Self::Collecting];

    pub(super) fn index(self) -> usize {
        program().sites.len() + self as usize
    }
}

pub fn own() -> &'static Desk {
    let new = || Box::new(Desk { doing: Chore::Other.index().into(), work: 0.into(), cells: OnceLock::new() });
    DESKS[extend_scheduler::current_thread()].get_or_init(new)
}

pub fn of(thread: ThreadId) -> Option<&'static Desk> {
    DESKS[thread].get().map(Box::as_ref)
}

pub fn all() -> impl Iterator<Item = &'static Desk> {
    (0..extend_scheduler::pool_size()).filter_map(of)
}

/// Adds to a count on this thread's own desk.
pub fn add(count: &AtomicI64, more: i64) {
    count.store(count.load(Relaxed).wrapping_add(more), Relaxed);
}

/// Lasts while this thread does something. It holds what the thread was doing before.
pub struct Activity(usize);

impl Activity {
    #[inline(never)]
    pub(super) fn at(index: usize) -> Self {
        let doing = &own().doing;
        let outer = doing.load(Relaxed);
        doing.store(index, Relaxed);
        Self(outer)
    }
}

impl Drop for Activity {
    #[inline(never)]
    fn drop(&mut self) {
        own().doing.store(self.0, Relaxed);
    }
}
