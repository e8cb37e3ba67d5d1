//! Frames, and the safe ways to use one.
//!
//! A frame does not know its size, and a thunk trusts the frame that it is given. So a frame is used only together
//! with a definition from its own function. Generated code vouches for that pair once, and every slot, operand and
//! formula that is reached from the pair is then safe to use.

use std::ptr::NonNull;

use super::cell::Cell;
use super::derived::Memo;
use super::failure::{Outcome, Step};
use super::worker::Worker;
use crate::abi::{Elsewhere, FormulaDef, FunctionKernelDef, GroupingDef, KernelDef, Operand, Slots, VariableDef};
use crate::value::Value;

/// The slots of one call, or the globals: a cell for each parameter, dimension name and variable.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Frame(NonNull<Cell>);

impl Frame {
    #[inline]
    pub(super) fn at(slots: Slots) -> Option<Self> {
        NonNull::new(slots.cast()).map(Self)
    }

    #[inline]
    pub(super) fn slots(self) -> Slots {
        self.0.as_ptr().cast()
    }

    /// # Safety
    /// The frame is alive, and has a slot of that index.
    #[inline]
    unsafe fn slot(&self, index: usize) -> &Cell {
        // SAFETY: the caller has promised this.
        unsafe { self.0.add(index).as_ref() }
    }
}

impl Worker {
    /// Makes the frame of the globals and the instance's memo, which last as long as the pins of the moment.
    pub(crate) fn make_globals(&self) -> Outcome<()> {
        let globals = Cell::allocate(self, self.instance().program.global_count)?.cast();
        self.pin_object(globals);
        self.registers.globals.set(globals);
        let memo = self.new_object(Memo::default())?;
        self.pin_object(memo);
        self.instance().set_globals(globals, memo);
        Ok(())
    }
}

/// A variable in one call of its function, or a global.
#[derive(Clone, Copy)]
pub struct Binding {
    frame: Frame,
    variable: &'static VariableDef,
}

impl Binding {
    /// # Safety
    /// The frame is a live one of the variable's function, or that of the globals if the variable is one.
    #[inline]
    pub unsafe fn new(frame: Frame, variable: &'static VariableDef) -> Self {
        Self { frame, variable }
    }

    #[inline]
    pub(super) fn frame(self) -> Frame {
        self.frame
    }

    #[inline]
    pub fn variable(self) -> &'static VariableDef {
        self.variable
    }

    #[inline]
    pub(super) fn slot(&self) -> &Cell {
        // SAFETY: the frame has a slot for each of its variables.
        unsafe { self.frame.slot(self.variable.slot) }
    }

    /// Whether two variables are of the same call.
    pub fn is_beside(self, other: Self) -> bool {
        self.frame.0 == other.frame.0
    }

    /// The arguments of the call.
    pub fn arguments(self) -> impl Iterator<Item = Value> {
        // SAFETY: a frame begins with its parameters.
        (0..self.variable.parameter_count).map(move |index| unsafe { self.frame.slot(index) }.peek())
    }

    /// What is known so far of the variables with effects that this one depends on.
    pub fn witnesses(self) -> impl Iterator<Item = Value> {
        // SAFETY: the compiler names only slots that the frame has.
        self.variable.witnesses.iter().map(move |&slot| unsafe { self.frame.slot(slot) }.peek())
    }

    /// The value of a variable that has no dimensions. `None` for one that has.
    #[inline]
    pub(super) fn single_value(self, worker: &Worker) -> Option<Outcome<Value>> {
        let formula = Expression { frame: self.frame, operand: Operand::Code(self.variable.single?) };
        Some(self.slot().force(worker, || Step::Single(self.variable), || formula.evaluate(worker)))
    }

    pub(super) fn dimensions(self) -> [Expression; 2] {
        self.variable.shape.map(|operand| Expression { frame: self.frame, operand })
    }

    #[inline]
    pub(super) fn formula(self, index: usize) -> Option<Formula> {
        self.variable.formulas.get(index).map(|definition| Formula { frame: self.frame, definition })
    }

    /// The captures of the variable's kernel, if it has one.
    pub fn captures(self) -> Option<Captures> {
        self.variable.kernel.map(|kernel| Captures { frame: self.frame, kernel })
    }

    pub fn grouping(self) -> Option<Grouping> {
        Some(Grouping { definition: self.variable.grouping?, formula: self.formula(0)? })
    }

    /// The captures of the kernel that gives one of its cells.
    pub fn cell_captures(self) -> Option<Captures> {
        self.variable.cell_kernel.map(|kernel| Captures { frame: self.frame, kernel })
    }
}

/// How a variable picks out rows by their keys, with the frame that it is in.
#[derive(Clone, Copy)]
pub struct Grouping {
    formula: Formula,
    definition: &'static GroupingDef,
}

