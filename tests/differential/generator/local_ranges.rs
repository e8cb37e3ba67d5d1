//! Functions that lay out ranges of their own, of a length that differs from call to call.

use super::routines::{CELLS, NUMBER, Pattern, Routine};
use super::{Content, Generator, Known, size};

/// Ways to read the local range `LAST`. `BACKWARDS` is a range that reads it from the other end.
const READINGS: &[(u32, &str)] = &[
    (4, "$G(LAST)"),
    (4, "LAST[-1, -1]"),
    (2, "LAST[0, 0]"),
    (2, "$R"),
    (2, "$A"),
    (2, "«sum¦weighed»(BACKWARDS)"),
    (2, "sum(match(«LAST¦BACKWARDS»[:, -1], LAST[$n % numRows(LAST), -1])) + LAST[0, 0]"),
    (1, "LAST[-1, 0] - LAST[0, -1]"),
];

const TABLES: &[Pattern] = &[
    // This is an edit distance, or an alignment.
    [
        "SELF($x, $i, ITEMS, MORE)",
        NUMBER,
        "SELF(a, b, [p, 1] x, [q, 1] y) {
          [p + 1, q + 1] d;
          d[0, :] = column();
          d[1:, 0] = row()«¦ * a»;
          d[1:, 1:] = «nmin¦nmin¦nmax»(nmin(d[[-1], ], d[, [-1]]) + «1¦$c»,
            d[[-1], [-1]] + «(x[row() - 1] != y[column() - 1])¦fabs(x[[-1], 0] - y[column() - 1])»);
          return «d[-1, -1]¦d[p, q]¦$G(d[-1, :])¦sum(d)»;
        }",
    ],
    // This is a knapsack, whose offsets follow the data.
    [
        "SELF($x, $i, 1 + $n % 9, ITEMS)",
        NUMBER,
        "SELF(a, b, k, [p, 1] x) {
          [p + 1, 1] w := «1 + (row() * 3 + (b & 7)) % 4¦1 + (x[row() - 1] & 3)¦row() % 3»;
          [p + 1, k + 1] best;
          best[0, :] = «0¦a»;
          best[1:, :] = column() < #w ? best[[-1], ]
            : nmax(best[[-1], ], best[«[-1]¦row() - 1», «[-#w]¦column() - #w»] + x[row() - 1]);
          return «best[-1, -1]¦best[-1, -1]¦$G(best[-1, :])¦match(best[-1, :], best[-1, -1]) + best[p, k]»;
        }",
    ],
    // This is an orbit, which is searched for its first escape.
    [
        "SELF($x, $i, «1 + $n % 20¦12¦30»)",
        NUMBER,
        "SELF(a, b, k) {
          [«k + 1¦k + 1¦1000000000», 1] x, y, is_over := «row() == k¦row() >= k» || #x * #x + #y * #y > 4;
          x[0] = 0;
          y[0] = «0¦0.1»;
          x[1:] = x[[-1]] ** 2 - y[[-1]] ** 2 + a % 1;
          y[1:] = 2 * x[[-1]] * y[[-1]] + (b & 7) / 9;
          at := match(is_over, 1);
          return «at¦at + x[at]¦x[at] * y[at - 1]¦sum(x[:at + 1])»;
        }",
    ],
    // This is an annuity, whose table is as long as its term.
    [
        "SELF($x, $i, ITEMS)",
        NUMBER,
        "SELF(a, b, [p, 1] x) {
          [p, 1] dying := «#x¦x[p - 1 - row()]¦x[(row() + (b & 3)) % p]» / 50, alive, flow, worth;
          alive[0] = 1;
          alive[1:] = alive[[-1]] * (1 - dying[[-1]]);
          flow[:] = #alive * (a * #dying - $c);
          worth[-1] = #flow;
          worth[:-1] = #flow + 0.97 * worth[[1]];
          return «sumproduct(flow, x)¦worth[0]¦$G(worth)¦alive[-1] + worth[0]¦sumxmy2(flow[1:], worth[:-1])»;
        }",
    ],
    // This is a basket, whose items are looked up in another slice.
    [
        "SELF($x, $i, ITEMS, MORE)",
        NUMBER,
        "SELF(a, b, [p, 1] x, prices) {
          [p, 1] paid := prices[«(#x & 15) % numRows(prices)¦(#x & 15) % numRows(prices)¦#x¦row()»]«¦ * a¦ + $x»;
          return «max(paid) / sum(paid)¦$G(paid) + p¦$G(paid[1:]) + $G(x)»;
        }",
    ],
    // In these two, each cell is an aggregate over earlier ones.
    [
        "SELF($x, $i, ITEMS)",
        CELLS,
        "SELF(a, b, [p, 1] x) {
          [p, 1] t;
          t[0] = a;
          t[1:] = #x + «$G(t[:[0]]) / 2¦$G(t[nmax(0, row() - 3):row()])¦sum(t[[-2]:[0]])
            ¦sumproduct(t[:row()], x[-row():]) / 9»;
          return t;
        }",
    ],
    [
        "SELF(ITEMS)",
        NUMBER,
        "SELF([p, 1] x) {
          [p, p] through := column() < row() && x[column()] «<¦>=» x[row()] ? longest[column()] : 0;
          [p, 1] longest := «1¦$c¦#x» + max(through[, :«¦row() + 1»]);
          return «max(longest)¦longest[-1]¦weighed(longest)»;
        }",
    ],
    // These two follow the data, along links and along the orbits of Collatz.
    [
        "SELF($x, $i, ITEMS)",
        CELLS,
        "SELF(a, b, [p, 1] x) {
          [p, 1] link := row() + 1 + (sum(#x) & 3), cost := #link >= p ? a : #x + $c * cost[#link];
          [p, 1] parent := (sum(#x) & 7) % «row()¦row()¦row()¦(row() + 1)», depth := row() ? depth[#parent] + #cost : b;
          return «cost¦depth¦cost[0]¦depth[-1]»;
        }",
    ],
    [
        "SELF($x, $i, 1 + $n % 26)",
        NUMBER,
        "SELF(a, b, k) {
          [«200¦100000¦2000000000», 1] steps := row() <= 1 ? «a¦0» : 1 + steps[row() % 2 ? 3 * row() + 1 : row() / 2];
          return «steps[k]¦steps[k] - steps[k + 1] / 2¦$G(steps[k:k + 3])»;
        }",
    ],
    // This fills a triangle by the lengths of intervals.
    [
        "SELF($x, $i, ITEMS)",
        NUMBER,
        "SELF(a, b, [p, 1] x) {
          [p, p] t := row() > column() ? «0¦empty¦need_pair(0)» : row() == column() ? x[row()] * a
            : nmax(x[row()] - t[[1], ], x[column()] «-¦+» t[, [-1]]);
          return «t[0, -1]¦$G(t[0, :])¦t[0, p - 1] + t[-1, -1]»;
        }",
    ],
    // The cells past `k` fail, never end, have two formulas or have none. Hardly any call needs one of them.
    [
        "SELF($x, $i, 1 + $n % 9)",
        NUMBER,
        "SELF(a, b, k) {
          [k + «2¦5¦1000000», 1] t;
          t[0] = a;
          t[1:k + 1] = t[[-1]] * $c + $x;
          «t[k + 1:] = need_pair(a)¦t[k + 1:] = forever(a)¦t[k + 1:] = #t¦t[k + 1:] = t[[1]]¦\
          t[k + 1:] = 1; t[-1] = 2¦t[-1] = b»;
          return «t[k]¦$G(t[:k + 1])¦match(t, t[k]) + t[1]¦t[k + (k == 9 && b % 5 == 0)]»;
        }",
    ],
    [
        "SELF($x, $i, 1 + $n % 9)",
        NUMBER,
        "SELF(a, b, k) {
          [k + 1, 3] t;
          t[0, :] = a + column();
          t[1:, 0] = t[[-1], 1] + $x;
          t[1:, 1] = t[[-1], 0] * $c«¦¦ + sum(t[[-1], 2])»;
          t[«1:¦2:¦-1¦8:», 2] = «fail(\"gave up\")¦forever(b)¦t[, 0] - b¦t[, 1] * 2¦t[, 2]»;
          «t[:2, 2] = b¦t[-1, 2] = a¦t[20:, :] = 0»;
          return «t[-1, 0]¦$G(t[:, :2])¦t[k, 1] - t[1, 0]»;
        }",
    ],
    // This is a vast table, of which a band is read.
    [
        "SELF($x, $i, $n % 7)",
        NUMBER,
        "SELF(a, b, k) {
          [«1000000, 1000000¦2000000000, 9¦40, 2000000000»] t :=
            column() == 0 || column() >= row() ? «1¦a¦$x» : t[[-1], [-1]] + t[[-1], ]«¦ * $c»;
          return «t[k + 2, k >> 1]¦sum(t[k, :k + 1])¦t[k + 3, 2] + t[-1, 0]»;
        }",
    ],
];

