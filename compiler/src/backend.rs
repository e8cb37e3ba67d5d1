//! From the resolved program to machine code.

use crate::facts::Facts;
use crate::plan::Plan;
use crate::{codegen, ir};

/// The processor that code is generated for, in LLVM's terms.
pub struct Target {
    pub cpu: String,
    pub features: String,
}

/// The form that generated code takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Emit {
    Llvm,
    Asm,
    /// Any number of objects to link, of which one defines `main`.
    Object,
    SingleObject,
}

impl Target {
    pub fn host() -> Self {
        codegen::host()
    }
}

pub fn generate(
    program: &ir::Program,
    target: &Target,
    default_threads: Option<u32>,
    emit: Emit,
) -> Result<Vec<Vec<u8>>, String> {
    let facts = Facts::of(program);
    let plan = Plan::of(program, &facts);
    let default_threads = default_threads.unwrap_or(0) as usize;
    codegen::generate(codegen::Job { program, facts: &facts, plan: &plan, target, default_threads }, emit)
}
