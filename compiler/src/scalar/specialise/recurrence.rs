//! Variables whose formulas lead back to each other, kept in tables.
//!
//! ```text
//! [m + 1, n + 1] d;  d[0, :] = column();  d[1:, 0] = row();  d[1:, 1:] = nmin(d[[-1], ], d[, [-1]]) + 1;
//! ```
//!
//! Two loops fill `d`, in the order that suits the offsets at which it reads itself. A read whose offset is not a
//! constant is checked. If that fails, the careful variant fills the table from a worklist: a cell that needs one which
//! is missing waits on a stack, and begins again when the other is done.

use std::collections::HashMap;

use extend_runtime::abi::tag;

use super::choices::{Offsets, Path};
use super::stream::Stream;
use super::value::{ORIGIN, Source, Value, View};
use super::{Key, ROOT, Specialiser};
use crate::ir::SlotId;
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{FrameId, Kind, Label, Opcode, Operand, Register, Statement};
use crate::scalar::emit::{Flow, Writer};
use crate::scalar::types::Type;

/// A side up to this long is unrolled, so that its cells can read each other in any order.
const NARROW: i64 = 8;

#[derive(Default)]
pub struct Recurrences {
    /// Those whose formulas are being compiled, by frame and first member. One has no step while its only cell is.
    open: Vec<(FrameId, SlotId, Option<Step>)>,
    pub streams: HashMap<(FrameId, SlotId), Stream>,
}

/// The variables of one cycle, in one frame.
#[derive(Clone)]
pub struct Recurrence {
    pub frame: FrameId,
    pub path: Path,
    pub members: Vec<SlotId>,
    pub sizes: Vec<[Operand; 2]>,
    /// The axis that is unrolled, if there is one.
    pub narrow: Option<usize>,
    /// The outer axis and the inner one, and the direction along each axis.
    pub axes: [usize; 2],
    pub signs: [i64; 2],
    /// Whether every read is sure to be of a cell that the order has computed.
    is_in_order: bool,
}

/// The cells of all members at one position, which are being compiled.
#[derive(Clone)]
struct Step {
    recurrence: Recurrence,
    frame: FrameId,
    position: [Operand; 2],
    past: Past,
}

/// Where earlier cells are.
#[derive(Clone)]
pub enum Past {
    Window(Stream),
    Tables(Vec<View>),
    Worklist(View, Worklist),
}

#[derive(Clone, Copy)]
pub struct Worklist {
    label: Label,
    stack: Operand,
    cells: Operand,
    height: Register,
    current: [Register; 2],
}

/// Is given a member of a recurrence, the place of one of its cells, and that cell's value.
type Keep<'f, S> = dyn FnMut(&mut S, usize, [Operand; 2], &Value) -> Flow<()> + 'f;

/// Whether an order has computed the cell at some offsets; `None` if that depends on the data.
fn is_earlier(offsets: Offsets, axes: [usize; 2], signs: [i64; 2]) -> Option<bool> {
    let axis = if offsets[axes[0]]? == 0 { axes[1] } else { axes[0] };
    Some(offsets[axis]? * signs[axis] < 0)
}

impl Recurrence {
    pub fn index_of(&self, slot: SlotId) -> usize {
        self.members.iter().position(|&member| member == slot).expect("it is a member")
    }

    /// How many cells a member has in each step.
    pub fn planes(&self, member: usize) -> i64 {
        self.narrow.and_then(|axis| self.sizes[member][axis].as_int()).unwrap_or(1)
    }

    /// Names the type of a member's cells.
    pub fn type_path(&self, member: usize) -> Path {
        self.path.then(("cell", member))
    }
}

impl Specialiser<'_, '_> {
    fn first_member(&self, frame: FrameId, slot: SlotId) -> SlotId {
        self.survey.facts.names(self.frames[frame].scope).group(slot)[0]
    }

    pub(super) fn is_being_swept(&self, frame: FrameId, slot: SlotId) -> bool {
        self.recurrences.open.iter().any(|open| open.0 == frame && open.1 == self.first_member(frame, slot))
    }

    fn while_open<R>(
        &mut self,
        frame: FrameId,
        slot: SlotId,
        step: Option<Step>,
        write: impl FnOnce(&mut Self) -> R,
    ) -> R {
        self.recurrences.open.push((frame, self.first_member(frame, slot), step));
        let result = write(self);
        self.recurrences.open.pop();
        result
    }

    /// The cell of a variable that has turned out to have only one.
    pub(super) fn lone_cell(&mut self, frame: FrameId, slot: SlotId) -> Flow<Value> {
        if !self.is_recurrence(frame, slot) {
            return self.variable_cell(frame, slot, ORIGIN);
        }
        self.while_open(frame, slot, None, |this| this.computed_cell(frame, slot, ORIGIN))
    }

