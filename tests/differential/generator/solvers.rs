//! Whole numerical methods, called once: factorisations, convolutions, iterative solvers, films and long simulations.

use super::routines::{NUMBER, Pattern};
use super::{Content, Generator, Known};

/// These are the cells that an input may have at a few places.
const ODD: &str =
    r#"«¦¦¦¦¦(row() + column()) % 37 == b % 41 ? «empty¦0 / 0¦-0¦1 / 0¦"text"¦fail("gave up")¦{1, 2}» : »"#;

/// A String keeps the rounds from a scalar kernel, which would otherwise take them all at these small sizes.
const IS_LAST: &str = r#"«k == 0¦toString(k) == "0"¦toString(k) == "0"¦toString(k) == "0"»"#;

/// Recurrences whose cells hold aggregates over earlier cells.
const FOLDS: &[Pattern] = &[
    [
        "SELF($x, $i, «$e % 30 + 2¦$e % 30 + 2¦66 + $k»)",
        "«IT¦IT¦sum(IT)¦IT[-1, -1]¦IT[-1, :]¦max(IT)»",
        "SELF(a, b, p) {
          [p, p«¦¦ - 1»] given := ODD row() == column() ? p : 1 / (2 + abs(row() - 2 * column())),
            rest := #given - «¦(column() == 0) ? 0 : »«sumproduct¦sumproduct¦OTHER»(low[row(), :column()], low[column(), :[0]]),
            low := column() > row() ? «0¦empty» : row() == column() ? sqrt(#rest) : #rest / low[column(), column()];
          return low;
        }
        OTHER(u, v) { return sumproduct(u, v)«¦ + isNumber(u)»; }",
    ],
    [
        "SELF($x, $i, «$e % 24 + 2¦$e % 24 + 2¦66»)",
        "«IT¦IT[1]¦sum(IT[0]) + sum(IT[1])¦IT[2]¦IT[1][-1, -1] + IT[0][-1, 0]»",
        "SELF(a, b, p) {
          [p, p] given := ODD (row() == column()) * p + 1 / (1 + (row() * 3 + column()) % 7),
            low := column() >= row() ? «empty¦0» :
              (#given - sumproduct(low[[0], :[0]], transpose(up[:column(), [0]]))) / up[column(), column()];
          [p, p«¦ + 2»] up := column() < row() ? «empty¦0» : #given - sumproduct(low[[0], :row()], transpose(up[:[0], [0]]));
          [1, p] x;
          x[-1] = a;
          x[:-1] = (column() - sumproduct(up[column(), [1]:p], x[[1]:])) / up[column(), column()];
          return {low, up, x};
        }",
    ],
    [
        "SELF($x, $i, «$e % 40 + 3¦$e % 40 + 3¦70»)",
        "«IT¦IT[0, -1]¦1 / IT[0, -1]¦sum(IT)¦IT[1, :]»",
        "SELF(a, b, p) {
          [p, p] best := ODD column() <= row()«¦ + 1» ? «0¦-0¦a¦row() % 3» :
            «¦best[[1], [-1]] / 4 + »OTHER(best, row(), column()) + (row() * 7 + column() * b) % 5 - «0¦2»;
          return best;
        }
        OTHER(t, i, j) {
          [1, j - i«¦¦ - 1¦ + 0»] ways := t[i, i + column()] «+¦- 0.3 *» t[«i + column() + 1¦j - column()», j]«¦ + column() / 9»;
          return «max(ways)¦min(ways)¦sum(ways) / j / 3¦avg(ways) / 3¦max(ways) - min(ways)»;
        }",
    ],
    [
        "SELF($x, $i, $e % 40 + 2, $e + «1¦64»)",
        "«IT¦IT[-1, -1]¦sum(IT)¦transpose(IT)[0, :]»",
        "SELF(a, b, p, q) {
          [p, q] t := ODD a + «$G(t[[0], :[0]]) / q¦sum(t[[0], [1]:]) / q¦sum(t[[0], [-14]:[0]]) / 20» +
            «sum(t[:[0], [0]]) / p¦sum(t[[1]:, [0]]) / p¦sum(t[[-1], :]) / q / 2¦sum(t[[-1], [-1]]) / 3¦0»;
          return t;
        }",
    ],
    [
        "SELF($x, $i, «$e + 2¦120 + $e¦120 + $e¦510 + $k»)",
        "«IT¦IT[-1]¦IT[0]¦sum(IT)¦IT[floor(numCols(IT) * «0.3¦0.6¦0.9»):]¦IT[floor(numCols(IT) * «0.3¦0.6»)]»",
        "SELF(a, b, p) {
          [1, p] f := ODD «1 / (2 + column() * column())¦(column() * b) % 7 / p¦-0»;
          [1, p] g := «column() == 0 ? a : OTHER(g, f, column(), 0, p)¦column() == p - 1 ? a :
            «sumproduct(g[[1]:], f[:p - 1 - column()])¦$G(g[[1]:]) / p + #f»»;
          return g;
        }
        OTHER(g, f, k, from, p) {
          [1, k] terms := «(column() + 1) / p * f[column() + 1] * g[k - 1 - column()]¦g[from + column()] * f[p - 1 - column()]¦
            g[column()] > 1 ? 0.1 : sqrt(abs(g[k - 1 - column()] * f[column() - «0¦2»])) / k»;
          return «sum(terms)¦sum(terms)¦sum(terms) + max(terms) / 2¦avg(terms)¦sumsq(terms) % 3»;
        }",
    ],
    [
        "SELF($x, $i, $e % 24 + 3)",
        "«IT¦IT[0, -1]¦sum(IT)»",
        "SELF(a, b, p) {
          [p, p] cost := ODD column() <= row() ? «empty¦0» : column() == row() + 1 ? a :
            row() % 3 + OTHER(cost[row(), row() + 1:column()], cost[row() + 1:column(), column()]);
          return cost;
        }
        OTHER([1, m] lefts, [m, 1] rights) {
          [m, 1] both := lefts[«row()¦row()¦-1 - row()»] + rights[«row()¦row()¦[0]¦row() - 1¦-1»] / 2«¦¦ + sum(rights[:row() + 1]) / 99»;
          return «min¦max¦avg»(both);
        }",
    ],
    // In these two, a vector and a table read each other.
    [
        "SELF($x, $i, «$e % 24 + 2¦$e % 24 + 9¦66»)",
        "«IT¦IT[1]¦sum(IT[0]) + sum(IT[1])¦sum(IT[1]) + sum(IT[0])¦IT[1][-1] + IT[0][-1, 0]¦IT[0][3, 2]»",
        "SELF(a, b, p) {
          [p«¦¦ + 3», p] given := ODD (row() == column()) * p + 1 / (1 + abs(row() - column())), low, scaled := #low * d[column()];
          [1, p«¦¦¦ - 1»] d := given[column(), column()] - sumproduct(low[column(), :column()], scaled[column(), :column()]);
          low = column() > row() ? «0¦empty» : column() == row() ? 1 :
            (#given - sumproduct(low[row(), :column()], scaled[column(), :column()])) / «#d¦d[column()]¦d[[-1]]»;
          return {low, d};
        }",
    ],
    [
        "SELF($x, $i, $e % 30 + 2, $e % 30 + 2)",
        "«IT¦IT[1]¦sum(IT[0]) + sum(IT[1])¦IT[0][-1, :]¦IT[1][-1]»",
        "SELF(a, b, p, q) {
          [p, q] t := ODD row() == 0 ? a + column() : «t[[-1], ]¦t[[-1], [-1]]¦avg(t[:[0], ])» / 2 + «#level¦level[[-1]]¦avg(level[:[1]])»;
          [p«¦¦ + 1», 1] level := row() == 0 ? b : level[[-1]] / 3 + «avg(t[[-1], :])¦t[[-1], 0]¦t[[-1], -1]¦max(t[:[0], 0])» / 4;
          return {t, level};
        }",
    ],
    // These columns are tall enough to be added up a block at a time.
    [
        "SELF($x, $i, «16383¦16384¦16390 + $k¦20481¦50», 1 + $e % 3)",
        "«IT¦sum(IT)»",
        "SELF(a, b, p, q) {
          [p, q] data := row() % 4096 > 40 ? «empty¦0.1» : ODD (row() * 7919 + column()) % 1009 / 7 - a;
          [1, q«¦ + 1»] each := «¦column() == 1 ? a : »«$G(data[«:¦:¦3:¦:-1», «¦column()»])¦sumproduct(data[:, ], data[:, ])»;
          return each;
        }",
    ],
    // These sums are long enough to have three levels.
    [
        "SELF($x, $i, «4090¦8185¦1020¦60»)",
        "IT",
        "SELF(a, b, from) {
          [from + 20, «1¦1¦2»] data := ODD (row() * 7919 + column()) % 1009 / 7 * 1.01 ** (row() % 300);
          [16 + b % 1, 1] x := row() == 0 ? a : x[[-1]] / 2 + «$G(data[:from + row(), 0])¦OTHER(data, from + row(), x[[-1]])»;
          return x;
        }
        OTHER(data, k, before) { [k, 1] terms := data[row(), 0] «*¦/» (before % 3 + 4); return sum(terms); }",
    ],
];

