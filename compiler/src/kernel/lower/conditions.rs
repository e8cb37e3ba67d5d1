//! Evaluating under conditions: in which lanes something counts, and in which the cell is left to the thunks.

use std::rc::Rc;

use super::state::{Key, Remembered};
use super::{Lowering, Mixed, Scalar, Source, Value, View};
use crate::ir::Span;
use crate::kernel::Refusal;
use crate::kernel::graph::{Id, Op};

impl Lowering<'_, '_> {
    /// Leaves the cell to the thunks where a condition holds.
    pub(super) fn doubt(&mut self, condition: Id) {
        // What is the same for all cells and all calls is tested once, before any.
        let is_tested_once = self.mode.is_fast() || self.calls.recursion.is_some();
        if is_tested_once && self.g.is_fixed(condition) && self.g.as_bool(condition).is_none() {
            return self.findings.requirements.push(self.g.not(condition));
        }
        self.guard.unknown = self.g.or(self.guard.unknown, condition);
    }

    pub(super) fn require(&mut self, condition: Id) {
        let fails = self.g.not(condition);
        self.doubt(fails);
    }

    /// Leaves the cell to the thunks whenever this is reached.
    pub(super) fn refuse(&mut self, span: Span, reason: &'static str) -> Value {
        self.findings.refusal.get_or_insert(Refusal { span, reason });
        self.fail()
    }

    /// Leaves the cell to the thunks, which will report an error.
    pub(super) fn fail(&mut self) -> Value {
        self.guard.unknown = self.g.bool(true);
        let zero = self.g.int(0);
        self.known(zero)
    }

    /// Evaluates something, and gives back its doubts rather than adding them.
    pub(super) fn apart<R>(&mut self, evaluate: impl FnOnce(&mut Self) -> R) -> (R, Id) {
        let (unknown, doomed) = (self.guard.unknown, self.guard.doomed);
        (self.guard.unknown, self.guard.doomed) = (self.g.bool(false), self.g.or(doomed, unknown));
        let result = evaluate(self);
        self.guard.doomed = doomed;
        (result, std::mem::replace(&mut self.guard.unknown, unknown))
    }

    /// As [`Self::apart`], for something that is evaluated only where a condition holds.
    pub(super) fn under<R>(&mut self, condition: Id, evaluate: impl FnOnce(&mut Self) -> R) -> (R, Id) {
        let (active, floors, provisional) = (self.guard.active, self.guard.floors, self.memo.provisional.len());
        self.guard.active = self.g.and(active, condition);
        self.learn_floors(condition, true);
        let result = self.apart(evaluate);
        for key in self.memo.provisional.split_off(provisional) {
            self.memo.remembered.remove(&key);
        }
        (self.guard.active, self.guard.floors) = (active, floors);
        result
    }

    /// The lanes in which a loop or a call is worth running.
    pub(super) fn live_lanes(&mut self) -> Id {
        self.guard.uses += 1;
        let lost = self.g.or(self.guard.doomed, self.guard.unknown);
        let live = self.g.and_not(self.guard.active, lost);
        if self.mode.is_fast() {
            return live;
        }
        let wanted = self.g.add(Op::Wanted);
        self.g.and(live, wanted)
    }

    /// `condition ? yes : no`, for any kind of result that can be merged.
    pub(super) fn either<R>(
        &mut self,
        condition: Id,
        yes: impl FnOnce(&mut Self) -> R,
        no: impl FnOnce(&mut Self) -> R,
        merge: impl FnOnce(&mut Self, R, R) -> R,
    ) -> R {
        match self.g.as_bool(condition) {
            Some(true) => return yes(self),
            Some(false) => return no(self),
            None => {}
        }
        let opposite = self.g.not(condition);
        let ((yes, yes_unknown), (no, no_unknown)) = (self.under(condition, yes), self.under(opposite, no));
        let unknown = self.g.select(condition, yes_unknown, no_unknown);
        self.doubt(unknown);
        match (self.g.as_bool(yes_unknown), self.g.as_bool(no_unknown)) {
            (Some(true), _) => no,
            (_, Some(true)) => yes,
            _ => merge(self, yes, no),
        }
    }

