//! Drops the nodes that nothing needs, and numbers the others in the order that they had.
//!
//! Lowering `[n, 1] x := {#p, exp(#p)}[0]` makes a node for the exponential, which no cell uses. Without such leftovers
//! a large program's kernels take less memory, and two that compute the same thing have equal graphs.

use crate::kernel::{Along, Kernel};

pub fn run(kernel: &mut Kernel) {
    let (graph, renumbered) = kernel.graph.pruned(&kernel.roots());
    kernel.graph = graph;
    let renumber = |id: &mut _| *id = renumbered[id];
    kernel.limits.iter_mut().chain(kernel.borders.iter_mut().map(|(condition, _)| condition)).for_each(renumber);
    for variant in [&mut kernel.careful].into_iter().chain(&mut kernel.fast) {
        variant.cells.iter_mut().flat_map(|cell| cell.parts_mut()).for_each(renumber);
        variant.steady.iter_mut().for_each(|(condition, _)| renumber(condition));
        for inner in &mut variant.loops {
            inner.results.iter_mut().chain(inner.sieve.as_mut().map(|(guard, _)| guard)).for_each(renumber);
            inner.core.iter_mut().flat_map(|it| it.turns.iter_mut().chain(&mut it.conditions)).for_each(renumber);
            if let Some(Along { is_possible, terms, watched, .. }) = &mut inner.along {
                terms.iter_mut().chain(watched).chain([is_possible]).for_each(renumber);
            }
        }
    }
    if let Some(recursion) = &mut kernel.recursion {
        recursion.result.parts_mut().into_iter().for_each(renumber);
        recursion.base_cases.iter_mut().for_each(|(condition, _)| renumber(condition));
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::after;

    #[test]
    fn what_a_formula_drops_leaves_no_trace() {
        let listing = |pass, formula| after(pass, &format!("f() {{ [99, 1] x := {formula}; return x; }}"));
        let (plain, roundabout) = ("sqrt(row())", "{exp(row()), sqrt(row())}[1]");
        assert_ne!(listing("hoist", plain), listing("hoist", roundabout));
        assert_eq!(listing("prune", plain), listing("prune", roundabout));
    }
}
