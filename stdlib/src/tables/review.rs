//! Draws conclusions from what was met in the whole of a table: decimal marks, encoding, and what deserves a warning.

use super::layout::Layout;
use super::parse::{ColumnNotes, Notes};
use super::records::Scanner;
use super::source::{Remark, Source};
use super::spelling::{self, Clue, Mark};
use crate::support::excerpt;

/// Columns with stray text beyond this many share one warning.
const MOST_COLUMNS_NAMED: usize = 8;
const MARKS: [Mark; 2] = [Mark::Point, Mark::Comma];

pub struct Review<'a> {
    pub source: &'a Source,
    pub layout: &'a Layout,
    pub notes: &'a Notes,
}

impl Review<'_> {
    /// The mark by which to read each column's doubtful numbers: the one that the column's other numbers have, or else
    /// the file's, or else the one that goes with the separator.
    pub fn marks(&self) -> Result<Vec<Mark>, Remark> {
        let whole = self.all_columns();
        let marks_in = |notes: &ColumnNotes| MARKS.map(|mark| notes.first(Clue::Decimal(mark)).is_some());
        let settle = |column: &ColumnNotes| {
            let doubtful = |mark| column.first(Clue::Doubtful(mark));
            let Some(first) = MARKS.into_iter().filter_map(doubtful).min() else { return Ok(self.layout.usual_mark) };
            let (at, why) = match (marks_in(column), marks_in(&whole)) {
                ([true, false], _) | ([false, false], [true, false]) => return Ok(Mark::Point),
                ([false, true], _) | ([false, false], [false, true]) => return Ok(Mark::Comma),
                (_, [false, false]) => match self.layout.unsure_mark.and_then(doubtful) {
                    Some(at) => (at, "no other number in the file shows its decimal mark"),
                    None => return Ok(self.layout.usual_mark),
                },
                _ => (first, "the file has both decimal points and decimal commas"),
            };
            let text = format!(
                "{} is ambiguous: its mark may start decimals or part thousands, and {why}",
                excerpt(&self.field(at))
            );
            Err(Remark::at(at, text).hint("save the file without thousands separators, or with one more decimal"))
        };
        self.notes.columns.iter().map(settle).collect()
    }

    /// Warns if the text is Windows-1252 and not UTF-8, and refuses a mixture of the two.
    pub fn check_encoding(&self, is_marked_unicode: bool, warnings: &mut Vec<Remark>) -> Result<(), Remark> {
        let Some(at) = self.notes.not_unicode.first() else { return Ok(()) };
        if is_marked_unicode || self.notes.unicode.count > 0 {
            let text = format!("{} is not UTF-8, though other text in the file is", excerpt(&self.field(at)));
            return Err(Remark::at(at, text).hint("save the file as UTF-8"));
        }
        let field = self.field(at);
        let decoded = encoding_rs::WINDOWS_1252.decode_without_bom_handling(&field).0;
        let text = format!(
            "the file is not UTF-8, so its encoding is guessed to be Windows-1252, as in {}",
            excerpt(decoded.as_bytes())
        );
        warnings.push(Remark::at(at, text));
        Ok(())
    }

    pub fn warn(&self, warnings: &mut Vec<Remark>) {
        let whole = self.all_columns();
        if let [Some(point), Some(comma)] = MARKS.map(|mark| whole.first(Clue::Decimal(mark))) {
            let [first, second] = [point.min(comma), point.max(comma)].map(|at| excerpt(&self.field(at)));
            let text = format!("{second} has another decimal mark than {first} above; each is read by its own");
            warnings.push(Remark::at(point.max(comma), text));
        }
        if let Some(at) = self.notes.short_rows.first() {
            let more = and_more(self.notes.short_rows.count);
            warnings.push(Remark::at(at, format!("this row{more} has too few fields, and is padded with `empty`")));
        }
        self.warn_of_stray_text(warnings);
        let label = self.field(self.notes.last_row);
        let is_total =
            ["total", "totals", "grand total"].iter().any(|word| label.eq_ignore_ascii_case(word.as_bytes()));
        if is_total && self.notes.last_row >= self.layout.first_row.end {
            let text =
                format!("the last row is a {} row; it is kept, so a sum of a column counts it too", excerpt(&label));
            warnings.push(Remark::at(self.notes.last_row, text));
        }
    }

    fn warn_of_stray_text(&self, warnings: &mut Vec<Remark>) {
        let mut strays =
            self.notes.columns.iter().zip(&self.layout.names).enumerate().filter_map(|(index, (column, name))| {
                let at = column.texts.first()?;
                let (text, numbers) = (self.field(at), column.numbers());
                let name = if name.is_empty() || spelling::number(name, Mark::Point).is_some() {
                    index.to_string()
                } else {
                    excerpt(name)
                };
                let place =
                    if spelling::is_amount(&text) || 4 * numbers >= column.texts.count { name } else { return None };
                let (text, more) = (excerpt(&text), and_more(column.texts.count));
                Some(Remark::at(
                    at,
                    format!("{text}{more} in column {place} is text and not a Number, so sums skip it"),
                ))
            });
        warnings.extend(strays.by_ref().take(MOST_COLUMNS_NAMED));
        if let Some(next) = strays.next() {
            warnings.push(Remark { text: format!("{} more columns of Numbers hold text", 1 + strays.count()), ..next });
        }
    }

    fn all_columns(&self) -> ColumnNotes {
        let mut whole = ColumnNotes::default();
        self.notes.columns.iter().for_each(|column| whole.add(column));
        whole
    }

    /// The start of the field at an offset.
    fn field(&self, offset: usize) -> Vec<u8> {
        let text = self.source.read(offset..offset + 256).unwrap_or_default();
        Scanner::new(&text, self.layout.separator).field().map_or(text.to_vec(), |(field, _)| field.text().into_owned())
    }
}

fn and_more(count: usize) -> String {
    if count > 1 { format!(" (and {} more)", count - 1) } else { String::new() }
}
