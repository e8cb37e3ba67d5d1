//! Expressions that choose what to evaluate: conditions, with their three outcomes, sequences and tail calls.

use extend_runtime::abi::Role;
use inkwell::FloatPredicate;
use inkwell::values::LLVMTailCallKind;

use super::body::Body;
use super::expr::Typed;
use super::parts::LONGEST_LIST;
use crate::audit::Probe;
use crate::codegen::builder::{Block, Merge, Odds, Val};
use crate::facts::Scope;
use crate::ir::{BinaryOp, Callee, Expr, ExprKind, FunctionId, Order, Span, Switch, UnaryOp};

/// Where a value goes.
#[derive(Clone, Copy)]
pub enum Destination<'c> {
    Return,
    Merge(Merge<'c>),
}

/// Where to go for each outcome of a condition.
#[derive(Clone, Copy)]
struct Outcomes<'c> {
    yes: Block<'c>,
    no: Block<'c>,
    empty: Block<'c>,
}

impl<'c> Body<'_, 'c> {
    pub fn merged(&self, expr: &Expr) -> Typed<'c> {
        let merge = Merge::new(&self.b, self.b.f64());
        self.deliver(expr, Destination::Merge(merge));
        Typed::any(merge.finish(&self.b))
    }

    pub fn send(&self, value: Val<'c>, to: Destination<'c>) {
        match to {
            Destination::Return => self.b.give(value),
            Destination::Merge(merge) => merge.arrive(&self.b, value),
        }
    }

    fn sending_truth(&self, holds: bool, to: Destination<'c>) -> Block<'c> {
        self.sending(|| self.b.float(holds.into()), to)
    }

    fn sending_empty(&self, to: Destination<'c>) -> Block<'c> {
        self.sending(|| self.undecided(), to)
    }

    /// A block that does nothing but send a value.
    fn sending(&self, value: impl FnOnce() -> Val<'c>, to: Destination<'c>) -> Block<'c> {
        let (before, block) = (self.b.here(), self.b.block());
        self.b.at(block);
        self.send(value(), to);
        self.b.at(before);
        block
    }

    /// Evaluates an expression and sends its value on, which ends the current block.
    pub fn deliver(&self, expr: &Expr, to: Destination<'c>) {
        let b = &self.b;
        match &expr.kind {
            _ if self.is_apart(expr) => self.deliver_apart(to, None, |part, _| {
                part.root = expr;
                part.deliver(expr, Destination::Return);
            }),
            ExprKind::If(condition, yes, no) => {
                let outcomes = Outcomes { yes: b.block(), no: b.block(), empty: self.sending_empty(to) };
                self.branch_on(condition, outcomes);
                for (block, arm) in [(outcomes.yes, yes), (outcomes.no, no)] {
                    b.at(block);
                    self.deliver(arm, to);
                }
            }
            ExprKind::Switch(switch) => {
                let subject = switch.subject.as_ref().map(|subject| self.value(subject));
                self.switch(switch, expr.span, 0, subject, to);
            }
            ExprKind::Sequence(steps) => {
                let (last, earlier) = steps.split_last().expect("a sequence has steps");
                self.for_each(earlier, b.pointer().const_zero(), |body, _, step| {
                    body.attempt("xt_complete", &[body.value(step).value], step.span);
                });
                self.deliver(last, to);
            }
            ExprKind::Call(Callee::Function(callee), arguments) if self.is_tail_call(*callee, to) => {
                self.tail_call(*callee, &self.values(arguments));
            }
            _ => self.send(self.value(expr).value, to),
        }
    }

    /// Only a call that may come back here can fill the stack. Any other stays in the list of calls in an error.
    fn is_tail_call(&self, callee: FunctionId, to: Destination) -> bool {
        let is_recursive =
            matches!(self.scope, Scope::Function(caller) if self.unit.facts.calls.are_together(caller, callee));
        is_recursive && self.is_tail(to)
    }

    /// Whether what goes there is the result of one of the program's functions.
    pub fn is_tail(&self, to: Destination) -> bool {
        (self.again.is_some() || self.deferred.is_some()) && matches!(to, Destination::Return)
    }

    pub fn tail_call(&self, callee: FunctionId, arguments: &[Val<'c>]) {
        let b = &self.b;
        if let Some(deferred) = &self.deferred {
            deferred.borrow_mut().insert(callee);
            return self.defer_call(callee, arguments);
        }
        if let Some((start, parameters)) = &self.again
            && self.scope == Scope::Function(callee)
        {
            parameters.iter().zip(arguments).for_each(|(phi, argument)| phi.add_incoming(&[(argument, b.here())]));
            return b.jump(*start);
        }
        let call = b.call_site(self.unit.functions[callee], &[&[self.worker], arguments].concat());
        call.set_tail_call_kind(LLVMTailCallKind::LLVMTailCallKindMustTail);
        b.give(call.try_as_basic_value().unwrap_basic());
    }

    /// Tries the cases from `first` on.
    fn switch(&self, switch: &Switch, span: Span, first: usize, subject: Option<Typed<'c>>, to: Destination<'c>) {
        let b = &self.b;
        let empty = self.sending_empty(to);
        for (index, (tests, value)) in switch.cases.iter().enumerate().skip(first) {
            if index == first + LONGEST_LIST {
                return self.deliver_apart(to, subject.map(|subject| subject.value), |part, value| {
                    part.switch(
                        switch,
                        span,
                        index,
                        subject.map(|subject| Typed { value, ..subject }),
                        Destination::Return,
                    );
                });
            }
            let yes = b.block();
            self.try_tests(tests, subject, yes, empty);
            let next = b.here();
            b.at(yes);
            self.deliver(value, to);
            b.at(next);
        }
        if let Some(default) = &switch.default {
            return self.deliver(default, to);
        }
        let operands = Vec::from_iter(subject.map(|subject| subject.value));
        b.jump(self.probing(empty, Probe::new(Role::Switch, ""), &operands, span));
    }

    /// Carries on if none of a case's tests is met.
    fn try_tests(&self, tests: &[Expr], subject: Option<Typed<'c>>, yes: Block<'c>, empty: Block<'c>) {
        let b = &self.b;
        let run_length = if tests.len() > LONGEST_LIST { LONGEST_LIST.max(tests.len() / LONGEST_LIST + 1) } else { 1 };
        for run in tests.chunks(run_length) {
            let outcomes = Outcomes { yes, no: b.block(), empty };
            match (run, subject) {
                ([test], None) => self.branch_on(test, outcomes),
                ([test], Some(subject)) => {
                    b.branch(self.equal(subject, self.value(test), test.span), Odds::Even, yes, outcomes.no)
                }
                _ => {
                    let truth = self.apart(subject.map(|subject| subject.value), |part, value| {
                        let yes = part.sending_truth(true, Destination::Return);
                        let empty = part.sending_empty(Destination::Return);
                        part.try_tests(run, subject.map(|subject| Typed { value, ..subject }), yes, empty);
                        part.b.give(part.b.float(0.0));
                    });
                    self.branch_on_value(truth, run[0].span, outcomes);
                }
            }
            b.at(outcomes.no);
        }
    }

    /// The 0, 1 or `empty` of a comparison or a logical operator.
    pub fn truth_value(&self, expr: &Expr) -> Typed<'c> {
        let merge = Merge::new(&self.b, self.b.f64());
        let [yes, no] = [true, false].map(|holds| self.sending_truth(holds, Destination::Merge(merge)));
        let empty = self.sending_empty(Destination::Merge(merge));
        self.branch_on(expr, Outcomes { yes, no, empty });
        let is_number = matches!(expr.kind, ExprKind::Binary(BinaryOp::Equal | BinaryOp::NotEqual, ..));
        Typed { value: merge.finish(&self.b), is_number }
    }

    fn branch_on(&self, condition: &Expr, outcomes: Outcomes<'c>) {
        let (b, Outcomes { yes, no, empty }) = (&self.b, outcomes);
        match &condition.kind {
            _ if self.is_apart(condition) => {
                self.branch_on_value(self.value_apart(condition), condition.span, outcomes)
            }
            ExprKind::Unary(UnaryOp::Not, operand) => self.branch_on(operand, Outcomes { yes: no, no: yes, empty }),
            ExprKind::And(left, right) | ExprKind::Or(left, right) => {
                let rest = b.block();
                let is_and = matches!(condition.kind, ExprKind::And(..));
                self.branch_on(
                    left,
                    if is_and { Outcomes { yes: rest, no, empty } } else { Outcomes { yes, no: rest, empty } },
                );
                b.at(rest);
                self.branch_on(right, outcomes);
            }
            ExprKind::Binary(op @ (BinaryOp::Equal | BinaryOp::NotEqual), left, right) => {
                let (left, right) = (self.value(left), self.value(right));
                let (equal, unequal) = if *op == BinaryOp::Equal { (yes, no) } else { (no, yes) };
                b.branch(self.equal(left, right, condition.span), Odds::Even, equal, unequal);
            }
            ExprKind::Binary(BinaryOp::Order(order), left, right) => {
                let (left, right) = (self.value(left), self.value(right));
                self.branch_on_order(*order, left, right, condition.span, outcomes);
            }
            _ => self.branch_on_value(self.value(condition).value, condition.span, outcomes),
        }
    }

    fn branch_on_value(&self, value: Val<'c>, span: Span, Outcomes { yes, no, empty }: Outcomes<'c>) {
        let b = &self.b;
        let empty = self.probing(empty, Probe::new(Role::Condition, ""), &[value], span);
        b.leave_if(self.is_empty(value), Odds::Rarely, empty);
        b.branch(b.compare_floats(FloatPredicate::UNE, value, b.float(0.0)), Odds::Even, yes, no);
    }

    fn branch_on_order(&self, order: Order, left: Typed<'c>, right: Typed<'c>, span: Span, outcomes: Outcomes<'c>) {
        let (b, Outcomes { yes, no, empty }) = (&self.b, outcomes);
        if !(left.is_number && right.is_number) {
            let (unordered, numbers) = (b.block(), b.block());
            b.branch(b.compare_floats(FloatPredicate::UNO, left.value, right.value), Odds::Rarely, unordered, numbers);
            b.at(unordered);
            let sign = b.call_runtime("xt_compare", b.f64(), &[left.value, right.value]);
            let empty = self.probing(empty, Probe::of_order(order), &[left.value, right.value], span);
            b.leave_if(b.is_boxed(sign), Odds::Even, empty);
            b.branch(b.order(order, sign, b.float(0.0)), Odds::Even, yes, no);
            b.at(numbers);
        }
        b.branch(b.order(order, left.value, right.value), Odds::Even, yes, no);
    }

    fn equal(&self, left: Typed<'c>, right: Typed<'c>, span: Span) -> Val<'c> {
        let b = &self.b;
        self.probe_equality(left.value, right.value, span);
        let as_numbers = b.compare_floats(FloatPredicate::OEQ, left.value, right.value);
        if left.is_number || right.is_number {
            return as_numbers;
        }
        b.unless(b.is_nan(left.value), Odds::Even, as_numbers, || {
            b.compare_floats(
                FloatPredicate::OEQ,
                self.attempt("xt_equal", &[left.value, right.value], span),
                b.float(1.0),
            )
        })
    }
}
