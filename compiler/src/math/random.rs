//! Counter-based random numbers: a hash of the index, keyed by the seed.
//!
//! Programs rely on the series, so it never changes.

use super::lanes::Bits;
use super::{Float, Lanes, MANTISSA_BITS};

/// The multiplier of Jon Maiga's mx3 mixer, whose shifts are used too.
const MULTIPLIER: u64 = 0xBEA2_25F9_EB34_556D;
/// 2⁶⁴ over the golden ratio. It keeps the seed 0 away from the hash's fixed point.
const GOLDEN: u64 = 0x9E37_79B9_7F4A_7C15;

/// A multiple of 2⁻⁵² in [0, 1).
pub fn rand<L: Lanes>(seed: Float<L>, index: Float<L>) -> Float<L> {
    let key = hash(identity(seed), seed.constant(f64::from_bits(GOLDEN)).bits());
    let mantissa = hash(identity(index), key) >> (64 - MANTISSA_BITS);
    (mantissa | 1f64.to_bits()).float() - 1.0
}

/// The bits of a number, with one pattern for both zeros and one for all NaNs.
fn identity<L: Lanes>(x: Float<L>) -> Bits<L> {
    (x + 0.0).only(x.equals(x), f64::from_bits(0x7FF8 << 48)).bits()
}

/// A permutation for each key. The key goes in twice, so that no stream is a shifted copy of another.
fn hash<L: Lanes>(value: Bits<L>, key: Bits<L>) -> Bits<L> {
    let fold = |bits: Bits<L>, shift: u64| bits ^ (bits >> shift);
    let value = fold(value + key, 32) * MULTIPLIER;
    let value = fold(value, 29) * MULTIPLIER;
    let value = fold(value + key, 32) * MULTIPLIER;
    fold(value, 29)
}
