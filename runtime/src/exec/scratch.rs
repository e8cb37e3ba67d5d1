//! Memory for tiles that are computed, read and forgotten. It is reused latest first, so that it stays in the cache.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use crate::cost::Model;
use crate::geometry::{Interval, Rect};
use crate::heap::Buffer;
use crate::plan::LINE;
use crate::value::{Block, RawBlock, Value};

const PAGE: usize = 4096;
const MOST_KEPT: usize = 16;
const MOST_KEPT_LARGE: usize = 6;
const LARGEST_KEPT: usize = 1 << 20;

thread_local! {
    /// Set only while there is a [`KeepingLarge`].
    static KEEPS_LARGE: Cell<bool> = const { Cell::new(false) };
    static SPARE: RefCell<Vec<Buffer>> = const { RefCell::new(Vec::new()) };
}

/// While one of these lasts, its thread keeps a few large buffers among the spares. The next tile of a pass, or the next
/// pass of a plan, is likely to want their size, and fresh memory takes several times as long to fill.
pub struct KeepingLarge {
    was_keeping: bool,
}

impl KeepingLarge {
    pub fn begin() -> Self {
        Self { was_keeping: KEEPS_LARGE.replace(true) }
    }
}

impl Drop for KeepingLarge {
    fn drop(&mut self) {
        KEEPS_LARGE.set(self.was_keeping);
        if !self.was_keeping {
            SPARE.with_borrow_mut(|spare| spare.retain(|buffer| buffer.bytes() <= LARGEST_KEPT));
        }
    }
}

/// Frees this thread's spare memory.
pub fn release_spares() {
    SPARE.take();
}

/// Uninitialised cells, which go back to this thread's spares when dropped.
#[derive(Default)]
pub struct Scratch(Option<Buffer>);

impl Scratch {
    /// Room for `count` lines of these lanes. Returns where lane 0 of the first would be, and the distance between
    /// lines. Lanes that are multiples of [`LINE`] begin a cache line, unless the lines are very short.
    pub fn lines(count: i64, lanes: Interval, model: &Model) -> Option<(Self, *mut Value, i64)> {
        let is_padded = lanes.len() >= 4 * LINE;
        let start = if is_padded { lanes.start & -LINE } else { lanes.start };
        let stride = if is_padded { (lanes.end - start + LINE - 1) & -LINE } else { lanes.len() };
        let cells = count.checked_mul(stride)?;
        let buffer = Self::buffer((cells as usize).checked_mul(size_of::<Value>())?)?;
        // SAFETY: the buffer has room for these cells, and no other user.
        unsafe { spoil(buffer.start(), cells, model) };
        let origin = buffer.start::<Value>().wrapping_offset(-start as isize);
        Some((Self(Some(buffer)), origin, stride))
    }

    fn buffer(bytes: usize) -> Option<Buffer> {
        let spare = SPARE.with_borrow_mut(|spare| {
            let fits = |buffer: &Buffer| (bytes..=LARGEST_KEPT.max(2 * bytes)).contains(&buffer.bytes());
            Some(spare.remove(spare.iter().rposition(fits)?))
        });
        // A new buffer has room to spare, as the next tile may have a wider halo.
        spare.or_else(|| Buffer::new(if bytes < LARGEST_KEPT { (bytes + bytes / 2).min(LARGEST_KEPT) } else { bytes }))
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Some(buffer) = self.0.take().filter(|buffer| buffer.bytes() <= LARGEST_KEPT || KEEPS_LARGE.get()) {
            SPARE.with_borrow_mut(|spare| {
                if buffer.bytes() > LARGEST_KEPT {
                    let alike = buffer.bytes() / 2..=buffer.bytes() * 2;
                    let mut room = 1..MOST_KEPT_LARGE;
                    spare.retain(|it| {
                        it.bytes() <= LARGEST_KEPT || (alike.contains(&it.bytes()) && room.next().is_some())
                    });
                }
                if spare.len() == MOST_KEPT {
                    spare.remove(0);
                }
                spare.push(buffer);
            });
        }
    }
}

/// Under the `tiny` tuning, fills memory with NaN, so that a cell which is read before it is written changes the answer.
///
/// # Safety
/// The cells are in memory that nobody else is using.
pub unsafe fn spoil(first: *mut Value, cells: i64, model: &Model) {
    if model.is_tiny {
        // SAFETY: the caller has promised this.
        (0..cells.min(1 << 16) as usize).for_each(|index| unsafe { first.add(index).write(Value::number(f64::NAN)) });
    }
}

