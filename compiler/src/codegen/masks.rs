//! Cuts masks that are wider than a register into pieces of one register each.
//!
//! Without AVX-512, LLVM keeps a mask of sixteen lanes as sixteen bytes. It then packs the outcome of every comparison,
//! and unpacks it for every choice, which can take longer than both. A mask of one register stays as it was made.
//!
//! Each operation on a wide mask is repeated for its pieces, whose results are joined. Where one such operation feeds
//! another, [`CLEANING`] then cancels the joining against the cutting. This must follow all other optimisation, which
//! would put the pieces together again.

use inkwell::IntPredicate;
use inkwell::builder::{Builder, BuilderError};
use inkwell::context::ContextRef;
use inkwell::module::Module;
use inkwell::types::{BasicTypeEnum, VectorType};
use inkwell::values::{AnyValue, BasicValueEnum, InstructionOpcode, InstructionValue, PhiValue, VectorValue};

/// The passes of LLVM's that must follow.
pub const CLEANING: &str = "function(instsimplify,adce)";

type Built<T> = Result<T, BuilderError>;

/// `native` is the number of doubles in a register. Says whether anything was cut.
pub fn cut(module: &Module, native: u32) -> Built<bool> {
    let context = module.get_context();
    let (cutter, mut has_cut) = (Cutter { builder: context.create_builder(), context, native }, false);
    let blocks = module.get_functions().flat_map(|function| function.get_basic_blocks());
    for instruction in Vec::from_iter(blocks.flat_map(|block| block.get_instructions())) {
        cutter.builder.position_before(&instruction);
        match cutter.in_pieces(instruction)?.and_then(|new| Some((value_of(instruction)?, new))) {
            Some((BasicValueEnum::VectorValue(old), new)) => old.replace_all_uses_with(new.into_vector_value()),
            Some((old, new)) => old.into_int_value().replace_all_uses_with(new.into_int_value()),
            None => continue,
        }
        has_cut = true;
    }
    Ok(has_cut)
}

struct Cutter<'c> {
    context: ContextRef<'c>,
    builder: Builder<'c>,
    native: u32,
}

fn value_of(instruction: InstructionValue) -> Option<BasicValueEnum> {
    instruction.as_any_value_enum().try_into().ok()
}

fn operand(instruction: InstructionValue, index: u32) -> Option<BasicValueEnum> {
    instruction.get_operand(index)?.value()
}

impl<'c> Cutter<'c> {
    /// How many pieces a value has, if it is a mask of several.
    fn count(&self, value: BasicValueEnum) -> Option<u32> {
        let BasicTypeEnum::VectorType(vector) = value.get_type() else { return None };
        let is_mask = matches!(vector.get_element_type(), BasicTypeEnum::IntType(it) if it.get_bit_width() == 1);
        (is_mask && vector.get_size() > self.native && vector.get_size().is_power_of_two())
            .then(|| vector.get_size() / self.native)
    }

