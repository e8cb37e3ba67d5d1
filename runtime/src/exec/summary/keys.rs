//! Running and sliding extremes, found on integer *keys* that are ordered as `max` orders the cells.

use super::{Piece, beyond, collected};
use crate::abi::Aggregate;
use crate::geometry::Interval;
use crate::value::Value;

/// The keys of a cell that is skipped, and of a NaN.
pub const SKIPPED: i64 = i64::MIN;
pub const NAN: i64 = i64::MAX;
/// So many keys stay in the level-1 cache.
const RUN: usize = 512;

/// An integer that is ordered as the double with these bits is, with -0 first. Applied again, it gives the bits back.
#[inline(always)]
fn ranked(bits: i64) -> i64 {
    bits ^ ((bits >> 63) as u64 >> 1) as i64
}

#[inline(always)]
pub fn key(cell: Value, is_negated: bool) -> i64 {
    let key = |number: f64| ranked(number.to_bits() as i64 ^ (i64::from(is_negated) << 63));
    cell.as_number().map_or(SKIPPED, |number| if number.is_nan() { NAN } else { key(number) })
}

#[inline(always)]
pub fn number(key: i64, is_negated: bool) -> f64 {
    f64::from_bits((ranked(key) ^ (i64::from(is_negated) << 63)) as u64)
}

#[inline(always)]
fn value(key: i64, is_negated: bool) -> Value {
    if key == SKIPPED { Value::EMPTY } else { Value::number(number(key, is_negated)) }
}

/// Replaces each key by the greatest so far, and returns the last.
#[inline(always)]
fn raise<'k>(keys: impl Iterator<Item = &'k mut i64>, first: i64) -> i64 {
    keys.fold(first, |greatest, key| {
        *key = greatest.max(*key);
        *key
    })
}

/// Whether plain comparisons show that no cell changes an extreme. They cannot order zeros, and fail on any NaN or box.
#[inline(always)]
fn is_unbeaten(extreme: Value, is_min: bool, cells: &[Value]) -> bool {
    let (Some(extreme), sign) = (extreme.as_number(), if is_min { -1.0 } else { 1.0 }) else { return false };
    let most = if extreme == 0.0 { -f64::MIN_POSITIVE } else { sign * extreme };
    Value::as_doubles(cells).iter().fold(true, |all, &cell| all & (sign * cell <= most))
}

#[inline(always)]
pub fn running_extreme(piece: &Piece, aggregate: Aggregate, is_backward: bool, output: &mut [Value]) {
    let (is_min, first) =
        (aggregate == Aggregate::Min, if is_backward { piece.indices.end - 1 } else { piece.indices.start });
    let earlier = beyond(first, is_backward).into_iter().enumerate().filter(|(_, indices)| !indices.is_empty());
    let earlier = earlier.map(|(level, indices)| key(piece.aggregate(aggregate, level, indices), is_min));
    let (mut greatest, mut keys) = (earlier.fold(SKIPPED, i64::max), [0; RUN]);
    let mut runs = piece.inputs[0].part(piece.indices).chunks(RUN).zip(output.chunks_mut(RUN));
    while let Some((cells, output)) = if is_backward { runs.next_back() } else { runs.next() } {
        // Most runs of a long line hold no new extreme, which vectors can tell.
        if is_unbeaten(value(greatest, is_min), is_min, cells) {
            output.fill(value(greatest, is_min));
            continue;
        }
        let keys = &mut keys[..cells.len()];
        keys.iter_mut().zip(cells).for_each(|(own, &cell)| *own = key(cell, is_min));
        greatest = if is_backward { raise(keys.iter_mut().rev(), greatest) } else { raise(keys.iter_mut(), greatest) };
        output.iter_mut().zip(keys).for_each(|(cell, &mut key)| *cell = value(key, is_min));
    }
}

/// The line is cut into lengths of one window, so each window is the end of one length and the start of the next. That
/// is the method of van Herk, Gil and Werman. Each window must have a cell of the line.
#[inline(always)]
pub fn sliding_extreme(piece: &Piece, is_min: bool, window: Interval, output: &mut [Value]) -> Option<()> {
    let (line, width) = (piece.inputs[0], window.len() as usize);
    let last = line.cells.len().checked_sub(1)?;
    let mut from_start = collected(last + 1, line.cells.iter().map(|&cell| key(cell, is_min)))?;
    let mut to_end = collected(last + 1, from_start.iter().copied())?;
    for (from_start, to_end) in from_start.chunks_mut(width).zip(to_end.chunks_mut(width)) {
        from_start.iter_mut().zip(to_end.iter_mut().rev()).fold([SKIPPED; 2], |greatest, (forward, backward)| {
            (*forward, *backward) = (greatest[0].max(*forward), greatest[1].max(*backward));
            [*forward, *backward]
        });
    }
    let starts = piece.indices.shifted(window.start - line.start);
    let whole = starts.meet(Interval::new(0, last as i64 + 2 - width as i64));
    for part in starts.split(whole).into_iter().filter(|part| !part.is_empty()) {
        let output = &mut output[(part.start - starts.start) as usize..][..part.len() as usize];
        if part == whole {
            let keys = to_end[part.start as usize..].iter().zip(&from_start[part.start as usize + width - 1..]);
            output.iter_mut().zip(keys).for_each(|(cell, (&a, &b))| *cell = value(a.max(b), is_min));
            continue;
        }
        for (cell, start) in output.iter_mut().zip(part.indices()) {
            let key = match usize::try_from(start) {
                Err(_) => from_start[last.min((start + width as i64 - 1) as usize)],
                Ok(start) if start / width == last / width => to_end[start],
                Ok(start) => to_end[start].max(from_start[last]),
            };
            *cell = value(key, is_min);
        }
    }
    Some(())
}
