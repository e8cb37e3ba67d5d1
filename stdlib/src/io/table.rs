//! The streams that a run has open, the handles that lead to them, and what a failure of each one means.
//!
//! Several handles may lead to one stream: `open("/dev/stdout", "w")` gives a second handle for standard output. All that
//! goes to one descriptor of the process thus passes through one buffer, and keeps its order.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::os::fd::RawFd;
use std::path::Path;

use extend_runtime::files::descriptors;
use extend_runtime::native::{self, Resource};

use super::stream::{Mode, Stream, Surroundings};
use super::{path_of, reason, shown};
use crate::text::numerals;

/// Identifies a stream. The standard ones have the numbers of their descriptors.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StreamId(usize);

impl StreamId {
    const INPUT: Self = Self(0);
    const OUTPUT: Self = Self(1);
    const ERRORS: Self = Self(2);
}

pub struct Table {
    /// By number. A number is never given out twice, so that a stale handle is an error and not another file.
    handles: Vec<Handle>,
    streams: BTreeMap<StreamId, Entry>,
    surroundings: Surroundings,
}

struct Handle {
    name: String,
    /// `None` once the handle is closed.
    stream: Option<StreamId>,
}

struct Entry {
    name: String,
    stream: Stream,
    /// Whether it is on a descriptor that the process had already. It then stays open when a handle is closed.
    is_shared: bool,
}

/// Why an operation did not succeed.
pub enum Stop {
    /// Whatever reads the program's output has seen enough, so the program is to end without an error.
    ReaderGone,
    Error(String),
}

impl Table {
    pub fn standard(surroundings: Surroundings) -> Self {
        native::expect_checked_output();
        let streams = Stream::standard(&surroundings);
        let mut table = Self { handles: Vec::new(), streams: BTreeMap::new(), surroundings };
        for (name, stream) in ["standard input", "standard output", "standard error"].into_iter().zip(streams) {
            let stream = Some(table.add_stream(name, stream, true));
            table.handles.push(Handle { name: name.into(), stream });
        }
        table
    }

    /// Gives the number of a new handle.
    pub fn open(&mut self, path: &[u8], mode: &[u8]) -> Result<usize, Stop> {
        self.flush_files()?;
        let name = format!("`{}`", shown(path));
        let stream = Mode::parse(mode).and_then(|mode| self.open_stream(path, mode, &name));
        let stream = stream.map_err(|error| Stop::Error(format!("cannot open {name}: {}", reason(&error))))?;
        self.handles.push(Handle { name, stream: Some(stream) });
        Ok(self.handles.len() - 1)
    }

    fn open_stream(&mut self, path: &[u8], mode: Mode, name: &str) -> io::Result<StreamId> {
        let shared = match mode.writes() {
            true if mode.is_exclusive() => None,
            true => self.shared_output(path_of(path), name)?,
            // A file can be read again from its start, but what a pipe has put in the buffer is nowhere else.
            false => {
                (descriptors::named_by(path_of(path)) == Some(0) && !descriptors::is_file(0)).then_some(StreamId::INPUT)
            }
        };
        match shared {
            Some(stream) => Ok(stream),
            None => Stream::open(path, mode, &self.surroundings).map(|stream| self.add_stream(name, stream, false)),
        }
    }

    /// The stream that must take what is written to a path, if that is a name for a descriptor of the process.
    pub fn shared_output(&mut self, path: &Path, name: &str) -> io::Result<Option<StreamId>> {
        let stream = match descriptors::for_output(path) {
            None => return Ok(None),
            Some(libc::STDOUT_FILENO) => StreamId::OUTPUT,
            Some(libc::STDERR_FILENO) => StreamId::ERRORS,
            Some(descriptor) => match self.stream_for(descriptor) {
                Some(stream) => stream,
                None => Stream::sharing(descriptor, &self.surroundings).map(|it| self.add_stream(name, it, true))?,
            },
        };
        Ok(Some(stream))
    }

    /// A shared stream, other than the standard ones, that writes where a descriptor does.
    fn stream_for(&self, descriptor: RawFd) -> Option<StreamId> {
        let mut shared = self.streams.iter().filter(|(id, entry)| **id > StreamId::ERRORS && entry.is_shared);
        let found = shared.find(|(_, entry)| descriptors::lead_to_one_place(entry.stream.descriptor(), descriptor));
        found.map(|(id, _)| *id)
    }

