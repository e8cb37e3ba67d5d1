//! The examples in the manual's tables, each of which is written as an expression, an arrow and its value.

use std::fs;

use extend_stdlib::catalogue::{NATIVES, PRELUDE};

use crate::support::{Sandbox, files};

const ARROW: &str = "` → `";

/// Writes a value on one line, with the digits that `print` shows.
const LITERAL: &str = r#"literal(x) {
  [numRows(x), numCols(x)] cells := literal(#x);
  return typeof(x) == "Range" ? "{" + joinRange(cells, "; ", ", ") + "}" :
    isNumber(x) ? format(x, abs(x) < 1e7 ? ".7g" : "") : toLiteral(x);
}"#;

fn pages() -> impl Iterator<Item = String> {
    files("docs", "md").into_iter().map(|path| fs::read_to_string(path).unwrap())
}

fn examples(page: &str) -> Vec<(&str, &str)> {
    let rows = page.lines().filter(|line| line.starts_with('|'));
    let arrows = rows.flat_map(|row| row.match_indices(ARROW).map(|(at, _)| (&row[..at], &row[at + ARROW.len()..])));
    arrows.map(|(before, after)| (before.rsplit('`').next().unwrap(), after.split('`').next().unwrap())).collect()
}

/// The examples of a page run in order, and see the globals that it declares outside any program.
#[test]
fn each_example_in_a_table_gives_its_value() {
    let mut count = 0;
    for page in pages().filter(|page| !examples(page).is_empty()) {
        let blocks = page.split("```extend\n").skip(1).map(|rest| rest.split("```").next().unwrap());
        let globals: String = blocks.filter(|block| block.starts_with("global") && !block.contains("main(")).collect();
        let examples = examples(&page);
        let steps: String = examples.iter().map(|(source, _)| format!("print(literal({source})) ->\n")).collect();
        let run = Sandbox::with_program(format!("{globals}{LITERAL}\nmain(args) {{ return {steps} 0; }}"))
            .run(&["case.xtnd"]);
        assert_eq!(run.stdout.lines().count(), examples.len(), "{}", run.stderr);
        examples
            .iter()
            .zip(run.stdout.lines())
            .for_each(|((source, value), line)| assert_eq!(line, *value, "{source}"));
        count += examples.len();
    }
    assert!(count > 150, "only {count} were found");
}

#[test]
fn each_function_of_the_library_is_in_an_example() {
    let mut code = String::new();
    for page in pages() {
        code.extend(page.split("```extend\n").skip(1).map(|rest| rest.split("```").next().unwrap()));
        examples(&page).into_iter().for_each(|(source, _)| code += &format!(" {source}"));
    }
    let in_prelude =
        PRELUDE.lines().filter(|line| line.starts_with(char::is_lowercase)).filter_map(|it| it.split_once('('));
    let names = NATIVES.iter().map(|native| native.name).chain(in_prelude.map(|(name, _)| name));
    let is_called = |name: &str| {
        code.match_indices(&format!("{name}(")).any(|(at, _)| !code[..at].ends_with(char::is_alphanumeric))
    };
    assert_eq!(names.filter(|name| !name.starts_with('_') && !is_called(name)).collect::<Vec<_>>(), [""; 0]);
}
