//! The types of values where paths meet: after a choice, round a loop, across a call, and in memory.
//!
//! A value of a type is a list of words, which may be in registers or in memory.

use super::bounds::Bounds;
use super::code::Kind;

/// A type that is nested more deeply than this is taken to be that of a list or a tree.
const DEEPEST: usize = 4;
/// What a counter is taken to stay within, which is checked. One that moves by at most [`LONGEST_STRIDE`] would take
/// ten billion turns to leave it.
const COUNTER: Bounds = Bounds::new(-(1 << 44), 1 << 44);
const LONGEST_STRIDE: i64 = 1 << 10;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// No value comes here.
    Never,
    Empty,
    /// A whole Number other than -0.
    Int(Bounds),
    Float,
    /// A Number or `empty`, as its bits.
    Optional,
    /// The value of one of the kernel's captures.
    Captured(usize),
    /// Any value from outside the kernel, as its bits. Until it is used, it is taken to be whatever it meets.
    Dynamic,
    /// Any value at all, as its bits. A Range may be in the arena.
    Any,
    /// A range of a fixed size, whose cells are in its own words.
    Tuple {
        size: [i64; 2],
        cells: Vec<Type>,
        may_be_empty: bool,
    },
    /// A range in memory. If it has one cell, it stands for that cell's value, which is then no Range.
    Table {
        size: [Bounds; 2],
        cell: Box<Type>,
        may_be_empty: bool,
    },
}

/// The words of a table, before that which says whether it is `empty`: its first cell, its size, and its strides.
pub const TABLE: [Kind; 5] = [Kind::Address, Kind::Int, Kind::Int, Kind::Int, Kind::Int];

impl Type {
    pub fn kinds(&self) -> Vec<Kind> {
        let flag = |may_be_empty: bool| may_be_empty.then_some(Kind::Int);
        match self {
            Self::Never | Self::Empty | Self::Captured(_) => Vec::new(),
            Self::Int(bounds) => bounds.constant().map_or(vec![Kind::Int], |_| Vec::new()),
            Self::Float | Self::Optional | Self::Dynamic | Self::Any => vec![Kind::Float],
            Self::Tuple { cells, may_be_empty, .. } => {
                cells.iter().flat_map(Self::kinds).chain(flag(*may_be_empty)).collect()
            }
            Self::Table { may_be_empty, .. } => TABLE.into_iter().chain(flag(*may_be_empty)).collect(),
        }
    }

    pub fn width(&self) -> usize {
        self.kinds().len()
    }

    /// Whether its one word holds a value's own bits.
    pub fn is_boxed(&self) -> bool {
        matches!(self, Self::Float | Self::Optional | Self::Dynamic | Self::Any)
    }

    /// Whether a value of this type may refer to the arena.
    pub fn has_addresses(&self) -> bool {
        match self {
            Self::Any | Self::Table { .. } => true,
            Self::Tuple { cells, .. } => cells.iter().any(Self::has_addresses),
            _ => false,
        }
    }

    /// For values of these types, where each table's words begin and the width of its cells. `None` if the values
    /// have addresses that are not among their own words.
    pub fn tables_in(types: &[Self]) -> Option<Vec<(usize, i64)>> {
        let (mut tables, mut position) = (Vec::new(), 0);
        for each in types {
            match each {
                Self::Any => return None,
                Self::Table { cell, .. } if cell.has_addresses() => return None,
                Self::Table { cell, .. } => tables.push((position, cell.width() as i64)),
                Self::Tuple { cells, .. } => {
                    tables.extend(Self::tables_in(cells)?.into_iter().map(|(at, width)| (position + at, width)))
                }
                _ => {}
            }
            position += each.width();
        }
        Some(tables)
    }

    /// The type of a cell in memory that can hold such a value.
    pub fn in_memory(self) -> Self {
        match self {
            Self::Never | Self::Int(_) => Self::Float,
            Self::Empty => Self::Optional,
            Self::Captured(_) => Self::Dynamic,
            other => other,
        }
    }

    /// The type without its bounds, which calls must share in order to share a routine.
    pub fn outline(&self) -> Self {
        match self {
            Self::Int(_) => Self::Int(Bounds::ALL),
            Self::Tuple { size, cells, may_be_empty } => Self::Tuple {
                size: *size,
                cells: cells.iter().map(Self::outline).collect(),
                may_be_empty: *may_be_empty,
            },
            Self::Table { cell, .. } => {
                Self::Table { size: [Bounds::ALL; 2], cell: Box::new(cell.outline()), may_be_empty: false }
            }
            other => other.clone(),
        }
    }

    fn depth(&self) -> usize {
        match self {
            Self::Tuple { cells, .. } => 1 + cells.iter().map(Self::depth).max().unwrap_or(0),
            Self::Table { cell, .. } => 1 + cell.depth(),
            _ => 0,
        }
    }
}

/// How two types are joined.
#[derive(Clone, Copy)]
pub struct Join {
    /// Whether a value from outside that meets a Number is taken to be one too.
    pub assumes_numbers: bool,
    /// Whether the first type is a guess that the second has outgrown. Bounds then grow by leaps, so that a loop's
    /// types settle after a few tries.
    pub widens: bool,
}

impl Join {
    pub fn of(self, a: &Type, b: &Type) -> Type {
        let joined = self.unlimited(a, b);
        if self.widens && joined.depth() > DEEPEST && joined != *a && *a != Type::Never { Type::Any } else { joined }
    }

