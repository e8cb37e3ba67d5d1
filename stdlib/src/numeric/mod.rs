//! Arithmetic on Numbers and on ranges of them: scalar functions, matrices and statistics.

#[cfg(any(feature = "full", test))]
mod elimination;
mod math;
mod matrix_vector;
pub mod product;
mod selection;
#[cfg(feature = "full")]
pub mod solve;
pub mod statistics;
