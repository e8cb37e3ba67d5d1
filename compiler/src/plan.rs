//! Decides how each range will be computed: by a kernel of its own, inside another's, or by thunks alone.

mod grouping;
mod tier;

use std::collections::{BTreeMap, BTreeSet};

pub use self::grouping::{Grouping, Groupings};
use self::tier::Tier;
use crate::facts::{Components, Facts, Scope};
use crate::ir::{Expr, FunctionId, Program, SlotId, SlotKind};
use crate::kernel::{self, Capture, Kernel, Refusal};
use crate::scalar::{ScalarKernel, Survey};

/// A range that is sure to have fewer cells than this gets no kernel.
const FEWEST_CELLS: i64 = 16;

#[derive(Default)]
pub struct Plan<'p> {
    pub kernels: Vec<Kernel<'p>>,
    pub scalars: Vec<ScalarKernel<'p>>,
    pub variables: BTreeMap<(Scope, SlotId), Method>,
    /// The functions that recurse other than by tail calls, with their kernels.
    pub functions: BTreeMap<FunctionId, Result<usize, Refusal>>,
    /// The scalar kernels that give a value: of the other recursive functions, and of recurrences that hold ranges.
    pub scalar_calls: BTreeMap<FunctionId, usize>,
    pub scalar_cells: BTreeMap<(Scope, SlotId), usize>,
    /// The variables whose cells seem to be ranges.
    pub nested: BTreeSet<(Scope, SlotId)>,
    pub groupings: Groupings,
}

#[derive(Clone, Copy)]
pub enum Method {
    /// An index into [`Plan::kernels`].
    Kernel(usize),
    /// An index into [`Plan::scalars`].
    Scalar(usize),
    /// Only kernels that include its formulas read it.
    Fused,
    Small,
    Unused,
    Thunks(Refusal),
}

impl<'p> Plan<'p> {
    pub fn of(program: &'p Program, facts: &Facts) -> Self {
        Self::with_groupings(program, facts, Groupings::of(program, facts))
    }

    /// The plan of a program that may have been given the siblings of these groupings.
    pub fn with_groupings(program: &'p Program, facts: &Facts, groupings: Groupings) -> Self {
        Self::for_scopes(program, facts, groupings, |_| true)
    }

    /// A part of the plan. No scope's part depends on another's.
    pub fn for_scopes(
        program: &'p Program,
        facts: &Facts,
        groupings: Groupings,
        wanted: impl Fn(Scope) -> bool,
    ) -> Self {
        let (mut plan, survey) = (Self { groupings, ..Self::default() }, Survey::of(program, facts));
        let scopes = Vec::from_iter(program.scopes().filter(|&scope| wanted(scope)));
        scopes.iter().for_each(|&scope| plan.add_scope(&survey, scope));
        let functions = scopes.into_iter().filter_map(Scope::function);
        functions.filter(|&id| facts.calls.is_cyclic(id)).for_each(|id| plan.add_calls(&survey, id));
        kernel::share_code(&mut plan.kernels);
        plan
    }

    /// Whether a variable's kernel aggregates the same rows for one key after another. Where the rows are many, thunks
    /// compute the variable instead, from one pass for all keys.
    pub fn asks_by_key(&self, scope: Scope, slot: SlotId) -> bool {
        let (fused, inlined) = match self.variables.get(&(scope, slot)) {
            Some(&Method::Kernel(index)) => {
                (&self.kernels[index].fused, &self.kernels[index].careful.origins.functions)
            }
            Some(&Method::Scalar(index)) => (&self.scalars[index].fused, &self.scalars[index].origins.functions),
            _ => return false,
        };
        self.groupings.askers.iter().any(|&(owner, asker)| {
            (owner == scope && (asker == slot || fused.contains(&asker)))
                || matches!(owner, Scope::Function(function) if inlined.contains(&function))
        })
    }

    fn add(&mut self, kernel: Kernel<'p>) -> usize {
        self.kernels.push(kernel);
        self.kernels.len() - 1
    }

    fn add_scalar(&mut self, kernel: ScalarKernel<'p>) -> usize {
        self.scalars.push(kernel);
        self.scalars.len() - 1
    }

