//! `--show`, which prints a variable in place of the result of `main`.

use crate::support::Sandbox;

const PROGRAM: &str = r#"
global rate := 0.5;
[1, 1] main(args) {
  [2, 2] sheet := 10 * row() + column() + parseFloat(args[1]);
  again := args == 0 ? empty : main(0) + 1;
  broken := sheet[5, 5];
  return args == 0 ? 41 : print_endline("the result");
}"#;

#[test]
fn it_prints_a_variable_or_a_global_and_nothing_else() {
    let sandbox = Sandbox::with_program(PROGRAM);
    let words = |name| sandbox.output(&["--show", name, "case.xtnd", "100"]).split_whitespace().collect::<String>();
    assert_eq!(["sheet", "rate", "again"].map(words), ["100101110111", "0.5", "42"]);
    assert_eq!(sandbox.output(&["case.xtnd", "100"]), "the result\n");
}

#[test]
fn it_can_be_audited() {
    let report = Sandbox::with_program(PROGRAM).run(&["--audit", "--show", "broken", "case.xtnd", "1"]).stderr;
    assert!(report.contains("[5, 5] of a 2 × 2 range") && report.contains("it reached `print`"), "{report}");
}

#[test]
fn an_unknown_name_is_an_error_that_lists_the_variables() {
    let message = Sandbox::with_program(PROGRAM).failure(1, &["--show", "shet", "case.xtnd"]);
    assert!(message.contains("the variables are `args`, `sheet`, `again`, `broken`, `rate`\n"), "{message}");
    assert!(message.contains("did you mean `sheet`?"), "{message}");
}
