//! Rewrites columns that are aligned by spaces with tabs between them, so that they are read as any other text is.
//! Each row stays on its line, for the sake of messages.
//!
//! Where the columns stand under each other, cells are told by their places, so that they may be blank or hold spaces.
//! Otherwise each word is a cell, or else each run of words between wide gaps.

use std::io;
use std::ops::Range;

/// Text without spaces, or in quotes.
#[derive(Clone)]
pub struct Word {
    pub bytes: Range<usize>,
    /// Counted in characters from the start of the line.
    places: Range<usize>,
    /// Whether a tab or more than one space comes before it, or it is the first.
    pub follows_gap: bool,
}

pub fn words(line: &[u8]) -> impl Iterator<Item = Word> {
    let is_space = |byte: &u8| matches!(byte, b' ' | b'\t');
    let (mut at, mut place) = (0, 0);
    std::iter::from_fn(move || {
        let spaces = line[at..].iter().position(|byte| !is_space(byte))?;
        let (start, follows_gap) = (at + spaces, at == 0 || spaces > 1 || line[at] == b'\t');
        let rest = &line[start..];
        let quoted = super::records::quoted_length(rest).unwrap_or(0);
        at = start + quoted + rest[quoted..].iter().take_while(|byte| !is_space(byte)).count();
        let first_place = place + spaces;
        place = first_place + line[start..at].iter().filter(|&&byte| byte & 0xC0 != 0x80).count();
        Some(Word { bytes: start..at, places: first_place..place, follows_gap })
    })
}

/// The lines of a text, each with its offset and without its end.
pub fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let (start, rest) = (at, text.get(at..).filter(|rest| !rest.is_empty())?);
        let length = memchr::memchr2(b'\n', b'\r', rest).unwrap_or(rest.len());
        at += length + if rest[length..].starts_with(b"\r\n") { 2 } else { 1 };
        Some((start, &rest[..length]))
    })
}

pub fn is_comment(line: &[u8]) -> bool {
    line.trim_ascii_start().starts_with(b"#")
}

/// Whether a line is drawn across, as under a header.
pub fn is_rule(line: &[u8]) -> bool {
    line.iter().all(|byte| b"-=_ ".contains(byte)) && line.windows(3).any(|three| !three.contains(&b' '))
}

/// The rows below the first. Among them a comment needs a space after its `#`, which a cell such as `#N/A` has not.
fn is_row(line: &[u8]) -> bool {
    !matches!(line.trim_ascii(), [] | [b'#'] | [b'#', b' ' | b'#', ..]) && !is_rule(line)
}

/// How the words of a line are gathered into cells.
enum Split {
    /// Each column ends before this place.
    ByPlaces(Vec<usize>),
    ByWords,
    ByGaps,
    /// There is one column.
    Not,
}

/// Rewrites the table whose first row is `first`, which has `lines_above` it and the text `below`.
pub fn with_tabs(lines_above: usize, first: &[u8], below: &[u8], is_one_column: bool) -> io::Result<Vec<u8>> {
    let split = if is_one_column { Split::Not } else { choose(first, below)? };
    let mut text = Vec::new();
    let make_room = |text: &mut Vec<u8>, bytes| extend_runtime::fallibly(|| text.try_reserve(bytes));
    // The first row takes the place of the rules under it, which would otherwise be missing values.
    let rules = lines(below).take_while(|(_, line)| is_rule(line)).count();
    make_room(&mut text, lines_above + rules + first.len() + below.len() + 2)?;
    text.resize(lines_above + rules, b'\n');
    let rows = lines(below).skip(rules).map(|(_, line)| if is_one_column || is_row(line) { line } else { &[] });
    let columns = if let Split::ByPlaces(ends) = &split { ends.len() } else { 0 };
    for line in [first].into_iter().chain(rows) {
        make_room(&mut text, 2 * line.len() + 3 * columns + 3)?;
        split.push_row(line, &mut text);
    }
    Ok(text)
}

