//! Tables that the runtime derives from a kernel's other captures, so that a cell looks up what it would loop for.

use super::{Aggregate, FAN_OUT, KernelDef, List};

/// A capture that is no part of the program. It is made once the others have their values.
#[repr(C)]
pub struct DerivedDef {
    pub capture: usize,
    pub derivation: Derivation,
    pub statistic: Statistic,
    /// The limits that hold the length of a window, and the fraction of a quantile as the bits of a double.
    pub width: usize,
    pub fraction: usize,
    pub sources: List<ViewDef>,
    /// What computes the tables of lines, under a name and a site of their own. Its code is `xt_summarise`.
    pub kernel: &'static KernelDef,
}

/// Each row of the sources is a *line*. The first four give a table with a row for each line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
pub enum Derivation {
    /// Column `i` has the statistic of the cells from the first to cell `i`.
    Prefixes,
    /// Column `i` has that of the cells from cell `i` to the last.
    Suffixes,
    /// Column `i` has that of the window which ends with cell `i`, in so far as the window is inside the line.
    Windows,
    /// Column `i` has that of the cells of block `i`.
    Blocks,
    /// A hash table from the keys in one line to their first indices.
    Index,
    /// A hash table from the keys in one line to the statistic of the cells beside them in another.
    Groups,
}

/// The cells of a block, which make two levels of a sum's tree.
pub const BLOCK: i64 = (FAN_OUT * FAN_OUT) as i64;

impl Derivation {
    /// Whether cells that read the table do less work in all, rather than only share it among threads.
    pub fn saves_work(self) -> bool {
        self != Self::Blocks
    }

    pub fn is_hashed(self) -> bool {
        matches!(self, Self::Index | Self::Groups)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(C, usize)]
pub enum Statistic {
    Aggregate(Aggregate) = Self::AGGREGATE,
    Median = Self::MEDIAN,
    Quantile = Self::QUANTILE,
}

impl Statistic {
    pub const AGGREGATE: usize = 0;
    pub const MEDIAN: usize = 1;
    pub const QUANTILE: usize = 2;
}

/// A rectangle of a capture, perhaps transposed.
#[repr(C)]
pub struct ViewDef {
    pub capture: usize,
    /// The first of four limits: its top, its bottom, its left and its right, before it is transposed.
    pub edges: usize,
    pub is_transposed: usize,
}

/// How many captures the kernel of a table of lines has. Each is also an input, whose rows are dense.
pub const SUMMARY_INPUTS: usize = 4;

impl Aggregate {
    /// The aggregate that makes this one of a whole from the same of its parts.
    pub fn of_parts(self) -> Self {
        if matches!(self, Self::Min | Self::Max) { self } else { Self::Sum }
    }
}