/// Rounds of whole ranges, and rows of long recurrences.
const ROUNDS: &[Pattern] = &[
    [
        "SELF($x, $i, $e % 40 + 1, $e % 40 + 2)",
        "«IT¦sum(IT)¦IT[-1, :]»",
        "SELF(a, b, p, q) {
          [p, q] zero := 0, load := ODD a + (row() * column()) % 3;
          return OTHER(zero, load, load, sumsq(load), «2¦5¦9»);
        }
        OTHER([p, q] x, r, d, rr, k) {
          [p, q] moved := 4 * #d - «sum(d[[-1], ]) - sum(d[, [1]])¦(row() > 0 ? d[[-1], ] : 0) - (column() < q - 1 ? d[, [1]] : 0)¦
            (row() + 2 >= p || column() == 1 ? #d : d[[2], [0]])¦d[(row() + «1¦2¦p - 1¦-1¦p + 3») % p, (column() + «0¦1¦q - 2¦-3») % q]¦d[-1 - row(), ]¦(column() <= 1.5 ? 0 : d[, [-2]])»;
          alpha := rr / (1 + abs(«sumproduct(d, moved)¦sumproduct(transpose(moved), transpose(d))¦sum(moved[:, 1:])¦max(moved)»));
          [p, q] x2 := #x + alpha * #d, r2 := #r - alpha * #moved;
          rr2 := «sumsq(r2)¦sumxmy2(r2, r)»;
          [p, q] d2 := #r2 + rr2 / (1 + rr) * #d;
          return IS_LAST «|| rr < 0¦» ? x : OTHER(x2, r2, d2, rr2, k - 1);
        }",
    ],
    [
        "SELF($x, $i, $e % 40 + 2, $e % 40 + 2, «3¦7¦12»)",
        "«IT¦sumsq(IT[2])¦IT[0]¦sum(IT[1]) + sum(IT[0])¦IT[2][1, 1]»",
        "SELF(a, b, p, q, k) {
          [p, q] calm := 0, ripple := ODD (row() * column()) % 7 / 7 + a;
          [k + 1, 1] waves := row() == 0 ? {calm, calm, ripple} : OTHER(waves[[-1]], 0);
          return «waves[-1]¦OTHER({ripple, calm, ripple}, k)»;
        }
        OTHER(wave, k) {
          e := wave[0], f := wave[1], h := wave[2], p := numRows(h), q := numCols(h);
          [p, q] e2 := column() «== 0¦< 1¦<= 0» ? #e : #e - 0.5 * (#h - h[, [-1]])«¦¦ + avg(e) / 9»,
            f2 := «row() == 0¦!(row() >= 1)¦1 > row()» ? k : #f - 0.5 * (#h - h[[-1], ]),
            h2 := row() == p - 1 || «column() == q - 1¦column() + 1 >= q¦column() > q - 2.5» ? #h :
              #h - 0.7 * (e2[, [1]] - #e2 + f2[[1], ] - #f2);
          return IS_LAST ? {e2, f2, h2} : OTHER({e2, f2, h2}, k - 1);
        }",
    ],
    [
        "SELF($x, $i, 2 + $e % 6, 2 + $e % 12, «1¦3¦6¦11»)",
        "«IT¦IT[0]¦IT[1][-1, -1]¦sumsq(IT[-1]) + sum(IT[0])»",
        "SELF(a, b, count, p, k) {
          [count, 1] film := SELF_frame(a, b + row(), p);
          return OTHER(film, film, k);
        }
        SELF_frame(a, b, p) { [p, p + 1] grey := ODD (row() * 3 + column() * b) % 17 + a; return grey; }
        SELF_blend(before, [p, q] now, old) {
          [p, q] mixed := 0.5 * #now + 0.25 * #before - «0¦#old / 8» +
            «now[(row() + 1) % p, ] / 8¦(column() == 0 ? 1 : now[, [-1]] / 8)¦sum(now[, [1]]) / 8¦avg(now) / 8»;
          return mixed;
        }
        OTHER([count, 1] film, earlier, k) {
          [count, 1] next := «¦row() == 0 ? #film : ¦row() == 1 && k == 2 ? 7 : »SELF_blend(film[row() - 1], #film, #earlier);
          return IS_LAST ? film : OTHER(next, film, k - 1);
        }",
    ],
    [
        "SELF($x, $i, 4 + $e % 9, $e + 1)",
        NUMBER,
        "SELF(a, b, count, q) {
          [«7¦9» * count + 3, «q¦q¦3¦1»] u := ODD row() < 2 ? a + column() % 5 :
            u[[-1], ] * 0.9 + «1¦u[[-2], ] / 20¦sum(u[[-1], [-1]]) / 20¦sum(u[[-2], [1]]) / 20¦u[[-1], -1 - column()] / 20¦
              #w / 20¦sum(u[, [-1 - b % 3]]) / 20» + row() % 3,
            w := row() == 0 ? 1 : w[[-1], ] / 2 + u[[-1], ] / 9;
          [count, 1] when := «7 * (row() + 1)¦7 * (row() + 1)¦7 * (count - row())¦7 * (1 + row() * 5 % count)¦20 + row()»,
            first := len(join(row(), \"\")) + «median(u[#when, :])¦$G(u[#when, :])¦sum(u[#when - 1:#when + 1, :])¦u[#when, -1]»,
            second := len(join(row(), \"\")) + «sum(u[#when, :])¦sum(w[#when, :])¦sum(u[#when - 1, 1:])¦0»;
          return {first, second};
        }",
    ],
    // Each table can be written over the last, unless it reads too much of that.
    [
        "SELF($x, $i, $e % 30 + 4, «$e % 30 + 4¦$e % 30 + 14¦1», «3¦6¦30»)",
        "«IT¦sum(IT)¦IT[-1, :]»",
        "SELF(a, b, p, q, k) {
          [p, q] start := ODD (row() * 7 + column() * b) % 23 + a;
          return OTHER(start, start, k);
        }
        OTHER([p, q] t, old, k) {
          i := k % p, j := k % q;
          [1, q] pivot := t[i, «¦[0]»] / 3;
          [p, «q¦q¦q¦q + 1»] next := «¦¦row() == i ? #pivot : ¦column() < j ? #t : ¦#t > 20 ? empty : »
            «nmin(#t, t[, j] + t[i, ])¦#t - t[, j] * #pivot / 99¦#t / 2 + t[i, j]¦t[[0], [0]] / 2 + t[[0], j] / 3¦#t / 2 + t[-1, ] / 4 + #old / 8¦
              #t / 2 + sum(t[i, :]) / 99¦#t / 2 + t[i, ] / 4 + sum(t[, [1]]) / 8¦#t / 2 + t[i, ] / 4 + sum(t[column(), row()]) / 8¦
              #t / 2 + avg(t[, :]) / 4¦#t / 2 + t[, j] / 4 + t[i, ] / 8»;
          return IS_LAST ? t : OTHER(«next¦next¦next[:, :q]», «old¦old¦t», k - 1);
        }",
    ],
    // These chains of stencils are gone through in skewed tiles.
    [
        "SELF($x, $i, $e % 40 + 9, «$e % 40 + 9¦$e % 40 + 20¦3», «4¦7¦13¦60»)",
        "«IT¦sum(IT[0])¦IT[1]¦IT[0][2:-3, 1:]¦transpose(IT[0])»",
        "SELF(a, b, p, q, k) {
          [p, q] start := ODD (row() * 7 + column() * b) % 23 + a, source := row() / 9;
          return OTHER(start, «start¦source», source, k);
        }
        OTHER([p, q] u, old, source, k) {
          [p, q] flow := «#u¦sum(u[[1], ]) - #u¦row() < 2 ? 0 : u[[-2], ]¦sum(u[[3], [-1]])¦#old / 2», next;
          «next[0, :] = #u; next[-1, :] = 1;¦next[0, :] = #source;¦»
          «next[1:-1, 0] = #old; next[1:-1, -1] = #u;¦next[1:-1, 0] = #old; next[1:-1, -1] = #u;¦»
          inner := u[1:, «:¦1:»];
          next[1:-1, 1:-1] = «(sum(u[[-1], ]) + sum(u[[1], ]) + sum(u[, [-1]]) + sum(u[, [1]])) / 4¦avg(u[[-1]:[2], [-1]:[2]])¦
            (sum(u[[-1], ]) + sum(inner[[0], [0]])) / 2¦sum(u[[1]:[3], [0]]) / 2¦sum(u[[-2]:[0], [0]]) / 2» +
            «sum(#flow) / 8¦sum(flow[[-1], ]) / 8 - sum(flow[[1], [1]]) / 9¦sum(#old) / 8¦#source¦source[0, ] + sum(#flow) / 9¦
              sum(old[column(), row()]) / 8¦sum(old[-1 - row(), ]) / 8»;
          return IS_LAST ? {u, «old¦flow»} : OTHER(next, «u¦u¦old¦flow», source, k - 1);
        }",
    ],
    // These automata are computed in bytes, until some cell is no small whole Number.
    [
        "SELF($x, $i, «$e % 12 + 3¦$e % 12 + 3¦1», «$e % 40 + 3¦$e % 40 + 36¦$e % 40 + 66», «3¦7¦14»)",
        "«IT¦IT[0]¦sum(IT[0]) + sum(IT[1])¦IT[0][:, 2:]¦IT[1][-1, -1]»",
        "SELF(a, b, p, q, k) {
          [p, q] start := «¦¦¦ODD »(row() * row() * 7 + column() * column() * 3 + row() * column()) % 11 % «2¦2¦3¦5¦11»,
            walls := (row() + 2 * column()) % 5 == 0;
          return OTHER(«start¦start¦transpose(transpose(start))», walls, «2¦3¦5¦110¦b¦b % 4¦a», k);
        }
        OTHER([p, q] u, old, r, k) {
          [p, q] around := «u[row() - 1, ] + u[(row() + 1) % p, ] + u[, column() - 1] + u[, (column() + 1) % q]¦
              sum(u[[-1]:[2], [-1]:[2]]) - #u¦sum(u[, [-1]]) + 2 * sum(u[, [1]])¦max(u[[0], [-2]:[3]])¦
              u[, column() - 1] - u[, (column() + 1) % q]¦u[, column() - 1] * 40 + u[, 0]»,
            next := «¦¦column() == 0 || column() == q - 1 ? «0¦#u¦1¦r¦k == 2 ? -0 : 0¦k == 1 ? empty : 1» : ¦(row() + column()) % 3 == 0 ? #u : »
              «#around == 3 || #around == 2 && #u¦(#around + #old) % «r¦3¦7»¦#around > r ? (#u + 1) % r : #u¦r >> #around & 1¦
              #u % 4 + floor(abs(#around) / «4¦3¦r»)¦#old ? 0 : #around >= 2¦nmin(#u + «1¦30», abs(#around))¦(#around ^ #u) & «3¦r»¦
              #around < 2 ? -#u : #u¦#around < 2 ? #u * (1 - #old) : 1¦#around != 1 ? #u - 1 : 2¦(#u << 2 | #around & 3) % 13¦
              #around <= 3 ? 1 - #u * #u + #u * #u : min(u[[0], [0]:[2]])»;
          return IS_LAST ? {u, old} : OTHER(next, «u¦old¦old», r, k - 1);
        }",
    ],
    // These variables go through one table, and so may be twins.
    [
        "SELF($x, $i, «$e % 40 + 2¦$e % 40 + 40», «1¦2¦5»)",
        "«IT¦IT[0]¦sum(IT[1])¦sumproduct(IT[0], IT[1])¦IT[2][-1] + sum(IT[0][1:])»",
        "SELF(a, b, p, k) {
          [p, 1] x := ODD (row() * 7 + b) % 23 / 3 + a, v := ODD row() % 3;
          return OTHER(x, v, v, k);
        }
        OTHER([p, 1] x, v, w, k) {
          [p, p] d := x[column()] - #x, e := v[column()] - #v, pull := 1 / sqrt(#d * #d + #e * #e + 1);
          [p, 1] x2 := «¦¦row() == 0 ? #x : »#x + sumproduct(d[, :], pull[, :]) / p,
            v2 := «¦¦#w > 1 ? empty : »#v / 2 + «sumproduct(e[, :], pull[, :])¦sum(pull[, :])¦max(pull[, :])¦sum(pull[, 1:])» / p,
            w2 := «#w¦sum(w[[-1]])¦#x2» / 2 + «min(pull[, :])¦sumsq(pull[, :]) / p¦1»;
          return IS_LAST ? {x, v, w} : OTHER(x2, «v2¦v2¦w2», «w2¦w2¦v», k - 1);
        }",
    ],
    // Nothing here is computed until the last round has been reached.
    [
        "SELF($x, $i, $e % 30 + 9, «1¦1¦3»)",
        "«IT¦sum(IT[0])¦IT[1]¦IT[0][-1, 0]»",
        "SELF(a, b, p, q) {
          [p, «1¦1¦3¦q»] zero := 0, load := ODD a + (row() * b + column()) % 5;
          return OTHER(zero, load, «3¦6¦11»);
        }
        SELF_moved([p, q] u) {
          [p, q] out := 3 * #u - «sum(u[[-1], ])¦(row() == 0 ? 0 : u[[-1], ])¦sum(u[, [1]])¦avg(u[, :])¦u[-1 - row(), ]»;
          return «out¦normalize(out)»;
        }
        OTHER([p, q] x, r, k) {
          moved := SELF_moved(r);
          step := sumproduct(moved, r) / (1 + sumsq(moved));
          [p, q] x2 := #x + step * #r, r2 := #r - step * #moved;
          return IS_LAST ? {x, r} : OTHER(x2, r2, k - 1);
        }",
    ],
    // The borders of these recurrences have no formula.
    [
        "SELF($x, $i, $e % 40 + 12, $e % 40 + 12)",
        "«IT¦sum(IT)¦IT[-2, :]¦count(IT)»",
        "SELF(a, b, p, q) {
          [p, q] u := ODD a + (row() * b + column()) % 7, across, down;
          across[«:¦1:-1», 0] = 1;
          across[«1:-1¦2:», 1:«-1¦»] = #u + across[, [-1]] / 2«¦¦ + sum(across[[-1], [-1]]) / 9»;
          down[-1, «:¦1:-2»] = 0;
          down[:-1, 1:-«1¦2»] = sum(#across) + down[[1], ] / 2«¦¦ + sum(down[[2], ]) / 9»;
          return «down¦across»;
        }",
    ],
];

impl Generator {
    /// Writes a method, and gives the demand that prints what it finds.
    pub(super) fn solver(&mut self) -> String {
        let (subject, patterns) = self.any(&[("aggregates over earlier cells", FOLDS), ("rounds of ranges", ROUNDS)]);
        self.subjects.push(subject);
        let [call, reading, source] = self.any(patterns);
        let routine = self.pattern(call, reading, &source.replace("ODD", ODD).replace("IS_LAST", IS_LAST));
        self.scope.current = Known::single("0", Content::Reals);
        let (name, call) = (self.local_name(), self.fill(&routine.call, 0));
        self.scope.statements.push(format!("{name} := {call}"));
        format!("show_nested({})", self.reading_of(&routine.reading, &name))
    }
}
