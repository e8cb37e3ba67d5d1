//! Finds the ranges whose cells ask about the same rows, each for a key of its own, through any chain of calls.
//!
//! ```text
//! [k, d] moved := meanWhere(points[:, column()], labels, row());
//! ```
//!
//! Down each column of `moved` only the wanted key changes. Its kernel would go through all rows for each cell, so the
//! runtime leaves it to thunks where the rows are many. No result depends on what is found here.

use std::collections::{BTreeMap, BTreeSet};

use super::Grouping;
use super::sources::{Sources, axes};
use crate::facts::{Facts, Scope};
use crate::ir::{Callee, Expr, ExprKind, Program, SlotId};

/// The most questions that are followed out of one function.
const MOST_QUESTIONS: usize = 16;

/// An aggregate by key that a call leads to, in terms of the slots that the call is given.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Question {
    depends: BTreeSet<SlotId>,
    asked: BTreeSet<SlotId>,
}

pub fn find(
    program: &Program,
    facts: &Facts,
    groupings: &BTreeMap<(Scope, SlotId), Grouping>,
) -> BTreeSet<(Scope, SlotId)> {
    let mut questions = vec![BTreeSet::<Question>::new(); program.functions.len()];
    for (&(scope, _), Grouping { depends, asked, .. }) in groupings {
        if let Scope::Function(id) = scope {
            questions[id].insert(Question { depends: depends.clone(), asked: asked.clone() });
        }
    }
    let mut askers = BTreeSet::new();
    for scope in facts.calls.bottom_up().map(Scope::Function).chain([Scope::Globals]) {
        let (sources, mut passed_on) = (Sources { program, facts, scope }, Vec::new());
        let slots = program.slots(scope).iter().enumerate();
        let in_slots = slots.flat_map(|(id, slot)| slot.expressions().into_iter().map(move |expr| (Some(id), expr)));
        let result = if let Scope::Function(id) = scope { Some((None, &program.functions[id].body)) } else { None };
        for (slot, expr) in in_slots.chain(result) {
            let shape = slot.and_then(|slot| program.grid(scope, slot)).map(|grid| grid.constant_shape());
            expr.walk(&mut |inner| {
                let ExprKind::Call(Callee::Function(callee), arguments) = &inner.kind else { return };
                for question in &questions[*callee] {
                    let given =
                        |slots: &BTreeSet<SlotId>| Vec::from_iter(slots.iter().filter_map(|&it| arguments.get(it)));
                    let (depends, asked) = (given(&question.depends), given(&question.asked));
                    let varies = |exprs: &[&Expr], axis: usize| exprs.iter().any(|expr| axes(expr)[axis]);
                    let is_long = |axis: usize| shape.is_some_and(|shape| shape[axis] != Some(1));
                    if (0..2).any(|axis| is_long(axis) && varies(&asked, axis) && !varies(&depends, axis)) {
                        askers.extend(slot.map(|slot| (scope, slot)));
                    }
                    let [depends, asked] = [depends, asked].map(|exprs| sources.given(sources.slots(exprs)));
                    passed_on.push(Question { asked: &asked - &depends, depends });
                }
            });
        }
        if let Scope::Function(id) = scope {
            questions[id].extend(passed_on.into_iter().filter(|it| !it.asked.is_empty()).take(MOST_QUESTIONS));
        }
    }
    askers
}
