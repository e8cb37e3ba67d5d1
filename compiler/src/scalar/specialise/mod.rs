//! Compiles formulas to scalar IR, for the types and shapes that their values turn out to have.
//!
//! ```text
//! share(items, prices) { [numRows(items), 1] paid := prices[#items]; return max(paid) / sum(paid); }
//! ```
//!
//! The call is inlined. `items` and `paid` exist only at compile time, as ways to get a cell, so what is left is one
//! loop that loads each price and keeps the greatest and the total. A variable or a cell is still computed only if it
//! is needed: it becomes a *lazy value*, which a later pass places.
//!
//! The types of what goes round a loop or through a recursion, and the storage of each variable, are [`Choices`]. They
//! begin as the cheapest. Where one proves wrong it is revised, and the whole is compiled again until none is.

mod aggregate;
mod branch;
mod call;
mod choices;
mod entry;
mod expression;
mod layout;
mod library;
mod memory;
mod operators;
mod recurrence;
mod recursion;
mod root;
mod running;
mod select;
mod stream;
mod text;
mod value;
mod variable;

use std::collections::HashMap;

use extend_runtime::abi::Reason;

use self::choices::{Choices, Path};
pub use self::root::{Root, Subject};
use self::value::Value;
use super::code::{Code, FrameId, Kind, Lazy, Operand, RoutineId, Statement};
use super::emit::{Cursor, Emitter, Flow, ScopeId, Stop, Writer};
use super::survey::Survey;
use crate::facts::Scope;
use crate::ir::{Expr, Program, SlotId, Span};
use crate::kernel::{Origins, Refusal};

/// The most expressions that one try may compile, and how deeply they may be nested.
const MOST_WORK: usize = 12_000;
const DEEPEST: usize = 300;
const MOST_TRIES: usize = 48;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Gives up where a selection is outside, or a cell from outside the kernel is no Number.
    Fast,
    Careful,
}

/// One variant of a kernel, with its lazy values yet to be placed.
pub struct Specialised<'p> {
    pub code: Code,
    pub root: Root<'p>,
    pub findings: Findings,
}

/// What is learned on the way.
#[derive(Default)]
pub struct Findings {
    /// Each thing for which the code gives up whenever it is reached.
    pub refusals: Vec<Refusal>,
    pub origins: Origins,
    /// Whether the careful variant could do more.
    pub has_assumed: bool,
    /// Whether some path comes to a result.
    pub has_result: bool,
    /// Whether the root frame has a table or a costly variable, which a second thread should not compute again.
    pub is_heavy: bool,
    pub makes_texts: bool,
    /// Whether it calls the library on Strings, and whether an aggregate or a search reads cells that are stored.
    works_on_text: bool,
    walks_a_range: bool,
}

pub fn specialise<'p>(survey: &Survey<'p, '_>, root: &Root<'p>, mode: Mode) -> Result<Specialised<'p>, Refusal> {
    let (mut choices, mut start) = (Choices::default(), root.clone());
    for _ in 0..MOST_TRIES {
        let mut specialiser = Specialiser::new(survey, start.clone(), mode, choices);
        specialiser.entry();
        let Specialiser { e, root, findings, work, .. } = specialiser;
        choices = specialiser.choices;
        if work > MOST_WORK && !choices.is_frugal {
            choices = Choices::frugal();
        } else if work > MOST_WORK {
            break;
        } else if findings.works_on_text && findings.walks_a_range {
            (choices, start.refuses_text) = (Choices::default(), true);
            continue;
        } else if !choices.take_revision() {
            return Ok(Specialised { code: e.code, root, findings });
        }
        // The types among the choices name captures by their numbers, which must not change.
        start.captures = root.captures;
    }
    Err(Refusal { span: root.span(survey.program), reason: "the formula is too large" })
}

/// The frame that the runtime gives to the kernel.
const ROOT: FrameId = 0;

