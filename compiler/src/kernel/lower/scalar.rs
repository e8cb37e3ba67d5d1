//! Operators and conditions.

use extend_runtime::abi::tag;

use super::{Lowering, Mixed, Place, ROOT, Scalar, Value};
use crate::facts::Scope;
use crate::ir::{BinaryOp, BitOp, Expr, ExprKind, SlotKind, Switch, UnaryOp};
use crate::kernel::Capture;
use crate::kernel::graph::{Arithmetic, Id, Op};

/// A literal up to this size is kept in registers.
pub const LARGEST_LITERAL: usize = 16;

/// A choice, for which the kind of result is left open so that tail calls can share the code.
pub trait Arms<'p, 'a> {
    type Result;

    fn arm(&self, lowering: &mut Lowering<'p, 'a>, expr: &'p Expr) -> Self::Result;
    fn empty(&self, lowering: &mut Lowering<'p, 'a>) -> Self::Result;
    fn merge(
        &self,
        lowering: &mut Lowering<'p, 'a>,
        condition: Id,
        yes: Self::Result,
        no: Self::Result,
    ) -> Self::Result;
}

impl<'p, 'a> Arms<'p, 'a> for Place {
    type Result = Value;

    fn arm(&self, lowering: &mut Lowering<'p, 'a>, expr: &'p Expr) -> Value {
        lowering.value(expr, *self)
    }

    fn empty(&self, lowering: &mut Lowering<'p, 'a>) -> Value {
        lowering.empty()
    }

    fn merge(&self, lowering: &mut Lowering<'p, 'a>, condition: Id, yes: Value, no: Value) -> Value {
        lowering.merge(condition, yes, no)
    }
}

impl<'p, 'a> Lowering<'p, 'a> {
    pub(super) fn value(&mut self, expr: &'p Expr, place: Place) -> Value {
        self.nested(expr, |this| {
            if place.frame == ROOT && this.is_worth_capturing(expr) {
                this.capture_expression(expr)
            } else if this.is_invariant_call(expr, place) {
                this.at_level(this.calls.frames[place.frame].level, |this| this.evaluate(expr, place))
            } else {
                this.evaluate(expr, place)
            }
        })
    }

