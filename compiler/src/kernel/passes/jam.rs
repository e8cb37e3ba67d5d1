//! Unroll and jam: computes several steps at once where their inner loops load the same vectors.
//!
//! ```text
//! [n, n] x := sumproduct(a[row(), :], transpose(b[:, column()]));
//! ```
//!
//! Each row of `x` loads all of `b`. With four rows in one loop, each vector of `b` is loaded a quarter as often.

use extend_runtime::abi::Sweep;

use super::{cost, specialise};
use crate::kernel::Cell;
use crate::kernel::draft::{Draft, Fusion, Subject};
use crate::kernel::graph::{Graph, Id, Op, Varies};
use crate::kernel::lower::Mode;

const STEPS: i64 = 4;
/// A cell with more operations than this is not waiting for its loads.
const HEAVIEST: i64 = 40;

pub fn run<'p>(mut draft: Draft<'p>, subject: Subject<'p, '_>, fusion: &Fusion) -> Draft<'p> {
    let graph = &draft.tables.graph;
    if subject.domain.is_long == [true; 2]
        && graph.schedule.sweep == Sweep::Free
        && draft.fast.as_ref().is_some_and(|fast| shares_loads(graph, &fast.cells))
    {
        let mode = Mode::Fast { has_near_lanes: false };
        draft.fast = specialise::body(subject, fusion, &mut draft.tables, mode, STEPS).ok().or(draft.fast);
    }
    draft
}

/// Whether an inner loop loads vectors that are the same at every step.
fn shares_loads(graph: &Graph, cells: &[Cell]) -> bool {
    let is_shared = |&id: &Id| {
        let varies = graph[id].varies;
        matches!(graph[id].op, Op::Load { .. })
            && varies.has(Varies::level(0))
            && varies.has(Varies::LANE)
            && !varies.has(Varies::STEP)
    };
    let nodes = cost::for_each_cell(graph, cells);
    cost::weight(graph, &nodes) < HEAVIEST && nodes.iter().any(is_shared)
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    #[test]
    fn rows_that_load_the_same_vectors_go_together() {
        let steps = |formula| {
            let listing = after("jam", &format!("f([n, n] a, [n, n] b) {{ [n, n] x := {formula}; return x; }}"));
            lines(&listing, "plane 0, step").len() - 1
        };
        assert_eq!(steps("sumproduct(a[row(), :], transpose(b[:, column()]))"), 4);
        assert_eq!(steps("sum(a[row(), :]) * #b"), 1);
    }
}
