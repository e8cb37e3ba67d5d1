//! Many sums over one run of terms, each of which belongs to one of them.
//!
//! Each sum has the bits of an [`OrderedSum`](crate::OrderedSum) that is given 0 for the terms of the others. A node of
//! that tree starts at +0, so it is never -0, and adding 0 to it changes nothing. Only the nodes with terms need work.

use crate::leaves::FAN_OUT;
use crate::sum::{BITS, LEVELS};

/// The sums of the terms from some position on. They are numbered from 0.
#[derive(Default)]
pub struct OrderedSums {
    start: u64,
    end: u64,
    count: usize,
    /// For each level, each sum's total of the nodes whose parent is not yet whole.
    open: [Level; LEVELS],
    /// Whole nodes whose parents begin before `start`: only the sums before can add them.
    orphans: Vec<Orphans>,
}

#[derive(Default)]
struct Level {
    totals: Vec<f64>,
    /// Every sum whose total is not 0 is among these.
    touched: Vec<u32>,
}

/// The nodes that several sums have at one place in the tree.
struct Orphans {
    level: usize,
    sums: Vec<u32>,
    nodes: Vec<f64>,
}

impl Level {
    /// Adds a node to each of these sums. `node` is given the index of the sum in the list, and the sum.
    #[inline]
    fn add(&mut self, count: usize, sums: &[u32], mut node: impl FnMut(usize, usize) -> f64) {
        self.totals.resize(count, 0.0);
        let mut length = self.touched.len();
        self.touched.resize(length + sums.len(), 0);
        let (totals, touched) = (&mut self.totals[..], &mut self.touched[..]);
        // Whether a sum is new cannot be predicted, so this loop has no branch on it.
        for (index, &sum) in sums.iter().enumerate() {
            let total = &mut totals[sum as usize];
            let before = *total;
            *total += node(index, sum as usize);
            touched[length] = sum;
            length += usize::from((before.to_bits() == 0) & (total.to_bits() != 0));
        }
        self.touched.truncate(length);
    }

    /// Takes out the total of each sum that has one.
    fn take(&mut self, level: usize) -> Orphans {
        let sums = std::mem::take(&mut self.touched);
        let nodes = sums.iter().map(|&sum| std::mem::take(&mut self.totals[sum as usize])).collect();
        Orphans { level, sums, nodes }
    }
}

impl OrderedSums {
    pub fn starting_at(position: u64) -> Self {
        Self { start: position, end: position, ..Self::default() }
    }

    /// Raises the number of sums to `count`.
    pub fn grow(&mut self, count: usize) {
        self.count = self.count.max(count);
    }

    /// Adds each term to the sum whose number is beside it.
    pub fn add_terms(&mut self, mut sums: &[u32], mut terms: &[f64]) {
        while !sums.is_empty() {
            let length = sums.len().min((FAN_OUT - self.end % FAN_OUT) as usize);
            if self.is_orphan(0) {
                (0..length).for_each(|index| self.add_nodes(0, &sums[index..=index], &terms[index..=index]));
            } else {
                self.add_within_leaf(&sums[..length], &terms[..length]);
            }
            (sums, terms) = (&sums[length..], &terms[length..]);
        }
    }

    #[inline]
    fn add_within_leaf(&mut self, sums: &[u32], terms: &[f64]) {
        let leaf = &mut self.open[0];
        leaf.totals.resize(self.count, 0.0);
        let totals = &mut leaf.totals[..];
        sums.iter().zip(terms).for_each(|(&sum, term)| totals[sum as usize] += term);
        leaf.touched.extend_from_slice(sums);
        self.end += sums.len() as u64;
        self.close(0);
    }

    /// Whether the parent of the next node at a level begins before `start`.
    fn is_orphan(&self, level: usize) -> bool {
        self.end & !within_parent(level) < self.start
    }

    fn add_nodes(&mut self, level: usize, sums: &[u32], nodes: &[f64]) {
        let is_orphan = self.is_orphan(level);
        self.end += 1 << (level * BITS);
        if is_orphan {
            self.orphans.push(Orphans { level, sums: sums.into(), nodes: nodes.into() });
        } else {
            self.open[level].add(self.count, sums, |index, _| nodes[index]);
            self.close(level);
        }
    }

    /// Passes up the totals of a level, and of those above it, for as long as they are whole nodes.
    #[inline]
    fn close(&mut self, mut level: usize) {
        while self.end & within_parent(level) == 0 {
            if (self.end - 1) & !within_parent(level + 1) < self.start {
                return self.orphans.push(self.open[level].take(level + 1));
            }
            let (below, above) = self.open.split_at_mut(level + 1);
            let Level { totals, touched } = &mut below[level];
            above[0].add(self.count, touched, |_, sum| std::mem::take(&mut totals[sum]));
            touched.clear();
            level += 1;
        }
    }

    /// Adds the terms of sums that start where these end. `numbers` gives the number that each of those has here.
    pub fn append(&mut self, mut next: Self, numbers: &[u32]) {
        assert_eq!(self.end, next.start);
        let renumber = |sums: &mut [u32]| sums.iter_mut().for_each(|sum| *sum = numbers[*sum as usize]);
        for Orphans { level, sums, nodes } in &mut next.orphans {
            renumber(sums);
            self.add_nodes(*level, sums, nodes);
        }
        for (level, open) in next.open.iter_mut().enumerate().filter(|(_, open)| !open.touched.is_empty()) {
            let Orphans { mut sums, nodes, .. } = open.take(level);
            renumber(&mut sums);
            self.open[level].add(self.count, &sums, |index, _| nodes[index]);
        }
        self.end = next.end;
    }

    /// The result of one sum, if they start at 0.
    pub fn total(&self, sum: usize) -> f64 {
        self.open.iter().fold(0.0, |below, open| open.totals.get(sum).unwrap_or(&0.0) + below)
    }
}

/// The bits of a position that lie within the parent of a node at this level.
#[inline]
fn within_parent(level: usize) -> u64 {
    (1 << ((level + 1) * BITS)) - 1
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sum::OrderedSum;

    #[test]
    fn each_sum_has_the_bits_of_one_with_zeros_elsewhere() {
        let terms: Vec<f64> = (0..300_001).map(|i| (i as f64).sin() * 1.1f64.powi(i % 200)).collect();
        let sums: Vec<u32> = (0..terms.len() as u64).map(|i| (i * i / 7 % 1009).trailing_zeros().min(6)).collect();
        for length in [1, 63, 64, 65, 4096, 4097, 262_144, terms.len()] {
            let alone = |sum: u32| {
                let mut alone = OrderedSum::default();
                (0..length).for_each(|index| alone.add(if sums[index] == sum { terms[index] } else { 0.0 }));
                alone.total().to_bits()
            };
            let expected: Vec<u64> = (0..7).rev().map(alone).collect();
            for piece in [7, 64, 100, 4096, 70_001, terms.len()] {
                let mut whole = OrderedSums::default();
                whole.grow(7);
                for (index, (sums, terms)) in sums[..length].chunks(piece).zip(terms.chunks(piece)).enumerate() {
                    let mut part = OrderedSums::starting_at((index * piece) as u64);
                    part.grow(7);
                    sums.chunks(1500).zip(terms.chunks(1500)).for_each(|(sums, terms)| part.add_terms(sums, terms));
                    whole.append(part, &[6, 5, 4, 3, 2, 1, 0]);
                }
                let totals: Vec<u64> = (0..7).map(|sum| whole.total(sum).to_bits()).collect();
                assert_eq!(totals, expected, "{length} by {piece}");
            }
        }
    }
}
