//! Aggregates down the columns of a tall table, from the aggregates of its blocks.
//!
//! ```text
//! [1, k] mean := avg(table[:, ]);
//! ```
//!
//! If `table` has millions of rows, these few cells are all the work, and one thread would have it all. So the runtime
//! derives a table with the aggregate of each block of each column, on all threads, and a cell only goes through those.
//! A block is a node of a sum's tree, so the bits are the same. The height is not known until the kernel is set up.

use std::rc::Rc;

use extend_runtime::abi::{Aggregate, BLOCK, Derivation, Statistic, Sweep};

use super::aggregate::Total;
use super::derived::Part;
use super::{Lowering, Source, View};
use crate::ir::{Order, Span};
use crate::kernel::graph::LONGEST_FOLD;
use crate::kernel::schedule::WIDEST_VECTOR;

/// If the cells are too few to fill a vector, a column of this many rows is tall.
const TALL_FOR_FEW: i64 = 4 * BLOCK;

impl Lowering<'_, '_> {
    /// The total of some views, if they are columns of tables that may prove tall.
    pub(super) fn down_columns(&mut self, span: Span, kind: Aggregate, views: &[Rc<View>]) -> Option<Total> {
        let is_few = self.subject.domain.is_long != [true; 2] && self.g.schedule.sweep == Sweep::Free;
        (is_few && self.nest.level() == 0).then_some(())?;
        let mut parts: Vec<Part> = Vec::new();
        let (zero, one, line) = (self.g.int(0), self.g.int(1), views[0].corner[1]);
        let height = views[0].size[usize::from(views[0].is_transposed)];
        for view in views {
            let (part, whole) = self.part_of(view)?;
            let [[top, _], [left, _]] = part.edges;
            let is_column = [0, 1].map(|axis| view.size[axis ^ usize::from(view.is_transposed)]) == [height, one];
            (is_column && left == line && !self.g.is_fixed(line) && self.g.is_fixed(top)).then_some(())?;
            parts.push(Part { edges: [[top; 2], [zero, whole[1]]], is_transposed: true, ..part });
        }
        (self.g.is_fixed(height) && self.g[height].span.1 >= TALL_FOR_FEW).then_some(())?;

        let cells = self.g.product(self.extent[0], self.extent[1]);
        let [few, tall_for_few, tall] = [WIDEST_VECTOR, TALL_FOR_FEW, LONGEST_FOLD + 1].map(|it| self.g.int(it));
        let are_few = self.g.order(Order::Less, cells, few);
        let least = self.g.select(are_few, tall_for_few, tall);
        let is_tall = self.g.order(Order::GreaterOrEqual, height, least);
        if self.mode.is_fast() && self.g.as_bool(is_tall) != Some(true) {
            self.doubt(is_tall);
            return None;
        }
        // The way that is not taken has no rows, so that the runtime gets none ready for it.
        let [by_blocks, by_cells] = [(height, zero), (zero, height)].map(|(yes, no)| self.g.select(is_tall, yes, no));
        parts.iter_mut().for_each(|part| part.edges[0][1] = self.g.plus(part.edges[0][0], by_blocks));
        let (rounded_up, block) = (self.g.offset(by_blocks, BLOCK - 1), self.g.int(BLOCK));
        let size = [one, self.g.quotient(rounded_up, block)];
        let of_blocks = |this: &mut Self, kind: Aggregate| {
            let parameters = [zero, this.g.exactly(0.0)];
            let table = this.derive(span, Derivation::Blocks, Statistic::Aggregate(kind), parameters, &parts);
            let view =
                View { source: Source::Input(table), corner: [line, zero], size, is_transposed: false, ..*views[0] };
            this.gone_through(kind.of_parts(), &[Rc::new(view)])
        };
        let tall = |this: &mut Self| {
            this.conditionally(|this| match kind {
                Aggregate::Average => (of_blocks(this, Aggregate::Sum).0, Some(of_blocks(this, Aggregate::Count).0)),
                Aggregate::Count => {
                    let (count, _) = of_blocks(this, kind);
                    (count, Some(count))
                }
                _ => of_blocks(this, kind),
            })
        };
        let short = |this: &mut Self| {
            let shortened = |view: &Rc<View>| {
                let mut view = View::clone(view);
                view.size[usize::from(view.is_transposed)] = by_cells;
                Rc::new(view)
            };
            this.gone_through(kind, &Vec::from_iter(views.iter().map(shortened)))
        };
        let merge = |this: &mut Self, tall: Total, short: Total| {
            let all = this.g.select(views[0].is_empty, zero, height);
            let [tall_count, short_count] = [tall.1, short.1].map(|count| count.unwrap_or_else(|| this.g.float(all)));
            (this.g.select(is_tall, tall.0, short.0), Some(this.g.select(is_tall, tall_count, short_count)))
        };
        Some(self.either(is_tall, tall, short, merge))
    }
}
