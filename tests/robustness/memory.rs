//! Memory may run out at any allocation: the runtime's, a library's, or a thread's stack.

use crate::support::finish;
use crate::{Program, assert_refused};

const SOURCE: &str = r#"
    list(n, rest) { return n == 0 ? rest : list(n - 1, {n, rest}); }
    depth(n) { return n == 0 ? 0 : 1 + depth(n - 1); }
    step(x) { [numRows(x), 1] next := sum(x[[-1]]) * 0.25 + #x * 0.5; return next; }
    after(x, k) { return k == 0 ? x : after(step(x), k - 1); }
    main(args) {
      n := 300000;
      [n, 2] table := (row() * 7919 + column()) % 1009;
      [n, 1] words := "w" + toString(row()), graph := row() == 0 ? 0 : graph[table[row(), 0] % row()] + 1;
      [700, 700] square := (row() * column()) % 13 + (row() == column()) * 1000;
      return print_endline("begun") -> print_endline(switch (args[1]) {
        case "plans": sum(after(table[:, 0], 40)) + sum(graph);
        case "lists": (list(n, 0) == list(n, 0)) + depth(n);
        case "text": numRows(split(join(words, " "), " ")) + numRows(parseString(toString(table)));
        case "sorting": mergesort(table, 0)[-1, 1] + median(table);
        case "matrices": sum(mmult(square, square)) + sum(solve(square, square[:, 0]));
        case "tables": writeCSV("t.csv", append(words, table)) -> writeNPY("t.npy", readCSV("t.csv")) -> sum(readNPY("t.npy")[:, 1:]);
      });
    }"#;

#[test]
fn under_any_cap_a_program_gives_its_answer_or_says_that_memory_ran_out() {
    let program = Program::new(SOURCE);
    for job in ["plans", "lists", "text", "sorting", "matrices", "tables"] {
        let answer = finish(program.capped(1).arg(job));
        assert!(answer.status.success(), "{job}: {}", answer.stderr);
        let caps = std::iter::successors(Some(14_000), |kilobytes| Some(kilobytes + kilobytes / 9));
        let mut refusals = 0;
        for (kilobytes, threads) in caps.zip([1, 2, 8].into_iter().cycle()) {
            let run = finish(program.limited(threads, &format!("-v {kilobytes}")).arg(job));
            println!("{job} on {threads} threads in {kilobytes} KB");
            if run.status.success() {
                assert_eq!(run.stdout, answer.stdout);
                break;
            }
            assert_refused(&run, if run.error().contains("too deep") { "too deep" } else { "memory" });
            assert!(run.stdout == "begun\n" || run.stdout.is_empty() && refusals < 3, "{}", run.stdout);
            refusals += 1;
        }
        assert!(refusals > 0, "{job} never ran out");
    }
}

/// Nothing is computed before the last round is reached, and the lazy `x` of each round then holds its `r` and `q`.
#[test]
fn a_solver_that_never_looks_at_its_residual_keeps_few_rounds() {
    let megabytes = Program::new(
        "halved([n, n] u) { [n, n] out := #u / 2 + 1; return out; }
         improve([n, n] x, r, rounds) {
           q := halved(r);
           step := sum(q) / sum(q);
           [n, n] x2 := #x + step * #r, r2 := #r - step * #q + #q;
           return rounds == 0 ? x : improve(x2, r2, rounds - 1);
         }
         main(args) {
           [300, 300] zero := 0, load := 2;
           return print_endline(avg(improve(zero, load, 500)));
         }",
    )
    .prints("1000\n");
    assert!(megabytes < 100, "{megabytes} MB");
}

/// A scalar kernel cannot free ranges that are inside others.
#[test]
fn a_long_film_of_small_pictures_keeps_few_passes() {
    let megabytes = Program::new(
        "picture(n) { [n, n] grey := 1; return grey; }
         blend([n, n] before, now) { [n, n] mixed := (#now + #before) / 2 + 1; return mixed; }
         smooth([count, 1] film, k) {
           [count, 1] next := blend(film[row() - 1], #film);
           return k == 0 ? film : smooth(next, k - 1);
         }
         main(args) {
           [20, 1] film := picture(29 + numCols(args)), level := avg(#last);
           last := smooth(film, 2500);
           return print_endline(avg(level));
         }",
    )
    .prints("2501\n");
    assert!(megabytes < 150, "{megabytes} MB");
}
