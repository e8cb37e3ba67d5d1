//! Finds the conditions of the fast variant that change only once or twice along a step.
//!
//! ```text
//! [m, n] x := column() < k ? #p : #p + p[, [-k]];
//! ```
//!
//! The lanes of a step are gone through in stretches. Where `column() < k` is false at both ends of one, it is false
//! all through it, and the stretch is run by a second loop in which the condition is a constant.

use crate::ir::Order;
use crate::kernel::graph::{Graph, Id, Op, Type, Varies};
use crate::kernel::{Cell, Kernel};

pub fn run(kernel: &mut Kernel) {
    let Some(fast) = kernel.fast.as_mut().filter(|fast| fast.vectors > 0) else { return };
    let g = &kernel.graph;
    let nodes = g.reachable(&Cell::roots(&fast.cells), |_| false).into_iter();
    let outside_loops = nodes.filter(|&id| g[id].varies.is_within(Varies::outside(0)));
    fast.steady = outside_loops.filter_map(|id| Some((id, usual_outcome(g, id)?))).collect();
}

/// The outcome of a condition in most lanes of a long step, if any two lanes with that outcome have it in all the
/// lanes between them.
fn usual_outcome(g: &Graph, condition: Id) -> Option<bool> {
    let slope = |id: Id| if let Op::ToFloat(integer) = g[id].op { g[integer].stride } else { g[id].stride };
    match g[condition].op {
        Op::Within(index, length) => (slope(index)? != 0 && slope(length)? == 0).then_some(true),
        Op::Order(order, a, b) if slope(a)? != slope(b)? && (g[a].kind == Type::Int || slope(a)? * slope(b)? == 0) => {
            let rises = (slope(a)? - slope(b)?) * g.schedule.lane_sign > 0;
            Some(rises == matches!(order, Order::Greater | Order::GreaterOrEqual))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    #[test]
    fn only_a_condition_that_moves_one_way_is_steady() {
        let steady = |condition| {
            let listing = after("stretches", &format!("f(k, p) {{ [99, 99] x := {condition} ? 1 : #p; return x; }}"));
            lines(&listing, "usually").iter().map(|line| line.ends_with("true")).collect::<Vec<_>>()
        };
        assert_eq!(steady("column() < k"), [false]);
        assert_eq!(steady("column() >= row()"), [true]);
        assert!(steady("column() % 3 < k").is_empty() && steady("row() < k").is_empty());
    }
}