    fn add_stream(&mut self, name: &str, stream: Stream, is_shared: bool) -> StreamId {
        let id = StreamId(self.streams.last_key_value().map_or(0, |(last, _)| last.0 + 1));
        self.streams.insert(id, Entry { name: name.into(), stream, is_shared });
        id
    }

    /// The stream of a handle that is open. `action` is what the error says could not be done.
    pub fn find(&self, handle: f64, action: &str) -> Result<StreamId, Stop> {
        let number = handle as usize;
        let Some(Handle { name, stream }) = self.handles.get(number).filter(|_| number as f64 == handle) else {
            let mut digits = Vec::new();
            numerals::push_exact(&mut digits, handle);
            return Err(Stop::Error(format!("cannot {action} handle {}: it is not open", shown(&digits))));
        };
        stream.ok_or_else(|| Stop::Error(format!("cannot {action} {name}: it is not open any more")))
    }

    pub fn close_handle(&mut self, handle: f64) -> Result<(), Stop> {
        let id = self.find(handle, "close")?;
        self.handles[handle as usize].stream = None;
        if self.entry(id).is_shared {
            return self.flush(|other| other == id);
        }
        let Entry { name, stream, .. } = self.streams.remove(&id).expect("an open handle has a stream");
        judge_writing(id, &name, stream.close())
    }

    pub fn read<R>(&mut self, handle: f64, read: impl FnOnce(&mut Stream) -> io::Result<R>) -> Result<R, Stop> {
        let id = self.find(handle, "read from")?;
        if id == StreamId::INPUT {
            self.flush(|_| true)?;
        }
        let Entry { name, stream, .. } = self.entry(id);
        read(stream).map_err(|error| Stop::Error(format!("cannot read from {name}: {}", reason(&error))))
    }

    pub fn write(&mut self, id: StreamId, bytes: &[u8]) -> Result<(), Stop> {
        // Standard error is not buffered, and may go to the same place.
        if id == StreamId::ERRORS {
            self.flush(|id| id == StreamId::OUTPUT)?;
        }
        let Entry { name, stream, .. } = self.entry(id);
        judge_writing(id, name, stream.write_all(bytes))
    }

    /// Makes what has been written to open files visible to whatever opens them next.
    pub fn flush_files(&mut self) -> Result<(), Stop> {
        let is_output_a_file = descriptors::is_file(libc::STDOUT_FILENO);
        self.flush(|id| id > StreamId::ERRORS || (id == StreamId::OUTPUT && is_output_a_file))
    }

    /// Flushes all the chosen streams. An error in one of them is reported even if standard output has lost its reader.
    pub fn flush(&mut self, is_chosen: impl Fn(StreamId) -> bool) -> Result<(), Stop> {
        let chosen = self.streams.iter_mut().filter(|(id, _)| is_chosen(**id));
        let stops = chosen.filter_map(|(id, entry)| judge_writing(*id, &entry.name, entry.stream.flush()).err());
        stops.min_by_key(|stop| matches!(stop, Stop::ReaderGone)).map_or(Ok(()), Err)
    }

    fn entry(&mut self, id: StreamId) -> &mut Entry {
        self.streams.get_mut(&id).expect("a stream stays while anything leads to it")
    }
}

impl Resource for Table {
    fn flush(&mut self) -> Result<(), String> {
        if let Err(Stop::Error(message)) = Table::flush(self, |_| true) { Err(message) } else { Ok(()) }
    }

    fn close(&mut self) -> Result<(), String> {
        let flushed = self.flush(|_| true);
        // The standard streams stay open underneath, for externs and for error messages.
        let own = std::mem::take(&mut self.streams).into_iter().filter(|(id, _)| *id > StreamId::ERRORS);
        let closed = Vec::from_iter(own.map(|(id, entry)| judge_writing(id, &entry.name, entry.stream.close())));
        let message = |outcome| if let Err(Stop::Error(message)) = outcome { Some(message) } else { None };
        std::iter::once(flushed).chain(closed).find_map(message).map_or(Ok(()), Err)
    }
}

/// What the outcome of a write means for the program.
fn judge_writing(id: StreamId, name: &str, outcome: io::Result<()>) -> Result<(), Stop> {
    match outcome {
        Ok(()) => Ok(()),
        // Messages that nobody can read are no reason to give up the work.
        Err(_) if id == StreamId::ERRORS => Ok(()),
        Err(error) if id == StreamId::OUTPUT && error.kind() == io::ErrorKind::BrokenPipe => Err(Stop::ReaderGone),
        Err(error) => Err(Stop::Error(format!("cannot write to {name}: {}", reason(&error)))),
    }
}
