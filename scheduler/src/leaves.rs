//! The sums of several leaves of a sum's tree at once, each from left to right.
//!
//! One leaf is a chain of 64 additions, each waiting for the last. So each lane of a vector takes a leaf of its own: the
//! next four terms of four leaves are loaded, transposed, and added in order.

use std::arch::x86_64::{__m256d, _MM_HINT_T0, _mm_prefetch, _mm256_add_pd, _mm256_loadu_pd, _mm256_mul_pd};
use std::arch::x86_64::{_mm256_permute2f128_pd, _mm256_setzero_pd, _mm256_sub_pd};
use std::arch::x86_64::{_mm256_unpackhi_pd, _mm256_unpacklo_pd};

/// How many children a node of the tree has.
pub const FAN_OUT: u64 = 64;
const LANES: usize = 4;
/// Two vectors of leaves hide the latency of addition.
const SIDE_BY_SIDE: usize = 2 * LANES;

pub type Leaf = [f64; FAN_OUT as usize];

/// What is added for a Number and its partner.
#[derive(Clone, Copy)]
pub enum Term {
    First,
    Square,
    Product,
    SquaredDifference,
}

impl Term {
    #[inline]
    pub(crate) fn of(self, a: f64, b: f64) -> f64 {
        match self {
            Self::First => a,
            Self::Square => a * a,
            Self::Product => a * b,
            Self::SquaredDifference => (a - b) * (a - b),
        }
    }
}

/// Gives the sum of each leaf's terms to `take`, in order. There are as many leaves in `a` as in `b`.
#[inline]
pub fn for_each_leaf(a: &[Leaf], b: &[Leaf], term: Term, mut take: impl FnMut(f64)) {
    if a.len() > 1 && is_x86_feature_detected!("avx") {
        // SAFETY: the CPU has those instructions.
        return unsafe { in_vectors(a, b, term, take) };
    }
    for (a, b) in a.iter().zip(b) {
        take(a.iter().zip(b).fold(0.0, |sum, (&a, &b)| sum + term.of(a, b)));
    }
}

#[target_feature(enable = "avx")]
fn in_vectors(a: &[Leaf], b: &[Leaf], term: Term, take: impl FnMut(f64)) {
    match term {
        Term::First => in_batches(a, a, |a, _| a, take),
        Term::Square => in_batches(a, a, |a, _| _mm256_mul_pd(a, a), take),
        Term::Product => in_batches(a, b, |a, b| _mm256_mul_pd(a, b), take),
        Term::SquaredDifference => {
            in_batches(a, b, |a, b| _mm256_mul_pd(_mm256_sub_pd(a, b), _mm256_sub_pd(a, b)), take)
        }
    }
}

#[inline]
#[target_feature(enable = "avx")]
fn in_batches(a: &[Leaf], b: &[Leaf], term: impl Fn(__m256d, __m256d) -> __m256d, mut take: impl FnMut(f64)) {
    let ((a_batches, a), (b_batches, b)) = (a.as_chunks::<SIDE_BY_SIDE>(), b.as_chunks::<SIDE_BY_SIDE>());
    for (a, b) in a_batches.iter().zip(b_batches) {
        side_by_side(|index| [&a[index], &b[index]], &term).into_iter().for_each(&mut take);
    }
    if let Some(last) = a.len().checked_sub(1) {
        let sums = side_by_side(|index| [&a[index.min(last)], &b[index.min(last)]], &term);
        sums[..=last].iter().copied().for_each(take);
    }
}

/// `leaf` gives each leaf of Numbers, and that of their partners.
#[inline]
#[target_feature(enable = "avx")]
fn side_by_side<'a>(
    leaf: impl Fn(usize) -> [&'a Leaf; 2],
    term: impl Fn(__m256d, __m256d) -> __m256d,
) -> [f64; SIDE_BY_SIDE] {
    let mut sums = [_mm256_setzero_pd(); SIDE_BY_SIDE / LANES];
    for turn in 0..FAN_OUT as usize / LANES {
        // The CPU sees no order in these loads, so it is told of the leaves that come next.
        for last in leaf(SIDE_BY_SIDE - 1) {
            for line in turn * LANES..(turn + 1) * LANES {
                _mm_prefetch::<_MM_HINT_T0>(last.as_ptr_range().end.cast::<i8>().wrapping_add(64 * line));
            }
        }
        for (vector, sum) in sums.iter_mut().enumerate() {
            // SAFETY: each load is of an array of four doubles.
            let load = |leaf: &Leaf| unsafe { _mm256_loadu_pd(leaf.as_chunks::<LANES>().0[turn].as_ptr()) };
            let terms = |lane: usize| {
                let [a, b] = leaf(vector * LANES + lane);
                term(load(a), load(b))
            };
            for column in transposed([terms(0), terms(1), terms(2), terms(3)]) {
                *sum = _mm256_add_pd(*sum, column);
            }
        }
    }
    // SAFETY: a vector is four doubles.
    unsafe { std::mem::transmute::<[__m256d; SIDE_BY_SIDE / LANES], [f64; SIDE_BY_SIDE]>(sums) }
}

#[inline]
#[target_feature(enable = "avx")]
fn transposed([a, b, c, d]: [__m256d; LANES]) -> [__m256d; LANES] {
    let (ab_even, ab_odd) = (_mm256_unpacklo_pd(a, b), _mm256_unpackhi_pd(a, b));
    let (cd_even, cd_odd) = (_mm256_unpacklo_pd(c, d), _mm256_unpackhi_pd(c, d));
    [
        _mm256_permute2f128_pd::<0x20>(ab_even, cd_even),
        _mm256_permute2f128_pd::<0x20>(ab_odd, cd_odd),
        _mm256_permute2f128_pd::<0x31>(ab_even, cd_even),
        _mm256_permute2f128_pd::<0x31>(ab_odd, cd_odd),
    ]
}
