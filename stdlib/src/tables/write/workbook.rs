//! Writes a table as the only sheet of an Excel workbook.

use std::thread;

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Failed, Kind, Outcome, Value};
use jiff::civil::{Date, Time, date};
use rust_xlsxwriter::{DocProperties, ExcelDateTime, Format, Workbook, Worksheet, XlsxError};

use crate::io::shown;
use crate::io::whole::write_whole;
use crate::support::size_of_value;
use crate::text::dates;
use crate::text::print::text_of;

const MOST_ROWS: usize = 1 << 20;
const MOST_COLUMNS: usize = 1 << 14;
/// A column's width in characters: a spreadsheet's default, and the most that a long String gets.
const USUAL_WIDTH: usize = 8;
const GREATEST_WIDTH: usize = 60;
const OTHER_FORMATS: &str = "a .csv file has no such limit";

/// Refuses a table that no sheet can hold, before its cells are computed.
pub fn check_size(call: &Call, path: &[u8], x: Value) -> Outcome<()> {
    let (rows, columns) = x.size();
    if rows <= MOST_ROWS && columns <= MOST_COLUMNS {
        return Ok(());
    }
    let cause = format!("the table is {}, and a sheet is at most {MOST_ROWS} × {MOST_COLUMNS}", size_of_value(x));
    Err(refusal(call, path, &cause, OTHER_FORMATS))
}

pub fn write(call: &Call, path: &[u8], cells: &Cells) -> Outcome<()> {
    let needed = memory_needed(call, cells);
    if needed > call.memory() {
        let cause = format!("making the workbook takes about {} MB, which is more than the memory", needed >> 20);
        return Err(refusal(call, path, &cause, "a .csv or .npy file is written as it goes, and needs none"));
    }
    let failed = |error: XlsxError| refusal(call, path, &error.to_string(), OTHER_FORMATS);
    let mut workbook = Workbook::new();
    // The time of writing would make the bytes differ from run to run. This is the first day that ZIP files know.
    let created = ExcelDateTime::from_ymd(1980, 1, 1).map_err(failed)?;
    workbook.set_properties(&DocProperties::new().set_creation_datetime(&created));
    // Without this the crate refuses parts of over 4 GB, but not every spreadsheet reads a file that has it.
    workbook.use_zip_large_file(needed > u32::MAX as usize);
    fill(call, path, cells, workbook.add_worksheet())?;
    // The crate starts a thread, and panics if it cannot.
    if thread::Builder::new().spawn(|| ()).map(thread::JoinHandle::join).is_err() {
        return Err(refusal(call, path, "there is no memory, or no thread, left to pack it with", OTHER_FORMATS));
    }
    let bytes = call.detached(move || workbook.save_to_buffer()).map_err(failed)?;
    write_whole(call, path, |sink| sink(&bytes))
}

fn refusal(call: &Call, path: &[u8], cause: &str, hint: &str) -> Failed {
    call.error_with_hint(format!("cannot write `{}`: {cause}", shown(path)), hint)
}

/// Estimates from what was measured, as the crate holds every cell in a tree, and then all of their XML.
fn memory_needed(call: &Call, cells: &Cells) -> usize {
    let values = (0..cells.rows()).flat_map(|row| (0..cells.columns()).map(move |column| cells.get(row, column)));
    let bytes = |value: Value| match value.kind() {
        Kind::Empty => 0,
        Kind::Number => 150,
        _ => 260 + 3 * call.text(value).map_or(0, <[u8]>::len),
    };
    values.map(bytes).sum()
}

fn fill(call: &Call, path: &[u8], cells: &Cells, sheet: &mut Worksheet) -> Outcome<()> {
    // A sheet has no such numbers, so they are text, spelled as in a CSV file.
    sheet.set_nan_value("NaN").set_infinity_value("Inf").set_neg_infinity_value("-Inf");
    let mut writer = Writer { sheet, formats: Formats::new(), widths: vec![0; cells.columns()] };
    for row in 0..cells.rows() {
        call.poll()?;
        for column in 0..cells.columns() {
            let (value, place) = (cells.get(row, column), (row as u32, column as u16));
            let refused = |cause: &str, hint| refusal(call, path, &format!("cell [{row}, {column}] {cause}"), hint);
            let written = match value.as_number() {
                Some(number) => writer.number(place, number),
                None if value.kind() == Kind::Empty => Ok(()),
                None => match String::from_utf8(text_of(call, value)?) {
                    Ok(text) => writer.text(place, text),
                    Err(_) => {
                        let hint = "`left`, `right` and `substring` count bytes, and can cut a character in two";
                        return Err(refused("is not UTF-8, as text in a workbook must be", hint));
                    }
                },
            };
            written.map_err(|error| match error {
                XlsxError::MaxStringLengthExceeded => {
                    refused("is longer than the 32767 characters that a sheet's cell holds", OTHER_FORMATS)
                }
                other => refused(&format!("cannot be stored ({other})"), OTHER_FORMATS),
            })?;
        }
    }
    writer.widen_columns().map_err(|error| refusal(call, path, &error.to_string(), OTHER_FORMATS))
}

struct Writer<'a> {
    sheet: &'a mut Worksheet,
    formats: Formats,
    /// For each column, the characters that its widest cell shows.
    widths: Vec<usize>,
}

struct Formats {
    all_digits: Format,
    /// Keeps a cell text even when someone edits it.
    never_a_formula: Format,
    /// By [`Precision`].
    moments: [Format; 4],
}

