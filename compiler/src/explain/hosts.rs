//! Kernels of either kind, as the things that variables and functions can be included in.

use super::{Verdict, kernels, scalar};
use crate::facts::Scope;
use crate::ir::{FunctionId, Program, SlotId};
use crate::kernel::{Capture, Origins};
use crate::plan::Plan;
use crate::scalar::Subject;

pub struct Host<'a> {
    /// As `function.variable`. A global's kernel has no function before its name.
    pub name: &'a str,
    pub scope: Scope,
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
    let vector = plan.kernels.iter().map(|kernel| Host {
        name: kernel.name.trim_start_matches('.'),
        scope: kernel.scope,
        captures: &kernel.captures,
        functions: &kernel.careful.origins.functions,
        fused: &kernel.fused,
        usual: kernel.fast.as_ref().map(|fast| &fast.origins),
        verdict: kernel.recursion.is_none().then(|| kernels::verdict(program, kernel)),
    });
    let scalar = plan.scalars.iter().map(|kernel| Host {
        name: kernel.name.trim_start_matches('.'),
        scope: kernel.scope,
        captures: &kernel.captures,
        functions: &kernel.origins.functions,
        fused: &kernel.fused,
        usual: None,
        verdict: matches!(kernel.subject, Subject::Range(_)).then(|| scalar::verdict(program, kernel)),
    });
    vector.chain(scalar).collect()
}
