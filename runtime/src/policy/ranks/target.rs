//! The part of a plan that a round is for, and the demand that each piece of it makes.

use smallvec::SmallVec;

use crate::cost::{self, Work};
use crate::geometry::{Interval, Rect, View};
use crate::plan::{Demand, NodeId};

/// What is cut into pieces: the operands of an aggregate, or cells of one node that are to be stored.
pub struct Target {
    pub operands: SmallVec<[(NodeId, View); 2]>,
    /// For an aggregate, whether it ignores the order.
    pub total: Option<bool>,
    pub positions: Interval,
    pub grain: i64,
}

impl Target {
    /// A rectangle of a node by whole lines: first across its longer side, and then across the other.
    pub fn of_cells(node: NodeId, rect: Rect) -> [Self; 2] {
        let views = [View::of(rect), View::of(rect).transposed()];
        let views = if rect.rows.len() >= rect.columns.len() { views } else { [views[1], views[0]] };
        views.map(|view| Self {
            operands: [(node, view)].into_iter().collect(),
            total: None,
            positions: Interval::new(0, rect.cells()),
            grain: view.columns(),
        })
    }

    /// What is left of an aggregate. It is cut between rows, unless there are too few of those for the ranks.
    pub fn of_total(operands: &[(NodeId, View)], start: i64, ignores_order: bool, ranks: usize) -> Self {
        let view = operands[0].1;
        let grain = if view.rows() >= 4 * ranks as i64 { view.columns() } else { 1 };
        let positions = Interval::new(start, view.cells());
        Self { operands: operands.into(), total: Some(ignores_order), positions, grain }
    }

    /// The first piece and the last, of about an eighth each. In a recurrence, one of them needs all the others.
    pub fn samples(&self) -> [Rect; 2] {
        let cells = self.view().cells();
        let length = ((cells / 8).max(1) + self.grain - 1) / self.grain * self.grain;
        [Interval::new(0, length), Interval::new(cells - length, cells)]
            .map(|piece| self.rects(piece).max_by_key(|rect| rect.cells()).unwrap_or_default())
    }

    pub fn view(&self) -> View {
        self.operands[0].1
    }

    /// What it takes to send one of its cells.
    pub fn passage(&self) -> Work {
        if self.total.is_some() { 0 } else { cost::SENT_CELL }
    }

    /// The rectangles that some row-major positions make: the end of a row, whole rows, and the start of a row.
    pub fn rects(&self, positions: Interval) -> impl Iterator<Item = Rect> + use<> {
        let (width, mut next) = (self.view().columns(), positions.start);
        std::iter::from_fn(move || {
            let (row, column, left) = (next / width, next % width, positions.end - next);
            let rect = match column == 0 && left >= width {
                true => Rect::sized(left / width, width).shifted(row, 0),
                false => Rect::sized(1, left.min(width - column)).shifted(row, column),
            };
            next += rect.cells();
            (left > 0).then_some(rect)
        })
    }

    pub fn slices(&self, rect: Rect) -> SmallVec<[(NodeId, View); 2]> {
        self.operands.iter().map(|(id, view)| (*id, view.slice(rect))).collect()
    }

    pub fn demand(&self, rect: Rect) -> Demand {
        let (node, own) = (self.operands[0].0, self.view().in_store(rect));
        match self.total {
            Some(ignores_order) => {
                Demand::Reduce { operands: self.slices(rect), start: 0, ignores_order, is_by_key: false }
            }
            None => Demand::Store { node, rect: own, needed: own },
        }
    }
}
