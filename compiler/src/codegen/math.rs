//! The routines of [`crate::math`] as LLVM instructions, on doubles or vectors of them.

use crate::ir::Math;
use crate::math::{self, Comparison, Float, Lanes, Operation};
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::basic_block::BasicBlock;
use inkwell::builder::{Builder, BuilderError};
use inkwell::context::Context;
use inkwell::intrinsics::Intrinsic;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicTypeEnum, VectorType};
use inkwell::values::{
    BasicMetadataValueEnum, BasicValue, BasicValueEnum, FunctionValue, InstructionOpcode, IntValue, PointerValue,
};
use inkwell::{AddressSpace, FloatPredicate, IntPredicate};
use std::num::NonZeroU32;
use std::ops::{BitAnd, BitOr};

/// Computes `function` at the builder's position, which must be the end of a block, and may move to a new one.
/// The arguments are all `double`, or all `<N x double>` with N at most 64.
pub(super) fn emit<'c>(
    context: &'c Context,
    module: &Module<'c>,
    builder: &Builder<'c>,
    function: Math,
    arguments: &[BasicValueEnum<'c>],
) -> BasicValueEnum<'c> {
    let width = arguments[0].is_vector_value().then(|| arguments[0].into_vector_value().get_type().get_size());
    let emitter = Emitter { context, module, builder, width };
    let argument = |index: usize| Float(emitter.wrap(arguments[index]));
    let exact = |name| Float(emitter.wrap(built(emitter.intrinsic(name, arguments))));
    let Float(result) = match function {
        Math::Sqrt => exact("llvm.sqrt"),
        Math::Abs => exact("llvm.fabs"),
        Math::Floor => exact("llvm.floor"),
        Math::Ceil => exact("llvm.ceil"),
        Math::Rint => exact("llvm.rint"),
        Math::Exp => math::exp(argument(0)),
        Math::Log => math::log(argument(0)),
        Math::Sin => math::sin(argument(0)),
        Math::Cos => math::cos(argument(0)),
        Math::Log2 => math::log2(argument(0)),
        Math::Log10 => math::log10(argument(0)),
        Math::Tanh => math::tanh(argument(0)),
        Math::Atan => math::atan(argument(0)),
        Math::Erf => math::erf(argument(0)),
        Math::NormalCdf => math::normal_cdf(argument(0)),
        Math::NormalInv => math::normal_inverse(argument(0)),
        Math::Power => math::pow(argument(0), argument(1)),
        Math::Remainder => math::remainder(argument(0), argument(1)),
        Math::MulAdd => exact("llvm.fma"),
        Math::Balancing => math::balancing(argument(0)),
        Math::Rand => math::rand(argument(0), argument(1)),
        Math::Scalar(name, _) => {
            let every_lane = emitter.splat(context.bool_type().const_all_ones());
            return built(emitter.call_library(every_lane, name, arguments));
        }
    };
    result.floats()
}

type Built<T> = Result<T, BuilderError>;

fn built<T>(result: Built<T>) -> T {
    result.expect("the builder is in a function, and the operands have one type")
}

/// Values of LLVM's `memory` attribute.
const NO_MEMORY: u64 = 0;
const ARGUMENT_MEMORY: u64 = 3;

struct Emitter<'a, 'c> {
    context: &'c Context,
    module: &'a Module<'c>,
    builder: &'a Builder<'c>,
    /// `None` for scalars.
    width: Option<u32>,
}

/// Doubles, integers or a mask.
#[derive(Clone, Copy)]
struct Value<'a, 'c> {
    emitter: &'a Emitter<'a, 'c>,
    value: BasicValueEnum<'c>,
}

impl<'c> Value<'_, 'c> {
    fn floats(self) -> BasicValueEnum<'c> {
        self.cast(self.emitter.context.f64_type().const_zero())
    }

    fn integers(self) -> BasicValueEnum<'c> {
        self.cast(self.emitter.context.i64_type().const_zero())
    }

    fn cast(self, example: impl BasicValue<'c>) -> BasicValueEnum<'c> {
        built(self.emitter.builder.build_bit_cast(self.value, self.emitter.splat(example).get_type(), ""))
    }

    fn join(self, opcode: InstructionOpcode, other: Self) -> Self {
        self.emitter.wrap(built(self.emitter.builder.build_binop(opcode, self.value, other.value, "")))
    }
}

