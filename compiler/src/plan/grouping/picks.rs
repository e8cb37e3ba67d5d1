//! Takes apart a formula that *picks* the rows whose keys equal what is wanted, and gives 0 or `empty` in the others.
//!
//! A key is the side of an `==` that differs from cell to cell, where the other side does not. The *value* is the
//! formula with each of those comparisons taken to hold. Each rule below keeps two things true of a row in which one
//! does not hold: the formula gives what [`Others`] says, and it evaluates nothing but keys, what is wanted, what is
//! vouched for, and parts of the value.

use std::cell::Cell;

use extend_runtime::abi::Elsewhere;

use super::sources::Sources;
use crate::facts::Scope;
use crate::ir::{Axis, BinaryOp, Callee, Expr, ExprKind, Extent, FunctionId, Grid, Intrinsic, Slice, Slices, Switch};
use crate::ir::{Span, UnaryOp};

/// How many expressions may be looked at or copied for one formula, with the masks and helpers that it names.
const MOST_STEPS: usize = 2000;
const MOST_KEYS: usize = 8;

pub struct Pick {
    /// Each key, with what it must equal.
    pub keys: Vec<(Expr, Expr)>,
    pub value: Expr,
    pub elsewhere: Elsewhere,
    /// The parts of the value that rows with other keys evaluate too.
    pub beside: Vec<Expr>,
    /// Expressions that are the same for all cells, and that any row may evaluate although the value does not.
    pub vouched: Vec<Expr>,
}

/// What the rows with other keys may give.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Others {
    zero: bool,
    empty: bool,
    /// A product with 0, which is NaN only where the value is infinite or NaN.
    product: bool,
}

const ZERO: Others = Others { zero: true, empty: false, product: false };
const EMPTY: Others = Others { zero: false, empty: true, product: false };

/// A part of a formula. It picks rows only if it has keys.
struct Part {
    keys: Vec<(Expr, Expr)>,
    value: Expr,
    others: Others,
    beside: Vec<Expr>,
    vouched: Vec<Expr>,
    /// Whether a row with other keys gives a Number only if its value is one.
    is_faithful: bool,
}

pub struct Picker<'a> {
    sources: Sources<'a>,
    grid: &'a Grid,
    steps: Cell<usize>,
}

impl Others {
    fn or(self, other: Self) -> Self {
        Self { zero: self.zero | other.zero, empty: self.empty | other.empty, product: self.product | other.product }
    }
}

impl Part {
    fn plain(value: Expr) -> Self {
        let (keys, others, beside, vouched) = Default::default();
        Self { keys, value, others, beside, vouched, is_faithful: true }
    }

    fn picks(&self) -> bool {
        !self.keys.is_empty()
    }

    /// `a` is evaluated first. `is_strict` says whether `b` is evaluated whatever `a` gives.
    fn join(mut a: Self, b: Self, is_strict: bool, others: Others, value: impl FnOnce(Expr, Expr) -> Expr) -> Self {
        if b.picks() && !matches!(a.value.kind, ExprKind::Number(_)) {
            a.beside.push(a.value.clone());
        }
        if a.picks() && is_strict && !matches!(b.value.kind, ExprKind::Number(_)) {
            a.beside.push(b.value.clone());
        }
        a.keys.extend(b.keys);
        a.beside.extend(b.beside);
        a.vouched.extend(b.vouched);
        let value = value(a.value, b.value);
        Self { is_faithful: others == EMPTY || is_number(&value), value, others, ..a }
    }
}

impl<'a> Picker<'a> {
    pub fn new(sources: Sources<'a>, grid: &'a Grid) -> Self {
        Self { sources, grid, steps: Cell::new(MOST_STEPS) }
    }

    pub fn pick(&self, formula: &Expr) -> Option<Pick> {
        let Part { keys, value, others, beside, vouched, .. } = self.picking(formula)?;
        let elsewhere = match others {
            ZERO => Elsewhere::Zero,
            EMPTY => Elsewhere::Empty,
            Others { product: true, .. } => Elsewhere::ZeroTimesValue,
            _ => Elsewhere::ZeroOrEmpty,
        };
        (keys.len() <= MOST_KEYS).then_some(Pick { keys, value, elsewhere, beside, vouched })
    }

