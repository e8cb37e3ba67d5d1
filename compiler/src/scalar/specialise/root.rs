//! The frame that the runtime gives to a kernel: which of its variables the kernel computes, and which it captures.

use extend_runtime::abi::{Schedule, Sweep, tag};

use super::value::Value;
use super::{Place, ROOT, Specialiser};
use crate::facts::Scope;
use crate::ir::{Callee, Expr, ExprKind, Extent, FunctionId, Intrinsic, Program, SlotId, SlotKind, Span};
use crate::kernel::{Capture, Domain, Group, free_schedule, shapes};
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{Kind, Operand};
use crate::scalar::emit::Flow;
use crate::scalar::survey::{self, Survey};

/// A range that is written to have at most this many cells is stored rather than computed where it is read.
const LARGEST_STORED: i64 = 1 << 16;
/// A literal of more cells than this is captured.
const LARGEST_LITERAL: usize = 64;

/// What a kernel computes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    /// Rectangles of a variable whose cells are no ranges.
    Range(SlotId),
    /// One cell of a recurrence, which may be a Range.
    Cell(SlotId),
    /// The result of a call, whose arguments are in the frame.
    Call(FunctionId),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Captured,
    /// Its cells are computed where they are read, unless that proves dear.
    Fused,
    /// The same, for one that has no kernel of its own since its cells are ranges.
    Tuples,
    /// The kernel computes it in any case.
    Private,
}

#[derive(Clone)]
pub struct Root<'p> {
    pub scope: Scope,
    pub subject: Subject,
    roles: Vec<Role>,
    /// Whether the function's own recursion is computed in the kernel.
    has_recursion: bool,
    /// Whether the kernel keeps something from one cell to the next, and if so its direction along each axis.
    pub sweep: Option<[i64; 2]>,
    pub captures: Vec<Capture<'p>>,
    /// The captures whose cells may be read, and those that are needed whatever the conditions say.
    pub read: Vec<usize>,
    pub vital: Vec<usize>,
    pub fused: Vec<SlotId>,
    /// Set if the formula goes through a range. Thunks have tables for running totals and searches, and this kernel has
    /// none, which can cost far more than it would save on Strings.
    pub(super) refuses_text: bool,
    is_reading: bool,
}

impl<'p> Root<'p> {
    pub fn new(survey: &Survey<'p, '_>, scope: Scope, subject: Subject) -> Self {
        let (program, names) = (survey.program, survey.facts.names(scope));
        let mut roles = vec![Role::Captured; program.slots(scope).len()];
        let (mut has_recursion, mut sweep) = (false, None);
        if let Subject::Range(own) | Subject::Cell(own) = subject {
            let recursive = survey.leading_back(scope);
            has_recursion = recursive[own];
            let (mut pending, mut is_seen) = (vec![own], vec![false; roles.len()]);
            while let Some(slot) = pending.pop() {
                if std::mem::replace(&mut is_seen[slot], true) {
                    continue;
                }
                let is_own = names.are_together(slot, own) || (has_recursion && recursive[slot]);
                roles[slot] = if is_own { Role::Private } else { role(survey, scope, slot) };
                if roles[slot] == Role::Private && (slot != own || names.is_cyclic(slot)) {
                    let direction = |axis| survey.direction(scope, names.group(slot), axis);
                    sweep = sweep.or(Some([0, 1].map(direction)));
                }
                pending.extend(names.successors[slot].iter().filter(|_| roles[slot] != Role::Captured));
            }
        }
        let (captures, read, vital, fused) = Default::default();
        Self {
            scope,
            subject,
            roles,
            has_recursion,
            sweep,
            captures,
            read,
            vital,
            fused,
            refuses_text: false,
            is_reading: true,
        }
    }

    pub fn span(&self, program: &Program) -> Span {
        match self.subject {
            Subject::Range(slot) | Subject::Cell(slot) => program.slots(self.scope)[slot].span,
            Subject::Call(function) => program.functions[function].span,
        }
    }

