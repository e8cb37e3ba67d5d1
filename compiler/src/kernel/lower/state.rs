//! What lowering keeps track of while it evaluates a formula.

use std::collections::HashMap;

use super::invariants::Entrance;
use super::running::Running;
use super::{FrameId, Value};
use crate::facts::Scope;
use crate::ir::{FunctionId, SlotId, Span};
use crate::kernel::graph::{Graph, Id, Level, Type};

/// The most expressions that one variant may evaluate, which bounds the time spent on a kernel.
const MOST_WORK: usize = 4000;
const DEEPEST: usize = 300;
/// Beyond this much work or this depth, other variables are read rather than fused.
const MOST_WORK_TO_FUSE: usize = 800;
const DEEPEST_TO_FUSE: usize = 160;

/// The conditions under which the current expression is evaluated, and those that leave its cell to the thunks.
pub struct Guard {
    /// The lanes in which the expression would really be evaluated.
    pub active: Id,
    /// The lanes that have been given up within the innermost condition or variable.
    pub unknown: Id,
    /// The lanes that were given up outside it.
    pub doomed: Id,
    /// In a graph, the index of the first of its own cells that was not ready, or -1.
    pub missing: Id,
    /// How many conditions of formulas, as against their left-hand slices, enclose the expression.
    pub conditions: usize,
    /// The least that the row and the column of the cell can be, given those conditions.
    pub floors: [i64; 2],
    /// Counts the uses of `active`, `doomed` and `floors`. A value that made none is right under any conditions.
    pub uses: usize,
}

impl Guard {
    pub fn new(g: &mut Graph) -> Self {
        let (active, never, missing) = (g.bool(true), g.bool(false), g.exactly(-1.0));
        Self { active, unknown: never, doomed: never, missing, conditions: 0, floors: [0; 2], uses: 0 }
    }
}

/// The variables and cells that have been evaluated, or are being.
#[derive(Default)]
pub struct Memo {
    pub remembered: HashMap<Key, Remembered>,
    /// The entries that must be forgotten when the conditions change.
    pub provisional: Vec<Key>,
    pub in_progress: Vec<Key>,
    pub aggregated: Vec<Aggregated>,
}

/// A part of a variable that an aggregate has gone through.
pub struct Aggregated {
    pub variable: (FrameId, SlotId),
    pub corner: [Id; 2],
    pub size: [Id; 2],
    pub total: Id,
}

/// Something that is evaluated once however often it is used.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Key {
    Variable(FrameId, SlotId),
    Cell(FrameId, SlotId, [Id; 2]),
}

pub struct Remembered {
    pub value: Value,
    pub unknown: Id,
}

/// The calls that have been inlined.
pub struct Calls {
    /// A frame outlives its call, since the ranges that the call returns are lazy.
    pub frames: Vec<Frame>,
    /// The functions whose calls enclose the current expression.
    pub inlining: Vec<FunctionId>,
    /// For a function's kernel: the function, and the types of the parameters that change from call to call.
    pub recursion: Option<(FunctionId, Vec<Option<Type>>)>,
}

pub struct Frame {
    pub scope: Scope,
    /// For each slot, the value that the call gave it.
    pub given: Vec<Option<Value>>,
    /// How many loops are around the call.
    pub level: Level,
}

/// The inner loops that enclose the current expression.
#[derive(Default)]
pub struct Nest {
    /// One for each loop, from the outermost.
    pub entrances: Vec<Entrance>,
    /// The folds inside the innermost tail recursion.
    pub folds: Vec<OpenFold>,
    /// For counters, and indices made from them, what they are below.
    pub ceilings: HashMap<Id, Id>,
}

impl Nest {
    pub fn level(&self) -> Level {
        self.entrances.len() as Level
    }
}

/// A fold that is being built.
pub struct OpenFold {
    pub level: Level,
    /// Earlier cells of a recurrence that it carries, by variable, fixed index and distance.
    pub carried: Vec<(Key, i64, Id)>,
    pub running: Vec<Running>,
}

/// How much has been evaluated, and how deeply the current expression is nested.
#[derive(Default)]
pub struct Effort {
    pub work: usize,
    pub depth: usize,
}

impl Effort {
    pub fn count_expression(&mut self) {
        self.work += 1;
        if self.depth > DEEPEST {
            self.spend_all();
        }
    }

    pub fn spend_all(&mut self) {
        self.work += MOST_WORK + 1;
    }

    pub fn is_spent(&self) -> bool {
        self.work > MOST_WORK
    }

    pub fn has_room_to_fuse(&self) -> bool {
        self.work <= MOST_WORK_TO_FUSE && self.depth <= DEEPEST_TO_FUSE
    }
}

/// Where in the source the evaluation is.
#[derive(Default)]
pub struct Cursor {
    /// The latest selection or call, which a refusal points to.
    pub span: Span,
    /// Whether the current expression is part of a bound or a dimension.
    pub is_in_index: bool,
}
