//! How many arguments a function takes. Later passes see only calls with one argument for each parameter:
//! `sort(x)` becomes `sort(x, 1)`, and `stack(a, b, c, d)` becomes `stack(stack(a, b), stack(c, d))`.

use extend_stdlib::catalogue::Leeway;

use super::namespace::Side;
use crate::diagnostic::{Diagnostic, counted};
use crate::ir::{Callee, Expr, ExprKind, Span};
use crate::syntax::ast::Name;

#[derive(Clone, Copy)]
pub struct Signature {
    parameters: usize,
    leeway: Option<Leeway>,
}

impl Signature {
    pub fn exactly(parameters: usize) -> Self {
        Self { parameters, leeway: None }
    }

    /// Only the library's own functions have leeway, and not those of a program that hide them.
    pub fn of(name: &str, side: Side, parameters: usize) -> Self {
        Self { parameters, leeway: Leeway::of(name).filter(|_| side == Side::Library) }
    }

    pub fn takes(self, arguments: usize) -> bool {
        match self.leeway {
            None => arguments == self.parameters,
            Some(Leeway::LastDefaultsTo(_) | Leeway::LastIsOptional) => {
                arguments == self.parameters || arguments + 1 == self.parameters
            }
            Some(Leeway::Associative) => arguments >= self.parameters,
        }
    }

    /// A call with arguments that it takes. Kernels tell expressions apart by their spans, so each new one has its own.
    pub fn call(self, callee: Callee, mut arguments: Vec<Expr>, span: Span) -> ExprKind {
        match self.leeway {
            Some(Leeway::LastDefaultsTo(number)) if arguments.len() < self.parameters => {
                arguments.push(Expr { kind: ExprKind::Number(number), span: Span { start: span.end - 1, ..span } });
            }
            Some(Leeway::LastIsOptional) if arguments.len() < self.parameters => {
                arguments.push(Expr { kind: ExprKind::Empty, span: Span { start: span.end - 1, ..span } });
            }
            // Halving keeps the path from any cell to its source short.
            Some(Leeway::Associative) if arguments.len() > self.parameters => {
                let second = arguments.split_off(arguments.len().div_ceil(2));
                let joined = |half: Vec<Expr>| match <[Expr; 1]>::try_from(half) {
                    Ok([only]) => only,
                    Err(half) => {
                        let span = Span { end: half[half.len() - 1].span.end, ..half[0].span };
                        Expr { kind: self.call(callee, half, span), span }
                    }
                };
                arguments = vec![joined(arguments), joined(second)];
            }
            _ => {}
        }
        ExprKind::Call(callee, arguments)
    }

    pub fn mismatch(self, name: &Name, given: usize) -> Diagnostic {
        let wanted = match self.leeway {
            None => counted(self.parameters, "argument"),
            Some(Leeway::LastDefaultsTo(_) | Leeway::LastIsOptional) => {
                format!("{} or {} arguments", self.parameters - 1, self.parameters)
            }
            Some(Leeway::Associative) => format!("{} or more arguments", self.parameters),
        };
        Diagnostic::error(format!("`{}` takes {wanted}, but is given {given}", name.text))
            .at(name.span, format!("called with {}", counted(given, "argument")))
    }

    /// The parameters as the manual writes them.
    pub fn list(self, names: &[&str]) -> String {
        match (self.leeway, names) {
            (Some(Leeway::LastDefaultsTo(_) | Leeway::LastIsOptional), [needed @ .., last]) => {
                format!("{}[, {last}]", needed.join(", "))
            }
            (Some(Leeway::Associative), _) => format!("{}, …", names.join(", ")),
            _ => names.join(", "),
        }
    }
}
