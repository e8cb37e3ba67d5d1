//! Evaluates variables for their sizes, and the formulas of those whose work counts.

use super::growth::{Growth, SMALL, Size};
use super::ledger::{LazyId, Level};
use super::polynomial::{Polynomial, Unknown};
use super::state::{Depths, Engine, Place, Value, depths_below};
use super::{Estimator, MOST_CALLS};
use crate::facts::Scope;
use crate::ir::{Expr, ExprKind, Extent, Formula, Grid, Slice, SlotId, SlotKind};
use crate::plan::Method;

/// The frame of the globals comes first.
pub const GLOBALS: usize = 0;

pub struct Frame<'a> {
    pub scope: Scope,
    pub values: Vec<Option<Value>>,
    /// Where its variables are evaluated.
    pub origin: Place<'a>,
}

impl<'p, 'a> Estimator<'p, 'a> {
    pub(super) fn open_scope(&mut self) {
        let origin = Place { frame: 0, nest: Vec::new(), cell: None, engine: None, entry: None, is_counted: false };
        self.open_frame(Scope::Globals, origin.clone());
        let Scope::Function(id) = self.scope else { return };
        let (frame, function) = (self.open_frame(self.scope, origin), &self.program.functions[id]);
        for (slot, parameter) in function.parameters.iter().enumerate() {
            let mut value = Value::unknown((self.scope, function.slots[slot].span), 0);
            if parameter.shape != [Extent::Any; 2] {
                let unknown = self.shape(&value);
                value.shape = Some([0, 1].map(|axis| match parameter.shape[axis] {
                    Extent::Any => unknown[axis].clone(),
                    Extent::Exactly(length) => Polynomial::constant(length.into()),
                    Extent::Bind(name) | Extent::Same(name) => Polynomial::named(function.slots[name].name.clone()),
                }));
            }
            self.frames[frame].values[slot] = Some(value);
        }
    }

    pub(super) fn open_frame(&mut self, scope: Scope, origin: Place<'a>) -> usize {
        let (frame, values) = (self.frames.len(), vec![None; self.program.slots(scope).len()]);
        self.frames.push(Frame { scope, values, origin: Place { frame, cell: None, ..origin } });
        frame
    }

    fn own_frame(&self) -> usize {
        usize::from(self.scope != Scope::Globals)
    }

    pub(super) fn find_aliases(&mut self) {
        let (frame, origin) = (self.own_frame(), self.frames[self.own_frame()].origin.clone());
        for (id, slot) in self.program.slots(self.scope).iter().enumerate() {
            let SlotKind::Single(expr) = &slot.kind else { continue };
            let value = self.variable(frame, id);
            let growth = value.number.as_ref().map(|number| origin.growth(number));
            if let Some(size) = growth.as_ref().and_then(Growth::as_size).filter(|size| size.name.contains('(')) {
                self.aliases.entry(size.name.to_string()).or_insert_with(|| Size::named(&*slot.name));
            }
            let source = self.label(&Value { label: (self.scope, expr.span), ..value });
            for length in ["numRows", "numCols"].into_iter().filter(|_| matches!(expr.kind, ExprKind::Call(..))) {
                self.aliases.insert(format!("{length}({source})"), Size::named(format!("{length}({})", slot.name)));
            }
        }
    }

    pub(super) fn own_formula(&mut self, slot: SlotId, formula: usize) {
        match &self.program.slots(self.scope)[slot].kind {
            SlotKind::Given => {}
            SlotKind::Single(value) => self.own_result(value),
            SlotKind::Grid(grid) => {
                let (range, origin) = (self.variable(self.own_frame(), slot), &self.frames[self.own_frame()].origin);
                let origin = Place { is_counted: true, engine: self.engine(self.scope, slot, 0), ..origin.clone() };
                self.formula(&grid.formulas[formula], &self.shape(&range), None, &origin);
            }
        }
    }

    /// A value that is computed once. If it is a range that was made for the purpose, all of it is taken to be wanted.
    pub(super) fn own_result(&mut self, expr: &'p Expr) {
        let at = Place { is_counted: true, ..self.frames[self.own_frame()].origin.clone() };
        self.value(expr, &at).sources.into_iter().for_each(|(range, _)| self.ledger.read_whole(range));
    }

