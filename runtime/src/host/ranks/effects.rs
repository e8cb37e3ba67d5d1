//! Effects on several ranks. Rank 0 has each one and writes it in the journal, and the others read it there.
//!
//! An effect is more than its result, since it may compute cells of its arguments, and those may have effects too:
//!
//! ```text
//! [2, 1] lines := readline(STDIN);      complete the first argument
//! return print(lines);                      the result is "one"
//!                                           the result is "two"
//!                                       the result is 1
//! ```
//!
//! So rank 0 also writes down each [`Demand`] that the function makes on a Range, before it is made, and the other ranks
//! make the same. They thus meet the inner effects in the same cells, and come to the rounds that printing leads to.

use std::cell::RefCell;

use crate::abi::Aggregate;
use crate::eval::parcel::{self, Known, Unpacker};
use crate::eval::{Failure, Outcome, Resource, Worker};
use crate::host::native::Call;
use crate::ranks::Ranks;
use crate::value::Value;

/// What a record is of. Its values follow, and but for the result they are the arguments of a method of [`Call`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Demand {
    Result,
    Cell,
    Row,
    Cells,
    Complete,
    Equal,
    Aggregate,
    FirstMatch,
    AggregateByKey,
}

impl Demand {
    const ALL: [Self; 9] = [
        Self::Result,
        Self::Cell,
        Self::Row,
        Self::Cells,
        Self::Complete,
        Self::Equal,
        Self::Aggregate,
        Self::FirstMatch,
        Self::AggregateByKey,
    ];
}

/// Writes down one effect, on rank 0.
pub struct Recorder<'a> {
    worker: &'a Worker,
    ranks: &'a Ranks,
    /// The arguments, and the ranges that demands have given.
    known: RefCell<Known>,
}

/// Gives the result of an effect, which `body` has on rank 0.
#[inline(never)]
pub fn perform(
    worker: &Worker,
    ranks: &Ranks,
    arguments: &[Value],
    body: &dyn Fn(&Call) -> Outcome<Value>,
) -> Outcome<Value> {
    let mut known = Known::default();
    arguments.iter().for_each(|&argument| known.add(worker, argument));
    let result = if ranks.rank == 0 {
        let recorder = Recorder { worker, ranks, known: known.into() };
        let result = body(&Call::of_effect(worker, Some(&recorder)))?;
        recorder.write(Demand::Result, &[result]).map(|()| result)?
    } else {
        replay(worker, ranks, &mut known)?
    };
    ranks.count_effect();
    Ok(result)
}

impl Recorder<'_> {
    pub fn write(&self, demand: Demand, values: &[Value]) -> Outcome<()> {
        let mut record = Vec::with_capacity(values.len() + 2);
        record.extend([demand as u64, values.len() as u64]);
        values
            .iter()
            .try_for_each(|&value| parcel::pack(self.worker, value, &mut self.known.borrow_mut(), &mut record))?;
        self.ranks.write_journal(record);
        Ok(())
    }

    /// Notes a value that the last demand to be written down has given.
    pub fn note(&self, value: Value) {
        self.known.borrow_mut().add(self.worker, value);
    }
}

/// The latest message of the journal, and where the next record in it starts.
#[derive(Default)]
struct Bookmark {
    records: Vec<u64>,
    next: usize,
}

impl Resource for Bookmark {}

fn replay(worker: &Worker, ranks: &Ranks, known: &mut Known) -> Outcome<Value> {
    let call = Call::of_effect(worker, None);
    loop {
        let (demand, values) =
            worker.resources.with(Bookmark::default, |bookmark| bookmark.read(worker, ranks, known))?;
        let whole = |value: Value| value.as_number().unwrap_or(0.0) as usize;
        let kind = |value: Value| Aggregate::ALL[whole(value)];
        match (demand, &values[..]) {
            (Demand::Result, &[result]) => return Ok(result),
            (Demand::Cell, &[range, row, column]) => known.add(worker, call.cell(range, whole(row), whole(column))?),
            (Demand::Row, &[range, row]) => known.add(worker, call.row(range, whole(row))?),
            (Demand::Cells, &[range]) => call.cells(range)?.ranges().for_each(|cell| known.add(worker, cell)),
            (Demand::Complete, &[range]) => call.complete(range)?,
            (Demand::Equal, &[a, b]) => _ = call.equal(a, b)?,
            (Demand::Aggregate, &[of, a, b]) => _ = call.aggregate(kind(of), a, b)?,
            (Demand::FirstMatch, &[keys, ref key @ ..]) => _ = call.first_match(keys, key)?,
            (Demand::AggregateByKey, &[of, keys, has_values, values, ref key @ ..]) => {
                call.aggregate_by_key(kind(of), keys, key, (whole(has_values) == 1).then_some(values))?;
            }
            _ => return Err(worker.fail(|| Failure::new("the journal is damaged"))),
        }
    }
}

impl Bookmark {
    /// Waits for the next record.
    fn read(&mut self, worker: &Worker, ranks: &Ranks, known: &mut Known) -> Outcome<(Demand, Vec<Value>)> {
        while self.next == self.records.len() {
            *self = Self { records: worker.detached(|| ranks.read_journal()), next: 0 };
        }
        let mut record = Unpacker::new(worker, &self.records[self.next..], known);
        let (demand, count) = record.read(|words| Some((*Demand::ALL.get(words.word()? as usize)?, words.word()?)))?;
        let values = (0..count).map(|_| record.value()).collect::<Outcome<_>>()?;
        self.next = self.records.len() - record.words.0.len();
        if self.next == self.records.len() {
            // A table from a file may be large, and the next effect far off.
            *self = Self::default();
        }
        Ok((demand, values))
    }
}
