//! Kernels of either kind, as the things that variables and functions can be included in.

use extend_runtime::abi::{Derivation, Statistic};

use super::certain::Certainties;
use super::{Obstacle, Verdict, kernels, scalar};
use crate::facts::Scope;
use crate::ir::{FunctionId, Program, SlotId, Span};
use crate::kernel::{Capture, Origins};
use crate::plan::Plan;
use crate::scalar::Subject;

pub struct Host<'a> {
    /// As `function.variable`. A global's kernel has no function before its name.
    pub name: &'a str,
    pub scope: Scope,
    pub is_vector: bool,
    /// Whether thunks will compute its cells after all.
    pub is_bypassed: bool,
    /// The calls that read a table in place of going through a range.
    pub rewritten: &'a [(Span, Derivation, Statistic)],
    /// The running aggregates that a cell has in one pass.
    pub running: &'a [Span],
    pub captures: &'a [Capture<'a>],
    pub functions: &'a [FunctionId],
    pub fused: &'a [SlotId],
    /// What its usual cells are made from, if the others are computed apart.
    pub usual: Option<&'a Origins>,
    /// `None` unless it computes variables.
    pub verdict: Option<Verdict>,
}

/// The vector kernels come first, each at its own index.
pub fn all<'a>(program: &Program, plan: &'a Plan<'a>) -> Vec<Host<'a>> {
    let mut certainties = Certainties::of(program);
    let by_key = |scope: Scope, slot: SlotId| {
        let reason =
            "each cell aggregates the rows of one key, so where those are many a table takes the place of its kernel";
        let obstacle = || Obstacle { span: program.slots(scope)[slot].span, reason: reason.to_owned() };
        plan.asks_by_key(scope, slot).then(obstacle)
    };
    let vector = plan.kernels.iter().map(|kernel| {
        let computes_variables = kernel.recursion.is_none();
        let bypass = kernel.domain.members.iter().find_map(|member| by_key(kernel.scope, member.slot));
        let bypass = bypass.or_else(|| computes_variables.then(|| certainties.defeat(kernel))?).map(Verdict::by_thunks);
        Host {
            name: kernel.name.trim_start_matches('.'),
            scope: kernel.scope,
            is_vector: true,
            is_bypassed: bypass.is_some(),
            rewritten: &kernel.careful.origins.rewritten,
            running: &kernel.careful.origins.running,
            captures: &kernel.captures,
            functions: &kernel.careful.origins.functions,
            fused: &kernel.fused,
            usual: kernel.fast.as_ref().filter(|_| bypass.is_none()).map(|fast| &fast.origins),
            verdict: bypass.or_else(|| computes_variables.then(|| kernels::verdict(program, kernel))),
        }
    });
    let scalar = plan.scalars.iter().map(|kernel| {
        let range = if let Subject::Range(slot) = kernel.subject { Some(slot) } else { None };
        let bypass = range.and_then(|slot| by_key(kernel.scope, slot)).map(Verdict::by_thunks);
        Host {
            name: kernel.name.trim_start_matches('.'),
            scope: kernel.scope,
            is_vector: false,
            is_bypassed: bypass.is_some(),
            rewritten: &[],
            running: &kernel.origins.running,
            captures: &kernel.captures,
            functions: &kernel.origins.functions,
            fused: &kernel.fused,
            usual: None,
            verdict: bypass.or_else(|| range.map(|_| scalar::verdict(program, kernel))),
        }
    });
    vector.chain(scalar).collect()
}
