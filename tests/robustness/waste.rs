//! A plan that does not pay costs little. Each program is held to the work that thunks alone count for it.

use crate::Program;
use crate::support::finish;

/// What a run on one thread prints, the work that it counts, and the kinds of plan that it uses.
pub fn counted(program: &Program, tuning: &str) -> (String, f64, String) {
    program.folder.write("census", "");
    let run = finish(program.capped(1).env("EXTEND_TUNING", format!("{tuning},census=census")));
    assert!(run.status.success(), "{}: {}", run.status, run.stderr);
    let census = program.folder.read("census");
    (run.stdout, work_in(&census), census)
}

fn work_in(census: &str) -> f64 {
    census.split_whitespace().find_map(|word| word.strip_prefix("work=")).unwrap().parse().unwrap()
}

/// Returns the kinds of plan that were used.
#[track_caller]
fn assert_work_within(factor: f64, source: &str) -> String {
    let program = Program::new(source);
    let ((output, work, census), (expected, by_thunks, _)) = (counted(&program, ""), counted(&program, "no-kernels"));
    assert_eq!(output, expected);
    assert!(work <= factor * by_thunks, "{} times the work of thunks, with\n{census}", work / by_thunks);
    assert_eq!(counted(&program, "").1, work, "the same choices are made in every run");
    census
}

/// Calls `part` many times from a loop that has no kernel.
fn repeating(part: &str) -> String {
    format!(
        "{part}
         go(k, total) {{ return k == 0 ? total : go(k - 1, total + part(k) + len(toString(k))); }}
         main(args) {{ return print_endline(go(20000, 0)); }}"
    )
}

/// A list of one friend is no range, so the kernel leaves a hole there, and the holes spread from round to round.
#[test]
fn rounds_whose_kernel_leaves_holes() {
    assert_work_within(
        1.15,
        "meanOf([m, 1] friends, opinion) { [m, 1] heard := opinion[#friends]; return avg(heard); }
         settle([n, 1] opinion, friends, rounds) {
           [n, 1] next := 0.9 * #opinion + 0.1 * meanOf(friends[9 * row():9 * row() + 1 + row() % 9], opinion);
           return rounds == 0 ? opinion : settle(next, friends, rounds - 1);
         }
         main(args) {
           [27000, 1] friends := (row() * 7919) % 100003 % 3000;
           [3000, 1] start := row() % 11;
           return print_endline(sumsq(settle(start, friends, 60)));
         }",
    );
}

/// The layers are handed on in tuples, so nothing says how deep they lie until they are surveyed.
#[test]
fn many_small_layers_in_tuples() {
    assert_work_within(
        1.15,
        "advance(both) {
           a := both[0], b := both[1];
           [12, 12] a2 := #a + 0.1 * sum(b[[-1], ]), b2 := #b - 0.1 * sum(a2[[1], ]);
           return {a2, b2};
         }
         main(args) {
           [12, 12] start := row() + column();
           [1500, 1] states := row() == 0 ? {start, start} : advance(states[[-1]]);
           return print_endline(sumsq(states[-1][1]) > 0);
         }",
    );
}

#[test]
fn ranges_too_small_to_repay_a_plan() {
    let census = assert_work_within(1.15, &repeating("part(k) { [24 + k % 2, 1] v := k + row(); return sum(v); }"));
    assert!(census.contains("refused by the budget"), "{census}");
}

#[test]
fn a_costly_value_that_no_cell_uses() {
    let part = "slow(k, total) { return k == 0 ? total : slow(k - 1, total + len(toString(k))); }
        part(k) { [200 + k % 2, 1] v := k < 0 ? slow(3000, k) : k + row(); return sum(v); }";
    assert_work_within(1.15, &repeating(part));
}

#[test]
fn a_kernel_that_can_compute_no_cell() {
    let source = r#"main(args) {
        [50, 1] names := "branch " + toString(row());
        [5000, 1] branch := names[row() % 50];
        [400, 1] totals := len(toString(takings(branch, names[row() % 50])));
        return print_endline(sum(totals));
      }
      takings([n, 1] branch, name) { [n, 1] own := #branch == name ? row() : 0; return sum(own); }"#;
    assert_work_within(1.15, source);
}

