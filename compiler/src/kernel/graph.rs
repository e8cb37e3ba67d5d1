//! The kernel IR: a graph of pure operations on the cells of one vector, with no order and no branches.
//!
//! Every node has a value whatever its operands are, so both arms of a choice are simply computed. Equal nodes are
//! one node. Each knows what it varies with, which tells the code generator how far out of its loops it can go.

use std::collections::HashMap;

use extend_runtime::abi::{Aggregate, Schedule, Sweep};

use crate::ir::{Axis, BitOp, Math, Order};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Id(u32);

impl std::fmt::Debug for Id {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "%{}", self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    /// An integer that a double holds exactly, and never -0.
    Int,
    Float,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum FoldKind {
    /// In the order of `OrderedSum`.
    Sum,
    Min,
    Max,
    Any,
    Last,
}

impl FoldKind {
    /// How the terms of an aggregate are combined.
    pub fn of(aggregate: Aggregate) -> Self {
        match aggregate {
            Aggregate::Min => Self::Min,
            Aggregate::Max => Self::Max,
            _ => Self::Sum,
        }
    }

    /// The total of no terms, for a fold of Numbers.
    pub fn start(self) -> f64 {
        match self {
            Self::Min => f64::INFINITY,
            Self::Max => f64::NEG_INFINITY,
            Self::Sum | Self::Any | Self::Last => 0.0,
        }
    }
}

/// Three levels of the sum's tree. Over more cells than this, the runtime's own aggregate has no overhead to speak of.
pub const LONGEST_FOLD: i64 = 1 << 18;

/// How deeply a loop is nested. Loops at one level share their counter, and so what is computed from it.
pub type Level = u8;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Bool(bool),
    /// A constant plus multiples of integers that are not themselves sums, in order.
    Linear(i64, Vec<(Id, i64)>),
    Float(u64),
    Position(Axis),
    /// Whether the lane is one of those asked for.
    Wanted,
    Captured(usize),
    CapturedSize(usize, Axis),
    /// The first index, or the end, of the cells that are there: of an input, or else of the output.
    Edge {
        input: Option<usize>,
        axis: Axis,
        is_end: bool,
    },
    Argument(usize, Type),
    Counter(Level),
    /// A value that goes from one turn of a loop to the next: an index into [`Graph::carried`].
    Carried(usize),

    ToFloat(Id),
    /// The language's "rounded", with 0 for NaN.
    Round(Id),
    /// The same in two instructions, for an index that is then tested. What rounds to no index of any range gives some
    /// integer that is none either.
    RoundIndex(Id),
    Negate(Id),
    Arithmetic(Arithmetic, Id, Id),
    Math(Math, Vec<Id>),
    Bits(BitOp, Id, Id),
    /// One turn of a fold.
    Combine(FoldKind, Id, Id),
    Product(Id, Id),
    /// Rounds down. The divisor is positive.
    Quotient(Id, Id),

    Order(Order, Id, Id),
    Equal(Id, Id),
    SameBits(Id, Id),
    /// `0 <= index < length`, where the length is not negative.
    Within(Id, Id),
    IsNaN(Id),
    IsBoxed(Id),
    IsText(Id),
    Not(Id),
    And(Id, Id),
    Or(Id, Id),
    Select(Id, Id, Id),
    /// The greatest integer in any lane.
    LaneMax(Id),

    /// A cell of an input where the mask holds, and `UNKNOWN` elsewhere.
    Load {
        input: usize,
        at: [Id; 2],
        mask: Id,
    },
    /// What the hash table that is an input has for a key.
    Find {
        input: usize,
        key: Id,
    },
    /// Where the mask holds, what compares with 0 as the first String does with the second, and 0 elsewhere. Unless it
    /// is ordered, it only tells whether they differ.
    CompareTexts {
        texts: [Id; 2],
        mask: Id,
        is_ordered: bool,
    },
    /// As a load, of the kernel's own output.
    Recall {
        plane: usize,
        step: Id,
        lane: Id,
        mask: Id,
    },
    /// In a chain, what a plane was a few steps ago.
    Earlier {
        plane: usize,
        distance: usize,
    },
    /// Combines `term` for each value of the level's counter below `count`, which is the same in all lanes.
    Fold {
        kind: FoldKind,
        level: Level,
        count: Id,
        term: Id,
    },
    /// What the carried `result` is once the carried `running` holds in no lane.
    Repeat {
        level: Level,
        running: Id,
        result: Id,
    },
    /// The result of the kernel's own function, where `active` holds.
    Call {
        arguments: Vec<Id>,
        active: Id,
    },
}

