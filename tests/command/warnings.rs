//! A snapshot of every warning, and code that looks suspect but must raise none.

use std::fs;
use std::path::{Path, PathBuf};

use crate::snapshots;
use crate::support::{Sandbox, repository};

fn warnings(sandbox: &Sandbox) -> String {
    sandbox.failure(0, &["check", "case.xtnd"])
}

snapshots! { warnings:
    overlap => "
        main(args) {
          [1, 5] v;
          v[0, :3] = 1;
          v[2:] = 2;
          return v;
        }",
    overlap_at_any_size => "
        main([1, n] args) {
          [n, n] edges, seeded := 1;
          edges[0, :] = 1;
          edges[:, -1] = 2;
          seeded[0, 0] = 0;
          return edges -> seeded;
        }",
    unused_variables => "
        global spare := 1;
        main(args) {
          [9, 1] chain := chain[[-1]];
          return 0;
        }",
    unused_effect => r#"
        greet() { return print_endline("hello"); }
        main(args) {
          done := greet();
          return 0;
        }"#,
    selections_outside => "
        main(args) {
          [3, 2] x := 1;
          pair := {1, 2};
          return x[3, 0] + sum(x[:, 1:3]) + pair[-3] + size(x)[2];
        }",
    one_slice_of_a_table => "main(args) { [3, 2] x := 1; return x[0]; }",
    carets_for_powers => "
        grown(sum, rate, n) { return sum * (1 + rate) ^ n - 1; }
        main(args) {
          [9, 1] squares := row() ^ 2;
          return {1.05 ^ 10, grown(100, parseFloat(args[1]), 3), 2 ^ 10, sum(squares) ^ (1 / 3)};
        }",
    strings_in_arithmetic => r#"
        twice(x) { return x * 2; }
        main(args) {
          a := {1; 2; 3};
          return "Total: " + sum(a) + "." ->
            "All: " + a ->
            args[1] + 1 ->
            twice(args[2]) ->
            -args[1] ->
            (args[1] < 10) ->
            "a" & "b" ->
            "-" * 20;
        }"#,
    ranges_in_arithmetic => r#"
        main(args) {
          table := readTable("sales.csv"), price := field(table, "price");
          [numRows(price), 1] dear := price > 100;
          return sum(price * 2) -> dear -> avg(table[1:, 2] * table[1:, 3]) -> sqrt(price);
        }"#,
    dates_as_numbers => r#"
        main(args) {
          [12, 1] due := addMonths("2024-01-31", row());
          return due[1] - due[0] ->
            due[0] + 30 ->
            sum(due) ->
            max(due) ->
            year("01/05/2024");
        }"#,
    empty_as_zero => "
        main(args) {
          [3, 1] unset;
          return nmax(empty, 3) -> unset[0] + 1;
        }",
    arguments_of_the_wrong_type => r#"
        main(args) {
          return bar_chart("a.png", {"a", "b"}, {1, 2}) ->
            len(5) ->
            len(args) ->
            round(args[1], 2) ->
            nmin(args[1], 2) ->
            sum(split("1 2", " ")) ->
            avg({{1, 2}, {3, 4}}) ->
            field("sales.csv", "price") ->
            writeCSV(STDOUT, 1) ->
            parseFloat(5);
        }"#,
    numbers_read_in_part => r#"
        amount(text) { return parseFloat(text); }
        main(args) { return parseFloat("1,234.50") + amount("$5") + amount("12%"); }"#,
}

