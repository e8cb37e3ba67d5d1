//! Running sums and counts, with the bits that the aggregate of each slice has.
//!
//! All prefixes of a line share one tree, so a running sum keeps one open node for each level of it. A suffix has a tree
//! of its own, but shares its nodes with the suffixes that begin a node's length later.

use super::{Piece, beyond};
use crate::abi::{Aggregate, FAN_OUT};
use crate::geometry::Interval;
use crate::value::Value;

const LEAF: usize = FAN_OUT as usize;
/// So many leaves are added side by side, as each addition must wait for the one before it.
const LEAVES: usize = 4;
/// So many sums fit the vector registers.
const SUMS: usize = 32;

/// Fills `terms` with those from an index on. A cell that is skipped gives 0, and so does one beyond the line.
#[inline(always)]
fn find_terms(piece: &Piece, aggregate: Aggregate, start: i64, terms: &mut [f64]) {
    #[inline(always)]
    fn each([a, b]: [&[Value]; 2], terms: &mut [f64], of: impl Fn(f64, f64) -> f64) {
        for ((term, a), b) in terms.iter_mut().zip(a).zip(b) {
            *term = a.as_number().zip(b.as_number()).map_or(0.0, |(a, b)| of(a, b));
        }
        terms[a.len()..].fill(0.0);
    }
    let cells = [0, 1].map(|input| piece.inputs[input].part(Interval::new(start, start + terms.len() as i64)));
    match aggregate {
        Aggregate::Count => each(cells, terms, |_, _| 1.0),
        Aggregate::SumOfSquares | Aggregate::SumOfProducts => each(cells, terms, |a, b| a * b),
        Aggregate::SumOfSquaredDifferences => each(cells, terms, |a, b| (a - b) * (a - b)),
        _ => each(cells, terms, |a, _| a),
    }
}

/// The same terms, which are the cells themselves if they can be, and are put in `room` if not.
#[inline(always)]
fn terms_from<'t, const N: usize>(
    piece: &'t Piece,
    aggregate: Aggregate,
    start: i64,
    room: &'t mut [f64; N],
) -> &'t [f64; N] {
    let cells = Value::as_doubles(piece.inputs[0].part(Interval::new(start, start + N as i64))).as_array();
    if let Some(cells) = cells.filter(|_| aggregate == Aggregate::Sum && piece.are_numbers) {
        return cells;
    }
    find_terms(piece, aggregate, start, room);
    room
}

fn total(piece: &Piece, aggregate: Aggregate, level: usize, indices: Interval) -> f64 {
    if indices.is_empty() { 0.0 } else { piece.aggregate(aggregate, level, indices).as_number().unwrap_or(0.0) }
}

#[inline(always)]
pub fn running(piece: &Piece, aggregate: Aggregate, output: &mut [Value]) {
    let (wanted, mut start) = (piece.indices, piece.indices.start & -(LEAF as i64));
    // Each table gives two levels. The first of all is the leaf, which is empty where a leaf begins.
    let mut open = [0.0; 6];
    for (level, Interval { start, end }) in beyond(start, false).into_iter().enumerate() {
        let middle = end & -(LEAF as i64);
        open[2 * level] = total(piece, aggregate, level, Interval::new(middle, end));
        open[2 * level + 1] = total(piece, aggregate, level, Interval::new(start, middle));
    }
    let (mut leaves, mut room) = ([[0.0; LEAF]; LEAVES], [0.0; LEAF * LEAVES]);
    while start < wanted.end {
        if wanted.end - start <= LEAF as i64 {
            let terms = &mut leaves[0][..(wanted.end - start) as usize];
            find_terms(piece, aggregate, start, terms);
            (1..terms.len()).for_each(|index| terms[index] += terms[index - 1]);
        } else {
            let (terms, mut sums) = (terms_from(piece, aggregate, start, &mut room), [0.0; LEAVES]);
            for index in 0..LEAF {
                for (own, (sum, leaf)) in sums.iter_mut().zip(&mut leaves).enumerate() {
                    *sum += terms[own * LEAF + index];
                    leaf[index] = *sum;
                }
            }
        }
        for leaf in &leaves {
            let own = Interval::new(start, start + LEAF as i64).meet(wanted);
            if own.is_empty() {
                return;
            }
            let cells = &mut output[(own.start - wanted.start) as usize..][..own.len() as usize];
            for (cell, &sum) in cells.iter_mut().zip(&leaf[(own.start - start) as usize..]) {
                *cell = Value::number(open[1..].iter().fold(sum, |below, open| open + below));
            }
            start += LEAF as i64;
            open[1] += leaf[LEAF - 1];
            for level in (1..5).take_while(|level| start % (LEAF as i64).pow(level + 1) == 0) {
                open[level as usize + 1] += std::mem::take(&mut open[level as usize]);
            }
        }
    }
}

