//! One run of a recursive function's kernel, and the sharing of a large tree of calls that has no range in it.
//!
//! ```text
//! fib(n) { return n < 2 ? n : fib(n - 1) + fib(n - 2); }
//! ```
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

use crate::abi::{FunctionKernelDef, KernelCall, tag};
use crate::cost::{self, Model};
use crate::eval::{Events, Worker};
use crate::heap::stack;
use crate::plan::Stage;
use crate::value::{Block, RawBlock, Value};

/// The stack of one run. Together with [`DEEPEST_FRONTIER`], it is less than the margin that a stack always has.
const STACK: usize = 512 << 10;
const DEEPEST_FRONTIER: usize = 8 << 10;

/// The bits of the arguments that change from call to call.
type Arguments = SmallVec<[u64; 4]>;

/// A function's kernel, ready to run.
#[derive(Clone, Copy)]
pub struct CallTree<'a> {
    pub function: &'a FunctionKernelDef,
    pub stage: &'a Stage,
    pub inputs: &'a [Block<'a>],
    /// How much fuel the kernel is given at a time.
    pub fuel: i64,
    pub model: &'a Model,
    pub events: &'a Events,
}

/// One run of the kernel, which hands this back when it calls the runtime.
#[repr(C)]
pub struct Descent<'a> {
    call: KernelCall,
    tree: CallTree<'a>,
    role: Role<'a>,
    has_run_dry: Cell<bool>,
}

#[derive(Clone, Copy)]
enum Role<'a> {
    /// The run gives up when its fuel is gone.
    Limited,
    /// The run goes on to its end.
    Whole,
    /// The run notes the calls for which it has no stack.
    Survey(&'a RefCell<Frontier>),
    /// The run takes the results of those calls from the frontier.
    Lead(&'a Frontier),
}

#[derive(Default)]
struct Frontier {
    /// In the program's order, each with its result: `UNKNOWN`, then `BUSY`, then a value or `FAILED`.
    calls: Vec<(Arguments, AtomicU64)>,
    places: HashMap<Arguments, usize>,
}

pub struct Descended {
    /// `UNKNOWN` if the kernel gave up.
    pub result: Value,
    /// Whether the first fuel ran out.
    pub has_run_dry: bool,
}

impl CallTree<'_> {
    /// Computes the call unless it is large.
    pub fn try_small(self) -> Descended {
        self.descend(None, Role::Limited, STACK)
    }

    /// Computes the call however large it is. The kernel must make its calls in the program's own order.
    pub fn finish(self) -> Value {
        let Some((frontier, room)) = self.find_frontier() else { return self.descend(None, Role::Whole, STACK).result };
        self.events.used("parallel recursion");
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
        let enough = self.model.scaled(128, 2) * Some(self.model.threads as usize).filter(|&threads| threads > 1)?;
        let mut best = None;
        for room in (128..DEEPEST_FRONTIER).step_by(64) {
            let frontier = RefCell::default();
            if self.descend(None, Role::Survey(&frontier), room).has_run_dry {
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

    /// This is never inlined, so that the same `room` always reaches the same depth.
    #[inline(never)]
    fn descend(self, arguments: Option<&Arguments>, role: Role, room: usize) -> Descended {
        let mut captured = SmallVec::<[_; 6]>::from_slice(self.stage.captured());
        for (&capture, &bits) in self.function.arguments.iter().zip(arguments.into_iter().flatten()) {
            // SAFETY: the arguments that change are Numbers.
            captured[capture].value = unsafe { Value::from_bits(bits) };
        }
        let blocks: SmallVec<[RawBlock; 6]> = self.inputs.iter().map(Block::raw).collect();
        assert_eq!(blocks.len(), self.stage.kernel.inputs.len());
        let mut result = Value::UNKNOWN;
        let (captured, inputs, output) = (captured.as_ptr(), blocks.as_ptr(), &raw mut result);
        let call = KernelCall {
            captured,
            inputs,
            output,
            fuel: self.fuel.into(),
            stack_floor: stack::pointer() - room,
            ..self.stage.call()
        };
        let descent = Descent { call, tree: self, role, has_run_dry: Cell::new(false) };
        // SAFETY: there is room for the kernel's one cell, and it checks all that it reads.
        self.stage.kernel.careful.map(|careful| unsafe { careful(std::ptr::from_ref(&descent).cast(), 0, 1, 0, 1) });
        Worker::with_current(|worker| worker.count((self.fuel - descent.call.fuel.get().max(0)) * cost::FUEL));
        Descended { result, has_run_dry: descent.has_run_dry.get() }
    }
}

fn is_unwanted() -> bool {
    extend_scheduler::is_cancelled() || Worker::with_current(Worker::should_give_up)
}

impl Descent<'_> {
    /// More fuel for a kernel that has run out, or -1.
    pub fn refuel(&self) -> i64 {
        self.has_run_dry.set(true);
        if !matches!(self.role, Role::Whole | Role::Lead(_)) || is_unwanted() {
            return -1;
        }
        Worker::with_current(|worker| worker.count(self.tree.fuel * cost::FUEL));
        self.tree.fuel
    }

    /// How many arguments change from call to call.
    pub fn arity(&self) -> usize {
        self.tree.function.arguments.len()
    }

    /// The result of a call for which the kernel has no stack left, or `UNKNOWN`. The arguments are Numbers.
    pub fn deep_call(&self, arguments: &[f64]) -> Value {
        let arguments: Arguments = arguments.iter().map(|&number| Value::number(number).bits()).collect();
        match self.role {
            Role::Limited | Role::Whole => Value::UNKNOWN,
            Role::Survey(frontier) => {
                let Frontier { calls, places } = &mut *frontier.borrow_mut();
                if *places.entry(arguments.clone()).or_insert(calls.len()) == calls.len() {
                    calls.push((arguments, AtomicU64::new(tag::UNKNOWN)));
                }
                Value::number(0.0)
            }
            Role::Lead(frontier) => {
                let Some(call) = frontier.places.get(&arguments).map(|&place| &frontier.calls[place]) else {
                    return self.tree.descend(Some(&arguments), Role::Whole, STACK).result;
                };
                self.tree.fill(call);
                Patience::until(|| call.1.load(Acquire) != tag::BUSY || is_unwanted());
                // SAFETY: the word is a mark, or what the kernel gave: a Number, `empty`, or a capture that is pinned.
                let value = unsafe { Value::from_bits(call.1.load(Acquire)) };
                if value.is_known() { value } else { Value::UNKNOWN }
            }
        }
    }
}
