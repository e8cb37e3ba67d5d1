//! Builds nodes, simplifying only where the result is the same to the bit.

use super::graph::{Arithmetic, Graph, Id, Op, Type, Varies};
use crate::ir::{BitOp, Math, Order};

/// Integers up to this are exact as doubles.
const EXACT: i64 = 1 << 53;

impl Graph {
    // Truth.

    pub fn bool(&mut self, value: bool) -> Id {
        self.add(Op::Bool(value))
    }

    pub fn as_bool(&self, id: Id) -> Option<bool> {
        if let Op::Bool(value) = self[id].op { Some(value) } else { None }
    }

    pub fn not(&mut self, a: Id) -> Id {
        match self[a].op {
            Op::Bool(value) => self.bool(!value),
            Op::Not(inner) => inner,
            _ => self.add(Op::Not(a)),
        }
    }

    pub fn and(&mut self, a: Id, b: Id) -> Id {
        self.connect(a, b, false, Op::And)
    }

    pub fn or(&mut self, a: Id, b: Id) -> Id {
        self.connect(a, b, true, Op::Or)
    }

    pub fn and_not(&mut self, a: Id, b: Id) -> Id {
        let b = self.not(b);
        self.and(a, b)
    }

    fn connect(&mut self, a: Id, b: Id, decisive: bool, op: fn(Id, Id) -> Op) -> Id {
        let absorbs = |outer: Id, inner: Id| match self[outer].op {
            Op::And(x, y) | Op::Or(x, y) => self[outer].op == op(x, y) && (x == inner || y == inner),
            _ => false,
        };
        match (self.as_bool(a), self.as_bool(b)) {
            (Some(value), _) if value == decisive => a,
            (_, Some(value)) if value != decisive => a,
            (Some(_), _) | (_, Some(_)) => b,
            _ if a == b || absorbs(a, b) => a,
            _ if absorbs(b, a) => b,
            _ if self[a].op == Op::Not(b) || self[b].op == Op::Not(a) => self.bool(decisive),
            _ => self.add(op(a.min(b), a.max(b))),
        }
    }

    /// The conditions of which this is the disjunction.
    pub fn alternatives(&self, id: Id) -> Vec<Id> {
        let is_or = |id: Id| matches!(self[id].op, Op::Or(..));
        let mut found = self.reachable(&[id], |id| !is_or(id));
        found.retain(|&id| !is_or(id) && self.as_bool(id) != Some(false));
        found
    }

    /// What a condition must be if another has a given outcome, as far as a short look can tell.
    pub fn truth_assuming(&self, id: Id, assumption: (Id, bool)) -> Option<bool> {
        self.truth_within(id, assumption, 8)
    }

    fn truth_within(&self, id: Id, assumption: (Id, bool), depth: u32) -> Option<bool> {
        let inner = |id: Id| self.truth_within(id, assumption, depth.checked_sub(1)?);
        let connected = |a: Id, b: Id, decisive: bool| match [inner(a), inner(b)] {
            both if both.contains(&Some(decisive)) => Some(decisive),
            [a, b] => a.and(b),
        };
        match self[id].op {
            _ if id == assumption.0 => Some(assumption.1),
            Op::Bool(value) => Some(value),
            Op::Not(a) => inner(a).map(|value| !value),
            Op::And(a, b) => connected(a, b, false),
            Op::Or(a, b) => connected(a, b, true),
            _ => None,
        }
    }

    /// What a choice comes to, likewise.
    pub fn assuming(&self, id: Id, assumption: (Id, bool)) -> Id {
        let Op::Select(condition, yes, no) = self[id].op else { return id };
        self.truth_assuming(condition, assumption)
            .map_or(id, |holds| self.assuming(if holds { yes } else { no }, assumption))
    }

    pub fn select(&mut self, condition: Id, yes: Id, no: Id) -> Id {
        if let Some(value) = self.as_bool(condition) {
            return if value { yes } else { no };
        }
        if let Op::Not(inner) = self[condition].op {
            return self.select(inner, no, yes);
        }
        match (self[yes].kind, self[no].kind) {
            _ if yes == no => yes,
            (Type::Bool, Type::Bool) => {
                let (yes, no) = (self.and(condition, yes), self.and_not(no, condition));
                self.or(yes, no)
            }
            (a, b) if a == b => self.add(Op::Select(condition, yes, no)),
            _ => {
                let (yes, no) = self.alike(yes, no);
                self.select(condition, yes, no)
            }
        }
    }