    fn evaluate(&mut self, expr: &'p Expr, place: Place) -> Value {
        match &expr.kind {
            ExprKind::Number(number) => {
                let number = self.g.number(*number);
                self.known(number)
            }
            ExprKind::Empty => self.empty(),
            ExprKind::Text(_) => self.capture_expression(expr),
            ExprKind::Position(axis) => self.known(place.position[*axis as usize]),
            ExprKind::Local(slot) => self.variable(place.frame, *slot),
            ExprKind::Global(slot) if self.subject.scope == Scope::Globals => self.variable(ROOT, *slot),
            ExprKind::Global(slot) => match &self.subject.program.globals[*slot].kind {
                // A constant is worth knowing: it may be a dimension or an offset.
                SlotKind::Single(value @ Expr { kind: ExprKind::Number(_), .. }) => self.evaluate(value, place),
                _ => self.capture_slot(Scope::Globals, *slot),
            },
            ExprKind::Literal(rows) => self.literal(expr, rows, place),
            ExprKind::Select(base, slices) => self.selection(expr, base, slices, place, false),
            ExprKind::Call(callee, arguments) => self.call(expr, *callee, arguments, place),
            ExprKind::Unary(op, operand) => self.unary(expr, *op, operand, place),
            ExprKind::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), left, right) => {
                let (left, right) = (self.value(left, place), self.value(right, place));
                self.cursor.span = expr.span;
                let is_equal = self.equal(left, right);
                let holds = if *op == BinaryOp::Equal { is_equal } else { self.g.not(is_equal) };
                self.known(holds)
            }
            ExprKind::Binary(op @ BinaryOp::Order(order), left, right) => {
                let [left, right] = [left, right].map(|side| self.operand_of_any_kind(side, place));
                Value::Scalar(if self.may_be_text(&left) || self.may_be_text(&right) {
                    let [left, right] = [left, right].map(|side| self.mixed(side));
                    self.order_of_mixed(*order, left, right)
                } else {
                    let [left, right] = [left, right].map(|side| self.scalar(side));
                    self.binary(*op, left, right)
                })
            }
            ExprKind::Binary(op, left, right) => {
                let (left, right) = (self.operand(left, place), self.operand(right, place));
                Value::Scalar(self.binary(*op, left, right))
            }
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                let (left, is_and) = (self.operand(left, place), matches!(expr.kind, ExprKind::And(..)));
                let truth = self.g.truth(left.number);
                let goes_on = if is_and { truth } else { self.g.not(truth) };
                let goes_on = self.g.and_not(goes_on, left.is_empty);
                let rest = |this: &mut Self| {
                    let right = this.operand(right, place);
                    Value::Scalar(Scalar { number: this.g.truth(right.number), ..right })
                };
                let decided = |this: &mut Self| Value::Scalar(Scalar { number: this.g.bool(!is_and), ..left });
                self.conditionally(|this| this.choose(goes_on, rest, decided))
            }
            ExprKind::Sequence(_) | ExprKind::If(..) | ExprKind::Switch(_) => self.control(expr, place, &place),
        }
    }

    pub(super) fn operand(&mut self, expr: &'p Expr, place: Place) -> Scalar {
        let value = self.operand_of_any_kind(expr, place);
        self.scalar(value)
    }

    fn operand_of_any_kind(&mut self, expr: &'p Expr, place: Place) -> Value {
        // A cell of an argument is read rather than captured, since the argument may be the top of many lazy layers.
        let is_of_argument = matches!(&expr.kind, ExprKind::Select(base, _) if self.is_parameter(base));
        let value = if is_of_argument && !self.cursor.is_in_index {
            self.nested(expr, |this| this.evaluate(expr, place))
        } else {
            self.value(expr, place)
        };
        if matches!(value, Value::Range(_)) {
            self.cursor.span = expr.span;
        }
        value
    }

    /// An operand that is a bound or a dimension, and so is best known when the kernel is set up.
    pub(super) fn index_operand(&mut self, expr: &'p Expr, place: Place) -> Scalar {
        let outer = std::mem::replace(&mut self.cursor.is_in_index, true);
        let operand = self.operand(expr, place);
        self.cursor.is_in_index = outer;
        operand
    }

    fn is_parameter(&self, expr: &Expr) -> bool {
        let ExprKind::Local(slot) = expr.kind else { return false };
        self.subject.program.slots(self.subject.scope).get(slot).is_some_and(|it| matches!(it.kind, SlotKind::Given))
    }

    pub(super) fn scalar(&mut self, value: Value) -> Scalar {
        match value {
            Value::Scalar(scalar) => scalar,
            Value::Mixed(Mixed { scalar, is_text }) => {
                if self.g.as_bool(is_text) == Some(true) && !self.mode.is_fast() {
                    self.refuse(self.cursor.span, "it makes a String");
                }
                self.doubt(is_text);
                scalar
            }
            Value::Captured { capture, .. } => {
                if let Capture::Expression(Expr { kind: ExprKind::Text(_), span }) = self.imports.captures[capture] {
                    self.refuse(*span, "it makes a String");
                }
                let number = self.g.add(Op::Captured(capture));
                let is_boxed = self.g.add(Op::IsBoxed(number));
                self.doubt(is_boxed);
                Scalar { number, is_empty: self.g.bool(false) }
            }
            Value::Range(_) => {
                let refused = self.refuse(self.cursor.span, "its cells hold ranges");
                self.scalar(refused)
            }
        }
    }

    /// Evaluates something that the program is not sure to evaluate.
    pub(super) fn conditionally<R>(&mut self, evaluate: impl FnOnce(&mut Self) -> R) -> R {
        self.guard.conditions += 1;
        let result = evaluate(self);
        self.guard.conditions -= 1;
        result
    }

    /// A sequence, a conditional or a switch.
    pub(super) fn control<A: Arms<'p, 'a>>(&mut self, expr: &'p Expr, place: Place, arms: &A) -> A::Result {
        match &expr.kind {
            ExprKind::Sequence(steps) => {
                let (last, earlier) = steps.split_last().expect("a sequence has steps");
                earlier.iter().for_each(|step| _ = self.operand(step, place));
                arms.arm(self, last)
            }
            ExprKind::If(condition, yes, no) => {
                let condition = self.operand(condition, place);
                self.branch(condition, arms, |this| arms.arm(this, yes), |this| arms.arm(this, no))
            }
            ExprKind::Switch(switch) => {
                let subject = switch.subject.as_ref().map(|subject| self.value(subject, place));
                self.cases(switch, 0, subject.as_ref(), place, arms)
            }
            _ => arms.arm(self, expr),
        }
    }

    fn branch<A: Arms<'p, 'a>>(
        &mut self,
        condition: Scalar,
        arms: &A,
        yes: impl FnOnce(&mut Self) -> A::Result,
        no: impl FnOnce(&mut Self) -> A::Result,
    ) -> A::Result {
        let truth = self.g.truth(condition.number);
        let decided = |this: &mut Self| this.either(truth, yes, no, |this, yes, no| arms.merge(this, truth, yes, no));
        let either = |this: &mut Self| {
            this.either(
                condition.is_empty,
                |this| arms.empty(this),
                decided,
                |this, yes, no| arms.merge(this, condition.is_empty, yes, no),
            )
        };
        if self.g.as_bool(truth).is_some() { either(self) } else { self.conditionally(either) }
    }

    fn cases<A: Arms<'p, 'a>>(
        &mut self,
        switch: &'p Switch,
        index: usize,
        subject: Option<&Value>,
        place: Place,
        arms: &A,
    ) -> A::Result {
        let Some((tests, value)) = switch.cases.get(index).filter(|_| !self.is_too_large()) else {
            return match &switch.default {
                Some(default) => arms.arm(self, default),
                None => arms.empty(self),
            };
        };
        // The tests of a case are tried in turn, until one is true or `empty`.
        let mut outcome = Scalar { number: self.g.bool(false), is_empty: self.g.bool(false) };
        for test in tests {
            let is_settled = self.g.or(outcome.number, outcome.is_empty);
            let next = self.choose(
                is_settled,
                |_| Value::Scalar(outcome),
                |this| {
                    let Some(subject) = subject else {
                        let test = this.operand(test, place);
                        return Value::Scalar(Scalar { number: this.g.truth(test.number), ..test });
                    };
                    let test = this.value(test, place);
                    let is_equal = this.equal(subject.clone(), test);
                    this.known(is_equal)
                },
            );
            outcome = self.scalar(next);
            outcome.number = self.g.truth(outcome.number);
        }
        self.branch(
            outcome,
            arms,
            |this| arms.arm(this, value),
            |this| this.cases(switch, index + 1, subject, place, arms),
        )
    }

    fn unary(&mut self, expr: &Expr, op: UnaryOp, operand: &'p Expr, place: Place) -> Value {
        if op == UnaryOp::Size {
            let operand = self.value(operand, place);
            let cells = self.size(operand).map(|length| self.known(length));
            return self.tuple(cells.to_vec(), 2);
        }
        let operand = self.operand(operand, place);
        let number = match op {
            UnaryOp::Negate => self.g.negate(operand.number),
            UnaryOp::Not => {
                let truth = self.g.truth(operand.number);
                self.g.not(truth)
            }
            UnaryOp::Complement => {
                let ones = self.g.int(-1);
                self.g.bits(BitOp::Xor, operand.number, ones)
            }
            UnaryOp::Size | UnaryOp::TypeOf => return self.refuse(expr.span, "it makes a String"),
        };
        Value::Scalar(Scalar { number, ..operand })
    }

    pub(super) fn binary(&mut self, op: BinaryOp, left: Scalar, right: Scalar) -> Scalar {
        let (g, a, b) = (&mut *self.g, left.number, right.number);
        let is_empty = g.or(left.is_empty, right.is_empty);
        let number = match op {
            BinaryOp::Add => g.arithmetic(Arithmetic::Add, a, b),
            BinaryOp::Subtract => g.arithmetic(Arithmetic::Subtract, a, b),
            BinaryOp::Multiply => g.arithmetic(Arithmetic::Multiply, a, b),
            BinaryOp::Divide => g.arithmetic(Arithmetic::Divide, a, b),
            BinaryOp::Remainder => g.arithmetic(Arithmetic::Remainder, a, b),
            BinaryOp::Power => g.arithmetic(Arithmetic::Power, a, b),
            BinaryOp::Bits(op) => g.bits(op, a, b),
            BinaryOp::Order(order) => {
                let holds = g.order(order, a, b);
                self.away_from_edges(holds)
            }
            BinaryOp::Equal | BinaryOp::NotEqual => unreachable!("equality takes any values"),
        };
        Scalar { number, is_empty }
    }

    pub(super) fn equal(&mut self, left: Value, right: Value) -> Id {
        let mut are_same_text = self.g.bool(false);
        let (left, right) = match (left, right) {
            (Value::Captured { capture: left, .. }, Value::Captured { capture: right, .. }) => {
                // The runtime gives the same bits to Strings that are equal.
                let [left, right] = [left, right].map(|capture| self.g.add(Op::Captured(capture)));
                let [is_range, is_other_range] = [left, right].map(|value| self.g.has_bits(value, tag::UNKNOWN));
                let are_ranges = self.g.and(is_range, is_other_range);
                self.doubt(are_ranges);
                let [is_boxed, is_same] = [Op::IsBoxed(left), Op::SameBits(left, right)].map(|op| self.g.add(op));
                let as_numbers = self.g.equal(left, right);
                return self.g.select(is_boxed, is_same, as_numbers);
            }
            (Value::Scalar(scalar), other) | (other, Value::Scalar(scalar)) => (scalar, self.compared(other)),
            (Value::Mixed(mixed), other) | (other, Value::Mixed(mixed)) => {
                let scalar = self.compared(other.clone());
                let is_text = match other {
                    Value::Mixed(other) => other.is_text,
                    Value::Captured { .. } => self.g.add(Op::IsText(scalar.number)),
                    _ => self.g.bool(false),
                };
                are_same_text = self.are_same_text(mixed, Mixed { scalar, is_text });
                (mixed.scalar, scalar)
            }
            (left, right) => (self.scalar(left), self.scalar(right)),
        };
        let (either_empty, both_empty) =
            (self.g.or(left.is_empty, right.is_empty), self.g.and(left.is_empty, right.is_empty));
        let as_numbers = self.g.equal(left.number, right.number);
        let as_numbers = self.away_from_edges(as_numbers);
        let as_either = self.g.or(as_numbers, are_same_text);
        self.g.select(either_empty, both_empty, as_either)
    }

    /// A value that is compared with a Number or `empty`. A String or a Range is as unequal to those as a NaN is.
    fn compared(&mut self, value: Value) -> Scalar {
        match value {
            Value::Scalar(scalar) | Value::Mixed(Mixed { scalar, .. }) => scalar,
            Value::Range(view) => {
                self.doubt_unless_range(&view);
                Scalar { number: self.g.exactly(f64::NAN), is_empty: view.is_empty }
            }
            Value::Captured { capture, .. } => {
                let number = self.g.add(Op::Captured(capture));
                Scalar { number, is_empty: self.g.has_bits(number, tag::EMPTY) }
            }
        }
    }

    fn literal(&mut self, expr: &Expr, rows: &'p [Vec<Expr>], place: Place) -> Value {
        let columns = rows.iter().map(Vec::len).max().unwrap_or(1);
        if rows.len() * columns > 4 * LARGEST_LITERAL {
            return self.refuse(expr.span, "it makes a large literal");
        }
        let cells = rows.iter().flat_map(|row| (0..columns).map(|column| row.get(column)));
        let cells =
            cells.map(|cell| if let Some(cell) = cell { self.value(cell, place) } else { self.empty() }).collect();
        self.tuple(cells, columns)
    }
}
