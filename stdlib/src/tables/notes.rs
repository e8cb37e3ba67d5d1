//! What was met while a table was parsed: how many cells of each sort each column has, and where the first is.

use super::dates::Order;
use crate::text::amounts::{Clue, Mark};

/// What a field looks like. That does not depend on its column's type, which is decided from these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sort {
    // The first five are numbers, by their `Clue`.
    Point,
    Comma,
    DoubtfulPoint,
    DoubtfulComma,
    Unmarked,
    Word,
    /// A number that a workbook stores as one.
    Stored,
    /// NaN or an infinity, which a workbook can store only as text.
    StoredNotFinite,
    /// A whole number with leading zeros.
    Padded,
    /// A whole number that no Number equals.
    Inexact,
    /// A quantity that is not read as a Number, such as `12 kg`.
    Unread,
    Missing,
    /// What a spreadsheet shows for a formula that failed. It says nothing of its column's type.
    Failed,
    /// A date that is the same in either order.
    Date,
    DayFirst,
    MonthFirst,
    EitherFirst,

    // A field may also have one of these, which only warnings ask about.
    Overflowing,
    Rounded,
    BareExponent,
    Spaced,
    Quoted,
    /// In quotes, and with a plus or a last zero that its Number will not show, as in `"1.10"`.
    QuotedCode,
    ShortYear,
    /// An amount that is not plain, and has no currency.
    Decorated,
    Dollar,
    Euro,
    Pound,
    Yen,
    OtherCurrency,
}

impl Sort {
    pub const NUMBERS: [Self; 5] = [Self::Point, Self::Comma, Self::DoubtfulPoint, Self::DoubtfulComma, Self::Unmarked];
    pub const DATES: [Self; 4] = [Self::Date, Self::DayFirst, Self::MonthFirst, Self::EitherFirst];
    pub const CURRENCIES: [Self; 5] = [Self::Dollar, Self::Euro, Self::Pound, Self::Yen, Self::OtherCurrency];
    /// The sorts up to `Word` fill most tables.
    const COMMON: usize = Self::Word as usize + 1;
    const RARE: usize = Self::OtherCurrency as usize + 1 - Self::COMMON;

    #[inline]
    pub fn of(clue: Clue) -> Self {
        match clue {
            Clue::Decimal(Mark::Point) => Self::Point,
            Clue::Decimal(Mark::Comma) => Self::Comma,
            Clue::Doubtful(Mark::Point) => Self::DoubtfulPoint,
            Clue::Doubtful(Mark::Comma) => Self::DoubtfulComma,
            Clue::None => Self::Unmarked,
        }
    }

    /// The dates that can be read only in that order.
    pub fn only(order: Order) -> Self {
        if order == Order::DayFirst { Self::DayFirst } else { Self::MonthFirst }
    }
}

/// The sorts of one field.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Looks(pub Sort, pub Option<Sort>);

/// How often something was met, and the offset of the first time.
#[derive(Clone, Copy)]
pub struct Sightings {
    pub count: usize,
    first: usize,
}

impl Default for Sightings {
    fn default() -> Self {
        Self { count: 0, first: usize::MAX }
    }
}

impl std::ops::Add for Sightings {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self { count: self.count + other.count, first: self.first.min(other.first) }
    }
}

impl Sightings {
    pub fn first(self) -> Option<usize> {
        (self.count > 0).then_some(self.first)
    }

    #[inline]
    pub fn see(&mut self, offset: usize) {
        *self = *self + Self { count: 1, first: offset };
    }
}

#[derive(Clone, Default)]
pub struct ColumnNotes {
    common: [Sightings; Sort::COMMON],
    /// These take room only when they are met, because a table may have a million columns.
    rare: Option<Box<[Sightings; Sort::RARE]>>,
}

impl ColumnNotes {
    #[inline]
    fn sightings(&mut self, sort: Sort) -> &mut Sightings {
        match (sort as usize).checked_sub(Sort::COMMON) {
            None => &mut self.common[sort as usize],
            Some(index) => &mut self.rare.get_or_insert_default()[index],
        }
    }

    #[inline]
    pub fn see(&mut self, sort: Sort, offset: usize) {
        self.sightings(sort).see(offset);
    }

    #[inline]
    pub fn see_all(&mut self, Looks(sort, extra): Looks, offset: usize) {
        self.see(sort, offset);
        extra.inspect(|&extra| self.see(extra, offset));
    }

    /// The cells that are of any of these sorts.
    pub fn of(&self, sorts: &[Sort]) -> Sightings {
        let each = sorts.iter().filter_map(|&sort| match (sort as usize).checked_sub(Sort::COMMON) {
            None => Some(self.common[sort as usize]),
            Some(index) => self.rare.as_ref().map(|rare| rare[index]),
        });
        each.fold(Sightings::default(), |all, more| all + more)
    }

    pub fn forget(&mut self, sorts: &[Sort]) {
        for &sort in sorts {
            if self.has(sort) {
                *self.sightings(sort) = Sightings::default();
            }
        }
    }

    pub fn has(&self, sort: Sort) -> bool {
        self.of(&[sort]).count > 0
    }

    pub fn first(&self, clue: Clue) -> Option<usize> {
        self.of(&[Sort::of(clue)]).first()
    }

    pub fn add(&mut self, other: &Self) {
        let add = |mine: &mut [Sightings], other: &[Sightings]| {
            mine.iter_mut().zip(other).for_each(|(mine, &other)| *mine = *mine + other);
        };
        add(&mut self.common, &other.common);
        if let Some(rare) = &other.rare {
            add(&mut self.rare.get_or_insert_default()[..], &rare[..]);
        }
    }
}

#[derive(Default)]
pub struct Notes {
    pub columns: Vec<ColumnNotes>,
    pub short_rows: Sightings,
    /// Text beyond ASCII that is, and that is not, UTF-8. A text that recurs may be counted only once.
    pub unicode: Sightings,
    pub not_unicode: Sightings,
    /// Where the last row starts.
    pub last_row: usize,
}

impl Notes {
    pub fn new(columns: usize) -> Self {
        Self { columns: vec![ColumnNotes::default(); columns], ..Self::default() }
    }

    pub fn add(&mut self, other: &Self) {
        self.columns.iter_mut().zip(&other.columns).for_each(|(mine, other)| mine.add(other));
        self.short_rows = self.short_rows + other.short_rows;
        self.unicode = self.unicode + other.unicode;
        self.not_unicode = self.not_unicode + other.not_unicode;
        self.last_row = self.last_row.max(other.last_row);
    }
}
