//! Effects happen once, on rank 0, and the other ranks compute with their results.

use std::fs::File;

use crate::Built;
use crate::support::mpi::Mpi;
use crate::support::{HANG_LIMIT, Sandbox, process};

/// Every sum depends on an effect. Under `tiny`, the other ranks compute most of its terms.
const PROGRAM: &str = r#"
    extern "counter.c" { next(); backwards(x); wrap(x); pure scaled(x); }
    spread(x) { [100, 1] same := x + 0 * row(); return max(same) == x && min(same) == x ? x : "differs"; }
    main(args) {
      line := readline(STDIN), table := readCSV("only_here.csv"), began := clock() + clock();
      [3, 1] draws := random(), tickets := next();
      [40, 1] lengths := len(table[row() % 2, 1]) * table[row() % 2, 0], multiples := scaled(row());
      log := open("log", "a");
      return print_endline(spread(parseFloat(line))) -> print_endline(sum(lengths))
        -> print_endline(spread(began) == began)
        -> print_endline(backwards(tickets)) -> print_endline(spread(tickets[0] * 100 + tickets[2]))
        -> print_endline(spread(wrap({draws, 1})[1][0][2]) == draws[2]) -> print_endline(draws)
        -> print_endline(sum(multiples))
        -> write(log, "once") -> close(log) -> print_endline(spread(fileExists("log")));
    }"#;

const COUNTER: &str = r#"
    #include "extend.h"
    static int count;
    value_p extend_next(void) { return new_number(++count); }
    value_p extend_scaled(value_p x) { return new_number(x->numericVal * count); }
    value_p extend_backwards(value_p x) {
        double digits = 0;
        for (int row = 2; row >= 0; row--) digits = 10 * digits + getValSR(x->subrange, row, 0)->numericVal;
        return new_number(digits);
    }
    value_p extend_wrap(value_p x) {
        value_p cells[] = {getValSR(x->subrange, 0, 0), x};
        return new_subrange(1, 2, cells);
    }"#;

#[test]
fn effects_happen_once_and_all_ranks_see_their_results() {
    for mpi in Mpi::installed() {
        let sandbox = Sandbox::with_program(PROGRAM);
        sandbox.write("counter.c", COUNTER);
        sandbox.write("input", "42\n");
        sandbox.write("first/only_here.csv", "2,ab\n3,cde\n");
        sandbox.write("others/nothing", "");
        let program = Built::in_sandbox(mpi, sandbox);
        let path = |name: &str| program.sandbox.path(name).display().to_string();
        let output = |mut command: std::process::Command| {
            command.stdin(File::open(path("input")).unwrap()).stdout(File::create(path("output")).unwrap());
            assert!(process::wait(command.spawn().unwrap(), HANG_LIMIT).0.success());
            program.sandbox.read("output")
        };
        let (executable, first, others) = (path("program"), path("first"), path("others"));
        let groups = ["-n", "1", "-wdir", &first, &executable, ":", "-n", "2", "-wdir", &others, &executable];
        let mut job = mpi.launcher(&program.sandbox, &groups);
        job.env("EXTEND_TUNING", format!("tiny,census={}", path("census")));
        let shared = output(job);
        assert_eq!(program.sandbox.read("first/log"), "once");
        assert!(!program.sandbox.path("others/log").exists());
        assert!(program.sandbox.read("census").contains("part from another rank"));

        let mut alone = program.sandbox.extendc(&[&path("case.xtnd")]);
        alone.current_dir(first);
        assert_eq!(shared, output(alone));
        assert!(shared.starts_with("42\n260\n1\n123\n301\n1\n") && shared.ends_with("\n2340\n1\n"), "{shared}");
    }
}
