//! Resolves definitions: gives each name a slot, and gathers each variable's formulas.

use super::scope::Scope;
use crate::diagnostic::Diagnostic;
use crate::ir::{Expr, ExprKind, Extent, Formula, Function, Grid, Parameter, ResultShape, Slot, SlotKind};
use crate::syntax::ast::{self, Dimension, Statement};

/// LLVM's time for a call grows faster than the number of its arguments.
const MOST_PARAMETERS: usize = 255;

/// A variable whose formulas are still being gathered.
#[derive(Default)]
struct Draft {
    shape: Option<[Expr; 2]>,
    formulas: Vec<Formula>,
}

impl<'a> Scope<'_, 'a> {
    pub fn global(mut self, shape: Option<&ast::Shape>, variable: &ast::Variable) -> Slot {
        let shape = shape.map(|shape| self.dimensions(shape));
        Draft { shape, formulas: self.initializer(variable).into_iter().collect() }.finish(&variable.name)
    }

    pub fn function(mut self, function: &'a ast::Function) -> Function {
        let mut slots = Vec::new();
        let parameters = self.parameters(&function.parameters, &mut slots);
        let ast::Name { text: name, span } = function.name.clone();
        let Some(body) = &function.body else {
            let body = Expr { kind: ExprKind::Empty, span };
            return Function { name, span, parameters, slots, result_shape: None, body };
        };
        self.variables(&body.statements, &mut slots);
        let result_shape = function.result_shape.as_ref().map(|shape| ResultShape {
            shape: shape.dimensions.each_ref().map(|dimension| match dimension {
                Dimension::Any(_) => None,
                Dimension::Given(size) => Some(self.expr(size)),
            }),
            span: shape.span,
        });
        Function { name, span, parameters, slots, result_shape, body: self.expr(&body.result) }
    }

    fn parameters(&mut self, parameters: &'a [ast::Parameter], slots: &mut Vec<Slot>) -> Vec<Parameter> {
        if let Some(extra) = parameters.get(MOST_PARAMETERS) {
            let error = Diagnostic::error(format!("a function can have at most {MOST_PARAMETERS} parameters"));
            self.report(error.at(extra.span, "this is one more").hint("pass them as one range: `{a, b, c}`"));
        }
        let given = |name: &str, span| Slot { name: name.to_owned(), span, kind: SlotKind::Given };
        slots.extend(parameters.iter().map(|parameter| given(&parameter.name.text, parameter.name.span)));
        let resolve = |(index, parameter): (usize, &'a ast::Parameter)| {
            let extent = |dimension: &'a Dimension| {
                let Dimension::Given(size) = dimension else { return Extent::Any };
                match size.kind {
                    ast::ExprKind::Number(count) if count >= 0.0 && f64::from(count as i32) == count => {
                        Extent::Exactly(count as i32)
                    }
                    ast::ExprKind::Name(ref name) => match self.local(name) {
                        Some((slot, _)) => Extent::Same(slot),
                        None => {
                            self.declare(name, size.span, slots.len(), None);
                            slots.push(given(name, size.span));
                            Extent::Bind(slots.len() - 1)
                        }
                    },
                    _ => {
                        let error = Diagnostic::error("a parameter's dimension must be an integer, a name or `_`");
                        self.report(error.at(size.span, "none of those"));
                        Extent::Any
                    }
                }
            };
            let shape = parameter.shape.as_ref().map_or([Extent::Any; 2], |it| it.dimensions.each_ref().map(extent));
            self.declare(&parameter.name.text, parameter.name.span, index, None);
            Parameter { shape, span: parameter.span }
        };
        parameters.iter().enumerate().map(resolve).collect()
    }

    /// Adds a slot for each variable. All are named before any formula is read, since order does not matter.
    fn variables(&mut self, statements: &'a [Statement], slots: &mut Vec<Slot>) {
        let first = slots.len();
        let names = self.declare_all(statements, first);
        let mut drafts: Vec<Draft> = names.iter().map(|_| Draft::default()).collect();
        let mut declared = 0..;
        for statement in statements {
            match statement {
                Statement::Declaration(declaration) => {
                    let shape = declaration.shape.as_ref().map(|shape| self.dimensions(shape));
                    for (variable, index) in declaration.variables.iter().zip(&mut declared) {
                        drafts[index].shape = shape.clone();
                        drafts[index].formulas.extend(self.initializer(variable));
                    }
                }
                Statement::Assignment(assignment) => {
                    let formula = self.assignment(assignment);
                    match self.local(&assignment.name.text) {
                        Some((slot, _)) if slot >= first => drafts[slot - first].formulas.push(formula),
                        Some((_, span)) => {
                            self.report(not_assignable(&assignment.name).at(span, "it is set by the call"));
                        }
                        None => {
                            let hint = "a global gets its one formula where it is declared";
                            self.report(not_assignable(&assignment.name).hint(hint));
                        }
                    }
                }
            }
        }
        slots.extend(drafts.into_iter().zip(names).map(|(draft, name)| draft.finish(name)));
    }

    /// Declares the variables, from slot `first` on. One that is only assigned to is reported, then taken as declared.
    fn declare_all(&mut self, statements: &'a [Statement], first: usize) -> Vec<&'a ast::Name> {
        let mut names = Vec::new();
        for statement in statements {
            let Statement::Declaration(declaration) = statement else { continue };
            for ast::Variable { name, .. } in &declaration.variables {
                let hint = "values never change, so each one needs a name of its own";
                self.declare(&name.text, name.span, first + names.len(), Some(hint));
                names.push(name);
            }
        }
        for statement in statements {
            let Statement::Assignment(ast::Assignment { name, target, .. }) = statement else { continue };
            if self.local(&name.text).is_none() && !self.is_global(&name.text) {
                let text = &name.text;
                let how = match target {
                    None => format!("to declare it, write `:=` for `=`: `{text} := …;`"),
                    Some(_) => format!("declare it with its size: `[rows, columns] {text};`"),
                };
                let error = Diagnostic::error(format!("unknown variable `{text}`")).at(name.span, "not declared");
                self.report(error.maybe_hint(self.suggest_local(text)).hint(how));
                self.declare(text, name.span, first + names.len(), None);
                names.push(name);
            }
        }
        names
    }

    fn dimensions(&mut self, shape: &ast::Shape) -> [Expr; 2] {
        shape.dimensions.each_ref().map(|dimension| match *dimension {
            Dimension::Given(ref size) => self.expr(size),
            Dimension::Any(span) => {
                let error = Diagnostic::error("a variable's dimension cannot be `_`").at(span, "a size is needed here");
                self.report(error.hint("`_` is for the dimensions of parameters and results"));
                Expr { kind: ExprKind::Empty, span }
            }
        })
    }

    fn initializer(&mut self, variable: &ast::Variable) -> Option<Formula> {
        Some(Formula { target: None, value: self.expr(variable.value.as_ref()?), span: variable.span })
    }

    fn assignment(&mut self, assignment: &ast::Assignment) -> Formula {
        let target = assignment.target.as_ref().map(|(slices, span)| {
            if slices.as_slice().iter().any(|slice| matches!(slice, ast::Slice::Corresponding)) {
                let error = Diagnostic::error("a slice on the left of `=` cannot be left out");
                self.report(error.at(*span, "a slice is missing").hint("`:` stands for all rows, or all columns"));
            } else if let Some(bound) = slices.bounds().find(|bound| bound.is_relative) {
                let error = Diagnostic::error("a slice on the left of `=` cannot be relative")
                    .at(bound.value.span, "no cell is being computed here")
                    .hint("say which cells get the formula, as in `x[1:, 0] = x[[-1], 0] + 1;`");
                self.report(error);
            }
            self.slices(slices)
        });
        Formula { target, value: self.expr(&assignment.value), span: assignment.span }
    }
}

impl Draft {
    fn finish(mut self, name: &ast::Name) -> Slot {
        let span = name.span;
        let is_single = self.shape.is_none() && matches!(self.formulas[..], [] | [Formula { target: None, .. }]);
        let kind = if is_single {
            SlotKind::Single(self.formulas.pop().map_or(Expr { kind: ExprKind::Empty, span }, |formula| formula.value))
        } else {
            let one = || Expr { kind: ExprKind::Number(1.0), span };
            SlotKind::Grid(Grid { shape: self.shape.unwrap_or_else(|| [one(), one()]), formulas: self.formulas })
        };
        Slot { name: name.text.clone(), span, kind }
    }
}

fn not_assignable(name: &ast::Name) -> Diagnostic {
    Diagnostic::error(format!("`{}` cannot be given a formula here", name.text))
        .at(name.span, "not a variable that this function declares")
        .hint("values never change; declare a new variable with `:=`")
}
