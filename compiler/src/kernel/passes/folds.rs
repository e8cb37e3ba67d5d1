//! Puts folds into loops. Those over the same count share one, unless one needs the result of another.
//!
//! ```text
//! [n, 1] x := max(p[row(), :]) - min(p[row(), :]);
//! ```
//!
//! This is one loop with two totals, so each cell of `p` is loaded once. The results of a tail recursion likewise
//! share the loop that they come from.

use std::collections::{HashMap, HashSet};

use crate::kernel::graph::{Graph, Id, Op};
use crate::kernel::{Cell, Kernel, Loop};

pub fn run(kernel: &mut Kernel) {
    let of_calls = kernel.recursion.iter().flat_map(|recursion| Cell::roots(&[recursion.result]));
    let of_calls: Vec<Id> = of_calls.collect();
    for variant in [&mut kernel.careful].into_iter().chain(&mut kernel.fast) {
        variant.loops = loops(&kernel.graph, &[Cell::roots(&variant.cells), of_calls.clone()].concat());
    }
}

fn loops(graph: &Graph, roots: &[Id]) -> Vec<Loop> {
    let (mut loops, mut loop_of): (Vec<Loop>, HashMap<Id, usize>) = Default::default();
    for id in graph.reachable(roots, |_| false).into_iter().filter(|&id| graph[id].op.is_loop()) {
        let alike: Vec<usize> =
            (0..loops.len()).filter(|&it| graph.take_same_turns(loops[it].results[0], id)).collect();
        let is_fold = matches!(graph[id].op, Op::Fold { .. });
        let awaited = if is_fold && !alike.is_empty() { awaited(graph, id, &loops, &loop_of) } else { HashSet::new() };
        let index = alike.into_iter().find(|index| !awaited.contains(index)).unwrap_or_else(|| {
            loops.push(Loop { results: Vec::new(), sieve: None, core: None, along: None });
            loops.len() - 1
        });
        loops[index].results.push(id);
        loop_of.insert(id, index);
    }
    loops
}

/// The loops that must have ended before a fold can begin. To need one result of a loop is to wait for all of them.
fn awaited(graph: &Graph, fold: Id, loops: &[Loop], loop_of: &HashMap<Id, usize>) -> HashSet<usize> {
    let (mut awaited, mut seen, mut pending) = (HashSet::new(), HashSet::new(), graph.operands(&graph[fold].op));
    while let Some(id) = pending.pop() {
        // A later node is reached only through what an enclosing loop carries, and so belongs to an earlier turn.
        if id < fold && seen.insert(id) {
            pending.extend(graph.operands(&graph[id].op));
            if let Some(&index) = loop_of.get(&id).filter(|&&index| awaited.insert(index)) {
                pending.extend(&loops[index].results);
            }
        }
    }
    awaited
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    /// How many results each loop of the fast variant has.
    fn loops(formula: &str) -> Vec<usize> {
        let text = format!(
            "f([n, 100] p, [n, 200] q) {{ [n, 1] x := {formula}; return x; }}
             around([1, n] v, centre) {{ [1, n] away := abs(#v - centre); return sum(away); }}"
        );
        let listing = after("folds", &text);
        lines(listing.split_once("  fast").unwrap().1, "loop for").iter().map(|it| it.matches('%').count()).collect()
    }

    #[test]
    fn folds_over_one_count_share_a_loop() {
        assert_eq!(loops("max(p[row(), :]) - min(p[row(), :])"), [2]);
        assert_eq!(loops("max(p[row(), :]) - min(q[row(), :])"), [1, 1]);
    }

    #[test]
    fn a_fold_that_needs_another_has_its_own_loop() {
        assert_eq!(loops("around(p[row(), :], sum(p[row(), :])) + max(p[row(), :])"), [2, 1]);
    }

    #[test]
    fn two_loops_never_wait_for_each_other() {
        let formula = "around(p[row(), :], sum(q[row(), :])) + around(q[row(), :], sum(p[row(), :]))";
        assert_eq!(loops(formula), [1, 2, 1]);
    }
}
