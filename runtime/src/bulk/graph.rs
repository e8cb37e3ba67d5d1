//! Recurrences in which data says which cells a cell reads.
//!
//! Cells are tried in batches, side by side in vector lanes and on all threads. One that finds another missing is set
//! aside until that one is done, and then tried again. So the order finds itself, with no stack, at 16 bytes a cell.
//! Cells in a cycle are never tried again, and are left to the thunks, which report it if they are needed.

use std::collections::VecDeque;
use std::sync::atomic::AtomicI64;

use super::pass::{Pass, Stopped};
use super::plan::Node;
use super::runner::{Output, PADDING, Runner};
use super::scratch::Scratch;
use super::stage::Stage;
use crate::abi::status;
use crate::range::{Block, Interval, Rect};
use crate::tuning::{census, threshold};
use crate::value::Value;
use crate::watch;

const BATCH: usize = 8192;
/// Cells that one thread takes of a batch.
const TASK: i64 = 256;
/// The end of a list of cells.
const NONE: u32 = u32::MAX;

/// Which cells can be tried, and which wait for which. Cells are row-major indices.
struct Agenda {
    /// The first cell that has never been tried.
    untried: u32,
    /// The first cells of lists whose wait is over.
    woken: VecDeque<u32>,
    /// For each cell, the first that waits for it, and the next in the list that it is in itself.
    links: Vec<[u32; 2]>,
}

impl Agenda {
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
    pub fn graph(&'a self, node: &Node, stage: &Stage, table: &Block) -> Result<u64, Stopped> {
        census("graph");
        let (cells, columns) = (table.rect.cells() as usize, table.rect.columns.len() as u32);
        // SAFETY: the table is new.
        unsafe { table.fill(|_, _| Value::UNKNOWN) };
        let mut inputs = self.hand().inputs(node, stage, table.rect)?;
        for (input, block) in inputs.blocks.iter_mut().enumerate() {
            if stage.input_range(input).is_some_and(|range| std::ptr::eq(range.store, node.store)) {
                *block = stage.present(input, *table);
            }
        }
        let (mut agenda, batch_size) = (Agenda::new(cells).ok_or(Stopped)?, threshold(BATCH, 10));
        let (_memory, results) = Scratch::block(Rect::sized(2, batch_size as i64), false).ok_or(Stopped)?;
        let (mut batch, mut positions, mut done) = (Vec::new(), Vec::new(), 0);
        loop {
            batch.clear();
            batch.extend(std::iter::from_fn(|| agenda.next()).take(batch_size));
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
            extend_scheduler::for_each_with(
                all.piece_count(threshold(TASK, 4)) as usize,
                || (),
                |(), task| {
                    let (lanes, held) = (all.piece(threshold(TASK, 4), task as i64), Rect::default());
                    let (origin, plane_stride) = (results.address(0, lanes.start), results.row_stride);
                    let output = Output {
                        origin,
                        plane_stride,
                        step_stride: 0,
                        step_mask: 0,
                        held,
                        mixed_until: AtomicI64::default(),
                    };
                    let mut runner = Runner::new(stage, &inputs, &output, self.fuel);
                    let outcome = runner.run_list(&positions[lanes.start as usize..lanes.end as usize + PADDING]);
                    self.flow(outcome.inspect_err(|_| node.give_up_if_out_of_fuel(runner.status, self)))
                },
            );
            self.check()?;

            let known = || all.indices().filter(|&lane| results.get(0, lane).is_known()).count() as i64;
            let _activity = watch::kernel(stage.kernel, || (known(), stage.cost()));
            // The table is dense, with a single row or column if it lies by columns.
            let place = |cell: usize| table.first.wrapping_add(cell);
            for (lane, &cell) in batch.iter().enumerate() {
                let (value, missing) = (results.get(0, lane as i64), results.get(1, lane as i64).as_number());
                if value.is_known() {
                    // SAFETY: the cell is in the table, which no other thread is reading between batches.
                    unsafe { place(cell as usize).write(value) };
                    agenda.finish(cell);
                    done += 1;
                } else if let Some(missing) = missing.filter(|missing| (0.0..cells as f64).contains(missing)) {
                    // SAFETY: as above.
                    let is_done = unsafe { *place(missing as usize) }.is_known();
                    if is_done { agenda.wake(cell) } else { agenda.set_aside(cell, missing as usize) }
                }
            }
        }
        Ok(if done < cells {
            status::MIXED | status::INCOMPLETE
        } else if table.has_only_numbers() {
            0
        } else {
            status::MIXED
        })
    }
}
