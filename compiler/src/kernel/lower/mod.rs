//! Evaluates formulas symbolically, into the kernel IR.
//!
//! Beside each value goes a condition, `unknown`, which holds wherever the real evaluation would have done something
//! that the graph does not: failed, had an effect, or made a String. Nothing else needs to be right in those lanes.

mod aggregate;
mod bounds;
mod call;
mod conditions;
mod derived;
mod edges;
mod few;
mod invariants;
mod memory;
mod product;
mod recursion;
mod running;
mod scalar;
mod select;
mod state;
mod summaries;
mod system;
mod tall;
mod text;
mod tuples;
mod variable;

use std::rc::Rc;

use extend_runtime::abi::Sweep;

use self::state::{Calls, Cursor, Effort, Frame, Guard, Key, Memo, Nest};
use self::text::Mixed;
use super::Cell;
use super::domain::Member;
use super::draft::{Findings, Fusion, Imports, Subject, Tables};
use super::graph::{Graph, Id, Op};
use crate::ir::{Axis, Expr, SlotId};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Only to learn where the cells read each other.
    Survey,
    /// Right for any cell.
    Careful,
    /// Assumes what holds in the interior, and so finds out where that is.
    Fast {
        /// Whether a cell reads one so little before it in its step that the two could be in one vector.
        has_near_lanes: bool,
    },
}

impl Mode {
    pub fn is_fast(self) -> bool {
        matches!(self, Self::Fast { .. })
    }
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
    Mixed(Mixed),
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

/// Where an expression is being evaluated.
#[derive(Clone, Copy)]
struct Place {
    frame: FrameId,
    position: [Id; 2],
}

pub struct Lowering<'p, 'a> {
    subject: Subject<'p, 'a>,
    fusion: &'a Fusion,
    mode: Mode,
    /// The cell being computed, on the long axes.
    home: [Id; 2],
    /// The rows and columns of the domain.
    pub extent: [Id; 2],

    pub g: &'a mut Graph,
    imports: &'a mut Imports<'p>,
    pub findings: Findings,

    guard: Guard,
    memo: Memo,
    calls: Calls,
    nest: Nest,
    effort: Effort,
    cursor: Cursor,
}

impl<'p, 'a> Lowering<'p, 'a> {
    pub fn new(subject: Subject<'p, 'a>, fusion: &'a Fusion, tables: &'a mut Tables<'p>, mode: Mode) -> Self {
        let Tables { graph: g, imports } = tables;
        let (guard, zero, one) = (Guard::new(g), g.int(0), g.int(1));
        let home = [Axis::Row, Axis::Column]
            .map(|axis| if subject.domain.is_long[axis as usize] { g.add(Op::Position(axis)) } else { zero });
        let frames = vec![Frame { scope: subject.scope, given: Vec::new(), level: 0 }];
        let calls = Calls { frames, inlining: Vec::new(), recursion: None };
        let (findings, memo, nest, effort, cursor) = Default::default();
        Self {
            subject,
            fusion,
            mode,
            home,
            extent: [one; 2],
            g,
            imports,
            findings,
            guard,
            memo,
            calls,
            nest,
            effort,
            cursor,
        }
    }

    pub fn is_too_large(&self) -> bool {
        self.effort.is_spent()
    }

    /// Whether a cell of the first variable may hold a range.
    pub fn holds_ranges(&mut self) -> bool {
        let member = self.subject.domain.members[0];
        self.extent = self.size_of(ROOT, member.slot);
        (0..member.planes).any(|index| {
            let at = self.in_plane(member, index);
            matches!(self.apart(|this| this.computed_cell(ROOT, member.slot, at)).0, Value::Range(_))
        })
    }

    /// The cell of a member that is being computed, at an index on the narrow axis.
    fn in_plane(&mut self, member: Member, index: usize) -> [Id; 2] {
        let is_long = [0, 1].map(|axis| self.subject.domain.is_long[axis] && !member.repeats[axis]);
        [0, 1].map(|axis| if is_long[axis] { self.home[axis] } else { self.g.int(index as i64) })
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
        let (mut cells, mut members) = (Vec::new(), Vec::from_iter(domain.members.iter().zip(sizes)));
        // A cell that many lanes share is then evaluated under none of their conditions, and so only once.
        members.sort_by_key(|(member, _)| member.repeats == [false; 2]);
        for (member, (size, is_undeclared)) in members {
            for index in 0..member.planes {
                let at = self.in_plane(*member, index);
                cells.push(self.cell(member.first_plane + index, step, |this| {
                    this.doubt(is_undeclared);
                    let [rows, columns] = [0, 1].map(|axis| this.is_inside(at[axis], size[axis]));
                    let is_inside = this.g.and(rows, columns);
                    this.where_present(is_inside, |this| this.computed_cell(ROOT, member.slot, at))
                }));
            }
        }
        self.home = home;
        cells.sort_by_key(|cell| cell.plane);
        if self.g.schedule.sweep == Sweep::Graph {
            let never = self.g.bool(false);
            cells.push(Cell { plane: 1, step, number: self.guard.missing, is_empty: never, is_unknown: never });
        }
        cells
    }

    fn cell(&mut self, plane: usize, step: i64, value: impl FnOnce(&mut Self) -> Value) -> Cell {
        let (Scalar { number, is_empty }, is_unknown) = self.apart(|this| {
            let value = value(this);
            let keeps_text = !this.mode.is_fast() && this.g.schedule.sweep != Sweep::Graph;
            if keeps_text && !this.subject.domain.members.is_empty() {
                this.mixed(value).scalar
            } else {
                this.scalar(value)
            }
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
        self.effort.count_expression();
        if self.is_too_large() {
            return self.refuse(expr.span, "the formula is too large");
        }
        self.effort.depth += 1;
        let value = evaluate(self);
        self.effort.depth -= 1;
        value
    }

    /// Where a return, a dimension or a left-hand slice is evaluated.
    fn origin(&mut self, frame: FrameId) -> Place {
        Place { frame, position: [self.g.int(0); 2] }
    }
}