    fn unlimited(self, a: &Type, b: &Type) -> Type {
        use Type::*;
        match (a, b) {
            (Never, only) | (only, Never) => only.clone(),
            _ if a == b => a.clone(),
            (Any, _) | (_, Any) => Any,
            (Int(a), Int(b)) => self.integers(*a, *b),
            (Int(_) | Float, Int(_) | Float) => Float,
            (Empty | Int(_) | Float | Optional, Empty | Int(_) | Float | Optional) => Optional,
            (Captured(_) | Dynamic, other) | (other, Captured(_) | Dynamic) => match other {
                Int(_) | Float if self.assumes_numbers => Float,
                Optional if self.assumes_numbers => Optional,
                Tuple { size, cells, may_be_empty } => {
                    let cells = cells.iter().map(|cell| self.unlimited(cell, &Dynamic)).collect();
                    Tuple { size: *size, cells, may_be_empty: *may_be_empty || !self.assumes_numbers }
                }
                Table { cell, .. } => {
                    // The runtime tells whether a capture has only Numbers, so that costs nothing to check.
                    let is_captured = matches!(a, Captured(_)) || matches!(b, Captured(_));
                    let cell = if is_captured && self.assumes_numbers && **cell == Float { Float } else { Dynamic };
                    self.tables(other, &Table { size: [Bounds::LENGTH; 2], cell: Box::new(cell), may_be_empty: false })
                }
                _ => Dynamic,
            },
            (Empty, Tuple { size, cells, .. }) | (Tuple { size, cells, .. }, Empty) => {
                Tuple { size: *size, cells: cells.clone(), may_be_empty: true }
            }
            (Empty, Table { size, cell, .. }) | (Table { size, cell, .. }, Empty) => {
                Table { size: *size, cell: cell.clone(), may_be_empty: true }
            }
            (Tuple { size, cells, may_be_empty }, Tuple { size: other, cells: others, may_be_empty: may_too })
                if size == other =>
            {
                let cells = cells.iter().zip(others).map(|(a, b)| self.unlimited(a, b)).collect();
                Tuple { size: *size, cells, may_be_empty: *may_be_empty || *may_too }
            }
            _ => self.tables(a, b),
        }
    }

    fn integers(self, old: Bounds, new: Bounds) -> Type {
        let both = old.join(new);
        if !self.widens || both == old {
            return Type::Int(both);
        }
        let stages = [Bounds::new(0, Bounds::I32.most), Bounds::new(0, COUNTER.most), COUNTER];
        let has_crept = old.most == COUNTER.most
            && Bounds::new(COUNTER.least - LONGEST_STRIDE, COUNTER.most + LONGEST_STRIDE).covers(new);
        let both = if has_crept { both.meet(COUNTER) } else { both };
        stages.into_iter().find(|stage| stage.covers(both)).map_or(Type::Float, Type::Int)
    }

    fn tables(self, a: &Type, b: &Type) -> Type {
        let [(a_size, a_cell, a_may), (b_size, b_cell, b_may)] = [a, b].map(|side| self.as_table(side));
        let length = |axis: usize| match a_size[axis].join(b_size[axis]) {
            both if self.widens && both != a_size[axis] => Bounds::LENGTH,
            both => both,
        };
        // Cells that hold their own bits need no converting, as long as nothing is assumed of them.
        let cell = Self { assumes_numbers: false, ..self }.unlimited(&a_cell, &b_cell).in_memory();
        Type::Table { size: [length(0), length(1)], cell: Box::new(cell), may_be_empty: a_may || b_may }
    }

    fn as_table(self, any: &Type) -> ([Bounds; 2], Type, bool) {
        match any {
            Type::Table { size, cell, may_be_empty } => (*size, (**cell).clone(), *may_be_empty),
            Type::Tuple { size, cells, may_be_empty } => {
                let exact = Self { assumes_numbers: false, widens: false };
                let cell = cells.iter().fold(Type::Never, |all, cell| exact.unlimited(&all, cell));
                (size.map(Bounds::exactly), cell.in_memory(), *may_be_empty)
            }
            lone => ([Bounds::exactly(1); 2], lone.clone().in_memory(), false),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const WIDEN: Join = Join { assumes_numbers: true, widens: true };

    fn settled(first: i64, next: impl Fn(Bounds) -> Bounds) -> Type {
        let mut guess = Type::Int(Bounds::exactly(first));
        while let Type::Int(bounds) = guess {
            let wider = WIDEN.of(&guess, &Type::Int(next(bounds)));
            if std::mem::replace(&mut guess, wider.clone()) == wider {
                break;
            }
        }
        guess
    }

    #[test]
    fn a_counter_stays_an_integer_and_a_product_does_not() {
        assert_eq!(settled(0, |bounds| bounds.shifted(1)), Type::Int(Bounds::new(0, COUNTER.most)));
        assert_eq!(settled(9, |bounds| bounds.shifted(-2)), Type::Int(COUNTER));
        assert_eq!(settled(1, |bounds| bounds.combine(Bounds::exactly(2), i64::checked_mul)), Type::Float);
    }

    #[test]
    fn a_list_that_grows_at_each_turn_becomes_any_value() {
        let pair = |rest: Type| Type::Tuple { size: [1, 2], cells: vec![Type::Float, rest], may_be_empty: false };
        let list = (0..=DEEPEST + 1).fold(Type::Empty, |list, _| WIDEN.of(&list, &pair(list.clone())));
        assert_eq!(list, Type::Any);
    }
}
