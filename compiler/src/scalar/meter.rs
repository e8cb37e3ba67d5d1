//! Makes loops and routines burn fuel for what they do, so that the runtime can count their work and stop them.

use super::code::{self, Block, Code, Kind, Loop, Opcode, Operand, Statement};

/// About how many instructions one unit of fuel pays for.
const INSTRUCTIONS: i64 = 3;
const CALL: i64 = 10;
/// What is assumed of a loop, and of a recursion, before the program runs.
const TYPICAL_TURNS: i64 = 16;
const TYPICAL_RECURSION: i64 = 500;

pub fn meter(code: &mut Code) {
    for index in 0..code.routines.len() {
        let mut body = std::mem::take(&mut code.routines[index].body);
        code::rewrite(&mut body, &mut |block| {
            *block = std::mem::take(block).into_iter().flat_map(|it| metered(code, it)).collect()
        });
        body.insert(0, Statement::Burn(fuel(&body)));
        code.routines[index].body = body;
    }
}

/// An innermost loop that is sure to go to its end pays afterwards, in one sum, if it is short or fills a table, whose
/// memory has been paid for already. Any other pays at each turn.
fn metered(code: &mut Code, mut statement: Statement) -> Block {
    let Statement::Loop(Loop { counter, body, .. }) = &mut statement else { return vec![statement] };
    let is_irregular = |it: &Statement| matches!(it, Statement::Loop(_) | Statement::Break(_) | Statement::Continue(_));
    let each = fuel(body);
    // The loop over the kernel's own cells stores them too, but it also reports its position.
    let fills = code::any(body, &mut |it| matches!(it, Statement::Store(_)))
        && !code::any(body, &mut |it| matches!(it, Statement::Set(_, Opcode::Field(_), _)));
    let Some(counter) = counter.filter(|it| (it.is_short || fills) && !code::any(body, &mut { is_irregular })) else {
        body.insert(0, Statement::Burn(each));
        return vec![statement];
    };
    let [turns, all] = [(); 2].map(|()| code.new_register(Kind::Int));
    vec![
        Statement::Set(turns, Opcode::Subtract, vec![counter.end, counter.start]),
        statement,
        Statement::Set(all, Opcode::Multiply, vec![turns.into(), each]),
        Statement::Burn(all.into()),
    ]
}

fn fuel(block: &[Statement]) -> Operand {
    Operand::Int(1 + weight(block, 0) / INSTRUCTIONS)
}

/// The instructions of one pass through a block, where each loop in it takes so many turns.
fn weight(block: &[Statement], turns: i64) -> i64 {
    let of = |statement: &Statement| match statement {
        Statement::Set(_, opcode, _) => opcode.weight(),
        // An `If` with nothing on its first path guards what is done only once.
        Statement::If(_, yes, _) if yes.is_empty() && turns == 0 => 1,
        Statement::If(_, yes, no) => 1 + (weight(yes, turns) + weight(no, turns)) / 2,
        Statement::Loop(Loop { body, .. }) => (turns * weight(body, turns)).min(1 << 20),
        Statement::Labelled(_, body) => weight(body, turns),
        _ => 1 + statement.calls().len() as i64 * if turns == 0 { CALL } else { TYPICAL_RECURSION },
    };
    block.iter().map(of).sum()
}

/// About how many instructions a cell takes, where the first routine has so many loops over cells.
pub fn cell_weight(code: &Code, loops: usize) -> i64 {
    let mut block = &code.routines[0].body[..];
    for _ in 0..loops {
        let last_loop =
            block.iter().rev().find_map(|it| if let Statement::Loop(inner) = it { Some(&inner.body) } else { None });
        block = last_loop.map_or(block, |body| body);
    }
    weight(block, TYPICAL_TURNS)
}
