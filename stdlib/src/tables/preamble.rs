//! Tells what stands above a table from the table itself: comments, titles, and lines of a key and a value.

use super::cell::is_value;
use super::records::{Field, Scanner, used};
use super::sample::{Reading, Record};
use super::source::{Remark, Source};
use super::{dates, spaces, spelling};
use crate::support::excerpt;
use crate::text::amounts::Mark;

/// How many records are searched for a header under titles, and under keys and values.
const MOST_TITLES: usize = 24;
const MOST_DETAILS: usize = 150;

/// The warning that `count` rows are dropped, of which the first is a `title` at an offset.
pub fn passed_over(source: &Source, at: usize, title: &[u8], count: usize, table_start: usize) -> Remark {
    let more = if count > 1 { format!(", with {} more above the table", count - 1) } else { String::new() };
    let lines = source.line(table_start).map_or(count, |line| line - 1);
    Remark::at(at, format!("the title row {} is dropped{more}", excerpt(title)))
        .hint(format!("`readTable`'s option `skip` says how many lines to pass over, here {lines}"))
}

/// The lines at the top that begin with `#`. Gives where the last of them starts, and where the text below does.
pub fn comments(text: &[u8], start: usize) -> Option<(usize, usize)> {
    let lines = || spaces::lines(&text[start..]).filter(|(_, line)| !line.trim_ascii().is_empty());
    // Where every line begins so, the `#` is part of the first column.
    let has_others = lines().any(|(_, line)| !spaces::is_comment(line));
    let is_comment = |line: &[u8]| if has_others { spaces::is_comment(line) } else { line.starts_with(b"# ") };
    let (last, line) = lines().take_while(|(_, line)| is_comment(line)).last()?;
    Some((start + last, start + last + line.len()))
}

/// The last comment, if it is rather the header of the records below, as `#,name` or `# of items,price` may be.
pub fn header_in_comment<'a>(text: &'a [u8], start: usize, below: &Reading) -> Option<Record<'a>> {
    let (mut scanner, mut fields) = (Scanner { text, at: start, separator: below.separator }, Vec::new());
    scanner.record(&mut fields).ok()?;
    let (line, first) = (&text[start..scanner.at], below.records.first()?);
    let is_spaced = line.starts_with(b"# ");
    let is_prose = is_spaced && line.windows(2).any(|pair| pair == [below.separator, b' ']);
    let has_own_header =
        !first.has_values() && (is_spaced || below.records.get(1).is_some_and(|next| first.contrasts_with(next)));
    let fits = used(&fields) > 1 && fields.len() == first.fields.len();
    (fits && !is_prose && !has_own_header).then_some(Record { fields, bytes: start..scanner.at, follows_blank: false })
}

/// How many records stand above the table, by the rule of `readCSV`.
pub fn titles(reading: &Reading) -> usize {
    let (records, has_columns) = (&reading.records, reading.usual_width() > 1);
    // A spreadsheet pads a title with separators, so that only a header below it gives it away.
    let is_header = |&index: &usize| {
        let (above, [header, below @ ..]) = records.split_at(index) else { return false };
        if !has_columns {
            let is_set_apart = header.follows_blank && above.iter().all(Record::starts_with_text);
            return is_set_apart
                && header.starts_with_text()
                && below.first().is_some_and(|next| !next.starts_with_text());
        }
        let is_title = |record: &Record| {
            let is_narrower = below.iter().any(|row| used(&row.fields) > record.filled());
            is_aside(reading, record, has_columns)
                || (record.starts_with_text()
                    && 2 * record.filled() <= header.filled()
                    && record.indent() <= header.indent()
                    && is_narrower)
        };
        let is_word_or_year = |field: &Field| spelling::number(field.raw, Mark::Point).is_none() || is_year(field);
        header.starts_with_text() && header.fields.iter().all(is_word_or_year) && above.iter().all(is_title)
    };
    let plain = asides(reading);
    (plain + 1..records.len().min(MOST_TITLES)).find(is_header).unwrap_or(plain)
}

/// How many records stand above the table, by the rule of `readTable`, which also knows keys and values.
pub fn titles_and_details(reading: &Reading, may_have_header: bool) -> usize {
    let records = &reading.records;
    if !may_have_header {
        return asides(reading);
    }
    let titles = Some(titles(reading)).filter(|&titles| records[titles].could_be_header());
    let details = (1..records.len().min(MOST_DETAILS)).rev().find(|&index| is_under_details(records, index));
    titles.max(details).unwrap_or(0).max(asides(reading))
}

/// How many records at the top are plainly no rows.
fn asides(reading: &Reading) -> usize {
    let has_columns = reading.usual_width() > 1;
    let above_last = reading.records.iter().take(reading.records.len() - 1);
    above_last.take_while(|record| is_aside(reading, record, has_columns)).count()
}

fn is_aside(reading: &Reading, record: &Record, has_columns: bool) -> bool {
    reading.is_comment(record) || (has_columns && !record.is_split() && record.starts_with_text())
}

/// Whether a record is a header that has only titles, or keys with their values, above it.
fn is_under_details(records: &[Record], index: usize) -> bool {
    let (above, [header, below @ ..]) = records.split_at(index) else { return false };
    let Some(next) = below.first().filter(|_| header.could_be_header()) else { return false };
    let is_most = |fits: &dyn Fn(&Record) -> bool| 2 * below.iter().filter(|row| fits(row)).count() > below.len();
    let (width, contrasts) = (used(&header.fields), below.iter().take(3).any(|row| header.contrasts_with(row)));
    let is_set_apart = header.follows_blank && !next.follows_blank;
    let is_detail = |record: &Record| {
        let (own, key) = (used(&record.fields), record.fields[record.indent()].raw);
        if record.filled() > 1 && is_value(key) {
            false
        } else if own > header.fields.len() {
            contrasts
        } else if own < width {
            let is_padded = record.fields.len() >= header.fields.len();
            !is_padded || ((contrasts || is_set_apart) && is_most(&|row| used(&row.fields) > own))
        } else {
            // Above a table of two columns, a key and its value are as wide as a row.
            let stands_out = is_set_apart || (above.len() > 1 && is_value(next.fields[0].raw));
            width == 2 && contrasts && (key.ends_with(b":") || (stands_out && !record.is_like(next)))
        }
    };
    width > 1 && above.iter().all(is_detail) && is_most(&|row| row.fields.len() == header.fields.len())
}

fn is_year(field: &Field) -> bool {
    spelling::number(field.raw, Mark::Point)
        .is_some_and(|(number, _)| number.fract() == 0.0 && (1800.0..2200.0).contains(&number))
}

impl Record<'_> {
    fn has_values(&self) -> bool {
        self.fields.iter().any(|field| is_value(field.raw))
    }

    /// Whether it starts with a word, and has no values but years and dates.
    fn could_be_header(&self) -> bool {
        let is_name = |field: &Field| !is_value(field.raw) || is_year(field) || dates::read(field.raw).is_some();
        !is_value(self.fields[self.indent()].raw) && self.fields.iter().all(is_name)
    }

    /// Whether it has a word where the row has a value.
    fn contrasts_with(&self, row: &Record) -> bool {
        let mut pairs = self.fields.iter().zip(&row.fields);
        pairs.any(|(name, cell)| !name.is_blank() && !is_value(name.raw) && is_value(cell.raw))
    }

    fn is_like(&self, row: &Record) -> bool {
        self.fields.iter().zip(&row.fields).all(|(mine, other)| is_value(mine.raw) == is_value(other.raw))
    }
}
