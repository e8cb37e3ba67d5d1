//! Expressions that are not arithmetic or control: names, literals, selections and calls.

use std::mem::offset_of;

use extend_runtime::abi::{Registers, slices, tag};
use inkwell::IntPredicate;
use inkwell::values::IntValue;

use super::Unit;
use super::body::Body;
use crate::codegen::builder::{Odds, Val};
use crate::facts::Scope;
use crate::ir::{BinaryOp, Bound, Callee, Expr, ExprKind, Intrinsic, Slice, Slices, SlotId, Span, UnaryOp};

/// A value, with what is known of it.
#[derive(Clone, Copy)]
pub struct Typed<'c> {
    pub value: Val<'c>,
    pub is_number: bool,
}

impl<'c> Typed<'c> {
    pub fn number(value: Val<'c>) -> Self {
        Self { value, is_number: true }
    }

    pub fn any(value: Val<'c>) -> Self {
        Self { value, is_number: false }
    }
}

impl<'c> Unit<'_, 'c> {
    /// The bits of an expression that is a constant.
    pub(super) fn constant(&self, expr: &Expr) -> Option<IntValue<'c>> {
        let bits = match &expr.kind {
            ExprKind::Number(number) => number.to_bits(),
            ExprKind::Empty => self.written_empty(expr.span),
            ExprKind::Text(bytes) => return Some(self.data.string(bytes)),
            _ => return None,
        };
        Some(self.data.word(bits as usize)[0])
    }
}

