//! Resolves expressions and slices.

use super::scope::Scope;
use crate::diagnostic::Diagnostic;
use crate::ir::{Bound, Expr, ExprKind, Slice, Slices, Switch};
use crate::syntax::ast::{self, Operator};

impl Scope<'_, '_> {
    pub fn expr(&mut self, expr: &ast::Expr) -> Expr {
        use ast::ExprKind as Written;
        let kind = match &expr.kind {
            Written::Number(number) => ExprKind::Number(*number),
            Written::Text(text) => ExprKind::Text(text.clone().into_bytes()),
            Written::Empty => ExprKind::Empty,
            Written::Literal(rows) => ExprKind::Literal(rows.iter().map(|row| self.list(row)).collect()),
            Written::Name(name) => self.variable(name, expr.span),
            Written::Position(axis) => ExprKind::Position(*axis),
            Written::Unary(operator, operand) => ExprKind::Unary(*operator, self.boxed(operand)),
            Written::Binary(operator, operands) => {
                let (left, right) = (self.boxed(&operands[0]), self.boxed(&operands[1]));
                match *operator {
                    Operator::Strict(operator) => ExprKind::Binary(operator, left, right),
                    Operator::And => ExprKind::And(left, right),
                    Operator::Or => ExprKind::Or(left, right),
                }
            }
            Written::Sequence(steps) => ExprKind::Sequence(self.list(steps)),
            Written::If(parts) => ExprKind::If(self.boxed(&parts[0]), self.boxed(&parts[1]), self.boxed(&parts[2])),
            Written::Switch(subject, cases) => ExprKind::Switch(self.switch(subject.as_deref(), cases)),
            Written::Select(base, slices) => ExprKind::Select(self.boxed(base), Box::new(self.slices(slices))),
            Written::Call(name, arguments) => {
                let arguments = self.list(arguments);
                self.call(name, arguments, expr.span)
            }
        };
        Expr { kind, span: expr.span }
    }

    pub fn slices(&mut self, slices: &ast::Slices) -> Slices {
        match slices {
            Slices::Along(slice) => Slices::Along(self.slice(slice)),
            Slices::Both(both) => Slices::Both(both.each_ref().map(|slice| self.slice(slice))),
        }
    }

    fn boxed(&mut self, expr: &ast::Expr) -> Box<Expr> {
        Box::new(self.expr(expr))
    }

    fn list(&mut self, exprs: &[ast::Expr]) -> Vec<Expr> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    fn switch(&mut self, subject: Option<&ast::Expr>, cases: &[ast::Case]) -> Box<Switch> {
        let mut switch = Switch { subject: subject.map(|it| self.expr(it)), cases: Vec::new(), default: None };
        let mut first_default = None;
        for case in cases {
            let (tests, value) = (self.list(&case.tests), self.expr(&case.value));
            if !tests.is_empty() {
                switch.cases.push((tests, value));
            } else if let Some(first) = first_default {
                let error = Diagnostic::error("duplicate `default` in a `switch`");
                self.report(error.at(case.keyword, "the second").at(first, "the first"));
            } else {
                (first_default, switch.default) = (Some(case.keyword), Some(value));
            }
        }
        Box::new(switch)
    }

    fn slice(&mut self, slice: &ast::Slice) -> Slice {
        let mut bound = |bound: &ast::Bound| Bound { is_relative: bound.is_relative, value: self.expr(&bound.value) };
        match slice {
            ast::Slice::Corresponding => Slice::Corresponding,
            ast::Slice::Index(index) => Slice::Index(bound(index)),
            ast::Slice::Between(start, end) => {
                Slice::Between(start.as_ref().map(&mut bound), end.as_ref().map(&mut bound))
            }
        }
    }
}
