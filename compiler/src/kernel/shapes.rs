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
use crate::ir::{Callee, Expr, ExprKind, FunctionId, Intrinsic, Program, SlotId, SlotKind};

/// How many expressions one question may look at.
const MOST_STEPS: u32 = 64;

type Shape = [i64; 2];

pub struct Shapes<'a> {
    pub program: &'a Program,
    pub facts: &'a Facts,
}

impl Shapes<'_> {
    /// The rows and columns of a capture of a kernel in `scope`, if they seem to be constants.
    pub fn of_capture(&self, scope: Scope, capture: Capture) -> Option<Shape> {
        let mut steps = MOST_STEPS;
        match capture {
            Capture::Slot(owner, slot) => self.of_slot(owner, slot, &mut steps),
            Capture::Expression(expr) => self.of(scope, expr, &mut steps),
        }
    }

    fn of(&self, scope: Scope, expr: &Expr, steps: &mut u32) -> Option<Shape> {
        *steps = steps.checked_sub(1)?;
        let mut of = |expr| self.of(scope, expr, steps);
        match &expr.kind {
            ExprKind::Literal(rows) => Some([rows.len() as i64, rows.iter().map(Vec::len).max()? as i64]),
            ExprKind::Local(slot) => self.of_slot(scope, *slot, steps),
            ExprKind::Global(slot) => self.of_slot(Scope::Globals, *slot, steps),
            ExprKind::Sequence(all) => of(all.last()?),
            ExprKind::If(_, yes, no) => of(yes).filter(|&shape| of(no) == Some(shape)),
            ExprKind::Call(Callee::Intrinsic(Intrinsic::Transpose), arguments) => {
                of(&arguments[0]).map(|[rows, columns]| [columns, rows])
            }
            ExprKind::Call(callee, arguments) if is_matrix_product(*callee) => {
                Some([of(&arguments[0])?[0], of(&arguments[1])?[1]])
            }
            &ExprKind::Call(Callee::Function(id), _) => {
                self.of(Scope::Function(id), &self.program.functions[id].body, steps)
            }
            _ => None,
        }
    }

    fn of_slot(&self, scope: Scope, slot: SlotId, steps: &mut u32) -> Option<Shape> {
        match (&self.program.slots(scope)[slot].kind, scope) {
            (SlotKind::Single(value), _) => self.of(scope, value, steps),
            (SlotKind::Grid(grid), _) => {
                let [rows, columns] = grid.constant_shape();
                Some([rows?, columns?])
            }
            (SlotKind::Given, Scope::Function(id)) if slot < self.program.functions[id].parameters.len() => {
                self.of_parameter(id, slot, steps)
            }
            (SlotKind::Given, _) => None,
        }
    }

    /// The shape on which the calls from other functions agree.
    fn of_parameter(&self, id: FunctionId, slot: SlotId, steps: &mut u32) -> Option<Shape> {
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
        let mut shapes = arguments.into_iter().map(|(scope, argument)| self.of(scope, argument, steps));
        shapes.next()?.filter(|&first| shapes.all(|other| other == Some(first)))
    }
}

pub fn is_matrix_product(callee: Callee) -> bool {
    matches!(callee, Callee::Native(native) if native.name == "mmult")
}
