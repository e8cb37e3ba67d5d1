//! Expressions, in the language's order of evaluation.

use super::value::{Origin, Scalar, Value};
use super::{DEEPEST, Key, MOST_WORK, Place, ROOT, Specialiser};
use crate::facts::Scope;
use crate::ir::{BinaryOp, Expr, ExprKind, Switch};
use crate::scalar::code::{Kind, Opcode, Operand};
use crate::scalar::emit::Flow;
use crate::scalar::numbers;

impl<'p> Specialiser<'p, '_> {
    /// Counts one piece of the compiler's work, and stops once there has been too much.
    pub(super) fn spend(&mut self) -> Flow<()> {
        self.work += if self.depth > DEEPEST { MOST_WORK } else { 1 };
        if self.work > MOST_WORK { self.give_up() } else { Ok(()) }
    }

    pub(super) fn value(&mut self, expr: &'p Expr, place: Place) -> Flow<Value> {
        self.spend()?;
        let outer = self.span;
        if self.program.is_own(expr.span) {
            self.span = expr.span;
        }
        self.depth += 1;
        let value = if place.frame == ROOT && self.root.captures_part(self.survey, expr) {
            self.capture_part(expr)
        } else if place.is_cell && self.is_worth_sharing(expr, place) {
            self.lazily(place.frame, Key::Part(expr), |this| this.evaluate(expr, Place::origin(place.frame)))
        } else {
            self.evaluate(expr, place)
        };
        (self.span, self.depth) = (outer, self.depth - 1);
        value
    }

    /// Whether part of a formula is costly, and the same for all of the variable's cells.
    fn is_worth_sharing(&self, expr: &Expr, place: Place) -> bool {
        let (scope, facts) = (self.frames[place.frame].scope, self.survey.facts);
        if !matches!(expr.kind, ExprKind::Call(..)) || !facts.is_costly(expr) || !expr.is_same_for_all_cells() {
            return false;
        }
        let mut reads_recurrence = false;
        expr.walk(&mut |inner| {
            reads_recurrence |= inner.slot_in(scope).is_some_and(|slot| self.is_being_swept(place.frame, slot))
        });
        !reads_recurrence
    }

    pub(super) fn operand(&mut self, expr: &'p Expr, place: Place) -> Flow<Scalar> {
        let value = self.value(expr, place)?;
        self.scalar(&value)
    }

    pub(super) fn values(&mut self, exprs: &'p [Expr], place: Place) -> Flow<Vec<Value>> {
        exprs.iter().map(|expr| self.value(expr, place)).collect()
    }

    pub(super) fn text(&mut self, bytes: &[u8]) -> Value {
        Value::Dynamic(self.e.pure(Kind::Float, Opcode::Text(bytes.into()), &[]), Origin::Outside)
    }

    pub(super) fn evaluate(&mut self, expr: &'p Expr, place: Place) -> Flow<Value> {
        match &expr.kind {
            ExprKind::Number(number) => Ok(Value::number(numbers::number(*number))),
            ExprKind::Empty => Ok(Value::EMPTY),
            ExprKind::Text(bytes) => Ok(self.text(bytes)),
            ExprKind::Position(axis) => Ok(Value::number(place.position[*axis as usize])),
            ExprKind::Global(slot) if self.frames[place.frame].scope != Scope::Globals => {
                self.outer_variable(Scope::Globals, *slot)
            }
            ExprKind::Local(slot) | ExprKind::Global(slot) => self.variable(place.frame, *slot),
            ExprKind::Literal(rows) => {
                let columns = rows.iter().map(Vec::len).max().unwrap_or(1);
                let cells = rows.iter().flat_map(|row| (0..columns).map(|column| row.get(column)));
                let cells = cells.map(|cell| match cell {
                    Some(cell) => self.value(cell, place),
                    None => self.spend().map(|()| Value::EMPTY),
                });
                Ok(Value::tuple(cells.collect::<Flow<_>>()?, columns as i64))
            }
            ExprKind::Select(base, slices) => self.selection(base, slices, place),
            ExprKind::Call(callee, arguments) => self.call(expr, *callee, arguments, place),
            ExprKind::Unary(op, operand) => self.unary(*op, operand, place),
            ExprKind::Binary(op, left, right) => {
                let (owner, texts) = (self.frames[place.frame].scope.function(), &self.survey.facts.own_texts);
                let is_about_text = || [left, right].iter().any(|operand| texts.in_value(owner, operand));
                let (left, right) = (self.value(left, place)?, self.value(right, place)?);
                let are_dynamic = !matches!(left, Value::Scalar(_)) && !matches!(right, Value::Scalar(_));
                match op {
                    BinaryOp::Add | BinaryOp::Order(_) if are_dynamic && is_about_text() => {
                        self.join_or_order(*op, &left, &right)
                    }
                    BinaryOp::Equal => self.equal(&left, &right).map(Value::number),
                    BinaryOp::NotEqual => self.equal(&left, &right).map(|is_equal| Value::number(self.e.not(is_equal))),
                    _ => self.binary(*op, &left, &right),
                }
            }
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                let (left, is_and) = (self.value(left, place)?, matches!(expr.kind, ExprKind::And(..)));
                self.decide(&left, &mut |this, holds| {
                    if holds != is_and {
                        return Ok(Value::number(Operand::Bool(holds)));
                    }
                    let right = this.value(right, place)?;
                    this.condition(&right).map(Value::Scalar)
                })
            }
            ExprKind::If(condition, yes, no) => {
                let condition = self.value(condition, place)?;
                self.decide(&condition, &mut |this, holds| this.value(if holds { yes } else { no }, place))
            }
            ExprKind::Sequence(steps) => {
                let (last, earlier) = steps.split_last().expect("a sequence has steps");
                earlier.iter().try_for_each(|step| self.value(step, place).and_then(|it| self.complete(&it)))?;
                self.value(last, place)
            }
            ExprKind::Switch(switch) => {
                let subject = switch.subject.as_ref().map(|subject| self.value(subject, place)).transpose()?;
                self.cases(switch, 0, subject.as_ref(), place)
            }
        }
    }

    /// The value of `arm` for a condition's truth, or `empty` if the condition is.
    fn decide(&mut self, condition: &Value, arm: &mut dyn FnMut(&mut Self, bool) -> Flow<Value>) -> Flow<Value> {
        let Scalar { number: holds, is_empty } = self.condition(condition)?;
        let (arm, varies) = (std::cell::RefCell::new(arm), usize::from(holds.register().is_some()));
        let take = |this: &mut Self, holds| (arm.borrow_mut())(this, holds);
        self.conditions += varies;
        let value = self.branch(
            is_empty,
            |_| Ok(Value::EMPTY),
            |this| this.branch(holds, |this| take(this, true), |this| take(this, false)),
        );
        self.conditions -= varies;
        value
    }

    fn cases(&mut self, switch: &'p Switch, index: usize, subject: Option<&Value>, place: Place) -> Flow<Value> {
        let Some((tests, value)) = switch.cases.get(index) else {
            return switch.default.as_ref().map_or(Ok(Value::EMPTY), |default| self.value(default, place));
        };
        self.depth += 1;
        let value = self.first_true(tests, subject, place).and_then(|is_taken| {
            self.decide(&is_taken, &mut |this, is_taken| {
                if is_taken { this.value(value, place) } else { this.cases(switch, index + 1, subject, place) }
            })
        });
        self.depth -= 1;
        value
    }

    /// Tries the tests of a case in turn, until one is true or `empty`.
    fn first_true(&mut self, tests: &'p [Expr], subject: Option<&Value>, place: Place) -> Flow<Value> {
        let mut outcome = Value::number(Operand::FALSE);
        for test in tests {
            outcome = self.decide(&outcome, &mut |this, holds| {
                if holds {
                    return Ok(Value::number(Operand::TRUE));
                }
                let test = this.value(test, place)?;
                match subject {
                    Some(subject) => this.equal(subject, &test).map(Value::number),
                    None => this.condition(&test).map(Value::Scalar),
                }
            })?;
        }
        Ok(outcome)
    }
}
