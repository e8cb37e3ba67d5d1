//! Makes a value on the heap from a host's parcel. Arrays of doubles stay where they are.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::parcel::{Item, Items, Numbers};
use crate::eval::{Outcome, Store, Worker};
use crate::geometry::{Interval, Rect};
use crate::value::{Block, RawBlock, Value};

/// About how many doubles one thread looks through at a time.
const PIECE: i64 = 1 << 16;

/// The value of a parcel. All its parts are pinned.
///
/// # Safety
/// The [`Numbers`] in it are aligned, have sides that fit an `i32`, and stay as they are while the value is in use.
pub unsafe fn unpack(worker: &Worker, words: &[u64]) -> Outcome<Value> {
    Unpacker { worker, items: Items(words) }.value()
}

struct Unpacker<'a> {
    worker: &'a Worker,
    items: Items<'a>,
}

impl Unpacker<'_> {
    fn value(&mut self) -> Outcome<Value> {
        let object = match self.items.next().expect("a parcel has all its cells") {
            Item::Empty => return Ok(Value::EMPTY),
            Item::Number(number) => return Ok(Value::number(number)),
            Item::Text(bytes) => self.worker.new_text(&[bytes]),
            Item::Cells { rows, columns } => self.cells(rows as i64, columns as i64),
            Item::Numbers(numbers) => self.numbers(numbers),
            Item::Again(_) => unreachable!("only a result repeats a range"),
        };
        object.map(|object| self.worker.pin(object))
    }

    fn cells(&mut self, rows: i64, columns: i64) -> Outcome<Value> {
        let (worker, mut filled) = (self.worker, self.worker.poll());
        // The range keeps each cell alive once it has it.
        let range = Store::literal(worker, rows, columns, |cells| {
            worker.pin_object(cells.as_ptr());
            let fill = |cell: &mut Value| worker.with_pins(|| self.value()).map(|value| *cell = value);
            filled = filled.and_then(|()| cells.iter_mut().try_for_each(fill));
        });
        filled.and(range)
    }

    fn numbers(
        &self,
        Numbers { first, size: [rows, columns], strides: [down, across], .. }: Numbers,
    ) -> Outcome<Value> {
        let rect = Rect::sized(rows as i64, columns as i64);
        let raw = RawBlock { first: first.cast(), rect, row_stride: down as i64, column_stride: across as i64 };
        // SAFETY: the caller of `unpack` has promised the cells. Only their bits are used until they prove harmless.
        let block = unsafe { raw.assume_written(true) };
        let suits_kernels = [down, across].into_iter().all(|stride| i32::try_from(stride).is_ok());
        if rect.cells() > 1 && suits_kernels && !has_nan_with_payload(block) {
            return Store::of_block(self.worker, block);
        }
        Store::literal(self.worker, rows as i64, columns as i64, |cells| {
            let positions = rect.rows.indices().flat_map(|row| rect.columns.indices().map(move |column| (row, column)));
            for (cell, (row, column)) in cells.iter_mut().zip(positions) {
                *cell = Value::number(f64::from_bits(block.get(row, column).bits()));
            }
        })
    }
}

/// Such a NaN may have the bits of a box, or get them when arithmetic changes its sign or quiets it.
fn has_nan_with_payload(block: Block) -> bool {
    let RawBlock { rect, row_stride, column_stride, .. } = block.raw();
    // A side without a stride repeats one line.
    let distinct = |side: Interval, stride: i64| if stride == 0 { Interval::at(0) } else { side };
    let block = block.within(Rect::new(distinct(rect.rows, row_stride), distinct(rect.columns, column_stride)));
    let is_by_columns =
        block.rect().rows.len() == 1 || (rect.columns.len() > 1 && row_stride.abs() < column_stride.abs());
    let block = if is_by_columns { block.transposed() } else { block };

    let (Rect { rows, columns }, found) = (block.rect(), AtomicBool::new(false));
    let band = (PIECE / columns.len()).max(1);
    extend_scheduler::for_each(rows.piece_count(band) as usize, |index| {
        let first = index as i64 * band;
        let piece = block.within(Rect::new(Interval::new(first, first + band), columns));
        if !piece.all_runs(are_harmless) {
            found.store(true, Relaxed);
        }
    });
    found.into_inner()
}

/// This has neither a comparison nor an early exit, so that any processor does it in vectors.
#[inline]
fn are_harmless(cells: &[Value]) -> bool {
    const SIGNLESS: u64 = u64::MAX >> 1;
    const PAYLOAD: u64 = (1 << 51) - 1;
    // Each sum carries into the top bit: the first for a NaN, and the second for a payload.
    let is_odd = |bits: u64| ((bits & SIGNLESS) + (SIGNLESS - f64::INFINITY.to_bits())) & ((bits & PAYLOAD) + SIGNLESS);
    cells.iter().fold(0, |any, cell| any | is_odd(cell.bits())) >> 63 == 0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_nan_with_a_payload_is_harmful() {
        // SAFETY: only the bits are used.
        let is_harmless = |bits: u64| are_harmless(&[unsafe { Value::from_bits(bits) }]);
        for number in [0.0, 0.1, 5e-324, f64::MAX, f64::INFINITY, f64::NAN] {
            assert!(is_harmless(number.to_bits()) && is_harmless((-number).to_bits()), "{number}");
        }
        for bits in [0xFFF9 << 48, 0x7FFA << 48, 0xFFF1 << 48, 0x7FF0 << 48 | 1, u64::MAX] {
            assert!(!is_harmless(bits), "{bits:x}");
        }
    }
}