    /// The kernel that computes a variable's cells, whose levels begin at `depth`.
    fn engine(&self, scope: Scope, slot: SlotId, depth: usize) -> Option<Engine<'a>> {
        let kernel = match *self.plan.variables.get(&(scope, slot))? {
            Method::Kernel(index) => &self.hosts[index],
            Method::Scalar(index) => &self.hosts[self.plan.kernels.len() + index],
            Method::Fused => self.hosts.iter().find(|kernel| kernel.scope == scope && kernel.fused.contains(&slot))?,
            Method::Small | Method::Unused | Method::Thunks(_) => return None,
        };
        (!kernel.is_bypassed).then_some(Engine { kernel, depth })
    }

    pub(super) fn variable(&mut self, frame: usize, id: SlotId) -> Value {
        if let Some(value) = &self.frames[frame].values[id] {
            return value.clone();
        }
        let (scope, origin) = (self.frames[frame].scope, self.frames[frame].origin.clone());
        let slot = &self.program.slots(scope)[id];
        let label = origin.entry.unwrap_or((scope, slot.span));
        // This stands in for the variable wherever it needs itself.
        let unknown = Value::unknown(label, depths_below(origin.nest.len()));
        self.frames[frame].values[id] = Some(unknown.clone());
        // What is remembered of the scope's own variables must not depend on which formula first named them.
        let is_shared = frame <= self.own_frame();
        let outer = is_shared
            .then(|| (std::mem::replace(&mut self.calls_left, MOST_CALLS), std::mem::take(&mut self.recursions)));
        let value = match &slot.kind {
            SlotKind::Given => unknown,
            SlotKind::Single(expr) if origin.entry.is_some() => self.value(expr, &origin),
            SlotKind::Single(expr) => {
                let value = self.value(expr, &origin);
                self.named(Value { label, ..value })
            }
            SlotKind::Grid(grid) => self.grid(id, grid, unknown, &origin),
        };
        if let Some(outer) = outer {
            (self.calls_left, self.recursions) = outer;
        }
        self.frames[frame].values[id].insert(value).clone()
    }

    /// Gives a large constant the name of its variable.
    fn named(&self, value: Value) -> Value {
        let Some(number) = value.number.as_ref().and_then(Polynomial::as_constant).filter(|&it| it > SMALL) else {
            return value;
        };
        let size = Size { name: self.label(&value).into(), value: Some(number as u64) };
        Value { number: Some(Polynomial::of(Unknown::Size(size))), ..value }
    }

    fn grid(&mut self, id: SlotId, grid: &'p Grid, unknown: Value, origin: &Place<'a>) -> Value {
        let (scope, depth) = (self.frames[origin.frame].scope, origin.nest.len());
        let lengths = grid.shape.each_ref().map(|length| self.value(length, origin));
        let shape = lengths.each_ref().map(|length| self.number(length));
        let (mut range, mut varies) = (unknown.sized(shape.clone()), lengths[0].varies | lengths[1].varies);
        if origin.is_counted {
            // A cell of a recurrence needs those before it.
            let lazy = self.ledger.new_range(self.facts.names(scope).is_cyclic(id));
            range.sources.push((lazy, depth));
            self.frames[origin.frame].values[id] = Some(range.clone());
            let origin = Place { engine: origin.engine.or_else(|| self.engine(scope, id, depth)), ..origin.clone() };
            grid.formulas.iter().for_each(|formula| varies |= self.formula(formula, &shape, Some(lazy), &origin));
        }
        if let Some(grouping) = self.plan.groupings.of_variable(scope, id).filter(|_| origin.engine.is_none()) {
            let given = grouping.depends.iter().map(|&slot| self.variable(origin.frame, slot).identity());
            range.grouped_by = Some((given.fold(0, |all, depths| all | depths), grouping.elsewhere));
        }
        Value { varies: varies & depths_below(depth), ..range }
    }

    /// Counts the work of the cells that have a formula. The result is what their values vary with.
    fn formula(
        &mut self,
        formula: &'p Formula,
        shape: &[Polynomial; 2],
        range: Option<LazyId>,
        origin: &Place<'a>,
    ) -> Depths {
        let mut counts = shape.clone();
        let slices: &[Slice] = formula.target.as_ref().map_or(&[], |target| target.as_slice());
        let first = usize::from(slices.len() == 1 && shape[0].as_constant() == Some(1.0));
        for (axis, slice) in (first..).zip(slices) {
            counts[axis] = self.slice(slice, &shape[axis], axis, origin).0;
        }
        let mut at = Place { cell: Some(origin.nest.len()), ..origin.clone() };
        at.nest.extend([0, 1].map(|axis| Level {
            count: origin.growth(&counts[axis]),
            limit: origin.growth(&shape[axis]),
            range,
        }));
        self.charge(Growth::constant(), Depths::MAX, None, &at);
        let value = self.value(&formula.value, &at);
        value
            .sources
            .into_iter()
            .filter(|&(_, depth)| depth >= at.nest.len())
            .for_each(|(inner, _)| self.ledger.read_whole(inner));
        value.varies
    }
}
