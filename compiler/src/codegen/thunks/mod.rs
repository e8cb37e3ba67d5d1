//! The code that is always right: a function for each of the program's, a thunk for each formula, and the tables that
//! describe them to the runtime. Values are NaN-boxed doubles, and whatever fails returns `FAILED`.

mod arithmetic;
mod audit;
mod body;
mod control;
mod definitions;
mod derived;
mod expr;
mod invariants;
mod kernels;
mod parts;
mod scalar;

use std::cell::RefCell;
use std::collections::HashMap;

use extend_runtime::abi::{ProgramDef, Site, SiteId, SourceDef};
use inkwell::AddressSpace;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::types::BasicMetadataTypeEnum;
use inkwell::values::{FunctionValue, GlobalValue};

use super::Job;
use super::builder::Builder;
use super::data::{Data, Words, record};
use crate::backend::Target;
use crate::facts::{Facts, Scope};
use crate::ir::{Program, SlotId, Span};
use crate::naming::Namings;
use crate::plan::Plan;

/// LLVM's `tailcc`, in which a tail call is possible whatever the arguments.
const TAIL_CALLS: u32 = 18;

/// The module being built.
pub struct Unit<'a, 'c> {
    data: Data<'a, 'c>,
    program: &'a Program,
    facts: &'a Facts,
    plan: &'a Plan<'a>,
    namings: Namings<'a>,
    is_audited: bool,
    kernels: Vec<GlobalValue<'c>>,
    scalars: Vec<GlobalValue<'c>>,
    functions: Vec<FunctionValue<'c>>,
    has_stack_frame: Vec<bool>,
    parts: parts::Parts,
    invariants: invariants::Invariants,
    /// Each variable's definition for the runtime.
    variables: HashMap<(Scope, SlotId), GlobalValue<'c>>,
    /// For each variable in a frame on the stack, the function that gives its value.
    getters: HashMap<(Scope, SlotId), FunctionValue<'c>>,
    externs: Vec<GlobalValue<'c>>,
    sites: RefCell<Vec<Words<'c>>>,
    names: RefCell<HashMap<String, Words<'c>>>,
}

pub fn build<'c>(context: &'c Context, module: &Module<'c>, job: Job, native: u32) {
    let Job { program, facts, plan, target, default_threads, is_audited } = job;
    let data = Data { context, module };
    let mut unit = Unit {
        data,
        program,
        facts,
        plan,
        namings: Namings::of(program, facts),
        is_audited,
        kernels: Vec::new(),
        scalars: Vec::new(),
        functions: Vec::new(),
        has_stack_frame: (0..program.functions.len()).map(|id| facts.has_stack_frame(program, id)).collect(),
        parts: parts::Parts::of(program),
        invariants: invariants::Invariants::of(program, facts),
        variables: HashMap::new(),
        getters: HashMap::new(),
        externs: Vec::new(),
        sites: RefCell::default(),
        names: RefCell::default(),
    };
    for function in &program.functions {
        let declared = unit.declare(&function.name, 1, 0, function.parameters.len());
        declared.set_call_conventions(TAIL_CALLS);
        unit.functions.push(declared);
    }
    unit.declare_variables();
    unit.externs = program.externs.iter().map(|function| data.extern_definition(function)).collect();
    unit.kernels =
        plan.kernels.iter().enumerate().map(|(index, kernel)| unit.kernel_definition(kernel, index, native)).collect();
    unit.scalars =
        plan.scalars.iter().enumerate().map(|(index, kernel)| unit.scalar_definition(kernel, index)).collect();
    (0..program.functions.len()).for_each(|function| body::define_function(&unit, function));
    unit.define_variables();
    unit.define_main(target, default_threads);
}

impl<'a, 'c> Unit<'a, 'c> {
    /// A function that takes pointers, integers and values, in that order, and gives a value.
    fn declare(&self, name: &str, pointers: usize, integers: usize, values: usize) -> FunctionValue<'c> {
        let context = self.data.context;
        let kinds: [BasicMetadataTypeEnum; 3] =
            [context.ptr_type(AddressSpace::default()).into(), context.i64_type().into(), context.f64_type().into()];
        let parameters =
            kinds.into_iter().zip([pointers, integers, values]).flat_map(|(kind, count)| [kind].repeat(count));
        let signature = context.f64_type().fn_type(&parameters.collect::<Vec<_>>(), false);
        // The dot keeps the program's names apart from C's.
        self.data.module.add_function(&format!("xt.{name}"), signature, Some(Linkage::Internal))
    }

    fn builder(&self, function: FunctionValue<'c>) -> Builder<'a, 'c> {
        Builder::new(self.data.context, self.data.module, function)
    }

    fn is_on_stack(&self, scope: Scope) -> bool {
        matches!(scope, Scope::Function(function) if self.has_stack_frame[function])
    }

    fn name(&self, name: &str) -> Words<'c> {
        self.names.borrow_mut().entry(name.to_owned()).or_insert_with(|| self.data.text(name)).clone()
    }

    fn site(&self, scope: Scope, span: Span, callee: &str) -> SiteId {
        let site = record!(Site {
            source: self.data.word(span.source as usize),
            start: self.data.word(span.start as usize),
            end: self.data.word(span.end as usize),
            function: self.name(self.program.scope_name(scope)),
            callee: self.name(callee),
        });
        self.sites.borrow_mut().push(site);
        self.sites.borrow().len() - 1
    }

    fn define_main(&self, target: &Target, default_threads: usize) {
        let Data { context, module } = self.data;
        let entry = self.declare("start.main", 1, 0, 1);
        body::define_entry(self, entry);

        let sources = self.program.sources.iter().map(|source| {
            record!(SourceDef {
                name: self.data.text(&source.name),
                text: self.data.text(if source.is_library { "" } else { &source.text }),
                is_library: self.data.word(source.is_library.into()),
            })
        });
        let program = record!(ProgramDef {
            sources: self.data.list(sources),
            sites: self.data.list(self.sites.take()),
            global_count: self.data.word(self.invariants.frame_size(self.program, Scope::Globals)),
            default_threads: self.data.word(default_threads),
            cpu_features: self.data.text(&target.features),
            main: self.data.code(Some(entry)),
        });
        let program = self.data.constant(&super::PROGRAM.to_string_lossy(), &program);
        program.set_linkage(Linkage::External);
        let program = program.as_pointer_value().into();

        let status = context.i32_type();
        let signature = status.fn_type(&[status.into(), context.ptr_type(AddressSpace::default()).into()], false);
        let main = self.builder(module.add_function("main", signature, None));
        let start = if self.is_audited { "xt_main_audited" } else { "xt_main" };
        main.give(main.call_runtime(start, status.into(), &[program, main.parameter(0), main.parameter(1)]));
    }
}
