//! The library functions that the compiler knows by meaning.

use extend_runtime::abi::Aggregate;

use super::Axis;

/// A library function that the compiler knows by meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intrinsic {
    Math(Math),
    Aggregate(Aggregate),
    Transpose,
    IsNumber,
    /// `numRows` or `numCols`.
    Length(Axis),
}

/// A function from Numbers to a Number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Math {
    Sqrt,
    Abs,
    Floor,
    Ceil,
    /// To the nearest integer, halves to even.
    Rint,
    Exp,
    Log,
    Sin,
    Cos,
    Log2,
    Log10,
    Tanh,
    Atan,
    Erf,
    NormalCdf,
    NormalInv,
    /// `**` and `%`, which have no names in the library.
    Power,
    Remainder,
    /// Two steps of `solve`: `a * b + c` with one rounding, and the power of two that brings a size near 1.
    MulAdd,
    Balancing,
    /// `rand(seed, i)`.
    Rand,
    /// The library's scalar function `xt_math_<name>`, of this many arguments.
    Scalar(&'static str, usize),
}

impl Intrinsic {
    /// Every intrinsic under its library name. Names that begin with `_` are seen only by the prelude.
    pub const ALL: &[(&str, Self)] = &[
        ("sqrt", Self::Math(Math::Sqrt)),
        ("fabs", Self::Math(Math::Abs)),
        ("abs", Self::Math(Math::Abs)),
        ("floor", Self::Math(Math::Floor)),
        ("ceil", Self::Math(Math::Ceil)),
        ("_rint", Self::Math(Math::Rint)),
        ("exp", Self::Math(Math::Exp)),
        ("log", Self::Math(Math::Log)),
        ("sin", Self::Math(Math::Sin)),
        ("cos", Self::Math(Math::Cos)),
        ("log2", Self::Math(Math::Log2)),
        ("log10", Self::Math(Math::Log10)),
        ("tanh", Self::Math(Math::Tanh)),
        ("atan", Self::Math(Math::Atan)),
        ("erf", Self::Math(Math::Erf)),
        ("normalCdf", Self::Math(Math::NormalCdf)),
        ("normalInv", Self::Math(Math::NormalInv)),
        ("rand", Self::Math(Math::Rand)),
        Self::scalar("tan", 1),
        Self::scalar("asin", 1),
        Self::scalar("acos", 1),
        Self::scalar("sinh", 1),
        Self::scalar("cosh", 1),
        Self::scalar("atan2", 2),
        Self::scalar("roundHalfUp", 2),
        Self::scalar("_annuity", 2),
        ("sum", Self::Aggregate(Aggregate::Sum)),
        ("sumsq", Self::Aggregate(Aggregate::SumOfSquares)),
        ("count", Self::Aggregate(Aggregate::Count)),
        ("min", Self::Aggregate(Aggregate::Min)),
        ("max", Self::Aggregate(Aggregate::Max)),
        ("avg", Self::Aggregate(Aggregate::Average)),
        ("sumproduct", Self::Aggregate(Aggregate::SumOfProducts)),
        ("sumxmy2", Self::Aggregate(Aggregate::SumOfSquaredDifferences)),
        ("transpose", Self::Transpose),
        ("isNumber", Self::IsNumber),
        ("numRows", Self::Length(Axis::Row)),
        ("numCols", Self::Length(Axis::Column)),
    ];

    const fn scalar(name: &'static str, arity: usize) -> (&'static str, Self) {
        (name, Self::Math(Math::Scalar(name, arity)))
    }

    /// Whether it takes only an instruction or two.
    pub fn is_cheap(self) -> bool {
        matches!(self, Self::Math(Math::Abs | Math::Floor | Math::Ceil | Math::Rint) | Self::IsNumber | Self::Length(_))
    }

    pub fn name(self) -> &'static str {
        Self::ALL.iter().find(|(_, intrinsic)| *intrinsic == self).map_or("", |(name, _)| name)
    }

    pub fn arity(self) -> usize {
        match self {
            Self::Math(Math::Rand | Math::Power | Math::Remainder) => 2,
            Self::Math(Math::Scalar(_, arity)) => arity,
            Self::Aggregate(aggregate) => aggregate.arity(),
            _ => 1,
        }
    }
}
