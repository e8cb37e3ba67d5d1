//! Infers the shape of a capture from the program's text.
//!
//! ```text
//! turn(a) { return {cos(a), -sin(a); sin(a), cos(a)}; }
//! spin(m, n) { [n, 1] x := mmult(m, {row(); 1})[0]; return x; }
//! ```
//!
//! If every call is like `spin(turn(1), n)`, then `m` is 2 by 2, and the product can be written out. A kernel checks
//! the shape when it is set up, so a wrong answer here costs only time.

use super::Capture;
use crate::facts::{Facts, Scope};
use crate::ir::{BinaryOp, Callee, Expr, ExprKind, Extent, FunctionId, Intrinsic, Program, Slice, SlotId, SlotKind};

/// How many expressions one question may look at.
const MOST_STEPS: u32 = 100;
/// The longest side of an argument that is worth knowing when the other is not known.
const NARROW_SIDE: i64 = 8;

/// The rows and the columns, each where it is a constant.
type Shape = [Option<i64>; 2];

/// What the shape of a capture of a kernel in `scope` seems to be.
pub fn of_capture(program: &Program, facts: &Facts, scope: Scope, capture: Capture) -> Shape {
    let mut search = Search { program, facts, steps: MOST_STEPS };
    match capture {
        Capture::Slot(owner, slot) => search.slot(Context::of(owner), slot),
        Capture::Expression(expr) => search.shape(Context::of(scope), expr),
        Capture::Derived(_) => None,
    }
    .unwrap_or_default()
}

/// The sides of a parameter that seem to be short, and the same in every call. Loops along those can be written out.
pub fn narrow_sides(program: &Program, facts: &Facts, function: FunctionId, parameter: SlotId) -> Shape {
    if facts.calls.group(function).len() > 1 || program.functions[function].changing_parameters(function)[parameter] {
        return [None; 2];
    }
    let scope = Scope::Function(function);
    let shape = of_capture(program, facts, scope, Capture::Slot(scope, parameter));
    shape.map(|side| side.filter(|side| (2..=NARROW_SIDE).contains(side)))
}

/// The sides on which two shapes agree.
fn common(a: Shape, b: Shape) -> Shape {
    [0, 1].map(|axis| a[axis].filter(|_| a[axis] == b[axis]))
}

/// Where an expression stands.
#[derive(Clone, Copy)]
struct Context<'c> {
    scope: Scope,
    /// The arguments of the call that led there, if one did, and where they stand.
    call: Option<(&'c [Expr], &'c Context<'c>)>,
}

impl Context<'_> {
    fn of(scope: Scope) -> Self {
        Self { scope, call: None }
    }
}

struct Search<'a> {
    program: &'a Program,
    facts: &'a Facts,
    steps: u32,
}

