//! Evaluates expressions for their sizes.

use super::Estimator;
use super::growth::Growth;
use super::ledger::{Charge, Pass};
use super::polynomial::Polynomial;
use super::state::{Depths, Motion, Place, Value};
use super::variables::GLOBALS;
use crate::facts::Scope;
use crate::ir::{BinaryOp, Bound, Expr, ExprKind, Slice, Slices, UnaryOp};

impl<'p, 'a> Estimator<'p, 'a> {
    pub(super) fn value(&mut self, expr: &'p Expr, at: &Place<'a>) -> Value {
        let label = at.entry.unwrap_or((self.frames[at.frame].scope, expr.span));
        let unknown = |varies| Value::unknown(label, varies);
        match &expr.kind {
            ExprKind::Number(number) => unknown(0).scalar(number.is_finite().then(|| Polynomial::constant(*number))),
            ExprKind::Text(_) | ExprKind::Empty => unknown(0).scalar(None),
            ExprKind::Local(slot) => self.variable(at.frame, *slot),
            ExprKind::Global(slot) => self.variable(GLOBALS, *slot),
            ExprKind::Position(axis) => {
                let (position, varies) = at.position(*axis as usize);
                unknown(varies).scalar(Some(position))
            }
            ExprKind::Literal(rows) => {
                let cells = self.values(rows.iter().flatten(), at);
                cells.iter().for_each(|cell| self.read_all(cell, at));
                let lengths = [rows.len(), rows.iter().map(Vec::len).max().unwrap_or(1)];
                unknown(varying(&cells)).sized(lengths.map(|length| Polynomial::constant(length as f64)))
            }
            ExprKind::Unary(UnaryOp::Negate, operand) => {
                let operand = self.value(operand, at);
                unknown(operand.varies).scalar(Some(self.number(&operand).scaled(-1.0)))
            }
            ExprKind::Binary(operator, left, right) => {
                let operands = self.values([&**left, right], at);
                unknown(varying(&operands)).scalar(self.arithmetic(*operator, &operands[0], &operands[1]))
            }
            ExprKind::Unary(..) | ExprKind::And(..) | ExprKind::Or(..) => {
                unknown(varying(&self.values(expr.children(), at))).scalar(None)
            }
            ExprKind::Sequence(steps) => {
                let mut steps = self.values(steps, at);
                let last = steps.pop().unwrap_or_else(|| unknown(0));
                steps.iter().for_each(|step| self.read_all(step, at));
                last
            }
            ExprKind::If(condition, yes, no) => self.choice([&**condition], [&**yes, no], unknown(0), at),
            ExprKind::Switch(switch) => {
                let tests = switch.subject.iter().chain(switch.cases.iter().flat_map(|(tests, _)| tests));
                self.choice(tests, switch.cases.iter().map(|(_, arm)| arm).chain(&switch.default), unknown(0), at)
            }
            ExprKind::Select(base, slices) => self.select(base, slices, unknown(0), at),
            ExprKind::Call(callee, arguments) => self.call(expr, *callee, arguments, unknown(0), at),
        }
    }

    pub(super) fn values(&mut self, exprs: impl IntoIterator<Item = &'p Expr>, at: &Place<'a>) -> Vec<Value> {
        exprs.into_iter().map(|expr| self.value(expr, at)).collect()
    }

    fn arithmetic(&self, operator: BinaryOp, left: &Value, right: &Value) -> Option<Polynomial> {
        let divisor = || right.number.as_ref()?.as_constant();
        match operator {
            BinaryOp::Add => self.number(left).plus(&self.number(right)).if_simple(),
            BinaryOp::Subtract => self.number(left).minus(&self.number(right)).if_simple(),
            BinaryOp::Multiply => self.number(left).times(&self.number(right)),
            BinaryOp::Divide => {
                divisor().filter(|&it| it != 0.0).map(|divisor| self.number(left).scaled(1.0 / divisor))
            }
            // A comparison adds at most 1 to a size.
            BinaryOp::Equal | BinaryOp::NotEqual | BinaryOp::Order(_) => Some(Polynomial::default()),
            // On average a remainder is half of its divisor.
            BinaryOp::Remainder => Some(self.number(right).scaled(0.5)),
            BinaryOp::Power | BinaryOp::Bits(_) => None,
        }
    }

    fn choice(
        &mut self,
        tests: impl IntoIterator<Item = &'p Expr>,
        arms: impl IntoIterator<Item = &'p Expr>,
        unknown: Value,
        at: &Place<'a>,
    ) -> Value {
        let varies = varying(&self.values(tests, at));
        let label = unknown.label;
        let value = self.values(arms, at).into_iter().reduce(Value::or).unwrap_or(unknown);
        Value { varies: value.varies | varies, label: if value.shape.is_some() { label } else { value.label }, ..value }
    }

