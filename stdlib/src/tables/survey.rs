//! Cuts a table's text into pieces of whole records and counts their rows, so that threads can then parse the pieces
//! straight into their places.
//!
//! Every line end is taken for the end of a record, and the pieces are surveyed in parallel. One that turns out to end
//! inside quotes is joined to the next and surveyed again, so what was made of the next on its own does not count.

use std::ops::Range;

use super::layout::Layout;
use super::records::{Misquoted, Scanner, used};
use super::source::{Remark, Source};
use crate::support::parallel;

/// Small enough to stay in a core's cache between being read and being parsed.
const PIECE_BYTES: usize = 256 << 10;

pub struct Piece {
    pub bytes: Range<usize>,
    /// Without the blank ones that are dropped.
    pub rows: usize,
    /// The most fields that a row uses, but no more than the first row has.
    pub columns: usize,
    /// Whether it was checked for UTF-8, and failed. It is then surveyed no further.
    pub is_not_unicode: bool,
}

/// The first piece is the first row alone.
pub fn pieces(source: &Source, layout: &Layout, checks_unicode: bool) -> Result<Vec<Piece>, Remark> {
    let mut cuts = vec![layout.first_row.start, layout.first_row.end];
    while let Some(&last) = cuts.last().filter(|&&last| last < layout.end) {
        cuts.push(next_line(source, last + PIECE_BYTES)?.min(layout.end));
    }
    let survey = |bytes| survey(source, layout, bytes, checks_unicode);
    let guessed = parallel::map(cuts.windows(2), |ends| survey(ends[0]..ends[1]));
    let (mut pieces, mut next) = (Vec::new(), 0);
    for (index, mut surveyed) in guessed.into_iter().enumerate() {
        if index < next {
            continue;
        }
        next = index + 1;
        // Doubling keeps this linear even where a quote is never closed.
        while matches!(surveyed, Ok(Err(Misquoted::Unclosed(_)))) && next < cuts.len() - 1 {
            next = (2 * next - index).min(cuts.len() - 1);
            surveyed = survey(cuts[index]..cuts[next]);
        }
        pieces.push(surveyed?.map_err(|misquoted| misquoted.remark(cuts[index]))?);
    }
    Ok(pieces)
}

fn is_unicode(text: &[u8]) -> bool {
    encoding_rs::Encoding::utf8_valid_up_to(text) == text.len()
}

/// The offset just after the first line end from `start` on, or the end of the text.
fn next_line(source: &Source, start: usize) -> std::io::Result<usize> {
    const STEP: usize = 1 << 10;
    for start in (start..source.length).step_by(STEP) {
        let text = source.read(start..start + STEP + 1)?;
        if let Some(at) = memchr::memchr2(b'\n', b'\r', &text[..text.len().min(STEP)]) {
            return Ok(start + at + if text[at..].starts_with(b"\r\n") { 2 } else { 1 });
        }
    }
    Ok(source.length)
}

fn survey(
    source: &Source,
    layout: &Layout,
    bytes: Range<usize>,
    checks_unicode: bool,
) -> std::io::Result<Result<Piece, Misquoted>> {
    let text = source.read(bytes.clone())?;
    let (separator, is_not_unicode) = (layout.conventions.separator, checks_unicode && !is_unicode(&text));
    let mut piece = Piece { bytes, rows: 0, columns: layout.named, is_not_unicode };
    if is_not_unicode {
        return Ok(Ok(piece));
    }
    if layout.keeps_blank_rows || memchr::memchr(b'"', &text).is_some() {
        let (mut scanner, mut fields) = (Scanner::new(&text, separator), Vec::new());
        while !scanner.is_at_end() {
            if let Err(misquoted) = scanner.record(&mut fields) {
                return Ok(Err(misquoted));
            }
            piece.rows += usize::from(layout.keeps_blank_rows || used(&fields) > 0);
            piece.columns = piece.columns.max(used(&fields).min(layout.names.len()));
        }
        return Ok(Ok(piece));
    }
    let is_filled = |&byte: &u8| byte != separator && !matches!(byte, b' ' | b'\t');
    let mut start = 0;
    for end in memchr::memchr2_iter(b'\n', b'\r', &text).chain([text.len()]) {
        let line = &text[std::mem::replace(&mut start, end + 1)..end];
        let Some(last) = line.iter().rposition(is_filled) else { continue };
        piece.rows += 1;
        if piece.columns < layout.names.len() {
            let used = 1 + memchr::memchr_iter(separator, &line[..last]).count();
            piece.columns = piece.columns.max(used.min(layout.names.len()));
        }
    }
    Ok(Ok(piece))
}
