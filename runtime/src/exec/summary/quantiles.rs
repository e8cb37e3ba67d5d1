//! Sliding medians and quantiles. A few windows' length of the line is sorted at a time, and a window is then a set of
//! ranks in that. A narrow window is instead kept in order, by going through all of it in vectors at each step.

use super::keys::{self, NAN, SKIPPED};
use super::{Line, Piece, collected};
use crate::geometry::Interval;
use crate::quantile::Quantile;
use crate::value::Value;

/// The widest window that is quicker to keep in order.
const WIDEST_SORTED: usize = 160;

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
    #[inline(always)]
    fn change(&mut self, rank: usize, change: i32) {
        self.words[rank / 64] ^= 1 << (rank % 64);
        let mut node = rank / 64 + 1;
        while node < self.counts.len() {
            self.counts[node] += change;
            node += node & node.wrapping_neg();
        }
    }

    /// The rank that has so many of the set below it.
    #[inline(always)]
    fn nth(&self, below: usize) -> usize {
        let (mut word, mut below) = (0, below as i32);
        for step in (0..self.counts.len().ilog2()).rev().map(|level| 1 << level) {
            let count = self.counts[word + step];
            let is_passed = count <= below;
            (word, below) = (word + step * usize::from(is_passed), below - count * i32::from(is_passed));
        }
        let mut rank = word * 64;
        for half in [32, 16, 8, 4, 2, 1] {
            let count = ((self.words[word] >> (rank % 64)) & ((1 << half) - 1)).count_ones() as i32;
            let is_passed = count <= below;
            (rank, below) = (rank + half * usize::from(is_passed), below - count * i32::from(is_passed));
        }
        rank
    }
}

#[inline(always)]
pub fn sliding(piece: &Piece, quantile: Quantile, window: Interval, output: &mut [Value]) -> Option<()> {
    // Minima and maxima tell neither a NaN nor the sign of a zero.
    let is_plain = |cell: &Value| cell.as_number().is_some_and(|it| it.is_finite() & (it.to_bits() != 1 << 63));
    if window.len() as usize <= WIDEST_SORTED && piece.inputs[0].cells.iter().fold(true, |all, it| all & is_plain(it)) {
        in_order(piece.inputs[0], quantile, window.shifted(piece.indices.start), output);
        return Some(());
    }
    let (line, length) = (piece.inputs[0], (4 * window.len()).max(128));
    for (indices, output) in piece.indices.pieces(length).zip(output.chunks_mut(length as usize)) {
        let read = Interval::new(indices.start + window.start, indices.end - 1 + window.end).meet(line.indices());
        along(Line { start: read.start, cells: line.part(read) }, quantile, window.shifted(indices.start), output)?;
    }
    Some(())
}

/// The window is that of the first cell. Infinities stand before its Numbers, and for those that it lacks.
#[inline(always)]
fn in_order(line: Line, quantile: Quantile, window: Interval, output: &mut [Value]) {
    let mut rooms = [[f64::INFINITY; WIDEST_SORTED + 8]; 2];
    rooms.iter_mut().for_each(|room| room[0] = f64::NEG_INFINITY);
    let ([mut sorted, mut next], width) = (rooms.each_mut(), (window.len() as usize).next_multiple_of(4));
    let number = |index| Value::as_doubles(line.part(Interval::at(index))).first().copied().unwrap_or(f64::INFINITY);
    for step in 1 - window.len()..output.len() as i64 {
        let own = window.shifted(step);
        let (old, new) = (if step > 0 { number(own.start - 1) } else { f64::INFINITY }, number(own.end - 1));
        let (before, here, after) = (&sorted[..width], &sorted[1..=width], &sorted[2..width + 2]);
        for (((cell, &before), &here), &after) in next[1..=width].iter_mut().zip(before).zip(here).zip(after) {
            // These are its neighbours once the old Number is out, and the new one is held between them.
            let (low, high) = (if before < old { before } else { here }, if here < old { here } else { after });
            let capped = if new < high { new } else { high };
            *cell = if capped > low { capped } else { low };
        }
        std::mem::swap(&mut sorted, &mut next);
        let Ok(step) = usize::try_from(step) else { continue };
        output[step] = match own.meet(line.indices()).len() as usize {
            0 => Value::EMPTY,
            count => {
                let (below, fraction) = quantile.place(count);
                let pair = (sorted[1 + below], sorted[1 + below + usize::from(fraction != 0.0)]);
                Value::number(quantile.between(pair, fraction))
            }
        };
    }
}

/// The line has just what the cells read, and the window is that of the first.
#[inline(always)]
fn along(line: Line, quantile: Quantile, window: Interval, output: &mut [Value]) -> Option<()> {
    let length = line.cells.len();
    let mut sorted = collected(length, line.cells.iter().map(|&cell| keys::key(cell, false)).zip(0u32..))?;
    sorted.sort_unstable_by_key(|&(key, _)| key);
    let mut rank_of = collected(length, std::iter::repeat(0u32))?;
    sorted.iter().zip(0..).for_each(|(&(_, index), rank)| rank_of[index as usize] = rank);
    let numbers = sorted.partition_point(|it| it.0 == SKIPPED)..sorted.partition_point(|it| it.0 < NAN);

    let (mut ranks, mut count, mut nans, mut held) = (Ranks::new(length)?, 0, 0, Interval::default());
    for (cell, index) in output.iter_mut().zip(0..) {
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
        *cell = match (nans, count) {
            (0, 0) => Value::EMPTY,
            (0, _) => {
                let (below, fraction) = quantile.place(count as usize);
                let first = ranks.nth(below);
                let ranks = [first, if fraction == 0.0 { first } else { ranks.nth(below + 1) }];
                Value::number(quantile.between(ranks.map(|rank| keys::number(sorted[rank].0, false)).into(), fraction))
            }
            _ => Value::number(f64::NAN),
        };
    }
    Some(())
}
