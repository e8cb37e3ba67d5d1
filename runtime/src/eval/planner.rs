//! The one way in which evaluation calls up to the policy, and what the policy keeps in each store and each worker.

use std::cell::RefCell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicPtr, AtomicU8, AtomicU16, AtomicU32};

use super::cell::Cell;
use super::failure::Outcome;
use super::links::Links;
use super::store::Store;
use super::worker::Worker;
use crate::abi::SiteId;
use crate::cost::{Budget, Work};
use crate::ranks::Name;
use crate::value::Value;

pub trait Planner: Sync {
    /// A variable has been given its dimensions and its store.
    fn declared(&self, worker: &Worker, store: &'static Store);

    /// A cell is wanted that has no value yet, and [`History::ask_at`] has come. Gives its value, or `UNKNOWN` to
    /// leave it to its thunk.
    fn missed(&self, worker: &Worker, store: &'static Store, row: i64, column: i64) -> Outcome<Value>;
}

/// What has been asked of a store so far. Threads may lose each other's updates, which costs only time.
#[derive(Default)]
pub struct History {
    /// Held by the thread that is planning for one of the cells, so that others wait rather than plan too.
    pub lock: Cell,
    /// How many cells kernels have computed, whether or not they were stored.
    pub computed: AtomicI64,
    /// How many cells have been asked for one at a time, which is to say missed.
    pub misses: AtomicU32,
    /// The count of misses from which the planner is told of them, or [`Self::NEVER`].
    pub ask_at: AtomicU32,
    /// The length of the longest chain of lazy ranges that the store was made from.
    pub depth: AtomicU32,
    /// How many cells readers have had to copy into another layout.
    pub copied: AtomicU32,
    /// A hash of the part of it that was last copied out of its pages.
    pub gathered: AtomicU32,
    /// How many plans for the store have lacked a capture.
    pub shortfalls: AtomicU8,
    /// Whether a plan for the store has run, and left most of what was wanted to the thunks.
    pub has_failed: AtomicBool,
    /// Whether the kernel has been through most of the store, lacking nothing, and could compute next to none of it.
    pub is_beyond_kernel: AtomicBool,
    /// Whether it was stored only in the hope of its being read again, and has not been yet.
    pub is_on_trust: AtomicBool,
    /// Whether it is a layer whose cells seem to be ranges.
    pub is_holder: AtomicBool,
    /// Whether it has been found to have no name yet.
    pub is_nameless: AtomicBool,
    /// The thread that declared it.
    pub declarer: AtomicU16,
    pub(super) links: AtomicPtr<Links>,
    /// What other ranks know it by.
    name: AtomicPtr<Name>,
}

impl History {
    pub const NEVER: u32 = u32::MAX;

    /// Counts a miss, and says whether to tell the planner of it.
    #[inline]
    pub(super) fn note_miss(&self) -> bool {
        // Counting for nothing would only make threads fight over the count.
        let ask_at = self.ask_at.load(Relaxed);
        ask_at != Self::NEVER && {
            let misses = self.misses.load(Relaxed);
            self.misses.store(misses.saturating_add(1), Relaxed);
            misses >= ask_at
        }
    }

    pub fn name(&self) -> Option<Name> {
        // SAFETY: the store keeps its name alive, and nobody changes a name.
        unsafe { self.name.load(Acquire).as_ref() }.copied()
    }

    pub fn set_name(&self, worker: &Worker, name: Name) -> Outcome<()> {
        worker.new_object(name).map(|name| self.name.store(std::ptr::from_ref(name).cast_mut(), Release))
    }

    pub fn depth(&self) -> i64 {
        self.depth.load(Relaxed).into()
    }

    pub fn set_depth(&self, depth: i64) {
        self.depth.store(depth.min(u32::MAX.into()) as u32, Relaxed);
    }
}

/// What the policy keeps for one thread.
#[derive(Default)]
pub struct Planning {
    pub budget: RefCell<Budget>,
    /// The budget for helping others. A thread that may not help does no work, so this goes by the leader's count.
    pub helping: RefCell<Budget>,
    /// The stores whose kernels may not be used, as thunks are at work for their plans.
    pub barred: RefCell<Vec<*const Store>>,
    /// No plan is made until the thread's count of work has reached this.
    pub thunks_until: std::cell::Cell<Work>,
    /// The site of the recursive kernel that was last refused, and the count of work before which it is not asked for.
    pub refused: std::cell::Cell<(SiteId, Work)>,
    /// How many ranges this thread has declared.
    pub declared: std::cell::Cell<i64>,
    /// How many ranges of costly cells are being gone through, one inside another.
    pub nesting: std::cell::Cell<u32>,
    /// Whether thunks are computing cells of a layer that holds sheets.
    pub is_making_sheets: std::cell::Cell<bool>,
    /// How many times its speculation has had too little left for work that comes in one piece.
    pub refusals: std::cell::Cell<u64>,
    /// Whether this thread is computing a piece for the other ranks.
    pub holds_piece: std::cell::Cell<bool>,
}

impl Planning {
    /// Forgets the past. The other fields describe work in progress, of which there must be none.
    pub(super) fn clear(&self) {
        self.budget.take();
        self.helping.take();
        self.thunks_until.take();
        self.refused.take();
    }
}
