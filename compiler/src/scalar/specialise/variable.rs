//! Variables: their dimensions, which formula a cell has, and where cells are kept.
//!
//! | A variable that | Is kept |
//! |---|---|
//! | Is small, and read at constant indices | In registers, each cell a lazy value of its own |
//! | Is cheap, or whose cells are read once | Nowhere: a cell is computed where it is read |
//! | Is costly and read again and again | In a table, which is filled when it is first read |
//! | Reads itself | As `recurrence.rs` and `stream.rs` say |

use std::collections::HashMap;

use super::choices::Path;
use super::value::{ORIGIN, Source, Value, View};
use super::{Key, Place, ROOT, Specialiser};
use crate::ir::{Bound, Expr, ExprKind, Formula, Grid, Slice, Slices, SlotId, SlotKind};
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{FrameId, Label, Operand};
use crate::scalar::emit::{Emitter, Flow, Writer};

/// A cell of up to this weight is computed again rather than stored and loaded.
const CHEAP: i64 = 16;
/// A cell of the root frame that weighs more is left to its own kernel, which has vectors.
const LIGHT: i64 = 40;
/// How many places may each compute a costly tuple of the root frame.
const MOST_REPEATS: usize = 9;
/// A recurrence is unrolled only if neither side is longer than this, and a variable that calls a recursive function
/// only if it has no more cells.
const LONGEST_UNROLLED: i64 = 6;

/// The first index and the end of a left-hand slice, on each axis.
type Target = [[Operand; 2]; 2];

/// How the variables that have no storage have been read so far.
#[derive(Default)]
pub struct Readings {
    /// How many places in loops read each variable, by the indices that are constants.
    places: HashMap<(FrameId, SlotId, [Option<i64>; 2]), usize>,
    /// The first frame that belongs to the cell which is being weighed.
    first_of_cell: FrameId,
    is_off: bool,
}

impl Readings {
    pub fn outlives_cell(&self, frame: FrameId) -> bool {
        frame < self.first_of_cell
    }
}

