//! Kernels as explicit vector code: the loops over steps and lanes, and what they store.

mod along;
pub mod bytes;
mod calls;
mod leaves;
mod loops;
mod memory;
mod nodes;
mod recursion;
mod set_up;

use std::mem::offset_of;

use extend_runtime::abi::{KernelCall, status, tag};
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::types::{BasicMetadataTypeEnum, FunctionType};
use inkwell::values::FunctionValue;
use inkwell::{AddressSpace, GlobalVisibility, IntPredicate};

use self::nodes::Emitter;
use super::builder::{Builder, Odds, Val};
use crate::kernel::graph::{Id, Op, Varies};
use crate::kernel::{Cell, Kernel, Outcome, Variant};

/// Cells in a cache line. Vectors begin at a multiple of this where they can, as the runtime's buffers do.
const LINE: i64 = 8;
/// Lanes between two looks at the conditions that seldom change.
const STRETCH: i64 = 256;

/// A kernel's functions, which may be defined in one module and used in another.
pub struct Symbols<'c> {
    pub set_up: FunctionValue<'c>,
    pub careful: FunctionValue<'c>,
    pub fast: Option<FunctionValue<'c>>,
    pub edge: Option<FunctionValue<'c>>,
    /// The fast and the careful variant in bytes.
    pub bytes: Option<[FunctionValue<'c>; 2]>,
}

pub fn declare<'c>(context: &'c Context, module: &Module<'c>, kernel: &Kernel, index: usize) -> Symbols<'c> {
    let code = declare_code(context, module, kernel, index);
    if kernel.constants().next().is_none() {
        return code;
    }
    let name = format!("xt.{}.constants.{index}", kernel.name);
    Symbols { set_up: hidden(module, &name, code.set_up.get_type()), ..code }
}

/// The functions that hold a kernel's code, which may be another kernel's too.
fn declare_code<'c>(context: &'c Context, module: &Module<'c>, kernel: &Kernel, index: usize) -> Symbols<'c> {
    let (pointer, word): (BasicMetadataTypeEnum, _) =
        (context.ptr_type(AddressSpace::default()).into(), context.i64_type());
    let (name, index) = kernel.shared.as_ref().map_or((&kernel.name, index), |shared| (&shared.name, shared.owner));
    let function = |part: &str, parameters: &[BasicMetadataTypeEnum<'c>]| {
        hidden(module, &format!("xt.{name}.{part}.{index}"), word.fn_type(parameters, false))
    };
    let compute = [pointer, word.into(), word.into(), word.into(), word.into()];
    Symbols {
        set_up: function("set_up", &[pointer, pointer]),
        careful: function("careful", &compute),
        fast: kernel.fast.as_ref().map(|_| function("fast", &compute)),
        edge: kernel.has_edges.then(|| function("edge", &compute)),
        bytes: kernel.bytes.as_ref().map(|_| ["fast_bytes", "careful_bytes"].map(|part| function(part, &compute))),
    }
}

fn hidden<'c>(module: &Module<'c>, name: &str, signature: FunctionType<'c>) -> FunctionValue<'c> {
    let function = module.get_function(name).unwrap_or_else(|| module.add_function(name, signature, None));
    function.as_global_value().set_visibility(GlobalVisibility::Hidden);
    function
}

impl Kernel<'_> {
    /// The nodes whose constants its code must load, as other kernels have other values there, each with its limit.
    fn constants(&self) -> impl Iterator<Item = (Id, usize)> {
        let nodes = self.shared.iter().flat_map(|shared| &shared.constants);
        nodes.copied().zip(self.own_limits().len()..)
    }

    /// The limits that come before those constants.
    fn own_limits(&self) -> &[Id] {
        &self.limits[..self.limits.len() - self.shared.as_ref().map_or(0, |shared| shared.constants.len())]
    }
}

impl Variant {
    /// How many lanes it computes at once, where a vector register has `native`.
    pub fn width(&self, native: u32) -> u32 {
        (self.vectors * native).max(1)
    }
}

