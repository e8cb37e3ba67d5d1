//! Sorting, printing and parsing at sizes too large for `tests/programs`, which also collects at every allocation.

use crate::{Built, assert_error};

#[test]
fn many_rows_are_sorted_stably() {
    let program = Built::new(
        r#"// Counts the neighbours that are out of order, or that tie and have changed places; and checks that no row is lost.
        faults(keys) {
          n := numRows(keys);
          sorted := mergesort(append(keys, colRange(0, n)), 0);
          [n - 1, 1] wrong := sorted[[0], 0] == sorted[[1], 0] ? sorted[[0], 1] >= sorted[[1], 1] : sorted[[0], 0] > sorted[[1], 0];
          [n, 1] moved := keys[sorted[, 1]] != sorted[, 0];
          return sum(wrong) + sum(moved);
        }

        main(args) {
          [100000, 1] spread := rand(1, row()) - 0.5, few := floor(rand(2, row()) * 5), falling := -row(),
                      close := 1 + floor(rand(3, row()) * 1000) * 2 ** -52, words := toString(floor(rand(4, row()) * 5000));
          return print_endline({faults(spread), faults(few), faults(falling), faults(close), faults(words)});
        }"#,
    );
    assert_eq!(program.prints(&[]), "{0, 0, 0, 0, 0}");
}

#[test]
fn deep_nests_are_printed_and_are_parsed_up_to_the_limit() {
    let program = Built::new(
        r#"nest(depth, inner) { return depth == 0 ? inner : nest(depth - 1, {0, inner}); }

        main(args) {
          deepest := toString(nest(100000, 1));
          return print_endline(len(toString(nest(3000000, 1)))) -> print_endline(toString(parseString(deepest)) == deepest) ->
            parseString("{0, " + deepest + "}");
        }"#,
    );
    let finished = program.outcome(&[]);
    assert_eq!(finished.stdout, "15000001\n1\n");
    assert_error(&finished, "nested more than 100000 deep");
}
