//! Takes Extend text through the passes, for their tests.

use std::fmt::Display;

use extend_stdlib::catalogue::PRELUDE;

use super::Runner;
use crate::facts::{Components, Facts, Scope};
use crate::ir::{Program, Source};
use crate::kernel::draft::Subject;
use crate::kernel::{Domain, Group, Kernel};
use crate::resolve;
use crate::syntax::{self, Form};

/// Compiles the variable `x` of the first function, or else that function itself. Gives what the pass gave, as text.
pub fn after(pass: &str, text: &str) -> String {
    let mut listing = None;
    compile(&resolved(text), 0, &mut |name, result| {
        listing = listing.take().or((name == pass).then(|| result.to_string()))
    });
    listing.expect("the pass runs")
}

/// The finished kernel that [`after`] would make for a function.
pub fn kernel(program: &Program, function: usize) -> Kernel<'_> {
    compile(program, function, &mut |_, _| {})
}

/// The lines of a listing that hold some words.
pub fn lines<'l>(listing: &'l str, words: &str) -> Vec<&'l str> {
    listing.lines().filter(|line| line.contains(words)).map(str::trim).collect()
}

/// The operation of a node, which is written as `%7`.
pub fn node<'l>(listing: &'l str, id: &str) -> &'l str {
    let line = listing.lines().find(|line| line.trim().starts_with(&format!("{id}:"))).expect("the node is listed");
    line.split_once(" = ").expect("a node has an operation").1
}

/// The operation of one of a kernel's limits.
pub fn limit(listing: &str, index: usize) -> &str {
    let limits = lines(listing, "limits [")[0].trim_start_matches("limits [").trim_end_matches(']');
    node(listing, limits.split(", ").nth(index).expect("there are that many limits"))
}

/// Functions, to which a `main` is added.
pub fn resolved(text: &str) -> Program {
    let (text, mut diagnostics) = (format!("{text}\nmain(args) {{ return 0; }}"), Vec::new());
    let items = syntax::parse(0, &text, Form::File, &mut diagnostics);
    let prelude = syntax::parse(1, PRELUDE, Form::File, &mut diagnostics);
    let source = |text: &str, is_library| Source { name: "case".to_owned(), text: text.to_owned(), is_library };
    let mut sources = vec![source(&text, false), source(PRELUDE, true)];
    let program = resolve::resolve(&items, &prelude, &mut sources, &mut diagnostics);
    assert!(diagnostics.is_empty(), "this has a mistake:\n{text}");
    program.expect("it has a `main`")
}

fn compile<'p>(program: &'p Program, function: usize, watch: &mut dyn FnMut(&str, &dyn Display)) -> Kernel<'p> {
    let (facts, scope, mut runner) = (&Facts::of(program), Scope::Function(function), Runner { watch });
    let Some(x) = program.slots(scope).iter().position(|slot| slot.name == "x") else {
        return runner.function(program, facts, function).unwrap();
    };
    let (formulas, mut users) = (&Components::of_formulas(program, scope), vec![0; program.slots(scope).len()]);
    formulas.successors.iter().flatten().for_each(|&named| users[named] += 1);
    let group = &Group::of(program, scope, formulas, x).unwrap();
    let domain = &Domain::of(program, scope, group);
    runner.variables(Subject { program, facts, scope, formulas, users: &users, group, domain }).unwrap()
}
