//! Emits the nodes of a kernel's graph, each in the outermost loop that it can be in.
//!
//! A node that is the same in all lanes is a scalar. One that grows by a constant from lane to lane is a scalar too,
//! for as long as it is used only to address memory.

use std::collections::HashMap;
use std::mem::offset_of;

use extend_runtime::abi::{Captured, KernelCall, status, tag};
use inkwell::values::{FunctionValue, InstructionOpcode};
use inkwell::{FloatPredicate, IntPredicate};

use super::memory::Layouts;
use crate::codegen::builder::{self, Builder, Odds, Val};
use crate::ir::{Math, Order};
use crate::kernel::graph::{Arithmetic, Graph, Id, Op, Type, Varies};
use crate::kernel::{Kernel, Loop, Variant};

pub struct Emitter<'a, 'c> {
    pub b: Builder<'a, 'c>,
    pub kernel: &'a Kernel<'a>,
    pub variant: &'a Variant,
    pub g: &'a Graph,
    pub width: u32,
    /// Whether it is given only one lane, so that what follows from the lane is worked out before the first step.
    pub has_one_lane: bool,
    /// How many lanes a vector register has.
    pub native: u32,
    /// While the lanes hold turns of a loop rather than cells: its counter, and the first of those turns.
    pub turns: Option<(Id, Val<'c>)>,
    pub layouts: Layouts<'c>,
    pub step: Val<'c>,
    /// The first lane of the vector.
    pub lane: Val<'c>,
    pub end_lane: Val<'c>,
    /// Where the fuel that is left is kept.
    pub fuel: Val<'c>,
    pub full_tank: Val<'c>,
    /// What the function returns when it runs out.
    pub gives_up_with: Val<'c>,
    pub recursive: Option<FunctionValue<'c>>,
    /// What setting up has worked out already, and where it is.
    limits: HashMap<Id, usize>,
    /// In code that kernels share, the constants that differ among them.
    constants: HashMap<Id, Val<'c>>,
    scopes: Vec<Scope<'c>>,
}

/// A loop's body, or a branch.
#[derive(Default)]
struct Scope<'c> {
    values: HashMap<Id, Val<'c>>,
    /// What may vary here.
    open: Varies,
    /// The results of inner loops that are needed here.
    loops: Vec<Id>,
}

impl<'a, 'c> Emitter<'a, 'c> {
    pub fn new(b: Builder<'a, 'c>, kernel: &'a Kernel<'a>, variant: &'a Variant, native: u32) -> Self {
        let layouts = Layouts::load(&b, &kernel.inputs);
        let table = b.load(b.pointer(), b.field(b.parameter(0), offset_of!(KernelCall, limits)));
        let is_worked_out = |&(id, _): &(Id, usize)| !kernel.graph.operands(&kernel.graph[id].op).is_empty();
        let limits = kernel.own_limits().iter().copied().zip(0..).filter(is_worked_out).collect();
        Self { variant, width: variant.width(native), native, limits, ..Self::with(b, kernel, layouts, table) }
    }

    /// For the function that works out the limits, which is given no inputs.
    pub fn for_set_up(b: Builder<'a, 'c>, kernel: &'a Kernel<'a>) -> Self {
        let (layouts, table) = (Layouts::load(&b, &[]), b.parameter(1));
        Self::with(b, kernel, layouts, table)
    }

    /// `table` is where the limits are.
    fn with(b: Builder<'a, 'c>, kernel: &'a Kernel<'a>, layouts: Layouts<'c>, table: Val<'c>) -> Self {
        let (zero, fuel) = (b.int(0), b.reserve(1));
        let full_tank = b.load(b.i64(), b.field(b.parameter(0), offset_of!(KernelCall, fuel)));
        b.store(fuel, full_tank);
        let (g, gives_up_with, scopes) = (&kernel.graph, b.int(status::OUT_OF_FUEL as i64), vec![Scope::default()]);
        let constant = |(id, index): (Id, usize)| {
            let kind = if g[id].kind == Type::Int { b.i64() } else { b.f64() };
            (id, b.load(kind, b.offset(table, b.int(index as i64))))
        };
        let constants = kernel.constants().map(constant).collect();
        Self {
            b,
            kernel,
            variant: &kernel.careful,
            g,
            width: 1,
            has_one_lane: false,
            native: 1,
            turns: None,
            layouts,
            step: zero,
            lane: zero,
            end_lane: zero,
            fuel,
            full_tank,
            gives_up_with,
            recursive: None,
            limits: HashMap::new(),
            constants,
            scopes,
        }
    }

