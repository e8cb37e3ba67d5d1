//! Arithmetic on values that may not be Numbers.
//!
//! All that is no Number is a NaN, and most operators pass a NaN on. So a whole tree of them is computed as if its
//! operands were Numbers, and they are looked at only if the result is a NaN.

use extend_runtime::abi::{Role, tag};
use inkwell::values::InstructionOpcode;

use super::body::Body;
use super::expr::Typed;
use crate::audit;
use crate::codegen::builder::{Odds, Val};
use crate::ir::{BinaryOp, BitOp, Callee, Expr, ExprKind, Intrinsic, Math, UnaryOp};

/// Each operand that is still to be looked at takes a register.
const MOST_SUSPECTS: usize = 8;

/// A result that is right if its suspects are all Numbers, and otherwise a NaN that should be `empty`.
struct Raw<'c> {
    number: Val<'c>,
    suspects: Vec<Val<'c>>,
    /// Whether it is just an operand, and so a proper value.
    is_operand: bool,
    may_be_string: bool,
}

impl<'c> Raw<'c> {
    fn operand(value: Typed<'c>, may_be_string: bool) -> Self {
        let suspects = if value.is_number { Vec::new() } else { vec![value.value] };
        Self { number: value.value, suspects, is_operand: true, may_be_string: may_be_string && !value.is_number }
    }

    fn result(number: Val<'c>, operands: impl IntoIterator<Item = Self>) -> Self {
        let mut suspects: Vec<Val> = operands.into_iter().flat_map(|operand| operand.suspects).collect();
        suspects.dedup();
        Self { number, suspects, is_operand: false, may_be_string: false }
    }
}

impl<'c> Body<'_, 'c> {
    pub fn arithmetic(&self, expr: &Expr) -> Typed<'c> {
        self.settled(self.raw(expr))
    }

    fn settled(&self, raw: Raw<'c>) -> Typed<'c> {
        let b = &self.b;
        if raw.is_operand || raw.suspects.is_empty() {
            return Typed { value: raw.number, is_number: raw.suspects.is_empty() };
        }
        Typed::any(b.unless(b.is_nan(raw.number), Odds::Rarely, raw.number, || {
            b.select(self.any_boxed(&raw.suspects), b.boxed(tag::EMPTY), raw.number)
        }))
    }

    fn any_boxed(&self, values: &[Val<'c>]) -> Val<'c> {
        values.iter().fold(self.b.bool(false), |any, &value| self.b.or(self.b.is_boxed(value), any))
    }

    /// Where there are probes each operator is settled by itself, so that the audit can tell which one was at fault.
    fn raw(&self, expr: &Expr) -> Raw<'c> {
        if !self.has_probes {
            return self.unprobed(expr);
        }
        let outer = self.operands.borrow().len();
        let mut result = self.settled(self.unprobed(expr));
        let operands = self.operands.borrow_mut().split_off(outer);
        let is_arithmetic = audit::probe(self.unit.program, expr).is_some_and(|probe| probe.role == Role::Operator);
        if is_arithmetic && !self.is_apart(expr) {
            result.value = self.probed(expr, &operands, result.value);
        }
        self.operands.borrow_mut().push(result.value);
        Raw::operand(result, true)
    }

    fn unprobed(&self, expr: &Expr) -> Raw<'c> {
        let b = &self.b;
        let raw = match &expr.kind {
            _ if self.is_apart(expr) => Raw::operand(self.value(expr), true),
            ExprKind::Unary(UnaryOp::Negate, operand) => {
                let operand = self.raw(operand);
                Raw::result(b.negate(operand.number), [operand])
            }
            ExprKind::Unary(UnaryOp::Complement, operand) => {
                self.strictly(&[operand], |numbers| b.to_float(b.bits(BitOp::Xor, b.rounded(numbers[0]), b.i32(-1))))
            }
            ExprKind::Binary(op, left, right) => return self.binary(expr, *op, left, right),
            ExprKind::Call(Callee::Intrinsic(Intrinsic::Math(math)), arguments) => match math {
                Math::Sqrt | Math::Abs | Math::Floor | Math::Ceil | Math::Rint => {
                    let operand = self.raw(&arguments[0]);
                    Raw::result(b.math(*math, &[operand.number]), [operand])
                }
                _ => self.strictly(&arguments.iter().collect::<Vec<_>>(), |numbers| b.math(*math, numbers)),
            },
            _ => Raw::operand(self.value(expr), true),
        };
        self.bounded(raw)
    }

    fn bounded(&self, raw: Raw<'c>) -> Raw<'c> {
        if raw.suspects.len() > MOST_SUSPECTS { Raw::operand(self.settled(raw), false) } else { raw }
    }

    fn binary(&self, expr: &Expr, op: BinaryOp, left: &Expr, right: &Expr) -> Raw<'c> {
        let b = &self.b;
        let opcode = match op {
            BinaryOp::Add => InstructionOpcode::FAdd,
            BinaryOp::Subtract => InstructionOpcode::FSub,
            BinaryOp::Multiply => InstructionOpcode::FMul,
            BinaryOp::Divide => InstructionOpcode::FDiv,
            BinaryOp::Power if matches!(right.kind, ExprKind::Number(2.0)) => {
                let base = self.raw(left);
                return Raw::result(b.op(InstructionOpcode::FMul, base.number, base.number), [base]);
            }
            BinaryOp::Power => return self.strictly(&[left, right], |numbers| b.math(Math::Power, numbers)),
            BinaryOp::Remainder => {
                return self.strictly(&[left, right], |numbers| b.math(Math::Remainder, numbers));
            }
            BinaryOp::Bits(op) => {
                return self.strictly(&[left, right], |numbers| {
                    b.to_float(b.bits(op, b.rounded(numbers[0]), b.rounded(numbers[1])))
                });
            }
            BinaryOp::Equal | BinaryOp::NotEqual | BinaryOp::Order(_) => return Raw::operand(self.value(expr), false),
        };
        let (left, right) = (self.raw(left), self.raw(right));
        let number = b.op(opcode, left.number, right.number);
        if op != BinaryOp::Add || !left.may_be_string || !right.may_be_string {
            return self.bounded(Raw::result(number, [left, right]));
        }
        let operands = [left.number, right.number];
        let sum = b.unless(b.is_nan(number), Odds::Rarely, number, || self.attempt("xt_add", &operands, expr.span));
        Raw::operand(Typed::any(sum), true)
    }

    /// An operation that may turn a NaN into a Number, so that its operands must be looked at first.
    fn strictly(&self, operands: &[&Expr], operation: impl FnOnce(&[Val<'c>]) -> Val<'c>) -> Raw<'c> {
        let b = &self.b;
        let operands: Vec<Raw> = operands.iter().map(|operand| self.raw(operand)).collect();
        let numbers: Vec<Val> = operands.iter().map(|operand| operand.number).collect();
        let suspects: Vec<Val> = operands.into_iter().flat_map(|operand| operand.suspects).collect();
        let result = operation(&numbers);
        if suspects.is_empty() {
            return Raw::operand(Typed::number(result), false);
        }
        Raw::operand(
            Typed::any(b.unless(self.any_boxed(&suspects), Odds::Rarely, result, || b.boxed(tag::EMPTY))),
            false,
        )
    }
}
