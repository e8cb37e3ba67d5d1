//! One aggregate for each of many numbered groups of rows.

use std::hint::select_unpredictable;

use extend_scheduler::OrderedSums;

use crate::abi::{Aggregate, Elsewhere};
use crate::value::Value;

/// Rows that are best taken at once, so that their groups stay in the cache.
pub const RUN: usize = 512;

/// The aggregates of the rows from some position on. The aggregate is one of a single range.
pub struct Totals {
    kind: Aggregate,
    sums: OrderedSums,
    /// What each group has beside its sum. Plain sums do without.
    groups: Vec<Group>,
    rows: u64,
    /// Room for the terms of a run whose values cannot be added as they are.
    terms: Vec<f64>,
}

#[derive(Clone, Copy)]
struct Group {
    rows: u64,
    /// How many of its values are no Numbers.
    skipped: u64,
    /// The [rank] of the greatest Number so far; for `min`, of the negated Numbers.
    greatest: i64,
}

const NO_ROWS: Group = Group { rows: 0, skipped: 0, greatest: i64::MIN };

/// An integer in the order of IEEE 754's `maximum`: any NaN wins, and +0 beats -0.
#[inline]
fn rank(number: f64) -> i64 {
    select_unpredictable(number.is_nan(), i64::MAX, mirrored(number.to_bits() as i64))
}

/// Reverses the order of the negative doubles, and is its own inverse.
#[inline]
fn mirrored(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}

impl Totals {
    pub fn new(kind: Aggregate, position: i64) -> Self {
        Self { kind, sums: OrderedSums::starting_at(position as u64), groups: Vec::new(), rows: 0, terms: Vec::new() }
    }

    fn has_sums(&self) -> bool {
        !matches!(self.kind, Aggregate::Count | Aggregate::Min | Aggregate::Max)
    }

    /// Raises the number of groups to `count`.
    pub fn grow(&mut self, count: usize) {
        self.sums.grow(count);
        if !self.kind.is_sum() && count > self.groups.len() {
            self.groups.resize(count, NO_ROWS);
        }
    }

    /// Adds some rows, given the group and the value of each.
    pub fn add_run(&mut self, groups: &[u32], values: &[Value]) {
        self.rows += groups.len() as u64;
        let (are_numbers, rows) = (Value::are_numbers(values), groups.iter().map(|&group| group as usize).zip(values));
        if !self.kind.is_sum() {
            let all = &mut self.groups[..];
            if are_numbers {
                groups.iter().for_each(|&group| all[group as usize].rows += 1);
            } else {
                for (group, value) in rows.clone() {
                    let group = &mut all[group];
                    (group.rows, group.skipped) = (group.rows + 1, group.skipped + u64::from(!value.is_number()));
                }
            }
        }
        match self.kind {
            Aggregate::Count => {}
            Aggregate::Min | Aggregate::Max => {
                let (sign, all) = (u64::from(self.kind == Aggregate::Min) << 63, &mut self.groups[..]);
                for (group, value) in rows {
                    // Which rows are skipped is as good as random, so there must be no branch on it.
                    let rank =
                        select_unpredictable(value.is_number(), rank(f64::from_bits(value.bits() ^ sign)), i64::MIN);
                    all[group].greatest = all[group].greatest.max(rank);
                }
            }
            Aggregate::Sum | Aggregate::Average if are_numbers => {
                self.sums.add_terms(groups, Value::as_doubles(values))
            }
            kind => {
                let numbers =
                    values.iter().map(|it| f64::from_bits(select_unpredictable(it.is_number(), it.bits(), 0)));
                self.terms.clear();
                self.terms.extend(numbers.map(|it| if kind == Aggregate::SumOfSquares { it * it } else { it }));
                self.sums.add_terms(groups, &self.terms);
            }
        }
    }

    /// Passes over rows that are in no group, in totals that start at 0.
    pub fn skip_to(&mut self, position: i64) {
        self.rows = position as u64;
        self.sums.skip_to(self.rows);
    }

    /// Adds totals that start where these end. `numbers` gives the number that each of their groups has here.
    pub fn append(&mut self, next: Self, numbers: &[u32]) {
        self.rows += next.rows;
        for (other, &number) in next.groups.iter().zip(numbers) {
            let own = &mut self.groups[number as usize];
            let greatest = own.greatest.max(other.greatest);
            *own = Group { rows: own.rows + other.rows, skipped: own.skipped + other.skipped, greatest };
        }
        if self.has_sums() {
            self.sums.append(next.sums, numbers);
        }
    }

    /// The aggregate of a range with a group's values in its rows. A number that no group has stands for no rows.
    pub fn result(&self, number: usize, elsewhere: Elsewhere) -> Value {
        let group = self.groups.get(number).unwrap_or(&NO_ROWS);
        let zeros = if elsewhere == Elsewhere::Zero { self.rows - group.rows } else { 0 };
        let numbers = group.rows - group.skipped + zeros;
        let greatest = |zero: f64| {
            let greatest = if zeros > 0 { group.greatest.max(rank(zero)) } else { group.greatest };
            f64::from_bits(mirrored(greatest) as u64)
        };
        Value::number(match self.kind {
            Aggregate::Min | Aggregate::Max | Aggregate::Average if numbers == 0 => return Value::EMPTY,
            Aggregate::Count => numbers as f64,
            Aggregate::Min => -greatest(-0.0),
            Aggregate::Max => greatest(0.0),
            Aggregate::Average => self.sums.total(number) / numbers as f64,
            _ => self.sums.total(number),
        })
    }
}
