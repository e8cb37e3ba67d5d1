//! The numbered handles through which a program reads and writes.

use std::io::{self, Read, Write};

use extend_runtime::native::{Call, Resource};
use extend_runtime::{Kind, Outcome, Value, fallibly};

use super::stream::Stream;
use super::{path_of, reason, shown};
use crate::support::{given, whole};
use crate::text::numerals;
use crate::text::print::text_of;

pub const STDIN: f64 = 0.0;
pub const STDOUT: f64 = 1.0;
pub const STDERR: f64 = 2.0;

/// A number is never given out twice, so that a stale handle is an error and not another file.
struct Handles {
    /// What each handle is or was, by number.
    names: Vec<String>,
    /// Those that are open, in order of number.
    streams: Vec<(usize, Stream)>,
}

/// Why an operation on a handle did not succeed.
enum Stop {
    /// Whatever reads the program's output has seen enough, so the program is to end without an error.
    ReaderGone,
    Error(String),
}

impl From<String> for Stop {
    fn from(message: String) -> Self {
        Self::Error(message)
    }
}

pub fn open(call: &Call, path: Value, mode: Value) -> Outcome<Value> {
    open_path(call, given!(call.text(path)), given!(call.text(mode))).map(whole)
}

pub fn open_path(call: &Call, path: &[u8], mode: &[u8]) -> Outcome<usize> {
    flush_files(call)?;
    let terminal = call.terminal();
    with_handles(call, |handles| {
        let name = format!("`{}`", shown(path));
        let stream =
            Stream::open(path, mode, &terminal).map_err(|error| format!("cannot open {name}: {}", reason(&error)))?;
        Ok(handles.add(name, stream))
    })
}

pub fn close(call: &Call, h: Value) -> Outcome<Value> {
    let handle = given!(h.as_number());
    with_handles(call, |handles| {
        let index = handles.find(handle, "close")?;
        let (number, mut stream) = handles.streams.remove(index);
        // The standard streams stay open underneath, for externs and for error messages.
        let closed = if handle <= STDERR { stream.flush() } else { stream.close() };
        closed.map_err(|error| handles.complaint("write to", number, &error))?;
        Ok(Value::EMPTY)
    })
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
    with_handles(call, |handles| {
        // Standard error is not buffered, and may go to the same place.
        if handle == STDERR {
            handles.flush(|number| number == STDOUT)?;
        }
        handles.operate(handle, "write to", |stream| stream.write_all(bytes))
    })
}

/// Makes what has been written to open files visible to whatever opens them next.
pub fn flush_files(call: &Call) -> Outcome<()> {
    with_handles(call, |handles| handles.flush(|number| number > STDERR))
}

fn reading<R>(call: &Call, handle: f64, read: impl FnOnce(&mut Stream) -> io::Result<R> + Send) -> Outcome<R> {
    with_handles(call, |handles| {
        if handle == STDIN {
            handles.flush(|_| true)?;
        }
        handles.operate(handle, "read from", read)
    })
}

fn with_handles<R>(call: &Call, work: impl FnOnce(&mut Handles) -> Result<R, Stop> + Send) -> Outcome<R> {
    let outcome = call.with_resource(|| Handles::standard(call), |handles| call.detached(|| work(handles)))?;
    outcome.map_err(|stop| match stop {
        Stop::ReaderGone => call.quit(),
        Stop::Error(message) => call.error(message),
    })
}

impl Resource for Handles {
    fn close(&mut self) -> Result<(), String> {
        let flushed = self.flush(|_| true);
        // The standard streams stay open underneath, for externs and for error messages.
        self.streams.drain(..).filter(|(number, _)| *number as f64 > STDERR).for_each(|(_, stream)| _ = stream.close());
        if let Err(Stop::Error(message)) = flushed { Err(message) } else { Ok(()) }
    }
}

impl Handles {
    fn standard(call: &Call) -> Self {
        for signal in [libc::SIGPIPE, libc::SIGXFSZ] {
            // SAFETY: this only makes the writes that would have raised the signal fail.
            unsafe { libc::signal(signal, libc::SIG_IGN) };
        }
        let names = ["standard input", "standard output", "standard error"].map(String::from).into();
        Self { names, streams: Stream::standard(&call.terminal()).into_iter().enumerate().collect() }
    }

    fn add(&mut self, name: String, stream: Stream) -> usize {
        self.streams.push((self.names.len(), stream));
        self.names.push(name);
        self.names.len() - 1
    }

    /// Where an open handle is in `streams`.
    fn find(&self, handle: f64, action: &str) -> Result<usize, String> {
        let number = handle as usize;
        let Some(name) = self.names.get(number).filter(|_| number as f64 == handle) else {
            let mut digits = Vec::new();
            numerals::push_exact(&mut digits, handle);
            return Err(format!("cannot {action} handle {}: it is not open", shown(&digits)));
        };
        let found = self.streams.binary_search_by_key(&number, |&(number, _)| number);
        found.map_err(|_| format!("cannot {action} {name}: it is not open any more"))
    }

    fn operate<R>(
        &mut self,
        handle: f64,
        action: &str,
        act: impl FnOnce(&mut Stream) -> io::Result<R>,
    ) -> Result<R, Stop> {
        let index = self.find(handle, action)?;
        act(&mut self.streams[index].1).map_err(|error| self.complaint(action, handle as usize, &error))
    }

    /// Flushes all the chosen handles, and reports the first that failed.
    fn flush(&mut self, is_chosen: impl Fn(f64) -> bool) -> Result<(), Stop> {
        let chosen = self.streams.iter_mut().filter(|(number, _)| is_chosen(*number as f64));
        let failures = chosen.filter_map(|(number, stream)| Some((*number, stream.flush().err()?)));
        match failures.min_by_key(|(_, error)| error.kind() == io::ErrorKind::BrokenPipe) {
            Some((number, error)) => Err(self.complaint("write to", number, &error)),
            None => Ok(()),
        }
    }

    /// What a failure means. Files are flushed as the program ends, so an error in one of them is still reported.
    fn complaint(&self, action: &str, number: usize, error: &io::Error) -> Stop {
        if error.kind() == io::ErrorKind::BrokenPipe && number as f64 <= STDERR {
            return Stop::ReaderGone;
        }
        Stop::Error(format!("cannot {action} {}: {}", self.names[number], reason(error)))
    }
}
