//! Half-open intervals and rectangles of indices, and views of rectangles.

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

    /// The parts before, inside and after another interval. If the two do not meet, the first part is the whole.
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

    /// How many pieces of this length cover the interval.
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

    /// The parts that are left around `inner`, which must be inside: above, left, right and below.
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

/// A rectangle of a larger range, seen with its own corner as the origin, and perhaps transposed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct View {
    /// The corner, in the larger range.
    top: i32,
    left: i32,
    /// The size, as the viewer sees it.
    rows: i32,
    columns: i32,
    pub is_transposed: bool,
}

impl View {
    pub fn of(rect: Rect) -> Self {
        let (top, left) = (rect.rows.start as i32, rect.columns.start as i32);
        Self { top, left, rows: rect.rows.len() as i32, columns: rect.columns.len() as i32, is_transposed: false }
    }

    #[inline]
    pub fn rows(&self) -> i64 {
        self.rows.into()
    }

    #[inline]
    pub fn columns(&self) -> i64 {
        self.columns.into()
    }

    #[inline]
    pub fn cells(&self) -> i64 {
        self.rows() * self.columns()
    }

    /// The whole view, in its own coordinates.
    pub fn bounds(&self) -> Rect {
        Rect::sized(self.rows(), self.columns())
    }

    /// Where a rectangle of this view lies in the larger range.
    pub fn in_store(&self, rect: Rect) -> Rect {
        if self.is_transposed { rect.transposed() } else { rect }.shifted(self.top.into(), self.left.into())
    }

    /// The cells of the larger range that this view shows.
    pub fn extent(&self) -> Rect {
        self.in_store(self.bounds())
    }

    /// Where a cell of this view lies in the larger range.
    #[inline]
    pub fn position(&self, row: i64, column: i64) -> (i64, i64) {
        let (down, across) = if self.is_transposed { (column, row) } else { (row, column) };
        (i64::from(self.top) + down, i64::from(self.left) + across)
    }

    pub fn slice(&self, rect: Rect) -> Self {
        let slice = Self::of(self.in_store(rect));
        if self.is_transposed { slice.transposed() } else { slice }
    }

    pub fn transposed(self) -> Self {
        Self { rows: self.columns, columns: self.rows, is_transposed: !self.is_transposed, ..self }
    }
}

/// As a selection is written: `[0:4, 2:3]`.
impl std::fmt::Display for Rect {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "[{}:{}, {}:{}]", self.rows.start, self.rows.end, self.columns.start, self.columns.end)
    }
}
