//! Estimates the work of one cell, and how many cells it reads. The runtime plans by both.
//!
//! ```text
//! [n, 1] x := exp(sum(p[row(), :]));
//! ```
//!
//! A cell of this costs one exponential, and a load and an addition for each column of `p`. So the estimate is a node
//! of the graph, which is worked out when the kernel is set up.

use std::collections::HashMap;

use extend_runtime::abi::limit;

use super::estimate;
use crate::ir::{Axis, Math};
use crate::kernel::graph::{Arithmetic, Graph, Id, LONGEST_FOLD, Level, Op, Varies};
use crate::kernel::{Cell, Kernel, Loop};

/// What is assumed of a fold whose length is neither known beforehand nor seen to be less, and of a tail recursion.
const TYPICAL_LENGTH: i64 = 256;
const TYPICAL_TURNS: i64 = 64;
/// A count of turns stops here, so that no product overflows.
const MOST_TURNS: i64 = 1 << 36;
/// How much longer an operation takes for a cell that does not share a vector with others.
const WITHOUT_LANES: i64 = 8;

pub fn run(kernel: &mut Kernel) {
    let (graph, usual) = (&mut kernel.graph, kernel.fast.as_ref().unwrap_or(&kernel.careful));
    let (nodes, once) = (for_each_cell(graph, &usual.cells), graph.int(1));
    let straight = weight(graph, &nodes) / usual.steps * if usual.vectors > 0 { 1 } else { WITHOUT_LANES };
    let mut tally = Tally { graph, loops: &usual.loops, turns: Vec::new(), fan_in: once };
    tally.add(&nodes, None, once);
    let turns: Vec<_> = tally.turns.iter().map(|&(turns, weight)| (turns, weight / usual.steps + 1)).collect();
    kernel.limits[limit::FAN_IN] = tally.fan_in;
    kernel.limits[limit::COST] = graph.linear(straight + 1, &turns);
    kernel.has_loops =
        kernel.careful.loops.iter().any(|inner| matches!(kernel.graph[inner.results[0]].op, Op::Repeat { .. }));
}

/// The nodes that are computed for each cell.
pub fn for_each_cell(graph: &Graph, cells: &[Cell]) -> Vec<Id> {
    let mut nodes = graph.reachable(&Cell::roots(cells), |_| false);
    nodes.retain(|&id| !graph[id].varies.is_within(Varies::CALL));
    nodes
}

/// About how many simple operations it takes to compute each node once.
pub fn weight(graph: &Graph, nodes: &[Id]) -> i64 {
    let weight = |&id: &Id| match graph[id].op {
        Op::Math(Math::Scalar(..), _) => 200,
        Op::Find { .. } | Op::CompareTexts { .. } => 100,
        Op::Math(Math::Erf | Math::NormalCdf | Math::NormalInv, _) => 70,
        Op::Math(Math::Log2 | Math::Log10 | Math::Tanh | Math::Atan, _) => 50,
        Op::Math(Math::Exp | Math::Log | Math::Sin | Math::Cos | Math::Rand, _)
        | Op::Arithmetic(Arithmetic::Power, ..) => 30,
        Op::Math(Math::Sqrt, _) | Op::Arithmetic(Arithmetic::Divide | Arithmetic::Remainder, ..) => 8,
        _ => 1,
    };
    nodes.iter().map(weight).sum()
}

struct Tally<'k> {
    graph: &'k mut Graph,
    loops: &'k [Loop],
    /// Each inner loop's turns for one cell, and the weight of one turn.
    turns: Vec<(Id, i64)>,
    fan_in: Id,
}

