//! Holds the outline to the resolver and the manual to the library, and tries every request on damaged sources.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use extend_front::ir::{Callee, Expr, ExprKind, Program, Slot, Span};
use extend_stdlib::catalogue::{Leeway, NATIVES};
use extend_stdlib::types;
use serde_json::json;

use super::{Editor, Memory};
use crate::check::Checks;
use crate::library;
use crate::project::{Project, Symbol};
use crate::workspace::Workspace;

fn sources(folder: &str) -> Vec<String> {
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(folder)).unwrap();
    let mut paths = Vec::from_iter(entries.map(|entry| entry.unwrap().path()));
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "xtnd"));
    paths.sort();
    paths.iter().filter_map(|path| fs::read_to_string(path).ok()).collect()
}

/// For each use of a name, the place of its definition, or `None` for the library's.
fn bindings(program: &Program) -> Vec<(Span, Option<Span>)> {
    let mut found = Vec::new();
    let mut visit = |root: &Expr, locals: &[Slot]| {
        root.walk(&mut |expr| {
            let definition = match expr.kind {
                ExprKind::Local(slot) => Some(locals[slot].span),
                ExprKind::Global(slot) => Some(program.globals[slot].span),
                ExprKind::Call(Callee::Function(id), _) => Some(program.functions[id].span),
                _ => return,
            };
            found.push((expr.span, definition.filter(|&span| program.is_own(span))));
        });
    };
    program.globals.iter().flat_map(Slot::expressions).for_each(|root| visit(root, &[]));
    program.functions.iter().for_each(|it| it.expressions().for_each(|root| visit(root, &it.slots)));
    found.retain(|(span, _)| span.source == 0);
    found
}

#[test]
fn the_outline_binds_each_name_as_the_resolver_does() {
    static DISK: Memory = Memory(BTreeMap::new());
    let mut compared = 0;
    for source in ["examples", "tests/conformance", "tests/programs"].into_iter().flat_map(sources) {
        let (mut workspace, mut checks) = (Workspace::new(&DISK, &[]), Checks::default());
        workspace.open("file:///case.xtnd".into(), 1, source.clone());
        let file = workspace.open_files().next().unwrap();
        let project = Project::from_root(&workspace, file.clone());
        let Some(resolved) = &checks.of(&workspace, &project).last_whole else { continue };
        assert!(file.outline.occurrences.iter().all(|it| project.meaning(&file, it).is_some()), "{source}");
        // The resolver writes out a call of `stack` with many arguments as several, which the source does not have.
        let is_written = |(span, definition): &(Span, Option<Span>)| {
            definition.is_some() || !file.text[span.start as usize..span.end as usize].contains(',')
        };
        for (span, expected) in bindings(&resolved.program).into_iter().filter(is_written) {
            let start = match project.meaning(&file, file.outline.occurrence_at(span.start as usize).unwrap()) {
                Some(Symbol::Own(own)) => Some(own.definition().name.start as u32),
                _ => None,
            };
            assert_eq!(start, expected.map(|span| span.start), "at {} in:\n{source}", span.start);
            compared += 1;
        }
    }
    assert!(compared > 2000, "{compared}");
}

#[test]
fn the_manual_has_a_row_for_each_function_of_the_library_and_for_no_other() {
    for (name, types) in types::all() {
        let entry = library::find(name).unwrap_or_else(|| panic!("no table of the manual describes `{name}`"));
        let is_variadic = Leeway::of(name) == Some(Leeway::Associative);
        assert_eq!(entry.parameters.as_ref().unwrap().len(), types.takes.len() + usize::from(is_variadic), "{name}");
        assert_eq!(entry.signature.contains('['), Leeway::of(name).is_some() && !is_variadic, "{name}");
        let has_effect = NATIVES.iter().any(|native| native.name == name && native.has_effect);
        assert_eq!(entry.description.contains("It has an effect"), has_effect, "{name}");
        assert!(!entry.description.contains("]("), "{name}");
    }
    let others = library::all().map(|entry| entry.name).filter(|&name| types::all().all(|(known, _)| known != name));
    assert_eq!(Vec::from_iter(others).join(" "), "STDERR STDIN STDOUT col column if row size typeof");
}

/// `EXTEND_MUTATIONS` sets how many times each example is damaged.
#[test]
fn every_request_is_answered_anywhere_in_a_damaged_source() {
    let fragments =
        Vec::from_iter("( ) [ ] { } , ; := \" /* // \\ 𝄞 \0 \r \n # global extern import return f(x){".split(' '));
    let methods =
        "hover definition references documentHighlight documentSymbol completion signatureHelp formatting rename";
    let (mut random, mut editor) = (fastrand::Rng::with_seed(1), Editor::with_saved(&[]));
    for source in sources("examples") {
        for _ in 0..std::env::var("EXTEND_MUTATIONS").map_or(10, |count| count.parse().unwrap()) {
            let mut text = source.clone();
            for _ in 0..random.usize(1..6) {
                let start = text.floor_char_boundary(random.usize(..=text.len()));
                let end = text.floor_char_boundary(start + random.usize(..12).pow(2));
                text.replace_range(start..end, fragments[random.usize(..fragments.len())]);
            }
            text.insert(text.floor_char_boundary(random.usize(..=text.len())), '‸');
            editor.open("case.xtnd", &text);
            editor.cursor["newName"] = json!("n");
            for method in methods.split(' ') {
                let answer = editor.request(&format!("textDocument/{method}"), editor.cursor.clone());
                assert!(matches!(answer, Ok(_) | Err((-32803, _))), "{method} gave {answer:?} in:\n{text}");
            }
        }
    }
}
