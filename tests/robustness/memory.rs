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