    // Integers.

    pub fn int(&mut self, value: i64) -> Id {
        self.add(Op::Linear(value, Vec::new()))
    }

    pub fn as_int(&self, id: Id) -> Option<i64> {
        if let Op::Linear(value, terms) = &self[id].op { terms.is_empty().then_some(*value) } else { None }
    }

    /// An integer as a constant plus multiples of atoms.
    pub fn terms(&self, id: Id) -> (i64, Vec<(Id, i64)>) {
        if let Op::Linear(constant, terms) = &self[id].op { (*constant, terms.clone()) } else { (0, vec![(id, 1)]) }
    }

    /// A constant plus multiples of integers.
    pub fn linear(&mut self, mut constant: i64, parts: &[(Id, i64)]) -> Id {
        let mut sum = std::collections::BTreeMap::new();
        for &(part, times) in parts {
            let (offset, terms) = self.terms(part);
            constant = constant.wrapping_add(offset.wrapping_mul(times));
            terms.into_iter().for_each(|(atom, inner)| *sum.entry(atom).or_insert(0) += inner * times);
        }
        match *sum.into_iter().filter(|&(_, times)| times != 0).collect::<Vec<_>>() {
            [(atom, 1)] if constant == 0 => atom,
            ref terms => self.add(Op::Linear(constant, terms.to_vec())),
        }
    }

    pub fn plus(&mut self, a: Id, b: Id) -> Id {
        self.linear(0, &[(a, 1), (b, 1)])
    }

    pub fn minus(&mut self, a: Id, b: Id) -> Id {
        self.linear(0, &[(a, 1), (b, -1)])
    }

    pub fn offset(&mut self, a: Id, by: i64) -> Id {
        self.linear(by, &[(a, 1)])
    }

    pub fn product(&mut self, a: Id, b: Id) -> Id {
        match (self.as_int(a), self.as_int(b)) {
            (Some(times), _) => self.linear(0, &[(b, times)]),
            (_, Some(times)) => self.linear(0, &[(a, times)]),
            _ => self.add(Op::Product(a.min(b), a.max(b))),
        }
    }

    pub fn quotient(&mut self, a: Id, b: Id) -> Id {
        match (self.as_int(a), self.as_int(b)) {
            (_, Some(1)) => a,
            (Some(a), Some(b)) => self.int(a.div_euclid(b)),
            _ => self.add(Op::Quotient(a, b)),
        }
    }

    pub fn least(&mut self, a: Id, b: Id) -> Id {
        let is_less = self.order(Order::LessOrEqual, a, b);
        self.select(is_less, a, b)
    }

    pub fn greatest(&mut self, a: Id, b: Id) -> Id {
        let is_less = self.order(Order::LessOrEqual, a, b);
        self.select(is_less, b, a)
    }

    pub fn within(&mut self, index: Id, length: Id) -> Id {
        let (room, (least, most)) = (self.minus(length, index), self[index].span);
        match self[room].span {
            (fewest, _) if least >= 0 && fewest > 0 => self.bool(true),
            (_, plenty) if most < 0 || plenty <= 0 => self.bool(false),
            _ => self.add(Op::Within(index, length)),
        }
    }

    /// The language's "rounded".
    pub fn rounded(&mut self, a: Id) -> Id {
        let a = self.numeric(a);
        if self[a].fits_32_bits() {
            return a;
        }
        let a = self.float(a);
        match self.as_float(a) {
            Some(value) => self.int((value.round_ties_even() as i32).into()),
            None => self.add(Op::Round(a)),
        }
    }

    pub fn bits(&mut self, op: BitOp, a: Id, b: Id) -> Id {
        let (a, b) = (self.rounded(a), self.rounded(b));
        self.add(Op::Bits(op, a, b))
    }

    // Numbers of any type.

