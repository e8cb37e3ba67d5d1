//! Operations on operands, folded where their outcome is known.
//!
//! A Number is held as a truth, an integer or a double. Arithmetic stays in integers only where bounds show that the
//! result has the very bits of the language's doubles: it is small enough to be exact, and it is not -0.

use extend_runtime::abi::tag;

use super::bounds::Bounds;
use super::code::{Kind, Opcode, Operand, Statement};
use super::emit::Emitter;
use crate::ir::{BitOp, Math, Order};

/// Truths.
impl Emitter {
    pub fn not(&mut self, a: Operand) -> Operand {
        match (a, self.definition(a)) {
            (Operand::Bool(holds), _) => Operand::Bool(!holds),
            (_, Some((Opcode::Not, operands))) => operands[0],
            _ => self.pure(Kind::Bool, Opcode::Not, &[a]),
        }
    }

    pub fn and(&mut self, a: Operand, b: Operand) -> Operand {
        match (a, b) {
            (Operand::FALSE, _) | (_, Operand::FALSE) => Operand::FALSE,
            (Operand::TRUE, other) | (other, Operand::TRUE) => other,
            _ if a == b => a,
            _ => self.pure(Kind::Bool, Opcode::And, &[a, b]),
        }
    }

    pub fn or(&mut self, a: Operand, b: Operand) -> Operand {
        match (a, b) {
            (Operand::TRUE, _) | (_, Operand::TRUE) => Operand::TRUE,
            (Operand::FALSE, other) | (other, Operand::FALSE) => other,
            _ if a == b => a,
            _ => self.pure(Kind::Bool, Opcode::Or, &[a, b]),
        }
    }

    pub fn and_not(&mut self, a: Operand, b: Operand) -> Operand {
        let not_b = self.not(b);
        self.and(a, not_b)
    }

    /// The two values are of one kind.
    pub fn select(&mut self, condition: Operand, yes: Operand, no: Operand) -> Operand {
        match (condition, yes, no) {
            (Operand::TRUE, chosen, _) | (Operand::FALSE, _, chosen) => chosen,
            _ if yes == no => yes,
            (_, _, Operand::FALSE) => self.and(condition, yes),
            (_, Operand::FALSE, _) => self.and_not(no, condition),
            _ => {
                let bounds = self.bounds(yes).join(self.bounds(no));
                self.pure_within(self.kind(yes), Opcode::Select, &[condition, yes, no], bounds)
            }
        }
    }
}

/// Integers and addresses.
impl Emitter {
    pub fn add(&mut self, a: Operand, b: Operand) -> Operand {
        let ((a, x), (b, y)) = (split(a), split(b));
        let sum = match (a, b) {
            (Operand::Int(_), other) | (other, Operand::Int(_)) => other,
            _ => self.integer_operation(Opcode::Add, a, b, i64::checked_add),
        };
        sum.plus(x).plus(y)
    }

    pub fn subtract(&mut self, a: Operand, b: Operand) -> Operand {
        let ((a, x), (b, y)) = (split(a), split(b));
        let difference = match (b, self.definition(a)) {
            _ if a == b => Operand::Int(0),
            (Operand::Int(_), _) => a,
            (_, Some((Opcode::Add, terms))) if terms.contains(&b) => terms[usize::from(terms[0] == b)],
            _ => self.integer_operation(Opcode::Subtract, a, b, i64::checked_sub),
        };
        difference.plus(x).plus(y.wrapping_neg())
    }

    pub fn multiply(&mut self, a: Operand, b: Operand) -> Operand {
        match (a, b) {
            (Operand::Int(1), other) | (other, Operand::Int(1)) => other,
            _ => self.integer_operation(Opcode::Multiply, a, b, i64::checked_mul),
        }
    }

    /// The dividend is not negative, and the divisor is positive.
    pub fn quotient(&mut self, a: Operand, b: Operand) -> Operand {
        self.integer_operation(Opcode::Divide, a, b, i64::checked_div)
    }

    pub fn greatest(&mut self, a: Operand, b: Operand) -> Operand {
        match a.distance(b) {
            Some(excess) if Bounds::EXACT.covers(self.bounds(a)) => [b, a][usize::from(excess > 0)],
            _ => self.integer_operation(Opcode::Greatest, a, b, |a, b| Some(a.max(b))),
        }
    }

    fn integer_operation(
        &mut self,
        opcode: Opcode,
        a: Operand,
        b: Operand,
        of: fn(i64, i64) -> Option<i64>,
    ) -> Operand {
        self.pure_within(Kind::Int, opcode, &[a, b], self.bounds(a).combine(self.bounds(b), of))
    }

