//! The descriptors that a program is started with: under other names, without a reader, and closed.

use std::os::fd::OwnedFd;
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use crate::support::{EXTENDC, HANG_LIMIT, process};
use crate::{Built, assert_error};

#[test]
fn every_name_of_a_descriptor_keeps_the_order_and_what_was_there() {
    let program = Built::new(
        r#"main(args) {
          a := open(args[1], "w");
          b := open(args[1], "a");
          return switch (args[2]) {
            case "chart": print_endline("title") -> bar_chart(a, empty, {1, 2}) -> print_endline("end");
            case "read": readline(STDIN) -> print_endline(readline(open(args[1], "r"))) -> print_endline(readCSV(args[1]));
            case "again": writeCSV(args[1], {1, 2}) -> write(2, readCSV(args[1]));
            default: print_endline("title") -> writeCSV(args[1], {1, 2}) -> write(a, "a") -> write(b, "b") ->
              write(a, "c\n") -> close(a) -> print_endline("end");
          };
        }"#,
    );
    const ALL: &str = "title\n1,2\r\nabc\nend\n";
    symlink("/dev/stdout", program.path("link")).unwrap();
    symlink("/dev/fd", program.path("folder")).unwrap();
    let names =
        ["/dev/stdout", "/dev/fd/1", "/proc/self/fd/1", "/proc/thread-self/fd/1", "/dev/./stdout", "link", "folder/1"];
    for name in names.into_iter().chain(["/dev/stderr 2>&1", "/dev/fd/7 7>&1"]) {
        assert_eq!(program.shell(&format!("./program {name} | cat")).stdout, ALL, "{name}");
        assert_eq!(program.shell(&format!("(./program {name}) > log; cat log")).stdout, ALL, "{name}");
    }
    let appended = |command: &str| {
        program.write("log", "old\n");
        let finished = program.shell(command);
        assert!(finished.status.success(), "{command}: {}", finished.stderr);
        program.read("log").strip_prefix("old\n").unwrap_or_else(|| panic!("{command}")).to_owned()
    };
    for name in names.into_iter().chain(["log", "./log"]) {
        assert_eq!(appended(&format!("./program {name} >> log")), ALL, "{name}");
    }
    for rest in ["/dev/fd/7 7>> log", "/dev/stderr 2>> log", "log 2>> log"] {
        assert_eq!(appended(&format!("./program {rest}")), "1,2\r\nabc\n", "{rest}");
    }
    assert!(appended(&format!("{EXTENDC} graph case.xtnd -o /dev/stdout >> log")).starts_with("digraph"));
    assert_error(&program.shell("echo input > log; ./program /dev/stdin < log"), "it is open only for reading");
    assert_eq!(program.read("log"), "input\n");

    let chart = program.shell("./program /dev/stdout chart").stdout;
    assert!(chart.starts_with("title\n\u{FFFD}PNG") && chart.ends_with("end\n"));
    assert_eq!(program.shell("./program log again > log").stderr, "{1, 2}");
    assert_eq!(program.shell(r"printf 'a\nb\n1,2\n' | ./program /dev/stdin read").stdout, "b\n{1, 2}\n");

    // A socket, which is what systemd gives a service, cannot be opened by its name at all.
    let (ours, theirs) = UnixStream::pair().unwrap();
    assert!(program.program(&["/dev/stdout"]).stdout(OwnedFd::from(theirs)).status().unwrap().success());
    assert_eq!(std::io::read_to_string(ours).unwrap(), ALL);
}

fn pipe_without_reader() -> Stdio {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    writer.into()
}

#[test]
fn standard_error_never_stops_the_run_and_a_closed_output_is_an_error() {
    let program = Built::new(
        r#"main(args) {
          file := write(open("file", "w"), "kept");
          return switch (args[1]) {
            case "errors": file -> write(STDERR, repeat("x", 100000)) -> close(STDERR) -> write(file, " too");
            case "fail": fail("stop");
            case "print": file -> print_endline("lost");
            case "name": file -> write(open("/dev/stdout", "w"), "lost");
            case "read": file -> readline(STDIN);
            default: file -> write(open("/dev/null", "w"), "unwanted");
          };
        }"#,
    );
    for (case, status) in [("errors", 0), ("fail", 1)] {
        let child = program.program(&[case]).env("EXTEND_PROFILE", "1").stderr(pipe_without_reader()).spawn().unwrap();
        assert_eq!(process::wait(child, HANG_LIMIT).0.code(), Some(status));
        assert_eq!(program.read("file"), "kept too");
    }
    for command in ["./program".to_owned(), format!("{EXTENDC} case.xtnd")] {
        let run = |rest: &str, file: &str| {
            let finished = program.shell(&format!("rm file; {command} {rest}"));
            assert_eq!(program.read("file"), file, "{command} {rest}");
            finished
        };
        assert!(run("errors 2>&-", "kept too").status.success());
        assert!(run("errors 2> /dev/full", "kept too").status.success());
        assert!(run("silent <&- >&- 2>&-", "kept").status.success());
        assert_error(&run("print >&-", "kept"), "cannot write to standard output: Bad file descriptor");
        assert_error(&run("name <&- >&-", "kept"), "cannot write to standard output: Bad file descriptor");
        assert_error(&run("read <&-", "kept"), "cannot read from standard input: Bad file descriptor");
    }
    for arguments in ["man", "--version", "explain case.xtnd"] {
        assert_error(&program.shell(&format!("{EXTENDC} {arguments} >&-")), "cannot write to standard output");
    }
}

#[test]
fn what_only_c_code_prints_is_treated_alike() {
    let sandbox = crate::Sandbox::new();
    sandbox.write(
        "say.c",
        r#"#include <stdio.h>
           #include "extend.h"
           value_p extend_say(value_p is_endless) {
               do { fputs("error\n", stderr); puts("output"); } while (is_endless->numericVal);
               return new_val();
           }"#,
    );
    let program =
        Built::in_sandbox(sandbox, r#"extern "say.c" { say(x); } main(args) { return say(args[1] == "endless"); }"#);
    let closed = program.shell("./program >&-");
    assert!(closed.status.code() == Some(1) && closed.stderr.contains("cannot write to standard output"), "{closed:?}");
    assert_eq!(program.program(&[]).stderr(pipe_without_reader()).output().unwrap().stdout, b"output\n");
    assert_eq!(program.shell("./program endless 2> /dev/null | head -1").stdout, "output\n");
}
