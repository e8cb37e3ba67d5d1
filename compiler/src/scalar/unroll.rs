//! Has a small recursive routine do several levels of its recursion in each call.
//!
//! ```text
//! total([1, n] x) { return n == 1 ? x : total(x[:n / 2]) + total(x[n / 2:]); }
//! ```
//!
//! The routine calls a copy of itself that is inlined, and that another. The last copy has only the base case, and makes
//! a real call where `n` is not 1. Routines that call each other inline copies of each other.

use super::code::{self, Block, Call, Code, Opcode, Operand, Routine, RoutineId, Statement};

/// The most statements that whole copies may add to a routine, and the most levels of them.
const MOST_ADDED: usize = 400;
const MOST_LEVELS: usize = 2;
/// The most statements of a copy that has only the base cases.
const LARGEST_BASE: usize = 30;

pub fn unroll_recursion(code: &mut Code) {
    let originals = code.routines.clone();
    for index in 1..originals.len() {
        let fits = |&levels: &usize| added(&originals, index, levels).is_some_and(|added| added <= MOST_ADDED);
        let levels = (1..=MOST_LEVELS).take_while(fits).count();
        code.routines[index].body = unrolled(code, &originals, index, levels);
    }
}

/// How many statements a block has. `None` if it has a loop, as it then spends its time there and not in being called.
fn size(block: &Block) -> Option<usize> {
    let mut size = 0;
    code::walk(block, &mut |_| size += 1);
    (!code::any(block, &mut |it| matches!(it, Statement::Loop(_)))).then_some(size)
}

/// How many statements so many levels of copies add to a routine. `None` if they are far too many.
fn added(originals: &[Routine], index: RoutineId, levels: usize) -> Option<usize> {
    let mut callees = Vec::new();
    code::walk(&originals[index].body, &mut |it| callees.extend(it.calls().iter().map(|call| call.routine)));
    callees.into_iter().filter(|_| levels > 0).try_fold(0, |all, callee| {
        let own = size(&originals[callee].body).filter(|_| all <= MOST_ADDED)?;
        Some(all + own + added(originals, callee, levels - 1)?)
    })
}

/// The body of a routine, whose calls are of new copies: whole ones for so many levels, and then of the base cases.
fn unrolled(code: &mut Code, originals: &[Routine], index: RoutineId, levels: usize) -> Block {
    let mut body = originals[index].body.clone();
    code::rewrite(&mut body, &mut |block| {
        for call in block.iter_mut().flat_map(Statement::calls_mut) {
            let original = &originals[call.routine];
            let body = match levels {
                0 => base_cases(code, original, call.routine),
                _ => Some(unrolled(code, originals, call.routine, levels - 1)),
            };
            if let Some(body) = body {
                code.routines.push(Routine { body, copy_of: Some(call.routine), ..original.clone() });
                call.routine = code.routines.len() - 1;
            }
        }
    });
    body
}

/// The paths of a routine that make no call, if they are short. Any other path begins again, in the routine itself.
fn base_cases(code: &mut Code, routine: &Routine, id: RoutineId) -> Option<Block> {
    let has_call = |block: &Block| block.iter().any(|statement| !statement.calls().is_empty());
    let results: Vec<_> = routine.results.iter().map(|&kind| code.new_register(kind)).collect();
    let [arguments, returned] =
        [&routine.parameters, &results].map(|it| it.iter().copied().map(Operand::from).collect());
    let again = vec![Statement::Call(Call { routine: id, arguments, results }), Statement::Return(returned)];
    let mut body = Some(routine.body.clone()).filter(|body| !has_call(body))?;
    // The caller pays for so little work.
    body.retain(|statement| !matches!(statement, Statement::Burn(_)));
    code::rewrite(&mut body, &mut |block| {
        if has_call(block) {
            block.clone_from(&again);
        }
    });
    let allocates = code::any(&body, &mut |statement| statement.is(&Opcode::Allocate));
    (!allocates && size(&body)? <= LARGEST_BASE).then_some(body)
}
