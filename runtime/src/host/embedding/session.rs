//! A *session* is an instance that stays from one call to the next, with its threads, globals and open files.
//!
//! Whichever thread makes a call is its leader, on the session's own stack. So a small call starts no thread and wakes
//! none. Between calls the session gives back the memory that the last one needed, and forgets what it went through.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::{Arc, OnceLock};

use codespan_reporting::term::termcolor::NoColor;
use extend_scheduler::Pool;

use super::console::Console;
use super::parcel::{Item, Parcel};
use super::result::Packing;
use super::{Ending, Host, Reply, arguments};
use crate::abi::ProgramDef;
use crate::cost::Work;
use crate::eval::{Duties, Event, Failure, Instance, Outcome, Settings, Worker};
use crate::heap::{Buffer, reserve};
use crate::host::{process, report};
use crate::policy::Policy;
use crate::watch::Watch;

/// Between calls, garbage is collected once this many bytes have been allocated.
const MOST_GARBAGE: usize = 2 << 20;
/// Calls with less work than this, and a little for each site, have done too little to be worth forgetting.
const MEMORABLE_WORK: Work = 1 << 18;
const WORK_FOR_A_SITE: Work = 1 << 10;

pub struct Session {
    program: &'static ProgramDef,
    threads: Option<usize>,
    /// The first call starts it, as only a call can report a failure.
    started: OnceLock<Started>,
}

struct Started {
    pool: Pool,
    instance: Arc<Instance>,
    console: Rc<Console>,
    /// How many bytes had been allocated at the last collection between calls, and how many it scanned.
    collected: Cell<(usize, usize)>,
}

impl Session {
    pub(super) fn new(program: &'static ProgramDef, threads: Option<usize>) -> Self {
        Self { program, threads, started: OnceLock::new() }
    }

    /// # Safety
    /// No other call of this session is in progress, and the parcel is one that `arguments::unpack` may be given.
    pub(super) unsafe fn call(&self, parcel: &[u64], host: &Host) -> Reply {
        reserve::keep();
        // SAFETY: the caller's promises are passed on.
        match self.start().and_then(|started| unsafe { started.call(parcel, host) }) {
            Ok(Some(result)) => Reply::new(Ending::Returned, result),
            Ok(None) => Reply::new(Ending::Stopped, Parcel::default()),
            Err(failure) => {
                let (mut text, mut parcel) = (NoColor::new(Vec::new()), Parcel::default());
                report::write(&mut text, self.program, &failure);
                _ = parcel.push(Item::Text(text.get_ref()));
                Reply::new(Ending::Failed, parcel)
            }
        }
    }

    pub(super) fn nudge(&self) {
        self.started.get().inspect(|started| started.instance.nudge());
    }

    fn start(&self) -> Result<&Started, Box<Failure>> {
        if let Some(started) = self.started.get() {
            return Ok(started);
        }
        let settings = process::settings(self.program, self.threads).map_err(Failure::new)?;
        let started = Started::new(self.program, Settings { is_profiled: false, ..settings })?;
        Ok(self.started.get_or_init(|| started))
    }
}

impl Started {
    fn new(program: &'static ProgramDef, settings: Settings) -> Result<Self, Box<Failure>> {
        let (events, console) = (Watch::new(program, &settings, false).events(), Rc::<Console>::default());
        let instance = Instance::new(program, settings, &Policy, events, Duties::default());
        instance.embed(console.clone());
        let pool = Pool::new(instance.settings.threads, instance.settings.at_once, instance.clone());
        let make_globals = |leader: &Worker| leader.attached(|| leader.make_globals()).is_ok();
        if pool.enter(|| instance.run_worker(make_globals)) != Some(true) {
            return Err(Failure::new("out of memory: there is no room to start the program").into());
        }
        Ok(Self { pool, instance, console, collected: Cell::default() })
    }

    /// Gives the result, or `None` if the host has stopped the call.
    ///
    /// # Safety
    /// As for [`Session::call`].
    unsafe fn call(&self, parcel: &[u64], host: &Host) -> Result<Option<Parcel>, Box<Failure>> {
        let (instance, leader) = (&self.instance, self.instance.leader());
        let lead = |leader: &Worker| {
            // SAFETY: the caller's promise is passed on.
            let packing = leader.attached(|| leader.with_pins(|| unsafe { call_main(leader, parcel) }));
            (packing, leader.resources.flush())
        };
        // SAFETY: no other call is in progress, so the leader is not running.
        let ((packing, flushed), printed) =
            self.console.serve(host, || self.pool.enter(|| unsafe { leader.run(lead) }));
        instance.events.tell(Event::Ended(leader.planning.budget.borrow().statement(leader.work())));

        let (is_stopped, failure) = (instance.end_stop(), leader.failure.take());
        let memorable = MEMORABLE_WORK + instance.program.sites.len() as Work * WORK_FOR_A_SITE;
        if packing.is_err() || is_stopped || leader.work() >= memorable {
            // SAFETY: the leader has returned, and so has withdrawn all its offers.
            unsafe { instance.start_afresh() };
        }
        let outcome = match (packing, flushed.and(printed)) {
            _ if is_stopped => Ok(None),
            (Ok(packing), Ok(())) => self.hand_over(packing).map(Some),
            (Ok(_), Err(message)) => Err(Failure::new(message).into()),
            (Err(_), _) => Err(failure.expect("the leader keeps its failure").into()),
        };
        let (allocated, scanned) = self.collected.get();
        if instance.total_allocated() - allocated > MOST_GARBAGE.max(scanned) {
            if outcome.is_err() {
                // The call may have taken all the memory, and a collection that finds none for itself frees nothing.
                reserve::spend();
            }
            self.collect(&mut drop);
        }
        outcome
    }

    fn hand_over(&self, packing: Packing) -> Result<Parcel, Box<Failure>> {
        let collect = || {
            let mut dead = Vec::new();
            self.collect(&mut |buffer| dead.push(buffer));
            dead
        };
        let parcel = packing.finish(self.collected.get().1, collect);
        parcel.map_err(|_| Failure::new("out of memory: there is no room for a copy of the result").into())
    }

    /// No stack is in use now, so only what the globals lead to survives.
    fn collect(&self, dispose: &mut dyn FnMut(Buffer)) {
        let scanned = self.instance.leader().collect(dispose);
        self.collected.set((self.instance.total_allocated(), scanned));
    }
}

impl Drop for Started {
    fn drop(&mut self) {
        // Each call has flushed what it wrote, and has reported any loss.
        _ = self.instance.leader().resources.close();
    }
}

/// # Safety
/// The parcel is one that `arguments::unpack` may be given.
unsafe fn call_main(leader: &Worker, parcel: &[u64]) -> Outcome<Packing> {
    // SAFETY: the caller has promised the parcel. The worker is this thread's, and has the program's globals.
    let result = unsafe { (leader.instance().program.main)(leader.registers(), arguments::unpack(leader, parcel)?) };
    Packing::of(leader, leader.pin(result.checked()?))
}
