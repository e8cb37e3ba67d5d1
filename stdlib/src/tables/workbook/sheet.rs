//! A sheet's cells as text with tabs, which is then read by the same rules as a CSV file.
//!
//! A field is in quotes if the sheet stores it as text. Numbers, dates and truth values are bare.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{DataRef, XlsxCellReader};
use extend_runtime::Outcome;
use extend_runtime::native::Call;
use rust_xlsxwriter::utility::row_col_to_cell;

use super::moments;
use super::package::{Package, unsound};
use crate::support::make_room;
use crate::tables::source::{Remark, Source};
use crate::text::figures::Figures;

/// Says nothing about the decimal mark of numbers that are stored as text.
pub const SEPARATOR: u8 = b'\t';
const OPEN_AND_SAVE: &str = "open the file in a spreadsheet and save it";

/// A row and a column, from 0.
type Position = (u32, u32);
type Cell<'a> = (Position, DataRef<'a>);

pub struct Sheet {
    pub text: Source,
    /// False for a cover with a title and some notes.
    pub holds_table: bool,
    /// Says which formulas have no saved value, if any.
    pub unsaved: Option<Remark>,
    /// Says which numbers seem to be identifiers that have lost their last digits, if any.
    pub rounded: Option<Remark>,
}

impl Sheet {
    /// `title` is how messages name the sheet.
    pub(super) fn read(
        call: &Call,
        title: String,
        mut reader: XlsxCellReader<Cursor<&[u8]>>,
        package: &mut Package,
    ) -> Outcome<Self> {
        let failed = |remark| Source::in_memory(title.clone(), Vec::new()).error(call, remark);
        // Cell by cell, as a dense range of a sheet with one far cell would be vast.
        let (mut cells, mut formulas) = (Vec::new(), Formulas::default());
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(|error| failed(unsound(error)))? {
            call.poll()?;
            let is_unsaved = cell.formula.is_some() && formulas.note(cell.pos, &cell.value);
            if is_unsaved || !is_blank(&cell.value) {
                make_room(call, &mut cells, 1)?;
                cells.push((cell.pos, cell.value));
            }
        }
        cells.sort_by_key(|&(position, _)| position);
        let holds_table = holds_table(&cells);
        cells.retain(|(_, value)| !is_blank(value));
        cells.dedup_by_key(|&mut (position, _)| position);
        check_size(&cells, call.memory()).map_err(failed)?;
        let (unsaved, rounded) = (formulas.unsaved(package), rounded_identifiers(&cells));
        Ok(Self { text: spell(call, title, &cells)?, holds_table, unsaved, rounded })
    }

    pub(super) fn is_blank(&self) -> bool {
        self.text.length == 0 && self.unsaved.is_none()
    }
}

/// A program that writes a workbook does not compute its formulas. openpyxl saves no value with them, and XlsxWriter 0.
#[derive(Default)]
struct Formulas {
    without_value: Tally,
    zeros: Tally,
    has_other_values: bool,
}

#[derive(Default)]
struct Tally {
    first: Option<Position>,
    count: usize,
}

impl Formulas {
    /// Takes note of a formula's saved value, and says whether it has none.
    fn note(&mut self, position: Position, value: &DataRef) -> bool {
        match value {
            DataRef::Empty => self.without_value.add(position),
            DataRef::Float(0.0) => self.zeros.add(position),
            DataRef::DateTime(moment) if moment.as_f64() == 0.0 => self.zeros.add(position),
            _ => self.has_other_values = true,
        }
        matches!(value, DataRef::Empty)
    }

    fn unsaved(&self, package: &mut Package) -> Option<Remark> {
        if let Some(formula) = self.without_value.subject() {
            return Some(Remark::new(format!("{formula} has no saved value")).hint(OPEN_AND_SAVE));
        }
        let formula = self.zeros.subject().filter(|_| !self.has_other_values && package.awaits_calculation())?;
        // LibreOffice trusts the zeros, and would save them as if they were results.
        let hint = format!("{OPEN_AND_SAVE}, in LibreOffice after Ctrl+Shift+F9 has computed it");
        Some(Remark::new(format!("{formula} was never computed, and has 0 in place of a saved value")).hint(hint))
    }
}

impl Tally {
    fn add(&mut self, position: Position) {
        self.first.get_or_insert(position);
        self.count += 1;
    }

    fn subject(&self) -> Option<String> {
        let more = if self.count > 1 { format!(" (and {} more)", self.count - 1) } else { String::new() };
        Some(format!("the formula in {}{more}", name_of(self.first?)))
    }
}

/// As in `C2`.
fn name_of((row, column): Position) -> String {
    row_col_to_cell(row.min(u32::MAX - 1), column.min(u16::MAX as u32 - 1) as u16)
}

fn rows<'a, 'b>(cells: &'a [Cell<'b>]) -> impl Iterator<Item = &'a [Cell<'b>]> {
    cells.chunk_by(|((above, _), _), ((below, _), _)| above == below)
}

/// The first and the last column that hold anything.
fn columns(cells: &[Cell]) -> (u32, u32) {
    let columns = || cells.iter().map(|&((_, column), _)| column);
    (columns().min().unwrap_or(0), columns().max().unwrap_or(0))
}

/// A table has two rows of several cells, or two rows that hold more than text.
fn holds_table(cells: &[Cell]) -> bool {
    let wide = rows(cells).filter(|row| row.len() > 1);
    let with_values = rows(cells).filter(|row| row.iter().any(|(_, value)| text_in(value).is_none()));
    wide.take(2).count() == 2 || with_values.take(2).count() == 2
}

