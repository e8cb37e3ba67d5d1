//! Calls. A function that is not recursive is inlined.

use extend_runtime::abi::tag;
use extend_stdlib::catalogue::Native;

use super::choices::Path;
use super::value::{Scalar, Value, View};
use super::{Place, Specialiser};
use crate::facts::Scope;
use crate::ir::{Callee, Expr, Extent, FunctionId, Intrinsic};
use crate::scalar::code::{FrameId, Operand};
use crate::scalar::emit::Flow;

/// Where code must be kept small, a function of more parts than this becomes a routine of its own.
const LARGEST_INLINED: usize = 24;

impl<'p> Specialiser<'p, '_> {
    pub(super) fn call(&mut self, expr: &Expr, callee: Callee, arguments: &'p [Expr], place: Place) -> Flow<Value> {
        match callee {
            Callee::Native(native) if native.has_effect => self.refuse("it has an effect"),
            Callee::Native(&Native { for_kernels: Some(native), .. }) => {
                self.on_single_values(native, arguments, place)
            }
            Callee::Native(native) => self.walking(|this| this.library(native.name, arguments, place)),
            Callee::Extern(id) if self.program.externs[id].is_pure => self.call_c(id, arguments, place),
            Callee::Extern(_) => self.refuse("it calls C"),
            Callee::Intrinsic(Intrinsic::Aggregate(kind)) => {
                self.walking(|this| this.aggregate(expr.span, kind, arguments, place))
            }
            Callee::Intrinsic(Intrinsic::Length(axis)) => {
                Ok(Value::number(self.size_of(&arguments[0], place)?[axis as usize]))
            }
            Callee::Intrinsic(Intrinsic::Math(math)) => {
                let operands = arguments.iter().map(|it| self.operand(it, place)).collect::<Flow<Vec<Scalar>>>()?;
                let is_empty = operands.iter().fold(Operand::FALSE, |any, operand| self.e.or(any, operand.is_empty));
                let numbers: Vec<Operand> = operands.iter().map(|operand| operand.number).collect();
                Ok(Value::Scalar(Scalar { number: self.e.math(math, &numbers), is_empty }))
            }
            Callee::Intrinsic(Intrinsic::IsNumber) => {
                let is_other = match self.value(&arguments[0], place)? {
                    Value::Scalar(scalar) => scalar.is_empty,
                    other => self.bits(&other).map(|bits| self.e.has_tag_from(bits, tag::EMPTY))?,
                };
                Ok(Value::number(self.e.not(is_other)))
            }
            Callee::Intrinsic(Intrinsic::Transpose) => match self.value(&arguments[0], place)? {
                scalar @ Value::Scalar(_) => Ok(scalar),
                other => Ok(self.view(&other)?.transposed().into()),
            },
            Callee::Function(id) => {
                let arguments = self.values(arguments, place)?;
                self.call_function(id, arguments, place.frame, self.frames[place.frame].path.then(expr.span))
            }
        }
    }

    pub(super) fn call_function(
        &mut self,
        id: FunctionId,
        arguments: Vec<Value>,
        caller: FrameId,
        path: Path,
    ) -> Flow<Value> {
        let (function, calls) = (&self.program.functions[id], &self.survey.facts.calls);
        let is_large = || {
            let mut parts = 0;
            function.expressions().for_each(|expr| expr.walk(&mut |_| parts += 1));
            parts > LARGEST_INLINED
        };
        if calls.is_cyclic(id) && calls.group(id).len() == 1 && function.is_tail_recursive(id) {
            self.tail_call(id, arguments, caller, path)
        } else if calls.is_cyclic(id) || (self.choices.is_frugal && is_large()) {
            self.call_routine(id, arguments, caller)
        } else {
            let frame = self.enter(id, arguments, path)?;
            self.result(id, frame)
        }
    }

    /// A frame for a call, with its dimensions bound and checked.
    pub(super) fn enter(&mut self, id: FunctionId, arguments: Vec<Value>, path: Path) -> Flow<FrameId> {
        let function = &self.program.functions[id];
        let mut given: Vec<Option<Value>> = arguments.iter().cloned().map(Some).collect();
        given.resize(function.slots.len(), None);
        for (slot, (parameter, argument)) in function.parameters.iter().zip(&arguments).enumerate() {
            if parameter.shape == [Extent::Any; 2] {
                continue;
            }
            let mut size = self.size(argument)?;
            for (length, extent) in size.iter_mut().zip(parameter.shape) {
                let expected = match extent {
                    Extent::Any => continue,
                    Extent::Bind(name) => given[name].insert(Value::number(*length)).clone(),
                    Extent::Same(name) => given[name].clone().expect("it is bound before it is repeated"),
                    Extent::Exactly(length) => Value::number(Operand::Int(length.into())),
                };
                *length = self.check_length(*length, &expected)?;
            }
            given[slot] = Some(self.with_size(argument, size)?);
        }
        self.findings.origins.functions.push(id);
        let frame = self.begin_frame(Scope::Function(id), path);
        self.frames[frame].given = given;
        Ok(frame)
    }

    /// A value whose size has been checked, with that size.
    pub(super) fn with_size(&mut self, value: &Value, size: [Operand; 2]) -> Flow<Value> {
        let view = self.view(value)?;
        match value {
            Value::Scalar(_) => Ok(value.clone()),
            _ if view.is_empty != Operand::FALSE || size == [Operand::Int(1); 2] => Ok(value.clone()),
            _ => Ok(View { size, ..View::clone(&view) }.into()),
        }
    }

    /// Checks a length, and gives whichever of it and what it should be is better known.
    pub(super) fn check_length(&mut self, actual: Operand, expected: &Value) -> Flow<Operand> {
        let expected = self.plain(expected)?;
        let expected = self.e.rounded(expected);
        let matches = self.e.same(actual, expected);
        self.require(matches)?;
        let (bounds, better) = (self.e.bounds(actual), if actual.as_int().is_some() { actual } else { expected });
        Ok(if better == actual { actual } else { self.e.bounded(better, bounds) })
    }

    /// The result of a call whose frame has begun.
    pub(super) fn result(&mut self, id: FunctionId, frame: FrameId) -> Flow<Value> {
        let function = &self.program.functions[id];
        let value = self.value(&function.body, Place::origin(frame))?;
        let Some(result) = &function.result_shape else { return Ok(value) };
        let mut size = self.size(&value)?;
        for (length, expected) in size.iter_mut().zip(&result.shape) {
            if let Some(expected) = expected {
                let expected = self.value(expected, Place::origin(frame))?;
                *length = self.check_length(*length, &expected)?;
            }
        }
        self.with_size(&value, size)
    }
}
