//! A snapshot of every compile error, with the program that causes it.

use crate::snapshots;
use crate::support::Sandbox;

fn errors(sandbox: &Sandbox) -> String {
    sandbox.failure(1, &["check", "case.xtnd"])
}

snapshots! { errors:
    missing_semicolon => "main(args) { x := 1 return x; }",
    missing_semicolon_at_a_line_end => "
        main(args) {
          x := 1  // the first
          y := 2;
          return x + y;
        }",
    missing_operand => "main(args) { return 1 + ; }",
    missing_comma => "main(args) { return nmax(1 2); }",
    missing_closing_brace => "main(args) { return 0;",
    missing_return => "main(args) { x := 1; }",
    statement_after_return => "
        main(args) {
          return x;
          x := 1;
        }",
    equals_in_a_declaration => "main(args) { [3, 1] x = 1; return x; }",
    equals_in_a_comparison => "main(args) { return if(args = 1, 2, 3); }",
    colon_equals_for_cells => "main(args) { [3] x; x[0] := 1; return x; }",
    spreadsheet_inequality => "main(args) { return 1 <> 2; }",
    call_as_a_statement => r#"main(args) { print_endline("hi"); return 0; }"#,
    if_as_a_statement => "main(args) { if (args) x := 1; return 0; }",
    keywords_as_names => "
        main(args) {
          size := 3;
          x := row + 1;
          return x;
        }",
    literal_without_cells => "main(args) { return {}; }",
    variable_outside_a_function => "
        rate := 0.05;
        main(args) { return rate; }",
    global_without_a_formula => "
        global rate;
        main(args) { return rate; }",
    import_without_quotes => "
        import tools;
        main(args) { return 0; }",
    hash_comment => "
        # Does nothing.
        main(args) { return 0; }",
    word_before_an_extern => r#"extern "case.xtnd" { const f(x); } main(args) { return 0; }"#,
    open_string => r#"main(args) { return "hello; }"#,
    open_comment => "main(args) { return 0; } /* the end",
    stray_characters => "
        main(args) {
          a := “curly”;
          b := 3 − 2;
          c :=\u{a0}1;
          größe := 2;
          d := args[$0];
          e := \u{1b};
          return 0;
        }",
    several_mistakes_in_one_run => "
        table() {
          x := {1, 2;
                3 4;
                5, 6};
          y := (1 + ;
          return switch (x) { case 1: 2 default: y; };
        }
        main(args) { return tabel() + lenght; }",
    mistake_in_a_header_raises_no_false_alarm => "
        area(width height) { return width * height; }
        main(args) { return area(2, 3); }",
    unknown_variables => "
        global rate := 1;
        main(args) { total := 1; return totl + Rate + zebra + true + null; }",
    unknown_functions => "main(args) { return SUM(1) + sqr(2) + average(3) + pow(2, 3) + zebra(); }",
    private_library_name => "main(args) { return _rint(2.5); }",
    functions_of_spreadsheets_and_numpy => "
        std(x) { return x; }
        main(args) {
          return VLOOKUP(1) ->
            SUMIFS(1) ->
            mean(1) ->
            writeXLSX(1) ->
            IF(1, 2, 3) ->
            cumsum(1) ->
            arange(1) ->
            read_csv(1) ->
            STD(1);
        }",
    function_as_a_value => "main(args) { return main; }",
    variable_as_a_function => "
        global sum := 1;
        main(args) { return args(0) + sum(1); }",
    undeclared_variables => "
        main(args) {
          [3] totals;
          x = 1;
          total[0] = x;
          return x;
        }",
    formula_for_a_parameter_or_global => "
        global rate := 1;
        main([1, n] args) {
          n = 2;
          rate = 3;
          return 0;
        }",
    argument_counts => "
        pair(a, b) { return a; }
        main(args) { return pair(1) + nmax(1) + max(1, 2) + sqrt() + col(1) + parseFloat(); }",
    argument_counts_with_leeway => "
        stack(a, b) { return a; }
        main(args) { return sort() + sortBy(1, 2, 3, 4) + append(1) + stack(1, 2, 3); }",
    duplicate_function => "
        global twice := 2;
        twice(x) { return 2 * x; }
        main(args) { return 0; }",
    duplicate_locals => "
        f(a, a, [n, 1] v, n) { return 0; }
        main(args) {
          x := 1;
          x := x + 1;
          return x;
        }",
    duplicate_default => "main(args) { return switch { default: 1; default: 2; }; }",
    no_main => "mian(args) { return 0; }",
    main_without_a_parameter => "main() { return 0; }",
    main_as_a_global => "global main := 0;",
    parameter_dimensions => "f([2.5, n + 1] x) { return x; } main(args) { return 0; }",
    variable_dimension_left_open => "main(args) { [_, 1] x := 1; return x; }",
    relative_slice_on_the_left => "main(args) { [3, 1] x; x[[-1], 0] = 1; return x; }",
    missing_slice_on_the_left => "main(args) { [3, 3] x; x[0, ] = 1; return x; }",
    one_slice_on_the_left => "
        main(args) {
          n := 3;
          [n, n + 1] x;
          x[0] = 1;
          return x;
        }",
    missing_import => r#"import "tools.xtnd"; main(args) { return tool(); }"#,
    import_of_a_folder => r#"import "."; main(args) { return 0; }"#,
    missing_extern_file => r#"extern "fast.o" { f(x); } main(args) { return f(1); }"#,
    extern_file_that_is_no_library => r#"extern "case.xtnd" { f(x); } main(args) { return f(1); }"#,
    long_line => &format!("main(args) {{ return {{{0}oops, {0}1}}; }}", "1000, ".repeat(30)),
    many_mistakes => &format!("main(args) {{ return {}0; }}", "zz + ".repeat(22)),
}

#[test]
fn nesting_too_deep() {
    let source = format!("main(args) {{ return {}args; }}", "!".repeat(25_000));
    insta::assert_snapshot!(errors(&Sandbox::with_program(source)));
}

#[test]
fn not_utf8() {
    insta::assert_snapshot!(errors(&Sandbox::with_program(b"main(args) {\r\n  return \"caf\xE9\";\r\n}")));
}

#[test]
fn unreadable_program() {
    let sandbox = Sandbox::with_program("");
    std::fs::File::create(sandbox.path("vast.xtnd")).unwrap().set_len(65 << 20).unwrap();
    insta::assert_snapshot!(["case", "vast.xtnd", "biuld"].map(|file| sandbox.failure(1, &[file])).concat());
}
