//! Estimates the work of each formula as a function of its sizes.
//!
//! ```text
//! [n, 1] trend := avg(price[[-w]:[0]]);
//! ```
//!
//! This is evaluated with sizes in place of values. The slice is `w` long, `avg` reads all of it, and that happens for
//! each of `n` cells, so the work is `n × w`. Calls are followed, and the plan says what is hoisted or rewritten.
//! The cells of other variables in the same scope are not counted, as those have estimates of their own.

mod calls;
mod expressions;
mod growth;
mod ledger;
mod library;
mod polynomial;
mod state;
mod variables;

use std::collections::HashMap;

use super::hosts::Host;
use super::places::Places;
use crate::facts::{Facts, Scope};
use crate::ir::{Program, SlotId, SlotKind, Span};
use crate::plan::Plan;
use growth::{Growth, Size};
use ledger::Ledger;
use variables::Frame;

/// How many calls are followed for one formula. The work of any other is named, and not estimated.
const MOST_CALLS: usize = 200;

/// The work of all the cells that have one formula.
pub struct Cost {
    pub work: String,
    pub is_constant: bool,
    pub excess: Option<Excess>,
    pub rewrites: Vec<(Span, Rewrite)>,
}

/// What takes the place of a pass over a range for each cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rewrite {
    Running,
    Sliding,
    Index,
    Grouped,
}

/// A pass over a range that is made so often that the work is quadratic, or worse.
pub struct Excess {
    pub degree: usize,
    pub span: Span,
    /// The work of one pass, and how many there are.
    pub cells: String,
    pub repeats: String,
}

/// Estimates the formulas of one scope.
pub struct Estimator<'p, 'a> {
    program: &'p Program,
    facts: &'a Facts,
    plan: &'a Plan<'p>,
    hosts: &'a [Host<'a>],
    places: &'a Places<'p>,
    scope: Scope,
    /// Those of the globals and of the scope, and then those of the calls that are being followed.
    frames: Vec<Frame<'a>>,
    /// The variables that are just another name for a size, such as `n := numRows(table)`.
    aliases: HashMap<String, Size>,
    ledger: Ledger,
    calls_left: usize,
    /// The recursive functions that are being followed.
    recursions: Vec<usize>,
}

impl<'p, 'a> Estimator<'p, 'a> {
    pub fn new(
        program: &'p Program,
        facts: &'a Facts,
        plan: &'a Plan<'p>,
        hosts: &'a [Host<'a>],
        places: &'a Places<'p>,
        scope: Scope,
    ) -> Self {
        let (frames, aliases, ledger, recursions) = Default::default();
        let calls_left = MOST_CALLS;
        let mut this =
            Self { program, facts, plan, hosts, places, scope, frames, aliases, ledger, calls_left, recursions };
        this.open_scope();
        this.find_aliases();
        this
    }

    /// The cost of each of a variable's formulas.
    pub fn costs(&mut self, slot: SlotId) -> Vec<Cost> {
        let formulas = match &self.program.slots(self.scope)[slot].kind {
            SlotKind::Given => 0,
            SlotKind::Single(_) => 1,
            SlotKind::Grid(grid) => grid.formulas.len(),
        };
        (0..formulas).map(|formula| self.estimate(|this| this.own_formula(slot, formula))).collect()
    }

    /// The cost of what a function returns.
    pub fn cost_of_result(&mut self, function: usize) -> Cost {
        self.estimate(|this| this.own_result(&this.program.functions[function].body))
    }

    fn estimate(&mut self, evaluate: impl FnOnce(&mut Self)) -> Cost {
        let open = self.frames.len();
        self.calls_left = MOST_CALLS;
        // The formulas of a recursive function are estimated for one call, without the calls that it makes of itself.
        self.recursions =
            if let Scope::Function(id) = self.scope { self.facts.calls.group(id).to_vec() } else { Vec::new() };
        evaluate(self);
        self.frames.truncate(open);
        let alias = |size: &Size| self.aliases.get(&*size.name).unwrap_or(size).clone();
        std::mem::take(&mut self.ledger).total(|growth: &Growth| growth.renamed(alias))
    }
}
