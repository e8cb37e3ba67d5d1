//! One run of a program, from its start to its end. Its threads, memory and files are gone when it returns.

use std::sync::Arc;

use extend_scheduler::Pool;

use super::foreign;
use crate::abi::ProgramDef;
use crate::audit::{self, Ledger};
use crate::eval::{Duties, Event, Failed, Failure, Instance, Outcome, Settings, Stage, Store, Worker};
use crate::exec;
use crate::policy::Policy;
use crate::value::Value;
use crate::watch::Watch;

/// Calls the program's `main`. If that fails, `report` is given the error, before any audit or profile is written.
/// While it runs, `duties` holds what would have to be done if it were stopped.
pub fn run(
    program: &'static ProgramDef,
    settings: Settings,
    shows_progress: bool,
    arguments: &[&[u8]],
    duties: &Duties,
    report: impl FnOnce(&Failure),
) -> Outcome<()> {
    // The first use of the spares registers their destructors, and glibc aborts if it has no memory left for that.
    exec::release_spares();
    let watch = Watch::new(program, &settings, shows_progress);
    let instance = Instance::new(program, settings, &Policy, watch.events(), duties.clone());
    instance.settings.ranks.iter().for_each(|ranks| ranks.serve(Arc::<Instance>::downgrade(&instance)));
    let pool = Pool::new(instance.settings.threads, instance.settings.at_once, instance.clone());
    let _last_words =
        instance.events.are_heard().then(|| watch.clone()).map(|it| duties.add(Stage::Reports, move || it.conclude()));
    let watching = watch.start(pool.activity());
    let ending = pool.run(|| instance.run_worker(|leader| lead(leader, arguments)));
    let (failure, ledger) =
        ending.unwrap_or_else(|| (Some(Failure::new("out of memory: there is no room for a stack")), None));
    exec::release_spares();
    instance.events.tell(Event::TerminalTaken);
    let outcome = failure.map_or(Ok(()), Err).inspect_err(report);
    ledger.into_iter().for_each(|ledger| audit::print(program, ledger));
    watching.finish();
    outcome.map_err(|_| Failed)
}

/// The leader's part: `main`, and then whatever output is still to be written.
fn lead(worker: &Worker, arguments: &[&[u8]]) -> (Option<Failure>, Option<Ledger>) {
    let failure = worker.attached(|| call_main(worker, arguments)).err().and_then(|_| worker.failure.take());
    let budget = worker.planning.budget.borrow();
    worker.events().tell(Event::Ended(budget.statement(worker.work())));
    let ledger = worker.instance().settings.is_audited.then(|| Ledger::take(worker));
    let closed = [worker.resources.close(), foreign::finish()].into_iter().find_map(Result::err);
    (failure.filter(|failure| !failure.is_quiet).or(closed.map(Failure::new)), ledger)
}

fn call_main(worker: &Worker, arguments: &[&[u8]]) -> Outcome<()> {
    worker.make_globals()?;
    let arguments = arguments.iter().map(|text| worker.new_text(&[text]).map(|value| worker.pin(value)));
    let arguments = arguments.collect::<Outcome<Vec<Value>>>()?;
    let arguments = Store::literal(worker, 1, arguments.len() as i64, |cells| cells.copy_from_slice(&arguments))?;
    // SAFETY: the worker is this thread's, and has the program's globals.
    unsafe { (worker.instance().program.main)(worker.registers(), arguments) }.checked().map(drop)
}
