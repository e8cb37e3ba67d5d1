//! Values in 64 bits. A Number is itself; all else is a NaN whose top 16 bits no arithmetic produces.

use crate::abi::tag;
use crate::failure::Outcome;
use crate::heap::Contents;
use crate::range::Range;
use crate::worker::Worker;

/// An Extend value. Strings and Ranges live for as long as the collector can see one of their values: on a thread's
/// stack, in another live object, or pinned.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub struct Value(f64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Empty,
    Number,
    String,
    Range,
}

impl Value {
    pub const EMPTY: Self = Self::from_bits(tag::EMPTY);
    pub(crate) const FAILED: Self = Self::from_bits(tag::FAILED);
    pub(crate) const UNKNOWN: Self = Self::from_bits(tag::UNKNOWN);

    /// A NaN from outside may have any bits, so it is replaced by one that cannot pass for a box.
    #[inline]
    pub fn number(number: f64) -> Self {
        Self(if number.is_nan() { f64::NAN } else { number })
    }

    pub fn truth(holds: bool) -> Self {
        Self(f64::from(holds))
    }

    #[inline]
    pub fn kind(self) -> Kind {
        match self.bits() & tag::MASK {
            tag::EMPTY => Kind::Empty,
            tag::STRING => Kind::String,
            tag::RANGE => Kind::Range,
            _ => Kind::Number,
        }
    }

    #[inline]
    pub fn as_number(self) -> Option<f64> {
        self.is_number().then_some(self.0)
    }

    /// The language's "rounded": the nearest `i32`, halves to even. `None` for NaN and for what is no Number.
    #[inline]
    pub fn rounded(self) -> Option<i32> {
        // Adding this leaves the rounded integer in the low bits, with no call to libm on any CPU.
        const SHIFTER: f64 = (3u64 << 51) as f64;
        (!self.0.is_nan()).then(|| (self.0.clamp(i32::MIN.into(), i32::MAX.into()) + SHIFTER).to_bits() as i32)
    }

    /// Rows and columns; 1 by 1 for what is no Range.
    #[inline]
    pub fn size(self) -> (usize, usize) {
        self.as_range().map_or((1, 1), |range| (range.rows() as usize, range.columns() as usize))
    }

    #[inline]
    pub(crate) const fn from_bits(bits: u64) -> Self {
        Self(f64::from_bits(bits))
    }

    #[inline]
    pub(crate) const fn bits(self) -> u64 {
        self.0.to_bits()
    }

    #[inline]
    pub(crate) fn is_number(self) -> bool {
        self.bits() < tag::EMPTY
    }

    /// False for the marks that stand in a cell that has no value yet.
    #[inline]
    pub(crate) fn is_known(self) -> bool {
        self.bits() < tag::FIRST_MARK
    }

    #[inline]
    pub(crate) fn boxed<T>(tag: u64, object: *const T) -> Self {
        Self::from_bits(tag | object.expose_provenance() as u64)
    }

    #[inline]
    pub(crate) fn unboxed<T>(self, tag: u64) -> Option<*const T> {
        (self.bits() & tag::MASK == tag).then(|| std::ptr::with_exposed_provenance((self.bits() & !tag::MASK) as usize))
    }

    #[inline]
    pub(crate) fn as_range(self) -> Option<Range> {
        // SAFETY: the tag is only ever put on a `Range`, which this value keeps alive.
        self.unboxed(tag::RANGE).map(|range: *const Range| unsafe { *range })
    }

    /// A String's bytes. They are stored after their length, and followed by a zero byte for C's sake.
    #[inline]
    pub(crate) fn as_text<'a>(self) -> Option<&'a [u8]> {
        let length: *const usize = self.unboxed(tag::STRING)?;
        // SAFETY: the tag is only ever put on that layout; the slice points into the object, and so keeps it alive.
        Some(unsafe { std::slice::from_raw_parts(length.add(1).cast(), *length) })
    }

    /// The String made of `parts`.
    pub(crate) fn text(worker: &Worker, parts: &[&[u8]]) -> Outcome<Self> {
        let length: usize = parts.iter().map(|part| part.len()).sum();
        let object = worker.allocate(size_of::<usize>() + length + 1, Contents::Plain)?.cast::<usize>();
        // SAFETY: the object is new, and has room for the length, the bytes and a zero.
        unsafe {
            object.write(length);
            let mut next = object.add(1).cast::<u8>();
            for part in parts {
                next.copy_from_nonoverlapping(part.as_ptr(), part.len());
                next = next.add(part.len());
            }
            next.write(0);
        }
        Ok(Self::boxed(tag::STRING, object))
    }

    /// The same cells as plain doubles, in which all but Numbers are NaNs.
    #[inline]
    pub fn as_doubles(values: &[Self]) -> &[f64] {
        // SAFETY: `Value` is a transparent wrapper.
        unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len()) }
    }

    /// Whether all are Numbers. Written without early exit, so that it vectorises.
    #[inline]
    pub fn are_numbers(values: &[Self]) -> bool {
        // Only a box has a top half that carries out of 64 bits when this is added.
        const GAP: u64 = tag::EMPTY.wrapping_neg();
        values.iter().fold(0, |carries, value| carries | (value.bits() & !value.bits().wrapping_add(GAP))) >> 63 == 0
    }
}
