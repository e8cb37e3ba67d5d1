//! Scalar kernels as LLVM functions, statement by statement.
//!
//! Fuel and the arena's top are passed to each routine and back, so that they stay in registers. A routine that has
//! given up returns -1 for its fuel, and so does each of its callers in turn.

mod calls;
mod operations;

use std::collections::HashMap;
use std::mem::offset_of;

use extend_runtime::abi::{Reason, ScalarCall};
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::types::{BasicMetadataTypeEnum, BasicType, StructType};
use inkwell::values::FunctionValue;
use inkwell::{AddressSpace, GlobalVisibility, IntPredicate};

use super::builder::{self, Block, Builder, Odds, Val, Variable};
use crate::ir::Program;
use crate::scalar::ScalarKernel;
use crate::scalar::code::{Code, Counter, Kind, Label, Loop, Operand, Register, Routine, Statement};

/// The entry of one variant, which may be defined in one module and used in another.
pub fn declare<'c>(
    context: &'c Context,
    module: &Module<'c>,
    kernel: &ScalarKernel,
    index: usize,
    variant: usize,
) -> FunctionValue<'c> {
    let (name, word) = (format!("xt.{}.scalar.{index}.{variant}", kernel.name), context.i64_type().into());
    let parameters: [BasicMetadataTypeEnum; 5] =
        [context.ptr_type(AddressSpace::default()).into(), word, word, word, word];
    let signature = context.void_type().fn_type(&parameters, false);
    let function = module.get_function(&name).unwrap_or_else(|| module.add_function(&name, signature, None));
    function.as_global_value().set_visibility(GlobalVisibility::Hidden);
    function
}

pub fn define<'c>(
    context: &'c Context,
    module: &Module<'c>,
    program: &Program,
    kernel: &ScalarKernel,
    index: usize,
    variant: usize,
) {
    let code = &kernel.variants[variant];
    let mut unit = Unit {
        context,
        module,
        program,
        code,
        has_arena: code.uses_arena(),
        functions: vec![declare(context, module, kernel, index, variant)],
    };
    for routine in &code.routines[1..] {
        let own = unit.passed().into_iter().chain(routine.parameters.iter().map(|&it| code.kind(it.into())));
        let parameters: Vec<BasicMetadataTypeEnum> =
            [Kind::Address].into_iter().chain(own).map(|it| unit.kind(it).into()).collect();
        let name = format!("xt.{}.scalar", routine.name);
        let function =
            module.add_function(&name, unit.returned(routine).fn_type(&parameters, false), Some(Linkage::Internal));
        function.set_call_conventions(CALLING_CONVENTION);
        builder::mark(function, if routine.copy_of.is_some() { "alwaysinline" } else { "noinline" });
        unit.functions.push(function);
    }
    (0..code.routines.len()).for_each(|routine| Body::define(&unit, routine));
}

/// LLVM's `swiftcc`, which returns four integers and four doubles in registers.
const CALLING_CONVENTION: u32 = 16;
/// With so many doubles, the last would be returned on the x87 stack, which is slow. With more, all go through memory.
const AWKWARD_DOUBLES: std::ops::Range<usize> = 5..7;

/// One variant of a kernel.
struct Unit<'a, 'c> {
    context: &'c Context,
    module: &'a Module<'c>,
    program: &'a Program,
    code: &'a Code,
    has_arena: bool,
    functions: Vec<FunctionValue<'c>>,
}

impl<'c> Unit<'_, 'c> {
    fn kind(&self, kind: Kind) -> builder::Type<'c> {
        match kind {
            Kind::Bool => self.context.bool_type().into(),
            Kind::Int => self.context.i64_type().into(),
            Kind::Float => self.context.f64_type().into(),
            Kind::Address => self.context.ptr_type(AddressSpace::default()).as_basic_type_enum(),
        }
    }

    /// What every routine is given and gives back: the fuel, and the arena's top if there is an arena.
    fn passed(&self) -> Vec<Kind> {
        [Kind::Int].into_iter().chain(self.has_arena.then_some(Kind::Address)).collect()
    }

    fn returned(&self, routine: &Routine) -> StructType<'c> {
        let doubles = routine.results.iter().filter(|&&kind| kind == Kind::Float).count();
        let padding = if AWKWARD_DOUBLES.contains(&doubles) { AWKWARD_DOUBLES.end - doubles } else { 0 };
        let kinds = self.passed().into_iter().chain(routine.results.iter().copied()).chain(vec![Kind::Float; padding]);
        self.context.struct_type(&kinds.map(|kind| self.kind(kind)).collect::<Vec<_>>(), false)
    }
}

