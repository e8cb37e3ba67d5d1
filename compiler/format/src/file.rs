//! Formats one file, by taking it through the passes.

use extend_front::diagnostic::Diagnostic;
use extend_front::ir::Source;
use extend_front::load;
use extend_front::syntax::{self, Form};

use crate::{breaks, margin, print, tables, words};

/// A source that cannot be formatted, and why.
#[derive(Debug)]
pub struct Malformed {
    pub source: Source,
    pub errors: Vec<Diagnostic>,
}

/// Formats the contents of a file, which keeps its encoding and its kind of line end. `name` is for the errors.
///
/// The parser needs a stack with room for the deepest expression that the language allows.
pub fn format(name: &str, bytes: &[u8]) -> Result<Vec<u8>, Malformed> {
    let mut errors = Vec::new();
    let (source, _) = load::parse(0, name.to_owned(), bytes, Form::File, &mut errors);
    if !errors.is_empty() {
        return Err(Malformed { source, errors });
    }
    let mut words = words::read(&source.text);
    breaks::settle(&mut words);
    tables::align(&mut words);
    Ok(syntax::encode_like(bytes, &margin::join(&print::lines(&mut words))))
}
