//! Mistakes that show once names are resolved: formulas that overlap, and slices that cannot be meant.

mod constant;
mod overlap;
mod selection;
mod unused;

use crate::diagnostic::Diagnostic;
use crate::ir::{Program, Slot};
use constant::Constants;

/// What every compilation checks.
pub fn essential(program: &Program, diagnostics: &mut Vec<Diagnostic>) {
    for function in program.functions.iter().filter(|function| program.is_own(function.span)) {
        let constants = Constants::new(program, &function.slots);
        for slot in &function.slots {
            overlap::check(slot, &constants, diagnostics);
        }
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
