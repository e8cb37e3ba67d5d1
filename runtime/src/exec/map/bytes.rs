//! Computes a run of layers in bytes.
//!
//! ```text
//! after(board, count) { return count == 0 ? board : after(generation(board), count - 1); }
//! ```
//!
//! The first board is packed, and the generations take turns in two buffers, with all threads in step. Only the last
//! is unpacked. If any cell on the way is not a small whole Number, all of that is dropped and the plan's ordinary
//! passes run instead.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use crate::abi::{KernelCall, KernelFn};
use crate::cost;
use crate::eval::{Activity, Event};
use crate::exec::pass::{Pass, PassThread, Stopped};
use crate::exec::room::Room;
use crate::exec::run::Run;
use crate::geometry::{Interval, Rect};
use crate::heap::Buffer;
use crate::plan::{BYTES_IN_CELL, ByteRun, NodeId, Stage};
use crate::value::{Block, RawBlock, Value};

/// The edges of this many cells are computed while their neighbours are in the level-1 cache.
const BAND_CELLS: i64 = 12 << 10;
/// Threads meet after this many cells at most, so that a plan which is no longer wanted soon stops.
const CELLS_BETWEEN_CHECKS: i64 = 64 * BAND_CELLS;

impl Run<'_> {
    /// Gives the outputs of a run their cells. If it stops, the run has changed nothing that the passes need.
    pub(in crate::exec) fn in_bytes(&mut self, run: &ByteRun) -> Result<(), Stopped> {
        let buffers: Option<Vec<Buffer>> = run.sizes.iter().map(|&size| Buffer::new(size as usize)).collect();
        let (buffers, top) = (buffers.ok_or(Stopped)?, [run.nodes.end - 1]);
        let is_done = Pass::run(self, &top, &[], None, |pass| Layers { pass, run, buffers: &buffers }.compute());
        self.worker.events().used(if is_done { "bytes" } else { "bytes given up" });
        let rooms = run.outputs.iter().map(|&id| if is_done { self.room(id) } else { Err(Stopped) });
        let rooms: Vec<Room> = rooms.collect::<Result<_, _>>()?;
        let blocks: Vec<(NodeId, RawBlock)> = rooms.iter().map(|room| (room.id, room.blank.raw())).collect();
        // SAFETY: the rooms are new and lie as the kernels write. Every cell of each is then written, as a Number.
        unsafe {
            Pass::run(self, &top, &[], None, |pass| Layers { pass, run, buffers: &buffers }.unpack(&blocks));
            rooms.into_iter().for_each(|room| self.keep(room, 0));
        }
        Ok(())
    }
}

/// A rectangle of bytes. Here and below, rows stand for steps and columns for lanes.
#[derive(Clone, Copy)]
struct Grid {
    /// Where lane 0 of step 0 would be.
    origin: *mut u8,
    rect: Rect,
    stride: i64,
}

impl Grid {
    fn address(&self, step: i64, lane: i64) -> *mut u8 {
        self.origin.wrapping_offset((step * self.stride + lane) as isize)
    }
}

struct Layers<'a> {
    pass: &'a Pass<'a>,
    run: &'a ByteRun,
    buffers: &'a [Buffer],
}

