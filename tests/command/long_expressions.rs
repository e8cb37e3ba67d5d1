//! Long expressions are split among functions, to keep compile time linear, and mean what they did.

use crate::support::Sandbox;

fn program(expression: &str) -> Sandbox {
    Sandbox::with_program(format!("main(args) {{ x := numRows(args); return print_endline({expression}); }}"))
}

/// In lines of LLVM.
fn largest_function(expression: &str) -> usize {
    let module = program(expression).output(&["build", "case.xtnd", "--emit", "llvm"]);
    let functions = module.split("\ndefine ").skip(1);
    functions.map(|function| function.lines().take_while(|&line| line != "}").count()).max().unwrap()
}

#[test]
fn the_largest_function_does_not_grow_with_the_expression() {
    let shapes: [fn(usize) -> String; 8] = [
        |n| "x + ".repeat(n) + "x",
        |n| "args[".repeat(n) + "x" + &"]".repeat(n),
        |n| (0..n).map(|i| format!("x == {i} ? {i} : ")).collect::<String>() + "x",
        |n| (0..n).map(|i| format!("x != {i} && ")).collect::<String>() + "x",
        |n| format!("switch (x) {{ {} }}", (0..n).map(|i| format!("case {i}: x + {i};")).collect::<String>()),
        |n| format!("switch (x) {{ case {}x: 1; }}", (0..n).map(|i| format!("x + {i}, ")).collect::<String>()),
        |n| "x -> ".repeat(n) + "x",
        |n| format!("{{{}x}}", "x, ".repeat(n)),
    ];
    for shape in shapes {
        let [short, long] = [1050, 2100].map(|length| largest_function(&shape(length)));
        assert!(long < short * 3 / 2, "{}: {short} lines, then {long}", shape(2));
    }
}

#[test]
fn parts_see_the_frame_and_the_position() {
    let sum = "row() * x + column() + ".repeat(120);
    let cells: String = (0..150).map(|i| format!("x + {i}, ")).collect();
    let (text, all) = ("s + ".repeat(250), "x > 0 && ".repeat(250));
    let source = format!(
        r#"main(args) {{ x := numRows(args); s := "a"; [2, 3] grid := typeof(s) == "String" ? {sum} 0 : s;
           return print_endline(grid[1, 2] + 0 == 360) -> print_endline(sum({{{cells} 0}}) == 11325)
               -> print_endline({text} s) -> print_endline({all} empty ? 1 : 2); }}"#
    );
    let printed = Sandbox::with_program(source).output(&["case.xtnd"]);
    assert_eq!(printed, format!("1\n1\n{}\nempty\n", "a".repeat(251)));
}

#[test]
fn the_tests_of_a_long_case_are_tried_in_order() {
    let list = |test: fn(usize) -> String| Vec::from_iter((0..5000).map(test)).join(", ");
    let (numbers, truths) = (list(|i| i.to_string()), list(|i| format!("x == {i} || x == -{i} && empty")));
    let source = format!(
        r#"number(x) {{ return switch (x) {{ case {numbers}, fail("all were tried"): "in"; }}; }}
           truth(x) {{ return switch {{ case {truths}: "in"; default: "out"; }}; }}
           main(args) {{ return print_endline({{number(0), number(4999), truth(70), truth(-4000), truth(0.5)}}) -> number(0.5); }}"#
    );
    let run = Sandbox::with_program(source).run(&["case.xtnd"]);
    assert_eq!(run.stdout, "{\"in\", \"in\", \"in\", empty, \"out\"}\n");
    assert!(run.error().contains("all were tried"), "{}", run.stderr);
}

#[test]
fn tail_calls_in_parts_take_no_stack() {
    let choices: String = (1..220).map(|i| format!("n == -{i} ? {i} : ")).collect();
    let cases: String = (1..140).map(|i| format!("case -{i}: {i}; ")).collect();
    // The error lists the calls that are still under way.
    let source = format!(
        r#"down(n, sum) {{ next := n - 1; return {choices}
             n == 0 ? fail("sum " + toString(sum)) : n % 3 ? down(next, sum + 1) : across(next, 1, sum); }}
           across(n, step, sum) {{ return switch (n) {{ {cases} default: down(n, sum + step); }}; }}
           main(args) {{ return down(30000, 0); }}"#
    );
    let error = Sandbox::with_program(source).run(&["case.xtnd"]).stderr;
    assert!(error.contains("sum 30000") && !error.contains("case.xtnd:3"), "{error}");
}

#[test]
fn an_error_in_a_part_reads_the_same() {
    let error = |terms: usize| {
        let rest = " + x".repeat(terms);
        let source = format!(
            "f(x) {{ y :=\nfail(\"no\")\n{rest}; return\ny\n{rest}; }}\nmain(args) {{ [2, 2] g :=\nf(1)\n{rest}; x := 1; return\ng[1, 1]; }}"
        );
        Sandbox::with_program(source).run(&["case.xtnd"]).stderr
    };
    assert!(error(1).contains("case.xtnd:2"), "{}", error(1));
    assert_eq!(error(300), error(1));
}
