//! One source, as it is in the editor or else on the disk.

use std::path::PathBuf;

use lsp_types::{Location, Position, Range, Uri};

use crate::lines::Lines;
use crate::outline::{Outline, Place};

pub struct File {
    /// It is canonical, so it tells files apart.
    pub path: PathBuf,
    pub uri: Uri,
    /// Its lines end with `\n`, which changes no position.
    pub text: String,
    pub outline: Outline,
    lines: Lines,
}

impl File {
    pub fn new(path: PathBuf, uri: Uri, text: String) -> Self {
        Self { path, uri, outline: Outline::of(&text), lines: Lines::of(&text), text }
    }

    pub fn at(&self, place: &Place) -> &str {
        &self.text[place.clone()]
    }

    pub fn offset(&self, position: Position) -> usize {
        self.lines.offset(&self.text, position)
    }

    pub fn range(&self, place: &Place) -> Range {
        Range { start: self.lines.position(&self.text, place.start), end: self.lines.position(&self.text, place.end) }
    }

    pub fn location(&self, place: &Place) -> Location {
        Location { uri: self.uri.clone(), range: self.range(place) }
    }

    /// The file's name and the number of a line, for a message.
    pub fn cite(&self, place: &Place) -> String {
        format!("{}:{}", self.path.file_name().unwrap_or_default().display(), self.range(place).start.line + 1)
    }
}
