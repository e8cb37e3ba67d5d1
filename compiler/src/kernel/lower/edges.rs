//! Conditions that only pick out the edges of a range, which the fast variant leaves to the careful one.
//!
//! ```text
//! [n, n] x := row() == 0 || column() >= n - 1 ? 0 : p[[-1], [1]];
//! ```
//!
//! The interior of this begins at row 1 and ends before the last column, and there the formula is a plain load. So an
//! edge that is written as a condition costs no more than one that has a formula of its own.

use super::Lowering;
use crate::ir::Order;
use crate::kernel::affine;
use crate::kernel::graph::{Id, Op};

/// How far from the border an edge may reach.
pub(super) const WIDEST_EDGE: i64 = 8;

impl Lowering<'_, '_> {
    /// A comparison, or its outcome if narrowing the interior a little makes that the same everywhere.
    pub(super) fn away_from_edges(&mut self, condition: Id) -> Id {
        let (order, a, b) = match self.g[condition].op {
            Op::Order(order, a, b) if self.mode.is_fast() => (Some(order), a, b),
            Op::Equal(a, b) if self.mode.is_fast() => (None, a, b),
            _ => return condition,
        };
        let Some(is_a_above) = self.is_above(a, b).or_else(|| self.is_above(b, a).map(|is_above| !is_above)) else {
            return condition;
        };
        self.g.bool(order.is_some_and(|order| matches!(order, Order::Greater | Order::GreaterOrEqual) == is_a_above))
    }

    /// If `moving` is the row or column plus a constant, and passes `fixed` near a border: narrows the interior to one
    /// side of that place, where the two are never equal, and says which is greater there.
    fn is_above(&mut self, moving: Id, fixed: Id) -> Option<bool> {
        let moving = if let Op::ToFloat(integer) = self.g[moving].op { integer } else { moving };
        // The fast variant needs several vectors of lanes, which a short side would no longer have.
        let is_long = [0, 1].map(|axis| self.g.as_int(self.extent[axis]).is_none_or(|it| it >= 8 * WIDEST_EDGE));
        let is_fixed = self.g.is_fixed(fixed);
        let (axis, shift) = (0..2).filter(|&axis| is_long[axis] && is_fixed).find_map(|axis| {
            let (least, most) = self.g.difference(moving, self.home[axis])?;
            (least == most && least.abs() <= WIDEST_EDGE).then_some((axis, least))
        })?;
        let (zero, extent) = (self.g.int(0), self.extent[axis]);
        let near = |border| {
            let distance = affine::distance(self.g, border, fixed)? - shift as f64;
            (distance.abs() <= WIDEST_EDGE as f64).then_some(distance)
        };
        let (is_above, border, distance) = match (near(zero), near(extent)) {
            (Some(distance), None) => (true, zero, distance.floor() + 1.0),
            (None, Some(distance)) => (false, extent, distance.ceil()),
            _ => return None,
        };
        // The distance is only a guess, so the cell of the interior that is nearest to the edge is tested.
        let bound = self.g.offset(border, distance as i64);
        let nearest = self.g.offset(bound, shift - i64::from(!is_above));
        let is_clear = self.g.order(if is_above { Order::Greater } else { Order::Less }, nearest, fixed);
        self.findings.has_edge_conditions = true;
        self.findings.requirements.push(is_clear);
        self.findings.interior[axis][usize::from(!is_above)].push(bound);
        Some(is_above)
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::{after, lines};

    fn is_settled(condition: &str) -> bool {
        let listing = after("specialise", &format!("f(n, k) {{ [n, n] x := {condition} ? 7 : 9; return x; }}"));
        let number = |variant: usize| lines(&listing, "plane 0")[variant].split(',').nth(1).unwrap().to_owned();
        number(0) != number(1)
    }

    #[test]
    fn a_condition_on_an_edge_is_constant_in_the_interior() {
        for condition in ["row() == 0", "column() + 1 >= n", "n - 2 > row()", "column() != n - 1", "row() < 1.5"] {
            assert!(is_settled(condition), "{condition}");
        }
    }

    #[test]
    fn one_that_may_cut_through_the_middle_is_not() {
        for condition in ["row() == k", "column() < n / 2", "row() < 100", "row() < column()"] {
            assert!(!is_settled(condition), "{condition}");
        }
    }
}
