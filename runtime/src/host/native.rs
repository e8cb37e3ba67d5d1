//! What library functions that are written in Rust may do. Whatever value such a function is given, reads from a
//! cell or makes stays alive until it returns, wherever it is put; it must not be kept for longer.

use std::borrow::Cow;
use std::ptr::NonNull;
use std::sync::atomic::Ordering::Relaxed;

use super::ranks::effects::{self, Demand, Recorder};
pub use super::signals::expect_checked_output;
use crate::abi::Aggregate;
use crate::cost::{self, Work};
pub use crate::eval::{Duties, Duty, Resource, Stage};
use crate::eval::{Event, Events, Failed, Failure, Outcome, Range, Store, Worker};
pub use crate::exec::Machine;
use crate::exec::Scraps;
use crate::geometry::{Interval, Rect};
use crate::heap::Contents;
pub use crate::policy::keys::Groups;
use crate::policy::{self, keys};
use crate::value::{Block, Value};

/// Keeps the progress line out of the way of the program's own use of a terminal.
#[derive(Clone)]
pub struct Terminal(Events);

impl Terminal {
    /// To be called before anything is written to a terminal, or read from one.
    pub fn take(&self) {
        self.0.tell(Event::TerminalTaken);
    }

    /// To be called once a whole line has been written to a terminal, or read from one.
    pub fn release(&self) {
        self.0.tell(Event::TerminalReleased);
    }
}

/// One call of a native function.
pub struct Call<'a> {
    worker: &'a Worker,
    /// Where short Strings go, if the caller is a kernel.
    scraps: Option<&'a Scraps>,
    /// What tells the other ranks of this call, if it is an effect that they wait for.
    recorder: Option<&'a Recorder<'a>>,
}

/// Runs the body of a native function, and turns its outcome into what generated code expects.
///
/// # Safety
/// `arguments` points to `count` values, which the caller keeps where they are.
#[inline]
pub unsafe fn run(
    worker: &Worker,
    arguments: *const Value,
    count: usize,
    body: impl FnOnce(&Call, &[Value]) -> Outcome<Value>,
) -> Value {
    // SAFETY: the caller has promised that many.
    let arguments = unsafe { std::slice::from_raw_parts(arguments, count) };
    worker.count(cost::CALL);
    Value::returned(worker.with_pins(|| body(&Call { worker, scraps: None, recorder: None }, arguments)))
}

/// Runs the body of a native function that gives a String or `empty`, for a scalar kernel that is declared to make
/// Strings. No argument is a Range. It gives `UNKNOWN` if the kernel must leave the cell to the thunks.
#[inline]
pub fn run_for_kernel(machine: &mut Machine, body: impl FnOnce(&Call) -> Outcome<Value>) -> Value {
    machine.make_text(|worker, scraps| body(&Call { worker, scraps: Some(scraps), recorder: None }))
}

fn may_be_lazy(value: &Value) -> bool {
    value.as_range().is_some_and(|range| !range.store.is_deeply_complete.load(Relaxed))
}

impl<'a> Call<'a> {
    pub(super) fn of_effect(worker: &'a Worker, recorder: Option<&'a Recorder<'a>>) -> Self {
        Self { worker, scraps: None, recorder }
    }

    /// Runs the body of a function that has an effect. Of several ranks only rank 0 does, and the others are given its
    /// result. It fails if this thread is only speculating.
    #[inline]
    pub fn perform(&self, arguments: &[Value], body: impl Fn(&Call) -> Outcome<Value>) -> Outcome<Value> {
        self.effect()?;
        match &self.worker.instance().settings.ranks {
            None => body(self),
            Some(ranks) => effects::perform(self.worker, ranks, arguments, &body),
        }
    }

    /// Has the other ranks make a demand too, before this one does. Any method that computes cells must see to that.
    fn announce(&self, demand: Demand, values: &[Value]) -> Outcome<()> {
        self.recorder.filter(|_| values.iter().any(may_be_lazy)).map_or(Ok(()), |it| it.write(demand, values))
    }

