//! Lets the user watch a run: a profile after it, and a progress line during it. Tests also take a census of it.
//!
//! Each thread keeps a [record](threads::Record) of what it is doing, and a thread of the watcher's own looks now and
//! then. When nobody watches, the runtime has no listener, and none of this runs.

mod census;
mod profile;
mod progress;
mod ranks;
mod summary;
mod terminal;
mod threads;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Once};
use std::thread::JoinHandle;
use std::time::Duration;

use self::census::Census;
use self::profile::Profile;
use self::progress::Progress;
use self::threads::{Chore, Records};
use crate::abi::{ProgramDef, VariableDef};
use crate::eval::{Activity, Event, Events, Goal, Listener, Settings};
use crate::ranks::Ranks;

pub struct Watch {
    program: &'static ProgramDef,
    records: Records,
    profile: Option<Profile>,
    progress: Option<Progress>,
    census: Option<Census>,
    ranks: Option<Arc<Ranks>>,
    is_over: AtomicBool,
    conclusion: Once,
}

// SAFETY: the program's definitions are constant, and every other field may be shared.
unsafe impl Send for Watch {}
// SAFETY: as for `Send`.
unsafe impl Sync for Watch {}

impl Watch {
    /// There is a progress line only if it is wanted and standard error suits one.
    pub fn new(program: &'static ProgramDef, settings: &Settings, wants_progress: bool) -> Arc<Self> {
        Arc::new(Self {
            program,
            records: Records::new(settings.threads, program.sites.len()),
            profile: settings.is_profiled.then(|| Profile::new(program.sites.len(), settings.threads)),
            progress: (wants_progress && terminal::is_suitable()).then(|| Progress::new(settings.tuning.tiny)),
            census: settings.tuning.census.as_deref().map(Census::new),
            ranks: settings.ranks.clone(),
            is_over: AtomicBool::new(false),
            conclusion: Once::new(),
        })
    }

    pub fn events(self: &Arc<Self>) -> Events {
        let is_on = self.profile.is_some() || self.progress.is_some() || self.census.is_some();
        if is_on { Events::to(self.clone()) } else { Events::default() }
    }

    /// Starts the threads that sample and draw. Without them there is less to see, but the program runs the same.
    pub fn start(self: Arc<Self>, activity: extend_scheduler::Activity) -> Watching {
        let sample = move |watch: &Self| watch.profile.iter().for_each(|it| it.sample(&watch.records, &activity));
        let draw = |watch: &Self| watch.progress.iter().for_each(|it| it.tick(watch.program, &watch.records));
        let sampler = self.profile.as_ref().and_then(|_| self.repeat(profile::BETWEEN_SAMPLES, sample));
        let drawer = self.progress.as_ref().and_then(|progress| self.repeat(progress.between_ticks, draw));
        Watching { threads: sampler.into_iter().chain(drawer).collect(), watch: self }
    }

    /// Erases the progress line and shows the profile, once. If the run is being stopped, its threads are still at work.
    pub fn conclude(&self) {
        self.conclusion.call_once(|| {
            self.is_over.store(true, Relaxed);
            self.progress.iter().for_each(|progress| progress.terminal.take());
            if let Some(profile) = &self.profile {
                let of_ranks = self.ranks.as_ref().map(|ranks| ranks::lines(self.program, ranks));
                summary::print(self.program, profile, &self.records, of_ranks.unwrap_or_default());
            }
        });
    }

    fn repeat(self: &Arc<Self>, pause: Duration, look: impl Fn(&Self) + Send + 'static) -> Option<JoinHandle<()>> {
        let watch = self.clone();
        let body = move || {
            std::thread::park_timeout(pause);
            while !watch.is_over.load(Relaxed) {
                look(&watch);
                std::thread::park_timeout(pause);
            }
        };
        std::thread::Builder::new().stack_size(128 << 10).spawn(body).ok()
    }
}

/// A watch whose threads are running.
pub struct Watching {
    watch: Arc<Watch>,
    threads: Vec<JoinHandle<()>>,
}

impl Watching {
    /// To be called when the program has ended, and any error has been shown.
    pub fn finish(self) {
        self.watch.is_over.store(true, Relaxed);
        for thread in self.threads {
            thread.thread().unpark();
            _ = thread.join();
        }
        self.watch.conclude();
    }
}

impl Listener for Watch {
    fn hear(&self, event: Event) {
        match (event, &self.profile, &self.progress, &self.census) {
            (Event::Computed(kernel, cells, cost), profile, ..) => {
                threads::add(&self.records.own().work, cells.saturating_mul(cost));
                profile.iter().for_each(|profile| profile.count_kernel(&self.records, kernel, cells));
            }
            (Event::Setback(kernel, setback), Some(profile), ..) => profile.note(kernel, setback),
            (Event::TaskAdvanced(task), _, Some(progress), _) => progress.advance(task),
            (Event::TaskHelped(task, cells), _, Some(progress), _) => progress.help(task, cells),
            (Event::TaskEnded(task), _, Some(progress), _) => progress.end(task),
            (Event::TerminalTaken, _, Some(progress), _) => progress.terminal.take(),
            (Event::TerminalReleased, _, Some(progress), _) => progress.terminal.release(),
            (Event::Used(kind), .., Some(census)) => census.note(kind),
            (Event::Ended(statement), .., Some(census)) => census.end(statement),
            _ => {}
        }
    }

    fn begin(&self, activity: Activity) -> usize {
        let Some(profile) = &self.profile else { return 0 };
        self.records.switch_to(match activity {
            Activity::Kernel(kernel) => kernel.site,
            Activity::Formula(variable, formula) => profile.count_formula(&self.records, variable, formula),
            Activity::Tiles => self.records.index(Chore::Tiles),
            Activity::Collecting => self.records.index(Chore::Collecting),
        })
    }

    fn end(&self, token: usize) {
        self.profile.iter().for_each(|_| _ = self.records.switch_to(token));
    }

    fn begin_task(&self, variable: &'static VariableDef, goal: Goal) -> Option<usize> {
        self.progress.as_ref()?.begin(variable, goal, &self.records)
    }
}