    fn recurrence(&mut self, frame: FrameId, slot: SlotId) -> Flow<Recurrence> {
        let scope = self.frames[frame].scope;
        let group = self.survey.facts.names(scope).group(slot).iter().copied();
        let members: Vec<SlotId> = group.filter(|&member| self.program.grid(scope, member).is_some()).collect();
        let sizes =
            members.iter().map(|&member| Ok(self.whole_variable(frame, member)?.size)).collect::<Flow<Vec<_>>>()?;
        let widest = |axis: usize| sizes.iter().map(|size| size[axis].as_int().unwrap_or(i64::MAX)).max();
        let narrow = Some(usize::from(widest(1) <= widest(0))).filter(|&axis| widest(axis) <= Some(NARROW));
        let (path, likely) =
            (self.path_of(frame, members[0]), [0, 1].map(|axis| self.survey.direction(scope, &members, axis)));
        let offsets = self.choices.offsets(path);
        let all_axes = [[1, 0], [0, 1]].into_iter().filter(|axes| narrow != Some(axes[0]));
        let all_signs =
            [[-1, -1], [-1, 1], [1, -1], [1, 1]].map(|turns: [i64; 2]| [0, 1].map(|it| likely[it] * turns[it]));
        let count =
            |(axes, signs), verdict| offsets.iter().filter(|&&it| is_earlier(it, axes, signs) == Some(verdict)).count();
        // Of equally good orders this takes the last, which is the likely one.
        let (axes, signs) = all_axes
            .flat_map(|axes| all_signs.map(|signs| (axes, signs)))
            .max_by_key(|&order| (std::cmp::Reverse(count(order, false)), count(order, true)))
            .expect("there is an order");
        let is_in_order = count((axes, signs), true) == offsets.len();
        Ok(Recurrence { frame, path, members, sizes, narrow, axes, signs, is_in_order })
    }

    /// A cell of a recurrence, for a reader outside it.
    pub(super) fn recurrence_cell(&mut self, frame: FrameId, slot: SlotId, at: [Operand; 2]) -> Flow<Value> {
        let recurrence = self.recurrence(frame, slot)?;
        if self.may_stream(&recurrence, at) {
            return self.streamed_cell(&recurrence, slot, at);
        }
        let table = self.recurrence_table(frame, slot)?;
        self.cell(&table, at)
    }

    /// A cell of a range that does not read itself, from a stream if its readers go along it side by side.
    pub(super) fn recent_tuple(&mut self, frame: FrameId, slot: SlotId, at: [Operand; 2]) -> Flow<Value> {
        let recurrence = self.recurrence(frame, slot)?;
        let is_moving = self.e.motion(at[recurrence.axes[0]]).label.is_some();
        if is_moving && self.may_stream(&recurrence, at) {
            return self.streamed_cell(&recurrence, slot, at);
        }
        self.weighed_cell(frame, slot, at)
    }

    pub(super) fn recurrence_table(&mut self, frame: FrameId, slot: SlotId) -> Flow<View> {
        let recurrence = self.recurrence(frame, slot)?;
        self.choices.store(recurrence.path);
        self.findings.is_heavy |= frame == ROOT;
        let tables = self.lazily_all(frame, Key::Table(recurrence.members[0]), |this| {
            let (recurrence, mut tables) = (this.recurrence(frame, slot)?, Vec::new());
            for (member, &size) in recurrence.sizes.iter().enumerate() {
                let (cells, cell) =
                    (this.limited(size)?, this.choices.type_at(recurrence.type_path(member)).in_memory());
                let words = this.e.multiply(cells, Operand::Int(cell.width() as i64));
                let first = this.allocate(words);
                tables.push(this.dense(first, size, cell));
            }
            match &tables[..] {
                [only @ View { source: Source::Memory { cell, .. }, .. }]
                    if !this.is_fast() && !recurrence.is_in_order && cell.is_boxed() =>
                {
                    this.fill_by_worklist(&recurrence, only)?
                }
                _ => this.fill_in_order(&recurrence, &tables)?,
            }
            Ok(tables.into_iter().map(Value::from).collect())
        })?;
        Ok(View::clone(&*self.view(&tables[recurrence.index_of(slot)])?))
    }

    /// The length of the longest member.
    pub(super) fn extent(&mut self, recurrence: &Recurrence, axis: usize) -> Operand {
        let lengths = recurrence.sizes.iter().map(|size| size[axis]);
        lengths.reduce(|a, b| self.e.greatest(a, b)).expect("there is a member")
    }

