//! The functions that generated code calls. Each returns a value or `FAILED`, unless it says otherwise.

use std::mem::MaybeUninit;

use crate::abi::{Aggregate, BUFFERED_TERMS, FAN_OUT, FunctionKernelDef, SiteId, VariableDef};
use crate::eval::{self, Binding, Captures, Cell, Failure, Frame, Outcome, Step, Store, Worker, describe};
use crate::exec::Descent;
use crate::keys::Table;
use crate::policy;
use crate::value::{Kind, Value};

fn status(outcome: Outcome<()>) -> Value {
    Value::returned(outcome.map(|()| Value::EMPTY))
}

#[unsafe(no_mangle)]
extern "C" fn xt_poll(worker: &Worker) -> Value {
    status(worker.stop_and_look())
}

/// Notes that the failure in hand came out of the expression at `site`.
#[unsafe(no_mangle)]
extern "C" fn xt_unwind(worker: &Worker, site: SiteId) -> Value {
    Value::returned(Err(worker.unwind(Step::At(site), None)))
}

/// A new frame of fresh slots, or null on failure.
#[unsafe(no_mangle)]
extern "C" fn xt_frame(worker: &Worker, slots: usize) -> *mut Cell {
    Cell::allocate(worker, slots).unwrap_or_default()
}

/// # Safety
/// The frame is one of the variable's function, or that of the globals if the variable is one.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_variable(worker: &Worker, frame: Frame, variable: &'static VariableDef) -> Value {
    // SAFETY: the caller has promised this.
    Value::returned(unsafe { Binding::new(frame, variable) }.value(worker))
}

#[unsafe(no_mangle)]
extern "C" fn xt_select_cell(
    worker: &Worker,
    base: Value,
    form: u64,
    row: i64,
    column: i64,
    a: Value,
    b: Value,
) -> Value {
    eval::select_cell(worker, base, form, row, column, [a, b])
}

#[unsafe(no_mangle)]
extern "C" fn xt_select(worker: &Worker, base: Value, form: u64, row: i64, column: i64, bounds: &[Value; 4]) -> Value {
    eval::select(worker, base, form, row, column, bounds)
}

/// The result of a call of a recursive function, or `UNKNOWN` if its kernel has not given one.
///
/// # Safety
/// The frame is that of the call.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_try_kernel(worker: &Worker, frame: Frame, function: &FunctionKernelDef) -> Value {
    // SAFETY: the caller has promised this.
    policy::call_by_kernel(worker, unsafe { Captures::new(frame, function.kernel) }, function)
}

/// Adds to a sum of leaves those that `count` terms make. The last leaf may be short.
///
/// # Safety
/// The first `count` terms have been written.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_add_leaves(terms: &mut [MaybeUninit<f64>; BUFFERED_TERMS], count: usize, parent: f64) -> f64 {
    let end = count.next_multiple_of(FAN_OUT as usize);
    let end = if end == FAN_OUT as usize { count } else { end };
    terms[count..end].fill(MaybeUninit::new(0.0));
    // SAFETY: the kernel has written its terms, and the rest have just been.
    extend_scheduler::add_leaves(parent, unsafe { terms[..end].assume_init_ref() })
}

/// Replaces each of `lanes` keys by what [`Table::find`] gives for it, in a table whose keys are one value each.
///
/// # Safety
/// `table` is the first cell of such a table with that many rows, which lies row after row. There are that many keys.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_find(table: *const Value, rows: i64, keys: *mut Value, lanes: usize) {
    // SAFETY: the caller has promised all of this.
    let (table, keys) =
        unsafe { (std::slice::from_raw_parts(table, 2 * rows as usize), std::slice::from_raw_parts_mut(keys, lanes)) };
    Table::new(table, 1).find_each(keys);
}

/// More fuel for a recursive kernel, or -1.
#[unsafe(no_mangle)]
extern "C" fn xt_refuel(descent: &Descent) -> i64 {
    descent.refuel()
}

/// The result of a call for which a recursive kernel has no stack left, or `UNKNOWN`.
///
/// # Safety
/// `arguments` holds a Number for each argument that changes from call to call.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_deep_call(descent: &Descent, arguments: *const f64) -> Value {
    // SAFETY: the caller has promised this.
    descent.deep_call(unsafe { std::slice::from_raw_parts(arguments, descent.arity()) })
}

