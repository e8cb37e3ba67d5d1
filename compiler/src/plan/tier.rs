//! Chooses between a vector kernel and a scalar one.
//!
//! A vector kernel is several times as fast where it suits, so it is taken unless it would leave cells to the thunks
//! that a scalar kernel can compute, or would compute again and again what a scalar kernel keeps in a table.

use crate::facts::{Components, Scope};
use crate::ir::{FunctionId, Math, SlotId};
use crate::kernel::graph::{Arithmetic, Id, Op};
use crate::kernel::{self, Cell, Group, Kernel, Refusal};
use crate::scalar::{self, Root, ScalarKernel, Subject, Survey};

pub enum Tier<'p> {
    Vector(Box<Kernel<'p>>),
    Scalar(Box<ScalarKernel<'p>>),
}

/// `users` says for each slot how many variables or results name it.
pub fn for_variable<'p>(
    survey: &Survey<'p, '_>,
    scope: Scope,
    formulas: &Components,
    users: &[usize],
    slot: SlotId,
) -> Result<Tier<'p>, Refusal> {
    let (program, facts) = (survey.program, survey.facts);
    let vector = Group::of(program, scope, formulas, slot)
        .and_then(|group| kernel::for_variables(program, facts, scope, formulas, users, &group));
    let root = || Root::new(survey, scope, Subject::Range(slot));
    let is_unfit = |kernel: &Kernel| {
        let reads_nested = || kernel.captures.iter().any(|capture| survey.captures_nested_ranges(scope, capture));
        has_ragged_loops(kernel)
            || kernel.folds_over_recursions() > 1
            || (survey.has_recursion_in_variables(scope) && root().has_recursion())
            || reads_nested()
    };
    let is_better = |scalar: &ScalarKernel| {
        let is_shared = |refusal: Refusal| scalar.refusals.iter().any(|own| own.span == refusal.span);
        // Where Numbers are the rule and a String the exception, the vector kernel is faster and stores nothing.
        vector.as_ref().map_or(true, |it| is_unfit(it) || !(scalar.makes_texts || it.refusal.is_some_and(is_shared)))
    };
    let may_be_lifted = |refusal: Refusal| !refusal.reason.contains("String");
    let is_lacking = vector.as_ref().map_or(true, |it| it.refusal.is_some_and(may_be_lifted) || is_unfit(it));
    let overlaps = vector.as_ref().is_ok_and(|it| it.careful.origins.has_overlapping_slices);
    if is_lacking && survey.holds_ranges(scope, slot) && facts.names(scope).is_cyclic(slot) {
        return Err(Refusal { span: program.slots(scope)[slot].span, reason: "its cells hold ranges" });
    }
    match (is_lacking || overlaps).then(|| scalar::compile(survey, root())) {
        Some(Ok(scalar)) if (is_lacking && is_better(&scalar)) || (overlaps && !scalar.origins.running.is_empty()) => {
            let vector_refusal = vector.map_or_else(Some, |kernel| kernel.refusal);
            Ok(Tier::Scalar(Box::new(ScalarKernel { vector_refusal, ..scalar })))
        }
        // The scalar compiler gets further, so its refusal is the one that matters.
        Some(Err(refusal)) if vector.is_err() => Err(refusal),
        _ => vector.map(|kernel| Tier::Vector(Box::new(kernel))),
    }
}

/// Whether the length of an inner loop follows data or chance from cell to cell. Lanes would then idle and gather, and
/// each cell whose range has just one cell would be left to its thunk.
fn has_ragged_loops(kernel: &Kernel) -> bool {
    let graph = &kernel.graph;
    let is_erratic = |id: Id| {
        let is_chance =
            matches!(graph[id].op, Op::Arithmetic(Arithmetic::Remainder, ..) | Op::Math(Math::Rand, _) | Op::Bits(..));
        (is_chance || matches!(graph[id].op, Op::Load { .. })) && graph[id].stride != Some(0)
    };
    // Whether a loop runs at all is a choice like any other, so only the lengths that it chooses between count.
    let length = |mut id: Id| {
        while let Op::Select(_, yes, no) = graph[id].op
            && graph.as_int(no) == Some(0)
        {
            id = yes;
        }
        id
    };
    graph.reachable(&Cell::roots(&kernel.careful.cells), |_| false).into_iter().any(|id| {
        matches!(graph[id].op, Op::LaneMax(count) if graph.reachable(&[length(count)], |_| false).into_iter().any(is_erratic))
    })
}

/// A kernel for far cells of a recurrence whose cells are ranges, which no block can hold.
pub fn for_cell<'p>(survey: &Survey<'p, '_>, scope: Scope, slot: SlotId) -> Option<ScalarKernel<'p>> {
    let is_wanted = survey.facts.names(scope).is_cyclic(slot) && survey.holds_ranges(scope, slot);
    is_wanted.then(|| scalar::compile(survey, Root::new(survey, scope, Subject::Cell(slot))).ok())?
}

/// A kernel for the calls of a recursive function that has no other. Without ranges, thunks are native code already.
pub fn for_calls<'p>(survey: &Survey<'p, '_>, function: FunctionId) -> Option<ScalarKernel<'p>> {
    let traits = survey.traits(function);
    let root = || Root::new(survey, Scope::Function(function), Subject::Call(function));
    (traits.has_ranges && !traits.has_effect).then(|| scalar::compile(survey, root()).ok())?
}
