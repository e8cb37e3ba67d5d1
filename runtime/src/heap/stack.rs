//! Stacks that grow in place, so that a deep chain of cells is ordinary and an idle stack costs nothing.
//!
//! Reserving addresses would count against `ulimit -v`. So a stack claims a *slot* of addresses by mapping only its top,
//! in a part of the address space that the system is not filling, and maps more of it as it goes deeper. Every stack in
//! the process claims its slot in this way, whichever program it belongs to, so no two get the same one.

use std::cell::{Cell, RefCell};
use std::io::ErrorKind;

use extend_scheduler::ThreadId;

use super::system::Mapping;

const SLOT: usize = 1 << 32;
const MOST_SLOTS: usize = 1 << 12;
/// A program can do without helpers, so these many slots are left to the leaders of other programs.
const LEADERS_SLOTS: usize = 1 << 11;
/// Room for whatever runs between two polls: a library function, a kernel, C code.
const MARGIN: usize = 1 << 20;
const FIRST_SIZE: usize = MARGIN + MARGIN / 4;
const LARGEST_GROWTH: usize = 64 << 20;
/// What a stack keeps when it shrinks, which is enough for a call of C.
const KEPT: usize = 16 << 20;
/// More than the frames that switch stacks can take.
const SWITCHING: usize = 4096;

/// The deepest that the leader's stack may be.
pub const DEEPEST: usize = 3 << 30;

pub struct Stack {
    top: usize,
    size: Cell<usize>,
    deepest: usize,
    parts: RefCell<Vec<Mapping>>,
    /// While something runs on this stack, where the free part of its thread's own begins.
    outside: Cell<Option<usize>>,
}

impl Stack {
    pub(super) fn new(thread: ThreadId, deepest: usize) -> Option<Self> {
        // The system puts new mappings beside the C library, and the slots lie half the address space away from that.
        let far_side = ((libc::mmap as *const ()).addr() ^ (1 << 46)) / SLOT;
        let end = if thread == 0 { MOST_SLOTS } else { MOST_SLOTS - LEADERS_SLOTS };
        for top in (thread..end).map(|slot| far_side.wrapping_sub(slot).wrapping_mul(SLOT)) {
            match Mapping::at(top.wrapping_sub(FIRST_SIZE), FIRST_SIZE) {
                Ok(part) => {
                    return Some(Self {
                        top,
                        size: FIRST_SIZE.into(),
                        deepest,
                        parts: vec![part].into(),
                        outside: None.into(),
                    });
                }
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                Err(_) => break,
            }
        }
        None
    }

    pub fn top(&self) -> usize {
        self.top
    }

    /// The stack must grow before its pointer goes much below this.
    pub fn limit(&self) -> usize {
        self.top - self.size.get() + MARGIN
    }

    /// Makes the stack deeper, and says whether it could.
    pub fn grow(&self) -> bool {
        let old = self.size.get();
        let new = (old.min(LARGEST_GROWTH) + old).next_multiple_of(2 << 20);
        let part = (old < self.deepest).then(|| Mapping::at(self.top - new, new - old).ok()).flatten();
        let Some(part) = part else { return false };
        self.parts.borrow_mut().push(part);
        self.size.set(new);
        true
    }

    /// Gives back all but the top of the stack.
    ///
    /// # Safety
    /// Nothing that runs on it is deeper than that.
    pub unsafe fn shrink(&self) {
        while self.size.get() > KEPT {
            let mut parts = self.parts.borrow_mut();
            parts.pop();
            self.size.set(self.top - parts.last().expect("the first part is small").start);
        }
    }

    /// Runs `body` on this stack.
    ///
    /// # Safety
    /// Nothing is running on it already.
    pub unsafe fn run<R>(&self, body: impl FnOnce() -> R) -> R {
        let size = self.size.get();
        self.outside.set(Some((pointer() - SWITCHING) & !15));
        // SAFETY: the memory is mapped, aligned and unused, and a panic aborts rather than unwinds.
        let result = unsafe { psm::on_stack(std::ptr::with_exposed_provenance_mut(self.top - size), size, body) };
        self.outside.set(None);
        result
    }

    /// Runs `body` on the stack from which this thread came to this one.
    pub fn step_outside<R>(&self, body: impl FnOnce() -> R) -> R {
        let Some(top) = self.outside.take() else { return body() };
        // SAFETY: that stack is unused from there down, and has its own guard. `psm` uses only the area's end.
        let result = unsafe { psm::on_stack(std::ptr::with_exposed_provenance_mut(top - SWITCHING), SWITCHING, body) };
        self.outside.set(Some(top));
        result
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
