//! Tests the `extendc` command from outside: its forms, its messages, and its cache.

mod audit;
mod bench;
mod build;
mod cache;
mod compile_errors;
mod editors;
mod explain;
mod format;
mod graph;
mod kernels;
mod layers;
mod linking;
mod long_expressions;
mod package;
mod prebuilt;
mod profile;
mod progress;
mod run;
mod runtime_errors;
mod show;
mod sources;
#[path = "../support/mod.rs"]
mod support;
mod tidy;
mod warnings;

const HELLO: &str = r#"main(args) { return print_endline("hello"); }"#;

/// Makes a test of each program, which compares the program and what `$messages` gives for it with a snapshot.
macro_rules! snapshots {
    ($messages:ident: $($name:ident => $source:expr,)*) => {$(
        #[test]
        fn $name() {
            let source: &str = &$crate::unindent($source);
            let text = format!("{source}\n\n----------\n\n{}", $messages(&$crate::support::Sandbox::with_program(source)));
            insta::with_settings!({ omit_expression => true }, { insta::assert_snapshot!(text) });
        }
    )*};
}
use snapshots;

/// The program in `docs/explain.md` that stands before the block of this language, and that block.
fn documented(language: &str) -> (String, String) {
    let page = std::fs::read_to_string(support::repository("docs/explain.md")).unwrap();
    let (before, after) = page.split_once(&format!("```{language}\n")).unwrap();
    let block = |text: &str| text.split_once("```").unwrap().0.to_owned();
    (block(before.rsplit_once("```extend\n").unwrap().1), block(after))
}

/// A program without the margin that it has in a test's source.
fn unindent(source: &str) -> String {
    source.trim().replace("\n        ", "\n")
}
