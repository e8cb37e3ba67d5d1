//! Evaluates once, for all the cells of a variable, the costly calls in its formulas that are the same for each.
//!
//! ```text
//! [n, 1] share := fixed(100 * #amount / sum(amount), 1) + "%";
//! ```
//!
//! The value of `sum(amount)` is kept in a word of the frame, after the variables. The call is still made where it stands,
//! by the first cell that comes to it. It has no effect, so it does no harm if two threads both make it.

use std::collections::HashMap;

use extend_runtime::abi::tag;
use inkwell::IntPredicate;

use super::body::Body;
use crate::codegen::builder::{Odds, Val};
use crate::facts::{Facts, Scope};
use crate::ir::{Callee, Expr, ExprKind, Intrinsic, Program, SlotId};

pub struct Invariants {
    /// The word of each such call, by its address.
    words: HashMap<*const Expr, usize>,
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
                        let size = all.frame_sizes.entry(scope).or_insert(slots);
                        all.words.insert(expr, std::mem::replace(size, *size + 1));
                    } else {
                        pending.extend(expr.children());
                    }
                }
            }
        }
        all
    }

    pub fn frame_size(&self, program: &Program, scope: Scope) -> usize {
        self.frame_sizes.get(&scope).copied().unwrap_or(program.slots(scope).len())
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

    /// The value of an invariant call, from `call` unless the frame has it already.
    pub fn once(&self, expr: &Expr, call: impl FnOnce() -> Val<'c>) -> Val<'c> {
        let (b, word) = (&self.b, self.slot(self.unit.invariants.words[&std::ptr::from_ref(expr)]));
        let known = b.reinterpret(b.load_shared(word), b.f64());
        b.unless(b.test_tag(IntPredicate::EQ, known, tag::UNKNOWN), Odds::Rarely, known, || {
            let value = call();
            b.publish(word, b.reinterpret(value, b.i64()));
            value
        })
    }
}
