//! Calls: inlined, turned into loops, or in a function's own kernel left as recursion.

use extend_runtime::abi::tag;

use super::scalar::Arms;
use super::{Frame, FrameId, Lowering, Place, Scalar, Value};
use crate::facts::Scope;
use crate::ir::{Callee, Expr, ExprKind, Extent, Function, FunctionId, Intrinsic};
use crate::kernel::Cell;
use crate::kernel::graph::{I32, Id, Op, Type, Varies};

/// What is assumed of a tail recursion's length.
const TYPICAL_TURNS: i64 = 64;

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
}

/// How one turn of a tail recursion ends: with a result, or with arguments for the next turn.
struct Turn {
    goes_on: Id,
    arguments: Option<Vec<Id>>,
    result: Option<Value>,
}

struct TailPosition<'c> {
    place: Place,
    function: FunctionId,
    changes: &'c [bool],
}

impl<'p, 'a> Arms<'p, 'a> for TailPosition<'_> {
    type Result = Turn;

    fn arm(&self, lowering: &mut Lowering<'p, 'a>, expr: &'p Expr) -> Turn {
        match &expr.kind {
            ExprKind::Call(Callee::Function(callee), arguments) if *callee == self.function => {
                let changing = arguments.iter().zip(self.changes).filter(|(_, changes)| **changes);
                let arguments = changing.map(|(argument, _)| lowering.value(argument, self.place)).collect::<Vec<_>>();
                lowering.span = expr.span;
                let arguments = arguments.into_iter().map(|argument| lowering.plain_float(argument)).collect();
                Turn { goes_on: lowering.g.bool(true), arguments: Some(arguments), result: None }
            }
            ExprKind::Sequence(_) | ExprKind::If(..) | ExprKind::Switch(_) if !lowering.is_too_large() => {
                lowering.control(expr, self.place, self)
            }
            _ => Turn {
                result: Some(lowering.value(expr, self.place)),
                arguments: None,
                goes_on: lowering.g.bool(false),
            },
        }
    }

    fn empty(&self, lowering: &mut Lowering<'p, 'a>) -> Turn {
        Turn { goes_on: lowering.g.bool(false), arguments: None, result: Some(lowering.empty()) }
    }

    fn merge(&self, lowering: &mut Lowering<'p, 'a>, condition: Id, yes: Turn, no: Turn) -> Turn {
        let arguments = match (yes.arguments, no.arguments) {
            (Some(yes), Some(no)) => {
                Some(yes.into_iter().zip(no).map(|(yes, no)| lowering.g.select(condition, yes, no)).collect())
            }
            (yes, no) => yes.or(no),
        };
        let result = match (yes.result, no.result) {
            (Some(yes), Some(no)) => Some(lowering.merge(condition, yes, no)),
            (yes, no) => yes.or(no),
        };
        Turn { goes_on: lowering.g.select(condition, yes.goes_on, no.goes_on), arguments, result }
    }
}

