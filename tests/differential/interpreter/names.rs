//! What is checked before a program runs: unknown names, duplicates and argument counts.

use super::library;
use crate::syntax::{Expr, Program};
use std::collections::{HashMap, HashSet};

pub fn are_sound(program: &Program) -> bool {
    let globals: HashSet<_> = program.globals.iter().map(|global| &global.name).collect();
    let arities: HashMap<_, _> = program.functions.iter().map(|each| (&each.name, each.parameters.len())).collect();
    let mut defined = globals.clone();
    defined.extend(arities.keys());
    let mut is_sound = defined.len() == program.globals.len() + program.functions.len();

    let mut check = |expression: &mut Expr, locals: &HashSet<&String>| {
        expression.walk(&mut |part| match part {
            Expr::Name(name) => is_sound &= name == "_" || locals.contains(name) || globals.contains(name),
            Expr::Call(name, arguments) => {
                is_sound &= arities.get(name).copied().or(library::arity(name)) == Some(arguments.len());
            }
            _ => {}
        });
    };
    for global in &program.globals {
        global.clone().expressions().for_each(|expression| check(expression, &HashSet::new()));
    }
    for function in &program.functions {
        let dimensions = function.parameters.iter().flat_map(|parameter| parameter.size.iter().flatten());
        let mut locals: HashSet<_> =
            dimensions.filter_map(|each| if let Expr::Name(name) = each { Some(name) } else { None }).collect();
        let parameters = function.parameters.iter().map(|parameter| &parameter.name);
        if !parameters.chain(function.variables.iter().map(|variable| &variable.name)).all(|name| locals.insert(name)) {
            return false;
        }
        function.clone().expressions().for_each(|expression| check(expression, &locals));
    }
    is_sound
}
