//! The frame of each generated function: its start, its end, and what it does on failure.

use std::cell::{OnceCell, RefCell};
use std::collections::{BTreeSet, HashMap};
use std::mem::offset_of;

use extend_runtime::abi::{CALL_PRICE, Registers, tag};
use inkwell::IntPredicate;
use inkwell::values::{FunctionValue, InstructionOpcode, PhiValue};

use super::Unit;
use super::control::Destination;
use crate::codegen::builder::{Block, Builder, Merge, Odds, Val};
use crate::facts::Scope;
use crate::ir::{Expr, ExprKind, Extent, Function, FunctionId, SlotId, SlotKind, Span};

/// One LLVM function being written.
pub struct Body<'a, 'c> {
    pub unit: &'a Unit<'a, 'c>,
    pub b: Builder<'a, 'c>,
    pub scope: Scope,
    pub worker: Val<'c>,
    pub frame: Val<'c>,
    /// The row and column being computed.
    pub position: [Val<'c>; 2],
    /// Where a function's tail calls to itself go, with their arguments.
    pub again: Option<(Block<'c>, Vec<PhiValue<'c>>)>,
    /// In a part, the expression that it computes, if it is a whole one.
    pub root: *const Expr,
    /// In a part that gives a function's result, the callees of the tail calls that it leaves to that function.
    pub deferred: Option<RefCell<BTreeSet<FunctionId>>>,
    /// Whether this is the user's own code in an audited program.
    pub has_probes: bool,
    /// Where there are probes, the values of arithmetic operands that their operators have yet to report.
    pub operands: RefCell<Vec<Val<'c>>>,
    /// Where failures go whose sites a part has noted.
    noted_failure: OnceCell<Block<'c>>,
    /// Where failures go, with their sites.
    failure: OnceCell<Merge<'c>>,
    /// Shared among uses, to keep the frames of deep recursion small.
    scratch: RefCell<HashMap<usize, Val<'c>>>,
}

pub fn define_thunk<'c>(unit: &Unit<'_, 'c>, thunk: FunctionValue<'c>, scope: Scope, value: &Expr) {
    let mut body = Body::new(unit, thunk, scope);
    (body.frame, body.position) = (body.b.parameter(1), [body.b.parameter(2), body.b.parameter(3)]);
    body.deliver(value, Destination::Return);
    body.finish(|failed| failed);
}

/// Defines the function that computes a variable in a stack frame, the first time that it is called. Once it is
/// inlined, the variable lives in a register.
pub fn define_getter(unit: &Unit, scope: Scope, slot: SlotId, value: &Expr) {
    let mut body = Body::new(unit, unit.getters[&(scope, slot)], scope);
    body.frame = body.b.parameter(1);
    let (b, place) = (&body.b, body.slot(slot));
    let known = b.load(b.f64(), place);
    b.give(b.unless(b.test_tag(IntPredicate::EQ, known, tag::UNKNOWN), Odds::Even, known, || {
        let value = body.value(value).value;
        b.store(place, value);
        value
    }));
    let variable = unit.variables[&(scope, slot)].as_pointer_value().into();
    body.finish(|_| body.runtime("xt_unwind_variable", &[variable]));
}

pub fn define_function(unit: &Unit, id: FunctionId) {
    let function = &unit.program.functions[id];
    let mut body = Body::new(unit, unit.functions[id], Scope::Function(id));
    let (entry, start) = (body.b.here(), body.b.block());
    body.b.jump(start);
    body.b.at(start);
    let arguments: Vec<PhiValue> =
        (1..=function.parameters.len()).map(|i| body.b.phi(body.b.parameter(i), entry)).collect();
    if !unit.facts.calls.successors[id].is_empty() {
        body.poll(function.span);
    }
    body.frame = body.new_frame(function);
    for (slot, argument) in arguments.iter().enumerate() {
        body.b.store(body.slot(slot), argument.as_basic_value());
    }
    body.bind_dimensions(function);
    if let Some(kernel) = unit.function_kernel(id).or_else(|| unit.scalar_function_kernel(id)) {
        let (b, result) = (&body.b, body.runtime("xt_try_kernel", &[body.frame, kernel.as_pointer_value().into()]));
        b.give_if(b.test_tag(IntPredicate::NE, result, tag::UNKNOWN), Odds::Even, result);
    }
    body.again = Some((start, arguments));
    match &function.result_shape {
        None => body.deliver(&function.body, Destination::Return),
        Some(result) => {
            let value = body.value(&function.body).value;
            for (axis, expected) in result.shape.iter().enumerate() {
                if let Some(expected) = expected {
                    body.check_length(value, axis, body.value(expected).value, result.span, "");
                }
            }
            body.b.give(value);
        }
    }
    body.finish(|failed| failed);
}

