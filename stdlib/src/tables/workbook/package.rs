//! A workbook as the ZIP file that it is: what can be told of it before any sheet is unpacked.

use std::fmt::Display;
use std::io::{Cursor, Read};

use memchr::memmem;
use zip::ZipArchive;

use crate::tables::source::Remark;

/// How the files of Office 97–2003 start, and those that a password protects.
const COMPOUND_FILE: &[u8] = b"\xD0\xCF\x11\xE0";
const SAVE_AS_XLSX: &str = "open it in a spreadsheet, and save it as .xlsx or .csv";

pub struct Package<'a>(ZipArchive<Cursor<&'a [u8]>>);

pub fn unsound(cause: impl Display) -> Remark {
    Remark::new(format!("it is not a sound .xlsx workbook ({cause})"))
        .hint("it may be cut short; save it again as .xlsx, or read text with `readTable`")
}

impl<'a> Package<'a> {
    /// Refuses a file of another format, and one that would unpack to more than `memory` bytes.
    pub fn open(bytes: &'a [u8], memory: usize) -> Result<Self, Remark> {
        if bytes.starts_with(COMPOUND_FILE) {
            return Err(compound_file(bytes));
        }
        let mut package = Self(ZipArchive::new(Cursor::new(bytes)).map_err(unsound)?);
        if let Some(remark) = package.other_format() {
            return Err(remark);
        }
        match package.unpacked_bytes() {
            needed if needed <= memory as u64 => Ok(package),
            needed => {
                let (needed, memory) = (needed >> 20, memory >> 20);
                let text = format!("it would unpack to {needed} MB, and the memory is {memory} MB");
                Err(Remark::new(text).hint("save the sheet as .csv, which is read without being held in memory"))
            }
        }
    }

    fn other_format(&self) -> Option<Remark> {
        let has =
            |ending: &str| self.0.file_names_raw().any(|name| name.to_ascii_lowercase().ends_with(ending.as_bytes()));
        if has("workbook.bin") {
            Some(Remark::new("it is a binary .xlsb workbook, and only .xlsx is read").hint(SAVE_AS_XLSX))
        } else if has(".rels") {
            None
        } else if has("content.xml") {
            Some(Remark::new("it is an OpenDocument file, such as .ods, and only .xlsx is read").hint(SAVE_AS_XLSX))
        } else if has(".npy") {
            Some(Remark::new("it is a .npz file of several arrays").hint("`unzip` takes the .npy files out of it"))
        } else {
            Some(Remark::new("it is a ZIP file, and not a workbook").hint("`unzip` takes the files out of it"))
        }
    }

    /// The size of the two largest parts, since one sheet is held at a time, with the Strings that all sheets share.
    /// The sizes can be trusted: the ZIP crate stops with an error where a part exceeds its own.
    fn unpacked_bytes(&mut self) -> u64 {
        let parts = (0..self.0.len()).filter_map(|index| self.0.by_index_raw(index).ok().map(|part| part.size()));
        let mut sizes = Vec::from_iter(parts);
        sizes.sort_unstable();
        sizes.into_iter().rev().take(2).fold(0, u64::saturating_add)
    }

    /// Whether the workbook asks to be computed when it is opened, as those do that no spreadsheet has yet saved.
    pub fn awaits_calculation(&mut self) -> bool {
        let mut text = Vec::new();
        let is_read = self.0.by_name("xl/workbook.xml").is_ok_and(|mut part| part.read_to_end(&mut text).is_ok());
        let flags = [r#"fullCalcOnLoad="1""#, r#"fullCalcOnLoad="true""#];
        is_read && flags.iter().any(|flag| memmem::find(&text, flag.as_bytes()).is_some())
    }
}

/// Such a file lists its streams by names in UTF-16.
fn compound_file(bytes: &[u8]) -> Remark {
    let encrypted = Vec::from_iter("EncryptedPackage".encode_utf16().flat_map(u16::to_le_bytes));
    match memmem::find(bytes, &encrypted) {
        Some(_) => {
            Remark::new("it is protected by a password").hint("open it in a spreadsheet, and save it without one")
        }
        None => Remark::new("it is an Office 97–2003 file, such as .xls, and only .xlsx is read").hint(SAVE_AS_XLSX),
    }
}
