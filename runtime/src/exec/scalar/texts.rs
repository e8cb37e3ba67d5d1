//! Lets a scalar kernel make Strings.
//!
//! A short one begins as a scrap. Once a tile is done, the scraps that have become its cells are moved to the heap. Any
//! other String is put on the heap at once, and is pinned until then, as the collector does not look in the arena. So
//! the kernel stays attached while it computes a tile, and there may be a collection at any String that it makes.

use super::machine::{Charge, Machine};
use super::scraps::Scraps;
use crate::cost::{self, Work};
use crate::eval::{Allowance, Ending, Outcome, Worker};
use crate::value::Value;

/// The most work that the Strings of one tile may take, which bounds the memory that is pinned.
const MOST_TEXT_WORK: Work = (64 << 20) * cost::BYTE;

impl Machine<'_> {
    /// What `make` gives, which must be no Range, or `UNKNOWN` if it fails or would take too much. It must pin what it
    /// puts on the heap.
    #[inline]
    pub fn make_text(&mut self, make: impl FnOnce(&Worker, &Scraps) -> Outcome<Value>) -> Value {
        let room = self.model.scaled(MOST_TEXT_WORK, 200 * cost::CELL) - self.text_work;
        let is_due = self.untold > self.tank * cost::FUEL;
        let untold = if is_due { std::mem::take(&mut self.untold) } else { 0 };
        if (is_due && !self.charge(untold, Charge::Done)) || room <= 0 || self.lacks_memory {
            return Value::UNKNOWN;
        }
        let made = Worker::with_current(|worker| {
            worker.yield_to_collector();
            self.take_over(worker, |scraps| worker.speculate(Allowance::of(room), || make(worker, scraps)))
        });
        // Each further try would cost a collection.
        self.lacks_memory = matches!(made, Err(Ending::OutOfRoom));
        made.unwrap_or(Value::UNKNOWN)
    }

    /// One String after another, or `UNKNOWN`.
    #[inline]
    pub fn join_texts(&mut self, parts: [&[u8]; 2]) -> Value {
        let on_the_heap = |worker: &Worker, _: &Scraps| worker.new_text(&parts).map(|text| worker.pin(text));
        self.scraps.add(parts).unwrap_or_else(|| self.make_text(on_the_heap))
    }

    /// Moves the scraps among some cells, which the collector scans, to the heap. `None` if there is no room.
    pub(super) fn keep_texts(&mut self, worker: &Worker, mut cells: Vec<&mut Value>) -> Option<()> {
        if self.lacks_memory {
            return None;
        }
        cells.retain(|cell| self.scraps.has(**cell));
        self.take_over(worker, |_| worker.if_there_is_room(|| worker.keep_texts(&mut cells)))
    }

    /// Runs something that counts its work as the thread's, and makes that the kernel's, which its pass counts.
    #[inline]
    fn take_over<R>(&mut self, worker: &Worker, run: impl FnOnce(&Scraps) -> R) -> R {
        let (began, result) = (worker.work(), run(&self.scraps));
        let work = worker.work() - began;
        worker.count(-work);
        (self.text_work, self.untold) = (self.text_work + work, self.untold + work);
        result
    }
}
