//! Variables: their dimensions, which formula a cell has, and whether to compute a cell here or read it.

use std::collections::HashSet;
use std::rc::Rc;

use super::scalar::LARGEST_LITERAL;
use super::{FrameId, Key, Lowering, Place, ROOT, Source, Value};
use crate::facts::Scope;
use crate::ir::{Axis, Bound, Expr, ExprKind, Formula, Grid, Order, Slice, Slices, SlotId, SlotKind};
use crate::kernel::draft::Fuse;
use crate::kernel::graph::{Id, LARGEST_INDEX, Op};
use crate::kernel::shapes;

const MOST_FORMULAS: usize = 32;

/// The first index and the end of a left-hand slice; `None` for all.
type Target = [Option<(Id, Id)>; 2];

impl<'p> Lowering<'p, '_> {
    fn grid(&self, frame: FrameId, slot: SlotId) -> &'p Grid {
        self.subject.program.grid(self.calls.frames[frame].scope, slot).expect("the variable has dimensions")
    }

    pub(super) fn variable(&mut self, frame: FrameId, slot: SlotId) -> Value {
        let scope = self.calls.frames[frame].scope;
        match &self.subject.program.slots(scope)[slot].kind {
            SlotKind::Grid(_) => {
                let size = self.size_of(frame, slot);
                if size.iter().all(|&length| self.g.as_int(length) == Some(1)) {
                    let origin = self.origin(frame).position;
                    return self.variable_cell(frame, slot, origin);
                }
                self.doubt_if_single(size);
                self.whole_variable(frame, slot)
            }
            SlotKind::Single(value) if frame != ROOT || is_better_known(value) => {
                let origin = self.origin(frame);
                self.once(Key::Variable(frame, slot), |this| this.value(value, origin))
            }
            SlotKind::Given if frame != ROOT => {
                self.calls.frames[frame].given[slot].clone().expect("the call gave it a value")
            }
            _ => self.dimension_name(scope, slot).unwrap_or_else(|| self.capture_slot(scope, slot)),
        }
    }

    /// A variable all of whose cells will be read, so that one cell is as good as its value.
    pub(super) fn whole_variable(&mut self, frame: FrameId, slot: SlotId) -> Value {
        let size = self.size_of(frame, slot);
        Value::Range(Rc::new(self.whole(Source::Variable(frame, slot), size)))
    }

    /// A name that the root frame's call bound to a size, which is known to be an integer.
    fn dimension_name(&mut self, scope: Scope, slot: SlotId) -> Option<Value> {
        let Scope::Function(function) = scope else { return None };
        let (parameter, axis) = shapes::binding(self.subject.program, function, slot)?;
        let argument = self.capture_slot(scope, parameter);
        let length = self.size(argument)[axis];
        Some(self.known(length))
    }

    pub(super) fn size_of(&mut self, frame: FrameId, slot: SlotId) -> [Id; 2] {
        let (shape, origin) = (&self.grid(frame, slot).shape, self.origin(frame));
        let declared = self.once(Key::Variable(frame, slot), |this| {
            let size = shape.each_ref().map(|length| {
                let (length, one) = (this.finite_index(length, origin), this.g.int(1));
                let is_positive = this.g.order(Order::GreaterOrEqual, length, one);
                this.require(is_positive);
                length
            });
            Value::Range(Rc::new(this.whole(Source::Variable(frame, slot), size)))
        });
        self.view(declared).size
    }

    fn finite_index(&mut self, expr: &'p Expr, place: Place) -> Id {
        let value = self.index_operand(expr, place);
        let is_finite = self.g.is_finite(value.number);
        self.require(is_finite);
        self.doubt(value.is_empty);
        // A size plus a little is kept as a sum, so that it can be compared with others.
        let number = self.g.numeric(value.number);
        if self.g[number].span.0 >= -LARGEST_INDEX && self.g[number].span.1 <= 2 * LARGEST_INDEX {
            let largest = self.g.int(LARGEST_INDEX);
            let fits = self.g.order(Order::LessOrEqual, number, largest);
            self.require(fits);
            return number;
        }
        self.g.rounded(number)
    }

    /// A cell that is inside a variable.
    pub(super) fn variable_cell(&mut self, frame: FrameId, slot: SlotId, at: [Id; 2]) -> Value {
        let domain = self.subject.domain;
        if frame != ROOT {
            let is_constant = at.iter().all(|&index| self.g.as_int(index).is_some());
            let is_recurrence = self.subject.facts.names(self.calls.frames[frame].scope).is_cyclic(slot);
            return if is_recurrence && !is_constant {
                self.scanned_cell(frame, slot, at)
            } else {
                self.computed_cell(frame, slot, at)
            };
        }
        if let Some(member) = domain.member(slot) {
            let Some(long) = domain.only_axis() else {
                // Of a plane's copies, the one in line with this cell is soonest ready, but a loop's lanes can share one.
                let is_swept = at.iter().any(|&index| self.g[index].varies.deepest_level().is_some());
                let copy =
                    [0, 1].map(|axis| if member.repeats[axis] && !is_swept { self.home[axis] } else { at[axis] });
                return if copy == self.home {
                    let at = self.in_plane(member, 0);
                    self.computed_cell(ROOT, slot, at)
                } else {
                    self.recall(member.first_plane, copy)
                };
            };
            return self.pick(at[1 - long], member.planes, &|this, plane| {
                let is_home = at[long] == this.home[long];
                let mut at = at;
                at[1 - long] = this.g.int(if is_home { plane as i64 } else { 0 });
                if is_home { this.computed_cell(ROOT, slot, at) } else { this.recall(member.first_plane + plane, at) }
            });
        }
        if self.subject.group.all.contains(&slot) {
            return self.fused_cell(slot, at);
        }
        if self.is_worth_fusing(slot, at) {
            let before = (self.findings.clone(), self.imports.fused.len());
            let remembered: HashSet<Key> = self.memo.remembered.keys().copied().collect();
            let (value, unknown) = self.apart(|this| this.fused_cell(slot, at));
            if self.g.as_bool(unknown) != Some(true) {
                self.doubt(unknown);
                return value;
            }
            // What was evaluated meanwhile counts on findings that are now dropped.
            self.memo.remembered.retain(|key, _| remembered.contains(key));
            self.findings = before.0;
            self.imports.fused.truncate(before.1);
        }
        match self.capture_slot(self.subject.scope, slot) {
            Value::Captured { capture, .. } if self.grid(ROOT, slot).constant_shape() != [Some(1); 2] => {
                self.load(capture, at, [false; 2])
            }
            lone => lone,
        }
    }

    fn fused_cell(&mut self, slot: SlotId, at: [Id; 2]) -> Value {
        if !self.imports.fused.contains(&slot) {
            self.imports.fused.push(slot);
        }
        self.computed_cell(ROOT, slot, at)
    }

    /// Whether the condition that the fusion pass has set for a variable holds for this read of it.
    fn is_worth_fusing(&self, slot: SlotId, at: [Id; 2]) -> bool {
        let is_home = |axis: usize| !self.subject.domain.is_long[axis] || at[axis] == self.home[axis];
        let is_counted = at.iter().any(|index| self.nest.ceilings.contains_key(index));
        let is_read_once = is_home(0) && is_home(1) && self.nest.folds.len() <= usize::from(is_counted);
        match self.fusion.0.get(&slot).filter(|_| self.effort.has_room_to_fuse()) {
            Some(Fuse::Always) => true,
            Some(Fuse::IfReadOnce) => is_read_once,
            Some(Fuse::IfReadOnceInLanes) => is_read_once && self.has_lanes(),
            None => false,
        }
    }

    /// A cell that is inside a variable, from its formula.
    pub(super) fn computed_cell(&mut self, frame: FrameId, slot: SlotId, at: [Id; 2]) -> Value {
        let (formulas, place) = (&self.grid(frame, slot).formulas, Place { frame, position: at });
        if formulas.len() > MOST_FORMULAS {
            return self.refuse(formulas[MOST_FORMULAS].span, "the variable has too many formulas");
        }
        self.once(Key::Cell(frame, slot, at), |this| {
            let size = this.size_of(frame, slot);
            let targets: Vec<Target> = formulas.iter().map(|formula| this.target(formula, size, frame)).collect();
            let mut matches: Vec<Id> = targets.iter().map(|target| this.is_in_target(target, at)).collect();
            if this.mode.is_fast() {
                this.assume_main_formula(&targets, size, at, &mut matches);
            }
            let mut any = this.g.bool(false);
            for &matches in &matches {
                let overlaps = this.g.and(any, matches);
                this.doubt(overlaps);
                any = this.g.or(any, matches);
            }
            this.first_match(formulas, &matches, place)
        })
    }

    fn first_match(&mut self, formulas: &'p [Formula], matches: &[Id], place: Place) -> Value {
        let Some((formula, rest)) = formulas.split_first() else { return self.empty() };
        self.choose(
            matches[0],
            |this| this.formula(formula, place),
            |this| this.first_match(rest, &matches[1..], place),
        )
    }

    fn formula(&mut self, formula: &'p Formula, place: Place) -> Value {
        self.findings.origins.formulas.push(formula.span);
        let value = self.value(&formula.value, place);
        if matches!(value, Value::Range(_)) {
            self.cursor.span = formula.value.span;
        }
        value
    }

    fn target(&mut self, formula: &'p Formula, size: [Id; 2], frame: FrameId) -> Target {
        match &formula.target {
            None => [None; 2],
            Some(Slices::Both(slices)) => [0, 1].map(|axis| self.target_slice(&slices[axis], size[axis], frame)),
            Some(Slices::Along(slice)) => {
                let one = self.g.int(1);
                let axis = if size[0] == one { Axis::Column } else { Axis::Row } as usize;
                let is_vector = self.g.equal(size[1 - axis], one);
                self.require(is_vector);
                let mut target = [None; 2];
                target[axis] = self.target_slice(slice, size[axis], frame);
                target
            }
        }
    }

    fn target_slice(&mut self, slice: &'p Slice, length: Id, frame: FrameId) -> Option<(Id, Id)> {
        let origin = self.origin(frame);
        let bound = |this: &mut Self, bound: &'p Bound| {
            let (index, zero) = (this.finite_index(&bound.value, origin), origin.position[0]);
            let (is_negative, from_end) = (this.g.order(Order::Less, index, zero), this.g.plus(index, length));
            this.g.select(is_negative, from_end, index)
        };
        match slice {
            Slice::Corresponding | Slice::Between(None, None) => None,
            Slice::Index(index) => Some(bound(self, index)).map(|start| (start, self.g.offset(start, 1))),
            Slice::Between(start, end) => {
                let start = start.as_ref().map_or(origin.position[0], |start| bound(self, start));
                Some((start, end.as_ref().map_or(length, |end| bound(self, end))))
            }
        }
    }

    fn is_in_target(&mut self, target: &Target, at: [Id; 2]) -> Id {
        let mut is_in = self.g.bool(true);
        for (index, (start, end)) in at.into_iter().zip(target).filter_map(|(index, slice)| Some((index, (*slice)?))) {
            let (has_begun, goes_on) =
                (self.g.order(Order::GreaterOrEqual, index, start), self.g.order(Order::Less, index, end));
            let is_between = self.g.and(has_begun, goes_on);
            is_in = self.g.and(is_in, is_between);
        }
        is_in
    }

    /// Narrows the interior to the formula that seems to have the most cells.
    fn assume_main_formula(&mut self, targets: &[Target], size: [Id; 2], at: [Id; 2], matches: &mut [Id]) {
        let open: Vec<usize> =
            (0..targets.len()).filter(|&index| self.g.as_bool(matches[index]) != Some(false)).collect();
        let area = |this: &mut Self, target: &Target| -> i128 {
            let length = |axis: usize, this: &mut Self| {
                let (start, end) = target[axis].unwrap_or((this.g.int(0), size[axis]));
                this.g.difference(end, start).map_or(LARGEST_INDEX, |(_, most)| most)
            };
            i128::from(length(0, this).min(1 << 20)) * i128::from(length(1, this).min(1 << 20))
        };
        let Some(main) = open.iter().copied().max_by_key(|&index| area(self, &targets[index])) else { return };
        let moves = at.map(|index| self.g.as_int(index).is_none());
        let is_positional = |this: &mut Self, index: Id| {
            this.follows_position(index) && this.reach(index).is_some_and(|reach| reach.per_position.contains(&0))
        };
        let are_fixed = open
            .iter()
            .flat_map(|&index| targets[index])
            .flatten()
            .all(|(start, end)| self.g.is_fixed(start) && self.g.is_fixed(end));
        if !are_fixed || !(0..2).all(|axis| !moves[axis] || is_positional(self, at[axis])) {
            return;
        }
        for axis in 0..2 {
            if let Some((start, end)) = targets[main][axis] {
                let (index, length) = (self.g.minus(at[axis], start), self.g.minus(end, start));
                self.assume(index, length);
            }
        }
        for other in open {
            if other != main {
                let [rows, columns] = [0, 1].map(|axis| self.are_apart(targets[main][axis], targets[other][axis]));
                let are_apart = self.g.or(rows, columns);
                self.findings.requirements.push(are_apart);
            }
            matches[other] = self.g.add(Op::Bool(other == main));
        }
    }

    fn are_apart(&mut self, a: Option<(Id, Id)>, b: Option<(Id, Id)>) -> Id {
        let everything = (self.g.int(0), self.g.int(LARGEST_INDEX));
        let (a, b) = (a.unwrap_or(everything), b.unwrap_or(everything));
        let (start, end) = (self.g.greatest(a.0, b.0), self.g.least(a.1, b.1));
        self.g.order(Order::LessOrEqual, end, start)
    }
}

/// Whether a value is better evaluated in the kernel than captured. A constant may be a dimension or an offset, and
/// tuples in a tuple cannot be read from memory.
fn is_better_known(value: &Expr) -> bool {
    let ExprKind::Literal(rows) = &value.kind else { return matches!(value.kind, ExprKind::Number(_)) };
    let cells = || rows.iter().flatten();
    cells().count() <= LARGEST_LITERAL && cells().any(|cell| matches!(cell.kind, ExprKind::Literal(_)))
}
