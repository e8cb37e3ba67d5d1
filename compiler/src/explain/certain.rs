//! Finds the vector kernels that the data is sure to defeat.
//!
//! ```text
//! [n, 1] first := toString(row()), both := #first + #first;
//! ```
//!
//! `both` has a kernel, which adds Numbers and leaves any other cell to the thunks. Here that is every cell. So this
//! follows what is sure to be a String or a Range, and looks for a use of one that no cell can avoid.

use std::collections::HashMap;

use extend_stdlib::catalogue::{ForKernels, Native};

use super::Obstacle;
use crate::facts::Scope;
use crate::ir::{BinaryOp, Callee, Expr, ExprKind, FunctionId, Intrinsic, Program, Slice, SlotId, SlotKind, UnaryOp};
use crate::kernel::Kernel;

/// How many calls are followed for one question.
const MOST_CALLS: usize = 200;

/// The natives that make a String of a range.
const TEXT_MAKERS: [&str; 5] = ["join", "concatRow", "concatCol", "joinRange", "fromASCII"];

/// What a value is sure to be.
#[derive(Clone, Default, PartialEq)]
enum Nature {
    #[default]
    Unknown,
    Text,
    /// What its cells are, and whether it is sure to have several rows and several columns.
    Range(Box<Nature>, bool),
}

impl Nature {
    fn range_of(cells: Self) -> Self {
        Self::Range(Box::new(cells), false)
    }

    fn common(natures: impl IntoIterator<Item = Self>) -> Self {
        let both = |a: Self, b: Self| match (a, b) {
            (Self::Range(a, first), Self::Range(b, second)) => {
                Self::Range(Box::new(Self::common([*a, *b])), first && second)
            }
            (a, b) if a == b => a,
            _ => Self::Unknown,
        };
        natures.into_iter().reduce(both).unwrap_or_default()
    }

    fn cell(self) -> Self {
        if let Self::Range(cells, _) = self { *cells } else { self }
    }
}

/// The variables of one call, or of a scope in any call.
struct Frame {
    scope: Scope,
    natures: HashMap<SlotId, Nature>,
}

pub struct Certainties<'p> {
    program: &'p Program,
    /// For each function, the scope and the arguments of each call of it.
    calls: Vec<Vec<(Scope, &'p [Expr])>>,
    /// The frames that stand for any call of a scope come first, in the order of the scopes.
    frames: Vec<Frame>,
    following: Vec<FunctionId>,
    calls_left: usize,
    /// The variables of the kernel's scope whose formulas it includes.
    included: Vec<SlotId>,
    found: Option<Obstacle>,
}

/// An expression's frame, and whether every cell of the kernel evaluates it.
#[derive(Clone, Copy)]
struct Place {
    frame: usize,
    is_sure: bool,
}

impl Place {
    fn of(scope: Scope) -> Self {
        Self { frame: if let Scope::Function(id) = scope { id + 1 } else { 0 }, is_sure: false }
    }

    fn maybe(self) -> Self {
        Self { is_sure: false, ..self }
    }
}

impl<'p> Certainties<'p> {
    pub fn of(program: &'p Program) -> Self {
        let mut calls = vec![Vec::new(); program.functions.len()];
        let functions = program.functions.iter().enumerate();
        let exprs =
            functions.flat_map(|(id, function)| function.expressions().map(move |it| (Scope::Function(id), it)));
        for (scope, expr) in
            exprs.chain(program.globals.iter().flat_map(|it| it.expressions()).map(|it| (Scope::Globals, it)))
        {
            expr.walk(&mut |inner| {
                if let ExprKind::Call(Callee::Function(id), arguments) = &inner.kind {
                    calls[*id].push((scope, &arguments[..]));
                }
            });
        }
        let frames = program.scopes().map(|scope| Frame { scope, natures: HashMap::new() }).collect();
        Self { program, calls, frames, following: Vec::new(), calls_left: 0, included: Vec::new(), found: None }
    }

    /// What makes a kernel leave all its usual cells to the thunks, if anything is sure to.
    pub fn defeat(&mut self, kernel: &Kernel) -> Option<Obstacle> {
        let members = Vec::from_iter(kernel.domain.members.iter().map(|member| member.slot));
        let usual = &kernel.fast.as_ref().unwrap_or(&kernel.careful).origins.formulas;
        let (program, open) = (self.program, self.frames.len());
        let formulas =
            members.iter().flat_map(|&slot| program.grid(kernel.scope, slot)).flat_map(|grid| &grid.formulas);
        let mut defeats = formulas.filter(|formula| usual.contains(&formula.span)).map(|formula| {
            (self.calls_left, self.included) = (MOST_CALLS, kernel.fused.clone());
            self.nature(&formula.value, Place { is_sure: true, ..Place::of(kernel.scope) });
            self.frames.truncate(open);
            let obstacle = self.found.take()?;
            Some(if program.is_own(obstacle.span) {
                obstacle
            } else {
                Obstacle { span: formula.value.span, ..obstacle }
            })
        });
        let first = defeats.next()??;
        defeats.all(|other| other.is_some()).then_some(first)
    }