    pub(super) fn choose(
        &mut self,
        condition: Id,
        yes: impl FnOnce(&mut Self) -> Value,
        no: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        self.either(condition, yes, no, |this, yes, no| this.merge(condition, yes, no))
    }

    /// A value where a condition holds, and `empty` elsewhere.
    pub(super) fn where_present(&mut self, condition: Id, value: impl FnOnce(&mut Self) -> Value) -> Value {
        self.choose(condition, value, Self::empty)
    }

    pub(super) fn merge(&mut self, condition: Id, yes: Value, no: Value) -> Value {
        let is_blank = |value: &Value| matches!(value, Value::Scalar(it) if self.g.as_bool(it.is_empty) == Some(true));
        let (yes_is_blank, no_is_blank) = (is_blank(&yes), is_blank(&no));
        if !matches!(yes, Value::Range(_)) && !matches!(no, Value::Range(_)) {
            let [(yes, yes_unknown), (no, no_unknown)] = [yes, no].map(|side| self.apart(|this| this.mixed(side)));
            let unknown = self.g.select(condition, yes_unknown, no_unknown);
            self.doubt(unknown);
            let (is_text, yes, no) = (self.g.select(condition, yes.is_text, no.is_text), yes.scalar, no.scalar);
            let number = match (yes_is_blank, no_is_blank) {
                (true, _) => no.number,
                (_, true) => yes.number,
                _ => self.g.select(condition, yes.number, no.number),
            };
            let scalar = Scalar { number, is_empty: self.g.select(condition, yes.is_empty, no.is_empty) };
            let has_no_text = self.g.as_bool(is_text) == Some(false);
            return if has_no_text { Value::Scalar(scalar) } else { Value::Mixed(Mixed { scalar, is_text }) };
        }
        let (yes, no) = (self.view(yes), self.view(no));
        let always = self.g.bool(true);
        let (yes_empty, no_empty) =
            (if yes_is_blank { always } else { yes.is_empty }, if no_is_blank { always } else { no.is_empty });
        let is_empty = self.g.select(condition, yes_empty, no_empty);
        if yes_is_blank || no_is_blank {
            return Value::Range(Rc::new(View { is_empty, ..View::clone(if yes_is_blank { &no } else { &yes }) }));
        }
        let size = [0, 1].map(|axis| self.g.select(condition, yes.size[axis], no.size[axis]));
        Value::Range(Rc::new(View { is_empty, ..self.whole(Source::Choice(condition, yes, no), size) }))
    }

    /// Evaluates something unless it has been already. What needs itself is left to the thunks, which report it.
    pub(super) fn once(&mut self, key: Key, evaluate: impl FnOnce(&mut Self) -> Value) -> Value {
        if let Some(Remembered { value, unknown }) = self.memo.remembered.get(&key) {
            let value = value.clone();
            self.doubt(*unknown);
            self.guard.uses += usize::from(self.memo.provisional.contains(&key));
            return value;
        }
        if self.memo.in_progress.contains(&key) {
            // Only within this evaluation: the cycle may not be taken when it is entered elsewhere.
            self.guard.uses += 1;
            return self.refuse(self.cursor.span, "a cell may need itself");
        }
        let uses = self.guard.uses;
        self.memo.in_progress.push(key);
        let (value, unknown) = self.apart(|this| this.at_level(this.level_of(key), evaluate));
        self.memo.in_progress.pop();
        if self.guard.uses != uses {
            self.memo.provisional.push(key);
        }
        self.memo.remembered.insert(key, Remembered { value: value.clone(), unknown });
        self.doubt(unknown);
        value
    }
}
