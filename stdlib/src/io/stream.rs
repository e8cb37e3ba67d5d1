//! C's buffered streams behind a safe type. Sharing `stdout` with C keeps an extern's `printf` in program order.

use std::ffi::{CString, c_int};
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, IntoRawFd, RawFd};
use std::ptr::NonNull;

use extend_runtime::fallibly;
use extend_runtime::files::descriptors;
use extend_runtime::native::{Call, Duties, Duty, Terminal};

unsafe extern "C" {
    static stdin: *mut libc::FILE;
    static stdout: *mut libc::FILE;
    static stderr: *mut libc::FILE;
    fn getc_unlocked(file: *mut libc::FILE) -> c_int;
}

const BUFFER_BYTES: usize = 64 << 10;

/// What a stream needs of the run that it belongs to.
pub struct Surroundings {
    terminal: Terminal,
    duties: Duties,
    /// The standard streams of the program that this one is inside, if any.
    hosted: Option<[NonNull<libc::FILE>; 3]>,
}

// SAFETY: C's streams belong to no thread.
unsafe impl Send for Surroundings {}
// SAFETY: as for `Send`.
unsafe impl Sync for Surroundings {}

impl Surroundings {
    pub fn of(call: &Call) -> Self {
        Self { terminal: call.terminal(), duties: call.duties().clone(), hosted: call.hosted_streams() }
    }
}

/// One of C's modes for opening a file.
#[derive(Clone, Copy)]
pub struct Mode<'a> {
    text: &'a [u8],
}

impl<'a> Mode<'a> {
    pub fn parse(text: &'a [u8]) -> io::Result<Self> {
        match text {
            [b'r' | b'w' | b'a', flags @ ..] if flags.iter().all(|flag| b"+btx".contains(flag)) => Ok(Self { text }),
            _ => Err(invalid("the mode must be \"r\", \"w\" or \"a\", which `+`, `b` or `x` may follow")),
        }
    }

    pub fn reads(self) -> bool {
        self.text[0] == b'r' || self.text.contains(&b'+')
    }

    pub fn writes(self) -> bool {
        self.text[0] != b'r' || self.text.contains(&b'+')
    }

    /// Whether the file must not exist yet.
    pub fn is_exclusive(self) -> bool {
        self.text[0] != b'r' && self.text.contains(&b'x')
    }
}

pub struct Stream {
    file: NonNull<libc::FILE>,
    can_read: bool,
    can_write: bool,
    /// If the stream is a terminal, each write is flushed for somebody who is watching, and the progress line must
    /// make way.
    terminal: Option<Terminal>,
    /// Whether it was last written or last read, if either. C wants a flush between the two.
    is_writing: Option<bool>,
    /// Has it flushed if the run is stopped. The process sees to standard output itself.
    duty: Option<Duty>,
}

// SAFETY: C's streams belong to no thread.
unsafe impl Send for Stream {}

impl Stream {
    /// Standard input, output and error.
    pub fn standard(surroundings: &Surroundings) -> [Self; 3] {
        // SAFETY: C sets these up before `main`.
        let own = unsafe { [stdin, stdout, stderr] }.map(|file| NonNull::new(file).expect("is set up"));
        let [input, output, errors] = surroundings.hosted.unwrap_or(own);
        let streams = [(input, true), (output, false), (errors, false)]
            .map(|(file, reads)| Self::new(file, reads, !reads, surroundings));
        if streams[1].terminal.is_none() && surroundings.hosted.is_none() {
            static mut BUFFER: [u8; BUFFER_BYTES] = [0; BUFFER_BYTES];
            // SAFETY: the stream is open, and the buffer is its alone. glibc flushes what has already been written.
            unsafe { libc::setvbuf(output.as_ptr(), (&raw mut BUFFER).cast(), libc::_IOFBF, BUFFER_BYTES) };
        }
        streams
    }

    pub fn open(path: &[u8], mode: Mode, surroundings: &Surroundings) -> io::Result<Self> {
        let path = CString::new(path).map_err(|_| invalid("the path holds a zero byte"))?;
        // SAFETY: both strings end in a zero.
        let file = unsafe { libc::fopen(path.as_ptr(), CString::new(mode.text)?.as_ptr()) };
        Self::opened(file, mode.reads(), mode.writes(), surroundings)
    }

    /// A stream that writes where a descriptor of the process does, and reads too if that can.
    pub fn sharing(descriptor: RawFd, surroundings: &Surroundings) -> io::Result<Self> {
        if !descriptors::is_writable(descriptor) {
            return Err(io::Error::other("it is open only for reading"));
        }
        let (copy, can_read) = (descriptors::duplicate(descriptor)?, descriptors::is_readable(descriptor));
        // SAFETY: the descriptor is open, and the mode ends in a zero. Here `w` does not empty the file.
        let file = unsafe { libc::fdopen(copy.as_raw_fd(), if can_read { c"r+" } else { c"w" }.as_ptr()) };
        Self::opened(file, can_read, true, surroundings).inspect(|_| _ = copy.into_raw_fd())
    }

