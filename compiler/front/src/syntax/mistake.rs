//! Turns the parser's "found this, expected those" into a message with a hint.

use std::convert::Infallible;

use super::token::{Flaw, Token, tokens};
use crate::diagnostic::Diagnostic;
use crate::ir::Span;

pub type ParseError<'a> = lalrpop_util::ParseError<u32, Token<'a>, Infallible>;

/// What may always come next where an expression could end, or a name could be one.
const CONTINUATIONS: &[&str] = &[
    "(", "[", "?", "->", "||", "&&", "==", "!=", "<", "<=", ">", ">=", "+", "-", "|", "^", "*", "/", "%", "<<", ">>",
    "&", "**",
];

/// How far back the token before a mistake is looked for.
const LOOK_BACK: usize = 1000;

/// What the parser met: the token, or `None` at the end of the text; its place; and the grammar's names for the
/// tokens that would have done.
fn parts<'e, 'a>(error: &'e ParseError<'a>) -> (Option<Token<'a>>, [u32; 2], &'e [String]) {
    match *error {
        ParseError::UnrecognizedToken { token: (start, token, end), ref expected } => {
            (Some(token), [start, end], expected)
        }
        ParseError::ExtraToken { token: (start, token, end) } => (Some(token), [start, end], &[]),
        ParseError::UnrecognizedEof { location, ref expected } => (None, [location; 2], expected),
        ParseError::InvalidToken { location } => (None, [location; 2], &[]),
        ParseError::User { error } => match error {},
    }
}

pub fn position(error: &ParseError) -> u32 {
    parts(error).1[0]
}

pub fn describe(error: &ParseError, source: u32, text: &str) -> Diagnostic {
    let (found, [start, end], expected) = parts(error);
    let span = Span { source, start, end };
    let found_text = match found {
        Some(Token::Flawed(flaw)) => return describe_flaw(flaw, span, text),
        Some(Token::Text(_)) => "a string".to_owned(),
        Some(_) => format!("`{}`", &text[start as usize..end as usize]),
        None => "the end of the source".to_owned(),
    };
    let expected = Expected(expected.iter().map(|name| name.trim_matches('"')).collect());
    let wanted = expected.summary();
    let error = Diagnostic::error(format!("syntax error: expected {wanted}, found {found_text}"));
    let before = &text[..start as usize];
    let previous = previous_token(before);
    match previous {
        Some((_, end)) if expected.has(";") && found.is_some() && before[end..].contains('\n') => {
            error.at(Span { source, start: end as u32, end: end as u32 }, format!("expected {wanted} after this"))
        }
        _ => error.at(span, format!("expected {wanted}")),
    }
    .maybe_hint(hint(previous.map(|(token, _)| token), found, &expected))
}

/// The last token of `before`, with its end, if it is near.
fn previous_token(before: &str) -> Option<(Token<'_>, usize)> {
    let mut start = before.len();
    before.split_inclusive('\n').rev().find_map(|line| {
        start -= line.len();
        let (_, token, end) = (before.len() - start <= LOOK_BACK).then(|| tokens(line).last())??;
        Some((token, start + end as usize))
    })
}

fn describe_flaw(flaw: Flaw, span: Span, text: &str) -> Diagnostic {
    let opening = |length| Span { end: span.start + length, ..span };
    match flaw {
        Flaw::OpenText => Diagnostic::error("syntax error: a string is never closed")
            .at(opening(1), "no `\"` matches this one")
            .hint("strings may span lines, so the missing quote may be further up"),
        Flaw::OpenComment => {
            Diagnostic::error("syntax error: a comment is never closed").at(opening(2), "no `*/` matches this")
        }
        Flaw::StrayCharacter => {
            let character = text[span.start as usize..].chars().next().unwrap_or_default();
            let shown = match character {
                _ if character.is_ascii_graphic() || character.is_alphanumeric() => format!("`{character}`"),
                _ => format!("U+{:04X}", character as u32),
            };
            let hint = match character {
                '\'' | '`' | '“' | '”' | '„' | '‘' | '’' => {
                    Some("strings stand in plain double quotes: \"text\"")
                }
                '−' | '–' | '—' => Some("write a plain `-`"),
                '$' => Some("an index is absolute as it stands, `x[0]`, and relative in brackets, `x[[-1]]`"),
                _ if character.is_whitespace() => Some("this only looks like a space; write a plain one"),
                _ if character.is_alphanumeric() => Some("names are made of ASCII letters, digits and `_`"),
                _ => None,
            };
            Diagnostic::error(format!("syntax error: unexpected character {shown}"))
                .at(opening(character.len_utf8() as u32), "not part of Extend")
                .maybe_hint(hint)
        }
    }
}

struct Expected<'a>(Vec<&'a str>);

impl Expected<'_> {
    fn has(&self, terminal: &str) -> bool {
        self.0.contains(&terminal)
    }

    fn summary(&self) -> String {
        if self.has("NUMBER") {
            return "an expression".to_owned();
        } else if self.has("import") {
            return "a function, `global`, `import` or `extern`".to_owned();
        } else if self.has("return") {
            return "a statement or `return`".to_owned();
        }
        let could_continue = self.has("**");
        let mut names: Vec<String> = (self.0.iter())
            .filter(|name| !(could_continue && CONTINUATIONS.contains(name)))
            .map(|&name| match name {
                "NAME" => "a name".to_owned(),
                "TEXT" => "a file name in double quotes".to_owned(),
                _ => format!("`{name}`"),
            })
            .collect();
        match names.pop() {
            None => "an operator".to_owned(),
            Some(only) if names.is_empty() => only,
            Some(last) => format!("{} or {last}", names.join(", ")),
        }
    }
}

fn hint(previous: Option<Token>, found: Option<Token>, expected: &Expected) -> Option<String> {
    use Token::{Keyword, Name, Symbol};
    let hint = match (previous, found?) {
        (Some(Keyword(word @ ("row" | "column" | "size" | "typeof"))), _) if expected.0 == ["("] => {
            return Some(format!("`{word}` is a keyword: it is always called, and cannot name a variable"));
        }
        (Some(Symbol("<")), Symbol(">")) => "\"not equal\" is written `!=`",
        (Some(Symbol("{")), Symbol("}")) => "a range has at least one cell; the value with none is `empty`",
        (_, Symbol("=")) if expected.has(":=") => "a declaration gives its formula with `:=`",
        (_, Symbol("=")) if expected.has("**") => "to compare two values, write `==`",
        (_, Symbol(":=")) if expected.has("=") => "`:=` declares a variable; cells of one get their formula with `=`",
        (_, Symbol(":=" | "=")) if expected.0 == ["("] => "outside a function, write `global name := value;`",
        (_, Symbol(";" | ",")) if expected.0 == [":="] => "a global gets its formula where it is declared",
        (_, Symbol("(")) if expected.has(":=") && expected.has("=") => {
            "a call is not a statement; to run it for its effect, write `return first() -> second();`"
        }
        (_, Name(_) | Symbol("[")) if expected.0 == ["}"] => "`return` is a function's last statement",
        (_, Symbol("#")) if expected.has("import") || expected.has("return") => "comments start with `//`",
        (_, Keyword("if" | "switch")) if expected.has("return") => {
            "a choice is an expression: `x := condition ? a : b;`"
        }
        (_, Keyword(word)) if expected.has("NAME") && word != "return" => {
            return Some(format!("`{word}` is a keyword, and cannot be used as a name"));
        }
        _ => return None,
    };
    Some(hint.to_owned())
}