    pub fn less(&mut self, a: Operand, b: Operand) -> Operand {
        let (of_a, of_b) = (self.bounds(a), self.bounds(b));
        match a.distance(b).filter(|_| Bounds::EXACT.covers(of_a)) {
            Some(excess) => Operand::Bool(excess < 0),
            None if of_a.most < of_b.least || of_a.least >= of_b.most => Operand::Bool(of_a.most < of_b.least),
            None => self.pure(Kind::Bool, Opcode::Order(Order::Less), &[a, b]),
        }
    }

    pub fn same(&mut self, a: Operand, b: Operand) -> Operand {
        let (of_a, of_b) = (self.bounds(a), self.bounds(b));
        match a.distance(b).or(of_a.constant().zip(of_b.constant()).map(|(a, b)| i64::from(a != b))) {
            Some(excess) => Operand::Bool(excess == 0),
            None if of_a.most < of_b.least || of_b.most < of_a.least => Operand::FALSE,
            None => self.pure(Kind::Bool, Opcode::Equal, &if a.as_int().is_some() { [b, a] } else { [a, b] }),
        }
    }

    /// `0 <= index < length`, where the length is not negative.
    pub fn below(&mut self, index: Operand, length: Operand) -> Operand {
        let (of_index, of_length) = (self.bounds(index), self.bounds(length));
        let is_last = index.distance(length).is_some_and(|excess| excess < 0);
        match () {
            () if of_index.least >= 0 && (of_index.most < of_length.least || is_last) => Operand::TRUE,
            () if of_index.most < 0 || of_index.least >= of_length.most => Operand::FALSE,
            () => self.pure(Kind::Bool, Opcode::Below, &[index, length]),
        }
    }

    /// Whether an integer is within bounds, which are less than 2^63 apart.
    pub fn is_within(&mut self, integer: Operand, bounds: Bounds) -> Operand {
        self.below(integer.plus(-bounds.least), Operand::Int(bounds.most - bounds.least + 1))
    }

    pub fn cast(&mut self, value: Operand, kind: Kind) -> Operand {
        match (value, kind, self.definition(value)) {
            _ if self.kind(value) == kind => value,
            (Operand::Bool(holds), ..) => Operand::Int(holds.into()),
            (Operand::Float(bits), ..) => Operand::Int(bits as i64),
            (Operand::Int(bits), Kind::Float, _) => Operand::Float(bits as u64),
            (_, _, Some((Opcode::Cast, before))) if self.kind(before[0]) == kind => before[0],
            _ => {
                let bounds = if self.kind(value) == Kind::Bool { Bounds::new(0, 1) } else { Bounds::ALL };
                self.pure_within(kind, Opcode::Cast, &[value], bounds)
            }
        }
    }

    pub fn offset(&mut self, address: Operand, words: Operand) -> Operand {
        if words == Operand::Int(0) { address } else { self.pure(Kind::Address, Opcode::Offset, &[address, words]) }
    }

    /// The words must not change for as long as the address is in use.
    pub fn load_words(&mut self, first: Operand, kinds: &[Kind]) -> Vec<Operand> {
        let load = |(&kind, index)| {
            let address = self.offset(first, Operand::Int(index));
            self.pure(kind, Opcode::Load, &[address])
        };
        kinds.iter().zip(0..).map(load).collect()
    }

    pub fn store_words(&mut self, first: Operand, words: &[Operand]) {
        for (&word, index) in words.iter().zip(0..) {
            let address = self.offset(first, Operand::Int(index));
            self.push(Statement::Store([address, word]));
        }
    }
}

/// An integer as a register, or 0, and a constant.
fn split(integer: Operand) -> (Operand, i64) {
    match integer {
        Operand::Register(register, offset) => (register.into(), offset),
        _ => (Operand::Int(0), integer.as_int().expect("it is an integer")),
    }
}

/// The bits of values.
impl Emitter {
    /// Whether the bits are those of a tag, or above.
    pub fn has_tag_from(&mut self, word: Operand, tag: u64) -> Operand {
        let bits = self.cast(word, Kind::Int);
        self.is_within(bits, Bounds::new(tag as i64, -1))
    }

    pub fn has_tag(&mut self, word: Operand, tag: u64) -> Operand {
        let bits = self.cast(word, Kind::Int);
        self.is_within(bits, Bounds::new(tag as i64, (tag | !tag::MASK) as i64))
    }

    pub fn has_bits(&mut self, word: Operand, wanted: u64) -> Operand {
        let bits = self.cast(word, Kind::Int);
        self.same(bits, Operand::Int(wanted as i64))
    }
}

