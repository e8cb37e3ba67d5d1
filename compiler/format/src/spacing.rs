//! The spaces between the words of a line, and how wide the line then is.

use unicode_width::UnicodeWidthStr;

use crate::words::{Binding, Bracket, Role, Word};

/// The columns that a line should stay within.
pub const WIDTH: usize = 120;
/// One level of indentation.
pub const STEP: usize = 2;

/// What stands between a word and the one before it, on one line.
pub fn between(previous: &Word, word: &Word) -> String {
    let mut text = String::new();
    for comment in &word.before.comments {
        if !text.is_empty() || !holds_what_follows(previous) {
            text.push(' ');
        }
        text.push_str(comment.text);
    }
    let is_spaced = if text.is_empty() { are_spaced(previous, word) } else { !clings_to_what_precedes(word) };
    text.extend(std::iter::repeat_n(' ', usize::from(is_spaced) + word.before.padding));
    text
}

/// Whether no space follows it, even if a comment does.
pub fn holds_what_follows(word: &Word) -> bool {
    matches!(word.role, Role::Open(bracket) if !bracket.is_block())
}

/// Whether no space stands before it, even if a comment does.
pub fn clings_to_what_precedes(word: &Word) -> bool {
    match word.role {
        Role::Close(bracket) => !bracket.is_block(),
        Role::Joint(binding) => binding <= Binding::Label,
        role => role == Role::End,
    }
}

fn are_spaced(previous: &Word, word: &Word) -> bool {
    match (previous.role, word.role) {
        // The space shows that a slice is left out, as in `x[[-1], ]`.
        (Role::Joint(Binding::Comma), _) => true,
        (Role::Prefix, _) => previous.text == "-" && word.text == "-",
        (Role::Open(_), Role::Close(_)) | (Role::Through, _) | (_, Role::Through) => false,
        (Role::Operand | Role::Close(_), Role::Open(Bracket::Arguments | Bracket::Square)) => false,
        _ => !holds_what_follows(previous) && !clings_to_what_precedes(word),
    }
}

/// The column that is reached by writing `text` at `column`.
pub fn advance(column: usize, text: &str) -> usize {
    text.rsplit_once('\n').map_or_else(|| column + text.width(), |(_, last_line)| last_line.width())
}

/// How wide some words are on one line.
pub fn width(words: &[Word]) -> usize {
    let rest = words.windows(2).map(|pair| between(&pair[0], &pair[1]).width() + pair[1].text.width());
    words.first().map_or(0, |first| first.text.width()) + rest.sum::<usize>()
}
