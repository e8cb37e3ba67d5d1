//! Decides how each demand is answered: by thunks, by a plan, by a recursive kernel, or with the help of other threads.
//!
//! All of it bears on time and memory only. Two rules keep a wrong decision cheap, and nothing else backs off or tries:
//!
//! - Work that may not be needed is raced by thunks on the cells that are (`rival.rs`).
//! - What an attempt wastes is booked in the budget, which refuses further attempts until that is paid (`attempt.rs`).
//!
//! A plan is an attempt in four steps (`bulk.rs`): survey the ranges behind the demand, plan, give the rival its share,
//! and run.

mod aggregate;
mod attempt;
mod bulk;
mod cell;
mod derived;
mod function;
pub mod keys;
mod layers;
mod levels;
mod lines;
mod nested;
mod range;
mod ranks;
mod rival;
mod sharing;
mod sheets;
mod stretch;
mod survey;
mod temporaries;
mod trust;
mod value;

use std::sync::atomic::Ordering::Relaxed;

pub use aggregate::aggregate;
pub use function::call_by_kernel;
pub use nested::{complete, equal};
pub use range::to_block;

use crate::eval::{Captures, History, Outcome, Planner, Store, Worker};
use crate::value::Value;

pub struct Policy;

impl Planner for Policy {
    fn declared(&self, worker: &Worker, store: &'static Store) {
        let has_kernel = store.variable.is_some_and(|it| it.kernel.or(it.cell_kernel).is_some());
        worker.planning.declared.update(|count| count + 1);
        store.history.declarer.store(worker.id as u16, Relaxed);
        if worker.instance().settings.ranks.is_some() {
            ranks::note_declared(worker, store);
        }
        layers::add(worker, store);
        let may_plan = has_kernel && store.whole().cells() >= worker.model().least_cells();
        if !sheets::note_holder(store) && !may_plan {
            store.history.ask_at.store(History::NEVER, Relaxed);
        }
    }

    fn missed(&self, worker: &Worker, store: &'static Store, row: i64, column: i64) -> Outcome<Value> {
        cell::missed(worker, store, row, column)
    }
}

/// The captures of a store's kernel, if it has one that may be used now.
fn usable_kernel(worker: &Worker, store: &Store) -> Option<Captures> {
    store.binding()?.captures().filter(|_| may_use_kernel(worker, store))
}

fn may_use_kernel(worker: &Worker, store: &Store) -> bool {
    !worker.instance().settings.tuning.no_kernels
        && !store.history.is_beyond_kernel.load(Relaxed)
        && worker.work() >= worker.planning.thunks_until.get()
        && !worker.planning.barred.borrow().contains(&std::ptr::from_ref(store))
        && !worker.should_give_up()
}

/// Runs thunks that may come back to a store while its plan is being made.
fn without_kernel<R>(worker: &Worker, store: &Store, work: impl FnOnce() -> R) -> R {
    without_kernels(worker, [store], work)
}

fn without_kernels<'s, R>(worker: &Worker, stores: impl IntoIterator<Item = &'s Store>, work: impl FnOnce() -> R) -> R {
    let (barred, outer) = (&worker.planning.barred, worker.planning.barred.borrow().len());
    barred.borrow_mut().extend(stores.into_iter().map(std::ptr::from_ref));
    let result = work();
    barred.borrow_mut().truncate(outer);
    result
}
