//! Numbers the distinct rows of a block of keys, and aggregates a column for each, on all threads.

use parking_lot::Mutex;

use super::BYTES_FOR_A_KEY;
use crate::abi::{Aggregate, Elsewhere};
use crate::cost::{self, Work};
use crate::eval::{Outcome, Worker};
use crate::geometry::{Interval, Rect};
use crate::heap::fallibly;
use crate::keys::{KeySet, RUN, Totals, has_range};
use crate::policy::equal;
use crate::value::{Block, Value};

/// The groups of rows whose keys are equal, numbered in order of first appearance. A row with a NaN is in one alone.
pub struct Groups {
    pub of_row: Vec<u32>,
    pub first_rows: Vec<u32>,
}

/// The groups within one band of rows.
struct Band<'a> {
    rows: Interval,
    of_row: &'a mut [u32],
    keys: KeySet,
    first_rows: Vec<u32>,
    /// The number that each of its groups has among all rows.
    numbers: Vec<u32>,
}

/// Each row of the block is a key. The block must be pinned.
pub fn groups(worker: &Worker, keys: Block) -> Outcome<Groups> {
    let (rows, width) = (keys.rect().rows, keys.rect().columns.len() as usize);
    let mut of_row = Vec::new();
    worker.expect_memory(rows.len() as usize * size_of::<u32>())?;
    fallibly(|| of_row.try_reserve_exact(rows.len() as usize)).map_err(|_| worker.out_of_memory())?;
    of_row.resize(rows.len() as usize, 0);
    let length = band_length(worker, rows, usize::MAX);
    let band = |(rows, of_row)| {
        let keys = KeySet::keeping_strays_apart(width);
        Mutex::new(Band { rows, of_row, keys, first_rows: Vec::new(), numbers: Vec::new() })
    };
    let bands: Vec<_> = rows.pieces(length).zip(of_row.chunks_mut(length as usize)).map(band).collect();
    let most = worker.model().memory / (BYTES_FOR_A_KEY / 4) / width / bands.len();
    worker.detached(|| extend_scheduler::for_each(bands.len(), |band| bands[band].lock().number(keys, most)));
    worker.count(keys.rect().cells() * cost::KEYED_ROW);

    let (mut all, mut first_rows) = (AllKeys::new(width), Vec::new());
    for band in &bands {
        let band = &mut *band.lock();
        if band.keys.count() > most {
            return Err(worker.out_of_memory());
        }
        for (key, &row) in band.keys.iter().zip(&band.first_rows) {
            let number = all.number(worker, key)?;
            first_rows.extend((number as usize == first_rows.len()).then_some(row));
            band.numbers.push(number);
        }
        band.keys = KeySet::new(width);
    }
    let renumber = |band: usize| {
        let Band { of_row, numbers, .. } = &mut *bands[band].lock();
        of_row.iter_mut().for_each(|number| *number = numbers[*number as usize]);
    };
    worker.detached(|| extend_scheduler::for_each(bands.len(), renumber));
    Ok(Groups { of_row, first_rows })
}

/// How many rows a thread takes at once, if they are to be cut into at most this many bands.
fn band_length(worker: &Worker, rows: Interval, most: usize) -> i64 {
    let model = worker.model();
    let bands = model.tasks(rows.len() * cost::KEYED_ROW).min(model.scaled(model.threads, 3));
    rows.piece_count((bands as usize).min(most).max(1) as i64)
}

/// Some rows of one column of a block.
fn run_of<'a>(block: Block<'a>, rows: Interval, column: i64) -> std::borrow::Cow<'a, [Value]> {
    let run = block.within(Rect::new(rows, Interval::at(column)));
    run.as_slice().map_or_else(|| run.to_vec().into(), Into::into)
}

impl Band<'_> {
    /// Stops once it has more than `most` keys.
    fn number(&mut self, keys: Block, most: usize) {
        for (rows, numbers) in self.rows.pieces(RUN as i64).zip(self.of_row.chunks_mut(RUN)) {
            let columns: Vec<_> = keys.rect().columns.indices().map(|column| run_of(keys, rows, column)).collect();
            self.keys.number_rows(&columns.iter().map(|column| &**column).collect::<Vec<_>>(), numbers);
            if self.keys.count() > most {
                return;
            } else if self.keys.count() > self.first_rows.len() {
                for (row, &number) in rows.indices().zip(&*numbers) {
                    self.first_rows.extend((number as usize == self.first_rows.len()).then_some(row as u32));
                }
            }
        }
    }
}

/// A set of keys in which those with Ranges are compared too, one by one.
struct AllKeys {
    keys: KeySet,
    with_ranges: Vec<u32>,
}

impl AllKeys {
    fn new(width: usize) -> Self {
        Self { keys: KeySet::keeping_strays_apart(width), with_ranges: Vec::new() }
    }

    fn number(&mut self, worker: &Worker, key: &[Value]) -> Outcome<u32> {
        worker.count(cost::NEW_KEY);
        worker.poll()?;
        if !has_range(key) {
            return Ok(self.keys.number(key));
        }
        'earlier: for &number in &self.with_ranges {
            worker.poll()?;
            for (&earlier, &value) in self.keys.values()[number as usize * key.len()..].iter().zip(key) {
                if !equal(worker, earlier, value)? {
                    continue 'earlier;
                }
            }
            return Ok(number);
        }
        let number = self.keys.number(key);
        self.with_ranges.push(number);
        Ok(number)
    }
}

/// For each of `count` groups, an aggregate of a column that has its rows of `values` and is `empty` elsewhere. The
/// block is one column, and must be pinned.
pub fn aggregate_groups(
    worker: &Worker,
    kind: Aggregate,
    of_row: &[u32],
    count: usize,
    values: Block,
) -> Outcome<Vec<Value>> {
    let Rect { rows, columns } = values.rect();
    // Each band has room for every group.
    let length = band_length(worker, rows, of_row.len() / count.max(1) / 4);
    worker.expect_memory(count.saturating_mul(BYTES_FOR_A_KEY / 4))?;
    let bands: Vec<_> = rows.pieces(length).map(|band| Mutex::new(Totals::new(kind, band.start))).collect();
    let add_band = |index: usize| {
        let totals = &mut *bands[index].lock();
        totals.grow(count);
        for run in rows.piece(length, index as i64).pieces(RUN as i64) {
            totals.add_run(&of_row[run.start as usize..run.end as usize], &run_of(values, run, columns.start));
        }
    };
    worker.detached(|| extend_scheduler::for_each(bands.len(), add_band));
    worker.count(of_row.len() as Work * cost::KEYED_ROW);
    let numbers: Vec<u32> = (0..count as u32).collect();
    let all = bands.into_iter().map(Mutex::into_inner).reduce(|mut all, band| {
        all.append(band, &numbers);
        all
    });
    Ok(all.iter().flat_map(|all| (0..count).map(|number| all.result(number, Elsewhere::Empty))).collect())
}
