//! Gives one kernel to *twins*: variables of one shape whose loops do much the same work.
//!
//! ```text
//! [n, n] dx := x[column()] - #x, dy := y[column()] - #y, pull := 1 / sqrt(#dx ** 2 + #dy ** 2);
//! [n, 1] ax := sumproduct(dx[, :], pull[, :]), ay := sumproduct(dy[, :], pull[, :]);
//! ```
//!
//! Apart, `ax` and `ay` would each compute all of `pull`, or else it would have to be stored. As two planes of one
//! kernel they share a loop. Twins are made only where that kernel costs little more than either's own, since a program
//! may need just one of them.

use extend_runtime::abi::Sweep;

use super::cost;
use crate::ir::{ExprKind, Grid, SlotId};
use crate::kernel::draft::Subject;
use crate::kernel::{Group, Kernel};

const MOST_TWINS: usize = 4;
/// Each variable that is tried is compiled twice more, so only a few are.
const MOST_TRIED: usize = 6;
/// A cell of all the twins may cost this many tenths of the cheapest one's.
const MOST_TENTHS: i64 = 14;

/// The kernel of a variable together with its twins, or else `alone`. `compile` makes the kernel of any group.
pub fn run<'p>(
    alone: Kernel<'p>,
    subject: Subject<'p, '_>,
    compile: impl Fn(&Group) -> Option<Kernel<'p>>,
) -> Kernel<'p> {
    let (Some(mut least), &[first]) = (Weight::of(&alone), &subject.group.members[..]) else { return alone };
    let shares_a_table =
        |&slot: &SlotId| subject.formulas.successors[slot].iter().any(|table| alone.fused.contains(table));
    let candidates = (0..subject.users.len()).filter(|&slot| slot != first && subject.users[slot] > 0);
    let candidates = candidates.filter(shares_a_table).filter(|&slot| have_one_shape(subject, first, slot));
    let (candidates, mut twins, mut best) = (Vec::from_iter(candidates.take(MOST_TRIED)), vec![first], alone);
    for slot in candidates {
        let is_apart = |&twin: &SlotId| !leads_to(subject, twin, slot) && !leads_to(subject, slot, twin);
        if twins.len() == MOST_TWINS || !twins.iter().all(is_apart) || leads_to(subject, slot, slot) {
            continue;
        }
        let of = |members: &[SlotId]| compile(&Group { members: members.to_vec(), all: members.to_vec() });
        let Some(own) = of(&[slot]).as_ref().and_then(Weight::of) else { continue };
        let (mut all, cheapest) = ([&twins[..], &[slot]].concat(), least.min(own));
        all.sort_unstable();
        if let Some(joined) = of(&all).filter(|it| Weight::of(it).is_some_and(|it| it.is_near(cheapest))) {
            (twins, least, best) = (all, cheapest, joined);
        }
    }
    best
}

/// How many loops a cell has, and the operations in those.
#[derive(Clone, Copy)]
struct Weight {
    loops: usize,
    turns: i64,
}

impl Weight {
    /// `None` unless the kernel is a plain map in vectors, whose work is in aggregates.
    fn of(kernel: &Kernel) -> Option<Self> {
        let (g, fast) = (&kernel.graph, kernel.fast.as_ref()?);
        let is_plain = g.schedule.sweep == Sweep::Free && kernel.domain.split.is_none() && fast.steps == 1;
        let is_whole = kernel.refusal.is_none() && kernel.rewrites.is_empty() && !kernel.has_loops;
        let mut nodes = cost::for_each_cell(g, &fast.cells);
        nodes.retain(|&id| g[id].varies.deepest_level().is_some());
        (is_plain && is_whole && !fast.loops.is_empty())
            .then(|| Self { loops: fast.loops.len(), turns: cost::weight(g, &nodes) })
    }

    fn min(self, other: Self) -> Self {
        Self { loops: self.loops.min(other.loops), turns: self.turns.min(other.turns) }
    }

    fn is_near(self, cheapest: Self) -> bool {
        self.loops <= cheapest.loops && 10 * self.turns <= MOST_TENTHS * cheapest.turns
    }
}

/// Whether two slots are ranges whose dimensions are written as the same Numbers or names.
fn have_one_shape(subject: Subject, a: SlotId, b: SlotId) -> bool {
    let side = |grid: &Grid, axis: usize| match grid.shape[axis].kind {
        ExprKind::Number(length) => Some(Err(length.to_bits())),
        _ => grid.shape[axis].slot_in(subject.scope).map(Ok),
    };
    let shape = |slot| subject.program.grid(subject.scope, slot).and_then(|it| side(it, 0).zip(side(it, 1)));
    shape(a).is_some() && shape(a) == shape(b)
}

/// Whether a variable names another, directly or through any others.
fn leads_to(subject: Subject, from: SlotId, to: SlotId) -> bool {
    let names = &subject.facts.names(subject.scope).successors;
    let (mut pending, mut is_seen) = (names[from].clone(), vec![false; names.len()]);
    while let Some(slot) = pending.pop() {
        if !std::mem::replace(&mut is_seen[slot], true) {
            pending.extend(&names[slot]);
        }
    }
    is_seen[to]
}

#[cfg(test)]
mod tests {
    use crate::facts::{Components, Facts, Scope};
    use crate::kernel::passes::testing::resolved;
    use crate::kernel::{Group, for_variables};

    /// How many variables the kernel of `x` computes, beside this declaration of `y`.
    fn planes(y: &str) -> usize {
        let program = resolved(&format!(
            "f([n, 1] p, m) {{
               [n, n] d := p[column()] - #p, pull := 1 / sqrt(#d * #d + 1);
               [n, 1] x := sumproduct(d[, :], pull[, :]);
               {y};
               return {{x, y}};
             }}"
        ));
        let (scope, slots) = (Scope::Function(0), program.slots(Scope::Function(0)));
        let (formulas, x) =
            (&Components::of_formulas(&program, scope), slots.iter().position(|slot| slot.name == "x").unwrap());
        let (users, group) = (vec![2; slots.len()], Group::of(&program, scope, formulas, x).unwrap());
        for_variables(&program, &Facts::of(&program), scope, formulas, &users, &group).unwrap().domain.planes()
    }

    #[test]
    fn variables_that_go_through_one_table_share_a_kernel() {
        assert_eq!(planes("[n, 1] y := sum(pull[, :])"), 2);
    }

    #[test]
    fn a_variable_of_another_shape_or_cost_or_that_needs_the_first_does_not() {
        let others =
            ["[m, 1] y := sum(pull[, :])", "[n, 1] y := sum(d[, :])", "s := sum(x); [n, 1] y := s * sum(pull[, :])"];
        assert_eq!(others.map(planes), [1; 3]);
    }
}
