//! The functions that only the code of an audited program calls. Each returns a value or `FAILED`.

use crate::abi::ProbeDef;
use crate::audit::{self, Ledger};
use crate::eval::{Selection, Worker};
use crate::value::Value;

/// The result of an operation, with its origin.
///
/// # Safety
/// `operands` points to `count` values.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_audit(
    worker: &Worker,
    probe: &ProbeDef,
    operands: *const Value,
    count: usize,
    result: Value,
) -> Value {
    // SAFETY: the caller has promised that many.
    Value::returned(audit::observe(worker, probe, unsafe { std::slice::from_raw_parts(operands, count) }, result))
}

/// The same for a selection that has given `empty`. `operands` are the range and then the four bounds.
#[unsafe(no_mangle)]
extern "C" fn xt_audit_selection(
    worker: &Worker,
    probe: &ProbeDef,
    operands: &[Value; 5],
    form: u64,
    row: i64,
    column: i64,
    result: Value,
) -> Value {
    let [base, bounds @ ..] = *operands;
    let selection = Selection { base, form, position: [row, column], bounds };
    Value::returned(audit::observe_selection(worker, probe, &selection, result))
}

/// The `empty` of the condition that has just gone neither way, with its origin.
#[unsafe(no_mangle)]
extern "C" fn xt_audit_undecided(worker: &Worker) -> Value {
    Ledger::take_undecided(worker)
}
