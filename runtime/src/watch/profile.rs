//! Gathers a profile. Cells are counted exactly; time is sampled.

use std::sync::OnceLock;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use extend_scheduler::Activity;
use parking_lot::Mutex;

use super::threads::{Chore, Records};
use crate::abi::{FormulaDef, KernelDef, SiteId, VariableDef};
use crate::eval::Setback;

pub const BETWEEN_SAMPLES: Duration = Duration::from_millis(1);

pub struct Profile {
    began: Instant,
    pub sites: Box<[SiteProfile]>,
    pub samples: Mutex<Samples>,
}

#[derive(Default)]
pub struct SiteProfile {
    pub subject: OnceLock<Subject>,
    /// For a kernel, a bit for each [`Setback`] that it has had.
    pub setbacks: AtomicU8,
}

/// What is at a site: a kernel, or a formula of a variable.
#[derive(Clone, Copy)]
pub enum Subject {
    Kernel(&'static KernelDef),
    Formula(&'static VariableDef),
}

/// All samples count alike. On a busy machine they come late, and what one finds says nothing of the gap before it.
pub struct Samples {
    pub count: u64,
    /// How often a thread was found at each site, and then at each [`Chore`].
    pub found: Vec<u64>,
    /// How often each thread was found working.
    pub busy: Vec<u64>,
}

impl Profile {
    pub fn new(sites: usize, threads: usize) -> Self {
        let samples =
            Mutex::new(Samples { count: 0, found: vec![0; sites + Chore::ALL.len()], busy: vec![0; threads] });
        Self { began: Instant::now(), sites: (0..sites).map(|_| SiteProfile::default()).collect(), samples }
    }

    pub fn seconds(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    pub fn sample(&self, records: &Records, activity: &Activity) {
        let samples = &mut *self.samples.lock();
        samples.count += 1;
        for (thread, record) in records.threads.iter().enumerate().filter(|(thread, _)| activity.is_busy(*thread)) {
            samples.busy[thread] += 1;
            samples.found[record.doing.load(Relaxed)] += 1;
        }
    }

    fn site_of(&self, kernel: &'static KernelDef) -> &SiteProfile {
        let site = &self.sites[kernel.site];
        site.subject.get_or_init(|| Subject::Kernel(kernel));
        site
    }

    pub fn count_kernel(&self, records: &Records, kernel: &'static KernelDef, cells: i64) {
        self.site_of(kernel);
        records.count_cells(kernel.site, cells * kernel.planes as i64);
    }

    /// Counts one cell of a formula, and returns the formula's site.
    pub fn count_formula(&self, records: &Records, variable: &'static VariableDef, formula: &FormulaDef) -> SiteId {
        self.sites[formula.site].subject.get_or_init(|| Subject::Formula(variable));
        records.count_cells(formula.site, 1);
        formula.site
    }

    pub fn note(&self, kernel: &'static KernelDef, setback: Setback) {
        self.site_of(kernel).setbacks.fetch_or(1 << setback as u8, Relaxed);
    }
}
