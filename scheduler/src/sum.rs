//! A sum whose order of addition depends on the number of terms alone, however they are divided among threads.
//!
//! The terms are the leaves of a tree. Each node adds its [`FAN_OUT`] children from left to right, starting at +0.
//! That order costs a vector kernel one accumulator for each lane, and its error grows with the height of the tree.

use crate::leaves::{FAN_OUT, Term, for_each_leaf};

pub(crate) const BITS: usize = FAN_OUT.ilog2() as usize;
pub(crate) const LEVELS: usize = 10;

/// Adds to `parent` the leaves that some terms make: either whole leaves, or one that may be short.
#[inline]
pub fn add_leaves(mut parent: f64, terms: &[f64]) -> f64 {
    let (leaves, short) = terms.as_chunks();
    for_each_leaf(leaves, leaves, Term::First, |sum| parent += sum);
    parent + short.iter().fold(0.0, |sum, term| sum + term)
}

/// The sum of the terms from some position on.
#[derive(Clone, Default)]
pub struct OrderedSum {
    start: u64,
    end: u64,
    /// Whole nodes, with their levels, whose parents begin before `start`: only the sum before can add them.
    orphans: Vec<(usize, f64)>,
    /// For each level, the sum of the nodes whose parent is not yet whole.
    open: [f64; LEVELS],
}

impl OrderedSum {
    pub fn starting_at(position: u64) -> Self {
        Self { start: position, end: position, ..Self::default() }
    }

    #[inline]
    pub fn add(&mut self, term: f64) {
        self.add_node(0, term);
    }

    /// Adds the term of each Number of `a`, with its partner in `b`.
    #[inline]
    pub fn add_terms(&mut self, a: &[f64], b: &[f64], term: Term) {
        let unaligned = a.len().min((self.end.wrapping_neg() % FAN_OUT) as usize);
        self.add_within_node(&a[..unaligned], b, term);
        let ((a_leaves, a_rest), (b_leaves, b_rest)) = (a[unaligned..].as_chunks(), b[unaligned..a.len()].as_chunks());
        for_each_leaf(a_leaves, b_leaves, term, |sum| self.add_node(1, sum));
        self.add_within_node(a_rest, b_rest, term);
    }

    #[inline]
    fn add_within_node(&mut self, a: &[f64], b: &[f64], term: Term) {
        let mut terms = a.iter().zip(b).map(|(&a, &b)| term.of(a, b));
        let Some(last) = terms.next_back() else { return };
        if self.end - self.end % FAN_OUT < self.start {
            terms.for_each(|term| self.add(term));
        } else {
            self.end += terms.len() as u64;
            self.open[0] = terms.fold(self.open[0], |sum, term| sum + term);
        }
        self.add(last);
    }

    #[inline]
    fn add_node(&mut self, mut level: usize, mut node: f64) {
        self.end += 1 << (level * BITS);
        loop {
            let within_parent = (1 << ((level + 1) * BITS)) - 1;
            if (self.end - 1) & !within_parent < self.start {
                return self.orphans.push((level, node));
            }
            self.open[level] += node;
            if self.end & within_parent != 0 {
                return;
            }
            node = std::mem::take(&mut self.open[level]);
            level += 1;
        }
    }

    /// Adds the terms of a sum that starts where this one ends.
    pub fn append(&mut self, next: &Self) {
        assert_eq!(self.end, next.start);
        next.orphans.iter().for_each(|&(level, node)| self.add_node(level, node));
        self.open.iter_mut().zip(next.open).for_each(|(open, next)| *open += next);
        self.end = next.end;
    }

    /// The sum in a form that can be sent to another process.
    pub fn to_words(&self) -> impl Iterator<Item = u64> {
        let orphans = self.orphans.iter().flat_map(|&(level, node)| [level as u64, node.to_bits()]);
        [self.start, self.end].into_iter().chain(self.open.map(f64::to_bits)).chain(orphans)
    }

    pub fn from_words(words: &[u64]) -> Option<Self> {
        let (&[start, end], rest) = words.split_first_chunk()?;
        let (open, orphans) = rest.split_first_chunk::<LEVELS>()?;
        let orphans = orphans.as_chunks().0.iter().map(|&[level, node]| (level as usize, f64::from_bits(node)));
        Some(Self { start, end, orphans: orphans.collect(), open: open.map(f64::from_bits) })
    }

    /// The result, for a sum that starts at 0.
    pub fn total(&self) -> f64 {
        self.open.iter().fold(0.0, |below, open| open + below)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn by_definition(terms: &[f64]) -> f64 {
        let nodes: Vec<f64> = terms.chunks(64).map(|node| node.iter().fold(0.0, |sum, term| sum + term)).collect();
        if nodes.len() == 1 { nodes[0] } else { by_definition(&nodes) }
    }

    #[test]
    fn leaves_side_by_side_give_the_same_bits() {
        let terms: Vec<f64> = (0..4096).map(|i| (i as f64).sin() * 1.1f64.powi(i % 200)).collect();
        for length in [5, 64, 128, 192, 256, 320, 512, 576, 4096] {
            assert_eq!(add_leaves(0.0, &terms[..length]).to_bits(), by_definition(&terms[..length]).to_bits());
        }
    }

    #[test]
    fn a_sum_that_starts_anywhere_can_be_made_of_parts_too() {
        let terms: Vec<f64> = (0..600_001).map(|i| (i as f64).sin() * 1.1f64.powi(i % 200)).collect();
        for (outer, inner) in [(1000, 7), (4097, 64), (70_001, 4096), (300_000, 513)] {
            let mut whole = OrderedSum::default();
            for large in terms.chunks(outer) {
                let mut part = OrderedSum::starting_at(whole.end);
                for small in large.chunks(inner) {
                    let mut sum = OrderedSum::starting_at(part.end);
                    sum.add_terms(small, small, Term::First);
                    part.append(&sum);
                }
                whole.append(&part);
            }
            assert_eq!(whole.total().to_bits(), by_definition(&terms).to_bits(), "{outer} by {inner}");
        }
    }

    #[test]
    fn any_division_of_the_terms_gives_the_same_bits() {
        let terms: Vec<f64> = (0..300_001).map(|i| (i as f64).sin() * 1.1f64.powi(i % 200)).collect();
        for length in [1, 63, 64, 65, 4096, 4097, 262_144, terms.len()] {
            for piece in [1, 7, 64, 100, 513, 4096, 70_001, terms.len()] {
                let mut whole = OrderedSum::default();
                for (index, part) in terms[..length].chunks(piece).enumerate() {
                    let mut sum = OrderedSum::starting_at((index * piece) as u64);
                    part.chunks(1500).for_each(|run| sum.add_terms(run, run, Term::First));
                    whole.append(&OrderedSum::from_words(&Vec::from_iter(sum.to_words())).unwrap());
                }
                assert_eq!(whole.total().to_bits(), by_definition(&terms[..length]).to_bits(), "{length} by {piece}");
            }
        }
    }
}
