//! What can be known of a program before it runs: who calls whom, and which variables depend on each other.

use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

pub use crate::ir::Scope;
use crate::ir::{Callee, Expr, ExprKind, FunctionId, Intrinsic, Program, Slot, SlotKind};
use crate::texts::{Followed, Texts};

/// Inlining the variables of a larger frame takes LLVM longer than it is worth.
const MOST_SLOTS_ON_STACK: usize = 48;

/// A directed graph on `0..n`, with its strongly connected components.
pub struct Components {
    pub successors: Vec<Vec<usize>>,
    /// Components are numbered so that successors come first.
    component: Vec<usize>,
    members: Vec<Vec<usize>>,
}

impl Components {
    pub fn new(successors: Vec<Vec<usize>>) -> Self {
        let mut graph = DiGraph::<(), (), usize>::default();
        for _ in &successors {
            graph.add_node(());
        }
        graph.extend_with_edges(
            successors.iter().enumerate().flat_map(|(from, to)| to.iter().map(move |&to| (from, to))),
        );
        let members = kosaraju_scc(&graph).into_iter().map(|nodes| nodes.into_iter().map(NodeIndex::index).collect());
        let mut members: Vec<Vec<usize>> = members.collect();
        let mut component = vec![0; successors.len()];
        for (index, nodes) in members.iter_mut().enumerate() {
            nodes.sort_unstable();
            nodes.iter().for_each(|&node| component[node] = index);
        }
        Self { successors, component, members }
    }

    /// The component of a node, itself included.
    pub fn group(&self, node: usize) -> &[usize] {
        &self.members[self.component[node]]
    }

    pub fn are_together(&self, a: usize, b: usize) -> bool {
        self.component[a] == self.component[b]
    }

    pub fn is_cyclic(&self, node: usize) -> bool {
        self.group(node).len() > 1 || self.successors[node].contains(&node)
    }

    /// Each node after those that it leads to, cycles aside.
    pub fn bottom_up(&self) -> impl DoubleEndedIterator<Item = usize> {
        self.members.iter().flatten().copied()
    }
}

pub struct Facts {
    pub calls: Components,
    /// For each scope, which of its slots each slot names.
    names: Vec<Components>,
    is_costly: Vec<bool>,
    pub texts: Texts,
    pub own_texts: Texts,
}

impl Facts {
    pub fn of(program: &Program) -> Self {
        let callee =
            |expr: &Expr| if let ExprKind::Call(Callee::Function(callee), _) = expr.kind { Some(callee) } else { None };
        let calls =
            Components::new(program.functions.iter().map(|function| collect(function.expressions(), callee)).collect());
        let names = program.scopes().map(|scope| {
            let named = |slot: &Slot| collect(slot.expressions(), |expr| expr.slot_in(scope));
            Components::new(program.slots(scope).iter().map(named).collect())
        });
        let order: Vec<_> = calls.bottom_up().collect();
        let [texts, own_texts] = [Followed::All, Followed::Own].map(|followed| Texts::of(program, &order, followed));
        let mut facts =
            Self { calls, texts, own_texts, names: names.collect(), is_costly: vec![false; program.functions.len()] };
        for function in order {
            facts.is_costly[function] = facts.calls.is_cyclic(function)
                || program.functions[function].expressions().any(|expr| facts.is_costly(expr));
        }
        facts
    }

    pub fn names(&self, scope: Scope) -> &Components {
        &self.names[match scope {
            Scope::Globals => 0,
            Scope::Function(function) => function + 1,
        }]
    }

    /// Whether evaluating it may take a time that its text does not bound, apart from the cells that it reads.
    pub fn is_costly(&self, expr: &Expr) -> bool {
        let mut is_costly = false;
        expr.walk(&mut |inner| {
            is_costly |= match inner.kind {
                ExprKind::Call(Callee::Function(function), _) => self.is_costly[function],
                ExprKind::Call(Callee::Intrinsic(intrinsic), _) => matches!(intrinsic, Intrinsic::Aggregate(_)),
                ExprKind::Call(Callee::Native(native), _) => !native.has_effect,
                ExprKind::Call(Callee::Extern(_), _) => true,
                _ => false,
            }
        });
        is_costly
    }

    /// Whether a function's frame can live on the stack: only ranges outlive a call, or are shared with other
    /// threads, and only a cycle among variables needs the runtime to watch for it.
    pub fn has_stack_frame(&self, program: &Program, function: FunctionId) -> bool {
        let names = self.names(Scope::Function(function));
        let slots = &program.functions[function].slots;
        slots.len() <= MOST_SLOTS_ON_STACK
            && slots
                .iter()
                .enumerate()
                .all(|(id, slot)| !matches!(slot.kind, SlotKind::Grid(_)) && !names.is_cyclic(id))
    }
}

fn collect<'a>(exprs: impl IntoIterator<Item = &'a Expr>, pick: impl Fn(&Expr) -> Option<usize>) -> Vec<usize> {
    let mut found = Vec::new();
    exprs.into_iter().for_each(|expr| expr.walk(&mut |inner| found.extend(pick(inner))));
    found.sort_unstable();
    found.dedup();
    found
}
