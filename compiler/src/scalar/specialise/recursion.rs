//! Recursion: a loop where a function calls itself only in tail position, and otherwise a routine.
//!
//! ```text
//! after(s, steps) { return steps == 0 ? s : after({s[1], s[0] + s[1]}, steps - 1); }
//! ```
//!
//! This is a loop on three registers. Its types are found by trying: `s` is a pair of small integers at first, and by
//! the last try a pair of doubles.

use super::Specialiser;
use super::choices::Path;
use super::value::Value;
use crate::facts::Scope;
use crate::ir::FunctionId;
use crate::scalar::code::{Call, FrameId, Label, Operand, Register, Routine, RoutineId, Statement};
use crate::scalar::emit::{Cursor, Flow, Writer};
use crate::scalar::types::Type;

/// A tail recursion that is being compiled.
#[derive(Clone)]
pub struct TailLoop {
    frame: FrameId,
    path: Path,
    label: Label,
    mark: Register,
    /// The parameters that change from turn to turn, and the registers of them all.
    carried: Vec<usize>,
    registers: Vec<Register>,
}

impl Specialiser<'_, '_> {
    /// Begins the loop of a tail recursion, or goes round again if the call is from its own body.
    pub(super) fn tail_call(
        &mut self,
        id: FunctionId,
        mut arguments: Vec<Value>,
        caller: FrameId,
        path: Path,
    ) -> Flow<Value> {
        let is_own = self.frames[caller].scope == Scope::Function(id);
        if let Some(open) = self.tail_loops.iter().find(|open| open.frame == caller && is_own).cloned() {
            let (types, words) = self.fit_all(open.path, open.carried.iter().map(|&index| &arguments[index]))?;
            let words = self.release(open.mark, &types, &words)?;
            self.assign_all(&open.registers, &words);
            return self.jump(Statement::Continue(open.label));
        }
        let changes = self.program.functions[id].changing_parameters(id);
        let carried: Vec<usize> = (0..arguments.len()).filter(|&index| changes[index]).collect();
        let (types, words) = self.fit_all(path, carried.iter().map(|&index| &arguments[index]))?;
        let registers: Vec<Register> = words.into_iter().map(|word| self.e.variable(word)).collect();
        let mark = self.mark();
        self.repeat(mark, None, |this, label| {
            let words: Vec<Operand> = registers.iter().map(|&register| this.e.read(register)).collect();
            for (&index, value) in carried.iter().zip(this.rebuild_all(&types, &words)?) {
                arguments[index] = value;
            }
            let frame = this.enter(id, arguments, path)?;
            this.tail_loops.push(TailLoop { frame, path, label, mark, carried, registers });
            let result = this.result(id, frame);
            this.tail_loops.pop();
            // The last turn's frame and memory stay, so the result can be as lazy as any other.
            result.inspect(|_| this.e.push(Statement::Break(label)))
        })
    }

    pub(super) fn fit_all<'v>(
        &mut self,
        path: Path,
        values: impl Iterator<Item = &'v Value>,
    ) -> Flow<(Vec<Type>, Vec<Operand>)> {
        let fitted = values.enumerate().map(|(index, value)| self.fit(path.then(("argument", index)), value));
        let (types, words): (Vec<Type>, Vec<Vec<Operand>>) = fitted.collect::<Flow<_>>()?;
        Ok((types, words.concat()))
    }

    pub(super) fn rebuild_all(&mut self, types: &[Type], mut words: &[Operand]) -> Flow<Vec<Value>> {
        types
            .iter()
            .map(|of| self.rebuild(of, words.split_off(..of.width()).expect("there is a word for each")))
            .collect()
    }

    /// Calls from outside a cycle of functions share its routines if their arguments are alike.
    pub(super) fn call_routine(&mut self, id: FunctionId, arguments: Vec<Value>, caller: FrameId) -> Flow<Value> {
        let arguments = arguments.iter().map(|argument| self.settle(argument)).collect::<Flow<Vec<_>>>()?;
        let calls = &self.survey.facts.calls;
        let is_within = matches!(self.frames[caller].scope, Scope::Function(it) if calls.are_together(it, id));
        let family = self.frames[caller].family.filter(|_| is_within).unwrap_or_else(|| {
            Path::default().then((id, arguments.iter().map(|it| self.type_of(it).outline()).collect::<Vec<_>>()))
        });
        if self.survey.divides(id) {
            self.choices.note_division();
        }
        let path = family.then(id);
        let (types, arguments) = self.fit_all(path, arguments.iter())?;
        let routine = self.routines.get(&path).copied().unwrap_or_else(|| self.define_routine(id, family, &types));
        let result = self.choices.type_at(path.then("result"));
        let results = self.registers(&result.kinds());
        self.e.push(Statement::Call(Call { routine, arguments, results: results.clone() }));
        self.rebuild(&result, &results.into_iter().map(Operand::from).collect::<Vec<_>>())
    }

    fn define_routine(&mut self, id: FunctionId, family: Path, types: &[Type]) -> RoutineId {
        let (path, routine) = (family.then(id), self.e.code.routines.len());
        self.routines.insert(path, routine);
        self.e.code.routines.push(Routine::default());
        let (weight, mut parameters) = (self.e.weight, Vec::new());
        let cells = std::mem::replace(&mut self.enclosing_cells, Operand::Int(1));
        let (body, _) = self.block_from(Cursor::default(), |this| {
            parameters = this.registers(&types.iter().flat_map(Type::kinds).collect::<Vec<_>>());
            let arguments = this.rebuild_all(types, &parameters.iter().map(|&it| it.into()).collect::<Vec<_>>())?;
            let (mark, frame) = (this.mark(), this.enter(id, arguments, path)?);
            this.frames[frame].family = Some(family);
            let result = this.result(id, frame)?;
            let (result, words) = this.fit(path.then("result"), &result)?;
            let words = this.release(mark, &[result], &words)?;
            this.jump::<()>(Statement::Return(words))
        });
        (self.e.weight, self.enclosing_cells) = (weight, cells);
        let (name, result) = (self.program.functions[id].name.clone(), self.choices.type_at(path.then("result")));
        let (results, result_tables) = (result.kinds(), Type::tables_in(&[result]));
        self.e.code.routines[routine] = Routine { name, parameters, results, result_tables, body, copy_of: None };
        routine
    }
}