impl Layers<'_> {
    /// Says whether every cell was a byte that the kernels can take.
    fn compute(&self) -> bool {
        let (pass, run) = (self.pass, self.run);
        run.inputs.iter().all(|&id| self.pack(id))
            && extend_scheduler::lockstep(
                run.layers.len() as u64,
                run.parts as usize,
                || pass.thread(),
                |thread, layer, part| pass.flow(self.layer(thread, run.layers[layer as usize], part)),
            )
    }

    /// Turns rows and columns into steps and lanes, or back.
    fn upright(&self, rect: Rect) -> Rect {
        if self.run.lane_axis == 0 { rect.transposed() } else { rect }
    }

    fn upright_block(&self, block: RawBlock) -> RawBlock {
        if self.run.lane_axis == 0 { block.transposed() } else { block }
    }

    /// The cells that a node has in its buffer. An input has only those of its need that are there to be packed.
    fn grid(&self, id: NodeId) -> Option<Grid> {
        let (need, start) = (self.pass.plan.steps[id].need, self.buffers[self.run.buffer(id)?].start::<u8>());
        let is_input = self.run.inputs.binary_search(&id).is_ok();
        let rect = self.upright(if is_input { need.meet(self.pass.cells[id].block().rect()) } else { need });
        let lanes = ByteRun::padded(self.upright(need).columns);
        let origin = start.wrapping_offset(-(rect.rows.start * lanes.len() + lanes.start) as isize);
        (!rect.is_empty()).then_some(Grid { origin, rect, stride: lanes.len() })
    }

    /// One thread's share of a rectangle.
    fn part(&self, Rect { rows, columns }: Rect, part: usize) -> Rect {
        let share = |all: Interval| all.piece(all.piece_count(self.run.parts), part as i64);
        if rows.len() >= 4 * self.run.parts { Rect::new(share(rows), columns) } else { Rect::new(rows, share(columns)) }
    }

    /// Has threads call `each` for every step of a node's grid, or for parts of it, until one says no.
    fn all_lines(&self, id: NodeId, each: impl Fn(Grid, i64, Interval) -> bool + Sync) -> bool {
        let holds = AtomicBool::new(true);
        extend_scheduler::for_each(self.run.parts as usize, |part| {
            let Some(grid) = self.grid(id) else { return };
            let (rect, mut thread) = (self.part(grid.rect, part), self.pass.thread());
            for step in rect.rows.indices().take_while(|_| !rect.is_empty() && holds.load(Relaxed)) {
                thread.count(rect.columns.len() * cost::READ_CELL);
                if !each(grid, step, rect.columns) {
                    holds.store(false, Relaxed);
                }
            }
        });
        holds.into_inner()
    }

    fn pack(&self, id: NodeId) -> bool {
        let (block, largest) = (self.pass.cells[id].block(), self.run.largest as u8);
        let block: Block = if self.run.lane_axis == 0 { block.transposed() } else { block };
        self.all_lines(id, |grid, step, lanes| {
            let put = |(lane, cell): (i64, Value)| {
                let byte = as_byte(cell);
                // SAFETY: the cell is in the grid, and in this thread's part.
                unsafe { grid.address(step, lane).write(byte) };
                byte <= largest && Value::number(byte.into()).bits() == cell.bits()
            };
            match block.within(Rect::new(Interval::at(step), lanes)).as_slice() {
                Some(cells) => (lanes.start..).zip(cells.iter().copied()).fold(true, |all, it| all & put(it)),
                None => lanes.indices().all(|lane| put((lane, block.get(step, lane)))),
            }
        })
    }

    /// # Safety
    /// All layers have been computed. Each block is of an output's need, lies as its kernel writes, and is memory that
    /// nobody else is using.
    unsafe fn unpack(&self, blocks: &[(NodeId, RawBlock)]) {
        for &(id, block) in blocks {
            let block = self.upright_block(block);
            self.all_lines(id, |grid, step, lanes| {
                let (from, to) = (grid.address(step, lanes.start), block.address(step, lanes.start));
                // SAFETY: these lanes are adjacent in both, and are in this thread's part.
                (0..lanes.len() as usize)
                    .for_each(|it| unsafe { to.add(it).write(Value::number((*from.add(it)).into())) });
                true
            });
        }
    }

    /// An input as the kernel sees it. Its strides count bytes.
    fn input(&self, id: NodeId, stage: &Stage, input: usize) -> Option<RawBlock> {
        let (grid, view) = (self.grid(self.pass.nodes[id].source_of(input)?)?, stage.input_view(input)?);
        let shown = self.upright(view.extent());
        let rect = Some(grid.rect.meet(shown)).filter(|rect| !rect.is_empty())?;
        let first = grid.address(rect.rows.start, rect.columns.start).cast();
        let rect = rect.shifted(-shown.rows.start, -shown.columns.start);
        let mut block = RawBlock { first, rect, row_stride: grid.stride, column_stride: 1 };
        if stage.repeated_axes(input)[1 - self.run.lane_axis] {
            (block.rect.rows, block.row_stride) = (Interval::new(0, i32::MAX.into()), 0);
        }
        Some(self.upright_block(block))
    }

    fn layer(&self, thread: &mut PassThread, id: NodeId, part: usize) -> Result<(), Stopped> {
        let (pass, stage) = (self.pass, self.pass.stage(id)?);
        let (kernel, grid) = stage.kernel.bytes.zip(self.grid(id)).ok_or(Stopped)?;
        let rect = self.part(grid.rect, part);
        let inputs = (0..stage.kernel.inputs.len()).map(|input| self.input(id, stage, input).unwrap_or_default());
        let inputs: SmallVec<[RawBlock; 6]> = inputs.collect();
        let unchecked = stage.unchecked_footprint(self.upright(rect));
        if !inputs.iter().zip(unchecked).all(|(block, read)| block.rect.covers(read)) {
            return Err(Stopped);
        }
        let (output, step_stride, largest_byte) = (grid.origin.cast(), grid.stride, self.run.largest);
        let call = KernelCall { inputs: inputs.as_ptr(), output, step_stride, largest_byte, ..stage.call() };
        let compute = |variant: KernelFn, Rect { rows, columns }: Rect| {
            // SAFETY: the cells are this thread's alone, in a buffer that holds no input, and earlier layers are
            // complete. The fast variant is given only the interior, all of whose reads are there.
            let status = unsafe { variant(&call, rows.start, rows.end, columns.start, columns.end) };
            if status == 0 { Ok(()) } else { Err(Stopped) }
        };
        pass.events.tell(Event::Computed(stage.kernel, rect.cells(), stage.cost()));
        let _activity = pass.events.begin(Activity::Kernel(stage.kernel));
        let (interior, band) = (self.upright(stage.interior()), BAND_CELLS / rect.columns.len().max(1));
        for (index, steps) in rect.rows.pieces(band.max(1)).enumerate().filter(|_| !rect.is_empty()) {
            if index as i64 % (CELLS_BETWEEN_CHECKS / BAND_CELLS) == 0 {
                pass.check()?;
            }
            let band = Rect::new(steps, rect.columns);
            let inner = Some(band.meet(interior)).filter(|it| !it.is_empty() && it.columns.len() >= kernel.lanes);
            if let Some(inner) = inner {
                pass.events.used("fast kernel in bytes");
                compute(kernel.fast, inner)?;
            }
            let inner = inner.unwrap_or_default();
            band.around(inner).try_for_each(|edge| compute(kernel.careful, edge))?;
            let cells = inner.cells() / BYTES_IN_CELL + (band.cells() - inner.cells()) * cost::CAREFUL_SLOWDOWN;
            thread.count(cells * stage.cost());
        }
        Ok(())
    }
}

/// The byte that a cell is, if it is one. Adding this constant leaves a small whole Number in the low bits, which takes
/// fewer instructions than a conversion.
fn as_byte(cell: Value) -> u8 {
    (f64::from_bits(cell.bits()) + (3u64 << 51) as f64).to_bits() as u8
}
