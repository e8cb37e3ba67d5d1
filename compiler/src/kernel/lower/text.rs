//! Cells that may hold Strings, which a kernel can read, choose between, compare and store, but cannot make.
//!
//! ```text
//! [n, 1] band := #region == "north" ? names[#code] : "other";
//! ```
//!
//! A String is the address of its bytes, so it moves through lanes as a Number does. Two that have the same address are
//! equal, and the runtime compares the bytes of the rest. The fast variant still takes each cell to be a Number.

use extend_runtime::abi::tag;

use super::{Lowering, Scalar, Value};
use crate::ir::{BinaryOp, ExprKind, Order};
use crate::kernel::Capture;
use crate::kernel::graph::{Id, Op};

/// A Number, `empty` or a String.
#[derive(Clone, Copy)]
pub struct Mixed {
    /// Its number has the bits of the String, where it is one.
    pub scalar: Scalar,
    pub is_text: Id,
}

impl Lowering<'_, '_> {
    pub(super) fn may_hold_text(&self, capture: Capture) -> bool {
        let texts = &self.subject.facts.texts;
        match capture {
            Capture::Slot(scope, slot) => texts.in_slot(scope.function(), slot),
            Capture::Expression(expr) => texts.in_value(self.subject.scope.function(), expr),
            Capture::Derived(_) => false,
        }
    }

    pub(super) fn may_be_text(&self, value: &Value) -> bool {
        match *value {
            Value::Mixed(_) => true,
            Value::Captured { capture, .. } => self.may_hold_text(self.imports.captures[capture]),
            Value::Scalar(_) | Value::Range(_) => false,
        }
    }

    /// The value of a cell, which is left to the thunks if it holds a Range.
    pub(super) fn unbox_mixed(&mut self, number: Id) -> Mixed {
        let (is_boxed, is_text) = (self.g.add(Op::IsBoxed(number)), self.g.add(Op::IsText(number)));
        let is_empty = self.g.has_bits(number, tag::EMPTY);
        let is_either = self.g.or(is_empty, is_text);
        let is_other = self.g.and_not(is_boxed, is_either);
        self.doubt(is_other);
        Mixed { scalar: Scalar { number, is_empty }, is_text }
    }

    pub(super) fn mixed(&mut self, value: Value) -> Mixed {
        match value {
            Value::Mixed(mixed) => mixed,
            Value::Captured { capture, .. } if self.may_be_text(&value) => {
                let number = self.g.add(Op::Captured(capture));
                match self.imports.captures[capture] {
                    Capture::Expression(expr) if matches!(expr.kind, ExprKind::Text(_)) => {
                        Mixed { scalar: Scalar { number, is_empty: self.g.bool(false) }, is_text: self.g.bool(true) }
                    }
                    _ => self.unbox_mixed(number),
                }
            }
            _ => Mixed { scalar: self.scalar(value), is_text: self.g.bool(false) },
        }
    }

    /// A cell as an aggregate sees it, which skips a String as it does `empty`.
    pub(super) fn skipping_text(&mut self, value: Value) -> Scalar {
        let Mixed { scalar, is_text } = self.mixed(value);
        Scalar { is_empty: self.g.or(scalar.is_empty, is_text), ..scalar }
    }

    /// The bits of a value, for the runtime to look at. A lane that is in doubt may hold any bits, so all NaNs but true
    /// Strings are replaced.
    pub(super) fn bits_of(&mut self, Mixed { scalar, is_text }: Mixed) -> Id {
        let number = self.g.float(scalar.number);
        let (is_nan, nan, empty) = (self.g.is_nan(number), self.g.exactly(f64::NAN), self.g.add(Op::Float(tag::EMPTY)));
        let is_other = self.g.and_not(is_nan, is_text);
        let bits = self.g.select(is_other, nan, number);
        self.g.select(scalar.is_empty, empty, bits)
    }

    /// Whether two values are equal Strings.
    pub(super) fn are_same_text(&mut self, a: Mixed, b: Mixed) -> Id {
        let are_texts = self.g.and(a.is_text, b.is_text);
        if self.g.as_bool(are_texts) == Some(false) {
            return are_texts;
        }
        let [a, b] = [a, b].map(|it| self.g.float(it.scalar.number));
        let is_same = self.g.add(Op::SameBits(a, b));
        let mask = self.g.and_not(are_texts, is_same);
        let (order, zero) =
            (self.g.add(Op::CompareTexts { texts: [a, b], mask, is_ordered: false }), self.g.exactly(0.0));
        let is_equal = self.g.equal(order, zero);
        self.g.and(are_texts, is_equal)
    }

    /// `<` and its kin, which give `empty` unless both sides are Numbers or both are Strings.
    pub(super) fn order_of_mixed(&mut self, order: Order, a: Mixed, b: Mixed) -> Scalar {
        let (mask, is_either) = (self.g.and(a.is_text, b.is_text), self.g.or(a.is_text, b.is_text));
        if self.g.as_bool(mask) == Some(false) {
            let holds = self.binary(BinaryOp::Order(order), a.scalar, b.scalar);
            return Scalar { is_empty: self.g.or(holds.is_empty, is_either), ..holds };
        }
        let texts = [a, b].map(|it| self.g.float(it.scalar.number));
        let (sign, zero) = (self.g.add(Op::CompareTexts { texts, mask, is_ordered: true }), self.g.exactly(0.0));
        let (as_texts, as_numbers) = (self.g.order(order, sign, zero), self.g.order(order, texts[0], texts[1]));
        let (is_empty, is_unlike) = (self.g.or(a.scalar.is_empty, b.scalar.is_empty), self.g.and_not(is_either, mask));
        Scalar { number: self.g.select(mask, as_texts, as_numbers), is_empty: self.g.or(is_empty, is_unlike) }
    }
}
