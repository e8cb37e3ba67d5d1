//! `mmult` of small matrices, written out.
//!
//! `mmult({a, b}, {c; d})` becomes `0 + a * c + b * d`. The library adds the terms of a small product in that order,
//! and skips those with a cell that is `empty`.

use extend_runtime::abi::SMALL_PRODUCT;

use super::{Lowering, Scalar, Value};
use crate::ir::{BinaryOp, Span};
use crate::kernel::graph::{FoldKind, Op};

impl Lowering<'_, '_> {
    pub(super) fn matrix_product(&mut self, span: Span, factors: [Value; 2]) -> Value {
        let [a, b] = factors.map(|factor| {
            let factor = self.opened(factor);
            self.view(factor)
        });
        let (Some([rows, inner]), Some([b_rows, columns])) = (self.constant_size(&a), self.constant_size(&b)) else {
            return self.refuse(span, "it multiplies matrices of no constant size");
        };
        if inner != b_rows {
            return self.refuse(span, "it multiplies matrices whose sizes do not fit");
        }
        if rows.saturating_mul(columns).saturating_mul(inner) > SMALL_PRODUCT {
            return self.refuse(span, "it multiplies large matrices");
        }
        self.effort.work += rows * columns * inner;
        let [a, b] = [(a, [rows, inner]), (b, [inner, columns])].map(|(view, size)| {
            let cells = self.all_cells(&view, size);
            self.cursor.span = span;
            let cells: Vec<Scalar> = cells.into_iter().map(|cell| self.scalar(cell)).collect();
            // A factor that is itself `empty` is not skipped, but makes the product `empty`.
            if let [only] = cells[..] {
                self.doubt(only.is_empty);
            }
            cells
        });
        let cell = |index: usize| {
            let (row, column, zero) = (index / columns, index % columns, self.g.exactly(0.0));
            let total = (0..inner).fold(zero, |total, k| {
                let term = self.binary(BinaryOp::Multiply, a[row * inner + k], b[k * columns + column]);
                let number = self.g.float(term.number);
                // The total is never -0, so adding 0 leaves it as it is.
                let term = self.g.select(term.is_empty, zero, number);
                self.g.add(Op::Combine(FoldKind::Sum, total, term))
            });
            self.known(total)
        };
        let cells = (0..rows * columns).map(cell).collect();
        self.tuple(cells, columns)
    }
}