    /// For a vector, the variable whose cell at the same position an expression is, given that the variable is no smaller.
    pub fn merely_read<'e>(&self, expr: &'e Expr) -> Option<&'e Expr> {
        let (Sources { program, scope, .. }, base) = (self.sources, self.corresponding(expr)?);
        let thin = self.grid.constant_shape().iter().position(|&side| side == Some(1))?;
        let (scope, slot) = match base.kind {
            ExprKind::Local(slot) => (scope, slot),
            ExprKind::Global(slot) => (Scope::Globals, slot),
            _ => return None,
        };
        // One slice runs along a vector whichever way that lies, and selects nothing of a table.
        let lies_alike = match (program.grid(scope, slot), scope) {
            (Some(grid), _) => grid.constant_shape()[thin] == Some(1),
            (None, Scope::Function(id)) => {
                program.functions[id].parameters.get(slot).is_some_and(|it| it.shape[thin] == Extent::Exactly(1))
            }
            (None, Scope::Globals) => false,
        };
        let has_two_slices = matches!(&expr.kind, ExprKind::Select(_, slices) if slices.as_slice().len() == 2);
        (has_two_slices || lies_alike).then_some(base)
    }

    /// The range whose cell at the computing cell's own position an expression selects, if the two have one size.
    fn corresponding<'e>(&self, expr: &'e Expr) -> Option<&'e Expr> {
        let ExprKind::Select(base, slices) = &expr.kind else { return None };
        let is_thin = |axis: Axis| self.grid.constant_shape()[axis as usize] == Some(1);
        let is_own = |slice: &Slice, axis: Axis| match slice {
            Slice::Corresponding => true,
            Slice::Index(index) => match index.value.kind {
                ExprKind::Number(offset) => offset == 0.0 && (index.is_relative || is_thin(axis)),
                ExprKind::Position(other) => other == axis && !index.is_relative,
                _ => false,
            },
            Slice::Between(..) => false,
        };
        let is_own = match &**slices {
            Slices::Both([rows, columns]) => is_own(rows, Axis::Row) && is_own(columns, Axis::Column),
            Slices::Along(slice) => {
                (is_thin(Axis::Column) && is_own(slice, Axis::Row))
                    || (is_thin(Axis::Row) && is_own(slice, Axis::Column))
            }
        };
        is_own.then_some(base)
    }

    fn spend(&self, expr: &Expr) -> Option<()> {
        let mut size = 0;
        expr.walk(&mut |_| size += 1);
        let left = self.steps.get().checked_sub(size);
        self.steps.set(left.unwrap_or(0));
        left.map(drop)
    }

    fn part(&self, expr: &Expr) -> Part {
        self.picking(expr).unwrap_or_else(|| Part::plain(expr.clone()))
    }

    fn picking(&self, expr: &Expr) -> Option<Part> {
        self.spend(expr)?;
        let span = expr.span;
        let part = match &expr.kind {
            ExprKind::Binary(BinaryOp::Equal, a, b) => self.comparison(a, b).or_else(|| self.comparison(b, a))?,
            ExprKind::Binary(BinaryOp::NotEqual, ..) => return None,
            ExprKind::Binary(op, a, b) => self.arithmetic(*op, a, b, span)?,
            ExprKind::Unary(UnaryOp::Not, inner) => self.picking(&self.negation(inner)?)?,
            ExprKind::And(a, b) => self.conjunction(a, b, span)?,
            ExprKind::If(condition, yes, no) => self.choice(condition, yes, no, span)?,
            ExprKind::Switch(switch) => self.picking(&as_choice(switch, span)?)?,
            ExprKind::Select(..) => self.picking(self.formula_read(expr)?)?,
            ExprKind::Call(Callee::Function(id), arguments) => self.call(*id, arguments)?,
            ExprKind::Call(callee @ Callee::Intrinsic(Intrinsic::Math(_)), arguments) if arguments.len() == 1 => {
                let part = self.picking(&arguments[0]).filter(|part| part.others == EMPTY)?;
                Part { value: Expr { kind: ExprKind::Call(*callee, vec![part.value]), span }, ..part }
            }
            _ => return None,
        };
        part.picks().then_some(part)
    }

    /// What is wanted must be able to change from call to call while the key does not.
    fn comparison(&self, key: &Expr, wanted: &Expr) -> Option<Part> {
        let given = |expr| self.sources.given(self.sources.slots([expr]));
        let is_key = !key.is_same_for_all_cells() && !matches!(key.kind, ExprKind::Position(_));
        (is_key && wanted.is_same_for_all_cells() && !given(wanted).is_subset(&given(key))).then(|| Part {
            keys: vec![(key.clone(), wanted.clone())],
            others: ZERO,
            ..Part::plain(Expr { kind: ExprKind::Number(1.0), span: key.span })
        })
    }

    /// `!expr`, with the `!` moved inwards.
    fn negation(&self, expr: &Expr) -> Option<Expr> {
        let kind = match &expr.kind {
            ExprKind::Binary(BinaryOp::NotEqual, a, b) => ExprKind::Binary(BinaryOp::Equal, a.clone(), b.clone()),
            ExprKind::Or(a, b) => ExprKind::And(not(a).into(), not(b).into()),
            ExprKind::Unary(UnaryOp::Not, inner) if is_truth(inner) => inner.kind.clone(),
            ExprKind::Select(..) => not(self.formula_read(expr)?).kind,
            _ => return None,
        };
        Some(Expr { kind, span: expr.span })
    }

    fn conjunction(&self, a: &Expr, b: &Expr, span: Span) -> Option<Part> {
        let (a, b) = (self.part(a), self.part(b));
        let others = a.others.or(b.others).or(if b.picks() { unless_true(&a.value, ZERO) } else { Others::default() });
        let value = |a: Expr, b: Expr| match a.kind {
            ExprKind::Number(1.0) if is_truth(&b) => b,
            _ => Expr { kind: ExprKind::And(a.into(), b.into()), span },
        };
        (!others.product).then(|| Part::join(a, b, false, others, value))
    }

    fn choice(&self, condition: &Expr, yes: &Expr, no: &Expr, span: Span) -> Option<Part> {
        let blank = |arm: &Expr| match arm.kind {
            ExprKind::Number(number) if number.to_bits() == 0 => Some(ZERO),
            ExprKind::Empty => Some(EMPTY),
            _ => None,
        };
        let in_order = |condition: &Expr, yes: &Expr, no: &Expr| {
            let blank = blank(no)?;
            let (a, b) = (self.part(condition), self.part(yes));
            let of_condition =
                if a.others.zero { blank } else { Others::default() }.or(Others { zero: false, ..a.others });
            let of_arm = if b.picks() { b.others.or(unless_true(&a.value, blank)) } else { Others::default() };
            let value = |a: Expr, b: Expr| match a.kind {
                ExprKind::Number(1.0) => b,
                _ => Expr { kind: ExprKind::If(a.into(), b.into(), no.clone().into()), span },
            };
            (!a.others.product).then(|| Part::join(a, b, false, of_condition.or(of_arm), value)).filter(Part::picks)
        };
        in_order(condition, yes, no).or_else(|| in_order(&not(condition), no, yes))
    }

    fn arithmetic(&self, op: BinaryOp, a: &Expr, b: &Expr, span: Span) -> Option<Part> {
        let (a, b) = (self.part(a), self.part(b));
        let value = |a: Expr, b: Expr| Expr { kind: ExprKind::Binary(op, a.into(), b.into()), span };
        let (others, is_product) = (a.others.or(b.others), op == BinaryOp::Multiply);
        if others == EMPTY {
            Some(Part::join(a, b, true, EMPTY, value))
        } else if is_product && !others.product && is_truth(&a.value) && is_truth(&b.value) {
            let empty = others.empty || !is_number(&a.value) || !is_number(&b.value);
            Some(Part::join(a, b, true, Others { empty, ..others }, value))
        } else if is_product && a.is_faithful && b.is_faithful {
            let others = Others { zero: true, empty: true, product: true };
            Some(Part { is_faithful: true, ..Part::join(a, b, true, others, value) })
        } else {
            None
        }
    }

    /// The formula of the cell that a selection reads, if that is at the same position in a variable of the same size.
    fn formula_read(&self, expr: &Expr) -> Option<&'a Expr> {
        let ExprKind::Local(slot) = self.corresponding(expr)?.kind else { return None };
        let Sources { program, facts, scope } = self.sources;
        let grid = program.grid(scope, slot).filter(|_| !facts.names(scope).is_cyclic(slot))?;
        only_formula(grid).filter(|_| grid.shape.iter().zip(&self.grid.shape).all(|(a, b)| is_same_size(a, b)))
    }

    /// A helper that is one expression is looked into. Its arguments are evaluated whether or not it uses them.
    fn call(&self, id: FunctionId, arguments: &[Expr]) -> Option<Part> {
        let function = &self.sources.program.functions[id];
        let is_plain = function.slots.len() == arguments.len()
            && function.parameters.iter().all(|parameter| parameter.shape == [Extent::Any; 2])
            && function.result_shape.is_none();
        if !is_plain || self.sources.facts.calls.is_cyclic(id) || !function.body.is_same_for_all_cells() {
            return None;
        }
        self.spend(&function.body)?;
        let mut body = function.body.clone();
        self.substitute(&mut body, arguments)?;
        let mut part = self.picking(&body)?;
        for argument in arguments {
            let is_key = |expr: &Expr| part.keys.iter().any(|(key, _)| is_copy(key, expr));
            if argument.is_same_for_all_cells() {
                part.vouched.push(argument.clone());
            } else if !is_key(argument) {
                let has_same_keys = |own: &Part| own.keys.iter().all(|(key, _)| is_key(key));
                let own = self.picking(argument).filter(has_same_keys).unwrap_or_else(|| Part::plain(argument.clone()));
                part.vouched.extend(own.keys.into_iter().map(|(_, wanted)| wanted).chain(own.vouched));
                if !matches!(own.value.kind, ExprKind::Number(_)) {
                    part.beside.push(own.value.clone());
                    if !is_copy(&part.value, &own.value) {
                        part.value =
                            Expr { kind: ExprKind::Sequence(vec![own.value, part.value]), span: argument.span };
                    }
                }
            }
        }
        Some(part)
    }

    fn substitute(&self, expr: &mut Expr, arguments: &[Expr]) -> Option<()> {
        if let ExprKind::Local(slot) = expr.kind {
            return self.spend(&arguments[slot]).map(|()| *expr = arguments[slot].clone());
        }
        expr.children_mut().into_iter().try_for_each(|child| self.substitute(child, arguments))
    }
}

