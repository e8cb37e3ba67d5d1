//! Demand for every cell of a range, to be added up and forgotten: `sum`, `min` and their kin.

use super::range::to_block;
use super::sharing::{self, NOTHING_MORE};
use super::{bulk, keys, layers, stretch};
use crate::abi::Aggregate;
use crate::cost;
use crate::eval::{Failure, Outcome, Range, Worker};
use crate::exec::Tally;
use crate::geometry::{Interval, Rect};
use crate::value::{Block, Value};

/// A block with holes is gone through this many cells at a time, which are enough for threads to share.
const BAND: i64 = 1 << 15;
/// Two ranges of up to this many cells are gone through a cell at a time.
const FEW: usize = 16;

/// `b` is `a` again for an aggregate of one range.
pub fn aggregate(worker: &Worker, kind: Aggregate, a: Value, b: Value) -> Outcome<Value> {
    if a.size() != b.size() {
        let ((a_rows, a_columns), (b_rows, b_columns)) = (a.size(), b.size());
        return Err(worker.fail(|| {
            Failure::new(format!("dimensions differ: {a_rows} × {a_columns} and {b_rows} × {b_columns}"))
                .with_hint("both ranges must have the same size; `transpose` turns a row into a column")
        }));
    }
    let Some(ranges) = a.as_range().zip(b.as_range()).map(<[Range; 2]>::from) else {
        let mut tally = Tally::new(kind, 0);
        tally.add(a, b);
        return Ok(tally.result());
    };
    worker.count(cost::CELL);
    if let Some(value) = super::lines::look_up(worker, kind, &ranges[0]) {
        return Ok(value);
    }
    keys::aggregate(worker, kind, ranges, || {
        let mut tally = Tally::new(kind, 0);
        match kind.arity() {
            2 => add_pair(worker, &ranges, &mut tally)?,
            _ => add_range(worker, &ranges[0], &mut tally)?,
        }
        Ok(tally.result())
    })
}

/// Whether a plan would be quicker than thunks over a range, or than one thread over its block.
fn suits_plan(worker: &Worker, range: &Range) -> bool {
    let is_shared = || worker.model().tasks(range.cells().saturating_mul(cost::READ_CELL)) > 1;
    bulk::is_promising(worker, range) || (range.cells() >= 64 && is_shared() && range.stored().is_some())
}

fn add_blocks(worker: &Worker, a: &Block, b: &Block, tally: &mut Tally) {
    worker.count(a.rect().cells() * cost::READ_CELL);
    tally.add_blocks(a, b);
}

/// Kernels and thunks take turns, each going on from the position that the other has reached.
fn add_range(worker: &Worker, range: &Range, tally: &mut Tally) -> Outcome<()> {
    let by_thunks = |positions: Interval, tally: &mut Tally| {
        sharing::visit(worker, range, positions, NOTHING_MORE, |cell| {
            tally.add(cell, cell);
            Ok(())
        })
    };
    let (mut position, mut length, mut is_all_by_thunks) = (0, 0, true);
    while position < range.cells() {
        layers::complete_if_awkward(worker, range);
        if !suits_plan(worker, range) {
            match range.stored().filter(|_| position == 0) {
                Some(block) => add_blocks(worker, &block, &block, tally),
                None if range.store.block().is_none() => by_thunks(Interval::new(position, range.cells()), tally)?,
                None => {
                    for (positions, block) in bands(worker, range, position) {
                        match block {
                            Some(block) => add_blocks(worker, &block, &block, tally),
                            None => by_thunks(positions, tally)?,
                        }
                    }
                }
            }
            break;
        }
        let reached = bulk::reduce(worker, &[*range], position, tally);
        length = stretch::after(worker, range.store, length);
        if reached.is_some() {
            // A kernel that has run but not finished has stopped at a tile with a hole, which is that long.
            (length, is_all_by_thunks) = (length.max(worker.model().scaled(4096, 8)), false);
        }
        let start = reached.unwrap_or(position);
        let positions = Interval::new(start, range.cells().min(start.saturating_add(length)));
        if reached.is_some() && !positions.is_empty() {
            store_around_holes(worker, range, positions);
        }
        by_thunks(positions, tally)?;
        position = positions.end;
    }
    // If thunks have computed every cell and there is no block, the frame can go at no cost.
    if is_all_by_thunks && range.is_whole() && range.store.block().is_none() {
        range.store.finish(worker)
    } else {
        Ok(())
    }
}

