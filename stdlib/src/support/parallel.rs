//! Parallel loops over owned items, such as the parts of a slice.

use std::ops::Range;

use parking_lot::Mutex;

/// So many light items, such as cells to copy, repay a task.
pub const ITEMS_PER_TASK: usize = 1 << 15;

/// Cuts the indices below `count` into runs that each repay a task.
pub fn parts(count: usize) -> impl Iterator<Item = Range<usize>> {
    (0..count).step_by(ITEMS_PER_TASK).map(move |start| start..count.min(start + ITEMS_PER_TASK))
}

/// Takes the first `count` items off `rest`, for a task to have as its own.
pub fn take<'a, T>(rest: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    rest.split_off_mut(..count).expect("the shares add up to the whole")
}

/// Calls `run` on each item. The results are in the items' order, whichever threads did the work.
pub fn map<T: Send, R: Send>(items: impl IntoIterator<Item = T>, run: impl Fn(T) -> R + Sync) -> Vec<R> {
    let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
    extend_scheduler::for_each(slots.len(), |index| {
        let (item, result) = &mut *slots[index].lock();
        *result = item.take().map(&run);
    });
    slots.into_iter().filter_map(|slot| slot.into_inner().1).collect()
}

/// Calls `fill(row, its items)` for each row of a table that is `width` wide, a band of rows to a task.
pub fn fill_rows<T: Send>(table: &mut [T], width: usize, fill: impl Fn(usize, &mut [T]) + Sync) {
    let band = ITEMS_PER_TASK.div_ceil(width);
    let fill_band = |(index, rows): (usize, &mut [T])| {
        rows.chunks_exact_mut(width).zip(index * band..).for_each(|(items, row)| fill(row, items));
    };
    if table.len() <= ITEMS_PER_TASK {
        fill_band((0, table));
    } else {
        map(table.chunks_mut(band * width).enumerate(), fill_band);
    }
}
