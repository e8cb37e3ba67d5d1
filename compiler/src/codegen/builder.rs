//! LLVM instructions on scalars and vectors alike, without inkwell's distinctions between them.

use extend_runtime::abi::tag;
use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::intrinsics::Intrinsic;
use inkwell::module::Module;
use inkwell::types::{BasicMetadataTypeEnum, BasicType, BasicTypeEnum, VectorType};
use inkwell::values::{
    BasicMetadataValueEnum, BasicValueEnum, CallSiteValue, FunctionValue, InstructionOpcode, PhiValue,
};
use inkwell::{AddressSpace, FloatPredicate, IntPredicate};

use super::math::{self, Routine};
use crate::ir::{BitOp, Math, Order};

pub type Val<'c> = BasicValueEnum<'c>;
pub type Type<'c> = BasicTypeEnum<'c>;
pub type Block<'c> = BasicBlock<'c>;

/// Building fails only if the builder has no position or the types are wrong, either of which is a bug here.
const WELL_FORMED: &str = "the instruction is well formed";

pub struct Builder<'a, 'c> {
    pub context: &'c Context,
    pub module: &'a Module<'c>,
    pub function: FunctionValue<'c>,
    raw: inkwell::builder::Builder<'c>,
}

/// Which way a branch nearly always goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Odds {
    Even,
    Rarely,
}

impl<'a, 'c> Builder<'a, 'c> {
    /// Begins the body of a function.
    pub fn new(context: &'c Context, module: &'a Module<'c>, function: FunctionValue<'c>) -> Self {
        let builder = Self { context, module, function, raw: context.create_builder() };
        builder.at(builder.block());
        builder
    }

