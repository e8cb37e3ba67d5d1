//! The lexer. It never fails: what is not Extend becomes a token that the grammar has no use for.

use std::ops::Range;

use logos::{FilterResult, Lexer, Logos};

/// A token between its start and its end.
pub type Located<'a> = (u32, Token<'a>, u32);

#[derive(Clone, Copy, Debug, Logos, PartialEq)]
#[logos(error = Flaw)]
#[logos(skip r"[ \t\n\x0b\x0c]+")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
pub enum Token<'a> {
    #[regex("[A-Za-z][A-Za-z0-9_]*|_[A-Za-z0-9_]+")]
    Name(&'a str),
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", |lexer| lexer.slice().parse().ok())]
    Number(f64),
    /// What stands between the quotes, escapes and all.
    #[token("\"", text)]
    Text(&'a str),
    #[regex("case|column|default|empty|extern|global|if|import|return|row|size|switch|typeof", priority = 10)]
    Keyword(&'a str),
    #[regex(r"[-+*/%&|^~!<>=?:;,#_(){}\[\]]|\*\*|<<|>>|[=!<>:]=|&&|\|\||->")]
    Symbol(&'a str),
    #[token("/*", block_comment)]
    Flawed(Flaw),
    /// Put before the tokens of a lone expression, so that one parser reads both those and files.
    ExpressionStart,
}

/// Why some text is no token.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Flaw {
    #[default]
    StrayCharacter,
    OpenText,
    OpenComment,
}

pub fn tokens(text: &str) -> impl Iterator<Item = Located<'_>> {
    Token::lexer(text)
        .spanned()
        .map(|(token, span)| (span.start as u32, token.unwrap_or_else(Token::Flawed), span.end as u32))
}

/// The places of the comments in `gap`, which is a part of `text` that lies between two tokens.
pub fn comments(text: &str, gap: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let mut position = gap.start;
    std::iter::from_fn(move || {
        let start = position + text[position..gap.end].find('/')?;
        let rest = &text[start..gap.end];
        let length = match rest.strip_prefix("/*") {
            Some(inside) => inside.find("*/").map(|length| length + "/**/".len()),
            None => rest.find('\n'),
        };
        position = start + length.unwrap_or(rest.len());
        Some(start..position)
    })
}

/// The value of a string, from what stands between its quotes.
pub fn unescape(written: &str) -> String {
    let mut characters = written.chars();
    let mut text = String::with_capacity(written.len());
    while let Some(character) = characters.next() {
        text.extend(match character {
            '\\' => characters.next().map(|escaped| match escaped {
                'n' => '\n',
                't' => '\t',
                'r' => '\r',
                other => other,
            }),
            other => Some(other),
        });
    }
    text
}

fn text<'a>(lexer: &mut Lexer<'a, Token<'a>>) -> Result<&'a str, Flaw> {
    let rest = lexer.remainder();
    let mut is_escaped = false;
    let length = rest.bytes().position(|byte| {
        let is_end = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        is_end
    });
    lexer.bump(length.map_or(rest.len(), |length| length + 1));
    length.map(|length| &rest[..length]).ok_or(Flaw::OpenText)
}

fn block_comment<'a>(lexer: &mut Lexer<'a, Token<'a>>) -> FilterResult<Flaw, Flaw> {
    let rest = lexer.remainder();
    let length = rest.find("*/");
    lexer.bump(length.map_or(rest.len(), |length| length + 2));
    if length.is_some() { FilterResult::Skip } else { FilterResult::Error(Flaw::OpenComment) }
}