    /// The index that is so many steps along an axis, or the steps to an index.
    pub(super) fn oriented(&mut self, recurrence: &Recurrence, axis: usize, steps: Operand) -> Operand {
        let extent = self.extent(recurrence, axis);
        let index = if recurrence.signs[axis] > 0 { steps } else { self.e.subtract(extent.plus(-1), steps) };
        let index = self.e.bounded(index, Bounds::INDEX);
        self.e.assume_below(index, extent);
        index
    }

    fn each_position(
        &mut self,
        recurrence: &Recurrence,
        skipped: Option<usize>,
        visit: &mut dyn FnMut(&mut Self, [Operand; 2]) -> Flow<()>,
    ) -> Flow<()> {
        let [outer, inner] = recurrence.axes;
        let lengths =
            [0, 1].map(|axis| if skipped == Some(axis) { Operand::Int(1) } else { self.extent(recurrence, axis) });
        self.count(Operand::Int(0), lengths[outer], |this, steps| {
            let mut position = ORIGIN;
            position[outer] = this.oriented(recurrence, outer, steps);
            this.each_index(lengths[inner], false, &mut |this, steps| {
                if skipped != Some(inner) {
                    position[inner] = this.oriented(recurrence, inner, steps);
                }
                visit(this, position)
            })
        })
    }

    fn fill_in_order(&mut self, recurrence: &Recurrence, tables: &[View]) -> Flow<()> {
        self.each_position(recurrence, recurrence.narrow, &mut |this, position| {
            this.step(recurrence, position, Past::Tables(tables.to_vec()), &mut |this, member, at, value| {
                this.store_member(recurrence, member, &tables[member], at, value)
            })
        })
    }

    fn store_member(
        &mut self,
        recurrence: &Recurrence,
        member: usize,
        table: &View,
        at: [Operand; 2],
        value: &Value,
    ) -> Flow<()> {
        let value = self.settle(value)?;
        let cell = self.choices.widen(recurrence.type_path(member), &self.type_of(&value).in_memory(), self.is_fast());
        let words = self.words(&value, &cell)?;
        self.store_cell(table, at, &words);
        if cell.has_addresses() {
            self.e.push(Statement::Pin(recurrence.frame));
        }
        Ok(())
    }

    /// Computes the cells of all members at a position, and gives each to `keep` with its member and its place.
    pub(super) fn step(
        &mut self,
        recurrence: &Recurrence,
        position: [Operand; 2],
        past: Past,
        keep: &mut Keep<Self>,
    ) -> Flow<()> {
        let frame = self.begin_frame(self.frames[recurrence.frame].scope, recurrence.path);
        let (step, owner) = (Step { recurrence: recurrence.clone(), frame, position, past }, self.owner);
        self.owner = frame;
        let flow = self.while_open(recurrence.frame, recurrence.members[0], Some(step), |this| {
            for (member, &slot) in recurrence.members.iter().enumerate() {
                let long_axes = (0..2).filter(|&axis| recurrence.narrow != Some(axis));
                let is_inside = long_axes.fold(Operand::TRUE, |all, axis| {
                    let is_inside = this.e.below(position[axis], recurrence.sizes[member][axis]);
                    this.e.and(all, is_inside)
                });
                this.when(is_inside, |this| {
                    (0..recurrence.planes(member)).try_for_each(|plane| {
                        let at = [0, 1].map(|axis| {
                            if recurrence.narrow == Some(axis) { Operand::Int(plane) } else { position[axis] }
                        });
                        let value = this.own_cell(recurrence.frame, slot, at)?;
                        keep(this, member, at, &value)
                    })
                })?;
            }
            Ok(())
        });
        self.owner = owner;
        flow
    }

