//! The operations of Extend that thunks and kernels share, so that both give the same bits.

use super::{Builder, Val};
use crate::codegen::math;
use crate::ir::{BitOp, Math, Order};
use extend_runtime::abi::tag;
use inkwell::values::InstructionOpcode;
use inkwell::{FloatPredicate, IntPredicate};

impl<'c> Builder<'_, 'c> {
    /// Compares the bits of a value, as an unsigned integer, with a tag.
    pub fn test_tag(&self, predicate: IntPredicate, value: Val<'c>, tag: u64) -> Val<'c> {
        self.compare(predicate, self.reinterpret(value, self.i64()), self.int(tag as i64))
    }

    pub fn is_boxed(&self, value: Val<'c>) -> Val<'c> {
        self.test_tag(IntPredicate::UGE, value, tag::EMPTY)
    }

    pub fn is_nan(&self, number: Val<'c>) -> Val<'c> {
        self.compare_floats(FloatPredicate::UNO, number, number)
    }

    /// The language's "rounded", as an `i32`. NaN gives 0.
    pub fn rounded(&self, number: Val<'c>) -> Val<'c> {
        let (least, most) = (self.float(i32::MIN.into()), self.float(i32::MAX.into()));
        let number = self.select(self.is_nan(number), self.float(0.0), number);
        let number = self.select(self.order(Order::Greater, number, least), number, least);
        let number = self.select(self.order(Order::Less, number, most), number, most);
        // Adding this leaves the rounded integer in the low bits.
        let shifted = self.op(InstructionOpcode::FAdd, number, self.float((3u64 << 51) as f64));
        self.convert(InstructionOpcode::Trunc, self.reinterpret(shifted, self.i64()), self.context.i32_type().into())
    }

    /// A bitwise operator on `i32`s.
    pub fn bits(&self, op: BitOp, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        match op {
            BitOp::And => self.and(a, b),
            BitOp::Or => self.or(a, b),
            BitOp::Xor => self.op(InstructionOpcode::Xor, a, b),
            BitOp::ShiftLeft => self.op(InstructionOpcode::Shl, a, self.and(b, self.i32(31))),
            BitOp::ShiftRight => self.op(InstructionOpcode::AShr, a, self.and(b, self.i32(31))),
        }
    }

    pub fn math(&self, function: Math, arguments: &[Val<'c>]) -> Val<'c> {
        let width = arguments.iter().map(|&argument| Self::width(argument)).max().unwrap_or(1);
        let arguments: Vec<Val> = arguments.iter().map(|&argument| self.splat(argument, width)).collect();
        math::emit(self.context, self.module, &self.raw, function, &arguments)
    }
}
