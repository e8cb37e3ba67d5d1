//! Parses one piece of a table into its cells, and notes what it met on the way.

use extend_runtime::Value;

use super::dictionary::Dictionary;
use super::layout::Layout;
use super::records::{Field, Scanner, used};
use super::source::{Remark, Source};
use super::spelling::{self, Clue, Mark};
use super::survey::Piece;

/// How often something was met, and the offset of the first time.
#[derive(Clone, Copy)]
pub struct Sightings {
    pub count: usize,
    first: usize,
}

impl Default for Sightings {
    fn default() -> Self {
        Self { count: 0, first: usize::MAX }
    }
}

impl Sightings {
    pub fn first(self) -> Option<usize> {
        (self.count > 0).then_some(self.first)
    }

    #[inline]
    fn see(&mut self, offset: usize) {
        self.add(Self { count: 1, first: offset });
    }

    #[inline]
    pub fn add(&mut self, other: Self) {
        *self = Self { count: self.count + other.count, first: self.first.min(other.first) };
    }
}

#[derive(Clone, Default)]
pub struct ColumnNotes {
    /// By [`Clue`].
    numbers: [Sightings; 5],
    pub texts: Sightings,
}

impl ColumnNotes {
    pub fn numbers(&self) -> usize {
        self.numbers.iter().map(|sightings| sightings.count).sum()
    }

    pub fn first(&self, clue: Clue) -> Option<usize> {
        self.numbers[Self::index(clue)].first()
    }

    pub fn add(&mut self, other: &Self) {
        self.numbers.iter_mut().zip(other.numbers).for_each(|(mine, other)| mine.add(other));
        self.texts.add(other.texts);
    }

    #[inline]
    fn index(clue: Clue) -> usize {
        match clue {
            Clue::Decimal(mark) => mark as usize,
            Clue::Doubtful(mark) => 2 + mark as usize,
            Clue::None => 4,
        }
    }
}

#[derive(Default)]
pub struct Notes {
    pub columns: Vec<ColumnNotes>,
    pub short_rows: Sightings,
    /// Text beyond ASCII that is, and that is not, UTF-8. A text that recurs may be counted only once.
    pub unicode: Sightings,
    pub not_unicode: Sightings,
    /// Where the last row starts.
    pub last_row: usize,
}

impl Notes {
    pub fn new(columns: usize) -> Self {
        Self { columns: vec![ColumnNotes::default(); columns], ..Self::default() }
    }

    pub fn add(&mut self, other: &Self) {
        self.columns.iter_mut().zip(&other.columns).for_each(|(mine, other)| mine.add(other));
        self.short_rows.add(other.short_rows);
        self.unicode.add(other.unicode);
        self.not_unicode.add(other.not_unicode);
        self.last_row = self.last_row.max(other.last_row);
    }
}

/// The fields that are text, and are not in their column's dictionary. Only the calling thread can make Strings of them.
#[derive(Default)]
pub struct Texts {
    bytes: Vec<u8>,
    /// For each, its cell in the piece and where its bytes end.
    ends: Vec<(usize, usize)>,
}

impl Texts {
    pub fn iter(&self) -> impl Iterator<Item = (usize, &[u8])> {
        let mut start = 0;
        self.ends.iter().map(move |&(cell, end)| (cell, &self.bytes[std::mem::replace(&mut start, end)..end]))
    }
}

