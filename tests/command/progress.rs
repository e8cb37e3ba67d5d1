//! The progress line, under a pseudo-terminal. Each program goes on until the test has seen what it waits for.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::FromRawFd;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use crate::support::{HANG_LIMIT, Sandbox};

const ERASE: &str = "\r\x1b[K";
/// Waits for a line from a pipe, which is how a test holds it up.
const WAIT: &str = "readline(STDIN)";

struct Terminal {
    child: Child,
    bytes: Receiver<u8>,
    seen: Vec<u8>,
    _sandbox: Sandbox,
}

impl Terminal {
    /// With `tiny`, the line does not wait for two seconds.
    fn start(source: &str, adjust: impl FnOnce(&mut Command) -> &mut Command) -> Self {
        Self::with_arguments(source, &["case.xtnd"], adjust)
    }

    fn with_arguments(source: &str, arguments: &[&str], adjust: impl FnOnce(&mut Command) -> &mut Command) -> Self {
        let (mut near, mut far) = (0, 0);
        // SAFETY: `openpty` writes the two descriptors, which nothing else owns.
        let (near, far) = unsafe {
            assert_eq!(libc::openpty(&mut near, &mut far, std::ptr::null_mut(), std::ptr::null(), std::ptr::null()), 0);
            (File::from_raw_fd(near), File::from_raw_fd(far))
        };
        // Unlike the originals, clones are not passed on to the processes that other tests start.
        let [near, far] = [near, far].map(|end| end.try_clone().unwrap());
        let sandbox = Sandbox::with_program(source);
        let mut command = sandbox.extendc(arguments);
        command.env("EXTEND_TUNING", "tiny").env("TERM", "xterm").env("NO_COLOR", "1").env_remove("EXTEND_PROGRESS");
        command.stdin(Stdio::piped()).stdout(far.try_clone().unwrap()).stderr(far);
        let child = adjust(&mut command).spawn().unwrap();
        let (sender, bytes) = channel();
        std::thread::spawn(move || {
            std::io::BufReader::new(near).bytes().map_while(Result::ok).try_for_each(|byte| sender.send(byte))
        });
        Self { child, bytes, seen: Vec::new(), _sandbox: sandbox }
    }

    fn wait_for(&mut self, text: &str) {
        let began = std::time::Instant::now();
        while !self.seen.ends_with(text.as_bytes()) {
            let byte = self.bytes.recv_timeout(HANG_LIMIT).ok().filter(|_| began.elapsed() < HANG_LIMIT);
            self.seen.push(byte.unwrap_or_else(|| panic!("no {text:?} in {:?}", String::from_utf8_lossy(&self.seen))));
        }
    }

    /// Lets the program go on, after time enough for many lines to have been drawn.
    fn resume(&mut self) {
        std::thread::sleep(Duration::from_millis(200));
        self.child.stdin.as_mut().unwrap().write_all(b"\n").unwrap();
    }

    /// All that is written from here to the end, after the last progress line.
    fn rest(mut self) -> String {
        self.child.wait().unwrap();
        let rest = String::from_utf8(self.bytes.iter().collect()).unwrap();
        rest.rsplit("working\x1b[K").next().unwrap().to_owned()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn after_the_line(then: &str) -> String {
    let mut terminal = Terminal::start(&format!("main(args) {{ return {WAIT} -> {then}; }}"), |command| command);
    terminal.wait_for(" s] working\x1b[K");
    terminal.resume();
    terminal.rest()
}

#[test]
fn it_is_erased_before_output_an_error_and_the_end() {
    assert_eq!(after_the_line("print_endline(\"done\")"), format!("{ERASE}done\r\n"));
    assert!(after_the_line("fail(\"no\")").starts_with(&format!("{ERASE}error: no")));
    assert_eq!(after_the_line("0"), ERASE);
}

#[test]
fn it_names_the_range_that_kernels_or_thunks_are_computing() {
    for formula in ["sin(row() + column())", "len(toString(row() + column()))"] {
        let source = format!("main(args) {{ [1000000, 1000000] vast := {formula}; return sum(vast); }}");
        Terminal::start(&source, |command| command).wait_for(" s] 0% of `vast` in `main`");
    }
}

#[test]
fn it_follows_the_cells() {
    let source = format!("main(args) {{ [1000, 1] x := row() == 750 ? {WAIT} : toString(row()); return x; }}");
    Terminal::start(&source, |command| command.env("EXTEND_THREADS", "1")).wait_for("75% of `x` in `main`");
}

#[test]
fn it_leaves_an_unfinished_line_alone() {
    let source =
        format!("main(args) {{ return write(STDOUT, \"Wait: \") -> {WAIT} -> print_endline(\"ok\") -> {WAIT}; }}");
    let mut terminal = Terminal::start(&source, |command| command);
    terminal.wait_for("Wait: ");
    terminal.resume();
    terminal.wait_for("working");
    assert!(String::from_utf8_lossy(&terminal.seen).contains("Wait: ok\r\n\r["));
}

#[test]
fn there_is_none_in_a_pipe_or_when_it_is_turned_off() {
    let source = format!("main(args) {{ return write(STDERR, \"begun\\n\") -> {WAIT}; }}");
    let adjustments: [fn(&mut Command) -> &mut Command; 3] =
        [|it| it.stdout(Stdio::piped()), |it| it.env("EXTEND_PROGRESS", "0"), |it| it.env("TERM", "dumb")];
    for adjust in adjustments {
        let mut terminal = Terminal::start(&source, adjust);
        terminal.wait_for("begun\r\n");
        terminal.resume();
        assert_eq!(terminal.rest(), "");
    }
    let mut terminal = Terminal::start(&source, |command| command.stderr(Stdio::piped()));
    let (mut errors, mut begun, mut rest) = (terminal.child.stderr.take().unwrap(), [0; 6], String::new());
    errors.read_exact(&mut begun).unwrap();
    terminal.resume();
    errors.read_to_string(&mut rest).unwrap();
    assert_eq!((&begun, &*rest), (b"begun\n", ""));
}

#[test]
fn a_terminal_gets_the_ends_of_a_large_range_and_its_size() {
    let source = "main(args) { [100, 50] x := row() * 100 + column(); return print(x) -> print({x, {1, 2}}); }";
    let shown = Terminal::start(source, |command| command.env("EXTEND_PROGRESS", "0")).rest();
    let lines: Vec<Vec<_>> = shown.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(lines[0], ["0", "1", "2", "3", "4", "5", "…", "44", "45", "46", "47", "48", "49"]);
    assert_eq!([lines[9][0], lines[10][0], lines[11][0], lines[20][12]], ["900", "…", "9000", "9949"]);
    assert!(shown.ends_with("\r\n(100 × 50)\r\n(100 × 50)  (1, 2)\r\n"), "{shown}");
    assert_eq!(Sandbox::with_program(source).output(&["case.xtnd"]).lines().count(), 101);
}

#[test]
fn an_expression_is_printed_for_people_only_on_a_terminal() {
    let arguments = ["-e", "1e-30"];
    let terminal = Terminal::with_arguments("", &arguments, |command| command.env("EXTEND_PROGRESS", "0"));
    let shown = Sandbox::with_program("main(args) { return print(1e-30); }").output(&["case.xtnd"]);
    assert_eq!(terminal.rest().trim_end(), shown.trim_end());
    assert_eq!(Sandbox::new().output(&arguments), "0\n");
}
