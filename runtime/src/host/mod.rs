//! Runs a program, and is all that generated code, the library and C functions call.
//!
//! `instance.rs` runs one program from start to end, and leaves nothing behind. `process.rs`, `signals.rs` and `ranks` are
//! the only parts that assume that the program has a process to itself. `embedding` lets another call its functions.

mod allocator;
mod audit;
pub mod cpu;
pub mod embedding;
mod entry;
mod foreign;
mod instance;
pub mod native;
mod process;
mod ranks;
mod report;
mod scalar;
mod signals;