/// The guards are captures that can never be evaluated, which must not keep the kernel from the other cells.
#[test]
fn guards_that_fail_or_print_leave_the_kernel_in_use() {
    let part = r#"part(k) {
        [2000 + k % 2, 1] v := k + row() < 0 ? fail("negative") : k + row() == -5 ? print_endline("odd") : k + row();
        return k % 20 ? 0 : sum(v);
      }"#;
    assert_work_within(0.3, &repeating(part));
}

/// Each cell leads back to an effect in the first, so thunks that may not have effects would go back from every one.
#[test]
fn a_chain_that_begins_with_an_effect() {
    assert_work_within(
        1.5,
        r#"slow(k, total) { return k == 0 ? total : slow(k - 1, total + len(toString(k))); }
           main(args) {
             [999 + numCols(args), 1] first := print_endline("first") -> 1, costly := slow(3000, row());
             [1000, 1] x := row() == 0 ? first[0] : row() < 0 ? #costly : x[[-1]] + 1;
             return print_endline(sum(x));
           }"#,
    );
}

/// The input has no kernel and is far costlier than its reader, which turns out to read one row of it.
#[test]
fn an_input_by_thunks_that_is_hardly_read() {
    assert_work_within(
        12.0,
        "main(args) {
           [2000, 1999 + numCols(args)] input := len(repeat(toString(row() + column()), 20));
           [2000, 1] reader := row() < 20 ? sum(input[, :]) : row();
           return print_endline(sum(reader));
         }",
    );
}

/// The store keeps the larger of two blocks, but the one that it drops must still answer its demand.
#[test]
fn rows_of_a_recurrence_are_swept_to_once_each() {
    assert_work_within(
        0.25,
        "main(args) {
           [241, 2000 + numCols(args)] pot := row() == 0 ? column() : pot[[-1], ] * 0.99 + 10;
           [20, 1] middle := median(pot[12 * (row() + 1), :]);
           return print_endline(sum(middle));
         }",
    );
}

#[test]
fn a_large_argument_of_a_recursion_is_computed_by_its_kernel() {
    assert_work_within(
        0.4,
        "spread([1, n] x) { return n < 9 ? max(x) - min(x) : spread(x[:n / 2]) + spread(x[n / 2:]); }
         main(args) { [1, 262143 + numCols(args)] x := column() * 7 % 101; return print_endline(spread(x)); }",
    );
}

/// The index follows the row, which would suggest that the table is a column.
#[test]
fn a_column_looks_up_in_a_row() {
    assert_work_within(
        0.2,
        "total(rates, n) { [n, 1] x := rates[row() * row() % 4] * row(); return sum(x); }
         main(args) { return print_endline(total({1, 2, 4, 8}, 99999 + numCols(args))); }",
    );
}

#[test]
fn costly_tuples_that_are_read_side_by_side() {
    assert_work_within(
        0.4,
        "place(t) { return {sin(t), cos(3 * t)}; }
         main(args) {
           [99999 + numCols(args), 1] places := place(row() / 50);
           [99999, 1] moved := sumxmy2(places[[1]], places[[0]]);
           return print_endline(sum(moved));
         }",
    );
}

/// A kernel that took the mean again for each cell of a row would do more than thunks do.
#[test]
fn a_mean_that_is_first_needed_under_a_condition_is_taken_once() {
    assert_work_within(
        0.1,
        "low([1, n] x) { mean := avg(x); [1, n] below := #x < 0.5 ? #x - mean : 0; return sumsq(below); }
         main(args) {
           [200, 1999 + numCols(args)] p := (row() * 7 + column() * column()) % 101 / 100;
           [200, 1] spread := low(p[[0], :]);
           return print_endline(sum(spread));
         }",
    );
}

/// The middle row is its own mirror image, so it alone would suggest computing `x` a tile at a time.
#[test]
fn a_range_that_is_read_beside_its_mirror_image() {
    assert_work_within(
        0.2,
        "folded([n, m] x) { [n, m] y := #x * x[n - 1 - row(), ]; return sum(y); }
         main(args) { [200 + numCols(args), 4000] x := sqrt(row() + column()); return print_endline(folded(x)); }",
    );
}

