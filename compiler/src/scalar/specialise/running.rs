//! Running aggregates in the variables of a call, as cells of a table that is made once for the call.
//!
//! ```text
//! left([n, 1] cost) { [n, 1] rest := sum(cost[[0]:]); return rest; }
//! ```
//!
//! A loop for each cell of `rest` would take quadratic time. The runtime fills the table in one pass, with the same bits.

use extend_runtime::abi::{Aggregate, Reason, tag};

use super::value::{Scalar, Source, Value, View};
use super::{Key, Place, ROOT, Specialiser};
use crate::ir::Expr;
use crate::kernel::Anchored;
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{Kind, Opcode, Operand, Statement};
use crate::scalar::emit::Flow;
use crate::scalar::types::Type;

/// Loops over the slices of a vector that is known to be no longer than this are as quick as a table.
const LONGEST_LOOP: i64 = 32;
/// The fuel for one cell of a table.
const CELL_FUEL: i64 = 4;

impl<'p> Specialiser<'p, '_> {
    /// An aggregate of a slice, whose expression is `argument`, if it is one of many that a table should give.
    pub(super) fn running(
        &mut self,
        kind: Aggregate,
        argument: &'p Expr,
        slice: &View,
        place: Place,
    ) -> Flow<Option<Value>> {
        let is_repeated = place.frame != ROOT && place.is_cell && !self.loops_within(place.frame).is_empty();
        let Some(Anchored { base, is_backward, axis }) = Anchored::of(argument).filter(|_| is_repeated) else {
            return Ok(None);
        };
        let line = |this: &mut Self| {
            let value =
                this.lazily(place.frame, Key::Base(base), |this| this.value(base, Place::origin(place.frame)))?;
            this.view(&value)
        };
        let whole = line(self)?;
        let is_short = whole.constant_size().is_some_and(|[rows, columns]| rows * columns <= LONGEST_LOOP);
        let is_unready = matches!(whole.source, Source::Variable(frame, slot) if self.is_being_swept(frame, slot));
        if is_short || is_unready || axis.is_some_and(|axis| whole.size[1 - axis] != Operand::Int(1)) {
            return Ok(None);
        }
        let table = self.lazily(place.frame, Key::Part(argument), |this| {
            let whole = line(this)?;
            this.forbid(whole.is_empty)?;
            this.summarised(kind, is_backward, &whole).map(Value::from)
        })?;
        let (table, length) = (self.view(&table)?, self.e.multiply(slice.size[0], slice.size[1]));
        let index = if is_backward { self.e.subtract(table.size[0], length) } else { length.plus(-1) };
        let index = self.e.bounded(index, Bounds::INDEX);
        self.cell(&table, [index, Operand::Int(0)]).map(Some)
    }

    /// A column with the aggregate of each slice of a vector that begins at its start, or ends at its end.
    fn summarised(&mut self, kind: Aggregate, is_backward: bool, vector: &View) -> Flow<View> {
        let length = self.vector_length(vector)?;
        let term = &mut |this: &mut Self, [index, _]: [Operand; 2]| {
            let cell = this.element(vector, index)?;
            // A slice of just that cell would be the range in it.
            this.forbid_range(&cell)?;
            let Scalar { number, is_empty } = this.scalar(&cell)?;
            Ok(Value::Scalar(Scalar { number: this.e.float(number), is_empty }))
        };
        let table = self.table([length, Operand::Int(1)], false, Some(&Type::Optional), term)?;
        let (first, fuel) =
            (self.address(&table, [Operand::Int(0); 2]), self.e.multiply(length, Operand::Int(CELL_FUEL)));
        self.e.push(Statement::Burn(fuel));
        let arguments = [Operand::Int(kind as i64), Operand::Int(is_backward.into()), first, length];
        let outcome = self.e.fresh(Kind::Float, Opcode::Helper("xt_scalar_running"), &arguments);
        let has_failed = self.e.has_bits(outcome, tag::UNKNOWN);
        self.e.give_up_if(has_failed, Reason::Beyond).map(|()| table)
    }
}
