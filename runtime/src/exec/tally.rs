//! `sum`, `min` and their kin. Kernels compute these too, and must give the same bits.

use extend_scheduler::{OrderedSum, Term};

use crate::abi::Aggregate;
use crate::geometry::Rect;
use crate::value::{Block, RawBlock, Value};

/// Cells that are copied at once, where they cannot be added as they lie.
const RUN: i64 = 512;

/// An aggregate of the cells from some row-major position on.
#[derive(Clone)]
pub struct Tally {
    kind: Aggregate,
    sum: OrderedSum,
    /// The position in the whole aggregate that [`Self::fresh_at`] counts from.
    origin: i64,
    numbers: u64,
    /// The greatest Number so far; for `min`, of the negated Numbers.
    greatest: f64,
}

/// IEEE 754's `maximum`: any NaN wins, and +0 beats -0. So the order of the cells does not matter.
#[inline]
fn maximum(a: f64, b: f64) -> f64 {
    if a.is_nan() || b.is_nan() {
        f64::NAN
    } else if a.total_cmp(&b).is_ge() {
        a
    } else {
        b
    }
}

impl Tally {
    pub fn new(kind: Aggregate, position: i64) -> Self {
        let sum = OrderedSum::starting_at(position as u64);
        Self { kind, sum, origin: 0, numbers: 0, greatest: f64::NEG_INFINITY }
    }

    /// An empty tally for a slice that starts at a position, and is added as a range of its own.
    pub fn of_slice(kind: Aggregate, position: i64) -> Self {
        Self { origin: position, ..Self::new(kind, position) }
    }

    /// An empty tally of the same kind.
    pub fn fresh_at(&self, position: i64) -> Self {
        Self::new(self.kind, self.origin + position)
    }

    pub fn kind(&self) -> Aggregate {
        self.kind
    }

    /// The tally in a form that can be sent to another rank.
    pub fn to_words(&self) -> Vec<u64> {
        [self.kind as u64, self.numbers, self.greatest.to_bits()].into_iter().chain(self.sum.to_words()).collect()
    }

    pub fn from_words(words: &[u64]) -> Option<Self> {
        let (&[kind, numbers, greatest], sum) = words.split_first_chunk()?;
        let (kind, sum) = (*Aggregate::ALL.get(kind as usize)?, OrderedSum::from_words(sum)?);
        Some(Self { kind, sum, origin: 0, numbers, greatest: f64::from_bits(greatest) })
    }

    /// [`Self::append`], for tallies that are words.
    pub fn add_words(first: &[u64], next: &[u64]) -> Vec<u64> {
        let [mut first, next] = [first, next].map(|words| Self::from_words(words).expect("a total is a tally"));
        first.append(&next);
        first.to_words()
    }

    pub fn ignores_order(&self) -> bool {
        matches!(self.kind, Aggregate::Count | Aggregate::Min | Aggregate::Max)
    }

    /// Adds a cell, with its partner if the aggregate takes two ranges, or else with itself.
    #[inline]
    pub fn add(&mut self, a: Value, b: Value) {
        let Some((a, b)) = a.as_number().zip(b.as_number()) else { return self.sum.add(0.0) };
        self.numbers += 1;
        match self.kind {
            Aggregate::Count => {}
            Aggregate::Min => self.greatest = maximum(self.greatest, -a),
            Aggregate::Max => self.greatest = maximum(self.greatest, a),
            Aggregate::Sum | Aggregate::Average => self.sum.add(a),
            Aggregate::SumOfSquares | Aggregate::SumOfProducts => self.sum.add(a * b),
            Aggregate::SumOfSquaredDifferences => self.sum.add((a - b) * (a - b)),
        }
    }

    pub fn add_run(&mut self, a: &[Value], b: &[Value], are_numbers: bool) {
        let is_pair = self.kind.arity() == 2;
        if are_numbers || (Value::are_numbers(a) && (!is_pair || Value::are_numbers(b))) {
            self.numbers += a.len() as u64;
            return self.add_numbers(Value::as_doubles(a), Value::as_doubles(b));
        }
        // Each cell that is skipped is replaced by one that changes nothing.
        let neutral = match self.kind {
            Aggregate::Min => f64::INFINITY,
            Aggregate::Max => f64::NEG_INFINITY,
            _ => 0.0,
        };
        let mut clean = [[0.0; RUN as usize]; 2];
        for (a, b) in a.chunks(RUN as usize).zip(b.chunks(RUN as usize)) {
            let [left, right] = &mut clean;
            for ((a, b), (left, right)) in a.iter().zip(b).zip(left.iter_mut().zip(right.iter_mut())) {
                let both = a.as_number().zip(b.as_number());
                self.numbers += u64::from(both.is_some());
                (*left, *right) = both.unwrap_or((neutral, neutral));
            }
            self.add_numbers(&left[..a.len()], &right[..a.len()]);
        }
    }

