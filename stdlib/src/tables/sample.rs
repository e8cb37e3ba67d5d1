//! Reads a sample of a table by each separator in turn, and chooses the one that fits.

use std::cmp::Reverse;
use std::ops::Range;

use super::cell::is_value;
use super::options::Options;
use super::records::{Field, Misquoted, Scanner, used};
use super::source::Remark;
use super::spelling;
use crate::text::amounts::Mark;

pub const SEPARATORS: [u8; 4] = *b",;\t|";
/// A sample is made longer if it has fewer records than the first of these, and is read no further than the second.
pub const SAMPLE_RECORDS: Range<usize> = 24..200;

/// The best of the readings. `lines` is the reading with one column, if the separator is a guess.
pub fn choose<'a>(
    readings: Vec<Reading<'a>>,
    lines: Option<Reading<'a>>,
    options: Option<&Options>,
    warnings: &mut Vec<Remark>,
) -> Result<Reading<'a>, Remark> {
    let mut ranked = Vec::from_iter(readings.into_iter().map(|reading| (reading.merit(), reading)));
    ranked.sort_by(|(one, _), (other, _)| other.cmp(one));
    let (merit, best) = ranked.remove(0);
    let Some(lines) = lines else { return Ok(best) };
    let split = best.records.iter().filter(|record| record.is_split()).count();
    let Some(first_split) = best.records.iter().find(|record| record.is_split()) else {
        return Ok(lines);
    };
    let starts_whole = !best.records[0].is_split();
    let is_cell = |field: &Field| if options.is_some() { is_value(field.raw) } else { is_number(field) };
    let has_decimal_commas = options.is_some_and(|options| options.decimal == Some(Mark::Comma));
    let has_header = starts_whole && options.is_none_or(|options| options.header != Some(false));
    let is_column = (has_decimal_commas || split < best.records.len()) && lines.is_column_of(is_cell, has_header);
    if best.separator == b',' && is_column {
        let remark =
            Remark::at(first_split.bytes.start, "the file is read as one column, with the commas inside its cells");
        warnings.extend(
            (!has_decimal_commas)
                .then(|| remark.hint("`readTable`'s option `separator` settles it: \",\", or \"\" for none")),
        );
        return Ok(lines);
    }
    if starts_whole && best.stopped_by.is_none() && (split < 2 || best.holes() >= split) {
        return Ok(lines);
    }
    if ranked[0].0 == merit {
        let [one, other] = [&best, &ranked[0].1].map(|reading| char::from(reading.separator));
        let remark = Remark::at(first_split.bytes.start, format!("the separator could be `{one}` or `{other}`"));
        return Err(
            remark.hint("`readTable`'s option `separator` says which, and so does a first line such as `sep=;`")
        );
    }
    Ok(best)
}

/// The records of the sample that are not blank, going by one separator.
pub struct Reading<'a> {
    pub separator: u8,
    pub records: Vec<Record<'a>>,
    pub stopped_by: Option<Misquoted>,
}

pub struct Record<'a> {
    pub fields: Vec<Field<'a>>,
    pub bytes: Range<usize>,
    pub follows_blank: bool,
}

impl<'a> Reading<'a> {
    pub fn of(text: &'a [u8], start: usize, separator: u8) -> Self {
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
        let has_separator = |text: &[u8]| SEPARATORS.iter().any(|separator| text.contains(separator));
        let is_unclean = |field: &&Field| !field.is_quoted && has_separator(field.raw) && !is_number(field);
        let fit = (body().count() + alike) as isize - self.holes() as isize;
        let numbers = fields().filter(|field| is_number(field)).count();
        (width > 1, fit, Reverse(fields().filter(is_unclean).count()), numbers, self.separator == b'\t')
    }

    /// The commonest number of fields above one, or one if no record has more.
    pub fn usual_width(&self) -> usize {
        let widths = || self.records.iter().map(|record| record.fields.len()).filter(|&width| width > 1);
        widths().max_by_key(|&width| widths().filter(|&other| other == width).count()).unwrap_or(1)
    }

    /// How many records have no separator, below one that has.
    fn holes(&self) -> usize {
        self.records.iter().skip_while(|record| !record.is_split()).filter(|record| !record.is_split()).count()
    }

    fn is_column_of(&self, is_cell: impl Fn(&Field) -> bool, may_have_header: bool) -> bool {
        let below = self.records.get(usize::from(may_have_header)..).unwrap_or_default();
        self.stopped_by.is_none() && below.iter().all(|record| is_cell(&record.fields[0]))
    }

    /// A line such as `# Exported on Monday`, but not a header such as `#,name`.
    pub fn is_comment(&self, record: &Record) -> bool {
        let first = record.fields[0].raw;
        first.starts_with(b"#")
            && (used(&record.fields) == 1 && first.starts_with(b"# ") || record.fields.len() != self.usual_width())
    }
}

impl Record<'_> {
    pub fn is_split(&self) -> bool {
        self.fields.len() > 1
    }

    pub fn filled(&self) -> usize {
        self.fields.iter().filter(|field| !field.is_blank()).count()
    }

    /// The index of the first field that is not blank.
    pub fn indent(&self) -> usize {
        self.fields.iter().take_while(|field| field.is_blank()).count()
    }

    pub fn starts_with_text(&self) -> bool {
        !is_number(&self.fields[self.indent()])
    }
}

fn is_number(field: &Field) -> bool {
    spelling::number(field.raw, Mark::Point).is_some()
}