    pub fn number(&mut self, value: f64) -> Id {
        let is_integer = value.abs() <= EXACT as f64 && (value as i64 as f64).to_bits() == value.to_bits();
        if is_integer { self.int(value as i64) } else { self.exactly(value) }
    }

    pub fn exactly(&mut self, value: f64) -> Id {
        self.add(Op::Float(value.to_bits()))
    }

    pub fn as_float(&self, id: Id) -> Option<f64> {
        if let Op::Float(bits) = self[id].op {
            Some(f64::from_bits(bits))
        } else {
            self.as_int(id).map(|value| value as f64)
        }
    }

    /// A truth as 0 or 1.
    pub fn numeric(&mut self, a: Id) -> Id {
        if self[a].kind != Type::Bool {
            return a;
        }
        let (one, zero) = (self.int(1), self.int(0));
        self.select(a, one, zero)
    }

    pub fn float(&mut self, a: Id) -> Id {
        let a = self.numeric(a);
        match (&self[a].op, self.as_float(a)) {
            _ if self[a].kind == Type::Float => a,
            (_, Some(value)) => self.exactly(value),
            // Not every CPU can convert a vector of integers.
            (&Op::Select(condition, yes, no), _) => {
                let (yes, no) = (self.float(yes), self.float(no));
                self.select(condition, yes, no)
            }
            _ => self.add(Op::ToFloat(a)),
        }
    }

    /// Both as integers, or else both as doubles.
    fn alike(&mut self, a: Id, b: Id) -> (Id, Id) {
        let (a, b) = (self.numeric(a), self.numeric(b));
        if self[a].kind == self[b].kind { (a, b) } else { (self.float(a), self.float(b)) }
    }

    pub fn arithmetic(&mut self, op: Arithmetic, a: Id, b: Id) -> Id {
        let (a, b) = self.alike(a, b);
        if let Some(exact) =
            self.in_integers(op, a, b).filter(|&id| -EXACT <= self[id].span.0 && self[id].span.1 <= EXACT)
        {
            return exact;
        }
        let (a, b) = (self.float(a), self.float(b));
        match (op, self.as_float(a), self.as_float(b)) {
            (Arithmetic::Power, _, Some(2.0)) => self.arithmetic(Arithmetic::Multiply, a, a),
            (Arithmetic::Add, Some(a), Some(b)) => self.number(a + b),
            (Arithmetic::Subtract, Some(a), Some(b)) => self.number(a - b),
            (Arithmetic::Multiply, Some(a), Some(b)) => self.number(a * b),
            (Arithmetic::Divide, Some(a), Some(b)) => self.number(a / b),
            _ => self.add(Op::Arithmetic(op, a, b)),
        }
    }

    /// Only where the result is likely to be an index, or is cheaper so: doubles are as quick in vectors.
    fn in_integers(&mut self, op: Arithmetic, a: Id, b: Id) -> Option<Id> {
        let is_choice = |id: Id| matches!(self[id].op, Op::Select(..)) && self[id].stride.is_none();
        let is_factor = |id: Id| self.as_int(id).is_some_and(|times| (1..=1 << 20).contains(&times));
        let is_small = |id: Id| self.terms(id).1.iter().all(|&(_, times)| times.abs() <= 1 << 20);
        match op {
            _ if self[a].kind != Type::Int || is_choice(a) || is_choice(b) || !is_small(a) || !is_small(b) => None,
            Arithmetic::Add => Some(self.plus(a, b)),
            Arithmetic::Subtract => Some(self.minus(a, b)),
            Arithmetic::Multiply
                if self[a].span.1.max(-self[a].span.0).max(self[b].span.1).max(-self[b].span.0) > 1 << 40 =>
            {
                None
            }
            Arithmetic::Multiply if is_factor(a) || is_factor(b) => Some(self.product(a, b)),
            _ => None,
        }
    }

    pub fn negate(&mut self, a: Id) -> Id {
        let a = self.float(a);
        match self.as_float(a) {
            Some(value) => self.number(-value),
            None => self.add(Op::Negate(a)),
        }
    }

    pub fn math(&mut self, math: Math, arguments: &[Id]) -> Id {
        if matches!(math, Math::Floor | Math::Ceil | Math::Rint) && self[arguments[0]].kind != Type::Float {
            return arguments[0];
        }
        let arguments = arguments.iter().map(|&argument| self.float(argument)).collect();
        self.add(Op::Math(math, arguments))
    }