    pub fn call_field(&self, offset: usize, kind: builder::Type<'c>) -> Val<'c> {
        self.b.load(kind, self.b.field(self.b.parameter(0), offset))
    }

    pub fn give_up_if(&self, condition: Val<'c>, result: Val<'c>) {
        self.b.give_if(condition, Odds::Rarely, result);
    }

    pub fn burn(&self, amount: Val<'c>) {
        let (b, is_dry) = (&self.b, |left| self.b.compare(IntPredicate::SLT, left, self.b.int(0)));
        let mut left = b.sub(b.load(b.i64(), self.fuel), amount);
        if self.recursive.is_some() {
            left =
                b.unless(is_dry(left), Odds::Rarely, left, || b.call_runtime("xt_refuel", b.i64(), &[b.parameter(0)]));
        }
        b.store(self.fuel, left);
        self.give_up_if(is_dry(left), self.gives_up_with);
    }

    fn scope(&mut self) -> &mut Scope<'c> {
        self.scopes.last_mut().expect("the function is a scope")
    }

    pub fn push_scope(&mut self) {
        let (open, loops) = (self.scope().open, self.scope().loops.clone());
        self.scopes.push(Scope { values: HashMap::new(), open, loops });
    }

    /// Enters a loop in which `varies` may vary. Of what `roots` need, emits all that inner loops would only repeat.
    pub fn open(&mut self, varies: Varies, roots: &[Id]) {
        self.push_scope();
        let scope = self.scope();
        scope.open = scope.open.with(varies);
        let mut loops = self.g.reachable(roots, |id| self.known(id).is_some());
        loops.retain(|&id| self.g[id].op.is_loop() && self.can_emit(id));
        self.scope().loops = loops;
        self.hoist(roots);
    }

    pub fn hoist(&mut self, roots: &[Id]) {
        for id in self.g.reachable(roots, |id| self.can_emit(id)) {
            if self.can_emit(id) {
                self.value(id);
            }
        }
    }

    pub fn close(&mut self) {
        self.scopes.pop();
    }

    pub fn can_emit(&self, id: Id) -> bool {
        self.g[id].varies.is_within(self.scopes[self.scopes.len() - 1].open)
    }

    /// The loop that gives a result, and all of its results that are still needed here, beginning with that one.
    pub fn loop_for(&self, id: Id) -> (&'a Loop, Vec<Id>) {
        let found = self.variant.loops.iter().find(|it| it.results.contains(&id)).expect("each result has a loop");
        let needed = &self.scopes[self.scopes.len() - 1].loops;
        let is_pending = |&other: &Id| other != id && needed.contains(&other) && self.known(other).is_none();
        (found, [id].into_iter().chain(found.results.iter().copied().filter(is_pending)).collect())
    }

