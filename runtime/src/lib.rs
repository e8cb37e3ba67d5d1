//! What a compiled Extend program runs on.

pub mod abi;
