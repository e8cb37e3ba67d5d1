//! C's buffered streams behind a safe type. Sharing `stdout` with C keeps an extern's `printf` in program order.

use std::ffi::{CString, c_int};
use std::io::{self, Read, Write};
use std::ptr::NonNull;

use extend_runtime::fallibly;
use extend_runtime::native::Terminal;

unsafe extern "C" {
    static stdin: *mut libc::FILE;
    static stdout: *mut libc::FILE;
    static stderr: *mut libc::FILE;
    fn getc_unlocked(file: *mut libc::FILE) -> c_int;
}

const BUFFER_BYTES: usize = 64 << 10;

pub struct Stream {
    file: NonNull<libc::FILE>,
    can_read: bool,
    can_write: bool,
    /// If the stream is a terminal, each write is flushed for somebody who is watching, and the progress line must
    /// make way.
    terminal: Option<Terminal>,
    /// Whether it was last written or last read, if either. C wants a flush between the two.
    is_writing: Option<bool>,
}

// SAFETY: C's streams belong to no thread.
unsafe impl Send for Stream {}

impl Stream {
    /// Standard input, output and error.
    pub fn standard(terminal: &Terminal) -> [Self; 3] {
        // SAFETY: C sets these up before `main`.
        let [input, output, errors] =
            unsafe { [stdin, stdout, stderr] }.map(|file| NonNull::new(file).expect("is set up"));
        let streams = [(input, true), (output, false), (errors, false)]
            .map(|(file, reads)| Self::new(file, reads, !reads, terminal));
        if streams[1].terminal.is_none() {
            static mut BUFFER: [u8; BUFFER_BYTES] = [0; BUFFER_BYTES];
            // SAFETY: the stream is open, and the buffer is its alone. glibc flushes what has already been written.
            unsafe { libc::setvbuf(output.as_ptr(), (&raw mut BUFFER).cast(), libc::_IOFBF, BUFFER_BYTES) };
        }
        streams
    }

    pub fn open(path: &[u8], mode: &[u8], terminal: &Terminal) -> io::Result<Self> {
        let invalid = |reason| io::Error::new(io::ErrorKind::InvalidInput, reason);
        let (kind, flags) = match mode {
            [kind @ (b'r' | b'w' | b'a'), flags @ ..] if flags.iter().all(|flag| b"+btx".contains(flag)) => {
                (kind, flags)
            }
            _ => return Err(invalid("the mode must be \"r\", \"w\" or \"a\", which `+`, `b` or `x` may follow")),
        };
        let path = CString::new(path).map_err(|_| invalid("the path holds a zero byte"))?;
        // SAFETY: both strings end in a zero.
        let file = unsafe { libc::fopen(path.as_ptr(), CString::new(mode)?.as_ptr()) };
        let both = flags.contains(&b'+');
        Ok(Self::new(
            NonNull::new(file).ok_or_else(io::Error::last_os_error)?,
            both || *kind == b'r',
            both || *kind != b'r',
            terminal,
        ))
    }

    fn new(file: NonNull<libc::FILE>, can_read: bool, can_write: bool, terminal: &Terminal) -> Self {
        // SAFETY: the stream is open.
        let is_terminal = unsafe { libc::isatty(libc::fileno(file.as_ptr())) } == 1;
        Self { file, can_read, can_write, terminal: is_terminal.then(|| terminal.clone()), is_writing: None }
    }

    pub fn close(self) -> io::Result<()> {
        // SAFETY: the stream is open, and is consumed.
        checked(unsafe { libc::fclose(self.file.as_ptr()) })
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

fn checked(status: c_int) -> io::Result<()> {
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}
