//! The kernel of every summary. `plan/summary.rs` says what the cells are, and which cells they read.
//!
//! It goes a line at a time. Cells that are no Numbers are skipped, as an aggregate skips them. If a piece of a line
//! reads a hole, all of it is left `UNKNOWN`. So it is if it reads a Range, as a slice of that one cell is that Range.

mod keys;
mod quantiles;
mod sums;

use crate::abi::{Aggregate, BLOCK, KernelCall, SUMMARY_INPUTS, status, tag};
use crate::exec::Tally;
use crate::geometry::{Interval, Rect};
use crate::heap::fallibly;
use crate::plan::{Measure, Summary};
use crate::value::Value;

/// The cells that are read of a line of one input.
#[derive(Clone, Copy, Default)]
struct Line<'a> {
    start: i64,
    cells: &'a [Value],
}

/// Some adjacent cells of a summary, with all that they read.
struct Piece<'a> {
    indices: Interval,
    inputs: [Line<'a>; SUMMARY_INPUTS],
    are_numbers: bool,
}

/// # Safety
/// The call is that of a summary's stage. Its inputs have dense rows, and its output has room for these cells.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_summarise(call: *const KernelCall, line: i64, end_line: i64, first: i64, end: i64) -> u64 {
    let indices = Interval::new(first, end);
    // SAFETY: the caller has promised all this.
    let (call, summary) = unsafe { (&*call, &*(*call).summary.cast::<Summary>()) };
    (line..end_line).fold(0, |all, line| {
        let place = call.output.wrapping_offset((line * call.step_stride + first) as isize);
        // SAFETY: the cells are this thread's alone, and are written before they are read.
        let (piece, output) = unsafe {
            place.write_bytes(0, indices.len() as usize);
            (Piece::of(call, summary, line, indices), std::slice::from_raw_parts_mut(place, indices.len() as usize))
        };
        all | piece.and_then(|piece| piece.compute(summary, output)).unwrap_or_else(|| {
            output.fill(Value::UNKNOWN);
            status::MIXED | status::INCOMPLETE
        })
    })
}

/// The aggregate of each slice of a line that begins at its start, or ends at its end.
pub fn running_aggregates(aggregate: Aggregate, is_backward: bool, cells: &[Value]) -> Option<Vec<Value>> {
    match aggregate {
        Aggregate::Average => {
            let [sums, counts] =
                [Aggregate::Sum, Aggregate::Count].map(|it| running_aggregates(it, is_backward, cells));
            let mean = |(sum, count): (Value, Value)| {
                let both = sum.as_number().zip(count.as_number().filter(|&count| count > 0.0));
                both.map_or(Value::EMPTY, |(sum, count)| Value::number(sum / count))
            };
            collected(cells.len(), sums?.into_iter().zip(counts?).map(mean))
        }
        Aggregate::Count | Aggregate::Min | Aggregate::Max => {
            summarise_line(&Summary::Running { aggregate, is_backward }, cells)
        }
        _ if is_backward => {
            let mut summaries = Summary::sums_to_end(aggregate, cells.len() as i64);
            let leaves = summarise_line(&summaries.next()?, cells)?;
            summaries.try_fold(leaves, |below, summary| summarise_line(&summary, &below))
        }
        _ => summarise_line(&Summary::Running { aggregate, is_backward }, cells),
    }
}

/// The same for the slice of one width that begins at each cell.
pub fn sliding_aggregates(measure: Measure, width: i64, cells: &[Value]) -> Option<Vec<Value>> {
    summarise_line(&Summary::Sliding { measure, window: Interval::new(0, width) }, cells)
}

/// The aggregate of each whole block from the start of a line, or of two. `None` if a cell is a hole or a Range.
pub fn of_whole_blocks(aggregate: Aggregate, a: &[Value], b: &[Value]) -> Option<Vec<Value>> {
    let (mut inputs, mut output) = ([Line::default(); SUMMARY_INPUTS], vec![Value::EMPTY; a.len() / BLOCK as usize]);
    for (input, cells) in inputs.iter_mut().zip([a, b]) {
        input.cells = &cells[..cells.len().min(output.len() * BLOCK as usize)];
    }
    let piece = Piece { indices: Interval::new(0, output.len() as i64), inputs, are_numbers: false };
    piece.compute(&Summary::Blocks(aggregate), &mut output).map(|_| output)
}

/// The summary of a whole line, which needs no blocks and has a cell for each of the line's.
fn summarise_line(summary: &Summary, cells: &[Value]) -> Option<Vec<Value>> {
    let (mut inputs, mut output) = ([Line::default(); SUMMARY_INPUTS], collected(cells.len(), cells.iter().copied())?);
    inputs[0] = Line { start: 0, cells };
    Piece { indices: inputs[0].indices(), inputs, are_numbers: false }.compute(summary, &mut output).map(|_| output)
}

impl<'a> Piece<'a> {
    /// Gives the status of the cells, or `None` if it cannot compute them.
    fn compute(&self, summary: &Summary, output: &mut [Value]) -> Option<u64> {
        if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("popcnt") {
            // SAFETY: the CPU has those instructions.
            return unsafe { fill_in_vectors(summary, self, output) };
        }
        fill(summary, self, output)
    }

