//! What a kernel takes from outside itself: captures, cells of inputs, and its own earlier cells.

use extend_runtime::abi::{InputDef, Sweep, tag};

use super::scalar::LARGEST_LITERAL;
use super::{Lowering, Mode, Scalar, Value};
use crate::facts::Scope;
use crate::ir::{Axis, Callee, Expr, ExprKind, Extent, Intrinsic, Order, SlotId, UnaryOp};
use crate::kernel::draft::{OwnRead, Read};
use crate::kernel::graph::{Id, Op};
use crate::kernel::{Capture, Group, schedule, shapes};

/// A chain keeps this many earlier steps in registers.
const LONGEST_CARRY: i64 = 4;

impl<'p> Lowering<'p, '_> {
    /// Whether part of a formula is the same for every cell, and better left to a thunk that runs once.
    pub(super) fn is_worth_capturing(&self, expr: &Expr) -> bool {
        let is_text = |expr: &Expr| matches!(expr.kind, ExprKind::Text(_) | ExprKind::Unary(UnaryOp::TypeOf, _));
        let is_one_cell = matches!(&expr.kind, ExprKind::Select(_, slices) if slices.is_one_cell());
        let is_candidate = match &expr.kind {
            ExprKind::Call(Callee::Intrinsic(intrinsic), _) => matches!(intrinsic, Intrinsic::Aggregate(_)),
            ExprKind::Call(..) => true,
            ExprKind::Literal(rows) => rows.iter().map(Vec::len).sum::<usize>() > LARGEST_LITERAL,
            ExprKind::Binary(_, left, right) => is_text(left) || is_text(right),
            ExprKind::Switch(switch) => switch.cases.iter().flat_map(|(tests, _)| tests).any(is_text),
            _ => is_one_cell,
        };
        if !is_candidate {
            return false;
        }
        let (mut is_same, Group { all, .. }) = (expr.is_same_for_all_cells(), self.subject.group);
        expr.walk(&mut |inner| {
            is_same &= match &inner.kind {
                ExprKind::Call(Callee::Native(native), _) => !native.has_effect,
                ExprKind::Call(Callee::Extern(function), _) => self.subject.program.externs[*function].is_pure,
                _ => is_one_cell || !inner.slot_in(self.subject.scope).is_some_and(|slot| all.contains(&slot)),
            }
        });
        is_same
    }

    pub(super) fn capture_expression(&mut self, expr: &'p Expr) -> Value {
        // Variables that are declared together have copies of one expression.
        let is_same = |other: &Capture| matches!(other, Capture::Expression(other) if other.span == expr.span);
        self.capture(Capture::Expression(expr), is_same, [None; 2])
    }

    pub(super) fn capture_slot(&mut self, scope: Scope, slot: SlotId) -> Value {
        let program = self.subject.program;
        let shape = match (program.grid(scope, slot), scope) {
            (Some(grid), _) => Some(grid.constant_shape()).filter(|&shape| shape != [Some(1); 2]),
            (_, Scope::Function(function)) => program.functions[function].parameters.get(slot).map(|parameter| {
                let narrow = shapes::narrow_sides(program, self.subject.facts, function, slot);
                [0, 1].map(|axis| match parameter.shape[axis] {
                    Extent::Exactly(length) => Some(length.into()),
                    _ => narrow[axis],
                })
            }),
            _ => None,
        };
        let is_same = |other: &Capture| matches!(*other, Capture::Slot(owner, it) if (owner, it) == (scope, slot));
        self.capture(Capture::Slot(scope, slot), is_same, shape.unwrap_or_default())
    }

    fn capture(&mut self, new: Capture<'p>, is_same: impl Fn(&Capture) -> bool, shape: [Option<i64>; 2]) -> Value {
        let capture = self.imports.captures.iter().position(is_same).unwrap_or_else(|| {
            self.imports.captures.push(new);
            self.imports.captures.len() - 1
        });
        self.use_capture(capture);
        Value::Captured { capture, shape }
    }

    /// The capture of a variable in the kernel's own scope.
    pub(super) fn captured_slot(&mut self, slot: SlotId) -> usize {
        let Value::Captured { capture, .. } = self.capture_slot(self.subject.scope, slot) else {
            unreachable!("a slot is captured as it is")
        };
        capture
    }

    pub(super) fn use_capture(&mut self, capture: usize) {
        if self.guard.conditions == 0 {
            self.findings.certain_captures.push(capture);
        }
        let (rows, zero) = (self.g.add(Op::CapturedSize(capture, Axis::Row)), self.g.int(0));
        let has_failed = self.g.equal(rows, zero);
        self.doubt(has_failed);
    }

    fn input(&mut self, definition: InputDef) -> usize {
        self.imports.inputs.iter().position(|&other| other == definition).unwrap_or_else(|| {
            self.imports.inputs.push(definition);
            self.imports.inputs.len() - 1
        })
    }

    /// An input of which any cell may be read, as it lies.
    pub(super) fn whole_input(&mut self, capture: usize) -> usize {
        let (input, axes) =
            (self.input(InputDef { capture, repeats: [0; 2], is_dense: [0; 2] }), [self.everywhere(); 2]);
        self.findings.reads.push(Read { input, axes, is_certain: false, is_checked: true });
        input
    }

    pub(super) fn load(&mut self, capture: usize, at: [Id; 2], repeats: [bool; 2]) -> Value {
        let strides = at.map(|index| self.g[index].stride.map(i64::abs));
        let is_dense = [0, 1].map(|axis| self.has_lanes() && strides[axis] == Some(1) && strides[1 - axis] == Some(0));
        let input =
            self.input(InputDef { capture, repeats: repeats.map(usize::from), is_dense: is_dense.map(usize::from) });
        let reaches = at.map(|index| self.reach(index));
        let is_bounded = reaches.iter().all(|reach| reach.is_some_and(|reach| reach.per_position.contains(&0)));
        let is_checked = !(self.mode.is_fast() && is_bounded);
        let axes = reaches.map(|reach| reach.unwrap_or_else(|| self.everywhere()));
        let is_certain = self.guard.conditions == 0 && reaches.iter().all(Option::is_some);
        self.findings.reads.push(Read { input, axes, is_certain, is_checked });
        if is_checked {
            let mask = self.is_there(Some(input), at);
            let cell = self.g.add(Op::Load { input, at, mask });
            return self.unbox(cell, self.may_hold_text(self.imports.captures[capture]));
        }
        for axis in [Axis::Row, Axis::Column] {
            let length = self.g.add(Op::CapturedSize(capture, axis));
            let length = if repeats[axis as usize] { self.stretched(length) } else { length };
            self.assume(at[axis as usize], length);
        }
        let mask = self.g.bool(true);
        let cell = self.g.add(Op::Load { input, at, mask });
        self.known(cell)
    }

    /// Whether it computes several cells at once.
    pub fn has_lanes(&self) -> bool {
        let are_apart = match self.g.schedule.sweep {
            Sweep::Serial => self.mode == Mode::Fast { has_near_lanes: false },
            sweep => sweep != Sweep::Quadrant,
        };
        are_apart && self.subject.domain.is_long[self.g.schedule.lane_axis]
    }

    /// Whether a cell is in memory: of an input, or else of the output.
    fn is_there(&mut self, input: Option<usize>, at: [Id; 2]) -> Id {
        let [rows, columns] = [Axis::Row, Axis::Column].map(|axis| {
            let [start, end] = [false, true].map(|is_end| self.g.add(Op::Edge { input, axis, is_end }));
            let (index, length) = (self.g.minus(at[axis as usize], start), self.g.minus(end, start));
            // Never simplified, so that no reasoning about a doubted lane can let it read outside.
            self.g.add(Op::Within(index, length))
        });
        self.g.and(rows, columns)
    }

    /// The value of a cell that may hold anything.
    pub(super) fn unbox(&mut self, number: Id, may_be_text: bool) -> Value {
        if may_be_text && !self.mode.is_fast() {
            return Value::Mixed(self.unbox_mixed(number));
        }
        let is_boxed = self.g.add(Op::IsBoxed(number));
        let is_empty = if self.mode.is_fast() { self.g.bool(false) } else { self.g.has_bits(number, tag::EMPTY) };
        let is_other = self.g.and_not(is_boxed, is_empty);
        self.doubt(is_other);
        Value::Scalar(Scalar { number, is_empty })
    }

    /// Another cell of the kernel's own output. `at` is 0 on a narrow axis.
    pub(super) fn recall(&mut self, plane: usize, at: [Id; 2]) -> Value {
        if self.g.schedule.sweep == Sweep::Graph {
            return self.recall_if_ready(at);
        }
        let offsets = [0, 1].map(|axis| self.g.minus(at[axis], self.home[axis]));
        if self.mode == Mode::Survey {
            let mut ceilings: Vec<(Id, Id)> = self.nest.ceilings.clone().into_iter().collect();
            ceilings.sort_unstable();
            let guard = ceilings.into_iter().fold(self.guard.active, |all, (index, ceiling)| {
                let is_below = self.g.within(index, ceiling);
                self.g.and(all, is_below)
            });
            self.findings.own_reads.push(OwnRead {
                at,
                guard,
                is_certain: self.guard.conditions == 0,
                span: self.cursor.span,
            });
        }
        let ((step, lane), (own_step, own_lane)) = (self.step_and_lane(at), self.step_and_lane(self.home));
        let constant = self.g.as_int(offsets[0]).zip(self.g.as_int(offsets[1]));
        let distance = constant.and_then(|offsets| schedule::distance(&self.g.schedule, offsets.into()));
        if let (Mode::Fast { .. }, Some((steps, _))) = (self.mode, distance) {
            for axis in (0..2).filter(|&axis| self.subject.domain.is_long[axis]) {
                self.assume(at[axis], self.extent[axis]);
            }
            let cell = match self.subject.domain.only_axis() {
                Some(_) if steps <= LONGEST_CARRY => Op::Earlier { plane, distance: steps as usize },
                _ => Op::Recall { plane, step, lane, mask: self.g.bool(true) },
            };
            let cell = self.g.add(cell);
            return self.known(cell);
        }
        let (steps_between, window) =
            (self.g.linear(-1, &[(own_step, 1), (step, -1)]), self.g.int(self.g.schedule.window));
        let mut is_earlier = self.g.within(steps_between, window);
        if self.g.schedule.sweep == Sweep::Serial {
            // The distance is often the same in all lanes, and is then tested once for a step.
            let least = self.g.int(if self.has_lanes() { schedule::WIDEST_VECTOR } else { 1 });
            let back = self.g.minus(own_lane, lane);
            let (is_same_step, is_before) =
                (self.g.equal(step, own_step), self.g.order(Order::LessOrEqual, least, back));
            let is_earlier_in_step = self.g.and(is_same_step, is_before);
            is_earlier = self.g.or(is_earlier, is_earlier_in_step);
        } else if self.g.schedule.sweep == Sweep::Quadrant {
            let back = [self.g.minus(own_step, step), self.g.minus(own_lane, lane)];
            let in_all = self.g.linear(-1, &[(back[0], 1), (back[1], 1)]);
            let [steps, lanes, in_all] = [back[0], back[1], in_all].map(|back| self.g.within(back, window));
            is_earlier = self.g.and(steps, lanes);
            is_earlier = self.g.and(is_earlier, in_all);
        } else if self.g.schedule.sweep == Sweep::Strips && distance.is_none() {
            // A strip is sure to have only its own lane's past.
            let is_own_lane = self.g.equal(lane, own_lane);
            is_earlier = self.g.and(is_earlier, is_own_lane);
        }
        let is_held = self.is_there(None, at);
        let mask = self.g.and(is_held, is_earlier);
        let cell = self.g.add(Op::Recall { plane, step, lane, mask });
        if !self.mode.is_fast() {
            let mut own = self.subject.domain.members.iter().map(|it| Capture::Slot(self.subject.scope, it.slot));
            return self.unbox(cell, own.any(|member| self.may_hold_text(member)));
        }
        // The runtime calls the fast kernel only while the window holds nothing but Numbers.
        self.require(mask);
        self.known(cell)
    }

    fn recall_if_ready(&mut self, at: [Id; 2]) -> Value {
        let capture = self.captured_slot(self.subject.domain.members[0].slot);
        let live = self.live_lanes();
        let cell = self.load(capture, at, [false; 2]);
        let Scalar { number, .. } = self.scalar(cell.clone());
        let (is_unknown, before) = (self.g.has_bits(number, tag::UNKNOWN), self.g.product(at[0], self.extent[1]));
        let (is_missing, index, none) =
            (self.g.and(live, is_unknown), self.g.plus(before, at[1]), self.g.exactly(-1.0));
        let missing = self.g.select(is_missing, index, none);
        self.note_missing(missing);
        cell
    }

    pub(super) fn note_missing(&mut self, index: Id) {
        let none = self.g.exactly(-1.0);
        let is_first =
            if self.guard.missing == none { self.g.bool(true) } else { self.g.equal(self.guard.missing, none) };
        self.guard.missing = self.g.select(is_first, index, self.guard.missing);
    }

    fn step_and_lane(&mut self, at: [Id; 2]) -> (Id, Id) {
        let schedule = self.g.schedule;
        let lane = self.g.linear(0, &[(at[schedule.lane_axis], schedule.lane_sign)]);
        (self.g.linear(0, &[(at[1 - schedule.lane_axis], schedule.cross_sign), (lane, schedule.skew)]), lane)
    }
}
