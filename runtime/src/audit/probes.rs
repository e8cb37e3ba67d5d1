//! What each kind of operation means for the ledger, and for the origin of its result.

use super::cells::{Census, Skips};
use super::ledger::{Account, Fate, Fault, Ledger, Origin, fault_of, origin_of, with_origin};
use super::wording;
use crate::abi::{ProbeDef, Role, WRITTEN_EMPTY};
use crate::eval::{Outcome, Selection, Worker};
use crate::value::{Kind, Value};

/// Takes note of an operation that has been carried out, and gives its result with any origin that it should have.
pub fn observe(worker: &Worker, probe: &ProbeDef, operands: &[Value], result: Value) -> Outcome<Value> {
    let seen = Observation { worker, probe, operands, result };
    let tested = Fate { is_tested: true, ..Fate::default() };
    let mut census = Census::default();
    match (probe.role, operands) {
        (Role::Order | Role::Condition | Role::Switch, _) => {
            seen.traced(origins(operands)).inspect(|&value| Ledger::keep_undecided(worker, value))
        }
        (Role::Operator, _) => {
            // A NaN among the operands is not to blame for an `empty`.
            let alike = operands.iter().filter(|&&operand| fault_of(operand) == fault_of(result));
            seen.traced(origins(alike))
        }
        (Role::Equality, &[left, right]) if fault_of(left) != fault_of(right) => Ok(result),
        (Role::Equality | Role::Test, _) => seen.befall(origins(operands), tested).map(|()| result),
        (Role::CountOfKey, &[keys, key]) if key.bits() == WRITTEN_EMPTY => {
            census.add(keys, Skips::Nothing);
            seen.befall(census.origins, tested).map(|()| result)
        }
        (Role::Count, &[cells]) if cells.kind() == Kind::Range => {
            census.add(cells, Skips::AllButEmpty);
            seen.befall(census.origins.drain(..), tested)?;
            seen.aggregated(&census)
        }
        (Role::CountOfKey | Role::Filter, &[_, choice]) => {
            census.add(choice, Skips::Nothing);
            seen.aggregated(&census)
        }
        (Role::Aggregate | Role::Count, _) => {
            for (index, &operand) in operands.iter().enumerate() {
                let is_numeric = probe.numeric_arguments >> index & 1 == 1;
                census.add(operand, if is_numeric { Skips::All } else { Skips::Nothing });
            }
            seen.aggregated(&census)
        }
        (Role::AggregateOfKey, &[keys, key, values]) => {
            census.add(key, Skips::Nothing);
            census.add_rows_of_key(worker, [keys, key, values], result)?;
            seen.aggregated(&census)
        }
        (Role::Text | Role::Output, _) => {
            operands.iter().for_each(|&operand| census.add_nested(operand));
            seen.befall(census.origins, Fate { output: Some(probe.site), ..Fate::default() })?;
            if probe.role == Role::Output && result.kind() == Kind::Empty && origins(operands).next().is_none() {
                return Ok(with_origin(result, seen.add(Fault::Omission, || seen.account())?));
            }
            seen.returned(origins(operands))
        }
        (Role::ParseFloat, &[text]) if text.as_text().is_some_and(|text| !is_only_a_number(text)) => {
            seen.add(Fault::Omission, || wording::ignored_text(text, result)).map(|_| result)
        }
        _ => seen.returned(origins(operands)),
    }
}

/// The same for a selection that has given `empty`, which may just be what its cell holds.
pub fn observe_selection(worker: &Worker, probe: &ProbeDef, selection: &Selection, result: Value) -> Outcome<Value> {
    if selection.is_inside() {
        return Ok(result);
    }
    let [a, b, c, d] = selection.bounds;
    let operands = &[selection.base, a, b, c, d];
    let seen = Observation { worker, probe, operands, result };
    seen.traced_or(origins(operands), || wording::selection(selection))
}

fn origins<'a>(values: impl IntoIterator<Item = &'a Value>) -> impl Iterator<Item = Origin> {
    values.into_iter().filter_map(|&value| origin_of(value))
}

/// Whether a text is a number and nothing else, but for white space.
fn is_only_a_number(text: &[u8]) -> bool {
    str::from_utf8(text).is_ok_and(|text| text.trim().parse::<f64>().is_ok())
}

struct Observation<'a> {
    worker: &'a Worker,
    probe: &'a ProbeDef,
    operands: &'a [Value],
    result: Value,
}

impl Observation<'_> {
    fn name(&self) -> &str {
        self.worker.instance().program.sites[self.probe.site].callee.as_str()
    }

    fn account(&self) -> Account {
        wording::operation(self.probe, self.name(), self.operands, self.result)
    }

    fn add(&self, fault: Fault, account: impl FnOnce() -> Account) -> Outcome<Origin> {
        let site = self.probe.site;
        Ledger::write(self.worker, |ledger| ledger.add(site, fault, || (account(), wording::cell(self.worker, site))))
    }

    fn befall(&self, origins: impl IntoIterator<Item = Origin>, fate: Fate) -> Outcome<()> {
        origins.into_iter().try_for_each(|origin| Ledger::write(self.worker, |ledger| ledger.befall(origin, fate)))
    }

    fn traced(&self, causes: impl Iterator<Item = Origin>) -> Outcome<Value> {
        self.traced_or(causes, || self.account())
    }

    /// An `empty` or a NaN has the origin of its first cause. If there is none, it was made here.
    fn traced_or(&self, mut causes: impl Iterator<Item = Origin>, account: impl FnOnce() -> Account) -> Outcome<Value> {
        let Some(fault) = fault_of(self.result) else { return Ok(self.result) };
        let origin = causes.next().map_or_else(|| self.add(fault, account), Ok)?;
        for other in causes.filter(|&other| other != origin) {
            Ledger::write(self.worker, |ledger| ledger.merge(other, origin))?;
        }
        Ok(with_origin(self.result, origin))
    }

    /// A library function may give back a value that it was given, as `lookup` does.
    fn returned(&self, causes: impl Iterator<Item = Origin>) -> Outcome<Value> {
        let is_known = origin_of(self.result).is_some() || self.result.bits() == WRITTEN_EMPTY;
        if is_known { Ok(self.result) } else { self.traced(causes) }
    }

    fn aggregated(&self, census: &Census) -> Outcome<Value> {
        let origins = census.origins.iter().copied();
        self.befall(origins.clone(), Fate { aggregate: Some(self.probe.site), ..Fate::default() })?;
        let omission = census.first_skipped.map(|first| {
            self.add(Fault::Omission, || wording::skipped_cells(self.name(), census.skipped, census.cells, first))
        });
        let omission = omission.transpose()?.filter(|_| self.result.kind() == Kind::Empty);
        self.returned(origins.chain(omission))
    }
}
