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
    /// Unless `is_dense`, every sum whose total is not 0 is among these, perhaps several times.
    touched: Vec<u32>,
    /// Whether it is quicker to go through all the sums.
    is_dense: bool,
}

/// The nodes that several sums have at one place in the tree.
struct Orphans {
    level: usize,
    sums: Vec<u32>,
    nodes: Vec<f64>,
}

impl Level {
    /// Adds a node to each of these sums, of `count` in all. `node` is given the index of the sum in the list, and the sum.
    #[inline]
    fn add(&mut self, count: usize, sums: &[u32], mut node: impl FnMut(usize, usize) -> f64) {
        self.totals.resize(count, 0.0);
        let totals = &mut self.totals[..];
        sums.iter().enumerate().for_each(|(index, &sum)| totals[sum as usize] += node(index, sum as usize));
        self.is_dense |= self.touched.len() + sums.len() >= count;
        if !self.is_dense {
            self.touched.extend_from_slice(sums);
        }
    }

    /// Takes out the total of each sum that has one.
    fn take(&mut self, level: usize) -> Orphans {
        let mut sums = std::mem::take(&mut self.touched);
        if std::mem::take(&mut self.is_dense) {
            sums = (0..self.totals.len() as u32).collect();
        }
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
        self.open[0].add(self.count, sums, |index, _| terms[index]);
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
            self.carry(level);
            level += 1;
        }
    }

    #[inline]
    fn carry(&mut self, level: usize) {
        let (below, above) = self.open.split_at_mut(level + 1);
        let (Level { totals, touched, is_dense }, above) = (&mut below[level], &mut above[0]);
        if std::mem::take(is_dense) {
            above.totals.resize(self.count, 0.0);
            above.totals.iter_mut().zip(totals).for_each(|(parent, node)| *parent += std::mem::take(node));
            above.is_dense = true;
        } else {
            above.add(self.count, touched, |_, sum| std::mem::take(&mut totals[sum]));
        }
        touched.clear();
    }

    /// Passes over terms that are all 0, in sums that start at 0.
    pub fn skip_to(&mut self, position: u64) {
        let changed = std::mem::replace(&mut self.end, position) ^ position;
        (0..LEVELS - 1).take_while(|&level| changed > within_parent(level)).for_each(|level| self.carry(level));
    }

    /// Adds the terms of sums that start where these end. `numbers` gives the number that each of those has here.
    pub fn append(&mut self, mut next: Self, numbers: &[u32]) {
        assert_eq!(self.end, next.start);
        let renumber = |sums: &mut [u32]| sums.iter_mut().for_each(|sum| *sum = numbers[*sum as usize]);
        for Orphans { level, sums, nodes } in &mut next.orphans {
            renumber(sums);
            self.add_nodes(*level, sums, nodes);
        }
        for (level, open) in next.open.iter_mut().enumerate().filter(|(_, open)| !open.totals.is_empty()) {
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
            let mut sparse = OrderedSums::default();
            sparse.grow(1);
            for index in (0..length).filter(|&index| sums[index] == 6) {
                sparse.skip_to(index as u64);
                sparse.add_terms(&[0], &terms[index..=index]);
            }
            assert_eq!(sparse.total(0).to_bits(), expected[0], "{length} with gaps");
            for (piece, count) in [(7, 7), (64, 100), (100, 7), (4096, 5000), (70_001, 7), (70_001, 5000), (1 << 20, 7)]
            {
                let mut whole = OrderedSums::default();
                whole.grow(count);
                for (index, (sums, terms)) in sums[..length].chunks(piece).zip(terms.chunks(piece)).enumerate() {
                    let mut part = OrderedSums::starting_at((index * piece) as u64);
                    part.grow(count);
                    sums.chunks(1500).zip(terms.chunks(1500)).for_each(|(sums, terms)| part.add_terms(sums, terms));
                    whole.append(part, &Vec::from_iter((0..7).rev().chain(7..count as u32)));
                }
                let totals: Vec<u64> = (0..7).map(|sum| whole.total(sum).to_bits()).collect();
                assert_eq!(totals, expected, "{length} by {piece}");
            }
        }
    }
}
