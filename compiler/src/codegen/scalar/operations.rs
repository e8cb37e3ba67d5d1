//! The operations of the scalar IR as LLVM instructions.

use std::mem::offset_of;

use extend_runtime::abi::{ScalarCall, ScalarInput};
use inkwell::values::InstructionOpcode;
use inkwell::{FloatPredicate, IntPredicate};

use super::Body;
use crate::codegen::builder::{Builder, Val};
use crate::codegen::data::Data;
use crate::ir::Order;
use crate::scalar::code::{Kind, Opcode, Operand};

impl<'c> Body<'_, 'c> {
    pub(super) fn operation(&mut self, opcode: &Opcode, operands: &[Operand], result: Kind) -> Val<'c> {
        let (v, data) = (self.get_all(operands), Data { context: self.unit.context, module: self.unit.module });
        let (b, kind) = (&self.b, self.unit.kind(result));
        let given = operands.first().map(|&operand| self.unit.code.kind(operand));
        let either =
            |on_integers, on_floats| b.op(if given == Some(Kind::Int) { on_integers } else { on_floats }, v[0], v[1]);
        let narrow = |integer| b.convert(InstructionOpcode::Trunc, integer, b.context.i32_type().into());
        let widen = |integer| b.convert(InstructionOpcode::SExt, integer, b.i64());
        match opcode {
            Opcode::Copy => v[0],
            Opcode::Add => either(InstructionOpcode::Add, InstructionOpcode::FAdd),
            Opcode::Subtract => either(InstructionOpcode::Sub, InstructionOpcode::FSub),
            Opcode::Multiply => either(InstructionOpcode::Mul, InstructionOpcode::FMul),
            Opcode::Divide => either(InstructionOpcode::UDiv, InstructionOpcode::FDiv),
            Opcode::Remainder => b.op(InstructionOpcode::URem, v[0], v[1]),
            Opcode::Negate => b.negate(v[0]),
            Opcode::Math(function) => b.math(*function, &v),
            Opcode::Bits(op) => widen(b.bits(*op, narrow(v[0]), narrow(v[1]))),
            Opcode::Mask | Opcode::And => b.and(v[0], v[1]),
            Opcode::Or => b.or(v[0], v[1]),
            Opcode::Not => b.not(v[0]),
            Opcode::Greatest => b.intrinsic("llvm.smax", &[kind], &v),
            Opcode::Order(Order::Less) if given == Some(Kind::Int) => b.compare(IntPredicate::SLT, v[0], v[1]),
            Opcode::Order(order) => b.order(*order, v[0], v[1]),
            Opcode::Equal if given == Some(Kind::Int) => b.compare(IntPredicate::EQ, v[0], v[1]),
            Opcode::Equal => b.compare_floats(FloatPredicate::OEQ, v[0], v[1]),
            Opcode::Below => b.compare(IntPredicate::ULT, v[0], v[1]),
            Opcode::Select => b.select(v[0], v[1], v[2]),
            Opcode::ToFloat => b.to_float(v[0]),
            Opcode::Nearest => b.intrinsic("llvm.x86.sse2.cvtsd2si64", &[], &[b.splat(v[0], 2)]),
            Opcode::Rounded => widen(b.rounded(v[0])),
            Opcode::Cast => b.convert(cast(given, result), v[0], kind),
            Opcode::Offset => b.offset(v[0], v[1]),
            Opcode::Load => b.load(kind, v[0]),
            Opcode::Setting(offset) => self.invariant(None, *offset, result),
            Opcode::Input(capture, offset) => self.invariant(Some(*capture), *offset, result),
            Opcode::Field(offset) => self.field(*offset),
            Opcode::Text(bytes) => b.reinterpret(data.string(bytes).into(), b.f64()),
            Opcode::Constants(words) => {
                let words: Vec<_> = words.iter().flat_map(|&word| data.signed(word as i64)).collect();
                data.constant("constants", &words).as_pointer_value().into()
            }
            Opcode::Extern(id) => data.extern_definition(&self.unit.program.externs[*id]).as_pointer_value().into(),
            Opcode::Top => b.read(self.top),
            Opcode::Allocate => self.allocate(v[0]),
            Opcode::Helper(name) => b.call_runtime(name, kind, &[&[b.parameter(0)], &v[..]].concat()),
        }
    }

    /// A field of the call or of an input. It is loaded once, on entry, since LLVM cannot know that stores leave it alone.
    fn invariant(&mut self, capture: Option<usize>, offset: usize, kind: Kind) -> Val<'c> {
        if let Some(&value) = self.invariants.get(&(capture, offset)) {
            return value;
        }
        let address =
            |b: &Builder<'_, 'c>, record| b.field(record, capture.unwrap_or(0) * size_of::<ScalarInput>() + offset);
        let record = match capture {
            Some(_) => self.invariant(None, offset_of!(ScalarCall, inputs), Kind::Address),
            None => self.b.parameter(0),
        };
        let here = self.b.here();
        self.b.at(self.start);
        let value = self.b.load_unchanging(self.unit.kind(kind), address(&self.b, record));
        self.b.at(here);
        *self.invariants.entry((capture, offset)).or_insert(value)
    }

    fn allocate(&mut self, words: Val<'c>) -> Val<'c> {
        let (b, address) = (&self.b, self.b.read(self.top));
        let (top, end) = (b.offset(address, words), b.load(b.i64(), self.field(offset_of!(ScalarCall, end))));
        b.write(self.top, top);
        let is_beyond = b.compare(IntPredicate::UGT, b.convert(InstructionOpcode::PtrToInt, top, b.i64()), end);
        self.ask_if(is_beyond, |this| this.is_refused("xt_grow_arena", &[top]));
        address
    }
}

fn cast(from: Option<Kind>, to: Kind) -> InstructionOpcode {
    match (from, to) {
        (Some(Kind::Bool), _) => InstructionOpcode::ZExt,
        (Some(Kind::Address), _) => InstructionOpcode::PtrToInt,
        (_, Kind::Address) => InstructionOpcode::IntToPtr,
        _ => InstructionOpcode::BitCast,
    }
}
