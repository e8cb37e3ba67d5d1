//! Drops the parameters of routines that are the same constant in every call.
//!
//! ```text
//! total([1, n] x) { return n == 1 ? x : total(x[:n / 2]) + total(x[n / 2:]); }
//! ```
//!
//! A table is passed as five words. Here its rows are always 1, and so is its stride if the first caller's is.

use std::collections::HashMap;

use super::code::{self, Code, Operand, Register, Statement};

pub fn drop_constant_parameters(code: &mut Code) {
    let constants = constant_parameters(code);
    let parameters: Vec<Vec<Register>> = code.routines.iter().map(|routine| routine.parameters.clone()).collect();
    for routine in &mut code.routines {
        code::rewrite(&mut routine.body, &mut |block| {
            for call in block.iter_mut().flat_map(Statement::calls_mut) {
                let mut parameters = parameters[call.routine].iter();
                call.arguments.retain(|_| parameters.next().is_some_and(|it| !constants.contains_key(it)));
            }
        });
        let dropped = routine.parameters.extract_if(.., |it| constants.contains_key(it));
        routine.body.splice(..0, dropped.map(|it| Statement::copy(it, constants[&it])));
    }
}

/// It supposes that each parameter is a constant until some call shows otherwise. No statement sets a parameter.
fn constant_parameters(code: &Code) -> HashMap<Register, Operand> {
    let mut passed: Vec<(Register, Operand)> = Vec::new();
    for routine in &code.routines {
        code::walk(&routine.body, &mut |statement| {
            for call in statement.calls() {
                passed.extend(code.routines[call.routine].parameters.iter().copied().zip(call.arguments.clone()));
            }
        });
    }
    // A parameter that is not here has been given nothing yet, and one with `None` varies.
    let mut values: HashMap<Register, Option<Operand>> = HashMap::new();
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for &(parameter, argument) in &passed {
            let given = match argument {
                Operand::Register(from, 0) if passed.iter().any(|it| it.0 == from) => values.get(&from).copied(),
                Operand::Register(..) => Some(None),
                constant => Some(Some(constant)),
            };
            if let Some(given) = given {
                let joined = given.filter(|_| values.get(&parameter).is_none_or(|&before| before == given));
                has_changed |= values.insert(parameter, joined) != Some(joined);
            }
        }
    }
    values.into_iter().filter_map(|(parameter, value)| Some((parameter, value?))).collect()
}
