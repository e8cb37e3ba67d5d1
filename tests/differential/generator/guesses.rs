//! Routines on which a compiler is tempted to guess: that a product is exact, that a count is whole, that a factor
//! beside a zero is finite, that a system is far from singular. Each guess is wrong for a few of their cells.

use super::Generator;
use super::routines::{CELLS, NUMBER, Pattern, Routine};

const GUESSES: &[Pattern] = &[
    // These are remainders of sums and products, some of which pass 2^53. The recursion calls for a scalar kernel.
    [
        "SELF($u, $n % 5)",
        NUMBER,
        "SELF(u, k) {
          return k < 1 ? (u * u * «17¦2654435761¦1099511627777» + u * «7¦4503599627370497») % «97¦1009¦(k + u % 3)»
            : SELF(«u + 1¦(u * 48271 + k) % 2147483647¦u * u % 1000003», k - 1) / 2 + OTHER(u, k);
        }
        OTHER(u, k) { return «(u * 65537 * (u + k) * 65539 * 257) % 1013¦(k * k + u) % 7»; }",
    ],
    // This count is a dimension, but may have a fraction or be -0.
    [
        "OTHER($x, $i, «2 + $n % 5¦$n % 5 + 1.5¦($n % 9 == 4 ? 2.5 : 3)», «0¦-0¦1¦0.5¦-1»)",
        CELLS,
        "SELF(a, b, k) { return k <= 0 ? a / (k + 3) : SELF(a, b, k - 1) * 0.5 + k; }
        OTHER(a, b, count, shift) {
          [count, 1] v := row() * a, w := SELF(a, b, count - row()) + sum(v[row() + shift]) + (1 / shift > 0);
          return w;
        }",
    ],
    // These are products with zeros that are written out.
    [
        "SELF($x, $i, {$x, «$x¦1 / 0¦0 / 0¦-0¦($n % 7 == 3 ? $o : $x)¦($n % 5 ? $c : -1 / 0)», $c}, $n % 4)",
        CELLS,
        "SELF(a, b, s, k) {
          turn := {«0¦$c», 0, a; 0, «1¦0¦$x», 0; «0¦-0¦$c», b, «0¦empty»};
          return k < 1 ? s : «mmult(SELF(a, b, s, k - 1), turn)¦transpose(mmult(turn, transpose(SELF(a, b, s, k - 1))))»;
        }",
    ],
    // These are systems, square and tall, of which some are singular or not finite.
    [
        "SELF($x, $i)",
        CELLS,
        "SELF(a, b) {
          return solve({9 + a % 2, $c, «0¦$x»; «0¦$c», -11, b % 3; $c, «1¦$x», «7¦b % 29¦1e-9¦1e200»},
            «{a; b; $x}¦{a, 1; $c, 0; b, $x}¦{1, 0, 0; 0, 1, 0; 0, 0, 1}»);
        }",
    ],
    [
        "SELF($x, $i)",
        CELLS,
        "SELF(a, b) {
          [«2¦3¦5¦9¦2 + (b & 7)», 2] design := column() ? row() * «1¦-1¦1e-5¦(b % 31)» + a % 1 : «1¦-2¦1 + row() * row()»;
          [numRows(design), 1] seen := a * row() + $x;
          return solve(design, seen);
        }",
    ],
    // These are medians and searches of a few cells, with ties, zeros of both signs and blanks.
    [
        "SELF($x, $i)",
        NUMBER,
        "SELF(a, b) {
          [«2¦3¦4¦5¦7¦8», «1¦1¦2»] v := (row() + column() + b) % «11¦5¦3» == 1 ? «$o¦empty¦-0¦0 / 0¦1 / 0¦1.7e308» :
            «(row() * b) % 3 - 1¦a * ((row() * 5 + b) % 7)¦1.6e308¦0»;
          return «median(v)¦1 / median(v)¦sum(match(v[:, 0], «a¦0¦empty¦v[1, 0]¦min(v[:, 0])»))»«¦ + OTHER(b & 3)»;
        }
        OTHER(k) { return k < 1 ? 0 : 1 + OTHER(k - 1); }",
    ],
    // These are aggregates of tables that are long enough for the runtime to take them.
    [
        "OTHER($x, $i, «90 + $n % 12¦250 + $n % 12¦505 + $n % 12», «1¦1¦2»)",
        NUMBER,
        "SELF(x, k) {
          return k < 1 ? «$G(x)¦1 / max(x)¦1 / min(x)¦sumproduct(x, x)¦sumxmy2(x[1:, :], x[:-1, :])¦$G(transpose(x))»
            : SELF(x[«1¦0»:, «0¦-1»:], k - 1) + $c;
        }
        OTHER(a, b, p, q) {
          [p, q] table := «¦¦row() == b % 200 ? «empty¦0 / 0¦-0¦0» : »«a / (1 + row()) + column()¦-0¦0¦row() * a % 3»;
          return SELF(table, b & 1);
        }",
    ],
    // These are values that a loop first needs under a condition, and that are the same at all its turns.
    [
        "SELF($x, $i, «2 + $w¦30¦2 + $w % 9»)",
        NUMBER,
        "SELF(a, b, k) {
          [k, 1] x := a * row() % 3 + «$x¦OTHER(a, row() % 3)», running;
          running[0] = a;
          running[1:] = running[[-1]] / 2 + «#x¦(#x > 1 ? mean : 0)»;
          mean := «avg(x)¦stdev(x)¦OTHER(a, b & 7)¦sum(x) / ends[0]¦(b % 5 ? max(x) : fail(\"gave up\"))»;
          [2, 1] ends := row() ? min(x) : sum(x[1:]);
          [k«¦ - 1», 1] low := #x < «1¦mean¦-9» ? «#x - mean¦#x - avg(x)¦ends[1]¦#running * mean¦mean * ends[0]» : 0;
          return $G(low)«¦ + mean¦ + sum(running)»;
        }
        OTHER(a, k) { return k <= 0 ? a : OTHER(a / 2 + 1, k - 1); }",
    ],
];

/// Lagged sums of a column, each of which has one term fewer or more than the last. `FROM` is a position.
const LAGS: &[&str] = &[
    "sumproduct(DATA[FROM:], DATA[:numRows(DATA) - FROM])",
    "sumxmy2(DATA[FROM + 1:], DATA[:-1 - FROM])",
    "$G(DATA[FROM:])",
    "$G(DATA[:FROM + «1¦19¦23»])",
    "$G(DATA[«FROM¦FROM + 2¦FROM - 2»:«2 * FROM + 3¦-1¦-2 - FROM»])",
    "lagged(DATA, FROM, «FROM + 1¦FROM + 3¦numRows(DATA) - FROM», «1¦-1¦-1¦2»)",
];

pub const HELPERS: &str = "lagged(x, from, length, step) {
  [length, 1] terms := x[from + step * row()] * #x;
  return sum(terms);
}
";

impl Generator {
    pub(super) fn guess(&mut self) -> Routine {
        if self.chance(25) {
            return Routine { call: self.any(LAGS).to_owned(), reading: NUMBER.to_owned() };
        }
        self.one_pattern(GUESSES)
    }
}
