//! Checks what a pass gives against the invariants that later passes and code generation rely on.
//!
//! Of the nodes that are needed:
//!
//! 1. An operand comes before its user, except for the next value of what a loop carries.
//! 2. The operands have the types that the operation takes.
//! 3. The terms of a sum of integers are in order, and are neither 0 nor sums themselves.
//! 4. A loop's count and first values are known before it begins, and the count is the same in all lanes.
//! 5. Nothing that varies within a loop is used outside it.
//! 6. Each capture and input exists, and only a function's kernel has calls and arguments.
//!
//! Of a kernel as a whole:
//!
//! 7. A cell is a double, with two conditions.
//! 8. The careful variant guards every read of memory.
//! 9. A limit needs nothing but the captures, and each bound of a read is a limit.
//! 10. Once there are loops, each fold is in one, with others that take the same turns and that it does not need.
//! 11. A sieve, or turns in lanes, are in a variant without lanes, and what allows the latter is known before the loop.
//!     A core is the same in all lanes and turns of its loop, and a steady condition is outside all inner loops.
//!
//! Of a schedule:
//!
//! 12. Its directions are 1 or -1, and it keeps at least one earlier step if its cells read any.

use extend_runtime::abi::{InputDef, Schedule, Sweep, limit};

use super::draft::{Draft, Fusion};
use super::graph::{FoldKind, Graph, Id, Op, Type, Varies};
use super::passes::Dependences;
use super::schedule::Order;
use super::{Cell, Kernel, Offset, Variant};

type Verdict = Result<(), String>;

pub trait Verify {
    fn verify(&self) -> Verdict;
}

fn ensure(holds: bool, subject: impl std::fmt::Debug, fault: &str) -> Verdict {
    if holds { Ok(()) } else { Err(format!("{subject:?} {fault}")) }
}

/// Any choice of ranges to fuse is sound.
impl Verify for Fusion {
    fn verify(&self) -> Verdict {
        Ok(())
    }
}

impl Verify for Dependences {
    fn verify(&self) -> Verdict {
        let mut offsets = self.0.iter().flat_map(|dependence| dependence.offsets);
        offsets
            .try_for_each(|it| ensure(!matches!(it, Offset::Leaning(sign) if sign.abs() != 1), it, "has no direction"))
    }
}

impl Verify for Order {
    fn verify(&self) -> Verdict {
        let Schedule { sweep, lane_sign, cross_sign, window, .. } = self.schedule;
        ensure(lane_sign.abs() == 1 && cross_sign.abs() == 1, sweep, "has no direction")?;
        ensure(window >= 1 || matches!(sweep, Sweep::Free | Sweep::Graph), sweep, "keeps no earlier step")
    }
}

impl Verify for Draft<'_> {
    fn verify(&self) -> Verdict {
        let (graph, imports) = (&self.tables.graph, &self.tables.imports);
        nodes(graph, &self.roots(), imports.captures.len(), &imports.inputs, self.recursion.is_some())?;
        self.bodies().try_for_each(|body| cells(graph, &body.cells))?;
        is_guarded(graph, &self.careful.cells)
    }
}

impl Verify for Kernel<'_> {
    fn verify(&self) -> Verdict {
        let graph = &self.graph;
        nodes(graph, &self.roots(), self.captures.len(), &self.inputs, self.recursion.is_some())?;
        is_guarded(graph, &self.careful.cells)?;
        ensure(self.limits.len() >= limit::COMMON, &self.limits, "lacks some of the common limits")?;
        self.limits.iter().try_for_each(|&id| ensure(graph.is_fixed(id), id, "is a limit, but varies"))?;
        let of_calls: Vec<Cell> = self.recursion.iter().map(|recursion| recursion.result).collect();
        for variant in self.variants() {
            let all = [&variant.cells[..], &of_calls].concat();
            cells(graph, &all)?;
            loops(graph, variant, &all)?;
            for bound in variant.reads.iter().flat_map(|read| read.axes).flat_map(|axis| [axis.start, axis.end]) {
                let is_integer = self.limits.get(bound).is_some_and(|&id| graph[id].kind == Type::Int);
                ensure(is_integer, bound, "bounds a read, but is no integer among the limits")?;
            }
            variant.steady.iter().try_for_each(|&(condition, _)| is_outside_loops(graph, condition, Type::Bool))?;
        }
        self.borders.iter().try_for_each(|&(condition, _)| is_outside_loops(graph, condition, Type::Bool))
    }
}