    pub fn parameter(&self, index: usize) -> Val<'c> {
        self.function.get_nth_param(index as u32).expect("the function has that parameter")
    }

    // Types and constants.

    pub fn f64(&self) -> Type<'c> {
        self.context.f64_type().into()
    }

    pub fn i64(&self) -> Type<'c> {
        self.context.i64_type().into()
    }

    pub fn pointer(&self) -> Type<'c> {
        self.context.ptr_type(AddressSpace::default()).into()
    }

    pub fn int(&self, value: i64) -> Val<'c> {
        self.context.i64_type().const_int(value as u64, true).into()
    }

    pub fn i32(&self, value: i32) -> Val<'c> {
        self.context.i32_type().const_int(value as u64, true).into()
    }

    pub fn bool(&self, value: bool) -> Val<'c> {
        self.context.bool_type().const_int(value.into(), false).into()
    }

    pub fn float(&self, value: f64) -> Val<'c> {
        self.boxed(value.to_bits())
    }

    /// The Extend value with these bits.
    pub fn boxed(&self, bits: u64) -> Val<'c> {
        self.reinterpret(self.int(bits as i64), self.f64())
    }

    // Vectors.

    pub fn width(value: Val<'c>) -> u32 {
        if let Val::VectorValue(vector) = value { vector.get_type().get_size() } else { 1 }
    }

    pub fn widened(element: Type<'c>, width: u32) -> Type<'c> {
        match element {
            _ if width == 1 => element,
            Type::IntType(int) => int.vec_type(width).into(),
            Type::FloatType(float) => float.vec_type(width).into(),
            Type::PointerType(pointer) => pointer.vec_type(width).into(),
            vector => vector,
        }
    }

    /// A scalar in every lane. A vector is left as it is.
    pub fn splat(&self, value: Val<'c>, width: u32) -> Val<'c> {
        if Self::width(value) == width {
            return value;
        }
        let poison = Self::widened(value.get_type(), width).into_vector_type().get_poison();
        let first = self.raw.build_insert_element(poison, value, self.i32(0).into_int_value(), "").expect(WELL_FORMED);
        self.shuffle(first.into(), (0..width).map(|_| 0))
    }

    pub fn shuffle(&self, vector: Val<'c>, lanes: impl Iterator<Item = u32>) -> Val<'c> {
        let lanes = VectorType::const_vector(&lanes.map(|lane| self.i32(lane as i32)).collect::<Vec<_>>());
        let vector = vector.into_vector_value();
        self.raw.build_shuffle_vector(vector, vector.get_type().get_poison(), lanes, "").expect(WELL_FORMED).into()
    }

    /// 0, `stride`, twice that and so on.
    pub fn ramp(&self, width: u32, stride: i64) -> Val<'c> {
        VectorType::const_vector(&(0..i64::from(width)).map(|lane| self.int(lane * stride)).collect::<Vec<_>>()).into()
    }

    /// The lanes of a mask as the bits of a word.
    pub fn mask_bits(&self, mask: Val<'c>) -> Val<'c> {
        let packed =
            std::num::NonZero::new(Self::width(mask)).and_then(|bits| self.context.custom_width_int_type(bits).ok());
        let packed = self.raw.build_bit_cast(mask, packed.expect(WELL_FORMED), "").expect(WELL_FORMED);
        self.convert(InstructionOpcode::ZExt, packed, self.i64())
    }

    fn matched(&self, a: Val<'c>, b: Val<'c>) -> (Val<'c>, Val<'c>) {
        let width = Self::width(a).max(Self::width(b));
        (self.splat(a, width), self.splat(b, width))
    }

    /// Whether a condition holds in any lane.
    pub fn any(&self, mask: Val<'c>) -> Val<'c> {
        if Self::width(mask) == 1 { mask } else { self.intrinsic("llvm.vector.reduce.or", &[mask.get_type()], &[mask]) }
    }

    // Operations. Where one operand is a vector and another a scalar, the scalar is repeated.

    pub fn op(&self, opcode: InstructionOpcode, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        let (a, b) = self.matched(a, b);
        self.raw.build_binop(opcode, a, b, "").expect(WELL_FORMED)
    }

    pub fn add(&self, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        self.op(InstructionOpcode::Add, a, b)
    }

    pub fn sub(&self, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        self.op(InstructionOpcode::Sub, a, b)
    }

    pub fn mul(&self, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        self.op(InstructionOpcode::Mul, a, b)
    }

    pub fn and(&self, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        self.op(InstructionOpcode::And, a, b)
    }

    pub fn or(&self, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        self.op(InstructionOpcode::Or, a, b)
    }

    pub fn not(&self, condition: Val<'c>) -> Val<'c> {
        self.op(InstructionOpcode::Xor, condition, self.bool(true))
    }

    pub fn negate(&self, number: Val<'c>) -> Val<'c> {
        match number {
            Val::VectorValue(vector) => self.raw.build_float_neg(vector, "").expect(WELL_FORMED).into(),
            _ => self.raw.build_float_neg(number.into_float_value(), "").expect(WELL_FORMED).into(),
        }
    }

    /// Converts each lane to `element`.
    pub fn convert(&self, opcode: InstructionOpcode, value: Val<'c>, element: Type<'c>) -> Val<'c> {
        self.raw.build_cast(opcode, value, Self::widened(element, Self::width(value)), "").expect(WELL_FORMED)
    }

    pub fn reinterpret(&self, value: Val<'c>, element: Type<'c>) -> Val<'c> {
        self.convert(InstructionOpcode::BitCast, value, element)
    }

    pub fn to_float(&self, integer: Val<'c>) -> Val<'c> {
        self.convert(InstructionOpcode::SIToFP, integer, self.f64())
    }

    pub fn compare(&self, predicate: IntPredicate, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        match self.matched(a, b) {
            (Val::VectorValue(a), Val::VectorValue(b)) => {
                self.raw.build_int_compare(predicate, a, b, "").map(Val::from)
            }
            (a, b) => self.raw.build_int_compare(predicate, a.into_int_value(), b.into_int_value(), "").map(Val::from),
        }
        .expect(WELL_FORMED)
    }

    pub fn compare_floats(&self, predicate: FloatPredicate, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        match self.matched(a, b) {
            (Val::VectorValue(a), Val::VectorValue(b)) => {
                self.raw.build_float_compare(predicate, a, b, "").map(Val::from)
            }
            (a, b) => {
                self.raw.build_float_compare(predicate, a.into_float_value(), b.into_float_value(), "").map(Val::from)
            }
        }
        .expect(WELL_FORMED)
    }

    pub fn order(&self, order: Order, a: Val<'c>, b: Val<'c>) -> Val<'c> {
        let predicate = match order {
            Order::Less => FloatPredicate::OLT,
            Order::LessOrEqual => FloatPredicate::OLE,
            Order::Greater => FloatPredicate::OGT,
            Order::GreaterOrEqual => FloatPredicate::OGE,
        };
        self.compare_floats(predicate, a, b)
    }

    pub fn select(&self, condition: Val<'c>, yes: Val<'c>, no: Val<'c>) -> Val<'c> {
        let (yes, no) = self.matched(self.splat(yes, Self::width(condition).max(Self::width(yes))), no);
        match condition {
            Val::VectorValue(mask) => self.raw.build_select(mask, yes, no, ""),
            _ => self.raw.build_select(condition.into_int_value(), yes, no, ""),
        }
        .expect(WELL_FORMED)
    }

    // The language's own operations.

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

    pub fn math(&self, math: Math, arguments: &[Val<'c>]) -> Val<'c> {
        let exact = |name| self.intrinsic(name, &[arguments[0].get_type()], arguments);
        let routine = |routine| self.routine(routine, arguments);
        match math {
            Math::Sqrt => exact("llvm.sqrt"),
            Math::Abs => exact("llvm.fabs"),
            Math::Floor => exact("llvm.floor"),
            Math::Ceil => exact("llvm.ceil"),
            Math::Rint => exact("llvm.rint"),
            Math::Exp => routine(Routine::Exp),
            Math::Log => routine(Routine::Log),
            Math::Sin => routine(Routine::Sin),
            Math::Cos => routine(Routine::Cos),
            Math::Log2 => routine(Routine::Log2),
            Math::Log10 => routine(Routine::Log10),
            Math::Tanh => routine(Routine::Tanh),
            Math::Atan => routine(Routine::Atan),
            Math::Erf => routine(Routine::Erf),
            Math::NormalCdf => routine(Routine::NormalCdf),
            Math::NormalInv => routine(Routine::NormalInv),
            Math::Rand => routine(Routine::Rand),
            Math::Scalar(name, _) => routine(Routine::Scalar(name)),
        }
    }

    pub fn routine(&self, routine: Routine, arguments: &[Val<'c>]) -> Val<'c> {
        let width = arguments.iter().map(|&argument| Self::width(argument)).max().unwrap_or(1);
        let arguments: Vec<Val> = arguments.iter().map(|&argument| self.splat(argument, width)).collect();
        math::emit(self.context, self.module, &self.raw, routine, &arguments)
    }

    // Memory.

    /// `words` words after a pointer. A vector of either gives a vector of pointers.
    pub fn offset(&self, pointer: Val<'c>, words: Val<'c>) -> Val<'c> {
        if Self::width(words) > 1 || Self::width(pointer) > 1 {
            let address = self.convert(InstructionOpcode::PtrToInt, pointer, self.i64());
            let addresses = self.add(address, self.mul(words, self.int(8)));
            return self.convert(InstructionOpcode::IntToPtr, addresses, self.pointer());
        }
        // SAFETY: a single index suits any element type.
        let element =
            unsafe { self.raw.build_gep(self.i64(), pointer.into_pointer_value(), &[words.into_int_value()], "") };
        element.expect(WELL_FORMED).into()
    }

    /// The field that is `bytes` into a record.
    pub fn field(&self, record: Val<'c>, bytes: usize) -> Val<'c> {
        self.offset(record, self.int(bytes as i64 / 8))
    }

    pub fn load(&self, kind: Type<'c>, pointer: Val<'c>) -> Val<'c> {
        let value = self.raw.build_load(kind, pointer.into_pointer_value(), "").expect(WELL_FORMED);
        self.last_instruction().set_alignment(8).expect(WELL_FORMED);
        value
    }

    /// Loads a word that another thread may be storing.
    pub fn load_shared(&self, pointer: Val<'c>) -> Val<'c> {
        let value = self.load(self.i64(), pointer);
        self.last_instruction().set_atomic_ordering(inkwell::AtomicOrdering::Acquire).expect(WELL_FORMED);
        value
    }

    pub fn store(&self, pointer: Val<'c>, value: Val<'c>) {
        let store = self.raw.build_store(pointer.into_pointer_value(), value).expect(WELL_FORMED);
        store.set_alignment(8).expect(WELL_FORMED);
    }

    pub fn copy(&self, to: Val<'c>, from: Val<'c>, words: usize) {
        let (to, from, bytes) = (to.into_pointer_value(), from.into_pointer_value(), self.int(8 * words as i64));
        self.raw.build_memcpy(to, 8, from, 8, bytes.into_int_value()).expect(WELL_FORMED);
    }

    /// Room on the stack for the whole of the function's call.
    pub fn reserve(&self, words: usize) -> Val<'c> {
        self.on_stack(self.i64().array_type(words as u32).into())
    }

    pub fn variable(&self, initial: Val<'c>) -> Variable<'c> {
        let variable = Variable { place: self.on_stack(initial.get_type()), kind: initial.get_type() };
        self.write(variable, initial);
        variable
    }

    pub fn read(&self, variable: Variable<'c>) -> Val<'c> {
        self.raw.build_load(variable.kind, variable.place.into_pointer_value(), "").expect(WELL_FORMED)
    }

    pub fn write(&self, variable: Variable<'c>, value: Val<'c>) {
        assert_eq!(value.get_type(), variable.kind);
        self.raw.build_store(variable.place.into_pointer_value(), value).expect(WELL_FORMED);
    }

    fn on_stack(&self, kind: Type<'c>) -> Val<'c> {
        let entry = self.function.get_first_basic_block().expect("the function has begun");
        let builder = self.context.create_builder();
        entry
            .get_first_instruction()
            .map_or_else(|| builder.position_at_end(entry), |first| builder.position_before(&first));
        builder.build_alloca(kind, "").expect(WELL_FORMED).into()
    }

    pub fn stack_pointer(&self) -> Val<'c> {
        let address = self.intrinsic("llvm.addressofreturnaddress", &[self.pointer()], &[]);
        self.convert(InstructionOpcode::PtrToInt, address, self.i64())
    }

    fn last_instruction(&self) -> inkwell::values::InstructionValue<'c> {
        self.here().get_last_instruction().expect("an instruction has just been built")
    }

    // Calls.

    pub fn call_site(&self, function: FunctionValue<'c>, arguments: &[Val<'c>]) -> CallSiteValue<'c> {
        let arguments: Vec<BasicMetadataValueEnum> = arguments.iter().map(|&argument| argument.into()).collect();
        let call = self.raw.build_call(function, &arguments, "").expect(WELL_FORMED);
        call.set_call_convention(function.get_call_conventions());
        call
    }

    /// What the call returns; zero if it returns nothing.
    pub fn call(&self, function: FunctionValue<'c>, arguments: &[Val<'c>]) -> Val<'c> {
        self.call_site(function, arguments).try_as_basic_value().basic().unwrap_or_else(|| self.int(0))
    }

    pub fn intrinsic(&self, name: &str, overloads: &[Type<'c>], arguments: &[Val<'c>]) -> Val<'c> {
        let declaration = Intrinsic::find(name).and_then(|found| found.get_declaration(self.module, overloads));
        self.call(declaration.expect("LLVM has that intrinsic"), arguments)
    }

    /// Calls a function of the runtime, declaring it from this use.
    pub fn call_runtime(&self, name: &str, result: Type<'c>, arguments: &[Val<'c>]) -> Val<'c> {
        let function = self.module.get_function(name).unwrap_or_else(|| {
            let parameters: Vec<BasicMetadataTypeEnum> =
                arguments.iter().map(|argument| argument.get_type().into()).collect();
            self.module.add_function(name, result.fn_type(&parameters, false), None)
        });
        self.call(function, arguments)
    }

    // Control.

    pub fn block(&self) -> Block<'c> {
        self.context.append_basic_block(self.function, "")
    }

    pub fn here(&self) -> Block<'c> {
        self.raw.get_insert_block().expect("the builder has a position")
    }

    pub fn at(&self, block: Block<'c>) {
        self.raw.position_at_end(block);
    }

    pub fn jump(&self, to: Block<'c>) {
        self.raw.build_unconditional_branch(to).expect(WELL_FORMED);
    }

    pub fn branch(&self, condition: Val<'c>, odds: Odds, yes: Block<'c>, no: Block<'c>) {
        let branch = self.raw.build_conditional_branch(condition.into_int_value(), yes, no).expect(WELL_FORMED);
        if odds == Odds::Rarely {
            let weights =
                [self.context.metadata_string("branch_weights").into(), self.i32(1).into(), self.i32(2000).into()];
            branch
                .set_metadata(self.context.metadata_node(&weights), self.context.get_kind_id("prof"))
                .expect(WELL_FORMED);
        }
    }

    /// Goes to `target` if the condition holds, and otherwise carries on.
    pub fn leave_if(&self, condition: Val<'c>, odds: Odds, target: Block<'c>) {
        let rest = self.block();
        self.branch(condition, odds, target, rest);
        self.at(rest);
    }

    /// `instead()` if the condition holds, and otherwise `usual`.
    pub fn unless(&self, condition: Val<'c>, odds: Odds, usual: Val<'c>, instead: impl FnOnce() -> Val<'c>) -> Val<'c> {
        let (other, merge) = (self.block(), Merge::new(self, usual.get_type()));
        merge.expect(usual, self.here());
        self.branch(condition, odds, other, merge.block);
        self.at(other);
        merge.arrive(self, instead());
        merge.finish(self)
    }

    /// A phi in the current block, which was entered from `from` with `initial`.
    pub fn phi(&self, initial: Val<'c>, from: Block<'c>) -> PhiValue<'c> {
        let phi = self.raw.build_phi(initial.get_type(), "").expect(WELL_FORMED);
        phi.add_incoming(&[(&initial, from)]);
        phi
    }

    pub fn give(&self, value: Val<'c>) {
        self.raw.build_return(Some(&value)).expect(WELL_FORMED);
    }

    pub fn give_if(&self, condition: Val<'c>, odds: Odds, value: Val<'c>) {
        let (exit, rest) = (self.block(), self.block());
        self.branch(condition, odds, exit, rest);
        self.at(exit);
        self.give(value);
        self.at(rest);
    }
}

