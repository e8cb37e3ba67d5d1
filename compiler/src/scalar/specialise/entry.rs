//! The routine that the runtime calls: loops over the cells of a range, or one value.

use std::mem::offset_of;

use extend_runtime::abi::{ScalarCall, Schedule, tag};

use super::text::TEXT_IN_ORDER;
use super::value::{Scalar, Value};
use super::{ROOT, Specialiser, Subject};
use crate::facts::Scope;
use crate::ir::{FunctionId, SlotId};
use crate::kernel::Domain;
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{Kind, Opcode, Operand, Routine, Statement};
use crate::scalar::emit::{Cursor, Flow, Writer};
use crate::scalar::types::Type;

impl Specialiser<'_, '_> {
    /// Every entry takes four integers: the first step, the end step, the first lane and the end lane of a range; or
    /// the row and the column of one cell.
    pub(super) fn entry(&mut self) {
        (self.e.code.keeps_root, self.e.code.may_fork) = (self.root.keeps_frame(), self.root.may_fork());
        self.e.code.routines.push(Routine::default());
        let parameters = self.registers(&[Kind::Int; 4]);
        let given = [0, 1, 2, 3].map(|index| Operand::from(parameters[index]));
        let (body, _) = self.block_from(Cursor::default(), |this| {
            this.begin_frame(this.root.scope, Default::default());
            match this.root.subject {
                Subject::Range(slot) => this.range_entry(slot, given)?,
                Subject::Cell(slot) => {
                    let at = [given[0], given[1]].map(|index| this.e.bounded(index, Bounds::INDEX));
                    let value = this.own_position(slot, at).and_then(|at| this.variable_cell(ROOT, slot, at))?;
                    this.hand_over(&value)?
                }
                Subject::Call(id) => this.call_entry(id)?,
            }
            this.jump::<()>(Statement::Return(Vec::new()))
        });
        self.e.code.routines[0] = Routine { name: "entry".to_owned(), parameters, body, ..Routine::default() };
    }

    fn call_entry(&mut self, id: FunctionId) -> Flow<()> {
        let mut arguments = Vec::new();
        for slot in 0..self.program.functions[id].parameters.len() {
            let value = self.outer_variable(Scope::Function(id), slot)?;
            // A recursion that divides has other sizes in its other calls.
            let shape = self.survey.given_shape(id, slot).filter(|_| !self.survey.divides(id));
            arguments.push(shape.map_or(Ok(value.clone()), |shape| self.with_shape(&value, shape.map(Some)))?);
        }
        let caller = self.begin_frame(Scope::Globals, Default::default());
        let value = self.call_function(id, arguments, caller, Default::default())?;
        self.hand_over(&value)
    }

    fn hand_over(&mut self, value: &Value) -> Flow<()> {
        let value = self.settle(value)?;
        let (words, output) =
            (self.words(&value, &Type::Any)?, self.setting(offset_of!(ScalarCall, output), Kind::Address));
        self.e.store_words(output, &words);
        self.findings.has_result = true;
        Ok(())
    }

    fn setting(&mut self, offset: usize, kind: Kind) -> Operand {
        self.e.pure(kind, Opcode::Setting(offset), &[])
    }

    fn report(&mut self, offset: usize, words: &[Operand]) {
        let field = self.e.pure(Kind::Address, Opcode::Field(offset), &[]);
        self.e.store_words(field, words);
    }

    /// A position that the runtime has given, and that is therefore inside the variable.
    fn own_position(&mut self, slot: SlotId, at: [Operand; 2]) -> Flow<[Operand; 2]> {
        let size = self.whole_variable(ROOT, slot)?.size;
        (0..2).for_each(|axis| self.e.assume_below(at[axis], size[axis]));
        Ok([0, 1].map(|axis| if size[axis] == Operand::Int(1) { Operand::Int(0) } else { at[axis] }))
    }

    fn range_entry(&mut self, slot: SlotId, [first_step, end_step, first_lane, end_lane]: [Operand; 4]) -> Flow<()> {
        let (domain, schedule) = self.root.layout(self.program);
        let (lane_axis, cross_axis) = (schedule.lane_axis, 1 - schedule.lane_axis);
        let over = |this: &mut Self,
                    axis: usize,
                    [start, end]: [Operand; 2],
                    body: &mut dyn FnMut(&mut Self, Operand) -> Flow<()>| {
            if domain.is_long[axis] { this.count(start, end, body) } else { body(this, Operand::Int(0)) }
        };
        over(self, cross_axis, [first_step, end_step], &mut |this, step| {
            over(this, lane_axis, [first_lane, end_lane], &mut |this, lane| {
                this.report(offset_of!(ScalarCall, position), &[step, lane]);
                this.own_cells(slot, &domain, schedule, [step, lane])
            })
        })
    }

    /// Computes and stores every plane at a step and a lane.
    fn own_cells(&mut self, slot: SlotId, domain: &Domain, schedule: Schedule, [step, lane]: [Operand; 2]) -> Flow<()> {
        let [cross, along] = [(step, schedule.cross_sign), (lane, schedule.lane_sign)].map(|(index, sign)| {
            let index = if sign > 0 { index } else { self.e.subtract(Operand::Int(0), index) };
            self.e.bounded(index, Bounds::INDEX)
        });
        let position = if schedule.lane_axis == 0 { [along, cross] } else { [cross, along] };
        let [plane_stride, step_stride, step_mask] = [
            offset_of!(ScalarCall, plane_stride),
            offset_of!(ScalarCall, step_stride),
            offset_of!(ScalarCall, step_mask),
        ]
        .map(|offset| self.setting(offset, Kind::Int));
        let line = self.e.pure(Kind::Int, Opcode::Mask, &[step, step_mask]);
        let (output, before) =
            (self.setting(offset_of!(ScalarCall, output), Kind::Address), self.e.multiply(line, step_stride));
        let first = [before, lane].into_iter().fold(output, |address, words| self.e.offset(address, words));
        for plane in (0..domain.planes() as i64).map(Operand::Int) {
            let at =
                self.own_position(slot, [0, 1].map(|axis| if domain.is_long[axis] { position[axis] } else { plane }))?;
            let value = match self.is_recurrence(ROOT, slot) {
                true => self.variable_cell(ROOT, slot, at)?,
                false => self.computed_cell(ROOT, slot, at)?,
            };
            let (word, words) = (self.own_word(&value)?, self.e.multiply(plane, plane_stride));
            let address = self.e.offset(first, words);
            self.e.store_words(address, &[word]);
        }
        self.findings.has_result = true;
        Ok(())
    }

    /// The bits of a cell, which must be a Number or `empty`, or in a map a String.
    fn own_word(&mut self, value: &Value) -> Flow<Operand> {
        let word = self.bits(value)?;
        let is_other = match *value {
            Value::Scalar(Scalar { is_empty, .. }) => is_empty,
            _ => {
                let is_map = self.root.is_map();
                let is_refused = self.e.has_tag_from(word, if is_map { tag::RANGE } else { tag::STRING });
                let is_text = !is_map && matches!(self.e.definition(word), Some((Opcode::Text(_), _)));
                if is_refused == Operand::TRUE || is_text {
                    return self.refuse(if is_text { TEXT_IN_ORDER } else { "its cells hold ranges" });
                }
                self.forbid(is_refused).map(|()| self.e.has_tag_from(word, tag::EMPTY))?
            }
        };
        self.only_if(is_other, |this| this.report(offset_of!(ScalarCall, has_empty_cells), &[Operand::Int(1)]));
        Ok(word)
    }
}
