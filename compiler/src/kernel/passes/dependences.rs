//! Finds how far, and in which direction, a cell reads the other cells of its own kernel.
//!
//! | A cell reads | Its offset along the rows |
//! |---|---|
//! | `x[[-2]]` | Exactly -2 |
//! | `x[row() - #lag]`, `x[floor(row() / 2)]` | Leaning backwards |
//! | `sum(x[:[0]])` | Leaning backwards, as the bounds of the loop show |
//! | `row() < column() ? 0 : x[column(), 0]` | Backwards up to its own row, as the condition shows |
//! | `x[#parent]`, `x[(row() * 7919) % n]` | Anywhere |
//!
//! Only an exact offset is relied on. A kernel checks the other reads, so a wrong direction costs only time.

use super::estimate;
use crate::ir::Axis;
use crate::kernel::affine::{self, Conditions};
use crate::kernel::draft::{Draft, OwnRead};
use crate::kernel::graph::{Graph, Id, Op};
use crate::kernel::{Dependence, Domain, Offset};

/// The row and column of a typical cell. An index that always stays below this names one of the first cells.
const TYPICAL_POSITION: f64 = 64.0;

pub struct Dependences(pub Vec<Dependence>);

pub fn run(survey: Draft, domain: &Domain) -> Dependences {
    let (mut graph, findings) = (survey.tables.graph, survey.careful.findings);
    let dependence = |&OwnRead { at, guard, is_certain, span }: &OwnRead| {
        let offsets = [Axis::Row, Axis::Column].map(|axis| match domain.is_long[axis as usize] {
            true => offset(&mut graph, at[axis as usize], axis, guard),
            false => Offset::Exactly(0),
        });
        // No cell reads itself.
        let offsets = match offsets {
            [Offset::UpTo(sign @ (1 | -1)), own @ Offset::Exactly(0)] => [Offset::Leaning(sign), own],
            [own @ Offset::Exactly(0), Offset::UpTo(sign @ (1 | -1))] => [own, Offset::Leaning(sign)],
            other => other,
        };
        let is_swept = at.map(|index| graph[index].varies.deepest_level().is_some());
        Dependence { offsets, is_swept, may_wrap: at.map(|index| findings.may_wrap.contains(&index)), is_certain, span }
    };
    Dependences(findings.own_reads.iter().map(dependence).collect())
}

fn offset(graph: &mut Graph, index: Id, axis: Axis, guard: Id) -> Offset {
    let position = graph.add(Op::Position(axis));
    let offset = graph.minus(index, position);
    if let Some(offset) = by_bounds(graph, offset, position, guard) {
        return offset;
    }
    match graph[offset].span {
        (least, most) if least == most => return Offset::Exactly(least),
        (0.., _) => return Offset::Leaning(1),
        (_, ..=0) => return Offset::Leaning(-1),
        _ => {}
    }
    let is_relative = graph.terms(offset).1.iter().all(|&(atom, _)| atom != position);
    let likely = estimate::of(graph, index, axis, TYPICAL_POSITION);
    let (back, ahead) = (TYPICAL_POSITION - likely.least, likely.most - TYPICAL_POSITION);
    // Where nothing tells the direction, the cell is taken to be an earlier one, as it is in most programs.
    match () {
        () if is_relative => Offset::Leaning(if ahead > back { 1 } else { -1 }),
        () if likely.steepness == 0.0 || ahead <= 0.0 => Offset::Leaning(-1),
        () if back <= 0.0 => Offset::Leaning(1),
        // Neighbours read neighbours, so there is likely to be an order.
        () if likely.steepness <= 1.0 => Offset::Leaning(-1),
        () => Offset::Anywhere,
    }
}

