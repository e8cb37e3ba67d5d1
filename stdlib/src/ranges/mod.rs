//! Sorting, searching and grouping ranges of any values.

pub mod filter;
pub mod histogram;
mod order;
pub mod rows;
pub mod search;
pub mod sort;
