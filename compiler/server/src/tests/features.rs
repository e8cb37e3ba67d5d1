//! Diagnostics, hover, navigation, completion, signatures and formatting.

use serde_json::{Value, json};

use super::{Editor, GATE, uri_of};

const NONE: [&str; 0] = [];

#[test]
fn an_open_import_takes_the_place_of_its_file_until_it_is_closed() {
    let mut editor = Editor::with_saved(&[("lib/a.xtnd", "f() { return oops; }")]);
    editor.open("main.xtnd", "import \"lib/a.xtnd\"; import \"new.xtnd\"; main(args) { return f(); }");
    assert_eq!(editor.problems("main.xtnd"), ["0:28 cannot find the file `new.xtnd`"]);
    editor.open("new.xtnd", "import \"lib/../main.xtnd\"; import \"./new.xtnd\";");
    assert_eq!(editor.problems("lib/a.xtnd"), ["0:13 unknown variable `oops`"]);
    assert_eq!([editor.problems("main.xtnd"), editor.problems("new.xtnd")], [NONE; 2]);

    editor.open("lib/a.xtnd", "f(x) { return x; }");
    assert_eq!(editor.problems("lib/a.xtnd"), NONE);
    assert_eq!(editor.problems("main.xtnd"), ["0:60 `f` takes 1 argument, but is given 0"]);
    let related = &editor.diagnostics[&uri_of("main.xtnd")][0]["relatedInformation"][0];
    assert_eq!(
        (&related["message"], &related["location"]["uri"]),
        (&json!("defined here"), &json!(uri_of("lib/a.xtnd")))
    );

    let close = |editor: &mut Editor, name| {
        editor.notify("textDocument/didClose", json!({ "textDocument": { "uri": uri_of(name) } }))
    };
    close(&mut editor, "lib/a.xtnd");
    assert_eq!([editor.problems("main.xtnd").len(), editor.problems("lib/a.xtnd").len()], [0, 1]);
    ["main.xtnd", "new.xtnd"].into_iter().for_each(|name| close(&mut editor, name));
    assert_eq!(editor.problems("lib/a.xtnd"), NONE);
}

#[test]
fn a_file_without_main_is_read_as_a_part_of_what_imports_it_or_as_a_library() {
    let mut editor =
        Editor::with_saved(&[("main.xtnd", "import \"part.xtnd\"; global rate := 1; main(args) { return f(); }")]);
    editor.open("part.xtnd", "f() { return ‸rate; }");
    assert_eq!(editor.problems("part.xtnd"), NONE);
    assert_eq!(editor.ask("definition")["uri"], uri_of("main.xtnd"));
    editor.open("alone.xtnd", "global offered := 1; g(x) { spare := 2; return x; }");
    assert_eq!(editor.problems("alone.xtnd"), ["0:28 `spare` is never used"]);
}

#[test]
fn hover_says_what_a_name_is() {
    let source = "global n := 4 * 5;  // How many.\n// Twice\n// the \"size\".\n[r, _] f([r, _] a, b) { [r, n] x, y := {1, 2; 3, 4}; t := {1, 2, 3}; \
        return sort(x) + fabs(STDERR) + row() + log2(t) + print(\"//\"); }";
    for (name, expected) in [
        ("n :=", "global n\n```\n\nHow many."),
        ("f(", "[r, _] f([r, _] a, b)\n```\n\nTwice\nthe \"size\"."),
        ("r, _] f", "r\n```\n\nA dimension of a parameter of `f`, set by each call."),
        ("a, b", "[r, _] a\n```\n\nA parameter of `f`.\n\nSize: `r` × any (rows × columns)"),
        ("y :=", "[r, n] y\n```\n\nSize: `r` × 20 (rows × columns)\n\nPlan: **title**\n\n- detail"),
        ("t :=", "t\n```\n\nSize: 1 × 3 (rows × columns)"),
        ("fabs", "fabs(x)\n```\n\n`x` without its sign.\n\nExample: `{abs(-3), fabs(2)}` → `{3, 2}`"),
        ("STDERR", "STDIN\nSTDOUT\nSTDERR\n```\n\nThe handles of standard input, output and error: 0, 1 and 2."),
        (
            "print",
            "print(x)\n```\n\nShows `x` on `STDOUT` for people to read, and gives that handle.\n\nIt has an effect, so it runs on one thread, in program order.",
        ),
    ] {
        assert_eq!(
            Editor::with(&source.replacen(name, &format!("‸{name}"), 1)).hover(),
            format!("```extend\n{expected}")
        );
    }
    assert_eq!(Editor::with("// ‸sum(x)").ask("hover"), Value::Null);
}

