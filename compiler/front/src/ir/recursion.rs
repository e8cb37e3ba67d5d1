//! How a function calls itself.

use super::{Callee, Expr, ExprKind, Function, FunctionId};

impl Function {
    /// For each parameter, whether some call of the function to itself gives it another value.
    pub fn changing_parameters(&self, id: FunctionId) -> Vec<bool> {
        let mut changes = vec![false; self.parameters.len()];
        for expr in self.expressions() {
            expr.walk(&mut |inner| {
                if let ExprKind::Call(Callee::Function(callee), arguments) = &inner.kind
                    && *callee == id
                {
                    let is_passed_on =
                        |slot: usize| matches!(arguments[slot].kind, ExprKind::Local(other) if other == slot);
                    changes.iter_mut().enumerate().for_each(|(slot, changes)| *changes |= !is_passed_on(slot));
                }
            });
        }
        changes
    }

    /// Whether all its calls to itself are in tail position.
    pub fn is_tail_recursive(&self, id: FunctionId) -> bool {
        fn tail_calls(expr: &Expr, id: FunctionId) -> usize {
            match &expr.kind {
                ExprKind::Call(callee, _) => usize::from(*callee == Callee::Function(id)),
                ExprKind::Sequence(steps) => steps.last().map_or(0, |last| tail_calls(last, id)),
                ExprKind::If(_, yes, no) => tail_calls(yes, id) + tail_calls(no, id),
                ExprKind::Switch(switch) => switch
                    .cases
                    .iter()
                    .map(|(_, value)| value)
                    .chain(&switch.default)
                    .map(|arm| tail_calls(arm, id))
                    .sum(),
                _ => 0,
            }
        }
        let mut calls = 0;
        let mut count = |expr: &Expr| {
            calls += usize::from(matches!(expr.kind, ExprKind::Call(callee, _) if callee == Callee::Function(id)))
        };
        self.expressions().for_each(|expr| expr.walk(&mut count));
        self.result_shape.is_none() && calls == tail_calls(&self.body, id)
    }
}