    fn add_numbers(&mut self, a: &[f64], b: &[f64]) {
        match self.kind {
            Aggregate::Count => {}
            Aggregate::Min => self.raise(a, |number| -number),
            Aggregate::Max => self.raise(a, |number| number),
            Aggregate::Sum | Aggregate::Average => self.sum.add_terms(a, a, Term::First),
            Aggregate::SumOfSquares => self.sum.add_terms(a, a, Term::Square),
            Aggregate::SumOfProducts => self.sum.add_terms(a, b, Term::Product),
            Aggregate::SumOfSquaredDifferences => self.sum.add_terms(a, b, Term::SquaredDifference),
        }
    }

    #[inline]
    fn raise(&mut self, numbers: &[f64], signed: impl Fn(f64) -> f64) {
        #[target_feature(enable = "avx")]
        fn in_wide_vectors(tally: &mut Tally, numbers: &[f64], signed: impl Fn(f64) -> f64) {
            tally.raise_by_lanes(numbers, signed);
        }
        if numbers.len() >= RUN as usize && is_x86_feature_detected!("avx") {
            // SAFETY: the CPU has those instructions.
            return unsafe { in_wide_vectors(self, numbers, signed) };
        }
        self.raise_by_lanes(numbers, signed);
    }

    #[inline(always)]
    fn raise_by_lanes(&mut self, numbers: &[f64], signed: impl Fn(f64) -> f64) {
        // A plain comparison runs in vectors, but ignores NaNs and the sign of a zero.
        let greater = |a: f64, b: f64| if b > a { b } else { a };
        let ((runs, rest), mut lanes, mut nans) = (numbers.as_chunks::<8>(), [f64::NEG_INFINITY; 8], [0u64; 8]);
        for run in runs {
            for lane in 0..8 {
                lanes[lane] = greater(lanes[lane], signed(run[lane]));
                nans[lane] |= 0u64.wrapping_sub(run[lane].is_nan().into());
            }
        }
        let greatest = match lanes.into_iter().fold(f64::NEG_INFINITY, greater) {
            _ if nans.into_iter().fold(0, |any, lane| any | lane) != 0 => f64::NAN,
            0.0 if numbers.iter().any(|&number| signed(number).to_bits() == 0) => 0.0,
            0.0 => -0.0,
            other => other,
        };
        self.greatest = rest.iter().fold(maximum(self.greatest, greatest), |all, &number| maximum(all, signed(number)));
    }

    /// Adds the cells of two blocks with the same rectangle, in row-major order.
    pub fn add_blocks(&mut self, a: &Block, b: &Block) {
        assert_eq!(a.rect(), b.rect());
        let are_numbers = a.is_numeric() && b.is_numeric();
        if let Some((a, b)) = a.as_slice().zip(b.as_slice()) {
            // Cells that must be looked at first are taken in runs that stay in the cache.
            let length = if are_numbers { usize::MAX } else { 8 * RUN as usize };
            let runs = a.chunks(length).zip(b.chunks(length));
            return runs.for_each(|(a, b)| self.add_run(a, b, are_numbers));
        }
        let Rect { rows, columns } = a.rect();
        if a.is_dense(false) && b.is_dense(false) && columns.len() >= RUN / 4 {
            return rows.indices().for_each(|row| self.add_blocks(&a.row(row), &b.row(row)));
        }
        let mut buffers = [[std::mem::MaybeUninit::<Value>::uninit(); RUN as usize]; 2];
        for band in rows.pieces((RUN / columns.len()).max(1)) {
            for piece in columns.pieces(RUN) {
                let mut dense = |source: &Block, buffer: usize| {
                    let copy = RawBlock::dense(buffers[buffer].as_mut_ptr().cast(), Rect::new(band, piece), false);
                    // SAFETY: the piece fits the buffer and is inside the source, so all of it is written. The buffer
                    // is not written again until the next piece.
                    unsafe {
                        copy.copy_from(source);
                        copy.assume_written(false).as_slice().unwrap_or_default()
                    }
                };
                let left = dense(a, 0);
                self.add_run(left, if self.kind.arity() == 2 { dense(b, 1) } else { left }, are_numbers);
            }
        }
    }

    /// Adds a tally that starts where this one ends.
    pub fn append(&mut self, next: &Self) {
        if !self.ignores_order() {
            self.sum.append(&next.sum);
        }
        self.numbers += next.numbers;
        self.greatest = maximum(self.greatest, next.greatest);
    }

    pub fn result(&self) -> Value {
        Value::number(match self.kind {
            Aggregate::Min | Aggregate::Max | Aggregate::Average if self.numbers == 0 => return Value::EMPTY,
            Aggregate::Count => self.numbers as f64,
            Aggregate::Min => -self.greatest,
            Aggregate::Max => self.greatest,
            Aggregate::Average => self.sum.total() / self.numbers as f64,
            _ => self.sum.total(),
        })
    }
}