    /// `None` if an input lacks some of what it reads.
    ///
    /// # Safety
    /// As for [`xt_summarise`].
    unsafe fn of(call: &'a KernelCall, summary: &Summary, line: i64, indices: Interval) -> Option<Self> {
        let mut inputs = [Line::default(); SUMMARY_INPUTS];
        for (input, own) in inputs.iter_mut().enumerate() {
            // SAFETY: each capture is an input, whose cells have been written.
            let (length, block) =
                unsafe { ((*call.captured.add(input)).size[1], (*call.inputs.add(input)).assume_written(false)) };
            let read = summary.read(input, indices).meet(Interval::new(0, length));
            let cells = block.within(Rect::new(Interval::at(line), read)).as_slice()?;
            *own = Line { start: read.start, cells: (cells.len() as i64 == read.len()).then_some(cells)? };
        }
        Some(Self { indices, inputs, are_numbers: false })
    }

    /// Looks at the cells. `None` if one is a hole or a Range.
    #[inline(always)]
    fn inspected(&self) -> Option<Self> {
        let (mut inputs, mut are_numbers) = (self.inputs, true);
        for line in inputs.iter().filter(|line| !Value::are_numbers(line.cells)) {
            are_numbers = false;
            line.cells.iter().fold(true, |all, cell| all & (cell.bits() < tag::RANGE)).then_some(())?;
        }
        if inputs[1].cells.is_empty() {
            inputs[1] = inputs[0];
        }
        Some(Self { inputs, are_numbers, ..*self })
    }

    /// An aggregate of the lines themselves at level 0, of their blocks at level 1, and of the blocks of those at 2.
    fn aggregate(&self, aggregate: Aggregate, level: usize, indices: Interval) -> Value {
        let (aggregate, inputs) = if level == 0 { (aggregate, [0, 1]) } else { (aggregate.of_parts(), [level + 1; 2]) };
        let ([a, b], mut tally) = (inputs.map(|input| self.inputs[input].part(indices)), Tally::new(aggregate, 0));
        tally.add_run(a, b, self.are_numbers);
        tally.result()
    }
}

impl<'a> Line<'a> {
    fn indices(self) -> Interval {
        Interval::new(self.start, self.start + self.cells.len() as i64)
    }

    /// Those of some cells that it has.
    #[inline(always)]
    fn part(self, indices: Interval) -> &'a [Value] {
        let own = indices.meet(self.indices()).shifted(-self.start);
        if own.is_empty() { &[] } else { &self.cells[own.start as usize..own.end as usize] }
    }
}

#[target_feature(enable = "avx2,popcnt")]
fn fill_in_vectors(summary: &Summary, piece: &Piece, output: &mut [Value]) -> Option<u64> {
    fill(summary, piece, output)
}

#[inline(always)]
fn fill(summary: &Summary, piece: &Piece, output: &mut [Value]) -> Option<u64> {
    let piece = &piece.inspected()?;
    match *summary {
        Summary::Blocks(aggregate) => {
            for (cell, block) in output.iter_mut().zip(piece.indices.indices()) {
                *cell = piece.aggregate(aggregate, 0, Interval::new(block * BLOCK, (block + 1) * BLOCK));
            }
        }
        Summary::Running { aggregate: aggregate @ (Aggregate::Min | Aggregate::Max), is_backward } => {
            keys::running_extreme(piece, aggregate, is_backward, output);
        }
        Summary::Running { is_backward: true, .. } => sums::counts_to_end(piece, output),
        Summary::Running { aggregate, .. } => sums::running(piece, aggregate, output),
        Summary::Strided { aggregate, stride: 1 } => sums::sliding_leaves(piece, aggregate, output),
        Summary::Strided { stride, .. } => sums::sliding_nodes(piece, stride, output),
        Summary::Sliding { measure: Measure::Count, window } => sums::sliding_count(piece, window, output),
        Summary::Sliding { measure: Measure::Quantile(quantile), window } => {
            quantiles::sliding(piece, quantile, window, output)?;
        }
        Summary::Sliding { measure, window } => keys::sliding_extreme(piece, measure == Measure::Min, window, output)?,
    }
    Some(if piece.are_numbers || Value::are_numbers(output) { 0 } else { status::MIXED })
}

/// A vector of so many items, unless there is no memory for it.
#[inline(always)]
fn collected<T>(count: usize, items: impl Iterator<Item = T>) -> Option<Vec<T>> {
    let mut all = Vec::new();
    fallibly(|| all.try_reserve_exact(count)).ok()?;
    all.extend(items.take(count));
    Some(all)
}

/// What lies beyond a cell, towards one end of its line: cells of its own block, blocks, and blocks of blocks.
fn beyond(index: i64, is_backward: bool) -> [Interval; 3] {
    [0, 1, 2].map(|level| index / BLOCK.pow(level)).map(|index| match is_backward {
        false => Interval::new(index & -BLOCK, index),
        true => Interval::new(index + 1, (index | (BLOCK - 1)) + 1),
    })
}
