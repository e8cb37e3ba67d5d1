//! Puts the turns of a fold in vector lanes, in a variant that goes one cell at a time and so has no other use for them.
//!
//! ```text
//! [1, n] x := column() == 0 ? 1 : sumproduct(x[:[0]], weights[:column()]) / column();
//! ```
//!
//! Each turn of this checks that its two cells are there, and looks at what they hold. But an index that moves by one
//! cell a turn is inside at every turn if it is at the first and the last, and nearly all cells hold Numbers. So the
//! pass makes a second copy of the terms without those checks, and a condition under which that copy may be used. If
//! it meets a cell that is no Number, its totals are thrown away and the usual loop runs.

use std::collections::HashMap;

use extend_runtime::abi::{FAN_OUT, Schedule, Sweep};

use super::cost;
use crate::ir::Order;
use crate::kernel::graph::{FoldKind, Graph, Id, Op, Varies};
use crate::kernel::{Along, Kernel, Loop};

/// Sums of integers up to this size cannot wrap round.
const LARGEST: i64 = 1 << 56;
/// A term of up to this many operations takes no longer than the addition that waits for it.
const HEAVIEST_BY_LEAVES: i64 = 14;

pub fn run(kernel: &mut Kernel) {
    let (graph, is_chain) = (&mut kernel.graph, kernel.domain.only_axis().is_some());
    for variant in [&mut kernel.careful].into_iter().chain(&mut kernel.fast).filter(|variant| variant.vectors == 0) {
        for inner in variant.loops.iter_mut().filter(|inner| inner.sieve.is_none()) {
            inner.along = along(graph, inner, is_chain);
        }
    }
    let loaded = kernel.variants().flat_map(|variant| &variant.loops).flat_map(|inner| &inner.along);
    let mut mirrored: Vec<usize> = loaded.flat_map(|along| &along.mirrored).copied().collect();
    mirrored.sort_unstable();
    mirrored.dedup();
    kernel.mirrored = mirrored;
}

fn along(g: &mut Graph, inner: &Loop, is_chain: bool) -> Option<Along> {
    let Op::Fold { level, count, .. } = g[inner.results[0]].op else { return None };
    let (body, counter) = (inner.body(g), g.find(&Op::Counter(level))?);
    let term = |&id: &Id| match g[id].op {
        Op::Fold { kind, term, .. } if kind != FoldKind::Last => Some(term),
        _ => None,
    };
    let terms: Vec<Id> = inner.results.iter().map(term).collect::<Option<_>>()?;
    let mask =
        |&id: &Id| if let Op::Load { mask, .. } | Op::Recall { mask, .. } = g[id].op { Some(mask) } else { None };
    let masks: Vec<Id> = body.iter().filter_map(mask).collect();
    let along = Along {
        is_possible: g.bool(true),
        terms,
        watched: Vec::new(),
        dense: Vec::new(),
        mirrored: Vec::new(),
        is_by_leaves: false,
    };
    let (last, moving) = (g.offset(count, -1), Varies::level(level));
    let mut copy = Copy { g, counter, last, moving, is_chain, copies: HashMap::new(), along };
    for &mask in masks.iter().filter(|&mask| !body.contains(mask)) {
        let always = copy.assume(mask, true)?;
        copy.copies.insert(mask, always);
    }
    for id in body {
        let new = copy.node(id)?;
        let new = if masks.contains(&id) { copy.assume(new, true)? } else { new };
        copy.copies.insert(id, new);
    }
    let terms: Vec<Id> = copy.along.terms.iter().map(|&term| copy.of(term)).collect();
    let Copy { g, along, .. } = copy;
    let length = cost::typical_count(g, count);
    let is_sum = |&(&id, &term): &(&Id, &Id)| {
        matches!(g[id].op, Op::Fold { kind: FoldKind::Sum, .. }) && !g.is_zero_or_one(term)
    };
    let is_by_leaves = inner.results.iter().zip(&terms).filter(is_sum).count() == 1
        && cost::weight(g, &g.inside(level, &terms)) <= HEAVIEST_BY_LEAVES
        && g.as_int(length).is_none_or(|length| length >= 2 * FAN_OUT as i64);
    (g.as_bool(along.is_possible) != Some(false)).then_some(Along { terms, is_by_leaves, ..along })
}

/// The copy of a loop's body that is being made.
struct Copy<'g> {
    g: &'g mut Graph,
    counter: Id,
    /// The counter's last value.
    last: Id,
    moving: Varies,
    is_chain: bool,
    copies: HashMap<Id, Id>,
    along: Along,
}

