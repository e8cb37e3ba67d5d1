//! Kernels for recursive functions, which compute a whole tree of calls on one thread without touching the heap.
//!
//! A call that proves too large is abandoned, and made through thunks instead: they share its cells among threads, and
//! the calls in those cells try the kernel again. So the parallelism is at the outermost levels that have enough of it.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use smallvec::SmallVec;

use super::policy;
use super::stage::Stage;
use crate::abi::{FunctionKernelDef, KernelCall};
use crate::heap::world;
use crate::range::Block;
use crate::stack;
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
/// Less than the margin that the stack always has.
const STACK: usize = 512 << 10;

/// The result of the call whose arguments are in `frame`, or `UNKNOWN`.
#[unsafe(no_mangle)]
extern "C" fn xt_try_kernel(worker: &Worker, frame: Frame, function: &FunctionKernelDef) -> Value {
    let nesting = worker.nesting.get();
    if nesting < function.least_nesting.load(Relaxed) || tuning().no_kernels {
        return Value::UNKNOWN;
    }
    let _activity = watch::kernel(function.kernel, || (1, 0));
    let fuel = threshold(FUEL, 300) << nesting.min(4);
    let (result, left) = worker.with_pins(|| call(worker, frame, function, fuel));
    census(if result.is_known() { "function kernel" } else { "function kernel abandoned" });
    if !result.is_known() {
        watch::note(function.kernel, Setback::Abandoned);
        // By a growing stride, so that a deep recursion does not fail at every level.
        function.least_nesting.fetch_max(nesting + 1 + nesting / 4, Relaxed);
    } else if function.has_ranges == 0
        && (0..SMALL_CALL).contains(&(fuel - left))
        && function.small_calls.fetch_add(1, Relaxed) > MOST_SMALL_CALLS
    {
        function.least_nesting.store(usize::MAX, Relaxed);
    }
    result
}

/// More fuel for a kernel that has run out, or -1.
#[unsafe(no_mangle)]
extern "C" fn xt_refuel(call: &KernelCall) -> i64 {
    if call.may_refuel != 0 && !world::current_worker().should_give_up() { 2 * call.fuel } else { -1 }
}

/// Returns the result, and the fuel that was left.
#[inline(never)]
fn call(worker: &Worker, frame: Frame, function: &FunctionKernelDef, fuel: i64) -> (Value, i64) {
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
    let mut cells = [Value::UNKNOWN; 2];
    let call = KernelCall {
        inputs: inputs.as_ptr(),
        output: cells.as_mut_ptr(),
        fuel,
        // Without ranges, it makes its calls in the program's own order, and there is nothing for thunks to share.
        may_refuel: usize::from(function.has_ranges == 0),
        stack_floor: stack::pointer() - STACK,
        ..stage.call()
    };
    // SAFETY: there is room for the kernel's one cell and its fuel, and it checks all that it reads.
    worker.detached(|| unsafe { (stage.kernel.careful)(&call, 0, 1, 0, 1) });
    (cells[0], cells[1].bits() as i64)
}