    /// The cells that the kernel goes through, and their order. One that keeps something goes on one thread.
    pub fn layout(&self, program: &Program) -> (Domain, Schedule) {
        let Subject::Range(slot) = self.subject else { return (Domain::default(), free_schedule(&Domain::default())) };
        let domain = Domain::of(program, self.scope, &Group { members: vec![slot], all: vec![slot] });
        let free = free_schedule(&domain);
        let schedule = match (self.sweep, domain.only_axis()) {
            (None, _) => free,
            (Some(signs), Some(long)) => {
                Schedule { sweep: Sweep::Strips, lane_axis: 1 - long, cross_sign: signs[long], window: 1, ..free }
            }
            (Some(signs), None) => Schedule { sweep: Sweep::Serial, cross_sign: signs[0], window: 1, ..free },
        };
        (domain, schedule)
    }

    /// Whether the kernel would make the calls by which its own function divides and conquers.
    pub fn has_recursion(&self) -> bool {
        self.has_recursion
    }

    pub(super) fn is_private(&self, slot: SlotId) -> bool {
        self.roles[slot] == Role::Private
    }

    pub(super) fn may_fuse(&self, slot: SlotId) -> bool {
        matches!(self.roles[slot], Role::Fused | Role::Tuples)
    }

    pub(super) fn has_own_kernel(&self, slot: SlotId) -> bool {
        self.roles[slot] == Role::Fused
    }

    pub(super) fn holds_tuples(&self, slot: SlotId) -> bool {
        self.roles[slot] == Role::Tuples
    }

    /// Whether its cells are Numbers or Strings that can be computed in any order.
    pub fn is_map(&self) -> bool {
        self.sweep.is_none() && matches!(self.subject, Subject::Range(_))
    }

    /// Whether the root frame lasts from one call of the kernel to the next.
    pub fn keeps_frame(&self) -> bool {
        self.sweep.is_some() && matches!(self.subject, Subject::Range(_))
    }

    /// Whether other threads are free while the kernel runs, as they have no cells of their own to compute.
    pub(super) fn may_fork(&self) -> bool {
        !self.is_map()
    }

    /// Whether the kernel may have to keep a whole range of the root frame.
    pub(super) fn has_tables(&self) -> bool {
        self.sweep.is_some()
    }

    pub(super) fn seems_numeric(&self, survey: &Survey, capture: usize) -> bool {
        let has_blanks = matches!(self.captures[capture], Capture::Slot(scope, slot) if survey.has_blanks(scope, slot));
        !has_blanks && !survey.captures_nested_ranges(self.scope, &self.captures[capture])
    }

    pub(super) fn note_fused(&mut self, slot: SlotId) {
        if self.subject != Subject::Range(slot) && !self.fused.contains(&slot) {
            self.fused.push(slot);
        }
    }

    /// Whether part of a formula is the same for every cell, and better left to a thunk that runs once.
    pub(super) fn captures_part(&self, survey: &Survey, expr: &Expr) -> bool {
        let is_candidate = match &expr.kind {
            ExprKind::Call(Callee::Intrinsic(intrinsic), _) => matches!(intrinsic, Intrinsic::Aggregate(_)),
            ExprKind::Call(..) => true,
            ExprKind::Literal(rows) => rows.iter().map(Vec::len).sum::<usize>() > LARGEST_LITERAL,
            ExprKind::Select(_, slices) => slices.is_one_cell(),
            _ => false,
        };
        if !is_candidate || !expr.is_same_for_all_cells() {
            return false;
        }
        let mut names_private = false;
        expr.walk(&mut |inner| names_private |= inner.slot_in(self.scope).is_some_and(|slot| self.is_private(slot)));
        let recurses =
            matches!(self.scope, Scope::Function(id) if self.has_recursion && survey.calls_back(expr, id) > 0);
        !names_private
            && !recurses
            && !survey.traits_of([expr]).has_effect
            && !survey.gives_nested_ranges(self.scope, expr)
    }
}

