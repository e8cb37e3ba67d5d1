//! Demand for every cell of a range, to be kept.

use std::sync::atomic::Ordering::Relaxed;

use super::sharing::{self, Ahead, NOTHING_MORE};
use super::{bulk, layers, stretch};
use crate::cost::MODEST_CELLS;
use crate::eval::{Outcome, Range, Worker};
use crate::geometry::{Interval, Rect};
use crate::value::{Block, Value};

/// A shorter slice is copied about as quickly as a block is made of it.
const LONG_SLICE: i64 = 64;

/// Computes every cell, as if in row-major order. Numbers may be left out of what `visit` is given. Returns the cells,
/// if they are all Numbers in one block.
#[inline]
pub fn compute(
    worker: &Worker,
    range: &Range,
    ahead: Ahead,
    mut visit: impl FnMut(Value) -> Outcome<()>,
) -> Outcome<Option<Block<'static>>> {
    let mut position = 0;
    if let Some(block) = by_kernels(worker, range, ahead, &mut visit, &mut position)? {
        return Ok(Some(block));
    }
    sharing::visit(worker, range, Interval::new(position, range.cells()), ahead, visit)?;
    if range.is_whole() { range.store.finish(worker).map(|()| None) } else { Ok(None) }
}

/// Tries kernels for as long as they are promising. Between tries, thunks go on from `position`.
#[inline(never)]
fn by_kernels(
    worker: &Worker,
    range: &Range,
    ahead: Ahead,
    visit: &mut dyn FnMut(Value) -> Outcome<()>,
    position: &mut i64,
) -> Outcome<Option<Block<'static>>> {
    let mut length = 0;
    while *position < range.cells() && !range.store.is_complete() {
        worker.expect_memory(((range.cells() - *position) as usize).saturating_mul(size_of::<Value>()))?;
        layers::complete_if_awkward(worker, range);
        match bulk::is_promising(worker, range).then(|| bulk::store(worker, range, range, 0)) {
            Some(Some(block)) if block.is_numeric() => return Ok(Some(block)),
            Some(None) if bulk::is_promising(worker, range) => {}
            _ => break,
        }
        // These cells are due now anyway, and may remove what stood in the kernel's way.
        length = stretch::after(worker, range.store, length);
        let positions = Interval::new(*position, range.cells().min(*position + length));
        sharing::visit(worker, range, positions, ahead, &mut *visit)?;
        *position = positions.end;
    }
    Ok(range.stored().filter(Block::is_numeric))
}

/// Computes every cell, as if in row-major order, into a block. That must be pinned if it is put off the stack.
pub fn to_block(worker: &Worker, range: &Range) -> Outcome<Block<'static>> {
    if let Some(block) = range.stored() {
        return Ok(block);
    }
    if let Some(block) = compute(worker, range, NOTHING_MORE, |_| Ok(()))? {
        return Ok(block);
    }
    range.stored().map_or_else(|| gathered(worker, range), Ok)
}

/// A copy of cells that have been computed. A slice that is copied twice running is kept, as each cell of some other
/// range is likely to read it.
fn gathered(worker: &Worker, range: &Range) -> Outcome<Block<'static>> {
    // A cell that was only in a block which a larger one has since replaced is computed again.
    let (store, rect) = (range.store, range.extent());
    let block = store.gather(worker, rect, |row, column| store.cell(worker, row, column).checked())?;
    let corners = [rect.rows.start, rect.rows.end, rect.columns.start, rect.columns.end];
    let hash = corners.into_iter().fold(0, |hash: u32, it| hash.wrapping_mul(0x9E37_79B9).wrapping_add(it as u32));
    let is_long = rect.cells() >= worker.model().scaled(LONG_SLICE, 3);
    if is_long && store.history.gathered.swap(hash, Relaxed) == hash && !store.is_complete() {
        worker.events().used("slice kept");
        store.publish(worker, block)?;
    }
    Ok(block.seen_through(range))
}

/// A range for a kernel to read, in its store's coordinates, as far as `guess` lets it be computed. It is pinned.
pub fn as_input(
    worker: &Worker,
    range: &Range,
    guess: impl FnOnce(&dyn Fn() -> Outcome<Block<'static>>) -> Option<Block<'static>>,
) -> Option<Block<'static>> {
    worker.events().used("input from thunks");
    let (store, rect) = (range.store, range.extent());
    let whole = guess(&|| to_block(worker, range));
    let block = whole.map(|block| block.shifted(rect.rows.start, rect.columns.start)).or_else(|| {
        let part = computed_part(range);
        worker.if_there_is_room(|| store.gather(worker, part, |row, column| Ok(store.peek(row, column))))
    });
    block.inspect(|block| worker.pin_object(block.raw().first))
}

/// What is worth copying of a range that thunks could not finish: not much beyond the first cell that they left.
fn computed_part(range: &Range) -> Rect {
    let Rect { rows, columns } = range.extent();
    let is_known = |position: &i64| {
        range.store.peek(rows.start + position / columns.len(), columns.start + position % columns.len()).is_known()
    };
    let cells = (0..range.cells()).take_while(is_known).count() as i64 + MODEST_CELLS / 64;
    range.in_store(Rect::sized((cells / columns.len()).max(1), cells).meet(range.bounds()))
}
