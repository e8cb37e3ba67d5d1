//! The operators that evaluate all of their operands.

use extend_runtime::abi::tag;

use super::value::{Origin, Scalar, Value};
use super::{Place, Specialiser};
use crate::ir::{BinaryOp, BitOp, Expr, Math, UnaryOp};
use crate::scalar::bounds::Bounds;
use crate::scalar::code::{Kind, Opcode, Operand, Statement};
use crate::scalar::emit::{Flow, Writer};

/// The operands of a remainder are followed this far back.
const DEEPEST_NATURAL: usize = 6;

impl<'p> Specialiser<'p, '_> {
    pub(super) fn unary(&mut self, op: UnaryOp, operand: &'p Expr, place: Place) -> Flow<Value> {
        if op == UnaryOp::Size {
            return Ok(Value::tuple(self.size_of(operand, place)?.map(Value::number).into(), 2));
        }
        let value = self.value(operand, place)?;
        if op == UnaryOp::TypeOf {
            return self.type_name(&value);
        }
        let Scalar { number, is_empty } =
            if op == UnaryOp::Not { self.condition(&value) } else { self.scalar(&value) }?;
        let number = match op {
            UnaryOp::Negate => self.e.negate(number),
            UnaryOp::Not => self.e.not(number),
            _ => self.e.bits(BitOp::Xor, number, Operand::Int(-1)),
        };
        Ok(Value::Scalar(Scalar { number, is_empty }))
    }

    fn type_name(&mut self, value: &Value) -> Flow<Value> {
        let (bits, number) = (self.bits(value)?, self.text(b"Number"));
        let mut name = self.bits(&number)?;
        for (tag, text) in [(tag::EMPTY, "Empty"), (tag::STRING, "String"), (tag::RANGE, "Range")] {
            let (is_it, text) = (self.e.has_tag(bits, tag), self.text(text.as_bytes()));
            let text = self.bits(&text)?;
            name = self.e.select(is_it, text, name);
        }
        Ok(Value::Dynamic(name, Origin::Outside))
    }

    /// Any binary operator but `==` and `!=`.
    pub(super) fn binary(&mut self, op: BinaryOp, left: &Value, right: &Value) -> Flow<Value> {
        if matches!(op, BinaryOp::Add | BinaryOp::Order(_)) {
            self.forbid_two_strings(left, right)?;
        }
        self.on_numbers(op, left, right)
    }

    /// The same, where the two are not both Strings.
    pub(super) fn on_numbers(&mut self, op: BinaryOp, left: &Value, right: &Value) -> Flow<Value> {
        let (left, right) = (self.scalar(left)?, self.scalar(right)?);
        let (a, b, is_empty) = (left.number, right.number, self.e.or(left.is_empty, right.is_empty));
        let number = match op {
            BinaryOp::Add => self.e.arithmetic(Opcode::Add, a, b),
            BinaryOp::Subtract => self.e.arithmetic(Opcode::Subtract, a, b),
            BinaryOp::Multiply => self.e.arithmetic(Opcode::Multiply, a, b),
            BinaryOp::Divide => self.e.arithmetic(Opcode::Divide, a, b),
            BinaryOp::Remainder => self.remainder(a, b)?,
            BinaryOp::Power => self.e.math(Math::Power, &[a, b]),
            BinaryOp::Bits(op) => self.e.bits(op, a, b),
            BinaryOp::Order(order) => self.e.order(order, a, b),
            BinaryOp::Equal | BinaryOp::NotEqual => unreachable!("equality takes any values"),
        };
        Ok(Value::Scalar(Scalar { number, is_empty }))
    }

    fn forbid_two_strings(&mut self, left: &Value, right: &Value) -> Flow<()> {
        // The fast variant gives up on all that is no Number anyway.
        if self.is_fast() || matches!(left, Value::Scalar(_)) || matches!(right, Value::Scalar(_)) {
            return Ok(());
        }
        let [left, right] = [self.bits(left)?, self.bits(right)?].map(|bits| self.e.has_tag(bits, tag::STRING));
        let are_strings = self.e.and(left, right);
        self.forbid(are_strings)
    }

    /// The fast variant takes it that whole operands are small enough to be exact, and that the divisor is not 0, so
    /// that the result is an integer too.
    fn remainder(&mut self, a: Operand, b: Operand) -> Flow<Operand> {
        if !self.is_fast() || !self.is_natural(a, 0) || !self.is_natural(b, 0) {
            return Ok(self.e.math(Math::Remainder, &[a, b]));
        }
        let (a, b) = (self.natural(a)?, self.natural(b)?);
        let is_positive = self.e.less(Operand::Int(0), b);
        self.assume(is_positive).map(|()| self.e.math(Math::Remainder, &[a, b]))
    }

    /// Whether a Number is made by adding and multiplying integers that are not negative.
    fn is_natural(&mut self, number: Operand, depth: usize) -> bool {
        match (self.e.integer_behind(number), self.e.definition(number)) {
            (Some(integer), _) => self.e.bounds(integer).least >= 0,
            (_, Some((Opcode::Add | Opcode::Multiply, operands))) if depth < DEEPEST_NATURAL => {
                operands.iter().all(|&operand| self.is_natural(operand, depth + 1))
            }
            _ => false,
        }
    }

    /// Works out such a Number again in integers. It gives up at any step that a double might have rounded.
    fn natural(&mut self, number: Operand) -> Flow<Operand> {
        if let Some(integer) = self.e.integer_behind(number) {
            return Ok(integer);
        }
        let (opcode, operands) = self.e.definition(number).expect("it is a sum or a product");
        let mut operands = [self.natural(operands[0])?, self.natural(operands[1])?];
        if opcode == Opcode::Add {
            let sum = self.e.add(operands[0], operands[1]);
            return self.at_most(sum, Bounds::EXACT.most);
        }
        // The product must not wrap round before it is tested.
        operands.sort_by_key(|&operand| self.e.bounds(operand).most);
        let small = self.at_most(operands[0], Bounds::I32.most)?;
        let large = self.at_most(operands[1], i64::MAX / self.e.bounds(small).most.max(1))?;
        let product = self.e.multiply(small, large);
        self.at_most(product, Bounds::EXACT.most)
    }

    /// An integer that is not negative, which the fast variant takes to be no greater than `most`.
    fn at_most(&mut self, integer: Operand, most: i64) -> Flow<Operand> {
        if Bounds::new(0, most).covers(self.e.bounds(integer)) {
            return Ok(integer);
        }
        let fits = self.e.is_within(integer, Bounds::new(0, most));
        self.assume(fits).map(|()| self.e.bounded(integer, Bounds::new(0, most)))
    }

    /// The language's `==`.
    pub(super) fn equal(&mut self, left: &Value, right: &Value) -> Flow<Operand> {
        match (left, right) {
            (Value::Scalar(a), Value::Scalar(b)) => {
                let (either_empty, both_empty) =
                    (self.e.or(a.is_empty, b.is_empty), self.e.and(a.is_empty, b.is_empty));
                let as_numbers = self.e.equal(a.number, b.number);
                Ok(self.e.select(either_empty, both_empty, as_numbers))
            }
            (Value::Scalar(scalar), other) | (other, Value::Scalar(scalar)) => {
                // The bits of all that is no Number are a NaN, which equals nothing.
                let bits = self.bits(other)?;
                let (is_empty, as_numbers) = (self.e.has_bits(bits, tag::EMPTY), self.e.equal(scalar.number, bits));
                Ok(self.e.select(scalar.is_empty, is_empty, as_numbers))
            }
            _ => {
                let (a, b) = (self.bits(left)?, self.bits(right)?);
                let [is_range, is_other_range] = [a, b].map(|bits| self.e.has_tag(bits, tag::RANGE));
                let are_ranges = self.e.and(is_range, is_other_range);
                let words = self.choose_words(are_ranges, &[Kind::Bool], |this, are_ranges| {
                    Ok(vec![if are_ranges { this.equal_ranges(left, right) } else { this.equal_bits(a, b) }?])
                })?;
                Ok(words[0])
            }
        }
    }

    /// For two values that are not both Ranges.
    fn equal_bits(&mut self, a: Operand, b: Operand) -> Flow<Operand> {
        let is_boxed = self.e.has_tag_from(a, tag::EMPTY);
        let words = self.choose_words(is_boxed, &[Kind::Bool], |this, is_boxed| {
            if !is_boxed {
                return Ok(vec![this.e.equal(a, b)]);
            }
            let is_same = this.e.fresh(Kind::Int, Opcode::Helper("xt_same_boxes"), &[a, b]);
            Ok(vec![this.e.truth(is_same)])
        })?;
        Ok(words[0])
    }

    fn equal_ranges(&mut self, left: &Value, right: &Value) -> Flow<Operand> {
        // Nothing says how deeply two such values are nested, so there would be no end to the code.
        if matches!((left, right), (Value::Dynamic(..), Value::Dynamic(..))) {
            return self.give_up();
        }
        let (a, b, is_equal) = (self.view(left)?, self.view(right)?, self.e.variable(Operand::FALSE));
        self.labelled(|this, done| {
            for axis in 0..2 {
                let is_same = this.e.same(a.size[axis], b.size[axis]);
                let differs = this.e.not(is_same);
                this.when(differs, |this| this.jump(Statement::Break(done)))?;
            }
            let size = if b.constant_size().is_some() { b.size } else { a.size };
            this.each_cell(size, this.may_unroll(&a) && this.may_unroll(&b), &mut |this, at| {
                let (left, right) = (this.cell(&a, at)?, this.cell(&b, at)?);
                let is_same = this.equal(&left, &right)?;
                let differs = this.e.not(is_same);
                this.when(differs, |this| this.jump(Statement::Break(done)))
            })?;
            this.e.assign(is_equal, Operand::TRUE);
            Ok(())
        });
        Ok(self.e.read(is_equal))
    }
}