/// A constant Number, as an integer if it can be one.
pub fn number(value: f64) -> Operand {
    let is_integer = value.abs() <= Bounds::EXACT.most as f64 && (value as i64 as f64).to_bits() == value.to_bits();
    if is_integer { Operand::Int(value as i64) } else { Operand::float(value) }
}

/// The language's Numbers.
impl Emitter {
    pub fn as_integer(&mut self, number: Operand) -> Option<Operand> {
        (self.kind(number) != Kind::Float).then(|| self.cast(number, Kind::Int))
    }

    /// The integer that a Number is, or that it was made from.
    pub fn integer_behind(&mut self, value: Operand) -> Option<Operand> {
        match (value, self.definition(value)) {
            (Operand::Float(bits), _) => number(f64::from_bits(bits)).as_int().map(Operand::Int),
            (_, Some((Opcode::ToFloat, integers))) => Some(integers[0]),
            _ => self.as_integer(value),
        }
    }

    pub fn float(&mut self, number: Operand) -> Operand {
        match self.as_integer(number) {
            Some(Operand::Int(value)) => Operand::float(value as f64),
            Some(integer) => self.pure(Kind::Float, Opcode::ToFloat, &[integer]),
            None => number,
        }
    }

    pub fn truth(&mut self, number: Operand) -> Operand {
        if self.kind(number) == Kind::Bool {
            return number;
        }
        let is_zero = self.equal(number, Operand::Int(0));
        self.not(is_zero)
    }

    pub fn is_nan(&mut self, number: Operand) -> Operand {
        let is_itself = self.equal(number, number);
        self.not(is_itself)
    }

    pub fn equal(&mut self, a: Operand, b: Operand) -> Operand {
        if let Some((a, b)) = self.as_integer(a).zip(self.as_integer(b)) {
            return self.same(a, b);
        }
        match [a, b].map(|operand| self.float(operand)) {
            [Operand::Float(a), Operand::Float(b)] => Operand::Bool(f64::from_bits(a) == f64::from_bits(b)),
            operands => self.pure(Kind::Bool, Opcode::Equal, &operands),
        }
    }

    pub fn order(&mut self, order: Order, a: Operand, b: Operand) -> Operand {
        let Some((a, b)) = self.as_integer(a).zip(self.as_integer(b)) else {
            let operands = [a, b].map(|operand| self.float(operand));
            return self.pure(Kind::Bool, Opcode::Order(order), &operands);
        };
        let is_less =
            if matches!(order, Order::Less | Order::GreaterOrEqual) { self.less(a, b) } else { self.less(b, a) };
        if matches!(order, Order::Less | Order::Greater) { is_less } else { self.not(is_less) }
    }

    /// `opcode` is one of the four basic operations.
    pub fn arithmetic(&mut self, opcode: Opcode, a: Operand, b: Operand) -> Operand {
        if let Some((a, b)) = self.as_integer(a).zip(self.as_integer(b)) {
            let (of_a, of_b) = (self.bounds(a), self.bounds(b));
            let is_exact = |of| Bounds::EXACT.covers(of_a.combine(of_b, of));
            let may_be_minus_zero = (of_a.has(0) && of_b.least < 0) || (of_b.has(0) && of_a.least < 0);
            let result = match opcode {
                Opcode::Add if is_exact(i64::checked_add) => Some((self.add(a, b), i64::checked_add as fn(_, _) -> _)),
                Opcode::Subtract if is_exact(i64::checked_sub) => Some((self.subtract(a, b), i64::checked_sub as _)),
                Opcode::Multiply if is_exact(i64::checked_mul) && !may_be_minus_zero => {
                    Some((self.multiply(a, b), i64::checked_mul as _))
                }
                _ => None,
            };
            // Taking the constants apart may have lost some of what is known.
            match result {
                Some((result, _)) if Bounds::EXACT.covers(self.bounds(result)) => return result,
                Some((result, of)) => return self.bounded(result, of_a.combine(of_b, of)),
                None => {}
            }
        }
        let operands = [a, b].map(|operand| self.float(operand));
        let [Operand::Float(a), Operand::Float(b)] = operands else { return self.pure(Kind::Float, opcode, &operands) };
        let (a, b) = (f64::from_bits(a), f64::from_bits(b));
        number(match opcode {
            Opcode::Add => a + b,
            Opcode::Subtract => a - b,
            Opcode::Multiply => a * b,
            _ => a / b,
        })
    }

