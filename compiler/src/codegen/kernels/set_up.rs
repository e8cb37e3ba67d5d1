//! The functions that work out a kernel's limits. They run once for a plan, so LLVM spends no time on improving them.

use inkwell::values::FunctionValue;

use super::nodes::Emitter;
use crate::codegen::builder::{Builder, mark};
use crate::kernel::Kernel;
use crate::kernel::graph::{Op, Type};

pub fn define(b: Builder, kernel: &Kernel) {
    leave_unoptimised(b.function);
    let mut emitter = Emitter::for_set_up(b, kernel);
    for (index, &limit) in kernel.own_limits().iter().enumerate() {
        let value = emitter.value(limit);
        let b = &emitter.b;
        let word = if kernel.graph[limit].kind == Type::Bool { b.select(value, b.int(1), b.int(0)) } else { value };
        b.store(b.offset(b.parameter(1), b.int(index as i64)), word);
    }
    emitter.b.give(emitter.b.int(0));
}

/// Sets up a kernel that shares its code: writes its constants, and leaves the other limits to the shared function.
pub fn define_constants<'c>(b: &Builder<'_, 'c>, kernel: &Kernel, shared: FunctionValue<'c>) {
    leave_unoptimised(b.function);
    for (id, index) in kernel.constants() {
        let constant = match kernel.graph[id].op {
            Op::Float(bits) => b.boxed(bits),
            Op::Linear(constant, _) => b.int(constant),
            _ => unreachable!("it has a constant"),
        };
        b.store(b.offset(b.parameter(1), b.int(index as i64)), constant);
    }
    b.give(b.call(shared, &b.function.get_params()));
}

fn leave_unoptimised(function: FunctionValue) {
    mark(function, "noinline");
    mark(function, "optnone");
}
