//! Waiting, nesting, depth and memory, at sizes where a naive evaluator deadlocks, overflows or grows.

use crate::support::finish;
use crate::{Program, assert_refused};

#[test]
fn many_cells_wait_on_one_that_holds_a_parallel_sum() {
    let mut program = Program::new(
        "main(args) {
           [1000000, 1] terms := row() % 10;
           total := sum(terms);
           [100000, 1] shares := row() ? total + row() : 0;
           return print_endline(sum(shares));
         }",
    );
    for tuning in ["", "no-kernels", "no-kernels,tiny"] {
        program.tuning = tuning;
        program.prints(&format!("{}\n", 4_500_000 * 99_999 + (0..100_000).sum::<i64>()));
    }
}

#[test]
fn each_of_many_cells_holds_a_parallel_range() {
    let mut program = Program::new(
        "inner(k) { [20, 1] v := k + row(); return v; }
         main(args) {
           [100000, 1] outer := inner(row()), totals := sum(#outer);
           return outer -> print_endline(sum(totals));
         }",
    );
    for tuning in ["", "tiny", "no-kernels,tiny"] {
        program.tuning = tuning;
        program.prints(&format!("{}\n", (0..100_000).map(|k| 20 * k + 190).sum::<i64>()));
    }
}

#[test]
fn a_ring_entered_from_many_threads_gives_one_message() {
    let mut program = Program::new(
        "main(args) {
           [2000, 1] ring := ring[(row() + 7) % 2000] + 1, entrance := row() < 40 ? 0 : ring[(row() * 13) % 2000];
           return print_endline(sum(entrance));
         }",
    );
    let alone = finish(&mut program.capped(1));
    assert_refused(&alone, "circular");
    for round in 0..1000 {
        program.tuning = ["tiny", "no-kernels,tiny"][round % 2];
        let run = finish(&mut program.capped([2, 4, 8][round % 3]));
        assert_eq!((run.status, &run.stderr), (alone.status, &alone.stderr));
    }
}

#[test]
fn a_chain_of_ten_million_cells_in_an_order_known_only_at_run_time() {
    Program::new(
        "main(args) {
           n := 9999999 + numCols(args);
           [n, 1] before := (row() + n - 7919) % n, chain := row() == 0 ? 0 : chain[#before] + 1;
           return print_endline(chain[n - 7919]);
         }",
    )
    .prints("9999999\n");
}

#[test]
fn recursion_two_million_deep() {
    Program::new(
        "depth(n) { return n == 0 ? 0 : 1 + depth(n - 1); }
         through_cells(n) { [1, 2] v := column() ? through_cells(n - 1) + 1 : 0; return v[n > 0]; }
         main(args) { return print_endline({depth(2000000), through_cells(2000000)}); }",
    )
    .prints("{2000000, 2000000}\n");
}

#[test]
fn a_list_of_three_million_ranges_is_built_compared_and_dropped() {
    Program::new(
        "list(n, rest) { return n == 0 ? rest : list(n - 1, {n, rest}); }
         same(n, end) { return list(n, 0) == list(n, end); }
         main(args) { return print_endline({same(3000000, 0), same(1000, 1)}); }",
    )
    .prints("{1, 0}\n");
}

/// Each node offers its cells to other threads, which must not go through all those offers each time they look for work.
#[test]
fn a_lazy_list_of_a_million_nodes_is_completed() {
    Program::new(
        "from(n) { [1, 2] node := column() && n > 0 ? from(n - 1) : n; return node; }
         main(args) { list := from(1000000); return list -> print_endline(list[1][1][0]); }",
    )
    .prints("999998\n");
}

#[test]
fn frames_that_refer_to_each_other_are_freed() {
    let megabytes = Program::new(
        "partner(other, k) { [1, 3] v := switch (column()) { case 0: other; case 1: k; default: other[2]; }; return v; }
         couple(k) { [1, 3] own := column() == 0 ? partner(own, k) : k % 3; return own[0][0][0][1] + own[1]; }
         repeat(k, total) { return k == 0 ? total : repeat(k - 1, total + couple(k)); }
         main(args) { return print_endline(repeat(2000000, 0)); }",
    )
    .prints(&format!("{}\n", (1..=2_000_000).map(|k| k + k % 3).sum::<i64>()));
    assert!(megabytes < 100, "{megabytes} MB");
}

/// Computing or even clearing the ranges would take hours, so the hang limit is the check on time.
#[test]
fn one_cell_is_read_from_each_of_many_large_ranges() {
    let megabytes = Program::new(
        "table(k) { [1000, 1000] t := k + row() * column(); return t; }
         main(args) {
           [200000, 1] tables := table(row()), picked := (#tables)[row() % 1000, 999];
           return print_endline(sum(picked)) -> print_endline(tables[5][1, 1]);
         }",
    )
    .prints(&format!("{}\n6\n", (0..200_000).map(|k| k + k % 1000 * 999).sum::<i64>()));
    assert!(megabytes < 400, "{megabytes} MB");
}

#[test]
fn each_of_many_cells_has_a_formula_of_its_own() {
    let formulas: String = (1..900).rev().map(|k| format!("x[{}, {}] = {k};", k / 30, k % 30)).collect();
    let source = |more: &str| format!("main(args) {{ [30, 30] x; {formulas}\n{more} return print_endline(sum(x)); }}");
    Program::new(&source("x[0, 0] = 0.5;")).prints("404550.500000\n");
    let overlapping = finish(&mut Program::new(&source("x[17 * numCols(args):, 4] = 0;")).capped(2));
    assert_refused(&overlapping, "`x[17, 4]` has more than one formula");
}
