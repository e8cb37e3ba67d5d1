//! LLVM instructions on scalars and vectors alike, without inkwell's distinctions between them.

mod control;
mod language;
mod memory;

use inkwell::attributes::{Attribute, AttributeLoc};
use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::intrinsics::Intrinsic;
use inkwell::module::Module;
use inkwell::types::{BasicMetadataTypeEnum, BasicType, BasicTypeEnum, VectorType};
use inkwell::values::{BasicMetadataValueEnum, BasicValueEnum, CallSiteValue, FunctionValue, InstructionOpcode};
use inkwell::{AddressSpace, FloatPredicate, IntPredicate};

pub use self::control::Merge;
pub use self::memory::Variable;
use crate::ir::Order;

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

    /// Lanes of two vectors, where those of the second are numbered on from the first's.
    pub fn interleave(&self, a: Val<'c>, b: Val<'c>, lanes: &[u32]) -> Val<'c> {
        let lanes = VectorType::const_vector(&lanes.iter().map(|&lane| self.i32(lane as i32)).collect::<Vec<_>>());
        self.raw
            .build_shuffle_vector(a.into_vector_value(), b.into_vector_value(), lanes, "")
            .expect(WELL_FORMED)
            .into()
    }

    /// Some adjacent lanes of a vector. One alone is a scalar.
    pub fn lanes(&self, vector: Val<'c>, lanes: std::ops::Range<u32>) -> Val<'c> {
        if lanes.len() > 1 {
            return self.shuffle(vector, lanes);
        }
        let lane = self.i32(lanes.start as i32).into_int_value();
        self.raw.build_extract_element(vector.into_vector_value(), lane, "").expect(WELL_FORMED)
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
}

pub fn mark(function: FunctionValue, attribute: &str) {
    let context = function.get_type().get_context();
    let attribute = context.create_enum_attribute(Attribute::get_named_enum_kind_id(attribute), 0);
    function.add_attribute(AttributeLoc::Function, attribute);
}
