//! Divide and conquer on ranges. The parts go down to one cell, where a range is that cell and no Range any more.

use super::Generator;
use super::routines::{CELLS, NUMBER, Pattern, Routine};

const DIVISIONS: &[Pattern] = &[
    // These two fold the halves of a column, and the third the halves of a row.
    [
        "SELF($x, $i, ITEMS)",
        NUMBER,
        "SELF(a, b, [p, «1¦q»] x) {
          h := «floor(p / 2)¦ceil(p / 2)¦p >> 1¦1¦p - 1¦1 + (b & 7) % (p - 1)»;
          return p == 1 ? «x¦x¦x * a¦x[0]¦sum(x) + $x» : SELF(a, b + 1, x[:h]) «+¦-¦* $c +» SELF(«a¦$x», b, x[h:]);
        }",
    ],
    [
        "SELF(ITEMS)",
        "IT[«0¦1¦2¦$n % 3»]",
        "SELF(x) {
          h := floor(numRows(x) / 2), l := SELF(x[:h, :]), r := SELF(x[h:, :]);
          return «numRows(x) == 1¦typeof(x) != \"Range\"¦h < 1» ? {x, x, «x¦1»}
            : {l[0] + r[0], nmax(l[1], «r[1]¦l[0] + r[1]»), «nmin(l[2], r[2])¦l[2] * $c + r[2]»};
        }",
    ],
    [
        "SELF($x, $i, transpose(ITEMS))",
        NUMBER,
        "SELF(a, b, [«1¦p», q] x) {
          return q <= «2¦3» ? $G(x) + $x : «nmax¦nmin»(SELF(a, b, x[:q / 2]), $c * SELF(a + 1, b, x[q / 2:]));
        }",
    ],
    // These two are merge sorts, which merge by a recurrence and by appending.
    [
        "SELF(ITEMS)",
        CELLS,
        "SELF([p, 1] x) { h := floor(p / 2); return p == 1 ? x : OTHER(SELF(x[:h]), SELF(x[h:])); }
        OTHER([p, 1] l, [q, 1] r) {
          [p + q, 1] i, j := row() - #i, is_left := #j >= q || #i < p && l[#i] «<=¦<¦>» r[#j];
          i[0] = 0;
          i[1:] = i[[-1]] + is_left[[-1]];
          [p + q, 1] merged := #is_left ? l[#i] : r[#j];
          return merged;
        }",
    ],
    [
        "SELF(ITEMS)",
        CELLS,
        "SELF([p, 1] x) { h := «ceil(p / 2)¦1»; return p == 1 ? x : OTHER(SELF(x[:h]), SELF(x[h:])); }
        OTHER(l, r) {
          return isEmpty(l) ? r : isEmpty(r) ? l
            : l[0] «<=¦>» r[0] ? stack(l[0], OTHER(l[1:], r)) : stack(r[0], OTHER(l, r[1:]));
        }",
    ],
    // This is a Fourier transform, with rational factors in place of sines so that its bits are defined.
    [
        "OTHER($x, $i, «1 << $n % 4¦1 << $n % 4¦4¦8», ITEMS)",
        CELLS,
        "SELF([p, 2] x) {
          h := p / 2;
          [h, 2] evens := x[2 * row(), ], odds := x[2 * row() + 1, ], turned;
          e := SELF(evens), o := SELF(odds);
          [h, 1] t := row() / p * $c, c := (1 - #t * #t) / (1 + #t * #t), s := 2 * #t / (1 + #t * #t);
          turned[:, 0] = #c * o[, 0] - #s * o[, 1];
          turned[:, 1] = #c * o[, 1] + #s * o[, 0];
          [p, 2] y;
          y[:h, :] = #e + #turned;
          y[h:, :] = e[«row() - h¦[-h]», ] - turned[row() - h, ];
          return p == 1 ? x : y;
        }
        OTHER(a, b, k, x) { [k, 2] signal := column() ? «0¦$x» : x[row() % numRows(x)] + a; return SELF(signal); }",
    ],
    // This takes the even and the odd cells of a column of any length.
    [
        "SELF($x, $i, ITEMS)",
        CELLS,
        "SELF(a, b, [p, 1] x) {
          [ceil(p / 2), 1] evens := x[2 * row()];
          [floor(p / 2), 1] odds := x[2 * row() + 1];
          e := SELF(a, b, evens), o := SELF($x, b + 1, odds);
          [p, 1] y := e[row() % numRows(e)] + (row() < p / 2 ? $c : -1) * o[row() % numRows(o)];
          return p == 1 ? x«¦ + a» : y;
        }",
    ],
    // These two are a prefix sum by halves, and a sum by pairs.
    [
        "SELF(ITEMS)",
        CELLS,
        "SELF([p, 1] x) {
          h := floor(p / 2), l := SELF(x[:h]), r := SELF(x[h:]);
          [p - h, 1] raised := #r + l[-1]«¦ * $c»;
          [p, 1] both := row() < h ? #l : raised[[-h]];
          return p < 2 ? x : «stack(l, raised)¦both»;
        }",
    ],
    [
        "SELF($x, $i, ITEMS)",
        NUMBER,
        "SELF(a, b, [p, 1] x) {
          [ceil(p / 2), 1] pairs :=
            «sum(x[2 * row():nmin(p, 2 * row() + 2)])¦x[2 * row()] * $c + sum(x[2 * row() + 1])»;
          return p == 1 ? x + a : «¦$G(pairs) + »SELF(a, b, pairs);
        }",
    ],
    // This cuts a table along its longer side.
    [
        "OTHER($x, $i, 1 + $n % 4, 1 + $n % 3)",
        NUMBER,
        "SELF([p, q] x) {
          return p * q == 1 ? x : p >= q ? SELF(x[:p >> 1, :]) + $c * SELF(x[p >> 1:, :])
            : «SELF(x[:, :q >> 1]) - SELF(x[:, q >> 1:])¦SELF(transpose(x))»;
        }
        OTHER(a, b, p, q) { [p, q] table := a * row() + $x / (1 + column()); return SELF(table); }",
    ],
];

impl Generator {
    pub(super) fn division(&mut self) -> Routine {
        self.one_pattern(DIVISIONS)
    }
}
