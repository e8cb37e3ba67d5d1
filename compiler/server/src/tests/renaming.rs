//! What renaming changes, and what it refuses.

use serde_json::json;

use super::Editor;

/// The texts of the files that change, or the refusal.
fn renamed(editor: &mut Editor, new_name: &str) -> String {
    editor.cursor["newName"] = json!(new_name);
    match editor.request("textDocument/rename", editor.cursor.clone()) {
        Ok(edit) => {
            let changes = edit["changes"].as_object().unwrap().iter();
            Vec::from_iter(changes.map(|(uri, edits)| editor.edited(uri, edits))).join("\n")
        }
        Err((_, refusal)) => refusal,
    }
}

#[test]
fn only_the_names_with_that_meaning_change() {
    for (source, new_name, expected) in [
        (
            "[n] f([‸n] a, [n] b) { /* n */ return \"n\" + n + n(); }",
            "m",
            "[m] f([m] a, [m] b) { /* n */ return \"n\" + m + n(); }",
        ),
        (
            "f(a) { [2] ‸x; x[0] = #x; return avg(x); } g(x) { return x; }",
            "avg",
            "f(a) { [2] avg; avg[0] = #avg; return avg(avg); } g(x) { return x; }",
        ),
        (
            "global ‸a := 1; f(a) { return a; } g() { return a; }",
            "b",
            "global b := 1; f(a) { return a; } g() { return b; }",
        ),
        ("‸f(g) { return f(g); }", "g", "g(g) { return g(g); }"),
        ("‸f(x) { return f(x); }", "sum", "sum(x) { return sum(x); }"),
        ("f(‸x) { y := x + ; return x(", "z", "f(z) { y := z + ; return x("),
        ("f(‸x) { return x; }", "x", "f(x) { return x; }"),
    ] {
        assert_eq!(renamed(&mut Editor::with(source), new_name), expected);
    }
}

#[test]
fn a_rename_that_would_change_a_meaning_is_refused() {
    for (source, new_name, expected) in [
        ("f(‸a) { b := 1; return a; }", "b", "`b` is already defined at main.xtnd:1"),
        ("global b := 1; f(‸a) {\n return a + b; }", "b", "the `b` at main.xtnd:2 would change its meaning"),
        ("f(‸a) { return write(STDOUT, a); }", "STDOUT", "the `STDOUT` at main.xtnd:1 would change"),
        (
            "global ‸a := 1;\nf([b] c) {\nreturn a; }",
            "b",
            "`a` at main.xtnd:3 would be hidden by the `b` at main.xtnd:2",
        ),
        ("global ‸a := 1; f() { return 1; }", "f", "`f` is already defined"),
        ("global ‸a := sum(1);", "sum", "the `sum` at main.xtnd:1 would change"),
        ("‸f() { return col(); }", "col", "the `col` at main.xtnd:1 would change"),
        ("‸f() { return 1; }", "main", "at which a program starts"),
        ("‸main(args) { return 1; }", "start", "must keep its name"),
        ("f() { return ‸sum(1); }", "total", "belongs to the library"),
        ("extern \"c.c\" { ‸f(); }", "g", "`extend_f`"),
        ("f(‸a) { return \"a; }", "b", "never closed"),
        ("f(‸a) { return a; }", "row", "`row` is a keyword"),
    ] {
        let refusal = renamed(&mut Editor::with(source), new_name);
        assert!(refusal.contains(expected), "{source}: {refusal}");
    }
    for new_name in ["", "_", "1a", "é", "a b", " a", "a//"] {
        assert!(renamed(&mut Editor::with("f(‸a) { return a; }"), new_name).contains("is no name"), "{new_name}");
    }
}

#[test]
fn a_rename_considers_the_programs_that_are_not_open() {
    let saved = "import \"lib.xtnd\"; global rate := 2; g() { return 1; } main(args) { return f(); }";
    let mut editor = Editor::with_saved(&[("b.xtnd", saved), ("lib.xtnd", "f() { return rate; }")]);
    let open = "import \"lib.xtnd\"; global rate := 1; main(args) { return f(); }";
    editor.open("a.xtnd", &open.replace("f()", "‸f()"));
    assert_eq!(renamed(&mut editor, "g"), "`g` is already defined at b.xtnd:1");
    assert_eq!(renamed(&mut editor, "h"), [open, saved, "f() { return rate; }"].join("\n").replace("f()", "h()"));
    editor.open("a.xtnd", &open.replace("rate", "‸rate"));
    assert!(renamed(&mut editor, "share").contains("b.xtnd`, where it means something else"));
}