/// The cells from a position on, in bands, each with its block if that has no hole by the time that it is reached.
fn bands(worker: &Worker, range: &Range, start: i64) -> impl Iterator<Item = (Interval, Option<Block<'static>>)> {
    let (width, cells) = (range.columns(), worker.model().scaled(BAND, 12));
    let length = if range.rows() == 1 { cells } else { (cells / width).max(1) * width };
    let all = Interval::new(start - start % length, range.cells()).pieces(length);
    all.map(move |band| {
        let rows = Interval::new(band.start / width, (band.end - 1) / width + 1);
        let rect = Rect::new(rows, if range.rows() == 1 { band } else { range.bounds().columns });
        (Interval::new(band.start.max(start), band.end), range.slice(rect).stored().filter(|_| band.start >= start))
    })
}

/// Has the kernel store what it can of these positions, so that thunks compute only its holes.
pub(super) fn store_around_holes(worker: &Worker, range: &Range, positions: Interval) {
    let width = range.columns();
    let rows = Interval::new(positions.start / width, (positions.end - 1) / width + 1);
    let columns = if rows.len() == 1 { positions.shifted(-rows.start * width) } else { range.bounds().columns };
    let slice = range.slice(Rect::new(rows, columns));
    layers::complete_if_awkward(worker, range);
    if bulk::is_promising(worker, &slice) {
        bulk::store(worker, &slice, &slice, 0);
    }
}

/// Such as two points, for which making blocks would take several times as long as the cells.
fn add_few(worker: &Worker, ranges: &[Range; 2], tally: &mut Tally) -> Outcome<()> {
    let (mut cells, count) = ([[Value::EMPTY; FEW]; 2], ranges[0].cells());
    for (range, cells) in ranges.iter().zip(&mut cells) {
        let mut places = cells.iter_mut();
        range.visit(worker, Interval::new(0, count), |value| {
            *places.next().expect("there is one for each cell") = value;
            Ok(())
        })?;
    }
    worker.count(count * cost::CALL);
    cells[0].iter().zip(cells[1]).take(count as usize).for_each(|(&a, b)| tally.add(a, b));
    Ok(())
}

/// Two ranges are streamed only if kernels can compute every cell of both.
fn add_pair(worker: &Worker, ranges: &[Range; 2], tally: &mut Tally) -> Outcome<()> {
    let suits = ranges.each_ref().map(|range| suits_plan(worker, range));
    let is_shared = |it: &Range| !it.store.is_complete() && it.store.variable.is_some_and(|it| it.is_costly != 0);
    let is_few = ranges[0].cells() <= FEW as i64 && suits == [false; 2] && !ranges.iter().any(is_shared);
    if is_few && ranges.iter().any(|range| range.stored().is_none()) {
        return add_few(worker, ranges, tally);
    }
    let is_ready = |side: usize| suits[side] || ranges[side].stored().is_some();
    if suits.contains(&true) && is_ready(0) && is_ready(1) {
        let mut streamed = tally.clone();
        if bulk::reduce(worker, ranges, 0, &mut streamed) == Some(ranges[0].cells()) {
            *tally = streamed;
            return Ok(());
        }
    }
    add_blocks(worker, &to_block(worker, &ranges[0])?, &to_block(worker, &ranges[1])?, tally);
    Ok(())
}
