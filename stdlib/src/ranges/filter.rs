//! The part of `filter` that reads `keep`. The prelude selects the rows, so that those which are dropped stay lazy.

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use super::rows::Rows;
use crate::support::{misfit, parallel, vector_length, whole};

/// Gives a column of the indices at which `keep` is true.
pub fn kept(call: &Call, rows: Value, keep: Value) -> Outcome<Value> {
    if rows.kind() == Kind::Empty || keep.kind() == Kind::Empty {
        return Ok(Value::EMPTY);
    }
    let count = vector_length(call, keep)?;
    if rows.size().0 != count && rows.size() != (1, count) {
        return Err(misfit(call, rows, keep, "`keep` must have one cell for each row; a header counts as a row"));
    }
    let keep = Rows::counted(call, keep, count)?;
    let is_kept = |&row: &usize| keep.get(row, 0).kind() != Kind::Empty && keep.get(row, 0).as_number() != Some(0.0);
    let counts = parallel::map(parallel::parts(count), |rows| rows.filter(is_kept).count());
    call.range(counts.iter().sum(), 1, |mut indices| {
        let shares = counts.iter().map(|&count| parallel::take(&mut indices, count));
        parallel::map(parallel::parts(count).zip(shares), |(rows, indices)| {
            indices.iter_mut().zip(rows.filter(is_kept)).for_each(|(index, row)| *index = whole(row));
        });
        Ok(())
    })
}
