//! Kernels: formulas as loops over plain doubles.
//!
//! A kernel is found by evaluating a formula *symbolically*, for a cell whose position is unknown. Calls are inlined
//! and ranges exist only at compile time, so what is left is arithmetic, loads from a few inputs, and inner loops.
//! Whatever a kernel cannot do, such as making a String, an effect or an error, makes it leave that cell to the thunks.
//!
//! [`passes`] lists the passes that make a kernel. Code generation only spells out what they have decided.

mod affine;
mod algebra;
mod anchored;
mod domain;
mod draft;
pub mod graph;
mod lower;
pub mod network;
mod passes;
mod print;
mod schedule;
pub mod shapes;
mod verify;

use extend_runtime::abi::{CapturesCells, Derivation, InputDef, ReadDef, Statistic};

pub use anchored::Anchored;
pub use domain::{Domain, Group};
use graph::{Graph, Id, Level, Op, Type};
#[cfg(test)]
pub use passes::testing;
pub use passes::{for_function, for_variables, share_code};
pub use schedule::{Dependence, Offset, free as free_schedule};

use crate::facts::{Facts, Scope};
use crate::ir::{Expr, ExprKind, FunctionId, Program, SlotId, SlotKind, Span};

pub struct Kernel<'p> {
    pub scope: Scope,
    /// A name for profilers.
    pub name: String,
    pub domain: Domain,
    pub graph: Graph,
    pub captures: Vec<Capture<'p>>,
    /// Those without which its usual cells cannot be computed.
    pub vital_captures: Vec<usize>,
    /// The loops and searches that have become look-ups.
    pub rewrites: Vec<Rewrite>,
    pub inputs: Vec<InputDef>,
    pub limits: Vec<Id>,
    pub careful: Variant,
    pub fast: Option<Variant>,
    /// Whether the interior leaves a few lanes of each step, for which the careful variant is also made without vectors.
    pub has_edges: bool,
    /// Outcomes with each of which a cell of those lanes needs little of that variant.
    pub borders: Vec<Outcome>,
    /// For a function's kernel, what its calls run.
    pub recursion: Option<Recursion>,
    pub has_loops: bool,
    /// The variables of its own scope whose formulas it includes.
    pub fused: Vec<SlotId>,
    /// The first thing for which it may leave a cell to the thunks.
    pub refusal: Option<Refusal>,
    /// Where its cells read each other.
    pub dependences: Vec<Dependence>,
    /// The planes that are also kept with their steps adjacent, in order.
    pub mirrored: Vec<usize>,
    pub shared: Option<SharedCode>,
    pub bytes: Option<Bytes>,
}

/// What the variants in bytes are made from.
#[derive(PartialEq, Eq)]
pub struct Bytes {
    /// The cells that it reads must be whole, and from 0 to this.
    pub largest: i64,
    /// The nodes of the fast variant that depend on a load, each with the bits of its integers, or 0 if it has none.
    pub nodes: Vec<(Id, u32)>,
    /// The Numbers that follow from the captures and must be like cells too, each with the least that it may be.
    pub assumed: Vec<(Id, i64)>,
    /// Outcomes with each of which a cell outside the interior needs little of the careful variant.
    pub borders: Vec<Outcome>,
}

/// Machine code that several kernels use.
pub struct SharedCode {
    /// The index and the name of the first of them, for which it is generated.
    pub owner: usize,
    pub name: String,
    /// The Numbers, and the sums of integers, whose constants differ among them. The last limits hold this kernel's.
    pub constants: Vec<Id>,
}

/// The parts of the program that a variant was made from.
#[derive(Clone, Default)]
pub struct Origins {
    pub formulas: Vec<Span>,
    pub functions: Vec<FunctionId>,
    /// Each call that reads a derived table. Several may share one [`Rewrite`].
    pub rewritten: Vec<(Span, Derivation, Statistic)>,
    /// Each running aggregate that takes one pass for each cell of the kernel, however many of its slices that asks for.
    pub running: Vec<Span>,
    /// Whether a loop has an aggregate that goes through the same cells again at each turn, and need not.
    pub has_overlapping_slices: bool,
}

