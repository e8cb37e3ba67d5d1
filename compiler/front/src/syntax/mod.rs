//! From source text to a syntax tree, with every syntax error that can be told apart.

pub mod ast;
mod builder;
mod decode;
mod depth;
mod mistake;
pub mod token;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::undocumented_unsafe_blocks)]
    recovering,
    "/recovering/syntax/grammar.rs"
);
lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, clippy::undocumented_unsafe_blocks)]
    strict,
    "/strict/syntax/grammar.rs"
);

pub use decode::{Undecodable, decode, encode_like};

use crate::diagnostic::Diagnostic;
use builder::Builder;
use token::Token;

/// What a source holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    File,
    /// One expression, which stands for the program that prints it.
    Expression,
}

/// Parses source number `source`, as far as that can be done.
pub fn parse(source: u32, text: &str, form: Form, diagnostics: &mut Vec<Diagnostic>) -> Vec<ast::Item> {
    let mut builder = Builder::new(source, text);
    let start = (form == Form::Expression).then_some((0, Token::ExpressionStart, 0));
    let tokens = start.into_iter().chain(token::tokens(text));
    let parsed = if depth::first_beyond(text, depth::DEEPEST_RECOVERY).is_none() {
        recovering::FileParser::new().parse(&mut builder, tokens).map_err(|error| builder.recover(error))
    } else if let Some(place) = depth::first_beyond(text, depth::DEEPEST) {
        builder.too_deep(place);
        Err(())
    } else {
        strict::FileParser::new().parse(&mut builder, tokens).map_err(|error| builder.recover(error))
    };
    let items = parsed.unwrap_or_else(|()| vec![ast::Item::Unreadable]);
    diagnostics.extend(builder.into_diagnostics());
    items
}
