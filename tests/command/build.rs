//! `extendc build`: stand-alone executables, and generated code.

use std::fs;

use crate::HELLO;
use crate::support::{Sandbox, finish, output_of};

#[test]
fn an_executable_stands_alone() {
    let sandbox = Sandbox::with_program(HELLO);
    sandbox.output(&["build", "case.xtnd"]);
    fs::remove_file(sandbox.path("case.xtnd")).unwrap();
    assert_eq!(output_of(sandbox.command(sandbox.path("case"), &[]).env_clear()), "hello\n");
    assert!(!output_of(&mut sandbox.command("ldd", &["case"])).contains("LLVM"));
    assert!(fs::metadata(sandbox.path("case")).unwrap().len() < 4 << 20);
}

#[test]
fn generated_code_is_shown() {
    let sandbox = Sandbox::with_program(HELLO);
    assert!(sandbox.output(&["build", "case.xtnd", "--emit", "llvm"]).contains("@main("));
    sandbox.output(&["build", "case.xtnd", "--emit", "asm", "-o", "case.s"]);
    assert!(sandbox.read("case.s").contains("\nmain:"));
    sandbox.output(&["build", "case.xtnd", "--emit", "obj"]);
    assert!(output_of(&mut sandbox.command("nm", &["case.o"])).contains(" T main\n"));
}

#[test]
fn no_source_and_no_earlier_output_is_lost() {
    let sandbox = Sandbox::with_program(r#"import "hello";"#);
    sandbox.write("hello", HELLO);
    for arguments in
        [&["build", "hello"][..], &["build", "case.xtnd", "-o", "./hello"], &["graph", "hello", "-o", "hello"]]
    {
        assert!(sandbox.failure(1, arguments).contains("is one of the program's files"));
    }
    sandbox.write("case.xtnd", "main(args) {");
    sandbox.failure(1, &["build", "case.xtnd", "-o", "hello"]);
    assert_eq!(sandbox.read("hello"), HELLO);
}

#[test]
fn failures_outside_the_program_say_what_to_do() {
    let sandbox = Sandbox::with_program(HELLO);
    let with = |name, value| finish(sandbox.extendc(&["build", "case.xtnd"]).env(name, value)).stderr;
    let unwritable = sandbox.failure(1, &["build", "case.xtnd", "-o", "nowhere/case"]);
    insta::assert_snapshot!([with("PATH", "nowhere"), with("TMPDIR", "nowhere"), unwritable].concat());
}
