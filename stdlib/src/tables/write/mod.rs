//! `writeTable`, `writeCSV` and `writeNPY`. Each format has a module, and all write a file whole or not at all.

mod array;
mod text;
mod workbook;

use std::os::unix::ffi::OsStrExt;

use extend_runtime::native::{Call, Cells};
use extend_runtime::{Kind, Outcome, Value};

use self::text::Dialect;
use crate::io::handles::{self, STDERR};
use crate::io::{path_of, shown};
use crate::support::given;

pub fn table(call: &Call, path: Value, x: Value) -> Outcome<Value> {
    let name = given!(call.text(path));
    let ending = if name == b"-" { Some("csv".as_ref()) } else { path_of(name).extension() };
    match &*ending.unwrap_or_default().as_bytes().to_ascii_lowercase() {
        b"csv" => text::write(call, name, &all_cells(call, x)?, Dialect::unambiguous(b','))?,
        b"tsv" => text::write(call, name, &all_cells(call, x)?, Dialect::unambiguous(b'\t'))?,
        b"xlsx" => {
            workbook::check_size(call, name, x)?;
            workbook::write(call, name, &all_cells(call, x)?)?;
        }
        b"npy" => {
            let cells = call.cells(x)?;
            array::write(call, name, &cells)?;
            warn_of_lost_cells(call, name, &cells)?;
        }
        _ => {
            return Err(call.error_with_hint(
                format!("cannot write `{}`: its ending is not .csv, .tsv, .xlsx or .npy", shown(name)),
                "the ending chooses the format; `writeCSV` and `writeNPY` take any path",
            ));
        }
    }
    Ok(path)
}

pub fn csv(call: &Call, path: Value, x: Value) -> Outcome<Value> {
    text::write(call, given!(call.text(path)), &all_cells(call, x)?, Dialect::PLAIN_CSV).map(|()| path)
}

pub fn npy(call: &Call, path: Value, x: Value) -> Outcome<Value> {
    array::write(call, given!(call.text(path)), &call.cells(x)?).map(|()| path)
}

/// Computes the cells, and those of the ranges inside them, so that no formula fails once a file is begun.
fn all_cells<'a>(call: &Call<'a>, x: Value) -> Outcome<Cells<'a>> {
    call.complete(x)?;
    call.cells(x)
}

/// Warns if an array was given Strings or Ranges, which it cannot hold.
fn warn_of_lost_cells(call: &Call, path: &[u8], cells: &Cells) -> Outcome<()> {
    let places = (0..cells.rows()).flat_map(|row| (0..cells.columns()).map(move |column| (row, column)));
    let mut lost = places.filter(|&(row, column)| matches!(cells.get(row, column).kind(), Kind::String | Kind::Range));
    let Some((row, column)) = lost.next() else { return Ok(()) };
    let more = match lost.count() {
        0 => String::new(),
        count => format!(" (and {count} more)"),
    };
    let warning = format!(
        "warning: `{}`: an array holds only Numbers, so cell [{row}, {column}]{more} is written as NaN\n",
        shown(path)
    );
    handles::write_bytes(call, STDERR, warning.as_bytes())
}
