//! `readXLSX`, and the sheet that `readTable` reads.

use std::borrow::Cow;

use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value};

use super::read::{self, Given};
use super::source::{Remark, Source};
use super::workbook::{SEPARATOR, Workbook};
use crate::support::given;

pub fn read(call: &Call, path: Value, sheet: Value) -> Outcome<Value> {
    given!(matches!(sheet.kind(), Kind::Number | Kind::String).then_some(()));
    let file = Source::open(call, given!(call.text(path)))?;
    let hint = "`readTable` finds the first sheet that holds a table";
    let sheet = Workbook::open(call, &file, &all_bytes(call, &file)?)?.chosen_sheet(sheet, hint)?;
    if let Some(unsaved) = sheet.unsaved {
        let text = format!("{}, so totals may be wrong", unsaved.text);
        let hint = "open the file in a spreadsheet and save it; `readTable` refuses such a sheet";
        sheet.text.warn(call, &Remark::new(text).hint(hint))?;
    }
    read::table(call, &sheet.text, Given { separator: Some(SEPARATOR), ..Given::default() })
}

/// The text of the sheet that the option `sheet` names, or of the first visible one that holds a table.
pub fn sheet(call: &Call, file: &Source, wanted: Option<Value>) -> Outcome<Source> {
    let hint = "the option `sheet` chooses one, by name or by index from 0";
    let bytes = all_bytes(call, file)?;
    let mut workbook = Workbook::open(call, file, &bytes)?;
    let sheet = match wanted {
        Some(wanted) => workbook.chosen_sheet(wanted, hint)?,
        None => workbook.default_sheet(hint)?,
    };
    let hint = "open the file in a spreadsheet and save it, which computes its formulas; the option `sheet` reads another sheet";
    match sheet.unsaved {
        Some(unsaved) => Err(sheet.text.error(call, unsaved.hint(hint))),
        None => Ok(sheet.text),
    }
}

fn all_bytes<'a>(call: &Call, file: &'a Source) -> Outcome<Cow<'a, [u8]>> {
    call.reserve(file.length)?;
    file.read(0..file.length).map_err(|error| file.error(call, error.into()))
}
