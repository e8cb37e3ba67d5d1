//! What is known of a table's text before it is read.

use std::io;

use super::options::Options;
use super::source::{Remark, Source};

#[derive(Default)]
pub struct Given<'a> {
    /// The length of a byte-order mark, which also says that the text is UTF-8.
    pub start: usize,
    pub separator: Option<u8>,
    /// Only `readTable` has these. Without them, each cell gets its type alone.
    pub options: Option<&'a Options>,
    /// Whether all that stood above the first row has been blanked out.
    pub is_past_preamble: bool,
    pub warnings: Vec<Remark>,
}

impl<'a> Given<'a> {
    pub fn with(options: &'a Options) -> Self {
        Self { separator: options.separator, options: Some(options), ..Self::default() }
    }

    /// Whether it is settled how many lines to pass over.
    pub fn skips_lines(&self) -> bool {
        self.is_past_preamble || self.options.is_some_and(|options| options.skip.is_some())
    }

    /// Where the first line starts that may belong to the table.
    pub fn first_line(&self, source: &Source) -> io::Result<usize> {
        match self.options.and_then(|options| options.skip).filter(|_| !self.is_past_preamble) {
            Some(lines) => Ok(source.after_lines(lines)?.max(self.start)),
            None => Ok(self.start),
        }
    }
}
