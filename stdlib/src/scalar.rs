//! The library functions that scalar kernels call. Each is given private copies of its ranges, which lie by rows, and
//! gives the bits that the function gives on any other range.
//!
//! A cell that is a Range has only its tag here, so no such cell may be looked into. A function that gives an integer
//! says whether it has done its job; if not, the kernel leaves the call to the thunks.

use std::ffi::c_void;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use extend_runtime::{Kind, Value};

use crate::numeric::statistics::{self, Moments};
use crate::numeric::{finance, product};
use crate::ranges::sort;

/// Moves the Numbers among some cells to their front.
///
/// # Safety
/// There are that many cells, which nothing else will use.
unsafe fn numbers<'a>(cells: *mut Value, count: usize) -> &'a mut [f64] {
    // SAFETY: the caller has promised this.
    let cells = unsafe { from_raw_parts_mut(cells, count) };
    let mut kept = count;
    if !Value::are_numbers(cells) {
        kept = 0;
        for index in 0..count {
            cells[kept] = cells[index];
            kept += usize::from(cells[index].as_number().is_some());
        }
    }
    // SAFETY: a Number is a double.
    unsafe { from_raw_parts_mut(cells.as_mut_ptr().cast(), kept) }
}

/// # Safety
/// There are that many cells.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_median(_: *const c_void, cells: *mut Value, count: usize, _: f64) -> Value {
    // SAFETY: the caller has promised this.
    statistics::median_of(unsafe { numbers(cells, count) })
}

/// # Safety
/// There are that many cells.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_quantile(_: *const c_void, cells: *mut Value, count: usize, p: f64) -> Value {
    // SAFETY: the caller has promised this.
    if (0.0..=1.0).contains(&p) { statistics::quantile_of(unsafe { numbers(cells, count) }, p) } else { Value::EMPTY }
}

/// # Safety
/// There are that many cells.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_present_value(_: *const c_void, cells: *mut Value, count: usize, rate: f64) -> Value {
    // SAFETY: the caller has promised this.
    finance::present_value_of(rate, unsafe { numbers(cells, count) })
}

/// # Safety
/// There are that many cells.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_internal_rate(_: *const c_void, cells: *mut Value, count: usize) -> Value {
    // SAFETY: the caller has promised this.
    finance::internal_rate_of(unsafe { numbers(cells, count) })
}

/// # Safety
/// Each side has that many cells.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_correlation(_: *const c_void, a: *const Value, b: *const Value, count: usize) -> Value {
    // SAFETY: the caller has promised this.
    let moments = unsafe { Moments::of_cells(from_raw_parts(a, count), from_raw_parts(b, count)) };
    moments.map_or(Value::EMPTY, |moments| moments.correlation())
}

/// # Safety
/// Each side has that many cells.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_covariance(_: *const c_void, a: *const Value, b: *const Value, count: usize) -> Value {
    // SAFETY: the caller has promised this.
    let moments = unsafe { Moments::of_cells(from_raw_parts(a, count), from_raw_parts(b, count)) };
    moments.map_or(Value::EMPTY, |moments| moments.covariance())
}

/// # Safety
/// Each side has that many cells.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_fit_line(
    _: *const c_void,
    ys: *const Value,
    xs: *const Value,
    count: usize,
    line: &mut [Value; 2],
) -> i64 {
    // SAFETY: the caller has promised this.
    let moments = unsafe { Moments::of_cells(from_raw_parts(ys, count), from_raw_parts(xs, count)) };
    moments.map(|moments| *line = moments.line()).is_some().into()
}

/// # Safety
/// The matrices have those sizes.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_multiply(
    _: *const c_void,
    a: *const Value,
    b: *const Value,
    product: *mut Value,
    rows: usize,
    inner: usize,
    columns: usize,
) -> i64 {
    // SAFETY: the caller has promised this.
    let (a, b, product) = unsafe {
        (
            from_raw_parts(a, rows * inner),
            from_raw_parts(b, inner * columns),
            from_raw_parts_mut(product, rows * columns),
        )
    };
    (Value::are_numbers(a) && Value::are_numbers(b))
        .then(|| product::multiply_cells(a, b, inner, product))
        .is_some()
        .into()
}

/// # Safety
/// The matrices have those sizes, and after `x` there is `SOLVING_ROOM`.
#[cfg(feature = "full")]
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_solve(
    _: *const c_void,
    a: *const Value,
    b: *const Value,
    x: *mut Value,
    rows: usize,
    unknowns: usize,
    sides: usize,
) -> i64 {
    use crate::numeric::solve;
    use extend_runtime::abi::SOLVING_ROOM;
    // SAFETY: the caller has promised this.
    let (a, b, room, x) = unsafe {
        let room = from_raw_parts_mut(x.add(unknowns * sides).cast(), SOLVING_ROOM * rows * unknowns);
        (
            from_raw_parts(a, rows * unknowns),
            from_raw_parts(b, rows * sides),
            room,
            from_raw_parts_mut(x.cast::<f64>(), unknowns * sides),
        )
    };
    let are_numbers = Value::are_numbers(a) && Value::are_numbers(b);
    let (a, b) = (Value::as_doubles(a), Value::as_doubles(b));
    let is_solved = are_numbers && solve::solve_cells(a, b, rows, room, x);
    // A NaN must have the bits that it has as a Number.
    x.iter_mut().for_each(|cell| *cell = Value::number(*cell).as_number().unwrap_or(f64::NAN));
    is_solved.into()
}

/// # Safety
/// There are that many cells. `sorted` has room for as many, and after them for two words for each row.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_scalar_sort(
    _: *const c_void,
    cells: *const Value,
    sorted: *mut Value,
    rows: usize,
    columns: usize,
    column: usize,
) -> i64 {
    // SAFETY: the caller has promised this.
    let (cells, keys, sorted) = unsafe {
        let keys = from_raw_parts_mut(sorted.add(rows * columns).cast::<[u64; 2]>(), rows);
        (from_raw_parts(cells, rows * columns), keys, from_raw_parts_mut(sorted, rows * columns))
    };
    if !Value::are_numbers(cells) && cells.iter().any(|cell| matches!(cell.kind(), Kind::String | Kind::Range)) {
        return 0;
    }
    keys.iter_mut().zip(0..rows).for_each(|(key, row)| *key = [sort::key(cells[row * columns + column]), row as u64]);
    keys.sort_unstable_by_key(|&[key, row]| u128::from(key) << 64 | u128::from(row));
    for (to, &[_, row]) in sorted.chunks_mut(columns).zip(&*keys) {
        to.iter_mut().zip(&cells[row as usize * columns..]).for_each(|(to, &cell)| *to = cell);
    }
    1
}
