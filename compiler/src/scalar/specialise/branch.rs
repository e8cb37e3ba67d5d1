//! Choices between two paths, and the one value that they come to.

use super::Specialiser;
use super::value::{Scalar, Value, View};
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{Block, Kind, Operand, Register, Statement};
use crate::scalar::emit::{Flow, Hole, ScopeId, Stop, Writer};
use crate::scalar::types::{Join, Type};

/// A path that has come to a value, with room at its end.
struct Arrival {
    value: Value,
    hole: Hole,
    end: ScopeId,
}

impl Specialiser<'_, '_> {
    pub(super) fn branch(
        &mut self,
        condition: Operand,
        yes: impl FnOnce(&mut Self) -> Flow<Value>,
        no: impl FnOnce(&mut Self) -> Flow<Value>,
    ) -> Flow<Value> {
        if let Operand::Bool(holds) = condition {
            return if holds { yes(self) } else { no(self) };
        }
        let ((yes_block, yes), (no_block, no)) = (self.arm(condition, true, yes), self.arm(condition, false, no));
        // A path that alone goes on is written after the `If`, so that what it computes stays at hand.
        let (yes_block, no_block, rest, only) = match (yes, no) {
            (Ok(yes), Ok(no)) => {
                self.e.push(Statement::If(condition, yes_block, no_block));
                return self.merge([yes, no]);
            }
            (Err(Stop), Err(Stop)) => return self.jump(Statement::If(condition, yes_block, no_block)),
            (Ok(only), Err(Stop)) => (Block::new(), no_block, yes_block, only),
            (Err(Stop), Ok(only)) => (yes_block, Block::new(), no_block, only),
        };
        self.e.push(Statement::If(condition, yes_block, no_block));
        self.e.splice(rest, only.end);
        Ok(only.value)
    }

    /// A value where a condition holds, and `empty` elsewhere. The fast variant takes it that the condition holds.
    pub(super) fn or_empty(&mut self, condition: Operand, value: impl FnOnce(&mut Self) -> Flow<Value>) -> Flow<Value> {
        if self.is_fast() && condition != Operand::FALSE {
            return self.assume(condition).and_then(|()| value(self));
        }
        self.branch(condition, value, |_| Ok(Value::EMPTY))
    }

    /// The words that one of two paths gives.
    pub(super) fn choose_words(
        &mut self,
        condition: Operand,
        kinds: &[Kind],
        mut words: impl FnMut(&mut Self, bool) -> Flow<Vec<Operand>>,
    ) -> Flow<Vec<Operand>> {
        if let Operand::Bool(holds) = condition {
            return words(self, holds);
        }
        let registers = self.registers(kinds);
        let mut arm = |this: &mut Self, outcome: bool| {
            let words = words(this, outcome)?;
            this.assign_all(&registers, &words);
            Ok(Value::EMPTY)
        };
        let (yes, no) =
            (self.arm(condition, true, |it| arm(it, true)), self.arm(condition, false, |it| arm(it, false)));
        self.e.push(Statement::If(condition, yes.0, no.0));
        yes.1.or(no.1).map(|_| registers.into_iter().map(Operand::from).collect())
    }

    pub(super) fn registers(&mut self, kinds: &[Kind]) -> Vec<Register> {
        kinds.iter().map(|&kind| self.e.register(kind)).collect()
    }

    pub(super) fn assign_all(&mut self, registers: &[Register], words: &[Operand]) {
        registers.iter().zip(words).for_each(|(&register, &word)| self.e.assign(register, word));
    }

    fn arm(
        &mut self,
        condition: Operand,
        outcome: bool,
        write: impl FnOnce(&mut Self) -> Flow<Value>,
    ) -> (Block, Flow<Arrival>) {
        self.block(|this| {
            this.e.assume(condition, outcome);
            this.branches += 1;
            let value = write(this);
            this.branches -= 1;
            Ok(Arrival { value: value?, hole: this.e.hole(), end: this.e.at.scope })
        })
    }

    fn merge(&mut self, arrivals: [Arrival; 2]) -> Flow<Value> {
        match arrivals.each_ref().map(|arrival| arrival.value.clone()) {
            [Value::Scalar(yes), Value::Scalar(no)] => Ok(self.merge_scalars([yes, no], arrivals)),
            // The range stays lazy, as nothing looks at it where it is `empty`.
            [Value::Range(view), other] | [other, Value::Range(view)] if other.is_surely_empty() => {
                let is_empty = arrivals
                    .each_ref()
                    .map(|it| if it.value.is_surely_empty() { Operand::TRUE } else { view.is_empty });
                let flag = self.e.register(Kind::Bool);
                for (arrival, is_empty) in arrivals.into_iter().zip(is_empty) {
                    self.fill(arrival.hole, |this| {
                        this.e.assign(flag, is_empty);
                        Ok(())
                    });
                }
                Ok(View { is_empty: flag.into(), ..View::clone(&view) }.into())
            }
            _ => self.merge_any(arrivals),
        }
    }

    fn merge_scalars(&mut self, scalars: [Scalar; 2], arrivals: [Arrival; 2]) -> Value {
        let numbers = scalars.iter().filter(|scalar| scalar.is_empty != Operand::TRUE);
        let kinds: Vec<Kind> = numbers.map(|scalar| self.e.kind(scalar.number)).collect();
        let kind = [Kind::Float, Kind::Int].into_iter().find(|kind| kinds.contains(kind)).unwrap_or(Kind::Bool);
        let (number, flag, mut bounds) = (self.e.register(kind), self.e.register(Kind::Bool), None::<Bounds>);
        for (scalar, arrival) in scalars.into_iter().zip(arrivals) {
            self.fill(arrival.hole, |this| {
                let value = match kind {
                    _ if scalar.is_empty == Operand::TRUE => Operand::zero(kind),
                    Kind::Float => this.e.float(scalar.number),
                    _ => this.e.cast(scalar.number, kind),
                };
                bounds = Some(this.e.bounds(value)).map(|own| own.join(bounds.unwrap_or(own)));
                this.assign_all(&[number, flag], &[value, scalar.is_empty]);
                Ok(())
            });
        }
        let number = bounds.filter(|_| kind == Kind::Int).map_or(number.into(), |it| self.e.bounded(number.into(), it));
        let is_constant = matches!(scalars.map(|it| it.is_empty), [Operand::Bool(a), Operand::Bool(b)] if a == b);
        Value::Scalar(Scalar { number, is_empty: if is_constant { scalars[0].is_empty } else { flag.into() } })
    }

    fn merge_any(&mut self, arrivals: [Arrival; 2]) -> Flow<Value> {
        let (mut settled, mut joined) = (Vec::new(), Type::Never);
        for Arrival { value, hole, .. } in arrivals {
            self.fill(hole, |this| {
                let value = this.settle(&value)?;
                joined = Join { assumes_numbers: this.is_fast(), widens: false }.of(&joined, &this.type_of(&value));
                settled.push((value, this.e.hole()));
                Ok(())
            });
        }
        let registers = self.registers(&joined.kinds());
        for (value, hole) in settled {
            self.fill(hole, |this| this.words(&value, &joined).map(|words| this.assign_all(&registers, &words)));
        }
        self.rebuild(&joined, &registers.into_iter().map(Operand::from).collect::<Vec<_>>())
    }
}
