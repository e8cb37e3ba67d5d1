//! Stacks that grow in place. Each thread is given a stretch of addresses that nothing else uses, and maps it only as
//! deep as it goes, so that a deep chain of cells is ordinary and an idle stack costs nothing under `ulimit -v`.

use std::cell::Cell;

use extend_scheduler::ThreadId;

use crate::heap::{capacity, map_at};
use crate::watch;

/// Far from where Linux puts executables, heaps and mappings.
const FIRST_TOP: usize = 0x3000_0000_0000;
const SPACING: usize = 1 << 32;
/// Room for whatever runs between two polls: a library function, a kernel, C code.
const MARGIN: usize = 1 << 20;
const LARGEST_GROWTH: usize = 64 << 20;

/// The deepest that the leader's stack may be.
pub const DEEPEST: usize = 3 << 30;
/// Speculation gives up sooner.
pub const DEEPEST_SPECULATION: usize = 16 << 20;

pub struct Stack {
    top: usize,
    size: Cell<usize>,
}

impl Stack {
    pub fn new(thread: ThreadId) -> Option<Self> {
        let stack = Self { top: FIRST_TOP + thread * SPACING, size: Cell::new(0) };
        stack.extend(MARGIN + MARGIN / 4).then_some(stack)
    }

    pub fn top(&self) -> usize {
        self.top
    }

    /// The stack must grow before its pointer goes much below this.
    pub fn limit(&self) -> usize {
        self.top - self.size.get() + MARGIN
    }

    pub fn grow(&self) -> bool {
        // A profile adds a frame for each cell of a chain.
        let allowed = if watch::is_profiling() { DEEPEST + DEEPEST / 4 } else { DEEPEST };
        // In a small container, the system would end the program before the stack was full.
        let (size, deepest) = (self.size.get(), allowed.min(capacity() / 4 * 3));
        size < deepest && self.extend((size.min(LARGEST_GROWTH) + size).next_multiple_of(2 << 20) - size)
    }

    fn extend(&self, more: usize) -> bool {
        let size = self.size.get() + more;
        let is_mapped = map_at(self.top - size, more);
        if is_mapped {
            self.size.set(size);
        }
        is_mapped
    }

    pub fn run<R>(&self, body: impl FnOnce() -> R) -> R {
        let size = self.size.get();
        // SAFETY: the memory is mapped, aligned and this thread's alone, and a panic aborts rather than unwinds.
        unsafe { psm::on_stack(std::ptr::with_exposed_provenance_mut(self.top - size), size, body) }
    }
}

#[inline(always)]
pub fn pointer() -> usize {
    let pointer;
    // SAFETY: only reads a register.
    unsafe { std::arch::asm!("mov {}, rsp", out(reg) pointer, options(nomem, nostack, preserves_flags)) };
    pointer
}

/// Runs `body` with the address above which all of the caller's values lie, those in registers included.
#[inline(never)]
pub fn with_registers_saved(body: &mut dyn FnMut(usize)) {
    let mut saved = [0usize; 6];
    // SAFETY: writes the six registers that a callee must preserve into `saved`.
    unsafe {
        std::arch::asm!(
            "mov [rax], rbx", "mov [rax + 8], rbp", "mov [rax + 16], r12",
            "mov [rax + 24], r13", "mov [rax + 32], r14", "mov [rax + 40], r15",
            in("rax") saved.as_mut_ptr(), options(nostack, preserves_flags),
        );
    }
    body(pointer());
    std::hint::black_box(&saved);
}
