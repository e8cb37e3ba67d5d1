//! Makes a range of a table's text.
//!
//! The types of the columns are known only when all cells have been seen. So cells are made by types that are assumed,
//! and made again if those turn out wrong. `readTable` assumes what the first rows show.

use extend_runtime::native::Call;
use extend_runtime::{Outcome, Value};

use super::by_cell;
use super::by_column::Rule;
use super::cell::{Cell, Type};
use super::dictionary::Dictionary;
pub use super::given::Given;
use super::layout::{self, Layout};
use super::notes::Notes;
use super::options::Options;
use super::parse::{Text, parse};
use super::records::Scanner;
use super::review::Review;
use super::source::{Remark, Source};
use super::survey::{self, Piece};
use crate::support::parallel;

/// Reads text that is known to be UTF-8, or that the rule of `readCSV` is to judge.
pub fn table(call: &Call, source: &Source, given: Given) -> Outcome<Value> {
    table_if_unicode(call, source, given)?.ok_or_else(|| source.error(call, Remark::new("it is not UTF-8")))
}

/// Gives `None`, and no warning, if this is for `readTable` and the text is not UTF-8.
pub fn table_if_unicode(call: &Call, source: &Source, mut given: Given) -> Outcome<Option<Value>> {
    let failed = |remark| source.error(call, remark);
    let mut warnings = std::mem::take(&mut given.warnings);
    let Some(layout) = layout::find(source, &given, &mut warnings).map_err(failed)? else {
        let remark = Remark::new("it has no rows");
        let remark = if given.skips_lines() { remark.hint("the option `skip` may be too large") } else { remark };
        return source.warn(call, &remark).map(|()| Some(Value::EMPTY));
    };
    let checks_unicode = given.options.is_some();
    let pieces = call.detached(|| survey::pieces(source, &layout, checks_unicode)).map_err(failed)?;
    if pieces.iter().any(|piece| piece.is_not_unicode) {
        return Ok(None);
    }
    let rows = pieces.iter().map(|piece| piece.rows).sum();
    let width = pieces.iter().map(|piece| piece.columns).max().unwrap_or(1);
    let reader = Reader { call, source, layout: &layout, pieces: &pieces, width };
    let table = call.range(rows, width, |cells| match given.options {
        Some(options) => reader.by_column(options, cells, &mut warnings),
        None => reader.by_cell(given.start > 0, cells, &mut warnings),
    })?;
    source.warn_in_order(call, warnings).map(|()| Some(table))
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    call: &'a Call<'a>,
    source: &'a Source,
    layout: &'a Layout,
    pieces: &'a [Piece],
    width: usize,
}

