//! A program that is stopped by a signal keeps what it has written, shows its profile, and ends by that signal.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use libc::{SIGHUP, SIGINT, SIGTERM};

use crate::Built;
use crate::support::{HANG_LIMIT, Sandbox, process};

/// It never ends. C code says that it has started, since the library would flush the output on the way.
const PROGRAM: &str = r#"
    extern "started.c" { started(); }
    spin(x) { return x < 0 ? x : spin(x + 1); }
    flood(i) { return print_endline(i) -> flood(i + 1); }
    main(args) {
      [100000, 1] busy := spin(row());
      return write(open("file", "w"), "written") -> print_endline("printed") -> started() -> switch (args[1]) {
        case "flood": flood(0);
        case "read": read(STDIN, 0);
        default: sum(busy);
      };
    }"#;

const STARTED: &str = r#"
    #include <stdio.h>
    #include <sys/stat.h>
    #include "extend.h"
    value_p extend_started(void) { puts("by C"); mkdir("started", 0777); return new_val(); }"#;

#[test]
fn a_stopped_program_keeps_its_output_and_shows_its_profile() {
    let sandbox = Sandbox::new();
    sandbox.write("started.c", STARTED);
    let program = Built::in_sandbox(sandbox, PROGRAM);
    let output = || File::create(program.path("output")).unwrap();

    let through_extendc = program.extendc(&["--profile", "case.xtnd"]);
    for (command, signal) in
        [(through_extendc, SIGINT), (program.program(&[]), SIGTERM), (program.program(&["read"]), SIGHUP)]
    {
        stop(&program, start(&program, command, output().into(), &[]), &[signal, signal]);
        assert_eq!(program.read("output"), "printed\nby C\n");
    }

    // A signal that was ignored from the start, as under `nohup`, stays so.
    stop(&program, start(&program, program.program(&[]), output().into(), &[SIGHUP]), &[SIGHUP, SIGTERM]);

    let child = start(&program, program.program(&["flood"]), output().into(), &[]);
    wait_until(|| fs::metadata(program.path("output")).unwrap().len() > 0);
    stop(&program, child, &[SIGINT]);
    let printed = program.read("output");
    assert!(printed.ends_with('\n') && printed.lines().skip(2).zip(0..).all(|(line, i)| line == i.to_string()));

    let (reader, writer) = std::io::pipe().unwrap();
    let child = start(&program, program.program(&["flood"]), writer.try_clone().unwrap().into(), &[]);
    let mut room = libc::pollfd { fd: writer.as_raw_fd(), events: libc::POLLOUT, revents: 0 };
    // SAFETY: `poll` writes to the one entry.
    wait_until(|| unsafe { libc::poll(&mut room, 1, 0) } == 0);
    stop(&program, child, &[SIGTERM]);

    // Ctrl-C ends the reader of a pipeline too.
    let child = start(&program, program.program(&[]), writer.into(), &[]);
    drop(reader);
    stop(&program, child, &[SIGINT]);
}

fn start(program: &Built, mut command: Command, output: Stdio, ignored: &'static [i32]) -> Child {
    command.env("EXTEND_PROFILE", "1").env("EXTEND_THREADS", "4").stdin(Stdio::piped()).stdout(output);
    // SAFETY: `signal` may be called after a fork. The tests themselves may have been started with some ignored.
    unsafe {
        command.pre_exec(move || {
            for signal in [SIGHUP, SIGINT, SIGTERM] {
                libc::signal(signal, if ignored.contains(&signal) { libc::SIG_IGN } else { libc::SIG_DFL });
            }
            Ok(())
        })
    };
    let child = command.stderr(File::create(program.path("errors")).unwrap()).spawn().unwrap();
    wait_until(|| fs::remove_dir(program.path("started")).is_ok());
    child
}

/// Sends signals, by the last of which the program must end.
#[track_caller]
fn stop(program: &Built, child: Child, signals: &[i32]) {
    for &signal in signals {
        // SAFETY: the child has not been waited for, so the id is still its own.
        unsafe { libc::kill(child.id() as libc::pid_t, signal) };
    }
    assert_eq!(process::wait(child, HANG_LIMIT).0.signal().as_ref(), signals.last());
    assert_eq!(program.read("file"), "written");
    let errors = program.read("errors");
    assert!(errors.starts_with("profile: ") && errors.matches("peak memory").count() == 1, "{errors}");
}

fn wait_until(mut is_so: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_so() {
        assert!(start.elapsed() < HANG_LIMIT);
        std::thread::sleep(Duration::from_millis(1));
    }
}
