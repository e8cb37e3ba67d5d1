//! Finds variables that nothing uses. Their formulas never run, which surprises most where they have an effect.

use std::collections::HashSet;

use crate::diagnostic::Diagnostic;
use crate::ir::{Callee, Expr, ExprKind, FunctionId, Program, Slot, SlotKind, Span};

pub fn check(program: &Program, diagnostics: &mut Vec<Diagnostic>) {
    let effects = Effects::new(program);
    let mut warn = |slots: &[Slot], used: &HashSet<usize>| {
        let unused = slots.iter().enumerate().filter(|(index, _)| !used.contains(index)).map(|(_, slot)| slot);
        let reportable = unused.filter(|slot| {
            !matches!(slot.kind, SlotKind::Given) && !slot.name.starts_with('_') && program.is_own(slot.span)
        });
        diagnostics.extend(reportable.map(|slot| warning(slot, &effects)));
    };
    let mut used_globals = HashSet::new();
    for function in &program.functions {
        let mut used_locals = HashSet::new();
        let mut mark = |root: &Expr, owner| {
            root.walk(&mut |expr| match expr.kind {
                ExprKind::Local(slot) if Some(slot) != owner => _ = used_locals.insert(slot),
                ExprKind::Global(slot) => _ = used_globals.insert(slot),
                _ => {}
            });
        };
        for (index, slot) in function.slots.iter().enumerate() {
            slot.expressions().into_iter().for_each(|root| mark(root, Some(index)));
        }
        function.result_expressions().for_each(|root| mark(root, None));
        warn(&function.slots, &used_locals);
    }
    for (index, global) in program.globals.iter().enumerate() {
        for root in global.expressions() {
            root.walk(&mut |expr| match expr.kind {
                ExprKind::Global(slot) if slot != index => _ = used_globals.insert(slot),
                _ => {}
            });
        }
    }
    // An imported file may well offer more globals than this program wants.
    let home = program.functions[program.main].span.source;
    used_globals.extend((0..program.globals.len()).filter(|&index| program.globals[index].span.source != home));
    warn(&program.globals, &used_globals);
}

fn warning(slot: &Slot, effects: &Effects) -> Diagnostic {
    let name = &slot.name;
    match slot.expressions().into_iter().find_map(|root| effects.first_in(root)) {
        Some(call) => Diagnostic::warning(format!("`{name}` is never used, so its effect never happens"))
            .at(slot.span, "never used")
            .at(call, "this call is never made")
            .hint(format!("a formula runs only when it is needed; to need it, write `return {name} -> …;`")),
        None => Diagnostic::warning(format!("`{name}` is never used"))
            .at(slot.span, "never used")
            .hint(format!("remove it, or call it `_{name}` to keep it")),
    }
}

/// The functions whose text leads to a call with an effect.
struct Effects<'a> {
    program: &'a Program,
    functions: HashSet<FunctionId>,
}

impl<'a> Effects<'a> {
    fn new(program: &'a Program) -> Self {
        let mut effects = Self { program, functions: HashSet::new() };
        let mut callers = vec![Vec::new(); program.functions.len()];
        let mut pending = Vec::new();
        for (caller, function) in program.functions.iter().enumerate() {
            for root in function.expressions() {
                root.walk(&mut |expr| match expr.kind {
                    ExprKind::Call(Callee::Function(callee), _) => callers[callee].push(caller),
                    ExprKind::Call(callee, _) if effects.has_effect(callee) => pending.push(caller),
                    _ => {}
                });
            }
        }
        while let Some(function) = pending.pop() {
            if effects.functions.insert(function) {
                pending.extend(&callers[function]);
            }
        }
        effects
    }

    fn has_effect(&self, callee: Callee) -> bool {
        match callee {
            Callee::Function(function) => self.functions.contains(&function),
            Callee::Extern(index) => !self.program.externs[index].is_pure,
            Callee::Native(native) => native.has_effect,
            Callee::Intrinsic(_) => false,
        }
    }

    fn first_in(&self, root: &Expr) -> Option<Span> {
        let mut first = None;
        root.walk(&mut |expr| {
            if matches!(expr.kind, ExprKind::Call(callee, _) if self.has_effect(callee)) {
                first.get_or_insert(expr.span);
            }
        });
        first
    }
}
