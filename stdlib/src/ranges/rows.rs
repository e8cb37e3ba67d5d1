//! Sees a range as a list of rows, and pairs it with the keys that go beside it.

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use crate::support::{misfit, parallel, vector_length};

/// Computed cells, which any thread may read.
#[derive(Clone, Copy)]
pub struct Rows<'a> {
    cells: &'a [Value],
    down: usize,
    across: usize,
    pub count: usize,
    pub width: usize,
    /// Whether the range is a single row, which is seen here as a column.
    is_turned: bool,
}

impl<'a> Rows<'a> {
    pub fn of(call: &Call<'a>, range: Value) -> Outcome<Self> {
        let ((cells, down, across), (count, width)) = (call.cells(range)?.strided(), range.size());
        Ok(Self { cells, down, across, count, width, is_turned: false })
    }

    /// The range as `count` rows. That is its height, or else the length of its only row.
    pub fn counted(call: &Call<'a>, range: Value, count: usize) -> Outcome<Self> {
        let rows = Self::of(call, range)?;
        Ok(if rows.count == count {
            rows
        } else {
            Self { down: rows.across, count, width: 1, is_turned: true, ..rows }
        })
    }

    /// The same rows, as if they had come from a column.
    pub fn upright(self) -> Self {
        Self { is_turned: false, ..self }
    }

    #[inline]
    pub fn get(&self, row: usize, column: usize) -> Value {
        self.cells[row * self.down + column * self.across]
    }

    /// A range of `count` of these rows, which lies as the one that they came from.
    pub fn gather(&self, call: &Call, count: usize, source: impl Fn(usize) -> usize + Sync) -> Outcome<Value> {
        let (height, width) = if self.is_turned { (1, count) } else { (count, self.width) };
        call.range(height, width, |gathered| {
            parallel::fill_rows(gathered, self.width, |row, cells| {
                let row = source(row);
                cells.iter_mut().enumerate().for_each(|(column, cell)| *cell = self.get(row, column));
            });
            Ok(())
        })
    }
}

/// How many keys there are in a vector, or in a table whose rows are the keys.
pub fn key_count(keys: Value) -> usize {
    match keys.size() {
        (1, count) | (count, _) => count,
    }
}

/// Whether `rows` has a row for each of the `count` keys, or is one row with a cell for each. If not, that is an error,
/// unless one of the two is `empty`, as the result of a failed search or selection is.
#[inline]
pub fn check_beside(call: &Call, keys: Value, count: usize, rows: Value) -> Outcome<bool> {
    let fits = rows.size().0 == count || rows.size() == (1, count);
    if fits || keys.kind() == Kind::Empty || rows.kind() == Kind::Empty {
        return Ok(fits);
    }
    Err(misfit(call, keys, rows, "there must be one row for each key; a header counts as a row"))
}

/// Makes the error for the prelude, which has found that `a` and `b` are not vectors of one length. If one is `empty`,
/// so is the result.
pub fn unequal_vectors(call: &Call, a: Value, b: Value) -> Outcome<Value> {
    if a.kind() == Kind::Empty || b.kind() == Kind::Empty {
        return Ok(Value::EMPTY);
    }
    vector_length(call, a)?;
    vector_length(call, b)?;
    Err(misfit(call, a, b, "both vectors must have the same length"))
}
