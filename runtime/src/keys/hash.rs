//! The hash of a key, and the comparison that goes with it.

use crate::value::{Kind, Value, hash_of_text, tag};

/// 2⁶⁴ divided by the golden ratio.
const SPREAD: u64 = 0x9E37_79B9_7F4A_7C15;

/// A word that equal values share, or `None` for a NaN or a Range. Unless it is a String's, it is the value itself.
#[inline(always)]
pub fn of_value(value: Value) -> Option<u64> {
    match value.as_number() {
        // Adding 0 turns -0 into 0.
        Some(number) => (!number.is_nan()).then(|| (number + 0.0).to_bits()),
        None if value.kind() == Kind::Empty => Some(tag::EMPTY),
        None => value.as_text().map(of_text),
    }
}

#[inline(always)]
fn of_text(text: &[u8]) -> u64 {
    tag::STRING | hash_of_text(text) >> 16
}

/// The same for a key of any width. For a key of one value, it is that value's.
#[inline]
pub fn of_key(key: &[Value]) -> Option<u64> {
    key.iter().try_fold(0, |word, &value| Some(extended(word, of_value(value)?)))
}

/// The word of a key, from that of its earlier values and that of its last.
#[inline(always)]
pub fn extended(earlier: u64, last: u64) -> u64 {
    spread(earlier).rotate_left(23) ^ last
}

/// The slot at which the search for a word begins, among a power of two that is 2 or more.
#[inline(always)]
pub fn home(word: u64, slots: usize) -> usize {
    (spread(word) >> (u64::BITS - slots.trailing_zeros())) as usize
}

/// Whole Numbers differ only in their high bits, which a product alone would not mix.
#[inline(always)]
fn spread(word: u64) -> u64 {
    (word ^ word >> 32).wrapping_mul(SPREAD)
}

/// The language's `==`, where one of the two at least has a hash.
#[inline(always)]
pub fn are_equal(a: Value, b: Value) -> bool {
    a.bits() == b.bits()
        || match a.as_text() {
            Some(text) => b.as_text() == Some(text),
            None if a.kind() == Kind::Empty => b.kind() == Kind::Empty,
            None => a.as_number() == Some(0.0) && b.as_number() == Some(0.0),
        }
}

#[inline]
pub fn are_all_equal(a: &[Value], b: &[Value]) -> bool {
    a.iter().zip(b).all(|(&a, &b)| are_equal(a, b))
}

pub fn has_range(key: &[Value]) -> bool {
    key.iter().any(|value| value.kind() == Kind::Range)
}
