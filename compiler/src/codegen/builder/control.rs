//! Blocks, branches, and the places where paths meet.

use super::{Block, Builder, Odds, Type, Val, WELL_FORMED};
use inkwell::types::StructType;
use inkwell::values::{PhiValue, StructValue};

impl<'c> Builder<'_, 'c> {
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

    pub fn give_nothing(&self) {
        self.raw.build_return(None).expect(WELL_FORMED);
    }

    /// Returns a record of which these are the first fields.
    pub fn give_record(&self, kind: StructType<'c>, fields: &[Val<'c>]) {
        let insert = |record: StructValue<'c>, (&field, index)| {
            self.raw.build_insert_value(record, field, index, "").expect(WELL_FORMED).into_struct_value()
        };
        self.give(fields.iter().zip(0..).fold(kind.get_poison(), insert).into());
    }

    pub fn fields_of(&self, record: Val<'c>) -> Vec<Val<'c>> {
        let record = record.into_struct_value();
        let field = |index| self.raw.build_extract_value(record, index, "").expect(WELL_FORMED);
        (0..record.get_type().count_fields()).map(field).collect()
    }

    pub fn unreachable(&self) {
        self.raw.build_unreachable().expect(WELL_FORMED);
    }

    pub fn give_if(&self, condition: Val<'c>, odds: Odds, value: Val<'c>) {
        let (exit, rest) = (self.block(), self.block());
        self.branch(condition, odds, exit, rest);
        self.at(exit);
        self.give(value);
        self.at(rest);
    }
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
