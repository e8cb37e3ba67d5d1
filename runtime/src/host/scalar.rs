//! The functions that scalar kernels call. One that gives a truth says whether the kernel may go on.

use super::foreign;
use crate::abi::{ExternDef, ForkDef, KeptTable};
use crate::eval::{Allowance, Worker};
use crate::exec::Machine;
use crate::value::Value;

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
