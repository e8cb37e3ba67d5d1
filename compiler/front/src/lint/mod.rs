//! Mistakes that show once names are resolved: formulas that overlap, values of the wrong type, and slices that
//! cannot be meant.

mod arguments;
mod constant;
mod operands;
mod overlap;
mod power;
mod scope;
mod selection;
mod types;
mod unused;

use crate::diagnostic::Diagnostic;
use crate::ir::{self, Program, Slot, SlotId, SlotKind};
use constant::Constants;
use scope::Scope;
use types::Inferred;

/// What every compilation checks.
pub fn essential(program: &Program, diagnostics: &mut Vec<Diagnostic>) {
    // A name that could not be resolved stands as `empty`, which would mislead the inference.
    if !diagnostics.iter().any(Diagnostic::is_error) {
        check_types(program, diagnostics);
    }
    for function in program.functions.iter().filter(|function| program.is_own(function.span)) {
        let constants = Constants::new(program, &function.slots);
        for slot in &function.slots {
            overlap::check(slot, &constants, diagnostics);
        }
    }
}

fn check_types(program: &Program, diagnostics: &mut Vec<Diagnostic>) {
    let types = Inferred::new(program);
    let scopes = Scope::all(program, &types);
    power::check(&scopes, diagnostics);
    for scope in &scopes {
        scope.walk(|expr| {
            diagnostics.extend(operands::check(scope, expr).or_else(|| arguments::check(scope, expr)));
        });
    }
}

/// What `extendc check` adds: code that is allowed, but is probably not what was meant.
pub fn advisory(program: &Program, diagnostics: &mut Vec<Diagnostic>) {
    let global_constants = Constants::new(program, &[]);
    let globals = program.globals.iter().filter(|global| program.is_own(global.span));
    for expr in globals.flat_map(Slot::expressions) {
        selection::check(expr, &global_constants, diagnostics);
    }
    for function in program.functions.iter().filter(|function| program.is_own(function.span)) {
        let constants = Constants::new(program, &function.slots);
        function.expressions().for_each(|expr| selection::check(expr, &constants, diagnostics));
    }
    unused::check(program, diagnostics);
}

/// The rows and the columns of a variable, as far as they can be read off the source.
pub fn known_size(program: &Program, scope: ir::Scope, slot: SlotId) -> [Option<i64>; 2] {
    let constants = Constants::new(program, program.slots(scope));
    match &program.slots(scope)[slot].kind {
        SlotKind::Given => [None; 2],
        SlotKind::Single(value) => constants.range_size(value).unwrap_or_default(),
        SlotKind::Grid(grid) => constants.grid_size(grid),
    }
}