/// Two rows in turn would cost as much as all the rows before them, if each sweep began at the top.
#[test]
fn a_sweep_goes_on_from_the_row_that_was_last_wanted() {
    let census = assert_work_within(
        0.06,
        "main(args) {
           [1201, 999 + numCols(args)] u := row() < 2 ? column() : 1.5 * u[[-1], ] - 0.5 * u[[-2], ] + 1;
           [40, 1] middle := median(u[30 * (row() + 1), :]) + len(toString(row()));
           return print_endline(sum(middle));
         }",
    );
    assert!(census.contains("from a checkpoint"), "{census}");
}

/// A plan for each picture of the last pass would compute most of the earlier pictures again.
#[test]
fn the_pictures_of_a_film_are_computed_once_each() {
    let census = assert_work_within(
        0.2,
        "picture(n, time) { [n, n] grey := (row() + column() * time) % 17; return grey; }
         blend([n, n] before, now) { [n, n] mixed := (#now + #before) / 2; return mixed; }
         smooth([count, 1] film, k) {
           [count, 1] next := blend(film[row() - 1], #film);
           return k == 0 ? film : smooth(next, k - 1);
         }
         main(args) {
           [20, 1] film := picture(69 + numCols(args), row()), energy := sumsq(#last);
           last := smooth(film, 27);
           return print_endline(sum(energy));
         }",
    );
    assert!(census.contains("sheets by levels") && census.contains("sheet as a temporary"), "{census}");
}

#[test]
fn a_table_of_routes_is_written_over_the_last() {
    let census = assert_work_within(
        0.2,
        "through([n, n] length, town) {
           [n, n] shorter := nmin(#length, length[, town] + length[town, ]);
           return town == 8 ? length : through(shorter, town + 1);
         }
         main(args) {
           [399 + numCols(args), 400] road := 10 + (row() * 31 + column() * 17 + row() * column()) % 997;
           return print_endline(sum(through(road, 0)));
         }",
    );
    assert!(census.contains("in place"), "{census}");
}

/// Next to the diagonal each slice is a single cell, which has no direction.
#[test]
fn slices_of_one_cell_may_be_given_as_columns() {
    let census = assert_work_within(
        0.5,
        "split([1, m] lefts, [m, 1] rights) { [m, 1] both := lefts[row()] + rights[row()]; return min(both); }
         main(args) {
           n := 149 + numCols(args);
           [n, n] cost := column() <= row() + 1 ? 0
             : row() % 7 + split(cost[row(), row() + 1:column()], cost[row() + 1:column(), column()]);
           return print_endline(sum(cost));
         }",
    );
    assert!(census.contains("quadrant") && !census.contains("left to thunks"), "{census}");
}

/// The first column's slices are `empty`, and the second's are single cells, which are no ranges.
#[test]
fn a_factorisation_leaves_no_cell_to_the_thunks() {
    let census = assert_work_within(
        0.5,
        "dot(u, v) { return sumproduct(u, v); }
         main(args) {
           n := 199 + numCols(args);
           [n, n] rest := 1 / (1 + abs(row() - column())) + (row() == column()) - dot(low[[0], :[0]], low[column(), :[0]]),
             low := column() > row() ? empty : row() == column() ? sqrt(#rest) : #rest / low[column(), column()];
           return print_endline(sum(low));
         }",
    );
    assert!(census.contains("quadrant") && !census.contains("left to thunks"), "{census}");
}

/// The kernel computes each range that it is given, and these have no end. Thunks skip them in the sum.
#[test]
fn one_endless_cell_of_a_scalar_kernel_is_soon_overtaken() {
    let program = Program::new(
        "endless(x) { [1, 2] node := endless(1); return node; }
         total(k) { [1, 3] ways := endless(1); return sum(ways); }
         main(args) {
           [38 + numCols(args), 1] each, both;
           each[:1] = total(row());
           both[:2] = each;
           return both;
         }",
    );
    let (_, work, _) = counted(&program, "");
    assert!(work < 5e8, "{work}");
}

#[test]
fn a_simulation_is_run_once_for_all_of_its_fields() {
    let work = |demand: &str| {
        let program = Program::new(&format!(
            "step(state) {{
               u := state[0], v := state[1], n := numRows(u);
               [n, n] u2 := #u + sum(v[[1], ]) / 9, v2 := #v - sum(u[, [1]]) / 9;
               return {{u2, v2}};
             }}
             after(state, k) {{ return k == 0 ? state : after(step(state), k - 1); }}
             main(args) {{
               [199 + numCols(args), 200] start := row() % 7;
               last := after({{start, start}}, 100);
               return print_endline({demand});
             }}"
        ));
        counted(&program, "").1
    };
    let (one, both) = (work("sum(last[0])"), work("sum(last[0]) + sum(last[1])"));
    assert!(both < 1.2 * one, "{both} against {one}");
}

/// Thunks never evaluate `forever`: they meet an error first, or have no use for it.
#[test]
fn the_rival_races_a_guess_that_never_ends() {
    let cases = [
        ("[900, 900] x := row() ? pair(0) : row() ? forever(1) : 1", false),
        ("[size(args)[1] + 2, 1] a := forever(1); [5, 1] b := a[2]; [5000, 1] x := 1 < b", true),
    ];
    for (variables, succeeds) in cases {
        let program = Program::new(&format!(
            "forever(x) {{ return forever(1); }} pair([1, 2] p) {{ return 0; }} main(args) {{ {variables}; return x; }}"
        ));
        let work = |tuning: &str| {
            program.folder.write("census", "");
            let run = finish(program.capped(1).env("EXTEND_TUNING", format!("{tuning},census=census")));
            assert_eq!(run.status.success(), succeeds, "{}", run.stderr);
            work_in(&program.folder.read("census"))
        };
        assert!(work("tiny") < 16.0 * work("no-kernels"), "{variables}");
    }
}

#[test]
fn the_rival_finds_an_error_at_the_end_of_a_chain() {
    let program = Program::new(
        "dear(v) { [200, 1] terms := sin(v + row()); return sum(terms); }
         main(args) {
           [-1, 3] bad;
           [2500 * numCols(args), 3] x;
           x[-1, :] = #bad;
           x[:-1, :] = dear(x[[1], ]);
           return x;
         }",
    );
    program.folder.write("census", "");
    assert!(!finish(program.capped(1).env("EXTEND_TUNING", "tiny,census=census")).status.success());
    assert!(program.folder.read("census").contains("stopped for an error"));
}

#[test]
fn a_range_that_holds_itself_is_copied_once_for_a_scalar_kernel() {
    let program = Program::new(
        "halves(x, from, to) {
           middle := floor((from + to) / 2);
           return to - from <= 1 ? x[from] : halves(x, from, middle) * 0.5 + halves(x, middle, to);
         }
         knot(a) { [15, 15] all := column() % 13 == 11 ? all[1:, :] : a; return all; }
         main(args) { return through(knot(1), 30 + numCols(args)); }
         through(tied, m) {
           [1, m] cells := tied[column() * 7919 % 13, column() % 15];
           [m - 3, 1] x := halves(cells, row() % m, m);
           return print_endline(max(x));
         }",
    );
    let (_, work, census) = counted(&program, "");
    assert!(census.contains("scalar map") && work < 1e7, "{census}");
}

/// The input of a scalar kernel is refused for want of work, before it has used any, by a limit that is not its own.
#[test]
fn a_guess_that_an_enclosing_one_cannot_afford_is_given_up() {
    let program = Program::new(
        "countdown([p, 2] x, a) {
           [p, 2] left := row() >= p - 1 ? x[, [0]] : column() == 3 ? {row(); a} : left[[1], ] + 1;
           return left;
         }
         main(args) {
           n := 29 + numCols(args);
           [n, 2] rates := row() * 0.9 % 0.7 + column();
           [n, 2] x := floor(row() + sum(rates[-row(), 1 - column()]));
           twice := countdown(countdown(x, 1), 1);
           [n, 2] label := #twice ? \"ab\" : 1;
           return print_endline(label);
         }",
    );
    assert_eq!(counted(&program, "tiny,collect").0.matches("\"ab\"").count(), 60);
}

/// The sum is one piece of work, which a guess is refused without using any until its allowance has grown.
#[test]
fn the_rival_races_a_guess_that_is_done_in_one_piece() {
    let program = Program::new(
        "main(args) {
           [6479, 6479] unused;
           [numCols(args), 3] x;
           x[:-1, :] = sumsq(unused);
           x[-1, :] = toString(row());
           return x;
         }",
    );
    assert!(counted(&program, "tiny").1 < 16.0 * counted(&program, "no-kernels").1);
}
