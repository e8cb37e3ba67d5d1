//! The functions that scalar kernels call. One that gives a truth says whether the kernel may go on.

use super::foreign;
use crate::abi::{Aggregate, ExternDef, ForkDef, KeptTable};
use crate::eval::{Allowance, Worker};
use crate::exec::{self, Machine, Tally};
use crate::geometry::Rect;
use crate::value::{RawBlock, Value};

/// New fuel for a kernel that has only so much left, or -1.
#[unsafe(no_mangle)]
extern "C" fn xt_refill(machine: &mut Machine, left: i64) -> i64 {
    machine.refill(left)
}

#[unsafe(no_mangle)]
extern "C" fn xt_grow_arena(machine: &mut Machine, top: *const u64) -> i64 {
    machine.grow_arena(top.addr()).into()
}

#[unsafe(no_mangle)]
extern "C" fn xt_deepen(machine: &mut Machine) -> i64 {
    machine.deepen().into()
}

/// # Safety
/// As for [`Machine::compact`], of a list of `count` tables.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_compact(_: *const Machine, mark: *mut u64, list: *mut KeptTable, count: usize) -> *mut u64 {
    // SAFETY: the caller has promised this.
    unsafe { Machine::compact(mark, std::slice::from_raw_parts_mut(list, count)) }
}

/// # Safety
/// As for [`Machine::call_both`].
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_call_both(machine: &mut Machine, fork: &ForkDef, first: *mut u64, second: *mut u64) -> i64 {
    // SAFETY: the caller has promised this.
    unsafe { machine.call_both(fork, first, second) }.into()
}

/// The language's `==`, where the first value is `empty` or a String, or the two are not both Ranges.
#[unsafe(no_mangle)]
extern "C" fn xt_same_boxes(_: *const Machine, a: Value, b: Value) -> i64 {
    (a.kind() == b.kind() && a.as_text() == b.as_text()).into()
}

/// One String after another, for a kernel that is declared to make Strings.
#[unsafe(no_mangle)]
extern "C" fn xt_join_texts(machine: &mut Machine, a: Value, b: Value) -> Value {
    machine.join_texts([&a, &b].map(|text| text.as_text().unwrap_or_default()))
}

/// What compares with 0 as one String does with another.
#[unsafe(no_mangle)]
extern "C" fn xt_order_two_texts(_: *const Machine, a: Value, b: Value) -> f64 {
    (a.as_text().cmp(&b.as_text()) as i8).into()
}

/// An aggregate of a table, or of two of one size. Each is given as its first cell and its two strides.
///
/// # Safety
/// The tables' cells are there, and each is a Number or, unless `are_numbers`, `empty`.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_aggregate(
    _: *const Machine,
    kind: Aggregate,
    are_numbers: i64,
    rows: i64,
    columns: i64,
    a: *mut Value,
    a_down: i64,
    a_across: i64,
    b: *mut Value,
    b_down: i64,
    b_across: i64,
) -> Value {
    let [a, b] = [(a, a_down, a_across), (b, b_down, b_across)].map(|(first, row_stride, column_stride)| {
        let raw = RawBlock { first, rect: Rect::sized(rows, columns), row_stride, column_stride };
        // SAFETY: the caller has promised this.
        unsafe { raw.assume_written(are_numbers != 0) }
    });
    // The cells of a column are in the same order as a row, and may then be next to each other.
    let [a, b] = if columns == 1 { [a.transposed(), b.transposed()] } else { [a, b] };
    let mut tally = Tally::new(kind, 0);
    tally.add_blocks(&a, &b);
    tally.result()
}

/// Replaces each of some cells by the aggregate of those up to it, or from it on. Gives `UNKNOWN` if it cannot.
///
/// # Safety
/// The cells are the kernel's own, and each is a Number or `empty`.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_running(
    _: *const Machine,
    kind: Aggregate,
    is_backward: i64,
    first: *mut Value,
    count: usize,
) -> Value {
    // SAFETY: the caller has promised this.
    let cells = unsafe { std::slice::from_raw_parts_mut(first, count) };
    let Some(aggregates) = exec::running_aggregates(kind, is_backward != 0, cells) else { return Value::UNKNOWN };
    cells.copy_from_slice(&aggregates);
    Value::EMPTY
}

/// The result of a pure C function, or `UNKNOWN` if it has failed.
///
/// # Safety
/// `arguments` points to a value for each of the function's parameters, and none is a Range.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_extern(_: *const Machine, def: &ExternDef, arguments: *const Value) -> Value {
    Worker::with_current(|worker| {
        // SAFETY: the caller has promised this.
        let call = || unsafe { foreign::xt_call_extern(worker, def, arguments) }.checked();
        worker.attached(|| worker.speculate(Allowance::UNMETERED, call)).unwrap_or(Value::UNKNOWN)
    })
}
