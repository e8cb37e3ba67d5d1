//! `mergesort` and `bsearch`, and the order of values that they share.

use super::value::{Value, rounded};
use super::{Interpreter, Result};
use std::cmp::Ordering;

/// Numbers come first, then NaN, then Strings, then all else. The two zeros are tied.
fn order(a: &Value, b: &Value) -> Ordering {
    let class = |value: &Value| match value {
        Value::Number(number) => u8::from(number.is_nan()),
        Value::Text(_) => 2,
        _ => 3,
    };
    class(a).cmp(&class(b)).then(match (a, b) {
        (Value::Number(a), Value::Number(b)) => a.partial_cmp(b).unwrap_or(Ordering::Equal),
        (Value::Text(a), Value::Text(b)) => a.cmp(b),
        _ => Ordering::Equal,
    })
}

impl Interpreter<'_> {
    pub(super) fn sorted_rows(&mut self, table: &Value, column: f64) -> Result {
        let (width, index) = (table.size()[1], i64::from(rounded(column)));
        if column.is_nan() || !(-width..width).contains(&index) {
            return Ok(Value::Empty);
        }
        let index = index.rem_euclid(width) as usize;
        let mut rows: Vec<_> = self.cells(table)?.chunks(width as usize).map(<[Value]>::to_vec).collect();
        rows.sort_by(|a, b| order(&a[index], &b[index]));
        Ok(self.table(rows))
    }

    /// Which cells are read shows if the vector is not sorted, so this halves as the library does.
    pub(super) fn bisect(&mut self, vector: &Value, wanted: &Value) -> Result<Option<i64>> {
        let [rows, columns] = vector.size();
        let place = |index| if rows == 1 { [0, index] } else { [index, 0] };
        let (mut low, mut high) = (0, rows * columns);
        while low < high {
            let middle = (low + high) / 2;
            if order(&self.cell(vector, place(middle))?, wanted).is_lt() { low = middle + 1 } else { high = middle }
        }
        if low == rows * columns {
            return Ok(None);
        }
        let found = self.cell(vector, place(low))?;
        Ok(self.equal(&found, wanted, &mut Vec::new())?.then_some(low))
    }
}
