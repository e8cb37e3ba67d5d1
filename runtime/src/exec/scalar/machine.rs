//! One thread's run of a scalar kernel: its fuel, its arena and its stack.

use std::cell::Cell;

use super::import::Imported;
use super::scraps::Scraps;
use crate::abi::{Reason, ScalarCall, VariantDef};
use crate::cost::{self, Model, Work};
use crate::eval::Worker;
use crate::heap::{Arena, stack};
use crate::value::Value;

/// The deepest that a kernel's recursion may go, in bytes. Thunks take over beyond that.
const DEEPEST: usize = 256 << 20;
/// An arena that has used more than this goes back to the system when its kernel is done.
const LARGEST_KEPT: usize = 4 << 20;

thread_local! {
    static SPARE: Cell<Option<Arena>> = const { Cell::new(None) };
}

/// Frees this thread's spare arena.
pub fn release_arena() {
    SPARE.take();
}

/// Is told of a kernel's work, and says whether the kernel may go on.
pub type Meter<'a> = dyn Fn(Work, Charge) -> bool + 'a;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Charge {
    Done,
    /// The work has been done, on a cell that has had much already.
    DoneOnOneCell,
    /// The work will be done if the kernel may go on.
    Ahead,
}

/// The memory of a kernel, which outlasts a call if the kernel is a sweep.
#[derive(Default)]
pub struct Workspace {
    arena: Option<Arena>,
    /// How many bytes of the arena the state refers to.
    kept: usize,
    state: Vec<u64>,
    /// The first variant that has not given up for good.
    pub(super) variant: usize,
}

impl Workspace {
    pub(super) fn forget(&mut self) {
        self.kept = 0;
        self.state.clear();
    }
}

impl Drop for Workspace {
    fn drop(&mut self) {
        if let Some(arena) = self.arena.take().filter(|arena| arena.reached() <= LARGEST_KEPT) {
            SPARE.set(Some(arena));
        }
    }
}

/// Generated code is given the call, and hands that back as the whole machine when it needs the runtime.
#[repr(C)]
pub struct Machine<'a> {
    pub(super) call: ScalarCall,
    pub(super) workspace: &'a mut Workspace,
    pub(super) model: &'a Model,
    pub(super) meter: &'a Meter<'a>,
    /// How much fuel the kernel is given at a time.
    pub(super) tank: i64,
    /// How much one cell may burn before it counts as [long](Charge::DoneOnOneCell).
    pub long_cell: i64,
    /// The cell that was being computed when it last needed more, and what that cell has been given since.
    refilled: Option<([i64; 2], i64)>,
    stack_top: usize,
    /// The work of making Strings: all of it, and the part that the meter has not been told of.
    pub(super) text_work: Work,
    pub(super) untold: Work,
    pub(super) scraps: Scraps,
    /// Whether the heap has had no room for a String.
    pub(super) lacks_memory: bool,
}

impl<'a> Machine<'a> {
    pub fn new(
        inputs: &'a Imported,
        workspace: &'a mut Workspace,
        tank: i64,
        model: &'a Model,
        meter: &'a Meter,
    ) -> Self {
        let call = ScalarCall {
            inputs: inputs.as_ptr(),
            output: std::ptr::null_mut(),
            plane_stride: 0,
            step_stride: 0,
            step_mask: 0,
            state: std::ptr::null_mut(),
            position: [0; 2],
            has_empty_cells: 0,
            top: std::ptr::null_mut(),
            end: std::ptr::null_mut(),
            fuel: tank,
            stack_floor: 0,
            forks: 0,
            reason: Reason::None,
        };
        Self::with_call(call, workspace, tank, model, meter)
    }

    pub(super) fn with_call(
        call: ScalarCall,
        workspace: &'a mut Workspace,
        tank: i64,
        model: &'a Model,
        meter: &'a Meter,
    ) -> Self {
        let call = ScalarCall { fuel: tank, stack_floor: Worker::with_current(Worker::stack_limit), ..call };
        Self {
            call,
            workspace,
            model,
            meter,
            tank,
            long_cell: tank,
            refilled: None,
            stack_top: stack::pointer(),
            text_work: 0,
            untold: 0,
            scraps: Scraps::default(),
            lacks_memory: false,
        }
    }

    /// Lets the first levels of a recursion share their calls among threads.
    pub fn allow_forks(&mut self) {
        self.call.forks = if self.model.threads > 1 { i64::from(self.model.threads.ilog2()) + 4 } else { 0 };
    }

