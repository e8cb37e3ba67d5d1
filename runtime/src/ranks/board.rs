//! The board, on rank 0, which lends out the pieces of each round and joins their parts. It only turns messages into
//! messages, so it can be tested in any order of them.
//!
//! ```text
//! positions   0 ──────────────────────────────────────────────────────────── 1000
//! pieces      │ rank 0      │ rank 1   │ rank 1 │ rank 0│ 1  │ 0 │ 1│ 0│ 1│0│
//! ```
//!
//! Each piece is a share of what is left, so there are few of them, and the last are small enough for the ranks to end
//! together even if some cells, or some ranks, are slower than others.

use std::collections::{BTreeMap, VecDeque};

use super::message::{Message, Name, Part, Terms};
use crate::geometry::Interval;

/// How many rounds are remembered that are over, and how many that all ranks have left unfinished.
const MOST_OVER: usize = 4096;
const MOST_DESERTED: usize = 16;

/// Adds to a partial aggregate the one that follows it.
pub type AddTotals = fn(&[u64], &[u64]) -> Vec<u64>;

/// A message, and the rank that it is for. `None` is all of them.
pub type Reply = (Option<usize>, Message);

pub struct Board {
    ranks: i64,
    add_totals: AddTotals,
    /// The oldest first.
    rounds: Vec<Round>,
    /// The names of the latest answers, in order, and how many answers there have been.
    over: VecDeque<Name>,
    answers: u64,
}

struct Round {
    name: Name,
    terms: Terms,
    /// Where the answer is to end. A short part brings that forward.
    end: i64,
    /// Nothing from here on has been lent yet.
    next: i64,
    lent: BTreeMap<i64, (Interval, usize)>,
    given_back: BTreeMap<i64, Interval>,
    /// The ranks that have asked, and have had nothing yet.
    waiting: Vec<usize>,
    /// The parts from the start on, joined, and by their starts the parts that do not follow those yet.
    answer: Part,
    later: BTreeMap<i64, Part>,
}

impl Board {
    pub fn new(ranks: usize, add_totals: AddTotals) -> Self {
        Self { ranks: ranks as i64, add_totals, rounds: Vec::new(), over: VecDeque::new(), answers: 0 }
    }

    /// A rank that has had `seen` answers wants a piece.
    pub fn ask(&mut self, rank: usize, name: Name, terms: Terms, seen: u64, part: Option<Part>) -> Vec<Reply> {
        let is_on_its_way = self.over.iter().rev().take((self.answers - seen) as usize).any(|&over| over == name);
        let index = match self.rounds.iter().position(|round| round.name == name) {
            Some(index) => index,
            None if is_on_its_way => return Vec::new(),
            None => self.open(name, terms),
        };
        let round = &mut self.rounds[index];
        if let Some(part) = part.filter(|part| round.take_back(rank, part.piece)) {
            round.add(part, self.add_totals);
        }
        if !is_on_its_way {
            round.waiting.push(rank);
        }
        self.go_on(index)
    }

    pub fn give_back(&mut self, rank: usize, name: Name, piece: Interval) -> Vec<Reply> {
        let Some(index) = self.rounds.iter().position(|round| round.name == name) else { return Vec::new() };
        if self.rounds[index].take_back(rank, piece) {
            self.rounds[index].given_back.insert(piece.start, piece);
        }
        self.go_on(index)
    }

    fn open(&mut self, name: Name, terms: Terms) -> usize {
        // A round with no piece out has no rank waiting either. Its parts are kept for a while, in case one comes back.
        let mut excess = self.rounds.iter().filter(|round| round.lent.is_empty()).count().saturating_sub(MOST_DESERTED);
        self.rounds.retain(|round| {
            let goes = excess > 0 && round.lent.is_empty();
            excess -= usize::from(goes);
            !goes
        });
        let Interval { start, end } = terms.positions;
        let answer = Part { piece: terms.positions, reached: start, work: 0, words: Vec::new() };
        let (lent, given_back, waiting, later) = Default::default();
        self.rounds.push(Round { name, terms, end, next: start, lent, given_back, waiting, answer, later });
        self.rounds.len() - 1
    }

    /// Ends a round if it has its answer, and otherwise lends what it can to the ranks that are waiting.
    fn go_on(&mut self, index: usize) -> Vec<Reply> {
        let round = &mut self.rounds[index];
        if round.answer.reached < round.end {
            return std::iter::from_fn(|| round.lend(self.ranks)).collect();
        }
        let Round { name, answer, .. } = self.rounds.remove(index);
        if self.over.len() == MOST_OVER {
            self.over.pop_front();
        }
        self.over.push_back(name);
        self.answers += 1;
        vec![(None, Message::Answer { name, answer })]
    }
}

impl Round {
    fn lend(&mut self, ranks: i64) -> Option<Reply> {
        let &rank = self.waiting.last()?;
        let again = self.given_back.pop_first().map(|(_, piece)| piece).filter(|piece| piece.start < self.end);
        let piece = again.or_else(|| self.cut(ranks))?;
        self.waiting.pop();
        self.lent.insert(piece.start, (piece, rank));
        Some((Some(rank), Message::Lend { name: self.name, piece }))
    }

    /// The next piece. It ends on a multiple of a power of two, which is the edge of a node in the tree of a sum, so that
    /// its partial sum has few loose terms.
    fn cut(&mut self, ranks: i64) -> Option<Interval> {
        let (start, Terms { grain, least, most, .. }) = (self.next, self.terms);
        let length = ((self.end - start) / (2 * ranks)).min(most).max(least).max(grain);
        let unit = grain << (length / grain / 16).max(1).ilog2();
        let end = (start + length + unit - 1) / unit * unit;
        self.next = if self.end - end < least / 2 { self.end.max(start) } else { end };
        Some(Interval::new(start, self.next)).filter(|piece| !piece.is_empty())
    }

    /// Notes that a rank no longer has a piece, and says whether it had. If not, that was one of an earlier round.
    fn take_back(&mut self, rank: usize, piece: Interval) -> bool {
        self.lent.get(&piece.start) == Some(&(piece, rank)) && self.lent.remove(&piece.start).is_some()
    }

    fn add(&mut self, part: Part, add_totals: AddTotals) {
        if part.reached < part.piece.end {
            self.end = self.end.min(part.reached);
        }
        if part.reached > part.piece.start {
            self.later.insert(part.piece.start, part);
        }
        while let Some(Part { reached, work, words, .. }) = self.later.remove(&self.answer.reached) {
            match &mut self.answer.words {
                joined if joined.is_empty() => *joined = words,
                joined if self.terms.is_total => *joined = add_totals(joined, &words),
                joined => joined.extend(words),
            }
            (self.answer.reached, self.answer.work) = (reached, self.answer.work.saturating_add(work));
        }
    }
}
