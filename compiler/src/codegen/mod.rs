//! Turns a program into LLVM IR, and that into machine code. Nothing outside this module knows of LLVM.

mod builder;
mod data;
mod machine;
mod math;
mod thunks;

use inkwell::context::Context;

use crate::backend::{Emit, Target};
use crate::facts::Facts;
use crate::ir::Program;

pub use machine::host;

pub fn generate(
    program: &Program,
    facts: &Facts,
    target: &Target,
    default_threads: usize,
    emit: Emit,
) -> Result<Vec<Vec<u8>>, String> {
    let context = Context::create();
    let module = context.create_module("program");
    thunks::build(&context, &module, program, facts, target, default_threads);
    Ok(vec![machine::compile(&module, target, emit)?])
}
