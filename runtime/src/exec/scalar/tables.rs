//! Moves the tables of a scalar kernel within its arena, and from one arena to another.

use super::machine::Machine;
use crate::abi::{KeptTable, Table};

fn words_of(table: &Table, width: i64) -> usize {
    (table.size[0] * table.size[1] * width) as usize
}

fn is_dense(&Table { size: [rows, columns], strides: [down, across], .. }: &Table, width: i64) -> bool {
    (rows == 1 || down == columns * width) && (columns == 1 || across == width)
}

/// Copies a table's cells to an address in row-major order, and makes it the table of those.
///
/// # Safety
/// The table's cells are there, and the address has room for them. The two may overlap only if the table is dense.
unsafe fn move_table(table: &mut Table, width: i64, to: *mut u64) {
    let Table { first, size: [rows, columns], strides: [down, across] } = *table;
    if is_dense(table, width) {
        // SAFETY: the caller has promised this.
        unsafe { first.copy_to(to, words_of(table, width)) };
    } else {
        for (index, cell) in
            (0..rows).flat_map(|row| (0..columns).map(move |column| row * down + column * across)).enumerate()
        {
            // SAFETY: the caller has promised this.
            unsafe {
                first.offset(cell as isize).copy_to_nonoverlapping(to.add(index * width as usize), width as usize)
            };
        }
    }
    (table.first, table.strides) = (to, [columns * width, width]);
}

impl Machine<'_> {
    /// Moves those of some tables that lie between `mark` and the list itself down to `mark`. Returns where they end.
    ///
    /// # Safety
    /// The list is at the top of the arena, with room after it for all of its tables' cells. Nothing else from `mark`
    /// up is wanted, and that is more than those cells.
    pub unsafe fn compact(mark: *mut u64, list: &mut [KeptTable]) -> *mut u64 {
        let std::ops::Range { start, end } = list.as_mut_ptr_range();
        let (region, mut spare) = (mark.cast_const()..start.cast_const().cast(), end.cast::<u64>());
        let is_inside = |kept: &&mut KeptTable| region.contains(&kept.table.first);
        let mut moving: smallvec::SmallVec<[&mut KeptTable; 4]> = list.iter_mut().filter(is_inside).collect();
        // One dense table can slide down. Others go by way of the spare room, as they might overwrite each other.
        if !matches!(&moving[..], [only] if is_dense(&only.table, only.width)) {
            for KeptTable { table, width } in &mut moving {
                // SAFETY: the caller has promised the room.
                unsafe { move_table(table, *width, spare) };
                spare = spare.wrapping_add(words_of(table, *width));
            }
        }
        moving.into_iter().fold(mark, |to, KeptTable { table, width }| {
            // SAFETY: the table is dense by now, and the caller has promised that the place is free.
            unsafe { move_table(table, *width, to) };
            to.wrapping_add(words_of(table, *width))
        })
    }

    /// Copies a table to the top of the arena, and says whether there was room.
    ///
    /// # Safety
    /// The table's cells are there, and are not above the arena's top.
    pub(super) unsafe fn adopt(&mut self, table: &mut Table, width: i64) -> bool {
        let (to, words) = (self.call.top, words_of(table, width));
        self.call.top = to.wrapping_add(words);
        let has_room = self.call.top <= self.call.end || self.grow_arena(self.call.top.addr());
        // A table that stands for `empty` has no cells.
        if has_room && words > 0 {
            // SAFETY: the room has just been taken, and the caller has promised the rest.
            unsafe { move_table(table, width, to) };
        }
        has_room
    }
}
