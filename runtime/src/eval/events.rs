//! What the runtime tells whoever watches a run. With no listener, each event costs one branch.

use std::sync::Arc;

use crate::abi::{FormulaDef, KernelDef, VariableDef};
use crate::cost::Statement;
use crate::geometry::Interval;

pub trait Listener: Send + Sync {
    fn hear(&self, event: Event);
    /// This thread begins something. Returns a token for [`Self::end`].
    fn begin(&self, activity: Activity) -> usize;
    fn end(&self, token: usize);
    /// This thread begins to work through a range. Returns a number for the task, if it is to be followed.
    fn begin_task(&self, variable: &'static VariableDef, goal: Goal) -> Option<usize>;
}

#[derive(Clone, Copy)]
pub enum Event {
    /// A kind of plan, or a mechanism, has been used.
    Used(&'static str),
    Setback(&'static KernelDef, Setback),
    /// A kernel has computed this many cells, each of this cost.
    Computed(&'static KernelDef, i64, i64),
    /// The owner of a task has passed one more cell.
    TaskAdvanced(usize),
    /// Helpers have got through these cells of a task.
    TaskHelped(usize, Interval),
    TaskEnded(usize),
    /// The program is about to read from a terminal or write to one.
    TerminalTaken,
    /// The program has ended a line on the terminal.
    TerminalReleased,
    /// `main` has returned or failed, with this in the leader's budget.
    Ended(Statement),
}

/// Why a kernel did not do all that it might have.
#[derive(Clone, Copy)]
pub enum Setback {
    Capture,
    Input,
    OutOfFuel,
    LeftCells,
    Abandoned,
}

#[derive(Clone, Copy)]
pub enum Activity {
    Kernel(&'static KernelDef),
    /// One cell, by its thunk.
    Formula(&'static VariableDef, &'static FormulaDef),
    /// Aggregating and copying tiles, between calls of kernels.
    Tiles,
    Collecting,
}

/// How the progress of a task is measured.
#[derive(Clone, Copy)]
pub enum Goal {
    /// Kernels are to do this many operations.
    Operations(i64),
    /// Thunks are to compute the cells at these row-major positions.
    Positions(Interval),
}

/// The listener of a program, if it has one.
#[derive(Clone, Default)]
pub struct Events(Option<Arc<dyn Listener>>);

impl Events {
    pub fn to(listener: Arc<dyn Listener>) -> Self {
        Self(Some(listener))
    }

    #[inline]
    pub fn are_heard(&self) -> bool {
        self.0.is_some()
    }

    #[inline]
    pub fn tell(&self, event: Event) {
        if let Some(listener) = &self.0 {
            listener.hear(event);
        }
    }

    #[inline]
    pub fn used(&self, kind: &'static str) {
        self.tell(Event::Used(kind));
    }

    /// The activity lasts until the result is dropped.
    #[inline]
    pub fn begin(&self, activity: Activity) -> Option<Begun<'_>> {
        self.0.as_deref().map(|listener| Begun { token: listener.begin(activity), listener })
    }

    #[inline]
    pub fn begin_task(&self, variable: &'static VariableDef, goal: Goal) -> Option<Task<'_>> {
        let listener = self.0.as_deref()?;
        Some(Task { number: listener.begin_task(variable, goal)?, listener })
    }
}

/// Lasts while a thread is engaged in an activity.
pub struct Begun<'a> {
    listener: &'a dyn Listener,
    token: usize,
}

impl Drop for Begun<'_> {
    fn drop(&mut self) {
        self.listener.end(self.token);
    }
}

/// Lasts while a thread works through a range whose progress is being followed.
pub struct Task<'a> {
    listener: &'a dyn Listener,
    number: usize,
}

impl Task<'_> {
    pub fn advance(&self) {
        self.listener.hear(Event::TaskAdvanced(self.number));
    }

    pub fn help(&self, cells: Interval) {
        self.listener.hear(Event::TaskHelped(self.number, cells));
    }
}

impl Drop for Task<'_> {
    fn drop(&mut self) {
        self.listener.hear(Event::TaskEnded(self.number));
    }
}
