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
    let unsaved = sheet.unsaved.map(|unsaved| {
        let text = format!("{}, so totals may be wrong, and `readTable` would refuse the sheet", unsaved.text);
        Remark { text, ..unsaved }
    });
    sheet.text.warn_in_order(call, unsaved.into_iter().chain(sheet.rounded).collect())?;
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
    if let Some(unsaved) = sheet.unsaved {
        let hint = unsaved.hint.map(|remedy| format!("{remedy}; or choose another sheet with the option `sheet`"));
        return Err(sheet.text.error(call, Remark { hint, ..unsaved }));
    }
    sheet.text.warn_in_order(call, Vec::from_iter(sheet.rounded)).map(|()| sheet.text)
}

fn all_bytes<'a>(call: &Call, file: &'a Source) -> Outcome<Cow<'a, [u8]>> {
    call.reserve(file.length)?;
    file.read(0..file.length).map_err(|error| file.error(call, error.into()))
}