impl Search<'_> {
    fn shape(&mut self, at: Context, expr: &Expr) -> Option<Shape> {
        self.steps = self.steps.checked_sub(1)?;
        match &expr.kind {
            ExprKind::Literal(rows) => Some([rows.len(), rows.iter().map(Vec::len).max()?].map(|it| Some(it as i64))),
            ExprKind::Local(slot) => self.slot(at, *slot),
            ExprKind::Global(slot) => self.slot(Context::of(Scope::Globals), *slot),
            ExprKind::Sequence(all) => self.shape(at, all.last()?),
            ExprKind::If(_, yes, no) => Some(common(self.shape(at, yes)?, self.shape(at, no)?)),
            ExprKind::Select(base, slices) => match slices.as_slice() {
                [Slice::Between(..)] => Some(common(self.shape(at, base)?, [Some(1); 2])),
                [Slice::Between(..), Slice::Index(_) | Slice::Corresponding] => Some([None, Some(1)]),
                [Slice::Index(_) | Slice::Corresponding, Slice::Between(..)] => Some([Some(1), None]),
                _ => None,
            },
            ExprKind::Call(Callee::Intrinsic(Intrinsic::Transpose), arguments) => {
                self.shape(at, &arguments[0]).map(|[rows, columns]| [columns, rows])
            }
            ExprKind::Call(Callee::Native(native), arguments) if native.name == "mmult" => {
                Some([self.shape(at, &arguments[0])?[0], self.shape(at, &arguments[1])?[1]])
            }
            ExprKind::Call(Callee::Native(native), arguments) if native.name == "solve" => {
                Some([self.shape(at, &arguments[0])?[1], self.shape(at, &arguments[1])?[1]])
            }
            ExprKind::Call(Callee::Function(id), arguments) => {
                let inside = Context { scope: Scope::Function(*id), call: Some((arguments, &at)) };
                self.shape(inside, &self.program.functions[*id].body)
            }
            _ => None,
        }
    }

    fn slot(&mut self, at: Context, slot: SlotId) -> Option<Shape> {
        match (&self.program.slots(at.scope)[slot].kind, at.scope, at.call) {
            (SlotKind::Single(value), ..) => self.shape(at, value),
            (SlotKind::Grid(grid), ..) => {
                Some(grid.shape.each_ref().map(|it| self.integer(at, it).filter(|&length| length > 0)))
            }
            (SlotKind::Given, _, Some((arguments, caller))) => self.shape(*caller, arguments.get(slot)?),
            (SlotKind::Given, Scope::Function(id), None) if slot < self.program.functions[id].parameters.len() => {
                self.parameter(id, slot)
            }
            (SlotKind::Given, ..) => None,
        }
    }

    /// The value of a dimension.
    fn integer(&mut self, at: Context, expr: &Expr) -> Option<i64> {
        self.steps = self.steps.checked_sub(1)?;
        let value = match &expr.kind {
            ExprKind::Number(number) => Some(*number as i64).filter(|_| number.fract() == 0.0),
            ExprKind::Local(slot) => self.named_integer(at, *slot),
            ExprKind::Global(slot) => self.named_integer(Context::of(Scope::Globals), *slot),
            ExprKind::Binary(BinaryOp::Add, a, b) => Some(self.integer(at, a)? + self.integer(at, b)?),
            ExprKind::Binary(BinaryOp::Subtract, a, b) => Some(self.integer(at, a)? - self.integer(at, b)?),
            ExprKind::Binary(BinaryOp::Multiply, a, b) => Some(self.integer(at, a)? * self.integer(at, b)?),
            ExprKind::Call(Callee::Intrinsic(Intrinsic::Length(axis)), arguments) => {
                self.shape(at, &arguments[0])?[*axis as usize]
            }
            _ => None,
        };
        value.filter(|&value| i32::try_from(value).is_ok())
    }

    fn named_integer(&mut self, at: Context, slot: SlotId) -> Option<i64> {
        match (&self.program.slots(at.scope)[slot].kind, at.scope, at.call) {
            (SlotKind::Single(value), ..) => self.integer(at, value),
            (SlotKind::Given, _, Some((arguments, caller))) if slot < arguments.len() => {
                self.integer(*caller, &arguments[slot])
            }
            (SlotKind::Given, Scope::Function(id), _) => {
                let (parameter, axis) = binding(self.program, id, slot)?;
                self.slot(at, parameter)?[axis]
            }
            _ => None,
        }
    }

    /// The shape on which the calls from other functions agree.
    fn parameter(&mut self, id: FunctionId, slot: SlotId) -> Option<Shape> {
        let callers = self.facts.calls.successors.iter().enumerate();
        let callers = callers.filter(|&(caller, callees)| caller != id && callees.contains(&id));
        let mut arguments = Vec::new();
        for (caller, _) in callers {
            for expr in self.program.functions[caller].expressions() {
                expr.walk(&mut |inner| match &inner.kind {
                    ExprKind::Call(callee, given) if *callee == Callee::Function(id) => {
                        arguments.push((Scope::Function(caller), &given[slot]))
                    }
                    _ => {}
                });
            }
        }
        let shapes = arguments.into_iter().map(|(scope, argument)| self.shape(Context::of(scope), argument));
        shapes.reduce(|a, b| Some(common(a?, b?)))?
    }
}

/// The parameter and the axis whose length a dimension name stands for.
pub fn binding(program: &Program, function: FunctionId, name: SlotId) -> Option<(SlotId, usize)> {
    let mut parameters = program.functions[function].parameters.iter().enumerate();
    parameters.find_map(|(index, it)| Some((index, it.shape.iter().position(|&extent| extent == Extent::Bind(name))?)))
}
