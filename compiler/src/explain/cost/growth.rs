//! Orders of growth, such as `n × w + k × log k`. Small constant factors are dropped, and so are lesser terms.

use std::fmt;
use std::rc::Rc;

/// A constant up to this is no size worth naming.
pub const SMALL: f64 = 16.0;
/// A sum keeps no more terms than this, which are those of the highest degree.
const MOST_TERMS: usize = 12;

/// A size, under the name that it has in the program.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Size {
    pub name: Rc<str>,
    pub value: Option<u64>,
}

impl Size {
    pub fn named(name: impl Into<Rc<str>>) -> Self {
        Self { name: name.into(), value: None }
    }

    pub fn literal(value: u64) -> Self {
        let digits = value.to_string();
        let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
        Self { name: groups.collect::<Vec<_>>().join(",").into(), value: Some(value) }
    }

    /// Whether the two grow together, as `999` and `1,000` are taken to.
    fn is_like(&self, other: &Self) -> bool {
        let is_literal = |size: &Self| size.name.starts_with(|first: char| first.is_ascii_digit());
        let are_near = self.value.zip(other.value).is_some_and(|(a, b)| a.abs_diff(b) <= a.max(b) / 8);
        self == other || (are_near && (is_literal(self) || is_literal(other)))
    }
}

/// A product of sizes, and of the logarithms of sizes.
#[derive(Clone, Default, PartialEq, Eq)]
struct Term {
    sizes: Vec<Size>,
    logarithms: Vec<Size>,
}

impl Term {
    fn is_within(&self, other: &Self) -> bool {
        let take = |from: &mut Vec<Size>, size: &Size| {
            from.iter().position(|it| it.is_like(size)).map(|index| from.swap_remove(index)).is_some()
        };
        let mut left = other.clone();
        self.sizes.iter().all(|size| take(&mut left.sizes, size))
            && self.logarithms.iter().all(|size| take(&mut left.logarithms, size) || take(&mut left.sizes, size))
    }

    /// The same with `cells(x)` for `numRows(x) × numCols(x)`.
    fn with_cells(&self) -> Self {
        let mut sizes = self.sizes.clone();
        for rows in &self.sizes {
            let Some(range) = rows.name.strip_prefix("numRows") else { continue };
            let Some(columns) = sizes.iter().position(|it| it.name.strip_prefix("numCols") == Some(range)) else {
                continue;
            };
            sizes.remove(columns);
            sizes.iter_mut().filter(|it| *it == rows).take(1).for_each(|it| *it = Size::named(format!("cells{range}")));
        }
        Self { sizes, ..self.clone() }
    }

    fn power_of(&self, size: &Size) -> usize {
        self.sizes.iter().filter(|it| it.is_like(size)).count()
    }
}

/// A sum of terms, none of which is within another. It has at least one.
#[derive(Clone)]
pub struct Growth(Vec<Term>);

impl Growth {
    pub fn constant() -> Self {
        Self(vec![Term::default()])
    }

    pub fn of(size: Size) -> Self {
        Self(vec![Term { sizes: vec![size], logarithms: Vec::new() }])
    }

    pub fn is_constant(&self) -> bool {
        self.0 == [Term::default()]
    }

    fn sum(terms: impl IntoIterator<Item = Term>) -> Self {
        let mut kept = vec![Term::default()];
        for term in terms {
            if !kept.iter().any(|other| term.is_within(other)) {
                kept.retain(|other| !other.is_within(&term));
                kept.push(term);
            }
        }
        kept.sort_by_key(|term| std::cmp::Reverse((term.sizes.len(), term.logarithms.len())));
        kept.truncate(MOST_TERMS);
        Self(kept)
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::sum(self.0.iter().chain(&other.0).cloned())
    }

    pub fn times(&self, other: &Self) -> Self {
        let product = |a: &Term, b: &Term| Term {
            sizes: [&a.sizes[..], &b.sizes].concat(),
            logarithms: [&a.logarithms[..], &b.logarithms].concat(),
        };
        Self::sum(self.0.iter().flat_map(|a| other.0.iter().map(move |b| product(a, b))))
    }

    pub fn logarithm(&self) -> Self {
        Self::sum(self.sizes().map(|size| Term { sizes: Vec::new(), logarithms: vec![size.clone()] }))
    }

    fn sizes(&self) -> impl Iterator<Item = &Size> {
        self.0.iter().flat_map(|term| &term.sizes)
    }

    /// The highest power, in the product of the two, of a size that is in both and has a lower power in `bound`. It is 0
    /// if there is no such size.
    pub fn shared_power(&self, other: &Self, bound: &Self) -> usize {
        let power = |growth: &Self, size| growth.0.iter().map(|term| term.power_of(size)).max().unwrap_or(0);
        let shared = self.sizes().filter(|size| power(other, size) > 0);
        let powers = shared.map(|size| (power(self, size) + power(other, size), power(bound, size)));
        powers.filter(|(power, bound)| power > bound).map(|(power, _)| power).max().unwrap_or(0)
    }

    /// The size that this is, if it is just one.
    pub fn as_size(&self) -> Option<&Size> {
        match &self.0[..] {
            [Term { sizes, logarithms }] if sizes.len() == 1 && logarithms.is_empty() => sizes.first(),
            _ => None,
        }
    }

    pub fn renamed(&self, rename: impl Fn(&Size) -> Size) -> Self {
        let all = |sizes: &[Size]| sizes.iter().map(&rename).collect();
        Self::sum(self.0.iter().map(|term| Term { sizes: all(&term.sizes), logarithms: all(&term.logarithms) }))
    }
}

impl fmt::Display for Growth {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let product = |term: &Term| {
            let term = &term.with_cells();
            let is_first = |&(index, size): &(usize, &Size)| !term.sizes[..index].iter().any(|it| it.is_like(size));
            let powers = term.sizes.iter().enumerate().filter(is_first).map(|(_, size)| match term.power_of(size) {
                1 => size.name.to_string(),
                2 => format!("{}²", size.name),
                3 => format!("{}³", size.name),
                power => format!("{}^{power}", size.name),
            });
            let logarithms = term.logarithms.iter().map(|size| format!("log {}", size.name));
            powers.chain(logarithms).collect::<Vec<_>>().join(" × ")
        };
        if self.is_constant() {
            return formatter.write_str("constant");
        }
        formatter.write_str(&self.0.iter().map(product).collect::<Vec<_>>().join(" + "))
    }
}
