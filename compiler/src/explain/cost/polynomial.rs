//! Dimensions and bounds as polynomials. These are exact, so that the slice `row() - w : row()` is seen to be `w` long.

use std::collections::BTreeMap;

use super::growth::{Growth, SMALL, Size};

/// A product is given up on beyond so many terms, or factors in a term.
const MOST_PARTS: usize = 12;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Unknown {
    Size(Size),
    /// The row or the column of the cell that is being computed, at this depth of the nest of ranges.
    Position(usize),
}

/// The coefficient of each product of unknowns. None is 0.
#[derive(Clone, Default, PartialEq)]
pub struct Polynomial(BTreeMap<Vec<Unknown>, f64>);

impl Polynomial {
    pub fn constant(number: f64) -> Self {
        Self::sum([(Vec::new(), number)])
    }

    pub fn of(unknown: Unknown) -> Self {
        Self::sum([(vec![unknown], 1.0)])
    }

    pub fn named(name: String) -> Self {
        Self::of(Unknown::Size(Size::named(name)))
    }

    fn sum(terms: impl IntoIterator<Item = (Vec<Unknown>, f64)>) -> Self {
        let mut sum = BTreeMap::new();
        terms.into_iter().for_each(|(unknowns, coefficient)| *sum.entry(unknowns).or_default() += coefficient);
        sum.retain(|_, coefficient| *coefficient != 0.0);
        Self(sum)
    }

    pub fn as_constant(&self) -> Option<f64> {
        self.0.keys().all(Vec::is_empty).then(|| self.0.values().sum())
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::sum(self.0.clone().into_iter().chain(other.0.clone()))
    }

    pub fn scaled(&self, factor: f64) -> Self {
        Self::sum(self.0.iter().map(|(unknowns, coefficient)| (unknowns.clone(), coefficient * factor)))
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(-1.0))
    }

    pub fn times(&self, other: &Self) -> Option<Self> {
        let products = self.0.iter().flat_map(|(a, first)| {
            other.0.iter().map(move |(b, second)| {
                let mut unknowns = [&a[..], b].concat();
                unknowns.sort();
                (unknowns, first * second)
            })
        });
        Self::sum(products).if_simple()
    }

    pub fn if_simple(self) -> Option<Self> {
        (self.0.len() <= MOST_PARTS && self.0.keys().all(|unknowns| unknowns.len() <= MOST_PARTS)).then_some(self)
    }

    /// Whether it is sure to be below 0, so that as a bound it counts from the end.
    pub fn is_negative(&self) -> bool {
        !self.0.is_empty() && self.0.values().all(|&coefficient| coefficient < 0.0)
    }

    pub fn has_position(&self) -> bool {
        self.0.keys().flatten().any(|unknown| matches!(unknown, Unknown::Position(_)))
    }

    /// How large it can be, given how large each position can be.
    pub fn growth(&self, limit: impl Fn(usize) -> Growth) -> Growth {
        let of_unknown = |unknown: &Unknown| match unknown {
            Unknown::Size(size) => Growth::of(size.clone()),
            Unknown::Position(depth) => limit(*depth),
        };
        let positive = || self.0.iter().filter(|&(_, &coefficient)| coefficient > 0.0);
        let has_unknowns = positive().any(|(unknowns, _)| !unknowns.is_empty());
        let terms =
            positive().filter(|(unknowns, _)| !(has_unknowns && unknowns.is_empty())).map(|(unknowns, &scale)| {
                let scale = if scale > SMALL { Growth::of(Size::literal(scale as u64)) } else { Growth::constant() };
                unknowns.iter().fold(scale, |product, unknown| product.times(&of_unknown(unknown)))
            });
        terms.fold(Growth::constant(), |sum, term| sum.plus(&term))
    }
}