    fn note(&mut self, expr: &Expr, at: Place, reason: &str) {
        if at.is_sure {
            self.found.get_or_insert_with(|| Obstacle {
                span: expr.span,
                reason: format!("{reason}, so its vector kernel leaves every cell to thunks"),
            });
        }
    }

    fn is_shared(&self, at: Place) -> bool {
        at.frame <= self.program.functions.len()
    }

    fn nature(&mut self, expr: &'p Expr, at: Place) -> Nature {
        // A thunk works out what is the same for all cells, and the kernel is given its value.
        let is_captured =
            at.is_sure && self.is_shared(at) && matches!(expr.kind, ExprKind::Call(..) | ExprKind::Binary(..));
        let at = if is_captured && expr.is_same_for_all_cells() { at.maybe() } else { at };
        match &expr.kind {
            ExprKind::Text(_) | ExprKind::Unary(UnaryOp::TypeOf, _) => Nature::Text,
            ExprKind::Number(_) | ExprKind::Empty | ExprKind::Position(_) | ExprKind::Unary(UnaryOp::Size, _) => {
                Nature::Unknown
            }
            ExprKind::Local(slot) => self.variable(*slot, at),
            ExprKind::Global(slot) => self.variable(*slot, Place::of(Scope::Globals)),
            ExprKind::Literal(rows) => {
                let cells = Nature::common(self.all(rows.iter().flatten(), at));
                if rows.len() == 1 && rows[0].len() == 1 {
                    cells
                } else {
                    Nature::Range(Box::new(cells), rows.len() > 1 && rows[0].len() > 1)
                }
            }
            ExprKind::Binary(BinaryOp::Equal | BinaryOp::NotEqual | BinaryOp::Order(_), left, right) => {
                self.all([&**left, right], at);
                Nature::Unknown
            }
            ExprKind::Binary(BinaryOp::Add, left, right) => {
                if !self.all([&**left, right], at).contains(&Nature::Text) {
                    return Nature::Unknown;
                }
                self.note(expr, at, "it joins Strings");
                Nature::Text
            }
            ExprKind::Binary(..) | ExprKind::Unary(..) => self.numbers(expr.children(), at),
            ExprKind::And(left, _) | ExprKind::Or(left, _) => self.numbers([&**left], at),
            ExprKind::Sequence(steps) => self.all(steps, at).pop().unwrap_or_default(),
            ExprKind::If(condition, yes, no) => {
                self.numbers([&**condition], at);
                Nature::common(self.all([&**yes, no], at.maybe()))
            }
            ExprKind::Switch(switch) => {
                self.all(&switch.subject, at);
                let arms = self.all(switch.cases.iter().map(|(_, arm)| arm).chain(&switch.default), at.maybe());
                if switch.default.is_some() { Nature::common(arms) } else { Nature::Unknown }
            }
            ExprKind::Select(base, slices) => {
                let whole = self.nature(base, at);
                self.numbers(slices.bounds().map(|bound| &bound.value), at);
                if slices.as_slice().iter().any(|slice| matches!(slice, Slice::Between(..))) {
                    return if whole == Nature::Unknown { whole } else { Nature::range_of(whole.cell()) };
                }
                let (cell, scope) = (whole.cell(), self.frames[at.frame].scope);
                let is_stored =
                    self.is_shared(at) && base.slot_in(scope).is_some_and(|slot| !self.included.contains(&slot));
                if is_stored && matches!(cell, Nature::Range(..)) && !expr.is_same_for_all_cells() {
                    self.note(expr, at, "that cell holds a Range");
                }
                cell
            }
            ExprKind::Call(callee, arguments) => self.call(expr, *callee, arguments, at),
        }
    }

    fn all(&mut self, exprs: impl IntoIterator<Item = &'p Expr>, at: Place) -> Vec<Nature> {
        exprs.into_iter().map(|expr| self.nature(expr, at)).collect()
    }

