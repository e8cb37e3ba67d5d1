//! Selections and the cells of views.

use std::rc::Rc;

use extend_runtime::abi::Sweep;

use super::{Lowering, Mode, Place, Scalar, Source, Value, View};
use crate::ir::{Axis, Bound, Expr, Order, Slice, Slices};
use crate::kernel::graph::{Id, LARGEST_INDEX, Op};
use crate::kernel::shapes;

/// What one slice selects.
#[derive(Clone, Copy)]
struct Selected {
    start: Id,
    length: Id,
    is_inside: Id,
    /// Whether the runtime is to stretch an input that has only one index here.
    repeats: bool,
}

/// The bounds of a slice, evaluated.
type Bounds = [Option<(Scalar, bool)>; 2];

impl<'p> Lowering<'p, '_> {
    /// A value as a range. What is no range is 1 by 1.
    pub(super) fn view(&mut self, value: Value) -> Rc<View> {
        let (source, size) = match value {
            Value::Range(view) => return view,
            Value::Scalar(_) | Value::Mixed(_) => (Source::Literal(vec![value], 1), [self.g.int(1); 2]),
            Value::Captured { capture, shape } => {
                let size = [Axis::Row, Axis::Column].map(|axis| {
                    let actual = self.g.add(Op::CapturedSize(capture, axis));
                    let Some(declared) = shape[axis as usize] else { return actual };
                    let declared = self.g.int(declared);
                    let is_as_declared = self.g.equal(actual, declared);
                    self.require(is_as_declared);
                    declared
                });
                (Source::Input(capture), size)
            }
        };
        Rc::new(self.whole(source, size))
    }

    pub(super) fn size(&mut self, value: Value) -> [Id; 2] {
        let (view, one) = (self.view(value), self.g.int(1));
        view.size.map(|length| self.g.select(view.is_empty, one, length))
    }

    pub(super) fn transposed(&mut self, value: Value) -> Value {
        if matches!(value, Value::Scalar(_) | Value::Mixed(_)) {
            return value;
        }
        let view = self.view(value);
        let [rows, columns] = view.size;
        Value::Range(Rc::new(View { size: [columns, rows], is_transposed: !view.is_transposed, ..View::clone(&view) }))
    }

    /// A range that turns out to have one cell is that cell's value, which the kernel cannot follow.
    pub(super) fn doubt_if_single(&mut self, size: [Id; 2]) {
        let is_single = self.is_single(size);
        self.doubt(is_single);
    }

    /// A view may also stand for a value that is no range: one side of a choice, or a capture that is transposed.
    pub(super) fn doubt_unless_range(&mut self, view: &View) {
        let is_single = self.is_single(view.size);
        let is_lone_value = self.g.and_not(is_single, view.is_empty);
        self.doubt(is_lone_value);
    }

    fn is_single(&mut self, size: [Id; 2]) -> Id {
        let one = self.g.int(1);
        let [one_row, one_column] = size.map(|length| self.g.equal(length, one));
        self.g.and(one_row, one_column)
    }

    /// `is_read_whole` says that every cell of the result will be read, so that one cell is as good as its value.
    pub(super) fn selection(
        &mut self,
        expr: &Expr,
        base: &'p Expr,
        slices: &'p Slices,
        place: Place,
        is_read_whole: bool,
    ) -> Value {
        let base = self.value(base, place);
        let view = self.view(base);
        let bounds: Vec<Bounds> = slices.as_slice().iter().map(|slice| self.bounds(slice, place)).collect();
        self.cursor.span = expr.span;
        let selected = match slices {
            Slices::Both(slices) => [0, 1].map(|axis| self.slice(&slices[axis], bounds[axis], &view, axis, place)),
            Slices::Along(slice) => self.along(slice, bounds[0], &view, place),
        };
        let is_inside = self.g.and(selected[0].is_inside, selected[1].is_inside);
        let is_present = self.g.and_not(is_inside, view.is_empty);
        let (start, size) = (selected.map(|slice| slice.start), selected.map(|slice| slice.length));
        if size.iter().all(|&length| self.g.as_int(length) == Some(1)) {
            return self
                .where_present(is_present, |this| this.cell_of(&view, start, selected.map(|slice| slice.repeats)));
        }
        let (corner, is_empty) = (self.in_source(&view, start), self.g.not(is_present));
        let slice = View { corner, size, is_empty, ..View::clone(&view) };
        if !is_read_whole {
            self.doubt_lone_cell(&slice);
        }
        Value::Range(Rc::new(slice))
    }

    /// In a recurrence, one cell that is left to the thunks takes all the later ones with it. So there a slice of one
    /// cell is looked at: if that is a Number, it acts as a range of one cell would.
    fn doubt_lone_cell(&mut self, slice: &View) {
        let (is_single, origin) = (self.is_single(slice.size), [self.g.int(0); 2]);
        if self.mode != Mode::Careful || matches!(self.g.schedule.sweep, Sweep::Free | Sweep::Graph) {
            return self.doubt(is_single);
        }
        let is_lone = self.g.and_not(is_single, slice.is_empty);
        if self.g.as_bool(is_lone) != Some(false) {
            let refusal = self.findings.refusal;
            let (_, is_other) = self.under(is_lone, |this| {
                let cell = this.conditionally(|this| this.cell_of(slice, origin, [false; 2]));
                this.plain(cell)
            });
            let is_other = self.g.and(is_lone, is_other);
            self.findings.refusal = refusal;
            self.doubt(is_other);
        }
    }

    fn bounds(&mut self, slice: &'p Slice, place: Place) -> Bounds {
        let mut bound =
            |bound: Option<&'p Bound>| bound.map(|bound| (self.index_operand(&bound.value, place), bound.is_relative));
        match slice {
            Slice::Corresponding => [None, None],
            Slice::Index(index) => [bound(Some(index)), None],
            Slice::Between(start, end) => [bound(start.as_ref()), bound(end.as_ref())],
        }
    }

    /// One slice, along a vector. If nothing shows which way that lies, it is taken to lie as the computing variable does.
    fn along(&mut self, slice: &Slice, bounds: Bounds, view: &View, place: Place) -> [Selected; 2] {
        let (zero, one) = (self.g.int(0), self.g.int(1));
        let [one_row, one_column] = view.size.map(|length| self.g.equal(length, one));
        let whole = Selected { start: zero, length: one, is_inside: self.g.bool(true), repeats: false };
        let is_positional = match (slice, bounds[0]) {
            (Slice::Index(_), Some((index, false))) => self.follows_position(index.number),
            _ => true,
        };
        let axis = match (self.g.as_bool(one_row), self.g.as_bool(one_column)) {
            (Some(true), _) => 1,
            (_, Some(true)) => 0,
            (Some(false), Some(false)) => return [Selected { is_inside: self.g.bool(false), ..whole }; 2],
            _ if is_positional => {
                let follows_columns = bounds[0].is_some_and(|(start, _)| self.mentions(start.number, Axis::Column));
                let is_in_row =
                    self.g.as_int(place.position[0]).is_some() && self.g.as_int(place.position[1]).is_none();
                self.seeming_axis(view).unwrap_or(usize::from(follows_columns || is_in_row))
            }
            _ => {
                // A look-up in a table needs no guess.
                let is_vector = self.g.or(one_row, one_column);
                self.require(is_vector);
                let length = self.g.select(one_row, view.size[1], view.size[0]);
                let index = self.slice(slice, bounds, &View { size: [length; 2], ..view.clone() }, 0, place);
                let [row, column] = [(zero, index.start), (index.start, zero)]
                    .map(|(across, down)| self.g.select(one_row, across, down));
                return [Selected { start: row, ..index }, Selected { start: column, ..index }];
            }
        };
        // A single value counts as a row, which matters only to a slice that depends on the cell's own position.
        let is_relative = matches!(slice, Slice::Corresponding) || bounds.iter().flatten().any(|bound| bound.1);
        let is_vector = match axis {
            0 if is_relative => self.g.and_not(one_column, one_row),
            0 => one_column,
            _ => one_row,
        };
        self.require(is_vector);
        let mut selected = [whole; 2];
        selected[axis] = self.slice(slice, bounds, view, axis, place);
        selected
    }

    /// The long axis of a view of a capture, if the program's text shows it.
    fn seeming_axis(&self, view: &View) -> Option<usize> {
        let (Source::Input(capture), subject) = (&view.source, &self.subject) else { return None };
        match shapes::of_capture(subject.program, subject.facts, subject.scope, self.imports.captures[*capture]) {
            [Some(1), Some(1)] => None,
            shape => shape
                .iter()
                .position(|&side| side == Some(1))
                .map(|short| (1 - short) ^ usize::from(view.is_transposed)),
        }
    }

    fn slice(&mut self, slice: &Slice, bounds: Bounds, view: &View, axis: usize, place: Place) -> Selected {
        let (own, length, zero, one) = (place.position[axis], view.size[axis], self.g.int(0), self.g.int(1));
        if let (Slice::Index(_), Some((bound, false))) = (slice, bounds[0])
            && let Some(start) = self.gathered_index(bound)
        {
            let is_inside = self.is_inside(start, length);
            return Selected {
                start,
                length: one,
                is_inside: self.g.and_not(is_inside, bound.is_empty),
                repeats: false,
            };
        }
        let mut is_valid = self.g.bool(true);
        let [start, end] = bounds.map(|bound| {
            let (bound, is_relative) = bound?;
            let (index, is_number) = self.index(bound, length);
            is_valid = self.g.and(is_valid, is_number);
            Some(if is_relative { self.g.plus(own, index) } else { self.counted_from_end(index, length) })
        });
        let (start, end) = match slice {
            Slice::Corresponding => return self.corresponding(view, axis, own),
            Slice::Index(_) => (start.unwrap_or(zero), None),
            Slice::Between(..) => (start.unwrap_or(zero), Some(end.unwrap_or(length))),
        };
        let mut is_inside = if start == zero && end.is_some() { is_valid } else { self.is_inside(start, length) };
        let count = end.map_or(one, |end| self.g.minus(end, start));
        if let Some(end) = end.filter(|&end| (start, end) != (zero, length)) {
            if self.g[end].span.1 > LARGEST_INDEX {
                // Integers are not rounded to 32 bits here, which matters only at the end of the longest range.
                let longest = self.g.int(LARGEST_INDEX);
                let is_longest = self.g.equal(length, longest);
                self.doubt(is_longest);
            }
            let last = self.g.offset(end, -1);
            let (ends_inside, has_cells) = (self.is_inside(last, length), self.g.order(Order::Greater, count, zero));
            let is_whole = self.g.and(ends_inside, has_cells);
            is_inside = self.g.and(is_inside, is_whole);
        }
        Selected { start, length: count, is_inside: self.g.and(is_inside, is_valid), repeats: false }
    }

    fn corresponding(&mut self, view: &View, axis: usize, own: Id) -> Selected {
        let (length, zero, one) = (view.size[axis], self.g.int(0), self.g.int(1));
        let is_single = self.g.equal(length, one);
        if self.g.as_bool(is_single) == Some(true) || own == zero {
            return Selected { start: zero, length: one, is_inside: self.g.bool(true), repeats: false };
        }
        let source_axis = [Axis::Row, Axis::Column][axis ^ usize::from(view.is_transposed)];
        let is_whole_side = |capture| self.g[length].op == Op::CapturedSize(capture, source_axis);
        let repeats = matches!(view.source, Source::Input(capture) if is_whole_side(capture));
        if repeats {
            let length = self.stretched(length);
            return Selected { start: own, length: one, is_inside: self.is_inside(own, length), repeats };
        }
        let is_inside = self.is_inside(own, length);
        let is_repeated = self.g.and_not(is_single, is_inside);
        self.doubt(is_repeated);
        Selected { start: own, length: one, is_inside, repeats }
    }

    /// Whether an index is inside a length. The fast kernel takes it that it is.
    pub(super) fn is_inside(&mut self, index: Id, length: Id) -> Id {
        let is_home = (0..2).any(|axis| (index, length) == (self.home[axis], self.extent[axis]));
        if is_home || self.nest.ceilings.get(&index) == Some(&length) || self.assume_for_position(index, length) {
            return self.g.bool(true);
        }
        let is_inside = self.g.within(index, length);
        if !self.mode.is_fast() || self.g.as_bool(is_inside).is_some() {
            return is_inside;
        }
        self.require(is_inside);
        self.g.bool(true)
    }

    pub(super) fn in_source(&mut self, view: &View, at: [Id; 2]) -> [Id; 2] {
        [0, 1].map(|axis| self.g.plus(view.corner[axis], at[axis ^ usize::from(view.is_transposed)]))
    }

    /// A cell that is inside a view.
    pub(super) fn cell_of(&mut self, view: &View, at: [Id; 2], repeats: [bool; 2]) -> Value {
        let at = self.in_source(view, at);
        match &view.source {
            &Source::Input(capture) => {
                self.load(capture, at, [0, 1].map(|axis| repeats[axis ^ usize::from(view.is_transposed)]))
            }
            &Source::Variable(frame, slot) => self.variable_cell(frame, slot, at),
            Source::Literal(cells, columns) => {
                let index = self.g.linear(0, &[(at[0], *columns as i64), (at[1], 1)]);
                self.pick(index, cells.len(), &|_, index| cells[index].clone())
            }
            Source::Choice(condition, yes, no) => self.choose(
                *condition,
                |this| this.cell_of(yes, at, [false; 2]),
                |this| this.cell_of(no, at, [false; 2]),
            ),
        }
    }

    /// One of a few values, by an index that is below `count`.
    pub(super) fn pick(&mut self, index: Id, count: usize, value: &dyn Fn(&mut Self, usize) -> Value) -> Value {
        if count == 1 {
            return value(self, 0);
        }
        let last = self.g.int(count as i64 - 1);
        let is_last = self.g.equal(index, last);
        self.choose(is_last, |this| value(this, count - 1), |this| this.pick(index, count - 1, value))
    }
}
