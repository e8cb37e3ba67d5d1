//! `readXLSX`. The sheet is written out as text, so that it is read by just the same rules as a CSV file.

use std::io::Cursor;

use calamine::{DataRef, ExcelDateTime, Reader, Xlsx, XlsxError};
use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use super::read::{self, Given};
use super::source::{Remark, Source};
use crate::support::{excerpt, given, listing, make_room};

/// Says nothing about the decimal mark of numbers that are stored as text.
const SEPARATOR: u8 = b'\t';

pub fn read(call: &Call, path: Value, sheet: Value) -> Outcome<Value> {
    given!(matches!(sheet.kind(), Kind::Number | Kind::String).then_some(()));
    let file = Source::open(call, given!(call.text(path)))?;
    let failed = |remark| file.error(call, remark);
    let damaged = |error: XlsxError| {
        failed(
            Remark::new(format!("it is not a sound .xlsx workbook ({error})"))
                .hint("save it as .xlsx, with no password; `readCSV` reads text"),
        )
    };
    call.reserve(file.length)?;
    let bytes = file.read(0..file.length).map_err(|error| failed(error.into()))?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let name = sheet_named(call, &workbook.sheet_names(), sheet).map_err(failed)?;

    // Cell by cell, as a dense range of a sheet with one far cell would be vast.
    let mut reader = workbook.worksheet_cells_reader(&name).map_err(damaged)?;
    let (mut cells, mut fields) = (Vec::new(), Vec::new());
    while let Some(cell) = reader.next_cell().map_err(damaged)? {
        let field = field_of(cell.get_value());
        if !field.is_empty() {
            make_room(call, &mut cells, 1).and_then(|()| make_room(call, &mut fields, field.len()))?;
            cells.push((cell.get_position(), fields.len()..fields.len() + field.len()));
            fields.extend_from_slice(field.as_bytes());
        }
    }
    cells.sort_by_key(|&(position, _)| position);
    cells.dedup_by_key(|&mut (position, _)| position);
    let columns = || cells.iter().map(|&((_, column), _)| column as usize);
    let (left, right) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));

    let (mut text, mut rows) = (Vec::new(), Vec::<(usize, u32)>::new());
    for row in cells.chunk_by(|((above, _), _), ((below, _), _)| above == below) {
        let number = row[0].0.0.saturating_add(1);
        make_room(call, &mut text, right - left + 2 + row.iter().map(|(_, field)| field.len()).sum::<usize>())?;
        text.extend(rows.last().filter(|&&(_, above)| number - above > 1).map(|_| b'\n'));
        rows.push((text.len(), number));
        let mut column = left;
        for ((_, next), field) in row {
            text.resize(text.len() + *next as usize - std::mem::replace(&mut column, *next as usize), SEPARATOR);
            text.extend_from_slice(&fields[field.clone()]);
        }
        text.resize(text.len() + right - column, SEPARATOR);
        text.push(b'\n');
    }
    let sheet =
        Source::in_memory(format!("{}, sheet {}", file.name, excerpt(name.as_bytes())), text).with_sheet_rows(rows);
    read::table(call, &sheet, Given { separator: Some(SEPARATOR), ..Given::default() })
}

/// A name is matched whatever its case, as in a spreadsheet. An index is like any other in Extend.
fn sheet_named(call: &Call, names: &[String], sheet: Value) -> Result<String, Remark> {
    let (found, wanted) = match call.text(sheet) {
        Some(wanted) => {
            let folded = String::from_utf8_lossy(wanted).trim().to_lowercase();
            let same = names.iter().find(|name| name.as_bytes() == wanted);
            (same.or_else(|| names.iter().find(|name| name.trim().to_lowercase() == folded)), excerpt(wanted))
        }
        None => {
            let index = sheet
                .rounded()
                .and_then(|i| if i < 0 { names.len().checked_add_signed(i as isize) } else { Some(i as usize) });
            (
                index.and_then(|index| names.get(index)),
                format!("{} (the first is 0)", sheet.as_number().unwrap_or_default()),
            )
        }
    };
    found.cloned().ok_or_else(|| Remark::new(format!("it has no sheet {wanted}; its sheets are {}", listing(names))))
}

fn field_of(cell: &DataRef) -> String {
    let quoted = |text: &str| match text.trim_matches([' ', '\t']) {
        "" => String::new(),
        text => format!("\"{}\"", text.replace('"', "\"\"")),
    };
    match cell {
        DataRef::Empty => String::new(),
        DataRef::Int(number) => number.to_string(),
        DataRef::Float(number) => without_mark(*number),
        DataRef::Bool(truth) => truth.to_string().to_uppercase(),
        DataRef::SharedString(text) => quoted(text),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => quoted(text),
        DataRef::DateTime(moment) => iso_8601(moment),
        DataRef::Error(error) => quoted(&error.to_string()),
    }
}

/// As in `1234e-3`, which can be read in only one way.
fn without_mark(number: f64) -> String {
    let text = format!("{number:e}");
    let Some((whole, (decimals, exponent))) =
        text.split_once('.').and_then(|(whole, rest)| Some((whole, rest.split_once('e')?)))
    else {
        return text;
    };
    format!("{whole}{decimals}e{}", exponent.parse::<i32>().expect("Rust wrote it") - decimals.len() as i32)
}

fn iso_8601(moment: &ExcelDateTime) -> String {
    /// The day after 9999-12-31, which no spreadsheet shows as a date.
    const END_OF_TIME: f64 = 2_958_466.0;
    let days = moment.as_f64();
    if !(0.0..END_OF_TIME).contains(&days) {
        return without_mark(days);
    }
    if moment.is_duration() || days < 1.0 {
        let seconds = (days * 86_400.0).round() as u64;
        return format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, millisecond) = moment.to_ymd_hms_milli();
    let date = format!("{year:04}-{month:02}-{day:02}");
    match (hour, minute, second, millisecond) {
        (0, 0, 0, 0) => date,
        (.., 0) => format!("{date} {hour:02}:{minute:02}:{second:02}"),
        _ => format!("{date} {hour:02}:{minute:02}:{second:02}.{millisecond:03}"),
    }
}
