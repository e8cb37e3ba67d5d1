//! Keeps the progress line apart from all else on the terminal.
//!
//! The line is drawn only where the cursor is known to be at the start of an empty line, and is erased before the
//! program uses the terminal. From then until the program has ended a line of its own, none is drawn.

use std::io::{self, IsTerminal, Write};

use parking_lot::Mutex;

use crate::files::descriptors;
use crate::render::harmless;

const ERASE_TO_END: &str = "\x1b[K";

pub struct Terminal {
    state: Mutex<State>,
    /// For how many ticks the program must have left the terminal alone.
    quiet_ticks: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    /// The program is using the terminal, or has left the cursor in the middle of a line.
    Taken,
    /// The terminal has been free for this many ticks.
    Free(usize),
    Drawn,
}

impl Terminal {
    pub fn new(quiet_ticks: usize) -> Self {
        Self { state: Mutex::new(State::Free(0)), quiet_ticks }
    }

    /// To be called before anything is written to a terminal, or read from one.
    pub fn take(&self) {
        let mut state = self.state.lock();
        if std::mem::replace(&mut *state, State::Taken) == State::Drawn {
            write("");
        }
    }

    /// To be called once a whole line has been written to a terminal, or read from one.
    pub fn release(&self) {
        let mut state = self.state.lock();
        if *state == State::Taken {
            *state = State::Free(0);
        }
    }

    /// Draws a line, if this is a time for one.
    pub fn tick(&self, text: impl FnOnce() -> String) {
        let mut state = self.state.lock();
        *state = match *state {
            State::Taken => State::Taken,
            State::Free(ticks) if ticks < self.quiet_ticks => State::Free(ticks + 1),
            // Whatever was drawn is the shell's line by now.
            _ if is_in_background() => State::Free(0),
            _ => {
                // A line that wrapped could not be erased.
                write(&text().chars().take(columns() - 1).map(harmless).collect::<String>());
                State::Drawn
            }
        };
    }
}

/// Whether standard error is a terminal that can erase a line, and has no other writer that this process knows of.
pub fn is_suitable() -> bool {
    // Whatever reads from a pipe may write to the terminal at any moment.
    let is_output_piped = || {
        // SAFETY: zeros are a valid `stat`, which is all that `fstat` writes to.
        let kind = unsafe {
            let mut about: libc::stat = std::mem::zeroed();
            libc::fstat(libc::STDOUT_FILENO, &mut about);
            about.st_mode & libc::S_IFMT
        };
        matches!(kind, libc::S_IFIFO | libc::S_IFSOCK)
    };
    io::stderr().is_terminal() && !is_output_piped() && std::env::var_os("TERM").is_none_or(|kind| kind != "dumb")
}

fn write(text: &str) {
    // If standard error fails, there is nobody left to tell.
    _ = io::stderr().write_all(format!("\r{text}{ERASE_TO_END}").as_bytes());
}

fn is_in_background() -> bool {
    // SAFETY: neither touches memory.
    let (foreground, own) = unsafe { (libc::tcgetpgrp(libc::STDERR_FILENO), libc::getpgrp()) };
    foreground > 0 && foreground != own
}

fn columns() -> usize {
    descriptors::terminal_width(libc::STDERR_FILENO).unwrap_or(descriptors::USUAL_WIDTH)
}
