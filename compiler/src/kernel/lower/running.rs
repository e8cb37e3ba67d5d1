//! Running aggregates that a loop asks for in order, as totals that the loop carries.
//!
//! ```text
//! worst([n, 1] gain) { [n, 1] total := sum(gain[:[1]]), fall := max(total[:[1]]) - #total; return max(fall); }
//! ```
//!
//! Each turn of the loop of `max(fall)` asks for a slice that is one cell longer than the last. So that loop keeps the sum
//! and the maximum so far, and adds a term to each at every turn, whether or not the turn asks for them.

use std::rc::Rc;

use extend_runtime::abi::{Aggregate, FAN_OUT};

use super::aggregate::Total;
use super::{Lowering, ROOT, Scalar, Source, View};
use crate::ir::{Axis, BitOp};
use crate::kernel::graph::{FoldKind, Id, Op, Varies};

/// An aggregate of the cells that the earlier turns of a loop have passed.
#[derive(Clone)]
pub struct Running {
    kind: Aggregate,
    /// Their sizes are those of the current turn.
    views: Vec<Rc<View>>,
    /// The open node at each level of a sum's tree, from the leaf outwards; or the one extreme.
    levels: Vec<Id>,
    /// How many of the cells were Numbers. Unless this is carried, all must be.
    count: Option<Id>,
}

impl Lowering<'_, '_> {
    /// The total of some views, if the innermost loop can carry it. It means nothing where the views are `empty`.
    pub(super) fn running(&mut self, kind: Aggregate, views: &[Rc<View>]) -> Option<Total> {
        let level = self.nest.folds.last().map(|fold| fold.level).filter(|level| level + 1 == self.nest.level())?;
        let (counter, one) = (self.g.add(Op::Counter(level)), self.g.int(1));
        let long = (0..2).find(|&axis| views[0].size[1 - axis] == one)?;
        let beyond = self.g.minus(views[0].size[long], counter);
        let has_own_term = self.g.as_int(beyond).filter(|beyond| (0..=1).contains(beyond))? == 1;
        let stays = |view: &Rc<View>| {
            let is_from_outside = match view.source {
                Source::Input(_) => true,
                // The turn's own cell of a recurrence may not be there yet.
                Source::Variable(ROOT, slot) => !self.subject.group.all.contains(&slot),
                Source::Variable(frame, _) => self.calls.frames[frame].level <= level,
                Source::Literal(..) | Source::Choice(..) => false,
            };
            let is_still = view.corner.iter().all(|&it| self.g[it].varies.is_within(Varies::outside(level)));
            is_from_outside && is_still && view.size == views[0].size
        };
        views.iter().all(stays).then_some(())?;
        self.guard.uses += 1;

        let term = has_own_term.then(|| self.term_of_turn(kind, views, counter));
        let may_skip = term.map_or(!self.mode.is_fast(), |term| self.g.as_bool(term.is_empty) != Some(false));
        let running = self.carried_total(kind, views, level, may_skip);
        let (leaf, count) = term.map_or((running.levels[0], running.count), |term| self.with_term(&running, term));
        let total =
            running.levels[1..].iter().fold(leaf, |below, &open| self.g.add(Op::Combine(FoldKind::Sum, open, below)));
        Some((total, count))
    }

    /// What the innermost loop carries for an aggregate, which is new unless it has been asked for before.
    fn carried_total(&mut self, kind: Aggregate, views: &[Rc<View>], level: u8, may_skip: bool) -> Running {
        let line = |view: &Rc<View>| {
            let source = match view.source {
                Source::Variable(frame, slot) => (Some(frame), slot),
                Source::Input(capture) => (None, capture),
                _ => unreachable!("no other source is carried"),
            };
            (source, view.corner, view.is_transposed, self.g.as_int(view.size[0]))
        };
        let is_same = |other: &&Running| other.kind == kind && other.views.iter().map(line).eq(views.iter().map(line));
        let fold = self.nest.folds.len() - 1;
        if let Some(running) = self.nest.folds[fold].running.iter().find(is_same) {
            return running.clone();
        }
        let of = FoldKind::of(kind);
        let (start, zero) = (self.g.exactly(of.start()), self.g.exactly(0.0));
        let levels = (0..if of == FoldKind::Sum { 3 } else { 1 }).map(|_| self.g.carry(level, start)).collect();
        let running =
            Running { kind, views: views.to_vec(), levels, count: may_skip.then(|| self.g.carry(level, zero)) };
        self.nest.folds[fold].running.push(running.clone());
        running
    }

