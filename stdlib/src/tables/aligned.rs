//! Finds a table whose columns are parted by spaces, or a lone column of values, under whatever text comes first.
//!
//! The commonest shape of line among those with values in them is taken for the table's. From the first such line, the
//! search goes upwards over the lines that are like it, as far as a header.

use std::collections::HashMap;

use extend_runtime::Outcome;
use extend_runtime::native::Call;

use super::cell::is_value;
use super::dates;
use super::given::Given;
use super::preamble::passed_over;
use super::records::{NO_SEPARATOR, SPACES, quoted_length};
use super::source::{Remark, Source};
use super::spaces::{self, is_comment, is_rule, words};
use crate::support::excerpt;
use crate::text::amounts::{self, Form, Mark};

const SAMPLE_BYTES: usize = 128 << 10;
const SAMPLE_LINES: usize = 500;
/// A line is judged by no more than so many of its words and bytes. Rows of equal width still look alike.
const JUDGED_WORDS: usize = 20_000;
const JUDGED_BYTES: usize = 2 << 20;

pub struct Found {
    /// Where the first row starts.
    pub start: usize,
    pub is_one_column: bool,
    /// The length of a word such as `Data:` that stands before the header.
    label: usize,
    pub warnings: Vec<Remark>,
}

/// A line that is not blank, a comment or a rule.
struct Line<'a> {
    start: usize,
    text: &'a [u8],
    words: usize,
    /// How many cells it has if only wide gaps part them.
    gaps: usize,
    values: usize,
    follows_break: bool,
    /// Whether it is like `Station: Oban` or `gain = 2`.
    has_key: bool,
    has_separator: bool,
}

/// Gives `None` if the text is better read as CSV.
pub fn find(source: &Source, given: &Given) -> Result<Option<Found>, Remark> {
    let is_stated = match given.separator {
        None => false,
        Some(SPACES) => true,
        Some(_) => return Ok(None),
    };
    let from = given.first_line(source)?;
    let mut size = SAMPLE_BYTES;
    let mut sample = source.read(from..from + size)?;
    while from + size < source.length && spaces::lines(&sample).filter(|(_, line)| !is_comment(line)).nth(8).is_none() {
        size *= 8;
        sample = source.read(from..from + size)?;
    }
    let end = if from + size < source.length { memchr::memrchr2(b'\n', b'\r', &sample) } else { None };
    let Some(lines) = lines_of(&sample[..end.unwrap_or(sample.len())], is_stated) else { return Ok(None) };
    let guess = by_values(&lines, given).or_else(|| by_gaps(&lines)).filter(|&(_, width)| !is_stated || width > 1);
    let Some((first, width)) = guess.or(is_stated.then_some((0, usize::MAX))) else { return Ok(None) };
    let first = if given.skips_lines() { 0 } else { first };
    let (row, start) = (&lines[first], from + lines[first].start);
    let is_ruled = spaces::lines(&sample[row.start..]).nth(1).is_some_and(|(_, line)| is_rule(line));
    if width == 1 && first == 0 && !is_ruled {
        return Ok(None);
    }
    let mut warnings = Vec::new();
    if first > 0 {
        warnings.push(passed_over(source, from + lines[0].start, lines[0].text.trim_ascii(), first, start));
    }
    if !is_stated && width > 1 && lines[first..].iter().all(|line| is_spaced_number(line.text)) {
        let text = format!("{} is read as {width} columns, though it could be one number", excerpt(row.text));
        warnings
            .push(Remark::at(start, text).hint("`readTable`'s option `separator` settles it: \" \", or \"\" for none"));
    }
    Ok(Some(Found { start, is_one_column: width == 1, label: row.label(width).unwrap_or(0), warnings }))
}

