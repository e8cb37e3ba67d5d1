//! Expressions whose type and size are known only at run time, and what can be asked of those.
//!
//! A compiler that keeps ranges apart from Numbers must notice a range of one cell, a slice that is `empty`, and a
//! choice between the two kinds.

use super::{Content, Generator, Known};

/// `$V` is a value of any type.
const VALUES: &[(u32, &str)] = &[
    (6, "($l ? $V : $V)"),
    (1, "($r ? $V : $V)"),
    (1, "switch ($u % 3) { case 0: $V; case 1: $V; }"),
    (3, "transpose($V)"),
    (2, "{$V, $V}"),
    (1, "{$V; $x, $V}"),
    (2, "{$V, $V, $x}[$u % 4]"),
    (2, "$V[$u % 2:$k]"),
    (2, "$V[:$u % 3, -$k:]"),
    (1, "$V[:, :]"),
    (1, "$V[-1, :]"),
    (1, "$V[[0]:, ]"),
    (1, "(#($V))"),
    (1, "size($V)"),
    (1, "($V -> $V)"),
    (1, "flatten($V)"),
    (1, "append($V, $V)"),
    (1, "stack($V, $V)"),
    (1, "rowRange(0, $u % 3)"),
    (2, "repeated($V, 1 + $u % 2, $k)"),
    (1, "repeated($V, 1, 1 + $u % 2)"),
    (1, "passed($V, $u % 3)"),
    (1, "nmax($V, $V)"),
];
const VALUE_LEAVES: &[(u32, &str)] = &[
    (4, "$r"),
    (2, "$k"),
    (2, "$e"),
    (2, "$w"),
    (1, "$o"),
    (1, "empty"),
    (3, "{$r, $w}"),
    (1, "{$k; $r}"),
    (1, "{$c, $r; $k}"),
    (4, "$N"),
];

const QUESTIONS: &[(u32, &str)] = &[
    (3, "isNumber($V)"),
    (2, "isEmpty($V)"),
    (2, "($V == $k)"),
    (1, "($w != $V)"),
    (2, "($V == $V)"),
    (2, "(numRows($V) + 0.1 * numCols($V))"),
    (1, "size($V)[$w % 2]"),
    (1, "len(typeof($V))"),
    (1, "(typeof($V) == \"Range\")"),
    (5, "sum($G($V))"),
    (2, "sum($V[0, 0])"),
    (2, "sum($V[$u % 3])"),
    (1, "sum($V[-1, $w % 2])"),
    (1, "sum(#($V))"),
    (1, "sum($V + 1)"),
    (1, "sum(-$V)"),
    (1, "sum($V ? 2 : 3)"),
    (1, "sum(!$V || $V)"),
    (1, "sum(floor($V))"),
    (1, "sum(switch ($V) { case $k, $V: 1; case empty: 2; default: 3; })"),
    (1, "sum({1, 2, 3}[$V])"),
    (1, "sum(match(flatten($V), $V))"),
    (1, "area($V)"),
];

/// The functions that these tables call.
pub const HELPERS: &str = "repeated(x, m, n) { [m, n] all := x; return all; }
passed(x, k) { return k <= 0 ? x : passed(x, k - 1); }
area([m, n] x) { return m * n + count(x); }
";

impl Generator {
    pub(super) fn any_value(&mut self, depth: u32) -> String {
        if depth == 0 || self.chance(25) { self.one_of(VALUE_LEAVES, 0) } else { self.one_of(VALUES, depth - 1) }
    }

    /// A Number that says something of such a value.
    pub(super) fn question(&mut self) -> String {
        let depth = self.any(&[1, 1, 2]);
        self.one_of(QUESTIONS, depth)
    }

    /// A name, or a few cells of it: at most two by two, and at an edge one or none.
    pub(super) fn small_part(&mut self) -> String {
        let Some(Known { name, size, content }) = self.some(|_| true) else { return "{1, 2}".to_owned() };
        let is_small = size.iter().all(|length| length.parse().is_ok_and(|length: u32| length < 9));
        if content == Content::EitherWay || is_small && self.chance(70) {
            return if is_small { name } else { format!("{name}[-2:]") };
        }
        let spans = [(3, "[0]:[2]"), (2, "[-1]:[1]"), (2, ":1 + $u % 2"), (2, "-1 - $u % 2:"), (3, "-1"), (2, "")];
        let spans = [0, 1].map(|axis| self.along(&spans, axis, &size[axis]));
        format!("{name}[{}, {}]", spans[0], spans[1])
    }
}