impl<'p> Specialiser<'p, '_> {
    pub(super) fn grid(&self, frame: FrameId, slot: SlotId) -> &'p Grid {
        self.program.grid(self.frames[frame].scope, slot).expect("the variable has dimensions")
    }

    pub(super) fn path_of(&self, frame: FrameId, slot: SlotId) -> Path {
        self.frames[frame].path.then(slot)
    }

    pub(super) fn is_recurrence(&self, frame: FrameId, slot: SlotId) -> bool {
        self.survey.facts.names(self.frames[frame].scope).is_cyclic(slot)
    }

    /// Whether a variable leads to one of the calls by which its function divides and conquers.
    pub(super) fn leads_back(&self, frame: FrameId, slot: SlotId) -> bool {
        let scope = self.frames[frame].scope;
        self.survey.has_recursion_in_variables(scope) && self.survey.leading_back(scope)[slot]
    }

    /// Whether the kernel computes a variable, rather than the runtime.
    pub(super) fn is_computed_here(&self, frame: FrameId, slot: SlotId) -> bool {
        frame != ROOT
            || self.root.is_private(slot)
            || (self.root.may_fuse(slot) && !self.choices.is_stored(self.path_of(frame, slot)))
    }

    pub(super) fn variable(&mut self, frame: FrameId, slot: SlotId) -> Flow<Value> {
        let scope = self.frames[frame].scope;
        match &self.program.slots(scope)[slot].kind {
            _ if !self.is_computed_here(frame, slot) => self.outer_variable(scope, slot),
            SlotKind::Given => Ok(self.frames[frame].given[slot].clone().expect("the call gave it a value")),
            SlotKind::Single(value) => {
                self.findings.is_heavy |= frame == ROOT && self.survey.traits_of([value]).recurses;
                self.lazily(frame, Key::Single(slot), |this| this.value(value, Place::origin(frame)))
            }
            SlotKind::Grid(_) => self.named(frame, slot),
        }
    }

    /// Naming a variable that has one cell computes the cell.
    fn named(&mut self, frame: FrameId, slot: SlotId) -> Flow<Value> {
        let view = self.whole_variable(frame, slot)?;
        if view.constant_size() == Some([1, 1]) {
            return self.variable_cell(frame, slot, ORIGIN);
        }
        let is_within = self.is_being_swept(frame, slot);
        let is_costly =
            self.grid(frame, slot).formulas.iter().any(|formula| self.survey.facts.is_costly(&formula.value));
        // A recursion that divides is likely to come down to one cell, and cannot leave just that call to another variant.
        let is_dear = self.is_recurrence(frame, slot) || (is_costly && !self.choices.divides);
        self.lazily_all(frame, if is_within { Key::NamedWithin(slot) } else { Key::Named(slot) }, |this| {
            let size = this.whole_variable(frame, slot)?.size;
            let is_single = this.is_single(size);
            match () {
                () if is_within => this.forbid(is_single)?,
                () if is_dear && this.is_fast() => this.rule_out(is_single)?,
                () => this.when(is_single, |this| {
                    let cell = this.lone_cell(frame, slot)?;
                    this.forbid_range(&cell)
                })?,
            }
            Ok(Vec::new())
        })?;
        Ok(view.into())
    }

    /// A variable all of whose cells will be read, so that it is no matter whether it has only one.
    pub(super) fn whole_variable(&mut self, frame: FrameId, slot: SlotId) -> Flow<View> {
        if frame == ROOT {
            self.root.note_fused(slot);
        }
        let [rows, columns] = &self.grid(frame, slot).shape;
        Ok(View::whole(Source::Variable(frame, slot), [self.dimension(rows, frame)?, self.dimension(columns, frame)?]))
    }

    /// Sides that are written as one name, or for variables that are declared together, are known to be equal.
    fn dimension(&mut self, expr: &'p Expr, frame: FrameId) -> Flow<Operand> {
        let named = if let ExprKind::Local(slot) = expr.kind { Some(slot) } else { None };
        let evaluate = |this: &mut Self| {
            let length = this.finite_index(expr, frame)?;
            let is_fit = this.e.is_within(length, Bounds::LENGTH);
            this.require(is_fit).map(|()| Value::number(this.e.bounded(length, Bounds::LENGTH)))
        };
        let length = match (&expr.kind, named) {
            (ExprKind::Number(_), _) => evaluate(self),
            (_, Some(slot)) => self.lazily(frame, Key::NamedLength(slot), evaluate),
            _ => self.lazily(frame, Key::Length(expr.span), evaluate),
        };
        Ok(length?.operand())
    }

    /// The rows and columns of an expression's value, for which no cell from outside the kernel is needed.
    pub(super) fn size_of(&mut self, expr: &'p Expr, place: Place) -> Flow<[Operand; 2]> {
        let is_captured = matches!(expr.kind, ExprKind::Local(slot) if !self.is_computed_here(place.frame, slot));
        let value = self.unread(is_captured, |this| this.value(expr, place))?;
        self.size(&value)
    }

    /// A dimension, or a bound on the left of a formula. It is the language's "rounded" wherever that is in range.
    fn finite_index(&mut self, expr: &'p Expr, frame: FrameId) -> Flow<Operand> {
        let value = self.value(expr, Place::origin(frame))?;
        let number = self.plain(&value)?;
        let index = self.e.nearest(number);
        let fits = self.e.is_within(index, Bounds::I32);
        self.require(fits).map(|()| self.e.bounded(index, Bounds::I32))
    }

    /// Whether a view is best gone through by repeating the code for each cell.
    pub(super) fn may_unroll(&self, view: &View) -> bool {
        let Some(size) = view.constant_size().filter(|_| self.fits_tuple(view.size)) else { return false };
        let Source::Variable(frame, slot) = view.source else { return true };
        let formulas = self.grid(frame, slot).formulas.iter().map(|formula| &formula.value);
        match () {
            () if self.survey.traits_of(formulas).recurses => size[0] * size[1] <= LONGEST_UNROLLED,
            () if self.is_recurrence(frame, slot) => size[0].max(size[1]) <= LONGEST_UNROLLED,
            () => true,
        }
    }

    /// The loops that have begun since a frame did.
    pub(super) fn loops_within(&self, frame: FrameId) -> Vec<Label> {
        self.e.at.loops.iter().copied().filter(|label| !self.frames[frame].start.loops.contains(label)).collect()
    }

    /// Reads cells in a way that is too rare to bear on how they are kept.
    pub(super) fn unmeasured<R>(&mut self, read: impl FnOnce(&mut Self) -> R) -> R {
        let (was_off, weight) = (std::mem::replace(&mut self.readings.is_off, true), self.e.weight);
        let result = read(self);
        (self.readings.is_off, self.e.weight) = (was_off, weight);
        result
    }

    /// A cell that is inside a variable.
    pub(super) fn variable_cell(&mut self, frame: FrameId, slot: SlotId, at: [Operand; 2]) -> Flow<Value> {
        self.spend()?;
        if self.is_being_swept(frame, slot) {
            return self.own_cell(frame, slot, at);
        }
        if let Some((_, value)) = self.cells.get(&(frame, slot, at)).filter(|(scope, _)| self.e.is_visible(*scope)) {
            return Ok(value.clone());
        }
        let (whole, is_recurrence) = (self.whole_variable(frame, slot)?, self.is_recurrence(frame, slot));
        let is_stored = self.choices.is_stored(self.path_of(frame, slot));
        let value = match at {
            [Operand::Int(row), Operand::Int(column)] if self.may_unroll(&whole) || !(is_recurrence || is_stored) => {
                self.lazily(frame, Key::Cell(slot, [row, column]), |this| this.computed_cell(frame, slot, at))?
            }
            _ if is_recurrence => self.recurrence_cell(frame, slot, at)?,
            _ if is_stored && (frame != ROOT || self.root.is_private(slot)) => {
                let table = self.variable_table(frame, slot)?;
                self.cell(&table, at)?
            }
            _ if self.choices.is_streamed(self.path_of(frame, slot)) => self.recent_tuple(frame, slot, at)?,
            _ => self.weighed_cell(frame, slot, at)?,
        };
        self.remember(frame, slot, at, &value);
        Ok(value)
    }

    pub(super) fn remember(&mut self, frame: FrameId, slot: SlotId, at: [Operand; 2], value: &Value) {
        self.cells.insert((frame, slot, at), (self.e.at.scope, value.clone()));
    }

    /// Computes a cell where it is read, and has the variable stored if that would repeat much work.
    pub(super) fn weighed_cell(&mut self, frame: FrameId, slot: SlotId, at: [Operand; 2]) -> Flow<Value> {
        let (before, outer) = (self.e.weight, std::mem::replace(&mut self.readings.first_of_cell, self.frames.len()));
        let value = self.computed_cell(frame, slot, at);
        self.readings.first_of_cell = outer;
        let (weight, loops) = (self.e.weight - before, self.loops_within(frame));
        if loops.is_empty() || self.readings.is_off {
            return value;
        }
        let follows = |label: &Label| {
            at.iter().map(|&index| self.e.motion(index)).any(|it| it.label == Some(*label) && it.trend != 0)
        };
        let is_once_each = loops.iter().all(follows);
        let places = self.readings.places.entry((frame, slot, at.map(Operand::as_int))).or_default();
        *places += 1;
        let places = *places;
        let is_repeated = places > 1 || !is_once_each || self.is_written_out(frame, slot);
        let has_better_kernel = frame == ROOT && self.root.has_own_kernel(slot) && weight > LIGHT;
        // Only thunks could store the root frame's tuples, so those are rather computed a few times over.
        let is_in_passing = frame == ROOT && self.root.holds_tuples(slot) && is_once_each && places <= MOST_REPEATS;
        if is_repeated && weight > CHEAP && is_in_passing {
            self.choices.stream(self.path_of(frame, slot));
        } else if (is_repeated && weight > CHEAP) || has_better_kernel {
            self.choices.store(self.path_of(frame, slot));
        }
        value
    }

    /// Whether each cell of a variable has code of its own already, as for an aggregate of a small one.
    fn is_written_out(&self, frame: FrameId, slot: SlotId) -> bool {
        let [Some(rows), Some(columns)] = self.grid(frame, slot).constant_shape() else { return false };
        let has_code =
            |index: i64| self.lazies.contains_key(&(frame, Key::Cell(slot, [index / columns, index % columns])));
        (0..rows * columns).all(has_code)
    }

    fn variable_table(&mut self, frame: FrameId, slot: SlotId) -> Flow<View> {
        self.findings.is_heavy |= frame == ROOT;
        let table = self.lazily(frame, Key::Table(slot), |this| {
            let whole = this.whole_variable(frame, slot)?;
            let may_unroll = this.may_unroll(&whole);
            let cell = &mut |this: &mut Self, at| match may_unroll {
                true => this.variable_cell(frame, slot, at),
                false => this.computed_cell(frame, slot, at),
            };
            this.table(whole.size, may_unroll, None, cell).map(Value::from)
        })?;
        Ok(View::clone(&*self.view(&table)?))
    }

    /// What a view of a variable shows of the variable's table, if that is the way to have all of the view in memory.
    pub(super) fn stored_view(&mut self, view: &View) -> Flow<Option<View>> {
        let Source::Variable(frame, slot) = view.source else { return Ok(None) };
        if self.may_unroll(view) || self.is_being_swept(frame, slot) {
            return Ok(None);
        }
        let (path, whole) = (self.path_of(frame, slot), self.whole_variable(frame, slot)?);
        // A loop would copy the same cells at every turn.
        if view.size == whole.size && !self.loops_within(frame).is_empty() {
            self.choices.store(path);
            self.e.weight += Emitter::HEAVY;
        }
        let table = match self.is_recurrence(frame, slot) {
            true => self.recurrence_table(frame, slot)?,
            false if self.choices.is_stored(path) && (frame != ROOT || self.root.is_private(slot)) => {
                self.variable_table(frame, slot)?
            }
            false => return Ok(None),
        };
        self.seen_through(&table, view).map(Some)
    }

    /// A cell that is inside a variable, from its formula.
    pub(super) fn computed_cell(&mut self, frame: FrameId, slot: SlotId, at: [Operand; 2]) -> Flow<Value> {
        let (formulas, size) = (&self.grid(frame, slot).formulas, self.whole_variable(frame, slot)?.size);
        let bounds = self.lazily_all(frame, Key::Targets(slot), |this| {
            let size = this.whole_variable(frame, slot)?.size;
            let targets = formulas.iter().map(|it| this.target(it, size, frame)).collect::<Flow<Vec<Target>>>()?;
            this.forbid_overlaps(&targets)?;
            Ok(targets.into_iter().flatten().flatten().map(Value::number).collect())
        })?;
        let position = at;
        (0..2).for_each(|axis| self.e.assume_below(position[axis], size[axis]));
        let mut candidates = Vec::new();
        for (formula, bounds) in formulas.iter().zip(bounds.chunks(4)) {
            let mut is_in = Operand::TRUE;
            for (axis, bounds) in bounds.chunks(2).enumerate() {
                let (index, start, end) = (position[axis], bounds[0].operand(), bounds[1].operand());
                let is_before_end = if end == size[axis] { Operand::TRUE } else { self.e.less(index, end) };
                let is_early = self.e.less(index, start);
                let is_between = self.e.and_not(is_before_end, is_early);
                is_in = self.e.and(is_in, is_between);
            }
            candidates.extend((is_in != Operand::FALSE).then_some((formula, is_in)));
        }
        self.first_match(&candidates, Place { frame, position, is_cell: true })
    }

    fn first_match(&mut self, candidates: &[(&'p Formula, Operand)], place: Place) -> Flow<Value> {
        let [(formula, is_in), rest @ ..] = candidates else { return Ok(Value::EMPTY) };
        let compute = |this: &mut Self| {
            this.findings.origins.formulas.push(formula.span);
            this.value(&formula.value, place)
        };
        self.depth += 1;
        let value = self.spend().and_then(|()| match rest {
            [] => self.or_empty(*is_in, compute),
            _ => self.branch(*is_in, compute, |this| this.first_match(rest, place)),
        });
        self.depth -= 1;
        value
    }

    /// A cell with two formulas is an error only if it is needed, which thunks can tell.
    fn forbid_overlaps(&mut self, targets: &[Target]) -> Flow<()> {
        for (index, a) in targets.iter().enumerate() {
            for b in &targets[..index] {
                let pairs =
                    (0..2).flat_map(|axis| [a, b].map(|first| [a, b].map(|second| (first[axis][0], second[axis][1]))));
                let overlaps = pairs.flatten().fold(Operand::TRUE, |all, (start, end)| {
                    let is_before = if all == Operand::FALSE { all } else { self.e.less(start, end) };
                    self.e.and(all, is_before)
                });
                self.work += usize::from(overlaps != Operand::FALSE || index > 64);
                self.forbid(overlaps)?;
            }
            self.spend()?;
        }
        Ok(())
    }

    fn target(&mut self, formula: &'p Formula, size: [Operand; 2], frame: FrameId) -> Flow<Target> {
        let all = size.map(|length| [Operand::Int(0), length]);
        match &formula.target {
            None => Ok(all),
            Some(Slices::Both([rows, columns])) => {
                Ok([self.target_slice(rows, size[0], frame)?, self.target_slice(columns, size[1], frame)?])
            }
            Some(Slices::Along(slice)) => {
                let whole = View::whole(Source::Variable(frame, 0), size);
                let length = self.vector_length(&whole)?;
                let along = self.target_slice(slice, length, frame)?;
                // For a single cell, either axis gives the same.
                let is_row =
                    if size[1] == Operand::Int(1) { Operand::FALSE } else { self.e.same(size[0], Operand::Int(1)) };
                Ok([(all[0], along), (along, all[1])]
                    .map(|(across, down)| [0, 1].map(|end| self.e.select(is_row, across[end], down[end]))))
            }
        }
    }

    fn target_slice(&mut self, slice: &'p Slice, length: Operand, frame: FrameId) -> Flow<[Operand; 2]> {
        let mut bound = |bound: &'p Bound| {
            let index = self.finite_index(&bound.value, frame)?;
            let (is_negative, from_end) = (self.e.less(index, Operand::Int(0)), self.e.add(index, length));
            Ok(self.e.select(is_negative, from_end, index))
        };
        Ok(match slice {
            Slice::Corresponding => [Operand::Int(0), length],
            Slice::Index(index) => bound(index).map(|start: Operand| [start, start.plus(1)])?,
            Slice::Between(start, end) => {
                [start.as_ref().map_or(Ok(Operand::Int(0)), &mut bound)?, end.as_ref().map_or(Ok(length), &mut bound)?]
            }
        })
    }
}
