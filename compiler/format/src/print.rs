//! Indents each line, and writes it.
//!
//! ```text
//! [n, 1] first := f(a,        // An item lines up with the first of its list,
//!                   b),
//!        second := c
//!          + d;               // the rest of an item is a step further in,
//! third := {
//!   1, 2                      // and so is what follows an opener at the end of a line.
//! };
//! ```

use crate::margin::{Line, Remark};
use crate::spacing::{STEP, advance, between, clings_to_what_precedes, holds_what_follows};
use crate::words::{Binding, Bracket, Break, Role, Word, siblings};
use crate::wrap;

/// No line is indented further, so that deep nesting leaves room for code.
const DEEPEST_INDENT: usize = 72;

/// A pair of brackets that is open, or the whole source.
#[derive(Default)]
struct Frame {
    is_block: bool,
    /// The indentation of its closer.
    outside: usize,
    /// The indentation of its statements.
    inside: usize,
    /// The indentation after a comma.
    items: usize,
    /// The indentation of the rest of an item.
    rest: usize,
    /// The joints at which the current item has broken and whose right side has not ended, loosest first.
    broken: Vec<Binding>,
}

#[derive(Default)]
struct Printer<'a> {
    lines: Vec<Line<'a>>,
    line: Line<'a>,
    column: usize,
    indent: usize,
    frame: Frame,
    outer_frames: Vec<Frame>,
    /// The first word of the current statement's list: of its variables, or of the tests of its `case`.
    list_start: usize,
}

/// Wraps the lines that are too long as it comes to them, since only then is their indentation known.
pub fn lines<'a>(words: &mut [Word<'a>]) -> Vec<Line<'a>> {
    let mut printer = Printer { frame: Frame { is_block: true, ..Frame::default() }, ..Printer::default() };
    for index in 0..words.len() {
        if words[index].before.is_broken() {
            printer.write_broken_gap(words, index);
            wrap::fit(words, index, printer.column, printer.indent);
        } else {
            printer.write(&between(&words[index - 1], &words[index]));
        }
        printer.write_word(words, index);
    }
    printer.lines
}

impl<'a> Printer<'a> {
    fn write(&mut self, text: &str) {
        self.line.code.push_str(text);
        self.column = advance(self.column, text);
    }

    fn start_line(&mut self, kind: Break, indent: usize) {
        let line = std::mem::take(&mut self.line);
        if !line.code.is_empty() || line.remark.is_some() {
            self.lines.push(line);
            self.lines.extend((kind == Break::BlankLine).then(Line::default));
        }
        (self.column, self.indent) = (0, indent.min(DEEPEST_INDENT));
        self.write(&" ".repeat(self.indent));
    }

