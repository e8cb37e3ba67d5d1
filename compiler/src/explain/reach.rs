//! Which functions are really called, as against only being inlined into kernels.

use super::hosts::Host;
use crate::facts::Scope;
use crate::ir::{Callee, Expr, ExprKind, FunctionId, Program, Span};
use crate::kernel::Capture;
use crate::plan::{Method, Plan};

/// The scopes that have frames at run time while every kernel does its work, in a run that starts at `entry`.
pub fn live_scopes(program: &Program, plan: &Plan, hosts: &[Host], entry: FunctionId) -> Vec<Scope> {
    let mut live = vec![Scope::Globals, Scope::Function(entry)];
    let mut is_live = vec![false; program.functions.len()];
    is_live[entry] = true;
    let mut next = 0;
    while let Some(&scope) = live.get(next) {
        for callee in called_from(program, plan, hosts, scope) {
            if !std::mem::replace(&mut is_live[callee], true) {
                live.push(Scope::Function(callee));
            }
        }
        next += 1;
    }
    live.sort_unstable();
    live
}

/// The functions that the thunks of a scope call.
fn called_from(program: &Program, plan: &Plan, hosts: &[Host], scope: Scope) -> Vec<FunctionId> {
    let mut by_thunks: Vec<&Expr> = Vec::new();
    let mut by_kernels: Vec<&Expr> = Vec::new();
    if let Scope::Function(id) = scope {
        by_thunks.extend(program.functions[id].result_expressions());
    }
    for (id, slot) in program.slots(scope).iter().enumerate() {
        let mut expressions = slot.expressions();
        match (plan.variables.get(&(scope, id)), program.grid(scope, id)) {
            (Some(Method::Unused), _) => continue,
            (Some(&Method::Kernel(index)), _) if hosts[index].is_bypassed => {}
            (Some(&Method::Scalar(index)), _) if hosts[plan.kernels.len() + index].is_bypassed => {}
            (Some(Method::Kernel(_) | Method::Scalar(_) | Method::Fused), Some(grid)) => {
                by_kernels.extend(expressions.split_off(expressions.len() - grid.formulas.len()));
            }
            _ => {}
        }
        by_thunks.extend(expressions);
    }
    let kernels: Vec<&Host> = hosts.iter().filter(|kernel| kernel.scope == scope && !kernel.is_bypassed).collect();
    let captures = kernels.iter().flat_map(|kernel| kernel.captures);
    by_thunks.extend(
        captures.filter_map(|capture| if let Capture::Expression(expr) = *capture { Some(expr) } else { None }),
    );

    let mut called: Vec<FunctionId> = calls(by_thunks).into_iter().map(|(callee, _)| callee).collect();
    // What a kernel could not inline, it leaves to the thunks.
    let (mut pending, mut inlined) = (calls(by_kernels), Vec::new());
    while let Some((callee, _)) = pending.pop() {
        if !kernels.iter().any(|kernel| kernel.functions.contains(&callee)) {
            called.push(callee);
        } else if !inlined.contains(&callee) {
            inlined.push(callee);
            pending.extend(calls(program.functions[callee].expressions()));
        }
    }
    called
}

/// Each call of a function that is written in Extend.
pub fn calls<'p>(exprs: impl IntoIterator<Item = &'p Expr>) -> Vec<(FunctionId, Span)> {
    let mut found = Vec::new();
    for expr in exprs {
        expr.walk(&mut |inner| {
            if let ExprKind::Call(Callee::Function(callee), _) = inner.kind {
                found.push((callee, inner.span));
            }
        });
    }
    found
}