/// One LLVM function being written.
struct Body<'a, 'c> {
    unit: &'a Unit<'a, 'c>,
    b: Builder<'a, 'c>,
    /// `None` for a function that the runtime calls, which has its fuel and top in the call.
    routine: Option<&'a Routine>,
    registers: HashMap<Register, Variable<'c>>,
    fuel: Variable<'c>,
    top: Variable<'c>,
    /// The function's first block, which is left open for what never changes.
    start: Block<'c>,
    invariants: HashMap<(Option<usize>, usize), Val<'c>>,
    /// For each construct, where `Continue` and `Break` go.
    labels: HashMap<Label, [Block<'c>; 2]>,
    /// Where each reason for giving up is set. With [`Reason::None`] it has been set already.
    failures: Vec<(Reason, Block<'c>)>,
}

impl<'a, 'c> Body<'a, 'c> {
    fn define(unit: &'a Unit<'a, 'c>, index: usize) {
        let routine = &unit.code.routines[index];
        let mut body = Self::new(unit, unit.functions[index], Some(routine).filter(|_| index > 0));
        let first = 1 + if index > 0 { unit.passed().len() } else { 0 };
        for (at, &register) in routine.parameters.iter().enumerate() {
            body.set(register, body.b.parameter(first + at));
        }
        body.write(|body| {
            if index > 0 && routine.copy_of.is_none() {
                body.check_stack();
            }
            body.block(&routine.body);
        });
    }

    fn new(unit: &'a Unit<'a, 'c>, function: FunctionValue<'c>, routine: Option<&'a Routine>) -> Self {
        let b = Builder::new(unit.context, unit.module, function);
        let (fuel, top, start) = (b.variable(b.int(0)), b.variable(b.pointer().const_zero()), b.here());
        let (registers, invariants, labels, failures) = Default::default();
        let body = Self { unit, b, routine, registers, fuel, top, start, invariants, labels, failures };
        match routine {
            Some(_) => body.receive(&function.get_params()[1..]),
            None => body.load_from_call(),
        }
        body
    }

    /// Writes the rest of the function, whose last block is one that nothing comes to.
    fn write(mut self, statements: impl FnOnce(&mut Self)) {
        let first = self.b.block();
        self.b.at(first);
        statements(&mut self);
        self.b.unreachable();
        self.b.at(self.start);
        self.b.jump(first);
        for (reason, block) in std::mem::take(&mut self.failures) {
            self.b.at(block);
            if reason != Reason::None {
                self.b.store(self.field(offset_of!(ScalarCall, reason)), self.b.int(reason as i64));
                self.b.store(self.field(offset_of!(ScalarCall, fuel)), self.b.read(self.fuel));
            }
            match self.routine {
                Some(routine) => self.b.give_record(self.unit.returned(routine), &[self.b.int(-1)]),
                None => self.b.give_nothing(),
            }
        }
    }

    fn field(&self, offset: usize) -> Val<'c> {
        self.b.field(self.b.parameter(0), offset)
    }

    fn get(&mut self, operand: Operand) -> Val<'c> {
        match operand {
            Operand::Register(register, 0) => {
                let variable = self.variable(register);
                self.b.read(variable)
            }
            Operand::Register(register, offset) => {
                let value = self.get(register.into());
                self.b.add(value, self.b.int(offset))
            }
            Operand::Bool(value) => self.b.bool(value),
            Operand::Int(value) => self.b.int(value),
            Operand::Float(bits) => self.b.boxed(bits),
            Operand::Null => self.b.pointer().const_zero(),
        }
    }

