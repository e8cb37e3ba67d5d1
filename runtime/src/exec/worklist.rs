//! Recurrences in which data says which cells a cell reads.
//!
//! ```text
//! [n, 1] depth := #parent < 0 ? 0 : depth[#parent] + 1;
//! ```
//!
//! Cells are tried in batches, side by side in vector lanes and on all threads. One that finds another missing is set
//! aside until that one is done, and then tried again. So the order finds itself, with no stack, at 16 bytes a cell.
//! Cells in a cycle are never tried again, and are left to the thunks, which report it if they are needed.

use std::collections::VecDeque;

use super::inputs::present;
use super::output::Output;
use super::pass::{Pass, PassThread, Stopped};
use super::runner::PADDING;
use super::scratch::Blank;
use crate::abi::status;
use crate::eval::{Activity, Event};
use crate::geometry::{Interval, Rect};
use crate::plan::NodeId;
use crate::value::{RawBlock, Value};

const BATCH: usize = 8192;
/// Cells that one thread takes of a batch.
const TASK: i64 = 256;
/// The end of a list of cells.
const NONE: u32 = u32::MAX;

/// Which cells can be tried, and which wait for which. Cells are row-major indices.
struct Worklist {
    /// The first cell that has never been tried.
    untried: u32,
    /// The first cells of lists whose wait is over.
    woken: VecDeque<u32>,
    /// For each cell, the first that waits for it, and the next in the list that it is in itself.
    links: Vec<[u32; 2]>,
}

impl Worklist {
    fn new(cells: usize) -> Option<Self> {
        let mut links = Vec::new();
        crate::heap::fallibly(|| links.try_reserve_exact(cells)).ok()?;
        crate::heap::prefer_huge_pages(links.as_ptr() as usize, cells * size_of::<[u32; 2]>());
        links.resize(cells, [NONE; 2]);
        Some(Self { untried: 0, woken: VecDeque::new(), links })
    }

    fn next(&mut self) -> Option<u32> {
        let Some(cell) = self.woken.pop_front() else {
            return ((self.untried as usize) < self.links.len()).then(|| (self.untried += 1, self.untried - 1).1);
        };
        let behind = std::mem::replace(&mut self.links[cell as usize][1], NONE);
        self.wake(behind);
        Some(cell)
    }

    fn wake(&mut self, first: u32) {
        if first != NONE {
            self.woken.push_back(first);
        }
    }

    fn finish(&mut self, cell: u32) {
        self.wake(self.links[cell as usize][0]);
    }

    fn set_aside(&mut self, cell: u32, missing: usize) {
        self.links[cell as usize][1] = std::mem::replace(&mut self.links[missing][0], cell);
    }
}

impl<'a> Pass<'a> {
    /// Computes a whole variable into `table`. Returns the status of its cells.
    ///
    /// # Safety
    /// The table is dense, has a place for each cell, and is memory that nobody else is using.
    pub unsafe fn worklist(&'a self, id: NodeId, table: RawBlock) -> Result<u64, Stopped> {
        self.events.used("graph");
        let (node, stage, model) = (&self.nodes[id], self.stage(id)?, &self.plan.model);
        let (cells, columns) = (table.rect.cells() as usize, table.rect.columns.len() as u32);
        // SAFETY: the caller has promised that the table is this pass's.
        unsafe { table.fill(|_, _| Value::UNKNOWN) };
        // SAFETY: every cell is written, and each of these blocks is gone before a cell is written again.
        let written = || unsafe { table.assume_written(false) };
        let mut inputs = self.thread().inputs(id, table.rect)?;
        for (input, block) in inputs.blocks.iter_mut().enumerate() {
            if node.own_captures.contains(&stage.kernel.inputs[input].capture) {
                *block = present(stage, input, written()).raw();
            }
        }
        let (batch_size, task_size) = model.scaled((BATCH, TASK), (10, 4));
        let mut waiting = Worklist::new(cells).ok_or(Stopped)?;
        let memory = Blank::new(Rect::sized(2, batch_size as i64), false, model).ok_or(Stopped)?;
        let (results, mut batch, mut positions, mut done) = (memory.raw(), Vec::new(), Vec::new(), 0);
        loop {
            batch.clear();
            batch.extend(std::iter::from_fn(|| waiting.next()).take(batch_size));
            if batch.is_empty() {
                break;
            }
            positions.clear();
            positions.extend(batch.iter().map(|&cell| {
                if columns == 1 {
                    u64::from(cell) << 32
                } else {
                    u64::from(cell / columns) << 32 | u64::from(cell % columns)
                }
            }));
            positions.extend([0; PADDING]);
            let all = Interval::new(0, batch.len() as i64);
            let try_cells = |thread: &mut PassThread, task: usize| {
                let lanes = all.piece(task_size, task as i64);
                let output = Output::new(results.address(0, lanes.start), results.row_stride, 0, 0, Rect::default());
                let list = &positions[lanes.start as usize..lanes.end as usize + PADDING];
                // SAFETY: the inputs are those of the whole table, and these lanes of the results are this task's.
                self.flow(unsafe { thread.with_runner(id, &inputs, &output, |runner| runner.run_list(list)) }.map(drop))
            };
            extend_scheduler::for_each_with(all.piece_count(task_size) as usize, || self.thread(), try_cells);
            self.check()?;

            // SAFETY: every task has ended, and has written both planes of its lanes.
            let results = unsafe { results.within(Rect::sized(2, all.end)).assume_written(false) };
            let (_activity, done_before) = (self.events.begin(Activity::Kernel(stage.kernel)), done);
            // The table is dense, with a single row or column if it lies by columns.
            let place = |cell: usize| table.first.wrapping_add(cell);
            for (lane, &cell) in batch.iter().enumerate() {
                let (value, missing) = (results.get(0, lane as i64), results.get(1, lane as i64).as_number());
                if value.is_known() {
                    // SAFETY: the cell is in the table, which no other thread is reading between batches.
                    unsafe { place(cell as usize).write(value) };
                    waiting.finish(cell);
                    done += 1;
                } else if let Some(missing) = missing.filter(|missing| (0.0..cells as f64).contains(missing)) {
                    // SAFETY: the index has been checked, and no other thread is running the kernel.
                    let is_done = unsafe { *place(missing as usize) }.is_known();
                    if is_done { waiting.wake(cell) } else { waiting.set_aside(cell, missing as usize) }
                }
            }
            // A cell may be tried many times, so it is reported when it is done.
            self.events.tell(Event::Computed(stage.kernel, (done - done_before) as i64, stage.cost()));
        }
        Ok(if done < cells {
            status::MIXED | status::INCOMPLETE
        } else if written().has_only_numbers() {
            0
        } else {
            status::MIXED
        })
    }
}