impl<'p> Lowering<'p, '_> {
    pub(super) fn call(&mut self, expr: &Expr, callee: Callee, arguments: &'p [Expr], place: Place) -> Value {
        let values = |this: &mut Self| arguments.iter().map(|argument| this.value(argument, place)).collect::<Vec<_>>();
        match callee {
            Callee::Native(native) if native.has_effect => self.refuse(expr.span, "it has an effect"),
            Callee::Native(_) => self.refuse(expr.span, "that library function has no vector form"),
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
                let is_empty =
                    if let Value::Range(_) = value { self.g.bool(true) } else { self.scalar(value).is_empty };
                let is_number = self.g.not(is_empty);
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
                self.span = expr.span;
                match &self.recursion {
                    Some((own, parameters)) if *own == id && self.frames[place.frame].scope == Scope::Function(id) => {
                        self.recurse(arguments, &parameters.clone())
                    }
                    _ if self.inlining.contains(&id) => {
                        self.refuse(expr.span, "it recurses, other than by tail calls to itself")
                    }
                    _ => self.inline(id, arguments),
                }
            }
        }
    }

    fn inline(&mut self, id: FunctionId, arguments: Vec<Value>) -> Value {
        let (function, span) = (&self.subject.program.functions[id], self.span);
        let refusal_before = self.findings.refusal.is_some();
        self.inlining.push(id);
        let calls = &self.subject.facts.calls;
        let value = if !calls.is_cyclic(id) {
            self.body(id, arguments)
        } else if calls.group(id).len() == 1 && function.is_tail_recursive(id) {
            self.repeat(id, arguments)
        } else {
            self.refuse(span, "it recurses, other than by tail calls to itself")
        };
        self.inlining.pop();
        // A place inside the library would mean nothing to the user.
        if let Some(refusal) = self.findings.refusal.as_mut().filter(|_| !refusal_before)
            && self.subject.program.sources[refusal.span.source as usize].is_library
        {
            refusal.span = span;
        }
        value
    }

    fn body(&mut self, id: FunctionId, arguments: Vec<Value>) -> Value {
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
    fn enter(&mut self, id: FunctionId, arguments: Vec<Value>) -> FrameId {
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
        self.frames.push(Frame { scope: Scope::Function(id), given });
        self.frames.len() - 1
    }

    fn check_length(&mut self, actual: Id, expected: Value) {
        let expected = self.plain(expected);
        let matches = self.g.equal(actual, expected);
        self.require(matches);
    }

    /// A value that must be a Number.
    fn plain(&mut self, value: Value) -> Id {
        let value = self.scalar(value);
        self.doubt(value.is_empty);
        self.g.numeric(value.number)
    }

    fn plain_float(&mut self, value: Value) -> Id {
        let number = self.plain(value);
        self.g.float(number)
    }

    /// A tail recursion, as a loop in which each lane stops at the turn that gives its result. That turn is then
    /// evaluated once more, after the loop, so that the loop computes only what leads to the next turn.
    fn repeat(&mut self, id: FunctionId, arguments: Vec<Value>) -> Value {
        let (changes, level) = (self.subject.program.functions[id].changing_parameters(id), self.level);
        if level == Varies::DEEPEST {
            return self.refuse(self.span, "its loops are nested too deeply");
        }
        let changing = arguments.iter().zip(&changes).filter(|(_, changes)| **changes);
        let initial: Vec<Id> = changing.map(|(argument, _)| self.plain_float(argument.clone())).collect();
        let turn = |this: &mut Self, state: &[Id]| {
            let mut state = state.iter();
            let argument = |(argument, &changes): (&Value, &bool)| {
                if changes { this.known(*state.next().expect("one for each")) } else { argument.clone() }
            };
            let arguments = arguments.iter().zip(&changes).map(argument).collect();
            let frame = this.enter(id, arguments);
            let tail = TailPosition { place: this.origin(frame), function: id, changes: &changes };
            tail.arm(this, &this.subject.program.functions[id].body)
        };

        let live = self.live_lanes();
        let running = self.g.carry(level, live);
        let state: Vec<Id> = initial.into_iter().map(|initial| self.g.carry(level, initial)).collect();
        let (outer, size_before, folds) = (self.repetitions, self.g.size(), std::mem::take(&mut self.folds));
        let (turns, plenty) = (self.g.linear(0, &[(outer, TYPICAL_TURNS)]), self.g.int(1 << 36));
        (self.level, self.repetitions) = (level + 1, self.g.least(turns, plenty));
        let missing = self.missing;
        let (inside, unknown) = self.under(running, |this| turn(this, &state));
        self.missing = missing;
        self.findings.inner_loops.push((self.repetitions, (self.g.size() - size_before) / 2 + 2));
        (self.level, self.repetitions, self.folds) = (level, outer, folds);

        let goes_on = self.g.and_not(inside.goes_on, unknown);
        let goes_on = self.g.and(running, goes_on);
        self.g.set_next(running, goes_on);
        for (&carried, next) in state.iter().zip(inside.arguments.unwrap_or_default()) {
            let next = self.g.select(goes_on, next, carried);
            self.g.set_next(carried, next);
        }
        let mut finally = |result: Id| self.g.add(Op::Repeat { level, running, result });
        let (is_unfinished, last): (Id, Vec<Id>) =
            (finally(running), state.iter().map(|&carried| finally(carried)).collect());
        // Never true, but it keeps a loop that never ends from being dropped because its result is not used.
        self.doubt(is_unfinished);
        let after = turn(self, &last);
        self.doubt(after.goes_on);
        after.result.unwrap_or_else(|| self.empty())
    }

    /// Begins a function's own kernel. Each parameter that changes has the type given; the others are captures.
    pub fn recursive(&mut self, id: FunctionId, parameters: &[Option<Type>]) -> (Cell, Cell) {
        self.recursion = Some((id, parameters.to_vec()));
        self.inlining.push(id);
        let captured = |this: &mut Self, slot: usize| this.capture_slot(Scope::Function(id), slot);
        let body = self.cell(0, 0, |this| {
            let mut arguments = Vec::new();
            for (slot, &kind) in parameters.iter().enumerate() {
                let argument =
                    kind.map(|kind| this.g.add(Op::Argument(parameters[..slot].iter().flatten().count(), kind)));
                arguments.push(if let Some(argument) = argument { this.known(argument) } else { captured(this, slot) });
            }
            this.body(id, arguments)
        });
        let not_integers = self.findings.not_integers.clone();
        let entry = self.cell(0, 0, |this| {
            this.recursion = None;
            let arguments = (0..parameters.len()).map(|slot| captured(this, slot)).collect();
            for requirement in this.findings.requirements.clone() {
                this.require(requirement);
            }
            this.recurse(arguments, parameters)
        });
        self.findings.not_integers = not_integers;
        (entry, body)
    }

    fn recurse(&mut self, given: Vec<Value>, parameters: &[Option<Type>]) -> Value {
        let mut arguments = Vec::new();
        for (slot, (argument, kind)) in given.into_iter().zip(parameters).enumerate() {
            arguments.extend(kind.map(|kind| {
                if kind == Type::Int { self.integer_argument(slot, argument) } else { self.plain_float(argument) }
            }));
        }
        let active = self.live_lanes();
        let number = self.g.add(Op::Call { arguments, active });
        let is_unknown = self.g.has_bits(number, tag::UNKNOWN);
        self.doubt(is_unknown);
        Value::Scalar(Scalar { number, is_empty: self.g.has_bits(number, tag::EMPTY) })
    }

    fn integer_argument(&mut self, slot: usize, argument: Value) -> Id {
        let number = self.plain(argument);
        if self.g[number].kind == Type::Int {
            let (above_least, count) = (self.g.offset(number, -I32.0), self.g.int(1 << 32));
            let fits = self.g.within(above_least, count);
            self.require(fits);
            return number;
        }
        self.findings.not_integers.push(slot);
        let rounded = self.g.rounded(number);
        let again = self.g.float(rounded);
        let is_whole = self.g.add(Op::SameBits(again, number));
        self.require(is_whole);
        rounded
    }
}

impl Function {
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
