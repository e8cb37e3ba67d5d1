//! Searches and aggregates by key take work in proportion to the rows, and cost little where they cannot help.

use crate::waste::counted;
use crate::{Program, assert_refused};

/// `run(n)` has `n` rows and a tenth as many keys. Four times the rows must take well under sixteen times the work.
#[track_caller]
fn assert_linear(mechanism: &str, source: &str) {
    let [small, large] = [20_000, 80_000].map(|rows| {
        let program = Program::new(&format!("{source}\nmain(args) {{ return print_endline(run({rows}) / {rows}); }}"));
        let (output, work, census) = counted(&program, "");
        assert_eq!(output, "1\n");
        assert!(census.lines().any(|line| line == mechanism), "{census}");
        work
    });
    assert!(large < 6.0 * small, "{} times the work", large / small);
}

#[test]
fn thunks_search_by_an_index() {
    assert_linear(
        "search by index",
        r#"run(n) {
             [n / 10, 1] codes := "c" + toString(row());
             [n, 1] found := match(codes, "c" + toString(row() * 7 % (n / 10))) == row() * 7 % (n / 10);
             return sum(found);
           }"#,
    );
}

#[test]
fn searches_of_a_growing_slice_share_an_index() {
    assert_linear(
        "search by index",
        r#"run(n) {
             [n, 1] codes := "c" + toString(row());
             [n, 1] is_new := match(codes[:row() + 1], #codes + "") == row();
             return sum(is_new);
           }"#,
    );
}

#[test]
fn totals_by_key_through_helpers_are_one_pass() {
    assert_linear(
        "aggregate from groups",
        "picked(keys, values, k) { [numRows(keys), 1] own := k != keys[row()] % 1e9 ? 0 : #values / 2; return own; }
         total(k, keys, values) { return sum(picked(keys, values, k)); }
         run(n) {
           [n, 1] keys := row() * 7 % (n / 10), values := 2;
           [n / 10, 1] totals := total(row(), keys, values), shares := #totals * 1;
           return sum(shares);
         }",
    );
}

/// The recursion calls for a scalar kernel, and lifts that kernel's own limit on the size of a range.
#[test]
fn totals_by_key_beside_a_recursion_are_one_pass() {
    assert_linear(
        "aggregate from groups",
        "tally([n, 1] keys, k) { [n, 1] hit := #keys == k; return sum(hit); }
         fib(k) { return k < 2 ? k : fib(k - 1) + fib(k - 2); }
         run(n) {
           [n, 1] keys := row() * 7 % (n / 10);
           [n / 10, 1] totals := tally(keys, row()) + 0 * fib(row() % 5);
           return sum(totals);
         }",
    );
}

#[test]
fn counts_of_globals_by_two_keys_from_a_loop_are_one_pass() {
    assert_linear(
        "aggregate from groups",
        r#"global [80000, 1] region := "r" + toString(row() % 2), month := floor(row() / 20);
           tally(n, r, m) { [n, 1] hit := #region == r && #month == m; return sum(hit); }
           from(n, i, total) { return i == n / 10 ? total : from(n, i + 1, total + tally(n, "r" + toString(i % 2), floor(i / 2))); }
           run(n) { return from(n, 0, 0); }"#,
    );
}

#[test]
fn variances_by_key_go_through_lists_of_rows() {
    assert_linear(
        "lists of rows",
        "squares([n, 1] keys, [n, 1] values, k) {
           [n, 1] own := #keys == k ? #values : empty, deviation := #own - mean;
           mean := avg(own);
           return sumsq(deviation);
         }
         run(n) {
           [n, 1] keys := floor(row() / 10), values := #keys + row() % 2 * 2;
           [n / 10, 1] each := squares(keys, values, row());
           return sum(each);
         }",
    );
}

/// Each call has values of its own, so no table is ever asked twice.
#[test]
fn tables_that_are_never_reused_are_soon_given_up() {
    let with_formula = |formula: &str| {
        let program = Program::new(&format!(
            "total([n, 1] keys, k, rate) {{ [n, 1] own := {formula}; return sum(own); }}
             main(args) {{
               [20000, 1] keys := row() % 1000;
               [3000, 1] totals := total(keys, row() % 1000, len(toString(row())) + row());
               return print_endline(sum(totals));
             }}"
        ));
        counted(&program, "")
    };
    let (grouped, plain) = (with_formula("#keys == k ? rate : 0"), with_formula("#keys - k == 0 ? rate : 0"));
    assert!(grouped.0 == plain.0 && grouped.2.contains("groups") && !plain.2.contains("groups"));
    assert!(grouped.1 < 1.5 * plain.1, "{} times the work", grouped.1 / plain.1);
}

#[test]
fn an_early_error_among_vastly_many_keys_is_met_at_once() {
    let program = Program::new(
        r#"total([n, 1] keys, k) { [n, 1] own := #keys == k ? (row() == 3 ? fail("gave up") : 1) : 0; return sum(own); }
           main(args) { [2000000000, 1] keys := row(); [100, 1] totals := total(keys, row() + 3); return totals; }"#,
    );
    for run in program.runs(&[]) {
        assert_refused(&run, "gave up");
        assert!(run.peak_megabytes < 200, "{} MB", run.peak_megabytes);
    }
}

#[test]
fn a_search_of_a_vast_vector_indexes_only_its_start() {
    let megabytes = Program::new(
        r#"main(args) {
             [2000000000, 1] codes := "c" + toString(row());
             [20000, 1] found := match(codes, "c" + toString(row() % 1000));
             return print_endline(sum(found));
           }"#,
    )
    .prints("9990000\n");
    assert!(megabytes < 100, "{megabytes} MB");
}

#[test]
fn grouping_streams_its_rows() {
    let megabytes = Program::new(
        "total([n, 1] keys, k) { [n, 1] own := #keys == k ? row() % 2 : 0; return sum(own); }
         main(args) {
           [30000000, 1] keys := row() % 999;
           [999, 1] totals := total(keys, row());
           return print_endline(sum(totals));
         }",
    )
    .prints("15000000\n");
    assert!(megabytes < 100, "{megabytes} MB");
}
