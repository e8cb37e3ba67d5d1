//! Selections, and the cells of views.

use super::value::{ORIGIN, Source, Value, View};
use super::{Place, Specialiser};
use crate::ir::{Expr, Slice, Slices};
use crate::scalar::bounds::Bounds;
use crate::scalar::code::Operand;
use crate::scalar::emit::Flow;

/// A tuple of up to this many cells is indexed by comparisons, and a larger one through memory.
const LARGEST_SEARCHED: usize = 4;

/// The bounds of a slice, each as an integer and whether it is relative.
#[derive(Clone, Copy)]
struct Evaluated<'p> {
    slice: &'p Slice,
    bounds: [Option<(Operand, bool)>; 2],
}

/// What one slice selects.
#[derive(Clone, Copy)]
struct Selected {
    start: Operand,
    length: Operand,
    is_inside: Operand,
}

const ONLY: Selected = Selected { start: Operand::Int(0), length: Operand::Int(1), is_inside: Operand::TRUE };

impl<'p> Specialiser<'p, '_> {
    pub(super) fn selection(&mut self, base: &'p Expr, slices: &'p Slices, place: Place) -> Flow<Value> {
        let (base, mut are_numbers) = (self.value(base, place)?, Operand::TRUE);
        let mut evaluated = Vec::new();
        for slice in slices.as_slice() {
            let written = match slice {
                Slice::Corresponding => [None, None],
                Slice::Index(index) => [Some(index), None],
                Slice::Between(start, end) => [start.as_ref(), end.as_ref()],
            };
            let mut bounds = [None; 2];
            for (bound, written) in bounds.iter_mut().zip(written).filter_map(|(it, written)| Some((it, written?))) {
                let value = self.operand(&written.value, place)?;
                are_numbers = self.e.and_not(are_numbers, value.is_empty);
                *bound = Some((self.e.nearest(value.number), written.is_relative));
            }
            evaluated.push(Evaluated { slice, bounds });
        }
        let is_corresponding = evaluated.iter().all(|it| matches!(it.slice, Slice::Corresponding));
        if is_corresponding && matches!(base, Value::Scalar(_)) {
            return Ok(base);
        }
        let view = self.view(&base)?;
        self.if_present(&view, Value::EMPTY, |this, view| {
            let (view, selected) = match evaluated[..] {
                [along] => this.along(view, along, place)?,
                _ => (
                    view.clone(),
                    [0, 1].map(|axis| this.slice(view, evaluated[axis], view.size[axis], place.position[axis])),
                ),
            };
            let is_inside = selected.iter().fold(are_numbers, |all, slice| this.e.and(all, slice.is_inside));
            this.or_empty(is_inside, |this| {
                let start = selected.map(|slice| slice.start);
                let size = selected.map(|slice| this.e.bounded(slice.length, Bounds::LENGTH));
                if size == [Operand::Int(1); 2] {
                    return this.cell(&view, start);
                }
                let part = this.part(&view, start, size)?;
                this.value_of_view(part)
            })
        })
    }

    /// One slice, along a vector. A single cell counts as a row. Returns the view to select from.
    fn along(&mut self, view: &View, slice: Evaluated, place: Place) -> Flow<(View, [Selected; 2])> {
        let [one_row, one_column] = view.size.map(|length| self.e.same(length, Operand::Int(1)));
        let [row, column] = place.position;
        let is_relative = matches!(slice.slice, Slice::Corresponding) || slice.bounds.iter().flatten().any(|it| it.1);
        if one_row == Operand::TRUE {
            return Ok((view.clone(), [ONLY, self.slice(view, slice, view.size[1], column)]));
        }
        if one_column == Operand::TRUE {
            if is_relative {
                let is_alike = self.e.same(row, column);
                let is_row_after_all = self.e.and_not(one_row, is_alike);
                self.forbid(is_row_after_all)?;
            }
            return Ok((view.clone(), [self.slice(view, slice, view.size[0], row), ONLY]));
        }
        let (is_vector, length) = (self.e.or(one_row, one_column), self.e.select(one_row, view.size[1], view.size[0]));
        let own = if is_relative { self.e.select(one_row, column, row) } else { row };
        let mut selected = self.slice(view, slice, length, own);
        selected.is_inside = self.e.and(is_vector, selected.is_inside);
        if selected.length == ONLY.length && matches!(view.source, Source::Memory { .. }) {
            return Ok((self.as_column(view), [selected, ONLY]));
        }
        let turned = [(ONLY, selected), (selected, ONLY)].map(|(across, down)| Selected {
            start: self.e.select(one_row, across.start, down.start),
            length: self.e.select(one_row, across.length, down.length),
            is_inside: selected.is_inside,
        });
        Ok((view.clone(), turned))
    }

    /// A vector in memory as a column, whichever way it lies.
    fn as_column(&mut self, view: &View) -> View {
        let (one_row, mut column) = (self.e.same(view.size[0], Operand::Int(1)), view.clone());
        column.size = [self.e.select(one_row, view.size[1], view.size[0]), Operand::Int(1)];
        if let Source::Memory { strides, .. } = &mut column.source {
            *strides = [self.e.select(one_row, strides[1], strides[0]), Operand::Int(0)];
        }
        column
    }

    /// The length of a view that must be a vector.
    pub(super) fn vector_length(&mut self, view: &View) -> Flow<Operand> {
        let [one_row, one_column] = view.size.map(|length| self.e.same(length, Operand::Int(1)));
        let is_vector = self.e.or(one_row, one_column);
        self.require(is_vector)?;
        let length = self.e.multiply(view.size[0], view.size[1]);
        Ok(self.e.bounded(length, Bounds::LENGTH))
    }

    /// The cell of a vector at an index that is inside it.
    pub(super) fn element(&mut self, view: &View, index: Operand) -> Flow<Value> {
        let (zero, one) = (Operand::Int(0), Operand::Int(1));
        let one_row = if view.size[1] == one { Operand::FALSE } else { self.e.same(view.size[0], one) };
        if one_row.register().is_some() && matches!(view.source, Source::Memory { .. }) {
            let column = self.as_column(view);
            return self.cell(&column, [index, zero]);
        }
        let at = [self.e.select(one_row, zero, index), self.e.select(one_row, index, zero)];
        self.cell(view, at)
    }

    /// `own` is the computing cell's index on the slice's axis.
    fn slice(
        &mut self,
        view: &View,
        Evaluated { slice, bounds }: Evaluated,
        length: Operand,
        own: Operand,
    ) -> Selected {
        let [start, end] = bounds.map(|bound| {
            bound.map(
                |(index, is_relative)| if is_relative { self.e.add(own, index) } else { self.absolute(index, length) },
            )
        });
        let start = match slice {
            Slice::Corresponding => self.corresponding(view, length, own),
            _ => start.unwrap_or(ONLY.start),
        };
        let is_inside = self.e.below(start, length);
        let Slice::Between(..) = slice else { return Selected { start, is_inside, ..ONLY } };
        let end = end.unwrap_or(length);
        let (ends_inside, has_cells) = (self.e.below(end.plus(-1), length), self.e.less(start, end));
        let is_whole = self.e.and(ends_inside, has_cells);
        Selected { start, length: self.e.subtract(end, start), is_inside: self.e.and(is_inside, is_whole) }
    }

    /// An index of which a negative one counts from the end. The fast variant takes one that varies to be positive.
    fn absolute(&mut self, index: Operand, length: Operand) -> Operand {
        let is_negative = self.e.less(index, Operand::Int(0));
        if self.is_fast() && is_negative.register().is_some() {
            self.findings.has_assumed = true;
            return index;
        }
        let from_end = self.e.add(index, length);
        self.e.select(is_negative, from_end, index)
    }

    fn corresponding(&mut self, view: &View, length: Operand, own: Operand) -> Operand {
        let is_repeated = self.e.same(length, Operand::Int(1));
        // A variable's cell is better known to be the computing cell's own, and the careful variant has the rest.
        let is_assumed = self.is_fast() && matches!(view.source, Source::Variable(..)) && is_repeated != Operand::TRUE;
        if is_assumed || self.e.below(own, length) == Operand::TRUE {
            return own;
        }
        self.e.select(is_repeated, ONLY.start, own)
    }

    /// A rectangle that is inside a view.
    pub(super) fn part(&mut self, view: &View, start: [Operand; 2], size: [Operand; 2]) -> Flow<View> {
        match &view.source {
            Source::Memory { strides, cell, .. } => {
                let source = Source::Memory { first: self.address(view, start), strides: *strides, cell: cell.clone() };
                Ok(View::whole(source, size))
            }
            Source::Tuple(cells, columns) if start.iter().chain(&size).any(|it| it.as_int().is_none()) => {
                let table = self.spill(cells, *columns)?;
                let table = self.seen_through(&table, view)?;
                self.part(&table, start, size)
            }
            _ => Ok(View { corner: self.in_source(view, start), size, ..view.clone() }),
        }
    }

    /// What a view shows, given a table of all of its source.
    pub(super) fn seen_through(&mut self, table: &View, view: &View) -> Flow<View> {
        let size = if view.is_transposed { [view.size[1], view.size[0]] } else { view.size };
        let part = self.part(table, view.corner, size)?;
        Ok(if view.is_transposed { part.transposed() } else { part })
    }

    fn in_source(&mut self, view: &View, at: [Operand; 2]) -> [Operand; 2] {
        let at = [0, 1].map(|axis| at[axis ^ usize::from(view.is_transposed)]);
        if view.corner == ORIGIN {
            return at;
        }
        [0, 1].map(|axis| self.e.add(view.corner[axis], at[axis]))
    }

    /// A cell that is inside a view.
    pub(super) fn cell(&mut self, view: &View, at: [Operand; 2]) -> Flow<Value> {
        let is_stored = matches!(view.source, Source::Memory { .. } | Source::Variable(super::ROOT, _));
        self.findings.walks_a_range |= is_stored && self.is_walking;
        match &view.source {
            Source::Memory { cell, .. } => {
                let address = self.address(view, at);
                self.load_cell(address, cell)
            }
            &Source::Variable(frame, slot) => {
                let at = self.in_source(view, at);
                self.variable_cell(frame, slot, at)
            }
            Source::Tuple(cells, columns) => {
                let at = self.in_source(view, at);
                let before = self.e.multiply(at[0], Operand::Int(*columns));
                let index = self.e.add(before, at[1]);
                if index.as_int().is_some() || cells.len() <= LARGEST_SEARCHED {
                    return self.pick(index, cells);
                }
                let table = self.spill(cells, *columns)?;
                self.cell(&table, at)
            }
        }
    }

    /// One of a few values, by an index that is below their number.
    pub(super) fn pick(&mut self, index: Operand, values: &[Value]) -> Flow<Value> {
        match (index.as_int(), values) {
            (Some(index), _) => values.get(index as usize).cloned().map_or_else(|| self.give_up(), Ok),
            (_, [rest @ .., last]) if !rest.is_empty() => {
                let is_last = self.e.same(index, Operand::Int(rest.len() as i64));
                self.branch(is_last, |_| Ok(last.clone()), |this| this.pick(index, rest))
            }
            _ => Ok(values[0].clone()),
        }
    }
}