impl Grouping {
    fn expression(self, operand: Operand) -> Expression {
        Expression { frame: self.formula.frame, operand }
    }

    pub fn width(self) -> usize {
        self.definition.keys.len()
    }

    pub fn keys(self) -> impl Iterator<Item = Expression> {
        self.definition.keys.iter().map(move |&operand| self.expression(operand))
    }

    pub fn values(self) -> Option<Expression> {
        Some(self.expression(self.definition.values)).filter(|values| !values.is_absent())
    }

    pub fn wanted(self) -> impl Iterator<Item = Expression> {
        self.definition.wanted.iter().map(move |&operand| self.expression(operand))
    }

    pub fn elsewhere(self) -> Elsewhere {
        self.definition.elsewhere
    }

    pub fn arguments(self) -> impl Iterator<Item = Value> {
        // SAFETY: the compiler names only slots that the frame has.
        self.definition.arguments.iter().map(move |&slot| unsafe { self.formula.frame.slot(slot) }.peek())
    }

    /// Evaluates the variable's formula for a cell, without keeping the value. The thread must be speculating.
    pub fn evaluate(self, worker: &Worker, row: i64, column: i64) -> Outcome<Value> {
        self.formula.compute(worker, row, column).checked()
    }
}

/// A formula, with the frame that it is to be computed in.
#[derive(Clone, Copy)]
pub(super) struct Formula {
    frame: Frame,
    definition: &'static FormulaDef,
}

impl Formula {
    #[inline]
    pub fn definition(self) -> &'static FormulaDef {
        self.definition
    }

    /// Gives the value of a cell, or `FAILED`.
    #[inline]
    pub fn compute(self, worker: &Worker, row: i64, column: i64) -> Value {
        // SAFETY: the frame is of the formula's function.
        unsafe { (self.definition.thunk)(worker.registers(), self.frame.slots(), row, column) }
    }

    /// The start and the end of one of the slices on its left.
    pub fn bounds(self, slice: usize) -> [Expression; 2] {
        let slice = &self.definition.target[slice];
        [slice.start, slice.end].map(|operand| Expression { frame: self.frame, operand })
    }
}

/// The values that a kernel takes from a frame.
#[derive(Clone, Copy)]
pub struct Captures {
    frame: Frame,
    kernel: &'static KernelDef,
}

impl Captures {
    /// # Safety
    /// The frame is a live one of the kernel's function.
    pub unsafe fn new(frame: Frame, kernel: &'static KernelDef) -> Self {
        Self { frame, kernel }
    }

    pub fn kernel(self) -> &'static KernelDef {
        self.kernel
    }

    /// Makes the frame's call again, by thunks, if this is the scalar kernel of that function.
    pub fn call_again(self, function: &FunctionKernelDef) -> Option<Expression> {
        let again = function.again.filter(|_| std::ptr::eq(function.kernel, self.kernel))?;
        Some(Expression { frame: self.frame, operand: Operand::Code(again) })
    }

    pub fn expressions(self) -> impl Iterator<Item = Expression> {
        self.kernel.captures.iter().map(move |&operand| Expression { frame: self.frame, operand })
    }
}

/// An expression that does not depend on a cell's position, with the frame that it is to be evaluated in.
#[derive(Clone, Copy)]
pub struct Expression {
    frame: Frame,
    operand: Operand,
}

impl Expression {
    pub(super) fn is_absent(self) -> bool {
        matches!(self.operand, Operand::Absent)
    }

    /// The value, if it can be had without any work.
    pub fn peek(self, worker: &Worker) -> Option<Value> {
        let value = match self.operand {
            Operand::Absent => Value::EMPTY,
            Operand::Constant(value) => value,
            // SAFETY: the compiler names only slots that the frame has.
            Operand::Given(slot) => unsafe { self.frame.slot(slot) }.peek(),
            Operand::Variable(variable) => self.binding(worker, variable).slot().peek(),
            Operand::Code(_) => Value::UNKNOWN,
        };
        value.is_known().then_some(value)
    }

    #[inline]
    pub fn evaluate(self, worker: &Worker) -> Outcome<Value> {
        match self.operand {
            Operand::Variable(variable) => self.binding(worker, variable).value(worker),
            // SAFETY: the frame is of the expression's function.
            Operand::Code(thunk) => unsafe { thunk(worker.registers(), self.frame.slots(), 0, 0) }.checked(),
            _ => Ok(self.peek(worker).unwrap_or(Value::EMPTY)),
        }
    }

    /// An expression names variables of its own function, and globals.
    fn binding(self, worker: &Worker, variable: &'static VariableDef) -> Binding {
        let globals = || Frame::at(worker.registers.globals.get()).expect("the globals are made first");
        Binding { frame: if variable.is_global != 0 { globals() } else { self.frame }, variable }
    }
}
