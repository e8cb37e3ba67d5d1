//! The random series, the clock, and a program's own errors.

use std::time::Instant;

use extend_runtime::native::{Call, Resource};
use extend_runtime::{Outcome, Value};

use crate::text::print::text_of;

/// How many numbers of the random series have been drawn.
struct Drawn(u64);

impl Resource for Drawn {}

/// When the program first read the clock.
struct FirstReading(Instant);

impl Resource for FirstReading {}

/// The top 31 bits of SplitMix64. C's `rand` would differ between systems, and share its state with externs.
pub fn random(call: &Call) -> Outcome<Value> {
    let draw = |Drawn(count): &mut Drawn| {
        *count += 1;
        *count
    };
    let bits = call.with_resource(|| Drawn(0), draw)?.wrapping_mul(0x9E37_79B9_7F4A_7C15);
    let bits = (bits ^ bits >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let bits = (bits ^ bits >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    Ok(Value::number((bits >> 33) as f64))
}

pub fn clock(call: &Call) -> Outcome<Value> {
    call.with_resource(
        || FirstReading(Instant::now()),
        |FirstReading(first)| Value::number(first.elapsed().as_secs_f64()),
    )
}

pub fn fail(call: &Call, message: Value) -> Outcome<Value> {
    Err(call.error(String::from_utf8_lossy(&text_of(call, message)?)))
}