/// Notes that the failure in hand came out of a variable in a frame on the stack.
#[unsafe(no_mangle)]
extern "C" fn xt_unwind_variable(worker: &Worker, variable: &'static VariableDef) -> Value {
    Value::returned(Err(worker.unwind(Step::Single(variable), None)))
}

#[unsafe(no_mangle)]
extern "C" fn xt_complete(worker: &Worker, value: Value) -> Value {
    status(policy::complete(worker, value))
}

#[unsafe(no_mangle)]
extern "C" fn xt_equal(worker: &Worker, a: Value, b: Value) -> Value {
    Value::returned(policy::equal(worker, a, b).map(Value::truth))
}

/// Compares values of which one at least is a NaN or no Number. Gives what compares with 0 as `a` does with `b`, or
/// `empty`.
#[unsafe(no_mangle)]
extern "C" fn xt_compare(a: Value, b: Value) -> Value {
    match a.as_text().zip(b.as_text()) {
        Some((a, b)) => Value::number(f64::from(a.cmp(b) as i8)),
        None => nan_or_empty(a, b),
    }
}

/// `a + b`, where the sum of their bits is a NaN.
#[unsafe(no_mangle)]
extern "C" fn xt_add(worker: &Worker, a: Value, b: Value) -> Value {
    match a.as_text().zip(b.as_text()) {
        Some((a, b)) => Value::returned(worker.new_text(&[a, b])),
        None => nan_or_empty(a, b),
    }
}

fn nan_or_empty(a: Value, b: Value) -> Value {
    if a.is_number() && b.is_number() { Value::number(f64::NAN) } else { Value::EMPTY }
}

/// # Safety
/// `cells` holds `rows * columns` values.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_literal(worker: &Worker, cells: *const Value, rows: i64, columns: i64) -> Value {
    // SAFETY: the caller has promised that many.
    let cells = unsafe { std::slice::from_raw_parts(cells, (rows * columns) as usize) };
    Value::returned(Store::literal(worker, rows, columns, |new| new.copy_from_slice(cells)))
}

#[unsafe(no_mangle)]
extern "C" fn xt_length(value: Value, axis: usize) -> Value {
    Value::number(<[usize; 2]>::from(value.size())[axis] as f64)
}

#[unsafe(no_mangle)]
extern "C" fn xt_size(worker: &Worker, value: Value) -> Value {
    Value::returned(Store::literal(worker, 1, 2, |cells| {
        cells.copy_from_slice(&[0, 1].map(|axis| xt_length(value, axis)))
    }))
}

#[unsafe(no_mangle)]
extern "C" fn xt_type_of(worker: &Worker, value: Value) -> Value {
    let name = match value.kind() {
        Kind::Empty => "Empty",
        Kind::Number => "Number",
        Kind::String => "String",
        Kind::Range => "Range",
    };
    Value::returned(worker.new_text(&[name.as_bytes()]))
}

#[unsafe(no_mangle)]
extern "C" fn xt_transpose(worker: &Worker, value: Value) -> Value {
    value.as_range().map_or(value, |range| Value::returned(range.transposed().into_value(worker)))
}

#[unsafe(no_mangle)]
extern "C" fn xt_aggregate(worker: &Worker, kind: Aggregate, a: Value, b: Value) -> Value {
    Value::returned(policy::aggregate(worker, kind, a, b))
}

/// Checks one dimension of an argument or a result. The site's callee is the parameter, or nothing for a result.
#[unsafe(no_mangle)]
extern "C" fn xt_check_length(worker: &Worker, value: Value, axis: usize, expected: Value, site: SiteId) -> Value {
    let (rows, columns) = value.size();
    if expected.rounded().is_some_and(|expected| expected as usize == [rows, columns][axis]) {
        return value;
    }
    Value::returned(Err(worker.fail(|| {
        let site = &worker.instance().program.sites[site];
        let function = site.function.as_str();
        let subject = match site.callee.as_str() {
            "" => format!("the result of `{function}`"),
            parameter => format!("argument `{parameter}` of `{function}`"),
        };
        let (axis, expected) = (["rows", "columns"][axis], describe(expected));
        Failure::new(format!(
            "wrong dimensions: {subject} is {rows} × {columns}, but its number of {axis} must be {expected}"
        ))
    })))
}
