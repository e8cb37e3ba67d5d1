//! Finds a cheap guard that tells which turns of a costly loop change none of its totals.
//!
//! ```text
//! [1, n] ways := taken & (1 << column()) ? 0 : place(taken | (1 << column()));
//! return sum(ways);
//! ```
//!
//! Where the condition holds, the term is 0 and the sum stays as it is. A branch for each turn would be mispredicted,
//! so the guard is computed for many turns in one vector, and only the other turns are run. This needs the lanes, and
//! so is for variants that compute one cell at a time.

use super::cost;
use crate::kernel::graph::{FoldKind, Graph, Id, Op, Type};
use crate::kernel::{Kernel, Loop, Outcome};

/// A turn that weighs less than this, and has no call or loop, is cheaper to run than to skip.
const LIGHTEST_TURN: i64 = 60;

pub fn run(kernel: &mut Kernel) {
    for variant in [&mut kernel.careful].into_iter().chain(&mut kernel.fast).filter(|variant| variant.vectors == 0) {
        variant.loops.iter_mut().for_each(|inner| inner.sieve = sieve(&kernel.graph, inner));
    }
}

fn sieve(g: &Graph, inner: &Loop) -> Option<Outcome> {
    let (level, body) = (inner.level(g), inner.body(g));
    let is_unbounded = |&id: &Id| g[id].op.is_loop() || matches!(g[id].op, Op::Call { .. });
    let weight = if body.iter().any(is_unbounded) { i64::MAX } else { cost::weight(g, &body) };
    let is_carried = |&id: &Id| matches!(g[id].op, Op::Carried(index) if g.carried[index].level == level);
    if weight < LIGHTEST_TURN || body.iter().any(is_carried) {
        return None;
    }
    // The guard is also computed for turns past the last, so it must not touch memory.
    let is_plain =
        |id: &Id| !is_unbounded(id) && !matches!(g[*id].op, Op::Load { .. } | Op::Recall { .. } | Op::LaneMax(_));
    let is_cheap = |&guard: &Id| {
        let nodes = g.inside(level, &[guard]);
        nodes.iter().all(is_plain) && cost::weight(g, &nodes) <= weight / 4
    };
    // A later condition may be made of earlier ones, and so skip more turns.
    let guards = body.iter().rev().copied().filter(|&id| g[id].kind == Type::Bool);
    let mut outcomes = guards.filter(is_cheap).flat_map(|guard| [(guard, true), (guard, false)]);
    outcomes.find(|&outcome| inner.results.iter().all(|&result| is_unchanged(g, result, outcome)))
}

/// Whether an outcome makes the term of a fold its identity.
fn is_unchanged(g: &Graph, fold: Id, outcome: Outcome) -> bool {
    let Op::Fold { kind, term, .. } = g[fold].op else { return false };
    match kind {
        FoldKind::Sum | FoldKind::Min | FoldKind::Max => {
            g[g.assuming(term, outcome)].op == Op::Float(kind.start().to_bits())
        }
        FoldKind::Any => g.truth_assuming(term, outcome) == Some(false),
        FoldKind::Last => false,
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    fn has_sieve(aggregate: &str, term: &str) -> bool {
        let text = format!("f(m, n) {{ [1, n] v := {term}; return m < 1 ? 1 : {aggregate}(v) + f(m - 2, n); }}");
        !lines(&after("sieves", &text), "skipping").is_empty()
    }

    #[test]
    fn turns_that_give_the_identity_are_skipped() {
        assert!(has_sieve("sum", "m & (1 << column()) ? 0 : f(m - 1, n)"));
        assert!(has_sieve("max", "m & (1 << column()) ? f(m - 1, n) : empty"));
        assert!(has_sieve("sum", "m & column() ? tan(column()) : 0"));
    }

    #[test]
    fn other_turns_are_not() {
        assert!(!has_sieve("max", "m & (1 << column()) ? 0 : f(m - 1, n)"));
        assert!(!has_sieve("sum", "m & column() ? column() : 0"));
        assert!(!has_sieve("sum", "f(m - column() - 1, n) > 3 ? tan(column()) : 0"));
    }
}
