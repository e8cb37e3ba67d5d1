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
    let vector = plan.kernels.iter().map(|kernel| {
        let defeat = kernel.recursion.is_none().then(|| certainties.defeat(kernel)).flatten();
        let bypass = defeat.map(|Obstacle { span, reason }| {
            Verdict::by_thunks(Obstacle {
                span,
                reason: format!("{reason}, so its vector kernel leaves every cell to thunks"),
            })
        });
        Host {
            name: kernel.name.trim_start_matches('.'),
            scope: kernel.scope,
            is_vector: true,
            is_bypassed: bypass.is_some(),
            rewritten: &kernel.careful.origins.rewritten,
            captures: &kernel.captures,
            functions: &kernel.careful.origins.functions,
            fused: &kernel.fused,
            usual: kernel.fast.as_ref().filter(|_| bypass.is_none()).map(|fast| &fast.origins),
            verdict: bypass.or_else(|| kernel.recursion.is_none().then(|| kernels::verdict(program, kernel))),
        }
    });
    let scalar = plan.scalars.iter().map(|kernel| Host {
        name: kernel.name.trim_start_matches('.'),
        scope: kernel.scope,
        is_vector: false,
        is_bypassed: false,
        rewritten: &[],
        captures: &kernel.captures,
        functions: &kernel.origins.functions,
        fused: &kernel.fused,
        usual: None,
        verdict: matches!(kernel.subject, Subject::Range(_)).then(|| scalar::verdict(program, kernel)),
    });
    vector.chain(scalar).collect()
}