/// Memory for a tile whose cells are yet to be written.
pub struct Blank {
    raw: RawBlock,
    memory: Option<Scratch>,
}

impl Blank {
    pub fn new(rect: Rect, by_columns: bool, model: &Model) -> Option<Self> {
        let rect = if by_columns { rect.transposed() } else { rect };
        let (memory, origin, row_stride) = Scratch::lines(rect.rows.len(), rect.columns, model)?;
        let raw =
            RawBlock { first: origin.wrapping_offset(rect.columns.start as isize), rect, row_stride, column_stride: 1 };
        Some(Self { raw: if by_columns { raw.transposed() } else { raw }, memory: Some(memory) })
    }

    /// The same by rows, as one of several that begin at different places in a page. A load waits for an earlier store
    /// whose address differs only in its page, as it would if a kernel went through two such buffers side by side.
    pub fn staggered(rect: Rect, index: usize, model: &Model) -> Option<Self> {
        let spare = Interval::new(0, (PAGE / size_of::<Value>()) as i64).piece_count(rect.columns.len());
        let rows = Interval::new(rect.rows.start, rect.rows.end + spare);
        let Self { raw, memory } = Self::new(Rect { rows, ..rect }, false, model)?;
        let place = index % 2 * (PAGE / 2) + index / 2 * (PAGE / 8);
        let first = raw.first.wrapping_byte_add(place.wrapping_sub(raw.first.addr()) % PAGE);
        Some(Self { raw: RawBlock { first, rect, ..raw }, memory })
    }

    /// A tile without padding, so that a sum can take all its rows as one run.
    pub fn dense(rect: Rect, by_columns: bool, model: &Model) -> Option<Self> {
        let (memory, first, _) = Scratch::lines(1, Interval::new(0, rect.cells()), model)?;
        Some(Self { raw: RawBlock::dense(first, rect, by_columns), memory: Some(memory) })
    }

    /// Memory that something else keeps for as long as the tile lasts.
    pub fn borrowed(raw: RawBlock) -> Self {
        Self { raw, memory: None }
    }

    pub fn raw(&self) -> RawBlock {
        self.raw
    }

    /// # Safety
    /// Every cell has been written, and none will be again. If `is_numeric`, all are Numbers. Memory that is
    /// borrowed outlasts the tile.
    pub unsafe fn assume_written(self, is_numeric: bool) -> Tile<'static> {
        // SAFETY: the memory lasts as long as the tile, which lends the block only for as long as it is itself borrowed.
        Tile { block: unsafe { self.raw.assume_written(is_numeric) }, memory: self.memory, lender: None }
    }
}

/// Cells that a kernel may read, either in memory of their own or borrowed.
#[derive(Default)]
pub struct Tile<'a> {
    block: Block<'a>,
    memory: Option<Scratch>,
    /// The tile whose memory it shares, if it does.
    lender: Option<Arc<Tile<'static>>>,
}

impl<'a> Tile<'a> {
    pub fn borrowed(block: Block<'a>) -> Self {
        Self { block, memory: None, lender: None }
    }

    pub fn shared(lender: Arc<Tile<'static>>) -> Self {
        Self { block: lender.block, memory: None, lender: Some(lender) }
    }

    pub fn copy_of(block: &Block, by_columns: bool, model: &Model) -> Option<Self> {
        let blank = Blank::new(block.rect(), by_columns, model)?;
        // SAFETY: the memory is new, and is given every cell.
        unsafe {
            blank.raw.copy_from(block);
            Some(blank.assume_written(block.is_numeric()))
        }
    }

    pub fn block(&self) -> Block<'_> {
        self.block
    }

    /// Its memory, to be written again, if that is its own.
    pub fn into_blank(self) -> Result<Blank, Self> {
        if self.memory.is_some() { Ok(Blank { raw: self.block.raw(), memory: self.memory }) } else { Err(self) }
    }

    /// The block, if it outlasts the tile.
    pub fn as_borrowed(&self) -> Option<Block<'a>> {
        (self.memory.is_none() && self.lender.is_none()).then_some(self.block)
    }
}