struct Frame {
    scope: Scope,
    given: Vec<Option<Value>>,
    /// Names the frame in the choices, the same at each try.
    path: Path,
    /// What is known where it begins.
    start: Cursor,
    enclosing_cells: Operand,
    is_in_table: bool,
    /// For the frame of a routine, names the routines that its cycle of functions has for these types.
    family: Option<Path>,
}

/// Where an expression is being evaluated.
#[derive(Clone, Copy)]
struct Place {
    frame: FrameId,
    position: [Operand; 2],
    is_cell: bool,
}

impl Place {
    /// Where a return, a dimension or a left-hand slice is evaluated.
    fn origin(frame: FrameId) -> Self {
        Self { frame, position: [Operand::Int(0); 2], is_cell: false }
    }
}

/// Names a lazy value of a frame.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Key {
    Single(SlotId),
    /// A dimension: one that is a name, or any other.
    NamedLength(SlotId),
    Length(Span),
    /// The check that naming a variable calls for.
    Named(SlotId),
    /// The same, from within the variable's own recurrence.
    NamedWithin(SlotId),
    Targets(SlotId),
    Cell(SlotId, [i64; 2]),
    Table(SlotId),
    Stream(SlotId),
    Totals(SlotId),
    /// Part of a formula that is the same for every cell.
    Part(*const Expr),
    /// The range that the slices of a running aggregate are of.
    Base(*const Expr),
}

/// A lazy value that has been compiled: its index unless it takes no code, and what it gives.
type Compiled = (Option<usize>, Flow<Vec<Value>>);

struct Specialiser<'p, 'a> {
    program: &'p Program,
    survey: &'a Survey<'p, 'a>,
    mode: Mode,
    e: Emitter,
    root: Root<'p>,
    choices: Choices,
    findings: Findings,
    frames: Vec<Frame>,
    /// `None` while it is being compiled.
    lazies: HashMap<(FrameId, Key), Option<Compiled>>,
    /// Cells that are at hand in some scope.
    cells: HashMap<(FrameId, SlotId, [Operand; 2]), (ScopeId, Value)>,
    readings: variable::Readings,
    recurrences: recurrence::Recurrences,
    tail_loops: Vec<recursion::TailLoop>,
    routines: HashMap<Path, RoutineId>,
    /// The frame of the innermost lazy value that is being compiled.
    owner: FrameId,
    /// The innermost expression in the user's own files.
    span: Span,
    /// How many conditions enclose it.
    conditions: usize,
    /// How many branches of any kind enclose it, and how many enclosed each loop over the indices of a range.
    branches: usize,
    counters: HashMap<Operand, usize>,
    /// Whether it is in an aggregate, or in a call of the library on ranges.
    is_walking: bool,
    /// The product of the sizes of the ranges that are being gone through.
    enclosing_cells: Operand,
    /// Whether a cell of a table is being computed.
    is_in_table: bool,
    work: usize,
    depth: usize,
}

impl Writer for Specialiser<'_, '_> {
    fn emitter(&mut self) -> &mut Emitter {
        &mut self.e
    }
}

impl<'p, 'a> Specialiser<'p, 'a> {
    fn new(survey: &'a Survey<'p, 'a>, root: Root<'p>, mode: Mode, choices: Choices) -> Self {
        Self {
            program: survey.program,
            survey,
            mode,
            e: Emitter::new(),
            span: root.span(survey.program),
            root,
            choices,
            findings: Findings::default(),
            frames: Vec::new(),
            lazies: HashMap::new(),
            cells: HashMap::new(),
            readings: Default::default(),
            recurrences: Default::default(),
            tail_loops: Vec::new(),
            routines: HashMap::new(),
            owner: ROOT,
            conditions: 0,
            branches: 0,
            counters: HashMap::new(),
            is_walking: false,
            enclosing_cells: Operand::Int(1),
            is_in_table: false,
            work: 0,
            depth: 0,
        }
    }

