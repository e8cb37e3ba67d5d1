//! Sliding medians and quantiles. All that a piece reads is sorted once, and a window is then a set of ranks.

use super::keys::{self, NAN, SKIPPED};
use super::{Piece, collected};
use crate::geometry::Interval;
use crate::quantile::Quantile;
use crate::value::Value;

/// A set of ranks: a bit for each, and a Fenwick tree of the counts of the words.
struct Ranks {
    words: Vec<u64>,
    counts: Vec<i32>,
}

impl Ranks {
    fn new(ranks: usize) -> Option<Self> {
        let length = ranks.div_ceil(64).next_power_of_two();
        Some(Self { words: collected(length, std::iter::repeat(0))?, counts: collected(length, std::iter::repeat(0))? })
    }

    /// Adds a rank that is not in the set if `change` is 1, and takes out one that is if it is -1.
    fn change(&mut self, rank: usize, change: i32) {
        self.words[rank / 64] ^= 1 << (rank % 64);
        let mut node = rank / 64 + 1;
        while node < self.counts.len() {
            self.counts[node] += change;
            node += node & node.wrapping_neg();
        }
    }

    /// The rank that has so many of the set below it.
    fn nth(&self, below: usize) -> usize {
        let (mut word, mut below) = (0, below as i32);
        for step in (0..self.counts.len().ilog2()).rev().map(|level| 1 << level) {
            let count = self.counts[word + step];
            let is_passed = count <= below;
            (word, below) = (word + step * usize::from(is_passed), below - count * i32::from(is_passed));
        }
        let bits = (0..below).fold(self.words[word], |bits, _| bits & (bits - 1));
        word * 64 + bits.trailing_zeros() as usize
    }
}

pub fn sliding(piece: &Piece, quantile: Quantile, window: Interval, output: &mut [Value]) -> Option<()> {
    let (line, length) = (piece.inputs[0], piece.inputs[0].cells.len());
    let mut sorted = collected(length, line.cells.iter().map(|&cell| keys::key(cell, false)).zip(0u32..))?;
    sorted.sort_unstable_by_key(|&(key, _)| key);
    let mut rank_of = collected(length, std::iter::repeat(0u32))?;
    sorted.iter().zip(0..).for_each(|(&(_, index), rank)| rank_of[index as usize] = rank);
    let numbers = sorted.partition_point(|it| it.0 == SKIPPED)..sorted.partition_point(|it| it.0 < NAN);

    let (mut ranks, mut count, mut nans, mut held) = (Ranks::new(length)?, 0, 0, Interval::default());
    for (cell, index) in output.iter_mut().zip(piece.indices.indices()) {
        let next = window.shifted(index).meet(line.indices()).shifted(-line.start);
        for (indices, change) in [(held.end..next.end, 1), (held.start..next.start, -1)] {
            for rank in indices.map(|index| rank_of[index as usize] as usize) {
                if numbers.contains(&rank) {
                    ranks.change(rank, change);
                    count += change;
                } else if rank >= numbers.end {
                    nans += change;
                }
            }
        }
        held = next;
        let nth = |below: usize| keys::number(sorted[ranks.nth(below)].0, false);
        let pair = |below: usize, wants_next: bool| {
            let first = nth(below);
            (first, if wants_next { nth(below + 1) } else { first })
        };
        *cell = match (nans, count) {
            (0, 0) => Value::EMPTY,
            (0, _) => Value::number(quantile.of(count as usize, pair)),
            _ => Value::number(f64::NAN),
        };
    }
    Some(())
}
