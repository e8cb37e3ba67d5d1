//! Pairs the calls of a recursion that do not depend on each other, so that two threads can share them.
//!
//! ```text
//! sorted([1, n] x) { return n == 1 ? x : merged(sorted(x[:n / 2]), sorted(x[n / 2:])); }
//! ```
//!
//! The first call is put off until the arguments of the second are ready, and the two become one statement.

use std::collections::HashSet;

use super::code::{self, Block, Code, Loop, Opcode, Register, Statement};

pub fn pair_calls(code: &mut Code) {
    if !code.may_fork {
        return;
    }
    // The results of a call on another thread must be copied, which is possible only for plain tables.
    let can_move: Vec<bool> = code.routines.iter().map(|routine| routine.result_tables.is_some()).collect();
    for (index, routine) in code.routines.iter_mut().enumerate().filter(|(index, _)| can_move[*index]) {
        code::rewrite(&mut routine.body, &mut |block| {
            let is_recursive = |it: &Statement| matches!(it, Statement::Call(call) if call.routine == index);
            let mut from = 0;
            while let [first, second] =
                (from..block.len()).filter(|&at| is_recursive(&block[at])).take(2).collect::<Vec<_>>()[..]
            {
                from = if pair(block, first, second) { first } else { second };
            }
        });
    }
}

/// Says whether it could.
fn pair(block: &mut Block, first: usize, second: usize) -> bool {
    // The registers that the statements which are put off set, and those that they read.
    let mut set: HashSet<Register> = block[first].writes().into_iter().collect();
    let mut read: HashSet<Register> = block[first].reads().into_iter().collect();
    let (mut before, mut after) = (Block::new(), Block::new());
    for statement in &block[first + 1..second] {
        let uses_result = |it: &Statement| it.reads().iter().any(|register| set.contains(register));
        let overwrites =
            |it: &Statement| it.writes().iter().any(|register| set.contains(register) || read.contains(register));
        if !code::any(std::slice::from_ref(statement), &mut |it| uses_result(it) || overwrites(it))
            && stays_within(statement)
        {
            before.push(statement.clone());
        } else if matches!(statement, Statement::Set(_, opcode, _) if !matches!(opcode, Opcode::Allocate | Opcode::Top | Opcode::Helper(_)))
        {
            set.extend(statement.writes());
            read.extend(statement.reads());
            after.push(statement.clone());
        } else {
            return false;
        }
    }
    let (Statement::Call(a), Statement::Call(b)) = (&block[first], &block[second]) else { return false };
    if block[second].reads().iter().any(|register| set.contains(register)) {
        return false;
    }
    let both = Statement::Both([a.clone(), b.clone()]);
    block.splice(first..=second, before.into_iter().chain([both]).chain(after));
    true
}

/// Whether a statement neither jumps out of itself, nor moves or frees memory that was taken before it.
fn stays_within(statement: &Statement) -> bool {
    let (mut labels, mut marks) = (Vec::new(), Vec::new());
    !code::any(std::slice::from_ref(statement), &mut |inner| match inner {
        Statement::Loop(Loop { label, mark, .. }) => {
            labels.push(*label);
            marks.push(Some(*mark));
            false
        }
        Statement::Labelled(label, _) => {
            labels.push(*label);
            false
        }
        Statement::Break(label) | Statement::Continue(label) => !labels.contains(label),
        Statement::Release(mark) => !marks.contains(&mark.register()),
        other => matches!(other, Statement::Return(_)),
    })
}
