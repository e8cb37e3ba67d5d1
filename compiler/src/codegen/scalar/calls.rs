//! Calls of a scalar kernel's routines, from each other and by way of the runtime.

use std::mem::offset_of;

use extend_runtime::abi::{ForkDef, Reason, ScalarCall};
use inkwell::IntPredicate;
use inkwell::module::Linkage;

use super::Body;
use crate::codegen::builder::{Odds, Val};
use crate::codegen::data::{Data, record};
use crate::scalar::code::{Call, Kind, RoutineId};

impl<'c> Body<'_, 'c> {
    /// Takes the fuel and the arena's top from the front of some values.
    pub(super) fn receive(&self, values: &[Val<'c>]) {
        [self.fuel, self.top]
            .into_iter()
            .zip(values)
            .take(self.unit.passed().len())
            .for_each(|(own, &value)| self.b.write(own, value));
    }

    fn passed(&self) -> Vec<Val<'c>> {
        [self.fuel, self.top][..self.unit.passed().len()].iter().map(|&own| self.b.read(own)).collect()
    }

    pub(super) fn load_from_call(&self) {
        let fuel = self.b.load(self.b.i64(), self.field(offset_of!(ScalarCall, fuel)));
        self.receive(&[fuel, self.b.load(self.b.pointer(), self.field(offset_of!(ScalarCall, top)))]);
    }

    fn store_in_call(&self) {
        let fields = [offset_of!(ScalarCall, fuel), offset_of!(ScalarCall, top)];
        fields.into_iter().zip(self.passed()).for_each(|(offset, value)| self.b.store(self.field(offset), value));
    }

    pub(super) fn give(&self, results: &[Val<'c>]) {
        match self.routine {
            Some(routine) => self.b.give_record(self.unit.returned(routine), &[&self.passed(), results].concat()),
            None => {
                self.store_in_call();
                self.b.give_nothing();
            }
        }
    }

    pub(super) fn call(&mut self, call: &Call) {
        let arguments = self.get_all(&call.arguments);
        let results = self.results_of(call.routine, &arguments);
        call.results.iter().zip(results).for_each(|(&register, value)| self.set(register, value));
    }

    fn results_of(&mut self, routine: RoutineId, arguments: &[Val<'c>]) -> Vec<Val<'c>> {
        let record = self
            .b
            .call(self.unit.functions[routine], &[&[self.b.parameter(0)], &self.passed()[..], arguments].concat());
        let mut fields = self.b.fields_of(record);
        self.give_up_if(self.b.compare(IntPredicate::SLT, fields[0], self.b.int(0)), Reason::None);
        self.receive(&fields);
        fields.drain(self.unit.passed().len()..).take(self.unit.code.routines[routine].results.len()).collect()
    }

    pub(super) fn call_both(&mut self, calls: &[Call; 2]) {
        let forks = self.b.load(self.b.i64(), self.field(offset_of!(ScalarCall, forks)));
        let [shared, alone, after] = [(); 3].map(|()| self.b.block());
        self.b.branch(self.b.compare(IntPredicate::SGT, forks, self.b.int(0)), Odds::Rarely, shared, alone);
        self.b.at(alone);
        calls.iter().for_each(|call| self.call(call));
        self.b.jump(after);

        self.b.at(shared);
        let words = calls.each_ref().map(|call| {
            let (words, arguments) =
                (self.b.reserve(call.arguments.len().max(call.results.len())), self.get_all(&call.arguments));
            self.store_words(words, &arguments);
            words
        });
        self.store_in_call();
        let is_refused = self.is_refused("xt_call_both", &[self.fork(calls[0].routine), words[0], words[1]]);
        self.give_up_if(is_refused, Reason::None);
        self.load_from_call();
        for (call, words) in calls.iter().zip(words) {
            let results = self.load_words(words, self.unit.code.routines[call.routine].results.iter().copied());
            call.results.iter().zip(results).for_each(|(&register, value)| self.set(register, value));
        }
        self.b.jump(after);
        self.b.at(after);
    }

    fn store_words(&self, first: Val<'c>, words: &[Val<'c>]) {
        words.iter().zip(0..).for_each(|(&word, index)| self.b.store(self.b.offset(first, self.b.int(index)), word));
    }

    fn load_words(&self, first: Val<'c>, kinds: impl Iterator<Item = Kind>) -> Vec<Val<'c>> {
        kinds
            .zip(0..)
            .map(|(kind, index)| self.b.load(self.unit.kind(kind), self.b.offset(first, self.b.int(index))))
            .collect()
    }

    /// The runtime's way to call a routine.
    fn fork(&self, id: RoutineId) -> Val<'c> {
        let (unit, pointer) = (self.unit, self.b.pointer().into());
        let id = unit.code.routines[id].copy_of.unwrap_or(id);
        let (routine, signature) = (&unit.code.routines[id], unit.context.void_type().fn_type(&[pointer; 2], false));
        let function =
            unit.module.add_function(&format!("xt.{}.fork", routine.name), signature, Some(Linkage::Internal));
        Body::new(unit, function, None).write(|body| {
            let words = body.b.parameter(1);
            let arguments = body.load_words(words, routine.parameters.iter().map(|&it| unit.code.kind(it.into())));
            let results = body.results_of(id, &arguments);
            body.store_words(words, &results);
            body.give(&[]);
            body.b.at(body.b.block());
        });
        let data = Data { context: unit.context, module: unit.module };
        let tables = routine
            .result_tables
            .iter()
            .flatten()
            .map(|&(index, width)| [data.word(index), data.signed(width)].concat());
        let definition = record!(ForkDef { call: data.code(Some(function)), tables: data.list(tables) });
        data.constant("fork", &definition).as_pointer_value().into()
    }
}
