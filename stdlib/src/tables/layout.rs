//! Finds a table's separator and its first row, from a sample of the text.

use std::cmp::Reverse;
use std::ops::Range;

use super::records::{Field, Misquoted, NO_SEPARATOR, Scanner, used};
use super::source::{Remark, Source};
use super::spelling::{self, Mark};
use crate::support::excerpt;

const SEPARATORS: [u8; 4] = *b",;\t|";
const FIRST_SAMPLE_BYTES: usize = 16 << 10;
/// A sample is made longer if it has fewer records than the first of these, and is read no further than the second.
const SAMPLE_RECORDS: Range<usize> = 24..200;

pub struct Layout {
    pub separator: u8,
    /// The bytes of the first row, which is the header if there is one.
    pub first_row: Range<usize>,
    /// The fields of that row, with any blank ones at its end.
    pub names: Vec<Vec<u8>>,
    /// How many of them there are up to the last that is not blank.
    pub named: usize,
    /// The decimal mark that goes with the separator.
    pub usual_mark: Mark,
    /// A mark about which the separator says too little to go by.
    pub unsure_mark: Option<Mark>,
}

/// Looks at the text from `start` on. `None` if all of it is blank.
pub fn find(
    source: &Source,
    start: usize,
    separator: Option<u8>,
    warnings: &mut Vec<Remark>,
) -> Result<Option<Layout>, Remark> {
    let mut size = FIRST_SAMPLE_BYTES;
    loop {
        let sample = source.read(0..start + size)?;
        let is_whole = sample.len() == source.length;
        let end =
            if is_whole { sample.len() } else { memchr::memrchr2(b'\n', b'\r', &sample).map_or(start, |at| at + 1) };
        let (start, stated) = stated_separator(&sample, start).unwrap_or((start, separator));
        let read = |separator| Reading::of(&sample[..end.max(start)], start, separator);
        let readings = stated.map_or_else(|| SEPARATORS.map(read).into(), |separator| vec![read(separator)]);
        if !is_whole && readings.iter().all(|reading| reading.records.len() < SAMPLE_RECORDS.start) {
            size *= 8;
            continue;
        }
        let reading = choose(readings, stated.is_none().then(|| read(NO_SEPARATOR)), warnings)?;
        return reading.into_layout(warnings);
    }
}

/// Reads a first line such as `sep=;`, and says where the next starts.
fn stated_separator(text: &[u8], start: usize) -> Option<(usize, Option<u8>)> {
    let line = text[start..].split(|byte| matches!(byte, b'\n' | b'\r')).next()?;
    let stated = line.strip_prefix(b"\"").and_then(|line| line.strip_suffix(b"\"")).unwrap_or(line);
    let (word, &[separator, ref padding @ ..]) = stated.split_at_checked(4)? else { return None };
    let is_stated = word.eq_ignore_ascii_case(b"sep=") && padding.iter().all(|&byte| byte == separator || byte == b' ');
    let can_separate = separator.is_ascii() && !separator.is_ascii_alphanumeric() && !b"\"-+".contains(&separator);
    (is_stated && can_separate).then_some((start + line.len(), Some(separator)))
}

/// The best of the readings. `lines` is the reading with one column, if the separator is a guess.
fn choose<'a>(
    mut readings: Vec<Reading<'a>>,
    lines: Option<Reading<'a>>,
    warnings: &mut Vec<Remark>,
) -> Result<Reading<'a>, Remark> {
    readings.sort_by_cached_key(|reading| Reverse(reading.merit()));
    let best = readings.remove(0);
    let Some(lines) = lines else { return Ok(best) };
    let split = best.records.iter().filter(|record| record.is_split()).count();
    let Some(first_split) = best.records.iter().find(|record| record.is_split()) else {
        return Ok(lines);
    };
    let starts_whole = !best.records[0].is_split();
    if best.separator == b',' && split < best.records.len() && lines.is_column_of_numbers(starts_whole) {
        let text = "the file is read as one column of numbers, with the commas inside them";
        warnings.push(Remark::at(first_split.bytes.start, text));
        return Ok(lines);
    }
    if starts_whole && best.stopped_by.is_none() && (split < 2 || best.holes() >= split) {
        return Ok(lines);
    }
    if readings[0].merit() == best.merit() {
        let [one, other] = [&best, &readings[0]].map(|reading| char::from(reading.separator));
        let remark = Remark::at(first_split.bytes.start, format!("the separator could be `{one}` or `{other}`"));
        return Err(remark.hint("put a line such as `sep=;` at the top of the file"));
    }
    Ok(best)
}

/// The records of the sample that are not blank, going by one separator.
struct Reading<'a> {
    separator: u8,
    records: Vec<Record<'a>>,
    stopped_by: Option<Misquoted>,
}

struct Record<'a> {
    fields: Vec<Field<'a>>,
    bytes: Range<usize>,
    follows_blank: bool,
}

impl<'a> Reading<'a> {
    fn of(text: &'a [u8], start: usize, separator: u8) -> Self {
        let mut scanner = Scanner { text, at: start, separator };
        let mut reading = Self { separator, records: Vec::new(), stopped_by: None };
        let (mut fields, mut follows_blank) = (Vec::new(), false);
        while !scanner.is_at_end() && reading.records.len() < SAMPLE_RECORDS.end {
            let start = scanner.at;
            if let Err(misquoted) = scanner.record(&mut fields) {
                reading.stopped_by = Some(misquoted);
                break;
            }
            let is_blank = used(&fields) == 0;
            if !is_blank {
                reading.records.push(Record { fields: fields.clone(), bytes: start..scanner.at, follows_blank });
            }
            follows_blank = is_blank;
        }
        reading
    }