impl Formats {
    fn new() -> Self {
        Self {
            all_digits: Format::new().set_num_format("0"),
            never_a_formula: Format::new().set_quote_prefix(),
            moments: PATTERNS.map(|pattern| Format::new().set_num_format(pattern)),
        }
    }
}

impl Writer<'_> {
    fn number(&mut self, (row, column): (u32, u16), number: f64) -> Result<(), XlsxError> {
        let is_below_sixteen_digits = number.abs() < 1e15;
        let digits = (number.abs() as u64).checked_ilog10().map_or(1, |exponent| exponent as usize + 1);
        self.note_width(column, usize::from(number < 0.0) + if is_below_sixteen_digits { digits } else { 11 });
        // By default a spreadsheet shows twelve digits or more with an exponent, which hides an identifier's end.
        if digits >= 12 && is_below_sixteen_digits && number.fract() == 0.0 {
            return self.sheet.write_number_with_format(row, column, number, &self.formats.all_digits).map(drop);
        }
        self.sheet.write_number(row, column, number).map(drop)
    }

    fn text(&mut self, (row, column): (u32, u16), text: String) -> Result<(), XlsxError> {
        if let Some((days, precision)) = serial_of(text.as_bytes()) {
            self.note_width(column, PATTERNS[precision as usize].len());
            let format = &self.formats.moments[precision as usize];
            return self.sheet.write_number_with_format(row, column, days, format).map(drop);
        }
        self.note_width(column, text.chars().take(GREATEST_WIDTH).count());
        if text.trim_ascii_start().starts_with(['=', '+', '-', '@']) {
            return self.sheet.write_string_with_format(row, column, text, &self.formats.never_a_formula).map(drop);
        }
        self.sheet.write_string(row, column, text).map(drop)
    }

    fn note_width(&mut self, column: u16, width: usize) {
        let widest = &mut self.widths[usize::from(column)];
        *widest = width.max(*widest);
    }

    /// A date in too narrow a column shows as `####`.
    fn widen_columns(self) -> Result<(), XlsxError> {
        let mut wide = (0..).zip(self.widths).filter(|&(_, width)| width > USUAL_WIDTH);
        wide.try_for_each(|(column, width)| self.sheet.set_column_width(column, width as f64 + 1.0).map(drop))
    }
}

/// How much of a time a String spells out.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Precision {
    Day,
    Minute,
    Second,
    Millisecond,
}

const PATTERNS: [&str; 4] = ["yyyy-mm-dd", "yyyy-mm-dd hh:mm", "yyyy-mm-dd hh:mm:ss", "yyyy-mm-dd hh:mm:ss.000"];

/// The days by which a sheet stores a date. `None` if the text is no date, or one that a sheet would not keep whole.
fn serial_of(text: &[u8]) -> Option<(f64, Precision)> {
    const DAY_ZERO: Date = date(1899, 12, 30);
    /// Excel counts a 29 February in 1900 and LibreOffice does not, so they agree only from here on.
    const FIRST_DAY: Date = date(1900, 3, 1);
    const MILLISECONDS_IN_A_DAY: f64 = 86_400_000.0;
    let (day, rest) = dates::split_text(text).filter(|&(day, _)| day >= FIRST_DAY)?;
    let (time, precision) = match rest {
        [] => (Time::MIN, Precision::Day),
        [_, clock @ ..] => time_of(str::from_utf8(clock).ok()?)?,
    };
    let elapsed = day.to_datetime(time).duration_since(DAY_ZERO.into());
    Some((elapsed.as_millis() as f64 / MILLISECONDS_IN_A_DAY, precision))
}

/// A time with no zone, and with nothing finer than a millisecond.
fn time_of(clock: &str) -> Option<(Time, Precision)> {
    // The parser would pass over a zone, and would take a leap second for the one before it.
    let is_plain = clock.bytes().all(|byte| matches!(byte, b'0'..=b'9' | b':' | b'.')) && !clock.contains(":60");
    let padding = if clock.find(':') == Some(1) { "0" } else { "" };
    let time: Time = format!("{padding}{clock}").parse().ok().filter(|_| is_plain)?;
    let precision = match clock.matches([':', '.']).count() {
        1 => Precision::Minute,
        2 => Precision::Second,
        _ => Precision::Millisecond,
    };
    (time.microsecond() == 0 && time.nanosecond() == 0).then_some((time, precision))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dates_are_counted_as_spreadsheets_count_them() {
        let dates = [
            ("1900-03-01", 61.0, Precision::Day),
            ("9999-12-31", 2_958_465.0, Precision::Day),
            ("2024-05-01 6:00", 45_413.25, Precision::Minute),
            ("2024-05-01T18:00:00", 45_413.75, Precision::Second),
            ("2024-05-01 00:01:24.375000", 45_413.0 + 1.0 / 1024.0, Precision::Millisecond),
        ];
        for (text, days, precision) in dates {
            assert_eq!(serial_of(text.as_bytes()), Some((days, precision)), "{text}");
        }
    }

    #[test]
    fn what_a_sheet_would_change_is_no_date() {
        let times = ["09:30Z", "09:30+02:00", "09:30:00.0001", "23:59:60", "24:00", "09:30 sharp", "09:"];
        let others = ["1900-02-28", "2023-02-29", "2024-5-1", "2024-05-01 "].map(String::from);
        for text in times.map(|time| format!("2024-05-01 {time}")).iter().chain(&others) {
            assert_eq!(serial_of(text.as_bytes()), None, "{text}");
        }
    }
}