    pub fn order(&mut self, order: Order, a: Id, b: Id) -> Id {
        let (a, b) = self.alike(a, b);
        let holds = |difference: f64| match order {
            Order::Less => difference < 0.0,
            Order::LessOrEqual => difference <= 0.0,
            Order::Greater => difference > 0.0,
            Order::GreaterOrEqual => difference >= 0.0,
        };
        match self.difference(a, b) {
            Some((least, most)) if holds(least as f64) == holds(most as f64) => self.bool(holds(least as f64)),
            _ => self.add(Op::Order(order, a, b)),
        }
    }

    pub fn equal(&mut self, a: Id, b: Id) -> Id {
        let (a, b) = self.alike(a, b);
        match self.difference(a, b) {
            Some((0, 0)) => self.bool(true),
            Some((least, most)) if least > 0 || most < 0 => self.bool(false),
            _ => self.add(Op::Equal(a.min(b), a.max(b))),
        }
    }

    pub fn differs(&mut self, a: Id, b: Id) -> Id {
        let is_equal = self.equal(a, b);
        self.not(is_equal)
    }

    /// The span of `a - b`, for integers.
    pub fn difference(&mut self, a: Id, b: Id) -> Option<(i64, i64)> {
        (self[a].kind == Type::Int).then(|| self.minus(a, b)).map(|difference| self[difference].span)
    }

    /// Whether a Number counts as true.
    pub fn truth(&mut self, a: Id) -> Id {
        if self[a].kind == Type::Bool {
            return a;
        }
        let zero = self.int(0);
        self.differs(a, zero)
    }

    pub fn is_nan(&mut self, a: Id) -> Id {
        match self.as_float(a) {
            Some(value) => self.bool(value.is_nan()),
            None if self[a].kind == Type::Float => self.add(Op::IsNaN(a)),
            None => self.bool(false),
        }
    }

    pub fn is_finite(&mut self, a: Id) -> Id {
        if self[a].kind != Type::Float {
            return self.bool(true);
        }
        let (size, infinity) = (self.math(Math::Abs, &[a]), self.exactly(f64::INFINITY));
        self.order(Order::Less, size, infinity)
    }

    pub fn has_bits(&mut self, a: Id, bits: u64) -> Id {
        let bits = self.add(Op::Float(bits));
        self.add(Op::SameBits(a, bits))
    }

    /// A node with other operands, simplified where that leaves a constant.
    pub fn with_operands(&mut self, id: Id, replace: impl Fn(Id) -> Id) -> Id {
        let mut op = self[id].op.clone();
        op.operands_mut().into_iter().for_each(|operand| *operand = replace(*operand));
        match op {
            Op::Not(a) => self.not(a),
            Op::And(a, b) => self.and(a, b),
            Op::Or(a, b) => self.or(a, b),
            Op::Select(condition, yes, no) => self.select(condition, yes, no),
            Op::Linear(constant, terms) => self.linear(constant, &terms),
            op => self.add(op),
        }
    }

    /// Whether a double is sure to be 0 or 1, as the terms of a count are.
    pub fn is_zero_or_one(&self, id: Id) -> bool {
        match self[id].op {
            Op::Float(bits) => [0.0, 1.0].map(f64::to_bits).contains(&bits),
            Op::Select(_, yes, no) => {
                [yes, no].iter().all(|&it| self.as_float(it).is_some() && self.is_zero_or_one(it))
            }
            _ => false,
        }
    }

    /// How much a node grows with each turn of a counter's loop, if by a constant.
    pub fn slope(&self, id: Id, counter: Id) -> Option<i64> {
        match &self[id].op {
            _ if id == counter => Some(1),
            _ if !self[id].varies.has(self[counter].varies) => Some(0),
            Op::Linear(_, terms) => terms.iter().map(|&(atom, times)| Some(self.slope(atom, counter)? * times)).sum(),
            _ => None,
        }
    }

    /// Whether it can be worked out from the captures alone.
    pub fn is_fixed(&self, id: Id) -> bool {
        self[id].varies == Varies::default()
    }
}
