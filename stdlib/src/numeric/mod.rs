//! Arithmetic on Numbers and on ranges of them: scalar functions, matrices and statistics.

mod math;
pub mod product;
mod selection;
#[cfg(feature = "full")]
pub mod solve;
pub mod statistics;
