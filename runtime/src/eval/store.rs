//! Where the cells of a variable or a literal are kept.
//!
//! A cell may be in two places: the *pages*, which thunks fill one cell at a time, and the *block*, which holds a
//! rectangle that was computed in bulk. Kernels compute only cells without effects, so if both have it they agree.

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};

use super::cell::{Cell, Claim, Owner};
use super::derived::Memo;
use super::events::Activity;
use super::failure::{Outcome, Step};
use super::formulas::formula_for;
use super::frame::{Binding, Formula, Frame};
use super::pages::Pages;
use super::planner::History;
use super::range::Range;
use super::worker::Worker;
use crate::abi::{Slots, VariableDef};
use crate::geometry::Rect;
use crate::heap::Contents;
use crate::value::{Block, Value, tag};

/// Up to this size, a store counts its cells as they are computed, so as to notice when it is complete.
const COUNTED: i64 = 256;

#[repr(C)]
pub struct Store {
    /// The view of every cell. Being first, it lets a pointer to the store stand for a Range.
    whole: MaybeUninit<Range>,
    block: AtomicPtr<Block<'static>>,
    pages: Pages,
    /// `None` for a literal.
    pub variable: Option<&'static VariableDef>,
    /// Null once the pages alone, or the block alone, have every cell: what the formulas needed can then be freed.
    frame: AtomicPtr<u64>,
    /// The rectangles that the formulas are given to.
    pub(super) targets: Cell,
    pub history: History,
    /// Values that have been derived from the cells. They outlast the frame.
    pub memo: Memo,
    computed: AtomicU32,
    /// Whether the store is known to be complete, with all the ranges in it.
    pub is_deeply_complete: AtomicBool,
}

// SAFETY: all that changes in a store is atomic, and the definitions that it points to are constant.
unsafe impl Sync for Store {}

