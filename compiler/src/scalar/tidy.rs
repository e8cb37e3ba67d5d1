//! Drops what has no bearing on the result, so that LLVM has less to read and the other passes less to weigh.

use std::collections::HashMap;

use extend_runtime::abi::tag;

use super::code::{self, Block, Code, Opcode, Operand, Register, Statement};

pub fn tidy(code: &mut Code) {
    for routine in &mut code.routines {
        code::rewrite(&mut routine.body, &mut simplify);
        // Dropping an empty choice may leave its condition unused, and so on.
        for _ in 0..3 {
            drop_unused(&mut routine.body, code.registers.len());
        }
    }
}

/// Turns a choice that can only give up into a guard, and drops a guard that the next one implies.
fn simplify(block: &mut Block) {
    for statement in block.iter_mut() {
        if let Statement::If(condition, yes, no) = statement
            && let ([Statement::GiveUpIf(Operand::TRUE, reason)], []) = (&yes[..], &no[..])
        {
            *statement = Statement::GiveUpIf(*condition, *reason);
        }
    }
    // A value that is no mark is often then tested to be a Number, which says more.
    let (mut tests, mut pending, mut implied) = (HashMap::new(), HashMap::new(), Vec::new());
    for (index, statement) in block.iter().enumerate() {
        match statement {
            Statement::Set(register, Opcode::Below, operands) => {
                if let [Operand::Register(bits, offset), Operand::Int(length)] = operands[..]
                    && offset == length
                {
                    tests.insert(*register, (bits, offset.wrapping_neg() as u64));
                }
            }
            Statement::GiveUpIf(Operand::Register(condition, _), _) => match tests.get(condition) {
                Some(&(bits, tag::FIRST_MARK)) => _ = pending.insert(bits, index),
                Some(&(bits, tag::EMPTY | tag::STRING)) => implied.extend(pending.remove(&bits)),
                _ => {}
            },
            Statement::Set(_, opcode, _) if opcode.is_removable() => {}
            _ => pending.clear(),
        }
    }
    let mut indices = 0..;
    block.retain(|_| !indices.next().is_some_and(|index| implied.contains(&index)));
}

fn drop_unused(body: &mut Block, registers: usize) {
    let (mut sources, mut pending) = (HashMap::<Register, Vec<Register>>::new(), Vec::new());
    code::walk(body, &mut |statement| match statement {
        Statement::Set(register, opcode, _) if opcode.is_removable() => {
            sources.entry(*register).or_default().extend(statement.reads())
        }
        _ => pending.extend(statement.reads()),
    });
    let mut is_used = vec![false; registers];
    while let Some(register) = pending.pop() {
        if !std::mem::replace(&mut is_used[register.0 as usize], true) {
            pending.extend(sources.remove(&register).unwrap_or_default());
        }
    }
    code::rewrite(body, &mut |block| {
        block.retain(|statement| match statement {
            Statement::Set(register, opcode, _) => is_used[register.0 as usize] || !opcode.is_removable(),
            Statement::If(_, yes, no) => !yes.is_empty() || !no.is_empty(),
            _ => true,
        })
    });
}
