//! Finds selections that can only ever be `empty`.

use super::constant::Constants;
use crate::diagnostic::{Diagnostic, counted};
use crate::ir::{Bound, Expr, ExprKind, Slice, Slices};

pub fn check<'a>(root: &'a Expr, constants: &Constants<'a>, diagnostics: &mut Vec<Diagnostic>) {
    root.walk(&mut |expr| {
        let ExprKind::Select(base, slices) = &expr.kind else { return };
        let Some(size) = constants.range_size(base) else { return };
        let outside = |slice, length: Option<i64>, noun| {
            let length = length.filter(|&length| is_outside(slice, length, constants))?;
            Some(
                Diagnostic::warning("this selection is always outside its range, so it is `empty`")
                    .at(expr.span, format!("the range has {}", counted(length as usize, noun)))
                    .hint("indices start at 0, and a slice stops before its second bound"),
            )
        };
        diagnostics.extend(match (&**slices, size) {
            (Slices::Both([rows, columns]), _) => {
                outside(rows, size[0], "row").or_else(|| outside(columns, size[1], "column"))
            }
            (Slices::Along(slice), [Some(1), length] | [length, Some(1)]) => outside(slice, length, "cell"),
            (Slices::Along(_), [Some(rows), Some(columns)]) => Some(
                Diagnostic::warning("one slice of a range with several rows and columns is always `empty`")
                    .at(expr.span, format!("the range is {rows} × {columns}"))
                    .hint("give two slices: `[i, :]` is a row, and `[:, j]` a column"),
            ),
            (Slices::Along(_), _) => None,
        });
    });
}

fn is_outside(slice: &Slice, length: i64, constants: &Constants) -> bool {
    let is_beyond = |bound: &Bound, last: i64| {
        !bound.is_relative && constants.integer(&bound.value).is_some_and(|index| index < -length || index > last)
    };
    match slice {
        Slice::Corresponding => false,
        Slice::Index(index) => is_beyond(index, length - 1),
        Slice::Between(start, end) => {
            start.iter().any(|start| is_beyond(start, length - 1)) || end.iter().any(|end| is_beyond(end, length))
        }
    }
}
