//! Aggregates of a variable whose formula picks out the rows of one key.
//!
//! ```text
//! takings([n, 1] branch, [n, 1] amount, name) { [n, 1] own := #branch == name ? #amount : 0; return sum(own); }
//! ```
//!
//! The compiler says which ranges are the keys and the values of `own`, and which arguments decide them. Those arguments
//! name the table, so every call that has them finds it. Whatever a cell of `own` would evaluate has been evaluated
//! for the table without an error or an effect, so leaving the cells alone cannot be noticed.

use std::sync::atomic::Ordering::Relaxed;

use smallvec::SmallVec;

use super::grouped::Asking;
use super::{as_table, kind, lists, pass};
use crate::abi::{Aggregate, Elsewhere};
use crate::cost::{self, Debtor, Work};
use crate::eval::{Allowance, Expression, Grouping, Outcome, Range, Store, Worker};
use crate::geometry::Rect;
use crate::keys::{Question, has_range};
use crate::plan::{Demand, NodeId, Stage};
use crate::policy::rival::Rival;
use crate::policy::temporaries::Temporaries;
use crate::policy::{bulk, without_kernels};
use crate::value::Value;

/// Fewer rows than this are gone through as quickly as a table is found.
const LEAST_ROWS: i64 = 32;
/// About what thunks take over a cell that calls a helper, which finds its answer in a table.
const ASKING_CELL: Work = 8 * cost::CELL;

/// What a key may take if it is a cell of a costly variable, which its kernel's estimate does not bound.
const COSTLY_KEY: Work = 64 * cost::CELL;

/// A whole range of a variable that picks rows.
struct Picked {
    range: Range,
    grouping: Grouping,
    /// The other range of a sum of products.
    partner: Option<Range>,
}

/// The aggregate of one range or of two, by a table if one of them picks rows, and otherwise by `plain`.
#[inline]
pub fn aggregate(
    worker: &Worker,
    kind: Aggregate,
    ranges: [Range; 2],
    plain: impl Fn() -> Outcome<Value>,
) -> Outcome<Value> {
    let picks_rows = |range: &Range| range.store.variable.is_some_and(|variable| variable.grouping.is_some());
    if ranges.iter().any(picks_rows) { by_table(worker, kind, ranges, &plain) } else { plain() }
}

#[inline(never)]
fn by_table(
    worker: &Worker,
    kind: Aggregate,
    [a, b]: [Range; 2],
    plain: &dyn Fn() -> Outcome<Value>,
) -> Outcome<Value> {
    let picked = Picked::of(worker, kind, a, b).or_else(|| Picked::of(worker, kind, b, a));
    let Some(picked) = picked else { return plain() };
    worker.with_pins(|| {
        let Some((key, asking)) = picked.ask(worker, kind) else { return plain() };
        if asking.is_due(worker) {
            picked.prepare(worker, &a)?;
        }
        let answer = if picked.grouping.values().is_some() {
            let table = asking.table(worker, |most_keys| picked.table(worker, kind, most_keys));
            table.and_then(as_table).map(|table| table.find(&key))
        } else {
            let make = |most_keys| lists::of_keys(worker, &picked.columns(worker)?, most_keys);
            asking.table(worker, make).and_then(|it| lists::aggregate(worker, kind, it, &key, picked.range.store))
        };
        answer.map_or_else(|| asking.without_table(worker, plain), Ok)
    })
}

impl Picked {
    fn of(worker: &Worker, kind: Aggregate, range: Range, other: Range) -> Option<Self> {
        let grouping = range.store.binding()?.grouping()?;
        let is_vector = range.rows() == 1 || range.columns() == 1;
        let is_answerable = match kind {
            Aggregate::SumOfSquaredDifferences => false,
            Aggregate::SumOfProducts => grouping.values().is_some(),
            _ => kind.is_sum() || matches!(grouping.elsewhere(), Elsewhere::Empty | Elsewhere::Zero),
        };
        let is_large = range.cells() >= worker.model().scaled(LEAST_ROWS, 2);
        let is_all = range.is_whole() && (is_vector || !range.is_transposed);
        let partner = (kind.arity() == 2).then(|| if range.is_transposed { other.transposed() } else { other });
        (is_answerable && is_large && is_all && !worker.instance().settings.tuning.no_kernels).then_some(Self {
            range: *range.store.whole(),
            grouping,
            partner,
        })
    }

