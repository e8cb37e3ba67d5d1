//! Checks the cells that a variable's formulas are given to.

use std::collections::HashSet;
use std::ops::Range;

use super::constant::{Constants, Size};
use crate::diagnostic::Diagnostic;
use crate::ir::{Bound, Formula, Slice, Slices, Slot, SlotKind};

/// Stands in for a length that is not known: no two bounds add up to it.
const VAST: i64 = 1 << 40;

/// A slice with known bounds. Negative ones count from the end, and `VAST` is the end itself.
#[derive(Clone, Copy)]
struct Stretch {
    start: i64,
    end: i64,
}

struct Block<'a> {
    formula: &'a Formula,
    stretches: [Stretch; 2],
}

pub fn check(slot: &Slot, constants: &Constants, diagnostics: &mut Vec<Diagnostic>) {
    let SlotKind::Grid(grid) = &slot.kind else { return };
    let (name, size) = (&slot.name, constants.grid_size(grid));
    if let [Some(rows @ 2..), Some(columns @ 2..)] = size {
        let one_slice = grid.formulas.iter().filter(|formula| matches!(formula.target, Some(Slices::Along(_))));
        diagnostics.extend(one_slice.map(|formula| {
            Diagnostic::error(format!("`{name}` has several rows and columns, so it needs two slices"))
                .at(formula.span, "only one slice is given")
                .at(slot.span, format!("declared {rows} × {columns}"))
                .hint(format!("write `{name}[i, :]` for a row, or `{name}[:, j]` for a column"))
        }));
    }
    let blocks = grid.formulas.iter().filter_map(|formula| Block::new(formula, size, constants));
    if let Some(mut pair) = find_overlap(blocks.collect(), size) {
        pair.sort_by_key(|formula| formula.span.start);
        diagnostics.push(
            Diagnostic::warning(format!("two formulas are given to the same cell of `{name}`"))
                .at(pair[1].span, "this formula")
                .at(pair[0].span, "overlaps this one")
                .note("a later formula does not replace an earlier one: needing such a cell is an error"),
        );
    }
}

/// Sweeps along the axis that tells most blocks apart, so that each is compared with few others.
fn find_overlap<'a>(mut blocks: Vec<Block<'a>>, size: Size) -> Option<[&'a Formula; 2]> {
    let cells = |block: &Block, axis: usize| block.stretches[axis].cells(size[axis].unwrap_or(VAST));
    blocks.retain(|block| (0..2).all(|axis| !cells(block, axis).is_empty()));
    let starts = |axis| blocks.iter().map(|block| cells(block, axis).start).collect::<HashSet<_>>().len();
    let axis = usize::from(starts(1) > starts(0));
    blocks.sort_by_key(|block| cells(block, axis).start);
    blocks.iter().enumerate().find_map(|(index, block)| {
        let end = cells(block, axis).end;
        let mut near = blocks[index + 1..].iter().take_while(|other| cells(other, axis).start < end);
        near.find(|other| (0..2).all(|axis| block.stretches[axis].must_meet(other.stretches[axis], size[axis])))
            .map(|other| [block.formula, other.formula])
    })
}

impl<'a> Block<'a> {
    fn new(formula: &'a Formula, size: Size, constants: &Constants) -> Option<Self> {
        let stretch = |slice| Stretch::new(slice, constants);
        let stretches = match (&formula.target, size) {
            (None, _) => [Stretch::ALL; 2],
            (Some(Slices::Both([rows, columns])), _) => [stretch(rows)?, stretch(columns)?],
            (Some(Slices::Along(columns)), [Some(1), _]) => [Stretch::ALL, stretch(columns)?],
            (Some(Slices::Along(rows)), [_, Some(1)]) => [stretch(rows)?, Stretch::ALL],
            (Some(Slices::Along(_)), _) => return None,
        };
        Some(Self { formula, stretches })
    }
}

impl Stretch {
    const ALL: Self = Self { start: 0, end: VAST };

    fn new(slice: &Slice, constants: &Constants) -> Option<Self> {
        let bound =
            |bound: &Option<Bound>, absent| bound.as_ref().map_or(Some(absent), |it| constants.integer(&it.value));
        match slice {
            Slice::Corresponding => None,
            Slice::Index(index) => constants
                .integer(&index.value)
                .map(|start| Self { start, end: if start == -1 { VAST } else { start + 1 } }),
            Slice::Between(start, end) => Some(Self { start: bound(start, 0)?, end: bound(end, VAST)? }),
        }
    }

    fn cells(self, length: i64) -> Range<i64> {
        let place = |bound: i64| (if bound < 0 { bound + length } else { bound }).clamp(0, length);
        place(self.start)..place(self.end)
    }

    /// Whether the two share a cell at this length or, if it is not known, at every length where both have cells.
    fn must_meet(self, other: Self, length: Option<i64>) -> bool {
        let meet_at = |length| {
            let (ours, theirs) = (self.cells(length), other.cells(length));
            ours.is_empty() || theirs.is_empty() || ours.start.max(theirs.start) < ours.end.min(theirs.end)
        };
        if let Some(length) = length {
            return meet_at(length);
        }
        // The answer changes only at lengths where one bound passes another.
        let bounds = [0, self.start, self.end, other.start, other.end].map(i64::abs);
        meet_at(VAST) && bounds.iter().all(|a| bounds.iter().all(|b| meet_at(a + b) && meet_at(a + b + 1)))
    }
}