/// The direction of an offset that follows a loop or the other axis, where the bounds of those settle it.
fn by_bounds(graph: &Graph, offset: Id, position: Id, guard: Id) -> Option<Offset> {
    let is_bounded = |&id: &Id| id != position && matches!(graph[id].op, Op::Position(_) | Op::Counter(_));
    affine::unknowns(graph, offset).iter().find(|id| is_bounded(id))?;
    match Conditions::of(graph, guard).signs(graph, offset) {
        [true, _, true] | [false, false, false] => None,
        [false, true, false] => Some(Offset::UpTo(0)),
        [is_behind, may_be_level, _] => {
            Some(if may_be_level { Offset::UpTo } else { Offset::Leaning }(if is_behind { -1 } else { 1 }))
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::kernel::passes::testing::after;

    #[track_caller]
    fn assert_offsets(expected: &str, indices: &[&str]) {
        for index in indices {
            let text = format!("f(n, k, p) {{ [n, 1] x := #p ? x[{index}, 0] : 1; return x; }}");
            assert_eq!(after("dependences", &text), format!("[{expected}, Exactly(0)]\n"), "for x[{index}]");
        }
    }

    #[test]
    fn a_constant_offset_is_exact_however_it_is_written() {
        assert_offsets("Exactly(-2)", &["[-2]", "row() - 2", "2 * (row() - 1) - row()"]);
    }

    #[test]
    fn the_direction_of_an_offset_comes_from_its_likely_values() {
        assert_offsets("Leaning(-1)", &["[-k]", "[1 - k]", "row() - #p", "nmax(0, row() - #p / 2)", "[k * -2]"]);
        assert_offsets("Leaning(-1)", &["floor(row() / 2)", "row() & (row() - 1)", "floor(rand(k, row()) * row())"]);
        assert_offsets("Leaning(-1)", &["(row() * 31) % 7", "(row() + n - 1) % n", "row() >> 1"]);
        assert_offsets("Leaning(1)", &["[k]", "[k - 1]", "row() + #p", "2 * row() + 1", "[-(-1 - k)]"]);
    }

    #[test]
    fn loops_and_conditions_bound_an_offset() {
        let offsets = |formula| after("dependences", &format!("f(n) {{ [n, n] x := {formula}; return x; }}"));
        assert_eq!(offsets("sum(x[row(), [1]:])"), "[Exactly(0), Leaning(1)]\n");
        assert_eq!(offsets("column() > row() ? 0 : sum(x[column(), :[0]])"), "[UpTo(-1), Leaning(-1)]\n");
        assert_eq!(offsets("column() <= row() ? 0 : sum(x[column(), :row()])"), "[Leaning(1), Leaning(-1)]\n");
        let between = "column() < row() ? 0 : column() == row() ? 1 : sum(x[row(), row():column()]) + x[row(), row()]";
        assert_eq!(offsets(between), "[Exactly(0), Leaning(-1)]\n".repeat(2));
    }

    #[test]
    fn data_and_shuffles_lead_anywhere() {
        assert_offsets(
            "Anywhere",
            &["#p", "(row() * 7919) % n", "(row() * row() + k) % 1000", "floor(rand(k, row()) * n)"],
        );
    }

    #[test]
    fn a_function_that_is_given_columns_has_its_rows_in_lanes() {
        let lanes_are_rows = |shape| {
            let text =
                format!("f([m, n] p) {{ [m, n] x := #p / 2; return x; }} g(k) {{ {shape} p := 1; return f(p); }}");
            after("specialise", &text).contains("lane_axis: 0")
        };
        assert_eq!(["[k, 1]", "[k, 3]", "[k, k]", "[1, k]"].map(lanes_are_rows), [true, true, false, false]);
    }

    #[test]
    fn the_schedule_follows_from_the_offsets() {
        let schedule = |reads| after("schedule", &format!("f(n, p) {{ [n, n] x := #p ? {reads} : 1; return x; }}"));
        assert!(
            schedule("x[[-1], ] + x[, [-1]]")
                .contains("sweep: Strips, lane_axis: 0, lane_sign: 1, cross_sign: 1, skew: 1")
        );
        assert!(schedule("x[[1], #p]").contains("sweep: Lockstep, lane_axis: 1, lane_sign: 1, cross_sign: -1"));
        let quadrant = "sweep: Quadrant, lane_axis: 1, lane_sign: 1, cross_sign: -1";
        assert!(schedule("sum(x[row(), :[0]]) + sum(x[[1]:, column()])").contains(quadrant));
        assert!(schedule("x[#p, #p]").contains("sweep: Graph"));
    }
}
