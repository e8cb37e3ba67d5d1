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
    pub hint: Option<&'static str>,
}

impl Remark {
    pub fn new(text: impl Into<String>) -> Self {
        Self { at: None, text: text.into(), hint: None }
    }

    pub fn at(offset: usize, text: impl Into<String>) -> Self {
        Self { at: Some(offset), ..Self::new(text) }
    }

    pub fn hint(self, hint: &'static str) -> Self {
        Self { hint: Some(hint), ..self }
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
        handles::write_bytes(call, STDERR, format!("warning: {}\n", self.describe(remark)).as_bytes())
    }

    fn describe(&self, remark: &Remark) -> String {
        let place = remark.at.and_then(|offset| self.place(offset).ok());
        format!("{}{}: {}", self.name, place.map_or(String::new(), |place| format!(", {place}")), remark.text)
    }

    /// Lines are counted only here, so that a file with nothing wrong does not pay for it.
    pub fn place(&self, offset: usize) -> io::Result<String> {
        const STEP: usize = 1 << 20;
        if let Some(rows) = &self.sheet_rows {
            return Ok(format!("row {}", rows[rows.partition_point(|&(start, _)| start <= offset) - 1].1));
        }
        let mut line = 1;
        for start in (0..offset).step_by(STEP) {
            let length = STEP.min(offset - start);
            let text = self.read(start..start + length + 1)?;
            let lone_returns =
                memchr::memchr_iter(b'\r', &text[..length]).filter(|at| text.get(at + 1) != Some(&b'\n'));
            line += memchr::memchr_iter(b'\n', &text[..length]).count() + lone_returns.count();
        }
        Ok(format!("line {line}"))
    }
}
