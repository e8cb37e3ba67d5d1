//! The functions of `include/extend.h`, which C calls back.

use std::ffi::{CStr, c_char, c_int};

use super::{CONTEXT, CRange, CValue, Context, EMPTY, NUMBER, STRING, stray};
use crate::eval::Outcome;
use crate::value::Value;

/// Runs the body of a function that C has called, and gives C its value.
fn callback(body: impl FnOnce(&Context) -> Outcome<Value>) -> *mut CValue {
    // SAFETY: the pointer is set only while the context is alive.
    let Some(context) = (unsafe { CONTEXT.get().as_ref() }) else { return stray::note() };
    if !context.has_failed.get()
        && let Ok(value) = body(context).and_then(|value| context.export(value))
    {
        return value;
    }
    context.has_failed.set(true);
    context.harmless.as_ptr()
}

/// A [`callback`] that uses the heap.
fn attached_callback(body: impl FnOnce(&Context) -> Outcome<Value>) -> *mut CValue {
    callback(|context| context.attached(|| body(context)))
}

#[unsafe(export_name = "getValSR")]
extern "C" fn cell(range: Option<&CRange>, row: c_int, column: c_int) -> *mut CValue {
    attached_callback(|context| {
        context.call.poll()?;
        // A negative index becomes a huge one, which is outside.
        let value = context.call.cell(context.required(range, "getValSR")?.value, row as usize, column as usize)?;
        Ok(if value.is_number() { value } else { context.worker.pin(value) })
    })
}

#[unsafe(no_mangle)]
extern "C" fn new_val() -> *mut CValue {
    callback(|_| Ok(Value::EMPTY))
}

#[unsafe(no_mangle)]
extern "C" fn new_number(number: f64) -> *mut CValue {
    callback(|_| Ok(Value::number(number)))
}

/// # Safety
/// `text` is null or ends in a zero.
#[unsafe(no_mangle)]
unsafe extern "C" fn new_string(text: *const c_char) -> *mut CValue {
    // SAFETY: the caller has promised this.
    let text = (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) });
    attached_callback(|context| context.call.string(context.required(text, "new_string")?.to_bytes()))
}

/// # Safety
/// `cells` is null or points to `rows * columns` pointers.
#[unsafe(no_mangle)]
unsafe extern "C" fn new_subrange(rows: c_int, columns: c_int, cells: *const Option<&CValue>) -> *mut CValue {
    attached_callback(|context| {
        context.call.range(rows.max(0) as usize, columns.max(0) as usize, |range| {
            for (index, cell) in range.iter_mut().enumerate() {
                // SAFETY: the caller has promised this.
                let given = if cells.is_null() { None } else { unsafe { *cells.add(index) } };
                *cell = context.import(context.required(given, "new_subrange")?)?;
            }
            Ok(())
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn clone_value(value: Option<&CValue>) -> *mut CValue {
    attached_callback(|context| context.import(context.required(value, "clone_value")?))
}

/// Exports each test of a value's type.
macro_rules! type_tests {
    ($($name:literal: $flags:pat,)*) => {$(
        const _: () = {
            #[unsafe(export_name = $name)]
            extern "C" fn test(value: Option<&CValue>) -> c_int {
                value.is_some_and(|value| matches!(value.flags, $flags)).into()
            }
        };
    )*};
}

type_tests! {
    "assertSingle": EMPTY | NUMBER | STRING,
    "assertSingleNumber": NUMBER,
    "assertSingleString": STRING,
    "assertText": STRING,
    "assertEmpty": EMPTY,
}
