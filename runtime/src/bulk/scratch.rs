//! Memory for tiles that are computed, read and forgotten. It is reused latest first, so that it stays in the cache.

use std::cell::{Cell, RefCell};

use crate::heap::Buffer;
use crate::range::{Block, Interval, Rect};
use crate::tuning::tuning;
use crate::value::Value;

/// Cells in a cache line.
pub const LINE: i64 = 8;
const MOST_KEPT: usize = 8;
const LARGEST_KEPT: usize = 1 << 20;

thread_local! {
    /// While a plan runs, one large buffer is kept too: the next layer is likely to want one of that size.
    static IS_IN_PLAN: Cell<bool> = const { Cell::new(false) };
    static SPARE: RefCell<Vec<Buffer>> = const { RefCell::new(Vec::new()) };
}

/// Uninitialised cells, which go back to this thread's spares when dropped.
pub struct Scratch(Option<Buffer>);

impl Scratch {
    pub fn new(cells: i64) -> Option<Self> {
        let bytes = (cells as usize).checked_mul(size_of::<Value>())?;
        let spare = SPARE.with_borrow_mut(|spare| {
            let found =
                spare.iter().rposition(|buffer| (bytes..=LARGEST_KEPT.max(2 * bytes)).contains(&buffer.bytes()))?;
            Some(spare.remove(found))
        });
        // With room to spare, as the next tile may have a wider halo.
        let roomy = if bytes < LARGEST_KEPT { (bytes + bytes / 2).min(LARGEST_KEPT) } else { bytes };
        let buffer = spare.or_else(|| Buffer::new(roomy))?;
        // SAFETY: the buffer has room for these cells, and no other user.
        unsafe { spoil(buffer.start(), cells) };
        Some(Self(Some(buffer)))
    }

    pub fn keep_large(is_kept: bool) {
        IS_IN_PLAN.set(is_kept);
        SPARE.with_borrow_mut(|spare| spare.retain(|buffer| buffer.bytes() <= LARGEST_KEPT));
    }

    /// Room for `count` lines of these lanes. Returns where lane 0 of the first would be, and the distance between
    /// lines. Lanes that are multiples of [`LINE`] begin a cache line, unless the lines are very short.
    pub fn lines(count: i64, lanes: Interval) -> Option<(Self, *mut Value, i64)> {
        let is_padded = lanes.len() >= 4 * LINE;
        let start = if is_padded { lanes.start & -LINE } else { lanes.start };
        let stride = if is_padded { (lanes.end - start + LINE - 1) & -LINE } else { lanes.len() };
        let scratch = Self::new(count.checked_mul(stride)?)?;
        let origin = scratch.0.as_ref()?.start::<Value>().wrapping_offset(-start as isize);
        Some((scratch, origin, stride))
    }

    /// A block whose cells are yet to be written.
    pub fn block(rect: Rect, by_columns: bool) -> Option<(Self, Block)> {
        let rect = if by_columns { rect.transposed() } else { rect };
        let (scratch, origin, row_stride) = Self::lines(rect.rows.len(), rect.columns)?;
        let block =
            Block { row_stride, ..Block::over(origin.wrapping_offset(rect.columns.start as isize), rect, false) };
        Some((scratch, if by_columns { block.transposed() } else { block }))
    }
}

/// Under the `tiny` tuning, fills memory with NaN, so that a cell which is read before it is written changes the answer.
///
/// # Safety
/// Nobody else is using these cells.
pub unsafe fn spoil(first: *mut Value, cells: i64) {
    if tuning().tiny {
        // SAFETY: as promised.
        (0..cells.min(1 << 16) as usize).for_each(|index| unsafe { first.add(index).write(Value::number(f64::NAN)) });
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        if let Some(buffer) = self.0.take().filter(|buffer| buffer.bytes() <= LARGEST_KEPT || IS_IN_PLAN.get()) {
            SPARE.with_borrow_mut(|spare| {
                if buffer.bytes() > LARGEST_KEPT {
                    spare.retain(|other| other.bytes() <= LARGEST_KEPT);
                }
                if spare.len() == MOST_KEPT {
                    spare.remove(0);
                }
                spare.push(buffer);
            });
        }
    }
}
