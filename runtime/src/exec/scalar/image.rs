//! The *image* of a complete range of ranges: all of it as a scalar kernel reads it, made once and kept with its store.
//!
//! ```text
//! improve(graph, value) { [n, 1] next := best(#graph, value); … }
//! ```
//!
//! Each cell of `graph` is a list of edges. Without an image, every round would copy all those lists for its kernel.

use std::sync::atomic::Ordering::Relaxed;

use crate::abi::{Table, tag};
use crate::cost::{self, MODEST_CELLS, Work};
use crate::eval::{Links, Range, Store, Worker};
use crate::geometry::Rect;
use crate::heap::Contents;
use crate::value::{Block, RawBlock, Value};

const TABLE_WORDS: usize = size_of::<Table>() / size_of::<u64>();
/// An image is made only of a range that is nested no deeper than this, and has no more words.
const DEEPEST: usize = 8;
const MOST_WORDS: usize = 4 * MODEST_CELLS as usize;
/// A block of this many Numbers is not worth copying.
const LARGE: i64 = 1024;

/// Where the image has the store's own cells, pinned. In place of each Range it has the bits of a [`Table`], so it is
/// for a scalar kernel alone. `None` if the store is not known to be complete with all that is in it.
pub fn of(worker: &Worker, store: &'static Store) -> Option<RawBlock> {
    let is_numeric = store.block().is_some_and(Block::is_numeric);
    if !store.is_deeply_complete.load(Relaxed) || is_numeric {
        return None;
    }
    let first = store.links().image.map(std::ptr::from_ref).or_else(|| make(worker, store))?;
    worker.events().used("image of nested ranges");
    worker.pin_object(first);
    Some(RawBlock::dense(first.cast_mut().cast(), store.whole().bounds(), false))
}

/// The cells of a nested range, if they are so many Numbers that a kernel should read them where they are.
pub fn in_place(worker: &Worker, range: &Range) -> Option<RawBlock> {
    let block = (range.cells() >= worker.model().scaled(LARGE, 6)).then(|| range.stored())?;
    block.filter(Block::is_numeric).map(|block| block.raw())
}

fn make(worker: &Worker, store: &'static Store) -> Option<*const u64> {
    let (whole, mut words) = (store.whole(), 0);
    if cells(whole).all(|cell| cell.as_range().is_some_and(|inner| in_place(worker, &inner).is_some())) {
        return None;
    }
    measure(whole, 0, &mut words)?;
    worker.count(words as Work * cost::KEPT_CELL);
    // The Strings in it are kept alive by the store.
    let first = worker.if_there_is_room(|| worker.allocate(words * size_of::<u64>(), Contents::Plain))?.cast::<u64>();
    // SAFETY: the memory is new, and has the words that the cells take. They are complete, and so do not change.
    let image = unsafe {
        write(whole, first);
        &*first
    };
    worker.if_there_is_room(|| store.set_links(worker, Links { image: Some(image), ..store.links() }));
    Some(image)
}

fn cells(range: &Range) -> impl Iterator<Item = Value> {
    let Rect { rows, columns } = range.bounds();
    let positions =
        rows.indices().flat_map(move |row| columns.indices().map(move |column| range.position(row, column)));
    positions.map(|(row, column)| range.store.peek(row, column))
}

/// Adds the words of a range's cells, and of all that is in them. `None` if they are too many, or one is missing.
fn measure(range: &Range, depth: usize, words: &mut usize) -> Option<()> {
    *words = Some(words.saturating_add(range.cells() as usize)).filter(|&it| it <= MOST_WORDS && depth < DEEPEST)?;
    cells(range).try_for_each(|cell| match cell.as_range() {
        Some(inner) => {
            *words += TABLE_WORDS;
            measure(&inner, depth + 1, words)
        }
        None => cell.is_known().then_some(()),
    })
}

/// Writes a range's cells, and after them each table with its own. Returns the end of all that.
///
/// # Safety
/// There is room from `first` on for the words that [`measure`] has counted.
unsafe fn write(range: &Range, first: *mut u64) -> *mut u64 {
    let mut end = first.wrapping_add(range.cells() as usize);
    for (index, cell) in cells(range).enumerate() {
        let bits = cell.as_range().map_or(cell.bits(), |inner| {
            let (table, first) = (end.cast::<Table>(), end.wrapping_add(TABLE_WORDS));
            // SAFETY: the table and its cells have been counted.
            unsafe {
                table.write(Table { first, size: [inner.rows(), inner.columns()], strides: [inner.columns(), 1] });
                end = write(&inner, first);
            }
            tag::RANGE | table.expose_provenance() as u64
        });
        // SAFETY: the cell has been counted.
        unsafe { first.add(index).write(bits) };
    }
    end
}