impl<'c> Body<'_, 'c> {
    pub fn value(&self, expr: &Expr) -> Typed<'c> {
        use ExprKind::*;
        let (b, span) = (&self.b, expr.span);
        match &expr.kind {
            _ if self.is_apart(expr) => Typed::any(self.value_apart(expr)),
            Number(number) => Typed::number(b.float(*number)),
            Empty => Typed::any(b.boxed(self.unit.written_empty(span))),
            Text(bytes) => Typed::any(b.reinterpret(self.unit.data.string(bytes).into(), b.f64())),
            Position(axis) => Typed::number(b.to_float(self.position[*axis as usize])),
            Local(slot) => Typed::any(self.variable(self.scope, *slot, span)),
            Global(slot) => Typed::any(self.variable(Scope::Globals, *slot, span)),
            Literal(rows) if self.is_invariant(expr) => Typed::any(self.once(expr, || self.literal(rows, span))),
            Literal(rows) => Typed::any(self.literal(rows, span)),
            Select(base, slices) => Typed::any(self.selection(base, slices, span)),
            Unary(UnaryOp::Size, operand) => Typed::any(self.attempt("xt_size", &[self.value(operand).value], span)),
            Unary(UnaryOp::TypeOf, operand) => {
                let operands = [self.value(operand).value];
                Typed::any(self.probed(expr, &operands, self.attempt("xt_type_of", &operands, span)))
            }
            Unary(UnaryOp::Not, _) | And(..) | Or(..) => self.truth_value(expr),
            Binary(BinaryOp::Equal | BinaryOp::NotEqual | BinaryOp::Order(_), ..) => self.truth_value(expr),
            Unary(..) | Binary(..) | Call(Callee::Intrinsic(Intrinsic::Math(_)), _) => self.arithmetic(expr),
            Call(callee, arguments) if self.is_invariant(expr) => {
                Typed::any(self.once(expr, || self.probed_call(expr, *callee, arguments).value))
            }
            Sequence(_) | If(..) | Switch(_) => self.merged(expr),
            Call(callee, arguments) => self.probed_call(expr, *callee, arguments),
        }
    }

    pub fn values(&self, exprs: &[Expr]) -> Vec<Val<'c>> {
        exprs.iter().map(|expr| self.value(expr).value).collect()
    }

    /// The scope is this code's own, or that of the globals.
    pub(super) fn frame_of(&self, scope: Scope) -> Val<'c> {
        let b = &self.b;
        if scope == self.scope {
            self.frame
        } else {
            b.load(b.pointer(), b.field(self.worker, offset_of!(Registers, globals)))
        }
    }

    fn variable(&self, scope: Scope, slot: SlotId, span: Span) -> Val<'c> {
        let (b, unit) = (&self.b, self.unit);
        let Some(definition) = unit.variables.get(&(scope, slot)) else { return b.load(b.f64(), self.slot(slot)) };
        if let Some(&getter) = unit.getters.get(&(scope, slot)) {
            let known = b.load(b.f64(), self.slot(slot));
            return b.unless(b.test_tag(IntPredicate::EQ, known, tag::UNKNOWN), Odds::Even, known, || {
                self.checked(b.call(getter, &[self.worker, self.frame]), span, "")
            });
        }
        let frame = self.frame_of(scope);
        let known = b.reinterpret(b.load_shared(b.offset(frame, b.int(slot as i64))), b.f64());
        b.unless(b.test_tag(IntPredicate::UGE, known, tag::FIRST_MARK), Odds::Rarely, known, || {
            self.attempt("xt_variable", &[frame, definition.as_pointer_value().into()], span)
        })
    }

    /// The constant cells come from a table, so that a large literal is data rather than code.
    fn literal(&self, rows: &[Vec<Expr>], span: Span) -> Val<'c> {
        let (b, data) = (&self.b, self.unit.data);
        let columns = rows.iter().map(Vec::len).max().unwrap_or(0);
        let mut table = data.word(tag::EMPTY as usize).repeat(rows.len() * columns);
        let mut computed = Vec::new();
        for (row, cells) in rows.iter().enumerate() {
            for (index, cell) in (row * columns..).zip(cells) {
                match self.unit.constant(cell) {
                    Some(bits) => table[index] = bits,
                    None => computed.push((index, cell)),
                }
            }
        }
        let constants = || data.constant("literal", &table).as_pointer_value().into();
        let put =
            |body: &Self, cells, index: usize, value| body.b.store(body.b.offset(cells, b.int(index as i64)), value);
        let cells = if computed.is_empty() {
            constants()
        } else if computed.len() > 32 {
            let cells = self.allocate(table.len(), span);
            b.copy(cells, constants(), table.len());
            self.for_each(&computed, cells, |body, cells, &(index, cell)| {
                put(body, cells, index, body.value(cell).value)
            });
            cells
        } else {
            let values: Vec<Val> = computed.iter().map(|(_, cell)| self.value(cell).value).collect();
            let cells = self.scratch(table.len(), span);
            if computed.len() < table.len() {
                b.copy(cells, constants(), table.len());
            }
            computed.iter().zip(values).for_each(|(&(index, _), value)| put(self, cells, index, value));
            cells
        };
        self.attempt("xt_literal", &[cells, b.int(rows.len() as i64), b.int(columns as i64)], span)
    }

    fn selection(&self, base: &Expr, selected: &Slices, span: Span) -> Val<'c> {
        let b = &self.b;
        let base = self.value(base).value;
        let mut form = if matches!(selected, Slices::Along(_)) { slices::ALONG } else { 0 };
        let mut bounds = [b.float(0.0); 4];
        for (axis, slice) in selected.as_slice().iter().enumerate() {
            let mut bound = |bound: Option<&Bound>, index: usize, present: u64, relative: u64| {
                let Some(bound) = bound else { return 0 };
                bounds[2 * axis + index] = self.value(&bound.value).value;
                present | if bound.is_relative { relative } else { 0 }
            };
            let bits = match slice {
                Slice::Corresponding => 0,
                Slice::Index(index) => bound(Some(index), 0, slices::HAS_START, slices::START_IS_RELATIVE),
                Slice::Between(start, end) => {
                    slices::IS_BETWEEN
                        | bound(start.as_ref(), 0, slices::HAS_START, slices::START_IS_RELATIVE)
                        | bound(end.as_ref(), 1, slices::HAS_END, slices::END_IS_RELATIVE)
                }
            };
            form |= bits << (axis as u64 * slices::COLUMN_SHIFT);
        }
        let ([row, column], form) = (self.position, b.int(form as i64));
        let result = if selected.as_slice().iter().any(|slice| matches!(slice, Slice::Between(..))) {
            self.attempt("xt_select", &[base, form, row, column, self.array(&bounds, span)], span)
        } else {
            self.attempt("xt_select_cell", &[base, form, row, column, bounds[0], bounds[2]], span)
        };
        self.probed_selection([base, bounds[0], bounds[1], bounds[2], bounds[3]], form, result, span)
    }

    fn probed_call(&self, expr: &Expr, callee: Callee, arguments: &[Expr]) -> Typed<'c> {
        let arguments = self.values(arguments);
        let result = self.call(callee, &arguments, expr.span);
        Typed { value: self.probed(expr, &arguments, result.value), ..result }
    }

    fn call(&self, callee: Callee, arguments: &[Val<'c>], span: Span) -> Typed<'c> {
        let (b, unit) = (&self.b, self.unit);
        let (result, name) = match callee {
            Callee::Function(id) => {
                (b.call(unit.functions[id], &[&[self.worker], arguments].concat()), &*unit.program.functions[id].name)
            }
            Callee::Extern(id) => {
                let definition = unit.externs[id].as_pointer_value().into();
                (
                    self.runtime("xt_call_extern", &[definition, self.array(arguments, span)]),
                    &*unit.program.externs[id].name,
                )
            }
            Callee::Native(native) => {
                (self.runtime(&format!("xt_native_{}", native.name), &[self.array(arguments, span)]), native.name)
            }
            Callee::Intrinsic(intrinsic @ Intrinsic::Aggregate(kind)) => {
                let arguments = [b.int(kind as i64), arguments[0], arguments[arguments.len() - 1]];
                (self.runtime("xt_aggregate", &arguments), intrinsic.name())
            }
            Callee::Intrinsic(Intrinsic::Transpose) => (self.runtime("xt_transpose", arguments), "transpose"),
            Callee::Intrinsic(Intrinsic::Length(axis)) => {
                return Typed::number(self.length(arguments[0], axis as usize));
            }
            Callee::Intrinsic(Intrinsic::IsNumber) => {
                return Typed::number(b.select(b.is_boxed(arguments[0]), b.float(0.0), b.float(1.0)));
            }
            Callee::Intrinsic(Intrinsic::Math(_)) => unreachable!("maths is arithmetic"),
        };
        Typed::any(self.checked(result, span, name))
    }
}
