//! Differential testing: random programs must do the same in a plain interpreter as compiled, with and without
//! kernels, on any number of threads. `CONTRIBUTING.md` lists the `DIFFERENTIAL_…` settings.

mod campaign;
mod generator;
mod interpreter;
mod product;
mod ranks;
mod shrink;
#[path = "../support/mod.rs"]
mod support;
mod syntax;
mod work;

use campaign::{Campaign, TELLING};
use interpreter::{Stop, interpret};
use std::fs;
use std::str::FromStr;

fn setting<T: FromStr>(name: &str, default: T) -> T {
    let Ok(text) = std::env::var(format!("DIFFERENTIAL_{name}")) else { return default };
    text.parse().unwrap_or_else(|_| panic!("DIFFERENTIAL_{name} cannot be {text:?}"))
}

#[test]
fn compiled_programs_agree_with_the_interpreter() {
    let Campaign { programs, counts, failures } = Campaign::run(setting("SEED", 0), setting("COUNT", 100));
    println!("{programs:>7} programs");
    counts.iter().for_each(|(name, count)| println!("{count:>7} {name}"));
    assert!(failures.is_empty(), "{} differences:\n{}", failures.len(), failures.join("\n"));
    if programs >= 100 {
        assert!(counts[TELLING] * 3 > programs * 2, "too many programs compute nothing of interest");
    }
}

#[test]
fn ranks_agree_with_one_process() {
    let ranks::Findings { counts, failures } = ranks::campaign(setting("SEED", 0), setting("COUNT", 20));
    counts.iter().for_each(|(name, count)| println!("{count:>7} {name}"));
    assert!(failures.is_empty(), "{} differences:\n{}", failures.len(), failures.join("\n"));
    assert!(counts["part from another rank"] * 2 > counts["batches"], "too few programs share anything");
}

#[test]
fn the_interpreter_passes_the_conformance_cases() {
    const BEYOND_ITS_LIBRARY: [&str; 3] = ["error_missing_file", "library_aggregates", "library_strings"];
    for path in support::files("tests/conformance", "xtnd") {
        let name = path.file_stem().unwrap().to_str().unwrap();
        if BEYOND_ITS_LIBRARY.contains(&name) {
            continue;
        }
        let read = |extension| fs::read_to_string(path.with_extension(extension)).unwrap_or_default();
        let error = read("err");
        let Some(program) = syntax::parse(&read("xtnd")) else {
            assert_eq!(error.trim(), "syntax", "{name}");
            continue;
        };
        // The shrinker relies on a printed program meaning the same.
        let outcome = interpret(&syntax::parse(&program.to_string()).unwrap(), &[], 50_000_000);
        assert_eq!(outcome.output, read("out"), "{name}");
        match outcome.stop {
            None => assert_eq!(error, "", "{name}"),
            Some(Stop::Error(word)) => assert_eq!(error.trim(), word, "{name}"),
            Some(Stop::Rejected) => assert!(["argument", "duplicate", "unknown"].contains(&error.trim()), "{name}"),
            Some(Stop::OutOfSteps) => panic!("{name} ran out of steps"),
        }
    }
}

/// The meaning is judged by the interpreter's parser, which shares nothing with the compiler's.
#[test]
fn formatting_keeps_the_meaning_and_the_comments_of_random_programs_and_then_changes_nothing() {
    let format = |text: &str| String::from_utf8(extend_format::format("case", text.as_bytes()).unwrap()).unwrap();
    let meaning = |text: &str| syntax::parse(text).unwrap().to_string();
    let without_spaces = |text: &str| text.replace([' ', '\n'], "");
    let first = setting("SEED", 0);
    for seed in first..first + setting("COUNT", 100) {
        let plain = generator::program([&generator::case(seed)]);
        let (mut random, mut commented) = (fastrand::Rng::with_seed(seed), String::new());
        let mut position = 0;
        for (start, _, end) in extend_front::syntax::token::tokens(&plain) {
            commented += &plain[position..start as usize];
            commented += ["\n", " // é\n", " /* a */ ", "\n\n/* b\n c */"].get(random.usize(..40)).unwrap_or(&"");
            position = end as usize;
            commented += &plain[start as usize..position];
        }
        for source in [&plain, &commented] {
            let formatted = format(source);
            assert_eq!(meaning(&formatted), meaning(&plain), "seed {seed}");
            assert_eq!(without_spaces(&formatted), without_spaces(source), "seed {seed}");
            assert_eq!(format(&formatted), formatted, "seed {seed}");
            let cut_short = source.trim_end().strip_suffix('}').unwrap();
            assert!(extend_format::format("case", cut_short.as_bytes()).is_err(), "seed {seed}");
        }
    }
}

#[test]
fn the_shrinker_keeps_only_what_matters() {
    let source = "half(x) { return x / 2; }
        main(args) { [9, 1] a := half(row()) + 3, b := row() > 4 ? #b * 2 : #a; return print_endline(sum(a) + sum(b)); }";
    let is_circular = &mut |program: &_| interpret(program, &[], 10_000).stop == Some(Stop::Error("circular"));
    let shrunk = shrink::shrink(syntax::parse(source).unwrap(), is_circular);
    assert_eq!(shrunk.to_string(), "main(args) {\n  [9, 1] b := b;\n  return b;\n}\n");
}
