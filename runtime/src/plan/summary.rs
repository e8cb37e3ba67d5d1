//! *Summaries*: tables whose cells are statistics of stretches of a line, and which the runtime computes by itself.
//!
//! ```text
//! [n, 1] total := sum(gain[:[1]]), highest := max(gain[[0:w]]);
//! ```
//!
//! Each of these kernels only loads a cell of a summary. To a plan that is a map like any other, so it is fused, cut
//! into tiles and shared among threads. A tile of `total` begins with the sums of the blocks before it, which are a
//! summary too. A tile of `highest` reads one window more than its own length.

use smallvec::smallvec;

use super::Footprint;
use crate::abi::{Aggregate, BLOCK, FAN_OUT, SUMMARY_INPUTS};
use crate::cost::{self, Model, Work};
use crate::geometry::{Interval, Rect};
use crate::quantile::Quantile;

/// How many times as long a tile is as what it must go through before its first cell.
const LEAD_IN: i64 = 4;

/// Inputs 0 and 1 are the lines, which are one and the same unless the statistic takes two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Summary {
    /// Cell `i` is of block `i`.
    Blocks(Aggregate),
    /// Cell `i` is of all the cells from one end to cell `i`. Input 2 is the blocks, and input 3 the blocks of those.
    /// Only what is free of order may go backwards.
    Running { aggregate: Aggregate, is_backward: bool },
    /// Cell `i` is the sum of 64 cells that are this far apart, from cell `i` on: one node of the tree that begins there.
    Strided { aggregate: Aggregate, stride: i64 },
    /// Cell `i` is of the cells of the line that are in the window when that is shifted by `i`.
    Sliding { measure: Measure, window: Interval },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Count,
    Min,
    Max,
    Quantile(Quantile),
}

impl Summary {
    /// The summaries, each of the one before, that lead to the sum of every suffix of a line of this length.
    pub fn sums_to_end(aggregate: Aggregate, length: i64) -> impl Iterator<Item = Self> {
        let strides =
            std::iter::successors(Some(1), move |stride| Some(stride * FAN_OUT as i64).filter(|&it| it < length));
        strides.map(move |stride| Self::Strided {
            aggregate: if stride == 1 { aggregate } else { Aggregate::Sum },
            stride,
        })
    }

    /// The cells of a line of one input that these cells read, before clipping.
    pub fn read(&self, input: usize, cells: Interval) -> Interval {
        let (first, last) = (cells.start, cells.end - 1);
        match *self {
            Self::Running { is_backward, .. } => {
                let [first, last] = [first, last].map(|index| index / BLOCK.pow(input.saturating_sub(1) as u32));
                // A tile reads its own cells, but not its own blocks.
                let own = i64::from(input < 2);
                match is_backward {
                    false => Interval::new(first & -BLOCK, last + own),
                    true => Interval::new(first + 1 - own, (last | (BLOCK - 1)) + 1),
                }
            }
            _ if input >= 2 => Interval::default(),
            Self::Blocks(_) => Interval::new(first * BLOCK, cells.end * BLOCK),
            Self::Strided { stride, .. } => Interval::new(first, cells.end + (FAN_OUT as i64 - 1) * stride),
            Self::Sliding { window, .. } => Interval::new(first + window.start, last + window.end),
        }
    }

    pub(super) fn footprint(&self, rect: Rect) -> Footprint {
        if rect.is_empty() {
            return smallvec![Rect::default(); SUMMARY_INPUTS];
        }
        (0..SUMMARY_INPUTS).map(|input| Rect::new(rect.rows, self.read(input, rect.columns))).collect()
    }

    /// Whether a tile goes through cells of the line before it comes to its own.
    pub(super) fn has_lead_in(&self) -> bool {
        !matches!(self, Self::Blocks(_) | Self::Strided { stride: 1, .. })
    }

    /// How long a reader's tile must be for the summary to be fused into it, or 0 if that is not to be tried for.
    pub(super) fn length_to_fuse(&self, model: &Model) -> i64 {
        if matches!(self, Self::Running { .. } | Self::Sliding { .. }) { self.tile_length(model) } else { 0 }
    }

    /// How long a tile should be along a line.
    pub(super) fn tile_length(&self, model: &Model) -> i64 {
        let usual = model.scaled(LEAD_IN * BLOCK, 24);
        match *self {
            Self::Blocks(_) => LEAD_IN,
            Self::Sliding { window, .. } => usual.max(model.scaled(LEAD_IN, 1) * window.len()),
            Self::Strided { stride, .. } => usual.max(model.scaled(FAN_OUT as i64 * stride, 0)),
            Self::Running { .. } => usual,
        }
    }

    /// The work of one cell, and how many cells it is sure to read, in a line of this length.
    pub(super) fn cost_and_fan_in(&self, length: i64) -> [Work; 2] {
        match *self {
            Self::Blocks(_) => [BLOCK.min(length) * cost::READ_CELL, BLOCK.min(length)],
            Self::Running { .. } => [8 * cost::READ_CELL, 1],
            Self::Strided { .. } => [FAN_OUT as i64 * cost::READ_CELL, 1],
            Self::Sliding { measure: Measure::Quantile(_), .. } => [cost::CELL, 1],
            Self::Sliding { .. } => [16 * cost::READ_CELL, 1],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tile_of_a_running_total_reads_less_than_a_block_of_each_input_beyond_its_own_cells() {
        let start = 3 * BLOCK * BLOCK + 5 * BLOCK + 7;
        let summary = Summary::Running { aggregate: Aggregate::Sum, is_backward: false };
        let [line, blocks, top] = [0, 2, 3].map(|input| summary.read(input, Interval::new(start, start + 100)));
        assert_eq!(line, Interval::new(start - 7, start + 100));
        assert_eq!([blocks, top], [Interval::new(3 * BLOCK, 3 * BLOCK + 5), Interval::new(0, 3)]);
    }
}
