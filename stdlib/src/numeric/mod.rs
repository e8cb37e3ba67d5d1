//! Arithmetic on Numbers and on ranges of them: scalar functions, matrices, statistics and money.

mod decimal;
#[cfg(any(feature = "full", test))]
mod elimination;
pub mod finance;
mod math;
mod matrix_vector;
mod narrow;
pub mod product;
mod selection;
#[cfg(feature = "full")]
pub mod solve;
pub mod statistics;
mod without_fma;
