//! Runs the compiler in this process, on more sources than a test could start processes for.

use std::fs;
use std::path::Path;

use codespan_reporting::term::termcolor::NoColor;
use extend_stdlib::catalogue::PRELUDE;

use super::back_end;
use crate::backend::Emit;
use crate::diagnostic::Diagnostic;
use crate::ir::Source;
use crate::syntax::ast::Item;
use crate::syntax::{self, Form};
use crate::{codegen, diagnostic, explain, graph, lint, resolve};

/// What a mutation may insert.
const FRAGMENTS: &str = "( ) [ ] { } , ; : := = _ # ? -> ** - \" /* // \\ é \0 \r \n 0 -1 1e999 2147483648 [[1]] [,] x \
    main args row() col() size empty return global extern import switch case default pure if";

/// All that the compiler says about a text, which it takes as far as optimised LLVM IR if it can.
fn messages(text: &str) -> String {
    let mut diagnostics = Vec::new();
    let items = syntax::parse(0, text, Form::File, &mut diagnostics);
    let prelude = syntax::parse(1, PRELUDE, Form::File, &mut diagnostics);
    let source = |text: &str, is_library| Source { name: "case".to_owned(), text: text.to_owned(), is_library };
    let mut sources = vec![source(text, false), source(PRELUDE, true)];
    if let Some(program) = resolve::resolve(&items, &prelude, &mut sources, &mut diagnostics) {
        lint::essential(&program, &mut diagnostics);
        if diagnostics.is_empty() {
            lint::advisory(&program, &mut diagnostics);
            graph::svg(&graph::sheets(&program, &program.reachable_functions())).unwrap();
        }
        if !diagnostics.iter().any(Diagnostic::is_error) {
            explain::text(&program, &program.reachable_functions(), true);
            back_end(&program, &codegen::host(), None, Emit::Llvm).unwrap();
        }
        sources = program.sources;
    }
    let mut stream = NoColor::new(Vec::new());
    diagnostic::write(&mut stream, diagnostics, &sources).unwrap();
    String::from_utf8(stream.into_inner()).unwrap()
}

/// A library function is resolved only when a program reaches it, so here one program reaches them all.
fn user_of_all_the_prelude() -> String {
    let uses = syntax::parse(0, PRELUDE, Form::File, &mut Vec::new()).into_iter().flat_map(|item| match item {
        Item::Function(function) => {
            vec![format!(
                "{}({})",
                function.name.text,
                vec!["parseString(args[0])"; function.parameters.len()].join(", ")
            )]
        }
        Item::Globals(globals) => globals.variables.into_iter().map(|global| global.name.text).collect(),
        other => panic!("the prelude holds {other:?}"),
    });
    let public: Vec<_> = uses.filter(|name| !name.starts_with('_')).collect();
    format!("main(args) {{ return {{{}}}; }}", public.join(", "))
}

#[test]
fn all_of_the_prelude_resolves() {
    assert_eq!(messages(&user_of_all_the_prelude()), "");
}

#[test]
fn the_prelude_would_raise_no_warning_as_a_program_of_its_own() {
    let (texts, mut diagnostics) = ([user_of_all_the_prelude(), PRELUDE.to_owned()], Vec::new());
    let [items, prelude] = [0, 1].map(|id| syntax::parse(id, &texts[id as usize], Form::File, &mut diagnostics));
    let mut sources = texts.map(|text| Source { name: "case".to_owned(), text, is_library: false }).into();
    let program = resolve::resolve(&items, &prelude, &mut sources, &mut diagnostics).unwrap();
    lint::essential(&program, &mut diagnostics);
    assert!(diagnostics.is_empty(), "{diagnostics:#?}");
}

/// Puts one token in the place of another of its kind, which often leaves a program that gets as far as code.
fn swap_a_token(bytes: &mut Vec<u8>, random: &mut fastrand::Rng) {
    let kinds: [fn(&u8) -> bool; 3] =
        [u8::is_ascii_digit, u8::is_ascii_alphabetic, |byte| b"+-*/%<>&|:".contains(byte)];
    let is_of_kind = kinds[random.usize(..kinds.len())];
    let mut end = 0;
    let runs = bytes.chunk_by(|a, b| is_of_kind(a) == is_of_kind(b)).map(|run| {
        end += run.len();
        end - run.len()..end
    });
    let places: Vec<_> = runs.filter(|place| is_of_kind(&bytes[place.start])).collect();
    if let Some((from, to)) = random.choice(&places).zip(random.choice(&places)) {
        bytes.splice(to.clone(), bytes[from.clone()].to_vec());
    }
}

/// `EXTEND_MUTATIONS` sets how many mutants are made of each program.
#[test]
fn mutated_sources_get_messages_and_never_panic() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("..");
    let folders = ["tests/conformance", "benches/workloads", "benches/variations"];
    let files = folders.map(|folder| fs::read_dir(root.join(folder)).unwrap());
    let mut paths: Vec<_> = files.into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "xtnd"));
    paths.sort();
    let fragments: Vec<_> = FRAGMENTS.split(' ').collect();
    let rounds = std::env::var("EXTEND_MUTATIONS").map_or(30, |count| count.parse().unwrap());
    let mut random = fastrand::Rng::with_seed(1);
    let (mut accepted, mut rejected) = (0, 0);
    for original in paths.iter().map(|path| fs::read(path).unwrap()) {
        for _ in 0..rounds {
            let mut bytes = original.clone();
            for _ in 0..random.usize(1..4) {
                if random.u8(..4) == 0 {
                    swap_a_token(&mut bytes, &mut random);
                    continue;
                }
                let start = random.usize(..=bytes.len());
                let end = bytes.len().min(start + random.usize(..6));
                let from = random.usize(..original.len());
                let replacement = match random.u8(..8) {
                    0 => &[][..],
                    1 => &original[from..original.len().min(from + random.usize(..300))],
                    2 => &[random.u8(..)],
                    _ => fragments[random.usize(..fragments.len())].as_bytes(),
                };
                bytes.splice(start..end, replacement.iter().copied());
            }
            let text = syntax::decode(&bytes).unwrap_or_else(|undecodable| undecodable.text);
            let said =
                std::panic::catch_unwind(|| messages(&text)).unwrap_or_else(|_| panic!("on this source:\n{text}"));
            assert!(said.is_empty() || said.starts_with("error") || said.starts_with("warning"), "{said}");
            *if said.starts_with("error") { &mut rejected } else { &mut accepted } += 1;
        }
    }
    assert!(accepted > rounds && rejected > rounds, "{accepted} accepted, {rejected} rejected");
}
