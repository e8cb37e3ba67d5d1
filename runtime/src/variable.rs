//! Frames and their variables: dimensions, left-hand slices, and the choice of a formula for each cell.

use std::ptr::NonNull;

use crate::abi::{FormulaDef, Operand, TargetSlice, VariableDef, tag};
use crate::cell::Cell;
use crate::failure::{Failed, Failure, Outcome, Step};
use crate::range::{Interval, Range, Rect, Store};
use crate::value::{Kind, Value};
use crate::worker::Worker;
use crate::{start, targets, watch};

/// The slots of one call, or the globals: a cell for each parameter, dimension name and variable.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Frame(NonNull<Cell>);

impl Frame {
    #[inline]
    pub(crate) fn from_ptr(slots: *mut Cell) -> Option<Self> {
        NonNull::new(slots).map(Self)
    }

    #[inline]
    pub(crate) fn as_ptr(self) -> *mut Cell {
        self.0.as_ptr()
    }

    /// `index` comes from the definitions that the compiler made for this frame's function.
    #[inline]
    pub(crate) fn slot(self, index: usize) -> &'static Cell {
        // SAFETY: the compiler sized the frame for all its slots.
        unsafe { self.0.add(index).as_ref() }
    }

    /// The value of a variable of this frame, or of a global.
    #[inline]
    pub(crate) fn variable(self, worker: &Worker, variable: &'static VariableDef) -> Outcome<Value> {
        let frame = if variable.is_global != 0 { start::globals() } else { self };
        let slot = frame.slot(variable.slot);
        let mut value = slot.peek();
        if value.is_known() {
            return Ok(value);
        }
        if let Some(thunk) = variable.single {
            return slot.force(worker, || Step::Single(variable), || thunk(worker, frame, 0, 0).checked());
        }
        value = slot.force(worker, || Step::Dimensions(variable), || frame.declare(worker, variable))?;
        match value.unboxed::<Range>(tag::LONE) {
            // SAFETY: `declare` put the tag on a store, which begins with its range.
            Some(range) => unsafe { &*range }.cell(worker, 0, 0),
            None => Ok(value),
        }
    }

    pub(crate) fn evaluate(self, worker: &Worker, operand: Operand) -> Outcome<Value> {
        match operand {
            Operand::Absent => Ok(Value::EMPTY),
            Operand::Constant(value) => Ok(value),
            Operand::Given(slot) => Ok(self.slot(slot).peek()),
            Operand::Variable(variable) => self.variable(worker, variable),
            Operand::Code(thunk) => thunk(worker, self, 0, 0).checked(),
        }
    }

    #[inline(never)]
    fn declare(self, worker: &Worker, variable: &'static VariableDef) -> Outcome<Value> {
        let sizes = [self.evaluate(worker, variable.shape[0])?, self.evaluate(worker, variable.shape[1])?];
        let [rows, columns] = sizes.map(|size| finite_index(size).filter(|&size| size >= 1));
        let (Some(rows), Some(columns)) = (rows, columns) else {
            let (axis, size) = if rows.is_none() { ("rows", sizes[0]) } else { ("columns", sizes[1]) };
            return Err(worker.fail(|| {
                let name = variable.name.as_str();
                Failure::new(format!("bad dimension: the number of {axis} of `{name}` is {}", describe(size)))
                    .with_hint("a dimension must be a finite Number that rounds to 1 or more")
            }));
        };
        let store = Store::lazy(worker, Rect::sized(rows, columns), watch::instrumented(variable), self)?;
        crate::bulk::on_declare(worker, store);
        Ok(store.boxed(if rows * columns == 1 { tag::LONE } else { tag::RANGE }))
    }
}

fn finite_index(value: Value) -> Option<i64> {
    value.as_number().filter(|number| number.is_finite()).and(value.rounded()).map(i64::from)
}

/// A value, in a few words for a message.
pub fn describe(value: Value) -> String {
    match (value.kind(), value.as_number()) {
        (_, Some(number)) => number.to_string().replace("inf", "Inf"),
        (Kind::Empty, _) => "empty".into(),
        (Kind::Range, _) => "a Range".into(),
        _ => "a String".into(),
    }
}

/// The formula of a cell, if it has one.
#[inline(always)]
pub fn formula_for(
    worker: &Worker,
    store: &Store,
    frame: Frame,
    row: i64,
    column: i64,
) -> Outcome<Option<&'static FormulaDef>> {
    let formulas: &[FormulaDef] = store.variable.map_or(&[], |variable| &variable.formulas);
    match formulas {
        [only] if only.target.is_empty() => Ok(Some(only)),
        _ => Ok(formulas.get(search_formulas(worker, store, frame, row, column).ok_or(Failed)? as usize)),
    }
}

/// The index of a cell's formula, which is past the end if there is none. `None` on failure.
#[inline(never)]
fn search_formulas(worker: &Worker, store: &Store, frame: Frame, row: i64, column: i64) -> Option<u32> {
    let variable = store.variable?;
    let [first, second] = targets::formulas_at(all_targets(worker, store, variable, frame).ok()?, row, column);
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

/// The rectangles of all the formulas. They are kept as the bytes of a String.
fn all_targets(
    worker: &Worker,
    store: &Store,
    variable: &'static VariableDef,
    frame: Frame,
) -> Outcome<&'static [targets::Entry]> {
    let evaluate = || {
        let rects = variable.formulas.iter().map(|formula| target(worker, store.whole(), formula, frame));
        let tree = targets::tree(rects.collect::<Outcome<smallvec::SmallVec<[Rect; 8]>>>()?);
        // SAFETY: an entry is six integers.
        Value::text(worker, &[unsafe { tree.align_to::<u8>() }.1])
    };
    let mut bytes = store.targets.peek();
    if !bytes.is_known() {
        bytes = store.targets.force(worker, || Step::Targets(variable), evaluate)?;
    }
    // SAFETY: the bytes came from entries, and a String's are aligned to eight.
    Ok(unsafe { bytes.as_text().unwrap_or_default().align_to() }.1)
}

fn target(worker: &Worker, whole: &Range, formula: &FormulaDef, frame: Frame) -> Outcome<Rect> {
    let refuse = |message: String, hint: &str| worker.fail(|| Failure::new(message).with_hint(hint).at(formula.site));
    let interval = |slice: &TargetSlice, length: i64| {
        let bound = |operand: Operand, default: i64| {
            if matches!(operand, Operand::Absent) {
                return Ok(default);
            }
            let value = frame.evaluate(worker, operand)?;
            let index = finite_index(value).ok_or_else(|| {
                let message = format!("bad slice: a bound on the left of a formula is {}", describe(value));
                refuse(message, "such a bound must be a finite Number")
            })?;
            Ok(if index < 0 { index + length } else { index })
        };
        let start = bound(slice.start, 0)?;
        Ok(Interval::new(start, if slice.is_between != 0 { bound(slice.end, length)? } else { start + 1 }))
    };
    let all = whole.bounds();
    Ok(match &*formula.target {
        [] => all,
        [along] if whole.rows() == 1 => Rect::new(all.rows, interval(along, whole.columns())?),
        [along] if whole.columns() == 1 => Rect::new(interval(along, whole.rows())?, all.columns),
        [_] => {
            let message = format!("bad slice: one slice is given to a {} × {} variable", whole.rows(), whole.columns());
            return Err(refuse(message, "give two slices, as in `[rows, columns]`; `:` means all"));
        }
        [rows, columns, ..] => Rect::new(interval(rows, whole.rows())?, interval(columns, whole.columns())?),
    })
}
