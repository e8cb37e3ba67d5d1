//! What the checks of types need of a function, or of the globals: its expressions, their types, and words for both.

use std::collections::HashSet;

use extend_stdlib::types::Takes;

use super::constant::Constants;
use super::types::{Inferred, Kinds};
use crate::ir::{Callee, Expr, ExprKind, Intrinsic, Program, Slot, SlotKind, Span};

/// A longer piece of source would bury the hint that quotes it.
const LONGEST_QUOTE: usize = 48;

pub struct Scope<'a> {
    program: &'a Program,
    locals: &'a [Slot],
    roots: Vec<&'a Expr>,
    /// The places of what is used as a range. A variable goes by the place of its declaration.
    ranges: HashSet<Span>,
    pub types: &'a Inferred<'a>,
    pub constants: Constants<'a>,
}

impl<'a> Scope<'a> {
    /// Makes a scope of the program's own globals, and one of each of its own functions.
    pub fn all(program: &'a Program, types: &'a Inferred) -> Vec<Self> {
        let scope = |locals, roots| {
            let constants = Constants::new(program, locals);
            let scope = Self { program, locals, roots, ranges: HashSet::new(), types, constants };
            Self { ranges: scope.used_as_ranges(), ..scope }
        };
        let globals = program.globals.iter().filter(|global| program.is_own(global.span));
        let functions = program.functions.iter().filter(|function| program.is_own(function.span));
        let mut scopes = vec![scope(&[], globals.flat_map(Slot::expressions).collect())];
        scopes.extend(functions.map(|function| scope(&function.slots, function.expressions().collect())));
        scopes
    }

    pub fn walk(&self, mut visit: impl FnMut(&'a Expr)) {
        self.roots.iter().for_each(|root| root.walk(&mut visit));
    }

    /// What an expression may be. A range that is selected from, measured or aggregated is not meant as a lone cell.
    pub fn kinds(&self, expr: &Expr) -> Kinds {
        self.types.of(expr).value.without(Kinds::MAYBE_LONE.when(self.ranges.contains(&self.identity(expr))))
    }

    fn identity(&self, expr: &Expr) -> Span {
        match expr.kind {
            ExprKind::Local(slot) => self.locals[slot].span,
            ExprKind::Global(slot) => self.program.globals[slot].span,
            _ => expr.span,
        }
    }

    fn used_as_ranges(&self) -> HashSet<Span> {
        let mut pending: Vec<&Expr> = Vec::new();
        self.walk(|expr| match &expr.kind {
            ExprKind::Select(base, _) => pending.push(base),
            ExprKind::Call(Callee::Intrinsic(Intrinsic::Length(_)), arguments) => pending.extend(arguments),
            ExprKind::Call(callee, arguments) => {
                let takes = self.types.of_library(*callee).map_or(&[][..], |types| types.takes);
                pending.extend(arguments.iter().zip(takes).filter(|it| *it.1 == Takes::Numbers).map(|it| it.0));
            }
            _ => {}
        });
        // Whoever writes `sum(a * b)` takes the product for a range, and so its operands too.
        let mut ranges = HashSet::new();
        while let Some(expr) = pending.pop() {
            if ranges.insert(self.identity(expr)) {
                let origin = self.constants.origin(expr);
                if let ExprKind::Binary(..) | ExprKind::Call(Callee::Intrinsic(Intrinsic::Math(_)), _) = origin.kind {
                    pending.extend(origin.children());
                }
            }
        }
        ranges
    }

    /// The label for a value that is of the wrong type.
    pub fn label(&self, expr: &Expr) -> String {
        let noun = noun(self.kinds(expr));
        match expr.kind {
            ExprKind::Local(slot) if matches!(self.locals[slot].kind, SlotKind::Given) => {
                format!("this is {noun} in every call")
            }
            _ => format!("this is {noun}"),
        }
    }

    pub fn source(&self, span: Span) -> &'a str {
        &self.program.sources[span.source as usize].text[span.start as usize..span.end as usize]
    }

    /// The source at a place, or `…` if that is too long for a hint.
    pub fn quote(&self, span: Span) -> &'a str {
        Some(self.source(span)).filter(|text| text.len() <= LONGEST_QUOTE && !text.contains('\n')).unwrap_or("…")
    }

    /// The place of an operand, with the parentheses around it if it has any.
    pub fn enclosed(&self, operand: &Expr) -> Span {
        let (text, mut span) = (&self.program.sources[operand.span.source as usize].text, operand.span);
        while let Some(before) = text[..span.start as usize].trim_end().strip_suffix('(')
            && let Some(after) = text[span.end as usize..].trim_start().strip_prefix(')')
        {
            (span.start, span.end) = (before.len() as u32, (text.len() - after.len()) as u32);
        }
        span
    }

    /// Spells the corresponding cell of a range.
    pub fn corresponding(&self, range: &Expr) -> String {
        match (&range.kind, self.quote(range.span)) {
            (ExprKind::Local(_) | ExprKind::Global(_), name) => format!("#{name}"),
            (_, text) => format!("#({text})"),
        }
    }

    /// The hint that shows how to apply a formula to each cell of a range.
    pub fn for_each_cell(&self, range: &Expr, formula: &str) -> String {
        let declaration = match (&range.kind, self.quote(range.span)) {
            (ExprKind::Local(_) | ExprKind::Global(_), name) => format!("[numRows({name}), numCols({name})]"),
            _ => "[rows, columns]".to_owned(),
        };
        format!("`#` takes one cell at a time, in the formula of a range: `{declaration} each := {formula};`")
    }
}

pub const EMPTY_HINT: &str = "`empty` is neither 0 nor \"\": write one of those, or test for it with `isEmpty`";

/// Names the kinds, as in "a Number or a String".
pub fn noun(kinds: Kinds) -> String {
    let text = if kinds.only(Kinds::TEXT) == Kinds::DATE { "a date (a String)" } else { "a String" };
    let nouns = [(Kinds::NUMBER, "a Number"), (Kinds::TEXT, text), (Kinds::RANGE, "a Range")];
    let possible: Vec<_> = nouns.iter().filter(|(kind, _)| kinds.may_be(*kind)).map(|(_, noun)| *noun).collect();
    if possible.is_empty() { "`empty`".to_owned() } else { possible.join(" or ") }
}
