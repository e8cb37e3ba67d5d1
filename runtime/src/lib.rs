//! What a compiled Extend program runs on: values, lazy ranges, their memory, and errors.
//!
//! One thread, the *leader*, follows the language's one-thread procedure. All other work is *speculation*: it may fill
//! in cells, but gives up without trace where it would fail or have an effect. See `cell.rs`.

pub mod abi;
mod aggregate;
mod bulk;
mod cell;
pub mod cpu;
mod deep;
mod demand;
mod entry;
mod failure;
mod foreign;
mod heap;
pub mod native;
mod range;
pub mod render;
mod report;
mod select;
mod stack;
mod start;
mod targets;
mod tuning;
mod value;
mod variable;
mod waits;
mod watch;
mod worker;

pub use failure::{Failed, Outcome};
pub use heap::fallibly;
pub use value::{Kind, Value};
pub use watch::terminal;
pub use worker::Worker;
