//! Finds the kernels that can compute in narrow integers, as long as the cells that they read are small and whole.
//!
//! ```text
//! [n, n] around := sum(p[[-1]:[2], [-1]:[2]]) - #p, x := #around == 3 || #around == 2 && #p;
//! ```
//!
//! If the cells of `p` are whole Numbers from 0 to 14, every value here is whole and lies from -14 to 126. Doubles and
//! bytes then give the same results, and a vector holds eight times as many. The bounds are found by interval
//! arithmetic on the fast variant. A value that needs 16 or 32 bits gets those.

use std::collections::{HashMap, HashSet};

use extend_runtime::abi::Sweep;

use super::borders;
use crate::ir::{BitOp, Math};
use crate::kernel::graph::{Arithmetic, FoldKind, Graph, I32, Id, Op, Type, Varies};
use crate::kernel::{Bytes, Cell, Kernel};

/// A rectangle has four sides.
const MOST_BORDERS: usize = 4;

pub fn run(kernel: &mut Kernel) {
    kernel.bytes = analyse(kernel);
}

fn analyse(kernel: &Kernel) -> Option<Bytes> {
    let (g, fast) = (&kernel.graph, kernel.fast.as_ref().filter(|fast| fast.vectors > 0)?);
    let is_plain_map = g.schedule.sweep == Sweep::Free && kernel.domain.split.is_none() && fast.cells.len() == 1;
    let is_read_along_lanes = kernel.inputs.iter().all(|input| input.is_dense[1 - g.schedule.lane_axis] == 0);
    if !is_plain_map
        || !kernel.rewrites.is_empty()
        || !is_read_along_lanes
        || kernel.variants().any(|variant| !variant.loops.is_empty())
    {
        return None;
    }
    let (data, result) = (g.loaded(&Cell::roots(&fast.cells)), fast.cells[0].number);
    if !data.contains(&result) || !is_like_an_automaton(g, &data) {
        return None;
    }
    let with = |largest| Analysis::of(g, &data, largest).filter(|it| !it.ranges[&result].may_be_minus_zero);
    // The cells may be as large as they can without making any value wider.
    let narrowest = with(1).filter(|it| !it.ranges[&result].is_quotient)?.nodes;
    let is_as_narrow = |&largest: &i64| with(largest).is_some_and(|it| it.nodes == narrowest);
    let largest = Vec::from_iter(1..=i8::MAX.into()).partition_point(is_as_narrow) as i64;
    let Analysis { nodes, assumed, .. } = with(largest)?;
    Some(Bytes {
        largest,
        nodes,
        assumed,
        borders: borders::lightest(kernel, Varies::STEP.with(Varies::LANE), MOST_BORDERS),
    })
}

/// Whether cells from several places are read, and something keeps them from just adding up. Any other kernel is so
/// unlikely to stay within a byte that it is not worth compiling twice.
fn is_like_an_automaton(g: &Graph, data: &[Id]) -> bool {
    let ops = || data.iter().map(|&id| &g[id].op);
    let places: HashSet<_> =
        ops().filter_map(|op| if let Op::Load { at, .. } = op { Some(at) } else { None }).collect();
    let is_bounding = |op: &Op| {
        matches!(op, Op::Equal(..) | Op::Order(..) | Op::Bits(..) | Op::Math(Math::Floor, _))
            || matches!(op, Op::Arithmetic(Arithmetic::Remainder, ..) | Op::Combine(FoldKind::Min | FoldKind::Max, ..))
    };
    places.len() > 1 && ops().any(is_bounding)
}

/// What is known of a value that is a whole Number.
#[derive(Clone, Copy)]
struct Whole {
    least: i64,
    most: i64,
    /// An integer has no such value, so this may be in a comparison or a sum, but not in a cell.
    may_be_minus_zero: bool,
    /// Whether it is whole only once it has been rounded down, which is then the only use that it may have.
    is_quotient: bool,
}

impl Whole {
    fn new(least: i64, most: i64) -> Self {
        Self { least, most, may_be_minus_zero: false, is_quotient: false }
    }

    fn or_minus_zero(self, may_be_minus_zero: bool) -> Self {
        Self { may_be_minus_zero: may_be_minus_zero && self.has_zero(), ..self }
    }

    fn has_zero(self) -> bool {
        self.least <= 0 && 0 <= self.most
    }

    fn is_within(self, least: i64, most: i64) -> bool {
        least <= self.least && self.most <= most
    }

    fn bits(self) -> Option<u32> {
        [8, 16, 32].into_iter().find(|bits| self.is_within(-1 << (bits - 1), (1 << (bits - 1)) - 1))
    }

    fn either(self, other: Self) -> Self {
        Self::new(self.least.min(other.least), self.most.max(other.most))
            .or_minus_zero(self.may_be_minus_zero || other.may_be_minus_zero)
    }

    fn plus(self, other: Self) -> Self {
        Self::new(self.least.saturating_add(other.least), self.most.saturating_add(other.most))
            .or_minus_zero(self.may_be_minus_zero && other.may_be_minus_zero)
    }