impl Tally<'_> {
    /// Counts the aggregates among some nodes that are directly in the loop at `level`, which takes so many turns.
    fn add(&mut self, nodes: &[Id], level: Option<Level>, turns: Id) {
        let longest = self.graph.int(longest_unrolled(self.graph, nodes, level));
        let reads = self.graph.product(turns, longest);
        self.fan_in = self.graph.greatest(self.fan_in, reads);
        for inner in self.loops {
            let is_here = |id: &Id| nodes.binary_search(id).is_ok() && self.graph[*id].varies.deepest_level() == level;
            if !inner.results.iter().any(is_here) {
                continue;
            }
            let (level, body) = (inner.level(self.graph), inner.body(self.graph));
            let each = match self.graph[inner.results[0]].op {
                Op::Fold { count, .. } => typical_count(self.graph, count),
                _ => self.graph.int(TYPICAL_TURNS),
            };
            let (all, most) = (self.graph.product(turns, each), self.graph.int(MOST_TURNS));
            let all = self.graph.least(all, most);
            // A counter and an index that follows it cost nothing in a loop.
            let is_work = |&id: &Id| {
                let node = &self.graph[id];
                node.varies.deepest_level() == Some(level)
                    && !matches!(node.op, Op::Counter(_) | Op::Carried(_) | Op::Linear(..))
            };
            let usual = inner.along.as_ref().map(|along| self.graph.inside(level, &along.terms));
            let own: Vec<Id> = usual.as_ref().unwrap_or(&body).iter().copied().filter(is_work).collect();
            self.turns.push((all, weight(self.graph, &own)));
            self.add(&body, Some(level), all);
        }
    }
}

/// The most terms of an aggregate that is written out directly in the loop at `level`, or 1.
fn longest_unrolled(graph: &Graph, nodes: &[Id], level: Option<Level>) -> i64 {
    let mut lengths: HashMap<Id, i64> = HashMap::new();
    for &id in nodes.iter().filter(|&&id| graph[id].varies.deepest_level() == level) {
        if let Op::Combine(_, total, _) = graph[id].op {
            lengths.insert(id, lengths.get(&total).unwrap_or(&0) + 1);
        }
    }
    lengths.into_values().max().unwrap_or(1)
}

/// The turns of a fold in a cell that needs it, as a node that is known when the kernel is set up.
pub fn typical_count(graph: &mut Graph, count: Id) -> Id {
    match graph[count].op {
        _ if graph.is_fixed(count) => {
            let (none, longest) = (graph.int(0), graph.int(LONGEST_FOLD));
            let count = graph.greatest(count, none);
            graph.least(count, longest)
        }
        Op::LaneMax(own) => typical_count(graph, own),
        Op::Select(_, own, none) | Op::Select(_, none, own) if graph.as_int(none) == Some(0) => {
            typical_count(graph, own)
        }
        _ => {
            let most = estimate::of(graph, count, Axis::Row, TYPICAL_LENGTH as f64).most;
            graph.int(if most >= 1.0 { TYPICAL_LENGTH.min(most as i64) } else { TYPICAL_LENGTH })
        }
    }
}

#[cfg(test)]
mod tests {
    use extend_runtime::abi::limit::{COST, FAN_IN};

    use crate::kernel::passes::testing::{after, limit};

    /// The cost and the fan-in of a cell.
    fn estimates(formula: &str) -> [i64; 2] {
        let text = format!(
            "f([99, 1000] p) {{ [99, 1] x := {formula}; return x; }}
             table(a) {{ [100, 1] outer := line(a + row()); return sum(outer); }}
             line(a) {{ [50, 1] inner := exp(a * row()); return sum(inner); }}"
        );
        let listing = after("cost", &text);
        [COST, FAN_IN].map(|index| limit(&listing, index).parse().unwrap())
    }

    #[test]
    fn a_slow_function_costs_more() {
        assert_eq!(estimates("exp(row())")[0] - estimates("abs(row())")[0], 29);
    }

    #[test]
    fn a_loop_costs_its_body_for_each_turn() {
        let [cost, fan_in] = estimates("sum(p[row(), :])");
        assert!((2000..2100).contains(&cost) && fan_in == 1000, "{cost}, {fan_in}");
        assert_eq!(estimates("row() % 2 ? sum(p[row(), :]) : 0")[1], 1000);
        assert_eq!(estimates("sum(p[row(), :9])")[1], 9);
    }

    #[test]
    fn a_length_that_varies_is_estimated() {
        assert_eq!(estimates("sum(p[row(), :row() + 1])")[1], 256);
        assert_eq!(estimates("sum(p[row(), 3 * row():3 * row() + 1 + row() % 9])")[1], 10);
    }

    #[test]
    fn the_turns_of_nested_loops_multiply() {
        let [cost, fan_in] = estimates("table(row())");
        assert!((5000 * 30..5000 * 40).contains(&cost) && fan_in == 5000, "{cost}, {fan_in}");
    }
}
