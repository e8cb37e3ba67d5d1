//! Lines up the comments that stand beside the code of one paragraph, and joins the lines.

use unicode_width::UnicodeWidthStr;

use crate::spacing::{WIDTH, advance};

/// The least space between code and its comment.
const MARGIN: usize = 2;

#[derive(Default)]
pub struct Line<'a> {
    /// It has line ends only within strings and comments.
    pub code: String,
    pub remark: Option<Remark<'a>>,
}

#[derive(Clone, Copy)]
pub enum Remark<'a> {
    Beside(&'a str),
    /// A comment with no code on its line, which carries on the one above.
    Continued(&'a str),
}

pub fn join(lines: &[Line]) -> String {
    let (mut text, mut rest) = (String::new(), lines);
    while !rest.is_empty() {
        let (length, column) = first_run(rest);
        for line in &rest[..length] {
            text.push_str(&line.code);
            if let Some(Remark::Beside(comment) | Remark::Continued(comment)) = line.remark {
                text.extend(std::iter::repeat_n(' ', column - advance(0, &line.code)));
                text.push_str(comment);
            }
            text.push('\n');
        }
        rest = &rest[length..];
    }
    text
}

/// How many lines from the first have their comments in one column, and which that is. A run does not go past a blank
/// line, the end of a function or a line that crosses its column, and it pushes no comment over the edge of the page.
fn first_run(lines: &[Line]) -> (usize, usize) {
    let (mut length, mut column, mut widest_comment, mut widest_between) = (1, 0, 0, 0);
    for (index, line) in lines.iter().enumerate() {
        let end = advance(0, &line.code) + MARGIN;
        match line.remark {
            Some(Remark::Beside(comment)) => {
                let (new_column, new_widest) = (column.max(end), widest_comment.max(comment.width()));
                if index > 0 && (new_column + new_widest > WIDTH || widest_between > new_column) {
                    break;
                }
                (length, column, widest_comment) = (index + 1, new_column, new_widest);
            }
            Some(Remark::Continued(_)) => length = index + 1,
            None if index == 0 || line.code.is_empty() || line.code == "}" => break,
            None if is_comment(&line.code) => {}
            None => widest_between = widest_between.max(end),
        }
    }
    (length, column)
}

fn is_comment(code: &str) -> bool {
    ["//", "/*"].iter().any(|opening| code.trim_start().starts_with(opening))
}
