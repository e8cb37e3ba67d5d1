//! What a rank's courier has brought, and its leader has yet to take.

use std::collections::{BTreeMap, VecDeque};

use super::message::{Greeting, Name, Part};
use crate::geometry::Interval;

/// The oldest answers are forgotten beyond this many, or this many words. A rank that wants one then asks anew.
const MOST_ANSWERS: usize = 1024;
const MOST_WORDS: usize = 16 << 20;

#[derive(Default)]
pub struct Inbox {
    /// On rank 0, by rank.
    pub greetings: BTreeMap<usize, Greeting>,
    /// The round that the leader is in, and the pieces of it that have been lent to this rank.
    pub wanted: Option<Name>,
    pub pieces: Vec<Interval>,
    /// How many answers have ever come.
    pub seen: u64,
    pub journal: VecDeque<Vec<u64>>,
    answers: VecDeque<(Name, Part)>,
    words: usize,
    is_closed: bool,
}

impl Inbox {
    pub fn add_answer(&mut self, name: Name, answer: Part) {
        self.seen += 1;
        if self.is_closed {
            return;
        }
        while self.answers.len() >= MOST_ANSWERS || self.words > MOST_WORDS {
            let Some(&(oldest, _)) = self.answers.iter().find(|(name, _)| Some(*name) != self.wanted) else { break };
            self.take_answer(oldest);
        }
        self.words += answer.words.len();
        self.answers.push_back((name, answer));
    }

    pub fn has_answer(&self, name: Name) -> bool {
        self.answers.iter().any(|(other, _)| *other == name)
    }

    pub fn take_answer(&mut self, name: Name) -> Option<Part> {
        let (_, answer) = self.answers.remove(self.answers.iter().position(|(other, _)| *other == name)?)?;
        self.words -= answer.words.len();
        Some(answer)
    }

    pub fn add_records(&mut self, records: Vec<u64>) {
        if !self.is_closed {
            self.journal.push_back(records);
        }
    }

    /// Keeps nothing from now on.
    pub fn close(&mut self) {
        *self = Self { is_closed: true, seen: self.seen, ..Self::default() };
    }
}
