//! Cuts a source into tokens, and those into items, without relying on its brackets or quotes being closed.

use extend_front::syntax::token::{self, Flaw, Token};

use super::{Outline, Place};

pub struct Lexeme<'a> {
    pub token: Token<'a>,
    pub place: Place,
}

/// If a quote is missing, every string is taken to end with its line. Otherwise the code after the one that is being
/// typed would be read as strings, and the strings as code.
pub fn lexemes<'a>(text: &'a str, outline: &mut Outline) -> Vec<Lexeme<'a>> {
    let lacks_a_quote = token::tokens(text).last().is_some_and(|(_, last, _)| last == Token::Flawed(Flaw::OpenText));
    let (mut lexemes, mut position) = (Vec::new(), 0);
    loop {
        let next = token::tokens(&text[position..]).next();
        let (token, mut place) = match next {
            Some((start, token, end)) => (token, position + start as usize..position + end as usize),
            None => (Token::ExpressionStart, text.len()..text.len()),
        };
        for comment in token::comments(text, position..place.start) {
            let is_open_ended = text[comment.clone()].starts_with("//");
            outline.prose.push(comment.start + 1..comment.end + usize::from(is_open_ended));
        }
        if next.is_none() {
            return lexemes;
        }
        if let Token::Text(_) | Token::Flawed(Flaw::OpenText | Flaw::OpenComment) = token {
            let line_end = text[place.clone()].find('\n').filter(|_| lacks_a_quote);
            let is_open = line_end.is_some() || matches!(token, Token::Flawed(_));
            place.end = line_end.map_or(place.end, |length| place.start + length);
            outline.prose.push(place.start + 1..place.end + usize::from(is_open));
            outline.has_open_text |= is_open;
        }
        position = place.end;
        lexemes.push(Lexeme { token, place });
    }
}

/// The index of the first token of each item. What is no item counts as a part of the one before it.
pub fn starts(text: &str, lexemes: &[Lexeme]) -> Vec<usize> {
    let before = |index: usize| index.checked_sub(1).map(|index| lexemes[index].token);
    let is_unindented = |index: usize| text[..lexemes[index].place.start].ends_with('\n');
    let openers = openers(lexemes);
    let mut starts = vec![0];
    for (index, lexeme) in lexemes.iter().enumerate() {
        match (before(index), lexeme.token) {
            (_, Token::Keyword("import" | "global" | "extern")) => starts.push(index),
            // This is a function whose header may not be finished.
            (Some(Token::Symbol("}")), Token::Name(_)) if is_unindented(index) => {
                starts.extend(lexemes.get(index + 1).filter(|next| next.token == Token::Symbol("(")).map(|_| index));
            }
            (Some(Token::Symbol(")")), Token::Symbol("{")) => {
                let parenthesis = openers[index - 1].filter(|&opener| matches!(before(opener), Some(Token::Name(_))));
                let Some(name) = parenthesis.map(|opener| opener - 1) else { continue };
                let bracket = (before(name) == Some(Token::Symbol("]"))).then(|| openers[name - 1]).flatten();
                let is_shape = |&opener: &usize| {
                    matches!(before(opener), None | Some(Token::Symbol("}" | ";"))) || is_unindented(opener)
                };
                starts.push(bracket.filter(is_shape).unwrap_or(name));
            }
            _ => {}
        }
    }
    starts.retain(|&start| start < lexemes.len());
    starts.sort_unstable();
    starts.dedup();
    starts
}

/// For each `)` and `]`, the index of its opener.
fn openers(lexemes: &[Lexeme]) -> Vec<Option<usize>> {
    let (mut round, mut square) = (Vec::new(), Vec::new());
    let opener = |(index, lexeme): (usize, &Lexeme)| {
        match lexeme.token {
            Token::Symbol("(") => round.push(index),
            Token::Symbol("[") => square.push(index),
            Token::Symbol(")") => return round.pop(),
            Token::Symbol("]") => return square.pop(),
            _ => {}
        }
        None
    };
    lexemes.iter().enumerate().map(opener).collect()
}
