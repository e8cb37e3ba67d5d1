//! The bytes of a file that is being read, and how messages name places in it.

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use extend_runtime::native::Call;
use extend_runtime::{Failed, Outcome, Value};

use crate::io::handles::{self, STDERR, STDIN};
use crate::io::{path_of, reason, shown};
use crate::support::whole;

/// A search through the text reads so many bytes at a time.
const STEP: usize = 256 << 10;

/// Any thread may read any part. A file is not kept in memory, so that a table takes little more than its cells.
pub struct Source {
    /// As messages show it.
    pub name: String,
    pub length: usize,
    bytes: Bytes,
    /// Where each row starts, if the text stands for a sheet.
    sheet_rows: Option<Vec<(usize, u32)>>,
}

enum Bytes {
    File(File),
    Memory(Vec<u8>),
}

/// Something that the user must be told, as an error or a warning.
pub struct Remark {
    /// The offset of the byte that it is about.
    pub at: Option<usize>,
    pub text: String,
    /// What would settle it.
    pub hint: Option<String>,
}

impl Remark {
    pub fn new(text: impl Into<String>) -> Self {
        Self { at: None, text: text.into(), hint: None }
    }

    pub fn at(offset: usize, text: impl Into<String>) -> Self {
        Self { at: Some(offset), ..Self::new(text) }
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }
}

impl From<io::Error> for Remark {
    fn from(error: io::Error) -> Self {
        Self::new(reason(&error))
    }
}

impl Source {
    /// The path `-` is standard input.
    pub fn open(call: &Call, path: &[u8]) -> Outcome<Self> {
        if path == b"-" {
            return Ok(Self::in_memory("standard input".into(), handles::read_bytes(call, STDIN, u64::MAX)?));
        }
        handles::flush_files(call)?;
        let name = format!("`{}`", shown(path));
        let failed = |error| call.error(format!("cannot open {name}: {}", reason(&error)));
        let about = path_of(path).metadata().map_err(failed)?;
        if about.is_file() && about.len() > 0 {
            let bytes = Bytes::File(File::open(path_of(path)).map_err(failed)?);
            return Ok(Self { name, length: about.len() as usize, bytes, sheet_rows: None });
        }
        // A pipe, or a file whose length is not known until it is read.
        let handle = handles::open_path(call, path, b"r")?;
        let bytes = handles::read_bytes(call, handle as f64, u64::MAX)?;
        handles::close(call, whole(handle)).map(|_: Value| Self::in_memory(name, bytes))
    }

    pub fn in_memory(name: String, bytes: Vec<u8>) -> Self {
        Self { name, length: bytes.len(), bytes: Bytes::Memory(bytes), sheet_rows: None }
    }

    /// Has messages speak of rows, given the offset and the number of each.
    pub fn with_sheet_rows(self, rows: Vec<(usize, u32)>) -> Self {
        Self { sheet_rows: Some(rows), ..self }
    }

    /// As much of `range` as there is.
    pub fn read(&self, range: Range<usize>) -> io::Result<Cow<'_, [u8]>> {
        let range = range.start.min(self.length)..range.end.min(self.length);
        match &self.bytes {
            Bytes::Memory(bytes) => Ok(bytes[range].into()),
            Bytes::File(file) => {
                let mut bytes = Vec::new();
                extend_runtime::fallibly(|| bytes.try_reserve_exact(range.len()))?;
                bytes.resize(range.len(), 0);
                file.read_exact_at(&mut bytes, range.start as u64).map(|()| bytes.into())
            }
        }
    }

    pub fn error(&self, call: &Call, remark: Remark) -> Failed {
        let message = format!("cannot read {}", self.describe(&remark));
        match remark.hint {
            Some(hint) => call.error_with_hint(message, hint),
            None => call.error(message),
        }
    }

    pub fn warn(&self, call: &Call, remark: &Remark) -> Outcome<()> {
        let hint = remark.hint.as_ref().map_or(String::new(), |hint| format!("; {hint}"));
        handles::write_bytes(call, STDERR, format!("warning: {}{hint}\n", self.describe(remark)).as_bytes())
    }

    pub fn warn_in_order(&self, call: &Call, mut warnings: Vec<Remark>) -> Outcome<()> {
        warnings.sort_by_key(|warning| warning.at);
        warnings.iter().try_for_each(|warning| self.warn(call, warning))
    }

    fn describe(&self, remark: &Remark) -> String {
        let unit = if self.is_sheet() { "row" } else { "line" };
        let place = remark.at.and_then(|offset| self.line(offset).ok()).map(|line| format!(", {unit} {line}"));
        format!("{}{}: {}", self.name, place.unwrap_or_default(), remark.text)
    }

    pub fn is_sheet(&self) -> bool {
        self.sheet_rows.is_some()
    }

    /// The number of the line, or of a sheet's row, from 1. Lines are counted only here, so that a file with nothing
    /// wrong does not pay for it.
    pub fn line(&self, offset: usize) -> io::Result<usize> {
        if let Some(rows) = &self.sheet_rows {
            return Ok(rows[rows.partition_point(|&(start, _)| start <= offset) - 1].1 as usize);
        }
        let mut line = 1;
        for start in (0..offset).step_by(STEP) {
            line += self.line_starts(start..offset.min(start + STEP))?.len();
        }
        Ok(line)
    }

    /// The offset just after so many lines, or rows of a sheet.
    pub fn after_lines(&self, mut count: usize) -> io::Result<usize> {
        if let Some(rows) = &self.sheet_rows {
            return Ok(rows.iter().find(|&&(_, number)| number as usize > count).map_or(self.length, |row| row.0));
        }
        if count == 0 {
            return Ok(0);
        }
        for start in (0..self.length).step_by(STEP) {
            let starts = self.line_starts(start..self.length.min(start + STEP))?;
            match starts.get(count - 1) {
                Some(&offset) => return Ok(offset),
                None => count -= starts.len(),
            }
        }
        Ok(self.length)
    }

    /// The offset just after each line end whose last byte is in `range`.
    fn line_starts(&self, range: Range<usize>) -> io::Result<Vec<usize>> {
        let text = self.read(range.start..range.end + 1)?;
        let ends = memchr::memchr2_iter(b'\n', b'\r', &text[..range.len()]);
        Ok(ends.filter(|&at| !text[at..].starts_with(b"\r\n")).map(|at| range.start + at + 1).collect())
    }

    /// Where the text ends, without the white space and separators at its end.
    pub fn end_before_blanks(&self, separator: u8) -> io::Result<usize> {
        for start in (0..self.length).step_by(STEP).rev() {
            let is_filled = |byte: &u8| *byte != separator && !b" \t\r\n".contains(byte);
            if let Some(last) = self.read(start..start + STEP)?.iter().rposition(is_filled) {
                return Ok(start + last + 1);
            }
        }
        Ok(0)
    }

    /// Whether the first of the text, from which its layout is guessed, is UTF-8.
    pub fn starts_as_unicode(&self) -> io::Result<bool> {
        let is_cut_in_character = |error: std::str::Utf8Error| error.error_len().is_none() && self.length > STEP;
        Ok(str::from_utf8(&self.read(0..STEP)?).err().is_none_or(is_cut_in_character))
    }
}