impl Store {
    pub(super) fn lazy(worker: &Worker, bounds: Rect, binding: Binding) -> Outcome<&'static Self> {
        Self::new(worker, bounds, Some(binding.variable()), binding.frame().slots(), std::ptr::null_mut())
    }

    /// A store without formulas, for a table that only a plan computes and reads. No cell of it may be asked for.
    pub fn blank(worker: &Worker, bounds: Rect) -> Outcome<&'static Self> {
        Self::new(worker, bounds, None, std::ptr::null_mut(), std::ptr::null_mut())
    }

    /// The value whose cells `fill` writes, in row-major order, over `empty`.
    pub fn literal(worker: &Worker, rows: i64, columns: i64, fill: impl FnOnce(&mut [Value])) -> Outcome<Value> {
        if rows * columns <= 1 {
            let mut cell = [Value::EMPTY];
            fill(&mut cell[..(rows * columns) as usize]);
            return Ok(cell[0]);
        }
        let (rect, count) = (Rect::sized(rows, columns), (rows * columns) as usize);
        let first = worker.new_block(rect, false, Contents::Pointers)?.first;
        // SAFETY: the block is new, dense and of this length, and is initialised before the slice is made.
        let cells = unsafe {
            fill_with_empty(std::slice::from_raw_parts_mut(first.cast(), count));
            std::slice::from_raw_parts_mut(first, count)
        };
        fill(cells);
        Self::of_block(worker, worker.settled(Block::new(cells, rect)))
    }

    /// The range of a block's cells, of which there are several. If they are not on the heap, they must be Numbers.
    #[inline]
    pub fn of_block(worker: &Worker, block: Block<'static>) -> Outcome<Value> {
        let (rect, block) = (block.rect(), std::ptr::from_ref(worker.new_object(block)?).cast_mut());
        // SAFETY: a store begins with its range.
        Ok(unsafe { Value::boxed(tag::RANGE, Self::new(worker, rect, None, std::ptr::null_mut(), block)?) })
    }

    #[inline]
    fn new(
        worker: &Worker,
        bounds: Rect,
        variable: Option<&'static VariableDef>,
        frame: Slots,
        block: *mut Block<'static>,
    ) -> Outcome<&'static Self> {
        let store = worker.allocate(size_of::<Self>(), Contents::Pointers)?.cast::<Self>();
        // SAFETY: the memory is new. The view is written last, as it refers to the store.
        unsafe {
            store.write(Self {
                whole: MaybeUninit::uninit(),
                block: AtomicPtr::new(block),
                pages: Pages::default(),
                variable,
                frame: AtomicPtr::new(frame),
                targets: Cell::default(),
                history: History::default(),
                memo: Memo::default(),
                computed: AtomicU32::new(0),
                is_deeply_complete: AtomicBool::new(false),
            });
            (*store).whole.write(Range::of(&*store, bounds));
            Ok(&*store)
        }
    }

    #[inline]
    pub fn whole(&self) -> &Range {
        // SAFETY: `new` wrote it.
        unsafe { self.whole.assume_init_ref() }
    }

    /// The variable whose cells these are, until they are all computed.
    #[inline]
    pub fn binding(&self) -> Option<Binding> {
        let (frame, variable) = Frame::at(self.frame.load(Acquire)).zip(self.variable)?;
        // SAFETY: the two came from one binding, and the store has kept the frame alive.
        Some(unsafe { Binding::new(frame, variable) })
    }

    #[inline]
    pub fn is_complete(&self) -> bool {
        self.frame.load(Acquire).is_null()
    }

    /// The store may drop this block for a larger one, so it must be pinned if it is put off the stack.
    #[inline]
    pub fn block(&self) -> Option<&Block<'_>> {
        // SAFETY: a published block is never changed.
        unsafe { self.block.load(Acquire).as_ref() }
    }

    #[inline]
    fn page_index(&self, row: i64, column: i64) -> (u64, u64) {
        (self.whole().cells() as u64, (row * self.whole().columns() + column) as u64)
    }

    #[inline]
    fn in_block(&self, row: i64, column: i64) -> Value {
        self.block().map_or(Value::UNKNOWN, |block| block.get(row, column))
    }

    /// A cell's value if it has been computed, or else `UNKNOWN`.
    #[inline]
    pub fn peek(&self, row: i64, column: i64) -> Value {
        let (count, index) = self.page_index(row, column);
        let paged = self.pages.find(count, index).map(Cell::peek).filter(|value| value.is_known());
        // In this order, as the pages are cleared only after the block has every cell.
        paged.unwrap_or_else(|| self.in_block(row, column))
    }

    /// A cell's value, or `FAILED`. The cell must be inside.
    #[inline]
    pub fn cell(&'static self, worker: &Worker, row: i64, column: i64) -> Value {
        let value = self.in_block(row, column);
        if value.is_known() {
            return value;
        }
        let (count, index) = self.page_index(row, column);
        match self.pages.find(count, index) {
            Some(cell) if cell.peek().is_known() => cell.peek(),
            cell => self.miss(worker, cell, row, column),
        }
    }

    #[inline(never)]
    fn miss(&'static self, worker: &Worker, cell: Option<&'static Cell>, row: i64, column: i64) -> Value {
        if self.history.note_miss() {
            let value = self.ask_planner(worker, row, column);
            if value.bits() != tag::UNKNOWN {
                return value;
            }
        }
        let (count, index) = self.page_index(row, column);
        let cell = cell.map_or_else(|| self.pages.make(worker, count, index), Ok);
        cell.map_or(Value::FAILED, |cell| self.force(worker, cell, row, column))
    }

    /// Gives the cell's value, `FAILED`, or `UNKNOWN` if it is left to its thunk.
    #[cold]
    #[inline(never)]
    fn ask_planner(&'static self, worker: &Worker, row: i64, column: i64) -> Value {
        let value = Value::returned(worker.instance().planner.missed(worker, self, row, column));
        // A plan may give a cell without storing its block, but a cell that has been asked for must stay known.
        let is_unkept = value.is_known() && !self.in_block(row, column).is_known();
        let Some(variable) = self.variable.filter(|_| is_unkept) else { return value };
        let (count, index) = self.page_index(row, column);
        let cell = self.pages.make(worker, count, index);
        Value::returned(cell.and_then(|cell| cell.force(worker, || Step::Cell { variable, row, column }, || Ok(value))))
    }

    #[inline(never)]
    fn force(&'static self, worker: &Worker, cell: &Cell, row: i64, column: i64) -> Value {
        let variable = self.variable.expect("a literal has all its cells");
        let compute = || {
            let Some(binding) = self.binding() else { return Ok(self.in_block(row, column)) };
            match formula_for(worker, self, binding, row, column)? {
                Some(formula) if worker.follows_cells => {
                    compute_followed(worker, variable, formula, row, column).checked()
                }
                Some(formula) => formula.compute(worker, row, column).checked(),
                None => Ok(Value::EMPTY),
            }
        };
        let mut is_new = false;
        let step = || Step::Cell { variable, row, column };
        let value = Value::returned(cell.force(worker, step, || compute().inspect(|_| is_new = true)));
        let cells = self.whole().cells();
        if is_new && cells <= COUNTED && i64::from(self.computed.fetch_add(1, AcqRel)) + 1 == cells {
            self.release_frame();
        }
        value
    }

    /// Gives a cell a value that was computed elsewhere, unless that is `UNKNOWN` or a thread has come to the cell first.
    pub fn offer(&self, worker: &Worker, row: i64, column: i64, value: Value) -> Outcome<()> {
        if value.is_known() && !self.is_complete() {
            let (count, index) = self.page_index(row, column);
            let cell = self.pages.make(worker, count, index)?;
            if let Claim::Won = cell.try_claim(Owner::of(worker)) {
                cell.publish(value);
            }
        }
        Ok(())
    }

    fn release_frame(&self) {
        self.frame.store(std::ptr::null_mut(), Release);
    }

    /// To be called when every cell has been computed.
    pub fn finish(&'static self, worker: &Worker) -> Outcome<()> {
        match self.block() {
            _ if self.is_complete() => {}
            None => self.release_frame(),
            // Some cells are only in the block, which might yet be replaced.
            Some(_) => _ = self.gather(worker, self.whole().bounds(), |row, column| Ok(self.peek(row, column)))?,
        }
        Ok(())
    }

    /// A new block of what `cell` gives for a rectangle. The store keeps the block if that has all of its cells.
    pub fn gather(
        &self,
        worker: &Worker,
        rect: Rect,
        mut cell: impl FnMut(i64, i64) -> Outcome<Value>,
    ) -> Outcome<Block<'static>> {
        let (block, mut outcome) = (worker.new_block(rect, false, Contents::Pointers)?, Ok(()));
        // SAFETY: the block is new, and every cell is written before it is read.
        let block = unsafe {
            block.fill(|row, column| {
                let value = outcome.and_then(|()| cell(row, column));
                outcome = value.map(drop);
                value.unwrap_or(Value::UNKNOWN)
            });
            worker.settled(block.assume_written(false))
        };
        outcome?;
        if rect == self.whole().bounds() && block.is_known() {
            self.publish(worker, block)?;
        }
        Ok(block)
    }

    /// If the store has a complete block of Numbers, replaces it with a copy that lies by columns or by rows.
    pub fn lay_out(&self, worker: &Worker, by_columns: bool) -> Outcome<Option<Block<'static>>> {
        let is_complete = |block: &&Block| self.is_complete() && block.rect() == self.whole().bounds();
        let Some(block) = self.block().filter(is_complete).filter(|block| block.is_numeric()) else { return Ok(None) };
        let copy = worker.new_block(block.rect(), by_columns, Contents::Plain)?;
        // SAFETY: the copy is new, and is given every cell of a block of Numbers.
        let copy = unsafe {
            copy.copy_from(block);
            copy.assume_written(true)
        };
        self.block.store(std::ptr::from_ref(worker.new_object(copy)?).cast_mut(), Release);
        Ok(Some(copy))
    }

    /// Keeps a block on the heap, unless there is a larger or a complete one already.
    pub fn publish(&self, worker: &Worker, block: Block<'static>) -> Outcome<()> {
        let bounds = self.whole().bounds();
        let is_complete = |block: &Block| block.rect() == bounds && block.is_known();
        let completes = is_complete(&block);
        let new = std::ptr::from_ref(worker.new_object(block)?).cast_mut();
        let replace = |old: *mut Block| {
            // SAFETY: a published block is never changed.
            let old = unsafe { old.as_ref() };
            old.is_none_or(|old| old.rect().cells() <= block.rect().cells() && !is_complete(old)).then_some(new)
        };
        let _ = self.block.fetch_update(AcqRel, Acquire, replace);
        if completes {
            self.release_frame();
            self.pages.clear();
            self.clear_links();
            self.is_deeply_complete.fetch_or(block.is_numeric(), Relaxed);
        }
        Ok(())
    }
}

/// This is a function of its own because a chain of cells has one frame of its caller's for each cell.
#[inline(never)]
fn compute_followed(worker: &Worker, variable: &'static VariableDef, formula: Formula, row: i64, column: i64) -> Value {
    let _activity = worker.events().begin(Activity::Formula(variable, formula.definition()));
    let outer = worker.cell_in_hand.replace(Some((variable, row, column)));
    let value = formula.compute(worker, row, column);
    worker.cell_in_hand.set(outer);
    value
}

/// A large range is shared out, as the first touch of its pages can cost more than all that is then written to them.
fn fill_with_empty(cells: &mut [MaybeUninit<Value>]) {
    const PART: usize = 1 << 18;
    let fill = |cells: &mut [MaybeUninit<Value>]| cells.fill(MaybeUninit::new(Value::EMPTY));
    if cells.len() <= PART {
        return fill(cells);
    }
    let parts: Vec<_> = cells.chunks_mut(PART).map(parking_lot::Mutex::new).collect();
    extend_scheduler::for_each(parts.len(), |part| fill(&mut parts[part].lock()));
}
