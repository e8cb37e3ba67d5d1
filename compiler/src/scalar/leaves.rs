//! Cuts the loop of a long sum into one loop for each leaf of its tree, which then has no branch.
//!
//! ```text
//! [1, n] terms := #x / (a + #x);  return sum(terms);
//! ```
//!
//! At first the loop asks at each turn whether 64 terms have been added. Afterwards an outer loop asks that, and LLVM can
//! compute the inner one's terms in vectors, though it adds them one by one.

use extend_runtime::abi::FAN_OUT;

use super::code::{self, Block, Code, Counter, Kind, Loop, Opcode, Operand, Statement};

const LEAF: i64 = FAN_OUT as i64;

pub fn cut_into_leaves(code: &mut Code) {
    for index in 0..code.routines.len() {
        let mut body = std::mem::take(&mut code.routines[index].body);
        code::rewrite(&mut body, &mut |block| {
            *block = std::mem::take(block).into_iter().flat_map(|statement| cut(code, statement)).collect()
        });
        code.routines[index].body = body;
    }
}

fn cut(code: &mut Code, mut statement: Statement) -> Block {
    let Statement::Loop(Loop { label, counter: Some(counter), mark, body }) = &mut statement else {
        return vec![statement];
    };
    let (label, counter, mark) = (*label, *counter, *mark);
    let Some(closing) = closing(body, counter).map(|at| body.drain(at..at + 3).collect::<Block>()) else {
        return vec![statement];
    };
    let [rounded_up, leaves, leaf, start, end] = [(); 5].map(|()| code.new_register(Kind::Int));
    let is_last = code.new_register(Kind::Bool);
    let inner = Counter { start: start.into(), end: end.into(), is_short: true, ..counter };
    let (next, body) = (Operand::Register(start, LEAF), std::mem::take(body));
    let mut each_leaf = vec![
        Statement::Set(start, Opcode::Multiply, vec![leaf.into(), Operand::Int(LEAF)]),
        Statement::Set(is_last, Opcode::Below, vec![counter.end, next]),
        Statement::Set(end, Opcode::Select, vec![is_last.into(), counter.end, next]),
        Statement::Loop(Loop { label, counter: Some(inner), mark, body }),
        Statement::copy(counter.register, Operand::Register(end, -1)),
    ];
    each_leaf.extend(closing);
    let outer = Counter { register: leaf, start: Operand::Int(0), end: leaves.into(), is_short: counter.is_short };
    vec![
        Statement::copy(rounded_up, counter.end.plus(LEAF - 1)),
        Statement::Set(leaves, Opcode::Divide, vec![rounded_up.into(), Operand::Int(LEAF)]),
        // Nothing jumps out of the loop, so the two can have one label.
        Statement::Loop(Loop { label, counter: Some(outer), mark, body: each_leaf }),
    ]
}

/// In an innermost loop that goes from 0 to its end, the place of the three last statements, which end a leaf.
fn closing(body: &Block, counter: Counter) -> Option<usize> {
    let is_irregular = |it: &Statement| matches!(it, Statement::Loop(_) | Statement::Break(_) | Statement::Continue(_));
    let [
        earlier @ ..,
        Statement::Set(left, Opcode::Remainder, dividing),
        Statement::Set(is_whole, Opcode::Equal, comparing),
        Statement::If(condition, yes, no),
        Statement::Release(_),
    ] = &body[..]
    else {
        return None;
    };
    let ends_leaf = dividing[..] == [Operand::Register(counter.register, 1), Operand::Int(LEAF)]
        && comparing[..] == [(*left).into(), Operand::Int(0)]
        && (*condition, no.len()) == ((*is_whole).into(), 0);
    // A choice in the program's own formula may look the same, but might read memory that its turn has freed.
    let adds_only = |it: &Statement| {
        matches!(
            it,
            Statement::If(..) | Statement::Set(_, Opcode::Copy | Opcode::Add | Opcode::Remainder | Opcode::Equal, _)
        )
    };
    let ends_leaf = ends_leaf && !code::any(yes, &mut |it| !adds_only(it));
    let is_plain = counter.start == Operand::Int(0) && !code::any(body, &mut { is_irregular });
    (ends_leaf && is_plain).then_some(earlier.len())
}