impl Reader<'_> {
    fn by_cell(self, is_marked_unicode: bool, cells: &mut [Value], warnings: &mut Vec<Remark>) -> Outcome<()> {
        let Self { call, source, layout, .. } = self;
        let assumed = vec![Type::ByCell(layout.usual_mark); self.width];
        let (mut first_row, mut notes) = self.parse(&assumed, cells)?;
        by_cell::forget_header(&mut first_row, layout.conventions.is_sheet);
        notes.add(&first_row);
        let review = Review { source, layout, notes: &notes, has_header: true };
        let types = by_cell::types(&review).map_err(|remark| source.error(call, remark))?;
        if types != assumed {
            self.parse(&types, cells)?;
        }
        by_cell::check_encoding(&review, is_marked_unicode, warnings).map_err(|remark| source.error(call, remark))?;
        by_cell::warn(&review, warnings);
        Ok(())
    }

    fn by_column(self, options: &Options, cells: &mut [Value], warnings: &mut Vec<Remark>) -> Outcome<()> {
        const SAMPLED_PIECES: usize = 2;
        let Self { call, source, layout, .. } = self;
        let rule = Rule::new(options, layout, self.width).map_err(|remark| source.error(call, remark))?;
        let mut parse = |reader: Self, types: &[Type]| {
            let (first_row, mut notes) = reader.parse(types, cells)?;
            let has_header = rule.has_header(&first_row, &notes);
            if !has_header {
                notes.add(&first_row);
            }
            Ok((notes, has_header))
        };
        let mark = options.decimal.unwrap_or(layout.usual_mark);
        let mut assumed = vec![Type::Numbers(mark); self.width];
        if self.pieces.len() > SAMPLED_PIECES {
            let (notes, has_header) = parse(Self { pieces: &self.pieces[..SAMPLED_PIECES], ..self }, &assumed)?;
            // What the sample leaves ambiguous, later rows may settle.
            assumed = rule.types(&Review { source, layout, notes: &notes, has_header }).unwrap_or(assumed);
        }
        let (notes, has_header) = parse(self, &assumed)?;
        let review = Review { source, layout, notes: &notes, has_header };
        let types = rule.types(&review).map_err(|remark| source.error(call, remark))?;
        if types != assumed {
            parse(self, &types)?;
        }
        rule.warn(&review, &types, warnings);
        if has_header { self.fill_header(cells) } else { Ok(()) }
    }

    fn fill_header(self, cells: &mut [Value]) -> Outcome<()> {
        let Self { call, source, layout, .. } = self;
        let text = source.read(layout.first_row.clone()).map_err(|error| source.error(call, error.into()))?;
        let mut fields = Vec::new();
        let scanned = Scanner::new(&text, layout.conventions.separator).record(&mut fields);
        scanned.map_err(|misquoted| source.error(call, misquoted.remark(layout.first_row.start)))?;
        for (cell, field) in cells[..self.width].iter_mut().zip(&fields) {
            *cell = match layout.conventions.read_header(field, layout.usual_mark) {
                Cell::Empty => Value::EMPTY,
                Cell::Number(number) => Value::number(number),
                Cell::Text(text) => call.string(&text)?,
            };
        }
        Ok(())
    }

    /// Parses the pieces in rounds that grow. The Strings that are made after one round are known to all threads in the
    /// next. Gives the notes on the first row, and on all the others.
    fn parse(self, types: &[Type], mut cells: &mut [Value]) -> Outcome<(Notes, Notes)> {
        const MOST_PIECES_FOR_A_THREAD: usize = 32;
        let Self { call, source, layout, mut pieces, width } = self;
        let threads = extend_scheduler::threads();
        let (mut first_row, mut below) = (Notes::default(), Notes::new(width));
        let mut known = Vec::from_iter(types.iter().map(|_| Dictionary::default()));
        let (mut latest, mut done) = (vec![Value::EMPTY; width], 0);
        while !pieces.is_empty() {
            let round;
            (round, pieces) =
                pieces.split_at(done.clamp(threads + 1, MOST_PIECES_FOR_A_THREAD * threads).min(pieces.len()));
            let tasks =
                Vec::from_iter(round.iter().map(|piece| (piece, parallel::take(&mut cells, piece.rows * width))));
            let parsed = call.detached(|| {
                parallel::map(tasks, |(piece, cells)| (parse(source, layout, piece, types, &known, cells), cells))
            });
            for (parsed, cells) in parsed {
                let (notes, texts) = parsed.map_err(|remark| source.error(call, remark))?;
                if done == 0 {
                    first_row = notes
                } else {
                    below.add(&notes)
                }
                for (cell, text) in texts.iter() {
                    cells[cell] = string_of(call, text, &mut known[cell % width], &mut latest[cell % width])?;
                }
                done += 1;
            }
        }
        Ok((first_row, below))
    }
}

/// Makes the String of a field, unless its column has it already. `latest` is the last that was made for the column.
fn string_of(call: &Call, text: Text, known: &mut Dictionary, latest: &mut Value) -> Outcome<Value> {
    let Text { written, read, looks } = text;
    if let Some((string, _)) = known.find(written) {
        return Ok(string);
    }
    // `readCSV` refuses a file that mixes encodings, so each field can be judged alone.
    if !read.is_ascii() && str::from_utf8(read).is_err() {
        *latest = call.string(encoding_rs::WINDOWS_1252.decode_without_bom_handling(read).0.as_bytes())?;
    } else if call.text(*latest) != Some(read) {
        *latest = call.string(read)?;
    }
    if !written.is_empty() {
        known.add(written, *latest, looks);
    }
    Ok(*latest)
}
