//! What the inference knows of a value: the kinds that it may be of, and those of its cells.

use std::ops::BitOr;

/// A set of kinds. Any value may also be `empty` because something failed, which the set does not record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Kinds(u16);

impl Kinds {
    pub const NONE: Self = Self(0);
    /// A Number that was made of whole ones.
    pub const WHOLE: Self = Self(1);
    /// A Number that was made of a fraction.
    pub const FRACTION: Self = Self(1 << 1);
    /// A Number of which nothing more is known.
    pub const OTHER_NUMBER: Self = Self(1 << 2);
    pub const DATE: Self = Self(1 << 3);
    /// A String in the source that has digits, but is neither a plain number nor a date, such as `"1,234.50"`.
    pub const FORMATTED: Self = Self(1 << 4);
    /// A String of which nothing more is known.
    pub const OTHER_TEXT: Self = Self(1 << 5);
    /// The `empty` that is written in the source, or that a variable without a formula holds.
    pub const EMPTY: Self = Self(1 << 6);
    /// An `empty` that the program tests for.
    pub const EXPECTED_EMPTY: Self = Self(1 << 7);
    /// A Range with two cells or more.
    pub const SEVERAL: Self = Self(1 << 8);
    /// A range whose size is settled at run time. Should it have one cell, it is that cell's value.
    pub const UNSIZED: Self = Self(1 << 9);
    /// A range that a right program may know to have one cell, such as a `field` of a table of settings.
    pub const MAYBE_LONE: Self = Self(1 << 10);

    pub const NUMBER: Self = Self(Self::WHOLE.0 | Self::FRACTION.0 | Self::OTHER_NUMBER.0);
    pub const TEXT: Self = Self(Self::DATE.0 | Self::FORMATTED.0 | Self::OTHER_TEXT.0);
    pub const RANGE: Self = Self(Self::SEVERAL.0 | Self::UNSIZED.0 | Self::MAYBE_LONE.0);
    const ANY: Self = Self(Self::OTHER_NUMBER.0 | Self::OTHER_TEXT.0 | Self::SEVERAL.0);

    pub fn of_number(number: f64) -> Self {
        if number.fract() == 0.0 { Self::WHOLE } else { Self::FRACTION }
    }

    pub fn of_text(text: &[u8]) -> Self {
        let fits = |(byte, model): (&u8, &u8)| if *model == b'0' { byte.is_ascii_digit() } else { byte == model };
        if text.get(..10).is_some_and(|start| start.iter().zip(b"0000-00-00").all(fits)) {
            Self::DATE
        } else if text.iter().any(u8::is_ascii_digit) && String::from_utf8_lossy(text).trim().parse::<f64>().is_err() {
            Self::FORMATTED
        } else {
            Self::OTHER_TEXT
        }
    }

    pub fn may_be(self, kinds: Self) -> bool {
        self.0 & kinds.0 != 0
    }

    /// Whether the value is of one of these kinds whenever it is not `empty`, and may be so at all.
    pub fn is(self, kinds: Self) -> bool {
        self.may_be(kinds) && self.without(kinds | Self::EMPTY | Self::EXPECTED_EMPTY) == Self::NONE
    }

    /// Whether the value is known never to be of these kinds. The `empty` of a failure does not count, because the
    /// mistake is where it failed, and nor does one that the program is prepared for.
    pub fn is_never(self, kinds: Self) -> bool {
        !self.may_be(kinds | Self::MAYBE_LONE)
            && (self == Self::EMPTY || self.may_be(Self::NUMBER | Self::TEXT | Self::RANGE))
    }

    pub fn only(self, kinds: Self) -> Self {
        Self(self.0 & kinds.0)
    }

    pub fn without(self, kinds: Self) -> Self {
        Self(self.0 & !kinds.0)
    }

    pub fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }
}

impl BitOr for Kinds {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// All that an expression may give. The default is that of one which never gives anything but a failure's `empty`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Type {
    pub value: Kinds,
    cells: Kinds,
    /// The cells of the cells, to any depth.
    deeper: Kinds,
}

impl Type {
    pub const ANY: Self = Self { value: Kinds::ANY, cells: Kinds::ANY, deeper: Kinds::ANY };

    pub fn of(value: Kinds) -> Self {
        Self { value, ..Self::default() }
    }

    /// A range that has cells of this type. `range` says what is known of its size.
    pub fn in_range(self, range: Kinds) -> Self {
        Self { value: range, cells: self.value, deeper: self.cells | self.deeper }
    }

    /// This type, with the chance spelled out that a range of unknown size is just its one cell.
    pub fn or_lone_cell(self) -> Self {
        if !self.value.may_be(Kinds::UNSIZED) {
            return self;
        }
        let nested = self.deeper.when(self.cells.may_be(Kinds::UNSIZED));
        Self { value: self.value | self.cells | nested, cells: self.cells | self.deeper, deeper: self.deeper }
    }

    /// The type of a cell. A value that is no Range is its own.
    pub fn cell(self) -> Self {
        let cells = self.or_lone_cell().cells;
        Self { value: self.value.without(Kinds::RANGE) | cells, cells: self.deeper, deeper: self.deeper }
    }

    /// The type of one cell or several.
    pub fn part(self) -> Self {
        self.cell() | self.cell().in_range(Kinds::SEVERAL.when(self.value.may_be(Kinds::RANGE)))
    }

    /// The type of a stretch of cells that is as long as the data makes it.
    pub fn stretch(self) -> Self {
        let range = self.cell().in_range((Kinds::UNSIZED | Kinds::MAYBE_LONE).when(self.value.may_be(Kinds::RANGE)));
        range | Self::of(self.value.without(Kinds::RANGE))
    }
}

impl BitOr for Type {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self { value: self.value | other.value, cells: self.cells | other.cells, deeper: self.deeper | other.deeper }
    }
}
