//! The font that is built in: how wide a text is, and how to make it fit.

use ttf_parser::Face;

pub const FAMILY: &str = "DejaVu Sans";
/// From the middle of a digit down to the baseline, as a share of the size.
pub const DROP: f64 = 0.36;
/// No label has room for more characters, so the rest need not be measured.
const MOST_CHARACTERS: usize = 2000;

pub struct Font {
    pub(super) face: Face<'static>,
    /// The advances of ASCII, which are looked up once since labels are measured many times.
    advances: Vec<f64>,
}

impl Font {
    pub fn new() -> Self {
        let face = Face::parse(dejavu::sans::regular(), 0).expect("the font is built in");
        let mut font = Self { face, advances: Vec::new() };
        font.advances = ('\0'..='~').map(|character| font.advance(character)).collect();
        font
    }

    pub fn has(&self, character: char) -> bool {
        self.face.glyph_index(character).is_some()
    }

    /// As a share of the size. A character that the font lacks gets a square, which a viewer's own font may fill.
    pub(super) fn advance(&self, character: char) -> f64 {
        if let Some(&advance) = self.advances.get(character as usize) {
            return advance;
        }
        let units = self.face.glyph_index(character).and_then(|glyph| self.face.glyph_hor_advance(glyph));
        units.map_or(1.0, |units| f64::from(units) / f64::from(self.face.units_per_em()))
    }

    pub fn width(&self, text: &str, size: f64) -> f64 {
        text.chars().map(|character| self.advance(character)).sum::<f64>() * size
    }

    /// Cuts the middle out of a text that is too wide, since names that begin alike often end differently.
    pub fn shortened(&self, text: &str, size: f64, room: f64) -> String {
        if self.width(text, size) <= room {
            return text.to_owned();
        }
        let bytes_within = |characters: &mut dyn Iterator<Item = char>, mut room: f64| -> usize {
            let fits = |character: &char| {
                room -= self.advance(*character) * size;
                room >= 0.0
            };
            characters.take_while(fits).map(char::len_utf8).sum()
        };
        let room = room - self.width("…", size);
        let start = &text[..bytes_within(&mut text.chars(), 0.6 * room)];
        let end = &text[text.len() - bytes_within(&mut text.chars().rev(), room - self.width(start, size))..];
        format!("{}…{}", start.trim_end(), end.trim_start())
    }

    /// Breaks a text at spaces. The last of `most_lines` takes all that is left, so it may be too wide, as may a word.
    pub fn broken(&self, text: &str, size: f64, room: f64, most_lines: usize) -> Vec<String> {
        let mut lines: Vec<String> = Vec::new();
        for word in text.split(' ') {
            let is_last = lines.len() == most_lines;
            match lines.last_mut() {
                Some(line) if is_last || self.width(&format!("{line} {word}"), size) <= room => {
                    line.extend([" ", word])
                }
                _ => lines.push(word.to_owned()),
            }
        }
        lines
    }

    /// Breaks a text at spaces, and shortens the lines that are still too wide. No text has no lines.
    pub fn fitted(&self, text: &str, size: f64, room: f64, most_lines: usize) -> Vec<String> {
        let lines = self.broken(text, size, room, most_lines);
        lines.iter().filter(|line| !line.is_empty()).map(|line| self.shortened(line, size, room)).collect()
    }
}

/// Makes one line of a user's bytes, with single spaces and without the characters that XML forbids.
pub fn legible(bytes: &[u8]) -> String {
    let text = String::from_utf8_lossy(bytes);
    let is_blank = |c: char| c == ' ' || c.is_control() || matches!(c, '\u{FFFE}' | '\u{FFFF}');
    let mut line = Vec::from_iter(text.split(is_blank).filter(|word| !word.is_empty())).join(" ");
    if let Some((cut, _)) = line.char_indices().nth(MOST_CHARACTERS) {
        line.replace_range(cut.., "…");
    }
    line
}
