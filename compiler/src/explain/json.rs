//! The explanation for a program.

use serde_json::{Value, json};

use super::cost::Rewrite;
use super::places::Places;
use super::ranks::Placement;
use super::{Formula, Section, Storage, Variable, Verdict, Way};
use crate::facts::Scope;
use crate::ir::Span;

pub fn value(sections: &[Section], places: &Places) -> Value {
    let variables = |section: &Section| Value::from_iter(section.variables.iter().map(|it| variable(it, places)));
    let globals = sections.iter().find(|section| section.scope == Scope::Globals).map_or(json!([]), variables);
    let functions = sections.iter().filter(|section| section.scope != Scope::Globals).map(|section| {
        json!({
            "name": section.name,
            "place": place(section.span, places),
            "plan": section.calls.as_ref().map(|calls| plan(calls, places)),
            "variables": variables(section),
            "result": section.result.as_ref().map(|result| formula(result, places)),
        })
    });
    json!({ "globals": globals, "functions": Value::from_iter(functions) })
}

fn variable(variable: &Variable, places: &Places) -> Value {
    json!({
        "name": variable.name,
        "place": place(variable.span, places),
        "plan": plan(&variable.verdict, places),
        "formulas": Value::from_iter(variable.formulas.iter().map(|it| formula(it, places))),
    })
}

fn formula(formula: &Formula, places: &Places) -> Value {
    let rewrite = |&(span, rewrite): &(Span, Rewrite)| {
        let kind = match rewrite {
            Rewrite::Running => "running_aggregate",
            Rewrite::Sliding => "sliding_window",
            Rewrite::Index => "index",
            Rewrite::Grouped => "grouped",
        };
        json!({ "kind": kind, "source": places.source(span), "place": place(span, places) })
    };
    let cost = formula.cost.as_ref().map(|cost| {
        let quadratic = cost.excess.as_ref().map(|excess| {
            json!({ "degree": excess.degree, "source": places.source(excess.span), "place": place(excess.span, places) })
        });
        json!({ "work": cost.work, "quadratic": quadratic, "rewrites": Value::from_iter(cost.rewrites.iter().map(rewrite)) })
    });
    json!({ "source": places.source(formula.span), "place": place(formula.span, places), "edge": formula.is_edge, "cost": cost })
}

fn plan(verdict: &Verdict, places: &Places) -> Value {
    let method = match verdict.way {
        Way::ParallelLoop => "parallel_loop",
        Way::Fused => "fused",
        Way::Chain => "chain",
        Way::IndependentLanes => "independent_lanes",
        Way::StepByStep => "step_by_step",
        Way::Wavefront => "wavefront",
        Way::Quadrant => "quadrant",
        Way::InOrder => "in_order",
        Way::Graph => "graph",
        Way::ScalarLoop => "scalar_loop",
        Way::ScalarSweep => "scalar_sweep",
        Way::ScalarKernel => "scalar_kernel",
        Way::CellByCell => "cell_by_cell",
        Way::RecursiveKernel => "recursive_kernel",
        Way::Calls => "calls",
        Way::Loop => "loop",
        Way::Inlined => "inlined",
        Way::Once => "once",
        Way::Unused => "unused",
    };
    let storage = match verdict.storage {
        Storage::Nothing => json!({ "kind": "nothing" }),
        Storage::OnDemand => json!({ "kind": "on_demand" }),
        Storage::Window(length, unit) => json!({ "kind": "window", "length": length, "unit": unit }),
        Storage::History => json!({ "kind": "history" }),
        Storage::Whole => json!({ "kind": "whole" }),
        Storage::Cells => json!({ "kind": "cells" }),
    };
    let obstacles = verdict.obstacles.iter().map(|obstacle| {
        let (source, place) = (places.source(obstacle.span), place(obstacle.span, places));
        json!({ "source": source, "place": place, "reason": obstacle.reason })
    });
    json!({
        "method": method,
        "summary": verdict.title,
        "parallel": verdict.is_parallel,
        "vectorised": verdict.is_vectorised,
        "storage": storage,
        "ranks": Placement::of(verdict).map(Placement::key),
        "into": verdict.hosts,
        "obstacles": Value::from_iter(obstacles),
    })
}

fn place(span: Span, places: &Places) -> Value {
    json!({ "file": places.file(span), "line": places.line(span), "column": places.column(span) })
}