impl Copy<'_> {
    fn of(&self, id: Id) -> Id {
        self.copies.get(&id).copied().unwrap_or(id)
    }

    fn moves(&self, id: Id) -> bool {
        self.g[id].varies.has(self.moving)
    }

    /// `None` if the node has no vector form.
    fn node(&mut self, id: Id) -> Option<Id> {
        if self.g[id].op.is_loop() || matches!(self.g[id].op, Op::Carried(_) | Op::Call { .. } | Op::LaneMax(_)) {
            return None;
        }
        let copies = &self.copies;
        let new = self.g.with_operands(id, |operand| copies.get(&operand).copied().unwrap_or(operand));
        let is_cell = |id: Id| matches!(self.g[id].op, Op::Load { .. } | Op::Recall { .. }) && self.moves(id);
        match self.g[new].op {
            _ if !self.moves(new) => Some(new),
            // A line of keys is likely to hold Strings, and the copy would then be thrown away each time.
            Op::CompareTexts { .. } => None,
            Op::Within(..) => self.assume(new, true).or(Some(new)),
            // The first asks whether a turn is wanted, and the second whether an index counts from the end.
            Op::Order(Order::Less, index, _) if index == self.counter => self.assume(new, true).or(Some(new)),
            Op::Order(Order::Less, _, zero) if self.g.as_int(zero) == Some(0) => self.assume(new, false).or(Some(new)),
            Op::IsBoxed(cell) | Op::IsText(cell) | Op::SameBits(cell, _) if is_cell(cell) => {
                self.along.watched.extend(Some(cell).filter(|cell| !self.along.watched.contains(cell)));
                Some(self.g.bool(false))
            }
            Op::Load { input, at, .. } => {
                let place = (input, self.moving_axis(at)?);
                self.along.dense.extend(Some(place).filter(|place| !self.along.dense.contains(place)));
                Some(new)
            }
            Op::Recall { plane, step, lane, .. } => {
                let Schedule { sweep, window, .. } = self.g.schedule;
                match self.moving_axis([step, lane])? {
                    1 => {}
                    _ if self.is_chain && window == Schedule::WHOLE_HISTORY => {}
                    _ if sweep == Sweep::Quadrant => self.along.mirrored.push(plane),
                    _ => return None,
                }
                Some(new)
            }
            _ => Some(new),
        }
    }

    /// Of two indices, the one that goes from cell to cell while the other stays.
    fn moving_axis(&self, at: [Id; 2]) -> Option<usize> {
        match at.map(|index| self.g.slope(index, self.counter)) {
            [Some(1 | -1), Some(0)] => Some(0),
            [Some(0), Some(1 | -1)] => Some(1),
            _ => None,
        }
    }

    /// Makes the copy depend on a condition's having an outcome at every turn, and gives that outcome.
    fn assume(&mut self, condition: Id, outcome: bool) -> Option<Id> {
        let throughout = self.throughout(condition, outcome)?;
        self.along.is_possible = self.g.and(self.along.is_possible, throughout);
        Some(self.g.bool(outcome))
    }

    /// A test before the loop, which passes only if a condition has an outcome at every turn.
    fn throughout(&mut self, condition: Id, outcome: bool) -> Option<Id> {
        let signed = |g: &mut Graph, test: Id| if outcome { test } else { g.not(test) };
        let is_line =
            |id: Id| self.g.slope(id, self.counter).is_some() && self.g[id].span.1.max(-self.g[id].span.0) < LARGEST;
        match self.g[condition].op {
            _ if !self.moves(condition) => Some(signed(self.g, condition)),
            Op::Not(inner) => self.throughout(inner, !outcome),
            Op::And(a, b) | Op::Or(a, b) => {
                let needs_both = matches!(self.g[condition].op, Op::And(..)) == outcome;
                let (a, b) = (self.throughout(a, outcome)?, self.throughout(b, outcome)?);
                Some(if needs_both { self.g.and(a, b) } else { self.g.or(a, b) })
            }
            Op::Within(_, length) if !outcome || self.moves(length) => None,
            Op::Within(a, b) | Op::Order(_, a, b) if is_line(a) && is_line(b) => {
                let [first, last] = [self.g.int(0), self.last].map(|turn| {
                    let at_turn = [a, b].map(|side| {
                        let slope = self.g.slope(side, self.counter).unwrap_or(0);
                        self.g.linear(0, &[(side, 1), (self.counter, -slope), (turn, slope)])
                    });
                    let test = self.g.with_operands(condition, |side| at_turn[usize::from(side != a)]);
                    signed(self.g, test)
                });
                Some(self.g.and(first, last))
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    /// In how many of the two variants the loop has its turns in lanes.
    fn in_lanes(term: &str) -> usize {
        let text = format!(
            "f([1, n] p, m) {{ [1, n] x := column() ? g(x, p, column(), m) : 1; return x; }}
             g(x, p, k, m) {{ [1, k] terms := {term}; return sum(terms); }}"
        );
        lines(&after("along", &text), "in lanes").len()
    }

    #[test]
    fn reads_that_go_from_cell_to_cell_become_vectors() {
        assert_eq!(in_lanes("x[column()] * p[column()]"), 2);
        assert_eq!(in_lanes("x[k - 1 - column()] * p[m + column()] * exp(column())"), 2);
    }

    #[test]
    fn reads_that_jump_do_not() {
        assert_eq!(in_lanes("x[column()] * p[2 * column()]"), 0);
        assert_eq!(in_lanes("x[#p]"), 0);
    }

    #[test]
    fn a_table_that_is_read_both_ways_is_kept_both_ways() {
        let is_mirrored = |second| {
            let text = format!(
                "f(n) {{ [n, n] x := column() >= row() ? 1 : sumproduct(x[row(), :column()], {second}); return x; }}"
            );
            !lines(&after("along", &text), "mirrored").is_empty()
        };
        assert!(is_mirrored("transpose(x[:column(), column()])"));
        assert!(!is_mirrored("x[column(), :column()]"));
    }
}
