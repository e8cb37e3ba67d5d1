//! Work that is done early or in bulk does not make a quick, small program slow or huge. Most of these would take
//! hours if it did, so the hang limit is the check on time.

use crate::{Program, assert_refused};

/// The program ends in this error, and soon enough to have taken little memory.
#[track_caller]
fn assert_fails_early(source: &str, words: &str) {
    for run in Program::new(source).runs(&[]) {
        assert_refused(&run, words);
        assert!(run.peak_megabytes < 200, "{} MB", run.peak_megabytes);
    }
}

/// Too large for thunks to finish with their share, so the sweep must stop short of the ends of the rows.
#[test]
fn a_large_corner_of_a_vast_steep_wavefront_is_swept_alone() {
    Program::new(
        "main(args) {
           [2000, 2000000000] t := row() == 0 ? column() : column() == 0 ? 2 * row() : nmax(t[, [-1]], t[[-1], [1]]) + 1;
           return print_endline(t[-1, 4000]);
         }",
    )
    .prints("7998\n");
}

/// Each cell reads the next column of the row above, so the sweep comes from the right, but not from the far end.
#[test]
fn a_sweep_of_a_vast_range_keeps_to_the_cone_of_the_demand() {
    Program::new(
        "main(args) {
           [6000, 2000000000] t := row() == 0 ? column() : nmax(t[[-1], ], t[[-1], [1]]) + 1;
           return print_endline(t[-1, 5]);
         }",
    )
    .prints("12003\n");
}

#[test]
fn an_error_in_an_early_cell_comes_before_the_rest_is_stored() {
    let source = r#"main(args) {
        [12000, 11999 + numCols(args)] v := row() == 0 && column() == 1 ? print_endline("first") :
                                            row() == 0 && column() == 9 ? fail("early") : row() + column();
        return v;
      }"#;
    assert_fails_early(source, "early");
}

#[test]
fn a_ring_at_the_start_comes_before_a_large_graph() {
    let source = "main(args) {
        n := 99999999 + numCols(args);
        [n, 1] v := row() % 4 == 3 ? 1 : v[(row() * 7919) % n] + 1;
        return v;
      }";
    assert_fails_early(source, "circular");
}

/// The length of the loops is data, so the plan looks short, and the error takes thunks more than a moment.
#[test]
fn an_error_stops_a_plan_that_is_under_way() {
    let source = r#"spin(x, k) { return k <= 0 ? x : spin(x * 0.5 + 1, k - 1); }
      main(args) {
        [999999 + numCols(args), 1] v := row() == 5 ? fail("early") : spin(row(), row() < 5 ? 300000 : 3000000);
        return v;
      }"#;
    assert_fails_early(source, "early");
}

#[test]
fn scattered_cells_of_a_vast_recurrence_that_starts_afresh() {
    let mut program = Program::new(
        "main(args) {
           [1000000, 1000000] t := row() % 8 == 0 ? numCols(args) : t[[-1], -1 - column()] + t[[-1], floor(column() / 2)];
           [2000, 1] picked := t[row() * 48 + 7, row() * 499];
           return print_endline(sum(picked));
         }",
    );
    let megabytes = program.prints("256000\n");
    program.tuning = "no-kernels";
    assert!(megabytes < 2 * program.prints("256000\n"), "{megabytes} MB");
}

/// Each cell is a short way down its own column, and needs a few of the cells above it.
#[test]
fn many_short_sweeps_give_way_to_thunks() {
    Program::new(
        "main(args) {
           [1000000, 1000000] t := row() == 0 ? numCols(args) : t[floor(row() / 2), ] + 1;
           [1000, 1000] picked := len(toString(t[262144 + row(), column() * 1000]));
           return print_endline(sum(picked));
         }",
    )
    .prints("2000000\n");
}

/// The few cells that read the layers make a plan take in the whole of each.
#[test]
fn thunks_overtake_a_plan_whose_inputs_are_hardly_read() {
    let mut program = Program::new(
        "step([n, n] x) { [n, n] next := sin(#x) * 0 + #x + 1; return next; }
         after(x, k) { return k == 0 ? x : after(step(x), k - 1); }
         main(args) {
           n := 2999 + numCols(args);
           [n, n] start := row();
           last := after(start, 20000);
           [n, n] picked := row() == 30 && column() < 9 ? #last : 0;
           return picked[:900, :] -> print_endline(picked[30, 8]);
         }",
    );
    program.tuning = "census=plans";
    program.prints("20030\n");
    assert!(program.folder.read("plans").contains("overtaken by thunks"));
}

/// The endless call is the same for every cell of its column, so each plan tries to make it beforehand.
#[test]
fn a_call_that_never_ends_is_not_tried_for_ever() {
    Program::new(
        "forever(x) { return forever(x + 1); }
         main(args) {
           [99 + numCols(args), 3] v := column() == 0 ? forever(0) : row();
           [500, 1] totals := len(toString(sum(v[row() % 2:, -1])));
           return print_endline(sum(totals));
         }",
    )
    .prints("2000\n");
}

/// Thunks try the cells that a plan reads of a vast recurrence, but one of those never ends and is not needed.
#[test]
fn an_endless_cell_behind_a_plan_is_not_waited_for() {
    Program::new(
        "forever(x) { return forever(x + 1); }
         main(args) {
           [1000000, 1000000] t := row() == 0 ? (column() == 5 ? forever(column()) : 1) : t[[-1], floor(column() / 1)] + t[[-1], 0];
           [40, 6 * numCols(args)] picked := column() < 5 ? #t : 0;
           return print_endline(count(picked));
         }",
    )
    .prints("240\n");
}

/// Each plan for a cell stores the whole of `v`, gets that one cell right, and has to throw the rest away.
#[test]
fn a_block_that_is_thrown_away_is_not_made_again_for_every_cell() {
    Program::new(
        "main(args) {
           n := 999999 + numCols(args);
           [2, n] v := column() ? sums[0, [-1]] % 5 + row() : 1;
           [1, n] sums := sumsq(v[:, ]) + len(toString(column()));
           return print_endline(count(sums[:n / 2]));
         }",
    )
    .prints("500000\n");
}

/// Layers without a kernel are otherwise completed one by one, from the bottom.
#[test]
fn one_edge_of_many_large_layers() {
    let megabytes = Program::new(
        "step([n, n] x) { [n, n] next := #x + len(toString(row())); return next; }
         after(x, k) { return k == 0 ? x : after(step(x), k - 1); }
         main(args) { [8000, 8000] start := numCols(args); return print_endline(sum(after(start, 16)[-1, :])); }",
    )
    .prints("520000\n");
    assert!(megabytes < 200, "{megabytes} MB");
}

/// The effect keeps the kernel from every other row, and a capture that fails keeps its results from being stored.
#[test]
fn a_kernel_that_keeps_failing_is_not_tried_for_every_cell() {
    Program::new(
        r#"main(args) {
             n := 399 + numCols(args);
             [n, n] t := row() == 0 ? 1 : row() == 1 ? (column() < n ? random() * 0 * column() + 1 : fail("never")) :
                         sum(t[[-2], :]) / n + (column() < n ? 0 : 1 + fail("never"));
             return print_endline(sum(t[:, 0]));
           }"#,
    )
    .prints("400\n");
}

#[test]
fn an_input_with_effects_is_not_copied_before_it_is_computed() {
    let source = "main(args) {
        n := 9999 + numCols(args);
        [n, n] noise := random(), v := row() >= 2 ? sum(v) : #noise;
        return v[-1, 0];
      }";
    assert_fails_early(source, "circular");
}