    /// The term at a counter. The loop may go on past the end of the cells, where no slice is ever present.
    fn term_of_turn(&mut self, kind: Aggregate, views: &[Rc<View>], counter: Id) -> Scalar {
        let (zero, mut is_inside) = (self.g.int(0), self.g.bool(true));
        let at = if self.g.as_int(views[0].size[0]) == Some(1) { [zero, counter] } else { [counter, zero] };
        for view in views {
            let size = match view.source {
                Source::Variable(frame, slot) => self.size_of(frame, slot),
                Source::Input(input) => [Axis::Row, Axis::Column].map(|it| self.g.add(Op::CapturedSize(input, it))),
                _ => unreachable!("no other source is carried"),
            };
            for (index, length) in self.in_source(view, at).into_iter().zip(size) {
                let is_within = self.is_inside(index, length);
                is_inside = self.g.and(is_inside, is_within);
            }
        }
        let (term, unknown) = self.under(is_inside, |this| this.conditionally(|this| this.term_at(kind, views, at)));
        let unknown = self.g.and(is_inside, unknown);
        self.doubt(unknown);
        term
    }

    /// The leaf and the count, with one more term.
    fn with_term(&mut self, running: &Running, term: Scalar) -> Total {
        let of = FoldKind::of(running.kind);
        let [neutral, zero, one] = [of.start(), 0.0, 1.0].map(|it| self.g.exactly(it));
        let number = self.g.float(term.number);
        let (number, counted) =
            (self.g.select(term.is_empty, neutral, number), self.g.select(term.is_empty, zero, one));
        if running.count.is_none() {
            self.doubt(term.is_empty);
        }
        let count = running.count.map(|count| self.g.add(Op::Combine(FoldKind::Sum, count, counted)));
        (self.g.add(Op::Combine(of, running.levels[0], number)), count)
    }

    /// Gives one of the innermost loop's running aggregates its next values.
    pub(super) fn advance(&mut self, running: &Running, counter: Id) {
        let term = self.term_of_turn(running.kind, &running.views, counter);
        let (mut node, count) = self.with_term(running, term);
        running.count.zip(count).inspect(|&(count, next)| self.g.set_next(count, next));
        let (passed, [none, zero]) = (self.g.offset(counter, 1), [self.g.int(0), self.g.exactly(0.0)]);
        for (pair, height) in running.levels.windows(2).zip(1..) {
            let last = self.g.int((FAN_OUT as i64).pow(height) - 1);
            let within = self.g.bits(BitOp::And, passed, last);
            let (is_whole, joined) =
                (self.g.equal(within, none), self.g.add(Op::Combine(FoldKind::Sum, pair[1], node)));
            let next = self.g.select(is_whole, zero, node);
            self.g.set_next(pair[0], next);
            node = self.g.select(is_whole, joined, pair[1]);
        }
        self.g.set_next(running.levels[running.levels.len() - 1], node);
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    /// How many loops the fast variant has, where a call has these variables and gives the maximum of the last.
    fn loops(variables: &str) -> usize {
        let text = format!(
            "f(m, n) {{ [m, 1] x := g(row(), n); return x; }}
             g(seed, n) {{ [n, 1] gain := rand(seed, row()), {variables}; return max(last); }}"
        );
        lines(after("folds", &text).split_once("  fast").unwrap().1, "loop for").len()
    }

    #[test]
    fn running_aggregates_of_running_aggregates_take_one_loop() {
        assert_eq!(loops("total := sum(gain[:[1]]), last := max(total[:[1]]) - #total"), 1);
        assert_eq!(loops("last := #gain > 0.5 ? avg(gain[:row()]) : sumproduct(gain[:[1]], gain[:[1]])"), 1);
    }

    #[test]
    fn a_slice_that_does_not_grow_with_the_loop_has_its_own() {
        assert!(loops("last := sum(gain[[0]:])") > 1);
    }
}
