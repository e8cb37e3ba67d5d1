//! The operations that the routines are written in, and the notation that makes them read as arithmetic.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Shl, Shr, Sub};

/// Some lanes of 64 bits, each read as a double or as an integer, as the operation asks.
pub trait Lanes: Copy {
    /// One truth value for each lane.
    type Mask: Copy + BitAnd<Output = Self::Mask> + BitOr<Output = Self::Mask>;

    /// As many lanes as this has, each holding `bits`.
    fn constant(self, bits: u64) -> Self;

    fn apply(operation: Operation, operands: &[Self]) -> Self;

    fn compare(self, comparison: Comparison, other: Self) -> Self::Mask;

    fn select(mask: Self::Mask, yes: Self, no: Self) -> Self;

    /// `select(mask, rare(), self)`, behind a branch that is expected to find no lane set.
    fn unless_rare(self, mask: Self::Mask, rare: impl FnOnce() -> Self) -> Self;

    /// The library's `xt_math_<name>` of each lane in `mask`. What the other lanes hold is unspecified.
    fn call(mask: Self::Mask, name: &'static str, arguments: &[Self]) -> Self;
}

/// An operation on each lane. Those on doubles round to nearest; those on integers wrap.
#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    MulAdd,
    Negate,
    Abs,
    Sqrt,
    Rint,
    IntegerAdd,
    IntegerMultiply,
    And,
    Or,
    Xor,
    ShiftLeft,
    /// Shifts zeros in.
    ShiftRight,
}

/// A comparison of each lane. With a NaN, `NotEqual` holds and the other comparisons of doubles do not.
#[derive(Clone, Copy, Debug)]
pub enum Comparison {
    Less,
    Equal,
    NotEqual,
    SameBits,
}

/// Lanes read as doubles.
#[derive(Clone, Copy)]
pub struct Float<L>(pub L);

/// Lanes read as integers.
#[derive(Clone, Copy)]
pub struct Bits<L>(L);

/// What may stand as an operand beside a `T`: another `T`, or a constant.
pub trait Operand<T> {
    fn beside(self, other: T) -> T;
}

macro_rules! notation {
    ($view:ident, $constant:ty, $bits:path; $($operator:ident $method:ident $operation:ident),*) => {
        impl<L> Operand<Self> for $view<L> {
            fn beside(self, _: Self) -> Self {
                self
            }
        }

        impl<L: Lanes> Operand<$view<L>> for $constant {
            fn beside(self, other: $view<L>) -> $view<L> {
                $view(other.0.constant($bits(self)))
            }
        }

        $(impl<L: Lanes, Other: Operand<Self>> $operator<Other> for $view<L> {
            type Output = Self;

            fn $method(self, other: Other) -> Self {
                Self(L::apply(Operation::$operation, &[self.0, other.beside(self).0]))
            }
        })*
    };
}

notation!(Float, f64, f64::to_bits; Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide);
notation!(Bits, u64, u64::from; Add add IntegerAdd, Mul mul IntegerMultiply, BitAnd bitand And, BitOr bitor Or,
    BitXor bitxor Xor, Shl shl ShiftLeft, Shr shr ShiftRight);

impl<L: Lanes> Neg for Float<L> {
    type Output = Self;

    fn neg(self) -> Self {
        self.unary(Operation::Negate)
    }
}

impl<L: Lanes> Float<L> {
    pub(super) fn bits(self) -> Bits<L> {
        Bits(self.0)
    }

    pub(super) fn constant(self, value: f64) -> Self {
        value.beside(self)
    }

    pub(super) fn abs(self) -> Self {
        self.unary(Operation::Abs)
    }

    pub(super) fn sqrt(self) -> Self {
        self.unary(Operation::Sqrt)
    }

    pub(super) fn rint(self) -> Self {
        self.unary(Operation::Rint)
    }

    pub(super) fn recip(self) -> Self {
        self.constant(1.0) / self
    }

    pub(super) fn mul_add(self, factor: impl Operand<Self>, addend: impl Operand<Self>) -> Self {
        Self(L::apply(Operation::MulAdd, &[self.0, factor.beside(self).0, addend.beside(self).0]))
    }

    /// Negated where the sign bit of `sign` is set.
    pub(super) fn flip_sign(self, sign: Bits<L>) -> Self {
        (self.bits() ^ (sign & super::SIGN)).float()
    }

    /// Horner's rule, with coefficients from the lowest power up.
    pub(super) fn polynomial(self, coefficients: &[f64]) -> Self {
        let terms = coefficients.iter().rev().map(|&coefficient| self.constant(coefficient));
        terms.reduce(|sum, term| sum.mul_add(self, term)).expect("a polynomial has terms")
    }

    /// As [`Self::polynomial`], with the even and odd terms after the first two in chains that run side by side.
    pub(super) fn long_polynomial(self, coefficients: &[f64]) -> Self {
        let square = self * self;
        let chain = |first: usize| square.polynomial(&Vec::from_iter(coefficients[first..].iter().copied().step_by(2)));
        chain(3).mul_add(self, chain(2)).mul_add(self, coefficients[1]).mul_add(self, coefficients[0])
    }

    /// NaN stays NaN.
    pub(super) fn at_most(self, high: f64) -> Self {
        self.except(self.above(high), high)
    }

    /// NaN stays NaN.
    pub(super) fn clamp(self, low: f64, high: f64) -> Self {
        self.except(self.below(low), low).at_most(high)
    }

    pub(super) fn below(self, other: impl Operand<Self>) -> L::Mask {
        self.0.compare(Comparison::Less, other.beside(self).0)
    }

    pub(super) fn above(self, other: impl Operand<Self>) -> L::Mask {
        other.beside(self).below(self)
    }

    pub(super) fn equals(self, other: impl Operand<Self>) -> L::Mask {
        self.0.compare(Comparison::Equal, other.beside(self).0)
    }

    pub(super) fn differs_from(self, other: impl Operand<Self>) -> L::Mask {
        self.0.compare(Comparison::NotEqual, other.beside(self).0)
    }

    /// This in the lanes of `mask`, and `other` in the rest.
    pub(super) fn only(self, mask: L::Mask, other: impl Operand<Self>) -> Self {
        Self(L::select(mask, self.0, other.beside(self).0))
    }

    /// `other` in the lanes of `mask`, and this in the rest.
    pub(super) fn except(self, mask: L::Mask, other: impl Operand<Self>) -> Self {
        other.beside(self).only(mask, self)
    }

    /// As [`Self::except`], but `rare` is computed only when some lane wants it.
    pub(super) fn unless_rare(self, mask: L::Mask, rare: impl FnOnce() -> Self) -> Self {
        Self(self.0.unless_rare(mask, || rare().0))
    }

    /// Leaves the lanes of `mask` to the library's `xt_math_<name>`.
    pub(super) fn unless_library<const N: usize>(
        self,
        mask: L::Mask,
        name: &'static str,
        arguments: [Self; N],
    ) -> Self {
        self.unless_rare(mask, || Self(L::call(mask, name, &arguments.map(|argument| argument.0))))
    }

    fn unary(self, operation: Operation) -> Self {
        Self(L::apply(operation, &[self.0]))
    }
}

impl<L: Lanes> Bits<L> {
    pub(super) fn float(self) -> Float<L> {
        Float(self.0)
    }

    pub(super) fn is_odd(self) -> L::Mask {
        (self & 1).0.compare(Comparison::SameBits, self.0.constant(1))
    }
}