    /// The same for a demand that gives values. The recorder that this returns must be told of those.
    #[inline]
    fn announce_giving(&self, demand: Demand, range: Value, indices: &[usize]) -> Outcome<Option<&'a Recorder<'a>>> {
        let Some(recorder) = self.recorder.filter(|_| may_be_lazy(&range)) else { return Ok(None) };
        let indices = indices.iter().map(|&index| Value::number(index as f64));
        recorder.write(demand, &[range].into_iter().chain(indices).collect::<Vec<_>>()).map(|()| Some(recorder))
    }

    /// A String's bytes, which are followed in memory by a zero byte.
    #[inline]
    pub fn text(&self, value: Value) -> Option<&'a [u8]> {
        // SAFETY: every value that a native function has stays alive until the function returns.
        value.as_text().map(|bytes| unsafe { &*std::ptr::from_ref(bytes) })
    }

    /// Computes one cell; `empty` outside. What is no Range is its own only cell.
    #[inline]
    pub fn cell(&self, value: Value, row: usize, column: usize) -> Outcome<Value> {
        let (rows, columns) = value.size();
        if row >= rows || column >= columns {
            return Ok(Value::EMPTY);
        }
        let Some(range) = value.as_range() else { return Ok(value) };
        let is_plain = || {
            let (row, column) = range.position(row as i64, column as i64);
            Some(range.store.peek(row, column)).is_some_and(|cell| cell.is_known() && cell.as_range().is_none())
        };
        let is_news = self.recorder.is_some() && !is_plain();
        let recorder = if is_news { self.announce_giving(Demand::Cell, value, &[row, column])? } else { None };
        range.cell(self.worker, row as i64, column as i64).inspect(|&cell| recorder.iter().for_each(|it| it.note(cell)))
    }

    /// One row, which must be inside, without computing its cells.
    pub fn row(&self, value: Value, row: usize) -> Outcome<Value> {
        let Some(range) = value.as_range() else { return Ok(value) };
        let rect = Rect::new(Interval::at(row as i64), range.bounds().columns);
        let recorder = self.announce_giving(Demand::Row, value, &[row])?;
        let row = self.worker.pin(range.slice(rect).into_value(self.worker)?);
        recorder.inspect(|it| it.note(row));
        Ok(row)
    }

    /// Computes every cell, as if in row-major order. Ranges inside them stay lazy.
    pub fn cells(&self, value: Value) -> Outcome<Cells<'a>> {
        let recorder = self.announce_giving(Demand::Cells, value, &[])?;
        let block = match value.as_range() {
            Some(range) => self.forwards(policy::to_block(self.worker, &range)?)?,
            None => Block::new(std::slice::from_ref(self.worker.new_object(value)?), Rect::at(0, 0)),
        };
        self.worker.pin_object(block.raw().first);
        self.worker.count(block.rect().cells() * cost::KEPT_CELL);
        recorder.inspect(|it| Cells { block }.ranges().for_each(|cell| it.note(cell)));
        Ok(Cells { block })
    }

    /// The block, or a copy of it if it lies backwards, as a host's array may.
    fn forwards(&self, block: Block<'a>) -> Outcome<Block<'a>> {
        if block.raw().row_stride >= 0 && block.raw().column_stride >= 0 {
            return Ok(block);
        }
        self.worker.pin_object(block.raw().first);
        let copy = self.worker.new_block(block.rect(), false, Contents::Pointers)?;
        // SAFETY: the copy is new, and is given every cell.
        unsafe {
            copy.copy_from(&block);
            Ok(copy.assume_written(block.is_numeric()))
        }
    }

    /// Computes every cell, and the cells of the ranges in them, in the order of printing. Fails on a range that
    /// contains itself.
    pub fn complete(&self, value: Value) -> Outcome<()> {
        self.announce(Demand::Complete, &[value])?;
        policy::complete(self.worker, value)
    }

    /// The language's `==`.
    pub fn equal(&self, a: Value, b: Value) -> Outcome<bool> {
        self.announce(Demand::Equal, &[a, b])?;
        policy::equal(self.worker, a, b)
    }

    /// For an aggregate of one range, `b` is ignored.
    pub fn aggregate(&self, kind: Aggregate, a: Value, b: Value) -> Outcome<Value> {
        self.announce(Demand::Aggregate, &[Value::number(kind as u8 as f64), a, b])?;
        policy::aggregate(self.worker, kind, a, if kind.arity() == 2 { b } else { a })
    }

    /// The first row of `keys` that equals `key`, computing only the cells on the way to it. For a key of one value,
    /// `keys` is a vector. Otherwise it has a column for each.
    pub fn first_match(&self, keys: Value, key: &[Value]) -> Outcome<Option<usize>> {
        if self.recorder.is_some() {
            self.announce(Demand::FirstMatch, &[&[keys], key].concat())?;
        }
        let row = match keys.as_range() {
            Some(keys) => keys::first_match(self.worker, &keys::upright(&keys, key.len()), key)?,
            None => self.equal(keys, key[0])?.then_some(0),
        };
        Ok(row.map(|row| row as usize))
    }

    /// An aggregate of one vector, which has the cell of `values` in each row whose key is `key` and is `empty`
    /// elsewhere. `keys` is as for [`Self::first_match`], and no values stand for ones.
    pub fn aggregate_by_key(
        &self,
        kind: Aggregate,
        keys: Value,
        key: &[Value],
        values: Option<Value>,
    ) -> Outcome<Value> {
        if self.recorder.is_some() {
            let first = [
                Value::number(kind as u8 as f64),
                keys,
                Value::truth(values.is_some()),
                values.unwrap_or(Value::EMPTY),
            ];
            self.announce(Demand::AggregateByKey, &[&first, key].concat())?;
        }
        let (keys, values) = (keys.as_range().ok_or(keys), values.map(|values| values.as_range().ok_or(values)));
        let is_only_row = |keys| self.first_match(keys, key).map(|row| row.is_some());
        let (is_wanted, only) = match (keys, values) {
            (Ok(keys), None | Some(Ok(_))) => {
                let values = values.and_then(Result::ok).map(|values: Range| keys::upright(&values, 1));
                return keys::aggregate_by_key(self.worker, kind, &keys::upright(&keys, key.len()), key, values);
            }
            (Ok(keys), Some(Err(only))) => (is_only_row(keys.into_value(self.worker)?)?, only),
            (Err(keys), _) => (is_only_row(keys)?, values.and_then(Result::err).unwrap_or(Value::number(1.0))),
        };
        self.aggregate(kind, if is_wanted { only } else { Value::EMPTY }, Value::EMPTY)
    }

    /// Computes every key, and numbers the distinct ones. `keys` is as for [`Self::first_match`].
    pub fn groups(&self, keys: Value, width: usize) -> Outcome<Groups> {
        let block = self.cells(keys)?.block;
        keys::groups(self.worker, if block.rect().columns.len() == width as i64 { block } else { block.transposed() })
    }

    /// For each of `count` groups, what [`Self::aggregate_by_key`] gives for one column of `values`, or for a row.
    pub fn aggregate_groups(
        &self,
        kind: Aggregate,
        of_row: &[u32],
        count: usize,
        values: Cells,
        column: usize,
    ) -> Outcome<Vec<Value>> {
        let block = if values.rows() == of_row.len() { values.block } else { values.block.transposed() };
        keys::aggregate_groups(self.worker, kind, of_row, count, block.transposed().row(column as i64).transposed())
    }

    #[inline]
    pub fn string(&self, bytes: &[u8]) -> Outcome<Value> {
        let scrap = self.scraps.and_then(|scraps| scraps.add([bytes]));
        scrap.map_or_else(|| self.worker.new_text(&[bytes]).map(|value| self.worker.pin(value)), Ok)
    }

    /// The range whose cells `fill` writes, in row-major order, over `empty`. One cell is its value, and none `empty`.
    pub fn range(&self, rows: usize, columns: usize, fill: impl FnOnce(&mut [Value]) -> Outcome<()>) -> Outcome<Value> {
        let (Ok(rows), Ok(columns)) = (i32::try_from(rows), i32::try_from(columns)) else {
            return Err(self.error(format!("bad dimensions: a range cannot be {rows} × {columns}")));
        };
        let mut filled = Ok(());
        let value = Store::literal(self.worker, rows.into(), columns.into(), |cells| {
            self.worker.pin_object(cells.as_ptr());
            filled = fill(cells);
        })?;
        filled.map(|()| self.worker.pin(value))
    }

    /// Must come before any effect. It fails if this thread is only speculating.
    #[inline]
    pub fn effect(&self) -> Outcome<()> {
        self.worker.effect()
    }

    pub fn error(&self, message: impl Into<String>) -> Failed {
        self.worker.fail(|| Failure::new(message))
    }

    pub fn error_with_hint(&self, message: impl Into<String>, hint: impl Into<String>) -> Failed {
        self.worker.fail(|| Failure::new(message).with_hint(hint))
    }

    /// Must come before using much memory, or as much time as it takes to fill that much.
    pub fn reserve(&self, bytes: usize) -> Outcome<()> {
        self.worker.expect_memory(bytes).map(|()| _ = self.worker.count(bytes as Work * cost::BYTE))
    }

    /// The most bytes that the program could ever have.
    pub fn memory(&self) -> usize {
        self.worker.model().memory
    }

    /// To be called in long loops, and at each level of a recursion, for which it grows the stack.
    #[inline]
    pub fn poll(&self) -> Outcome<()> {
        self.worker.poll()
    }

    /// Runs long or blocking work without holding up other threads' collections.
    pub fn detached<R>(&self, work: impl FnOnce() -> R + Send) -> R {
        self.worker.detached(work)
    }

    /// Ends the program early, and without an error. It fails if this thread is only speculating.
    pub fn quit(&self) -> Failed {
        self.effect().err().unwrap_or_else(|| self.worker.fail(Failure::quiet))
    }

    /// Lets `body` use this run's resource of a type, which `make` gives the first time. That is an effect.
    pub fn with_resource<T: Resource, R>(
        &self,
        make: impl FnOnce() -> T,
        body: impl FnOnce(&mut T) -> R,
    ) -> Outcome<R> {
        self.effect().map(|()| self.worker.resources.with(make, body))
    }

    /// The list of what must still be done if the run is stopped from outside.
    pub fn duties(&self) -> &'a Duties {
        &self.worker.instance().duties
    }

    /// Standard input, output and error, if the program is inside another that has streams of its own.
    pub fn hosted_streams(&self) -> Option<[NonNull<libc::FILE>; 3]> {
        self.worker.embedder().map(|embedder| embedder.streams())
    }

    /// Whether the program is one of several ranks, all of which a launcher kills if one of them dies.
    pub fn is_on_ranks(&self) -> bool {
        self.worker.instance().settings.ranks.is_some()
    }

    pub fn terminal(&self) -> Terminal {
        Terminal(self.worker.events().clone())
    }
}

