//! What `docs/limits.md` lists is refused with an error, and what is just within it works.

use crate::support::{Sandbox, finish};
use crate::{Program, assert_refused};
use std::fs::{self, File};

fn assert_always_refused(program: &Program, arguments: &[&str], words: &str) {
    let runs = program.runs(arguments);
    for run in &runs {
        assert_refused(run, words);
        assert_eq!(run.stderr, runs[0].stderr);
    }
}

#[test]
fn runaway_recursion() {
    let program = Program::new(
        "down(n) { return 1 + down(n + 1) / 2; }
         main(args) { [100000, 1] v := row() < 50000 ? 0 : down(row()); return sum(v); }",
    );
    assert_always_refused(&program, &[], "too deep");
}

#[test]
fn an_endless_list_that_is_needed_whole() {
    let program = Program::new(
        "from(n) { [1, 2] node := column() ? from(n + 1) : n; return node; } main(args) { return from(0); }",
    );
    let run = finish(&mut program.limited(2, "-v 500000"));
    assert_refused(&run, if run.error().contains("deep") { "too deep" } else { "out of memory" });
}

#[test]
fn a_range_that_cannot_fit_in_memory() {
    let program = Program::new(
        r#"main(args) {
             [2000000, 2000000] vast := toString(row());
             [30000, 30000] large := toString(row());
             return switch (args[1]) {
               case "complete": vast;
               case "print": print_endline(vast);
               case "multiply": mmult(vast, vast);
               case "large": large;
               case "repeat": repeat(repeat("ab", 1000000), 2000000000);
             };
           }"#,
    );
    for way in ["complete", "print", "multiply", "repeat"] {
        assert_always_refused(&program, &[way], "out of memory");
    }
    assert_refused(&finish(program.capped(2).arg("large")), "out of memory");
}

#[test]
fn memory_that_runs_out_little_by_little() {
    let program = Program::new(
        r#"grow(list) { return grow({list, list, 1, 2, 3, 4, 5, 6}); }
           double(text) { return double(text + text); }
           main(args) { return args[1] == "list" ? grow(0) : args[1] == "text" ? double("ab") : read(open("/dev/zero", "r"), 0); }"#,
    );
    for what in ["list", "text", "input"] {
        assert_refused(&finish(program.limited(2, "-v 500000").arg(what)), "memory");
    }
}

/// Ways to nest an expression whose value is 1.
const NESTINGS: [(&str, &str); 6] =
    [("(", " * one)"), ("-(-", ")"), ("{0, ", "}[1]"), ("abs(", ")"), ("one ? ", " : 0"), ("", " * one")];

fn nested((before, after): (&str, &str), depth: usize) -> String {
    let expression = format!("{}one{}", before.repeat(depth), after.repeat(depth));
    format!("main(args) {{ one := numCols(args); x := {expression}; return print_endline(x); }}")
}

#[test]
fn nesting_in_source() {
    for nesting in NESTINGS {
        Program::new(&nested(nesting, 150)).prints("1\n");
        let too_deep = Sandbox::with_program(nested(nesting, 100_000));
        assert_refused(&too_deep.run(&["case.xtnd"]), "nest");
    }
}

#[test]
fn mistakes_in_deeply_nested_source() {
    for opener in ["(", "[", "{", "-", "x ** ", "x ? 1 : ", "f(]"] {
        for depth in [10_000, 1_000_000] {
            let source = format!("main(x) {{ return {}{};}}", opener.repeat(depth), "junk ".repeat(20_000));
            let run = Sandbox::with_program(source).run(&["check", "case.xtnd"]);
            assert_refused(&run, if run.error().contains("nested") { "nested" } else { "syntax error" });
        }
    }
}

#[test]
fn a_short_source_that_stands_for_a_vast_one() {
    let names = |count| Vec::from_iter((0..count).map(|index| format!("v{index}"))).join(", ");
    let sources = [
        (format!("main(x) {{ return {{{}1{}}}; }}", "1, ".repeat(50_000), "; 1".repeat(50_000)), "short rows"),
        (format!("main(x) {{ [1{}, 2] {}; return 0; }}", " + 1".repeat(5000), names(10_000)), "too long to be shared"),
        (format!("f({}) {{ return 0; }} main(x) {{ return 0; }}", names(256)), "at most 255 parameters"),
    ];
    for (source, words) in sources {
        assert_refused(&Sandbox::with_program(source).run(&["case.xtnd"]), words);
    }
    let call = format!(
        "f({0}) {{ return v254; }} main(x) {{ return print_endline(f({1}7)); }}",
        names(255),
        "x, ".repeat(254)
    );
    Program::new(&call).prints("7\n");
}

#[test]
fn nesting_in_a_constant() {
    let program = Program::new(
        r#"main(args) {
             depth := parseFloat(args[1]);
             text := repeat("{1, ", depth) + "2" + repeat("}", depth);
             return print_endline(toString(parseString(text)) == text);
           }"#,
    );
    for run in program.runs(&["100000"]) {
        assert_eq!(run.stdout, "1\n", "{}", run.stderr);
    }
    assert_always_refused(&program, &["100001"], "nested");
}

#[test]
fn a_source_file_that_is_too_large_or_endless() {
    let folder = Sandbox::with_program("import \"/dev/zero\"; main(args) { return 0; }");
    File::create(folder.path("large.xtnd")).unwrap().set_len(65 << 20).unwrap();
    for file in ["case.xtnd", "large.xtnd"] {
        assert_refused(&folder.run(&[file]), "64");
    }
}

#[test]
fn a_file_size_limit_of_the_system() {
    let program = Program::new(r#"main(args) { return write(open("out", "w"), repeat("text", 1000000)); }"#);
    assert_refused(&finish(&mut program.limited(2, "-f 100")), "too large");
    assert!(fs::metadata(program.folder.path("out")).unwrap().len() <= 100 * 1024);
}

#[test]
fn thread_counts() {
    let mut program =
        Program::new("main(args) { [300000, 1] v := len(toString(row())); return print_endline(sum(v)); }");
    for tuning in ["", "tiny"] {
        program.tuning = tuning;
        let run = finish(&mut program.capped(1024));
        assert_eq!((run.status.code(), run.stdout.as_str()), (Some(0), "1688890\n"), "{}", run.stderr);
    }
    for count in ["0", "1025", "-1", "many", "99999999999999999999"] {
        let by_variable = finish(program.capped(1).env("EXTEND_THREADS", count));
        let by_flag = program.folder.run(&[&format!("--threads={count}"), "case.xtnd"]);
        for run in [by_variable, by_flag] {
            assert_eq!(run.status.code(), Some(2), "{}", run.stderr);
            assert!(run.error().contains("1024"), "{}", run.stderr);
        }
    }
}