fn nodes(g: &Graph, roots: &[Id], captures: usize, inputs: &[InputDef], is_function: bool) -> Verdict {
    inputs.iter().try_for_each(|input| ensure(input.capture < captures, input, "reads no capture"))?;
    for id in g.reachable(roots, |_| false) {
        let (op, operands) = (&g[id].op, g.operands(&g[id].op));
        let earlier = if matches!(op, Op::Carried(_)) { &operands[..1] } else { &operands };
        ensure(earlier.iter().all(|&operand| operand < id), id, "comes before an operand")?;
        let types: Vec<Type> = operands.iter().map(|&operand| g[operand].kind).collect();
        ensure(is_well_typed(op, &types), id, "has an operand of the wrong type")?;
        let is_outside = |level, inner: Id| g[inner].varies.is_within(Varies::outside(level));
        let (holds, fault) = match *op {
            Op::Linear(_, ref terms) => {
                let is_term = |&(atom, times): &(Id, i64)| times != 0 && !matches!(g[atom].op, Op::Linear(..));
                (
                    terms.is_sorted_by(|a, b| a.0 < b.0) && terms.iter().all(is_term),
                    "is a sum that is not in normal form",
                )
            }
            Op::Fold { level, count, term, .. } => (
                g[count].stride == Some(0) && is_outside(level, count) && is_outside(level + 1, term),
                "is a fold whose count or term varies too much",
            ),
            Op::Carried(index) => {
                let level = g.carried[index].level;
                (is_outside(level, operands[0]) && is_outside(level + 1, operands[1]), "carries what varies too much")
            }
            Op::Repeat { level, .. } => {
                let is_carried = |&it: &Id| matches!(g[it].op, Op::Carried(index) if g.carried[index].level == level);
                (operands.iter().all(is_carried), "is a result that its loop does not carry")
            }
            Op::Captured(capture) | Op::CapturedSize(capture, _) => (capture < captures, "names no capture"),
            Op::Load { input, .. } | Op::Find { input, .. } | Op::Edge { input: Some(input), .. } => {
                (input < inputs.len(), "names no input")
            }
            Op::Call { .. } | Op::Argument(..) => (is_function, "belongs in a function's kernel"),
            _ => continue,
        };
        ensure(holds, id, fault)?;
    }
    Ok(())
}

fn is_well_typed(op: &Op, types: &[Type]) -> bool {
    use Type::{Bool, Float, Int};
    let all = |kind: Type| types.iter().all(|&it| it == kind);
    match op {
        Op::Linear(..) | Op::ToFloat(_) | Op::Bits(..) | Op::Product(..) | Op::Quotient(..) => all(Int),
        Op::Within(..) | Op::LaneMax(_) => all(Int),
        Op::Round(_) | Op::RoundIndex(_) | Op::Negate(_) | Op::Arithmetic(..) | Op::Math(..) | Op::Combine(..) => {
            all(Float)
        }
        Op::SameBits(..) | Op::IsNaN(_) | Op::IsBoxed(_) | Op::IsText(_) | Op::Find { .. } => all(Float),
        Op::CompareTexts { .. } => types == [Float, Float, Bool],
        Op::Not(_) | Op::And(..) | Op::Or(..) => all(Bool),
        Op::Order(..) | Op::Equal(..) => all(Int) || all(Float),
        Op::Carried(_) => types[0] == types[1],
        Op::Select(..) => types[0] == Bool && types[1] == types[2],
        Op::Load { .. } | Op::Recall { .. } => types == [Int, Int, Bool],
        Op::Fold { kind, .. } => types == [Int, if *kind == FoldKind::Any { Bool } else { Float }],
        Op::Repeat { .. } | Op::Call { .. } => types[0] == Bool,
        Op::Bool(_) | Op::Float(_) | Op::Position(_) | Op::Wanted | Op::Captured(_) | Op::CapturedSize(..) => true,
        Op::Edge { .. } | Op::Argument(..) | Op::Counter(_) | Op::Earlier { .. } => true,
    }
}