#[test]
fn right_uses_of_types_raise_no_warning() {
    let programs = [
        // Exclusive or.
        "main(args) { [8, 1] x := row(), y := x[row() ^ 2] + (row() ^ 1); return {y, 12 ^ 10}; }",
        "main(args) { n := parseFloat(args[1]); return {(1 + n) ^ n >> 1, 2 ^ n, rand(1, 2) * 256 ^ n}; }",
        "main(args) { n := parseFloat(args[1]); return {n ^ 255, (n / 2) ^ n, floor(n * 0.5) ^ 7}; }",
        // Types that the program tests for.
        r#"f(x) { return isNumber(x) ? x * 2 : len(x); } main(args) { return f("a"); }"#,
        r#"f(x) { twice := #x * 2; return type(#x) == "Number" ? twice : 0; } main(args) { return f(args); }"#,
        r#"ok(x) { return isNumber(x); } f(x) { return ok(x) ? -x : 0; } main(args) { return f("a"); }"#,
        "f(step) { return step == empty ? 1 : step + 1; } main(args) { return f(empty); }",
        // Ranges that have one cell.
        "f([n, n] m) { return n == 1 ? 1 / m : 0; } main(args) { return f({1, 2; 3, 4}); }",
        "f([m, n] x) { [m, n] y := #x * 2; return y; } main(args) { return f(3) + 1; }",
        "main(args) { [1, 1] x := 2; v := {1; 2}; return x * v[1:] * v[0, :] * mmult(transpose(v), v); }",
        "main(args) { v := {1; 2}; return filter(v, {0; 1}) * lookup(v, v, 2) * transpose(3); }",
        "main([1, n] args) { [n, 1] lone := {1, 2}; return lone[0, 1] * 2; }",
        r#"main(args) { t := readTable("settings.csv"); return field(t, "rate") * 100 + sqrt(t[1:, 2]); }"#,
        // Values of several types.
        r#"same(x) { return x; } main(args) { row1 := {"a", 1}; return same(1) + len(same("a")) + row1[1]; }"#,
        r#"unused(x) { return (x ? x : "a") * 2; } main(args) { return sum(empty) + len(read(STDIN, empty)); }"#,
        r#"len(x) { return x; } main(args) { return len(5) + parseFloat(" 1e3 ") + year("2024-05-01 09:30"); }"#,
    ];
    for source in programs {
        assert_eq!(warnings(&Sandbox::with_program(source)), "", "{source}");
    }
}

/// Each function is called by the one after it, so a pass over the source would carry the type only one step.
#[test]
fn a_type_is_followed_through_ten_thousand_formulas() {
    let chain: String = (1..10_000).map(|n| format!("f{n}(x) {{ return f{}(x); }}\n", n - 1)).collect();
    let source = format!("f0(x) {{ return x * 2; }}\n{chain}main(args) {{ return f9999(args[0]); }}");
    let said = warnings(&Sandbox::with_program(source));
    assert!(said.starts_with("warning: `*` needs two Numbers") && said.matches("warning").count() == 1, "{said}");
}

#[test]
fn what_cannot_be_proved_raises_no_warning() {
    let source = "
        main([1, n] args) {
          [n, 1] ends, parts, other;
          ends[0] = 1; ends[-1] = 2; ends[1:-1] = 3;
          parts[:-3] = 1; parts[2:] = 2;
          other[:n] = 1; other[n:] = 2;
          [2] small; small[:2] = 1; small[2:] = 2; small[5] = 3;
          [1, 1] lone := {1, 2, 3};
          [n, 1] maybe_lone := lone;
          _kept := 1;
          return {ends, parts, other, small[-2], small[0:2], small[[5]], lone[2], maybe_lone[0, 2]};
        }";
    assert_eq!(warnings(&Sandbox::with_program(source)), "");
}

/// The programs in a folder of the repository, and in the folders inside it.
fn programs(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { programs(&path) } else { vec![path] });
    all.filter(|path| path.extension().is_some_and(|extension| extension == "xtnd")).collect()
}

/// The manual's programs are held to the same in `tests/programs.rs`, and the prelude in the compiler's unit tests.
#[test]
fn the_examples_and_benchmarks_raise_no_warning() {
    let (sandbox, paths) = (Sandbox::new(), ["examples", "benches"].map(|folder| programs(&repository(folder))));
    assert!(paths.iter().all(|paths| !paths.is_empty()));
    for path in paths.iter().flatten() {
        sandbox.output(&["check", path.to_str().unwrap()]);
    }
}

#[test]
fn run_warns_only_of_overlaps_and_types_and_does_so_each_time() {
    let sandbox = Sandbox::with_program("main(args) { [2] unused := 1; unused[0] = 2; return len(5); }");
    let said = sandbox.failure(0, &["case.xtnd"]);
    assert!(said.starts_with("warning: two formulas") && said.contains("warning: `len` needs a String"), "{said}");
    assert!(!said.contains("never used"), "{said}");
    assert_eq!(sandbox.failure(0, &["case.xtnd"]), said);
}
