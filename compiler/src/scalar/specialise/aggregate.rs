//! `sum`, `min` and their kin, with the bits that the runtime gives.
//!
//! All the aggregates that a function takes of one of its variables share one loop.

use extend_runtime::abi::{Aggregate, FAN_OUT, tag};

use super::value::{Scalar, Source, Value, View};
use super::{Key, Place, Specialiser};
use crate::facts::Scope;
use crate::ir::{Callee, Expr, ExprKind, Intrinsic, Order, SlotId, Span};
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{FrameId, Kind, Opcode, Operand, Register, Statement};
use crate::scalar::emit::{Flow, Writer};
use crate::scalar::types::Type;

/// From so many cells on, the runtime finds an extreme, or a sum, sooner than a plain loop does.
const MANY_COMPARED: i64 = 96;
const MANY_ADDED: i64 = 512;

/// One aggregate, part of the way through its cells.
struct Tally {
    kind: Aggregate,
    /// For a sum, the open node at each level of its tree. Otherwise the least or the greatest Number so far.
    totals: Vec<Register>,
    /// For `min` and `max`: whether a NaN has been seen, and whether the result is negative or -0.
    has_nan: Register,
    is_negative: Register,
}

impl<'p> Specialiser<'p, '_> {
    pub(super) fn aggregate(
        &mut self,
        span: Span,
        kind: Aggregate,
        arguments: &'p [Expr],
        place: Place,
    ) -> Flow<Value> {
        let scope = self.frames[place.frame].scope;
        if let [only] = arguments
            && let Some(slot) = only.slot_in(scope).filter(|&slot| self.program.grid(scope, slot).is_some())
            && self.is_computed_here(place.frame, slot)
            && !self.is_recurrence(place.frame, slot)
            && self.grid(place.frame, slot).constant_shape() != [Some(1); 2]
        {
            return self.aggregate_of_variable(kind, place.frame, slot);
        }
        let values = self.values(arguments, place)?;
        let views = values.iter().map(|value| self.view(value)).collect::<Flow<Vec<_>>>()?;
        let fold = |this: &mut Self, views: &[&View]| this.one_aggregate(kind, views);
        let [a, b] = &views[..] else {
            let is_zero = matches!(kind, Aggregate::Sum | Aggregate::SumOfSquares | Aggregate::Count);
            let of_nothing = if is_zero { Value::number(Operand::Int(0)) } else { Value::EMPTY };
            return self.if_present(&views[0], of_nothing, |this, view| {
                let Some(value) = this.running(kind, &arguments[0], view, place)? else { return fold(this, &[view]) };
                this.findings.origins.running.push(span);
                Ok(value)
            });
        };
        let either_empty = self.e.or(a.is_empty, b.is_empty);
        self.forbid(either_empty)?;
        let mut size = a.size;
        for (length, other) in size.iter_mut().zip(b.size) {
            *length = self.check_length(*length, &Value::number(other))?;
        }
        let [a, b] = [a, b].map(|view| View { size, is_empty: Operand::FALSE, ..View::clone(view) });
        fold(self, &[&a, &b])
    }

    /// An aggregate of many cells in memory is left to the runtime, which has vectors for it.
    fn one_aggregate(&mut self, kind: Aggregate, views: &[&View]) -> Flow<Value> {
        let by_loop = |this: &mut Self| Ok(this.fold(&[kind], views)?.remove(0));
        let table = |view: &&View| match &view.source {
            Source::Memory { first, strides, cell: cell @ (Type::Float | Type::Optional) } => {
                Some(([*first, strides[0], strides[1]], *cell == Type::Float))
            }
            _ => None,
        };
        let tables = views.iter().map(table).collect::<Option<Vec<_>>>().filter(|_| kind != Aggregate::Count);
        let Some(tables) = tables else { return by_loop(self) };
        let fewest = if matches!(kind, Aggregate::Min | Aggregate::Max) { MANY_COMPARED } else { MANY_ADDED };
        let cells = self.limited(views[0].size)?;
        let are_few = self.e.less(cells, Operand::Int(fewest));
        self.branch(are_few, by_loop, |this| {
            let (are_numbers, fuel) = (tables.iter().all(|table| table.1), this.e.quotient(cells, Operand::Int(2)));
            this.e.push(Statement::Burn(fuel));
            let settings = [Operand::Int(kind as i64), Operand::Int(are_numbers.into())];
            let arguments = [&settings[..], &views[0].size, &tables[0].0, &tables[tables.len() - 1].0].concat();
            let number = this.e.fresh(Kind::Float, Opcode::Helper("xt_scalar_aggregate"), &arguments);
            let is_empty = if are_numbers { Operand::FALSE } else { this.e.has_bits(number, tag::EMPTY) };
            Ok(Value::Scalar(Scalar { number, is_empty }))
        })
    }

    fn aggregate_of_variable(&mut self, kind: Aggregate, frame: FrameId, slot: SlotId) -> Flow<Value> {
        let (scope, mut kinds) = (self.frames[frame].scope, Vec::new());
        let function = if let Scope::Function(id) = scope { Some(&self.program.functions[id]) } else { None };
        let of_variables = self.program.slots(scope).iter().flat_map(|slot| slot.expressions());
        for expr in of_variables.chain(function.into_iter().flat_map(|it| it.result_expressions())) {
            expr.walk(&mut |inner| {
                if let ExprKind::Call(Callee::Intrinsic(Intrinsic::Aggregate(kind)), arguments) = &inner.kind
                    && matches!(&arguments[..], [only] if only.slot_in(scope) == Some(slot))
                    && !kinds.contains(kind)
                {
                    kinds.push(*kind);
                }
            });
        }
        let totals = self.lazily_all(frame, Key::Totals(slot), |this| {
            let whole = this.whole_variable(frame, slot)?;
            this.fold(&kinds, &[&whole])
        })?;
        Ok(totals[kinds.iter().position(|&other| other == kind).expect("it is among them")].clone())
    }

    /// Some aggregates of one view, or one aggregate of two views of one size.
    fn fold(&mut self, kinds: &[Aggregate], views: &[&View]) -> Flow<Vec<Value>> {
        let (size, may_unroll) = (views[0].size, views.iter().all(|view| self.may_unroll(view)));
        let cells = self.limited(size)?;
        let levels =
            (1..).find(|&levels| self.e.bounds(cells).most <= (FAN_OUT as i64).pow(levels)).expect("it is limited");
        let tallies: Vec<Tally> = kinds.iter().map(|&kind| self.tally(kind, levels as usize)).collect();
        let (numbers, mut may_skip) = (self.e.variable(Operand::Int(0)), false);
        self.each_cell(size, may_unroll, &mut |this, at| {
            let terms = views.iter().map(|view| this.term(view, at)).collect::<Flow<Vec<Scalar>>>()?;
            let is_skipped = terms.iter().fold(Operand::FALSE, |any, term| this.e.or(any, term.is_empty));
            may_skip |= is_skipped != Operand::FALSE;
            let (counts, before) = (this.e.not(is_skipped), this.e.read(numbers));
            let one = this.e.cast(counts, Kind::Int);
            let after = this.e.add(before, one);
            this.e.assign(numbers, after);
            let (a, b) = (terms[0].number, terms[terms.len() - 1].number);
            this.only_if(counts, |this| tallies.iter().for_each(|tally| this.add_term(tally, a, b)));
            let passed = this.e.multiply(at[0], size[1]);
            let position = this.e.add(passed, at[1]);
            this.close_nodes(&tallies, position.plus(1), 1)
        })?;
        let counted = self.e.read(numbers);
        let count = if may_skip { self.e.bounded(counted, Bounds::new(0, self.e.bounds(cells).most)) } else { cells };
        tallies.iter().map(|tally| self.total(tally, count)).collect()
    }

    fn term(&mut self, view: &View, at: [Operand; 2]) -> Flow<Scalar> {
        let cell = self.cell(view, at)?;
        // A variable has not been checked for having one cell, in which case the aggregate is of that cell's range.
        if matches!(view.source, Source::Variable(..)) {
            let is_single = self.is_single(view.size);
            self.when(is_single, |this| this.forbid_range(&cell))?;
        }
        self.scalar(&cell)
    }

    fn tally(&mut self, kind: Aggregate, levels: usize) -> Tally {
        let first = match kind {
            Aggregate::Count => Vec::new(),
            Aggregate::Min => vec![f64::INFINITY],
            Aggregate::Max => vec![f64::NEG_INFINITY],
            _ => vec![0.0; levels],
        };
        let totals = first.into_iter().map(|first| self.e.variable(Operand::float(first))).collect();
        let [has_nan, is_negative] = [false, kind == Aggregate::Max].map(|first| self.e.variable(Operand::Bool(first)));
        Tally { kind, totals, has_nan, is_negative }
    }

    fn add_term(&mut self, tally: &Tally, a: Operand, b: Operand) {
        let term = match tally.kind {
            Aggregate::Count => return,
            Aggregate::Min | Aggregate::Max => return self.compare_term(tally, a),
            Aggregate::Sum | Aggregate::Average => a,
            Aggregate::SumOfSquares | Aggregate::SumOfProducts => self.e.arithmetic(Opcode::Multiply, a, b),
            Aggregate::SumOfSquaredDifferences => {
                let difference = self.e.arithmetic(Opcode::Subtract, a, b);
                self.e.arithmetic(Opcode::Multiply, difference, difference)
            }
        };
        self.add_to(tally.totals[0], term);
    }

    fn add_to(&mut self, total: Register, term: Operand) {
        let before = self.e.read(total);
        let after = self.e.arithmetic(Opcode::Add, before, term);
        self.e.assign(total, after);
    }

    /// A plain comparison ignores NaNs and the sign of a zero, so those are followed beside it.
    fn compare_term(&mut self, tally: &Tally, term: Operand) {
        let (is_min, float) = (tally.kind == Aggregate::Min, self.e.float(term));
        let [best, has_nan, is_negative] =
            [tally.totals[0], tally.has_nan, tally.is_negative].map(|it| self.e.read(it));
        let is_better = self.e.order(if is_min { Order::Less } else { Order::Greater }, float, best);
        let (is_nan, has_sign) = (self.e.is_nan(term), self.has_sign(term));
        let is_negative = if is_min { self.e.or(is_negative, has_sign) } else { self.e.and(is_negative, has_sign) };
        let after = [self.e.select(is_better, float, best), self.e.or(has_nan, is_nan), is_negative];
        self.assign_all(&[tally.totals[0], tally.has_nan, tally.is_negative], &after);
    }

    fn has_sign(&mut self, number: Operand) -> Operand {
        let bits = self.e.cast(number, Kind::Int);
        self.e.less(bits, Operand::Int(0))
    }

    /// Adds each node of a sum's tree that ends after so many terms to its parent, from a level up.
    fn close_nodes(&mut self, tallies: &[Tally], terms: Operand, level: usize) -> Flow<()> {
        let sums: Vec<&Tally> = tallies.iter().filter(|tally| tally.totals.len() > level).collect();
        if sums.is_empty() {
            return Ok(());
        }
        let within =
            self.e.pure(Kind::Int, Opcode::Remainder, &[terms, Operand::Int((FAN_OUT as i64).pow(level as u32))]);
        let is_whole = self.e.same(within, Operand::Int(0));
        self.when(is_whole, |this| {
            for sum in sums {
                let node = this.e.read(sum.totals[level - 1]);
                this.add_to(sum.totals[level], node);
                this.e.assign(sum.totals[level - 1], Operand::float(0.0));
            }
            this.close_nodes(tallies, terms, level + 1)
        })
    }

    fn total(&mut self, tally: &Tally, count: Operand) -> Flow<Value> {
        let totals: Vec<Operand> = tally.totals.iter().map(|&total| self.e.read(total)).collect();
        let total = totals.into_iter().reduce(|below, open| self.e.arithmetic(Opcode::Add, open, below));
        let (Some(total), is_empty) = (total, self.e.same(count, Operand::Int(0))) else {
            return Ok(Value::number(count));
        };
        let number = match tally.kind {
            Aggregate::Average => self.e.arithmetic(Opcode::Divide, total, count),
            Aggregate::Min | Aggregate::Max => self.extreme(tally, total)?,
            _ => return Ok(Value::number(total)),
        };
        Ok(Value::Scalar(Scalar { number, is_empty }))
    }

    fn extreme(&mut self, tally: &Tally, best: Operand) -> Flow<Operand> {
        let [has_nan, is_negative] = [tally.has_nan, tally.is_negative].map(|register| self.e.read(register));
        let has_sign = self.has_sign(best);
        let [should, does] = [is_negative, has_sign].map(|truth| self.e.cast(truth, Kind::Int));
        let is_right = self.e.same(should, does);
        if self.is_fast() {
            let is_plain = self.e.and_not(is_right, has_nan);
            return self.assume(is_plain).map(|()| best);
        }
        let negated = self.e.negate(best);
        let signed = self.e.select(is_right, best, negated);
        Ok(self.e.select(has_nan, Operand::float(f64::NAN), signed))
    }
}
