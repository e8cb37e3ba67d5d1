//! Runs the routines on plain doubles, and measures them.

mod accuracy;
pub mod inputs;
mod randomness;
mod reference;

use super::{Comparison, Float, Lanes, Operation};

impl Lanes for f64 {
    type Mask = bool;

    fn constant(self, bits: u64) -> Self {
        Self::from_bits(bits)
    }

    fn apply(operation: Operation, operands: &[Self]) -> Self {
        let on_integers =
            |apply: fn(u64, u64) -> u64| Self::from_bits(apply(operands[0].to_bits(), operands[1].to_bits()));
        match operation {
            Operation::Add => operands[0] + operands[1],
            Operation::Subtract => operands[0] - operands[1],
            Operation::Multiply => operands[0] * operands[1],
            Operation::Divide => operands[0] / operands[1],
            Operation::MulAdd => operands[0].mul_add(operands[1], operands[2]),
            Operation::Negate => -operands[0],
            Operation::Abs => operands[0].abs(),
            Operation::Sqrt => operands[0].sqrt(),
            Operation::Rint => operands[0].round_ties_even(),
            Operation::IntegerAdd => on_integers(u64::wrapping_add),
            Operation::IntegerMultiply => on_integers(u64::wrapping_mul),
            Operation::And => on_integers(|a, b| a & b),
            Operation::Or => on_integers(|a, b| a | b),
            Operation::Xor => on_integers(|a, b| a ^ b),
            Operation::ShiftLeft => on_integers(|a, b| a << b),
            Operation::ShiftRight => on_integers(|a, b| a >> b),
        }
    }

    fn compare(self, comparison: Comparison, other: Self) -> bool {
        match comparison {
            Comparison::Less => self < other,
            Comparison::Equal => self == other,
            Comparison::NotEqual => self != other,
            Comparison::SameBits => self.to_bits() == other.to_bits(),
        }
    }

    fn select(mask: bool, yes: Self, no: Self) -> Self {
        if mask { yes } else { no }
    }

    fn unless_rare(self, mask: bool, rare: impl FnOnce() -> Self) -> Self {
        if mask { rare() } else { self }
    }

    fn call(_: bool, name: &'static str, arguments: &[Self]) -> Self {
        assert!(!arguments[0].is_nan(), "a NaN took the slow path of {name}");
        match name {
            "sin" => arguments[0].sin(),
            "cos" => arguments[0].cos(),
            "fmod" => arguments[0] % arguments[1],
            _ => panic!("the library has no {name}"),
        }
    }
}

pub fn unary(routine: fn(Float<f64>) -> Float<f64>) -> impl Fn(f64, f64) -> f64 {
    move |x, _| routine(Float(x)).0
}

pub fn binary(routine: fn(Float<f64>, Float<f64>) -> Float<f64>) -> impl Fn(f64, f64) -> f64 {
    move |x, y| routine(Float(x), Float(y)).0
}

/// The same bits, or a NaN that cannot pass for a boxed value where a NaN is expected.
pub fn is_same(actual: f64, expected: f64) -> bool {
    if expected.is_nan() { actual.abs().to_bits() == 0x7FF8 << 48 } else { actual.to_bits() == expected.to_bits() }
}
