//! Two doubles in one register, as every x86-64 CPU has them.

use std::arch::x86_64::__m128d;
use std::arch::x86_64::{_mm_add_pd, _mm_cvtsd_f64, _mm_loadu_pd, _mm_mul_pd, _mm_set1_pd, _mm_sub_pd};
use std::arch::x86_64::{_mm_unpackhi_pd, _mm_unpacklo_pd};

#[derive(Clone, Copy)]
pub struct Pair(__m128d);

impl Pair {
    #[inline]
    pub(crate) fn load(both: &[f64; 2]) -> Self {
        // SAFETY: there are two doubles to read, and SSE2 is part of x86-64.
        Self(unsafe { _mm_loadu_pd(both.as_ptr()) })
    }

    #[inline]
    pub(crate) fn twice(number: f64) -> Self {
        // SAFETY: SSE2 is part of x86-64.
        Self(unsafe { _mm_set1_pd(number) })
    }

    /// The first halves of two pairs, and their second halves.
    #[inline]
    pub(crate) fn transposed(self, other: Self) -> [Self; 2] {
        // SAFETY: SSE2 is part of x86-64.
        unsafe { [_mm_unpacklo_pd(self.0, other.0), _mm_unpackhi_pd(self.0, other.0)] }.map(Self)
    }

    #[inline]
    pub(crate) fn halves(self) -> [f64; 2] {
        // SAFETY: SSE2 is part of x86-64.
        self.transposed(self).map(|half| unsafe { _mm_cvtsd_f64(half.0) })
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl std::ops::$name for Pair {
            type Output = Self;

            #[inline]
            fn $method(self, other: Self) -> Self {
                // SAFETY: SSE2 is part of x86-64.
                Self(unsafe { $instruction(self.0, other.0) })
            }
        }
    };
}

operator!(Add, add, _mm_add_pd);
operator!(Sub, sub, _mm_sub_pd);
operator!(Mul, mul, _mm_mul_pd);
