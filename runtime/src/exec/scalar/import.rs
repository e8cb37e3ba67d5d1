//! Ranges on their way into a scalar kernel, and out of one.

use std::marker::PhantomData;
use std::mem::offset_of;

use super::image;
use crate::abi::{ScalarInput, Table, tag};
use crate::cost;
use crate::eval::{Failed, Outcome, Range, Store, Worker};
use crate::geometry::{Rect, View};
use crate::plan::Stage;
use crate::value::{Block, Kind, RawBlock, Value};

/// Ranges inside an input are followed this deep, and this many of their cells are copied. The rest are missing.
const DEEPEST_IMPORT: usize = 8;
const MOST_IMPORTED: i64 = 4 * cost::MODEST_CELLS;
/// A range of fewer cells that is directly in an input is quicker to copy again than to look up.
const FEWEST_SHARED: i64 = 16;
/// A result may be nested this deep.
const DEEPEST_EXPORT: usize = 200;

const MISSING: &u64 = &tag::UNKNOWN;

/// The captures of a scalar kernel, as it reads them.
#[derive(Default)]
pub struct Imported<'a> {
    inputs: Vec<ScalarInput>,
    /// Copies of the cells that have ranges among them, and the tables of those ranges.
    copies: Vec<Vec<u64>>,
    #[allow(clippy::vec_box, reason = "the kernel is given their addresses")]
    tables: Vec<Box<Table>>,
    /// The bits of the nested ranges that have been met. One that is still being copied is missing.
    shared: foldhash::HashMap<(usize, View), u64>,
    cells: i64,
    _blocks: PhantomData<Block<'a>>,
}

// SAFETY: nothing that it points to is changed.
unsafe impl Sync for Imported<'_> {}
// SAFETY: nothing that it points to belongs to one thread.
unsafe impl Send for Imported<'_> {}

impl<'a> Imported<'a> {
    /// `block` gives, for a capture that is a Range, what has been computed of its store, and `store` gives that store.
    /// The pins of the moment must outlast the result.
    pub fn new(
        worker: &Worker,
        stage: &Stage,
        block: impl Fn(usize) -> Block<'a>,
        store: impl Fn(usize) -> Option<&'static Store>,
    ) -> Self {
        let mut imported = Self { inputs: Vec::with_capacity(stage.captured().len()), ..Self::default() };
        for (capture, captured) in stage.captured().iter().enumerate() {
            // The inputs have their room already, so they stay where they are.
            let own = imported.inputs.as_ptr().wrapping_add(capture);
            let input = match stage.capture_view(capture) {
                Some(view) if captured.size.iter().all(|&length| length < i32::MAX.into()) => {
                    let (block, [rows, columns]) = (block(capture).seen_through(view), captured.size);
                    let is_numeric = block.rect() == Rect::sized(rows, columns) && block.has_only_numbers();
                    let image = store(capture).filter(|_| !is_numeric).and_then(|store| image::of(worker, store));
                    let in_image = |image: RawBlock| {
                        let part = image.within(view.extent());
                        table_over(if view.is_transposed { part.transposed() } else { part })
                    };
                    ScalarInput {
                        value: tag::RANGE | (own.expose_provenance() + offset_of!(ScalarInput, table)) as u64,
                        table: image.map_or_else(|| imported.table(worker, block, captured.size, is_numeric), in_image),
                        is_numeric: is_numeric.into(),
                    }
                }
                _ => ScalarInput {
                    value: captured.value.bits(),
                    table: Table { first: own.cast(), size: [1; 2], strides: [0; 2] },
                    is_numeric: captured.value.is_number().into(),
                },
            };
            imported.inputs.push(input);
        }
        worker.count(imported.cells * cost::KEPT_CELL);
        imported
    }

    pub(super) fn as_ptr(&self) -> *const ScalarInput {
        self.inputs.as_ptr()
    }

    /// Unless the block has all of the range, every cell of the table is missing.
    fn table(&mut self, worker: &Worker, block: Block<'a>, size: [i64; 2], is_numeric: bool) -> Table {
        let [rows, columns] = size;
        let is_range = |row| (0..columns).any(|column| block.get(row, column).kind() == Kind::Range);
        match () {
            () if block.rect() != Rect::sized(rows, columns) => Table { first: MISSING, size, strides: [0; 2] },
            () if !is_numeric && (0..rows).any(is_range) => {
                self.copy(worker, size, 0, &|row, column| block.get(row, column))
            }
            () => table_over(block.raw()),
        }
    }

