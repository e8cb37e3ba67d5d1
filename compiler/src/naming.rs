//! What decides the values of each variable's ranges, so that ranks can tell when they want the same ones.
//!
//! ```text
//! load(path) {
//!   table := readCSV(path);                           has an effect
//!   [numRows(table), 1] worth := value(table[, 0]);   is named by `path` and by its witness, `table`
//!   return worth;
//! }
//! ```
//!
//! The arguments of a call decide all its values but those that come of its own effects. Globals and the variables of
//! `main` need no telling apart, as each has one range.

use extend_runtime::abi::Naming;

use crate::facts::{Facts, Scope};
use crate::ir::{Callee, Expr, ExprKind, Program, SlotId};

pub struct Namings<'a> {
    program: &'a Program,
    facts: &'a Facts,
    /// For each function, whether a call of it may have an effect, other than through its arguments or the globals.
    has_effect: Vec<bool>,
    is_main_called: bool,
}

impl<'a> Namings<'a> {
    pub fn of(program: &'a Program, facts: &'a Facts) -> Self {
        let calls_main = |callee: Callee| callee == Callee::Function(program.main);
        let mut expressions = program.scopes().flat_map(|scope| program.slots(scope)).flat_map(|it| it.expressions());
        let is_main_called = facts.calls.successors.iter().any(|callees| callees.contains(&program.main))
            || expressions.any(|expr| calls(expr, calls_main));
        let mut namings = Self { program, facts, has_effect: vec![false; program.functions.len()], is_main_called };
        for function in facts.calls.bottom_up() {
            if program.functions[function].expressions().any(|expr| namings.has_effect(expr)) {
                facts.calls.group(function).iter().for_each(|&member| namings.has_effect[member] = true);
            }
        }
        namings
    }

    fn has_effect(&self, expr: &Expr) -> bool {
        calls(expr, |callee| match callee {
            Callee::Function(function) => self.has_effect[function],
            Callee::Extern(index) => !self.program.externs[index].is_pure,
            Callee::Native(native) => native.has_effect,
            Callee::Intrinsic(_) => false,
        })
    }

    /// How the ranges of a variable are named, with its *witnesses*: the nearest variables with effects that it names,
    /// itself or through others.
    pub fn of_variable(&self, scope: Scope, slot: SlotId) -> (Naming, Vec<SlotId>) {
        let function = match scope {
            Scope::Function(function) if function != self.program.main || self.is_main_called => function,
            _ => return (Naming::Alone, Vec::new()),
        };
        if !self.has_effect[function] {
            return (Naming::ByCall, Vec::new());
        }
        let slots = self.program.slots(scope);
        let has_effect = |slot: SlotId| slots[slot].expressions().into_iter().any(|expr| self.has_effect(expr));
        if has_effect(slot) {
            return (Naming::ByCells, Vec::new());
        }
        let (mut witnesses, mut pending, mut is_reached) = (Vec::new(), vec![slot], vec![false; slots.len()]);
        while let Some(reader) = pending.pop() {
            for &named in &self.facts.names(scope).successors[reader] {
                if !std::mem::replace(&mut is_reached[named], true) {
                    if has_effect(named) { &mut witnesses } else { &mut pending }.push(named);
                }
            }
        }
        (Naming::ByCall, witnesses)
    }
}

fn calls(expr: &Expr, is_wanted: impl Fn(Callee) -> bool) -> bool {
    let mut is_found = false;
    expr.walk(&mut |inner| is_found |= matches!(inner.kind, ExprKind::Call(callee, _) if is_wanted(callee)));
    is_found
}
