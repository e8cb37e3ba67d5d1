//! Memory for the local ranges of a scalar kernel, which takes and frees it like a stack.
//!
//! The addresses are reserved at once, so that nothing ever moves. Only the pages that are touched take memory.

use super::system::{self, Mapping};

/// How far beyond what is needed an arena may be used before it is asked again.
const STRIDE: usize = 256 << 10;

pub struct Arena {
    mapping: Mapping,
    bytes: usize,
    /// How many of its bytes may have been touched.
    reached: usize,
}

impl Arena {
    /// An arena for one of so many threads, in a program that could have this much memory.
    pub fn new(memory: usize, threads: usize) -> Option<Self> {
        // Where addresses are limited, reserved ones are lost to the rest of the program.
        let bytes = if system::address_limit().is_some() { memory / 16 / threads } else { memory / 4 } & !4095;
        Some(Self { mapping: Mapping::anywhere(bytes)?, bytes, reached: STRIDE.min(bytes) })
    }

    pub fn start(&self) -> *mut u64 {
        std::ptr::with_exposed_provenance_mut(self.mapping.start)
    }

    pub fn end(&self) -> *mut u64 {
        self.start().wrapping_byte_add(self.reached)
    }

    pub fn reached(&self) -> usize {
        self.reached
    }

    /// Moves the end to beyond an address, and says whether it could.
    pub fn extend_to(&mut self, address: usize) -> bool {
        let needed = address.wrapping_sub(self.mapping.start);
        if needed <= self.bytes {
            self.reached = self.reached.max(needed + STRIDE).min(self.bytes);
        }
        needed <= self.bytes
    }
}
