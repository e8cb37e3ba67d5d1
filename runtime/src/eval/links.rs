//! What a few stores keep for plans beyond their counts: checkpoints, the layer that holds them, or an image.

use std::sync::atomic::Ordering::{Acquire, Release};

use super::failure::Outcome;
use super::store::Store;
use super::worker::Worker;
use crate::cost::MODEST_CELLS;
use crate::geometry::Interval;
use crate::value::Block;

/// The most checkpoints that a store keeps. Together they may have [`MODEST_CELLS`], unless there is only one.
const MOST_CHECKPOINTS: usize = 256;

/// It is an object on the heap, and is replaced rather than changed.
#[derive(Clone, Copy, Default)]
pub struct Links {
    pub checkpoint: Option<&'static Checkpoint>,
    /// A layer whose cells are ranges, of which this store is one.
    pub holder: Option<&'static Store>,
    /// The first word of a copy of its cells, and of the ranges in them, for scalar kernels.
    pub image: Option<&'static u64>,
}

/// The last few steps of a sweep.
pub struct Checkpoint {
    pub steps: Interval,
    /// A row for each step of each plane in turn, and a column for each lane.
    pub cells: Block<'static>,
    earlier: Option<&'static Checkpoint>,
}

impl Checkpoint {
    /// This one and those that were left before it, which it keeps alive.
    pub fn and_earlier(&'static self) -> impl Iterator<Item = &'static Self> {
        std::iter::successors(Some(self), |checkpoint| checkpoint.earlier)
    }
}

impl Store {
    /// What it refers to must be pinned if it is put off the stack.
    pub fn links(&self) -> Links {
        // SAFETY: the store keeps the object alive, and nobody changes it.
        unsafe { self.history.links.load(Acquire).as_ref() }.copied().unwrap_or_default()
    }

    pub fn set_links(&self, worker: &Worker, links: Links) -> Outcome<()> {
        self.history.links.store(std::ptr::from_ref(worker.new_object(links)?).cast_mut(), Release);
        Ok(())
    }

    pub fn clear_links(&self) {
        self.history.links.store(std::ptr::null_mut(), Release);
    }

    /// The cells are on the heap. Where there would be too many checkpoints, the earlier ones are let go.
    pub fn add_checkpoint(&self, worker: &Worker, steps: Interval, cells: Block<'static>) -> Outcome<()> {
        let has_room = |latest: &&'static Checkpoint| {
            let held: i64 = latest.and_earlier().map(|checkpoint| checkpoint.cells.rect().cells()).sum();
            held + cells.rect().cells() <= MODEST_CELLS && latest.and_earlier().count() < MOST_CHECKPOINTS
        };
        let earlier = self.links().checkpoint.filter(has_room);
        let checkpoint = Some(worker.new_object(Checkpoint { steps, cells, earlier })?);
        self.set_links(worker, Links { checkpoint, ..self.links() })
    }
}
