//! An interval analysis of the values that an index or a length is likely to take in one cell.
//!
//! It assumes that captures and data are not negative, as sizes, lags and weights are not. So `row() - #lag / 2` is
//! at most `row()`. The answers guide the schedule and the cost, and nothing may rely on them.

use std::collections::HashMap;

use crate::ir::{Axis, BitOp, Math, Order};
use crate::kernel::graph::{Arithmetic, Graph, Id, Op, Type};

const ENDLESS: f64 = f64::INFINITY;

#[derive(Clone, Copy)]
pub struct Estimate {
    pub least: f64,
    pub most: f64,
    /// The most that it changes from one cell to the next along the axis, apart from a few jumps.
    pub steepness: f64,
}

/// The estimate for the cell whose row and column are both `position`.
pub fn of(graph: &Graph, index: Id, axis: Axis, position: f64) -> Estimate {
    let is_data = |id: Id| {
        let op = &graph[id].op;
        op.is_loop()
            || matches!(op, Op::Load { .. } | Op::Find { .. } | Op::Recall { .. } | Op::Earlier { .. } | Op::Carried(_))
    };
    let mut known: HashMap<Id, Estimate> = HashMap::new();
    for id in graph.reachable(&[index], is_data) {
        let estimate = if is_data(id) {
            Estimate::new(0.0, ENDLESS, ENDLESS)
        } else {
            let operands: Vec<Estimate> = graph.operands(&graph[id].op).iter().map(|operand| known[operand]).collect();
            node(graph, id, &operands, axis, position)
        };
        known.insert(id, estimate);
    }
    known[&index]
}

fn node(graph: &Graph, id: Id, v: &[Estimate], axis: Axis, position: f64) -> Estimate {
    let steepest = v.iter().map(|operand| operand.steepness).fold(0.0, f64::max);
    let erratic = |least, most| Estimate::new(least, most, times(steepest, ENDLESS));
    let truth = |least, most| Estimate::new(least, most, if steepest == ENDLESS { ENDLESS } else { 0.0 });
    match graph[id].op {
        Op::Float(bits) => Estimate::exactly(f64::from_bits(bits)),
        Op::Position(along) => Estimate { steepness: f64::from(along == axis), ..Estimate::exactly(position) },
        Op::Linear(constant, ref terms) => {
            let terms = terms.iter().zip(v).map(|(&(_, times), atom)| atom.times(Estimate::exactly(times as f64)));
            terms.fold(Estimate::exactly(constant as f64), Estimate::plus)
        }
        Op::ToFloat(_)
        | Op::Round(_)
        | Op::RoundIndex(_)
        | Op::LaneMax(_)
        | Op::Math(Math::Floor | Math::Ceil | Math::Rint, _) => v[0],
        Op::Negate(_) => v[0].negated(),
        Op::Arithmetic(Arithmetic::Add, ..) => v[0].plus(v[1]),
        Op::Arithmetic(Arithmetic::Subtract, ..) => v[0].plus(v[1].negated()),
        Op::Arithmetic(Arithmetic::Multiply, ..) | Op::Product(..) => v[0].times(v[1]),
        Op::Arithmetic(Arithmetic::Divide, ..) | Op::Quotient(..) if v[1].least >= 0.0 => {
            // A divisor that is not known is taken to be at least 1.
            let least = if v[1].least == 0.0 { 1.0 } else { v[1].least };
            v[0].times(Estimate::new(1.0 / v[1].most.max(least), 1.0 / least, times(v[1].steepness, ENDLESS)))
        }
        Op::Arithmetic(Arithmetic::Remainder, ..) => {
            let (modulus, steepness) = (v[1].size(), v[0].steepness + times(v[1].steepness, ENDLESS));
            Estimate::new(v[0].least.min(0.0).max(-modulus), v[0].most.max(0.0).min(modulus), steepness)
        }
        Op::Bits(BitOp::And, ..) if v[0].least >= 0.0 || v[1].least >= 0.0 => {
            erratic(0.0, v.iter().filter(|it| it.least >= 0.0).map(|it| it.most).fold(ENDLESS, f64::min))
        }
        Op::Bits(BitOp::ShiftRight, ..) if v[0].least >= 0.0 => erratic(0.0, v[0].most),
        Op::Bits(BitOp::ShiftLeft | BitOp::Or, ..) if v[0].least >= 0.0 => erratic(v[0].least, ENDLESS),
        Op::Math(Math::Abs, _) => Estimate::new(v[0].least.max(-v[0].most).max(0.0), v[0].size(), steepest),
        Op::Math(Math::Sqrt, _) => Estimate::new(v[0].least.max(0.0).sqrt(), v[0].most.max(0.0).sqrt(), steepest),
        Op::Math(Math::Log | Math::Log2 | Math::Log10, _) => Estimate::new(0.0, v[0].most.max(1.0).log2(), steepest),
        Op::Math(Math::Rand, _) => erratic(0.0, 1.0),
        Op::Math(Math::Sin | Math::Cos, _) => erratic(-1.0, 1.0),
        Op::Order(order, ..) => {
            let [low, high] =
                if matches!(order, Order::Less | Order::LessOrEqual) { [v[0], v[1]] } else { [v[1], v[0]] };
            let is_strict = matches!(order, Order::Less | Order::Greater);
            let holds = |a: f64, b: f64| f64::from(if is_strict { a < b } else { a <= b });
            truth(holds(low.most, high.least), holds(low.least, high.most))
        }
        _ if graph[id].kind == Type::Bool => truth(0.0, 1.0),
        Op::Select(..) if v[0].least == v[0].most => v[if v[0].least == 1.0 { 1 } else { 2 }],
        Op::Select(condition, yes, no) => {
            let [least, most]: [fn(f64, f64) -> f64; 2] = match graph[condition].op {
                // This is the lesser or the greater of two values.
                Op::Order(order, a, b) if [a, b] == [yes, no] || [a, b] == [no, yes] => {
                    let is_lesser = matches!(order, Order::Less | Order::LessOrEqual) == (a == yes);
                    [if is_lesser { f64::min } else { f64::max }; 2]
                }
                _ => [f64::min, f64::max],
            };
            Estimate::new(least(v[1].least, v[2].least), most(v[1].most, v[2].most), steepest)
        }
        _ if v.iter().all(|operand| operand.least >= 0.0) => erratic(0.0, ENDLESS),
        _ => erratic(-ENDLESS, ENDLESS),
    }
}

/// A product in which 0 times an infinity is 0.
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Estimate {
    fn new(least: f64, most: f64, steepness: f64) -> Self {
        Self { least, most, steepness }
    }

    fn exactly(value: f64) -> Self {
        Self::new(value, value, 0.0)
    }

    /// The greatest absolute value.
    fn size(self) -> f64 {
        self.most.max(-self.least)
    }

    fn negated(self) -> Self {
        Self::new(-self.most, -self.least, self.steepness)
    }

    fn plus(self, other: Self) -> Self {
        Self::new(self.least + other.least, self.most + other.most, self.steepness + other.steepness)
    }

    fn times(self, other: Self) -> Self {
        let corners = [self.least, self.most].map(|a| [other.least, other.most].map(|b| times(a, b)));
        let corners = corners.as_flattened().iter().copied();
        let steepness = times(self.steepness, other.size()) + times(other.steepness, self.size());
        Self::new(corners.clone().fold(ENDLESS, f64::min), corners.fold(-ENDLESS, f64::max), steepness)
    }
}
