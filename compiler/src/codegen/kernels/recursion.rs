//! The recursive function in a function's kernel.
//!
//! It is in two parts. The first answers the base cases and is inlined into each caller, so that the leaves of the
//! tree, which are most of it, cost no call.

use std::mem::offset_of;

use extend_runtime::abi::{KernelCall, tag};
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::types::BasicMetadataTypeEnum;
use inkwell::values::FunctionValue;
use inkwell::{AddressSpace, IntPredicate};

use super::nodes::Emitter;
use crate::codegen::builder::{Builder, Odds, Val, mark};
use crate::kernel::graph::{Id, Op, Type, Varies};
use crate::kernel::{Cell, Kernel, Recursion};

/// What a call costs in fuel, beside the turns of its loops.
const CALL_FUEL: i64 = 8;

/// Returns the function to call, which takes the kernel's call, where its fuel is, and the arguments that change.
pub fn define<'c>(
    context: &'c Context,
    module: &Module<'c>,
    kernel: &Kernel,
    recursion: &Recursion,
) -> FunctionValue<'c> {
    let kind = |kind: &Type| if *kind == Type::Int { context.i64_type().into() } else { context.f64_type().into() };
    let pointers = [BasicMetadataTypeEnum::from(context.ptr_type(AddressSpace::default())); 2];
    let parameters: Vec<_> = pointers.into_iter().chain(recursion.parameters.iter().map(kind)).collect();
    let signature = context.f64_type().fn_type(&parameters, false);
    let [head, rest] = ["base", "recurse"]
        .map(|part| module.add_function(&format!("xt.{}.{part}", kernel.name), signature, Some(Linkage::Internal)));
    mark(head, "alwaysinline");
    mark(rest, "noinline");
    let begin = |function| {
        let mut emitter = Emitter::new(Builder::new(context, module, function), kernel, &kernel.careful, 1);
        (emitter.recursive, emitter.fuel) = (Some(head), emitter.b.parameter(1));
        emitter.gives_up_with = emitter.b.boxed(tag::UNKNOWN);
        emitter.open(Varies::outside(0), &[]);
        emitter
    };
    let (g, base_cases) = (&kernel.graph, &recursion.base_cases);
    let mut calls = g.reachable(&Cell::roots(&[recursion.result]), |_| false);
    calls.retain(|&id| matches!(g[id].op, Op::Call { .. }));

    let mut head = begin(head);
    for &(condition, outcome) in base_cases {
        let (holds, base, other) = (head.value(condition), head.b.block(), head.b.block());
        head.b.branch(if outcome { holds } else { head.b.not(holds) }, Odds::Even, base, other);
        head.b.at(base);
        head.push_scope();
        head.bind(condition, head.b.bool(outcome));
        calls.iter().for_each(|&call| head.bind(call, head.b.float(0.0)));
        head.give(recursion.result);
        head.close();
        head.b.at(other);
        head.bind(condition, head.b.bool(!outcome));
    }
    head.b.give(head.b.call(rest, &head.b.function.get_params()));

    let mut rest = begin(rest);
    let floor = rest.call_field(offset_of!(KernelCall, stack_floor), rest.b.i64());
    let (b, too_deep) = (&rest.b, rest.b.block());
    b.leave_if(b.compare(IntPredicate::ULT, b.stack_pointer(), floor), Odds::Rarely, too_deep);
    let (within_stack, arguments) = (b.here(), b.reserve(recursion.parameters.len()));
    b.at(too_deep);
    for (index, &kind) in recursion.parameters.iter().enumerate() {
        let argument = b.parameter(2 + index);
        b.store(
            b.offset(arguments, b.int(index as i64)),
            if kind == Type::Int { b.to_float(argument) } else { argument },
        );
    }
    b.give(b.call_runtime("xt_deep_call", b.f64(), &[b.parameter(0), arguments]));
    b.at(within_stack);
    rest.burn(rest.b.int(CALL_FUEL));
    base_cases.iter().for_each(|&(condition, outcome)| rest.bind(condition, rest.b.bool(!outcome)));
    rest.give(recursion.result);
    head.b.function
}

impl<'c> Emitter<'_, 'c> {
    fn give(&mut self, result: Cell) {
        self.open(Varies::outside(0), &Cell::roots(&[result]));
        let value = self.boxed(result);
        self.close();
        self.b.give(value);
    }

    /// A call that gives up takes its callers with it at once.
    pub fn recursive_call(&mut self, arguments: &[Id], active: Id) -> Val<'c> {
        let (active, result) = (self.value(active), self.b.variable(self.b.float(0.0)));
        let (call, after) = (self.b.block(), self.b.block());
        self.b.branch(active, Odds::Even, call, after);
        self.b.at(call);
        self.push_scope();
        let mut values = vec![self.b.parameter(0), self.fuel];
        values.extend(arguments.iter().map(|&argument| self.value(argument)));
        self.close();
        let value = self.b.call(self.recursive.expect("only a function's kernel has calls"), &values);
        self.give_up_if(self.b.test_tag(IntPredicate::EQ, value, tag::UNKNOWN), self.gives_up_with);
        self.b.write(result, value);
        self.b.jump(after);
        self.b.at(after);
        self.b.read(result)
    }
}