    fn get_all(&mut self, operands: &[Operand]) -> Vec<Val<'c>> {
        operands.iter().map(|&operand| self.get(operand)).collect()
    }

    fn variable(&mut self, register: Register) -> Variable<'c> {
        let kind = self.unit.kind(self.unit.code.kind(register.into()));
        *self.registers.entry(register).or_insert_with(|| self.b.unset_variable(kind))
    }

    fn set(&mut self, register: Register, value: Val<'c>) {
        let variable = self.variable(register);
        self.b.write(variable, value);
    }

    fn give_up_if(&mut self, condition: Val<'c>, reason: Reason) {
        let known = self.failures.iter().find(|failure| failure.0 == reason).map(|failure| failure.1);
        let failure = known.unwrap_or_else(|| self.b.block());
        self.failures.extend(known.is_none().then_some((reason, failure)));
        self.b.leave_if(condition, Odds::Rarely, failure);
    }

    /// Where a rare condition holds, asks the runtime for something, and gives up if `is_refused` by its answer.
    fn ask_if(&mut self, condition: Val<'c>, is_refused: impl FnOnce(&mut Self) -> Val<'c>) {
        let [ask, rest] = [(); 2].map(|()| self.b.block());
        self.b.branch(condition, Odds::Rarely, ask, rest);
        self.b.at(ask);
        let is_refused = is_refused(self);
        self.give_up_if(is_refused, Reason::None);
        self.b.jump(rest);
        self.b.at(rest);
    }

    /// Calls a function of the runtime that gives 0 if it refuses.
    fn is_refused(&self, name: &str, arguments: &[Val<'c>]) -> Val<'c> {
        let answer = self.b.call_runtime(name, self.b.i64(), &[&[self.b.parameter(0)], arguments].concat());
        self.b.compare(IntPredicate::EQ, answer, self.b.int(0))
    }

    fn block(&mut self, block: &[Statement]) {
        block.iter().for_each(|statement| self.statement(statement));
    }

    fn statement(&mut self, statement: &Statement) {
        match statement {
            Statement::Set(register, opcode, operands) => {
                let value = self.operation(opcode, operands, self.unit.code.kind((*register).into()));
                self.set(*register, value);
            }
            Statement::Store([address, value]) => {
                let (address, value) = (self.get(*address), self.get(*value));
                self.b.store(address, value);
            }
            Statement::If(condition, yes, no) => {
                let (condition, [first, second, after]) = (self.get(*condition), [(); 3].map(|()| self.b.block()));
                self.b.branch(condition, Odds::Even, first, second);
                for (start, arm) in [(first, yes), (second, no)] {
                    self.b.at(start);
                    self.block(arm);
                    self.b.jump(after);
                }
                self.b.at(after);
            }
            Statement::Loop(repeated) => self.repeat(repeated),
            Statement::Labelled(label, body) => {
                let after = self.b.block();
                self.labels.insert(*label, [after; 2]);
                self.block(body);
                self.b.jump(after);
                self.b.at(after);
            }
            Statement::Continue(label) => self.b.jump(self.labels[label][0]),
            Statement::Break(label) => self.b.jump(self.labels[label][1]),
            Statement::GiveUpIf(condition, reason) => {
                let condition = self.get(*condition);
                self.give_up_if(condition, *reason);
            }
            Statement::Call(call) => self.call(call),
            Statement::Both(calls) => self.call_both(calls),
            Statement::Return(results) => {
                let results = self.get_all(results);
                self.give(&results);
            }
            Statement::Release(mark) => {
                let mark = self.get(*mark);
                self.b.write(self.top, mark);
            }
            Statement::Burn(amount) => self.burn(*amount),
            Statement::Include(_) | Statement::Begin(_) | Statement::Force(_) | Statement::Pin(_) => {
                unreachable!("it has been placed")
            }
        }
        if matches!(statement, Statement::Continue(_) | Statement::Break(_) | Statement::Return(_)) {
            self.b.at(self.b.block());
        }
    }

    fn repeat(&mut self, Loop { label, counter, body, .. }: &Loop) {
        if let Some(Counter { register, start, .. }) = *counter {
            let start = self.get(start);
            self.set(register, start);
        }
        let [top, after] = [(); 2].map(|()| self.b.block());
        self.labels.insert(*label, [top, after]);
        self.b.jump(top);
        self.b.at(top);
        self.block(body);
        match *counter {
            Some(Counter { register, end, .. }) => {
                let (next, end) = (self.get(Operand::Register(register, 1)), self.get(end));
                self.set(register, next);
                self.b.branch(self.b.compare(IntPredicate::SLT, next, end), Odds::Even, top, after);
            }
            None => self.b.jump(top),
        }
        self.b.at(after);
    }

    fn burn(&mut self, amount: Operand) {
        let amount = self.get(amount);
        let left = self.b.sub(self.b.read(self.fuel), amount);
        let is_dry = |this: &Self, fuel| this.b.compare(IntPredicate::SLT, fuel, this.b.int(0));
        self.b.write(self.fuel, left);
        self.ask_if(is_dry(self, left), |this| {
            let fuel = this.b.call_runtime("xt_refill", this.b.i64(), &[this.b.parameter(0), left]);
            this.b.write(this.fuel, fuel);
            is_dry(this, fuel)
        });
    }

    fn check_stack(&mut self) {
        let floor = self.b.load(self.b.i64(), self.field(offset_of!(ScalarCall, stack_floor)));
        self.ask_if(self.b.compare(IntPredicate::ULT, self.b.stack_pointer(), floor), |this| {
            this.is_refused("xt_deepen", &[])
        });
    }
}
