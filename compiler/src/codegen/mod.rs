//! Code generation.

mod math;
