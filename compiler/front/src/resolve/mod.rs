//! From syntax trees to the resolved program: binds every name, and reports those that cannot be bound.

mod expression;
mod foreign;
mod function;
mod namespace;
mod scope;
mod signature;
#[cfg(test)]
mod tests;

use std::collections::HashMap;

use crate::diagnostic::{Diagnostic, counted};
use crate::ir::{self, Callee, Source};
use crate::syntax::ast::{self, Item};
use namespace::{Definition, Namespace, Side};
use scope::Scope;

/// Resolves a program's own items, and as much of the prelude as they reach.
///
/// The program's own functions and globals come first, in source order. The result is fit to compile only if no error
/// was reported; there is none at all if `main` is missing.
pub fn resolve(
    items: &[Item],
    prelude: &[Item],
    sources: &mut Vec<Source>,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<ir::Program> {
    let (program, main) = definitions(items, prelude, diagnostics, |resolver| resolver.main());
    Some(ir::Program { main: main?, sources: std::mem::take(sources), ..program })
}

/// The same for a program whose functions are to be called from outside, and in which `main` is a name like any other.
/// It is given an entry that does nothing, and counts as the library's.
pub fn without_main(
    items: &[Item],
    prelude: &[Item],
    sources: &mut Vec<Source>,
    diagnostics: &mut Vec<Diagnostic>,
) -> ir::Program {
    let (mut program, ()) = definitions(items, prelude, diagnostics, |_| ());
    let span = ir::Span { source: sources.len() as u32 - 1, start: 0, end: 0 };
    program.functions.push(ir::Function {
        name: "entry".to_owned(),
        span,
        parameters: vec![ir::Parameter { shape: [ir::Extent::Any; 2], span }],
        slots: vec![ir::Slot { name: "call".to_owned(), span, kind: ir::SlotKind::Given }],
        result_shape: None,
        body: ir::Expr { kind: ir::ExprKind::Empty, span },
    });
    ir::Program { main: program.functions.len() - 1, sources: std::mem::take(sources), ..program }
}

/// Gives a program that is yet to have its `main` and its sources, and what `main` finds among the definitions.
fn definitions<M>(
    items: &[Item],
    prelude: &[Item],
    diagnostics: &mut Vec<Diagnostic>,
    main: impl FnOnce(&mut Resolver) -> M,
) -> (ir::Program, M) {
    let namespace = Namespace::new(items, prelude, diagnostics);
    let mut resolver = Resolver::new(&namespace, diagnostics);
    for definition in namespace::definitions(items) {
        resolver.reach(definition, Side::Program);
    }
    let main = main(&mut resolver);

    // Resolving one definition may reach others, which join the queues.
    let (mut functions, mut globals) = (Vec::new(), Vec::new());
    loop {
        if let Some(&(function, side)) = resolver.functions.get(functions.len()) {
            functions.push(Scope::new(&mut resolver, side).function(function));
        } else if let Some(&(shape, variable, side)) = resolver.globals.get(globals.len()) {
            globals.push(Scope::new(&mut resolver, side).global(shape, variable));
        } else {
            break;
        }
    }
    (ir::Program { main: 0, sources: Vec::new(), functions, globals, externs: resolver.externs }, main)
}

/// Numbers definitions as they are reached.
struct Resolver<'a> {
    namespace: &'a Namespace<'a>,
    /// The index of each definition among those of its kind, by the place of its name.
    indices: HashMap<ir::Span, usize>,
    functions: Vec<(&'a ast::Function, Side)>,
    globals: Vec<(Option<&'a ast::Shape>, &'a ast::Variable, Side)>,
    externs: Vec<ir::Extern>,
    diagnostics: &'a mut Vec<Diagnostic>,
}

/// What a name outside any function stands for.
enum Meaning {
    Global(ir::SlotId),
    Callable(Callee),
}

impl<'a> Resolver<'a> {
    fn new(namespace: &'a Namespace<'a>, diagnostics: &'a mut Vec<Diagnostic>) -> Self {
        let (functions, globals, externs) = Default::default();
        Self { namespace, indices: HashMap::new(), functions, globals, externs, diagnostics }
    }

    /// Makes a definition part of the program.
    fn reach(&mut self, definition: Definition<'a>, side: Side) -> Meaning {
        fn index<T>(indices: &mut HashMap<ir::Span, usize>, name: &ast::Name, list: &mut Vec<T>, item: T) -> usize {
            *indices.entry(name.span).or_insert_with(|| {
                list.push(item);
                list.len() - 1
            })
        }
        let indices = &mut self.indices;
        Meaning::Callable(match definition {
            Definition::Global(shape, variable) => {
                return Meaning::Global(index(indices, &variable.name, &mut self.globals, (shape, variable, side)));
            }
            Definition::Function(function) => {
                Callee::Function(index(indices, &function.name, &mut self.functions, (function, side)))
            }
            Definition::Extern(ast::Extern { name, parameters, is_pure }) => {
                let declared = ir::Extern { name: name.text.clone(), arity: parameters.len(), is_pure: *is_pure };
                Callee::Extern(index(indices, name, &mut self.externs, declared))
            }
            Definition::Intrinsic(intrinsic) => Callee::Intrinsic(intrinsic),
            Definition::Native(native) => Callee::Native(native),
        })
    }

    fn main(&mut self) -> Option<ir::FunctionId> {
        let error = match self.namespace.find("main", Side::Program) {
            Some((Definition::Function(main), _)) if main.parameters.len() == 1 => {
                return self.indices.get(&main.name.span).copied();
            }
            Some((Definition::Function(main), _)) => {
                Diagnostic::error(format!("`main` must take one argument, but takes {}", main.parameters.len()))
                    .at(main.name.span, format!("defined with {}", counted(main.parameters.len(), "parameter")))
            }
            None if self.namespace.is_incomplete => return None,
            other => {
                let error = Diagnostic::error("the program has no function `main`");
                match other.and_then(|(definition, _)| definition.name()) {
                    Some(name) => error.at(name.span, "this is not a function written in Extend"),
                    None => error,
                }
            }
        };
        self.diagnostics.push(error.hint("a program starts at `main(args) { return …; }`"));
        None
    }
}
