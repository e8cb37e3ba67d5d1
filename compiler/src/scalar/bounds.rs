//! The least and the greatest that an integer can be.

use crate::kernel::graph::LARGEST_INDEX;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bounds {
    pub least: i64,
    pub most: i64,
}

impl Bounds {
    /// Also what is known of a result that may have wrapped round.
    pub const ALL: Self = Self::new(i64::MIN, i64::MAX);
    /// The integers that doubles hold, with all those between them.
    pub const EXACT: Self = Self::new(-(1 << 53), 1 << 53);
    pub const I32: Self = Self::new(i32::MIN as i64, i32::MAX as i64);
    /// A side of a range. The very longest is left to thunks, since bounds beyond it are rounded to its end.
    pub const LENGTH: Self = Self::new(1, LARGEST_INDEX - 1);
    pub const INDEX: Self = Self::new(0, LARGEST_INDEX - 2);

    pub const fn new(least: i64, most: i64) -> Self {
        Self { least, most }
    }

    pub const fn exactly(value: i64) -> Self {
        Self::new(value, value)
    }

    pub fn constant(self) -> Option<i64> {
        (self.least == self.most).then_some(self.least)
    }

    pub fn has(self, value: i64) -> bool {
        self.covers(Self::exactly(value))
    }

    pub fn covers(self, other: Self) -> bool {
        self.least <= other.least && other.most <= self.most
    }

    pub fn join(self, other: Self) -> Self {
        Self::new(self.least.min(other.least), self.most.max(other.most))
    }

    /// Where the two have nothing in common, the code is never run, and either will do.
    pub fn meet(self, other: Self) -> Self {
        Some(Self::new(self.least.max(other.least), self.most.min(other.most)))
            .filter(|both| both.least <= both.most)
            .unwrap_or(other)
    }

    /// The bounds of an operation that has its extremes at the corners.
    pub fn combine(self, other: Self, operation: fn(i64, i64) -> Option<i64>) -> Self {
        let mut corners = [self.least, self.most]
            .into_iter()
            .flat_map(|a| [other.least, other.most].map(|b| operation(a, b).map_or(Self::ALL, Self::exactly)));
        let first = corners.next().unwrap_or(Self::ALL);
        corners.fold(first, Self::join)
    }

    pub fn shifted(self, by: i64) -> Self {
        self.combine(Self::exactly(by), i64::checked_add)
    }
}
