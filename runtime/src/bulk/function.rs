//! Kernels for recursive functions, which compute a whole tree of calls on one thread without touching the heap.
//!
//! If the function makes ranges, a call that proves large is abandoned, and made through thunks instead: they share
//! its cells among threads, and the calls in those cells try the kernel again. So the parallelism is at the outermost
//! levels that have enough of it. For a function that makes none, see `descent.rs`.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::descent::{Ending, Tree};
use super::policy;
use super::stage::Stage;
use crate::abi::FunctionKernelDef;
use crate::range::Block;
use crate::tuning::{census, threshold, tuning};
use crate::value::Value;
use crate::variable::Frame;
use crate::watch::{self, Setback};
use crate::worker::Worker;

/// Turns of loops and calls, for an outermost call: about a millisecond.
const FUEL: i64 = 1 << 21;
/// A call that takes less fuel than this is quicker without the kernel, unless it makes ranges.
const SMALL_CALL: i64 = 200;
const MOST_SMALL_CALLS: usize = 1000;
/// The largest range among its arguments that is completed for it.
const LARGEST_INPUT: i64 = 4096;

/// The result of the call whose arguments are in `frame`, or `UNKNOWN`.
#[unsafe(no_mangle)]
extern "C" fn xt_try_kernel(worker: &Worker, frame: Frame, function: &FunctionKernelDef) -> Value {
    let nesting = worker.nesting.get();
    if nesting < function.least_nesting.load(Relaxed) || tuning().no_kernels {
        return Value::UNKNOWN;
    }
    let _activity = watch::kernel(function.kernel, || (1, 0));
    let fuel = threshold(FUEL, 300) << nesting.min(4);
    let Ending { result, fuel_used } = worker.with_pins(|| call(worker, frame, function, fuel));
    census(if result.is_known() { "function kernel" } else { "function kernel abandoned" });
    if !result.is_known() {
        watch::note(function.kernel, Setback::Abandoned);
        // By a growing stride, so that a deep recursion does not fail at every level.
        function.least_nesting.fetch_max(nesting + 1 + nesting / 4, Relaxed);
    } else if function.has_ranges == 0
        && fuel_used.is_some_and(|used| used < SMALL_CALL)
        && function.small_calls.fetch_add(1, Relaxed) > MOST_SMALL_CALLS
    {
        function.least_nesting.store(usize::MAX, Relaxed);
    }
    result
}

#[inline(never)]
fn call(worker: &Worker, frame: Frame, function: &FunctionKernelDef, fuel: i64) -> Ending {
    let stage = Stage::new(worker, function.kernel, frame, Instant::now() + Duration::from_micros(200));
    let input = |input: usize| {
        let block = stage.input_range(input).and_then(|range| match range.store.block() {
            Some(block) if block.rect.covers(range.extent()) => {
                Some(*block).inspect(|block| worker.pin_object(block.first))
            }
            _ if range.cells() <= LARGEST_INPUT => {
                policy::from_thunks(worker, range.store, range.extent(), range.cells())
            }
            _ => None,
        });
        stage.present(input, block.unwrap_or_default())
    };
    let inputs: SmallVec<[Block; 6]> = (0..stage.kernel.inputs.len()).map(input).collect();
    let tree = Tree { function, stage: &stage, inputs: &inputs, fuel };
    worker.detached(|| match tree.try_small() {
        Ending { fuel_used: None, .. } if function.has_ranges == 0 => Ending { result: tree.finish(), fuel_used: None },
        ending => ending,
    })
}
