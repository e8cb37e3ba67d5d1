//! Breaks a line that is too long, at its loosest joint in its outermost brackets: the last such that fits.
//!
//! A row of a table is never broken. Where a table or a `switch` has to break, each row or case gets a line.

use unicode_width::UnicodeWidthStr;

use crate::spacing::{STEP, WIDTH, advance, between};
use crate::words::{Binding, Bracket, Role, Word, open_up, siblings};

/// A break before an operator that is nearer than this to the start of its line would gain too little.
const LEAST_GAIN: usize = 16;

/// Makes the line that starts with word `start` fit, if it can. That word is at `column`, in a line with `indent`.
pub fn fit(words: &mut [Word], start: usize, column: usize, indent: usize) {
    let Some(index) = best_break(words, start, column, indent) else { return };
    match words[index - 1].role {
        Role::Open(_) => open_up(words, index - 1),
        Role::Joint(Binding::Row) if is_in_table(words, index) => {
            let row_ends = siblings(words, index - 1).filter(|&end| words[end].role == Role::Joint(Binding::Row));
            Vec::from_iter(row_ends).into_iter().for_each(|end| words[end + 1].before.force());
        }
        _ => words[index].before.force(),
    }
}

/// The word that should start the next line, if this one is too long.
fn best_break(words: &[Word], start: usize, mut column: usize, indent: usize) -> Option<usize> {
    // The depth and the binding of the best break so far, and its word.
    let mut best: Option<((usize, Binding), usize)> = None;
    // The closer of a block that is on this line, and so can only break as a whole.
    let mut block_end = start;
    let mut is_too_long = false;
    for index in start..words.len() {
        let word = &words[index];
        let mut text = String::new();
        if index > start {
            if word.before.is_broken() {
                break;
            }
            if let Some(binding) = binding_before(words, index).filter(|_| index > block_end) {
                let rank = (word.depth, binding);
                let is_further_row = binding == Binding::Row && is_in_table(words, index);
                let is_better = best.is_none_or(|(other, _)| rank < other || rank == other && !is_further_row);
                if is_better && is_worthwhile(words, index, binding, column.saturating_sub(indent), indent) {
                    best = Some((rank, index));
                } else if is_better && binding.ends_its_line() && word.tables == 0 {
                    // What stands before a `:=` is not where its formula should break.
                    best = None;
                }
            }
            if matches!(words[index - 1].role, Role::Open(bracket) if bracket.is_block()) {
                block_end = block_end.max(words[index - 1].partner);
            }
            text = between(&words[index - 1], word);
        }
        text.push_str(word.text);
        is_too_long |= column + text.split('\n').next().unwrap_or_default().width() > WIDTH;
        if is_too_long && best.is_some() {
            return best.map(|(_, index)| index);
        }
        column = advance(column, &text);
        if text.contains('\n') {
            (best, is_too_long) = (None, false);
        }
    }
    None
}

/// The binding of the joint that would break if this word started a line.
fn binding_before(words: &[Word], index: usize) -> Option<Binding> {
    match (words[index - 1].role, words[index].role) {
        (_, Role::Close(_)) => None,
        (Role::Open(Bracket::Cases), _) => Some(Binding::Statement),
        (Role::Joint(binding), _) if binding.ends_its_line() => Some(binding),
        (_, Role::Joint(binding)) if !binding.ends_its_line() => Some(binding),
        _ => None,
    }
}

/// Whether a break before this word is allowed, and helps. The line has `length` columns before it.
fn is_worthwhile(words: &[Word], index: usize, binding: Binding, length: usize, indent: usize) -> bool {
    let word = &words[index];
    let is_within_a_row = word.tables > usize::from(binding == Binding::Row && is_in_table(words, index));
    if is_within_a_row || !word.before.comments.is_empty() {
        return false;
    }
    match binding {
        Binding::Statement | Binding::Row | Binding::Then => true,
        Binding::Comma => words[word.around].role != Role::Open(Bracket::Square),
        Binding::Label | Binding::Definition => rest_fits(words, index, indent + STEP),
        _ => length >= LEAST_GAIN,
    }
}

fn is_in_table(words: &[Word], index: usize) -> bool {
    words[words[index].around].role == Role::Open(Bracket::Table)
}

/// Whether the rest of a statement would be one line that fits, if word `start` were at `column`.
fn rest_fits(words: &[Word], start: usize, mut column: usize) -> bool {
    for index in start..words.len() {
        let word = &words[index];
        column += word.text.width() + if index > start { between(&words[index - 1], word).width() } else { 0 };
        if column > WIDTH || word.leaves_the_line() {
            return false;
        }
        if let Role::Joint(binding @ (Binding::Statement | Binding::Comma)) = word.role
            && word.depth == words[start].depth
        {
            return binding == Binding::Statement;
        }
    }
    false
}
