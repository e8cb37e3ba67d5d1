//! Runtime errors. A failure is kept in the worker, and gathers the path that led to it as the callers return.

use std::collections::VecDeque;

use super::cell::Cell;
use super::speculation::Ending;
use super::worker::Worker;
use crate::abi::{SiteId, VariableDef};
use crate::value::Value;

/// Something has failed; what it was is in the [`Worker`], unless that is only speculating.
#[derive(Clone, Copy, Debug)]
pub struct Failed;

pub type Outcome<T> = Result<T, Failed>;

/// How many steps are kept at each end of a long path.
const KEPT: usize = 24;

pub struct Failure {
    pub message: String,
    pub hint: Option<String>,
    /// A second place that explains the failure, with its label.
    pub related: Option<(SiteId, &'static str)>,
    /// For a circular reference, the way from the cell that was needed again back to that cell.
    pub ring: Path,
    /// The way from the failure, or from the ring, back to `main`.
    pub path: Path,
    /// The cell whose step will close the ring.
    open_ring: Option<*const Cell>,
    /// Whether the place of failure is an accident, such as where a stack happened to end.
    pub has_no_place: bool,
    /// Whether this is no error, but only the way to end the program early.
    pub is_quiet: bool,
}

/// What a thread was doing.
#[derive(Clone, Copy)]
pub enum Step {
    /// Evaluating an expression.
    At(SiteId),
    /// Computing a variable that has no dimensions.
    Single(&'static VariableDef),
    Cell {
        variable: &'static VariableDef,
        row: i64,
        column: i64,
    },
    Dimensions(&'static VariableDef),
    /// Evaluating left-hand slices.
    Targets(&'static VariableDef),
}

/// Steps, innermost first, without the middle if there are many.
#[derive(Default)]
pub struct Path {
    pub inner: Vec<Step>,
    /// How many cells and variables were left out.
    pub omitted: usize,
    /// How many steps of the kind `At` were left out.
    pub omitted_places: usize,
    pub outer: VecDeque<Step>,
}

impl Path {
    fn push(&mut self, step: Step) {
        if self.inner.len() < KEPT {
            return self.inner.push(step);
        }
        self.outer.push_back(step);
        if self.outer.len() > KEPT {
            match self.outer.pop_front() {
                Some(Step::At(_)) => self.omitted_places += 1,
                _ => self.omitted += 1,
            }
        }
    }
}

impl Failure {
    pub fn new(message: impl Into<String>) -> Self {
        let (ring, path) = Default::default();
        let (hint, related, open_ring) = (None, None, None);
        Self { message: message.into(), hint, related, ring, path, open_ring, has_no_place: false, is_quiet: false }
    }

    pub fn with_hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    pub fn with_related(self, site: SiteId, label: &'static str) -> Self {
        Self { related: Some((site, label)), ..self }
    }

    pub fn at(mut self, site: SiteId) -> Self {
        self.path.push(Step::At(site));
        self
    }

    pub fn quiet() -> Self {
        Self { is_quiet: true, ..Self::new("") }
    }

    pub fn contains_itself() -> Self {
        Self::new("circular reference: a range contains itself")
            .with_hint("such a range cannot be printed, compared, put before `->` or returned from `main`")
    }

    pub fn too_deep() -> Self {
        let failure = Self::new("recursion is too deep: the calls and cells in progress fill the stack");
        Self { has_no_place: true, ..failure.with_hint("look for a recursion, or a chain of cells, that never ends") }
    }
}

impl Worker {
    #[cold]
    #[inline(never)]
    pub(crate) fn fail(&self, failure: impl FnOnce() -> Failure) -> Failed {
        if !self.is_speculating() {
            self.failure.replace(Some(failure()));
        }
        self.ending.set(Ending::Error);
        Failed
    }

    /// Fails because a cell that this thread is computing is needed again.
    pub(super) fn fail_in_cycle(&self, cell: &Cell) -> Failed {
        let failed = self.fail(|| Failure { open_ring: Some(cell), ..Failure::new("circular reference") });
        self.ending.set(Ending::Cycle);
        failed
    }

    /// Adds a step to the path of the failure in hand. `cell` is what the step was to fill.
    #[cold]
    #[inline(never)]
    pub(crate) fn unwind(&self, step: Step, cell: Option<&Cell>) -> Failed {
        if !self.is_speculating()
            && let Some(failure) = &mut *self.failure.borrow_mut()
        {
            if failure.open_ring.is_some() { &mut failure.ring } else { &mut failure.path }.push(step);
            failure.open_ring.take_if(|&mut start| cell.is_some_and(|cell| std::ptr::eq(cell, start)));
        }
        Failed
    }
}

impl Value {
    /// Reads what generated code returned.
    #[inline]
    pub(crate) fn checked(self) -> Outcome<Self> {
        if self.bits() == Self::FAILED.bits() { Err(Failed) } else { Ok(self) }
    }

    /// The reverse of [`Self::checked`].
    #[inline]
    pub(crate) fn returned(outcome: Outcome<Self>) -> Self {
        outcome.unwrap_or(Self::FAILED)
    }
}
