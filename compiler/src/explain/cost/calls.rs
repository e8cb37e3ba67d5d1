//! Follows calls, at the depth to which their kernel hoists them.

use super::Estimator;
use super::expressions::varying;
use super::growth::{Growth, Size};
use super::ledger::Level;
use super::polynomial::Polynomial;
use super::state::{Depths, Place, Value, depths_below};
use crate::facts::Scope;
use crate::ir::{Callee, Expr, Extent, FunctionId};

/// Calls are followed only while there is room in [`Depths`] for the levels of a recursion and of a range.
const DEEPEST_NEST: usize = Depths::BITS as usize - 6;

impl<'p, 'a> Estimator<'p, 'a> {
    pub(super) fn call(
        &mut self,
        expr: &'p Expr,
        callee: Callee,
        arguments: &'p [Expr],
        unknown: Value,
        at: &Place<'a>,
    ) -> Value {
        let mut at = at.clone();
        if let Some(depth) = at.cell.filter(|_| expr.is_same_for_all_cells()) {
            // Such a call is made once for the range. If the range is a kernel's own, a thunk makes it.
            at.nest.truncate(depth);
            (at.cell, at.engine) = (None, at.engine.filter(|engine| engine.depth < depth));
        }
        let arguments = self.values(arguments, &at);
        let unknown = Value { varies: varying(&arguments), ..unknown };
        if let Some(engine) = at.engine.filter(|engine| engine.kernel.is_vector) {
            let deepest = (Depths::BITS - unknown.varies.leading_zeros()) as usize;
            at.nest.truncate(deepest.next_multiple_of(2).max(engine.depth));
        }
        match callee {
            Callee::Function(id) => {
                let function = &self.program.functions[id];
                let is_own = self.program.is_own(function.span);
                let known = (!is_own).then(|| self.prelude(&function.name, &arguments, unknown.clone(), &at));
                known.flatten().unwrap_or_else(|| self.follow(id, arguments, unknown, at))
            }
            Callee::Intrinsic(intrinsic) => self.intrinsic(expr.span, intrinsic, &arguments, unknown, &at),
            Callee::Native(native) => self.native(expr.span, native.name, &arguments, unknown, &at),
            Callee::Extern(_) => unknown,
        }
    }

    fn follow(&mut self, id: FunctionId, mut arguments: Vec<Value>, unknown: Value, mut at: Place<'a>) -> Value {
        let (function, scope) = (&self.program.functions[id], Scope::Function(id));
        let is_again = self.recursions.contains(&id);
        if is_again || self.calls_left == 0 || at.nest.len() > DEEPEST_NEST {
            arguments.iter().for_each(|argument| self.read_all(argument, &at));
            if !is_again {
                self.charge(Growth::of(Size::named(format!("work({})", function.name))), Depths::MAX, None, &at);
            }
            return unknown;
        }
        self.calls_left -= 1;
        at.entry = Some(unknown.label).filter(|_| !self.program.is_own(function.span));
        at.engine = at.engine.filter(|engine| engine.kernel.functions.contains(&id));
        let (depth, open) = (at.nest.len(), self.recursions.len());
        if self.facts.calls.is_cyclic(id) {
            if !self.recursions.iter().any(|&outer| self.facts.calls.are_together(outer, id)) {
                self.enter_recursion(id, &mut arguments, &mut at);
            }
            self.recursions.push(id);
        }
        let frame = self.open_frame(scope, at);
        for (slot, (parameter, mut argument)) in function.parameters.iter().zip(arguments).enumerate() {
            if parameter.shape != [Extent::Any; 2] {
                let mut shape = self.shape(&argument);
                for (extent, length) in parameter.shape.into_iter().zip(&mut shape) {
                    match extent {
                        Extent::Exactly(exactly) => *length = Polynomial::constant(exactly.into()),
                        Extent::Bind(name) => {
                            let varies = if length.has_position() { argument.varies } else { 0 };
                            self.frames[frame].values[name] =
                                Some(Value::unknown(argument.label, varies).scalar(Some(length.clone())));
                        }
                        Extent::Any | Extent::Same(_) => {}
                    }
                }
                argument.shape = Some(shape);
            }
            self.frames[frame].values[slot] = Some(argument);
        }
        let result = self.value(&function.body, &self.frames[frame].origin.clone());
        self.recursions.truncate(open);
        let label = if result.shape.is_some() || result.label.0 == scope { unknown.label } else { result.label };
        Value { varies: (result.varies | unknown.varies) & depths_below(depth), label, ..result }
    }

    /// How often a recursion calls is beyond an estimate, so that is a size of its own. Each call is taken to be
    /// given ranges as large as the first is.
    fn enter_recursion(&mut self, id: FunctionId, arguments: &mut [Value], at: &mut Place<'a>) {
        let (function, depth) = (&self.program.functions[id], at.nest.len());
        let name = at
            .entry
            .map_or(&*function.name, |(_, span)| self.places.source(span).split('(').next().unwrap_or_default());
        let calls = Growth::of(Size::named(format!("calls({})", name.trim())));
        at.nest.extend([calls, Growth::constant()].map(|count| Level { limit: count.clone(), count, range: None }));
        self.charge(Growth::constant(), Depths::MAX, None, at);
        let is_mutual = self.facts.calls.group(id).len() > 1;
        for ((argument, changes), slot) in
            arguments.iter_mut().zip(function.changing_parameters(id)).zip(&function.slots)
        {
            if changes || is_mutual {
                (argument.number, argument.varies) = (None, argument.varies | 1 << depth);
                argument.label = at.entry.unwrap_or((Scope::Function(id), slot.span));
            }
        }
    }
}
