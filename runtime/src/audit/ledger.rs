//! The findings of an audit: one for each place and kind, with what became of the values that it made.

use std::collections::{BTreeSet, HashMap};

use crate::abi::{SiteId, WRITTEN_EMPTY, tag};
use crate::eval::{Outcome, Resource, Worker};
use crate::value::{Kind, Value};

/// An index into [`Ledger::findings`].
pub type Origin = usize;

/// The spare bits of the first origin. Those below it mean none.
const FIRST_ORIGIN: u64 = (WRITTEN_EMPTY & !tag::MASK) + 1;

#[derive(Default)]
pub struct Ledger {
    /// In order of their first occurrence.
    findings: Vec<Finding>,
    origins: HashMap<(SiteId, Fault), Origin>,
    /// Where two values met in an operation, the origin that was dropped and the one that went on.
    merges: BTreeSet<(Origin, Origin)>,
    /// The `empty` of the latest condition that went neither way.
    undecided: Option<Value>,
}

impl Resource for Ledger {}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Fault {
    Empty,
    NotANumber,
    /// Something was skipped, ignored or left unwritten, so that the harm is done on the spot.
    Omission,
}

pub struct Finding {
    pub site: SiteId,
    pub fault: Fault,
    pub times: u64,
    pub first: Account,
    /// The cell that was being computed the first time.
    pub cell: Option<String>,
    pub fate: Fate,
}

/// One occurrence, in words.
pub struct Account {
    pub title: String,
    pub values: String,
    pub hint: Option<String>,
}

/// What became of the values from one place.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Fate {
    /// The first aggregate that was given one.
    pub aggregate: Option<SiteId>,
    /// The first call that wrote one out, or made text of it.
    pub output: Option<SiteId>,
    pub is_tested: bool,
}

/// The origin that a value carries, which may be no index into the ledger if the value is a NaN from C.
pub fn origin_of(value: Value) -> Option<Origin> {
    let spare_bits = Some(value.bits() & !tag::MASK).filter(|_| fault_of(value).is_some())?;
    Some(spare_bits.checked_sub(FIRST_ORIGIN)? as Origin)
}

/// `value` is an `empty` or a NaN.
pub fn with_origin(value: Value, origin: Origin) -> Value {
    value.with_spare_bits(FIRST_ORIGIN + origin as u64)
}

pub fn fault_of(value: Value) -> Option<Fault> {
    match value.kind() {
        Kind::Empty => Some(Fault::Empty),
        _ => value.as_number()?.is_nan().then_some(Fault::NotANumber),
    }
}

impl Finding {
    /// Whether it is known to have changed what the program gives.
    pub fn is_harmful(&self) -> bool {
        self.fault == Fault::Omission || self.fate.aggregate.or(self.fate.output).is_some()
    }
}

impl Ledger {
    /// Lets `body` write in this run's ledger. It fails if the thread is only speculating.
    pub(super) fn write<R>(worker: &Worker, body: impl FnOnce(&mut Self) -> R) -> Outcome<R> {
        worker.effect().map(|()| worker.resources.with(Self::default, body))
    }

    pub fn take(worker: &Worker) -> Self {
        worker.resources.with(Self::default, std::mem::take)
    }

    /// Keeps the `empty` of a condition until the branch that gives it, with no evaluation in between.
    pub(super) fn keep_undecided(worker: &Worker, value: Value) {
        worker.resources.with(Self::default, |ledger| ledger.undecided = Some(value));
    }

    pub fn take_undecided(worker: &Worker) -> Value {
        worker.resources.with(Self::default, |ledger| ledger.undecided.take().unwrap_or(Value::EMPTY))
    }

    /// Counts an occurrence. `describe` gives its account and its cell, if it is the first.
    pub(super) fn add(
        &mut self,
        site: SiteId,
        fault: Fault,
        describe: impl FnOnce() -> (Account, Option<String>),
    ) -> Origin {
        let origin = *self.origins.entry((site, fault)).or_insert_with(|| {
            let (first, cell) = describe();
            self.findings.push(Finding { site, fault, times: 0, first, cell, fate: Fate::default() });
            self.findings.len() - 1
        });
        self.findings[origin].times += 1;
        origin
    }

    pub(super) fn befall(&mut self, origin: Origin, fate: Fate) {
        if let Some(Finding { fate: known, .. }) = self.findings.get_mut(origin) {
            known.aggregate = known.aggregate.or(fate.aggregate);
            known.output = known.output.or(fate.output);
            known.is_tested |= fate.is_tested;
        }
    }

    pub(super) fn merge(&mut self, dropped: Origin, kept: Origin) {
        self.merges.insert((dropped, kept));
    }

    /// What is worth reporting, with the harmful first.
    pub(super) fn into_findings(mut self) -> Vec<Finding> {
        let merges = std::mem::take(&mut self.merges);
        let fates = |ledger: &Self| Vec::from_iter(ledger.findings.iter().map(|finding| finding.fate));
        let mut before = Vec::new();
        while before != fates(&self) {
            before = fates(&self);
            for &(dropped, kept) in &merges {
                self.befall(dropped, before.get(kept).copied().unwrap_or_default());
            }
        }
        self.findings.retain(|finding| finding.is_harmful() || !finding.fate.is_tested);
        self.findings.sort_by_key(|finding| !finding.is_harmful());
        self.findings
    }
}
