//! Has a small recursive routine do two levels of its recursion in each call.
//!
//! ```text
//! total([1, n] x) { return n == 1 ? x : total(x[:n / 2]) + total(x[n / 2:]); }
//! ```
//!
//! The routine calls a copy of itself that is inlined, and only the copy makes real calls. That halves their number.
//! Routines that call each other inline copies of each other.

use super::code::{self, Code, Routine, RoutineId, Statement};

/// The most statements that copies may add to a routine.
const MOST_ADDED: usize = 500;

pub fn unroll_recursion(code: &mut Code) {
    let originals = code.routines.clone();
    let sizes: Vec<Option<usize>> = originals.iter().map(size).collect();
    for index in 1..originals.len() {
        let mut callees = Vec::new();
        code::walk(&originals[index].body, &mut |it| callees.extend(it.calls().iter().map(|call| call.routine)));
        let added: Option<usize> = callees.iter().map(|&callee| sizes[callee]).sum();
        if added.is_none_or(|added| added > MOST_ADDED) {
            continue;
        }
        let mut body = std::mem::take(&mut code.routines[index].body);
        code::rewrite(&mut body, &mut |block| {
            for call in block.iter_mut().flat_map(Statement::calls_mut) {
                call.routine = copy(code, &originals, call.routine);
            }
        });
        code.routines[index].body = body;
    }
}

/// How many statements a routine has. `None` if it has a loop, as it then spends its time there and not in being called.
fn size(routine: &Routine) -> Option<usize> {
    let mut size = 0;
    code::walk(&routine.body, &mut |_| size += 1);
    (!code::any(&routine.body, &mut |it| matches!(it, Statement::Loop(_)))).then_some(size)
}

fn copy(code: &mut Code, originals: &[Routine], original: RoutineId) -> RoutineId {
    code.routines.iter().position(|routine| routine.copy_of == Some(original)).unwrap_or_else(|| {
        code.routines.push(Routine { copy_of: Some(original), ..originals[original].clone() });
        code.routines.len() - 1
    })
}
