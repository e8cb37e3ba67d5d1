//! Finds the *core* of an inner loop: the turns in which every lane is still counting, and all its reads are inside.
//!
//! ```text
//! [1, n - 1] x := sumproduct(p[column() + 1:], p[:n - column() - 1]);
//! ```
//!
//! Each lane has one term fewer than the one before, so the loop masks its terms and checks its reads. But each of
//! those conditions holds over one interval of turns. Where all the intervals meet, which is everywhere but in the last
//! few turns, a second loop runs in which the conditions are constants.

use crate::ir::Order;
use crate::kernel::graph::{Graph, Id, LARGEST_INDEX, Level, Op, Varies};
use crate::kernel::{Core, Kernel, Loop};

/// Sums of integers up to this size cannot wrap round.
const LARGEST: i64 = 1 << 56;

pub fn run(kernel: &mut Kernel) {
    for inner in kernel.fast.iter_mut().flat_map(|fast| &mut fast.loops) {
        if inner.sieve.is_none() && inner.along.is_none() {
            inner.core = core(&mut kernel.graph, inner);
        }
    }
}

fn core(g: &mut Graph, inner: &Loop) -> Option<Core> {
    let (level, body) = (inner.level(g), inner.body(g));
    // An inner loop would be compiled once more for each loop around it.
    if !matches!(g[inner.results[0]].op, Op::Fold { .. }) || body.iter().any(|&id| g[id].op.is_loop()) {
        return None;
    }
    let masks = body.iter().filter_map(|&id| match g[id].op {
        Op::Load { mask, .. } | Op::Recall { mask, .. } => Some(mask),
        _ => None,
    });
    let is_outside = |id: Id| !g[id].varies.has(Varies::level(level));
    let mut fixed = g.reachable(&masks.collect::<Vec<_>>(), |id| is_outside(id) || !matches!(g[id].op, Op::And(..)));
    fixed.retain(|&id| is_outside(id) && g.as_bool(id).is_none());
    let moving: Vec<(Id, [Id; 2])> = body.iter().filter_map(|&id| Some((id, interval(g, level, id)?))).collect();
    if moving.is_empty() {
        return None;
    }
    let (mut start, mut end, never) = (g.int(0), g.int(LARGEST_INDEX), g.int(0));
    for &(_, [from, to]) in &moving {
        (start, end) = (g.greatest(start, from), g.least(end, to));
    }
    let end = fixed.iter().fold(end, |end, &condition| g.select(condition, end, never));
    let negated_end = g.linear(0, &[(end, -1)]);
    let [start, negated_end] = [start, negated_end].map(|bound| g.add(Op::LaneMax(bound)));
    let conditions = fixed.into_iter().chain(moving.into_iter().map(|(condition, _)| condition)).collect();
    Some(Core { turns: [start, g.linear(0, &[(negated_end, -1)])], conditions })
}

/// The first turn and the end of those in which a condition holds, if it is a test of an index or of the counter.
fn interval(g: &mut Graph, level: Level, condition: Id) -> Option<[Id; 2]> {
    let counter = g.find(&Op::Counter(level))?;
    let (index, length) = match g[condition].op {
        Op::Within(index, length) => (index, length),
        Op::Order(Order::Less, index, length) if index == counter => (index, length),
        _ => return None,
    };
    let (_, slope) = g.terms(index).1.into_iter().find(|&(atom, times)| atom == counter && times.abs() == 1)?;
    let first = g.linear(0, &[(index, 1), (counter, -slope)]);
    let is_plain = |id: Id| !g[id].varies.has(Varies::level(level)) && g[id].span.1.max(-g[id].span.0) < LARGEST;
    (is_plain(first) && is_plain(length)).then(|| match slope {
        1 => [g.linear(0, &[(first, -1)]), g.minus(length, first)],
        _ => [g.linear(1, &[(first, 1), (length, -1)]), g.offset(first, 1)],
    })
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    fn has_core(term: &str, length: &str) -> bool {
        let text = format!(
            "f([1, n] p) {{ [1, n] x := g(p, column(), {length}); return x; }}
             g(p, k, m) {{ [1, m] terms := {term}; return sum(terms); }}"
        );
        !lines(&after("cores", &text), "hold from").is_empty()
    }

    #[test]
    fn a_loop_whose_length_follows_the_lane_has_a_core() {
        assert!(has_core("p[k + column()]", "n - column()"));
        assert!(has_core("p[k - column()] * #p", "column() + 1"));
    }

    #[test]
    fn a_loop_without_masks_needs_none() {
        assert!(!has_core("column() * k", "n"));
    }
}