#[test]
fn hover_does_not_wait_for_the_plan_of_a_large_program() {
    let others = String::from_iter((0..100).map(|index| format!(", y{index}")));
    let (gate, mut editor) = (GATE.lock(), Editor::with(&format!("slow() {{ [9, 9] ‸x{others}; return x; }}")));
    assert!(editor.hover().ends_with("9 × 9 (rows × columns)\n\nPlan: still being worked out. Ask again in a moment."));
    drop(gate);
    assert!((0..4000).any(|_| editor.hover().contains("**title**")));
}

#[test]
fn a_plan_outlasts_a_mistake_and_says_that_it_has() {
    let mut editor = Editor::with("main(args) { [9, 9] ‸x := 1; return x; }");
    assert!(editor.hover().contains("**title**\n"));
    editor.open("main.xtnd", "main(args) { [9, 9] ‸x := 1; y := (x + ; return x; }");
    assert!(
        editor
            .hover()
            .ends_with("9 × 9 (rows × columns)\n\nPlan: **title** (when the program last had no errors)\n\n- detail")
    );
    assert!(Editor::with("f() { [9, 9] ‸x := 1; return x; } main(args) { return f( }").hover().contains("**title**\n"));
}

#[test]
fn a_function_that_is_half_typed_hides_no_mistake_of_another() {
    for broken in ["x := sum(", "return {1, 2", "x := \"é", "x := y[1; return x; }"] {
        let source = format!("import \"a.xtnd\";\nf(p) {{ {broken}\nmain(args) {{ return f() + g() + oops; }}");
        let mut editor = Editor::with_saved(&[("a.xtnd", "g() { return 1; }")]);
        editor.open("main.xtnd", &source);
        let mut problems = editor.problems("main.xtnd");
        assert!(problems[0].contains("syntax error"), "{problems:?}");
        problems.retain(|problem| !problem.contains("syntax error"));
        assert_eq!(problems, ["2:20 `f` takes 1 argument, but is given 0", "2:32 unknown variable `oops`"], "{broken}");
    }
}

#[test]
fn names_are_known_in_a_function_that_is_half_typed() {
    for broken in [
        "t := ‸",
        "t := early + la‸",
        "t := f(early, {1, g[‸",
        "t := switch { case ‸",
        "early[1:, ‸",
        "‸",
        "ear‸;",
        "t := 1)) ]; u := ‸",
        "t := \"open\n u := ‸",
        "t := 1; } u := ‸",
    ] {
        for ending in ["return early; }", "return early;", ""] {
            let source = format!(
                "f([n] p) {{\n early := 1;\n {broken}\n [2, 2] late, later := \"\";\n {ending}\n[1] g(other) {{ hidden := 1; return hidden; }}"
            );
            let items = Editor::with(&source).ask("completion");
            let own = items.as_array().unwrap().iter().filter(|it| !it["sortText"].as_str().unwrap().starts_with('2'));
            let labels =
                Vec::from_iter(own.map(|it| it["label"].as_str().unwrap()).filter(|it| !["t", "u"].contains(it)));
            assert_eq!(labels, ["n", "p", "early", "late", "later", "f", "g"], "{source}");
        }
    }
}

#[test]
fn completion_offers_only_what_can_stand_there() {
    let offered = |source: &str, name: &str| {
        let items = Editor::with(source).ask("completion");
        let named = items.as_array().unwrap().iter().filter(|item| item["label"] == name);
        Vec::from_iter(named.map(|item| item["detail"].as_str().unwrap_or("keyword"))).join(" and ")
    };
    assert_eq!(offered("f(sum) { return ‸", "sum"), "sum and sum(x)");
    assert_eq!(offered("f(sum) { return #s‸", "sum"), "sum");
    assert_eq!(offered("sum(a, b) { return ‸", "sum"), "sum(a, b)");
    assert_eq!(offered("global a := 1; f([3] a) { return ‸", "a"), "[3] a");
    assert_eq!(offered("f(a) { return a; }\n‸", "a"), "");
    assert_eq!(offered("gl‸", "global"), "keyword");
    for source in ["// su‸", "/* su‸ */", "global a := \"su‸\";", "global a := \"su‸", "global a := 1e‸"] {
        assert_eq!(offered(source, "sum"), "", "{source}");
    }
}

