//! The probes of an audited program, which tell the runtime of each operation that may make, test or use up an `empty`
//! or a NaN. `runtime/src/audit` gives the design. Nothing here adds code to a program that is not audited.

use extend_runtime::abi::{ProbeDef, Role, WRITTEN_EMPTY, tag};
use inkwell::IntPredicate;

use super::Unit;
use super::body::Body;
use crate::audit::{self, Probe};
use crate::codegen::builder::{Block, Odds, Val};
use crate::codegen::data::record;
use crate::ir::{Expr, Span};

impl Unit<'_, '_> {
    /// The bits of the word `empty` at a place.
    pub(super) fn written_empty(&self, span: Span) -> u64 {
        if self.is_audited && self.program.is_own(span) { WRITTEN_EMPTY } else { tag::EMPTY }
    }
}

impl<'c> Body<'_, 'c> {
    /// Whether a value is `empty`. In an audited program it may have an origin, in the library's code too.
    pub fn is_empty(&self, value: Val<'c>) -> Val<'c> {
        let b = &self.b;
        if !self.unit.is_audited {
            return b.test_tag(IntPredicate::EQ, value, tag::EMPTY);
        }
        let top = b.and(b.reinterpret(value, b.i64()), b.int(tag::MASK as i64));
        b.compare(IntPredicate::EQ, top, b.int(tag::EMPTY as i64))
    }

    /// The result of an operator or a call, with its origin.
    pub fn probed(&self, expr: &Expr, operands: &[Val<'c>], result: Val<'c>) -> Val<'c> {
        let Some(probe) = self.has_probes.then(|| audit::probe(self.unit.program, expr)).flatten() else {
            return result;
        };
        let observe = || self.observe(probe, operands, result, expr.span);
        match probe.role {
            Role::Operator | Role::Function => self.b.unless(self.b.is_nan(result), Odds::Rarely, result, observe),
            _ => observe(),
        }
    }

    /// The result of a selection, with its origin.
    pub fn probed_selection(&self, operands: [Val<'c>; 5], form: Val<'c>, result: Val<'c>, span: Span) -> Val<'c> {
        if !self.has_probes {
            return result;
        }
        self.b.unless(self.is_empty(result), Odds::Rarely, result, || {
            let (probe, [row, column]) = (self.definition(Probe::new(Role::Selection, ""), span), self.position);
            self.attempt("xt_audit_selection", &[probe, self.array(&operands, span), form, row, column, result], span)
        })
    }

    pub fn probe_equality(&self, left: Val<'c>, right: Val<'c>, span: Span) {
        if self.has_probes {
            let b = &self.b;
            b.unless(b.and(b.is_nan(left), b.is_nan(right)), Odds::Rarely, left, || {
                self.observe(Probe::new(Role::Equality, ""), &[left, right], left, span)
            });
        }
    }

    /// A block that settles what [`Self::undecided`] is, and goes on to `empty`, which gives that.
    pub fn probing(&self, empty: Block<'c>, probe: Probe, operands: &[Val<'c>], span: Span) -> Block<'c> {
        if !self.has_probes {
            return empty;
        }
        let (before, block) = (self.b.here(), self.b.block());
        self.b.at(block);
        self.observe(probe, operands, self.b.boxed(tag::EMPTY), span);
        self.b.jump(empty);
        self.b.at(before);
        block
    }

    /// The `empty` that a choice gives when it goes neither way.
    pub fn undecided(&self) -> Val<'c> {
        if self.has_probes { self.runtime("xt_audit_undecided", &[]) } else { self.b.boxed(tag::EMPTY) }
    }

    fn observe(&self, probe: Probe, operands: &[Val<'c>], result: Val<'c>, span: Span) -> Val<'c> {
        let count = self.b.int(operands.len() as i64);
        self.attempt("xt_audit", &[self.definition(probe, span), self.array(operands, span), count, result], span)
    }

    fn definition(&self, probe: Probe, span: Span) -> Val<'c> {
        let (unit, data) = (self.unit, self.unit.data);
        let definition = record!(ProbeDef {
            site: data.word(unit.site(self.scope, span, probe.name)),
            role: data.word(probe.role as usize),
            numeric_arguments: data.word(probe.numeric_arguments.iter().map(|index| 1 << index).sum()),
            hint: unit.name(probe.hint),
        });
        data.constant("probe", &definition).as_pointer_value().into()
    }
}
