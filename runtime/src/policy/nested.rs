//! Operations that go into nested ranges: completing and comparing.

use std::collections::HashSet;
use std::sync::atomic::Ordering::Relaxed;

use super::range::compute;
use crate::eval::{Failure, Outcome, Range, Worker};
use crate::geometry::View;
use crate::heap::fallibly;
use crate::value::Value;

/// The ranges that are being gone through, to notice one that contains itself.
#[derive(Default)]
struct Enclosing {
    outer: smallvec::SmallVec<[Identity; 8]>,
    inner: Option<HashSet<Identity>>,
}

type Identity = (usize, View);

impl Enclosing {
    #[inline(never)]
    fn enter(&mut self, worker: &Worker, range: &Range) -> Outcome<()> {
        let identity = range.identity();
        let is_new = !self.outer.contains(&identity)
            && if self.outer.len() < self.outer.inline_size() {
                self.outer.push(identity);
                true
            } else {
                let inner = self.inner.get_or_insert_default();
                fallibly(|| inner.try_reserve(1)).map_err(|_| worker.out_of_memory())?;
                inner.insert(identity)
            };
        if is_new { Ok(()) } else { Err(worker.fail(Failure::contains_itself)) }
    }

    #[inline(never)]
    fn leave(&mut self, range: &Range) {
        if !self.inner.as_mut().is_some_and(|inner| inner.remove(&range.identity())) {
            self.outer.pop();
        }
    }
}

/// Computes the cells of a value in row-major order, completing each one's value in turn.
pub fn complete(worker: &Worker, value: Value) -> Outcome<()> {
    value.as_range().map_or(Ok(()), |range| complete_range(worker, &range, &mut Enclosing::default()))
}

fn complete_range(worker: &Worker, range: &Range, enclosing: &mut Enclosing) -> Outcome<()> {
    let is_complete = &range.store.is_deeply_complete;
    if is_complete.load(Relaxed) || range.stored().is_some_and(|block| block.is_numeric()) {
        return Ok(());
    }
    enclosing.enter(worker, range)?;
    compute(worker, range, complete, |value| {
        value.as_range().map_or(Ok(()), |inner| complete_range(worker, &inner, enclosing))
    })?;
    enclosing.leave(range);
    is_complete.fetch_or(range.is_whole(), Relaxed);
    Ok(())
}

/// The language's `==`.
#[inline]
pub fn equal(worker: &Worker, a: Value, b: Value) -> Outcome<bool> {
    match (a.as_range(), b.as_range()) {
        (Some(a), Some(b)) => ranges_equal(worker, &a, &b, &mut Default::default()),
        _ => Ok(scalars_equal(a, b)),
    }
}

fn scalars_equal(a: Value, b: Value) -> bool {
    a.kind() == b.kind() && a.as_number() == b.as_number() && a.as_text() == b.as_text()
}

fn ranges_equal(worker: &Worker, a: &Range, b: &Range, enclosing: &mut [Enclosing; 2]) -> Outcome<bool> {
    if a.bounds() != b.bounds() {
        return Ok(false);
    }
    enclosing[0].enter(worker, a)?;
    enclosing[1].enter(worker, b)?;
    for row in 0..a.rows() {
        for column in 0..a.columns() {
            worker.poll()?;
            let (left, right) = (a.cell(worker, row, column)?, b.cell(worker, row, column)?);
            let is_equal = match (left.as_range(), right.as_range()) {
                (Some(left), Some(right)) => ranges_equal(worker, &left, &right, enclosing)?,
                _ => scalars_equal(left, right),
            };
            if !is_equal {
                return Ok(false);
            }
        }
    }
    enclosing[0].leave(a);
    enclosing[1].leave(b);
    Ok(true)
}
