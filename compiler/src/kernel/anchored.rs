//! Recognises the slices that keep one end at an end of their range, while the other moves from cell to cell.

use crate::ir::{Bound, Expr, ExprKind, Slice};

/// Such as `gain[:[1]]`, `gain[row():]` or `gain[:[1], ]`.
pub struct Anchored<'p> {
    /// The range that is sliced, which is the same for every cell.
    pub base: &'p Expr,
    /// Whether it is the far end that stays.
    pub is_backward: bool,
    /// The axis along which it grows, if the selection has a slice for each.
    pub axis: Option<usize>,
}

impl<'p> Anchored<'p> {
    pub fn of(expr: &'p Expr) -> Option<Self> {
        let ExprKind::Select(base, slices) = &expr.kind else { return None };
        let moves = |bound: &Bound| bound.is_relative || !bound.value.is_same_for_all_cells();
        let is_zero = |bound: &Bound| !bound.is_relative && matches!(bound.value.kind, ExprKind::Number(0.0));
        let (axis, slice) = match slices.as_slice() {
            [along] => (None, along),
            [down, Slice::Corresponding | Slice::Index(_)] => (Some(0), down),
            [Slice::Corresponding | Slice::Index(_), across] => (Some(1), across),
            _ => return None,
        };
        let is_backward = match slice {
            Slice::Between(start, Some(end)) if start.iter().all(is_zero) && moves(end) => false,
            Slice::Between(Some(start), None) if moves(start) => true,
            _ => return None,
        };
        base.is_same_for_all_cells().then_some(Self { base, is_backward, axis })
    }
}
