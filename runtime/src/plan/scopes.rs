//! Scopes: the places where tiles are computed together.
//!
//! A node that has a pass of its own, a fused sweep and the demand each read their inputs a tile at a time. The nodes
//! that are computed for such a tile are the *members* of that scope. A member is computed once for the tile, over all
//! that the other members read of it. One that is also needed after the pass is *hosted*: each tile owns a part of its
//! cells, and writes that part to its block.

use smallvec::SmallVec;

use super::NodeId;
use super::tiling::Tiling;
use crate::geometry::{Interval, Rect, View};

/// A scope is named by the node whose inputs it computes, or is [`DEMAND`].
pub type Scope = NodeId;

/// The scope of an aggregate, which runs after every pass.
pub const DEMAND: Scope = NodeId::MAX;

/// What is known of a scope while a plan is made.
#[derive(Clone, Default)]
pub struct Outline {
    /// The pass that it is part of.
    pub pass: Scope,
    /// In the order in which they are settled, which is from the last to the first.
    pub members: SmallVec<[NodeId; 4]>,
    /// If it can host: the rectangle that its tiles cover, two typical tiles, and the first.
    pub tiles: Option<(Rect, [Rect; 3])>,
}

impl Outline {
    pub fn of_pass(pass: Scope) -> Self {
        Self { pass, ..Self::default() }
    }

    /// A pass that can host, whose tiles are of a view of some node.
    pub fn hosting(pass: Scope, tiling: &Tiling, view: &View) -> Self {
        let [typical, next] = tiling.samples();
        let tiles = [typical, next, tiling.tile(0)].map(|tile| view.in_store(tile));
        Self { tiles: Some((view.in_store(tiling.rect()), tiles)), ..Self::of_pass(pass) }
    }
}

/// The part of a hosted node's `need` that a tile owns, of those that cover `all`. The outer tiles own what is beyond.
pub fn owned(tile: Rect, all: Rect, need: Rect) -> Rect {
    let along = |tile: Interval, all: Interval, need: Interval| {
        let start = if tile.start == all.start { need.start } else { tile.start };
        Interval::new(start, if tile.end == all.end { need.end } else { tile.end }).meet(need)
    };
    Rect::new(along(tile.rows, all.rows, need.rows), along(tile.columns, all.columns, need.columns))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_cell_of_a_hosted_node_has_one_owner() {
        let tiling = Tiling::new(Rect::sized(10, 11).shifted(2, 3), 4, 5);
        for need in [Rect::sized(20, 20), Rect::sized(3, 30).shifted(5, 0), Rect::at(0, 19)] {
            let parts: Vec<Rect> = (0..tiling.count()).map(|it| owned(tiling.tile(it), tiling.rect(), need)).collect();
            for (row, column) in (0..30).flat_map(|row| (0..30).map(move |column| (row, column))) {
                let owners = parts.iter().filter(|part| part.has(row, column)).count();
                assert_eq!(owners, usize::from(need.has(row, column)), "{row}, {column} of {need}");
            }
        }
    }
}
