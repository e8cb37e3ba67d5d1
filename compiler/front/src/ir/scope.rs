//! Finds the variables of a function, and the globals, in one way.

use super::{Expr, ExprKind, FunctionId, Grid, Program, Slot, SlotId, SlotKind};

/// Where a variable is declared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Scope {
    Globals,
    Function(FunctionId),
}

impl Scope {
    pub fn function(self) -> Option<FunctionId> {
        if let Self::Function(id) = self { Some(id) } else { None }
    }
}

impl Program {
    pub fn slots(&self, scope: Scope) -> &[Slot] {
        match scope {
            Scope::Globals => &self.globals,
            Scope::Function(function) => &self.functions[function].slots,
        }
    }

    pub fn grid(&self, scope: Scope, slot: SlotId) -> Option<&Grid> {
        if let SlotKind::Grid(grid) = &self.slots(scope)[slot].kind { Some(grid) } else { None }
    }

    pub fn scope_name(&self, scope: Scope) -> &str {
        match scope {
            Scope::Globals => "",
            Scope::Function(function) => &self.functions[function].name,
        }
    }

    pub fn scopes(&self) -> impl Iterator<Item = Scope> + use<> {
        [Scope::Globals].into_iter().chain((0..self.functions.len()).map(Scope::Function))
    }
}

impl Expr {
    /// The slot of `scope` that this expression names, if it is such a name.
    pub fn slot_in(&self, scope: Scope) -> Option<SlotId> {
        match (&self.kind, scope) {
            (&ExprKind::Local(slot), _) | (&ExprKind::Global(slot), Scope::Globals) => Some(slot),
            _ => None,
        }
    }
}
