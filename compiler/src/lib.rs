//! The Extend compiler.

pub mod ir;
