//! What the estimate knows of a value, and of the place where it stands in the evaluation of a formula.

use extend_runtime::abi::Elsewhere;

use super::growth::Growth;
use super::ledger::{LazyId, Level};
use super::polynomial::{Polynomial, Unknown};
use crate::explain::hosts::Host;
use crate::facts::Scope;
use crate::ir::Span;

/// A set of depths in a nest of levels.
pub type Depths = u64;

pub fn depths_below(depth: usize) -> Depths {
    (1 << depth) - 1
}

#[derive(Clone)]
pub struct Value {
    pub number: Option<Polynomial>,
    /// `None` if nothing says whether it is a range.
    pub shape: Option<[Polynomial; 2]>,
    /// The source after which its unknown sizes are named, and the scope of that.
    pub label: (Scope, Span),
    /// The levels from one turn of which to the next it may change.
    pub varies: Depths,
    /// The cells of the whole range, if it is a slice.
    pub extent: Option<Growth>,
    /// The lazy ranges that it may be a view of, each with the depth at which it is made.
    pub sources: Vec<(LazyId, usize)>,
    /// For a range that picks out the rows of one key, the levels with which the keys and the values change, and what
    /// its other rows hold.
    pub grouped_by: Option<(Depths, Elsewhere)>,
    pub motion: Option<Motion>,
}

/// How a slice moves along one row or column from cell to cell, if it keeps an end or its length.
#[derive(Clone, Copy)]
pub struct Motion {
    pub keeps_start: bool,
    pub keeps_end: bool,
    /// The levels at whose turns the range that it is a slice of may be another.
    pub range_changes: Depths,
}

impl Value {
    pub fn unknown(label: (Scope, Span), varies: Depths) -> Self {
        Self {
            number: None,
            shape: None,
            label,
            varies,
            extent: None,
            sources: Vec::new(),
            grouped_by: None,
            motion: None,
        }
    }

    pub fn scalar(self, number: Option<Polynomial>) -> Self {
        Self { number, ..self.sized([1.0; 2].map(Polynomial::constant)) }
    }

    pub fn sized(self, shape: [Polynomial; 2]) -> Self {
        Self { shape: Some(shape), ..self }
    }

    /// The levels at whose turns it may be another range, even if one with the same cells.
    pub fn identity(&self) -> Depths {
        self.sources.iter().fold(self.varies, |depths, &(_, depth)| depths | depths_below(depth))
    }

    /// One of two values. A choice mostly guards an edge or a base case, so the arm that says more is the usual one.
    pub fn or(self, other: Self) -> Self {
        let number = match (&self.number, &other.number) {
            (Some(a), Some(b)) if a == b || b.as_constant().is_some() => Some(a.clone()),
            (Some(a), Some(b)) if a.as_constant().is_some() => Some(b.clone()),
            (Some(a), Some(b)) if a.has_position() != b.has_position() => {
                Some(if a.has_position() { a } else { b }.clone())
            }
            _ => None,
        };
        let number = match [&self.number, &other.number].map(|it| it.as_ref().and_then(Polynomial::as_constant)) {
            [Some(a), Some(b)] => Some(Polynomial::constant(if a.abs() > b.abs() { a } else { b })),
            _ => number,
        };
        let telling = |value: &Self| match &value.shape {
            Some(shape) if shape.iter().all(|length| length.as_constant() == Some(1.0)) => 0,
            None => 1,
            Some(_) => 2,
        };
        let (mut usual, rare) = if telling(&other) > telling(&self) { (other, self) } else { (self, other) };
        usual.sources.extend(rare.sources);
        usual.sources.sort_unstable();
        usual.sources.dedup();
        Self { number, varies: usual.varies | rare.varies, ..usual }
    }
}

/// A kernel, and the depth of the first level of its cells.
#[derive(Clone, Copy)]
pub struct Engine<'a> {
    pub kernel: &'a Host<'a>,
    pub depth: usize,
}

#[derive(Clone)]
pub struct Place<'a> {
    pub frame: usize,
    /// Two levels for each range whose cell is being computed, and for each recursion, from the outermost in.
    pub nest: Vec<Level>,
    /// The depth of the rows of the cell whose formula this is in, if it is in one.
    pub cell: Option<usize>,
    /// `None` where thunks do the work.
    pub engine: Option<Engine<'a>>,
    /// The call by which the program's own source led into the library, if it has.
    pub entry: Option<(Scope, Span)>,
    /// Whether work counts here. It does not where another variable of the same scope is looked at for its size.
    pub is_counted: bool,
}

impl Place<'_> {
    pub fn growth(&self, length: &Polynomial) -> Growth {
        length.growth(|depth| self.nest.get(depth).map_or_else(Growth::constant, |level| level.limit.clone()))
    }

    /// `row()` or `column()`, and the level with which it varies.
    pub fn position(&self, axis: usize) -> (Polynomial, Depths) {
        self.cell.map_or_else(Default::default, |depth| {
            (Polynomial::of(Unknown::Position(depth + axis)), 1 << (depth + axis))
        })
    }

    /// Whether it is come to many times for each turn of the levels at these depths.
    pub fn repeats_apart_from(&self, depths: Depths) -> bool {
        self.levels(!depths).iter().any(|level| !level.count.is_constant())
    }

    pub fn levels(&self, depths: Depths) -> Vec<Level> {
        self.nest.iter().enumerate().filter(|(depth, _)| depths >> depth & 1 == 1).map(|(_, it)| it.clone()).collect()
    }
}
