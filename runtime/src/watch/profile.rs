//! Gathers a profile. Cells are counted exactly; time is sampled.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI64, AtomicU8};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::desk::{self, Activity, Chore};
use super::summary;
use crate::abi::{FormulaDef, KernelDef, List, SiteId, VariableDef};
use crate::start::program;
use crate::value::Value;
use crate::variable::Frame;
use crate::worker::Worker;

const BETWEEN_SAMPLES: Duration = Duration::from_millis(1);

static PROFILE: OnceLock<Profile> = OnceLock::new();

pub struct Profile {
    pub began: Instant,
    /// One for each site.
    pub records: Box<[Record]>,
    pub samples: Mutex<Samples>,
}

#[derive(Default)]
pub struct Record {
    pub subject: OnceLock<Subject>,
    /// For a kernel, a bit for each [`Setback`] that it has had.
    pub setbacks: AtomicU8,
    /// For a variable, the definition that stands in for it.
    instrumented: OnceLock<&'static VariableDef>,
}

#[derive(Clone, Copy)]
pub enum Subject {
    Kernel(&'static KernelDef),
    Formula(&'static VariableDef, &'static FormulaDef),
}

/// All count alike. On a busy machine they come late, and what one finds says nothing of the long gap before it.
pub struct Samples {
    pub count: u64,
    /// How often a thread was found at each site, and then at each [`Chore`].
    pub found: Vec<u64>,
    /// How often each thread was found working.
    pub busy: Vec<u64>,
}

/// Why a kernel did not do all that it might have.
#[derive(Clone, Copy)]
pub enum Setback {
    Capture,
    Input,
    OutOfFuel,
    LeftCells,
    Abandoned,
}

pub fn start() {
    let sites = program().sites.len();
    let (found, busy) = (vec![0; sites + Chore::ALL.len()], vec![0; extend_scheduler::pool_size()]);
    PROFILE.get_or_init(|| Profile {
        began: Instant::now(),
        records: (0..sites).map(|_| Record::default()).collect(),
        samples: Mutex::new(Samples { count: 0, found, busy }),
    });
    super::spawn(|| {
        while let Some(profile) = PROFILE.get() {
            std::thread::sleep(BETWEEN_SAMPLES);
            profile.sample();
        }
    });
}

pub fn is_profiling() -> bool {
    PROFILE.get().is_some()
}

pub fn finish() {
    PROFILE.get().into_iter().for_each(summary::print);
}

impl Profile {
    fn sample(&self) {
        let samples = &mut *self.samples.lock();
        samples.count += 1;
        for (thread, busy) in samples.busy.iter_mut().enumerate().filter(|(id, _)| extend_scheduler::is_busy(*id)) {
            *busy += 1;
            samples.found[desk::of(thread).map_or(Chore::Other.index(), |desk| desk.doing.load(Relaxed))] += 1;
        }
    }

    fn count(&self, site: SiteId, cells: i64) {
        let counts = desk::own().cells.get_or_init(|| self.records.iter().map(|_| AtomicI64::new(0)).collect());
        desk::add(&counts[site], cells);
    }

    fn record_of(&self, kernel: &'static KernelDef) -> &Record {
        let record = &self.records[kernel.site];
        record.subject.get_or_init(|| Subject::Kernel(kernel));
        record
    }

    #[cold]
    fn instrument(&self, variable: &'static VariableDef) -> &'static VariableDef {
        self.records[variable.site].instrumented.get_or_init(|| {
            let formulas = variable.formulas.iter().map(|formula| {
                self.records[formula.site].subject.get_or_init(|| Subject::Formula(variable, formula));
                FormulaDef { thunk: counting_thunk, ..*formula }
            });
            let formulas = Vec::from_iter(formulas).leak();
            let formulas = List { items: formulas.as_ptr(), length: formulas.len() };
            Box::leak(Box::new(VariableDef { formulas, ..*variable }))
        })
    }
}

pub fn count_kernel(kernel: &'static KernelDef, cells: i64) {
    if let Some(profile) = PROFILE.get() {
        profile.record_of(kernel);
        profile.count(kernel.site, cells * kernel.planes as i64);
    }
}

pub fn note(kernel: &'static KernelDef, setback: Setback) {
    if let Some(profile) = PROFILE.get() {
        profile.record_of(kernel).setbacks.fetch_or(1 << setback as u8, Relaxed);
    }
}

/// The definition for a new range. In a profile it is a copy whose formulas are counted, so that no thunk need ever
/// ask whether there is one.
#[inline]
pub fn instrumented(variable: &'static VariableDef) -> &'static VariableDef {
    PROFILE.get().map_or(variable, |profile| profile.instrument(variable))
}

extern "C" fn counting_thunk(worker: &Worker, frame: Frame, row: i64, column: i64, formula: &FormulaDef) -> Value {
    let (original, _activity) = (count_cell(formula.site), Activity::at(formula.site));
    (original.thunk)(worker, frame, row, column, original)
}

/// Returns the formula as it was compiled. Apart, as a chain has one frame of its caller's for each cell.
#[inline(never)]
fn count_cell(site: SiteId) -> &'static FormulaDef {
    let found = PROFILE.get().and_then(|profile| profile.records[site].subject.get().map(|it| (profile, it)));
    let Some((profile, &Subject::Formula(_, original))) = found else { unreachable!("it has been instrumented") };
    profile.count(site, 1);
    original
}
