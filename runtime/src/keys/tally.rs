//! One aggregate for each distinct key, from columns of keys and of values.

use smallvec::SmallVec;

use super::set::KeySet;
use super::totals::{RUN, Totals};
use crate::abi::{Aggregate, Elsewhere};
use crate::value::{Block, Value};

/// What is wanted of the rows.
#[derive(Clone, Copy)]
pub struct Question {
    pub kind: Aggregate,
    /// How many of the columns are keys. The values follow: none, which stands for ones, or one for each range that
    /// the aggregate takes.
    pub width: usize,
    pub elsewhere: Elsewhere,
    /// The tally is not worth more keys than this.
    pub most_keys: usize,
}

/// The aggregates of the rows from some position on.
pub struct GroupTally {
    question: Question,
    keys: KeySet,
    totals: Totals,
    is_spoilt: bool,
}

impl GroupTally {
    pub fn new(question: Question, position: i64) -> Self {
        let kind = if question.kind == Aggregate::SumOfProducts { Aggregate::Sum } else { question.kind };
        Self { question, keys: KeySet::new(question.width), totals: Totals::new(kind, position), is_spoilt: false }
    }

    pub fn question(&self) -> Question {
        self.question
    }

    pub fn keys(&self) -> &KeySet {
        &self.keys
    }

    /// Whether it has no results: it has too many keys, or the rows of one group would change the aggregate of another.
    pub fn is_spoilt(&self) -> bool {
        self.is_spoilt || self.keys.count() > self.question.most_keys
    }

    /// Adds the cells of blocks with the same rectangle, in row-major order, but for the first `skipped`.
    pub fn add_blocks(&mut self, blocks: &[Block], skipped: usize) {
        let copy = |block: &Block| if block.as_slice().is_some() { Vec::new() } else { block.to_vec() };
        let copies: SmallVec<[Vec<Value>; 3]> = blocks.iter().map(copy).collect();
        let columns = blocks.iter().zip(&copies).map(|(block, copy)| &block.as_slice().unwrap_or(copy)[skipped..]);
        self.add_rows(&columns.collect::<SmallVec<[_; 3]>>());
    }

    /// Adds columns of one length.
    pub fn add_rows(&mut self, columns: &[&[Value]]) {
        let (mut groups, mut made) = ([0; RUN], [Value::number(1.0); RUN]);
        for start in (0..columns[0].len()).step_by(RUN) {
            let length = RUN.min(columns[0].len() - start);
            let runs: SmallVec<[&[Value]; 3]> = columns.iter().map(|column| &column[start..][..length]).collect();
            let (keys, values) = runs.split_at(self.question.width);
            self.keys.number_rows(keys, &mut groups[..length]);
            self.totals.grow(self.keys.count());
            // Zero times an infinity is NaN, in the rows of every other group.
            let factors = match (self.question.elsewhere, values) {
                (Elsewhere::ZeroTimesValue, _) => values,
                (Elsewhere::Zero | Elsewhere::ZeroOrEmpty, [_, partner]) => std::slice::from_ref(partner),
                _ => &[],
            };
            let is_wild = |value: &Value| value.as_number().is_some_and(|number| !number.is_finite());
            self.is_spoilt |= factors.iter().any(|run| run.iter().fold(false, |any, value| any | is_wild(value)));
            if let [a, b] = values {
                for (product, (a, b)) in made.iter_mut().zip(a.iter().zip(*b)) {
                    *product = Value::number(a.as_number().zip(b.as_number()).map_or(0.0, |(a, b)| a * b));
                }
            }
            self.totals.add_run(&groups[..length], if let [only] = values { only } else { &made[..length] });
        }
    }

    /// Adds a tally that starts where this one ends.
    pub fn append(&mut self, next: Self) {
        let numbers: Vec<u32> = next.keys.iter().map(|key| self.keys.number(key)).collect();
        self.totals.grow(self.keys.count());
        self.totals.append(next.totals, &numbers);
        self.is_spoilt |= next.is_spoilt;
    }

    /// The aggregate for the key of this number. One that no key has stands for a key that is absent.
    pub fn result(&self, number: usize) -> Value {
        self.totals.result(number, self.question.elsewhere)
    }
}