/// Finds a column whose numbers all have 16 to 20 digits, too many to be exact, and are not just round figures.
fn rounded_identifiers(cells: &[Cell]) -> Option<Remark> {
    const TOO_LONG: std::ops::Range<f64> = (1u64 << f64::MANTISSA_DIGITS) as f64..1e20;
    let numbers = || {
        cells.iter().filter_map(|(position, value)| match *value {
            DataRef::Float(number) => Some((*position, number)),
            _ => None,
        })
    };
    let mut suspects = BTreeMap::new();
    for (position, number) in numbers().filter(|(_, number)| TOO_LONG.contains(number)) {
        if !suspects.contains_key(&position.1) && number.to_string().trim_end_matches('0').len() > 12 {
            suspects.insert(position.1, position);
        }
    }
    for ((_, column), _) in numbers().filter(|(_, number)| !TOO_LONG.contains(number)) {
        suspects.remove(&column);
    }
    let first = name_of(*suspects.values().next()?);
    let text = format!("the numbers in the column of {first} are too long to be exact, so identifiers may be equal");
    Some(Remark::new(text).hint("export them again as text cells, which `readTable` keeps whole"))
}

/// A small file can make a vast table, by a stray cell far away or by a long String that many cells share.
fn check_size(cells: &[Cell], memory: usize) -> Result<(), Remark> {
    let (Some(((top, _), _)), Some(((bottom, _), _))) = (cells.first(), cells.last()) else { return Ok(()) };
    let (left, right) = columns(cells);
    let grid = rows(cells).count() * (right - left + 1) as usize * (size_of::<f64>() + size_of_val(&SEPARATOR));
    let needed = grid + cells.iter().filter_map(|(_, value)| text_in(value)).map(str::len).sum::<usize>();
    if needed <= memory {
        return Ok(());
    }
    let (first, last) = (name_of((*top, left)), name_of((*bottom, right)));
    let (needed, memory) = (needed >> 20, memory >> 20);
    let text = format!("its cells from {first} to {last} would unpack to {needed} MB, and the memory is {memory} MB");
    Err(Remark::new(text).hint("clear the cells that lie outside the table, or save the sheet as .csv"))
}

fn spell(call: &Call, title: String, cells: &[Cell]) -> Outcome<Source> {
    let (left, right) = columns(cells);
    let (mut text, mut starts) = (Vec::new(), Vec::<(usize, u32)>::new());
    let pad = |text: &mut Vec<u8>, count: u32, byte: u8| {
        make_room(call, text, count as usize).map(|()| text.resize(text.len() + count as usize, byte))
    };
    for row in rows(cells) {
        let number = row[0].0.0.saturating_add(1);
        let skipped = starts.last().map_or(0, |&(_, above)| (number - above).saturating_sub(1));
        // In a lone column each blank row is a missing value. Elsewhere it matters only that there is a gap.
        pad(&mut text, if left == right { skipped } else { skipped.min(1) }, b'\n')?;
        make_room(call, &mut starts, 1)?;
        starts.push((text.len(), number));
        let mut column = left;
        for ((_, next), value) in row {
            pad(&mut text, next - std::mem::replace(&mut column, *next), SEPARATOR)?;
            let field = field_of(value);
            make_room(call, &mut text, field.len())?;
            text.extend_from_slice(field.as_bytes());
        }
        pad(&mut text, right - column, SEPARATOR)?;
        pad(&mut text, 1, b'\n')?;
    }
    Ok(Source::in_memory(title, text).with_sheet_rows(starts))
}

/// A text cell's text, without the spaces around it.
fn text_in<'a>(value: &'a DataRef) -> Option<&'a str> {
    let text: &str = match value {
        DataRef::SharedString(text) => text,
        DataRef::String(text) => text,
        _ => return None,
    };
    Some(text.trim_matches([' ', '\t']))
}

fn is_blank(value: &DataRef) -> bool {
    match value {
        DataRef::Empty => true,
        DataRef::DateTimeIso(text) => text.trim().is_empty(),
        _ => text_in(value) == Some(""),
    }
}

fn field_of(value: &DataRef) -> String {
    let quoted = |text: &str| format!("\"{}\"", text.replace('"', "\"\""));
    match value {
        DataRef::Empty | DataRef::SharedString(_) | DataRef::String(_) => quoted(text_in(value).unwrap_or_default()),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => without_mark(*number),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::DateTime(moment) => moments::from_days(moment).unwrap_or_else(|| without_mark(moment.as_f64())),
        DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            moments::from_iso(text).unwrap_or_else(|| quoted(text.trim()))
        }
        DataRef::Error(error) => quoted(&error.to_string()),
    }
}

/// As in `1234e-3`, which can be read in only one way.
fn without_mark(number: f64) -> String {
    if !number.is_finite() {
        return number.to_string();
    }
    let (whole, place) = Figures::of(number, None).as_whole();
    format!("{}{whole}e{place}", if number.is_sign_negative() { "-" } else { "" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stored_number_is_written_without_a_decimal_mark() {
        let numbers = [-1.234, 5e20, -0.0, 5e-324, f64::NEG_INFINITY];
        assert_eq!(numbers.map(without_mark), ["-1234e-3", "5e20", "-0e0", "5e-324", "-inf"]);
    }

    #[test]
    fn only_a_column_of_long_and_uneven_numbers_passes_for_identifiers() {
        let is_suspect = |numbers: [f64; 2]| {
            let cells = Vec::from_iter((0..).zip(numbers).map(|(row, number)| ((row, 0), DataRef::Float(number))));
            rounded_identifiers(&cells).is_some()
        };
        assert!(is_suspect([1.23456789012345e18, 5e18]));
        assert!(!is_suspect([5e18, 6.25e18]));
        assert!(!is_suspect([1.23456789012345e18, 1.0]));
        assert!(!is_suspect([1.23456789012345e14, 1.23456789012345e24]));
    }
}
