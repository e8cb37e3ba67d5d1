//! Sorting and searching ranges of any values.

pub mod search;
pub mod sort;
