//! The names that one function's expressions can see, and what is said when a name is misused.

use std::collections::HashMap;

use super::namespace::{Definition, Side, duplicate};
use super::signature::Signature;
use super::{Meaning, Resolver, foreign};
use crate::diagnostic::{Diagnostic, SHOWN_LIMIT, nearest};
use crate::ir::{Axis, Expr, ExprKind, SlotId, Span};
use crate::syntax::ast::Name;

pub struct Scope<'r, 'a> {
    resolver: &'r mut Resolver<'a>,
    side: Side,
    /// Each local's slot, and the place of its declaration.
    locals: HashMap<&'a str, (SlotId, Span)>,
}

impl<'r, 'a> Scope<'r, 'a> {
    pub fn new(resolver: &'r mut Resolver<'a>, side: Side) -> Self {
        Self { resolver, side, locals: HashMap::new() }
    }

    pub fn report(&mut self, diagnostic: Diagnostic) {
        self.resolver.diagnostics.push(diagnostic);
    }

    /// Gives a slot its name. If the name is taken, the error carries `hint`.
    pub fn declare(&mut self, text: &'a str, span: Span, slot: SlotId, hint: Option<&str>) {
        let (owner, first) = *self.locals.entry(text).or_insert((slot, span));
        if owner != slot {
            self.report(duplicate(&Name { text: text.to_owned(), span }, first).maybe_hint(hint));
        }
    }

    pub fn local(&self, name: &str) -> Option<(SlotId, Span)> {
        self.locals.get(name).copied()
    }

    pub fn is_global(&self, name: &str) -> bool {
        matches!(self.resolver.namespace.find(name, self.side), Some((Definition::Global(..), _)))
    }

    /// A name used as a value.
    pub fn variable(&mut self, name: &str, span: Span) -> ExprKind {
        if let Some((slot, _)) = self.local(name) {
            return ExprKind::Local(slot);
        }
        let namespace = self.resolver.namespace;
        match namespace.find(name, self.side).map(|(definition, side)| self.resolver.reach(definition, side)) {
            Some(Meaning::Global(slot)) => return ExprKind::Global(slot),
            Some(Meaning::Callable(_)) => self.report(
                Diagnostic::error(format!("unknown variable `{name}`"))
                    .at(span, "this is a function, and functions are not values")
                    .hint(format!("to call it, write `{name}(…)`")),
            ),
            None if namespace.is_incomplete => {}
            None => {
                let hint = match name.to_ascii_lowercase().as_str() {
                    "true" | "false" => Some("true is 1 and false is 0".to_owned()),
                    "null" | "nil" | "none" => Some("the absent value is `empty`".to_owned()),
                    _ => self.suggest(name, self.locals.keys().copied().chain(namespace.names(false))),
                };
                let error = Diagnostic::error(format!("unknown variable `{name}`")).at(span, "not declared");
                self.report(error.maybe_hint(hint));
            }
        }
        ExprKind::Empty
    }

    /// `span` is that of the whole call.
    pub fn call(&mut self, name: &Name, arguments: Vec<Expr>, span: Span) -> ExprKind {
        let found = self.resolver.namespace.find(&name.text, self.side);
        let function = found.and_then(|(definition, side)| Some((definition, side, definition.arity()?)));
        match function {
            None if name.text == "col" && arguments.is_empty() => return ExprKind::Position(Axis::Column),
            None if name.text == "col" => self.report(Signature::exactly(0).mismatch(name, arguments.len())),
            None => self.unknown_function(name, found.is_some()),
            Some((definition, side, arity)) => {
                let signature = Signature::of(&name.text, side, arity);
                if !signature.takes(arguments.len()) {
                    let error = signature.mismatch(name, arguments.len());
                    self.report(match (side, definition.name(), definition.parameter_names()) {
                        (Side::Program, Some(defined), _) => error.at(defined.span, "defined here"),
                        (_, _, Some(names)) => {
                            error.hint(format!("call it as `{}({})`", name.text, signature.list(&names)))
                        }
                        _ if matches!(name.text.as_str(), "min" | "max" | "sum" | "avg") => {
                            error.hint(format!("it takes one range, such as `{}({{a, b}})`", name.text))
                        }
                        _ => error,
                    });
                } else if let Meaning::Callable(callee) = self.resolver.reach(definition, side) {
                    return signature.call(callee, arguments, span);
                }
            }
        }
        ExprKind::Empty
    }

    fn unknown_function(&mut self, Name { text, span }: &Name, is_global: bool) {
        let namespace = self.resolver.namespace;
        let error = Diagnostic::error(format!("unknown function `{text}`"));
        if is_global || self.local(text).is_some() {
            let hint = format!("cells are selected with brackets: `{text}[…]`");
            self.report(error.at(*span, "this is a variable").hint(hint));
        } else if !namespace.is_incomplete {
            // The program's own `mean`, written `Mean`, is likelier than a foreign function.
            let own = self.suggest(text, namespace.own_functions().filter(|own| own.eq_ignore_ascii_case(text)));
            let hint = own
                .or_else(|| foreign::counterpart(text))
                .or_else(|| self.suggest(text, namespace.names(true).chain(["row", "column", "size", "typeof", "if"])));
            self.report(error.at(*span, "not defined").maybe_hint(hint));
        }
    }

    /// A hint at the local that `name` may be a slip for.
    pub fn suggest_local(&self, name: &str) -> Option<String> {
        self.suggest(name, self.locals.keys().copied())
    }

    /// The search reads every name, so it stops once there are more errors than anyone will see.
    fn suggest(&self, name: &str, candidates: impl Iterator<Item = &'a str>) -> Option<String> {
        let is_worthwhile = self.resolver.diagnostics.len() < 2 * SHOWN_LIMIT;
        is_worthwhile.then(|| nearest(name, candidates))?.map(|near| format!("did you mean `{near}`?"))
    }
}