fn role(survey: &Survey, scope: Scope, slot: SlotId) -> Role {
    let (definition, names) = (&survey.program.slots(scope)[slot], survey.facts.names(scope));
    let holds_ranges = names.group(slot).iter().any(|&member| survey.holds_ranges(scope, member));
    let has_effect = || {
        names.group(slot).iter().any(|&it| survey.traits_of(survey.program.slots(scope)[it].expressions()).has_effect)
    };
    match &definition.kind {
        SlotKind::Given => Role::Captured,
        SlotKind::Single(Expr { kind: ExprKind::Literal(_), .. }) if !names.is_cyclic(slot) => Role::Captured,
        _ if has_effect() => Role::Captured,
        // A recursion has a kernel of its own where that suits it, and may otherwise be a long chain of layers.
        SlotKind::Single(value) if !names.is_cyclic(slot) && survey.traits_of([value]).recurses => Role::Captured,
        _ if holds_ranges && (names.is_cyclic(slot) || matches!(definition.kind, SlotKind::Single(_))) => Role::Private,
        SlotKind::Grid(_) if holds_ranges => Role::Tuples,
        SlotKind::Grid(grid) if !names.is_cyclic(slot) => {
            let is_small =
                matches!(grid.constant_shape(), [Some(rows), Some(columns)] if rows * columns <= LARGEST_STORED);
            let is_costly = grid.formulas.iter().any(|formula| survey.facts.is_costly(&formula.value));
            if is_small || is_costly { Role::Captured } else { Role::Fused }
        }
        _ => Role::Captured,
    }
}

/// Whether an expression is a constant or a small literal, whose value or shape is worth knowing.
fn is_written_out(expr: &Expr, is_cell: bool) -> bool {
    match &expr.kind {
        ExprKind::Number(_) => true,
        ExprKind::Local(_) | ExprKind::Global(_) => is_cell,
        ExprKind::Unary(..) | ExprKind::Binary(..) => expr.children().into_iter().all(|it| is_written_out(it, is_cell)),
        ExprKind::Literal(rows) => {
            let mut cells = rows.iter().flatten();
            cells.clone().count() <= LARGEST_LITERAL && cells.all(|cell| is_written_out(cell, true))
        }
        _ => false,
    }
}

