//! Where the cells of a variable or a literal are kept.
//!
//! A cell may be in two places: the *pages*, which thunks fill one cell at a time, and the *block*, which holds a
//! rectangle that was computed in bulk. Kernels compute only cells without effects, so if both have it they agree.

use std::mem::MaybeUninit;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicPtr, AtomicU32};

use super::pages::Pages;
use super::{Block, Range, Rect};
use crate::abi::{VariableDef, tag};
use crate::bulk::{self, History};
use crate::cell::Cell;
use crate::failure::{Outcome, Step};
use crate::heap::Contents;
use crate::value::Value;
use crate::variable::{self, Frame};
use crate::worker::Worker;

/// Up to this size, a store counts its cells as they are computed, so as to notice when it is complete.
const COUNTED: i64 = 256;

#[repr(C)]
pub struct Store {
    /// The view of all of it. Being first, it lets a pointer to the store stand for a Range.
    whole: MaybeUninit<Range>,
    block: AtomicPtr<Block>,
    pages: Pages,
    /// `None` for a literal.
    pub variable: Option<&'static VariableDef>,
    /// Null once the pages alone, or the block alone, have every cell: what the formulas needed can then be freed.
    frame: AtomicPtr<Cell>,
    /// The rectangles that the formulas are given to.
    pub targets: Cell,
    pub history: History,
    computed: AtomicU32,
    /// Whether it is known to be complete, with all the ranges in it.
    pub is_deeply_complete: AtomicBool,
}

// SAFETY: all that changes in a store is atomic, and the definitions that it points to are constant.
unsafe impl Sync for Store {}

impl Store {
    pub fn lazy(worker: &Worker, bounds: Rect, variable: &'static VariableDef, frame: Frame) -> Outcome<&'static Self> {
        Self::new(worker, bounds, Some(variable), frame.as_ptr(), std::ptr::null_mut())
    }

    /// The value whose cells `fill` writes, in row-major order, over `empty`.
    pub fn literal(worker: &Worker, rows: i64, columns: i64, fill: impl FnOnce(&mut [Value])) -> Outcome<Value> {
        if rows * columns <= 1 {
            let mut cell = [Value::EMPTY];
            fill(&mut cell[..(rows * columns) as usize]);
            return Ok(cell[0]);
        }
        let mut block = Block::allocate(worker, Rect::sized(rows, columns), false, Contents::Pointers)?;
        let count = (rows * columns) as usize;
        // SAFETY: the block is new, dense and of this length, and is initialised before the slice is made.
        let cells = unsafe {
            fill_with_empty(std::slice::from_raw_parts_mut(block.first.cast(), count));
            std::slice::from_raw_parts_mut(block.first, count)
        };
        fill(cells);
        block.is_numeric = Value::are_numbers(cells);
        let block = worker.new_object(block)?;
        Ok(Self::new(worker, block.rect, None, std::ptr::null_mut(), std::ptr::from_ref(block).cast_mut())?
            .boxed(tag::RANGE))
    }

    #[inline]
    fn new(
        worker: &Worker,
        bounds: Rect,
        variable: Option<&'static VariableDef>,
        frame: *mut Cell,
        block: *mut Block,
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
                targets: Cell::fresh(),
                history: History::default(),
                computed: AtomicU32::new(0),
                is_deeply_complete: AtomicBool::new(false),
            });
            (*store).whole.write(Range::of(&*store, bounds));
            Ok(&*store)
        }
    }

    pub fn boxed(&self, tag: u64) -> Value {
        Value::boxed(tag, self)
    }

    #[inline]
    pub fn whole(&self) -> &Range {
        // SAFETY: `new` wrote it.
        unsafe { self.whole.assume_init_ref() }
    }

    /// `None` once it is complete.
    #[inline]
    pub fn frame(&self) -> Option<Frame> {
        Frame::from_ptr(self.frame.load(Acquire))
    }

    #[inline]
    pub fn block(&self) -> Option<&'static Block> {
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
        let value = Value::returned(bulk::on_miss(worker, self, row, column));
        if value.bits() != tag::UNKNOWN {
            return if value.is_known() { self.keep(worker, value, row, column) } else { value };
        }
        let (count, index) = self.page_index(row, column);
        let cell = cell.map_or_else(|| self.pages.make(worker, count, index), Ok);
        cell.map_or(Value::FAILED, |cell| self.force(worker, cell, row, column))
    }

    /// A plan may give a cell without storing its block, but a cell that has been asked for must stay known.
    #[inline(never)]
    fn keep(&'static self, worker: &Worker, value: Value, row: i64, column: i64) -> Value {
        let Some(variable) = self.variable.filter(|_| !self.in_block(row, column).is_known()) else { return value };
        let (count, index) = self.page_index(row, column);
        let cell = self.pages.make(worker, count, index);
        Value::returned(cell.and_then(|cell| cell.force(worker, || Step::Cell { variable, row, column }, || Ok(value))))
    }

    #[inline(never)]
    fn force(&'static self, worker: &Worker, cell: &Cell, row: i64, column: i64) -> Value {
        let variable = self.variable.expect("a literal has all its cells");
        let compute = || {
            let Some(frame) = self.frame() else { return Ok(self.in_block(row, column)) };
            let formula = variable::formula_for(worker, self, frame, row, column)?;
            formula.map_or(Ok(Value::EMPTY), |formula| (formula.thunk)(worker, frame, row, column, formula).checked())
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

    fn release_frame(&self) {
        self.frame.store(std::ptr::null_mut(), Release);
    }

    /// To be called when every cell has been computed.
    pub fn finish(&'static self, worker: &Worker) -> Outcome<()> {
        match (self.frame(), self.block()) {
            (None, _) => {}
            (_, None) => self.release_frame(),
            // Some cells are only in the block, which might yet be replaced.
            _ => _ = self.whole().gather(worker)?,
        }
        Ok(())
    }

    /// Replaces the complete block of Numbers with a copy that lies the other way.
    pub fn lay_out(&self, worker: &Worker, block: &Block, by_columns: bool) -> Outcome<Block> {
        let copy = Block { is_numeric: true, ..Block::allocate(worker, block.rect, by_columns, Contents::Plain)? };
        // SAFETY: the copy is new.
        unsafe { copy.copy_from(block) };
        self.block.store(std::ptr::from_ref(worker.new_object(copy)?).cast_mut(), Release);
        Ok(copy)
    }

    /// Keeps a block on the heap, unless there is a larger or a complete one already.
    pub fn publish(&self, worker: &Worker, block: Block) -> Outcome<()> {
        let bounds = self.whole().bounds();
        let is_complete = |block: &Block| block.rect == bounds && block.is_known();
        let completes = is_complete(&block);
        let new = std::ptr::from_ref(worker.new_object(block)?).cast_mut();
        let replace = |old: *mut Block| {
            // SAFETY: a published block is never changed.
            let old = unsafe { old.as_ref() };
            old.is_none_or(|old| old.rect.cells() <= block.rect.cells() && !is_complete(old)).then_some(new)
        };
        let _ = self.block.fetch_update(AcqRel, Acquire, replace);
        if completes {
            self.release_frame();
            self.pages.clear();
            self.is_deeply_complete.fetch_or(block.is_numeric, Relaxed);
        }
        Ok(())
    }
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
