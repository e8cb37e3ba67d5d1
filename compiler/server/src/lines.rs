//! Turns offsets into the protocol's positions and back. Its columns count UTF-16 code units, and its lines end with
//! LF, CR LF or CR.

use lsp_types::Position;

/// Where the lines of a text start.
pub struct Lines(Vec<usize>);

impl Lines {
    pub fn of(text: &str) -> Self {
        let bytes = text.as_bytes();
        let is_end = |&at: &usize| bytes[at] == b'\n' || bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n');
        Self([0].into_iter().chain((0..bytes.len()).filter(is_end).map(|end| end + 1)).collect())
    }

    pub fn position(&self, text: &str, offset: usize) -> Position {
        let offset = text.floor_char_boundary(offset);
        let line = self.0.partition_point(|&start| start <= offset) - 1;
        let before = &text[self.0[line]..offset];
        let character = if before.is_ascii() { before.len() } else { before.encode_utf16().count() };
        Position { line: line as u32, character: character as u32 }
    }

    /// A position beyond its line stands for the end of that, and one within a character for its start.
    pub fn offset(&self, text: &str, position: Position) -> usize {
        let Some(&start) = self.0.get(position.line as usize) else { return text.len() };
        let mut units = 0;
        let found = text[start..].find(|character: char| {
            units += character.len_utf16();
            units > position.character as usize || matches!(character, '\r' | '\n')
        });
        found.map_or(text.len(), |length| start + length)
    }
}
