//! The protocol by which threads share a lazy cell.
//!
//! A cell is one atomic word, which is *fresh*, *in progress* (with its owner) or *complete* (the value itself).
//!
//! - **Claim**: compare-and-swap from fresh to in progress. Only the owner changes it again.
//! - **Publish**: the owner stores the value, with release ordering. A complete cell never changes.
//! - **Cancel**: an owner that fails stores fresh again, so the cell is as if it had never been tried.
//! - **Wait**: whoever meets another's cell polls it until it changes (`waits.rs`).
//!
//! Only the leader, outside speculation, performs effects and reports errors. It asks for cells in the order of the
//! one-thread procedure, and any cell it finds complete was computed without effect or error, so it cannot tell that
//! others were there. In particular it meets a circular reference as one thread does: as a cell that it owns itself.
//!
//! No deadlock: a waiter stays in the graph of waits even while it helps the owner, so whoever closes a cycle sees it.
//! If that one is speculating, it cancels all that it claimed, which loses nothing but time. If it is the leader, the
//! one that waits for the leader is speculating, and does so in its place, once the leader has dismissed it from any
//! work that it is helping with. Nor does the leader wait on endless work that it would not do itself: it waits only
//! for a cell that it needs, and helps only until the owner of that cell has no more use for help.
//!
//! `tests/protocol` checks this file, `waits.rs` and the scheduler's `job.rs` under many schedules.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use super::failure::{Outcome, Step};
use super::waits::{self, Strand};
use super::worker::Worker;
use crate::heap::Contents;
use crate::value::{Value, tag};

#[repr(transparent)]
pub struct Cell(AtomicU64);

/// Who is computing a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Owner {
    pub strand: Strand,
    /// How many offers of work the owner had open when it began: any later one is part of computing the cell.
    pub outer_offers: usize,
}

#[derive(Clone, Copy)]
pub enum Claim {
    Won,
    Complete(Value),
    Lost(Owner),
}

impl Owner {
    #[inline]
    pub fn of(worker: &Worker) -> Self {
        Self { strand: worker.strand.get(), outer_offers: extend_scheduler::open_offers() }
    }
}

/// A fresh cell.
impl Default for Cell {
    fn default() -> Self {
        Self(AtomicU64::new(tag::UNKNOWN))
    }
}

impl Cell {
    /// New fresh cells on the heap.
    #[inline]
    pub(crate) fn allocate(worker: &Worker, count: usize) -> Outcome<*mut Self> {
        let cells = worker.allocate(count * size_of::<Self>(), Contents::Pointers)?.cast::<Self>();
        // SAFETY: the memory is new, and a fresh cell is all ones.
        unsafe { cells.write_bytes(0xFF, count) };
        Ok(cells)
    }

    /// The value, or a mark.
    #[inline]
    pub(crate) fn peek(&self) -> Value {
        // SAFETY: a cell holds a mark, or a value that it keeps alive.
        unsafe { Value::from_bits(self.0.load(Acquire)) }
    }

    #[inline]
    pub(crate) fn owner(&self) -> Option<Owner> {
        match Self::decode(self.0.load(Acquire)) {
            Claim::Lost(owner) => Some(owner),
            _ => None,
        }
    }

    #[inline]
    fn decode(state: u64) -> Claim {
        if state & tag::MASK == tag::BUSY {
            Claim::Lost(Owner { strand: Strand(state as u16), outer_offers: (state >> 16) as u32 as usize })
        } else {
            // SAFETY: the state has just been read from a cell.
            Claim::Complete(unsafe { Value::from_bits(state) })
        }
    }

    #[inline]
    pub(crate) fn try_claim(&self, owner: Owner) -> Claim {
        let in_progress = tag::BUSY | (owner.outer_offers as u64) << 16 | u64::from(owner.strand.0);
        self.0.compare_exchange(tag::UNKNOWN, in_progress, Acquire, Acquire).map_or_else(Self::decode, |_| Claim::Won)
    }

    #[inline]
    pub(crate) fn publish(&self, value: Value) {
        self.0.store(value.bits(), Release);
    }

    #[inline]
    pub(crate) fn cancel(&self) {
        self.0.store(tag::UNKNOWN, Release);
    }

    /// The cell's value, from `compute` if nobody has computed it yet. `step` describes it in an error.
    #[inline(always)]
    pub(crate) fn force(
        &self,
        worker: &Worker,
        step: impl FnOnce() -> Step,
        compute: impl FnOnce() -> Outcome<Value>,
    ) -> Outcome<Value> {
        worker.poll_for_cell()?;
        match self.try_claim(Owner::of(worker)) {
            Claim::Won => {}
            Claim::Complete(value) => return Ok(value),
            Claim::Lost(_) => {
                let value = self.contend(worker).checked()?;
                if value.bits() != tag::UNKNOWN {
                    return Ok(value);
                }
            }
        }
        let outcome = compute();
        match outcome {
            Ok(value) => self.publish(value),
            Err(_) => {
                self.cancel();
                worker.unwind(step(), Some(self));
            }
        }
        outcome
    }

    /// Waits until the cell is complete or can be claimed. Returns its value, `UNKNOWN` for a claim, or `FAILED`.
    /// One word in a register keeps the caller's frame small, and a long chain has one of those for each cell.
    #[cold]
    #[inline(never)]
    fn contend(&self, worker: &Worker) -> Value {
        loop {
            let waited = match self.try_claim(Owner::of(worker)) {
                Claim::Won => return Value::UNKNOWN,
                Claim::Complete(value) => return value,
                Claim::Lost(owner) if owner.strand.thread() == worker.id => Err(worker.fail_in_cycle(self)),
                Claim::Lost(owner) => waits::wait(worker, self, owner),
            };
            if waited.is_err() {
                return Value::FAILED;
            }
        }
    }
}
