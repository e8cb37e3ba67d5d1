//! Makes a range of a table's text.

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::dictionary::Dictionary;
use super::layout::{self, Layout};
use super::parse::{Notes, parse};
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
        let assumed = vec![layout.usual_mark; width];
        let notes = parse_all(call, source, &layout, &pieces, &assumed, cells)?;
        let review = Review { source, layout: &layout, notes: &notes };
        let marks = review.marks().map_err(failed)?;
        if marks != assumed {
            parse_all(call, source, &layout, &pieces, &marks, cells)?;
        }
        review.check_encoding(start > 0, &mut warnings).map_err(failed)?;
        review.warn(&mut warnings);
        Ok(())
    })?;
    warnings.sort_by_key(|warning| warning.at);
    warnings.iter().try_for_each(|warning| source.warn(call, warning)).map(|()| table)
}

/// Parses the pieces in rounds that grow. The Strings that are made after one round are known to all threads in the next.
fn parse_all(
    call: &Call,
    source: &Source,
    layout: &Layout,
    mut pieces: &[Piece],
    marks: &[Mark],
    mut cells: &mut [Value],
) -> Outcome<Notes> {
    const MOST_PIECES_FOR_A_THREAD: usize = 32;
    let (width, threads) = (marks.len(), extend_scheduler::threads());
    let (mut all_notes, mut known) = (Notes::new(width), Vec::from_iter(marks.iter().map(|_| Dictionary::default())));
    let (mut latest, mut done) = (vec![Value::EMPTY; width], 0);
    while !pieces.is_empty() {
        let round;
        (round, pieces) =
            pieces.split_at(done.clamp(threads + 1, MOST_PIECES_FOR_A_THREAD * threads).min(pieces.len()));
        let tasks = Vec::from_iter(round.iter().map(|piece| (piece, parallel::take(&mut cells, piece.rows * width))));
        let parsed = call.detached(|| {
            parallel::map(tasks, |(piece, cells)| (parse(source, layout, piece, marks, &known, cells), cells))
        });
        for (parsed, cells) in parsed {
            let (mut notes, texts) = parsed.map_err(|remark| source.error(call, remark))?;
            if done == 0 {
                // Words in the first row are a header, and not stray.
                notes.columns.iter_mut().for_each(|column| column.texts = Default::default());
            }
            all_notes.add(&notes);
            for (cell, text) in texts.iter() {
                cells[cell] = string_of(call, text, &mut known[cell % width], &mut latest[cell % width])?;
            }
            done += 1;
        }
    }
    Ok(all_notes)
}

/// Makes the String of a field, unless its column has it already. `latest` is the last that was made for the column.
fn string_of(call: &Call, text: &[u8], known: &mut Dictionary, latest: &mut Value) -> Outcome<Value> {
    if let Some(string) = known.find(text) {
        return Ok(string);
    }
    // The review refuses a file that mixes encodings, so each field can be judged alone.
    if !text.is_ascii() && str::from_utf8(text).is_err() {
        *latest = call.string(encoding_rs::WINDOWS_1252.decode_without_bom_handling(text).0.as_bytes())?;
    } else if call.text(*latest) != Some(text) {
        *latest = call.string(text)?;
    }
    known.add(text, *latest);
    Ok(*latest)
}
