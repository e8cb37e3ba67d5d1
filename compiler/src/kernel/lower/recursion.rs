//! Functions that call themselves: as loops if they do so in tail position, and otherwise in a kernel of their own.

use super::scalar::Arms;
use super::tuples::Layout;
use super::{Lowering, Place, Scalar, Value};
use crate::facts::Scope;
use crate::ir::{Callee, Expr, ExprKind, FunctionId};
use crate::kernel::Cell;
use crate::kernel::graph::{I32, Id, Op, Type, Varies};
use extend_runtime::abi::tag;

/// How one turn of a tail recursion ends: with a result, or with arguments for the next turn.
struct Turn {
    goes_on: Id,
    arguments: Option<Vec<Id>>,
    result: Option<Value>,
}

struct TailPosition<'c> {
    place: Place,
    function: FunctionId,
    /// For each parameter that changes, the layout of its first argument. The last turn needs no arguments.
    layouts: Option<&'c [Option<Layout>]>,
}

impl<'p, 'a> Arms<'p, 'a> for TailPosition<'_> {
    type Result = Turn;

    fn arm(&self, lowering: &mut Lowering<'p, 'a>, expr: &'p Expr) -> Turn {
        match &expr.kind {
            ExprKind::Call(Callee::Function(callee), arguments) if *callee == self.function => {
                let arguments = self.layouts.map(|layouts| lowering.next_state(expr, arguments, layouts, self.place));
                Turn { goes_on: lowering.g.bool(true), arguments, result: None }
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
    /// A tail recursion, as a loop in which each lane stops at the turn that gives its result. That turn is then
    /// evaluated once more, after the loop, so that the loop computes only what leads to the next turn.
    pub(super) fn repeat(&mut self, id: FunctionId, arguments: Vec<Value>) -> Value {
        let (changes, level) = (self.subject.program.functions[id].changing_parameters(id), self.nest.level());
        if level == Varies::DEEPEST {
            return self.refuse(self.cursor.span, "its loops are nested too deeply");
        }
        let mut initial = Vec::new();
        let layout =
            |(argument, changes): (&Value, bool)| changes.then(|| self.take_apart(argument.clone(), &mut initial));
        let layouts: Vec<Option<Layout>> = arguments.iter().zip(changes).map(layout).collect();
        let turn = |this: &mut Self, state: &[Id], is_last: bool| {
            let mut state = state.iter().copied();
            let argument = |(argument, layout): (&Value, &Option<Layout>)| match layout {
                Some(layout) => this.put_together(layout, &mut state),
                None => argument.clone(),
            };
            let arguments = arguments.iter().zip(&layouts).map(argument).collect();
            let frame = this.enter(id, arguments);
            let tail =
                TailPosition { place: this.origin(frame), function: id, layouts: (!is_last).then_some(&layouts) };
            tail.arm(this, &this.subject.program.functions[id].body)
        };

        let live = self.live_lanes();
        let running = self.g.carry(level, live);
        let state: Vec<Id> = initial.into_iter().map(|initial| self.g.carry(level, initial)).collect();
        let (folds, missing) = (std::mem::take(&mut self.nest.folds), self.guard.missing);
        let (inside, unknown) = self.in_loop(running, |this| turn(this, &state, false));
        (self.nest.folds, self.guard.missing) = (folds, missing);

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
        let after = turn(self, &last, true);
        // A loop that can never take a turn would leave nearly every cell to the thunks.
        let is_stuck = self.g.as_bool(goes_on) == Some(false) && self.g.as_bool(after.goes_on) != Some(false);
        let is_lost = if is_stuck { self.g.bool(true) } else { after.goes_on };
        self.doubt(is_lost);
        after.result.unwrap_or_else(|| self.empty())
    }

    /// The Numbers that a tail call passes to the next turn.
    fn next_state(&mut self, call: &Expr, arguments: &'p [Expr], layouts: &[Option<Layout>], place: Place) -> Vec<Id> {
        let mut state = Vec::new();
        for (argument, layout) in arguments.iter().zip(layouts).filter_map(|(it, layout)| Some((it, layout.as_ref()?)))
        {
            let value = self.value(argument, place);
            self.cursor.span = call.span;
            self.take_apart_as(layout, value, &mut state);
        }
        state
    }

    /// Begins a function's own kernel. Each parameter that changes has the type given; the others are captures.
    pub fn recursive(&mut self, id: FunctionId, parameters: &[Option<Type>]) -> (Cell, Cell) {
        self.calls.recursion = Some((id, parameters.to_vec()));
        self.calls.inlining.push(id);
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
            this.calls.recursion = None;
            let arguments = (0..parameters.len()).map(|slot| captured(this, slot)).collect();
            for requirement in this.findings.requirements.clone() {
                this.require(requirement);
            }
            this.recurse(arguments, parameters)
        });
        self.findings.not_integers = not_integers;
        (entry, body)
    }

    pub(super) fn recurse(&mut self, given: Vec<Value>, parameters: &[Option<Type>]) -> Value {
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
