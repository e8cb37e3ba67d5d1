//! Formulas that read a long slice in every cell take linear work, whichever tier computes them.

use crate::Program;
use crate::waste::counted;

/// `x` is a column of `n` cells, and `result` one of as many with this formula.
#[track_caller]
fn assert_linear(formula: &str) {
    let work = |n: u32| {
        let program = Program::new(&format!(
            "main(args) {{
               n := {n} * numCols(args), w := n / 8;
               [n, 1] x := row() * 7919 % 10007 / 8, name := toString(#x), result := {formula};
               return result -> print_endline(result[-1]);
             }}"
        ));
        counted(&program, "").1
    };
    let (small, large) = (work(40_000), work(400_000));
    assert!(large < 13.0 * small && large < 400_000.0 * 40_000.0, "{formula}: {small}, and then {large}");
}

#[test]
fn running_statistics() {
    ["sum(x[:[1]]) + avg(x[[0]:])", "max(x[:row() - 3]) - min(x[[1]:])", "median(x[:[1]])"]
        .into_iter()
        .for_each(assert_linear);
}

#[test]
fn sliding_statistics() {
    ["max(x[[0:w]]) + count(x[[-w:0]])", "quantile(x[nmax(0, row() - w):[1]], 0.9)"]
        .into_iter()
        .for_each(assert_linear);
}

#[test]
fn searches() {
    ["match(name, name[n - 1 - row()])", "match(x[:[0]], #x)", "sumif(name, #name, x) / countif(x, #x)"]
        .into_iter()
        .for_each(assert_linear);
}

#[test]
fn formulas_that_make_strings() {
    let formulas = [
        "toString(sum(x[:[1]])) + toString(avg(x[[0]:])) + toString(max(x[[0:w]]))",
        "toString(#x / sum(x)) + toString(countif(append(name, x), {#name, #x}))",
        "toString(running[row()]); [n, 1] running := sum(x[:[1]])",
    ];
    formulas.into_iter().for_each(assert_linear);
}

/// Beyond 4096² cells, a running total begins from blocks of blocks. The other side of each comparison is a plain sum.
#[test]
fn a_long_running_total_has_the_bits_of_each_sum() {
    let program = Program::new(
        "same(x, total, ahead, i) { return total[i] == sum(x[:i + 1]) && ahead[i] == max(x[i:]); }
         main(args) {
           n := 17100000 * numCols(args);
           [n, 1] x := (row() * 7919 % 10007 - 5000) / 7 * (1 + row() % 1000003), total := sum(x[:[1]]), ahead := max(x[[0]:]);
           [1, 4] at := {4095, 262144, 16777216, n - 1}[column()];
           return total -> ahead -> print_endline({same(x, total, ahead, at[0]), same(x, total, ahead, at[1]),
             same(x, total, ahead, at[2]), same(x, total, ahead, at[3])});
         }",
    );
    assert_eq!(counted(&program, "").0, "{1, 1, 1, 1}\n");
}
