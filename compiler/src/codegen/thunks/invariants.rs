//! Evaluates once, for all the cells of a variable, the costly calls in its formulas that are the same for each.
//!
//! ```text
//! [n, 1] share := fixed(100 * #amount / sum(amount), 1) + "%";
//! ```
//!
//! The value of `sum(amount)` is kept in a word of the frame, after the variables. The call is still made where it stands,
//! by the first cell that comes to it. It has no effect, so it does no harm if two threads both make it. A literal of
//! constants is likewise made once for the whole run, and kept among the globals.

use std::collections::HashMap;

use extend_runtime::abi::tag;
use inkwell::IntPredicate;

use super::body::Body;
use crate::codegen::builder::{Odds, Val};
use crate::facts::{Facts, Scope};
use crate::ir::{Callee, Expr, ExprKind, Intrinsic, Program, SlotId, UnaryOp};

pub struct Invariants {
    /// The frame and the word of each such expression, by its address.
    words: HashMap<*const Expr, (Scope, usize)>,
    /// How many words each frame has that keeps any.
    frame_sizes: HashMap<Scope, usize>,
}

impl Invariants {
    pub fn of(program: &Program, facts: &Facts) -> Self {
        let mut search = Search { program, facts, has_effect: vec![false; program.functions.len()] };
        for function in facts.calls.bottom_up().filter(|&id| facts.calls.group(id)[0] == id) {
            let group = facts.calls.group(function);
            let has_effect =
                group.iter().flat_map(|&id| program.functions[id].expressions()).any(|it| search.has_effect(it));
            group.iter().for_each(|&id| search.has_effect[id] = has_effect);
        }
        let mut all = Self { words: HashMap::new(), frame_sizes: HashMap::new() };
        for scope in program.scopes() {
            let slots = program.slots(scope).len();
            for (slot, grid) in (0..slots).filter_map(|slot| Some((slot, program.grid(scope, slot)?))) {
                let mut pending: Vec<&Expr> = grid.formulas.iter().map(|formula| &formula.value).collect();
                while let Some(expr) = pending.pop() {
                    if search.is_worth_keeping(scope, slot, expr) {
                        all.keep(program, scope, expr);
                    } else {
                        pending.extend(expr.children());
                    }
                }
            }
        }
        for expr in program.functions.iter().flat_map(|function| function.expressions()) {
            expr.walk(&mut |inner| {
                if matches!(inner.kind, ExprKind::Literal(_)) && is_constant(inner) {
                    all.keep(program, Scope::Globals, inner);
                }
            });
        }
        all
    }

    fn keep(&mut self, program: &Program, scope: Scope, expr: &Expr) {
        let size = self.frame_sizes.entry(scope).or_insert(program.slots(scope).len());
        self.words.insert(expr, (scope, std::mem::replace(size, *size + 1)));
    }

    pub fn frame_size(&self, program: &Program, scope: Scope) -> usize {
        self.frame_sizes.get(&scope).copied().unwrap_or(program.slots(scope).len())
    }
}

fn is_constant(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Empty => true,
        ExprKind::Unary(UnaryOp::Negate, inner) => matches!(inner.kind, ExprKind::Number(_)),
        ExprKind::Literal(rows) => {
            rows.iter().flatten().all(|cell| !matches!(cell.kind, ExprKind::Literal(_)) && is_constant(cell))
        }
        _ => false,
    }
}

struct Search<'a> {
    program: &'a Program,
    facts: &'a Facts,
    has_effect: Vec<bool>,
}

impl Search<'_> {
    fn has_effect(&self, expr: &Expr) -> bool {
        let mut has_effect = false;
        expr.walk(&mut |inner| {
            has_effect |= match inner.kind {
                ExprKind::Call(Callee::Function(id), _) => self.has_effect[id],
                ExprKind::Call(Callee::Native(native), _) => native.has_effect,
                ExprKind::Call(Callee::Extern(id), _) => !self.program.externs[id].is_pure,
                _ => false,
            }
        });
        has_effect
    }

    /// A call that makes a lazy range is worth keeping too, so that its cells and its indexes are made once.
    fn is_worth_keeping(&self, scope: Scope, variable: SlotId, expr: &Expr) -> bool {
        let callee = match expr.kind {
            ExprKind::Call(Callee::Intrinsic(Intrinsic::Math(_)), _) => return false,
            ExprKind::Call(callee, _) => callee,
            _ => return false,
        };
        let makes_ranges = matches!(callee, Callee::Function(id) if self.program.functions[id].makes_ranges());
        expr.is_same_for_all_cells()
            && (makes_ranges || self.facts.is_costly(expr))
            && !self.has_effect(expr)
            && !self.may_lead_back(scope, variable, expr)
    }

    /// If cells shared a range that leads back to them, a circular reference would be met in another place.
    fn may_lead_back(&self, scope: Scope, variable: SlotId, expr: &Expr) -> bool {
        let mut leads_back = false;
        expr.walk(&mut |inner| {
            leads_back |= match (&inner.kind, scope) {
                (&ExprKind::Call(Callee::Function(callee), _), Scope::Function(id)) => {
                    self.facts.calls.are_together(callee, id)
                }
                _ => inner.slot_in(scope).is_some_and(|slot| self.facts.names(scope).are_together(slot, variable)),
            }
        });
        leads_back
    }
}

impl<'c> Body<'_, 'c> {
    pub fn is_invariant(&self, expr: &Expr) -> bool {
        self.unit.invariants.words.contains_key(&std::ptr::from_ref(expr))
    }

    /// The value of an invariant expression, from `evaluate` unless a frame has it already.
    pub fn once(&self, expr: &Expr, evaluate: impl FnOnce() -> Val<'c>) -> Val<'c> {
        let (b, (scope, index)) = (&self.b, self.unit.invariants.words[&std::ptr::from_ref(expr)]);
        let word = b.offset(self.frame_of(scope), b.int(index as i64));
        let known = b.reinterpret(b.load_shared(word), b.f64());
        b.unless(b.test_tag(IntPredicate::EQ, known, tag::UNKNOWN), Odds::Rarely, known, || {
            let value = evaluate();
            b.publish(word, b.reinterpret(value, b.i64()));
            value
        })
    }
}
