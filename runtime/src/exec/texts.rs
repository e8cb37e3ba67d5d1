//! Compares the Strings in the lanes of a kernel's vectors.

use crate::value::Value;

/// Replaces each value of `first` by what `compare` makes of it and its partner if both are Strings, and by 0 if not.
///
/// # Safety
/// Each address is that of so many values, of which the Strings are alive.
#[inline(always)]
unsafe fn compare_lanes(first: *mut Value, second: *const Value, lanes: usize, compare: impl Fn(&[u8], &[u8]) -> i8) {
    // SAFETY: the caller has promised this.
    let (first, second) =
        unsafe { (std::slice::from_raw_parts_mut(first, lanes), std::slice::from_raw_parts(second, lanes)) };
    for (a, b) in first.iter_mut().zip(second) {
        *a = Value::number(a.as_text().zip(b.as_text()).map_or(0, |(a, b)| compare(a, b)).into());
    }
}

/// Most Strings that differ do so in their length or at one end, which spares a call of `memcmp`.
///
/// # Safety
/// As for [`compare_lanes`].
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_tell_texts_apart(first: *mut Value, second: *const Value, lanes: usize) {
    let ends = |text: &[u8]| (text.len(), text.first().copied(), text.last().copied());
    // SAFETY: the caller has promised this.
    unsafe { compare_lanes(first, second, lanes, |a, b| i8::from(ends(a) != ends(b) || a != b)) }
}

/// # Safety
/// As for [`compare_lanes`].
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_order_texts(first: *mut Value, second: *const Value, lanes: usize) {
    // SAFETY: the caller has promised this.
    unsafe { compare_lanes(first, second, lanes, |a, b| a.cmp(b) as i8) }
}
