//! Evaluates formulas symbolically, into the kernel IR.
//!
//! Beside each value goes a condition, `unknown`, which holds wherever the real evaluation would have done something
//! that the graph does not: failed, had an effect, or met a String. Nothing else needs to be right in those lanes.

mod aggregate;
mod bounds;
mod call;
mod conditions;
mod memory;
mod product;
mod recursion;
mod scalar;
mod select;
mod tuples;
mod variable;

use std::collections::HashMap;
use std::rc::Rc;

use extend_runtime::abi::{InputDef, Sweep};

pub use self::bounds::Read;
use super::domain::{Domain, Group};
use super::graph::{Graph, Id, Level, Op, Type};
use super::schedule::Dependence;
use super::{Capture, Cell, Origins, Refusal};
use crate::facts::{Components, Facts, Scope};
use crate::ir::{Axis, Expr, FunctionId, Program, SlotId, Span};

/// The most expressions that one variant may evaluate, which bounds the time spent on a kernel.
const MOST_WORK: usize = 4000;
const DEEPEST: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Only to learn where the cells read each other.
    Survey,
    /// Right for any cell.
    Careful,
    /// Assumes what holds in the interior, and so finds out where that is.
    Fast,
}

/// What a kernel is made from.
#[derive(Clone, Copy)]
pub struct Subject<'p, 'a> {
    pub program: &'p Program,
    pub facts: &'a Facts,
    pub scope: Scope,
    pub formulas: &'a Components,
    /// For each slot, how many variables or results name it.
    pub users: &'a [usize],
    pub group: &'a Group,
    pub domain: &'a Domain,
    /// Whether a cell reads one so little before it in its step that the two could be in one vector.
    pub has_near_lanes: bool,
}

/// What the variants of a kernel share.
pub struct Tables<'p> {
    pub graph: Graph,
    pub captures: Vec<Capture<'p>>,
    pub inputs: Vec<InputDef>,
    pub fused: Vec<SlotId>,
}

/// A Number or `empty`.
#[derive(Clone, Copy)]
pub struct Scalar {
    pub number: Id,
    pub is_empty: Id,
}

#[derive(Clone)]
pub enum Value {
    Scalar(Scalar),
    Range(Rc<View>),
    /// Whichever of those its use calls for. The shape is what its declaration says.
    Captured {
        capture: usize,
        shape: [Option<i64>; 2],
    },
}

/// A rectangle of a source, perhaps transposed.
#[derive(Clone)]
pub struct View {
    source: Source,
    /// The corner, in the source.
    corner: [Id; 2],
    size: [Id; 2],
    is_transposed: bool,
    /// Where the value is `empty` rather than this range.
    is_empty: Id,
}

#[derive(Clone)]
enum Source {
    Input(usize),
    Variable(FrameId, SlotId),
    /// Cells by rows, and how many make a row.
    Literal(Vec<Value>, usize),
    Choice(Id, Rc<View>, Rc<View>),
}

type FrameId = usize;
/// The frame that the runtime gives to the kernel. Its variables exist at run time; those of other frames do not.
const ROOT: FrameId = 0;

struct Frame {
    scope: Scope,
    given: Vec<Option<Value>>,
}

/// Where an expression is being evaluated.
#[derive(Clone, Copy)]
struct Place {
    frame: FrameId,
    position: [Id; 2],
}

/// Something that is evaluated once however often it is used.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Variable(FrameId, SlotId),
    Cell(FrameId, SlotId, [Id; 2]),
}

struct Remembered {
    value: Value,
    unknown: Id,
}

/// An inner loop that is being built.
struct OpenFold {
    level: Level,
    /// Earlier cells of a recurrence that it carries, by variable, fixed index and distance.
    carried: Vec<(Key, i64, Id)>,
}

pub struct Lowering<'p, 'a> {
    subject: Subject<'p, 'a>,
    pub g: &'a mut Graph,
    captures: &'a mut Vec<Capture<'p>>,
    inputs: &'a mut Vec<InputDef>,
    fused: &'a mut Vec<SlotId>,
    mode: Mode,
    frames: Vec<Frame>,
    /// The cell being computed, on the long axes.
    home: [Id; 2],
    /// The rows and columns of the domain.
    pub extent: [Id; 2],

    /// Within the innermost condition or variable.
    unknown: Id,
    /// In a graph, the index of the first of its own cells that was not ready, or -1.
    missing: Id,
    /// From outside `unknown`'s condition or variable.
    doomed: Id,
    /// The lanes in which the current expression would really be evaluated.
    active: Id,
    /// How many conditions of formulas, as against their left-hand slices, enclose it.
    conditions: usize,
    /// The least that each axis of `home` can be, given those conditions.
    floors: [i64; 2],
    /// Counts the uses of `active`, `doomed` and `floors`: what made none is right under any conditions.
    context_uses: usize,

    remembered: HashMap<Key, Remembered>,
    /// Those that must be forgotten when the conditions change.
    provisional: Vec<Key>,
    in_progress: Vec<Key>,
    inlining: Vec<FunctionId>,
    /// For a function's kernel: the function, and the types of the parameters that change from call to call.
    recursion: Option<(FunctionId, Vec<Option<Type>>)>,
    level: Level,
    folds: Vec<OpenFold>,
    /// For counters, and indices made from them, what they are below.
    ceilings: HashMap<Id, Id>,
    /// How many times the current expression is evaluated for each cell.
    repetitions: Id,
    work: usize,
    depth: usize,
    is_in_index: bool,
    /// The selection being evaluated.
    span: Span,
    /// In a survey, the indices that were taken not to be negative.
    may_wrap: Vec<Id>,
    pub findings: Findings,
}

