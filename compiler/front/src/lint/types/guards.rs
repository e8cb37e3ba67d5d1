//! Finds the values whose type a program asks for. In `isNumber(x) ? x * 2 : len(x)` one arm is wrong for whatever `x`
//! is, yet the program is right. So what is tested is taken to be of any type.

use super::kinds::{Kinds, Type};
use crate::ir::{BinaryOp, Callee, Expr, ExprKind, Extent, Function, Intrinsic, Program, SlotKind, UnaryOp};

/// The expressions directly inside `expr` that it tests, each with what it is thereby prepared to meet.
pub fn tested<'a>(program: &Program, expr: &'a Expr) -> Vec<(&'a Expr, Type)> {
    let maybe_empty = Type::of(Kinds::EXPECTED_EMPTY);
    // A function of the program's own that decides a choice may be a test of its arguments.
    let decided_by = |condition: &'a Expr| match &condition.kind {
        ExprKind::Call(Callee::Function(id), arguments) if program.is_own(program.functions[*id].span) => {
            arguments.iter().map(|argument| (argument, Type::ANY)).collect()
        }
        _ => Vec::new(),
    };
    match &expr.kind {
        ExprKind::Unary(UnaryOp::TypeOf, operand) => vec![(operand, Type::ANY)],
        ExprKind::Call(Callee::Intrinsic(Intrinsic::IsNumber), arguments) => vec![(&arguments[0], Type::ANY)],
        ExprKind::Call(Callee::Function(id), arguments) if !program.is_own(program.functions[*id].span) => {
            match program.functions[*id].name.as_str() {
                "type" => vec![(&arguments[0], Type::ANY)],
                "isEmpty" => vec![(&arguments[0], maybe_empty)],
                _ => Vec::new(),
            }
        }
        ExprKind::Binary(BinaryOp::Equal | BinaryOp::NotEqual, left, right) => match (&left.kind, &right.kind) {
            (_, ExprKind::Empty) => vec![(left, maybe_empty)],
            (ExprKind::Empty, _) => vec![(right, maybe_empty)],
            _ => Vec::new(),
        },
        ExprKind::If(condition, ..) | ExprKind::Unary(UnaryOp::Not, condition) => decided_by(condition),
        ExprKind::And(left, right) | ExprKind::Or(left, right) => [decided_by(left), decided_by(right)].concat(),
        ExprKind::Switch(switch) => match &switch.subject {
            Some(subject) => [decided_by(subject), vec![(subject, maybe_empty)]].concat(),
            None => switch.cases.iter().flat_map(|(tests, _)| tests).flat_map(decided_by).collect(),
        },
        _ => Vec::new(),
    }
}

/// Whether a function compares a size with 1 or 2, as one does that treats a lone cell apart: `n == 1 ? 1 / m : …`.
pub fn tests_for_lone_cell(function: &Function) -> bool {
    let mut is_size = vec![false; function.slots.len()];
    for extent in function.parameters.iter().flat_map(|parameter| parameter.shape) {
        if let Extent::Bind(slot) = extent {
            is_size[slot] = true;
        }
    }
    for (index, slot) in function.slots.iter().enumerate() {
        if let SlotKind::Single(value) = &slot.kind {
            is_size[index] = measures(value, &is_size);
        }
    }
    let is_small = |expr: &Expr| matches!(expr.kind, ExprKind::Number(1.0 | 2.0) | ExprKind::Literal(_));
    let mut is_tested = false;
    for root in function.expressions() {
        root.walk(&mut |expr| match &expr.kind {
            ExprKind::Binary(BinaryOp::Equal | BinaryOp::NotEqual | BinaryOp::Order(_), left, right) => {
                is_tested |= is_small(right) && measures(left, &is_size) || is_small(left) && measures(right, &is_size);
            }
            ExprKind::Switch(switch) => is_tested |= switch.subject.iter().any(|subject| measures(subject, &is_size)),
            _ => {}
        });
    }
    is_tested
}

/// Whether an expression is a size, or a product of sizes. `is_size` tells that of the locals.
fn measures(expr: &Expr, is_size: &[bool]) -> bool {
    match &expr.kind {
        ExprKind::Local(slot) => is_size[*slot],
        ExprKind::Unary(UnaryOp::Size, _) | ExprKind::Call(Callee::Intrinsic(Intrinsic::Length(_)), _) => true,
        ExprKind::Select(inner, _) | ExprKind::Binary(BinaryOp::Multiply, inner, _) => measures(inner, is_size),
        _ => false,
    }
}
