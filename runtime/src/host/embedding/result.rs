//! Makes a parcel of a call's result.
//!
//! A range of Numbers and `empty` becomes an array that the host owns. If it is large, and a collection shows that the
//! program has no more use for its block, the host is given that very block.

use std::collections::HashMap;

use super::parcel::{DEEPEST, Item, NoRoom, Numbers, Parcel};
use crate::eval::{Failure, Outcome, Range, Worker};
use crate::geometry::View;
use crate::heap::{Buffer, fallibly};
use crate::policy;
use crate::value::{Block, RawBlock, Value};

/// A smaller block is copied sooner than garbage is collected.
const WORTH_A_COLLECTION: usize = 256 << 10;

/// A parcel whose arrays are still on the heap.
#[derive(Default)]
pub struct Packing {
    parcel: Parcel,
    arrays: Vec<Array>,
    /// The number of each range that is inside another.
    ended: HashMap<(usize, View), usize>,
}

struct Array {
    /// Where its item is in the parcel.
    position: usize,
    block: Block<'static>,
    memory: Option<Buffer>,
}

impl Packing {
    /// Packs a value that is complete. Nothing else may be allocated on the heap until [`Self::finish`].
    pub fn of(worker: &Worker, value: Value) -> Outcome<Self> {
        let mut packing = Self::default();
        packing.value(worker, value, 0).map(|()| packing)
    }

    fn value(&mut self, worker: &Worker, value: Value, depth: usize) -> Outcome<()> {
        let Some(range) = value.as_range() else {
            let item = value.as_number().map(Item::Number).or_else(|| value.as_text().map(Item::Text));
            return self.parcel.push(item.unwrap_or(Item::Empty)).map_err(|_| worker.out_of_memory());
        };
        if let Some(&index) = self.ended.get(&range.identity()) {
            return self.parcel.push(Item::Again(index)).map_err(|_| worker.out_of_memory());
        }
        self.range(worker, &range, depth)?;
        if depth > 0 {
            fallibly(|| self.ended.try_reserve(1)).map_err(|_| worker.out_of_memory())?;
            self.ended.insert(range.identity(), self.ended.len());
        }
        Ok(())
    }

    fn range(&mut self, worker: &Worker, range: &Range, depth: usize) -> Outcome<()> {
        if depth == DEEPEST {
            let message = format!("the result has ranges more than {DEEPEST} deep inside one another");
            return Err(worker.fail(|| Failure::new(message)));
        }
        worker.poll()?;
        let block = policy::to_block(worker, range)?;
        worker.pin_object(block.raw().first);
        if !block.has_objects() {
            fallibly(|| self.arrays.try_reserve(1)).map_err(|_| worker.out_of_memory())?;
            self.arrays.push(Array { position: self.parcel.words().len(), block, memory: None });
            return self.parcel.push(Item::Numbers(numbers(block.raw()))).map_err(|_| worker.out_of_memory());
        }
        let cells = Item::Cells { rows: range.rows() as usize, columns: range.columns() as usize };
        self.parcel.push(cells).map_err(|_| worker.out_of_memory())?;
        for row in 0..range.rows() {
            (0..range.columns()).try_for_each(|column| self.value(worker, block.get(row, column), depth + 1))?;
        }
        Ok(())
    }

    /// Gives each array memory of its own. `collect` collects garbage, which takes as long as copying `cost` bytes, and
    /// gives the large objects that have died.
    pub fn finish(mut self, cost: usize, collect: impl FnOnce() -> Vec<Buffer>) -> Result<Parcel, NoRoom> {
        let may_be_taken = |array: &Array| array.is_dense() && array.bytes() >= WORTH_A_COLLECTION.max(cost);
        self.arrays.iter_mut().filter(|array| !may_be_taken(array)).try_for_each(Array::copy)?;
        if self.arrays.iter().any(|array| array.memory.is_none()) {
            // Each block that is left is large, so it is alive, or among these, or lent by the host.
            let mut dead = collect();
            dead.sort_unstable_by_key(|buffer| buffer.addresses().start);
            for array in self.arrays.iter_mut().filter(|array| array.memory.is_none()) {
                match array.home(&dead) {
                    Some(index) => array.memory = Some(dead.remove(index)),
                    None => array.copy()?,
                }
            }
        }
        for Array { position, block, memory } in self.arrays {
            let raw = block.raw();
            if !block.is_numeric() {
                // SAFETY: the block is dense, and its memory is this array's alone.
                let cells = unsafe { std::slice::from_raw_parts_mut(raw.first, raw.rect.cells() as usize) };
                cells.iter_mut().for_each(|cell| *cell = Value::number(f64::from_bits(cell.bits())));
            }
            let allocation = memory.expect("it has been copied or taken").into_allocation();
            self.parcel.replace(position, Numbers { allocation, ..numbers(raw) });
        }
        Ok(self.parcel)
    }
}

impl Array {
    fn bytes(&self) -> usize {
        (self.block.rect().cells() as usize).saturating_mul(size_of::<Value>())
    }

    fn is_dense(&self) -> bool {
        self.block.as_slice().or(self.block.transposed().as_slice()).is_some()
    }

    /// The buffer that holds the block, unless most of that would be kept for nothing.
    fn home(&self, sorted: &[Buffer]) -> Option<usize> {
        let first = self.block.raw().first.addr();
        let index = sorted.partition_point(|buffer| buffer.addresses().start <= first).checked_sub(1)?;
        (sorted[index].addresses().contains(&first) && sorted[index].bytes() / 2 < self.bytes()).then_some(index)
    }

    fn copy(&mut self) -> Result<(), NoRoom> {
        let memory = Buffer::new(self.bytes()).ok_or(NoRoom)?;
        let copy = RawBlock::dense(memory.start(), self.block.rect(), false);
        // SAFETY: the memory is new, is given every cell, and is kept with the block.
        self.block = unsafe {
            copy.copy_from(&self.block);
            copy.assume_written(self.block.is_numeric())
        };
        self.memory = Some(memory);
        Ok(())
    }
}

fn numbers(RawBlock { first, rect, row_stride, column_stride }: RawBlock) -> Numbers {
    Numbers {
        first: first.cast(),
        size: [rect.rows.len(), rect.columns.len()].map(|length| length as usize),
        strides: [row_stride as isize, column_stride as isize],
        allocation: std::ptr::null_mut(),
    }
}