impl Op {
    /// Whether it is the result of an inner loop.
    pub fn is_loop(&self) -> bool {
        matches!(self, Self::Fold { .. } | Self::Repeat { .. })
    }

    /// The places that hold its operands. Those of a carried value are in [`Graph::carried`] instead.
    pub(super) fn operands_mut(&mut self) -> Vec<&mut Id> {
        use Op::*;
        match self {
            Bool(_) | Float(_) | Position(_) | Wanted | Captured(_) | CapturedSize(..) | Edge { .. } => vec![],
            Argument(..) | Counter(_) | Earlier { .. } | Carried(_) => vec![],
            Linear(_, terms) => terms.iter_mut().map(|(atom, _)| atom).collect(),
            ToFloat(a) | Round(a) | Negate(a) | IsNaN(a) | IsBoxed(a) | Not(a) | LaneMax(a) => vec![a],
            RoundIndex(a) | IsText(a) | Find { key: a, .. } => vec![a],
            CompareTexts { texts: [a, b], mask, .. } => vec![a, b, mask],
            Arithmetic(_, a, b) | Bits(_, a, b) | Product(a, b) | Quotient(a, b) | Order(_, a, b) => vec![a, b],
            Combine(_, a, b) | Equal(a, b) | SameBits(a, b) | Within(a, b) | And(a, b) | Or(a, b) => vec![a, b],
            Fold { count: a, term: b, .. } | Repeat { running: a, result: b, .. } => vec![a, b],
            Select(a, b, c) | Load { at: [a, b], mask: c, .. } | Recall { step: a, lane: b, mask: c, .. } => {
                vec![a, b, c]
            }
            Math(_, arguments) => arguments.iter_mut().collect(),
            Call { arguments, active } => [active].into_iter().chain(arguments).collect(),
        }
    }
}

/// What a node varies with, as bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Varies(u32);

impl Varies {
    /// It needs more than the captures, and so cannot be part of setting up.
    pub const CALL: Self = Self(1);
    pub const STEP: Self = Self(2);
    pub const LANE: Self = Self(4);
    pub const DEEPEST: Level = 12;

    pub fn level(level: Level) -> Self {
        Self(8 << level)
    }

    /// All that is outside a loop at this level.
    pub fn outside(level: Level) -> Self {
        Self((8 << level) - 1)
    }

    /// The one thing that it varies with that changes most often, which says where in the nest of loops it belongs.
    pub fn innermost(self) -> Self {
        Self(self.0.checked_ilog2().map_or(0, |bit| 1 << bit))
    }

