//! Half-open intervals and rectangles of indices.

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Interval {
    pub start: i64,
    pub end: i64,
}

impl Interval {
    #[inline]
    pub fn new(start: i64, end: i64) -> Self {
        Self { start, end }
    }

    #[inline]
    pub fn at(index: i64) -> Self {
        Self::new(index, index + 1)
    }

    #[inline]
    pub fn len(self) -> i64 {
        (self.end - self.start).max(0)
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.end <= self.start
    }

    #[inline]
    pub fn has(self, index: i64) -> bool {
        self.start <= index && index < self.end
    }

    #[inline]
    pub fn covers(self, other: Self) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    #[inline]
    pub fn meet(self, other: Self) -> Self {
        Self::new(self.start.max(other.start), self.end.min(other.end))
    }

    #[inline]
    pub fn shifted(self, by: i64) -> Self {
        Self::new(self.start + by, self.end + by)
    }

    /// The least interval that holds each index times `factor`.
    #[inline]
    pub fn scaled(self, factor: i64) -> Self {
        let (first, last) = (self.start * factor, (self.end - 1) * factor);
        if self.is_empty() { Self::default() } else { Self::new(first.min(last), first.max(last) + 1) }
    }

    /// The parts before, inside and after another. If none is inside, all is before.
    #[inline]
    pub fn split(self, other: Self) -> [Self; 3] {
        let inside =
            Some(self.meet(other)).filter(|inside| !inside.is_empty()).unwrap_or(Self::new(self.end, self.end));
        [Self::new(self.start, inside.start), inside, Self::new(inside.end, self.end)]
    }

    #[inline]
    pub fn indices(self) -> std::ops::Range<i64> {
        self.start..self.end
    }

    /// How many pieces of a length it takes to cover it.
    pub fn piece_count(self, length: i64) -> i64 {
        (self.len() + length - 1) / length
    }

    pub fn piece(self, length: i64, index: i64) -> Self {
        Self::new(self.start + index * length, self.end.min(self.start + (index + 1) * length))
    }

    pub fn pieces(self, length: i64) -> impl Iterator<Item = Self> {
        (0..self.piece_count(length)).map(move |index| self.piece(length, index))
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Rect {
    pub rows: Interval,
    pub columns: Interval,
}

impl Rect {
    #[inline]
    pub fn new(rows: Interval, columns: Interval) -> Self {
        Self { rows, columns }
    }

    #[inline]
    pub fn sized(rows: i64, columns: i64) -> Self {
        Self::new(Interval::new(0, rows), Interval::new(0, columns))
    }

    pub fn at(row: i64, column: i64) -> Self {
        Self::new(Interval::at(row), Interval::at(column))
    }

    #[inline]
    pub fn cells(self) -> i64 {
        self.rows.len().saturating_mul(self.columns.len())
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.rows.is_empty() || self.columns.is_empty()
    }

    #[inline]
    pub fn has(self, row: i64, column: i64) -> bool {
        self.rows.has(row) && self.columns.has(column)
    }

    #[inline]
    pub fn covers(self, other: Self) -> bool {
        other.is_empty() || (self.rows.covers(other.rows) && self.columns.covers(other.columns))
    }

    #[inline]
    pub fn meet(self, other: Self) -> Self {
        Self::new(self.rows.meet(other.rows), self.columns.meet(other.columns))
    }

    /// The least rectangle that covers both.
    #[inline]
    pub fn join(self, other: Self) -> Self {
        let join = |a: Interval, b: Interval| Interval::new(a.start.min(b.start), a.end.max(b.end));
        match (self.is_empty(), other.is_empty()) {
            (true, _) => other,
            (_, true) => self,
            _ => Self::new(join(self.rows, other.rows), join(self.columns, other.columns)),
        }
    }

    #[inline]
    pub fn shifted(self, down: i64, across: i64) -> Self {
        Self::new(self.rows.shifted(down), self.columns.shifted(across))
    }

    #[inline]
    pub fn transposed(self) -> Self {
        Self::new(self.columns, self.rows)
    }

    /// What is left of it around `inner`, which it covers: above, left, right and below.
    #[inline]
    pub fn around(self, inner: Self) -> impl Iterator<Item = Self> {
        let Self { rows, columns } = self;
        let pieces = if inner.is_empty() {
            [self, Self::default(), Self::default(), Self::default()]
        } else {
            [
                Self::new(Interval::new(rows.start, inner.rows.start), columns),
                Self::new(inner.rows, Interval::new(columns.start, inner.columns.start)),
                Self::new(inner.rows, Interval::new(inner.columns.end, columns.end)),
                Self::new(Interval::new(inner.rows.end, rows.end), columns),
            ]
        };
        pieces.into_iter().filter(|piece| !piece.is_empty())
    }
}
