//! Small ranges of constant shape as lists of Numbers, so that a loop can carry them in registers.
//!
//! ```text
//! orbit(s, n) { return n == 0 ? s : orbit({s[1], s[0] + s[1]}, n - 1); }
//! ```
//!
//! Called with `{1, 2}`, this is a loop that carries three Numbers: the two cells of `s`, and `n`. The first argument
//! fixes the layout, and every later one must fit it.

use std::rc::Rc;

use super::scalar::LARGEST_LITERAL;
use super::{Lowering, ROOT, Source, Value, View};
use crate::ir::{ExprKind, SlotKind};
use crate::kernel::Capture;
use crate::kernel::graph::Id;
use crate::kernel::shapes;

/// The most Numbers that one argument may be taken apart into.
const MOST_NUMBERS: usize = 64;
const WORK_OF_A_RANGE: usize = 10;

/// Where the Numbers are in a value.
pub enum Layout {
    Number,
    /// Cells by rows, and how many make a row.
    Range(Vec<Layout>, usize),
}

impl Lowering<'_, '_> {
    /// A literal. One with a single cell is that cell's value.
    pub(super) fn tuple(&mut self, mut cells: Vec<Value>, columns: usize) -> Value {
        if cells.len() == 1 {
            return cells.remove(0);
        }
        let size = [cells.len() / columns, columns].map(|length| self.g.int(length as i64));
        Value::Range(Rc::new(self.whole(Source::Literal(cells, columns), size)))
    }

    /// The rows and columns of a view, if both are constants and it has cells.
    pub(super) fn constant_size(&self, view: &View) -> Option<[usize; 2]> {
        let [rows, columns] = view.size.map(|length| usize::try_from(self.g.as_int(length)?).ok().filter(|&it| it > 0));
        Some([rows?, columns?])
    }

    /// Every cell of a view of that size, by rows.
    pub(super) fn all_cells(&mut self, view: &View, [rows, columns]: [usize; 2]) -> Vec<Value> {
        self.doubt(view.is_empty);
        let cell = |index: usize| {
            let at = [index / columns, index % columns].map(|index| self.g.int(index as i64));
            self.cell_of(view, at, [false; 2])
        };
        (0..rows * columns).map(cell).collect()
    }

    /// Adds the Numbers of a value to a list. This computes cells that the program might never read, which is safe
    /// since a cell that fails only leaves its lane to the thunks.
    pub(super) fn take_apart(&mut self, value: Value, numbers: &mut Vec<Id>) -> Layout {
        let limit = numbers.len() + MOST_NUMBERS;
        self.take_apart_within(value, numbers, limit)
    }

    fn take_apart_within(&mut self, value: Value, numbers: &mut Vec<Id>, limit: usize) -> Layout {
        let (value, span) = (self.opened(value), self.cursor.span);
        if !matches!(
            value,
            Value::Range(_) | Value::Captured { shape: [Some(2..), Some(_)] | [Some(_), Some(2..)], .. }
        ) {
            numbers.push(self.plain_float(value));
            return Layout::Number;
        }
        let view = self.view(value);
        // Each level counts as work, which ends the descent into a range that holds itself.
        self.effort.work += WORK_OF_A_RANGE;
        let fits = |&[rows, columns]: &[usize; 2]| {
            rows.saturating_mul(columns) <= limit.saturating_sub(numbers.len()) && !self.is_too_large()
        };
        let Some(size) = self.constant_size(&view).filter(fits) else {
            let refused = self.refuse(span, "its recursion passes on a range that is large, or of no constant size");
            return self.take_apart_within(refused, numbers, limit);
        };
        let cells = self.conditionally(|this| this.all_cells(&view, size));
        self.cursor.span = span;
        let mut cells: Vec<Layout> = cells.into_iter().map(|it| self.take_apart_within(it, numbers, limit)).collect();
        if cells.len() == 1 { cells.remove(0) } else { Layout::Range(cells, size[1]) }
    }

    /// As [`Self::take_apart`], for a value that must have a given layout.
    pub(super) fn take_apart_as(&mut self, layout: &Layout, value: Value, numbers: &mut Vec<Id>) {
        let Layout::Range(layouts, columns) = layout else {
            if matches!(value, Value::Range(_)) {
                self.refuse(self.cursor.span, "its recursion begins with no range of constant size, but passes one on");
            }
            return numbers.push(self.plain_float(value));
        };
        let (value, span, size) = (self.opened(value), self.cursor.span, [layouts.len() / columns, *columns]);
        let view = self.view(value);
        for (actual, expected) in view.size.into_iter().zip(size) {
            let expected = self.g.int(expected as i64);
            let fits = self.g.equal(actual, expected);
            if self.g.as_bool(fits) == Some(false) {
                self.refuse(span, "its recursion passes on ranges of different sizes");
                return;
            }
            self.require(fits);
        }
        let cells = self.conditionally(|this| this.all_cells(&view, size));
        self.cursor.span = span;
        layouts.iter().zip(cells).for_each(|(layout, cell)| self.take_apart_as(layout, cell, numbers));
    }

    /// The inverse of [`Self::take_apart`].
    pub(super) fn put_together(&mut self, layout: &Layout, numbers: &mut dyn Iterator<Item = Id>) -> Value {
        match layout {
            Layout::Number => self.known(numbers.next().expect("there is a Number for each place")),
            Layout::Range(cells, columns) => {
                let cells = cells.iter().map(|cell| self.put_together(cell, numbers)).collect();
                self.tuple(cells, *columns)
            }
        }
    }

    /// Looks inside a capture: a small literal gives its cells, and anything else the shape that it seems to have.
    pub(super) fn opened(&mut self, value: Value) -> Value {
        let Value::Captured { capture, shape } = value else { return value };
        let (program, scope) = (self.subject.program, self.subject.scope);
        if let Capture::Slot(owner, slot) = self.imports.captures[capture]
            && let SlotKind::Single(literal) = &program.slots(owner)[slot].kind
            && let ExprKind::Literal(rows) = &literal.kind
            && owner == scope
            && rows.iter().map(Vec::len).sum::<usize>() <= LARGEST_LITERAL
        {
            let origin = self.origin(ROOT);
            return self.value(literal, origin);
        }
        let expected = shapes::of_capture(program, self.subject.facts, scope, self.imports.captures[capture]);
        Value::Captured { capture, shape: if expected.contains(&None) { shape } else { expected } }
    }
}