impl Kernel<'_> {
    /// The careful variant, and then the fast one if there is one.
    fn variants(&self) -> impl Iterator<Item = &Variant> {
        [&self.careful].into_iter().chain(&self.fast)
    }

    /// The nodes from which all that it needs can be reached.
    fn roots(&self) -> Vec<Id> {
        let cells = self.variants().flat_map(|variant| &variant.cells);
        let cells: Vec<Cell> =
            cells.chain(self.recursion.as_ref().map(|recursion| &recursion.result)).copied().collect();
        let loops = || self.variants().flat_map(|variant| &variant.loops);
        let cores = loops().flat_map(|inner| &inner.core).flat_map(|core| core.turns);
        let copies = loops().flat_map(|inner| &inner.along).flat_map(Along::roots);
        [Cell::roots(&cells), self.limits.clone(), cores.chain(copies).collect()].concat()
    }

    /// How many of its aggregates' loops have a tail recursion in each term. They are likely to be the same terms.
    pub fn folds_over_recursions(&self) -> usize {
        let is_repeat = |id: &Id| matches!(self.graph[*id].op, graph::Op::Repeat { .. });
        let folds = self.careful.loops.iter().filter(|inner| !is_repeat(&inner.results[0]));
        folds.filter(|inner| inner.body(&self.graph).iter().any(is_repeat)).count()
    }

    pub fn captures_cells(&self, program: &Program, facts: &Facts) -> CapturesCells {
        let slots = program.slots(self.scope);
        let mut pending: Vec<&Expr> = Vec::new();
        let mut is_seen = vec![false; slots.len()];
        let mut visit = |slot: SlotId, pending: &mut Vec<_>| {
            if let SlotKind::Single(value) = &slots[slot].kind
                && !std::mem::replace(&mut is_seen[slot], true)
            {
                pending.push(value);
            }
        };
        for capture in &self.captures {
            match *capture {
                Capture::Slot(scope, slot) if scope == self.scope => visit(slot, &mut pending),
                Capture::Slot(..) => {}
                Capture::Derived(_) => {}
                Capture::Expression(expr) => pending.push(expr),
            }
        }
        let is_hashed = |it: &Rewrite| it.derivation.is_hashed();
        let mut reads_cells =
            if self.rewrites.iter().any(is_hashed) { CapturesCells::Any } else { CapturesCells::None };
        while let Some(expr) = pending.pop().filter(|_| reads_cells != CapturesCells::Any) {
            if facts.is_costly(expr) {
                return CapturesCells::Any;
            }
            expr.walk(&mut |inner| {
                if let ExprKind::Select(base, slices) = &inner.kind
                    && slices.is_one_cell()
                    && !matches!(base.kind, ExprKind::Unary(..))
                {
                    let is_given = base.slot_in(self.scope).is_some_and(|it| matches!(slots[it].kind, SlotKind::Given));
                    reads_cells =
                        reads_cells.max(if is_given { CapturesCells::OfArguments } else { CapturesCells::Any });
                }
                inner.slot_in(self.scope).into_iter().for_each(|slot| visit(slot, &mut pending));
            });
        }
        reads_cells
    }
}

/// A value that is the same for every cell, which the runtime evaluates beforehand.
#[derive(Clone, Copy)]
pub enum Capture<'p> {
    Slot(Scope, SlotId),
    /// Part of a formula, in the kernel's own scope.
    Expression(&'p Expr),
    /// The table of the [`Rewrite`] at this place.
    Derived(Span),
}

/// A table that the runtime makes from other captures, and that a cell reads in the place of a loop.
pub struct Rewrite {
    pub span: Span,
    pub capture: usize,
    pub derivation: Derivation,
    pub statistic: Statistic,
    /// The captures that it is made from, each with whether it is transposed.
    pub sources: Vec<(usize, bool)>,
    /// The limits from here on are the width of a window, the fraction of a quantile, and four edges of each source.
    pub first_limit: usize,
}