    fn copy(&mut self, worker: &Worker, size: [i64; 2], depth: usize, cell: &dyn Fn(i64, i64) -> Value) -> Table {
        let ([rows, columns], mut words) = (size, Vec::new());
        let fits = depth < DEEPEST_IMPORT && rows * columns <= MOST_IMPORTED - self.cells;
        if !fits || crate::heap::fallibly(|| words.try_reserve_exact((rows * columns) as usize)).is_err() {
            return Table { first: MISSING, size, strides: [0; 2] };
        }
        self.cells += rows * columns + size_of::<Table>() as i64 / 8;
        for value in (0..rows).flat_map(|row| (0..columns).map(move |column| cell(row, column))) {
            words.push(value.as_range().map_or(value.bits(), |range| self.nested(worker, &range, depth + 1)));
        }
        let table = Table { first: words.as_ptr(), size, strides: [columns, 1] };
        self.copies.push(words);
        table
    }

    /// Many cells may hold the same range, or one that holds them in turn, so each is copied only once.
    fn nested(&mut self, worker: &Worker, range: &Range, depth: usize) -> u64 {
        if depth == 1 && range.cells() < FEWEST_SHARED {
            return self.new_table(worker, range, depth);
        } else if let Some(&bits) = self.shared.get(&range.identity()) {
            return bits;
        }
        self.shared.insert(range.identity(), tag::UNKNOWN);
        let bits = self.new_table(worker, range, depth);
        self.shared.insert(range.identity(), bits);
        bits
    }

    fn new_table(&mut self, worker: &Worker, range: &Range, depth: usize) -> u64 {
        if range.rows().max(range.columns()) == i32::MAX.into() {
            return tag::UNKNOWN;
        }
        let cell = |row, column| {
            let (row, column) = range.position(row, column);
            range.store.peek(row, column)
        };
        let size = [range.rows(), range.columns()];
        let table = Box::new(match image::in_place(worker, range).inspect(|raw| worker.pin_object(raw.first)) {
            Some(raw) => {
                worker.events().used("nested range read in place");
                table_over(raw)
            }
            None => self.copy(worker, size, depth, &cell),
        });
        let bits = tag::RANGE | (&raw const *table).expose_provenance() as u64;
        self.tables.push(table);
        bits
    }
}

fn table_over(RawBlock { first, rect, row_stride, column_stride }: RawBlock) -> Table {
    let size = [rect.rows.len(), rect.columns.len()];
    Table { first: first.cast_const().cast(), size, strides: [row_stride, column_stride] }
}

/// The value that a scalar kernel has given. It fails if some cell is missing, and so must be part of a speculation.
///
/// # Safety
/// The bits are the kernel's result, and its inputs and its workspace are still there.
pub unsafe fn export(worker: &Worker, bits: u64) -> Outcome<Value> {
    // SAFETY: the caller has promised this.
    unsafe { export_within(worker, bits, 0) }
}

/// # Safety
/// As for [`export`].
unsafe fn export_within(worker: &Worker, bits: u64, depth: usize) -> Outcome<Value> {
    if bits & tag::MASK != tag::RANGE {
        // SAFETY: a String is a constant, or is kept alive by an input.
        return Some(unsafe { Value::from_bits(bits) }).filter(|value| value.is_known()).ok_or(Failed);
    }
    // SAFETY: the bits of a Range lead to a table.
    let Table { first, size: [rows, columns], strides: [down, across] } =
        unsafe { *std::ptr::with_exposed_provenance((bits & !tag::MASK) as usize) };
    worker.poll()?;
    let mut outcome = if depth < DEEPEST_EXPORT { Ok(()) } else { return Err(Failed) };
    let range = Store::literal(worker, rows, columns, |cells| {
        outcome = cells.chunks_mut(columns as usize).zip(0..).try_for_each(|(cells, row)| {
            cells.iter_mut().zip(0..).try_for_each(|(cell, column)| {
                // SAFETY: the cell is inside the table, and holds the bits of a value of the same kernel.
                *cell = unsafe {
                    let bits = *first.offset((row * down + column * across) as isize);
                    if bits < tag::STRING { Value::from_bits(bits) } else { export_within(worker, bits, depth + 1)? }
                };
                Ok(())
            })
        });
    })?;
    outcome.map(|()| range)
}
