//! Gives a verdict on each of the program's own functions and variables.

use super::cost::Estimator;
use super::hosts::{self, Host};
use super::places::Places;
use super::{Formula, Obstacle, Section, Storage, Variable, Verdict, Way, reach, scalar};
use crate::facts::{Facts, Scope};
use crate::ir::{FunctionId, Program, SlotId, SlotKind, Span};
use crate::kernel::Refusal;
use crate::plan::{Method, Plan};

struct Survey<'p, 'a> {
    program: &'p Program,
    facts: &'a Facts,
    plan: &'a Plan<'p>,
    hosts: &'a [Host<'a>],
    places: &'a Places<'p>,
    live: Vec<Scope>,
}

pub fn sections<'p>(
    program: &'p Program,
    facts: &Facts,
    plan: &Plan<'p>,
    entry: FunctionId,
    is_shown: impl Fn(Scope) -> bool,
    places: &Places<'p>,
) -> Vec<Section<'p>> {
    let hosts = &hosts::all(program, plan);
    let survey = Survey { program, facts, plan, hosts, places, live: reach::live_scopes(program, plan, hosts, entry) };
    program.scopes().filter(|&scope| is_shown(scope)).filter_map(|scope| survey.section(scope)).collect()
}

impl<'p, 'a> Survey<'p, 'a> {
    fn section(&self, scope: Scope) -> Option<Section<'p>> {
        let program = self.program;
        let (span, calls) = match scope {
            Scope::Globals => (program.globals.iter().map(|slot| slot.span).find(|&span| program.is_own(span))?, None),
            Scope::Function(id) => {
                (Some(program.functions[id].span).filter(|&span| program.is_own(span))?, self.calls(id))
            }
        };
        let mut estimator =
            self.is_live(scope).then(|| Estimator::new(program, self.facts, self.plan, self.hosts, self.places, scope));
        let variables =
            (0..program.slots(scope).len()).filter_map(|slot| self.variable(scope, slot, estimator.as_mut())).collect();
        let result = if let Scope::Function(id) = scope {
            let cost = estimator.map(|mut estimator| estimator.cost_of_result(id));
            Some(Formula { span: program.functions[id].body.span, is_edge: false, cost })
        } else {
            None
        };
        Some(Section { scope, name: program.scope_name(scope), span, calls, variables, result })
    }

    fn is_live(&self, scope: Scope) -> bool {
        self.live.binary_search(&scope).is_ok()
    }

    /// Those of the kernels that can run which `include` something.
    fn hosts(&self, include: impl Fn(&Host) -> bool) -> Vec<&'a Host<'a>> {
        self.hosts
            .iter()
            .filter(|kernel| self.is_live(kernel.scope) && !kernel.is_bypassed && include(kernel))
            .collect()
    }

    fn inliners(&self, id: FunctionId) -> Vec<&'a Host<'a>> {
        self.hosts(|kernel| kernel.scope != Scope::Function(id) && kernel.functions.contains(&id))
    }

    /// The verdict on what runs as a part of other kernels, or never if there are none.
    fn within(&self, way: Way, verb: &str, detail: &str, hosts: &[&Host]) -> Verdict {
        if hosts.is_empty() {
            return unused();
        }
        let names: Vec<String> = hosts.iter().map(|kernel| format!("`{}`", kernel.name)).collect();
        let all = |holds: fn(&Verdict) -> bool| hosts.iter().all(|host| host.verdict.as_ref().is_some_and(holds));
        Verdict {
            is_parallel: all(|host| host.is_parallel),
            is_vectorised: all(|host| host.is_vectorised),
            hosts: hosts.iter().map(|kernel| kernel.name.to_owned()).collect(),
            ..Verdict::new(way, format!("{verb} into {}", names.join(", ")), detail)
        }
    }

    fn calls(&self, id: FunctionId) -> Option<Verdict> {
        let (function, calls) = (&self.program.functions[id], &self.facts.calls);
        if !self.is_live(Scope::Function(id)) {
            let detail = match calls.is_cyclic(id) {
                true if calls.group(id).len() == 1 && function.is_tail_recursive(id) => {
                    "its tail calls become an inner loop"
                }
                true => "it is compiled for the types that it is given there",
                false => "",
            };
            return Some(self.within(Way::Inlined, "inlined", detail, &self.inliners(id)));
        }
        if let Some(&index) = self.plan.scalar_calls.get(&id) {
            return Some(scalar::verdict(self.program, &self.plan.scalars[index]));
        }
        let recursive_calls = |reason: &str| {
            let within = reach::calls(function.expressions()).into_iter().filter(|call| calls.are_together(call.0, id));
            within.map(|(_, span)| Obstacle { span, reason: reason.to_owned() }).collect()
        };
        let plain = Verdict::new(Way::Calls, "recursive calls", "each is an ordinary call, on its caller's thread");
        Some(match self.plan.functions.get(&id) {
            Some(Ok(_)) => Verdict {
                is_parallel: true,
                obstacles: recursive_calls("a recursive call is made for one value at a time, not in vectors"),
                ..Verdict::new(
                    Way::RecursiveKernel,
                    "recursive kernel",
                    if function.makes_ranges() {
                        "threads share the cells of the outermost calls; below them, each tree of calls is one kernel"
                    } else {
                        "threads share the calls a few levels down; below those, each tree of calls is one kernel"
                    },
                )
            },
            Some(Err(refusal)) => Verdict { obstacles: vec![self.obstacle(*refusal, function.span)], ..plain },
            None if !calls.is_cyclic(id) => return None,
            None if calls.group(id).len() == 1 && function.is_tail_recursive(id) => {
                Verdict::new(Way::Loop, "loop", "it calls itself last, which is a jump and takes no memory")
            }
            None => plain,
        })
    }

    /// `otherwise` stands in for a place in the library.
    fn obstacle(&self, refusal: Refusal, otherwise: Span) -> Obstacle {
        let is_shown = self.program.is_own(refusal.span) && refusal.span.start < refusal.span.end;
        Obstacle { span: if is_shown { refusal.span } else { otherwise }, reason: refusal.reason.to_owned() }
    }

    fn variable(&self, scope: Scope, id: SlotId, estimator: Option<&mut Estimator>) -> Option<Variable<'p>> {
        let slot = Some(&self.program.slots(scope)[id]).filter(|slot| self.program.is_own(slot.span))?;
        let spans: Vec<Span> = match &slot.kind {
            SlotKind::Given => return None,
            SlotKind::Single(value) => vec![value.span],
            SlotKind::Grid(grid) => grid.formulas.iter().map(|formula| formula.span).collect(),
        };
        let method = self.plan.variables.get(&(scope, id)).copied();
        let inlined = |hosts: &[&Host]| {
            let detail = if method.is_some() { "the range never exists in memory" } else { "" };
            self.within(Way::Inlined, "inlined", detail, hosts)
        };
        let (verdict, kernels) = match (scope, method) {
            (_, Some(Method::Unused)) => (unused(), Vec::new()),
            (Scope::Function(function), _) if !self.is_live(scope) => (inlined(&self.inliners(function)), Vec::new()),
            (Scope::Function(function), _) if let Some(&Ok(index)) = self.plan.functions.get(&function) => {
                let detail =
                    "in the outermost calls thunks compute it, on all threads; below them it is never in memory";
                let verdict = inlined(&[&self.hosts[index]]);
                let is_range = method.is_some();
                (
                    if is_range { Verdict { is_parallel: true, detail: detail.into(), ..verdict } } else { verdict },
                    Vec::new(),
                )
            }
            (_, None) => (
                Verdict {
                    storage: Storage::Cells,
                    ..Verdict::new(Way::Once, "one value, computed when it is first needed", "")
                },
                Vec::new(),
            ),
            (_, Some(method)) => self.range(scope, id, method),
        };
        let is_edge = |span: Span| {
            let is_left_out = |kernel: &&Host| kernel.usual.is_some_and(|usual| !usual.formulas.contains(&span));
            spans.len() > 1 && !kernels.is_empty() && kernels.iter().all(is_left_out)
        };
        let mut costs = estimator.filter(|_| verdict.way != Way::Unused).into_iter().flat_map(|it| it.costs(id));
        let formulas = spans.iter().map(|&span| Formula { span, is_edge: is_edge(span), cost: costs.next() }).collect();
        Some(Variable { name: &slot.name, span: slot.span, verdict, formulas })
    }

    fn verdict_of(&self, host: usize) -> Verdict {
        self.hosts[host].verdict.clone().expect("the kernel computes variables")
    }

    /// The verdict on a range that exists at run time, and the kernels that it speaks of.
    fn range(&self, scope: Scope, id: SlotId, method: Method) -> (Verdict, Vec<&'a Host<'a>>) {
        let span = self.program.slots(scope)[id].span;
        let on_one_thread = |detail: &str, obstacle: Obstacle| Verdict {
            is_parallel: false,
            detail: detail.into(),
            ..Verdict::by_thunks(obstacle)
        };
        let mut hosts = self.hosts(|kernel| kernel.scope == scope && kernel.fused.contains(&id));
        let (mut verdict, kernels) = match method {
            Method::Kernel(index) => (self.verdict_of(index), vec![&self.hosts[index]]),
            Method::Scalar(index) => (self.verdict_of(self.plan.kernels.len() + index), Vec::new()),
            _ if let Some(&index) = self.plan.scalar_cells.get(&(scope, id)) => {
                (scalar::verdict(self.program, &self.plan.scalars[index]), Vec::new())
            }
            Method::Thunks(refusal) if refusal.reason.contains("effect") => {
                let detail = "a thunk computes each cell; effects happen on one thread, in order";
                (on_one_thread(detail, self.obstacle(refusal, span)), Vec::new())
            }
            Method::Thunks(refusal) => (Verdict::by_thunks(self.obstacle(refusal, span)), Vec::new()),
            Method::Small => {
                let formulas = self.program.grid(scope, id).into_iter().flat_map(|grid| &grid.formulas);
                let is_costly = formulas.into_iter().any(|formula| self.facts.is_costly(&formula.value));
                let obstacle =
                    Obstacle { span, reason: "it has so few cells that a kernel would be no quicker".to_owned() };
                (
                    if is_costly {
                        Verdict::by_thunks(obstacle)
                    } else {
                        on_one_thread("a thunk computes each cell", obstacle)
                    },
                    Vec::new(),
                )
            }
            Method::Fused
                if hosts.is_empty() && self.hosts.iter().any(|it| it.scope == scope && it.fused.contains(&id)) =>
            {
                let reason = "it has no kernel of its own, and thunks compute the ranges that read it".to_owned();
                (Verdict::by_thunks(Obstacle { span, reason }), Vec::new())
            }
            Method::Fused | Method::Unused => {
                let detail = "each cell is computed where it is read";
                (self.within(Way::Fused, "fused", detail, &hosts), std::mem::take(&mut hosts))
            }
        };
        if let Scope::Function(function) = scope {
            hosts.extend(self.inliners(function));
        }
        verdict.hosts.extend(hosts.iter().map(|kernel| kernel.name.to_owned()));
        (verdict, kernels)
    }
}

fn unused() -> Verdict {
    Verdict::new(Way::Unused, "never computed", "nothing needs it")
}