    fn select(&mut self, base: &'p Expr, slices: &'p Slices, unknown: Value, at: &Place<'a>) -> Value {
        if let (ExprKind::Unary(UnaryOp::Size, range), Some(Slice::Index(index))) =
            (&base.kind, slices.as_slice().last())
            && let ExprKind::Number(axis @ (0.0 | 1.0)) = index.value.kind
        {
            let range = self.value(range, at);
            return Value { varies: range.varies, ..unknown }.scalar(Some(self.shape(&range)[axis as usize].clone()));
        }
        let base = self.value(base, at);
        let (whole, one) = (self.shape(&base), Polynomial::constant(1.0));
        // A vector that may lie either way is taken to lie as the range that reads it does.
        let is_read_by_row =
            at.cell.is_some_and(|it| at.nest[it].limit.is_constant() && !at.nest[it + 1].limit.is_constant());
        let is_row = whole[0] == one || (whole[1] != one && is_read_by_row);
        let (mut shape, mut moves) = ([one.clone(), one.clone()], [[0; 2]; 2]);
        for (axis, slice) in (usize::from(slices.as_slice().len() == 1 && is_row)..).zip(slices.as_slice()) {
            (shape[axis], moves[axis]) = self.slice(slice, &whole[axis], axis, at);
        }
        let varies = moves.as_flattened().iter().fold(base.varies, |all, depths| all | depths);
        if slices.as_slice().iter().all(|slice| !matches!(slice, Slice::Between(..))) {
            self.read(&base, &Growth::constant(), at);
            return Value { varies, ..unknown };
        }
        let extent = Some(base.extent.clone().unwrap_or_else(|| self.cells(&base, at)));
        let motion = shape.iter().position(|length| *length == one).and_then(|across| {
            let line_changes = base.identity() | moves[across][0];
            let [start, end] = moves[1 - across].map(|depths| depths & !line_changes != 0);
            let is_regular = start != end || (start && !shape[1 - across].has_position());
            is_regular.then_some(Motion { keeps_start: !start, keeps_end: !end, range_changes: base.identity() })
        });
        Value { varies, extent, motion, sources: base.sources, ..unknown }.sized(shape)
    }

    /// The length of a slice along an axis that is `whole` long, and the levels with which each of its ends moves.
    pub(super) fn slice(
        &mut self,
        slice: &'p Slice,
        whole: &Polynomial,
        axis: usize,
        at: &Place<'a>,
    ) -> (Polynomial, [Depths; 2]) {
        let one = Polynomial::constant(1.0);
        let mut read_from_data = Vec::new();
        let mut bound = |bound: &'p Bound| {
            let value = self.value(&bound.value, at);
            let (number, (position, moves)) = (self.number(&value), at.position(axis));
            if value.number.is_none() && value.varies != 0 && !bound.is_relative {
                read_from_data.push(self.label(&value));
            }
            match bound.is_relative {
                true => (position.plus(&number), value.varies | moves),
                false if number.is_negative() => (whole.plus(&number), value.varies),
                false => (number, value.varies),
            }
        };
        match slice {
            Slice::Corresponding if *whole == one => (one, [0; 2]),
            Slice::Corresponding => (one, [at.position(axis).1; 2]),
            Slice::Index(index) => (one, [bound(index).1; 2]),
            Slice::Between(start, end) => {
                let start = start.as_ref().map(&mut bound).unwrap_or_default();
                let end = end.as_ref().map_or_else(|| (whole.clone(), 0), bound);
                let length = match &read_from_data[..] {
                    [first, last] => Polynomial::named(format!("({last} - {first})")),
                    _ => end.0.minus(&start.0),
                };
                (length, [start.1, end.1])
            }
        }
    }

    /// The source after which a value's unknown sizes are named. That of another function has the function's name.
    pub(super) fn label(&self, value: &Value) -> String {
        let (scope, span) = value.label;
        let quoted = self.places.quote(span);
        let text = quoted.trim_matches('`');
        let is_operation = text.contains(' ') && !text.ends_with([')', ']']) || text.contains(['?', '%']);
        let text = if is_operation { format!("({text})") } else { text.to_owned() };
        if [Scope::Globals, self.scope].contains(&scope) {
            text
        } else {
            format!("{}.{text}", self.program.scope_name(scope))
        }
    }

    pub(super) fn number(&self, value: &Value) -> Polynomial {
        value.number.clone().unwrap_or_else(|| Polynomial::named(self.label(value)))
    }

    pub(super) fn shape(&self, value: &Value) -> [Polynomial; 2] {
        let unknown = |length| Polynomial::named(format!("{length}({})", self.label(value)));
        value.shape.clone().unwrap_or_else(|| ["numRows", "numCols"].map(unknown))
    }

    pub(super) fn cells(&self, value: &Value, at: &Place) -> Growth {
        let [rows, columns] = self.shape(value).map(|length| at.growth(&length));
        rows.times(&columns)
    }

    /// Notes that so many cells of a value are read, which makes lazy ranges compute them.
    pub(super) fn read(&mut self, value: &Value, cells: &Growth, at: &Place) {
        for &(range, depth) in &value.sources {
            if cells.is_constant() {
                self.ledger.read_few(range, at.nest.get(depth..).unwrap_or_default());
            } else {
                self.ledger.read_whole(range);
            }
        }
    }

    pub(super) fn read_all(&mut self, value: &Value, at: &Place) {
        if !value.sources.is_empty() {
            self.read(value, &self.cells(value, at), at);
        }
    }

    /// Counts work that is done at each turn of the levels at these depths.
    pub(super) fn charge(&mut self, work: Growth, depths: Depths, pass: Option<Pass>, at: &Place) {
        if at.is_counted {
            self.ledger.charges.push(Charge { work, levels: at.levels(depths), pass });
        }
    }
}

pub fn varying(values: &[Value]) -> Depths {
    values.iter().fold(0, |depths, value| depths | value.varies)
}
