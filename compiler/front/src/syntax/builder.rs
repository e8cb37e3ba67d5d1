//! The grammar's actions: builds nodes, keeps them within the limits, and collects mistakes.

use super::ast::*;
use super::mistake::{self, ParseError};
use crate::diagnostic::Diagnostic;
use crate::ir::{Span, UnaryOp};

/// How deep an expression may be. Every later pass recurses over expressions, and relies on this.
const NESTING_LIMIT: u32 = 10_000;
/// How much a program may leave unwritten in one place, since it is written out for it: the cells that pad a literal,
/// and the bytes of dimensions that a declaration repeats for each variable.
const MOST_IMPLIED: usize = 1_000_000;

pub struct Builder<'a> {
    source: u32,
    text: &'a str,
    diagnostics: Vec<Diagnostic>,
    /// Where the latest mistake is.
    last_mistake: Option<u32>,
}

impl<'a> Builder<'a> {
    pub fn new(source: u32, text: &'a str) -> Self {
        Self { source, text, diagnostics: Vec::new(), last_mistake: None }
    }

    pub fn into_diagnostics(self) -> Vec<Diagnostic> {
        self.diagnostics
    }

    pub fn span(&self, start: u32, end: u32) -> Span {
        Span { source: self.source, start, end: end.max(start) }
    }

    pub fn expr(&mut self, start: u32, kind: ExprKind, end: u32) -> Expr {
        let expr = Expr::new(kind, self.span(start, end));
        if expr.depth <= NESTING_LIMIT {
            return expr;
        }
        self.too_deep(start);
        Expr::new(ExprKind::Empty, expr.span)
    }

    pub fn too_deep(&mut self, start: u32) {
        let first_character = self.text.ceil_char_boundary(start as usize + 1) as u32;
        let error = Diagnostic::error(format!("expression is nested more than {NESTING_LIMIT} levels deep"))
            .at(self.span(start, first_character), "in this expression")
            .hint("each operator in a chain is a level; give parts of it names, or use `sum` or `switch`");
        self.report(start, |_| error);
    }

    pub fn unary(&mut self, start: u32, operator: UnaryOp, operand: Expr, end: u32) -> Expr {
        let kind = match (operator, &operand.kind) {
            (UnaryOp::Negate, ExprKind::Number(number)) => ExprKind::Number(-number),
            _ => ExprKind::Unary(operator, Box::new(operand)),
        };
        self.expr(start, kind, end)
    }

    pub fn sequence(&mut self, start: u32, steps: Vec<Expr>, end: u32) -> Expr {
        match <[Expr; 1]>::try_from(steps) {
            Ok([only]) => only,
            Err(steps) => self.expr(start, ExprKind::Sequence(steps), end),
        }
    }

    pub fn literal(&mut self, start: u32, rows: Vec<Vec<Expr>>) -> ExprKind {
        let width = rows.iter().map(Vec::len).max().unwrap_or(0);
        if rows.iter().map(|row| width - row.len()).sum::<usize>() > MOST_IMPLIED {
            let error =
                Diagnostic::error(format!("the short rows of this literal lack more than {MOST_IMPLIED} cells"))
                    .at(
                        self.span(start, start + 1),
                        format!("it has {} rows, and the longest has {width} cells", rows.len()),
                    )
                    .hint("`,` goes between the cells of a row, and `;` between rows");
            self.report(start, |_| error);
            return ExprKind::Empty;
        }
        ExprKind::Literal(rows)
    }

    pub fn declaration(&mut self, mut shape: Option<Shape>, variables: Vec<Variable>) -> Declaration {
        let repeated = |shape: &Shape| (shape.span.end - shape.span.start) as usize * (variables.len() - 1);
        if let Some(Shape { span, .. }) = shape.take_if(|shape| repeated(shape) > MOST_IMPLIED) {
            let error = Diagnostic::error("these dimensions are too long to be shared by so many variables")
                .at(span, format!("repeated {} times", variables.len()))
                .hint("give the dimensions names, or declare fewer variables at once");
            self.report(span.start, |_| error);
        }
        Declaration { shape, variables }
    }

    /// `#base`.
    pub fn corresponding(&mut self, start: u32, base: Expr, end: u32) -> Expr {
        let slices = Slices::Both([Slice::Corresponding, Slice::Corresponding]);
        self.expr(start, ExprKind::Select(Box::new(base), Box::new(slices)), end)
    }

    pub fn shape(&self, start: u32, rows: Option<Dimension>, columns: Dimension, end: u32) -> Shape {
        let span = self.span(start, end);
        let rows = rows.unwrap_or(Dimension::Given(Expr::new(ExprKind::Number(1.0), span)));
        Shape { dimensions: [rows, columns], span }
    }

    /// A body with a mistake is withheld, since its names would raise false alarms.
    pub fn body(&self, start: u32, statements: Vec<Option<Statement>>, result: Expr) -> Option<Body> {
        let statements = statements.into_iter().flatten().collect();
        (self.last_mistake < Some(start)).then_some(Body { statements, result })
    }

    pub fn missing_return(&mut self, start: u32, end: u32) -> Option<Body> {
        let error = Diagnostic::error("syntax error: the function ends without `return`")
            .at(self.span(start, end), "expected `return` before this")
            .hint("a function's last statement is `return EXPRESSION;`");
        self.report(start, |_| error);
        None
    }

    /// Checks the word before an extern's name.
    pub fn pure(&mut self, word: Name) -> bool {
        if word.text != "pure" {
            let error = Diagnostic::error(format!("syntax error: expected `pure`, found `{}`", word.text))
                .at(word.span, "only `pure` may stand before the function's name");
            self.report(word.span.start, |_| error);
        }
        true
    }

    /// The program that prints a lone expression.
    pub fn printing_main(&self, value: Expr) -> Item {
        let span = value.span;
        let name = |text: &str| Name { text: text.to_owned(), span };
        let result = Expr::new(ExprKind::Call(name("print_endline"), vec![value]), span);
        Item::Function(Function {
            result_shape: None,
            name: name("main"),
            parameters: vec![Parameter { shape: None, name: name("args"), span }],
            body: self.body(0, Vec::new(), result),
        })
    }

    pub fn recover(&mut self, error: ParseError<'a>) {
        let position = mistake::position(&error);
        self.report(position, |builder| mistake::describe(&error, builder.source, builder.text));
    }

    /// Keeps one mistake to a line: a second is most often an echo of the first.
    fn report(&mut self, position: u32, describe: impl FnOnce(&Self) -> Diagnostic) {
        let is_echo = self.last_mistake.is_some_and(|last| {
            self.text.get(last as usize..position as usize).is_none_or(|between| !between.contains('\n'))
        });
        if !is_echo {
            self.diagnostics.push(describe(self));
        }
        self.last_mistake = self.last_mistake.max(Some(position));
    }
}

pub fn pushed<T>(mut list: Vec<T>, last: T) -> Vec<T> {
    list.push(last);
    list
}
