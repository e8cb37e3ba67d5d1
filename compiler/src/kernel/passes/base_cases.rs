//! Finds the cheap conditions under which a recursive function makes no call.
//!
//! ```text
//! fibonacci(n) { return n < 2 ? n : fibonacci(n - 1) + fibonacci(n - 2); }
//! ```
//!
//! Each caller tests `n < 2` itself, so the leaves of the tree of calls, which are most of it, cost no call.

use crate::kernel::graph::{Id, Op, Varies};
use crate::kernel::{Cell, Kernel, Outcome};

const MOST_BASE_CASES: usize = 4;

pub fn run(kernel: &mut Kernel) {
    let (g, Some(recursion)) = (&kernel.graph, &mut kernel.recursion) else { return };
    let nodes = g.reachable(&Cell::roots(&[recursion.result]), |_| false);
    let active = |&id: &Id| if let Op::Call { active, .. } = g[id].op { Some(active) } else { None };
    let actives: Vec<Id> = nodes.iter().filter_map(active).collect();
    let is_slow = |id: Id| g[id].op.is_loop() || matches!(g[id].op, Op::Call { .. });
    let is_cheap =
        |id: Id| g[id].varies.is_within(Varies::CALL) && !g.reachable(&[id], |_| false).into_iter().any(is_slow);
    let conditions = nodes.iter().filter_map(|&id| if let Op::Select(it, ..) = g[id].op { Some(it) } else { None });
    let mut cases: Vec<Outcome> = conditions.flat_map(|condition| [(condition, true), (condition, false)]).collect();
    cases.sort_unstable();
    cases.dedup();
    cases.retain(|&case| {
        actives.iter().all(|&active| g.truth_assuming(active, case) == Some(false)) && is_cheap(case.0)
    });
    cases.truncate(MOST_BASE_CASES);
    recursion.base_cases = cases;
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines, node};

    #[test]
    fn a_condition_that_stops_every_call_is_a_base_case() {
        let listing = after("base_cases", "f(n) { return n < 2 ? n : n % 2 ? f(n - 1) + 1 : f(n - 2) * 2; }");
        let [case] = lines(&listing, "no call if")[..] else { panic!("{listing}") };
        let [.., condition, "is", "true"] = case.split(' ').collect::<Vec<_>>()[..] else { panic!("{case}") };
        assert!(node(&listing, condition).starts_with("Order(Less"), "{listing}");
    }
}