fn is_outside_loops(g: &Graph, id: Id, kind: Type) -> Verdict {
    ensure(g[id].kind == kind, id, "is a result of the wrong type")?;
    ensure(g[id].varies.is_within(Varies::outside(0)), id, "is used outside its loop")
}

fn cells(g: &Graph, cells: &[Cell]) -> Verdict {
    let kinds = [Type::Float, Type::Bool, Type::Bool].into_iter().cycle();
    Cell::roots(cells).into_iter().zip(kinds).try_for_each(|(id, kind)| is_outside_loops(g, id, kind))
}

fn is_guarded(g: &Graph, cells: &[Cell]) -> Verdict {
    g.reachable(&Cell::roots(cells), |_| false).into_iter().try_for_each(|id| {
        let is_bare = match g[id].op {
            Op::Load { mask, .. } | Op::Recall { mask, .. } => g.as_bool(mask) == Some(true),
            ref op => matches!(op, Op::Earlier { .. }),
        };
        ensure(!is_bare, id, "reads memory without a guard, in the careful variant")
    })
}

fn loops(g: &Graph, variant: &Variant, cells: &[Cell]) -> Verdict {
    if variant.loops.is_empty() {
        return Ok(());
    }
    let mut results: Vec<Id> = variant.loops.iter().flat_map(|inner| inner.results.iter().copied()).collect();
    results.sort_unstable();
    let mut needed = g.reachable(&Cell::roots(cells), |_| false);
    needed.retain(|&id| g[id].op.is_loop());
    ensure(results == needed, &needed, "are not each in one loop")?;
    for inner in &variant.loops {
        let (results, level) = (&inner.results, inner.level(g));
        ensure(results.iter().all(|&id| g.take_same_turns(results[0], id)), results, "take different turns")?;
        let operands: Vec<Id> = results.iter().flat_map(|&id| g.operands(&g[id].op)).collect();
        let is_outer = |id: Id| matches!(g[id].op, Op::Carried(index) if g.carried[index].level < level);
        let needs_itself = g.reachable(&operands, is_outer).iter().any(|id| results.contains(id));
        ensure(!needs_itself, results, "share a loop, but need each other")?;
        ensure(inner.sieve.is_none() || variant.vectors == 0, results, "have a sieve, but the lanes are taken")?;
        let is_set_before = |id: Id| g[id].stride == Some(0) && g[id].varies.is_within(Varies::outside(level));
        ensure(inner.core.iter().flat_map(|core| core.turns).all(is_set_before), results, "have a core that moves")?;
        if let Some(along) = &inner.along {
            ensure(variant.vectors == 0, results, "have turns in lanes, but the lanes are taken")?;
            let is_tested_before = g[along.is_possible].varies.is_within(Varies::outside(level));
            ensure(is_tested_before && along.terms.len() == results.len(), results, "have a malformed copy")?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::Axis;
    use crate::kernel::passes::testing::{kernel, resolved};

    #[track_caller]
    fn assert_finds(fault: &str, damage: fn(&mut Kernel)) {
        let program = resolved("f(p) { [99, 1] x := sum(p[row(), :]) / max(p[row(), :]); return x; }");
        let mut kernel = kernel(&program, 0);
        assert_eq!(kernel.verify(), Ok(()));
        damage(&mut kernel);
        let found = kernel.verify().unwrap_err();
        assert!(found.ends_with(fault), "{found}");
    }

    #[test]
    fn faults_of_nodes_are_found() {
        assert_finds("has an operand of the wrong type", |kernel| {
            let cell = &mut kernel.careful.cells[0];
            cell.number = kernel.graph.add(Op::Negate(cell.is_empty));
        });
        assert_finds("names no capture", |kernel| kernel.careful.cells[0].number = kernel.graph.add(Op::Captured(9)));
        assert_finds("is used outside its loop", |kernel| {
            let counter = kernel.graph.add(Op::Counter(0));
            kernel.careful.cells[0].number = kernel.graph.float(counter);
        });
    }

    #[test]
    fn faults_of_the_whole_are_found() {
        assert_finds("is a limit, but varies", |kernel| kernel.limits[0] = kernel.graph.add(Op::Position(Axis::Row)));
        assert_finds("in the careful variant", |kernel| kernel.careful = kernel.fast.take().unwrap());
        assert_finds("are not each in one loop", |kernel| _ = kernel.careful.loops[0].results.pop());
    }
}
