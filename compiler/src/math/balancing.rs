//! The power of two by which `solve` scales a row or a column.

use extend_stdlib::householder::MOST_BALANCING;

use super::{Float, Lanes, MANTISSA_BITS, two_to};

/// The power of two that brings a size to at least 1 and below 2, within limits.
pub fn balancing<L: Lanes>(size: Float<L>) -> Float<L> {
    const EXPONENT: u64 = 0x7ff << MANTISSA_BITS;
    let size = size.clamp(two_to(-i64::from(MOST_BALANCING)), two_to(MOST_BALANCING.into()));
    // Inverting the bits of an exponent gives one more than its negation.
    ((size.bits() & EXPONENT) ^ EXPONENT).float() * 0.5
}
