//! Chooses the ranges whose cells a kernel computes where it reads them.
//!
//! ```text
//! [n, 1] gross := #price * #amount, tax := #gross / 5, x := #gross + #tax;
//! ```
//!
//! The kernel of `x` includes both other formulas, so `gross` and `tax` never exist in memory. A range that something
//! else reads too is included only if little comes with it. Otherwise every kernel of a large model would repeat most
//! of the model. The runtime fuses the rest a tile at a time, where that pays.

use std::collections::{HashMap, VecDeque};

use crate::facts::Scope;
use crate::ir::{BinaryOp, Callee, ExprKind, Grid, Intrinsic, Slice, SlotId, SlotKind};
use crate::kernel::draft::{Fuse, Fusion, Subject, Tables};
use crate::kernel::lower::{Lowering, Mode};
use crate::kernel::{Anchored, Domain, Group, schedule};

/// A formula of this many parts, with no selection or call, is cheaper to compute than to read.
const TRIVIAL: usize = 5;
/// A chain goes one cell at a time, so a formula larger than this is better computed beforehand in vectors.
const LARGEST_IN_CHAIN: usize = 24;
/// The most parts that a range, with all that it would bring along, may have to be repeated in several kernels: in a
/// scope with few ranges, and in one with many.
const MOST_REPEATED: [usize; 2] = [600, 100];
const FEW_RANGES: usize = 40;
/// The most parts, and the longest chain of ranges, that are offered to one kernel.
const MOST_PARTS: usize = 1200;
const LONGEST_CHAIN: usize = 30;
const MOST_FORMULAS: usize = 8;

pub fn run(subject: Subject) -> Fusion {
    let (mut fusion, mut parts) = (Fusion::default(), 0);
    let mut readers: HashMap<SlotId, usize> = HashMap::new();
    let mut worklist: VecDeque<(SlotId, usize)> = subject.group.all.iter().map(|&slot| (slot, 1)).collect();
    while let Some((reader, depth)) = worklist.pop_front().filter(|_| parts <= MOST_PARTS) {
        for (slot, grid) in candidates(subject, reader) {
            let readers = readers.entry(slot).or_default();
            *readers += 1;
            if !fusion.0.contains_key(&slot)
                && let Some(fuse) = choose(subject, slot, grid, *readers == subject.users[slot])
            {
                fusion.0.insert(slot, fuse);
                parts += Size::of(grid).parts;
                worklist.extend((depth < LONGEST_CHAIN).then_some((slot, depth + 1)));
            }
        }
    }
    fusion
}

/// The ranges that a variable reads, and that could be fused at all.
fn candidates<'p>(subject: Subject<'p, '_>, reader: SlotId) -> impl Iterator<Item = (SlotId, &'p Grid)> {
    let named = subject.formulas.successors[reader].iter().filter(move |&&slot| !subject.formulas.is_cyclic(slot));
    let grids = named.filter_map(move |&slot| Some((slot, subject.program.grid(subject.scope, slot)?)));
    grids.filter(|(_, grid)| grid.formulas.len() <= MOST_FORMULAS)
}

/// `is_private` says that all the readers of the range are in this kernel.
fn choose(subject: Subject, slot: SlotId, grid: &Grid, is_private: bool) -> Option<Fuse> {
    let Size { parts, selections, calls, .. } = Size::of(grid);
    if parts <= TRIVIAL && selections + calls == 0 {
        return Some(Fuse::Always);
    }
    let pays = if is_costly(subject, grid) {
        subject.users[slot] == 1 || (is_private && only_runs(subject, grid))
    } else {
        is_private || is_cheap_to_repeat(subject, slot, grid)
    };
    let may_be_chain = subject.formulas.is_cyclic(subject.group.members[0]);
    let suits_loop = !may_be_chain || (parts <= LARGEST_IN_CHAIN && calls == 0);
    // A kernel cannot read a tuple from memory, so only fusing keeps its readers from the thunks.
    if (pays && suits_loop) || holds_ranges(subject, slot) {
        Some(Fuse::IfReadOnce)
    } else {
        pays.then_some(Fuse::IfReadOnceInLanes)
    }
}

fn is_costly(subject: Subject, grid: &Grid) -> bool {
    grid.formulas.iter().any(|formula| subject.facts.is_costly(&formula.value))
}

/// Whether all that is costly in a range is running aggregates, which a loop carries and any other reader looks up.
fn only_runs(subject: Subject, grid: &Grid) -> bool {
    let mut only_runs = true;
    for formula in &grid.formulas {
        formula.value.walk(&mut |expr| {
            only_runs &= match &expr.kind {
                ExprKind::Call(Callee::Intrinsic(Intrinsic::Aggregate(_)), arguments) => {
                    arguments.iter().all(|argument| Anchored::of(argument).is_some_and(|it| !it.is_backward))
                }
                ExprKind::Call(..) => !subject.facts.is_costly(expr),
                _ => true,
            }
        });
    }
    only_runs
}

