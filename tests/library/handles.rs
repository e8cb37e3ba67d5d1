//! Handles where they meet the system: pipes, full disks and misuse.

use std::io::{Read, Write};
use std::process::Stdio;

use crate::{Built, assert_error};

#[test]
fn a_prompt_is_out_before_input_is_read() {
    let program = Built::new(
        r#"main(args) {
          return write(STDOUT, "name? ") -> print_endline({readline(STDIN), read(STDIN, 2), read(STDIN, empty), readline(STDIN)});
        }"#,
    );
    let mut child = program.program(&[]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    let mut prompt = [0; 6];
    child.stdout.as_mut().unwrap().read_exact(&mut prompt).unwrap();
    assert_eq!(&prompt, b"name? ");
    child.stdin.take().unwrap().write_all(b"Ada\r\nrest\n").unwrap();
    assert_eq!(child.wait_with_output().unwrap().stdout, b"{\"Ada\", \"re\", \"st\n\", empty}\n");
}

#[test]
fn a_closed_pipe_ends_the_program_quietly_and_keeps_its_files() {
    let program = Built::new(
        r#"forever(i) { return print_endline(i) -> forever(i + 1); }
        main(args) { return write(open("log", "w"), "kept") -> forever(0); }"#,
    );
    let finished = program.shell("(./program; echo status $? >&2) | head -1");
    assert_eq!((&*finished.stdout, &*finished.stderr, &*program.read("log")), ("0\n", "status 0\n", "kept"));
}

#[test]
fn output_that_is_lost_is_an_error_also_at_the_end() {
    let program = Built::new(
        r#"main(args) {
          h := args[1] == "-" ? STDOUT : open(args[1], "w");
          return write(h, repeat("x", parseFloat(args[2]))) -> (args[3] == "close" ? close(h) : 0);
        }"#,
    );
    for arguments in ["600", "600 close", "1000000"] {
        let limited = |rest: String| program.shell(&format!("ulimit -f 1; ./program {rest}"));
        assert_error(&limited(format!("out {arguments}")), "cannot write to `out`: File too large");
        assert_error(&limited(format!("- {arguments} > out")), "cannot write to standard output: File too large");
    }
}

#[test]
fn both_streams_keep_their_order_in_one_file() {
    let program =
        Built::new(r#"main(args) { return write(1, "a") -> write(2, "b") -> write(1, "c\n") -> fail("d"); }"#);
    assert!(program.shell("./program 2>&1").stdout.starts_with("abc\nerror: d\n"));
}

#[test]
fn misuse_names_the_file_and_the_reason() {
    let program = Built::new(
        r#"main(args) {
          h := open("f", "w");
          return switch (args[1]) {
            case "closed": close(h) -> open("g", "w") -> write(h, 1);
            case "twice": close(h) -> close(h);
            case "unknown": readline(7);
            case "fraction": write(1.5, 1);
            case "direction": read(h, 0);
            case "mode": open("f", "q");
            case "exclusive": h -> open("f", "wx");
            case "folder": readline(open(".", "r"));
          };
        }"#,
    );
    let cases = [
        ("closed", "cannot write to `f`: it is not open any more"),
        ("twice", "cannot close `f`: it is not open any more"),
        ("unknown", "cannot read from handle 7: it is not open"),
        ("fraction", "cannot write to handle 1.5: it is not open"),
        ("direction", "cannot read from `f`: it is open only for writing"),
        ("mode", "cannot open `f`: the mode must be"),
        ("exclusive", "cannot open `f`: File exists"),
        ("folder", "cannot read from `.`: Is a directory"),
    ];
    for (case, message) in cases {
        assert_error(&program.outcome(&[case]), message);
    }
}
