//! Guesses which variables are whole Numbers, so that a fast variant can hold them as integers. It checks the guess.
//!
//! ```text
//! main(args) { n := parseFloat(args[1]); [n, 1] x := best(p, 0, n - 1); … }
//! ```
//!
//! Nothing says what `n` is, but it is a dimension. A variable seems whole if adding and subtracting leads from it to a
//! dimension or an index, through any other variables and calls, and its own formula has no fraction in it.

use std::collections::HashSet;

use crate::facts::Scope;
use crate::ir::{BinaryOp, Callee, Expr, ExprKind, Intrinsic, Math, Program, SlotId, SlotKind, UnaryOp};

pub type Wholes = HashSet<(Scope, SlotId)>;

pub fn seeming_wholes(program: &Program) -> Wholes {
    let (mut pending, mut calls): (Vec<(Scope, &Expr)>, Vec<_>) = Default::default();
    for scope in program.scopes() {
        let slots = program.slots(scope);
        let grids = (0..slots.len()).filter_map(|slot| program.grid(scope, slot));
        pending.extend(grids.flat_map(|grid| &grid.shape).map(|length| (scope, length)));
        let result = if let Scope::Function(id) = scope { Some(&program.functions[id].body) } else { None };
        for expr in slots.iter().flat_map(|slot| slot.expressions()).chain(result) {
            expr.walk(&mut |inner| match &inner.kind {
                ExprKind::Select(_, slices) => pending.extend(slices.bounds().map(|bound| (scope, &bound.value))),
                ExprKind::Call(Callee::Function(id), arguments) => calls.push((Scope::Function(*id), scope, arguments)),
                _ => {}
            });
        }
    }
    let (mut reached, mut fractions) = (Wholes::new(), Wholes::new());
    while let Some((scope, expr)) = pending.pop() {
        let (owner, slot) = match &expr.kind {
            ExprKind::Local(slot) => (scope, *slot),
            ExprKind::Global(slot) => (Scope::Globals, *slot),
            ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, a, b) | ExprKind::If(_, a, b) => {
                pending.extend([(scope, &**a), (scope, &**b)]);
                continue;
            }
            _ => continue,
        };
        if reached.insert((owner, slot)) {
            let sources: Vec<(Scope, &Expr)> = match &program.slots(owner)[slot].kind {
                SlotKind::Single(value) => vec![(owner, value)],
                SlotKind::Given => {
                    let own = calls.iter().filter(|call| call.0 == owner);
                    own.filter_map(|&(_, caller, arguments)| Some((caller, arguments.get(slot)?))).collect()
                }
                SlotKind::Grid(_) => continue,
            };
            if sources.iter().any(|(_, source)| has_fraction(source)) {
                fractions.insert((owner, slot));
            } else {
                pending.extend(sources);
            }
        }
    }
    reached.retain(|&(scope, slot)| program.grid(scope, slot).is_none() && !fractions.contains(&(scope, slot)));
    reached
}

/// Whether an expression may well have a fraction although all that it names is whole.
fn has_fraction(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Number(number) => number.fract() != 0.0,
        ExprKind::Binary(BinaryOp::Divide, ..) => true,
        ExprKind::Binary(_, a, b) | ExprKind::If(_, a, b) => has_fraction(a) || has_fraction(b),
        ExprKind::Unary(UnaryOp::Negate, a) => has_fraction(a),
        ExprKind::Call(Callee::Intrinsic(Intrinsic::Math(math)), _) => !matches!(math, Math::Floor | Math::Ceil),
        _ => false,
    }
}
