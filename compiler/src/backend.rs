//! What the back end is asked for: code for a processor, in one of several forms.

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
