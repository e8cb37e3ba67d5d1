//! Cells for thunks, paid for only where they are touched: a radix tree whose leaves are pages of cells.

use std::sync::atomic::AtomicPtr;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

use super::cell::Cell;
use super::failure::Outcome;
use super::worker::Worker;
use crate::heap::Contents;

const BITS: u32 = 6;
const FAN_OUT: u64 = 1 << BITS;

/// The cells of a range, by row-major index. A store gives the same `count` in every call.
#[derive(Default)]
pub struct Pages(AtomicPtr<()>);

/// How far an index is shifted to choose among the root's children.
#[inline]
fn root_shift(count: u64) -> u32 {
    ((count - 1) | 1).ilog2() / BITS * BITS
}

impl Pages {
    #[inline]
    pub fn find(&self, count: u64, index: u64) -> Option<&Cell> {
        assert!(index < count);
        let (mut link, mut shift) = (self, root_shift(count));
        loop {
            let node = std::ptr::NonNull::new(link.0.load(Acquire))?;
            let child = ((index >> shift) % FAN_OUT) as usize;
            if shift == 0 {
                // SAFETY: the lowest level holds cells, and has one for this index.
                return Some(unsafe { node.cast::<Cell>().add(child).as_ref() });
            }
            // SAFETY: the other levels hold links, and have one for this index.
            link = unsafe { node.cast::<Self>().add(child).as_ref() };
            shift -= BITS;
        }
    }

    #[inline(never)]
    pub fn make(&self, worker: &Worker, count: u64, index: u64) -> Outcome<&Cell> {
        assert!(index < count);
        let (mut link, mut shift) = (self, root_shift(count));
        let mut width = ((count - 1) >> shift) as usize + 1;
        loop {
            let mut node = link.0.load(Acquire);
            if node.is_null() {
                let new = if shift == 0 { Cell::allocate(worker, width)?.cast() } else { Self::links(worker, width)? };
                node = link.0.compare_exchange(node, new, AcqRel, Acquire).map_or_else(|other| other, |_| new);
            }
            let child = ((index >> shift) % FAN_OUT) as usize;
            if shift == 0 {
                // SAFETY: as in `find`.
                return Ok(unsafe { &*node.cast::<Cell>().add(child) });
            }
            // SAFETY: as in `find`.
            link = unsafe { &*node.cast::<Self>().add(child) };
            (shift, width) = (shift - BITS, FAN_OUT as usize);
        }
    }

    fn links(worker: &Worker, width: usize) -> Outcome<*mut ()> {
        let links = worker.allocate(width * size_of::<Self>(), Contents::Pointers)?.cast::<Self>();
        // SAFETY: the memory is new, and zero is a null link.
        unsafe { links.write_bytes(0, width) };
        Ok(links.cast())
    }

    /// Forgets every cell. Threads that are using one keep it alive.
    pub fn clear(&self) {
        self.0.store(std::ptr::null_mut(), Release);
    }
}