    pub fn known(&self, id: Id) -> Option<Val<'c>> {
        self.scopes.iter().rev().find_map(|scope| scope.values.get(&id).copied())
    }

    pub fn bind(&mut self, id: Id, value: Val<'c>) {
        self.scope().values.insert(id, value);
    }

    pub fn value(&mut self, id: Id) -> Val<'c> {
        self.known(id).unwrap_or_else(|| {
            let value = self.emit(id);
            self.bind(id, value);
            value
        })
    }

    /// How much an integer grows from lane to lane, if by a constant.
    pub fn stride(&self, id: Id) -> Option<i64> {
        match self.turns {
            Some((counter, _)) => self.g.slope(id, counter),
            None if self.width == 1 => Some(0),
            None => self.g[id].stride,
        }
    }

    /// The first lane of an integer that has a stride.
    pub fn first(&mut self, id: Id) -> Val<'c> {
        let schedule = self.g.schedule;
        let b = &self.b;
        match &self.g[id].op {
            Op::Position(axis) if *axis as usize == schedule.lane_axis => b.mul(self.lane, b.int(schedule.lane_sign)),
            Op::Position(_) => {
                b.mul(b.sub(self.step, b.mul(self.lane, b.int(schedule.skew))), b.int(schedule.cross_sign))
            }
            Op::Linear(..) => self.sum(id, Self::first),
            _ => self.turns.filter(|turns| turns.0 == id).map_or_else(|| self.value(id), |turns| turns.1),
        }
    }

    fn sum(&mut self, id: Id, value: fn(&mut Self, Id) -> Val<'c>) -> Val<'c> {
        let (constant, mut terms) = self.g.terms(id);
        let constant = self.constants.get(&id).copied().unwrap_or_else(|| self.b.int(constant));
        // What varies least is added first, so that LLVM can take that part out of a loop.
        terms.sort_by_key(|&(atom, _)| (self.g[atom].stride.is_none(), self.g[atom].varies));
        terms.into_iter().fold(constant, |sum, (atom, times)| {
            let atom = value(self, atom);
            self.b.add(sum, self.b.mul(atom, self.b.int(times)))
        })
    }

    /// Which lanes are among those asked for.
    pub fn wanted(&self) -> Val<'c> {
        let b = &self.b;
        if self.width == 1 || self.turns.is_some() {
            b.bool(true)
        } else {
            b.compare(IntPredicate::SLT, b.ramp(self.width, 1), b.sub(self.end_lane, self.lane))
        }
    }

    fn emit(&mut self, id: Id) -> Val<'c> {
        let (node, stride) = (&self.g[id], self.stride(id));
        if let Some(&index) = self.limits.get(&id) {
            let b = &self.b;
            let place = b.offset(self.call_field(offset_of!(KernelCall, limits), b.pointer()), b.int(index as i64));
            return match node.kind {
                Type::Bool => b.compare(IntPredicate::NE, b.load(b.i64(), place), b.int(0)),
                Type::Int => b.load(b.i64(), place),
                Type::Float => b.load(b.f64(), place),
            };
        }
        match node.op {
            Op::Float(bits) => return self.constants.get(&id).copied().unwrap_or_else(|| self.b.boxed(bits)),
            Op::Linear(..) if stride.is_none() || self.width == 1 => return self.sum(id, Self::value),
            Op::Position(axis) if stride.is_none() => return self.listed_position(axis),
            Op::Position(_) | Op::Linear(..) => {
                let (first, b) = (self.first(id), &self.b);
                return stride
                    .filter(|&stride| stride != 0)
                    .map_or(first, |stride| b.add(first, b.ramp(self.width, stride)));
            }
            Op::ToFloat(integer) if self.stride(integer).is_some_and(|stride| stride != 0) => {
                let (first, b) = (self.first(integer), &self.b);
                let ramp = b.to_float(b.ramp(self.width, self.stride(integer).unwrap_or(0)));
                return b.op(InstructionOpcode::FAdd, b.to_float(first), ramp);
            }
            Op::Load { input, at, mask } => return self.load(input, at, mask),
            Op::Recall { plane, step, lane, mask } => return self.recall(plane, step, lane, mask),
            Op::Fold { .. } => return self.folds(id),
            Op::Repeat { .. } => return self.repeat(id),
            Op::Call { ref arguments, active } => return self.recursive_call(arguments, active),
            Op::Counter(_) | Op::Carried(_) | Op::Earlier { .. } => unreachable!("its loop gives it a value"),
            _ => {}
        }
        let operands = self.g.operands(&node.op);
        let v: Vec<Val> = operands.iter().map(|&operand| self.value(operand)).collect();
        self.operation(&node.op, &operands, &v)
    }

    fn operation(&self, op: &Op, operands: &[Id], v: &[Val<'c>]) -> Val<'c> {
        let b = &self.b;
        let are_integers = || self.g[operands[0]].kind == Type::Int;
        let narrow = |integer| b.convert(InstructionOpcode::Trunc, integer, b.context.i32_type().into());
        let widen = |integer| b.convert(InstructionOpcode::SExt, integer, b.i64());
        let captured = |capture: usize, field: usize, kind| {
            let all = self.call_field(offset_of!(KernelCall, captured), b.pointer());
            b.load(kind, b.field(all, capture * size_of::<Captured>() + field))
        };
        match *op {
            Op::Bool(value) => b.bool(value),
            Op::Wanted => self.wanted(),
            Op::Captured(capture) => captured(capture, offset_of!(Captured, value), b.f64()),
            Op::CapturedSize(capture, axis) => {
                captured(capture, offset_of!(Captured, size) + 8 * axis as usize, b.i64())
            }
            Op::Edge { input, axis, is_end } => self.layouts.edge(input, axis, is_end),
            Op::Argument(index, _) => b.parameter(2 + index),
            // Only AVX-512 converts vectors of 64-bit integers.
            Op::ToFloat(a) if self.g[a].fits_32_bits() => b.to_float(narrow(v[0])),
            Op::ToFloat(_) => b.to_float(v[0]),
            Op::Round(_) => widen(b.rounded(v[0])),
            Op::RoundIndex(_) => {
                // Adding this leaves the rounded integer in the low bits.
                const SHIFTER: f64 = (3u64 << 51) as f64;
                let shifted = b.reinterpret(b.op(InstructionOpcode::FAdd, v[0], b.float(SHIFTER)), b.i64());
                b.sub(shifted, b.int(SHIFTER.to_bits() as i64))
            }
            Op::Negate(_) => b.negate(v[0]),
            Op::Arithmetic(Arithmetic::Add, ..) => b.op(InstructionOpcode::FAdd, v[0], v[1]),
            Op::Arithmetic(Arithmetic::Subtract, ..) => b.op(InstructionOpcode::FSub, v[0], v[1]),
            Op::Arithmetic(Arithmetic::Multiply, ..) => b.op(InstructionOpcode::FMul, v[0], v[1]),
            Op::Arithmetic(Arithmetic::Divide, ..) => b.op(InstructionOpcode::FDiv, v[0], v[1]),
            Op::Arithmetic(Arithmetic::Remainder, ..) => b.math(Math::Remainder, v),
            Op::Arithmetic(Arithmetic::Power, ..) => b.math(Math::Power, v),
            Op::Math(math, _) => b.math(math, v),
            Op::Bits(op, ..) => widen(b.bits(op, narrow(v[0]), narrow(v[1]))),
            Op::Combine(kind, ..) => self.combine(kind, v[0], v[1]),
            Op::Product(..) => b.mul(v[0], v[1]),
            Op::Quotient(..) => {
                // The divisor is positive except in lanes that are already in doubt, which must not trap.
                let divisor = b.select(b.compare(IntPredicate::SGT, v[1], b.int(0)), v[1], b.int(1));
                let bias = b.select(b.compare(IntPredicate::SLT, v[0], b.int(0)), b.sub(divisor, b.int(1)), b.int(0));
                b.op(InstructionOpcode::SDiv, b.sub(v[0], bias), divisor)
            }
            Op::Order(order, ..) if are_integers() => {
                let predicate = match order {
                    Order::Less => IntPredicate::SLT,
                    Order::LessOrEqual => IntPredicate::SLE,
                    Order::Greater => IntPredicate::SGT,
                    Order::GreaterOrEqual => IntPredicate::SGE,
                };
                b.compare(predicate, v[0], v[1])
            }
            Op::Order(order, ..) => b.order(order, v[0], v[1]),
            Op::Equal(..) if are_integers() => b.compare(IntPredicate::EQ, v[0], v[1]),
            Op::Equal(..) => b.compare_floats(FloatPredicate::OEQ, v[0], v[1]),
            Op::SameBits(..) => b.compare(IntPredicate::EQ, b.reinterpret(v[0], b.i64()), b.reinterpret(v[1], b.i64())),
            Op::Within(..) => b.compare(IntPredicate::ULT, v[0], v[1]),
            Op::IsNaN(_) => b.is_nan(v[0]),
            Op::IsBoxed(_) => b.is_boxed(v[0]),
            Op::IsText(_) => {
                let own = b.and(b.reinterpret(v[0], b.i64()), b.int(tag::MASK as i64));
                b.compare(IntPredicate::EQ, own, b.int(tag::STRING as i64))
            }
            Op::CompareTexts { is_ordered, .. } => self.compare_texts([v[0], v[1]], v[2], is_ordered),
            Op::Find { input, .. } => self.find(input, v[0]),
            Op::Not(_) => b.not(v[0]),
            Op::And(..) => b.and(v[0], v[1]),
            Op::Or(..) => b.or(v[0], v[1]),
            Op::Select(..) => b.select(v[0], v[1], v[2]),
            Op::LaneMax(_) if Builder::width(v[0]) == 1 => v[0],
            Op::LaneMax(_) => b.intrinsic("llvm.vector.reduce.smax", &[v[0].get_type()], v),
            _ => unreachable!("it is not a plain operation"),
        }
    }
}
