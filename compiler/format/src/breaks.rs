//! Decides which of the author's line breaks stay, and adds those that statements need.
//!
//! ```text
//! f(x) { y := x +        f(x) {
//!   1; return       →      y := x
//!   y; }                     + 1;
//!                          return y;
//!                        }
//! ```
//!
//! The breaks on either side of a comment always stay, so that it keeps to the code that it speaks of.

use crate::spacing::{WIDTH, width};
use crate::words::{Binding, Bracket, Break, Role, Word, joints, next_beside, open_up};

pub fn settle(words: &mut [Word]) {
    // How many of the words up to each one leave their line, as the author wrote them.
    let lines = Vec::from_iter(words.iter().scan(0, |count, word| {
        *count += usize::from(word.leaves_the_line());
        Some(*count)
    }));
    move_to_the_right_side(words);
    for index in 1..words.len() {
        let limit = longest_break(words[index - 1].role, words[index].role);
        let gap = &mut words[index].before;
        if gap.comments.is_empty() {
            gap.end = gap.end.min(limit);
        }
    }
    for index in 0..words.len() {
        let (Role::Open(bracket), closer) = (words[index].role, words[index].partner) else { continue };
        if bracket == Bracket::Cases && lines[closer] > lines[index] {
            open_up(words, index);
        } else if !bracket.is_block() && words[index + 1].before.is_broken() {
            words[closer].before.force();
        }
    }
    separate_items(words, &lines);
    trim_blank_lines(words);
}

/// Moves each break that is beside a joint to the side on which that joint has its breaks.
fn move_to_the_right_side(words: &mut [Word]) {
    for index in 0..words.len() {
        let Role::Joint(binding) = words[index].role else { continue };
        let (from, to) = if binding.ends_its_line() { (index, index + 1) } else { (index + 1, index) };
        let has_comments = [from, to].iter().any(|&side| !words[side].before.comments.is_empty());
        if !has_comments && words[from].before.is_broken() {
            words[from].before.end = Break::None;
            words[to].before.force();
        }
    }
}

/// The most that is kept between two words. The breaks before closers are put back where they belong.
fn longest_break(previous: Role, next: Role) -> Break {
    match (previous, next) {
        (_, Role::Close(_)) => Break::None,
        (_, Role::Joint(binding)) if binding.ends_its_line() => Break::None,
        (Role::Close(Bracket::Body), _) => Break::BlankLine,
        (Role::Joint(Binding::Statement | Binding::Row | Binding::Comma | Binding::Then), _) => Break::BlankLine,
        (Role::Joint(Binding::Label | Binding::Definition), _) | (_, Role::Joint(_)) => Break::Line,
        (Role::Open(Bracket::List | Bracket::Table | Bracket::Arguments | Bracket::Group), _) => Break::Line,
        _ => Break::None,
    }
}

/// Starts each item on a line. A function stays on one line if it was, has one statement and fits; any other has a
/// blank line on either side.
fn separate_items(words: &mut [Word], lines: &[usize]) {
    let (mut start, mut index) = (0, 0);
    words[0].before.force();
    while words[index].role != Role::End {
        if let Role::Close(Bracket::Body) | Role::Joint(Binding::Statement) = words[index].role {
            words[index + 1].before.force();
            let opener = words[index].partner;
            let is_short = |words: &[Word]| {
                let has_several = joints(words, opener, Binding::Statement).len() > 1;
                !has_several && lines[index] == lines[start] && width(&words[start..=index]) <= WIDTH
            };
            if opener != index && !is_short(words) {
                open_up(words, opener);
                if index > opener + 1 {
                    words[index + 1].before.force_blank_line();
                    if start > 0 {
                        words[start].before.force_blank_line();
                    }
                }
            }
            start = index + 1;
        }
        index = next_beside(words, index);
    }
}

/// Drops the blank lines just inside brackets, and at the two ends of the source.
fn trim_blank_lines(words: &mut [Word]) {
    for index in 0..words.len() {
        if index > 0 && matches!(words[index - 1].role, Role::Open(_)) {
            let first = words[index].before.first_break();
            *first = Break::Line.min(*first);
        }
        if let Role::Close(_) | Role::End = words[index].role {
            words[index].before.end = words[index].before.end.min(Break::Line);
        }
    }
}
