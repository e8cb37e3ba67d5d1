//! Makes a range of a table's text.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::layout::{self, Layout};
use super::parse::{Notes, Texts, parse};
use super::review::Review;
use super::source::{Remark, Source};
use super::spelling::Mark;
use super::survey::{self, Piece};
use crate::support::parallel;

/// What is known of a table's text before it is read.
#[derive(Default)]
pub struct Given {
    /// The length of a byte-order mark, which also says that the text is UTF-8.
    pub start: usize,
    pub separator: Option<u8>,
    pub warnings: Vec<Remark>,
}

pub fn table(call: &Call, source: &Source, given: Given) -> Outcome<Value> {
    let Given { start, separator, mut warnings } = given;
    let failed = |remark| source.error(call, remark);
    let Some(layout) = layout::find(source, start, separator, &mut warnings).map_err(failed)? else {
        return source.warn(call, &Remark::new("it has no rows")).map(|()| Value::EMPTY);
    };
    let pieces = call.detached(|| survey::pieces(source, &layout)).map_err(failed)?;
    let rows = pieces.iter().map(|piece| piece.rows).sum();
    let width = pieces.iter().map(|piece| piece.columns).max().unwrap_or(1);
    let table = call.range(rows, width, |cells| {
        let mut parse_by =
            |marks: &[Mark]| call.detached(|| parse_all(source, &layout, &pieces, marks, cells)).map_err(failed);
        let assumed = vec![layout.usual_mark; width];
        let (notes, texts) = parse_by(&assumed)?;
        let review = Review { source, layout: &layout, notes: &notes };
        let marks = review.marks().map_err(failed)?;
        if marks != assumed {
            parse_by(&marks)?;
        }
        let is_legacy = review.is_legacy_text(start > 0, &mut warnings).map_err(failed)?;
        review.warn(&mut warnings);

        let (mut strings, mut rest) = (Strings::new(call, is_legacy), cells);
        for (piece, texts) in pieces.iter().zip(texts) {
            let cells = cells_of(piece, width, &mut rest);
            for (cell, text) in texts.iter() {
                cells[cell] = strings.make(text)?;
            }
        }
        Ok(())
    })?;
    warnings.sort_by_key(|warning| warning.at);
    warnings.iter().try_for_each(|warning| source.warn(call, warning)).map(|()| table)
}

fn parse_all(
    source: &Source,
    layout: &Layout,
    pieces: &[Piece],
    marks: &[Mark],
    mut cells: &mut [Value],
) -> Result<(Notes, Vec<Texts>), Remark> {
    let tasks = pieces.iter().map(|piece| (piece, cells_of(piece, marks.len(), &mut cells)));
    let parsed = parallel::map(tasks, |(piece, cells)| parse(source, layout, piece, marks, cells));
    let (mut all_notes, mut all_texts) = (Notes::new(marks.len()), Vec::new());
    for parsed in parsed {
        let (mut notes, texts) = parsed?;
        if all_texts.is_empty() {
            // Words in the first row are a header, and not stray.
            notes.columns.iter_mut().for_each(|column| column.texts = Default::default());
        }
        all_notes.add(&notes);
        all_texts.push(texts);
    }
    Ok((all_notes, all_texts))
}

/// Takes the piece's cells off the front of `rest`.
fn cells_of<'a>(piece: &Piece, width: usize, rest: &mut &'a mut [Value]) -> &'a mut [Value] {
    rest.split_off_mut(..piece.rows * width).expect("the range has every piece's rows")
}

/// Makes Strings, and shares those that a column of categories repeats.
struct Strings<'a> {
    call: &'a Call<'a>,
    is_legacy: bool,
    /// By hash.
    recent: Vec<Value>,
}

impl<'a> Strings<'a> {
    fn new(call: &'a Call, is_legacy: bool) -> Self {
        Self { call, is_legacy, recent: vec![Value::EMPTY; 1 << 12] }
    }

    fn make(&mut self, text: &[u8]) -> Outcome<Value> {
        let decoded = self.is_legacy.then(|| encoding_rs::WINDOWS_1252.decode_without_bom_handling(text).0);
        let text = decoded.as_ref().map_or(text, |decoded| decoded.as_bytes());
        let index = BuildHasherDefault::<DefaultHasher>::new().hash_one(text) as usize % self.recent.len();
        if self.call.text(self.recent[index]) != Some(text) {
            self.recent[index] = self.call.string(text)?;
        }
        Ok(self.recent[index])
    }
}