/// A place on the stack, which LLVM turns into registers.
#[derive(Clone, Copy)]
pub struct Variable<'c> {
    place: Val<'c>,
    kind: Type<'c>,
}

/// A block at which paths meet, each with a value.
#[derive(Clone, Copy)]
pub struct Merge<'c> {
    pub block: Block<'c>,
    phi: PhiValue<'c>,
}

impl<'c> Merge<'c> {
    pub fn new(builder: &Builder<'_, 'c>, kind: Type<'c>) -> Self {
        let (before, block) = (builder.here(), builder.block());
        builder.at(block);
        let phi = builder.raw.build_phi(kind, "").expect(WELL_FORMED);
        builder.at(before);
        Self { block, phi }
    }

    /// Notes that `from` branches here.
    pub fn expect(&self, value: Val<'c>, from: Block<'c>) {
        self.phi.add_incoming(&[(&value, from)]);
    }

    pub fn arrive(&self, builder: &Builder<'_, 'c>, value: Val<'c>) {
        self.expect(value, builder.here());
        builder.jump(self.block);
    }

    /// Carries on from the meeting.
    pub fn finish(&self, builder: &Builder<'_, 'c>) -> Val<'c> {
        builder.at(self.block);
        self.phi.as_basic_value()
    }
}

pub fn mark(function: FunctionValue, attribute: &str) {
    let context = function.get_type().get_context();
    let attribute = context.create_enum_attribute(Attribute::get_named_enum_kind_id(attribute), 0);
    function.add_attribute(AttributeLoc::Function, attribute);
}