    fn negated(self) -> Self {
        Self::new(-self.most, -self.least).or_minus_zero(true)
    }

    fn times(self, other: Self) -> Self {
        let corners = [self.least, self.most].map(|a| [other.least, other.most].map(|b| a.saturating_mul(b)));
        let corners = corners.as_flattened().iter().copied();
        let has_sign = |it: Self| it.least < 0 || it.may_be_minus_zero;
        Self::new(corners.clone().fold(i64::MAX, i64::min), corners.fold(i64::MIN, i64::max))
            .or_minus_zero((has_sign(self) && other.has_zero()) || (has_sign(other) && self.has_zero()))
            .or_sign_of([self, other])
    }

    /// The same, which may be -0 also if one of these is.
    fn or_sign_of(self, others: [Self; 2]) -> Self {
        self.or_minus_zero(self.may_be_minus_zero || others.iter().any(|it| it.may_be_minus_zero))
    }
}

/// The values of a graph, if its cells are from 0 to `largest`.
struct Analysis<'g> {
    g: &'g Graph,
    largest: i64,
    ranges: HashMap<Id, Whole>,
    nodes: Vec<(Id, u32)>,
    assumed: Vec<(Id, i64)>,
}

impl<'g> Analysis<'g> {
    /// `data` are the nodes that depend on a load, in order.
    fn of(g: &'g Graph, data: &[Id], largest: i64) -> Option<Self> {
        let mut this = Self { g, largest, ranges: HashMap::new(), nodes: Vec::new(), assumed: Vec::new() };
        let is_data = |id: Id| data.binary_search(&id).is_ok();
        let is_leaf = |id: Id| {
            g.is_fixed(id) || matches!(g[id].op, Op::Load { .. }) || (g[id].kind == Type::Bool && !is_data(id))
        };
        let is_divisor = |divisor: Id| {
            data.iter().any(|&id| matches!(g[id].op, Op::Arithmetic(Arithmetic::Remainder, _, it) if it == divisor))
        };
        for id in g.reachable(data, is_leaf) {
            if let Op::Load { at, mask, .. } = g[id].op {
                let [lane, step] = [g.schedule.lane_axis, 1 - g.schedule.lane_axis].map(|axis| g[at[axis]].stride);
                let is_adjacent = step == Some(0) && matches!(lane, Some(0 | 1)) && !at.into_iter().any(is_data);
                (is_adjacent && g.as_bool(mask) == Some(true)).then_some(())?;
            }
            if g[id].kind == Type::Float && g.is_fixed(id) && g.as_float(id).is_none() {
                this.assumed.push((id, is_divisor(id).into()));
                this.ranges.insert(id, Whole::new(is_divisor(id).into(), largest));
            } else if let Some(range) = this.range(id).filter(|range| range.bits().is_some()) {
                this.ranges.insert(id, range);
            }
            if is_data(id) {
                this.nodes.push((id, this.bits(id)?));
            }
        }
        Some(this)
    }

    /// The width of the integers in which an operation is done, or 0 if it takes no Numbers.
    fn bits(&self, id: Id) -> Option<u32> {
        let (g, op) = (self.g, &self.g[id].op);
        let operands = match *op {
            Op::SameBits(..) | Op::LaneMax(_) | Op::CompareTexts { .. } => return None,
            Op::Load { .. } => Vec::new(),
            Op::Combine(kind, start, term) if g.as_float(start) == Some(kind.start()) => vec![term],
            _ => g.operands(op),
        };
        let is_floor = matches!(op, Op::Math(Math::Floor, _));
        let mut widest = match *op {
            // Only 32 bits take the count of a shift as the language does.
            Op::Bits(BitOp::ShiftLeft | BitOp::ShiftRight, _, by) if !self.ranges.get(&by)?.is_within(0, 7) => 32,
            _ => 0,
        };
        for value in operands.into_iter().chain([id]).filter(|&value| g[value].kind != Type::Bool) {
            widest =
                widest.max(self.ranges.get(&value).filter(|it| value == id || is_floor || !it.is_quotient)?.bits()?);
        }
        Some(widest)
    }

