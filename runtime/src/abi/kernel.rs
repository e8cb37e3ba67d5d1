//! What a kernel and the runtime tell each other.

#[repr(C)]
pub struct KernelDef {}
