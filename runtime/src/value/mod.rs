//! Values in 64 bits. A Number is itself; all else is a NaN whose top 16 bits no arithmetic produces.

mod block;

use std::hash::{BuildHasher, Hasher};

pub use block::{Block, RawBlock};

/// The top 16 bits of all that is no Number. Every Number is below [`tag::EMPTY`] as an unsigned integer.
pub mod tag {
    pub const MASK: u64 = 0xFFFF << 48;
    /// The bits below it are zero, except in an audited program.
    pub const EMPTY: u64 = 0xFFF9 << 48;
    pub const STRING: u64 = 0xFFFA << 48;
    pub const RANGE: u64 = 0xFFFB << 48;
    /// From here on, not a value but a mark.
    pub const FIRST_MARK: u64 = LONE;
    /// In a frame: a variable that turned out to have one cell, whose value is that cell's.
    pub const LONE: u64 = 0xFFFC << 48;
    /// A cell in progress, with its owner.
    pub const BUSY: u64 = 0xFFFD << 48;
    /// Returned in place of a value by whatever fails.
    pub const FAILED: u64 = 0xFFFE << 48;
    /// A fresh cell; also one that a kernel leaves to the thunks.
    pub const UNKNOWN: u64 = u64::MAX;
}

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
    pub const EMPTY: Self = Self(f64::from_bits(tag::EMPTY));
    pub(crate) const FAILED: Self = Self(f64::from_bits(tag::FAILED));
    pub(crate) const UNKNOWN: Self = Self(f64::from_bits(tag::UNKNOWN));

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

    /// # Safety
    /// The bits are those of a Number, a mark, or a value that is still alive.
    #[inline]
    pub(crate) const unsafe fn from_bits(bits: u64) -> Self {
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

    /// An `empty` or a NaN with other bits below its tag, which mean nothing to the language.
    pub(crate) fn with_spare_bits(self, bits: u64) -> Self {
        let tag = if self.kind() == Kind::Empty { tag::EMPTY } else { f64::NAN.to_bits() };
        Self(f64::from_bits(tag | bits & !tag::MASK))
    }

    /// False for the marks that stand in a cell that has no value yet.
    #[inline]
    pub(crate) fn is_known(self) -> bool {
        self.bits() < tag::FIRST_MARK
    }

    /// # Safety
    /// The object is on the heap, and has the layout that the tag stands for.
    #[inline]
    pub(crate) unsafe fn boxed<T>(tag: u64, object: *const T) -> Self {
        Self(f64::from_bits(tag | object.expose_provenance() as u64))
    }

    #[inline]
    pub(crate) fn unboxed<T>(self, tag: u64) -> Option<*const T> {
        (self.bits() & tag::MASK == tag).then(|| std::ptr::with_exposed_provenance((self.bits() & !tag::MASK) as usize))
    }

    /// The memory that a String of this length takes.
    #[inline]
    pub(crate) const fn text_bytes(length: usize) -> usize {
        size_of::<usize>() + length + 1
    }

    /// The String made of `parts`.
    ///
    /// # Safety
    /// The place is aligned, has [room](Self::text_bytes) for it, and is left alone for as long as the value is used.
    #[inline]
    pub(crate) unsafe fn write_text(place: *mut u8, parts: &[&[u8]]) -> Self {
        // SAFETY: the caller has promised room for the length, the bytes and a zero.
        unsafe {
            place.cast::<usize>().write(parts.iter().map(|part| part.len()).sum());
            let mut next = place.add(size_of::<usize>());
            for part in parts {
                next.copy_from_nonoverlapping(part.as_ptr(), part.len());
                next = next.add(part.len());
            }
            next.write(0);
            Self::boxed(tag::STRING, place)
        }
    }

    /// A String's bytes. They are stored after their length, and followed by a zero byte for C's sake.
    #[inline]
    pub fn as_text(&self) -> Option<&[u8]> {
        let length: *const usize = self.unboxed(tag::STRING)?;
        // SAFETY: the tag is only ever put on that layout; the slice points into the object, and so keeps it alive.
        Some(unsafe { std::slice::from_raw_parts(length.add(1).cast(), *length) })
    }

    /// The same cells as plain doubles, in which all but Numbers are NaNs.
    #[inline]
    pub fn as_doubles(values: &[Self]) -> &[f64] {
        // SAFETY: `Value` is a transparent wrapper.
        unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len()) }
    }

    #[inline]
    pub fn are_numbers(values: &[Self]) -> bool {
        Self::are_below::<{ tag::EMPTY }>(values)
    }

    #[inline]
    pub fn are_known(values: &[Self]) -> bool {
        Self::are_below::<{ tag::FIRST_MARK }>(values)
    }

    /// This has no early exit and no comparison, so that any CPU does it in vectors.
    #[inline]
    fn are_below<const TAG: u64>(values: &[Self]) -> bool {
        // Only bits from the tag on carry out of the word when its negation is added.
        let carry = |value: &Self| value.bits() & !value.bits().wrapping_add(TAG.wrapping_neg());
        values.iter().fold(0, |carries, value| carries | carry(value)) >> 63 == 0
    }
}

/// The hash of a String's bytes. It is the same in every run.
#[inline(always)]
pub(crate) fn hash_of_text(text: &[u8]) -> u64 {
    let mut hasher = foldhash::fast::FixedState::default().build_hasher();
    hasher.write(text);
    hasher.finish()
}
