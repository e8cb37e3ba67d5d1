//! The rectangles that a variable's formulas are given to, and the search for those that hold a cell.
//!
//! They are the leaves of a tree in which each entry has the bounds of its children, so a variable with a formula for
//! each cell is searched in logarithmic time. A few formulas make a tree of one level: a plain list.

use smallvec::SmallVec;

use crate::geometry::Rect;

const FAN_OUT: usize = 8;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Entry {
    bounds: Rect,
    /// In a leaf, the index of its formula; otherwise that of its first child.
    index: usize,
    children: usize,
}

/// The leaves first, then each level of the tree in turn, and last the root.
type Tree = SmallVec<[Entry; FAN_OUT + 1]>;

pub fn tree(targets: impl IntoIterator<Item = Rect>) -> Tree {
    let leaves = targets.into_iter().enumerate().filter(|(_, bounds)| !bounds.is_empty());
    let mut entries: Tree = leaves.map(|(index, bounds)| Entry { bounds, index, children: 0 }).collect();
    if entries.len() > FAN_OUT {
        entries.sort_unstable_by_key(|entry| (entry.bounds.rows.start, entry.bounds.columns.start));
    }
    let mut level = 0..entries.len();
    while level.len() > 1 {
        for index in level.clone().step_by(FAN_OUT) {
            let children = &entries[index..level.end.min(index + FAN_OUT)];
            let bounds = children.iter().fold(Rect::default(), |all, child| all.join(child.bounds));
            entries.push(Entry { bounds, index, children: children.len() });
        }
        level = level.end..entries.len();
    }
    entries
}

pub const NONE: usize = usize::MAX;

/// The first two formulas that are given to a cell, in the order of the source, or [`NONE`].
#[inline]
pub fn formulas_at(tree: &[Entry], row: i64, column: i64) -> [usize; 2] {
    let mut found = [NONE; 2];
    match tree.last() {
        Some(root) if root.children > 0 => search(tree, &tree[root.index..][..root.children], row, column, &mut found),
        _ => search(tree, tree, row, column, &mut found),
    }
    found
}

fn search(tree: &[Entry], entries: &[Entry], row: i64, column: i64, found: &mut [usize; 2]) {
    for entry in entries.iter().filter(|entry| entry.bounds.has(row, column)) {
        if entry.children > 0 {
            search(tree, &tree[entry.index..][..entry.children], row, column, found);
        } else {
            *found = [found[0].min(entry.index), found[1].min(found[0].max(entry.index))];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Interval;

    #[test]
    fn the_tree_finds_what_a_scan_finds() {
        for count in [0, 1, 2, 8, 9, 64, 65, 700] {
            let interval = |seed: i64| Interval::new(seed % 40, seed % 40 + seed % 7);
            let targets: Vec<_> = (0..count).map(|k| Rect::new(interval(k * 7919 + 1), interval(k * k + 3))).collect();
            let tree = tree(targets.iter().copied());
            for (row, column) in (0..50).flat_map(|row| (0..50).map(move |column| (row, column))) {
                let mut scan = (0..targets.len()).filter(|&index| targets[index].has(row, column));
                assert_eq!(formulas_at(&tree, row, column), [(); 2].map(|()| scan.next().unwrap_or(NONE)));
            }
        }
    }
}
