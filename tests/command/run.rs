//! Running a program, the command's usage, and its help.

use std::process::Command;

use crate::HELLO;
use crate::support::{EXTENDC, Sandbox, finish, output_of};

const ECHO: &str = "main(args) { return print_endline(args); }";

#[test]
fn all_that_follows_the_file_is_the_programs() {
    let sandbox = Sandbox::with_program(ECHO);
    let arguments = ["./case.xtnd", "--", "--threads", "0", "--help", "-e", "build", "", "a b"];
    let expected = format!("{{\"{}\"}}\n", arguments.join("\", \""));
    for before in [&[][..], &["run"], &["--threads", "2"], &["run", "--threads=2"]] {
        assert_eq!(sandbox.output(&[before, &arguments].concat()), expected);
    }
    assert_eq!(sandbox.output(&["case.xtnd", "check"]), "{\"case.xtnd\", \"check\"}\n");
}

#[test]
fn the_program_reads_standard_input() {
    let sandbox = Sandbox::with_program("main(args) { return print_endline(toUpper(readline(STDIN))); }");
    assert_eq!(output_of(&mut sandbox.command("sh", &["-c", "echo piped | \"$0\" case.xtnd", EXTENDC])), "PIPED\n");
}

#[test]
fn an_expression_is_printed() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.output(&["-e", "-sum({1, 2; 3, 4}) // a comment"]), "-10\n");
    assert_eq!(sandbox.output(&["-e", "args[1] + \"!\"", "hi"]), "hi!\n");
    let said = sandbox.failure(1, &["-e", "1); } f() { return (2"]);
    assert!(said.starts_with("error: syntax") && said.contains("<expression>:1:2"), "{said}");
    assert!(sandbox.failure(1, &["-e", ""]).contains("expected an expression"));
}

#[test]
fn wrong_usage_is_status_2() {
    let sandbox = Sandbox::with_program(HELLO);
    let cases = [
        "--fast case.xtnd",
        "--threads",
        "--threads 2",
        "--threads 0 case.xtnd",
        "--threads 1025 case.xtnd",
        "--threads two case.xtnd",
        "run",
        "build",
        "build case.xtnd --emit wasm",
        "check case.xtnd other.xtnd",
        "graph case.xtnd -o graph.png",
        "bench --runs 0 case.xtnd",
    ];
    for case in cases {
        assert!(sandbox.failure(2, &case.split(' ').collect::<Vec<_>>()).starts_with("error"), "{case}");
    }
    assert!(sandbox.failure(2, &[]).contains("Usage:"));
}

#[test]
fn threads_come_from_the_flag_then_the_environment_then_the_build_then_the_cores() {
    let sandbox = Sandbox::with_program(
        r#"main(args) {
          [200000, 1] work := len(toString(row()));
          lines := split(read(open("/proc/self/status", "r"), 0), "\n");
          [numRows(lines), 1] threads := left(#lines, 8) == "Threads:" ? parseFloat(right(#lines, len(#lines) - 8)) : 0;
          // One more thread only waits for signals.
          return sum(work) -> print_endline(sum(threads) - 1);
        }"#,
    );
    sandbox.output(&["build", "--threads", "5", "case.xtnd"]);
    // `tiny` lets a program start more threads than there are cores.
    let count =
        |command: &mut Command| output_of(command.env("EXTEND_TUNING", "tiny")).trim().parse::<usize>().unwrap();
    let built = || sandbox.command(sandbox.path("case"), &[]);
    assert_eq!(count(sandbox.extendc(&["--threads", "3", "case.xtnd"]).env("EXTEND_THREADS", "4")), 3);
    assert_eq!(count(sandbox.extendc(&["case.xtnd"]).env("EXTEND_THREADS", "4")), 4);
    assert_eq!(count(built().env("EXTEND_THREADS", "4")), 4);
    assert_eq!(count(&mut built()), 5);
    assert_eq!(count(&mut sandbox.extendc(&["case.xtnd"])), std::thread::available_parallelism().unwrap().get());
}

#[test]
fn a_bad_thread_count_in_the_environment_matters_only_without_the_flag() {
    let sandbox = Sandbox::with_program(HELLO);
    let finished = finish(sandbox.extendc(&["case.xtnd"]).env("EXTEND_THREADS", "many"));
    assert_eq!((finished.status.code(), finished.error().contains("extend_threads")), (Some(2), true));
    assert_eq!(output_of(sandbox.extendc(&["--threads", "1", "case.xtnd"]).env("EXTEND_THREADS", "many")), "hello\n");
}

#[test]
fn check_runs_nothing() {
    let sandbox = Sandbox::with_program(HELLO);
    assert_eq!(sandbox.output(&["check", "case.xtnd"]), "");
    assert!(!sandbox.path("cache").exists());
}

#[test]
fn colour_is_for_terminals_and_heeds_no_color() {
    for source in ["main(args) { return oops; }", "main(args) { [0] x; return x; }"] {
        let sandbox = Sandbox::with_program(source);
        let on_terminal = |setting: &str| {
            let line = format!("env -u NO_COLOR TERM=xterm {setting} \"$EXTENDC\" case.xtnd");
            finish(sandbox.command("script", &["-qec", &line, "/dev/null"]).env("EXTENDC", EXTENDC)).stdout
        };
        assert!(on_terminal("").contains("\x1b["));
        assert!(on_terminal("NO_COLOR=1").starts_with("error: "));
        assert!(sandbox.failure(1, &["case.xtnd"]).starts_with("error: "));
    }
}

#[test]
fn help_version_completions_and_man_page() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.output(&["--version"]), format!("extendc {}\n", env!("CARGO_PKG_VERSION")));
    assert!(sandbox.output(&["--help"]).contains("Examples:\n  extendc loan.xtnd"));
    let page = sandbox.output(&["man"]);
    assert!([".TH extendc 1", "EXTENDC BUILD", "emit", "EXTEND_THREADS"].iter().all(|part| page.contains(part)));
    sandbox.write("complete.bash", sandbox.output(&["completions", "bash"]));
    let script = "source complete.bash; COMP_WORDS=(extendc build --em) COMP_CWORD=2; _extendc extendc --em build; \
        echo ${COMPREPLY[@]}";
    assert_eq!(output_of(&mut sandbox.command("bash", &["-c", script])), "--emit\n");
}
