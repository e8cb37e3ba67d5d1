//! Splits long expressions among functions, since LLVM's time for one function grows faster than its size.
//!
//! A part runs in its caller's frame and at its position, and adds nothing to the list of calls in an error. It cannot
//! make a tail call, as the frame may be on the stack: it writes the call down for the program's function to make.

use std::collections::{BTreeSet, HashSet};

use extend_runtime::abi::tag;
use inkwell::IntPredicate;
use inkwell::values::FunctionValue;

use super::body::Body;
use super::control::Destination;
use crate::codegen::builder::{Odds, Val, mark};
use crate::facts::Scope;
use crate::ir::{Expr, ExprKind, FunctionId, Program, Slot};

/// An expression of up to this many operations and names stays whole.
const LARGEST_WHOLE: usize = 400;
/// A longer one is cut into parts of about this many.
const PART_SIZE: usize = 100;
/// The parts of a longer one than this are not optimised, which would take LLVM milliseconds for each operation.
const LARGEST_OPTIMISED: usize = 1000;
/// The most steps, cases or cells of one list that share a function.
pub const LONGEST_LIST: usize = 64;

#[derive(Default)]
pub struct Parts {
    /// The expressions that get functions of their own, by address.
    roots: HashSet<*const Expr>,
    /// The scopes whose parts are too many to be worth optimising.
    unoptimised: HashSet<Scope>,
}

impl Parts {
    pub fn of(program: &Program) -> Self {
        let mut parts = Self::default();
        for scope in program.scopes() {
            match scope {
                Scope::Globals => {
                    program.globals.iter().flat_map(Slot::expressions).for_each(|it| parts.add(scope, it))
                }
                Scope::Function(id) => program.functions[id].expressions().for_each(|it| parts.add(scope, it)),
            }
        }
        parts
    }

    fn add(&mut self, scope: Scope, whole: &Expr) {
        let mut size = 0;
        whole.walk(&mut |expr| size += own_size(expr));
        if size > LARGEST_WHOLE {
            cut(whole, &mut self.roots);
            self.roots.remove(&std::ptr::from_ref(whole));
        }
        if size > LARGEST_OPTIMISED {
            self.unoptimised.insert(scope);
        }
    }
}

fn own_size(expr: &Expr) -> usize {
    usize::from(!matches!(expr.kind, ExprKind::Number(_) | ExprKind::Text(_) | ExprKind::Empty))
}

/// Gives the size of what is left of the expression.
fn cut(expr: &Expr, parts: &mut HashSet<*const Expr>) -> usize {
    let mut size = own_size(expr);
    for child in expr.children() {
        size += cut(child, parts);
    }
    if size <= PART_SIZE {
        return size;
    }
    parts.insert(expr);
    1
}

/// A part's parameters are the worker, the frame, some memory, the row, the column, and a value.
const MEMORY: usize = 2;
const VALUE: usize = 5;

impl<'c> Body<'_, 'c> {
    /// Whether the expression belongs in another function than this one.
    pub fn is_apart(&self, expr: &Expr) -> bool {
        !std::ptr::eq(self.root, expr) && self.unit.parts.roots.contains(&std::ptr::from_ref(expr))
    }

    pub fn value_apart(&self, expr: &Expr) -> Val<'c> {
        self.apart(None, |part, _| {
            part.root = expr;
            part.deliver(expr, Destination::Return);
        })
    }

    /// What `write` returns from a part. It is given `value`, as the part sees it.
    pub fn apart(&self, value: Option<Val<'c>>, write: impl FnOnce(&mut Self, Val<'c>)) -> Val<'c> {
        self.call_part(self.define_part(|part| write(part, part.b.parameter(VALUE))), None, value)
    }

    /// Does something for each item of a list. `each` is given `memory`, as the function that it writes sees it.
    pub fn for_each<T>(&self, items: &[T], memory: Val<'c>, each: impl Fn(&Self, Val<'c>, &T)) {
        if items.len() <= LONGEST_LIST {
            return items.iter().for_each(|item| each(self, memory, item));
        }
        for run in items.chunks(LONGEST_LIST) {
            let part = self.define_part(|part| {
                run.iter().for_each(|item| each(part, part.b.parameter(MEMORY), item));
                part.b.give(part.b.float(0.0));
            });
            self.call_part(part, Some(memory), None);
        }
    }

    /// Sends on what `write` returns from a part. It is given `value`, as the part sees it.
    pub fn deliver_apart(&self, to: Destination<'c>, value: Option<Val<'c>>, write: impl FnOnce(&mut Self, Val<'c>)) {
        let (b, mut callees) = (&self.b, BTreeSet::new());
        let part = self.define_part(|part| {
            part.deferred = self.is_tail(to).then(Default::default);
            let value = part.b.parameter(VALUE);
            write(part, value);
            callees = part.deferred.take().unwrap_or_default().into_inner();
        });
        let arity = |callee: FunctionId| self.unit.program.functions[callee].parameters.len();
        let Some(most_arguments) = callees.iter().copied().map(arity).max() else {
            return self.send(self.call_part(part, None, value), to);
        };
        if let Some(deferred) = &self.deferred {
            deferred.borrow_mut().extend(callees);
            return b.give(self.call_part(part, Some(b.parameter(MEMORY)), value));
        }
        let note = b.reserve(1 + most_arguments);
        let result = self.call_part(part, Some(note), value);
        b.give_if(b.test_tag(IntPredicate::NE, result, tag::UNKNOWN), Odds::Even, result);
        for callee in callees {
            let (call, other) = (b.block(), b.block());
            b.branch(b.compare(IntPredicate::EQ, b.load(b.i64(), note), b.int(callee as i64)), Odds::Even, call, other);
            b.at(call);
            let argument = |index: usize| b.load(b.f64(), b.offset(note, b.int(index as i64)));
            self.tail_call(callee, &Vec::from_iter((1..=arity(callee)).map(argument)));
            b.at(other);
        }
        b.give(result);
    }

    /// Ends a part with a note of the tail call to make: the callee, then the arguments.
    pub fn defer_call(&self, callee: FunctionId, arguments: &[Val<'c>]) {
        let b = &self.b;
        for (index, &word) in (0..).zip([b.int(callee as i64)].iter().chain(arguments)) {
            b.store(b.offset(b.parameter(MEMORY), b.int(index)), word);
        }
        b.give(b.boxed(tag::UNKNOWN));
    }

    fn define_part(&self, write: impl FnOnce(&mut Self)) -> FunctionValue<'c> {
        let function = self.unit.declare(&format!("{}.part", self.unit.program.scope_name(self.scope)), 3, 2, 1);
        mark(function, "noinline");
        if self.unit.parts.unoptimised.contains(&self.scope) {
            mark(function, "optnone");
        }
        let mut part = Self::new(self.unit, function, self.scope);
        (part.frame, part.position) = (part.b.parameter(1), [part.b.parameter(3), part.b.parameter(4)]);
        write(&mut part);
        part.finish(|failed| failed);
        function
    }

    fn call_part(&self, part: FunctionValue<'c>, memory: Option<Val<'c>>, value: Option<Val<'c>>) -> Val<'c> {
        let (b, [row, column]) = (&self.b, self.position);
        let (memory, value) = (memory.unwrap_or(b.pointer().const_zero()), value.unwrap_or(b.float(0.0)));
        self.passing_failure_on(b.call(part, &[self.worker, self.frame, memory, row, column, value]))
    }
}
