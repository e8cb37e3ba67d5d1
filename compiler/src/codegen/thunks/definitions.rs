//! The runtime's descriptions of variables and C functions.

use extend_runtime::abi::{FormulaDef, GroupingDef, Naming, Operand, TargetSlice, VariableDef};
use inkwell::values::{FunctionValue, GlobalValue};

use super::{Unit, body};
use crate::codegen::data::{Words, record};
use crate::facts::Scope;
use crate::ir::{Bound, Expr, ExprKind, Formula, Slice, Slices, SlotId, SlotKind};
use crate::plan::{Grouping, Method};

impl<'c> Unit<'_, 'c> {
    fn variable_ids(&self) -> Vec<(Scope, SlotId)> {
        let ids =
            self.program.scopes().flat_map(|scope| (0..self.program.slots(scope).len()).map(move |slot| (scope, slot)));
        ids.filter(|&(scope, slot)| !matches!(self.program.slots(scope)[slot].kind, SlotKind::Given)).collect()
    }

    fn symbol(&self, scope: Scope, slot: SlotId) -> String {
        format!("{}.{}", self.program.scope_name(scope), self.program.slots(scope)[slot].name)
    }

    pub(super) fn declare_variables(&mut self) {
        for (scope, slot) in self.variable_ids() {
            let symbol = self.symbol(scope, slot);
            self.variables
                .insert((scope, slot), self.data.declare(&format!("def.{symbol}"), size_of::<VariableDef>() / 8));
            if self.is_on_stack(scope) {
                self.getters.insert((scope, slot), self.declare(&symbol, 2, 0, 0));
            }
        }
    }

    pub(super) fn define_variables(&self) {
        for (scope, slot) in self.variable_ids() {
            self.data.define(self.variables[&(scope, slot)], &self.variable_definition(scope, slot));
        }
    }

    fn variable_definition(&self, scope: Scope, id: SlotId) -> Words<'c> {
        let (data, slot, symbol) = (self.data, &self.program.slots(scope)[id], self.symbol(scope, id));
        let (mut single, mut shape, mut formulas) = (None, [None, None], &[][..]);
        match &slot.kind {
            SlotKind::Single(value) if self.is_on_stack(scope) => body::define_getter(self, scope, id, value),
            SlotKind::Single(value) => single = Some(self.thunk(&symbol, scope, value)),
            SlotKind::Grid(grid) => (shape, formulas) = (grid.shape.each_ref().map(Some), &grid.formulas),
            SlotKind::Given => {}
        }
        let parameter_count = match scope {
            Scope::Globals => 0,
            Scope::Function(function) => self.program.functions[function].parameters.len(),
        };
        let (kernel, member) = match self.plan.variables.get(&(scope, id)) {
            Some(&Method::Kernel(index)) => (Some(self.kernels[index]), self.plan.kernels[index].domain.member(id)),
            Some(&Method::Scalar(index)) => (Some(self.scalars[index]), None),
            _ => (None, None),
        };
        let is_range = matches!(slot.kind, SlotKind::Grid(_));
        let (naming, witnesses) =
            if is_range { self.namings.of_variable(scope, id) } else { (Naming::ByCells, vec![]) };
        record!(VariableDef {
            name: self.name(&slot.name),
            site: data.word(self.site(scope, slot.span, "")),
            slot: data.word(id),
            is_global: data.word((scope == Scope::Globals).into()),
            single: data.code(single),
            shape: shape.map(|size| self.operand(scope, size)).concat(),
            formulas: data.list(formulas.iter().map(|formula| self.formula_definition(&symbol, scope, formula))),
            parameter_count: data.word(parameter_count),
            is_costly: data.word(formulas.iter().any(|formula| self.facts.is_costly(&formula.value)).into()),
            holds_ranges: data.word(self.plan.nested.contains(&(scope, id)).into()),
            kernel: data.optional(kernel),
            cell_kernel: data.optional(self.plan.scalar_cells.get(&(scope, id)).map(|&index| self.scalars[index])),
            grouping: data.optional(self.plan.groupings.of_variable(scope, id).map(|it| self.grouping(scope, it))),
            asks_by_key: data.word(self.plan.asks_by_key(scope, id).into()),
            naming: data.word(naming as usize),
            witnesses: data.list(witnesses.into_iter().map(|slot| data.word(slot))),
            plane: data.word(member.map_or(0, |member| member.first_plane)),
        })
    }

    fn grouping(&self, scope: Scope, grouping: &Grouping) -> GlobalValue<'c> {
        let definition = record!(GroupingDef {
            keys: self.data.list(grouping.keys.iter().map(|key| self.operand(scope, key.range.as_ref()))),
            values: self.operand(scope, grouping.values.as_ref().and_then(|values| values.range.as_ref())),
            wanted: self.data.list(grouping.wanted.iter().map(|wanted| self.operand(scope, Some(wanted)))),
            elsewhere: self.data.word(grouping.elsewhere as usize),
            arguments: self.data.list(grouping.depends.iter().map(|&slot| self.data.word(slot))),
        });
        self.data.constant("grouping", &definition)
    }

    fn formula_definition(&self, symbol: &str, scope: Scope, formula: &Formula) -> Words<'c> {
        let bound = |bound: Option<&Bound>| self.operand(scope, bound.map(|bound| &bound.value));
        let target = formula.target.iter().flat_map(Slices::as_slice).map(|slice| {
            let (start, end) = match slice {
                Slice::Index(index) => (Some(index), None),
                Slice::Between(start, end) => (start.as_ref(), end.as_ref()),
                Slice::Corresponding => (None, None),
            };
            let is_between = self.data.word((!matches!(slice, Slice::Index(_))).into());
            record!(TargetSlice { is_between: is_between, start: bound(start), end: bound(end) })
        });
        record!(FormulaDef {
            thunk: self.data.code(Some(self.thunk(symbol, scope, &formula.value))),
            site: self.data.word(self.site(scope, formula.span, "")),
            target: self.data.list(target),
        })
    }

    fn thunk(&self, symbol: &str, scope: Scope, value: &Expr) -> FunctionValue<'c> {
        let thunk = self.declare(symbol, 2, 2, 0);
        body::define_thunk(self, thunk, scope, value);
        thunk
    }

    pub(super) fn operand(&self, scope: Scope, expr: Option<&Expr>) -> Words<'c> {
        let Some(expr) = expr else { return [self.data.word(Operand::ABSENT), self.data.word(0)].concat() };
        let (kind, payload) = match (&expr.kind, self.constant(expr)) {
            (_, Some(bits)) => (Operand::CONSTANT, vec![bits]),
            (&ExprKind::Local(slot), _) => return self.slot_operand(scope, slot),
            (&ExprKind::Global(slot), _) => return self.slot_operand(Scope::Globals, slot),
            _ => (
                Operand::CODE,
                self.data.code(Some(self.thunk(&format!("{}.operand", self.program.scope_name(scope)), scope, expr))),
            ),
        };
        [self.data.word(kind), payload].concat()
    }

    pub(super) fn slot_operand(&self, scope: Scope, slot: SlotId) -> Words<'c> {
        match self.variables.get(&(scope, slot)) {
            Some(&variable) => [self.data.word(Operand::VARIABLE), self.data.address(variable)].concat(),
            None => [self.data.word(Operand::GIVEN), self.data.word(slot)].concat(),
        }
    }
}