/// The computed cells of a value. Any thread may read them.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    block: Block<'a>,
}

impl<'a> Cells<'a> {
    pub fn rows(&self) -> usize {
        self.block.rect().rows.len() as usize
    }

    pub fn columns(&self) -> usize {
        self.block.rect().columns.len() as usize
    }

    /// The cell must be inside.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> Value {
        let value = self.block.get(row as i64, column as i64);
        assert!(value.is_known(), "the cell is outside");
        value
    }

    /// The cells that are Ranges, in row-major order.
    pub(super) fn ranges(self) -> impl Iterator<Item = Value> + use<'a> {
        let count = if self.block.has_objects() { self.rows() * self.columns() } else { 0 };
        (0..count)
            .map(move |at| self.get(at / self.columns(), at % self.columns()))
            .filter(|it| it.as_range().is_some())
    }

    pub fn are_numbers(&self) -> bool {
        self.block.has_only_numbers()
    }

    /// The memory from the first cell to the last, with the distances between rows and between columns.
    pub fn strided(&self) -> (&'a [Value], usize, usize) {
        let (down, across) = (self.block.raw().row_stride as usize, self.block.raw().column_stride as usize);
        let length = (self.rows() - 1) * down + (self.columns() - 1) * across + 1;
        // SAFETY: the block is part of one dense allocation, which is pinned.
        (unsafe { std::slice::from_raw_parts(self.block.raw().first, length) }, down, across)
    }

    /// Copies only if the cells do not already lie in that order.
    pub fn row_major(&self) -> Cow<'a, [Value]> {
        self.block.as_slice().map_or_else(|| Cow::Owned(self.block.to_vec()), Cow::Borrowed)
    }
}
