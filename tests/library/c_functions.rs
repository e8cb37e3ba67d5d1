//! Calling C, through `extend.h`.

use std::fs;

use crate::support::{EXTENDC, Sandbox, finish, output_of, repository};
use crate::{Built, assert_error};

const FUNCTIONS: &str = "same(x); kinds(x); shout(s); flip(x); at(x, r, c); digits(a, b, c, d, e, f, g, h); oddNaN();
    bigFrame(); say(x); null(); nullText(); pure meet(x);";

fn with_library() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("lib.c", fs::read(repository("tests/library/data/library.c")).unwrap());
    sandbox
}

fn built(source: &str) -> Built {
    Built::in_sandbox(with_library(), &format!("extern \"lib.c\" {{ {FUNCTIONS} }}\n{source}"))
}

#[test]
fn values_pass_both_ways() {
    let program = built(
        r#"main(args) {
          word := "abc";
          [1000000, 1000000] vast := same(row() + column());
          return print_endline({same(1.5), same("a"), same(empty), same({1, {2, 3}})}) ->
            print_endline({kinds(empty), kinds(1), kinds("a"), kinds({1, 2})}) ->
            print_endline({shout(word), word, digits(1, 2, 3, 4, 5, 6, 7, 8), oddNaN(), bigFrame()}) ->
            print_endline(flip({1, "a"; empty, {2, 3}; 4, 5})) ->
            print_endline({at(vast, 999999, 2), at(vast, -1, 0), at({1, 2}, 0, 2)});
        }"#,
    );
    let lines = [
        r#"{1.500000, "a", empty, {1, {2, 3}}}"#,
        r#"{"0:10001", "1:11000", "2:10110", "3:00000"}"#,
        r#"{"ABC", "abc", 12345678, NaN, 1}"#,
        "{1, empty, 4;\n\"a\", {2, 3}, 5}",
        "{1000001, empty, empty}",
    ];
    assert_eq!(program.prints(&[]), lines.join("\n"));
}

#[test]
fn every_kind_of_file_links_and_a_change_is_noticed() {
    let sandbox = Sandbox::new();
    let make = format!(
        "cc -Wall -Werror -fPIC -I\"$('{EXTENDC}' --include-dir)\" -c lib.c && ar rcs lib.a lib.o && cc -shared lib.o -o lib.so"
    );
    for number in ["1", "2"] {
        sandbox
            .write("lib.c", format!("#include <extend.h>\nvalue_p extend_f(void) {{ return new_number({number}); }}"));
        output_of(&mut sandbox.command("sh", &["-c", &make]));
        for file in ["lib.c", "lib.o", "lib.a", "lib.so"] {
            sandbox.write("case.xtnd", format!("extern \"{file}\" {{ f(); }} main(args) {{ return write(1, f()); }}"));
            assert_eq!(sandbox.output(&["case.xtnd"]), number, "{file}");
            if number == "2" {
                sandbox.output(&["build", "case.xtnd", "-o", "built"]);
                assert_eq!(output_of(sandbox.command(sandbox.path("built"), &[]).current_dir("/")), number, "{file}");
            }
        }
    }
}

#[test]
fn output_from_c_and_from_extend_is_in_program_order() {
    let program = built("main(args) { [20000, 1] lines := say(row()) -> print_endline(row()); return lines; }");
    let expected: Vec<_> = (0..20_000).map(|row| format!("C {row}\n{row}")).collect();
    assert!(program.prints(&[]) == expected.join("\n"));
}

#[test]
fn failures_are_runtime_errors() {
    let program = built(
        r#"main(args) {
          [2, 2] cells := row() == 1 ? fail("cell " + toString(column())) : 0;
          [1, 2] ring := flip(ring);
          return say(1) -> switch (args[1]) { case "null": null(); case "text": nullText(); case "cell": flip(cells); case "ring": ring; };
        }"#,
    );
    let cases = [
        ("null", "the C function `extend_null` returned a null pointer"),
        ("text", "passed a null pointer to `new_string`"),
        ("cell", "cell 0"),
        ("ring", "circular reference"),
    ];
    for (case, message) in cases {
        assert_error(&program.outcome(&[case]), message);
    }
    assert!(program.shell("./program null 2>&1").stdout.starts_with("C 1\nerror"));
}

#[test]
fn a_million_calls_leak_nothing() {
    let program = built(
        r#"again(n) { return n == 0 ? "done" : flip({shout(repeat("x", 200)), n}) -> again(n - 1); }
        main(args) { return print_endline(again(500000)); }"#,
    );
    assert_eq!(program.shell("ulimit -d 65536; EXTEND_THREADS=1 ./program").stdout, "done\n");
}

#[test]
fn pure_functions_run_in_parallel() {
    let program = built("main(args) { [20000, 1] met := meet(row()); return print_endline(max(met)); }");
    let can_share = std::thread::available_parallelism().unwrap().get() > 1;
    assert!(!can_share || finish(program.program(&[]).env("EXTEND_THREADS", "2")).stdout == "1\n");
}
