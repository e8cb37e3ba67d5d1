//! Ways in which models are commonly put together, that one variable at a time would seldom make up: variables of
//! different shapes that read each other, ranges handed to loops and helpers, and Strings that select a method.

use super::{Content, Generator, Known, size};

/// Statements about `ONE` and `TWO`, and the sizes of those. `LONG` and `WIDE` are lengths.
const SYSTEMS: &[(&str, [[&str; 2]; 2])] = &[
    // A table, and a total of each of its rows.
    (
        "ONE[0, :] = $x; ONE[1:, :] = ONE[[-1], ] * $c + TWO[[-1], 0] / (1 + WIDE) + $x; TWO = $G(ONE[, :]) % 9.5",
        [["LONG", "WIDE"], ["LONG", "1"]],
    ),
    ("ONE = column() ? TWO[0, [-1]] % 5 + $x : $x; TWO = $G(ONE[:, ]) + $x", [["WIDE", "LONG"], ["1", "LONG"]]),
    // States, and the flows between them, of which there is one fewer.
    (
        "ONE[0, :] = $x; ONE[1:, :] = ONE[[-1], ] * 0.5 + TWO[[-1], ]; TWO = #ONE % 3 + $x",
        [["(LONG + 1)", "WIDE"], ["LONG", "WIDE"]],
    ),
    (
        "ONE[-1, :] = $x; ONE[:-1, :] = sum(TWO[[1], ]) * $c + $x; TWO = sum(#ONE) % 7 - sum(TWO[[$k], 0]) / 2",
        [["LONG", "3"], ["(LONG + 2)", "2"]],
    ),
    (
        "ONE = row() < 2 ? $x : TWO[[-2], $u % 4] * 0.5 + $x; TWO = #ONE * $c + (row() ? TWO[[-1], 3 - column()] / 2 : 1)",
        [["LONG", "1"], ["LONG", "4"]],
    ),
    // A staggered grid.
    (
        "ONE = row() ? ONE[[-1], ] + $c * (sum(TWO[[-1], ]) - sum(TWO[[-1], [-1]])) % 4 : $x; TWO = ONE[, [1]] - #ONE",
        [["LONG", "(WIDE + 1)"], ["LONG", "WIDE"]],
    ),
    // The recurrence is hidden in a helper, a single cell or a view.
    ("ONE = row() ? earlier(ONE, row(), column()) * $c + #TWO : $x; TWO = $x", [["LONG", "WIDE"], ["LONG", "WIDE"]]),
    (
        "ONE = row() ? transpose(ONE)[column(), row() - 1] * $c + ONE[0, 0] + TWO : $x; TWO = ONE[0, -1] + $G(ONE[0, :])",
        [["LONG", "WIDE"], ["1", "1"]],
    ),
    ("ONE = row() ? TWO[[-1], ][0] * $c + TWO[[-1], ][1] : $x; TWO = {#ONE, $x}", [["LONG", "1"], ["LONG", "1"]]),
    // Loops and recursions that read a range.
    ("ONE = walk(TWO, $u % LONG, $u % 7, $x); TWO = $x", [["WIDE", "LONG"], ["LONG", "1"]]),
    ("ONE = bisect(TWO, $x, 0, LONG); TWO = row() * $k + ($t ? $o : 0)", [["LONG", "WIDE"], ["LONG", "1"]]),
    ("ONE = halves(TWO, $u % LONG, LONG); TWO = $x", [["WIDE", "1"], ["1", "LONG"]]),
    ("ONE = best(TWO, nmin(LONG, 7), $u % 9); TWO = $i % 5", [["3", "2"], ["LONG", "2"]]),
    ("ONE = turned({$x, #TWO}, $u % 5)[$w % 2]; TWO = $x", [["LONG", "WIDE"], ["1", "WIDE"]]),
    // Strings.
    (
        "ONE = by(TWO, $x) + by(\"half\", $x); TWO = LONG % 2 ? \"half\" : \"tw\" + \"ice\"",
        [["LONG", "WIDE"], ["1", "1"]],
    ),
    ("ONE = by(#TWO, $x); TWO = {\"half\", \"twice\", 3, \"\"}[$u % 5]", [["LONG", "WIDE"], ["LONG", "1"]]),
    (
        "ONE = TWO[[1], ] * $c + count(TWO[:, ]); TWO = row() ? $x : \"name\"",
        [["LONG", "WIDE"], ["(LONG + 1)", "WIDE"]],
    ),
];

/// The functions that they call.
pub const HELPERS: &str = r#"earlier(x, i, j) { return x[i - 1, j]; }
walk([n, 1] x, at, k, total) { return k <= 0 ? total : walk(x, (at * 3 + 1) % n, k - 1, total * 0.5 + x[at]); }
bisect(x, wanted, low, high) {
  middle := floor((low + high) / 2);
  return low >= high ? low : x[middle] < wanted ? bisect(x, wanted, middle + 1, high) : bisect(x, wanted, low, middle);
}
halves(x, from, to) {
  middle := floor((from + to) / 2);
  return to - from <= 1 ? x[from] : halves(x, from, middle) * 0.5 + halves(x, middle, to);
}
best(items, k, room) {
  [1, 2] ways := column() == 0 ? best(items, k - 1, room) :
    items[k - 1, 0] <= room ? items[k - 1, -1] + best(items, k - 1, room - items[k - 1, 0]) : empty;
  return k <= 0 ? 0 : max(ways);
}
turned([1, 2] p, k) { return k <= 0 ? p : turned({p[1], p[0] * 0.5 + 1}, k - 1); }
by(method, x) { return switch (method) { case "half": x / 2; case "twice": x * 2; default: method == 3; }; }
"#;

impl Generator {
    pub(super) fn system(&mut self) {
        let (statements, sizes) = self.any(SYSTEMS);
        let (long, wide, names) = (self.extent(), self.extent(), [self.local_name(), self.local_name()]);
        let spelled = |text: &str| {
            text.replace("LONG", &long).replace("WIDE", &wide).replace("ONE", &names[0]).replace("TWO", &names[1])
        };
        let [one, two] = [0, 1].map(|index| {
            let [rows, columns] = sizes[index].map(spelled);
            Known { name: names[index].clone(), size: size(&rows, &columns), content: Content::Reals }
        });
        for variable in [&one, &two] {
            self.declare(std::slice::from_ref(variable));
        }
        for statement in statements.split("; ") {
            self.scope.current = if statement.starts_with("ONE") { &one } else { &two }.clone();
            let statement = self.fill(&spelled(statement), 1);
            self.scope.statements.push(statement);
        }
        let has_numbers = !statements.contains("TWO = {") && !statements.contains('"');
        let mut variables = if has_numbers { vec![two, one] } else { vec![one] };
        if self.chance(30) {
            variables.reverse();
        }
        self.finish(variables);
    }
}
