//! `median` and `match` of a few cells, written out.
//!
//! `median({a, b, c})` becomes minima and maxima, and `match({a, b}, x)` a choice: `a == x ? 0 : b == x ? 1 : empty`.

use super::{Lowering, Scalar, Value};
use crate::ir::{Math, Order, Span};
use crate::kernel::graph::{Arithmetic, FoldKind, Id, Op};
use crate::kernel::network::{self, MOST_SORTED};

/// Lanes look at every cell, so in a longer vector a search that stops at the match does better.
const MOST_SEARCHED: usize = 16;

impl Lowering<'_, '_> {
    /// The size and the cells of a value, if it has a constant size of at most so many.
    fn few_cells(&mut self, span: Span, value: Value, most: usize) -> Option<([usize; 2], Vec<Value>)> {
        let value = self.opened(value);
        let view = self.view(value);
        let size = self.constant_size(&view).filter(|[rows, columns]| rows.saturating_mul(*columns) <= most)?;
        let cells = self.conditionally(|this| this.all_cells(&view, size));
        self.cursor.span = span;
        self.effort.work += cells.len();
        Some((size, cells))
    }

    pub(super) fn first_match_of(&mut self, span: Span, [vector, wanted]: [Value; 2]) -> Value {
        let few = self.few_cells(span, vector.clone(), MOST_SEARCHED);
        let Some((_, cells)) = few.filter(|(size, _)| size.contains(&1)) else {
            let found =
                self.indexed_match(span, &vector, wanted.clone()).or_else(|| self.match_in_lanes(&vector, &wanted));
            return found
                .unwrap_or_else(|| self.refuse(span, "it searches a long vector that differs from cell to cell"));
        };
        let mut found = Scalar { number: self.g.exactly(0.0), is_empty: self.g.bool(true) };
        for (index, cell) in cells.into_iter().enumerate().rev() {
            let (is_equal, index) = (self.equal(cell, wanted.clone()), self.g.exactly(index as f64));
            found = Scalar {
                number: self.g.select(is_equal, index, found.number),
                is_empty: self.g.and_not(found.is_empty, is_equal),
            };
        }
        Value::Scalar(found)
    }

    /// Cells that are `empty` are sorted to the end. A NaN spreads to every place, and so to the result.
    pub(super) fn median(&mut self, span: Span, range: Value) -> Value {
        let Some((_, cells)) = self.few_cells(span, range, MOST_SORTED) else {
            return self.refuse(span, "it takes the median of a range that is large, or of no constant size");
        };
        let [zero, one, infinity] = [0.0, 1.0, f64::INFINITY].map(|value| self.g.exactly(value));
        let (mut count, mut sorted) = (zero, Vec::new());
        for cell in cells {
            let Scalar { number, is_empty } = self.scalar(cell);
            let (number, counts) = (self.g.float(number), self.g.select(is_empty, zero, one));
            count = self.g.arithmetic(Arithmetic::Add, count, counts);
            sorted.push(self.g.select(is_empty, infinity, number));
        }
        for [low, high] in network::exchanges(sorted.len()) {
            [sorted[low], sorted[high]] =
                [FoldKind::Min, FoldKind::Max].map(|kind| self.g.add(Op::Combine(kind, sorted[low], sorted[high])));
        }
        let [below, above] = [Order::Greater, Order::GreaterOrEqual].map(|order| {
            (1..=sorted.len() / 2).fold(sorted[0], |earlier, index| {
                let twice = self.g.int(2 * index as i64);
                let is_reached = self.g.order(order, count, twice);
                self.g.select(is_reached, sorted[index], earlier)
            })
        });
        Value::Scalar(Scalar { number: self.midpoint(below, above), is_empty: self.g.equal(count, zero) })
    }

    fn midpoint(&mut self, a: Id, b: Id) -> Id {
        if a == b {
            return a;
        }
        let g = &mut self.g;
        let (half, sum) = (g.exactly(0.5), g.arithmetic(Arithmetic::Add, a, b));
        let [half_a, half_b, half_sum] = [a, b, sum].map(|it| g.arithmetic(Arithmetic::Multiply, it, half));
        let (size, most) = (g.math(Math::Abs, &[sum]), g.exactly(f64::MAX));
        let (is_finite, of_halves) =
            (g.order(Order::LessOrEqual, size, most), g.arithmetic(Arithmetic::Add, half_a, half_b));
        let [half_sum, of_halves] = [half_sum, of_halves].map(|it| g.float(it));
        g.select(is_finite, half_sum, of_halves)
    }
}