    fn range(&self, id: Id) -> Option<Whole> {
        let (g, of) = (self.g, |id: Id| self.ranges.get(&id).copied().filter(|it| !it.is_quotient));
        if let Some(value) = g.as_float(id) {
            let is_whole = f64::from(value as i32).to_bits() == value.to_bits();
            return is_whole.then(|| Whole::new(value as i64, value as i64));
        }
        Some(match g[id].op {
            _ if g[id].kind == Type::Bool => return None,
            _ if g.is_fixed(id) => Whole::new(g[id].span.0, g[id].span.1),
            Op::Load { .. } => Whole::new(0, self.largest),
            Op::ToFloat(a) => of(a)?,
            Op::Round(a) => of(a)?.or_minus_zero(false),
            Op::Negate(a) => of(a)?.negated(),
            Op::Select(_, a, b) => of(a)?.either(of(b)?),
            Op::Combine(kind @ (FoldKind::Min | FoldKind::Max), a, b) if g.as_float(a) == Some(kind.start()) => of(b)?,
            Op::Combine(FoldKind::Min | FoldKind::Max, a, b) => of(a)?.either(of(b)?),
            Op::Arithmetic(Arithmetic::Add, a, b) | Op::Combine(FoldKind::Sum, a, b) => of(a)?.plus(of(b)?),
            Op::Arithmetic(Arithmetic::Subtract, a, b) => of(a)?.plus(of(b)?.negated()),
            Op::Arithmetic(Arithmetic::Multiply, a, b) => of(a)?.times(of(b)?),
            Op::Product(a, b) => of(a)?.times(of(b)?).or_minus_zero(false),
            Op::Arithmetic(op @ (Arithmetic::Divide | Arithmetic::Remainder), a, b) => {
                let (dividend, divisor, is_quotient) = (of(a)?, of(b)?, op == Arithmetic::Divide);
                // A divisor that is no constant is replaced by a reciprocal, which is exact only for small dividends.
                let is_quick = g.as_float(b).is_some() || (g.is_fixed(b) && dividend.either(divisor).bits()? == 8);
                (is_quick && dividend.least >= 0 && divisor.least > 0).then_some(())?;
                let most = if is_quotient { dividend.most / divisor.least } else { divisor.most - 1 };
                Whole { is_quotient, ..Whole::new(0, most).or_minus_zero(dividend.may_be_minus_zero) }
            }
            Op::Math(Math::Floor, ref a) => Whole { is_quotient: false, ..*self.ranges.get(&a[0])? },
            Op::Math(Math::Abs, ref a) => Whole::new(0, of(a[0])?.most.max(-of(a[0])?.least)),
            Op::Linear(constant, ref terms) => {
                terms.iter().try_fold(Whole::new(constant, constant), |sum, &(a, by)| {
                    Some(sum.plus(of(a)?.times(Whole::new(by, by))))
                })?
            }
            Op::Bits(op, a, b) => of_bits(op, of(a)?, of(b)?),
            _ => return None,
        })
    }
}

fn of_bits(op: BitOp, a: Whole, b: Whole) -> Whole {
    let unsigned = [a, b].map(|it| (it.least >= 0).then_some(it.most));
    match (op, unsigned) {
        (BitOp::And, [Some(a), Some(b)]) => Whole::new(0, a.min(b)),
        (BitOp::And, [Some(most), None] | [None, Some(most)]) => Whole::new(0, most),
        (BitOp::Or | BitOp::Xor, [Some(a), Some(b)]) => {
            Whole::new(0, (a.max(b) as u64 + 1).next_power_of_two() as i64 - 1)
        }
        (BitOp::ShiftLeft, [Some(a), Some(by @ ..8)]) if a << by <= I32.1 => Whole::new(0, a << by),
        (BitOp::ShiftRight, _) => a.either(Whole::new(0, 0)),
        _ => Whole::new(I32.0, I32.1),
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{kernel, resolved};

    /// The largest cell that a formula's kernel can take as a byte, and the widest integers that it then has.
    fn narrowed(formula: &str) -> Option<(i64, u32)> {
        let program = resolved(&format!("f([n, n] p, k) {{ [n, n] x := {formula}; return x; }}"));
        let bytes = kernel(&program, 0).bytes?;
        Some((bytes.largest, bytes.nodes.iter().map(|node| node.1).max()?))
    }

    #[test]
    fn cells_may_be_as_large_as_every_value_allows() {
        assert_eq!(narrowed("sum(p[[-1]:[2], [-1]:[2]]) - #p == 3"), Some((14, 8)));
        assert_eq!(narrowed("p[[1], ] == (#p + 1) % k ? p[[1], ] : #p"), Some((126, 8)));
        assert_eq!(narrowed("#p % 4 + floor(p[[1], ] / 4) + floor(p[[-1], ] / 4)"), Some((127, 8)));
        assert_eq!(narrowed("max(p[[-1]:[2], [0]])"), Some((127, 8)));
    }

    #[test]
    fn a_value_that_is_too_large_for_a_byte_gets_more_bits() {
        assert_eq!(narrowed("(300 * #p + p[[1], ]) % 7"), Some((108, 16)));
        assert_eq!(narrowed("k >> (2 * #p + p[[1], ]) & 1"), Some((42, 32)));
    }

    #[test]
    fn a_result_that_may_be_no_whole_number_or_minus_zero_is_refused() {
        let results = ["#p / 2", "#p * 0.5", "-#p", "(#p - 1) * p[[2], ]", "(#p - 1) % 2", "#p % p[[2], ]", "-0"];
        for result in results {
            assert_eq!(narrowed(&format!("p[[1], ] > 1 ? {result} : 0")), None, "{result}");
        }
        assert!(narrowed("p[[1], ] > 1 ? 1 + -#p : 0").is_some(), "a sum with 1 is never -0");
    }

    #[test]
    fn a_kernel_that_only_adds_or_reads_one_place_is_not_compiled_twice() {
        assert_eq!([narrowed("#p + p[[1], ]"), narrowed("#p > 1")], [None; 2]);
    }
}
