//! Hash tables of keys, and aggregates for each key. Nothing here touches a cell, a thread or the heap.
//!
//! A *key* is one value or several. The language's `==` decides which are the same: -0 is 0, `empty` equals `empty`,
//! and Strings go by their bytes. A key with a NaN equals none. One with a Range can equal only another such, and to
//! find out would compute cells, so those are left to the caller.

pub mod hash;
mod set;
mod table;
mod tally;
mod totals;

pub use hash::has_range;
pub use set::KeySet;
pub use table::Table;
pub use tally::{GroupTally, Question};
pub use totals::{RUN, Totals};
