//! Finds the conditions under which a cell at the edge of a step needs little of the careful variant.
//!
//! ```text
//! [n, n] x := column() == 0 ? #p : p[[-1], ] + p[[1], ] + p[, [-1]] + p[, [1]];
//! ```
//!
//! A graph has no branches, so the first column would check and load all four neighbours, only to drop their sum. The
//! edge is computed one cell at a time, and so can test `column() == 0` first and skip the rest.

use super::cost;
use crate::kernel::graph::{Graph, Id, Op, Varies};
use crate::kernel::{Kernel, Outcome};

/// Only so many of the last choices are tried. The formula that a cell has is chosen among those.
const MOST_CHOICES: usize = 16;

pub fn run(kernel: &mut Kernel) {
    if kernel.has_edges && kernel.careful.loops.is_empty() {
        // A step has two ends.
        kernel.borders = lightest(kernel, Varies::LANE, 2);
    }
}

/// Of the conditions on a cell's position that vary with something, the outcomes that spare most of the careful variant.
pub fn lightest(kernel: &Kernel, varies: Varies, most: usize) -> Vec<Outcome> {
    let (g, numbers): (_, Vec<Id>) = (&kernel.graph, kernel.careful.cells.iter().map(|cell| cell.number).collect());
    let nodes = g.reachable(&numbers, |_| false);
    let conditions =
        nodes.iter().rev().filter_map(|&id| if let Op::Select(it, ..) = g[id].op { Some(it) } else { None });
    // A condition on data would be a branch that is often mispredicted.
    let is_positional = |&condition: &Id| {
        let parts = g.reachable(&[condition], |_| false);
        g[condition].varies.has(varies)
            && !parts.into_iter().any(|id| matches!(g[id].op, Op::Recall { .. }) || is_load_for_each_cell(g, id))
    };
    let outcomes = conditions.take(MOST_CHOICES).filter(is_positional).flat_map(|it| [(it, true), (it, false)]);
    let mut weighed: Vec<(i64, Outcome)> = outcomes.map(|it| (weight_assuming(g, &numbers, it), it)).collect();
    weighed.retain(|it| 4 * it.0 <= 3 * cost::weight(g, &nodes));
    weighed.sort_unstable();
    weighed.dedup();
    weighed.into_iter().take(most).map(|it| it.1).collect()
}

fn is_load_for_each_cell(g: &Graph, id: Id) -> bool {
    matches!(g[id].op, Op::Load { .. }) && g[id].stride != Some(0)
}

/// The weight of a condition, and of what some nodes still need once it has an outcome.
fn weight_assuming(g: &Graph, roots: &[Id], outcome: Outcome) -> i64 {
    let (mut pending, mut needed) = ([roots, &[outcome.0]].concat(), std::collections::BTreeSet::new());
    while let Some(id) = pending.pop().map(|id| g.assuming(id, outcome)) {
        if needed.insert(id) {
            pending.extend(g.operands(&g[id].op));
        }
    }
    cost::weight(g, &Vec::from_iter(needed))
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    fn borders(formulas: &str) -> usize {
        let listing = after("borders", &format!("f([n, n] p) {{ [n, n] x{formulas}; return x; }}"));
        lines(&listing, "an edge is light").len()
    }

    #[test]
    fn an_edge_with_a_simple_formula_skips_the_main_one() {
        let around = "p[[-1], ] + p[[1], ] + p[, [-1]] + p[, [1]]";
        assert_eq!(borders(&format!(" := column() == 0 ? #p : {around}")), 1);
        assert_eq!(borders(&format!("; x[0, :] = 1; x[1:, 0] = 0; x[1:, -1] = #p; x[1:, 1:-1] = {around}")), 2);
        assert_eq!(borders(&format!(" := #p > 0 ? #p : {around}")), 0);
    }
}