    /// Greater for the likelier separator: the one that splits the most lines alike, and then the one that leaves the
    /// fewest other separators in the text.
    fn merit(&self) -> impl Ord + use<> {
        let body = || self.records.iter().filter(|record| record.is_split() && !self.is_comment(record));
        let width = self.usual_width();
        let alike = body().filter(|record| record.fields.len() == width).count();
        let fields = || self.records.iter().flat_map(|record| &record.fields);
        let is_unclean = |field: &&Field| {
            !field.is_quoted && field.raw.iter().any(|byte| SEPARATORS.contains(byte)) && !is_number(field)
        };
        let fit = (body().count() + alike) as isize - self.holes() as isize;
        let numbers = fields().filter(|field| is_number(field)).count();
        (width > 1, fit, Reverse(fields().filter(is_unclean).count()), numbers, self.separator == b'\t')
    }

    /// The commonest number of fields above one, or one if no record has more.
    fn usual_width(&self) -> usize {
        let widths = || self.records.iter().map(|record| record.fields.len()).filter(|&width| width > 1);
        widths().max_by_key(|&width| widths().filter(|&other| other == width).count()).unwrap_or(1)
    }

    /// How many records have no separator, below one that has.
    fn holes(&self) -> usize {
        self.records.iter().skip_while(|record| !record.is_split()).filter(|record| !record.is_split()).count()
    }

    fn is_column_of_numbers(&self, may_have_header: bool) -> bool {
        let below = self.records.get(usize::from(may_have_header)..).unwrap_or_default();
        self.stopped_by.is_none() && below.iter().all(|record| is_number(&record.fields[0]))
    }

    /// A line such as `# Exported on Monday`, but not a header such as `#,name`.
    fn is_comment(&self, record: &Record) -> bool {
        let first = record.fields[0].raw;
        first.starts_with(b"#")
            && (used(&record.fields) == 1 && first.starts_with(b"# ") || record.fields.len() != self.usual_width())
    }

    /// How many records stand above the table.
    fn titles(&self) -> usize {
        let has_columns = self.usual_width() > 1;
        let is_aside = |record: &Record| {
            self.is_comment(record) || (has_columns && !record.is_split() && record.starts_with_text())
        };
        let plain = self.records.iter().take(self.records.len() - 1).take_while(|record| is_aside(record)).count();
        // A spreadsheet pads a title with separators, so that only a header below it gives it away.
        let is_header = |&index: &usize| {
            let (above, [header, below @ ..]) = self.records.split_at(index) else { return false };
            if !has_columns {
                let is_set_apart = header.follows_blank && above.iter().all(Record::starts_with_text);
                return is_set_apart
                    && header.starts_with_text()
                    && below.first().is_some_and(|next| !next.starts_with_text());
            }
            let is_title = |record: &Record| {
                let is_narrower = below.iter().any(|row| used(&row.fields) > record.filled());
                is_aside(record)
                    || (record.starts_with_text()
                        && 2 * record.filled() <= header.filled()
                        && record.indent() <= header.indent()
                        && is_narrower)
            };
            header.could_be_header() && above.iter().all(is_title)
        };
        (plain + 1..self.records.len().min(SAMPLE_RECORDS.start)).find(is_header).unwrap_or(plain)
    }

    fn into_layout(self, warnings: &mut Vec<Remark>) -> Result<Option<Layout>, Remark> {
        if self.records.is_empty() {
            return self.stopped_by.map_or(Ok(None), |misquoted| Err(misquoted.remark(0)));
        }
        let titles = self.titles();
        if titles > 0 {
            let title = &self.records[0];
            let text = excerpt(&title.fields[title.indent()].text());
            let more = if titles > 1 { format!(", with {} more above the table", titles - 1) } else { String::new() };
            warnings.push(Remark::at(title.bytes.start, format!("the title row {text} is dropped{more}")));
        }
        let first = &self.records[titles];
        // A program that quotes a comma in a lone column has commas for separators.
        let has_bare_comma =
            || self.records.iter().any(|row| !row.fields[0].is_quoted && row.fields[0].raw.contains(&b','));
        let (usual_mark, unsure_mark) = match self.separator {
            b',' => (Mark::Point, None),
            NO_SEPARATOR if !has_bare_comma() => (Mark::Point, None),
            b';' => (Mark::Comma, Some(Mark::Point)),
            _ => (Mark::Point, Some(Mark::Comma)),
        };
        let names = first.fields.iter().map(|field| field.text().into_owned()).collect();
        let (first_row, named) = (first.bytes.clone(), used(&first.fields));
        Ok(Some(Layout { separator: self.separator, first_row, names, named, usual_mark, unsure_mark }))
    }
}

impl Record<'_> {
    fn is_split(&self) -> bool {
        self.fields.len() > 1
    }

    fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.is_blank()).count()
    }

    /// The index of the first field that is not blank.
    fn indent(&self) -> usize {
        self.fields.iter().take_while(|field| field.is_blank()).count()
    }

    fn starts_with_text(&self) -> bool {
        !is_number(&self.fields[self.indent()])
    }

    /// Whether it holds only words and years.
    fn could_be_header(&self) -> bool {
        let mut numbers = self.fields.iter().filter_map(|field| spelling::number(field.raw, Mark::Point));
        self.starts_with_text()
            && numbers.all(|(number, _)| number.fract() == 0.0 && (1800.0..2200.0).contains(&number))
    }
}

fn is_number(field: &Field) -> bool {
    spelling::number(field.raw, Mark::Point).is_some()
}
