//! From the resolved program to machine code.

use crate::facts::Facts;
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
    codegen::generate(program, &facts, target, default_threads.unwrap_or(0) as usize, emit)
}