/// Writes the piece's Numbers and `known` Strings into `cells`, which has a column for each of the `assumed` decimal marks.
pub fn parse(
    source: &Source,
    layout: &Layout,
    piece: &Piece,
    assumed: &[Mark],
    known: &[Dictionary],
    cells: &mut [Value],
) -> Result<(Notes, Texts), Remark> {
    let (base, width) = (piece.bytes.start, assumed.len());
    let text = source.read(piece.bytes.clone())?;
    let mut scanner = Scanner::new(&text, layout.separator);
    let (mut notes, mut texts) = (Notes::new(width), Texts::default());
    let changed = || Remark::new("the file changed while it was being read");
    let mut first_cell = 0;
    while !scanner.is_at_end() {
        let row_start = scanner.at;
        let (mut column, mut is_blank, mut is_last) = (0, true, false);
        while !is_last {
            let (start, mark) = (scanner.at, assumed.get(column).copied().unwrap_or(Mark::Point));
            if let Some((string, ends_row)) = known.get(column).and_then(|known| quick_text(&mut scanner, known)) {
                *cells.get_mut(first_cell + column).ok_or_else(changed)? = string;
                notes.columns[column].texts.see(base + start);
                (column, is_blank, is_last) = (column + 1, false, ends_row);
                continue;
            }
            let spelled = match quick_number(&mut scanner, mark) {
                Some((number, clue, ends_row)) => {
                    is_last = ends_row;
                    Ok((number, clue))
                }
                None => {
                    let field;
                    (field, is_last) = scanner.field().map_err(|misquoted| misquoted.remark(base))?;
                    if field.is_blank() {
                        column += 1;
                        continue;
                    }
                    // What is text by one decimal mark is text by the other too.
                    match known.get(column).and_then(|known| known.find(&field.text())) {
                        Some(string) => Err((field, Some(string))),
                        None => spelling::number(field.raw, mark).ok_or((field, None)),
                    }
                }
            };
            let Some(column_notes) = notes.columns.get_mut(column) else {
                return Err(too_long(Scanner { at: row_start, ..scanner }, base, layout));
            };
            let cell = cells.get_mut(first_cell + column).ok_or_else(changed)?;
            match spelled {
                Ok((number, clue)) => {
                    *cell = Value::number(number);
                    column_notes.numbers[ColumnNotes::index(clue)].see(base + start);
                }
                Err((field, Some(string))) => {
                    *cell = string;
                    column_notes.texts.see(base + field.start);
                }
                Err((field, None)) => keep_text(field, base, (first_cell, column), &mut notes, &mut texts)?,
            }
            (column, is_blank) = (column + 1, false);
        }
        if !is_blank {
            if column < layout.named {
                notes.short_rows.see(base + row_start);
            }
            notes.last_row = base + row_start;
            first_cell += width;
        }
    }
    if first_cell == cells.len() { Ok((notes, texts)) } else { Err(changed()) }
}

/// Takes the next field if it is a number in a usual spelling, and says whether it ends its row.
#[inline]
fn quick_number(scanner: &mut Scanner, assumed: Mark) -> Option<(f64, Clue, bool)> {
    let start = scanner.after_spaces(scanner.at);
    let (number, clue, length) = spelling::leading_number(&scanner.text[start..], scanner.separator, assumed)?;
    Some((number, clue, scanner.end_field(start + length)?))
}

/// Takes the next field if it is a plainly written text that its column has had before, and says whether it ends its row.
#[inline(always)]
fn quick_text(scanner: &mut Scanner, known: &Dictionary) -> Option<(Value, bool)> {
    let text = known.is_of_texts().then(|| scanner.plain_field())??;
    Some((known.find(text)?, scanner.end_field(scanner.at + text.len())?))
}

#[inline(never)]
fn keep_text(
    field: Field,
    base: usize,
    (first_cell, column): (usize, usize),
    notes: &mut Notes,
    texts: &mut Texts,
) -> std::io::Result<()> {
    let (text, offset) = (field.text(), base + field.start);
    notes.columns[column].texts.see(offset);
    let beyond_ascii: &[u8] = if text.is_ascii() { &[] } else { &text };
    for part in beyond_ascii.utf8_chunks() {
        if !part.valid().is_ascii() {
            notes.unicode.see(offset);
        }
        if !part.invalid().is_empty() {
            notes.not_unicode.see(offset);
        }
    }
    extend_runtime::fallibly(|| texts.bytes.try_reserve(text.len()).and(texts.ends.try_reserve(1)))?;
    texts.bytes.extend_from_slice(&text);
    texts.ends.push((first_cell + column, texts.bytes.len()));
    Ok(())
}

#[cold]
fn too_long(mut row: Scanner, base: usize, layout: &Layout) -> Remark {
    let (start, mut fields) = (base + row.at, Vec::new());
    _ = row.record(&mut fields);
    Remark::at(start, format!("this row has {} fields, but the first row has {}", used(&fields), layout.names.len()))
        .hint("a field that holds the separator must be in quotes")
}
