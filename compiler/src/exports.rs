//! Lets each of a program's own functions be called from outside, by giving the program a `main` that calls them all.
//!
//! ```text
//! area(w, h) { … }
//! unit() { … }
//! ```
//!
//! becomes those two and
//!
//! ```text
//! main(call) { return switch (call[0, 0]) { case 0: area(call[0, 1], call[0, 2]); case 1: unit(); }; }
//! ```
//!
//! So later passes need know nothing of it. They see that each function is used, with arguments that may be anything.

use std::collections::HashMap;

use crate::ir::{Bound, Callee, Expr, ExprKind, Program, Slice, Slices, Span, Switch};
use crate::syntax::ast::{Item, Name};

/// A function that can be called. Its place in the list is its number.
pub struct Export {
    pub name: String,
    pub parameters: Vec<String>,
    /// The lines of `//` just above it, without those marks.
    pub comment: String,
}

/// Gives a body to the `main` of a program that was resolved without one. C functions can be called too.
pub fn export_all(program: &mut Program, items: &[Item]) -> Vec<Export> {
    let written = items.iter().flat_map(|item| match item {
        Item::Function(function) => vec![(&function.name, function.parameters.iter().map(|it| &it.name).collect())],
        Item::Externs(_, externs) => externs.iter().map(|it| (&it.name, it.parameters.iter().collect())).collect(),
        _ => Vec::new(),
    });
    let export = |(name, parameters): (&Name, Vec<&Name>)| Export {
        name: name.text.clone(),
        parameters: parameters.iter().map(|parameter| parameter.text.clone()).collect(),
        comment: comment_above(program, name.span),
    };
    let exports: Vec<Export> = written.map(export).collect();
    program.functions[program.main].body = dispatch(program, &exports);
    exports
}

fn dispatch(program: &Program, exports: &[Export]) -> Expr {
    let own = program.functions.iter().enumerate().filter(|(_, function)| program.is_own(function.span));
    let in_c = program.externs.iter().enumerate().map(|(id, function)| (&function.name, Callee::Extern(id)));
    let callees: HashMap<_, _> = own.map(|(id, function)| (&function.name, Callee::Function(id))).chain(in_c).collect();

    let at = |kind| Expr { kind, span: program.functions[program.main].span };
    let number = |number: usize| at(ExprKind::Number(number as f64));
    let index = |index| Slice::Index(Bound { is_relative: false, value: number(index) });
    let cell =
        |column| at(ExprKind::Select(at(ExprKind::Local(0)).into(), Slices::Both([index(0), index(column)]).into()));
    let case = |(position, export): (usize, &Export)| {
        let arguments = (1..=export.parameters.len()).map(cell).collect();
        (vec![number(position)], at(ExprKind::Call(callees[&export.name], arguments)))
    };
    let cases = exports.iter().enumerate().map(case).collect();
    at(ExprKind::Switch(Switch { subject: Some(cell(0)), cases, default: None }.into()))
}

fn comment_above(program: &Program, name: Span) -> String {
    let before = &program.sources[name.source as usize].text[..name.start as usize];
    let comments = before.rsplit('\n').skip(1).map_while(|line| line.trim().strip_prefix("//"));
    let mut lines = Vec::from_iter(comments.map(|text| text.strip_prefix(' ').unwrap_or(text)));
    lines.reverse();
    lines.join("\n")
}
