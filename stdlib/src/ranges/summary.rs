//! The statistics that `groupBy` and `pivot` can take of each group. Each has the bits that the function of its name
//! gives for a column which is `empty` outside the group.

use extend_runtime::abi::Aggregate;
use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::rows::Rows;
use crate::numeric::statistics::median_of;
use crate::support::{excerpt, filled, listing, parallel};

#[derive(Clone, Copy)]
pub enum Summary {
    Aggregate(Aggregate),
    Median,
    Deviation,
}

const NAMES: [(&str, Summary); 7] = [
    ("sum", Summary::Aggregate(Aggregate::Sum)),
    ("avg", Summary::Aggregate(Aggregate::Average)),
    ("count", Summary::Aggregate(Aggregate::Count)),
    ("min", Summary::Aggregate(Aggregate::Min)),
    ("max", Summary::Aggregate(Aggregate::Max)),
    ("median", Summary::Median),
    ("stdev", Summary::Deviation),
];

/// The group of each row, and how many groups there are.
#[derive(Clone, Copy)]
pub struct Grouping<'a> {
    pub of_row: &'a [u32],
    pub count: usize,
}

impl Summary {
    pub fn named(call: &Call, name: &[u8]) -> Outcome<Self> {
        let found = NAMES.iter().find(|(known, _)| known.as_bytes() == name).map(|&(_, summary)| summary);
        found.ok_or_else(|| {
            let known = listing(&NAMES.map(|(known, _)| known));
            call.error(format!("groups cannot be summarised by {}; the choices are {known}", excerpt(name)))
        })
    }

    /// The statistic of each group, for one column of `values`.
    pub fn of(self, call: &Call, groups: Grouping, values: Value, column: usize) -> Outcome<Vec<Value>> {
        let aggregate = |kind, values, column| {
            call.aggregate_groups(kind, groups.of_row, groups.count, call.cells(values)?, column)
        };
        if let Self::Aggregate(kind) = self {
            return aggregate(kind, values, column);
        }
        let (cells, counts) =
            (Rows::counted(call, values, groups.of_row.len())?, aggregate(Aggregate::Count, values, column)?);
        let (number_at, counts) = (|row| cells.get(row, column).as_number(), Value::as_doubles(&counts));
        if let Self::Median = self {
            return medians(call, groups.of_row, counts, number_at);
        }
        // These are the steps of `stdev` in the prelude.
        let means = aggregate(Aggregate::Average, values, column)?;
        let deviations = call.range(cells.count, 1, |deviations| {
            parallel::fill_rows(deviations, 1, |row, deviation| {
                let both = number_at(row).zip(means[groups.of_row[row] as usize].as_number());
                deviation[0] = both.map_or(Value::EMPTY, |(number, mean)| Value::number(number - mean));
            });
            Ok(())
        })?;
        let (excesses, squares) =
            (aggregate(Aggregate::Sum, deviations, 0)?, aggregate(Aggregate::SumOfSquares, deviations, 0)?);
        let (excesses, squares, mut results) = (Value::as_doubles(&excesses), Value::as_doubles(&squares), means);
        parallel::fill_rows(&mut results, 1, |group, result| {
            let (count, excess) = (counts[group], excesses[group]);
            let spread = squares[group] - excess * excess / count;
            let spread = if spread < 0.0 { 0.0 } else { spread };
            result[0] = if count < 2.0 { Value::EMPTY } else { Value::number((spread / (count - 1.0)).sqrt()) };
        });
        Ok(results)
    }
}

/// `counts` says how many Numbers each group has. Each thread takes a run of groups, and collects their Numbers.
fn medians(
    call: &Call,
    of_row: &[u32],
    counts: &[f64],
    number_at: impl Fn(usize) -> Option<f64> + Sync,
) -> Outcome<Vec<Value>> {
    let total = counts.iter().sum::<f64>() as usize;
    let (mut numbers, mut ends) = (filled(call, total, 0.0)?, filled(call, counts.len(), 0)?);
    let mut medians = filled(call, counts.len(), Value::EMPTY)?;
    let share = total.div_ceil(extend_scheduler::threads()).max(parallel::ITEMS_PER_TASK);
    let (mut runs, mut first, mut held) = (Vec::new(), 0, 0);
    for (group, &count) in counts.iter().enumerate() {
        (ends[group], held) = (held, held + count as usize);
        if held >= share || group + 1 == counts.len() {
            runs.push((std::mem::replace(&mut first, group + 1)..group + 1, std::mem::take(&mut held)));
        }
    }
    let mut rest = (&mut numbers[..], &mut ends[..], &mut medians[..]);
    let tasks = Vec::from_iter(runs.into_iter().map(|(groups, held)| {
        let (ends, medians) = (parallel::take(&mut rest.1, groups.len()), parallel::take(&mut rest.2, groups.len()));
        (groups.start, parallel::take(&mut rest.0, held), ends, medians)
    }));
    call.detached(|| {
        parallel::map(tasks, |(first, numbers, ends, medians)| {
            for (row, &group) in of_row.iter().enumerate() {
                if let Some(end) = ends.get_mut((group as usize).wrapping_sub(first))
                    && let Some(number) = number_at(row)
                {
                    numbers[*end] = number;
                    *end += 1;
                }
            }
            let mut start = 0;
            for (median, &end) in medians.iter_mut().zip(&*ends) {
                *median = median_of(&mut numbers[std::mem::replace(&mut start, end)..end]);
            }
        })
    });
    Ok(medians)
}