    /// Looks at operands that a kernel takes to be Numbers.
    fn numbers(&mut self, exprs: impl IntoIterator<Item = &'p Expr>, at: Place) -> Nature {
        for expr in exprs {
            if self.nature(expr, at) == Nature::Text {
                self.note(expr, at, "it is a String, where a kernel needs a Number");
            }
        }
        Nature::Unknown
    }

    fn call(&mut self, expr: &Expr, callee: Callee, arguments: &'p [Expr], at: Place) -> Nature {
        if let Callee::Intrinsic(Intrinsic::Math(_)) = callee {
            return self.numbers(arguments, at);
        }
        let mut natures = self.all(arguments, at);
        match callee {
            Callee::Native(Native { for_kernels: Some(ForKernels::Text(_)), .. }) => Nature::Text,
            Callee::Native(native) if TEXT_MAKERS.contains(&native.name) => Nature::Text,
            Callee::Native(native) => match (native.name, &natures[..]) {
                ("split", _) => Nature::range_of(Nature::Text),
                ("sort" | "sortBy" | "mergesort" | "unique", _) => natures.swap_remove(0),
                ("lookup", [_, Nature::Range(cells, true), _]) => {
                    self.note(expr, at, "it gives a row of values");
                    Nature::range_of(Nature::clone(cells))
                }
                ("sumif" | "avgif", [_, _, Nature::Range(_, true)]) => {
                    self.note(expr, at, "it has several columns of values");
                    Nature::Unknown
                }
                ("lookup", _) => natures.swap_remove(1).cell(),
                _ => Nature::Unknown,
            },
            Callee::Intrinsic(Intrinsic::Transpose) => natures.swap_remove(0),
            Callee::Function(id) if self.calls_left > 0 && !self.following.contains(&id) => {
                let function = &self.program.functions[id];
                let is_table = !self.program.is_own(function.span)
                    && function.name == "append"
                    && arguments.iter().any(|it| self.is_tall(it, at));
                self.frames.push(Frame { scope: Scope::Function(id), natures: (0..).zip(natures).collect() });
                self.calls_left -= 1;
                self.following.push(id);
                let nature = self.nature(&function.body, Place { frame: self.frames.len() - 1, ..at });
                self.following.pop();
                match nature {
                    Nature::Range(cells, _) if is_table => Nature::Range(cells, true),
                    nature => nature,
                }
            }
            Callee::Function(_) | Callee::Intrinsic(_) | Callee::Extern(_) => Nature::Unknown,
        }
    }

    /// Whether an expression names a variable that is declared with several rows.
    fn is_tall(&self, expr: &Expr, at: Place) -> bool {
        let scope = self.frames[at.frame].scope;
        let grid = expr.slot_in(scope).and_then(|slot| self.program.grid(scope, slot));
        grid.is_some_and(|grid| grid.constant_shape()[0] != Some(1))
    }

    fn variable(&mut self, slot: SlotId, at: Place) -> Nature {
        let (scope, is_shared) = (self.frames[at.frame].scope, self.is_shared(at));
        // The formula of an included range is a part of the kernel's own, so it is looked at again for each kernel.
        if let Some(index) = self.included.iter().position(|&it| it == slot).filter(|_| is_shared && at.is_sure)
            && let Some([formula]) = self.program.grid(scope, slot).map(|grid| &grid.formulas[..])
        {
            self.included.swap_remove(index);
            self.nature(&formula.value, at);
            self.included.push(slot);
        }
        if let Some(nature) = self.frames[at.frame].natures.get(&slot) {
            return nature.clone();
        }
        // A variable that needs itself is unknown to itself.
        self.frames[at.frame].natures.insert(slot, Nature::Unknown);
        let nature = match (&self.program.slots(scope)[slot].kind, scope) {
            (SlotKind::Single(value), _) => self.nature(value, if is_shared { at.maybe() } else { at }),
            (SlotKind::Grid(grid), _) => {
                let cells = Nature::common(self.all(grid.formulas.iter().map(|formula| &formula.value), at.maybe()));
                match grid.constant_shape() {
                    [Some(1), Some(1)] => cells,
                    [rows, columns] => Nature::Range(Box::new(cells), rows != Some(1) && columns > Some(1)),
                }
            }
            (SlotKind::Given, Scope::Function(id)) if is_shared && id != self.program.main => {
                let calls = self.calls[id].clone().into_iter();
                let given = |(scope, arguments): (Scope, &'p [Expr])| {
                    arguments.get(slot).map_or(Nature::Unknown, |argument| self.nature(argument, Place::of(scope)))
                };
                Nature::common(calls.map(given))
            }
            (SlotKind::Given, _) => Nature::Unknown,
        };
        self.frames[at.frame].natures.insert(slot, nature.clone());
        nature
    }
}