pub fn define<'c>(context: &'c Context, module: &Module<'c>, kernel: &Kernel, index: usize, native: u32) {
    let symbols = declare_code(context, module, kernel, index);
    if kernel.constants().next().is_some() {
        set_up::define_constants(
            &Builder::new(context, module, declare(context, module, kernel, index).set_up),
            kernel,
            symbols.set_up,
        );
    }
    if kernel.shared.as_ref().is_some_and(|shared| shared.owner != index) {
        return;
    }
    set_up::define(Builder::new(context, module, symbols.set_up), kernel);

    let emitter = |function, variant| Emitter::new(Builder::new(context, module, function), kernel, variant, native);
    let mut careful = emitter(symbols.careful, &kernel.careful);
    if let Some(recursion) = &kernel.recursion {
        careful.recursive = Some(recursion::define(context, module, kernel, recursion));
        careful.fuel = careful.b.field(careful.b.parameter(0), offset_of!(KernelCall, fuel));
    }
    careful.define_variant(false);
    if let Some(function) = symbols.edge {
        let mut edge = emitter(function, &kernel.careful);
        (edge.width, edge.has_one_lane) = (1, true);
        edge.define_variant(false);
    }
    if let Some((function, fast)) = symbols.fast.zip(kernel.fast.as_ref()) {
        emitter(function, fast).define_variant(true);
        if let Some(([fast_bytes, careful_bytes], bytes)) = symbols.bytes.zip(kernel.bytes.as_ref()) {
            emitter(fast_bytes, fast).define_fast_in_bytes(bytes);
            emitter(careful_bytes, &kernel.careful).define_careful_in_bytes(bytes);
        }
    }
}