impl<'p> Specialiser<'p, '_> {
    /// A variable of the root frame that the kernel does not compute, or a global.
    pub(super) fn outer_variable(&mut self, scope: Scope, slot: SlotId) -> Flow<Value> {
        let definition = &self.program.slots(scope)[slot];
        match (&definition.kind, scope) {
            (SlotKind::Single(value), _)
                if is_written_out(value, false) && !self.survey.facts.names(scope).is_cyclic(slot) =>
            {
                return self.written_out(scope, value);
            }
            (SlotKind::Given, Scope::Function(id)) => {
                let parameters = self.program.functions[id].parameters.iter().enumerate();
                let mut bound =
                    parameters.flat_map(|(index, it)| (0..2).map(move |axis| (index, axis, it.shape[axis])));
                if let Some((parameter, axis, _)) = bound.find(|it| it.2 == Extent::Bind(slot)) {
                    let argument = self.unread(true, |this| this.outer_variable(scope, parameter))?;
                    let written =
                        self.survey.given_shape(id, parameter).filter(|_| !self.survey.facts.calls.is_cyclic(id));
                    let length = self.size(&argument)?[axis];
                    let written = written.map(|it| it[axis]).or(self.survey.narrow_sides(id, parameter)[axis]);
                    let known =
                        written.map_or(Ok(length), |it| self.check_length(length, &Value::number(Operand::Int(it))));
                    return known.map(Value::number);
                }
            }
            _ => {}
        }
        let is_same = |other: &Capture| matches!(*other, Capture::Slot(owner, it) if (owner, it) == (scope, slot));
        let value = self.capture(Capture::Slot(scope, slot), is_same)?;
        if self.is_fast() && self.root.is_reading && self.survey.wholes.contains(&(scope, slot)) {
            return self.as_whole(&value);
        }
        let shape = match (&definition.kind, scope) {
            (SlotKind::Grid(grid), _) => Some(grid.constant_shape()).filter(|&shape| shape != [Some(1); 2]),
            (SlotKind::Single(value), _) => survey::written_shape(self.program, scope, value, 4).map(|it| it.map(Some)),
            (SlotKind::Given, Scope::Function(id)) => self.program.functions[id].parameters.get(slot).and_then(|it| {
                let exactly = |extent| if let Extent::Exactly(length) = extent { Some(length.into()) } else { None };
                let given = self.survey.given_shape(id, slot).filter(|_| !self.survey.facts.calls.is_cyclic(id));
                let narrow = self.survey.narrow_sides(id, slot);
                let sides = [0, 1].map(|axis| exactly(it.shape[axis]).or(narrow[axis]));
                given.map(|it| it.map(Some)).or((it.shape != [Extent::Any; 2] || sides != [None; 2]).then_some(sides))
            }),
            _ => None,
        };
        if !self.root.is_reading {
            return Ok(value);
        }
        let value = shape.map_or(Ok(value.clone()), |shape| self.with_shape(&value, shape))?;
        match shapes::of_capture(self.program, self.survey.facts, scope, Capture::Slot(scope, slot)) {
            [Some(1), None] if self.is_fast() => self.as_vector(&value, 0),
            [None, Some(1)] if self.is_fast() => self.as_vector(&value, 1),
            _ => Ok(value),
        }
    }

    /// A value that the fast variant takes to have one index on an axis, so as not to ask at each read how it lies.
    fn as_vector(&mut self, value: &Value, short: usize) -> Flow<Value> {
        let mut size = self.size(value)?;
        let is_short = self.e.same(std::mem::replace(&mut size[short], Operand::Int(1)), Operand::Int(1));
        self.assume(is_short)?;
        self.with_size(value, size)
    }

    /// A value that the fast variant takes to be a whole Number which is not negative, and fits in 32 bits.
    fn as_whole(&mut self, value: &Value) -> Flow<Value> {
        let (bounds, word) = (Bounds::new(0, Bounds::I32.most), self.bits(value)?);
        let integer = self.e.nearest(word);
        let again = self.e.float(integer);
        let [before, after] = [word, again].map(|it| self.e.cast(it, Kind::Int));
        for condition in [self.e.same(before, after), self.e.is_within(integer, bounds)] {
            self.assume(condition)?;
        }
        Ok(Value::number(self.e.bounded(integer, bounds)))
    }

    /// Evaluates a constant or a literal where it is named. Its own names are those of the root frame or of globals.
    fn written_out(&mut self, scope: Scope, expr: &'p Expr) -> Flow<Value> {
        if scope == self.root.scope && scope != Scope::Globals {
            return self.value(expr, Place::origin(ROOT));
        }
        self.spend()?;
        match &expr.kind {
            ExprKind::Global(slot) => self.outer_variable(Scope::Globals, *slot),
            _ => {
                let frame = self.begin_frame(Scope::Function(self.program.main), Default::default());
                self.value(expr, Place::origin(frame))
            }
        }
    }

    /// A capture as a range whose sides are checked to be as they are written.
    pub(super) fn with_shape(&mut self, value: &Value, shape: [Option<i64>; 2]) -> Flow<Value> {
        let mut size = self.size(value)?;
        for (length, written) in size.iter_mut().zip(shape) {
            if let Some(written) = written {
                *length = self.check_length(*length, &Value::number(Operand::Int(written)))?;
            }
        }
        self.with_size(value, size)
    }

    pub(super) fn capture_part(&mut self, expr: &'p Expr) -> Flow<Value> {
        // Variables that are declared together have copies of one expression.
        self.capture(
            Capture::Expression(expr),
            |other| matches!(other, Capture::Expression(it) if it.span == expr.span),
        )
    }

    fn capture(&mut self, new: Capture<'p>, is_same: impl Fn(&Capture) -> bool) -> Flow<Value> {
        let root = &mut self.root;
        let index = root.captures.iter().position(is_same).unwrap_or_else(|| {
            root.captures.push(new);
            root.captures.len() - 1
        });
        for (list, belongs) in [(&mut root.read, root.is_reading), (&mut root.vital, self.conditions == 0)] {
            if belongs && !list.contains(&index) {
                list.push(index);
            }
        }
        let value = self.captured(index);
        let bits = self.bits(&value)?;
        let has_failed = self.e.has_tag_from(bits, tag::FIRST_MARK);
        self.forbid(has_failed).map(|()| value)
    }

    /// Evaluates something of which, if `is_unread`, only the size is wanted.
    pub(super) fn unread<R>(&mut self, is_unread: bool, evaluate: impl FnOnce(&mut Self) -> R) -> R {
        let was_reading = self.root.is_reading;
        self.root.is_reading &= !is_unread;
        let result = evaluate(self);
        self.root.is_reading = was_reading;
        result
    }
}
