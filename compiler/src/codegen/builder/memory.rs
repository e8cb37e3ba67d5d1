//! Addresses, loads, stores and room on the stack.

use super::{Builder, Type, Val, WELL_FORMED};
use inkwell::module::Linkage;
use inkwell::types::BasicType;
use inkwell::values::{BasicValue, InstructionOpcode};

/// A place on the stack, which LLVM turns into registers.
#[derive(Clone, Copy)]
pub struct Variable<'c> {
    place: Val<'c>,
    kind: Type<'c>,
}

impl<'c> Builder<'_, 'c> {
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

    /// Loads a word that stays as it is for as long as the function runs.
    pub fn load_unchanging(&self, kind: Type<'c>, pointer: Val<'c>) -> Val<'c> {
        let (value, key) = (self.load(kind, pointer), self.context.get_kind_id("invariant.load"));
        self.last_instruction().set_metadata(self.context.metadata_node(&[]), key).expect(WELL_FORMED);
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

    /// Stores a word that another thread may be loading, after all that it points to.
    pub fn publish(&self, pointer: Val<'c>, value: Val<'c>) {
        self.store(pointer, value);
        self.last_instruction().set_atomic_ordering(inkwell::AtomicOrdering::Release).expect(WELL_FORMED);
    }

    /// Stores a word that another thread may be loading.
    pub fn store_shared(&self, pointer: Val<'c>, value: Val<'c>) {
        self.store(pointer, value);
        self.last_instruction().set_atomic_ordering(inkwell::AtomicOrdering::Monotonic).expect(WELL_FORMED);
    }

    pub fn copy(&self, to: Val<'c>, from: Val<'c>, words: usize) {
        let (to, from, bytes) = (to.into_pointer_value(), from.into_pointer_value(), self.int(8 * words as i64));
        self.raw.build_memcpy(to, 8, from, 8, bytes.into_int_value()).expect(WELL_FORMED);
    }

    /// The address of a copy of a constant.
    pub fn constant(&self, value: Val<'c>) -> Val<'c> {
        let global = self.module.add_global(value.get_type(), None, "constant");
        global.set_initializer(&value);
        global.set_constant(true);
        global.set_linkage(Linkage::Private);
        global.set_unnamed_addr(true);
        global.as_pointer_value().into()
    }

    /// Room on the stack for the whole of the function's call.
    pub fn reserve(&self, words: usize) -> Val<'c> {
        self.on_stack(self.i64().array_type(words as u32).into())
    }

    /// The same, beginning at a cache line.
    pub fn reserve_lines(&self, words: usize) -> Val<'c> {
        let room = self.reserve(words);
        room.as_instruction_value().expect("it is an allocation").set_alignment(64).expect(WELL_FORMED);
        room
    }

    pub fn variable(&self, initial: Val<'c>) -> Variable<'c> {
        let variable = self.unset_variable(initial.get_type());
        self.write(variable, initial);
        variable
    }

    pub fn unset_variable(&self, kind: Type<'c>) -> Variable<'c> {
        Variable { place: self.on_stack(kind), kind }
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
}