/// The table as separated text, and its separator. Gives `None` if the text is not UTF-8.
pub fn separate(call: &Call, source: &Source, found: &Found) -> Outcome<Option<(Source, u8)>> {
    call.reserve(source.length.saturating_mul(2))?;
    let separated = call.detached(|| {
        let text = source.read(found.start..source.length)?;
        let mut lines = spaces::lines(&text);
        let mut first = lines.next().map_or(Vec::new(), |(_, line)| line.to_vec());
        first.iter_mut().take(found.label).for_each(|byte| *byte = b' ');
        let below = &text[lines.next().map_or(text.len(), |(start, _)| start)..];
        let separate = || spaces::with_tabs(source.line(found.start)? - 1, &first, below, found.is_one_column);
        str::from_utf8(&text).is_ok().then(separate).transpose()
    });
    let separated = separated.map_err(|error| source.error(call, error.into()))?;
    let separator = if found.is_one_column { NO_SEPARATOR } else { b'\t' };
    Ok(separated.map(|text| (Source::in_memory(source.name.clone(), text), separator)))
}

/// Gives `None` if there are no lines, or if they are plainly CSV.
fn lines_of(sample: &[u8], is_stated: bool) -> Option<Vec<Line<'_>>> {
    let (mut lines, mut follows_break) = (Vec::new(), true);
    for (start, text) in spaces::lines(sample) {
        if text.trim_ascii().is_empty() || is_comment(text) {
            follows_break = true;
        } else if !is_rule(text) && lines.len() < SAMPLE_LINES {
            let text = judged_part(text);
            let has_separator = !is_stated && has_separator(text);
            lines.push((start, text, std::mem::take(&mut follows_break), has_separator));
        }
    }
    // Only a lone column of CSV has such a line, which is how it shows a missing value.
    if !is_stated && lines.iter().any(|(_, text, ..)| *text == b"\"\"") {
        return None;
    }
    let separated = lines.iter().filter(|(.., has_separator)| *has_separator).count();
    (2 * separated < lines.len()).then(|| {
        lines.into_iter().map(|(start, text, follows, separated)| Line::of(start, text, follows, separated)).collect()
    })
}

fn judged_part(line: &[u8]) -> &[u8] {
    let head = &line[..line.len().min(JUDGED_BYTES)];
    // A word and the space after it take two bytes at least.
    let last = (head.len() >= 2 * JUDGED_WORDS).then(|| words(head).nth(JUDGED_WORDS - 1)).flatten();
    last.map_or(head, |word| &head[..word.bytes.end])
}

/// Whether a line has a tab, or a comma, semicolon or bar that is not part of a number, of quoted text or of a phrase.
fn has_separator(line: &[u8]) -> bool {
    let is_separator = |byte: &u8| matches!(byte, b',' | b';' | b'|');
    let (count, gaps) =
        words(line).fold((0, 0), |(count, gaps), word| (count + 1, gaps + usize::from(word.follows_gap)));
    let separates = |word: spaces::Word| {
        let (text, after) = (&line[word.bytes.clone()], &line[word.bytes.end..]);
        match &text[quoted_length(text).unwrap_or(0)..] {
            [phrase @ .., b','] => {
                gaps < 2 || !matches!(after, [b' ', b'!'..=0xFF, ..]) || phrase.iter().any(is_separator)
            }
            bare => bare.iter().any(is_separator) && (count == 1 || !is_value(bare)),
        }
    };
    line.contains(&b'\t') || words(line).any(separates)
}

/// Whether a line is one number with spaces between its thousands.
fn is_spaced_number(line: &[u8]) -> bool {
    amounts::read(line, Mark::Point).is_some_and(|amount| amount.is_plain || amount.form == Form::Spaced)
        && words(line).count() > 1
}

impl<'a> Line<'a> {
    fn of(start: usize, text: &'a [u8], follows_break: bool, has_separator: bool) -> Self {
        let mut line = Self { start, text, words: 0, gaps: 0, values: 0, follows_break, has_key: false, has_separator };
        for word in words(text) {
            let spelling = &text[word.bytes];
            line.words += 1;
            line.gaps += usize::from(word.follows_gap);
            line.values += usize::from(is_value(spelling));
            line.has_key |= spelling.ends_with(b":") || spelling == b"=";
        }
        let is_amount = || line.values < line.words && amounts::read(text, Mark::Point).is_some();
        if line.gaps == 1 && (dates::read(text).is_some() || is_amount()) {
            (line.words, line.values) = (1, 1);
        }
        line
    }

