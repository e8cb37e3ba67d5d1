//! From the resolved program to machine code.

use inkwell::targets::TargetMachine;

use crate::ir;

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
        Self {
            cpu: TargetMachine::get_host_cpu_name().to_string(),
            features: TargetMachine::get_host_cpu_features().to_string(),
        }
    }
}

pub fn generate(
    _program: &ir::Program,
    _target: &Target,
    _default_threads: Option<u32>,
    _emit: Emit,
) -> Result<Vec<Vec<u8>>, String> {
    Err("this build has no code generator".to_owned())
}
