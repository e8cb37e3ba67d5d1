//! Aggregates of the rows that have one key, answered from a table for all keys.
//!
//! ```text
//! [2000, 1] total := sumif(branch, #names, amount);
//! ```
//!
//! The table takes several times as long as one plain pass. So it is made at once only while a range of costly cells
//! is being gone through, and otherwise when the same rows have been asked about before. Making it is an attempt. All
//! that it costs is booked as a loss, which the answers that it gives to later calls pay off.

use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::{as_table, kind, most_keys, pass, row_equals};
use crate::abi::{Aggregate, Elsewhere};
use crate::cost::{self, Debtor, Work};
use crate::eval::{Allowance, Derivation, Outcome, Range, Worker};
use crate::exec::Tally;
use crate::geometry::{Interval, Rect};
use crate::keys::{Question, has_range};
use crate::policy::attempt::Entry;
use crate::policy::{bulk, rival};
use crate::value::Value;

/// Fewer rows than this are gone through as quickly as a table is found.
const LEAST_ROWS: i64 = 16;
/// A table may have this many keys before plain passes have paid for any.
const FREE_KEYS: Work = 1 << 16;

/// The table from each key to an aggregate of one range that has the cells of `values` beside that key, and is `empty`
/// elsewhere. It is for a kernel, and the thread must be speculating. The ranges are columns of one length: the keys,
/// and then the values unless those are ones.
pub fn grouped(worker: &Worker, kind: Aggregate, ranges: &[Range]) -> Outcome<Value> {
    let question = Question { kind, width: 1, elsewhere: Elsewhere::Empty, most_keys: most_keys(worker, 1) };
    entry(worker, kind, &ranges[0], 1, ranges.get(1).copied())?.force(worker, || pass::table(worker, ranges, question))
}

fn entry(
    worker: &Worker,
    kind: Aggregate,
    keys: &Range,
    width: usize,
    values: Option<Range>,
) -> Outcome<&'static Derivation> {
    let values = values.map_or(Ok(Value::EMPTY), |values| values.into_value(worker))?;
    let name = [Value::number(kind as u64 as f64), Value::number(width as f64), keys.into_value(worker)?, values];
    keys.store.derivation(worker, kind::BY_KEY, &name)
}

/// An aggregate of one column, which has the cell of `values` in each row whose key is `key` and is `empty` elsewhere.
/// No values stand for ones.
pub fn aggregate_by_key(
    worker: &Worker,
    kind: Aggregate,
    keys: &Range,
    key: &[Value],
    values: Option<Range>,
) -> Outcome<Value> {
    let plain = || {
        if bulk::is_promising(worker, keys) && worker.model().fits(keys.bounds()) {
            bulk::store(worker, keys, keys, 0);
        }
        let mut tally = Tally::new(kind, 0);
        for row in 0..keys.rows() {
            let value = match row_equals(worker, keys, row, key)? {
                true => values.map_or(Ok(Value::number(1.0)), |values| values.cell(worker, row, 0))?,
                false => Value::EMPTY,
            };
            tally.add(value, value);
        }
        Ok(tally.result())
    };
    let is_large = keys.rows() >= worker.model().scaled(LEAST_ROWS, 2) && !has_range(key);
    let find = || worker.if_there_is_room(|| entry(worker, kind, keys, key.len(), values));
    let Some(entry) = is_large.then(find).flatten() else { return plain() };
    let make = |most_keys| {
        let column = |column| keys.slice(Rect::new(keys.bounds().rows, Interval::at(column)));
        let ranges: SmallVec<[Range; 3]> = (0..keys.columns()).map(column).chain(values).collect();
        pass::table(worker, &ranges, Question { kind, width: key.len(), elsewhere: Elsewhere::Empty, most_keys })
    };
    let asking = Asking { entry, debtor: Debtor::Groups(None), rows: keys.rows(), width: key.len() };
    match asking.table(worker, make).and_then(as_table) {
        Some(table) => Ok(table.find(key)),
        None => asking.without_table(worker, plain),
    }
}

/// One of the calls that a table could answer.
pub(super) struct Asking {
    pub entry: &'static Derivation,
    pub debtor: Debtor,
    pub rows: i64,
    pub width: usize,
}

impl Asking {
    /// Whether the table is missing, and is likely to be asked often enough to pay.
    pub fn is_due(&self, worker: &Worker) -> bool {
        let is_one_of_many = worker.planning.nesting.get() > 0;
        let is_repeated = self.entry.spent.load(Relaxed) > self.rows.saturating_mul(cost::KEYED_ROW / 16);
        self.entry.peek().is_none() && (is_one_of_many || is_repeated) && !rival::is_running(worker)
    }

    /// The table, if it is there or can be made now. `make` is given the most keys that it may have.
    pub fn table(&self, worker: &Worker, make: impl FnOnce(usize) -> Outcome<Value>) -> Option<Value> {
        let by_thunks = self.rows.saturating_mul(cost::CELL);
        if let Some(table) = self.entry.peek() {
            worker.events().used("aggregate from groups");
            worker.planning.budget.borrow_mut().book_gain(self.debtor, by_thunks);
            return Some(table);
        }
        let (spent, model) = (self.entry.spent.load(Relaxed), worker.model());
        if !self.is_due(worker) {
            return None;
        }
        let (attempt, waited) = (Entry::open(worker, self.debtor)?, worker.waited());
        let allowance = Allowance::of(by_thunks.max(spent / 4).saturating_add(model.moment()));
        let paid_for = (model.scaled(FREE_KEYS, 64) + 4 * (spent / cost::NEW_KEY)) as usize;
        let make = || make(paid_for.min(most_keys(worker, self.width)));
        let table = worker.speculate(allowance, || self.entry.force(worker, make)).ok();
        let (cost, waited) = (attempt.spent(), worker.waited() - waited);
        attempt.close(cost, if table.is_some() { waited } else { 0 }, 0);
        table
    }

    /// Runs the plain pass, and counts it towards the table.
    pub fn without_table(&self, worker: &Worker, plain: impl FnOnce() -> Outcome<Value>) -> Outcome<Value> {
        let began = worker.work();
        plain().inspect(|_| _ = self.entry.spent.fetch_add(worker.work() - began, Relaxed))
    }
}
