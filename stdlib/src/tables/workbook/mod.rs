//! An Excel workbook that is being read, and the choice of one of its sheets.

mod moments;
mod package;
mod sheet;

use std::io::Cursor;

use calamine::{Reader, SheetType, SheetVisible, Xlsx, XlsxError};
use extend_runtime::native::Call;
use extend_runtime::{Failed, Outcome, Value};

use self::package::Package;
pub use self::sheet::{SEPARATOR, Sheet};
use super::source::{Remark, Source};
use crate::support::{excerpt, listing};

pub struct Workbook<'a> {
    call: &'a Call<'a>,
    file: &'a Source,
    package: Package<'a>,
    contents: Xlsx<Cursor<&'a [u8]>>,
}

impl<'a> Workbook<'a> {
    /// `bytes` are all those of the file.
    pub fn open(call: &'a Call, file: &'a Source, bytes: &'a [u8]) -> Outcome<Self> {
        let package = Package::open(bytes, call.memory()).map_err(|remark| file.error(call, remark))?;
        let contents = Xlsx::new(Cursor::new(bytes)).map_err(|error| file.error(call, package::unsound(error)))?;
        Ok(Self { call, file, package, contents })
    }

    /// The sheet with a name or an index. `hint` says how the caller's user chooses another.
    pub fn chosen_sheet(&mut self, wanted: Value, hint: &'static str) -> Outcome<Sheet> {
        let names = self.contents.sheet_names();
        let all = listing(&names);
        let index = index_of(self.call, &names, wanted).map_err(|wanted| {
            self.error(Remark::new(format!("it has no sheet {wanted}; its sheets are {all}")).hint(hint))
        })?;
        if let Some(sheet) = self.sheet(&names[index])? {
            return Ok(sheet);
        }
        let chart = format!("its sheet {} is a chart or a dialog, and has no cells", excerpt(names[index].as_bytes()));
        // Whoever asks for sheet 0 wants the first table. Any other index must not stand for two sheets.
        if wanted.rounded() == Some(0) {
            for name in &names[1..] {
                if let Some(sheet) = self.sheet(name)? {
                    let text = format!("{chart}, so {} is read", excerpt(name.as_bytes()));
                    return self.file.warn(self.call, &Remark::new(text).hint(hint)).map(|()| sheet);
                }
            }
        }
        Err(self.error(Remark::new(format!("{chart}; its sheets are {all}")).hint(hint)))
    }

    /// The first visible sheet that holds a table, or else the first that holds anything.
    pub fn default_sheet(&mut self, hint: &'static str) -> Outcome<Sheet> {
        let (visible, hidden): (Vec<_>, Vec<_>) =
            self.worksheets().cloned().partition(|about| about.visible == SheetVisible::Visible);
        let (mut cover, mut blank) = (None, None);
        for about in &visible {
            let name = excerpt(about.name.as_bytes());
            match self.sheet(&about.name)? {
                Some(sheet) if sheet.holds_table => {
                    if let Some((cover, _)) = cover {
                        let text = format!("the sheet {cover} seems to hold no table, so {name} is read");
                        self.file.warn(self.call, &Remark::new(text).hint(hint))?;
                    }
                    return Ok(sheet);
                }
                Some(sheet) if !sheet.is_blank() => cover = cover.or(Some((name, sheet))),
                sheet => blank = blank.or(sheet),
            }
        }
        match (cover, blank) {
            (Some((_, sheet)), _) => Ok(sheet),
            _ if !hidden.is_empty() => {
                let names = listing(&Vec::from_iter(hidden.iter().map(|about| &about.name)));
                let text = format!("no visible sheet holds anything; its hidden sheets are {names}");
                Err(self.error(Remark::new(text).hint(hint)))
            }
            (None, blank) => blank.ok_or_else(|| self.error(Remark::new("it has no sheet with cells"))),
        }
    }

    /// `None` for a sheet that has no grid, as a chart has none.
    fn sheet(&mut self, name: &str) -> Outcome<Option<Sheet>> {
        let title = format!("{}, sheet {}", self.file.name, excerpt(name.as_bytes()));
        let is_worksheet = self.worksheets().any(|about| about.name == name);
        match self.contents.worksheet_cells_reader(name) {
            Ok(reader) => Sheet::read(self.call, title, reader, &mut self.package).map(Some),
            Err(XlsxError::NotAWorksheet(_)) if !is_worksheet => Ok(None),
            Err(error) => Err(self.file.error(self.call, package::unsound(error))),
        }
    }

    fn worksheets(&self) -> impl Iterator<Item = &calamine::Sheet> {
        self.contents.sheets_metadata().iter().filter(|about| about.typ == SheetType::WorkSheet)
    }

    fn error(&self, remark: Remark) -> Failed {
        self.file.error(self.call, remark)
    }
}

/// A name is matched whatever its case, as in a spreadsheet. An index is like any other in Extend. The error is what
/// was wanted, as a message shows it.
fn index_of(call: &Call, names: &[String], sheet: Value) -> Result<usize, String> {
    if let Some(wanted) = call.text(sheet) {
        let folded = String::from_utf8_lossy(wanted).trim().to_lowercase();
        let same = names.iter().position(|name| name.as_bytes() == wanted);
        let alike = || names.iter().position(|name| name.trim().to_lowercase() == folded);
        return same.or_else(alike).ok_or_else(|| excerpt(wanted));
    }
    let from_either_end = |i: i32| if i < 0 { names.len().checked_add_signed(i as isize) } else { Some(i as usize) };
    let index = sheet.rounded().and_then(from_either_end).filter(|&index| index < names.len());
    index.ok_or_else(|| format!("{} (the first is 0)", sheet.as_number().unwrap_or_default()))
}