#[test]
fn signature_help_finds_the_call_and_the_argument() {
    for (typed, expected) in [
        ("sort(‸", "sort(vector[, direction]) vector"),
        ("sort({1, 2; 3, 4}[0, 1], /* , */ ‸)", "sort(vector[, direction]) direction"),
        ("round(left(\",\", 1), (1 + {2, ‸", "round(x, digits) digits"),
        ("round(left(‸\",\", 1), 2)", "left(s, n) s"),
        ("stack(1, 2, 3, 4, ‸", "stack(a, b, …) …"),
        ("if(1, ‸", "if(condition, a, b) a"),
        ("g(1, ‸", "g(p, [n, 1] q) [n, 1] q"),
        ("c(1, ‸", "extern c(u, v) v"),
        ("sort(1) ‸", ""),
        ("sort(1; y := ‸", ""),
    ] {
        let source = format!(
            "extern \"c.c\" {{ pure c(u, v); }} f() {{ x := {typed}\n return x; }} g(p, [n, 1] q) {{ return p; }}"
        );
        let help = Editor::with(&source).ask("signatureHelp");
        let (signature, active) = (&help["signatures"][0], help["activeParameter"].as_u64().unwrap_or(0) as usize);
        let labels = [signature, &signature["parameters"][active]].map(|it| it["label"].as_str().unwrap_or_default());
        assert_eq!(labels.join(" ").trim(), expected);
    }
}

#[test]
fn references_reach_every_program_that_imports_the_definition() {
    let user = "import \"lib.xtnd\"; main(f) { return f(f); }";
    let mut editor = Editor::with_saved(&[
        ("a.xtnd", user),
        ("lib.xtnd", "f(x) { return x; }"),
        ("other.xtnd", "f() { return f(); }"),
    ]);
    editor.open("deep/b.xtnd", &user.replace("f(f)", "f‸(f)"));
    let mut places = |with_definition| {
        editor.cursor["context"] = json!({ "includeDeclaration": with_definition });
        let place = |it: &Value| {
            format!("{}:{}", it["uri"].as_str().unwrap().rsplit('/').next().unwrap(), it["range"]["start"]["character"])
        };
        Vec::from_iter(editor.ask("references").as_array().unwrap().iter().map(place)).join(" ")
    };
    assert_eq!([true, false].map(&mut places), ["a.xtnd:36 b.xtnd:36 lib.xtnd:0", "a.xtnd:36 b.xtnd:36"]);
    assert_eq!(editor.ask("documentHighlight").as_array().unwrap().len(), 1);
    assert_eq!(editor.ask("documentSymbol")[0]["name"], "main");
    editor.open("deep/b.xtnd", &user.replace("lib", "l‸ib"));
    assert_eq!(editor.ask("definition")["uri"], uri_of("lib.xtnd"));
}

#[test]
fn formatting_keeps_the_line_ends_and_leaves_a_broken_file_alone() {
    let mut editor = Editor::with("‸\u{feff}global a:=1;\r\nglobal b:=\"𝄞\";");
    let edits = editor.ask("formatting");
    assert_eq!(editor.edited(&uri_of("main.xtnd"), &edits), "\u{feff}global a := 1;\r\nglobal b := \"𝄞\";\r\n");
    assert_eq!(
        ["‸global a := 1;\n", "‸global a:="].map(|text| Editor::with(text).ask("formatting")),
        [json!([]), Value::Null]
    );
}

#[test]
fn very_long_and_very_deep_expressions_are_answered() {
    for (expression, errors) in [(["x"; 9_000].join("+"), 0), (["x"; 11_000].join("+"), 1), ("(f[".repeat(30_000), 1)] {
        let mut editor = Editor::with(&format!("f(‸x) {{ return {expression}; }}"));
        assert_eq!(editor.problems("main.xtnd").len(), errors);
        assert_eq!(editor.ask("references").as_array().unwrap().len(), 1 + expression.matches('x').count());
    }
}
