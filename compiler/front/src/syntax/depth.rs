//! How deep the parser's stack may get, told from the tokens alone. The guess errs towards deep.

use super::token::{Token, tokens};

/// For each token that it skips after a mistake, LALRPOP takes time in proportion to the square of its stack.
pub const DEEPEST_RECOVERY: usize = 100;
/// Each level takes hundreds of bytes.
pub const DEEPEST: usize = 200_000;

/// A bracket that is open, with the operators since its last `,` or `;` that may still be waiting for an operand.
struct Level {
    closer: &'static str,
    operators: usize,
}

/// Where the text first goes deeper than `limit`.
pub fn first_beyond(text: &str, limit: usize) -> Option<u32> {
    let (mut levels, mut depth) = (vec![Level { closer: "", operators: 0 }], 0);
    tokens(text).find_map(|(start, token, _)| {
        let (Token::Symbol(symbol), Some(innermost)) = (token, levels.last_mut()) else { return None };
        if let Some(index) = ["(", "[", "{"].iter().position(|&opener| opener == symbol) {
            levels.push(Level { closer: [")", "]", "}"][index], operators: 0 });
            depth += 1;
        } else if matches!(symbol, "?" | "**" | "-" | "!" | "~") {
            innermost.operators += 1;
            depth += 1;
        } else if matches!(symbol, "," | ";") {
            depth -= std::mem::take(&mut innermost.operators);
        } else if symbol == innermost.closer {
            depth -= 1 + innermost.operators;
            levels.pop();
        }
        (depth > limit).then_some(start)
    })
}