    fn write_broken_gap(&mut self, words: &[Word<'a>], index: usize) {
        let (word, previous) = (&words[index], index.checked_sub(1).map(|index| &words[index]));
        let indent = self.indent_for(previous.map(|word| word.role), word.role);
        let comments = &word.before.comments;
        // The comments before a closer belong to what it closes, but for those on its own line.
        let comment_indent = if let Role::Close(_) = word.role { self.frame.inside } else { indent };
        let last_line =
            comments.iter().rposition(|it| it.before != Break::None).filter(|_| word.before.end == Break::None);
        let mut is_beside_code = previous.is_some();
        for (number, comment) in comments.iter().enumerate() {
            let next_break = comments.get(number + 1).map_or(word.before.end, |next| next.before);
            let ends_the_line = next_break != Break::None && !comment.text.contains('\n');
            if comment.before != Break::None {
                self.start_line(comment.before, if last_line == Some(number) { indent } else { comment_indent });
                is_beside_code = false;
                if comment.is_continuation {
                    self.line = Line { code: String::new(), remark: Some(Remark::Continued(comment.text)) };
                    continue;
                }
            } else if is_beside_code && ends_the_line {
                self.line.remark = Some(Remark::Beside(comment.text));
                continue;
            } else if number > 0 || previous.is_some_and(|word| !holds_what_follows(word)) {
                self.write(" ");
            }
            self.write(comment.text);
        }
        if word.before.end != Break::None {
            self.start_line(word.before.end, indent);
        } else if !clings_to_what_precedes(word) {
            self.write(" ");
        }
    }

    /// The indentation of a line that breaks between words with these roles.
    fn indent_for(&mut self, previous: Option<Role>, next: Role) -> usize {
        let frame = &mut self.frame;
        let binding = match (previous, next) {
            (_, Role::Close(_)) => return frame.outside,
            (None | Some(Role::Open(_) | Role::Close(Bracket::Body) | Role::Joint(Binding::Statement)), _)
            | (_, Role::Open(Bracket::Body)) => return frame.inside,
            (Some(Role::Joint(Binding::Row | Binding::Comma)), _) => return frame.items,
            (Some(Role::Joint(binding)), _) | (_, Role::Joint(binding)) => binding,
            _ => Binding::Power,
        };
        frame.broken.retain(|&other| other < binding);
        frame.broken.push(binding);
        frame.rest + STEP * (frame.broken.len() - 1)
    }

    fn write_word(&mut self, words: &[Word], index: usize) {
        let word = &words[index];
        let previous = index.checked_sub(1).map(|index| words[index].role);
        let is_first = matches!(
            previous,
            None | Some(Role::Open(_) | Role::Close(Bracket::Body) | Role::Joint(Binding::Statement))
        );
        if self.frame.is_block && is_first && !matches!(word.role, Role::Close(_) | Role::End) {
            self.begin_statement(words, index);
        }
        if index == self.list_start && self.column > self.frame.inside {
            self.begin_list(words, index);
        }
        self.write(word.text);
        match word.role {
            Role::Open(bracket) => self.open(bracket, words[index + 1].before.is_broken()),
            Role::Close(_) => self.frame = self.outer_frames.pop().unwrap_or_default(),
            Role::Joint(Binding::Label) => {
                (self.frame.rest, self.frame.broken) = (self.frame.inside + STEP, Vec::new())
            }
            Role::Joint(binding) => self.frame.broken.retain(|&other| other <= binding),
            _ => {}
        }
    }

    fn begin_statement(&mut self, words: &[Word], start: usize) {
        let frame = &mut self.frame;
        (frame.items, frame.rest) = (frame.inside + STEP, frame.inside + STEP);
        let after_lead = start + usize::from(words[start].role == Role::Lead);
        let has_shape = words[after_lead].role == Role::Open(Bracket::Square);
        self.list_start = if has_shape { words[after_lead].partner + 1 } else { after_lead };
    }

    /// Lines the items of a statement up with its first, if it has several.
    fn begin_list(&mut self, words: &[Word], start: usize) {
        let first_end = siblings(words, start)
            .map(|index| words[index].role)
            .find(|role| matches!(role, Role::Joint(Binding::Comma | Binding::Statement) | Role::Open(Bracket::Body)));
        if first_end == Some(Role::Joint(Binding::Comma)) && self.column <= DEEPEST_INDENT {
            (self.frame.items, self.frame.rest) = (self.column, self.column + STEP);
        }
    }

    fn open(&mut self, bracket: Bracket, ends_the_line: bool) {
        let outside = if bracket == Bracket::Body { 0 } else { self.indent };
        let inside = match self.column {
            _ if ends_the_line || bracket.is_block() => outside + STEP,
            column if column <= DEEPEST_INDENT => column,
            _ => outside + 2 * STEP,
        };
        let rest = if bracket == Bracket::Group { inside } else { inside + STEP };
        let frame = Frame { is_block: bracket.is_block(), outside, inside, items: inside, rest, broken: Vec::new() };
        self.outer_frames.push(std::mem::replace(&mut self.frame, frame));
    }
}
