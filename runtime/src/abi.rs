//! Layouts and constants that generated code shares with the runtime.

/// A library function that folds a range, or two, into one Number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u64)]
pub enum Aggregate {
    Sum,
    SumOfSquares,
    Count,
    Min,
    Max,
    Average,
    SumOfProducts,
    SumOfSquaredDifferences,
}

impl Aggregate {
    pub fn arity(self) -> usize {
        if matches!(self, Self::SumOfProducts | Self::SumOfSquaredDifferences) { 2 } else { 1 }
    }
}