/// The leaves that begin at each cell.
#[inline(always)]
pub fn sliding_leaves(piece: &Piece, aggregate: Aggregate, output: &mut [Value]) {
    let mut room = [0.0; SUMS + LEAF];
    for (cells, start) in output.chunks_mut(SUMS).zip(piece.indices.indices().step_by(SUMS)) {
        let (terms, mut sums) = (terms_from(piece, aggregate, start, &mut room), [0.0; SUMS]);
        for first in 0..LEAF.min((piece.inputs[0].indices().end - start) as usize) {
            sums.iter_mut().zip(&terms[first..first + SUMS]).for_each(|(sum, term)| *sum += term);
        }
        cells.iter_mut().zip(sums).for_each(|(cell, sum)| *cell = Value::number(sum));
    }
}

/// The nodes of a higher level. Seen as a table with `stride` columns, each cell is the sum of 64 rows. So a few columns
/// of many rows are copied at a time, as those rows would otherwise drive each other out of the cache.
#[inline(always)]
pub fn sliding_nodes(piece: &Piece, stride: i64, output: &mut [Value]) {
    let (wanted, end, mut rows) = (piece.indices, piece.inputs[0].indices().end, [[0.0; SUMS]; 2 * LEAF]);
    for band in wanted.pieces(stride * LEAF as i64) {
        for first in (band.start..band.end.min(band.start + stride)).step_by(SUMS) {
            let [height, there] = [band.end, end].map(|end| Interval::new(first, end).piece_count(stride) as usize);
            let rows = &mut rows[..there.min(height + LEAF - 1)];
            for (index, row) in rows.iter_mut().enumerate() {
                let mut room = [0.0; SUMS];
                *row = *terms_from(piece, Aggregate::Sum, first + index as i64 * stride, &mut room);
            }
            let (is_exact, mut sums) = (are_small_integers(rows.as_flattened()), [0.0; SUMS]);
            for index in 0..height {
                let added = if is_exact && index > 0 {
                    sums.iter_mut().zip(&rows[index - 1]).for_each(|(sum, term)| *sum -= term);
                    rows.get(index + LEAF - 1..index + LEAF).unwrap_or_default()
                } else {
                    sums = [0.0; SUMS];
                    &rows[index..rows.len().min(index + LEAF)]
                };
                for row in added {
                    sums.iter_mut().zip(row).for_each(|(sum, term)| *sum += term);
                }
                let cells = &mut output[(first + index as i64 * stride - wanted.start) as usize..];
                cells.iter_mut().zip(sums).for_each(|(cell, sum)| *cell = Value::number(sum));
            }
        }
    }
}

/// Any 64 of such terms have an exact sum, which is then the same in any order.
#[inline(always)]
fn are_small_integers(terms: &[f64]) -> bool {
    const SHIFTER: f64 = (3u64 << 51) as f64;
    let is_small_integer = |term: f64| (term.abs() <= (1u64 << 46) as f64) & (term + SHIFTER - SHIFTER == term);
    terms.iter().fold(true, |all, &term| all & is_small_integer(term))
}

pub fn counts_to_end(piece: &Piece, output: &mut [Value]) {
    let later = beyond(piece.indices.end - 1, true).into_iter().enumerate();
    let mut count: f64 = later.map(|(level, indices)| total(piece, Aggregate::Count, level, indices)).sum();
    for (cell, own) in output.iter_mut().zip(piece.inputs[0].part(piece.indices)).rev() {
        count += f64::from(own.is_number());
        *cell = Value::number(count);
    }
}

pub fn sliding_count(piece: &Piece, window: Interval, output: &mut [Value]) {
    let count_in = |indices| piece.inputs[0].part(indices).iter().filter(|cell| cell.is_number()).count();
    let first = window.shifted(piece.indices.start);
    let mut count = count_in(Interval::new(first.start, first.end - 1));
    for (cell, index) in output.iter_mut().zip(piece.indices.indices()) {
        count += count_in(Interval::at(index + window.end - 1));
        *cell = Value::number(count as f64);
        count -= count_in(Interval::at(index + window.start));
    }
}
