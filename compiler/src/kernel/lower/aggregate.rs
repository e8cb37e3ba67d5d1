//! Inner loops over a known number of cells: aggregates, and recurrences that belong to an inlined call.

use std::rc::Rc;

use extend_runtime::abi::Aggregate;

use super::state::{Aggregated, Key, OpenFold};
use super::{FrameId, Lowering, Place, Scalar, Source, Value, View};
use crate::ir::{BinaryOp, Callee, Expr, ExprKind, Intrinsic, Order, SlotId};
use crate::kernel::Anchored;
use crate::kernel::graph::{Arithmetic, FoldKind, Id, LONGEST_FOLD, Op, Varies};

/// An aggregate of up to this many cells is written out.
const LARGEST_UNROLLED: i64 = 25;
const LONGEST_SCAN_CARRY: i64 = 4;

/// A total, and how many Numbers it is of if a cell may be skipped.
pub type Total = (Id, Option<Id>);

impl<'p> Lowering<'p, '_> {
    pub(super) fn aggregate(&mut self, expr: &Expr, kind: Aggregate, arguments: &'p [Expr], place: Place) -> Value {
        let views: Vec<_> = arguments.iter().map(|argument| self.aggregated(argument, place)).collect();
        let views: Vec<_> = views.into_iter().map(|value| self.view(value)).collect();
        self.cursor.span = expr.span;
        let (size, is_absent) = (views[0].size, views[0].is_empty);
        if let [a, b] = &views[..] {
            // Two slices of no cells are both `empty`, and so are of one size.
            let [rows, columns] = [0, 1].map(|axis| self.g.differs(a.size[axis], b.size[axis]));
            let (mismatch, b_is_present) = (self.g.or(rows, columns), self.g.not(b.is_empty));
            let mismatch = self.g.or(mismatch, b.is_empty);
            let mismatch = self.g.select(is_absent, b_is_present, mismatch);
            self.doubt(mismatch);
        }
        let (fold, cells, is_present) = (FoldKind::of(kind), self.g.product(size[0], size[1]), self.g.not(is_absent));
        let (neutral, zero) = (self.g.exactly(fold.start()), self.g.exactly(0.0));
        let (total, count) = if let Some((total, count)) = self.running(kind, &views) {
            self.findings.origins.running.push(expr.span);
            (self.g.select(is_absent, neutral, total), count.map(|count| self.g.select(is_absent, zero, count)))
        } else if let Some(value) = self.summarised(expr.span, kind, &views) {
            return value;
        } else {
            let is_in_loop = place.frame != super::ROOT && self.nest.level() > self.calls.frames[place.frame].level;
            self.findings.origins.has_overlapping_slices |= is_in_loop && Anchored::of(&arguments[0]).is_some();
            self.down_columns(expr.span, kind, &views).unwrap_or_else(|| self.gone_through(kind, &views))
        };
        if let Source::Variable(frame, slot) = views[0].source {
            self.memo.aggregated.push(Aggregated { variable: (frame, slot), corner: views[0].corner, size, total });
        }
        let (has_none, nothing) = (count.map_or(is_absent, |count| self.g.equal(count, zero)), self.g.int(0));
        let count = count.unwrap_or_else(|| self.g.select(is_present, cells, nothing));
        match kind {
            Aggregate::Count => self.known(count),
            Aggregate::Min | Aggregate::Max => Value::Scalar(Scalar { number: total, is_empty: has_none }),
            Aggregate::Average => Value::Scalar(Scalar {
                number: self.g.arithmetic(Arithmetic::Divide, total, count),
                is_empty: has_none,
            }),
            _ => self.known(total),
        }
    }

    /// The total of some views, by a loop over all their cells or by writing that out.
    pub(super) fn gone_through(&mut self, kind: Aggregate, views: &[Rc<View>]) -> Total {
        let (fold, [rows, columns]) = (FoldKind::of(kind), views[0].size);
        let (neutral, zero, one) = (self.g.exactly(fold.start()), self.g.exactly(0.0), self.g.exactly(1.0));
        let (cells, is_present) = (self.g.product(rows, columns), self.g.not(views[0].is_empty));
        let mut is_ever_skipped = false;
        let mut terms = |this: &mut Self, index: Id, is_wanted: Id| {
            let term = this.term(kind, views, index);
            is_ever_skipped |= this.g.as_bool(term.is_empty) != Some(false);
            let (counts, number) = (this.g.and_not(is_wanted, term.is_empty), this.g.float(term.number));
            vec![(fold, this.g.select(counts, number, neutral)), (FoldKind::Sum, this.g.select(counts, one, zero))]
        };
        let totals = match self.g.as_int(cells).filter(|cells| (1..=LARGEST_UNROLLED).contains(cells)) {
            Some(cells) => self.unrolled(cells, is_present, [neutral, zero], &mut terms),
            None => self.fold(cells, is_present, &mut terms),
        };
        (totals[0], is_ever_skipped.then_some(totals[1]))
    }

    /// `match` in a vector that an aggregate has gone through, as in `match(x, min(x))`. Lanes cannot stop at the match,
    /// but looking at every cell once more at most doubles the work.
    pub(super) fn match_in_lanes(&mut self, vector: &Value, wanted: &Value) -> Option<Value> {
        let (view, one, zero) = (self.view(vector.clone()), self.g.int(1), self.g.int(0));
        let Source::Variable(frame, slot) = view.source else { return None };
        let long = (0..2).find(|&axis| view.size[1 - axis] == one)?;
        let is_alike = |it: &&Aggregated| (it.variable, it.size) == ((frame, slot), view.size);
        if !self.memo.aggregated.iter().any(|it| is_alike(&it)) || matches!(wanted, Value::Range(_)) {
            return None;
        }
        self.doubt(view.is_empty);
        if let &Value::Scalar(wanted) = wanted
            && self
                .memo
                .aggregated
                .iter()
                .filter(is_alike)
                .any(|it| (it.corner, it.total) == (view.corner, wanted.number))
            && let Some(place) = self.place_of_extreme(wanted)
        {
            return Some(place);
        }
        let (none, always) = (self.g.exactly(f64::INFINITY), self.g.bool(true));
        let first = self.fold(view.size[long], always, &mut |this, index, is_wanted| {
            let at = if long == 0 { [index, zero] } else { [zero, index] };
            let cell = this.conditionally(|this| this.cell_of(&view, at, [false; 2]));
            let is_equal = this.equal(cell, wanted.clone());
            let (counts, index) = (this.g.and(is_wanted, is_equal), this.g.float(index));
            vec![(FoldKind::Min, this.g.select(counts, index, none))]
        })[0];
        Some(Value::Scalar(Scalar { number: first, is_empty: self.g.equal(first, none) }))
    }

    /// The first turn at which the loop of a `min` or a `max` meets its result, which that same loop can note.
    fn place_of_extreme(&mut self, extreme: Scalar) -> Option<Value> {
        let (order, kind, level, count, term) = match self.g[extreme.number].op {
            _ if !self.has_lanes() => return None,
            Op::Fold { kind: kind @ FoldKind::Min, level, count, term } => (Order::Less, kind, level, count, term),
            Op::Fold { kind: kind @ FoldKind::Max, level, count, term } => (Order::Greater, kind, level, count, term),
            _ => return None,
        };
        let (start, none, counter) =
            (self.g.exactly(kind.start()), self.g.exactly(-1.0), self.g.add(Op::Counter(level)));
        let (best, place, turn) = (self.g.carry(level, start), self.g.carry(level, none), self.g.float(counter));
        let is_better = self.g.order(order, term, best);
        let [next_best, next_place] =
            [(term, best), (turn, place)].map(|(new, old)| self.g.select(is_better, new, old));
        self.g.set_next(best, next_best);
        self.g.set_next(place, next_place);
        let is_nan = self.g.is_nan(term);
        let [number, has_nan] = [(FoldKind::Last, next_place), (FoldKind::Any, is_nan)]
            .map(|(kind, term)| self.g.add(Op::Fold { kind, level, count, term }));
        // No turn is better than the start if all the cells are skipped or infinite.
        let is_found = self.g.order(Order::Greater, number, none);
        let is_sure = self.g.or(is_found, has_nan);
        self.require(is_sure);
        self.doubt(extreme.is_empty);
        Some(Value::Scalar(Scalar { number, is_empty: has_nan }))
    }

    pub(super) fn aggregated(&mut self, argument: &'p Expr, place: Place) -> Value {
        match &argument.kind {
            ExprKind::Select(base, slices) if !(place.frame == super::ROOT && self.is_worth_capturing(argument)) => {
                self.nested(argument, |this| this.selection(argument, base, slices, place, true))
            }
            ExprKind::Call(Callee::Intrinsic(Intrinsic::Transpose), inner) => {
                let value = self.aggregated(&inner[0], place);
                self.transposed(value)
            }
            &ExprKind::Local(slot)
                if self
                    .subject
                    .program
                    .grid(self.calls.frames[place.frame].scope, slot)
                    .is_some_and(|grid| grid.constant_shape().contains(&None)) =>
            {
                self.whole_variable(place.frame, slot)
            }
            _ => self.value(argument, place),
        }
    }

    /// The term for the cell at a row-major index.
    fn term(&mut self, kind: Aggregate, views: &[Rc<View>], index: Id) -> Scalar {
        let ([rows, columns], zero, one) = (views[0].size, self.g.int(0), self.g.int(1));
        let at = if rows == one {
            [zero, index]
        } else {
            let width = self.g.greatest(columns, one);
            let row = self.g.quotient(index, width);
            let passed = self.g.product(row, width);
            let column = self.g.minus(index, passed);
            if self.g.as_int(row).is_some() || width == one {
                [row, column]
            } else {
                [self.bounded(row, rows), self.bounded(column, columns)]
            }
        };
        self.term_at(kind, views, at)
    }

    pub(super) fn term_at(&mut self, kind: Aggregate, views: &[Rc<View>], at: [Id; 2]) -> Scalar {
        let cells: Vec<Value> = views.iter().map(|view| self.cell_of(view, at, [false; 2])).collect();
        let cells: Vec<Scalar> = cells.into_iter().map(|cell| self.skipping_text(cell)).collect();
        let (a, b) = (cells[0], cells[cells.len() - 1]);
        match kind {
            Aggregate::SumOfSquares | Aggregate::SumOfProducts => self.binary(BinaryOp::Multiply, a, b),
            Aggregate::SumOfSquaredDifferences => {
                let difference = self.binary(BinaryOp::Subtract, a, b);
                self.binary(BinaryOp::Multiply, difference, difference)
            }
            _ => a,
        }
    }

    /// An index that is known to be below `ceiling`, as an atom of its own.
    fn bounded(&mut self, index: Id, ceiling: Id) -> Id {
        let (zero, is_inside) = (self.g.int(0), self.g.add(Op::Within(index, ceiling)));
        let atom = self.g.add(Op::Select(is_inside, index, zero));
        self.nest.ceilings.insert(atom, ceiling);
        atom
    }

    fn unrolled(&mut self, cells: i64, is_present: Id, start: [Id; 2], terms: &mut Terms<Self>) -> Vec<Id> {
        let (totals, unknown) = self.under(is_present, |this| {
            let mut totals = start.to_vec();
            for index in 0..cells {
                let index = this.g.int(index);
                for (total, (kind, term)) in totals.iter_mut().zip(terms(this, index, is_present)) {
                    *total = this.g.add(Op::Combine(kind, *total, term));
                }
            }
            totals
        });
        let unknown = self.g.and(is_present, unknown);
        self.doubt(unknown);
        totals
    }

    /// Folds what `terms` gives for each index below `length`, where `is_present` holds.
    fn fold(&mut self, length: Id, is_present: Id, terms: &mut Terms<Self>) -> Vec<Id> {
        let (level, zero, longest) = (self.nest.level(), self.g.int(0), self.g.int(LONGEST_FOLD + 1));
        if level == Varies::DEEPEST {
            self.effort.spend_all();
            return vec![self.g.exactly(0.0); 2];
        }
        let is_short = self.g.within(length, longest);
        let is_too_long = self.g.and_not(is_present, is_short);
        self.doubt(is_too_long);
        let runs = self.g.and(is_present, is_short);
        let own_count = self.g.select(runs, length, zero);
        self.guard.uses += usize::from(self.g.as_bool(self.guard.active) != Some(true));
        let needed = self.g.select(self.guard.active, own_count, zero);
        let count = if self.g[needed].stride == Some(0) { needed } else { self.g.add(Op::LaneMax(needed)) };
        let counter = self.g.add(Op::Counter(level));
        let is_wanted = if self.g[own_count].stride == Some(0) {
            self.g.bool(true)
        } else {
            self.g.order(Order::Less, counter, own_count)
        };

        let (ceilings, none) = (self.nest.ceilings.clone(), self.g.exactly(-1.0));
        let missing = std::mem::replace(&mut self.guard.missing, none);
        self.nest.ceilings.insert(counter, length);
        self.nest.folds.push(OpenFold { level, carried: Vec::new(), running: Vec::new() });
        let (terms, unknown) = self.in_loop(is_wanted, |this| {
            let terms = terms(this, counter, is_wanted);
            this.close_carried(counter);
            terms
        });
        self.nest.folds.pop();
        // The next loop at this level has the same counter, but another ceiling and its own carried values.
        let is_counted = |index: &Id| self.g[*index].varies.has(Varies::level(level));
        self.memo.remembered.retain(|key, _| !matches!(key, Key::Cell(_, _, at) if at.iter().any(is_counted)));
        self.nest.ceilings = ceilings;
        let term = std::mem::replace(&mut self.guard.missing, missing);
        if term != none {
            let missing = self.g.add(Op::Fold { kind: FoldKind::Max, level, count, term });
            self.note_missing(missing);
        }

        let mut within = self.g.bool(false);
        for doubt in self.g.alternatives(unknown) {
            if self.g[doubt].varies.has(Varies::level(level)) {
                within = self.g.or(within, doubt);
            } else {
                let doubt = self.g.and(is_present, doubt);
                self.doubt(doubt);
            }
        }
        if self.g.as_bool(within).is_none() {
            let mut term = self.g.and(within, is_wanted);
            if !self.has_lanes() && terms.iter().any(|&(_, term)| self.g[term].varies.has(Varies::LANE)) {
                // This keeps the test in the loop of the terms, which is run for each cell.
                let each_cell = self.g.add(Op::Wanted);
                term = self.g.and(term, each_cell);
            }
            let any = self.g.add(Op::Fold { kind: FoldKind::Any, level, count, term });
            self.doubt(any);
        }
        terms.into_iter().map(|(kind, term)| self.g.add(Op::Fold { kind, level, count, term })).collect()
    }

    /// A cell of a recurrence in an inlined call. It is computed by a loop from the start of the variable, which
    /// carries the last few cells: the loop of an aggregate that reads it in order, or else one of its own.
    pub(super) fn scanned_cell(&mut self, frame: FrameId, slot: SlotId, at: [Id; 2]) -> Value {
        const REASON: &str = "a function that it calls has a recurrence that is not read in order";
        let Some(long) = (0..2).find(|&axis| self.g.as_int(at[1 - axis]).is_some()) else {
            return self.refuse(self.cursor.span, REASON);
        };
        let with_index = |index: Id| [0, 1].map(|axis| if axis == long { index } else { at[axis] });
        if let Some(&OpenFold { level, .. }) =
            self.nest.folds.last().filter(|_| self.g[at[long]].varies.has(Varies::level(self.nest.level().max(1) - 1)))
        {
            let counter = self.g.add(Op::Counter(level));
            let distance = self.g.minus(counter, at[long]);
            self.guard.uses += 1;
            return match self.g.as_int(distance) {
                Some(0) => self.computed_cell(frame, slot, at),
                Some(distance @ 1..=LONGEST_SCAN_CARRY) => {
                    let number = self.carried_cell(Key::Cell(frame, slot, with_index(counter)), distance);
                    self.known(number)
                }
                _ => self.refuse(self.cursor.span, REASON),
            };
        }
        let is_scanning = self
            .memo
            .in_progress
            .iter()
            .any(|key| matches!(*key, Key::Cell(other, variable, _) if (other, variable) == (frame, slot)));
        // A loop of its own at each turn of another would take quadratic time.
        if is_scanning || !self.g[at[long]].varies.is_within(Varies::outside(0)) {
            return self.refuse(self.cursor.span, REASON);
        }
        let (length, always) = (self.g.offset(at[long], 1), self.g.bool(true));
        let last = self.fold(length, always, &mut |this, counter, is_wanted| {
            let zero = this.g.exactly(0.0);
            let (number, kept) =
                (this.scan_step(frame, slot, with_index(counter)), this.g.carry(this.nest.level() - 1, zero));
            let next = this.g.select(is_wanted, number, kept);
            this.g.set_next(kept, next);
            vec![(FoldKind::Last, next)]
        });
        self.known(last[0])
    }

    fn carried_cell(&mut self, key: Key, distance: i64) -> Id {
        let fold = self.nest.folds.len() - 1;
        let found = self.nest.folds[fold].carried.iter().find(|carried| (carried.0, carried.1) == (key, distance));
        found.map(|carried| carried.2).unwrap_or_else(|| {
            let zero = self.g.exactly(0.0);
            let carried = self.g.carry(self.nest.folds[fold].level, zero);
            self.nest.folds[fold].carried.push((key, distance, carried));
            carried
        })
    }

    fn scan_step(&mut self, frame: FrameId, slot: SlotId, at: [Id; 2]) -> Id {
        let cell = self.computed_cell(frame, slot, at);
        let cell = self.scalar(cell);
        self.doubt(cell.is_empty);
        self.g.float(cell.number)
    }

    /// Gives all that the innermost loop carries its next values, which may carry others.
    fn close_carried(&mut self, counter: Id) {
        let (fold, mut cells) = (self.nest.folds.len() - 1, 0);
        for index in 0.. {
            cells = self.close_scans(counter, cells);
            let Some(running) = self.nest.folds[fold].running.get(index).cloned() else { break };
            self.advance(&running, counter);
        }
    }

    /// Does so for its cells of recurrences, from the `next` on. Returns how many there are.
    fn close_scans(&mut self, counter: Id, mut next: usize) -> usize {
        let fold = self.nest.folds.len() - 1;
        while let Some(&(key @ Key::Cell(frame, slot, at), distance, carried)) = self.nest.folds[fold].carried.get(next)
        {
            let value = if distance > 1 {
                self.carried_cell(key, distance - 1)
            } else {
                // The loop may go on past the end of this variable, whose cells there are never read.
                let length = self.size_of(frame, slot)[usize::from(at[1] == counter)];
                let is_inside = if self.nest.ceilings.get(&counter) == Some(&length) {
                    self.g.bool(true)
                } else {
                    self.g.within(counter, length)
                };
                let (value, unknown) = self.under(is_inside, |this| this.scan_step(frame, slot, at));
                let unknown = self.g.and(is_inside, unknown);
                self.doubt(unknown);
                value
            };
            self.g.set_next(carried, value);
            next += 1;
        }
        next
    }
}

/// For an index, and whether it counts in each lane, what to fold and how.
type Terms<'f, L> = dyn FnMut(&mut L, Id, Id) -> Vec<(FoldKind, Id)> + 'f;
