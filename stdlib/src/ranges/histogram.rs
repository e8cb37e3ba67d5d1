//! Counts the Numbers between each two edges.

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::rows::{Rows, key_count};
use crate::support::{filled, given, parallel, vector_length, whole};

pub fn histogram(call: &Call, x: Value, edges: Value) -> Outcome<Value> {
    let bins = vector_length(call, edges)? - 1;
    let cells = Rows::counted(call, x, key_count(x))?;
    let edges = call.cells(edges)?.row_major();
    let edges = Value::as_doubles(given!(Some(&edges).filter(|edges| bins > 0 && Value::are_numbers(edges))));
    if let Some(bin) = edges.windows(2).position(|pair| !pair.is_sorted()) {
        return Err(call.error_with_hint(
            format!("the edges of a histogram must ascend, but those at {bin} and {} do not", bin + 1),
            "`sort` puts them in order; none may be NaN",
        ));
    }
    // Each share of the rows has its own counts, so there are no more shares than repay that.
    let shares = (cells.count * cells.width / bins.max(parallel::ITEMS_PER_TASK)).clamp(1, extend_scheduler::threads());
    let rows_each = cells.count.div_ceil(shares);
    let mut counts = (0..shares).map(|_| filled(call, bins, 0)).collect::<Outcome<Vec<_>>>()?;
    let count_share = |(share, counts): (usize, &mut Vec<usize>)| {
        for row in (share * rows_each..cells.count).take(rows_each) {
            let numbers = (0..cells.width).filter_map(|column| cells.get(row, column).as_number());
            for number in numbers.filter(|number| (edges[0]..=edges[bins]).contains(number)) {
                counts[edges[1..bins].partition_point(|&edge| edge <= number)] += 1;
            }
        }
    };
    call.detached(|| parallel::map(counts.iter_mut().enumerate(), count_share));
    call.range(bins, 1, |totals| {
        parallel::fill_rows(totals, 1, |bin, total| total[0] = whole(counts.iter().map(|counts| counts[bin]).sum()));
        Ok(())
    })
}