/// One way to compute the cells.
pub struct Variant {
    pub cells: Vec<Cell>,
    pub reads: Vec<ReadDef>,
    /// How many vectors' worth of lanes it does at once, or 0 for one cell at a time.
    pub vectors: u32,
    /// How many steps it does at once.
    pub steps: i64,
    /// Its inner loops, at every depth. For a function's kernel, these include the loops of its calls.
    pub loops: Vec<Loop>,
    /// Conditions that seldom change along a step, with their usual outcomes.
    pub steady: Vec<Outcome>,
    pub origins: Origins,
}

/// A condition, and whether it holds.
pub type Outcome = (Id, bool);

/// An inner loop.
#[derive(PartialEq, Eq)]
pub struct Loop {
    /// The folds that share it, or the results of one tail recursion.
    pub results: Vec<Id>,
    /// An outcome with which a turn changes nothing, and which is worth testing for many turns at once.
    pub sieve: Option<Outcome>,
    pub core: Option<Core>,
    pub along: Option<Along>,
}

/// A copy of a loop's terms that can be computed for many turns at once.
#[derive(PartialEq, Eq)]
pub struct Along {
    /// Whether the copy is right at every turn, in so far as that can be told before the loop.
    pub is_possible: Id,
    /// One for each of the loop's results.
    pub terms: Vec<Id>,
    /// The cells that it takes to be Numbers other than NaN.
    pub watched: Vec<Id>,
    /// Each input whose cells must be adjacent along an axis, with that axis.
    pub dense: Vec<(usize, usize)>,
    /// The planes that it reads from their mirrors.
    pub mirrored: Vec<usize>,
    /// Whether it has a sum whose terms are so light that they are computed for several leaves of its tree at once.
    pub is_by_leaves: bool,
}

impl Along {
    fn roots(&self) -> Vec<Id> {
        [&[self.is_possible], &self.terms[..], &self.watched].concat()
    }
}

/// Turns of a loop in which some conditions hold in every lane.
#[derive(PartialEq, Eq)]
pub struct Core {
    /// The first and the end, which may be outside the loop's own, or in the wrong order.
    pub turns: [Id; 2],
    pub conditions: Vec<Id>,
}

impl Loop {
    fn level(&self, graph: &Graph) -> Level {
        let (Op::Fold { level, .. } | Op::Repeat { level, .. }) = graph[self.results[0]].op else {
            unreachable!("it is the result of a loop")
        };
        level
    }

    /// The nodes that are computed anew in each turn.
    fn body(&self, graph: &Graph) -> Vec<Id> {
        let operands: Vec<Id> = self.results.iter().flat_map(|&id| graph.operands(&graph[id].op)).collect();
        graph.inside(self.level(graph), &operands)
    }
}

/// The value of one plane, at a step so many after the current one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Cell {
    pub plane: usize,
    pub step: i64,
    pub number: Id,
    pub is_empty: Id,
    pub is_unknown: Id,
}

impl Cell {
    pub fn roots(cells: &[Self]) -> Vec<Id> {
        cells.iter().flat_map(|cell| [cell.number, cell.is_empty, cell.is_unknown]).collect()
    }

    fn parts_mut(&mut self) -> [&mut Id; 3] {
        [&mut self.number, &mut self.is_empty, &mut self.is_unknown]
    }
}

#[derive(PartialEq, Eq)]
pub struct Recursion {
    pub parameters: Vec<Type>,
    pub result: Cell,
    /// The outcomes of cheap conditions with which it makes no call.
    pub base_cases: Vec<Outcome>,
}

/// Why something cannot be done in a kernel.
#[derive(Clone, Copy, Debug)]
pub struct Refusal {
    pub span: Span,
    pub reason: &'static str,
}
