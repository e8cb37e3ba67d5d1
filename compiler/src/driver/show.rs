//! Makes a program print one of its variables, or print its one expression for people to read.

use extend_stdlib::catalogue::NATIVES;

use super::{Compilation, Reported};
use crate::diagnostic::{Diagnostic, nearest};
use crate::ir::{Callee, Expr, ExprKind, Function, Program, Slot};

impl Compilation {
    /// Has the program print a variable of `main`, or a global, in place of computing the result of `main`.
    pub fn show(&mut self, name: &str) -> Result<(), Reported> {
        let program = &mut self.program;
        let Some(variable) = variables(program).find(|(slot, _)| slot.name == name) else {
            return Err(unknown_variable(program, name).into());
        };
        let (span, kind) = (variable.0.span, variable.1);
        let body = Expr { kind: ExprKind::Call(print(), vec![Expr { kind, span }]), span };
        // A formula may call `main`, which must still give its own result.
        program.functions.push(Function { body, result_shape: None, ..program.functions[program.main].clone() });
        program.main = program.functions.len() - 1;
        self.variant += &format!("show {name};");
        Ok(())
    }

    /// Has the program of `-e` show its value with `print`.
    pub fn print_for_people(&mut self) {
        if let ExprKind::Call(callee, _) = &mut self.program.functions[self.program.main].body.kind {
            *callee = print();
            self.variant += "print;";
        }
    }
}

fn print() -> Callee {
    Callee::Native(NATIVES.iter().find(|native| native.name == "print").expect("`print` is a native"))
}

/// The names that `main` can see in the user's files, each with the expression that reads it. Locals come first.
fn variables(program: &Program) -> impl Iterator<Item = (&Slot, ExprKind)> {
    let locals = program.functions[program.main].slots.iter().zip((0..).map(ExprKind::Local));
    locals.chain(program.globals.iter().zip((0..).map(ExprKind::Global))).filter(|(slot, _)| program.is_own(slot.span))
}

fn unknown_variable(program: &Program, name: &str) -> Diagnostic {
    let names = Vec::from_iter(variables(program).map(|(slot, _)| slot.name.as_str()));
    let listed = Vec::from_iter(names.iter().map(|name| format!("`{name}`"))).join(", ");
    Diagnostic::error(format!("there is no variable `{name}` in `main` or among the globals"))
        .note(format!("the variables are {listed}"))
        .maybe_hint(nearest(name, names).map(|near| format!("did you mean `{near}`?")))
}
