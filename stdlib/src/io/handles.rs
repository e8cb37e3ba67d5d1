//! The numbered handles through which a program reads and writes.

use std::io::{self, Read};

use extend_runtime::files::descriptors;
use extend_runtime::native::Call;
use extend_runtime::{Kind, Outcome, Value, fallibly};

use super::path_of;
use super::stream::{Stream, Surroundings};
use super::table::{Stop, Table};
use crate::support::{given, whole};
use crate::text::columns;
use crate::text::print::text_of;

#[cfg(feature = "full")]
pub const STDIN: f64 = 0.0;
pub const STDOUT: f64 = 1.0;
#[cfg(feature = "full")]
pub const STDERR: f64 = 2.0;

pub fn open(call: &Call, path: Value, mode: Value) -> Outcome<Value> {
    open_path(call, given!(call.text(path)), given!(call.text(mode))).map(whole)
}

pub fn open_path(call: &Call, path: &[u8], mode: &[u8]) -> Outcome<usize> {
    with_table(call, |table| table.open(path, mode))
}

pub fn close(call: &Call, h: Value) -> Outcome<Value> {
    let handle = given!(h.as_number());
    with_table(call, |table| table.close_handle(handle)).map(|()| Value::EMPTY)
}

pub fn read(call: &Call, h: Value, n: Value) -> Outcome<Value> {
    let n = if n.kind() == Kind::Empty { 0 } else { given!(n.rounded().and_then(|n| n.try_into().ok())) };
    call.string(&read_bytes(call, given!(h.as_number()), if n == 0 { u64::MAX } else { n })?)
}

pub fn read_line(call: &Call, h: Value) -> Outcome<Value> {
    call.string(&given!(reading(call, given!(h.as_number()), Stream::read_line)?))
}

pub fn write(call: &Call, h: Value, x: Value) -> Outcome<Value> {
    let handle = given!(h.as_number());
    match call.text(x) {
        Some(text) => write_bytes(call, handle, text),
        None => write_bytes(call, handle, &text_of(call, x)?),
    }
    .map(|()| h)
}

pub fn print_line(call: &Call, x: Value) -> Outcome<Value> {
    let mut line = text_of(call, x)?;
    line.push(b'\n');
    write_bytes(call, STDOUT, &line).map(|()| Value::number(STDOUT))
}

pub fn print(call: &Call, x: Value) -> Outcome<Value> {
    let terminal = descriptors::terminal_width(libc::STDOUT_FILENO);
    columns::show(call, x, terminal, &mut |line| write_bytes(call, STDOUT, line)).map(|()| Value::number(STDOUT))
}

pub fn file_exists(call: &Call, path: Value) -> Outcome<Value> {
    Ok(Value::truth(path_of(given!(call.text(path))).exists()))
}

pub fn read_bytes(call: &Call, handle: f64, most: u64) -> Outcome<Vec<u8>> {
    const STEP: u64 = 64 << 20;
    let mut bytes = Vec::new();
    loop {
        let wanted = STEP.min(most - bytes.len() as u64);
        let count = reading(call, handle, |stream| fallibly(|| stream.take(wanted).read_to_end(&mut bytes)))?;
        if (count as u64) < STEP {
            return Ok(bytes);
        }
        // Input that never ends must be an error before the system steps in.
        call.reserve(2 * bytes.len())?;
    }
}

pub fn write_bytes(call: &Call, handle: f64, bytes: &[u8]) -> Outcome<()> {
    with_table(call, |table| table.write(table.find(handle, "write to")?, bytes))
}

/// Makes what has been written to open files visible to whatever opens them next.
#[cfg(feature = "full")]
pub fn flush_files(call: &Call) -> Outcome<()> {
    with_table(call, Table::flush_files)
}

fn reading<R>(call: &Call, handle: f64, read: impl FnOnce(&mut Stream) -> io::Result<R> + Send) -> Outcome<R> {
    with_table(call, |table| table.read(handle, read))
}

pub(super) fn with_table<R>(call: &Call, work: impl FnOnce(&mut Table) -> Result<R, Stop> + Send) -> Outcome<R> {
    let make = || Table::standard(Surroundings::of(call));
    call.with_resource(make, |table| call.detached(|| work(table)))?.map_err(|stop| match stop {
        Stop::ReaderGone => call.quit(),
        Stop::Error(message) => call.error(message),
    })
}