fn choose(first: &[u8], below: &[u8]) -> io::Result<Split> {
    let rows = || lines(below).map(|(_, line)| line).filter(|line| is_row(line));
    let counts =
        |line| words(line).fold((0, 0), |(words, gaps), word| (words + 1, gaps + usize::from(word.follows_gap)));
    let (first_words, first_gaps) = counts(first);
    let (mut by_words, mut by_gaps, mut is_padded, mut is_filled) = (true, true, first_gaps > 1, Vec::new());
    for line in rows() {
        let (mut row_words, mut row_gaps) = (0, 0);
        lengthen(&mut is_filled, line.len())?;
        for word in words(line) {
            is_filled[word.places].fill(true);
            (row_words, row_gaps) = (row_words + 1, row_gaps + usize::from(word.follows_gap));
        }
        is_padded |= row_gaps > 1;
        (by_words, by_gaps) = (by_words && row_words == first_words, by_gaps && row_gaps == first_gaps);
    }
    lengthen(&mut is_filled, first.len())?;
    let columns = stretches(first, &is_filled);
    let named = columns.iter().filter(|column| column.is_named).count();
    // Only a column of row names, at the left, may lack a header.
    let stands_in_place = is_padded
        && named > 1
        && (named == first_words || named == first_gaps)
        && columns.iter().skip(1).all(|column| column.is_named)
        && (!by_words || columns.iter().all(|column| column.is_named && column.is_filled));
    Ok(if stands_in_place {
        Split::ByPlaces(columns.iter().map(|column| column.end).collect())
    } else if by_gaps && first_gaps > 1 && !by_words {
        Split::ByGaps
    } else {
        Split::ByWords
    })
}

fn lengthen(places: &mut Vec<bool>, length: usize) -> io::Result<()> {
    if length > places.len() {
        extend_runtime::fallibly(|| places.try_reserve(length - places.len()))?;
        places.resize(length, false);
    }
    Ok(())
}

/// Neighbouring places of which each has a character in some line.
struct Stretch {
    end: usize,
    /// Whether the first row has a word in it, and whether any other has.
    is_named: bool,
    is_filled: bool,
}

fn stretches(first: &[u8], is_filled: &[bool]) -> Vec<Stretch> {
    let mut names = words(first).peekable();
    let (mut all, mut start) = (Vec::<Stretch>::new(), None);
    let mut current = Stretch { end: 0, is_named: false, is_filled: false };
    for (place, &is_filled) in is_filled.iter().chain([&false]).enumerate() {
        names.next_if(|name| name.places.end <= place);
        let is_named = names.peek().is_some_and(|name| name.places.contains(&place));
        if is_named || is_filled {
            start.get_or_insert(place);
            current = Stretch {
                end: place + 1,
                is_named: current.is_named || is_named,
                is_filled: current.is_filled || is_filled,
            };
        } else if let Some(start) = start.take() {
            let next = std::mem::replace(&mut current, Stretch { end: 0, is_named: false, is_filled: false });
            let is_whole = |stretch: &Stretch| stretch.is_named && stretch.is_filled;
            match all.last_mut() {
                // One space apart, these are two words of one header, or of one column's cells.
                Some(last) if last.end + 1 == start && !(is_whole(last) && is_whole(&next)) => {
                    let (is_named, is_filled) = (last.is_named || next.is_named, last.is_filled || next.is_filled);
                    *last = Stretch { end: next.end, is_named, is_filled };
                }
                _ => all.push(next),
            }
        }
    }
    all
}

impl Split {
    fn push_row(&self, line: &[u8], text: &mut Vec<u8>) {
        let (mut column, mut cell) = (0, None::<Range<usize>>);
        for word in words(line) {
            let steps = match self {
                Self::ByPlaces(ends) => ends[column..].iter().take_while(|&&end| end <= word.places.start).count(),
                Self::ByWords => usize::from(cell.is_some()),
                Self::ByGaps => usize::from(cell.is_some() && word.follows_gap),
                Self::Not => 0,
            };
            if steps > 0 {
                push_cell(&line[cell.take().unwrap_or_default()], text);
                text.resize(text.len() + steps, b'\t');
                column += steps;
            }
            cell = Some(cell.map_or(word.bytes.start, |cell| cell.start)..word.bytes.end);
        }
        push_cell(&line[cell.unwrap_or_default()], text);
        if let Self::ByPlaces(ends) = self {
            text.resize(text.len() + ends.len() - 1 - column, b'\t');
        }
        text.push(b'\n');
    }
}

fn push_cell(cell: &[u8], text: &mut Vec<u8>) {
    let is_quoted = super::records::quoted_length(cell) == Some(cell.len());
    if is_quoted || !(cell.starts_with(b"\"") || cell.contains(&b'\t')) {
        return text.extend_from_slice(cell);
    }
    text.push(b'"');
    text.extend(cell.iter().flat_map(|&byte| std::iter::repeat_n(byte, 1 + usize::from(byte == b'"'))));
    text.push(b'"');
}