    /// Takes what C has just given for a new stream.
    fn opened(file: *mut libc::FILE, can_read: bool, can_write: bool, surroundings: &Surroundings) -> io::Result<Self> {
        let file = NonNull::new(file).ok_or_else(io::Error::last_os_error)?;
        // SAFETY: only `close` closes the stream, and it drops the duty first.
        let duty = can_write.then(|| unsafe { surroundings.duties.add_stream(file) });
        Ok(Self { duty, ..Self::new(file, can_read, can_write, surroundings) })
    }

    fn new(file: NonNull<libc::FILE>, can_read: bool, can_write: bool, surroundings: &Surroundings) -> Self {
        // SAFETY: the stream is open.
        let is_terminal = unsafe { libc::isatty(libc::fileno(file.as_ptr())) } == 1;
        let terminal = is_terminal.then(|| surroundings.terminal.clone());
        Self { file, can_read, can_write, terminal, is_writing: None, duty: None }
    }

    pub fn descriptor(&self) -> RawFd {
        // SAFETY: the stream is open.
        unsafe { libc::fileno(self.file.as_ptr()) }
    }

    pub fn close(mut self) -> io::Result<()> {
        // A stop that comes once the duty is gone must find nothing left to flush.
        let flushed = self.flush();
        drop(self.duty);
        // SAFETY: the stream is open, and is consumed.
        flushed.and(checked(unsafe { libc::fclose(self.file.as_ptr()) }))
    }

    /// A line without its end, which is any of LF, CR LF and CR. `None` at the end of input.
    pub fn read_line(&mut self) -> io::Result<Option<Vec<u8>>> {
        self.turn(false)?;
        let line = self.rest_of_line();
        if matches!(line, Ok(Some(_))) {
            self.terminal.iter().for_each(Terminal::release);
        }
        line
    }

    fn rest_of_line(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut line = Vec::new();
        loop {
            match self.read_byte()? {
                None if line.is_empty() => return Ok(None),
                None | Some(b'\n') => return Ok(Some(line)),
                Some(b'\r') => {
                    if let Some(next) = self.read_byte()?.filter(|&next| next != b'\n') {
                        // SAFETY: the stream is open, and one byte can always be put back.
                        unsafe { libc::ungetc(next.into(), self.file.as_ptr()) };
                    }
                    return Ok(Some(line));
                }
                Some(byte) => {
                    if line.len() == line.capacity() {
                        fallibly(|| line.try_reserve(1))?;
                    }
                    line.push(byte);
                }
            }
        }
    }

    #[inline]
    fn read_byte(&mut self) -> io::Result<Option<u8>> {
        // SAFETY: the stream is open, and `&mut self` is the lock.
        match u8::try_from(unsafe { getc_unlocked(self.file.as_ptr()) }) {
            Ok(byte) => Ok(Some(byte)),
            Err(_) => self.take_error().map(|()| None),
        }
    }

    fn turn(&mut self, is_writing: bool) -> io::Result<()> {
        if !(if is_writing { self.can_write } else { self.can_read }) {
            return Err(io::Error::other(format!(
                "it is open only for {}",
                if is_writing { "reading" } else { "writing" }
            )));
        }
        self.terminal.iter().for_each(Terminal::take);
        if self.is_writing.replace(is_writing) == Some(!is_writing) {
            // SAFETY: the stream is open.
            checked(unsafe { libc::fflush(self.file.as_ptr()) })?;
        }
        Ok(())
    }

    /// Tells a failure from the end of input, straight after the call that came up short.
    fn take_error(&mut self) -> io::Result<()> {
        // SAFETY: the stream is open.
        unsafe { checked(libc::ferror(self.file.as_ptr())).inspect_err(|_| libc::clearerr(self.file.as_ptr())) }
    }
}

impl Read for Stream {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.turn(false)?;
        // SAFETY: the stream is open, and the slice has that length.
        let count = unsafe { libc::fread(bytes.as_mut_ptr().cast(), 1, bytes.len(), self.file.as_ptr()) };
        if bytes[..count].ends_with(b"\n") {
            self.terminal.iter().for_each(Terminal::release);
        }
        if count < bytes.len() { self.take_error().map(|()| count) } else { Ok(count) }
    }
}

impl Write for Stream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.turn(true)?;
        // SAFETY: the stream is open, and the slice has that length.
        if unsafe { libc::fwrite(bytes.as_ptr().cast(), 1, bytes.len(), self.file.as_ptr()) } < bytes.len() {
            self.take_error()?;
        }
        if self.terminal.is_some() {
            self.flush()?;
            if bytes.ends_with(b"\n") {
                self.terminal.iter().for_each(Terminal::release);
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.can_write {
            return Ok(());
        }
        // SAFETY: the stream is open.
        let status = unsafe { libc::fflush(self.file.as_ptr()) };
        self.take_error().and(checked(status))
    }
}

fn invalid(reason: &str) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, reason)
}

fn checked(status: c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
