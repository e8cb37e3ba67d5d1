//! The variants of a kernel whose inputs and output are bytes.
//!
//! The fast one computes whatever depends on a cell in narrow integers. The careful one takes a cell at a time, and
//! computes with doubles as usual. Either gives up unless all that it has stored is whole, and from 0 to the call's
//! `largest_byte`.

use std::mem::offset_of;

use extend_runtime::abi::{KernelCall, RawBlock, status, tag};
use inkwell::IntPredicate;
use inkwell::types::BasicType;
use inkwell::values::{BasicValue, InstructionOpcode};

use super::nodes::Emitter;
use crate::codegen::builder::{self, Builder, Val};
use crate::ir::{Axis, BitOp, Math, Order};
use crate::kernel::graph::{Arithmetic, FoldKind, Id, Op, Type, Varies};
use crate::kernel::{Bytes, Cell};

/// How many bytes a vector register holds, where it has `native` doubles.
pub fn lanes(native: u32) -> u32 {
    native * 8
}

/// The addresses of the inputs' first cells and of the output's origin, as integers, and the rest of the call.
struct Memory<'c> {
    inputs: Vec<Val<'c>>,
    output: Val<'c>,
    step_stride: Val<'c>,
    largest: Val<'c>,
}

impl<'c> Emitter<'_, 'c> {
    pub(super) fn define_fast_in_bytes(mut self, bytes: &Bytes) {
        self.width = lanes(self.native);
        let (memory, cell) = (self.memory(), self.variant.cells[0]);
        let bits = bytes.nodes.iter().find(|node| node.0 == cell.number).expect("the result depends on a load").1;
        for &(id, least) in &bytes.assumed {
            let value = self.value(id);
            let is_outside = self.b.not(self.is_whole_within(value, self.b.int(least), self.b.int(bytes.largest)));
            self.give_up_if(is_outside, self.b.int(status::INCOMPLETE as i64));
        }
        let greatest = self.b.variable(self.b.splat(self.integer(0, bits), self.width));
        self.over_cells(&mut |this| {
            for &(id, bits) in &bytes.nodes {
                let value = this.in_integers(id, bits, &memory);
                this.bind(id, value);
            }
            let mut doubts = [cell.is_empty, cell.is_unknown].map(|id| this.g.alternatives(id)).concat();
            this.give_up_on(&mut doubts);
            let value = this.value(cell.number);
            let (b, value) = (&this.b, this.b.splat(value, this.width));
            b.write(greatest, b.intrinsic("llvm.umax", &[value.get_type()], &[b.read(greatest), value]));
            this.store_bytes(value, &memory);
        });
        let b = &self.b;
        let is_outside = b.any(b.compare(IntPredicate::UGT, b.read(greatest), self.resized(memory.largest, bits)));
        b.give(b.select(is_outside, b.int(status::INCOMPLETE as i64), b.int(0)));
    }

    pub(super) fn define_careful_in_bytes(mut self, bytes: &Bytes) {
        self.width = 1;
        let (memory, cell, g) = (self.memory(), self.variant.cells[0], self.g);
        let mut body = |this: &mut Self, _| {
            for id in g.loaded(&Cell::roots(&[cell])) {
                let Op::Load { input, at, mask } = g[id].op else { continue };
                let (mask, place) = (this.value(mask), this.address(input, at, &memory));
                // Where the mask does not hold, it reads the call instead, which is sure to be there.
                let byte = this.load_bytes(this.b.select(mask, place, this.b.parameter(0)), 1);
                this.bind(id, this.b.select(mask, this.b.to_float(byte), this.b.boxed(tag::UNKNOWN)));
            }
            let value = this.boxed(cell);
            let is_outside = this.b.not(this.is_whole_within(value, this.b.int(0), memory.largest));
            this.give_up_if(is_outside, this.b.int(status::INCOMPLETE as i64));
            this.store_bytes(this.low_bits(value), &memory);
        };
        self.over_cells(&mut |this| this.at_edge(this.lane, &bytes.borders, &mut body));
        self.b.give(self.b.int(0));
    }

    /// The loops over steps and lanes. What depends on no load is computed as usual, in the outermost that it can be.
    fn over_cells(&mut self, body: &mut dyn FnMut(&mut Self)) {
        let [first_step, end_step, first_lane, end_lane] = [1, 2, 3, 4].map(|index| self.b.parameter(index));
        let (g, data) = (self.g, self.g.loaded(&Cell::roots(&self.variant.cells)));
        let mut plain: Vec<Id> = data.iter().flat_map(|&id| g.operands(&g[id].op)).collect();
        plain.retain(|id| data.binary_search(id).is_err());
        self.end_lane = end_lane;
        self.open(Varies::CALL, &plain);
        self.strided_loop(first_step, end_step, 1, false, &mut |this, step| {
            this.step = step;
            this.open(Varies::STEP, &plain);
            this.strided_loop(first_lane, end_lane, this.width.into(), true, &mut |this, lane| {
                this.lane = lane;
                this.open(Varies::LANE, &[]);
                body(this);
                this.close();
            });
            this.close();
        });
    }

    /// One operation on integers of so many bits, whose operands have been emitted.
    fn in_integers(&mut self, id: Id, bits: u32, memory: &Memory<'c>) -> Val<'c> {
        let (g, op) = (self.g, &self.g[id].op);
        match *op {
            Op::Load { input, at, .. } => {
                let place = self.address(input, at, memory);
                return self.load_bytes(place, if g[id].stride == Some(0) { 1 } else { self.width });
            }
            _ if bits == 0 => return self.value(id),
            Op::Combine(kind, start, term) if g.as_float(start) == Some(kind.start()) => {
                return self.operand(term, bits);
            }
            _ => {}
        }
        let operands = g.operands(op);
        let v: Vec<Val> = operands.iter().map(|&operand| self.operand(operand, bits)).collect();
        let (b, zero) = (&self.b, self.integer(0, bits));
        let is_less = |x, y| b.compare(IntPredicate::SLT, x, y);
        match *op {
            Op::ToFloat(_) | Op::Round(_) | Op::Math(Math::Floor, _) => v[0],
            Op::Negate(_) => b.sub(zero, v[0]),
            Op::Math(Math::Abs, _) => b.select(is_less(v[0], zero), b.sub(zero, v[0]), v[0]),
            Op::Arithmetic(Arithmetic::Add, ..) | Op::Combine(FoldKind::Sum, ..) => b.add(v[0], v[1]),
            Op::Arithmetic(Arithmetic::Subtract, ..) => b.sub(v[0], v[1]),
            Op::Arithmetic(Arithmetic::Multiply, ..) | Op::Product(..) => b.mul(v[0], v[1]),
            Op::Arithmetic(op @ (Arithmetic::Divide | Arithmetic::Remainder), _, divisor) => {
                let quotient = match g.as_float(divisor) {
                    Some(_) => b.op(InstructionOpcode::UDiv, v[0], v[1]),
                    None => self.small_quotient(v[0], v[1]),
                };
                if op == Arithmetic::Divide { quotient } else { b.sub(v[0], b.mul(quotient, v[1])) }
            }
            Op::Combine(FoldKind::Min, ..) => b.select(is_less(v[0], v[1]), v[0], v[1]),
            Op::Combine(FoldKind::Max, ..) => b.select(is_less(v[0], v[1]), v[1], v[0]),
            Op::Linear(constant, ref terms) => (terms.iter().zip(v))
                .fold(self.integer(constant, bits), |sum, (term, it)| {
                    b.add(sum, b.mul(it, self.integer(term.1, bits)))
                }),
            Op::Bits(BitOp::ShiftLeft, ..) if bits < 32 => b.op(InstructionOpcode::Shl, v[0], v[1]),
            Op::Bits(BitOp::ShiftRight, ..) if bits < 32 => b.op(InstructionOpcode::AShr, v[0], v[1]),
            Op::Bits(op, ..) => b.bits(op, v[0], v[1]),
            Op::Order(Order::Less, ..) => is_less(v[0], v[1]),
            Op::Order(Order::Greater, ..) => is_less(v[1], v[0]),
            Op::Order(Order::LessOrEqual, ..) => b.not(is_less(v[1], v[0])),
            Op::Order(Order::GreaterOrEqual, ..) => b.not(is_less(v[0], v[1])),
            Op::Equal(..) => b.compare(IntPredicate::EQ, v[0], v[1]),
            Op::Within(..) => b.compare(IntPredicate::ULT, v[0], v[1]),
            Op::IsNaN(_) | Op::IsBoxed(_) | Op::IsText(_) => b.bool(false),
            Op::Select(..) => b.select(v[0], v[1], v[2]),
            _ => unreachable!("the analysis admits no other operation"),
        }
    }

    /// Divides bytes up to 127 by one such that is not 0. No vector instruction divides integers, so this multiplies
    /// by a reciprocal that is at most 2^-15 too large, which such a dividend cannot carry to the next whole number.
    fn small_quotient(&self, dividend: Val<'c>, divisor: Val<'c>) -> Val<'c> {
        let (b, wide) = (&self.b, |value| self.b.convert(InstructionOpcode::ZExt, value, self.integers(32)));
        let reciprocal = b.op(InstructionOpcode::FDiv, b.float(32768.0), b.to_float(divisor));
        let reciprocal = self.resized(self.low_bits(b.op(InstructionOpcode::FAdd, reciprocal, b.float(0.5))), 16);
        let product = b.mul(wide(b.add(dividend, dividend)), wide(b.splat(reciprocal, Builder::width(dividend))));
        self.resized(b.op(InstructionOpcode::LShr, product, b.i32(16)), 8)
    }

    /// A condition as it is, or a whole Number as an integer of so many bits.
    fn operand(&mut self, id: Id, bits: u32) -> Val<'c> {
        let value = self.value(id);
        match self.g[id].kind {
            Type::Bool => value,
            _ if element(value).is_float_type() => self.resized(self.low_bits(value), bits),
            _ => self.resized(value, bits),
        }
    }

    /// An integer whose low 32 bits are those of a small Number, rounded. Unlike a conversion, it has a value for any.
    fn low_bits(&self, number: Val<'c>) -> Val<'c> {
        let b = &self.b;
        b.reinterpret(b.op(InstructionOpcode::FAdd, number, b.float((3u64 << 51) as f64)), b.i64())
    }

    /// Whether a value has the very bits of an integer within these bounds, which fit a byte.
    fn is_whole_within(&self, value: Val<'c>, least: Val<'c>, most: Val<'c>) -> Val<'c> {
        let (b, byte) = (&self.b, self.b.and(self.low_bits(value), self.b.int(0xff)));
        let [bits, of_byte] = [value, b.to_float(byte)].map(|it| b.reinterpret(it, b.i64()));
        let is_within = b.and(b.compare(IntPredicate::SGE, byte, least), b.compare(IntPredicate::SLE, byte, most));
        b.and(b.compare(IntPredicate::EQ, bits, of_byte), is_within)
    }

    fn integers(&self, bits: u32) -> builder::Type<'c> {
        let context = self.b.context;
        [context.i8_type(), context.i16_type(), context.i32_type()][bits.ilog2() as usize - 3].into()
    }

    fn integer(&self, value: i64, bits: u32) -> Val<'c> {
        self.resized(self.b.int(value), bits)
    }

    fn resized(&self, value: Val<'c>, bits: u32) -> Val<'c> {
        match element(value).into_int_type().get_bit_width() {
            old if old < bits => self.b.convert(InstructionOpcode::SExt, value, self.integers(bits)),
            old if old > bits => self.b.convert(InstructionOpcode::Trunc, value, self.integers(bits)),
            _ => value,
        }
    }

    fn memory(&self) -> Memory<'c> {
        let (b, word) = (&self.b, |offset| self.call_field(offset, self.b.i64()));
        let blocks = self.call_field(offset_of!(KernelCall, inputs), b.pointer());
        let first =
            |index| b.load(b.i64(), b.field(blocks, index * size_of::<RawBlock>() + offset_of!(RawBlock, first)));
        Memory {
            inputs: (0..self.kernel.inputs.len()).map(first).collect(),
            output: word(offset_of!(KernelCall, output)),
            step_stride: word(offset_of!(KernelCall, step_stride)),
            largest: word(offset_of!(KernelCall, largest_byte)),
        }
    }

    /// Where the cell of the first lane is, in an input whose lanes are adjacent.
    fn address(&mut self, input: usize, at: [Id; 2], memory: &Memory<'c>) -> Val<'c> {
        let (lanes, steps) = (self.g.schedule.lane_axis, 1 - self.g.schedule.lane_axis);
        let at = at.map(|index| if self.width == 1 { self.value(index) } else { self.first(index) });
        let (b, starts) = (&self.b, [Axis::Row, Axis::Column].map(|axis| self.layouts.edge(Some(input), axis, false)));
        let line = b.mul(b.sub(at[steps], starts[steps]), self.layouts.stride(input, steps));
        let address = b.add(b.add(b.sub(memory.inputs[input], starts[lanes]), line), at[lanes]);
        b.convert(InstructionOpcode::IntToPtr, address, b.pointer())
    }

    fn load_bytes(&self, place: Val<'c>, width: u32) -> Val<'c> {
        let value = self.b.load(Builder::widened(self.integers(8), width), place);
        value.as_instruction_value().and_then(|load| load.set_alignment(1).ok()).expect("it is a load");
        value
    }

    fn store_bytes(&self, value: Val<'c>, memory: &Memory<'c>) {
        let b = &self.b;
        let address = b.add(b.add(memory.output, b.mul(self.step, memory.step_stride)), self.lane);
        b.store(b.convert(InstructionOpcode::IntToPtr, address, b.pointer()), self.resized(value, 8));
        b.here().get_last_instruction().and_then(|store| store.set_alignment(1).ok()).expect("it is a store");
    }
}

/// The type of a scalar, or of each lane of a vector.
fn element(value: Val) -> builder::Type {
    match value {
        Val::VectorValue(vector) => vector.get_type().get_element_type(),
        _ => value.get_type().as_basic_type_enum(),
    }
}