impl BitAnd for Value<'_, '_> {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        self.join(InstructionOpcode::And, other)
    }
}

impl BitOr for Value<'_, '_> {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.join(InstructionOpcode::Or, other)
    }
}

impl Lanes for Value<'_, '_> {
    type Mask = Self;

    fn constant(self, bits: u64) -> Self {
        self.emitter.wrap(self.emitter.splat(self.emitter.context.i64_type().const_int(bits, false)))
    }

    fn apply(operation: Operation, operands: &[Self]) -> Self {
        use InstructionOpcode::*;
        let emitter = operands[0].emitter;
        let builder = emitter.builder;
        let on_floats = |opcode| builder.build_binop(opcode, operands[0].floats(), operands[1].floats(), "");
        let on_integers = |opcode| builder.build_binop(opcode, operands[0].integers(), operands[1].integers(), "");
        let intrinsic = |name| emitter.intrinsic(name, &Vec::from_iter(operands.iter().map(|value| value.floats())));
        emitter.wrap(built(match operation {
            Operation::Add => on_floats(FAdd),
            Operation::Subtract => on_floats(FSub),
            Operation::Multiply => on_floats(FMul),
            Operation::Divide => on_floats(FDiv),
            Operation::MulAdd => intrinsic("llvm.fma"),
            Operation::Negate => match operands[0].floats() {
                BasicValueEnum::VectorValue(vector) => builder.build_float_neg(vector, "").map(Into::into),
                scalar => builder.build_float_neg(scalar.into_float_value(), "").map(Into::into),
            },
            Operation::Abs => intrinsic("llvm.fabs"),
            Operation::Sqrt => intrinsic("llvm.sqrt"),
            Operation::Rint => intrinsic("llvm.rint"),
            Operation::IntegerAdd => on_integers(Add),
            Operation::IntegerMultiply => on_integers(Mul),
            Operation::And => on_integers(And),
            Operation::Or => on_integers(Or),
            Operation::Xor => on_integers(Xor),
            Operation::ShiftLeft => on_integers(Shl),
            Operation::ShiftRight => on_integers(LShr),
        }))
    }

    fn compare(self, comparison: Comparison, other: Self) -> Self {
        use BasicValueEnum::{FloatValue, IntValue, VectorValue};
        let builder = self.emitter.builder;
        let on_floats = |predicate| match (self.floats(), other.floats()) {
            (FloatValue(a), FloatValue(b)) => builder.build_float_compare(predicate, a, b, "").map(IntValue),
            (a, b) => builder
                .build_float_compare(predicate, a.into_vector_value(), b.into_vector_value(), "")
                .map(VectorValue),
        };
        let on_integers = |predicate| match (self.integers(), other.integers()) {
            (IntValue(a), IntValue(b)) => builder.build_int_compare(predicate, a, b, "").map(IntValue),
            (a, b) => {
                builder.build_int_compare(predicate, a.into_vector_value(), b.into_vector_value(), "").map(VectorValue)
            }
        };
        self.emitter.wrap(built(match comparison {
            Comparison::Less => on_floats(FloatPredicate::OLT),
            Comparison::Equal => on_floats(FloatPredicate::OEQ),
            Comparison::NotEqual => on_floats(FloatPredicate::UNE),
            Comparison::SameBits => on_integers(IntPredicate::EQ),
        }))
    }

    fn select(mask: Self, yes: Self, no: Self) -> Self {
        let builder = mask.emitter.builder;
        mask.emitter.wrap(built(match mask.value {
            BasicValueEnum::VectorValue(lanes) => builder.build_select(lanes, yes.floats(), no.floats(), ""),
            scalar => builder.build_select(scalar.into_int_value(), yes.floats(), no.floats(), ""),
        }))
    }

    fn unless_rare(self, mask: Self, rare: impl FnOnce() -> Self) -> Self {
        let patched = || Self::select(mask, rare(), self).value;
        self.emitter.wrap(built(self.emitter.branch_rarely(mask.value, self.floats(), patched)))
    }

