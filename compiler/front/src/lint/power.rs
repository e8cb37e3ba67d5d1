//! Finds `^`, which is the exclusive or of bits, where a power is meant: `1.05 ^ 10` is 11.

use super::scope::Scope;
use super::types::Kinds;
use crate::diagnostic::Diagnostic;
use crate::ir::{BinaryOp, BitOp, Expr, ExprKind, Span, UnaryOp};

/// How much a `^` looks like a power.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Evidence {
    /// Nobody would take the bits of this: `1.05 ^ n`.
    Certain,
    /// It is a power unless its function works on bits: `2 ^ n`.
    Strong,
    /// It is a power unless anything in the program works on bits: `row() ^ 2`.
    Weak,
}

/// A `^` with what stands next to it. It binds as loosely as `+`, so in `p * q ^ n` the base that is meant is only `q`.
struct Caret<'a> {
    base: &'a Expr,
    exponent: &'a Expr,
}

pub fn check(scopes: &[Scope], diagnostics: &mut Vec<Diagnostic>) {
    let (mut weak, mut program_has_bits) = (Vec::new(), false);
    for scope in scopes {
        let (mut strong, mut has_bits) = (Vec::new(), false);
        scope.walk(|expr| match &expr.kind {
            ExprKind::Binary(BinaryOp::Bits(BitOp::Xor), left, right) => {
                let caret = Caret { base: neighbour(scope, left, 1), exponent: neighbour(scope, right, 0) };
                match caret.evidence(scope) {
                    Some(Evidence::Certain) => diagnostics.push(caret.warning(scope)),
                    Some(Evidence::Strong) => strong.push(caret.warning(scope)),
                    Some(Evidence::Weak) => weak.push(caret.warning(scope)),
                    None => program_has_bits = true,
                }
            }
            ExprKind::Binary(BinaryOp::Bits(_), ..) | ExprKind::Unary(UnaryOp::Complement, _) => has_bits = true,
            // An index such as `i ^ 2` picks a partner.
            ExprKind::Select(_, slices) => {
                let is_caret = |expr: &Expr| matches!(expr.kind, ExprKind::Binary(BinaryOp::Bits(BitOp::Xor), ..));
                program_has_bits |= slices.bounds().any(|bound| is_caret(&bound.value));
            }
            _ => {}
        });
        diagnostics.extend(strong.into_iter().filter(|_| !has_bits));
        program_has_bits |= has_bits;
    }
    diagnostics.extend(weak.into_iter().filter(|_| !program_has_bits));
}

/// The first (0) or the last (1) term of an operand, taking what is in parentheses as one.
fn neighbour<'a>(scope: &Scope, mut operand: &'a Expr, side: usize) -> &'a Expr {
    while let ExprKind::Binary(_, left, right) = &operand.kind
        && scope.enclosed(operand) == operand.span
    {
        operand = [left, right][side];
    }
    operand
}

fn literal(expr: &Expr) -> Option<f64> {
    match &expr.kind {
        ExprKind::Number(number) => Some(*number),
        ExprKind::Unary(UnaryOp::Negate, operand) => literal(operand).map(|number| -number),
        _ => None,
    }
}

impl Caret<'_> {
    fn evidence(&self, scope: &Scope) -> Option<Evidence> {
        let (base, exponent) = (scope.kinds(self.base), scope.kinds(self.exponent));
        let is_fraction = |kinds: Kinds| kinds.may_be(Kinds::FRACTION) && !kinds.may_be(Kinds::WHOLE);
        let is_written_fraction = |expr| literal(scope.constants.origin(expr)).is_some_and(|it| it.fract() != 0.0);
        let is_growth = matches!(&self.base.kind, ExprKind::Binary(BinaryOp::Add | BinaryOp::Subtract, one, _)
            if literal(one) == Some(1.0) && !base.is(Kinds::WHOLE));
        // A division by a power of two may stand for a shift.
        let is_ratio = |expr: &Expr| {
            matches!(&expr.kind, ExprKind::Binary(BinaryOp::Divide, dividend, divisor)
                if literal(dividend) == Some(1.0) || literal(divisor).is_none_or(|it| it.log2().fract() != 0.0))
        };
        if is_written_fraction(self.base) || is_written_fraction(self.exponent) || is_growth && is_fraction(base) {
            return Some(Evidence::Certain);
        }
        if is_growth || is_fraction(base) || is_fraction(exponent) || is_ratio(self.base) || is_ratio(self.exponent) {
            return Some(Evidence::Strong);
        }
        match (literal(self.base), literal(self.exponent)) {
            (Some(2.0 | 10.0 | -1.0), _) => Some(Evidence::Strong),
            (_, Some(2.0..=4.0)) if base.may_be(Kinds::FRACTION) => Some(Evidence::Strong),
            (_, Some(2.0)) => Some(Evidence::Weak),
            _ => None,
        }
    }

    fn warning(&self, scope: &Scope) -> Diagnostic {
        let (base, exponent) = (scope.enclosed(self.base), scope.enclosed(self.exponent));
        Diagnostic::warning("`^` is not a power, but the exclusive or of bits")
            .at(Span { end: exponent.end, ..base }, "this rounds both sides to integers, and combines their bits")
            .hint(format!("for a power, write `{} ** {}`", scope.quote(base), scope.quote(exponent)))
    }
}