/// Defines the function that calls `main`, and completes and gives its result.
pub fn define_entry<'c>(unit: &Unit<'_, 'c>, entry: FunctionValue<'c>) {
    let main = unit.program.main;
    let body = Body::new(unit, entry, Scope::Function(main));
    let result = body.passing_failure_on(body.b.call(unit.functions[main], &[body.worker, body.b.parameter(1)]));
    let returned = &unit.program.functions[main].body;
    let last_step = if let ExprKind::Sequence(steps) = &returned.kind { steps.last() } else { None };
    body.attempt("xt_complete", &[result], last_step.unwrap_or(returned).span);
    body.b.give(result);
    body.finish(|failed| failed);
}

impl<'a, 'c> Body<'a, 'c> {
    pub fn new(unit: &'a Unit<'a, 'c>, function: FunctionValue<'c>, scope: Scope) -> Self {
        let b = unit.builder(function);
        let (worker, frame, position) = (b.parameter(0), b.pointer().const_zero(), [b.int(0); 2]);
        let is_own = match scope {
            // The library's globals are constants.
            Scope::Globals => true,
            Scope::Function(id) => unit.program.is_own(unit.program.functions[id].span),
        };
        Self {
            unit,
            b,
            scope,
            worker,
            frame,
            position,
            again: None,
            root: std::ptr::null(),
            deferred: None,
            has_probes: unit.is_audited && is_own,
            operands: RefCell::default(),
            noted_failure: OnceCell::new(),
            failure: OnceCell::new(),
            scratch: RefCell::default(),
        }
    }

    pub fn finish(&self, after_unwinding: impl Fn(Val<'c>) -> Val<'c>) {
        if let Some(&block) = self.noted_failure.get() {
            self.b.at(block);
            self.b.give(after_unwinding(self.b.boxed(tag::FAILED)));
        }
        if let Some(failure) = self.failure.get() {
            let site = failure.finish(&self.b);
            self.b.give(after_unwinding(self.runtime("xt_unwind", &[site])));
        }
    }

    pub fn slot(&self, slot: SlotId) -> Val<'c> {
        self.b.offset(self.frame, self.b.int(slot as i64))
    }