    fn call(mask: Self, name: &'static str, arguments: &[Self]) -> Self {
        let arguments = Vec::from_iter(arguments.iter().map(|argument| argument.floats()));
        mask.emitter.wrap(built(mask.emitter.call_library(mask.value, name, &arguments)))
    }
}

impl<'a, 'c> Emitter<'a, 'c> {
    fn wrap(&'a self, value: BasicValueEnum<'c>) -> Value<'a, 'c> {
        Value { emitter: self, value }
    }

    fn splat(&self, constant: impl BasicValue<'c>) -> BasicValueEnum<'c> {
        let constant = constant.as_basic_value_enum();
        self.width.map_or(constant, |width| VectorType::const_vector(&vec![constant; width as usize]).into())
    }

    fn block(&self) -> BasicBlock<'c> {
        self.builder.get_insert_block().expect("the builder is in a block")
    }

    fn call(&self, function: FunctionValue<'c>, arguments: &[BasicValueEnum<'c>]) -> Built<BasicValueEnum<'c>> {
        let arguments = Vec::from_iter(arguments.iter().copied().map(BasicMetadataValueEnum::from));
        Ok(self.builder.build_call(function, &arguments, "")?.try_as_basic_value().unwrap_basic())
    }

    /// Calls an intrinsic that is overloaded on the type of its first argument.
    fn intrinsic(&self, name: &str, arguments: &[BasicValueEnum<'c>]) -> Built<BasicValueEnum<'c>> {
        let function = Intrinsic::find(name).and_then(|it| it.get_declaration(self.module, &[arguments[0].get_type()]));
        self.call(function.expect("LLVM has this intrinsic"), arguments)
    }

    /// A mask as an `i64` with a bit for each lane.
    fn lane_bits(&self, mask: BasicValueEnum<'c>) -> Built<IntValue<'c>> {
        let width = self.width.and_then(NonZeroU32::new).unwrap_or(NonZeroU32::MIN);
        let packed = self.context.custom_width_int_type(width).expect("vectors are narrow");
        let bits = self.builder.build_bit_cast(mask, packed, "")?.into_int_value();
        self.builder.build_int_z_extend_or_bit_cast(bits, self.context.i64_type(), "")
    }

    fn is_nonzero(&self, bits: IntValue<'c>) -> Built<IntValue<'c>> {
        self.builder.build_int_compare(IntPredicate::NE, bits, bits.get_type().const_zero(), "")
    }

    /// `rare()` if any lane of `mask` is set, or else `usual`.
    fn branch_rarely(
        &self,
        mask: BasicValueEnum<'c>,
        usual: BasicValueEnum<'c>,
        rare: impl FnOnce() -> BasicValueEnum<'c>,
    ) -> Built<BasicValueEnum<'c>> {
        let start = self.block();
        let aside = self.context.insert_basic_block_after(start, "rare");
        let after = self.context.insert_basic_block_after(aside, "usual");
        let any = self.is_nonzero(self.lane_bits(mask)?)?;
        let any = self.intrinsic("llvm.expect", &[any.into(), self.context.bool_type().const_zero().into()])?;
        self.builder.build_conditional_branch(any.into_int_value(), aside, after)?;

        self.builder.position_at_end(aside);
        let rare = (rare(), self.block());
        self.builder.build_unconditional_branch(after)?;

        self.builder.position_at_end(after);
        let result = self.builder.build_phi(usual.get_type(), "")?;
        result.add_incoming(&[(&usual, start), (&rare.0, rare.1)]);
        Ok(result.as_basic_value())
    }

    /// `xt_math_<name>` of the lanes in `mask`, of which there is at least one.
    fn call_library(
        &self,
        mask: BasicValueEnum<'c>,
        name: &str,
        arguments: &[BasicValueEnum<'c>],
    ) -> Built<BasicValueEnum<'c>> {
        let symbol = format!("xt_math_{name}");
        let scalar = self.module.get_function(&symbol).unwrap_or_else(|| {
            let double = self.context.f64_type();
            let signature = double.fn_type(&vec![double.into(); arguments.len()], false);
            self.describe(self.module.add_function(&symbol, signature, None), NO_MEMORY)
        });
        if self.width.is_none() {
            return self.call(scalar, arguments);
        }

        let vector = arguments[0].get_type();
        let mut buffers = Vec::new();
        for &argument in arguments {
            let buffer = self.stack_slot(vector)?;
            self.builder.build_store(buffer, argument)?;
            buffers.push(buffer);
        }
        let symbol = format!("{symbol}.lanes");
        let lanes = self.module.get_function(&symbol).map_or_else(|| self.define_lane_loop(&symbol, scalar), Ok)?;
        let mut passed = vec![self.lane_bits(mask)?.into()];
        passed.extend(buffers.iter().copied().map(BasicMetadataValueEnum::from));
        self.builder.build_call(lanes, &passed, "")?;
        self.builder.build_load(vector, buffers[0], "")
    }

    /// In the entry block, so that a loop does not grow the stack.
    fn stack_slot(&self, kind: BasicTypeEnum<'c>) -> Built<PointerValue<'c>> {
        let entry = self.block().get_parent().and_then(FunctionValue::get_first_basic_block);
        let entry = entry.expect("the block is in a function");
        let builder = self.context.create_builder();
        match entry.get_first_instruction() {
            Some(first) => builder.position_before(&first),
            None => builder.position_at_end(entry),
        }
        builder.build_alloca(kind, "")
    }

    /// Defines `void name(i64 lanes, ptr arguments...)`, which leaves its results in place of the first argument.
    /// It stays out of line, so that the vector loop that calls it is still an innermost one.
    fn define_lane_loop(&self, name: &str, scalar: FunctionValue<'c>) -> Built<FunctionValue<'c>> {
        let (context, builder) = (self.context, &self.context.create_builder());
        let emitter = Emitter { builder, ..*self };
        let (word, double) = (context.i64_type(), context.f64_type());
        let mut parameters = vec![word.into()];
        parameters.resize(1 + scalar.count_params() as usize, context.ptr_type(AddressSpace::default()).into());
        let signature = context.void_type().fn_type(&parameters, false);
        let function =
            self.describe(self.module.add_function(name, signature, Some(Linkage::Internal)), ARGUMENT_MEMORY);
        self.add_attribute(function, "noinline", 0);
        let parameters = function.get_params();
        let [entry, body, exit] = ["entry", "lane", "exit"].map(|name| context.append_basic_block(function, name));

        builder.position_at_end(entry);
        builder.build_unconditional_branch(body)?;

        builder.position_at_end(body);
        let pending = builder.build_phi(word, "")?;
        let lanes = pending.as_basic_value().into_int_value();
        let lane = emitter.intrinsic("llvm.cttz", &[lanes.into(), context.bool_type().const_all_ones().into()])?;
        let (mut places, mut arguments) = (Vec::new(), Vec::new());
        for buffer in &parameters[1..] {
            // SAFETY: the index is a lane of the vector of doubles that the buffer holds.
            let place =
                unsafe { builder.build_gep(double, buffer.into_pointer_value(), &[lane.into_int_value()], "") }?;
            arguments.push(builder.build_load(double, place, "")?);
            places.push(place);
        }
        builder.build_store(places[0], emitter.call(scalar, &arguments)?)?;
        let rest = builder.build_and(lanes, builder.build_int_sub(lanes, word.const_int(1, false), "")?, "")?;
        pending.add_incoming(&[(&parameters[0], entry), (&rest, body)]);
        builder.build_conditional_branch(emitter.is_nonzero(rest)?, body, exit)?;

        builder.position_at_end(exit);
        builder.build_return(None)?;
        Ok(function)
    }

    /// Says that the function does nothing but compute, so that calls can be moved, shared and dropped.
    fn describe(&self, function: FunctionValue<'c>, memory: u64) -> FunctionValue<'c> {
        for (name, value) in [("nounwind", 0), ("willreturn", 0), ("memory", memory)] {
            self.add_attribute(function, name, value);
        }
        function
    }

    fn add_attribute(&self, function: FunctionValue<'c>, name: &str, value: u64) {
        let attribute = self.context.create_enum_attribute(Attribute::get_named_enum_kind_id(name), value);
        function.add_attribute(AttributeLoc::Function, attribute);
    }
}

#[cfg(test)]
mod tests;