    /// The innermost of the inner loops in which it varies.
    pub fn deepest_level(self) -> Option<Level> {
        (self.0 / Self::level(0).0).checked_ilog2().map(|level| level as Level)
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    fn only(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn has(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_within(self, other: Self) -> bool {
        self.0 & !other.0 == 0
    }
}

pub struct Node {
    pub op: Op,
    pub kind: Type,
    pub varies: Varies,
    /// How much it grows from one lane to the next, if by a constant. Only 0 is possible for what is no integer.
    pub stride: Option<i64>,
    /// For an integer, the least and the greatest that it can be.
    pub span: (i64, i64),
}

impl Node {
    /// Whether it is an integer that is sure to be that small.
    pub fn fits_32_bits(&self) -> bool {
        self.kind == Type::Int && I32.0 <= self.span.0 && self.span.1 <= I32.1
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Carried {
    pub level: Level,
    pub initial: Id,
    pub next: Id,
}

pub struct Graph {
    nodes: Vec<Node>,
    known: HashMap<Op, Id>,
    pub carried: Vec<Carried>,
    pub schedule: Schedule,
}

pub const LARGEST_INDEX: i64 = i32::MAX as i64;
pub const I32: (i64, i64) = (i32::MIN as i64, i32::MAX as i64);

impl std::ops::Index<Id> for Graph {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.0 as usize]
    }
}

impl Graph {
    pub fn new(schedule: Schedule) -> Self {
        Self { nodes: Vec::new(), known: HashMap::new(), carried: Vec::new(), schedule }
    }

    pub fn ids(&self) -> impl Iterator<Item = Id> + use<> {
        (0..self.nodes.len() as u32).map(Id)
    }

    pub fn find(&self, op: &Op) -> Option<Id> {
        self.known.get(op).copied()
    }

    /// The node for an operation, as it stands.
    pub fn add(&mut self, op: Op) -> Id {
        if let Some(&id) = self.known.get(&op) {
            return id;
        }
        let id = Id(self.nodes.len() as u32);
        let (varies, stride) = self.variation(&op);
        self.nodes.push(Node { kind: self.kind(&op), varies, stride, span: self.span(&op), op: op.clone() });
        self.known.insert(op, id);
        id
    }

    /// A new carried value, which stays as it is until [`Self::set_next`].
    pub fn carry(&mut self, level: Level, initial: Id) -> Id {
        self.carried.push(Carried { level, initial, next: initial });
        self.add(Op::Carried(self.carried.len() - 1))
    }

    pub fn set_next(&mut self, carried: Id, next: Id) {
        if let Op::Carried(index) = self[carried].op {
            self.carried[index].next = next;
        }
    }

    pub fn operands(&self, op: &Op) -> Vec<Id> {
        match *op {
            Op::Carried(index) => vec![self.carried[index].initial, self.carried[index].next],
            _ => op.clone().operands_mut().into_iter().map(|operand| *operand).collect(),
        }
    }

    /// The nodes that `roots` need, themselves included, not looking inside those that `is_opaque`.
    pub fn reachable(&self, roots: &[Id], is_opaque: impl Fn(Id) -> bool) -> Vec<Id> {
        let (mut pending, mut found, mut is_seen) = (roots.to_vec(), Vec::new(), vec![false; self.nodes.len()]);
        while let Some(id) = pending.pop() {
            if !std::mem::replace(&mut is_seen[id.0 as usize], true) {
                found.push(id);
                if !is_opaque(id) {
                    pending.extend(self.operands(&self[id].op));
                }
            }
        }
        found.sort_unstable();
        found
    }

    /// The nodes that `roots` need and that depend on a load, in order, where there are no inner loops.
    pub fn loaded(&self, roots: &[Id]) -> Vec<Id> {
        let mut found: Vec<Id> = Vec::new();
        for id in self.reachable(roots, |_| false) {
            let op = &self[id].op;
            if matches!(op, Op::Load { .. }) || self.operands(op).iter().any(|it| found.binary_search(it).is_ok()) {
                found.push(id);
            }
        }
        found
    }

    /// The nodes that `roots` need and that vary within the loop at a level.
    pub fn inside(&self, level: Level, roots: &[Id]) -> Vec<Id> {
        let is_inside = |id: Id| self[id].varies.has(Varies::level(level));
        let mut nodes = self.reachable(roots, |id| !is_inside(id));
        nodes.retain(|&id| is_inside(id));
        nodes
    }

    /// Whether two results take the same turns, at the same place in the nest of loops.
    pub fn take_same_turns(&self, a: Id, b: Id) -> bool {
        match (&self[a].op, &self[b].op) {
            (Op::Fold { level, count, .. }, Op::Fold { level: other_level, count: other_count, .. }) => {
                (level, count) == (other_level, other_count) && self[a].varies.innermost() == self[b].varies.innermost()
            }
            (Op::Repeat { running, .. }, Op::Repeat { running: other, .. }) => running == other,
            _ => false,
        }
    }

    /// A graph of only what `roots` need, and the number that each of those nodes has in it.
    pub fn pruned(&self, roots: &[Id]) -> (Self, HashMap<Id, Id>) {
        let (mut graph, mut renumbered) = (Self::new(self.schedule), HashMap::new());
        let needed = self.reachable(roots, |_| false);
        for &id in &needed {
            let mut op = self[id].op.clone();
            op.operands_mut().into_iter().for_each(|operand| *operand = renumbered[operand]);
            let copy = match op {
                Op::Carried(index) => graph.carry(self.carried[index].level, renumbered[&self.carried[index].initial]),
                op => graph.add(op),
            };
            renumbered.insert(id, copy);
        }
        for id in needed {
            if let Op::Carried(index) = self[id].op {
                graph.set_next(renumbered[&id], renumbered[&self.carried[index].next]);
            }
        }
        (graph, renumbered)
    }

    fn kind(&self, op: &Op) -> Type {
        use Op::*;
        match *op {
            Bool(_) | Wanted | Order(..) | Equal(..) | SameBits(..) | Within(..) | IsNaN(_) | IsBoxed(_) => Type::Bool,
            IsText(_) | Not(_) | And(..) | Or(..) => Type::Bool,
            Linear(..) | Position(_) | CapturedSize(..) | Edge { .. } | Counter(_) | Round(_) | Bits(..) => Type::Int,
            RoundIndex(_) | Product(..) | Quotient(..) | LaneMax(_) => Type::Int,
            Float(_) | Captured(_) | ToFloat(_) | Negate(_) | Arithmetic(..) | Math(..) | Combine(..) => Type::Float,
            Load { .. } | Recall { .. } | Earlier { .. } | Call { .. } | Find { .. } | CompareTexts { .. } => {
                Type::Float
            }
            Argument(_, kind) => kind,
            Carried(index) => self[self.carried[index].initial].kind,
            Select(_, like, _) | Fold { term: like, .. } | Repeat { result: like, .. } => self[like].kind,
        }
    }

    fn variation(&self, op: &Op) -> (Varies, Option<i64>) {
        let operands = self.operands(op);
        let varies = operands.iter().fold(Varies::default(), |all, &operand| all.with(self[operand].varies));
        let uniform = operands.iter().all(|&operand| self[operand].stride == Some(0)).then_some(0);
        let Schedule { sweep, lane_axis, lane_sign, cross_sign, skew, .. } = self.schedule;
        match *op {
            Op::Position(_) if sweep == Sweep::Graph => (Varies::LANE, None),
            Op::Position(axis) if axis as usize == lane_axis => (Varies::LANE, Some(lane_sign)),
            Op::Position(_) if skew == 0 => (Varies::STEP, Some(0)),
            Op::Position(_) => (Varies::STEP.with(Varies::LANE), Some(-skew * cross_sign)),
            Op::Wanted => (Varies::LANE, None),
            Op::Edge { .. } | Op::Argument(..) => (Varies::CALL, Some(0)),
            Op::Counter(level) => (Varies::level(level), Some(0)),
            // Its next value is not known yet, so it must be taken to vary with everything.
            Op::Carried(index) => (Varies::outside(self.carried[index].level + 1), None),
            Op::Linear(_, ref terms) => {
                (varies, terms.iter().map(|&(atom, times)| Some(self[atom].stride? * times)).sum())
            }
            Op::LaneMax(_) => (varies, Some(0)),
            Op::Load { .. } | Op::Find { .. } | Op::Call { .. } => (varies.with(Varies::CALL), uniform),
            // Such a sweep reads only steps that have ended, which no lane of this one can change.
            Op::Recall { .. } if sweep == Sweep::Lockstep => (varies.with(Varies::STEP), uniform),
            Op::Recall { .. } | Op::Earlier { .. } => (varies.with(Varies::STEP).with(Varies::LANE), uniform),
            Op::Fold { level, .. } | Op::Repeat { level, .. } => {
                (varies.only(Varies::outside(level)).with(Varies::CALL), uniform)
            }
            _ => (varies, uniform),
        }
    }

    fn span(&self, op: &Op) -> (i64, i64) {
        const ANY: (i64, i64) = (-(1 << 60), 1 << 60);
        let clamped = |least: i128, most: i128| {
            (least.clamp(ANY.0.into(), ANY.1.into()) as i64, most.clamp(ANY.0.into(), ANY.1.into()) as i64)
        };
        let product = |a: (i64, i64), b: (i64, i64)| {
            let corners = [(a.0, b.0), (a.0, b.1), (a.1, b.0), (a.1, b.1)].map(|(a, b)| i128::from(a) * i128::from(b));
            (corners.into_iter().fold(i128::MAX, i128::min), corners.into_iter().fold(i128::MIN, i128::max))
        };
        match *op {
            Op::Linear(constant, ref terms) => {
                let terms = terms.iter().map(|&(atom, times)| product(self[atom].span, (times, times)));
                let (least, most) = terms.fold((constant.into(), constant.into()), |sum: (i128, i128), term| {
                    (sum.0 + term.0, sum.1 + term.1)
                });
                clamped(least, most)
            }
            Op::Position(_) | Op::Counter(_) => (0, LARGEST_INDEX - 1),
            Op::CapturedSize(..) => (0, LARGEST_INDEX),
            Op::Bits(BitOp::And, a, b) if self[a].span.0 >= 0 || self[b].span.0 >= 0 => (
                0,
                [a, b]
                    .into_iter()
                    .map(|operand| self[operand].span)
                    .filter(|span| span.0 >= 0)
                    .fold(I32.1, |most, span| most.min(span.1)),
            ),
            Op::Round(_) | Op::Bits(..) | Op::Argument(..) | Op::Edge { .. } => I32,
            Op::Product(a, b) => {
                let (least, most) = product(self[a].span, self[b].span);
                clamped(least, most)
            }
            Op::Quotient(a, _) => (self[a].span.0.min(0), self[a].span.1.max(0)),
            Op::Select(_, a, b) => (self[a].span.0.min(self[b].span.0), self[a].span.1.max(self[b].span.1)),
            Op::LaneMax(a) => self[a].span,
            _ => ANY,
        }
    }
}
