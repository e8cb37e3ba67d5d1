//! What each thread is doing, and how much it has done. Only the thread itself writes its record.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicUsize};

use crate::abi::SiteId;

#[repr(align(128))]
pub struct Record {
    /// The site of a kernel or a formula, or the [index](Records::index) of a chore.
    pub doing: AtomicUsize,
    /// The operations that kernels have begun.
    pub work: AtomicI64,
    /// For a profile, the cells computed at each site.
    cells: OnceLock<Box<[AtomicI64]>>,
}

/// Work that belongs to no kernel or formula.
#[derive(Clone, Copy)]
pub enum Chore {
    Other,
    Tiles,
    Collecting,
}

impl Chore {
    pub const ALL: [Self; 3] = [Self::Other, Self::Tiles, Self::Collecting];
}

pub struct Records {
    pub threads: Box<[Record]>,
    sites: usize,
}

impl Records {
    pub fn new(threads: usize, sites: usize) -> Self {
        let record =
            |_| Record { doing: (sites + Chore::Other as usize).into(), work: 0.into(), cells: OnceLock::new() };
        Self { threads: (0..threads).map(record).collect(), sites }
    }

    /// Chores are numbered after all the sites.
    pub fn index(&self, chore: Chore) -> usize {
        self.sites + chore as usize
    }

    pub fn own(&self) -> &Record {
        &self.threads[extend_scheduler::current_thread()]
    }

    /// Notes what this thread is doing now, and returns what it was doing before.
    pub fn switch_to(&self, index: usize) -> usize {
        let doing = &self.own().doing;
        let before = doing.load(Relaxed);
        doing.store(index, Relaxed);
        before
    }

    pub fn count_cells(&self, site: SiteId, cells: i64) {
        add(&self.own().cells.get_or_init(|| (0..self.sites).map(|_| AtomicI64::new(0)).collect())[site], cells);
    }

    pub fn cells_at(&self, site: SiteId) -> i64 {
        self.threads.iter().filter_map(|record| record.cells.get()).map(|cells| cells[site].load(Relaxed)).sum()
    }

    pub fn kernel_work(&self) -> i64 {
        self.threads.iter().fold(0, |sum, record| sum.wrapping_add(record.work.load(Relaxed)))
    }
}

/// Adds to a count that only this thread writes.
pub fn add(count: &AtomicI64, more: i64) {
    count.store(count.load(Relaxed).wrapping_add(more), Relaxed);
}
