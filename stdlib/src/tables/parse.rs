//! Parses one piece of a table into its cells, and notes what it met on the way.

use extend_runtime::Value;

use super::cell::{Cell, Conventions, Type};
use super::dictionary::Dictionary;
use super::layout::Layout;
use super::notes::{Looks, Notes, Sort};
use super::records::{Field, Scanner, used};
use super::source::{Remark, Source};
use super::spelling;
use super::survey::Piece;
use crate::text::amounts::{Clue, Mark};

/// The fields that are text, and are not in their column's dictionary. Only the calling thread can make Strings of them.
#[derive(Default)]
pub struct Texts {
    bytes: Vec<u8>,
    entries: Vec<Entry>,
}

struct Entry {
    /// Its index in the piece.
    cell: usize,
    /// Where the field's bytes end, and then those of its String. Only a String that differs from its field has any.
    ends: [usize; 2],
    looks: Looks,
}

#[derive(Clone, Copy)]
pub struct Text<'a> {
    /// The field, by which a dictionary knows it. A number that a workbook stores has none.
    pub written: &'a [u8],
    pub read: &'a [u8],
    pub looks: Looks,
}

impl Texts {
    pub fn iter(&self) -> impl Iterator<Item = (usize, Text<'_>)> {
        let mut start = 0;
        self.entries.iter().map(move |&Entry { cell, ends: [middle, end], looks }| {
            let written = &self.bytes[std::mem::replace(&mut start, end)..middle];
            (cell, Text { written, read: if middle < end { &self.bytes[middle..end] } else { written }, looks })
        })
    }

    fn push(&mut self, cell: usize, Text { written, read, looks }: Text) -> std::io::Result<()> {
        let read = if read == written { &[] } else { read };
        extend_runtime::fallibly(|| {
            self.bytes.try_reserve(written.len() + read.len()).and(self.entries.try_reserve(1))
        })?;
        let middle = self.bytes.len() + written.len();
        self.bytes.extend_from_slice(written);
        self.bytes.extend_from_slice(read);
        self.entries.push(Entry { cell, ends: [middle, self.bytes.len()], looks });
        Ok(())
    }
}

/// Writes the piece's Numbers and `known` Strings into `cells`, which has a column for each of the `types`.
pub fn parse(
    source: &Source,
    layout: &Layout,
    piece: &Piece,
    types: &[Type],
    known: &[Dictionary],
    cells: &mut [Value],
) -> Result<(Notes, Texts), Remark> {
    let (base, width, conventions) = (piece.bytes.start, types.len(), layout.conventions);
    let text = source.read(piece.bytes.clone())?;
    let mut scanner = Scanner::new(&text, conventions.separator);
    let mut met = Met { conventions, notes: Notes::new(width), texts: Texts::default() };
    let changed = || Remark::new("the file changed while it was being read");
    // In a sheet, quotes tell what is stored as text, so no field may take the short cuts that ignore them.
    let quick_columns = if conventions.is_sheet { 0 } else { width };
    let refused = conventions.decimal.map(|mark| Sort::of(Clue::Decimal(mark.other())));
    let mut first_cell = 0;
    while !scanner.is_at_end() {
        let row_start = scanner.at;
        let (mut column, mut is_row, mut is_last) = (0, layout.keeps_blank_rows, false);
        while !is_last {
            let start = base + scanner.at;
            let value;
            if column < quick_columns
                && let Some((string, looks, ends_row)) = quick_text(&mut scanner, &known[column])
            {
                met.notes.columns[column].see_all(looks, start);
                (value, is_last) = (string, ends_row);
            } else if column < quick_columns
                && let Some(mark) = types[column].mark()
                && let Some((number, sort, ends_row)) = quick_number(&mut scanner, mark, refused)
            {
                met.notes.columns[column].see(sort, start);
                (value, is_last) = (Value::number(number), ends_row);
            } else {
                let field;
                (field, is_last) = scanner.field().map_err(|misquoted| misquoted.remark(base))?;
                if field.is_blank() {
                    column += 1;
                    continue;
                }
                if column >= width {
                    return Err(too_long(Scanner { at: row_start, ..scanner }, base, layout));
                }
                value = met.read(field, start, (first_cell, column), types[column], &known[column])?;
            }
            *cells.get_mut(first_cell + column).ok_or_else(changed)? = value;
            (column, is_row) = (column + 1, true);
        }
        if is_row {
            if column < layout.named {
                met.notes.short_rows.see(base + row_start);
            }
            met.notes.last_row = base + row_start;
            first_cell += width;
        }
    }
    if first_cell == cells.len() { Ok((met.notes, met.texts)) } else { Err(changed()) }
}

/// Takes the next field if it is a number in a usual spelling, and says whether it ends its row.
#[inline]
fn quick_number(scanner: &mut Scanner, assumed: Mark, refused: Option<Sort>) -> Option<(f64, Sort, bool)> {
    let start = scanner.after_spaces(scanner.at);
    let (number, clue, length) = spelling::leading_number(&scanner.text[start..], scanner.separator, assumed)?;
    let sort = Some(Sort::of(clue)).filter(|&sort| Some(sort) != refused)?;
    Some((number, sort, scanner.end_field(start + length)?))
}

/// Takes the next field if it is a plainly written text that its column has had before, and says whether it ends its row.
#[inline(always)]
fn quick_text(scanner: &mut Scanner, known: &Dictionary) -> Option<(Value, Looks, bool)> {
    let text = known.is_of_texts().then(|| scanner.plain_field())??;
    let (string, looks) = known.find(text)?;
    Some((string, looks, scanner.end_field(scanner.at + text.len())?))
}

/// What has been met in a piece so far.
struct Met {
    conventions: Conventions,
    notes: Notes,
    texts: Texts,
}

impl Met {
    /// Reads any field that is not blank. A String that is yet to be made is `empty` for now.
    #[inline(never)]
    fn read(
        &mut self,
        field: Field,
        offset: usize,
        (first_cell, column): (usize, usize),
        column_type: Type,
        known: &Dictionary,
    ) -> std::io::Result<Value> {
        let written = if self.conventions.stored_number(&field).is_some() { Default::default() } else { field.text() };
        if let Some((string, looks)) = known.find(&written) {
            self.notes.columns[column].see_all(looks, offset);
            return Ok(string);
        }
        let (looks, cell) = self.conventions.read(&field, column_type);
        self.notes.columns[column].see_all(looks, offset);
        match cell {
            Cell::Number(number) => return Ok(Value::number(number)),
            Cell::Empty => {}
            Cell::Text(read) => {
                self.note_encoding(&written, offset);
                self.texts.push(first_cell + column, Text { written: &written, read: &read, looks })?;
            }
        }
        Ok(Value::EMPTY)
    }

    fn note_encoding(&mut self, text: &[u8], offset: usize) {
        let beyond_ascii: &[u8] = if text.is_ascii() { &[] } else { text };
        for part in beyond_ascii.utf8_chunks() {
            if !part.valid().is_ascii() {
                self.notes.unicode.see(offset);
            }
            if !part.invalid().is_empty() {
                self.notes.not_unicode.see(offset);
            }
        }
    }
}

#[cold]
fn too_long(mut row: Scanner, base: usize, layout: &Layout) -> Remark {
    let (start, mut fields) = (base + row.at, Vec::new());
    _ = row.record(&mut fields);
    Remark::at(start, format!("this row has {} fields, but the first row has {}", used(&fields), layout.names.len()))
        .hint(concat!(
            "a field that holds the separator must be in quotes; ",
            "if the columns are wrong, `readTable`'s options `separator` and `skip` set them"
        ))
}
