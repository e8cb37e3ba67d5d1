//! How source files are read: encodings, imports, scope, and the sizes that real programs reach.

use std::os::unix::fs::symlink;

use crate::support::{EXTENDC, Sandbox, output_of};

#[test]
fn encodings_and_line_ends_read_the_same() {
    let source = "// é\nmain(args) {\n  return print_endline(\"é𝄞\nx\");\n}\n";
    for line_end in ["\n", "\r\n", "\r"] {
        let plain = source.replace('\n', line_end);
        let marked = format!("\u{feff}{plain}");
        let utf16 = |unit: fn(u16) -> [u8; 2]| marked.encode_utf16().flat_map(unit).collect::<Vec<u8>>();
        let sandbox = Sandbox::new();
        for bytes in [utf16(u16::to_le_bytes), utf16(u16::to_be_bytes), marked.clone().into(), plain.into()] {
            sandbox.write("case.xtnd", bytes);
            assert_eq!(sandbox.output(&["case.xtnd"]), "é𝄞\nx\n");
        }
    }
}

#[test]
fn broken_and_unmarked_utf16_are_refused() {
    for bytes in [&b"\xFF\xFEm\0a"[..], b"\xFF\xFE\0\xD8m\0", b"m\0a\0", b"\0m\0a", b"\xFF\xFE\0\0m\0\0\0"] {
        let said = Sandbox::with_program(bytes).failure(1, &["check", "case.xtnd"]);
        assert!(said.contains("save the file as UTF-8"), "{said}");
    }
}

#[test]
fn imports_look_beside_the_importer_first_and_count_once() {
    let sandbox = Sandbox::with_program(
        r#"import "lib/a.xtnd"; import "./lib/../lib/a.xtnd"; import "link.xtnd"; import "nowhere/stdlib.xtnd";
        main(args) { return print_endline({a(), b(), c()}); }"#,
    );
    sandbox.write("lib/a.xtnd", r#"import "b.xtnd"; import "c.xtnd"; import "../case.xtnd"; a() { return 1; }"#);
    sandbox.write("lib/b.xtnd", "b() { return 2; }");
    sandbox.write("b.xtnd", "b() { return -2; }");
    sandbox.write("c.xtnd", "c() { return 3; }");
    symlink("lib/a.xtnd", sandbox.path("link.xtnd")).unwrap();
    assert_eq!(sandbox.output(&["case.xtnd"]), "{1, 2, 3}\n");
}

#[test]
fn an_error_names_the_imported_file() {
    let sandbox = Sandbox::with_program(r#"import "lib/a.xtnd"; main(args) { return 0; }"#);
    sandbox.write("lib/a.xtnd", "\na() { return nothing; }");
    assert!(sandbox.failure(1, &["case.xtnd"]).contains("lib/a.xtnd:2:14"));
}

/// `main`, printing an expression.
fn printing(expression: &str) -> Sandbox {
    Sandbox::with_program(format!("main(args) {{ x := size(args)[1]; return print_endline({expression}); }}"))
}

#[test]
fn long_chains_compile_in_four_gigabytes_of_address_space() {
    let choices: String = (2..2000).map(|case| format!("x == {case} ? {case} : ")).collect();
    for (expression, value) in [("x + ".repeat(3000) + "x", "3001\n"), (choices + "7", "7\n")] {
        let script = ["-c", "ulimit -v 4000000 && exec \"$0\" case.xtnd", EXTENDC];
        assert_eq!(output_of(&mut printing(&expression).command("sh", &script)), value);
    }
}

#[test]
fn nesting_up_to_the_limit_is_accepted() {
    for (before, after) in [("{", "}"), ("abs(", ")"), ("x[", "]"), ("x ** ", ""), ("switch { default: ", "; }")] {
        let nested = |depth| printing(&format!("{}x{}", before.repeat(depth), after.repeat(depth)));
        nested(9_998).output(&["graph", "case.xtnd"]);
        assert!(nested(9_999).failure(1, &["check", "case.xtnd"]).contains("nested more than 10000"));
    }
}

#[test]
fn parentheses_and_sequences_add_no_depth() {
    let expression = format!("{}{}x{}", "x -> ".repeat(20_000), "(".repeat(20_000), ")".repeat(20_000));
    printing(&expression).output(&["check", "case.xtnd"]);
}

#[test]
fn an_overlap_is_found_among_ten_thousand_formulas() {
    let formulas: String = (0..10_000).map(|cell| format!("x[{}, {}] = {cell};\n", cell / 100, cell % 100)).collect();
    let program = |extra| Sandbox::with_program(format!("main(args) {{ [100, 100] x; {formulas} {extra} return x; }}"));
    program("").output(&["check", "case.xtnd"]);
    assert!(program("x[-1, -2] = 0;").failure(0, &["check", "case.xtnd"]).contains("x[99, 98] = 9998"));
}