    fn begin_frame(&mut self, scope: Scope, path: Path) -> FrameId {
        self.e.push(Statement::Begin(self.frames.len()));
        let (start, enclosing_cells, is_in_table) = (self.e.cursor(), self.enclosing_cells, self.is_in_table);
        self.frames.push(Frame { scope, given: Vec::new(), path, start, enclosing_cells, is_in_table, family: None });
        self.frames.len() - 1
    }

    /// The values that `compute` gives, which it does at most once for each time that the frame begins.
    ///
    /// It may be placed anywhere after that beginning, so it must itself ask for any other lazy value that it uses.
    fn lazily_all(
        &mut self,
        frame: FrameId,
        key: Key,
        compute: impl FnOnce(&mut Self) -> Flow<Vec<Value>>,
    ) -> Flow<Vec<Value>> {
        let (index, values) = match self.lazies.get(&(frame, key)) {
            Some(Some(compiled)) => compiled.clone(),
            // It needs itself, which thunks will report.
            Some(None) => return self.give_up(),
            None => {
                self.lazies.insert((frame, key), None);
                let (owner, weight) = (std::mem::replace(&mut self.owner, frame), self.e.weight);
                let cells = std::mem::replace(&mut self.enclosing_cells, self.frames[frame].enclosing_cells);
                let is_in_table = std::mem::replace(&mut self.is_in_table, self.frames[frame].is_in_table);
                let (block, values) = self.block_from(self.frames[frame].start.clone(), compute);
                (self.owner, self.enclosing_cells, self.is_in_table) = (owner, cells, is_in_table);
                if self.readings.outlives_cell(frame) {
                    self.e.weight = weight;
                }
                let index = (!block.is_empty()).then(|| {
                    let (block, flag) = (self.e.set_aside(block), self.e.register(Kind::Bool));
                    let is_eager = matches!(key, Key::Single(slot) if self.is_fast() && self.leads_back(frame, slot));
                    self.e.code.lazies.push(Lazy { frame, block, flag, is_eager });
                    self.e.code.lazies.len() - 1
                });
                self.lazies.insert((frame, key), Some((index, values.clone())));
                (index, values)
            }
        };
        index.into_iter().for_each(|index| self.e.push(Statement::Force(index)));
        values
    }

    fn lazily(&mut self, frame: FrameId, key: Key, compute: impl FnOnce(&mut Self) -> Flow<Value>) -> Flow<Value> {
        Ok(self.lazily_all(frame, key, |this| Ok(vec![compute(this)?]))?.remove(0))
    }

    /// Leaves the cell to the thunks, which will report an error or do what the kernel cannot.
    fn give_up<T>(&mut self) -> Flow<T> {
        self.e.give_up_if(Operand::TRUE, Reason::Beyond).and(Err(Stop))
    }

    /// Gives up for a reason that `explain` can show.
    fn refuse<T>(&mut self, reason: &'static str) -> Flow<T> {
        self.findings.refusals.push(Refusal { span: self.span, reason });
        self.give_up()
    }

    /// Leaves the cell to the thunks unless a condition holds.
    fn require(&mut self, condition: Operand) -> Flow<()> {
        let fails = self.e.not(condition);
        self.e.give_up_if(fails, Reason::Beyond)
    }

    fn forbid(&mut self, condition: Operand) -> Flow<()> {
        self.e.give_up_if(condition, Reason::Beyond)
    }

    /// Leaves the cell to the careful variant where a condition holds, or to the thunks if this is that variant.
    fn rule_out(&mut self, condition: Operand) -> Flow<()> {
        self.findings.has_assumed |= condition != Operand::FALSE;
        self.e.give_up_if(condition, Reason::Doubt)
    }

    fn assume(&mut self, condition: Operand) -> Flow<()> {
        let fails = self.e.not(condition);
        self.rule_out(fails)
    }

    fn is_fast(&self) -> bool {
        self.mode == Mode::Fast
    }
}
