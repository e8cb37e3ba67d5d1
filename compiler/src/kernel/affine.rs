//! Finds which signs a sum can have where some linear conditions hold, by eliminating one unknown after another.
//!
//! Where `0 <= k < column()` and `column() <= row()`, the offset `k - row()` can only be negative.
//!
//! Whatever is no sum is an unknown of its own, and is taken to be at least 1 unless it is a position or a counter.
//! Every unknown is taken to be whole. So the answers are only a guide, and nothing may rely on them.

use std::collections::BTreeMap;

use super::graph::{Arithmetic, Graph, Id, Op};
use crate::ir::Order;

/// Elimination gives up, and takes the conditions to be possible, when it has this many.
const MOST_CONDITIONS: usize = 256;
/// Each `!=` doubles the cases to try.
const MOST_INEQUALITIES: usize = 3;

/// A constant plus multiples of unknowns.
#[derive(Clone, Default, PartialEq)]
struct Sum {
    constant: f64,
    terms: BTreeMap<Id, f64>,
}

/// What is known at some place in a formula.
#[derive(Default)]
pub struct Conditions {
    not_negative: Vec<Sum>,
    not_zero: Vec<Sum>,
}

impl Conditions {
    /// What follows from a condition's being true.
    pub fn of(g: &Graph, condition: Id) -> Self {
        let mut conditions = Self::default();
        conditions.learn(g, condition, true);
        conditions.not_zero.truncate(MOST_INEQUALITIES);
        conditions
    }

    /// Whether a number can be negative, zero and positive.
    pub fn signs(&self, g: &Graph, number: Id) -> [bool; 3] {
        let sum = Sum::of(g, number);
        let mut known = self.not_negative.clone();
        let all = self.not_negative.iter().chain(&self.not_zero).chain([&sum]);
        for &unknown in all.flat_map(|sum| sum.terms.keys()) {
            let may_be_zero = matches!(g[unknown].op, Op::Position(_)) || g[unknown].varies.deepest_level().is_some();
            known.push(Sum::of(g, unknown).less(if may_be_zero { 0.0 } else { 1.0 }));
        }
        [vec![sum.negated().less(1.0)], vec![sum.clone(), sum.negated()], vec![sum.less(1.0)]]
            .map(|case| can_hold([known.clone(), case].concat(), &self.not_zero))
    }

    fn learn(&mut self, g: &Graph, condition: Id, holds: bool) {
        let difference = |a: Id, b: Id| Sum::of(g, a).plus(&Sum::of(g, b), -1.0);
        match (&g[condition].op, holds) {
            (&Op::Not(inner), _) => self.learn(g, inner, !holds),
            (&Op::And(a, b), true) | (&Op::Or(a, b), false) => {
                [a, b].into_iter().for_each(|it| self.learn(g, it, holds))
            }
            (&Op::Within(index, length), true) => {
                self.not_negative.extend([Sum::of(g, index), difference(length, index).less(1.0)]);
            }
            (&Op::Equal(a, b), true) => self.not_negative.extend([difference(a, b), difference(b, a)]),
            (&Op::Equal(a, b), false) => self.not_zero.push(difference(a, b)),
            (&Op::Order(order, a, b), _) => {
                let is_above = matches!(order, Order::Greater | Order::GreaterOrEqual) == holds;
                let is_strict = matches!(order, Order::Greater | Order::Less) == holds;
                let excess = if is_above { difference(a, b) } else { difference(b, a) };
                self.not_negative.push(excess.less(is_strict.into()));
            }
            _ => {}
        }
    }
}

/// The unknowns of a number.
pub fn unknowns(g: &Graph, number: Id) -> Vec<Id> {
    Sum::of(g, number).terms.into_keys().collect()
}

/// How much greater one number seems to be than another, if by a constant.
pub fn distance(g: &Graph, from: Id, to: Id) -> Option<f64> {
    let difference = Sum::of(g, to).plus(&Sum::of(g, from), -1.0);
    difference.terms.is_empty().then_some(difference.constant)
}

fn can_hold(mut not_negative: Vec<Sum>, not_zero: &[Sum]) -> bool {
    if let Some((first, rest)) = not_zero.split_first() {
        let with = |side: Sum| can_hold([&not_negative[..], &[side.less(1.0)]].concat(), rest);
        return with(first.clone()) || with(first.negated());
    }
    while let Some(&unknown) = not_negative.iter().find_map(|sum| sum.terms.keys().next()) {
        let (bounds, mut rest): (Vec<Sum>, _) =
            not_negative.into_iter().partition(|it| it.terms.contains_key(&unknown));
        let (lower, upper): (Vec<&Sum>, Vec<&Sum>) = bounds.iter().partition(|sum| sum.terms[&unknown] > 0.0);
        for (lower, upper) in lower.iter().flat_map(|lower| upper.iter().map(move |upper| (lower, upper))) {
            let mut both = Sum::default().plus(lower, -upper.terms[&unknown]).plus(upper, lower.terms[&unknown]);
            both.terms.remove(&unknown);
            if rest.len() == MOST_CONDITIONS {
                return true;
            } else if !rest.contains(&both) {
                rest.push(both);
            }
        }
        not_negative = rest;
    }
    not_negative.iter().all(|sum| sum.constant >= 0.0)
}

impl Sum {
    fn of(g: &Graph, number: Id) -> Self {
        Self::within(g, number, 8)
    }

    /// Looks only so many levels down, as a graph can stand for a tree that is far larger.
    fn within(g: &Graph, number: Id, depth: u32) -> Self {
        let part = |id: Id| Self::within(g, id, depth - 1);
        let unknown = Self { constant: 0.0, terms: [(number, 1.0)].into() };
        match g[number].op {
            _ if depth == 0 => unknown,
            Op::Float(bits) => Self::default().less(-f64::from_bits(bits)),
            Op::Linear(constant, ref terms) => {
                terms.iter().fold(Self::default().less(-constant as f64), |sum, &(atom, times)| {
                    sum.plus(&part(atom), times as f64)
                })
            }
            Op::ToFloat(inner) | Op::Round(inner) => part(inner),
            Op::Negate(inner) => part(inner).negated(),
            Op::Arithmetic(Arithmetic::Add, a, b) => part(a).plus(&part(b), 1.0),
            Op::Arithmetic(Arithmetic::Subtract, a, b) => part(a).plus(&part(b), -1.0),
            _ => unknown,
        }
    }

    fn plus(mut self, other: &Self, times: f64) -> Self {
        self.constant += other.constant * times;
        other.terms.iter().for_each(|(&unknown, own)| *self.terms.entry(unknown).or_default() += own * times);
        self.terms.retain(|_, times| *times != 0.0);
        self
    }

    fn less(&self, amount: f64) -> Self {
        Self { constant: self.constant - amount, terms: self.terms.clone() }
    }

    fn negated(&self) -> Self {
        Self::default().plus(self, -1.0)
    }
}