    /// The key that is wanted, which is pinned, and the entry for the table. `None` if no table could answer.
    fn ask(&self, worker: &Worker, kind: Aggregate) -> Option<(SmallVec<[Value; 4]>, Asking)> {
        let (grouping, rows, variable) = (self.grouping, self.range.cells(), self.range.store.variable?);
        let allowance = Allowance::of(rows.saturating_mul(cost::CELL).min(worker.model().moment().max(rows * 16)));
        let wanted = || grouping.wanted().map(|it| Ok(worker.pin(it.evaluate(worker)?))).collect();
        let mut key: SmallVec<[Value; 4]> = worker.speculate(allowance, wanted).ok()?;
        key.truncate(grouping.width());
        if has_range(&key) {
            return None;
        }
        let find = || {
            // One list of rows serves every aggregate.
            let aggregate = grouping.values().map_or(Value::EMPTY, |_| Value::number(kind as u64 as f64));
            let mut name = SmallVec::<[Value; 8]>::from_slice(&[Value::number(variable.site as f64), aggregate]);
            name.extend(grouping.arguments());
            name.extend(self.partner.map(|it| it.into_value(worker).map(|it| worker.pin(it))).transpose()?);
            let holder = name.iter().find_map(|value| value.as_range());
            holder.map_or(worker.instance().memo(), |it| &it.store.memo).entry(worker, kind::BY_FORMULA, &name, rows)
        };
        let (entry, debtor) = (worker.if_there_is_room(find)?, Debtor::Groups(Some(variable.site)));
        Some((key, Asking { entry, debtor, rows, width: grouping.width() }))
    }

    /// Does the work that would not fit a table's allowance. `first` is the range that a plain pass begins with.
    fn prepare(&self, worker: &Worker, first: &Range) -> Outcome<()> {
        // A speculation that has too little left for the table would spend it on one key of many.
        let afford_rows =
            |each| worker.afford(self.range.cells().saturating_mul(each)).inspect_err(|_| worker.forfeit());
        afford_rows(cost::KEYED_ROW)?;
        // The first cell is needed anyway. Its thunks do, as no guess, whatever all the keys are waiting for.
        let keys: SmallVec<[Range; 2]> =
            self.grouping.keys().filter_map(|it| self.corresponding(it.peek(worker)?)).collect();
        let stores = keys.iter().map(|keys| keys.store).chain([first.store]);
        without_kernels(worker, stores, || first.cell(worker, 0, 0))?;
        for keys in keys.iter().filter(|keys| keys.store.variable.is_some_and(|variable| variable.is_costly != 0)) {
            if worker.model().fits(keys.bounds()) && bulk::is_promising(worker, keys) {
                afford_rows(COSTLY_KEY)?;
                // The entry holds nothing, but makes other threads help rather than store the same keys.
                let store = || self.store_keys(worker, keys).then_some(Value::EMPTY).ok_or_else(|| worker.decline());
                let once = || keys.store.derived(worker, kind::STORED, &[keys.into_value(worker)?], store);
                _ = worker.speculate(Allowance::UNMETERED, once);
            }
        }
        Ok(())
    }

    /// Has kernels store a range of keys, and says whether they did. Thunks race them on the variable itself.
    fn store_keys(&self, worker: &Worker, keys: &Range) -> bool {
        let (rect, needed) = (keys.extent(), keys.in_store(Rect::at(0, 0)));
        let demand = |roots: &[NodeId]| Demand::Store { node: roots[0], rect, needed };
        let rival = Rival::new(&[self.range], 0, 0);
        let stored = bulk::answer(worker, &[*keys], &Temporaries::default(), rival, demand, |run, roots| {
            let is_stored = run.stored(roots[0]).rect().covers(rect);
            (is_stored, f64::from(is_stored))
        });
        stored == Some(true)
    }

    /// The part of a range of keys or values that corresponds to the variable's cells, if it has one for each.
    fn corresponding(&self, column: Value) -> Option<Range> {
        let bounds = self.range.bounds();
        column.as_range().filter(|range| range.bounds().covers(bounds)).map(|range| range.slice(bounds))
    }

    /// The keys, and then the values if there are any. They are pinned.
    fn columns(&self, worker: &Worker) -> Outcome<Vec<Range>> {
        let column =
            |it: Expression| self.corresponding(worker.pin(it.evaluate(worker)?)).ok_or_else(|| worker.decline());
        self.grouping.keys().chain(self.grouping.values()).map(column).collect()
    }

    fn table(&self, worker: &Worker, kind: Aggregate, most_keys: usize) -> Outcome<Value> {
        let mut ranges = self.columns(worker)?;
        ranges.extend(self.partner);
        let (width, elsewhere) = (self.grouping.width(), self.grouping.elsewhere());
        pass::table(worker, &ranges, Question { kind, width, elsewhere, most_keys })
    }
}

/// Whether a store is better left to thunks for good, since its cells ask about the same rows, each for a key of its
/// own, and its kernel would go through those rows for each.
pub fn leave_to_tables(worker: &Worker, store: &Store, stage: &Stage) -> bool {
    if store.variable.is_none_or(|variable| variable.asks_by_key == 0) {
        return false;
    }
    // The cost leaves out loops whose length is data, but what one cell may read shows how long those are.
    let read = if stage.is_scalar() {
        // It may read all of any input. One that is as long as the store is likely to hold only what is wanted.
        let own = store.whole().rows().max(store.whole().columns());
        stage.captured().iter().map(|it| it.size[0].max(it.size[1])).filter(|&length| length != own).max()
    } else {
        stage.footprint(Rect::at(0, 0), |_| true).iter().map(|rect| rect.cells()).max()
    };
    let read = read.unwrap_or(0);
    let is_better = stage.cost().max(read.saturating_mul(cost::READ_CELL)) > worker.model().scaled(ASKING_CELL, 32);
    store.history.is_beyond_kernel.fetch_or(is_better, Relaxed);
    is_better
}