impl<'c> Emitter<'_, 'c> {
    fn define_variant(mut self, is_fast: bool) {
        let variant = self.variant;
        let [first_step, end_step, first_lane, end_lane] = [1, 2, 3, 4].map(|index| self.b.parameter(index));
        let roots = Cell::roots(&variant.cells);
        let mut doubts: Vec<Id> = Vec::new();
        if is_fast {
            doubts.extend(
                variant
                    .cells
                    .iter()
                    .flat_map(|cell| [cell.is_empty, cell.is_unknown])
                    .flat_map(|id| self.g.alternatives(id)),
            );
        }
        let status = self.b.variable(self.b.int(0));
        self.end_lane = end_lane;
        self.open(Varies::CALL, &roots);
        self.give_up_on(&mut doubts);

        let earlier = self.start_chain(&roots, first_step);
        self.strided_loop(first_step, end_step, variant.steps, is_fast, &mut |this, step| {
            this.step = step;
            this.open(Varies::STEP, &roots);
            this.give_up_on(&mut doubts);
            let mut lanes = |this: &mut Self, lane| {
                this.lane = lane;
                this.refill(status);
                this.push_scope();
                earlier.iter().for_each(|&(id, _, variable)| this.bind(id, this.b.read(variable)));
                this.open(Varies::LANE, &roots);
                this.give_up_on(&mut doubts.clone());
                // All are computed before any is stored, as a store might seem to change what a load would give.
                let values: Vec<Val> = variant
                    .cells
                    .iter()
                    .map(|&cell| if is_fast { this.value(cell.number) } else { this.boxed(cell) })
                    .collect();
                for (cell, &value) in variant.cells.iter().zip(&values) {
                    this.store(cell, value, is_fast);
                    if !is_fast {
                        this.note_status(cell, value, status);
                    }
                }
                this.shift_chain(&earlier, &values);
                this.close();
                this.close();
            };
            match (this.kernel.domain.is_long[this.g.schedule.lane_axis], is_fast) {
                _ if this.has_one_lane => this.at_edge(first_lane, &this.kernel.borders, &mut lanes),
                (true, true) => this.by_stretches(first_lane, end_lane, &mut lanes),
                (true, false) => this.strided_loop(first_lane, end_lane, this.width.into(), false, &mut lanes),
                (false, _) => lanes(this, this.b.int(0)),
            }
            this.close();
        });
        self.refill(status);
        self.b.give(self.b.read(status));
    }

    /// Gives the next vector of cells a full tank, and adds the turns that have been taken to the status.
    fn refill(&self, status: super::builder::Variable<'c>) {
        if self.recursive.is_none() {
            let (b, turns) = (&self.b, self.b.sub(self.full_tank, self.b.load(self.b.i64(), self.fuel)));
            b.write(status, b.add(b.read(status), b.mul(turns, b.int(1 << status::TURNS_SHIFT))));
            b.store(self.fuel, self.full_tank);
        }
    }

    /// A loop over an interval that is not empty, `stride` at a time. An exact one never goes past the end: its last
    /// turn overlaps the one before, so the interval must be at least one stride long.
    fn strided_loop(
        &mut self,
        start: Val<'c>,
        end: Val<'c>,
        stride: i64,
        is_exact: bool,
        body: &mut dyn FnMut(&mut Self, Val<'c>),
    ) {
        let b = &self.b;
        let second = b.add(start, b.int(stride));
        let second = if is_exact && stride >= LINE { b.and(second, b.int(-LINE)) } else { second };
        let (index, upcoming, last) = (b.variable(start), b.variable(second), b.sub(end, b.int(stride)));
        let [top, ending, done] = [(); 3].map(|()| b.block());
        b.jump(top);
        b.at(top);
        let current = b.read(index);
        body(self, current);
        let (b, next) = (&self.b, self.b.read(upcoming));
        b.write(index, next);
        b.write(upcoming, b.add(next, b.int(stride)));
        if is_exact && stride > 1 {
            b.branch(b.compare(IntPredicate::SGT, next, last), Odds::Rarely, ending, top);
            b.at(ending);
            b.write(index, last);
        } else {
            b.jump(ending);
            b.at(ending);
        }
        b.branch(b.compare(IntPredicate::SLT, current, last), Odds::Even, top, done);
        b.at(done);
    }

    /// The lanes of one step of a fast kernel. Where all its steady conditions have their usual outcome at both ends of
    /// a stretch, that stretch is run by a loop in which they are constants.
    fn by_stretches(&mut self, start: Val<'c>, end: Val<'c>, body: &mut dyn FnMut(&mut Self, Val<'c>)) {
        let (steady, width) = (&self.variant.steady, i64::from(self.width));
        if steady.is_empty() {
            return self.strided_loop(start, end, width, true, body);
        }
        let (from, top, done) = (self.b.variable(start), self.b.block(), self.b.block());
        self.b.jump(top);
        self.b.at(top);
        let (b, first) = (&self.b, self.b.read(from));
        let after = b.and(b.add(first, b.int(STRETCH)), b.int(-LINE));
        let after = b.select(b.compare(IntPredicate::SGT, b.add(after, b.int(width)), end), end, after);
        let mut are_usual = b.bool(true);
        for lane in [first, b.sub(after, b.int(1))] {
            self.push_scope();
            (self.lane, self.width) = (lane, 1);
            for &(condition, usual) in steady {
                let outcome = self.value(condition);
                are_usual = self.b.and(are_usual, if usual { outcome } else { self.b.not(outcome) });
            }
            self.width = width as u32;
            self.close();
        }
        let [plain, general, next] = [(); 3].map(|()| self.b.block());
        self.b.branch(are_usual, Odds::Even, plain, general);
        for (block, constants) in [(plain, &steady[..]), (general, &[])] {
            self.b.at(block);
            self.push_scope();
            constants.iter().for_each(|&(condition, usual)| self.bind(condition, self.b.bool(usual)));
            self.strided_loop(first, after, width, true, body);
            self.close();
            self.b.jump(next);
        }
        self.b.at(next);
        self.b.write(from, after);
        self.b.branch(self.b.compare(IntPredicate::SLT, after, end), Odds::Even, top, done);
        self.b.at(done);
    }

    /// One lane of a step. Where a border's condition holds, it is run by code in which that is a constant.
    fn at_edge(&mut self, lane: Val<'c>, borders: &[Outcome], body: &mut dyn FnMut(&mut Self, Val<'c>)) {
        let done = self.b.block();
        self.push_scope();
        self.lane = lane;
        for &(condition, outcome) in borders {
            let (holds, [light, other]) = (self.value(condition), [(); 2].map(|()| self.b.block()));
            self.b.branch(if outcome { holds } else { self.b.not(holds) }, Odds::Even, light, other);
            self.b.at(light);
            self.push_scope();
            self.bind(condition, self.b.bool(outcome));
            body(self, lane);
            self.close();
            self.b.jump(done);
            self.b.at(other);
        }
        body(self, lane);
        self.b.jump(done);
        self.b.at(done);
        self.close();
    }

    /// In the fast kernel, tests the doubts that can be tested by now.
    fn give_up_on(&mut self, doubts: &mut Vec<Id>) {
        let ready: Vec<Id> = doubts.extract_if(.., |doubt| self.can_emit(*doubt)).collect();
        let values: Vec<Val> = ready.into_iter().map(|doubt| self.value(doubt)).collect();
        // Scalars are kept apart, so that they are not spread over a vector only to be gathered again.
        for is_scalar in [true, false] {
            let alike = values.iter().copied().filter(|&value| (Builder::width(value) == 1) == is_scalar);
            if let Some(any) = alike.reduce(|a, b| self.b.or(a, b)) {
                self.give_up_if(self.b.any(any), self.b.int(status::INCOMPLETE as i64));
            }
        }
    }

    pub fn boxed(&mut self, cell: Cell) -> Val<'c> {
        let [number, is_empty, is_unknown] = [cell.number, cell.is_empty, cell.is_unknown].map(|id| self.value(id));
        let b = &self.b;
        b.select(is_unknown, b.boxed(tag::UNKNOWN), b.select(is_empty, b.boxed(tag::EMPTY), number))
    }

    fn note_status(&mut self, cell: &Cell, value: Val<'c>, status: super::builder::Variable<'c>) {
        let (wanted, is_unknown, b) = (self.wanted(), self.value(cell.is_unknown), &self.b);
        for (holds, bits) in [(b.is_boxed(value), status::MIXED), (is_unknown, status::INCOMPLETE)] {
            b.write(status, b.or(b.read(status), b.select(b.any(b.and(holds, wanted)), b.int(bits as i64), b.int(0))));
        }
    }

    /// Loads the earlier steps that a chain keeps in registers. Returns each with the plane and distance that it is of.
    fn start_chain(&mut self, roots: &[Id], first_step: Val<'c>) -> Vec<Register<'c>> {
        let mut registers: Vec<Register> = Vec::new();
        for id in self.g.reachable(roots, |_| false) {
            if let Op::Earlier { plane, distance } = self.g[id].op {
                // Each read has a queue of its own, which LLVM merges with the others.
                for back in 1..=distance {
                    let place = self.output(plane, self.b.sub(first_step, self.b.int(back as i64)), self.b.int(0));
                    registers.push((id, (plane, back), self.b.variable(self.b.load(self.b.f64(), place))));
                }
            }
        }
        registers
    }

    fn shift_chain(&self, registers: &[Register<'c>], planes: &[Val<'c>]) {
        for (index, &(_, (plane, back), variable)) in registers.iter().enumerate().rev() {
            self.b.write(variable, if back == 1 { planes[plane] } else { self.b.read(registers[index - 1].2) });
        }
    }
}

/// A place in the queue that ends in the value of an [`Op::Earlier`]: the node, the plane and distance, and the value.
type Register<'c> = (Id, (usize, usize), super::builder::Variable<'c>);
