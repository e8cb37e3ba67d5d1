//! Takes guards out of the loops that go through a range, so that LLVM can put their turns in vectors.
//!
//! ```text
//! [1, n - 1] mean := (x[[0]] + x[[1]]) / 2;
//! ```
//!
//! Both indices rise with the loop's counter, so they are inside `x` at every turn if they are at the first and the last.
//! A guard that would fail at some turn now fails before the loop, which is as good, since the kernel gives up either way.

use std::collections::{HashMap, HashSet};

use super::code::{self, Block, Code, Counter, Kind, Loop, Opcode, Operand, Register, Statement};

/// An index that moves by at most this much at each turn cannot wrap round between two turns at which it is small.
const LONGEST_STRIDE: i64 = 1 << 10;

pub fn hoist_guards(code: &mut Code) {
    for routine in &mut code.routines {
        code::rewrite(&mut routine.body, &mut |block| {
            for mut statement in std::mem::take(block) {
                if let Statement::Loop(Loop { counter: Some(counter), body, .. }) = &mut statement
                    && goes_to_its_end(body)
                {
                    block.extend(hoisted(body, *counter, &code.registers));
                }
                block.push(statement);
            }
        });
    }
}

/// A loop over the kernel's own cells does not count, as a guard that fails there costs only its own cell.
fn goes_to_its_end(body: &Block) -> bool {
    !code::any(body, &mut |statement| {
        matches!(statement, Statement::Break(_) | Statement::Continue(_) | Statement::Set(_, Opcode::Field(_), _))
    })
}

/// How a register depends on the counter.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Course {
    Fixed,
    /// It moves by at most so much at each turn, and always by the same.
    Linear(i64),
    /// It is true between any two turns at which it is.
    Inside,
    Outside,
}

/// Takes what it can out of a loop's body, and returns what is to run before the loop.
fn hoisted(body: &mut Block, counter: Counter, kinds: &[Kind]) -> Block {
    let mut writes: HashMap<Register, usize> = HashMap::new();
    code::walk(body, &mut |statement| {
        statement.writes().into_iter().for_each(|it| *writes.entry(it).or_default() += 1)
    });
    let (mut courses, mut read) = (HashMap::from([(counter.register, Course::Linear(1))]), HashSet::new());
    let (mut fixed, mut at_ends) = (Block::new(), Block::new());
    for statement in std::mem::take(body) {
        let of = |operand: &Operand| match operand.register() {
            Some(register) => {
                courses.get(&register).copied().or((!writes.contains_key(&register)).then_some(Course::Fixed))
            }
            None => Some(Course::Fixed),
        };
        let course = match &statement {
            // A register that has been read already holds what the last turn left in it.
            Statement::Set(register, opcode, operands) if writes[register] == 1 && !read.contains(register) => {
                let given: Option<Vec<Course>> = operands.iter().map(of).collect();
                given.and_then(|given| course_of(opcode, kinds[register.0 as usize], operands, &given))
            }
            Statement::GiveUpIf(condition, _) => {
                of(condition).filter(|it| matches!(it, Course::Fixed | Course::Outside))
            }
            _ => None,
        };
        courses.extend(statement.writes().into_iter().zip(course));
        code::walk(std::slice::from_ref(&statement), &mut |inner| read.extend(inner.reads()));
        match (course, &statement) {
            (Some(Course::Fixed), _) => fixed.push(statement),
            (Some(_), Statement::GiveUpIf(..)) => at_ends.push(statement),
            (Some(_), _) => {
                at_ends.push(statement.clone());
                body.push(statement);
            }
            (None, _) => body.push(statement),
        }
    }
    if at_ends.iter().any(|statement| matches!(statement, Statement::GiveUpIf(..))) {
        for turn in [counter.start, counter.end.plus(-1)] {
            fixed.push(Statement::copy(counter.register, turn));
            fixed.extend(at_ends.iter().cloned());
        }
    }
    fixed
}

fn course_of(opcode: &Opcode, kind: Kind, operands: &[Operand], given: &[Course]) -> Option<Course> {
    use Course::{Fixed, Inside, Linear, Outside};
    let linear = |stride: i64| (kind == Kind::Int && stride <= LONGEST_STRIDE).then_some(Linear(stride));
    match (opcode, given) {
        // These may depend on a guard that stays in the loop, or on when they are done.
        (Opcode::Load | Opcode::Top | Opcode::Allocate | Opcode::Helper(_), _) => None,
        (Opcode::Divide | Opcode::Remainder, _) if kind == Kind::Int => None,
        _ if given.iter().all(|&course| course == Fixed) => Some(Fixed),
        (Opcode::Copy, [Linear(stride)]) => linear(*stride),
        (Opcode::Add | Opcode::Subtract, [Linear(stride), Fixed] | [Fixed, Linear(stride)]) => linear(*stride),
        (Opcode::Multiply, [Linear(stride), Fixed] | [Fixed, Linear(stride)]) => {
            linear(operands.iter().find_map(|it| it.as_int())?.checked_abs()?.checked_mul(*stride)?)
        }
        (Opcode::Below, [Linear(_), Fixed]) | (Opcode::Not, [Outside]) => Some(Inside),
        (Opcode::And, [Inside, Inside | Fixed] | [Fixed, Inside]) => Some(Inside),
        (Opcode::Not, [Inside]) => Some(Outside),
        _ => None,
    }
}