    /// A cell that a recurrence reads of itself.
    pub(super) fn own_cell(&mut self, frame: FrameId, slot: SlotId, at: [Operand; 2]) -> Flow<Value> {
        let first = self.first_member(frame, slot);
        let open = self.recurrences.open.iter().rfind(|open| (open.0, open.1) == (frame, first));
        let Some(step) = open.and_then(|open| open.2.clone()) else { return self.give_up() };
        let Step { ref recurrence, position, .. } = step;
        if self.owner < step.frame {
            return self.refuse("a recurrence reads itself through a variable that has no dimensions");
        }
        let offsets = [0, 1].map(|axis| {
            if recurrence.narrow == Some(axis) {
                at[axis].as_int().map(|_| 0)
            } else {
                at[axis].distance(position[axis])
            }
        });
        if offsets == [Some(0); 2] {
            let plane = recurrence.narrow.and_then(|axis| at[axis].as_int()).unwrap_or(0);
            return self.lazily(step.frame, Key::Cell(slot, [plane, 0]), |this| this.computed_cell(frame, slot, at));
        }
        if !matches!(step.past, Past::Worklist(..)) {
            self.choices.note_offsets(recurrence.path, offsets);
        }
        let member = recurrence.index_of(slot);
        let is_typed = self.choices.type_at(recurrence.type_path(member)) != Type::Never;
        match &step.past {
            Past::Window(stream) => self.recent_cell(recurrence, stream, member, at, offsets),
            _ if !is_typed => self.give_up(),
            Past::Tables(tables) => {
                let is_ready = self.comes_before(recurrence, at, position);
                self.assume(is_ready)?;
                self.cell(&tables[member], at)
            }
            Past::Worklist(table, worklist) => self.cell_or_wait(table, *worklist, at, position),
        }
    }

    fn comes_before(&mut self, recurrence: &Recurrence, at: [Operand; 2], position: [Operand; 2]) -> Operand {
        let [outer, inner] = recurrence.axes.map(|axis| match recurrence.signs[axis] {
            _ if recurrence.narrow == Some(axis) => Operand::FALSE,
            1 => self.e.less(at[axis], position[axis]),
            _ => self.e.less(position[axis], at[axis]),
        });
        let is_same_line = self.e.same(at[recurrence.axes[0]], position[recurrence.axes[0]]);
        let is_earlier_in_line = self.e.and(is_same_line, inner);
        self.e.or(outer, is_earlier_in_line)
    }

    fn fill_by_worklist(&mut self, recurrence: &Recurrence, table: &View) -> Flow<()> {
        self.each_cell(table.size, false, &mut |this, at| {
            this.store_cell(table, at, &[Operand::Float(tag::UNKNOWN)]);
            Ok(())
        })?;
        let cells = self.e.multiply(table.size[0], table.size[1]);
        let words = self.e.multiply(cells, Operand::Int(2));
        let (stack, plain) = (self.allocate(words), Recurrence { narrow: None, ..recurrence.clone() });
        self.each_position(recurrence, None, &mut |this, first| {
            let (height, current, mark) =
                (this.e.variable(Operand::Int(0)), first.map(|it| this.e.variable(it)), this.mark());
            this.repeat(mark, None, |this, label| {
                let position =
                    current.map(|register| this.e.read(register)).map(|it| this.e.bounded(it, Bounds::INDEX));
                (0..2).for_each(|axis| this.e.assume_below(position[axis], table.size[axis]));
                let (worklist, is_missing) =
                    (Worklist { label, stack, cells, height, current }, this.is_missing(table, position));
                this.when(is_missing, |this| {
                    this.step(&plain, position, Past::Worklist(table.clone(), worklist), &mut |this, _, at, value| {
                        this.store_member(recurrence, 0, table, at, value)
                    })
                })?;
                let waiting = this.e.read(height);
                let is_done = this.e.same(waiting, Operand::Int(0));
                this.when(is_done, |this| this.jump(Statement::Break(label)))?;
                let top = this.e.offset(stack, waiting.plus(-2));
                let resumed = this.e.load_words(top, &[Kind::Int; 2]);
                this.assign_all(&[height, current[0], current[1]], &[waiting.plus(-2), resumed[0], resumed[1]]);
                Ok(())
            })
        })
    }

    fn is_missing(&mut self, table: &View, at: [Operand; 2]) -> Operand {
        let address = self.address(table, at);
        let word = self.e.fresh(Kind::Float, Opcode::Load, &[address]);
        self.e.has_bits(word, tag::UNKNOWN)
    }

    fn cell_or_wait(
        &mut self,
        table: &View,
        worklist: Worklist,
        at: [Operand; 2],
        position: [Operand; 2],
    ) -> Flow<Value> {
        let is_missing = self.is_missing(table, at);
        self.when(is_missing, |this| {
            // If all cells are waiting, some cell needs itself.
            let (waiting, most) = (this.e.read(worklist.height), this.e.multiply(worklist.cells, Operand::Int(2)));
            let has_room = this.e.less(waiting, most);
            this.require(has_room)?;
            let top = this.e.offset(worklist.stack, waiting);
            this.e.store_words(top, &position);
            this.assign_all(
                &[worklist.height, worklist.current[0], worklist.current[1]],
                &[waiting.plus(2), at[0], at[1]],
            );
            this.jump(Statement::Continue(worklist.label))
        })?;
        self.cell(table, at)
    }
}