    fn could_be_row(&self) -> bool {
        !self.has_key && !self.has_separator
    }

    fn label(&self, width: usize) -> Option<usize> {
        let first = words(self.text).next()?.bytes;
        (self.words - 1 == width && self.values == 0 && self.text[first.end - 1] == b':').then_some(first.end)
    }

    fn could_head(&self, width: usize) -> bool {
        let fits = self.words == width || self.gaps > 1;
        self.label(width).is_some() || (self.could_be_row() && self.values == 0 && fits)
    }
}

/// The index of the first row, and the number of words in a typical one.
fn by_values(lines: &[Line], given: &Given) -> Option<(usize, usize)> {
    let with_values = || lines.iter().enumerate().filter(|(_, line)| line.values > 0 && line.could_be_row());
    let mut shapes = HashMap::new();
    for (index, line) in with_values() {
        shapes.entry((line.words, line.values)).or_insert((index, 0)).1 += line.values;
    }
    // A line counts by the share of its words that are values. Of equal shapes, the later is likelier to be the table.
    let (&(width, _), &(typical, _)) =
        shapes.iter().max_by_key(|&(&(words, _), &(index, values))| (1000 * values / words, index))?;
    let first = if width == 1 { top_of_column(lines, typical)? } else { top_of_columns(lines, typical, given)? };
    let fits = |line: &Line| match width {
        1 => line.words == 1 && line.values == 1 && !line.has_separator,
        _ => !line.has_separator && (line.words == width || line.gaps > 1),
    };
    is_mostly(&lines[typical.min(first + 1)..], fits).then_some((first, width))
}

/// A lone column starts after the last break or key, since stray words may come before its first value.
fn top_of_column(lines: &[Line], typical: usize) -> Option<usize> {
    for first in (1..=typical).rev() {
        let (row, above) = (&lines[first], &lines[first - 1]);
        let is_top = match row.values {
            0 => row.follows_break || above.has_key || row.label(1).is_some(),
            _ => above.label(1).is_none() && lines[..first].iter().all(|line| line.has_key),
        };
        if is_top {
            return Some(first);
        }
        if above.has_separator {
            return None;
        }
    }
    Some(0)
}

fn top_of_columns(lines: &[Line], typical: usize, given: &Given) -> Option<usize> {
    let (mut first, width) = (typical, lines[typical].words);
    while let Some((row, above)) = first.checked_sub(1).map(|above| (&lines[first], &lines[above])) {
        let is_alike = match row.values {
            0 => above.gaps > 1 && above.gaps >= row.gaps && !row.follows_break,
            _ => above.values > 0 && (above.words == width || (above.gaps > 1 && !row.follows_break)),
        };
        let is_header = row.values > 0 && above.could_head(width);
        if !(is_header || (is_alike && above.could_be_row())) {
            break;
        }
        first -= 1;
    }
    let row = &lines[first];
    if row.values == 0 || row.gaps > 1 || given.options.is_some_and(|options| options.header.is_some()) {
        return Some(first);
    }
    // Under a header of one word, `1 200` and a telephone number are cells, and not rows.
    let is_cell = is_spaced_number(row.text) || matches!(row.text.trim_ascii(), [b'0', b'0'..=b'9', ..] | [b'+', ..]);
    (2 * row.values > row.words && !(is_cell && first > 0)).then_some(first)
}

/// Finds a table that has only words, which wide gaps alone can show.
fn by_gaps(lines: &[Line]) -> Option<(usize, usize)> {
    let is_row = |line: &Line| line.gaps > 1 && !line.has_separator;
    let first = lines.iter().position(|line| is_row(line) && !line.has_key)?;
    (first + 1 < lines.len() && is_mostly(&lines[first + 1..], is_row)).then_some((first, lines[first].words))
}

fn is_mostly(lines: &[Line], fits: impl Fn(&Line) -> bool) -> bool {
    3 * lines.iter().filter(|line| fits(line)).count() >= 2 * lines.len()
}
