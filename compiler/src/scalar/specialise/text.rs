//! Measuring, making, joining and ordering Strings. A String is its bits, and all work on its bytes is a call.

use extend_runtime::abi::tag;
use extend_stdlib::catalogue::ForKernels;

use super::value::{Origin, Value};
use super::{Place, Specialiser};
use crate::ir::{BinaryOp, Expr};
use crate::scalar::code::{Kind, Opcode, Operand};
use crate::scalar::emit::Flow;

/// What such a kernel keeps from cell to cell is out of the collector's sight.
pub const TEXT_IN_ORDER: &str = "it makes a String, in a recurrence or a recursion";

impl<'p> Specialiser<'p, '_> {
    pub(super) fn on_single_values(&mut self, native: ForKernels, arguments: &'p [Expr], place: Place) -> Flow<Value> {
        self.work_on_text()?;
        let values = self.values(arguments, place)?;
        let words = values.iter().map(|value| self.bits(value)).collect::<Flow<Vec<_>>>()?;
        let symbol = match native {
            ForKernels::Measure(symbol) => return self.optional(symbol, &words),
            ForKernels::Text(symbol) => symbol,
        };
        if words.contains(&Operand::Float(tag::RANGE)) {
            return self.refuse("it makes a String of a range");
        }
        values.iter().try_for_each(|value| self.forbid_range(value))?;
        self.make_text(symbol, &words)
    }

    /// `+` or an order, of values that may be Strings.
    pub(super) fn join_or_order(&mut self, op: BinaryOp, left: &Value, right: &Value) -> Flow<Value> {
        let words = [self.bits(left)?, self.bits(right)?];
        let [is_left_text, is_right_text] = words.map(|word| self.e.has_tag(word, tag::STRING));
        let are_texts = self.e.and(is_left_text, is_right_text);
        let on_texts = |this: &mut Self| {
            this.work_on_text()?;
            let BinaryOp::Order(order) = op else { return this.make_text("xt_join_texts", &words) };
            let sign = this.e.fresh(Kind::Float, Opcode::Helper("xt_order_two_texts"), &words);
            Ok(Value::number(this.e.order(order, sign, Operand::float(0.0))))
        };
        self.branch(are_texts, on_texts, |this| this.on_numbers(op, left, right))
    }

    /// Compiles an aggregate or a search.
    pub(super) fn walking(&mut self, compile: impl FnOnce(&mut Self) -> Flow<Value>) -> Flow<Value> {
        let outer = std::mem::replace(&mut self.is_walking, true);
        let value = compile(self);
        self.is_walking = outer;
        value
    }

    fn work_on_text(&mut self) -> Flow<()> {
        self.findings.works_on_text |= !self.root.refuses_text;
        if self.root.refuses_text { self.refuse("it works on Strings, and goes through a range too") } else { Ok(()) }
    }

    fn make_text(&mut self, helper: &'static str, arguments: &[Operand]) -> Flow<Value> {
        if !self.root.is_map() {
            return self.refuse(TEXT_IN_ORDER);
        }
        self.findings.makes_texts = true;
        let word = self.e.fresh(Kind::Float, Opcode::Helper(helper), arguments);
        let has_failed = self.e.has_tag_from(word, tag::RANGE);
        self.forbid(has_failed).map(|()| Value::Dynamic(word, Origin::Outside))
    }
}