    /// What can stand for an instruction that makes or takes a wide mask.
    fn in_pieces(&self, instruction: InstructionValue<'c>) -> Built<Option<BasicValueEnum<'c>>> {
        use InstructionOpcode::{And, FCmp, ICmp, Or, Phi, SExt, Select, UIToFP, Xor, ZExt};
        let opcode = instruction.get_opcode();
        if ![And, FCmp, ICmp, Or, Phi, SExt, Select, UIToFP, Xor, ZExt].contains(&opcode) {
            return Ok(None);
        }
        let Some((result, first)) = value_of(instruction).zip(operand(instruction, 0)) else { return Ok(None) };
        let Some(count) = self.count(result).or(self.count(first)) else { return self.test_of_all_lanes(instruction) };
        if opcode == Phi {
            return self.phis(instruction, count);
        }
        let (b, mut pieces) = (&self.builder, Vec::new());
        let operands = Vec::from_iter((0..3).map_while(|index| operand(instruction, index)));
        for index in 0..count {
            let own = |position: usize| self.piece(operands[position].into_vector_value(), index);
            let predicates = (instruction.get_icmp_predicate(), instruction.get_fcmp_predicate());
            let piece = match (opcode, predicates) {
                (ICmp, (Some(predicate), _)) => b.build_int_compare(predicate, own(0)?, own(1)?, "")?.into(),
                (FCmp, (_, Some(predicate))) => b.build_float_compare(predicate, own(0)?, own(1)?, "")?.into(),
                (Select, _) if first.is_int_value() => b.build_select(first.into_int_value(), own(1)?, own(2)?, "")?,
                (Select, _) => b.build_select(own(0)?, own(1)?, own(2)?, "")?,
                (SExt | ZExt | UIToFP, _) => b.build_cast(opcode, own(0)?, self.type_of_piece(result), "")?,
                _ => b.build_binop(opcode, own(0)?, own(1)?, "")?,
            };
            pieces.push(piece.into_vector_value());
        }
        self.joined(pieces).map(Some)
    }

    /// LLVM asks whether a mask holds anywhere, or everywhere, by comparing its lanes as the bits of one integer.
    fn test_of_all_lanes(&self, instruction: InstructionValue<'c>) -> Built<Option<BasicValueEnum<'c>>> {
        let parts = || {
            let predicate =
                instruction.get_icmp_predicate().filter(|it| matches!(it, IntPredicate::EQ | IntPredicate::NE));
            let [BasicValueEnum::IntValue(bits), BasicValueEnum::IntValue(other)] =
                [operand(instruction, 0)?, operand(instruction, 1)?]
            else {
                return None;
            };
            let mask = operand(bits.as_instruction().filter(|it| it.get_opcode() == InstructionOpcode::BitCast)?, 0)?;
            let lanes = other.get_sign_extended_constant().filter(|lanes| matches!(lanes, 0 | -1))?;
            Some((predicate?, mask.is_vector_value().then(|| mask.into_vector_value())?, self.count(mask)?, lanes))
        };
        let Some((predicate, mask, count, lanes)) = parts() else { return Ok(None) };
        let (b, mut all) = (&self.builder, self.piece(mask, 0)?);
        for index in 1..count {
            let piece = self.piece(mask, index)?;
            all = if lanes == 0 { b.build_or(all, piece, "")? } else { b.build_and(all, piece, "")? };
        }
        let width = std::num::NonZero::new(self.native).and_then(|it| self.context.custom_width_int_type(it).ok());
        let width = width.expect("a register has a few lanes");
        let bits = b.build_bit_cast(all, width, "")?.into_int_value();
        Ok(Some(b.build_int_compare(predicate, bits, width.const_int(lanes as u64, true), "")?.into()))
    }

    fn phis(&self, instruction: InstructionValue<'c>, count: u32) -> Built<Option<BasicValueEnum<'c>>> {
        let Ok(phi) = PhiValue::try_from(instruction) else { return Ok(None) };
        let (b, mut pieces) = (&self.builder, Vec::new());
        for index in 0..count {
            b.position_before(&instruction);
            let (own, mut made) = (b.build_phi(self.type_of_piece(phi.as_basic_value()), "")?, Vec::new());
            for (value, from) in phi.get_incomings() {
                from.get_terminator().inspect(|last| b.position_before(last));
                // A block that comes here by two edges must bring one value.
                let earlier = made.iter().find(|(block, _)| *block == from).map(|&(_, piece)| Ok(piece));
                let piece = earlier.unwrap_or_else(|| self.piece(value.into_vector_value(), index))?;
                own.add_incoming(&[(&piece, from)]);
                made.push((from, piece));
            }
            pieces.push(own.as_basic_value().into_vector_value());
        }
        let mut rest = std::iter::successors(Some(instruction), |it| it.get_next_instruction());
        rest.find(|it| it.get_opcode() != InstructionOpcode::Phi).inspect(|first| b.position_before(first));
        self.joined(pieces).map(Some)
    }

    fn type_of_piece(&self, whole: BasicValueEnum<'c>) -> BasicTypeEnum<'c> {
        super::builder::Builder::widened(whole.into_vector_value().get_type().get_element_type(), self.native)
    }

    fn piece(&self, whole: VectorValue<'c>, index: u32) -> Built<VectorValue<'c>> {
        self.lanes([whole, whole.get_type().get_poison()], index * self.native..(index + 1) * self.native)
    }

    fn joined(&self, mut pieces: Vec<VectorValue<'c>>) -> Built<BasicValueEnum<'c>> {
        while pieces.len() > 1 {
            let both = |&pair: &[VectorValue<'c>; 2]| self.lanes(pair, 0..2 * pair[0].get_type().get_size());
            pieces = pieces.as_chunks().0.iter().map(both).collect::<Built<_>>()?;
        }
        Ok(pieces[0].into())
    }

    fn lanes(&self, [a, b]: [VectorValue<'c>; 2], lanes: std::ops::Range<u32>) -> Built<VectorValue<'c>> {
        let lanes = Vec::from_iter(lanes.map(|lane| self.context.i32_type().const_int(lane.into(), false)));
        self.builder.build_shuffle_vector(a, b, VectorType::const_vector(&lanes), "")
    }
}
