//! Sorting, searching and grouping ranges of any values.

pub mod filter;
pub mod groups;
pub mod histogram;
pub mod keyed;
mod order;
pub mod rows;
pub mod search;
pub mod sort;
mod summary;