    /// A recursion on Numbers has a kernel that threads share in more ways, so a scalar kernel takes only the rest.
    fn add_calls(&mut self, survey: &Survey<'p, '_>, id: FunctionId) {
        let mut scalar = survey.recurses_on_ranges(id).then(|| tier::for_calls(survey, id));
        if !matches!(scalar, Some(Some(_))) && !survey.program.functions[id].is_tail_recursive(id) {
            let kernel = kernel::for_function(survey.program, survey.facts, id).map(|kernel| self.add(kernel));
            self.functions.insert(id, kernel);
            scalar = scalar.or(kernel.is_ok().then_some(None));
        }
        if let Some(kernel) = scalar.unwrap_or_else(|| tier::for_calls(survey, id)) {
            let index = self.add_scalar(kernel);
            self.scalar_calls.insert(id, index);
        }
    }

    /// Goes from readers to what they read, so that a range gets a kernel only if something may ask for it whole.
    fn add_scope(&mut self, survey: &Survey<'p, '_>, scope: Scope) {
        let program = survey.program;
        let (slots, formulas) = (program.slots(scope), Components::of_formulas(program, scope));
        let mut is_asked = vec![scope == Scope::Globals; slots.len()];
        let mut is_fused = vec![false; slots.len()];
        let ask = |is_asked: &mut [bool], expr: &Expr| {
            expr.walk(&mut |inner| inner.slot_in(scope).into_iter().for_each(|slot| is_asked[slot] = true))
        };
        if let Scope::Function(function) = scope {
            ask(&mut is_asked, &program.functions[function].body);
        }
        for slot in slots {
            if let SlotKind::Single(value) = &slot.kind {
                ask(&mut is_asked, value);
            }
        }
        let mut users: Vec<usize> = is_asked.iter().map(|&is_asked| usize::from(is_asked)).collect();
        formulas.successors.iter().flatten().for_each(|&named| users[named] += 1);
        self.groupings.ranges(scope).for_each(|range| ask(&mut is_asked, range));

        let mut order: Vec<SlotId> = formulas.bottom_up().filter(|&slot| program.grid(scope, slot).is_some()).collect();
        while let Some(last) = order.len().checked_sub(1) {
            // Within a cycle, those that are asked for go first, as they may ask for the others.
            let together = order.iter().rev().take_while(|&&slot| formulas.are_together(slot, order[last]));
            let slot = order.swap_remove(last - together.take(64).position(|&slot| is_asked[slot]).unwrap_or(0));
            if self.variables.contains_key(&(scope, slot)) {
                continue;
            }
            let shape = program.grid(scope, slot).map(|grid| grid.constant_shape());
            let method = match shape {
                _ if !is_asked[slot] => {
                    if is_fused[slot] {
                        Method::Fused
                    } else {
                        Method::Unused
                    }
                }
                Some([Some(rows), Some(columns)]) if rows * columns < FEWEST_CELLS => Method::Small,
                _ => match tier::for_variable(survey, scope, &formulas, &users, slot) {
                    Ok(Tier::Vector(kernel)) => Method::Kernel(self.add(*kernel)),
                    Ok(Tier::Scalar(kernel)) => Method::Scalar(self.add_scalar(*kernel)),
                    Err(refusal) => Method::Thunks(refusal),
                },
            };
            self.variables.insert((scope, slot), method);
            if !matches!(method, Method::Kernel(_) | Method::Unused) && survey.holds_ranges(scope, slot) {
                self.nested.insert((scope, slot));
            }
            let (fused, captures) = match method {
                Method::Kernel(index) => {
                    let kernel = &self.kernels[index];
                    self.variables.extend(kernel.domain.members.iter().map(|member| ((scope, member.slot), method)));
                    (&kernel.fused, &kernel.captures)
                }
                Method::Scalar(index) => (&self.scalars[index].fused, &self.scalars[index].captures),
                Method::Small | Method::Thunks(_) => {
                    formulas.successors[slot].iter().for_each(|&named| is_asked[named] = true);
                    if let Some(kernel) =
                        matches!(method, Method::Thunks(_)).then(|| tier::for_cell(survey, scope, slot)).flatten()
                    {
                        let index = self.add_scalar(kernel);
                        self.scalar_cells.insert((scope, slot), index);
                    }
                    continue;
                }
                Method::Fused | Method::Unused => continue,
            };
            fused.iter().for_each(|&fused| is_fused[fused] = true);
            for capture in captures {
                match *capture {
                    Capture::Slot(other, slot) if other == scope => is_asked[slot] = true,
                    Capture::Slot(..) | Capture::Derived(_) => {}
                    Capture::Expression(expr) => ask(&mut is_asked, expr),
                }
            }
        }
    }
}