/// The formula of a variable that has the same one for all its cells.
pub fn only_formula(grid: &Grid) -> Option<&Expr> {
    let is_all = |slice: &Slice| matches!(slice, Slice::Between(None, None));
    match &grid.formulas[..] {
        [only] if only.target.iter().all(|it| matches!(it, Slices::Both(both) if both.iter().all(is_all))) => {
            Some(&only.value)
        }
        _ => None,
    }
}

/// A switch with one test, as the choice that it means.
fn as_choice(switch: &Switch, span: Span) -> Option<Expr> {
    let [(tests, value)] = &switch.cases[..] else { return None };
    let [test] = &tests[..] else { return None };
    let equal = |subject: &Expr| ExprKind::Binary(BinaryOp::Equal, subject.clone().into(), test.clone().into());
    let condition = switch.subject.as_ref().map_or_else(|| test.clone(), |it| Expr { kind: equal(it), span });
    let default = switch.default.clone().unwrap_or(Expr { kind: ExprKind::Empty, span });
    Some(Expr { kind: ExprKind::If(condition.into(), value.clone().into(), default.into()), span })
}

fn not(expr: &Expr) -> Expr {
    Expr { kind: ExprKind::Unary(UnaryOp::Not, expr.clone().into()), span: expr.span }
}

