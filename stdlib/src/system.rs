//! The random series, the clock, and a program's own errors.

use std::sync::LazyLock;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use crate::text::print::text_of;

/// The top 31 bits of SplitMix64. C's `rand` would differ between systems, and share its state with externs.
pub fn random(_: &Call) -> Outcome<Value> {
    static DRAWN: AtomicU64 = AtomicU64::new(1);
    let bits = DRAWN.fetch_add(1, Relaxed).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    Ok(Value::number((bits >> 33) as f64))
}

pub fn clock(_: &Call) -> Outcome<Value> {
    static FIRST_READING: LazyLock<Instant> = LazyLock::new(Instant::now);
    Ok(Value::number(FIRST_READING.elapsed().as_secs_f64()))
}

pub fn fail(call: &Call, message: Value) -> Outcome<Value> {
    Err(call.error(String::from_utf8_lossy(&text_of(call, message)?)))
}
