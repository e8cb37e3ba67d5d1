//! Calls, which are inlined.

use extend_runtime::abi::Aggregate;

use super::{Frame, FrameId, Lowering, Place, Scalar, Value};
use crate::facts::Scope;
use crate::ir::{Callee, Expr, Extent, FunctionId, Intrinsic, Span};
use crate::kernel::graph::Id;

impl<'p> Lowering<'p, '_> {
    pub(super) fn call(&mut self, expr: &Expr, callee: Callee, arguments: &'p [Expr], place: Place) -> Value {
        let values = |this: &mut Self| arguments.iter().map(|argument| this.value(argument, place)).collect::<Vec<_>>();
        match callee {
            Callee::Native(native) if native.has_effect => self.refuse(expr.span, "it has an effect"),
            Callee::Native(native) => self.library(expr.span, native.name, arguments, place),
            Callee::Extern(_) => self.refuse(expr.span, "it calls C"),
            Callee::Intrinsic(Intrinsic::Aggregate(kind)) => self.aggregate(expr, kind, arguments, place),
            Callee::Intrinsic(Intrinsic::Math(math)) => {
                let operands: Vec<Scalar> = arguments.iter().map(|argument| self.operand(argument, place)).collect();
                let numbers: Vec<Id> = operands.iter().map(|operand| operand.number).collect();
                let is_empty = self.g.or(operands[0].is_empty, operands[operands.len() - 1].is_empty);
                Value::Scalar(Scalar { number: self.g.math(math, &numbers), is_empty })
            }
            Callee::Intrinsic(Intrinsic::IsNumber) => {
                let value = self.value(&arguments[0], place);
                let is_number = if let Value::Range(view) = value {
                    self.doubt_unless_range(&view);
                    self.g.bool(false)
                } else {
                    let is_empty = self.skipping_text(value).is_empty;
                    self.g.not(is_empty)
                };
                self.known(is_number)
            }
            Callee::Intrinsic(Intrinsic::Transpose) => {
                let value = self.value(&arguments[0], place);
                self.transposed(value)
            }
            Callee::Intrinsic(Intrinsic::Length(axis)) => {
                let value = self.value(&arguments[0], place);
                let length = self.size(value)[axis as usize];
                self.known(length)
            }
            Callee::Function(id) => {
                let arguments = values(self);
                self.cursor.span = expr.span;
                match &self.calls.recursion {
                    Some((own, parameters))
                        if *own == id && self.calls.frames[place.frame].scope == Scope::Function(id) =>
                    {
                        self.recurse(arguments, &parameters.clone())
                    }
                    // A function that is not recursive can still be met inside itself, in a cell of a lazy argument.
                    _ if self.calls.inlining.contains(&id) && self.subject.facts.calls.is_cyclic(id) => {
                        self.refuse(expr.span, "it recurses, other than by tail calls to itself")
                    }
                    _ => self.inline(id, arguments),
                }
            }
        }
    }

    fn library(&mut self, span: Span, name: &str, arguments: &'p [Expr], place: Place) -> Value {
        let values = |this: &mut Self, from: usize| -> Vec<Value> {
            arguments[from..].iter().map(|argument| this.value(argument, place)).collect()
        };
        fn all<const N: usize>(values: Vec<Value>) -> [Value; N] {
            std::array::from_fn(|index| values[index].clone())
        }
        let found = match name {
            "median" | "quantile" => {
                let (range, fraction) = (self.aggregated(&arguments[0], place), values(self, 1).pop());
                let sliding = self.sliding_quantile(span, &range, fraction);
                sliding.or_else(|| (name == "median").then(|| self.median(span, range)))
            }
            "mmult" | "solve" | "match" | "lookup" | "sumif" | "avgif" | "countif" => {
                let values = values(self, 0);
                match name {
                    "mmult" => Some(self.matrix_product(span, all(values))),
                    "solve" => Some(self.linear_system(span, all(values))),
                    "match" => Some(self.first_match_of(span, all(values))),
                    "lookup" => self.lookup_by_key(span, all(values)),
                    "sumif" => self.aggregate_by_key(span, Aggregate::Sum, all(values)),
                    "avgif" => self.aggregate_by_key(span, Aggregate::Average, all(values)),
                    _ => self.count_by_key(span, all(values)),
                }
            }
            "_misfit" => Some(self.fail()),
            _ => None,
        };
        found.unwrap_or_else(|| self.refuse(span, "that library function has no vector form"))
    }

    fn inline(&mut self, id: FunctionId, arguments: Vec<Value>) -> Value {
        let (function, span) = (&self.subject.program.functions[id], self.cursor.span);
        let refusal_before = self.findings.refusal.is_some();
        self.calls.inlining.push(id);
        let calls = &self.subject.facts.calls;
        let value = if !calls.is_cyclic(id) {
            self.body(id, arguments)
        } else if calls.group(id).len() == 1 && function.is_tail_recursive(id) {
            self.repeat(id, arguments)
        } else {
            self.refuse(span, "it recurses, other than by tail calls to itself")
        };
        self.calls.inlining.pop();
        // A place inside the library would mean nothing to the user.
        if let Some(refusal) = self.findings.refusal.as_mut().filter(|_| !refusal_before)
            && self.subject.program.sources[refusal.span.source as usize].is_library
        {
            refusal.span = span;
        }
        value
    }

    pub(super) fn body(&mut self, id: FunctionId, arguments: Vec<Value>) -> Value {
        let (function, frame) = (&self.subject.program.functions[id], self.enter(id, arguments));
        let origin = self.origin(frame);
        let value = self.value(&function.body, origin);
        for (axis, expected) in function.result_shape.iter().flat_map(|result| result.shape.iter().enumerate()) {
            if let Some(expected) = expected {
                let (expected, actual) = (self.value(expected, origin), self.size(value.clone())[axis]);
                self.check_length(actual, expected);
            }
        }
        value
    }

    /// A frame for a call, with its dimensions bound and checked.
    pub(super) fn enter(&mut self, id: FunctionId, arguments: Vec<Value>) -> FrameId {
        let function = &self.subject.program.functions[id];
        let mut given: Vec<Option<Value>> = arguments.iter().cloned().map(Some).collect();
        given.resize(function.slots.len(), None);
        for (slot, (parameter, argument)) in function.parameters.iter().zip(arguments).enumerate() {
            if parameter.shape == [Extent::Any; 2] {
                continue;
            }
            let argument = match argument {
                Value::Captured { capture, shape } => {
                    let exactly = |axis: usize| {
                        if let Extent::Exactly(length) = parameter.shape[axis] { Some(length.into()) } else { None }
                    };
                    Value::Captured { capture, shape: [0, 1].map(|axis| shape[axis].or(exactly(axis))) }
                }
                other => other,
            };
            for (extent, actual) in parameter.shape.into_iter().zip(self.size(argument.clone())) {
                match extent {
                    Extent::Any => {}
                    Extent::Bind(name) => given[name] = Some(self.known(actual)),
                    Extent::Same(name) => {
                        self.check_length(actual, given[name].clone().expect("it is bound before it is repeated"))
                    }
                    Extent::Exactly(length) => {
                        let length = self.g.int(length.into());
                        let length = self.known(length);
                        self.check_length(actual, length);
                    }
                }
            }
            given[slot] = Some(argument);
        }
        self.findings.origins.functions.push(id);
        self.calls.frames.push(Frame { scope: Scope::Function(id), given, level: self.nest.level() });
        self.calls.frames.len() - 1
    }

    fn check_length(&mut self, actual: Id, expected: Value) {
        let expected = self.plain(expected);
        let matches = self.g.equal(actual, expected);
        self.require(matches);
    }

    /// A value that must be a Number.
    pub(super) fn plain(&mut self, value: Value) -> Id {
        let value = self.scalar(value);
        self.doubt(value.is_empty);
        self.g.numeric(value.number)
    }

    pub(super) fn plain_float(&mut self, value: Value) -> Id {
        let number = self.plain(value);
        self.g.float(number)
    }
}