    pub fn negate(&mut self, a: Operand) -> Operand {
        match self.as_integer(a).filter(|&integer| !self.bounds(integer).has(0)) {
            Some(integer) => self.subtract(Operand::Int(0), integer),
            None => match self.float(a) {
                Operand::Float(bits) => Operand::float(-f64::from_bits(bits)),
                float => self.pure(Kind::Float, Opcode::Negate, &[float]),
            },
        }
    }

    /// The integers that two doubles were made from, if the first is not negative and the second is positive.
    fn as_fraction(&mut self, operands: &[Operand]) -> Option<(Operand, Operand)> {
        let (a, b) = (self.integer_behind(operands[0])?, self.integer_behind(operands[1])?);
        (Bounds::new(0, 1 << 51).covers(self.bounds(a)) && Bounds::new(1, 1 << 51).covers(self.bounds(b)))
            .then_some((a, b))
    }

    pub fn math(&mut self, function: Math, arguments: &[Operand]) -> Operand {
        let integers: Option<Vec<Operand>> = arguments.iter().map(|&argument| self.as_integer(argument)).collect();
        match (function, integers.as_deref(), self.definition(arguments[0])) {
            (Math::Floor | Math::Ceil | Math::Rint, Some(&[a]), _) => return a,
            (Math::Abs, Some(&[a]), _) => {
                let negated = self.subtract(Operand::Int(0), a);
                let size = self.greatest(a, negated);
                return self.bounded(size, Bounds::new(0, i64::MAX));
            }
            (Math::Remainder, Some(&[a, b]), _) if self.bounds(a).least >= 0 && self.bounds(b).least >= 1 => {
                let most = self.bounds(a).most.min(self.bounds(b).most - 1);
                let constant = a.as_int().zip(b.as_int()).map(|(a, b)| Bounds::exactly(a % b));
                return self.pure_within(
                    Kind::Int,
                    Opcode::Remainder,
                    &[a, b],
                    constant.unwrap_or(Bounds::new(0, most)),
                );
            }
            // A quotient of such integers is too far from the next whole number to be rounded up to it.
            (Math::Floor, _, Some((Opcode::Divide, operands))) if let Some((a, b)) = self.as_fraction(&operands) => {
                return self.quotient(a, b);
            }
            (Math::Power, ..) if arguments[1] == Operand::Int(2) => {
                return self.arithmetic(Opcode::Multiply, arguments[0], arguments[0]);
            }
            _ => {}
        }
        let arguments: Vec<Operand> = arguments.iter().map(|&argument| self.float(argument)).collect();
        self.pure(Kind::Float, Opcode::Math(function), &arguments)
    }

    /// The language's "rounded", with 0 for NaN.
    pub fn rounded(&mut self, number: Operand) -> Operand {
        match (self.as_integer(number), number) {
            (Some(integer), _) if Bounds::I32.covers(self.bounds(integer)) => integer,
            (_, Operand::Float(bits)) => Operand::Int((f64::from_bits(bits).round_ties_even() as i32).into()),
            _ => {
                let float = self.float(number);
                self.pure_within(Kind::Int, Opcode::Rounded, &[float], Bounds::I32)
            }
        }
    }

    /// A bound of a selection. Where it is not the language's "rounded", both are outside any range.
    pub fn nearest(&mut self, number: Operand) -> Operand {
        match (self.as_integer(number), number) {
            (Some(integer), _) => integer,
            (_, Operand::Float(bits)) if f64::from_bits(bits).abs() < 1e18 => {
                Operand::Int(f64::from_bits(bits).round_ties_even() as i64)
            }
            _ => self.pure(Kind::Int, Opcode::Nearest, &[number]),
        }
    }

    pub fn bits(&mut self, op: BitOp, a: Operand, b: Operand) -> Operand {
        let operands = [a, b].map(|operand| self.rounded(operand));
        let [of_a, of_b] = operands.map(|operand| self.bounds(operand));
        let ones = |most: i64| (most as u64 + 1).next_power_of_two() as i64 - 1;
        let most = match op {
            BitOp::And => [of_a, of_b].into_iter().filter(|it| it.least >= 0).map(|it| it.most).min(),
            BitOp::Or | BitOp::Xor => (of_a.least >= 0 && of_b.least >= 0).then(|| ones(of_a.most.max(of_b.most))),
            BitOp::ShiftRight => (of_a.least >= 0).then_some(of_a.most),
            BitOp::ShiftLeft => None,
        };
        self.pure_within(Kind::Int, Opcode::Bits(op), &operands, most.map_or(Bounds::I32, |most| Bounds::new(0, most)))
    }
}
