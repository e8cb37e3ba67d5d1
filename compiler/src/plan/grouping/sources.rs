//! What the value of an expression depends on.

use std::collections::BTreeSet;

use crate::facts::{Facts, Scope};
use crate::ir::{Expr, ExprKind, Program, Slice, Slices, SlotId, SlotKind};

#[derive(Clone, Copy)]
pub struct Sources<'a> {
    pub program: &'a Program,
    pub facts: &'a Facts,
    pub scope: Scope,
}

impl Sources<'_> {
    /// The slots of the scope that some expressions name, with all that those name in turn.
    pub fn slots<'e>(&self, exprs: impl IntoIterator<Item = &'e Expr>) -> BTreeSet<SlotId> {
        let (mut pending, mut found) = (Vec::new(), BTreeSet::new());
        exprs.into_iter().for_each(|expr| expr.walk(&mut |inner| pending.extend(inner.slot_in(self.scope))));
        while let Some(slot) = pending.pop() {
            if found.insert(slot) {
                pending.extend(&self.facts.names(self.scope).successors[slot]);
            }
        }
        found
    }

    /// The parameters and dimension names among some slots.
    pub fn given(&self, mut slots: BTreeSet<SlotId>) -> BTreeSet<SlotId> {
        slots.retain(|&slot| matches!(self.program.slots(self.scope)[slot].kind, SlotKind::Given));
        slots
    }
}

/// Whether an expression may differ from row to row, and from column to column.
pub fn axes(expr: &Expr) -> [bool; 2] {
    let follows_cell = |slice: &Slice| match slice {
        Slice::Corresponding => true,
        Slice::Index(index) => index.is_relative,
        Slice::Between(start, end) => start.iter().chain(end).any(|bound| bound.is_relative),
    };
    let mut all = [false; 2];
    expr.walk(&mut |inner| {
        let own = match &inner.kind {
            ExprKind::Position(axis) => [0, 1].map(|other| other == *axis as usize),
            ExprKind::Select(_, slices) => match &**slices {
                Slices::Along(slice) => [follows_cell(slice); 2],
                Slices::Both(both) => both.each_ref().map(follows_cell),
            },
            _ => return,
        };
        all = [all[0] | own[0], all[1] | own[1]];
    });
    all
}
