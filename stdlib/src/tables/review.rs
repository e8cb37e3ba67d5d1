//! What both rules for types conclude from the notes on a whole table: decimal marks, and warnings about its rows.

use super::layout::Layout;
use super::notes::{ColumnNotes, Notes, Sightings};
use super::records::Scanner;
use super::source::{Remark, Source};
use super::spelling;
use crate::support::excerpt;
use crate::text::amounts::{Clue, Mark};

/// Warnings about columns beyond this many are only counted.
const MOST_COLUMN_WARNINGS: usize = 8;
const MARKS: [Mark; 2] = [Mark::Point, Mark::Comma];
const DECIMAL_ADVICE: &str = "`readTable`'s option `decimal` says which mark starts decimals";

pub struct Review<'a> {
    pub source: &'a Source,
    pub layout: &'a Layout,
    pub notes: &'a Notes,
    pub has_header: bool,
}

impl Review<'_> {
    /// The mark by which to read a column's doubtful numbers: the one that its other numbers have, or else the one that
    /// those of the `whole` file have, or else the one that goes with the separator.
    pub fn mark(&self, column: &ColumnNotes, whole: &ColumnNotes) -> Result<Mark, Remark> {
        let marks_in = |notes: &ColumnNotes| MARKS.map(|mark| notes.first(Clue::Decimal(mark)).is_some());
        let doubtful = |mark| column.first(Clue::Doubtful(mark));
        let Some(first) = MARKS.into_iter().filter_map(doubtful).min() else { return Ok(self.layout.usual_mark) };
        let (at, why) = match (marks_in(column), marks_in(whole)) {
            ([true, false], _) | ([false, false], [true, false]) => return Ok(Mark::Point),
            ([false, true], _) | ([false, false], [false, true]) => return Ok(Mark::Comma),
            (_, [false, false]) => match self.layout.unsure_mark.and_then(doubtful) {
                Some(at) => (at, "no other number in the file shows its decimal mark"),
                None => return Ok(self.layout.usual_mark),
            },
            _ => (first, "the file has both decimal points and decimal commas"),
        };
        let number = excerpt(&self.field(at));
        let text = format!("{number} is ambiguous: its mark may start decimals or part thousands, and {why}");
        Err(Remark::at(at, text).hint(DECIMAL_ADVICE))
    }

    /// `numbers` are the notes on all the columns in which numbers are read.
    pub fn warn_of_rows_and_marks(&self, numbers: &ColumnNotes, warnings: &mut Vec<Remark>) {
        if let [Some(point), Some(comma)] = MARKS.map(|mark| numbers.first(Clue::Decimal(mark))) {
            let [first, second] = [point.min(comma), point.max(comma)].map(|at| excerpt(&self.field(at)));
            let text = format!("{second} has another decimal mark than {first} above; each is read by its own");
            warnings.push(Remark::at(point.max(comma), text).hint(DECIMAL_ADVICE));
        }
        if let Some(at) = self.notes.short_rows.first() {
            let more = and_more(self.notes.short_rows.count);
            let remark = Remark::at(at, format!("this row{more} has too few fields, and is padded with `empty`"));
            warnings
                .push(remark.hint("if the columns are wrong, `readTable`'s options `separator` and `skip` set them"));
        }
        let label = self.field(self.notes.last_row);
        let is_total =
            ["total", "totals", "grand total"].iter().any(|word| label.eq_ignore_ascii_case(word.as_bytes()));
        if is_total && self.notes.last_row >= self.layout.first_row.end {
            let text =
                format!("the last row is a {} row; it is kept, so a sum of a column counts it too", excerpt(&label));
            warnings.push(Remark::at(self.notes.last_row, text).hint("`table[:-1, :]` leaves it out"));
        }
    }

    pub fn warn_of_columns(&self, warnings: &mut Vec<Remark>, doubts: impl Fn(usize, &ColumnNotes) -> Vec<Remark>) {
        let mut all = self.notes.columns.iter().enumerate().flat_map(|(index, column)| doubts(index, column));
        warnings.extend(all.by_ref().take(MOST_COLUMN_WARNINGS));
        if let Some(next) = all.next() {
            let text = format!("{}{}", next.text, and_more_warnings(all.count()));
            warnings.push(Remark { text, ..next });
        }
    }

    /// Says something of the first of some cells in a column, if there are any.
    pub fn about(&self, column: usize, cells: Sightings, what: &str) -> Option<Remark> {
        let at = cells.first()?;
        let (example, more) = (excerpt(&self.field(at)), and_more(cells.count));
        Some(Remark::at(at, format!("{example}{more} in column {} {what}", self.column_name(column))))
    }

    pub fn column_name(&self, index: usize) -> String {
        let name = &self.layout.names[index];
        let is_named = self.has_header && !name.is_empty() && spelling::number(name, Mark::Point).is_none();
        if is_named { excerpt(name) } else { index.to_string() }
    }

    /// The notes on the chosen columns, as if they were one.
    pub fn together(&self, is_chosen: impl Fn(usize) -> bool) -> ColumnNotes {
        let mut whole = ColumnNotes::default();
        let chosen = self.notes.columns.iter().enumerate().filter(|&(index, _)| is_chosen(index));
        chosen.for_each(|(_, column)| whole.add(column));
        whole
    }

    /// The start of the field at an offset.
    pub fn field(&self, offset: usize) -> Vec<u8> {
        let (text, conventions) = (self.source.read(offset..offset + 256).unwrap_or_default(), self.layout.conventions);
        let Ok((field, _)) = Scanner::new(&text, conventions.separator).field() else { return text.to_vec() };
        conventions.shown(&field)
    }
}

fn and_more(count: usize) -> String {
    if count > 1 { format!(" (and {} more)", count - 1) } else { String::new() }
}

fn and_more_warnings(count: usize) -> String {
    if count > 0 { format!(" ({count} more warnings about columns are left out)") } else { String::new() }
}