    /// Computes the one value of a kernel that gives one. If it is a Range, its bits lead into the workspace.
    pub fn compute_value(&mut self, variants: &[VariantDef], [row, column]: [i64; 2]) -> Result<u64, Reason> {
        let (mut result, mut reason) = (Value::UNKNOWN, Reason::Beyond);
        self.call.output = &raw mut result;
        for variant in variants {
            // SAFETY: there is room for the one value.
            reason = unsafe { self.enter(variant, [row, column, 0, 0]) };
            if reason != Reason::Doubt {
                break;
            }
        }
        self.call.output = std::ptr::null_mut();
        if reason == Reason::None { Ok(result.bits()) } else { Err(reason) }
    }

    /// # Safety
    /// The variant is of the kernel that the inputs are for, and the call's output has room for what it is asked.
    pub(super) unsafe fn enter(&mut self, variant: &VariantDef, [a, b, c, d]: [i64; 4]) -> Reason {
        if variant.uses_arena != 0 && !self.open_arena() {
            return Reason::Beyond;
        }
        self.workspace.state.resize(variant.state_words, 0);
        (self.call.state, self.call.reason) = (self.workspace.state.as_mut_ptr(), Reason::None);
        // SAFETY: the caller has promised this, and the state and the arena are ready.
        unsafe { (variant.entry)(std::ptr::from_mut(self).cast(), a, b, c, d) };
        if let Some(arena) =
            self.workspace.arena.as_ref().filter(|_| variant.uses_arena != 0 && variant.state_words > 0)
        {
            self.workspace.kept = self.call.top.addr() - arena.start().addr();
        }
        self.call.reason
    }

    /// Says whether there is an arena.
    pub(super) fn open_arena(&mut self) -> bool {
        let (workspace, model) = (&mut *self.workspace, self.model);
        workspace.arena = workspace
            .arena
            .take()
            .or_else(|| SPARE.take())
            .or_else(|| Arena::new(model.memory, model.threads as usize));
        let Some(arena) = &workspace.arena else { return false };
        (self.call.top, self.call.end) = (arena.start().wrapping_byte_add(workspace.kept), arena.end());
        true
    }

    /// The work that has been done since the meter was last told, which it will now not be told of.
    pub fn take_work(&mut self) -> Work {
        let burnt = self.tank - std::mem::replace(&mut self.call.fuel, self.tank);
        burnt.saturating_mul(cost::FUEL).saturating_add(std::mem::take(&mut self.untold))
    }

    /// Tells the meter of some work. If that stops the kernel, it sets the reason.
    pub(super) fn charge(&mut self, work: Work, charge: Charge) -> bool {
        let goes_on = (self.meter)(work, charge);
        if !goes_on {
            self.call.reason = Reason::Stopped;
        }
        goes_on
    }

    /// New fuel for a kernel that has only so much left, or -1.
    pub fn refill(&mut self, left: i64) -> i64 {
        // A kernel that makes Strings is attached to the heap.
        Worker::with_current(Worker::yield_to_collector);
        self.call.fuel = left;
        let (work, position) = (self.take_work(), self.call.position);
        let burnt = self.refilled.filter(|last| last.0 == position).map_or(0, |last| last.1 + self.tank);
        self.refilled = Some((position, burnt));
        let is_one_cell = burnt >= self.long_cell;
        if self.charge(work, if is_one_cell { Charge::DoneOnOneCell } else { Charge::Done }) { self.tank } else { -1 }
    }

    /// Makes the arena reach to an address, and says whether it could.
    pub fn grow_arena(&mut self, address: usize) -> bool {
        let Some(arena) = &mut self.workspace.arena else { return false };
        let (before, has_room) = (arena.reached(), arena.extend_to(address));
        let more = (arena.reached() - before) as Work;
        self.call.end = arena.end();
        self.call.reason = if has_room { self.call.reason } else { Reason::Beyond };
        has_room && self.charge(more * cost::BYTE, Charge::Ahead)
    }

    /// Lowers the floor of the stack, and says whether it could.
    pub fn deepen(&mut self) -> bool {
        let depth = self.stack_top - stack::pointer();
        if depth < self.model.scaled(DEEPEST, 4 << 20) {
            self.call.stack_floor = Worker::with_current(|worker| {
                worker.make_stack_room(depth.max(1 << 20));
                worker.stack_limit()
            });
        }
        let has_room = self.call.stack_floor < stack::pointer();
        // The recursion may be endless, which no rival has the stack to find out, so no other cell is tried.
        self.call.reason = if has_room { self.call.reason } else { Reason::Stopped };
        has_room && self.charge(depth as Work * cost::BYTE, Charge::Ahead)
    }
}
