//! Which spellings are grouped, and what the runtime is told of them.

use super::*;
use crate::kernel::testing::resolved;

/// The grouping of `x`, as its number of keys, what the other rows hold, and whether it has values for all keys.
fn found(formula: &str) -> Option<(usize, Elsewhere, bool)> {
    let program = resolved(&format!(
        "f([n, 1] a, b, v, k, j) {{
           [n, 1] x := {formula}, mask := #a == k, chosen := #mask ? #v : empty, noisy := print_endline(#v);
           [n + 1, 1] longer := #a == k;
           return sum(x);
         }}
         is(a, b) {{ return a == b; }}
         only(keep, value) {{ return keep ? value : 0; }}"
    ));
    let (groupings, scope) = (Groupings::of(&program, &Facts::of(&program)), Scope::Function(0));
    let x = program.slots(scope).iter().position(|slot| slot.name == "x").unwrap();
    groupings.of_variable(scope, x).map(|it| (it.keys.len(), it.elsewhere, it.values.is_some()))
}

#[test]
fn many_spellings_are_grouped() {
    use Elsewhere::*;
    for (formula, keys, elsewhere) in [
        ("#a == k ? #v : 0", 1, Zero),
        ("k + 1 == a[row()] % 7 ? #v * 2 : empty", 1, Empty),
        ("#a != k ? 0 : #v", 1, Zero),
        ("#a == k", 1, Zero),
        ("#a == k && #b == j && #v > 3 ? #v : 0", 2, Zero),
        ("#a != k || #b != j ? empty : #v", 2, Empty),
        ("#v > 3 && #a == k ? #v : 0", 1, ZeroOrEmpty),
        ("#a == k ? (#b == j ? #v : 0) : empty", 2, ZeroOrEmpty),
        ("(#a == k) * (#b == j)", 2, Zero),
        ("(#a == k) * #v * #b", 1, ZeroTimesValue),
        ("switch (#a) { case k: #v; }", 1, Empty),
        ("#mask ? #v : 0", 1, Zero),
        ("abs(#chosen - 1)", 1, Empty),
        ("is(#a, k) ? #v : 0", 1, Zero),
        ("only(#a == k, #v)", 1, Zero),
    ] {
        assert_eq!(found(formula), Some((keys, elsewhere, true)), "{formula}");
    }
}

#[test]
fn values_that_depend_on_the_key_or_have_effects_are_left_to_lists_of_rows() {
    for formula in ["#a == k ? #v - k : empty", "(#chosen - avg(chosen)) ** 2", "#a == k ? #noisy : empty"] {
        assert_eq!(found(formula), Some((1, Elsewhere::Empty, false)), "{formula}");
    }
}

#[test]
fn formulas_whose_other_rows_matter_are_not_grouped() {
    for formula in [
        "#a == k ? #v : 1",
        "#a == k ? 0 : #v",
        "#a == k || #b == j",
        "#a == 3 ? #v : 0",
        "#a + k == k ? #v : 0",
        "row() == k",
        "#longer ? #v : 0",
        "#noisy == k",
        "#a == k ? x[[-1]] : 0",
        "(#a == k ? #v : 0) * #b",
        "#v > k && #a == k",
    ] {
        assert_eq!(found(formula), None, "{formula}");
    }
}

#[test]
fn a_range_asks_by_key_only_if_its_cells_share_their_rows() {
    let program = resolved(
        "f(table, n) {
           [n, 4] shared := outer(row(), table[:, column()]), apart := outer(row(), table[row(), :]), same := outer(n, table);
           return {shared, apart, same};
         }
         outer(k, keys) { return 2 * tally(keys, k + 1); }
         tally(keys, k) { [numRows(keys), numCols(keys)] hit := #keys == k; return sum(hit); }",
    );
    let askers = Groupings::of(&program, &Facts::of(&program)).askers;
    let names: Vec<&str> = askers.iter().map(|&(scope, slot)| &*program.slots(scope)[slot].name).collect();
    assert_eq!(names, ["shared"]);
}