/// What is learned on the way.
#[derive(Clone, Default)]
pub struct Findings {
    pub reads: Vec<Read>,
    /// For each axis, what the interior must start at or after, and end at or before.
    pub interior: [[Vec<Id>; 2]; 2],
    /// What must hold for there to be an interior at all.
    pub requirements: Vec<Id>,
    /// The captures that are used whatever the conditions say.
    pub certain_captures: Vec<usize>,
    pub dependences: Vec<Dependence>,
    /// Each inner loop's turns for one cell, and operations for one turn.
    pub inner_loops: Vec<(Id, usize)>,
    pub refusal: Option<Refusal>,
    /// Parameters that were taken to be integers, and are not.
    pub not_integers: Vec<usize>,
    pub origins: Origins,
}

impl<'p, 'a> Lowering<'p, 'a> {
    pub fn new(subject: Subject<'p, 'a>, tables: &'a mut Tables<'p>, mode: Mode) -> Self {
        let Tables { graph: g, captures, inputs, fused } = tables;
        let (yes, no, zero, one) = (g.bool(true), g.bool(false), g.int(0), g.int(1));
        let home = [Axis::Row, Axis::Column]
            .map(|axis| if subject.domain.is_long[axis as usize] { g.add(Op::Position(axis)) } else { zero });
        let missing = g.exactly(-1.0);
        Self {
            subject,
            g,
            captures,
            inputs,
            fused,
            mode,
            frames: vec![Frame { scope: subject.scope, given: Vec::new() }],
            home,
            extent: [one; 2],
            unknown: no,
            missing,
            doomed: no,
            active: yes,
            conditions: 0,
            floors: [0; 2],
            context_uses: 0,
            remembered: HashMap::new(),
            provisional: Vec::new(),
            in_progress: Vec::new(),
            inlining: Vec::new(),
            recursion: None,
            level: 0,
            folds: Vec::new(),
            ceilings: HashMap::new(),
            repetitions: one,
            work: 0,
            depth: 0,
            is_in_index: false,
            span: Span::default(),
            may_wrap: Vec::new(),
            findings: Findings::default(),
        }
    }

    pub fn is_too_large(&self) -> bool {
        self.work > MOST_WORK
    }

    /// Every plane, for the cell that is `step` steps after the current one.
    pub fn cells(&mut self, step: i64) -> Vec<Cell> {
        let (domain, home) = (self.subject.domain, self.home);
        let sizes: Vec<_> =
            domain.members.iter().map(|member| self.apart(|this| this.size_of(ROOT, member.slot))).collect();
        for axis in (0..2).filter(|&axis| domain.is_long[axis]) {
            self.extent[axis] = sizes
                .iter()
                .map(|(size, _)| size[axis])
                .reduce(|a, b| self.g.greatest(a, b))
                .unwrap_or(self.extent[axis]);
        }
        let cross = 1 - self.g.schedule.lane_axis;
        self.home[cross] = self.g.offset(home[cross], step);
        let mut cells = Vec::new();
        for (member, (size, is_undeclared)) in domain.members.iter().zip(sizes) {
            for index in 0..member.planes {
                let at =
                    [0, 1].map(|axis| if domain.is_long[axis] { self.home[axis] } else { self.g.int(index as i64) });
                cells.push(self.cell(member.first_plane + index, step, |this| {
                    this.doubt(is_undeclared);
                    let [rows, columns] = [0, 1].map(|axis| this.is_inside(at[axis], size[axis]));
                    let is_inside = this.g.and(rows, columns);
                    this.where_present(is_inside, |this| this.computed_cell(ROOT, member.slot, at))
                }));
            }
        }
        self.home = home;
        if self.g.schedule.sweep == Sweep::Graph {
            let never = self.g.bool(false);
            cells.push(Cell { plane: 1, step, number: self.missing, is_empty: never, is_unknown: never });
        }
        cells
    }

    fn cell(&mut self, plane: usize, step: i64, value: impl FnOnce(&mut Self) -> Value) -> Cell {
        let (Scalar { number, is_empty }, is_unknown) = self.apart(|this| {
            let value = value(this);
            this.scalar(value)
        });
        Cell { plane, step, number: self.g.float(number), is_empty, is_unknown }
    }

    fn known(&mut self, number: Id) -> Value {
        Value::Scalar(Scalar { number, is_empty: self.g.bool(false) })
    }

    fn empty(&mut self) -> Value {
        Value::Scalar(Scalar { number: self.g.int(0), is_empty: self.g.bool(true) })
    }

    fn whole(&mut self, source: Source, size: [Id; 2]) -> View {
        View { source, corner: [self.g.int(0); 2], size, is_transposed: false, is_empty: self.g.bool(false) }
    }

    /// Runs one level of the evaluation, unless the kernel has grown too large.
    fn nested(&mut self, expr: &Expr, evaluate: impl FnOnce(&mut Self) -> Value) -> Value {
        self.work += if self.depth > DEEPEST { MOST_WORK } else { 1 };
        if self.is_too_large() {
            return self.refuse(expr.span, "the formula is too large");
        }
        self.depth += 1;
        let value = evaluate(self);
        self.depth -= 1;
        value
    }

    /// Where a return, a dimension or a left-hand slice is evaluated.
    fn origin(&mut self, frame: FrameId) -> Place {
        Place { frame, position: [self.g.int(0); 2] }
    }
}