    /// Calls a function of the runtime that takes the worker first and gives a value.
    pub fn runtime(&self, name: &str, arguments: &[Val<'c>]) -> Val<'c> {
        self.b.call_runtime(name, self.b.f64(), &[&[self.worker], arguments].concat())
    }

    /// Calls a function of the runtime that can fail.
    pub fn attempt(&self, name: &str, arguments: &[Val<'c>], span: Span) -> Val<'c> {
        self.checked(self.runtime(name, arguments), span, "")
    }

    pub fn checked(&self, value: Val<'c>, span: Span, callee: &str) -> Val<'c> {
        self.fail_if(self.b.test_tag(IntPredicate::EQ, value, tag::FAILED), span, callee);
        value
    }

    /// As [`Self::checked`], but adds no site.
    pub fn passing_failure_on(&self, value: Val<'c>) -> Val<'c> {
        let (b, block) = (&self.b, *self.noted_failure.get_or_init(|| self.b.block()));
        b.leave_if(b.test_tag(IntPredicate::EQ, value, tag::FAILED), Odds::Rarely, block);
        value
    }

    fn fail_if(&self, condition: Val<'c>, span: Span, callee: &str) {
        let failure = self.failure.get_or_init(|| Merge::new(&self.b, self.b.i64()));
        failure.expect(self.b.int(self.unit.site(self.scope, span, callee) as i64), self.b.here());
        self.b.leave_if(condition, Odds::Rarely, failure.block);
    }

    /// Room for values, until the next call.
    pub fn scratch(&self, words: usize, span: Span) -> Val<'c> {
        if words > 256 {
            return self.allocate(words, span);
        }
        let words = words.max(4).next_power_of_two();
        *self.scratch.borrow_mut().entry(words).or_insert_with(|| self.b.reserve(words))
    }

    /// The values, side by side in memory until the next call.
    pub fn array(&self, values: &[Val<'c>], span: Span) -> Val<'c> {
        let array = self.scratch(values.len(), span);
        for (index, &value) in values.iter().enumerate() {
            self.b.store(self.b.offset(array, self.b.int(index as i64)), value);
        }
        array
    }

    /// Fresh cells on the heap.
    pub fn allocate(&self, words: usize, span: Span) -> Val<'c> {
        let b = &self.b;
        let cells = b.call_runtime("xt_frame", b.pointer(), &[self.worker, b.int(words as i64)]);
        let address = b.convert(InstructionOpcode::PtrToInt, cells, b.i64());
        self.fail_if(b.compare(IntPredicate::EQ, address, b.int(0)), span, "");
        cells
    }

    /// Counts the call, and lets the runtime look at the thread if it is out of stack or of work, or is interrupted.
    fn poll(&self, span: Span) {
        let (b, register) = (&self.b, |offset| self.b.field(self.worker, offset));
        let work = b.add(b.load(b.i64(), register(offset_of!(Registers, work))), b.int(CALL_PRICE));
        b.store_shared(register(offset_of!(Registers, work)), work);
        let is_late = b.compare(IntPredicate::SGT, work, b.load(b.i64(), register(offset_of!(Registers, deadline))));
        let limit = b.load_shared(register(offset_of!(Registers, poll_limit)));
        let must_look = b.or(is_late, b.compare(IntPredicate::ULT, b.stack_pointer(), limit));
        b.unless(must_look, Odds::Rarely, b.float(0.0), || self.attempt("xt_poll", &[], span));
    }

    fn new_frame(&self, function: &Function) -> Val<'c> {
        if !self.unit.is_on_stack(self.scope) {
            return self.allocate(self.unit.invariants.frame_size(self.unit.program, self.scope), function.span);
        }
        let frame = self.b.reserve(function.slots.len());
        for (slot, _) in function.slots.iter().enumerate().filter(|(_, slot)| !matches!(slot.kind, SlotKind::Given)) {
            self.b.store(self.b.offset(frame, self.b.int(slot as i64)), self.b.boxed(tag::UNKNOWN));
        }
        frame
    }

    fn bind_dimensions(&self, function: &Function) {
        let b = &self.b;
        for (index, parameter) in function.parameters.iter().enumerate() {
            for (axis, extent) in parameter.shape.into_iter().enumerate() {
                let argument = || b.load(b.f64(), self.slot(index));
                let check = |expected| {
                    self.check_length(argument(), axis, expected, parameter.span, &function.slots[index].name)
                };
                match extent {
                    Extent::Any => {}
                    Extent::Bind(slot) => b.store(self.slot(slot), self.length(argument(), axis)),
                    Extent::Exactly(length) => check(b.float(length.into())),
                    Extent::Same(slot) => check(b.load(b.f64(), self.slot(slot))),
                }
            }
        }
    }

    pub fn length(&self, value: Val<'c>, axis: usize) -> Val<'c> {
        self.b.call_runtime("xt_length", self.b.f64(), &[value, self.b.int(axis as i64)])
    }

    fn check_length(&self, value: Val<'c>, axis: usize, expected: Val<'c>, span: Span, parameter: &str) {
        let site = self.b.int(self.unit.site(self.scope, span, parameter) as i64);
        self.attempt("xt_check_length", &[value, self.b.int(axis as i64), expected, site], span);
    }
}