fn is_cheap_to_repeat(subject: Subject, slot: SlotId, grid: &Grid) -> bool {
    let most = most_repeated(subject);
    let (mut cone, mut next, mut parts) = (vec![slot], 0, Size::of(grid).parts);
    while let Some(&reader) = cone.get(next).filter(|_| parts <= most) {
        for (slot, grid) in candidates(subject, reader) {
            if !cone.contains(&slot) && (subject.users[slot] == 1 || !is_costly(subject, grid)) {
                cone.push(slot);
                parts += Size::of(grid).parts;
            }
        }
        next += 1;
    }
    // A stencil that is handed on will be computed by itself anyway, and repeating it would repeat its edges too.
    let is_stencil =
        |&slot: &SlotId| subject.program.grid(subject.scope, slot).is_some_and(|it| Size::of(it).offsets > 0);
    let mut is_handed_on = false;
    if let Scope::Function(id) = subject.scope {
        subject.program.functions[id].body.walk(&mut |expr| is_handed_on |= expr.slot_in(subject.scope) == Some(slot));
    }
    parts <= most && !(is_handed_on && cone.iter().any(is_stencil))
}

/// Repeating saves a pass over memory, but what is repeated in all can grow as the square of the number of ranges.
fn most_repeated(subject: Subject) -> usize {
    let slots = subject.program.slots(subject.scope).iter();
    let ranges = slots.filter(|slot| matches!(slot.kind, SlotKind::Grid(_))).take(4 * FEW_RANGES).count();
    let [among_few, among_many] = MOST_REPEATED;
    (among_few * FEW_RANGES.pow(2) / ranges.pow(2)).clamp(among_many, among_few)
}

/// Lowers a cell of a variable by itself, to see whether its value is a range.
fn holds_ranges(subject: Subject, slot: SlotId) -> bool {
    // A cell may only pass on the tuple of another range, so the nearest ones are included.
    let near = candidates(subject, slot).flat_map(|near| candidates(subject, near.0).chain([near]));
    let fusion = Fusion(near.map(|(slot, _)| (slot, Fuse::IfReadOnce)).collect());
    let group = &Group { members: vec![slot], all: vec![slot] };
    let domain = &Domain::of(subject.program, subject.scope, group);
    let mut tables = Tables::new(schedule::free(domain));
    Lowering::new(Subject { group, domain, ..subject }, &fusion, &mut tables, Mode::Careful).holds_ranges()
}

/// How many expressions the formulas of a range have, in all and of the kinds that take time.
#[derive(Default)]
struct Size {
    parts: usize,
    selections: usize,
    calls: usize,
    /// The selections of a neighbouring cell.
    offsets: usize,
}

impl Size {
    fn of(grid: &Grid) -> Self {
        let mut size = Self::default();
        for formula in &grid.formulas {
            formula.value.walk(&mut |expr| {
                size.parts += 1;
                match expr.kind {
                    ExprKind::Select(_, ref slices) => {
                        let is_moved = |slice: &Slice| {
                            matches!(slice, Slice::Index(it) if it.is_relative && !matches!(it.value.kind, ExprKind::Number(0.0)))
                        };
                        size.selections += 1;
                        size.offsets += usize::from(slices.as_slice().iter().any(is_moved));
                    }
                    ExprKind::Call(Callee::Intrinsic(intrinsic), _) if intrinsic.is_cheap() => {}
                    ExprKind::Call(..) | ExprKind::Binary(BinaryOp::Power | BinaryOp::Remainder, ..) => size.calls += 1,
                    _ => {}
                }
            });
        }
        size
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::after;

    #[test]
    fn a_range_that_only_this_kernel_reads_is_fused() {
        let text = "f(p) { [99, 1] gross := #p * 3, tax := #gross / 5, x := #gross + #tax; return x; }";
        assert_eq!(after("fusion", text), "slot 1: IfReadOnce\nslot 2: IfReadOnce\n");
    }

    /// How many ranges are fused from a chain of so many, whose last is read by `x` and perhaps by another.
    fn fused_of_chain(length: usize, other: &str) -> usize {
        let chain: String = (1..length).map(|i| format!("[99, 1] v{i} := #v{} * 2 + #p / {i};", i - 1)).collect();
        let (last, other) = (length - 1, other.replace("LAST", &format!("#v{}", length - 1)));
        let text = format!("f(p) {{ [99, 1] v0 := #p; {chain} [99, 1] x := #v{last}; {other} return x; }}");
        after("fusion", &text).lines().count()
    }

    #[test]
    fn only_a_small_model_is_repeated_in_each_of_its_readers() {
        assert_eq!(fused_of_chain(20, "[99, 1] y := LAST;"), 20);
        assert_eq!(fused_of_chain(100, "[99, 1] y := LAST;"), 0);
        assert_eq!(fused_of_chain(100, ""), super::LONGEST_CHAIN);
    }

    #[test]
    fn a_costly_range_with_two_readers_is_fused_only_if_it_holds_tuples() {
        let model = |result| {
            format!(
                "f(p) {{ [99, 1] both := g(p, row()), x := (#both)[0], y := (#both)[1]; return x; }}
                 g(p, k) {{ total := sum(p[:k, 0]); [1, 2] pair := total + column(); return {result}; }}"
            )
        };
        assert_eq!(after("fusion", &model("k > 3 ? pair : {k, k}")), "slot 1: IfReadOnce\n");
        assert_eq!(after("fusion", &model("pair[1]")), "");
    }

    #[test]
    fn a_slow_formula_stays_out_of_a_chain() {
        let text = "f(p) { [99, 1] gain := exp(#p), x := row() ? x[[-1]] * #gain : 1; return x; }";
        assert_eq!(after("fusion", text), "slot 1: IfReadOnceInLanes\n");
    }
}
