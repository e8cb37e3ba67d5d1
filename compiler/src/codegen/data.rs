//! Constant records for the runtime, laid out word by word from their definitions in Rust.

use extend_runtime::abi::{ExternDef, tag};
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::values::{FunctionValue, GlobalValue, IntValue};

use crate::ir::Extern;

/// Some words of a record.
pub type Words<'c> = Vec<IntValue<'c>>;

/// The words of one of the runtime's `repr(C)` structs. Every field must be given, in any order.
macro_rules! record {
    ($type:ty { $($field:ident: $words:expr),* $(,)? }) => {
        $crate::codegen::data::lay_out(size_of::<$type>(), vec![$((std::mem::offset_of!($type, $field), $words)),*])
    };
}
pub(super) use record;

pub fn lay_out<'c>(size: usize, mut fields: Vec<(usize, Words<'c>)>) -> Words<'c> {
    fields.sort_by_key(|(offset, _)| *offset);
    let mut record = Words::new();
    for (offset, words) in fields {
        assert_eq!(offset, 8 * record.len(), "a field is missing or of the wrong size");
        record.extend(words);
    }
    assert_eq!(size, 8 * record.len(), "the last field is missing or of the wrong size");
    record
}

#[derive(Clone, Copy)]
pub struct Data<'a, 'c> {
    pub context: &'c Context,
    pub module: &'a Module<'c>,
}

impl<'c> Data<'_, 'c> {
    pub fn signed(self, value: i64) -> Words<'c> {
        vec![self.context.i64_type().const_int(value as u64, true)]
    }

    pub fn word(self, value: usize) -> Words<'c> {
        self.signed(value as i64)
    }

    pub fn address(self, global: GlobalValue<'c>) -> Words<'c> {
        vec![global.as_pointer_value().const_to_int(self.context.i64_type())]
    }

    pub fn optional(self, global: Option<GlobalValue<'c>>) -> Words<'c> {
        global.map_or_else(|| self.word(0), |global| self.address(global))
    }

    pub fn code(self, function: Option<FunctionValue<'c>>) -> Words<'c> {
        self.optional(function.map(FunctionValue::as_global_value))
    }

    /// A constant of this many words, to be [defined](Self::define) later.
    pub fn declare(self, name: &str, words: usize) -> GlobalValue<'c> {
        let global = self.module.add_global(self.context.i64_type().array_type(words as u32), None, name);
        global.set_linkage(Linkage::Private);
        global.set_constant(true);
        global.set_alignment(8);
        global
    }

    pub fn define(self, global: GlobalValue<'c>, words: &[IntValue<'c>]) {
        global.set_initializer(&self.context.i64_type().const_array(words));
    }

    pub fn constant(self, name: &str, words: &[IntValue<'c>]) -> GlobalValue<'c> {
        let global = self.declare(name, words.len());
        self.define(global, words);
        global
    }

    pub fn list(self, items: impl IntoIterator<Item = Words<'c>>) -> Words<'c> {
        let items: Vec<Words> = items.into_iter().collect();
        [self.address(self.constant("list", &items.concat())), self.word(items.len())].concat()
    }

    pub fn bytes(self, bytes: &[u8]) -> GlobalValue<'c> {
        let bytes = self.context.const_string(bytes, true);
        let global = self.module.add_global(bytes.get_type(), None, "text");
        global.set_initializer(&bytes);
        global.set_linkage(Linkage::Private);
        global.set_constant(true);
        global.set_unnamed_addr(true);
        global
    }

    /// The bits of a constant String.
    pub fn string(self, bytes: &[u8]) -> IntValue<'c> {
        let object = self.bytes(&[&bytes.len().to_le_bytes(), bytes].concat());
        object.set_alignment(8);
        self.address(object)[0].const_add(self.word(tag::STRING as usize)[0])
    }

    pub fn extern_definition(self, function: &Extern) -> GlobalValue<'c> {
        let (name, signature) = (format!("extend_{}", function.name), self.context.void_type().fn_type(&[], false));
        let address =
            self.module.get_function(&name).unwrap_or_else(|| self.module.add_function(&name, signature, None));
        let definition = record!(ExternDef {
            name: self.text(&function.name),
            address: self.code(Some(address)),
            arity: self.word(function.arity),
            is_pure: self.word(function.is_pure.into()),
        });
        self.constant("extern", &definition)
    }

    pub fn text(self, text: &str) -> Words<'c> {
        [self.address(self.bytes(text.as_bytes())), self.word(text.len())].concat()
    }
}
