//! The choice of a formula for each cell, from the slices on the left of a variable's formulas.

use smallvec::SmallVec;

use super::failure::{Failed, Failure, Outcome, Step};
use super::frame::{Binding, Expression, Formula};
use super::store::Store;
use super::targets;
use super::variable::{describe, finite_index};
use super::worker::Worker;
use crate::geometry::{Interval, Rect};
use crate::value::Value;

/// The formula of a cell, if it has one.
#[inline(always)]
pub fn formula_for(
    worker: &Worker,
    store: &Store,
    binding: Binding,
    row: i64,
    column: i64,
) -> Outcome<Option<Formula>> {
    let index = match &*binding.variable().formulas {
        [only] if only.target.is_empty() => 0,
        _ => search(worker, store, binding, row, column).ok_or(Failed)? as usize,
    };
    Ok(binding.formula(index))
}

/// The index of a cell's formula, which is past the end if there is none. `None` on failure.
#[inline(never)]
fn search(worker: &Worker, store: &Store, binding: Binding, row: i64, column: i64) -> Option<u32> {
    let (variable, tree) = (binding.variable(), tree_of_targets(worker, store, binding).ok()?);
    // SAFETY: the bytes came from entries, and a String's are aligned to eight.
    let (_, entries, _) = unsafe { tree.as_text()?.align_to() };
    let [first, second] = targets::formulas_at(entries, row, column);
    if second != targets::NONE {
        worker.fail(|| {
            let name = variable.name.as_str();
            Failure::new(format!("`{name}[{row}, {column}]` has more than one formula"))
                .with_hint("make the slices on the left of these formulas disjoint")
                .at(variable.formulas[second].site)
                .with_related(variable.formulas[first].site, "this formula is for the same cell")
        });
        return None;
    }
    Some(first.min(variable.formulas.len()) as u32)
}

/// The rectangles of all the formulas. They are kept as the bytes of a String, so that a cell can hold them.
fn tree_of_targets(worker: &Worker, store: &Store, binding: Binding) -> Outcome<Value> {
    let evaluate = || {
        let formulas = (0..).map_while(|index| binding.formula(index));
        let rects = formulas.map(|formula| target(worker, store.whole().bounds(), formula));
        let tree = targets::tree(rects.collect::<Outcome<SmallVec<[Rect; 8]>>>()?);
        // SAFETY: an entry is six integers.
        worker.new_text(&[unsafe { tree.align_to::<u8>() }.1])
    };
    let known = store.targets.peek();
    if known.is_known() {
        Ok(known)
    } else {
        store.targets.force(worker, || Step::Targets(binding.variable()), evaluate)
    }
}

/// The rectangle that a formula is given to, in a variable whose cells are `all`.
fn target(worker: &Worker, all: Rect, formula: Formula) -> Outcome<Rect> {
    let (definition, rows, columns) = (formula.definition(), all.rows.len(), all.columns.len());
    let refuse =
        |message: String, hint: &str| worker.fail(|| Failure::new(message).with_hint(hint).at(definition.site));
    let interval = |slice: usize, length: i64| {
        let bound = |expression: Expression, default: i64| {
            if expression.is_absent() {
                return Ok(default);
            }
            let value = expression.evaluate(worker)?;
            let index = finite_index(value).ok_or_else(|| {
                let message = format!("bad slice: a bound on the left of a formula is {}", describe(value));
                refuse(message, "such a bound must be a finite Number")
            })?;
            Ok(if index < 0 { index + length } else { index })
        };
        let [start, end] = formula.bounds(slice);
        let start = bound(start, 0)?;
        Ok(Interval::new(start, if definition.target[slice].is_between != 0 { bound(end, length)? } else { start + 1 }))
    };
    Ok(match definition.target.len() {
        0 => all,
        1 if rows == 1 => Rect::new(all.rows, interval(0, columns)?),
        1 if columns == 1 => Rect::new(interval(0, rows)?, all.columns),
        1 => {
            let message = format!("bad slice: one slice is given to a {rows} × {columns} variable");
            return Err(refuse(message, "give two slices, as in `[rows, columns]`; `:` means all"));
        }
        _ => Rect::new(interval(0, rows)?, interval(1, columns)?),
    })
}
