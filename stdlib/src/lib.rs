//! The standard library of Extend: a prelude written in Extend, and native functions.
//!
//! Without features this is only the catalogue, which is all that the compiler needs. With `natives` it is the archive
//! that is linked into programs. `full` adds what needs large crates, for the programs that call it.

pub mod catalogue;

#[cfg(feature = "natives")]
mod io;
#[cfg(feature = "natives")]
mod math;
#[cfg(feature = "natives")]
mod parallel;
#[cfg(feature = "natives")]
mod product;
#[cfg(feature = "natives")]
mod search;
#[cfg(feature = "natives")]
mod sort;
#[cfg(feature = "natives")]
mod statistics;
#[cfg(feature = "natives")]
mod support;
#[cfg(feature = "natives")]
mod system;
#[cfg(feature = "natives")]
mod text;

#[cfg(feature = "full")]
mod charts;
#[cfg(feature = "full")]
mod solve;
#[cfg(feature = "full")]
mod tables;
