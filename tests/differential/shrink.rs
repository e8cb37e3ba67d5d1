//! Makes a program smaller for as long as it stays interesting.

use crate::syntax::{Expr, Program};
use std::collections::BTreeSet;

/// Tries simpler programs, greedily, until none of them is interesting.
pub fn shrink(mut program: Program, is_interesting: &mut dyn FnMut(&Program) -> bool) -> Program {
    loop {
        let before = program.to_string().len();
        let mut position = 0;
        while let Some(candidates) = simplifications(&program, position) {
            let length = program.to_string().len();
            let mut shorter = candidates.into_iter().map(pruned).filter(|each| each.to_string().len() < length);
            match shorter.find(|candidate| is_interesting(candidate)) {
                Some(simpler) => program = simpler,
                None => position += 1,
            }
        }
        if program.to_string().len() == before {
            return program;
        }
    }
}

/// Simpler programs that differ at one place: the places are the expressions, then the formulas.
fn simplifications(program: &Program, position: usize) -> Option<Vec<Program>> {
    let mut parts = Vec::new();
    let mut copy = program.clone();
    copy.expressions().for_each(|expression| expression.walk(&mut |part| parts.push(part.clone())));
    let Some(part) = parts.get_mut(position) else {
        let mut formula = position - parts.len();
        for variable in copy.functions.iter_mut().flat_map(|function| &mut function.variables) {
            if formula < variable.formulas.len() {
                variable.formulas.remove(formula);
                return Some(vec![copy]);
            }
            formula -= variable.formulas.len();
        }
        return None;
    };
    let mut replacements = vec![Expr::Number(1.0)];
    replacements.extend(part.children().into_iter().map(|child| child.clone()));
    replacements.push(Expr::Call("row".to_owned(), Vec::new()));
    let replaced = |replacement: Expr| {
        let (mut candidate, mut seen) = (program.clone(), 0);
        for expression in candidate.expressions() {
            expression.walk(&mut |part| {
                if seen == position {
                    *part = replacement.clone();
                }
                seen += 1;
            });
        }
        candidate
    };
    Some(replacements.into_iter().map(replaced).collect())
}

fn mentioned<'e>(expressions: impl Iterator<Item = &'e mut Expr>) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for expression in expressions {
        expression.walk(&mut |part| {
            if let Expr::Name(name) | Expr::Call(name, _) = part {
                names.insert(name.clone());
            }
        });
    }
    names
}

/// The names that can be reached from some, given the names that each definition mentions.
fn reachable(mut names: BTreeSet<String>, definitions: &[(String, BTreeSet<String>)]) -> BTreeSet<String> {
    for _ in definitions {
        for (name, mentions) in definitions {
            if names.contains(name) {
                names.extend(mentions.iter().cloned());
            }
        }
    }
    names
}

/// Drops the variables and functions that nothing can need.
fn pruned(mut program: Program) -> Program {
    for function in &mut program.functions {
        let roots = mentioned([&mut function.result].into_iter().chain(function.result_size.iter_mut().flatten()));
        let variables = function.variables.iter_mut().map(|each| (each.name.clone(), mentioned(each.expressions())));
        let needed = reachable(roots, &variables.collect::<Vec<_>>());
        function.variables.retain(|variable| needed.contains(&variable.name));
    }
    let functions = program.functions.iter_mut().map(|each| (each.name.clone(), mentioned(each.expressions())));
    let globals = program.globals.iter_mut().map(|each| (each.name.clone(), mentioned(each.expressions())));
    let needed = reachable(["main".to_owned()].into(), &functions.chain(globals).collect::<Vec<_>>());
    program.functions.retain(|function| needed.contains(&function.name));
    program.globals.retain(|global| needed.contains(&global.name));
    program
}
