//! `--audit`: what it reports, and that the program does just what it does without it.

use crate::snapshots;
use crate::support::{Sandbox, finish};

const SALES: &str = "day,amount,note\n2024-01-05,10,\"1,234.50\"\n2024-01-06,20,7\n2024-01-07,30,8\n";

/// The output and the report. The output, the status and any error must be those of a plain run.
fn report(sandbox: &Sandbox) -> String {
    sandbox.write("sales.csv", SALES);
    let (plain, audited) = (sandbox.run(&["case.xtnd"]), sandbox.run(&["--audit", "case.xtnd"]));
    assert_eq!((audited.status, &audited.stdout), (plain.status, &plain.stdout), "{}", audited.stderr);
    let mut again = sandbox.extendc(&["--audit", "--threads", "4", "case.xtnd"]);
    assert_eq!(finish(again.env("EXTEND_TUNING", "tiny,collect")).stderr, audited.stderr);
    let report = audited.stderr.strip_prefix(&plain.stderr).unwrap_or_else(|| panic!("{}", audited.stderr));
    format!("{}\n{report}", audited.stdout)
}

snapshots! { report:
    mistakes_that_give_plausible_answers => r#"
        main(args) {
          sales := readCSV("sales.csv");
          a := field(sales, "amount"), n := numRows(a);
          return print_endline(sum(a[0:n + 1]))
            -> print_endline(sum(field(sales, "day")))
            -> print_endline(parseFloat(split(read(open("sales.csv", "r"), 0), "\"")[1]) + parseFloat(" 2e3 "))
            -> print_endline(nmax(empty, 3))
            -> print_endline(sum(a * 2))
            -> print_endline("Total: " + sum(a))
            -> bar_chart("a.png", field(sales, "day"), a);
        }"#,
    origins_travel_through_calls_choices_and_the_library => r#"
        price(code) { return lookup({"A"; "B"}, {2; 3}, code); }
        main(args) {
          codes := {"A"; "b"; "B"; "C"};
          [4, 1] cost := round(price(#codes) * 1.2, 1), band := #cost > 3 ? "dear" : "cheap";
          [4, 1] change := cost[[0], 0] - cost[[-1], 0];
          [4, 1] root := sqrt(1 - row());
          [4, 1] name := switch (#codes) { case "A", "B": 1; case "b": 2; };
          return print_endline(sort(stack(band, "x"))) -> print_endline({avg(change), max(root)})
            -> print_endline("names: " + join(name, " "));
        }"#,
    what_is_tested_or_written_is_no_finding => r#"
        main(args) {
          v := {1, 2, 3};
          [1, 3] odd := #v % 2 ? #v : empty, next := v[[1]], ratio := (#v - 1) / (#v - 1), last := v[[2]];
          [1, 3] known := isNumber(#next) ? #next : 0, finite := #ratio != #ratio ? 0 : #ratio;
          return print_endline({sum(odd), sum(known), sum(finite), count(last), v[7] == empty, isEmpty(v[8] + v[9])})
            -> print_endline({typeof(match(v, 5)), isNaN(log(-1)), switch (v[4]) { case empty: 1; default: 2; }})
            -> print_endline({odd, readline(STDIN) == empty});
        }"#,
    what_did_harm_comes_first => r#"
        main(args) {
          table := {1, 2; 3, 4};
          return print_endline(table[1] == 3) -> print_endline({1, {2, table["a", 0]}});
        }"#,
    aggregates_by_key_skip_only_their_own_rows => r#"
        main(args) {
          region := {"north"; "south"; "north"; "east"}, amount := {1; "n/a"; 2; region[9]};
          [2, 2] unset;
          [4, 1] is_large := #amount > 1;
          return print_endline(sumif(region, "north", amount))
            -> print_endline(sumif(region, "south", amount))
            -> print_endline(avgif(region, "east", amount))
            -> print_endline(groupBy(region, amount, "sum"))
            -> print_endline({count(region), sum(unset)}) -> print_endline(filter(region, is_large));
        }"#,
    every_empty_is_one_key => r#"
        main(args) {
          v := {1, 2};
          [400, 1] key := switch (row() % 4) { case 0: v[5]; case 1: v[6]; case 2: empty; default: 1; };
          [400, 1] first := match(key, #key), rows := countif(key, #key);
          return print_endline({sum(first), sum(rows), numRows(unique(key)), key[:2] == key[1:3], !key[0]});
        }"#,
    after_a_runtime_error => r#"
        main(args) {
          [args[1] * 2, 1] paths := row();
          return print_endline("start") -> print_endline(paths);
        }"#,
}

#[test]
fn a_probe_computes_no_cell_and_keeps_tail_calls() {
    let sandbox = Sandbox::with_program(
        r#"down(n) { return n == 0 ? 0 : down(n - 1); }
        main(args) {
          [1e9, 1e9] vast := fail("computed");
          [2, 1] values := row() == 0 ? 5 : fail("computed");
          return write("nowhere", vast) -> print_endline(sumif({1; 2}, 1, values) + down(1e7));
        }"#,
    );
    let finished = sandbox.run(&["--audit", "case.xtnd"]);
    assert_eq!(finished.stdout, "5\n", "{}", finished.stderr);
    assert!(finished.stderr.contains("`write` wrote nothing") && finished.stderr.ends_with("audit: 1 finding\n"));
}

#[test]
fn origins_cross_the_parts_of_a_long_expression() {
    let cases = String::from_iter((0..200).map(|case| format!("case n == {case}: {case}; ")));
    let source = format!(
        "main(args) {{ n := 500;\nreturn print_endline(args[7]{}) ->\nprint_endline(switch {{ {cases}\ncase args[8]: 1; }}); }}",
        " + n".repeat(300)
    );
    let finished = Sandbox::with_program(source).run(&["--audit", "case.xtnd"]);
    assert_eq!(finished.stdout, "empty\nempty\n");
    assert_eq!(finished.stderr.matches("it reached `print_endline`").count(), 2, "{}", finished.stderr);
    assert!(finished.stderr.ends_with("audit: 2 findings\n"), "{}", finished.stderr);
}

#[test]
fn a_program_that_is_not_audited_has_no_probes() {
    let sandbox = Sandbox::with_program("main(args) { return print_endline(parseString(args[1]) * 2); }");
    assert!(!sandbox.output(&["build", "--emit", "llvm", "case.xtnd"]).contains("audit"));
}
