//! Which functions a run of the program could come to.

use super::{Callee, Expr, ExprKind, Program};

impl Program {
    /// For each function, whether `main` leads to it through calls and globals.
    pub fn reachable_functions(&self) -> Vec<bool> {
        let (mut functions, mut globals) = (vec![false; self.functions.len()], vec![false; self.globals.len()]);
        functions[self.main] = true;
        let mut pending: Vec<&Expr> = self.functions[self.main].expressions().collect();
        while let Some(expr) = pending.pop() {
            expr.walk(&mut |inner| match inner.kind {
                ExprKind::Call(Callee::Function(id), _) if !std::mem::replace(&mut functions[id], true) => {
                    pending.extend(self.functions[id].expressions());
                }
                ExprKind::Global(id) if !std::mem::replace(&mut globals[id], true) => {
                    pending.extend(self.globals[id].expressions());
                }
                _ => {}
            });
        }
        functions
    }
}