impl Generator {
    pub(super) fn local_ranges(&mut self) -> Routine {
        if self.chance(55) { self.one_pattern(TABLES) } else { self.local_variables() }
    }

    /// A function with variables of the kinds that a case has, sized by its arguments.
    fn local_variables(&mut self) -> Routine {
        let name = self.global_name("f");
        let items = Known { name: "x".to_owned(), size: size("p", "1"), content: Content::Reals };
        let extents = self.any(&[["p", "p"], ["p", "k"], ["k", "k"], ["k", "3"]]).map(str::to_owned).to_vec();
        let gives_the_range = self.chance(15);
        self.function([Self::numbers(), vec![items]].concat(), extents, |this| {
            (0..this.any(&[1, 1, 2])).for_each(|_| this.local_variable());
            let last = this.latest();
            let mut result = if gives_the_range { "LAST" } else { this.pick(READINGS) }.replace("LAST", &last.name);
            if result.contains("BACKWARDS") {
                let backwards = this.scratch(last.size, |_| format!("{}[-1 - row(), -1 - column()]", last.name));
                result = result.replace("BACKWARDS", &backwards);
            }
            let result = this.fill(&result, 0);
            this.define(&format!("{name}(a, b, k, [p, 1] x)"), &result);
        });
        let call =
            format!("{name}($x, $i, «1 + $n % 5¦1 + $n % 9¦1 + $n % 9¦2 + $n % 4¦($t ? 0 : 1 + $n % 4)», ITEMS)");
        Routine { call, reading: if gives_the_range { CELLS } else { NUMBER }.to_owned() }
    }

    fn local_variable(&mut self) {
        let (length, width) = (self.extent(), self.extent());
        let size = choose!(self, 5 => size(&length, "1"), 1 => size("1", &length), 3 => size(&length, &width));
        choose!(self,
            10 => self.recurrence(size),
            3 => self.irregular_recurrence(size),
            2 => self.state_in_a_narrow_range(),
            2 => self.system(),
            2 => self.patchwork(size, Self::formula),
            2 => self.cell_wise(size),
            1 => self.vast(),
        )
    }
}
