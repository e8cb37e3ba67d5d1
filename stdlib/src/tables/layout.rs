//! Finds a table's separator and its first row, from a sample of the text.

use std::ops::Range;

use super::cell::Conventions;
use super::given::Given;
use super::preamble;
use super::records::{self, NO_SEPARATOR, used};
use super::sample::{self, Reading, SAMPLE_RECORDS, SEPARATORS};
use super::source::{Remark, Source};
use crate::text::amounts::Mark;

const FIRST_SAMPLE_BYTES: usize = 16 << 10;

pub struct Layout {
    pub conventions: Conventions,
    /// The bytes of the first row, which is the header if there is one.
    pub first_row: Range<usize>,
    /// Where the last row ends.
    pub end: usize,
    /// The fields of the first row, with any blank ones at its end.
    pub names: Vec<Vec<u8>>,
    /// How many of them there are up to the last that is not blank.
    pub named: usize,
    /// In a lone column that `readTable` reads, a blank row is a missing value.
    pub keeps_blank_rows: bool,
    /// The decimal mark that goes with the separator.
    pub usual_mark: Mark,
    /// A mark about which the separator says too little to go by.
    pub unsure_mark: Option<Mark>,
}

/// Gives `None` if all of the text is blank.
pub fn find(source: &Source, given: &Given, warnings: &mut Vec<Remark>) -> Result<Option<Layout>, Remark> {
    let (first_line, mut size) = (given.first_line(source)?, FIRST_SAMPLE_BYTES);
    // A sheet, or aligned columns that have been rewritten, cannot state a separator or hold comments.
    let is_as_typed = !given.is_past_preamble && (given.options.is_none() || !source.is_sheet());
    loop {
        let sample = source.read(0..first_line + size)?;
        let is_whole = sample.len() == source.length;
        let end = if is_whole { Some(sample.len()) } else { memchr::memrchr2(b'\n', b'\r', &sample).map(|at| at + 1) };
        let (start, in_file) = stated_separator(&sample, first_line).filter(|_| is_as_typed).unzip();
        let start = start.unwrap_or(first_line);
        let stated = given.options.and(given.separator).or(in_file).or(given.separator);
        let text = &sample[..end.unwrap_or(0).max(start)];
        let comments = given.options.filter(|_| is_as_typed).and_then(|_| preamble::comments(text, start));
        let (last_comment, below) = comments.unzip();
        let read = |separator| Reading::of(text, below.unwrap_or(start), separator);
        let readings = stated.map_or_else(|| SEPARATORS.map(read).into(), |separator| vec![read(separator)]);
        if !is_whole && readings.iter().all(|reading| reading.records.len() < SAMPLE_RECORDS.start) {
            size *= 8;
            continue;
        }
        let lines = stated.is_none().then(|| read(NO_SEPARATOR));
        let mut reading = sample::choose(readings, lines, given.options, warnings)?;
        if reading.records.is_empty() {
            return reading.stopped_by.map_or(Ok(None), |misquoted| Err(misquoted.remark(0)));
        }
        let header = last_comment.filter(|_| may_have_header(given));
        let titles = match header.and_then(|start| preamble::header_in_comment(text, start, &reading)) {
            Some(header) => {
                reading.records.insert(0, header);
                0
            }
            None if given.skips_lines() => 0,
            None => count_titles(source, given, &reading, warnings),
        };
        return Ok(Some(layout_of(source, given, &reading, titles)?));
    }
}

fn may_have_header(given: &Given) -> bool {
    given.options.is_none_or(|options| options.header != Some(false))
}

/// Reads a first line such as `sep=;`, and says where the next starts.
fn stated_separator(text: &[u8], start: usize) -> Option<(usize, u8)> {
    let line = text[start..].split(|byte| matches!(byte, b'\n' | b'\r')).next()?;
    let stated = line.strip_prefix(b"\"").and_then(|line| line.strip_suffix(b"\"")).unwrap_or(line);
    let (word, &[separator, ref padding @ ..]) = stated.split_at_checked(4)? else { return None };
    let is_stated = word.eq_ignore_ascii_case(b"sep=") && padding.iter().all(|&byte| byte == separator || byte == b' ');
    (is_stated && records::can_separate(separator)).then_some((start + line.len(), separator))
}

/// Counts the records above the table, and adds a warning that they are dropped.
fn count_titles(source: &Source, given: &Given, reading: &Reading, warnings: &mut Vec<Remark>) -> usize {
    let with_details = || preamble::titles_and_details(reading, may_have_header(given));
    let count = if given.options.is_some() { with_details() } else { preamble::titles(reading) };
    let (top, first_row) = (&reading.records[0], reading.records[count].bytes.start);
    if count > 0 {
        let title = top.fields[top.indent()].text();
        warnings.push(preamble::passed_over(source, top.bytes.start, &title, count, first_row));
    }
    if given.options.is_none() && with_details() > count {
        let remark = Remark::at(first_row, "this row is taken for the header, but seems to stand above the table");
        warnings.push(remark.hint("`readTable` passes over such keys and values"));
    }
    count
}

fn layout_of(source: &Source, given: &Given, reading: &Reading, titles: usize) -> std::io::Result<Layout> {
    let (first, separator) = (&reading.records[titles], reading.separator);
    // A program that quotes a comma in a lone column has commas for separators.
    let has_bare_comma =
        || reading.records.iter().any(|row| !row.fields[0].is_quoted && row.fields[0].raw.contains(&b','));
    let (usual_mark, unsure_mark) = match separator {
        b',' => (Mark::Point, None),
        NO_SEPARATOR if !has_bare_comma() => (Mark::Point, None),
        b';' => (Mark::Comma, Some(Mark::Point)),
        _ => (Mark::Point, Some(Mark::Comma)),
    };
    let decimal = given.options.and_then(|options| options.decimal);
    let conventions = Conventions { is_sheet: source.is_sheet(), separator, decimal };
    let keeps_blank_rows =
        given.options.is_some() && reading.records[titles..].iter().all(|row| used(&row.fields) == 1);
    let end = if keeps_blank_rows { source.end_before_blanks(separator)? } else { source.length };
    Ok(Layout {
        conventions,
        first_row: first.bytes.clone(),
        end,
        names: first.fields.iter().map(|field| conventions.shown(field)).collect(),
        named: used(&first.fields),
        keeps_blank_rows,
        usual_mark,
        unsure_mark,
    })
}