/// What comes of a condition that is not true, given what comes of one that is false.
fn unless_true(condition: &Expr, if_false: Others) -> Others {
    match condition.kind {
        ExprKind::Number(1.0) => Others::default(),
        _ if is_number(condition) => if_false,
        _ => if_false.or(EMPTY),
    }
}

/// Whether an expression is sure to give 0, 1 or `empty`.
fn is_truth(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Number(1.0) | ExprKind::And(..) | ExprKind::Or(..) | ExprKind::Unary(UnaryOp::Not, _) => true,
        ExprKind::Binary(BinaryOp::Equal | BinaryOp::NotEqual | BinaryOp::Order(_), ..) => true,
        ExprKind::Binary(BinaryOp::Multiply, a, b) => is_truth(a) && is_truth(b),
        _ => false,
    }
}

/// Whether an expression is sure to give a Number.
fn is_number(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Number(_) | ExprKind::Binary(BinaryOp::Equal | BinaryOp::NotEqual, ..) => true,
        ExprKind::And(a, b) | ExprKind::Or(a, b) | ExprKind::Binary(BinaryOp::Multiply, a, b) => {
            is_number(a) && is_number(b)
        }
        ExprKind::Unary(UnaryOp::Not, inner) => is_number(inner),
        _ => false,
    }
}

/// Whether two dimensions are written alike, and have no effect that could make them differ.
fn is_same_size(a: &Expr, b: &Expr) -> bool {
    let is_alike = match (&a.kind, &b.kind) {
        (ExprKind::Number(a), ExprKind::Number(b)) => a == b,
        (ExprKind::Local(a), ExprKind::Local(b)) | (ExprKind::Global(a), ExprKind::Global(b)) => a == b,
        (ExprKind::Binary(a, ..), ExprKind::Binary(b, ..)) => a == b,
        (ExprKind::Call(Callee::Intrinsic(a), _), ExprKind::Call(Callee::Intrinsic(b), _)) => a == b,
        _ => false,
    };
    is_alike && a.children().into_iter().zip(b.children()).all(|(a, b)| is_same_size(a, b))
}

/// Whether one expression is an unchanged copy of another. Rewriting keeps places, so the kinds are compared too.
fn is_copy(a: &Expr, b: &Expr) -> bool {
    let (inner_a, inner_b) = (a.children(), b.children());
    a.span == b.span
        && std::mem::discriminant(&a.kind) == std::mem::discriminant(&b.kind)
        && inner_a.len() == inner_b.len()
        && inner_a.into_iter().zip(inner_b).all(|(a, b)| is_copy(a, b))
}
