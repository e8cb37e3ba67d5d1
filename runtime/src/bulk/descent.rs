//! One run of a recursive function's kernel, and the sharing of a large tree of calls that has no range in it.
//!
//! The kernel is first run with very little stack. Each call that would go deeper is noted, and given a made-up
//! result: that finds the tree's *frontier*. Helpers then compute the frontier's calls from the far end, while the
//! owner runs the kernel again for real, and finds many of them done. A call that is not on the list after all, because
//! its arguments came from another's result, is simply made.

use std::cell::{Cell, RefCell};
use std::collections::HashMap;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use extend_scheduler::{Patience, Shift};
use smallvec::SmallVec;

use super::stage::Stage;
use crate::abi::{FunctionKernelDef, KernelCall, tag};
use crate::heap::world;
use crate::range::Block;
use crate::stack;
use crate::tuning::{census, threshold};
use crate::value::Value;

/// With [`DEEPEST_FRONTIER`], less than the margin that the stack always has.
const STACK: usize = 512 << 10;
const DEEPEST_FRONTIER: usize = 8 << 10;

/// The bits of the arguments that change from call to call.
type Arguments = SmallVec<[u64; 4]>;

/// A function's kernel, ready to run.
#[derive(Clone, Copy)]
pub struct Tree<'a> {
    pub function: &'a FunctionKernelDef,
    pub stage: &'a Stage,
    pub inputs: &'a [Block],
    pub fuel: i64,
}

/// What the kernel hands back to the runtime.
#[repr(C)]
struct Descent<'a> {
    call: KernelCall,
    tree: Tree<'a>,
    role: Role<'a>,
    has_run_dry: Cell<bool>,
}

#[derive(Clone, Copy)]
enum Role<'a> {
    /// Gives up when its fuel is gone.
    Trial,
    Whole,
    Survey(&'a RefCell<Frontier>),
    Lead(&'a Frontier),
}

#[derive(Default)]
struct Frontier {
    /// In the program's order, each with its result: `UNKNOWN`, then `BUSY`, then a value or `FAILED`.
    calls: Vec<(Arguments, AtomicU64)>,
    places: HashMap<Arguments, usize>,
}

pub struct Ending {
    pub result: Value,
    /// `None` if it ran out.
    pub fuel_used: Option<i64>,
}

impl Tree<'_> {
    /// Computes the call unless it is large.
    pub fn try_small(self) -> Ending {
        self.descend(None, Role::Trial, STACK)
    }

    /// Computes the call however large it is. The kernel must make its calls in the program's own order.
    pub fn finish(self) -> Value {
        let Some((frontier, room)) = self.find_frontier() else { return self.descend(None, Role::Whole, STACK).result };
        census("parallel recursion");
        let left = AtomicUsize::new(frontier.calls.len());
        let help = || {
            let take = || left.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1)).ok();
            while take().is_some_and(|end| !extend_scheduler::is_cancelled() && self.fill(&frontier.calls[end - 1])) {}
            Shift::Finished
        };
        extend_scheduler::offer(Duration::ZERO, &help, || self.descend(None, Role::Lead(&frontier), room).result)
    }

    /// The shallowest frontier that has calls enough for all threads, with the stack that leads to it.
    fn find_frontier(self) -> Option<(Frontier, usize)> {
        let enough = threshold(128, 2) * Some(extend_scheduler::threads()).filter(|&threads| threads > 1)?;
        let mut best = None;
        for room in (128..DEEPEST_FRONTIER).step_by(64) {
            let frontier = RefCell::default();
            if self.descend(None, Role::Survey(&frontier), room).fuel_used.is_none() {
                break;
            }
            if best.insert((frontier.into_inner(), room)).0.calls.len() >= enough {
                break;
            }
        }
        best
    }

    /// Computes a call on the frontier, unless someone else has taken it.
    fn fill(self, (arguments, result): &(Arguments, AtomicU64)) -> bool {
        let is_taken = result.compare_exchange(tag::UNKNOWN, tag::BUSY, Relaxed, Relaxed).is_ok();
        if is_taken {
            let value = self.descend(Some(arguments), Role::Whole, STACK).result;
            result.store(if value.is_known() { value.bits() } else { tag::FAILED }, Release);
        }
        is_taken
    }

    /// Never inlined, so that the same `room` always reaches the same depth.
    #[inline(never)]
    fn descend(self, arguments: Option<&Arguments>, role: Role, room: usize) -> Ending {
        let mut captured = self.stage.captured.clone();
        for (&capture, &bits) in self.function.arguments.iter().zip(arguments.into_iter().flatten()) {
            captured[capture].value = Value::from_bits(bits);
        }
        let mut cells = [Value::UNKNOWN; 2];
        let (captured, inputs, output) = (captured.as_ptr(), self.inputs.as_ptr(), cells.as_mut_ptr());
        let call = KernelCall {
            captured,
            inputs,
            output,
            fuel: self.fuel,
            stack_floor: stack::pointer() - room,
            ..self.stage.call()
        };
        let descent = Descent { call, tree: self, role, has_run_dry: Cell::new(false) };
        // SAFETY: there is room for the kernel's one cell and its fuel, and it checks all that it reads.
        unsafe { (self.stage.kernel.careful)(std::ptr::from_ref(&descent).cast(), 0, 1, 0, 1) };
        Ending { result: cells[0], fuel_used: (!descent.has_run_dry.get()).then(|| self.fuel - cells[1].bits() as i64) }
    }
}

fn is_unwanted() -> bool {
    extend_scheduler::is_cancelled() || world::current_worker().should_give_up()
}

/// More fuel for a kernel that has run out, or -1.
#[unsafe(no_mangle)]
extern "C" fn xt_refuel(descent: &Descent) -> i64 {
    descent.has_run_dry.set(true);
    if matches!(descent.role, Role::Whole | Role::Lead(_)) && !is_unwanted() { descent.call.fuel } else { -1 }
}

/// The result of a call for which the kernel has no stack left, or `UNKNOWN`.
///
/// # Safety
/// `arguments` holds one Number for each that changes from call to call.
#[unsafe(no_mangle)]
unsafe extern "C" fn xt_deep_call(descent: &Descent, arguments: *const u64) -> Value {
    let tree = descent.tree;
    // SAFETY: as promised.
    let arguments =
        Arguments::from_slice(unsafe { std::slice::from_raw_parts(arguments, tree.function.arguments.len()) });
    match descent.role {
        Role::Trial | Role::Whole => Value::UNKNOWN,
        Role::Survey(frontier) => {
            let Frontier { calls, places } = &mut *frontier.borrow_mut();
            if *places.entry(arguments.clone()).or_insert(calls.len()) == calls.len() {
                calls.push((arguments, AtomicU64::new(tag::UNKNOWN)));
            }
            Value::number(0.0)
        }
        Role::Lead(frontier) => {
            let Some(call) = frontier.places.get(&arguments).map(|&place| &frontier.calls[place]) else {
                return tree.descend(Some(&arguments), Role::Whole, STACK).result;
            };
            tree.fill(call);
            Patience::until(|| call.1.load(Acquire) != tag::BUSY || is_unwanted());
            Some(Value::from_bits(call.1.load(Acquire))).filter(|value| value.is_known()).unwrap_or(Value::UNKNOWN)
        }
    }
}
