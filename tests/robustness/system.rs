//! Closed pipes, full disks, and Ctrl-C.

use crate::support::{HANG_LIMIT, process};
use crate::{Program, assert_refused};
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};

const ENDLESS: &str = "from(n) { return print_endline(n) -> from(n + 1); } main(args) { return from(0); }";

/// Starts a program, and closes its output once it has written a line.
fn started(program: &Program, mut command: Command) -> Child {
    command.stdout(Stdio::piped()).stderr(File::create(program.folder.path("stderr")).unwrap());
    let mut child = command.spawn().unwrap();
    assert!(BufReader::new(child.stdout.take().unwrap()).lines().next().is_some());
    child
}

fn interrupt(child: Child) {
    // SAFETY: the child has not been waited for, so the id is still its own.
    unsafe { libc::kill(child.id() as libc::pid_t, libc::SIGINT) };
    assert_eq!(process::wait(child, HANG_LIMIT).0.signal(), Some(libc::SIGINT));
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let program = Program::new(ENDLESS);
    for command in [program.capped(2), program.folder.extendc(&["case.xtnd"])] {
        let (status, _) = process::wait(started(&program, command), HANG_LIMIT);
        assert!(status.success() || status.signal() == Some(libc::SIGPIPE), "{status}");
        assert_eq!(fs::read_to_string(program.folder.path("stderr")).unwrap(), "");
    }
}

#[test]
fn a_full_disk_is_an_error_even_at_the_final_flush() {
    let program = Program::new(
        r#"lines(file, n) { return n == 0 ? file : write(file, "a line\n") -> lines(file, n - 1); }
           main(args) {
             file := lines(open("/dev/full", "w"), args[1] == "much" ? 1000000 : 1);
             return args[1] == "closed" ? close(file) : file;
           }"#,
    );
    for run in ["much", "closed", "left open"].into_iter().flat_map(|way| program.runs(&[way])) {
        assert_refused(&run, "no space left");
    }
    for source in [ENDLESS, "main(args) { return print_endline(1); }"] {
        let program = Program::new(source);
        let mut command = program.capped(2);
        command.stdout(File::create("/dev/full").unwrap()).stderr(File::create(program.folder.path("stderr")).unwrap());
        assert_eq!(process::wait(command.spawn().unwrap(), HANG_LIMIT).0.code(), Some(1));
        assert!(fs::read_to_string(program.folder.path("stderr")).unwrap().contains("No space left"));
    }
}

#[test]
fn ctrl_c_stops_work_that_would_never_end() {
    let program = Program::new(
        r#"spin(x) { return x < 0 ? x : spin(x + 1); }
           main(args) { [100000, 1] v := spin(row()); return close(write(open("started", "w"), 1)) -> sum(v); }"#,
    );
    let child = program.capped(8).spawn().unwrap();
    wait_until(|| program.folder.path("started").exists());
    interrupt(child);
}

fn wait_until(is_so: impl Fn() -> bool) {
    let start = std::time::Instant::now();
    while !is_so() {
        assert!(start.elapsed() < HANG_LIMIT);
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
}

#[test]
fn ctrl_c_leaves_no_half_written_table() {
    let program = Program::new(
        r#"again(table) { return writeCSV("tables/t.csv", table) -> again(table); }
           main(args) { [200000, 4] table := row() + column() / 7; return again(table); }"#,
    );
    let (folder, table) = (program.folder.path("tables"), program.folder.path("tables/t.csv"));
    for pause in [0, 3, 10, 30] {
        fs::create_dir(&folder).unwrap();
        let child = program.capped(2).spawn().unwrap();
        wait_until(|| table.exists());
        std::thread::sleep(std::time::Duration::from_millis(pause));
        interrupt(child);
        // The name that a finished table has for a moment before it replaces the old one may be left too.
        for entry in fs::read_dir(&folder).unwrap() {
            assert_eq!(fs::read_to_string(entry.unwrap().path()).unwrap().lines().count(), 200_000);
        }
        fs::remove_dir_all(&folder).unwrap();
    }
}
